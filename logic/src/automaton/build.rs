//! From a pattern to its automaton, in linear time (Thompson's construction).

use hashbrown::HashMap;
use indexmap::{IndexMap, IndexSet};
use mc_models::budget::Budget;
use mc_models::error::{Cause, Error, Result};
use mc_models::network::{ActionId, Expr, Resolver, Scope, Value};
use mc_models::syntax::Span;
use mc_models::syntax::ast::{self, Kind, Name};

use super::{ActionSet, Automaton, Edge, FINAL, MAX_EDGES, NodeId, START};
use crate::formula::pattern::{Actions, Diagram, Family, Pattern, spelled};
use crate::formula::{Formula, walk};

impl Automaton {
    /// The automaton of `pattern`, for a model with these `actions` and the constants of `scope`.
    /// `is_test` tells whether the name in `up?` is a condition.
    pub fn new(
        pattern: &Pattern,
        actions: &[String],
        scope: &Scope,
        is_test: &dyn Fn(&Formula) -> bool,
        budget: &Budget,
    ) -> Result<Self> {
        let mut builder = Builder {
            actions: actions.iter().map(String::as_str).zip((0..).map(ActionId::new)).collect(),
            scope,
            is_test,
            budget,
            indices: Vec::new(),
            tests: Vec::new(),
            instances: HashMap::new(),
            wordings: HashMap::new(),
            sets: IndexSet::new(),
            named: IndexMap::new(),
            edges: vec![Vec::new(); 2],
            size: 0,
        };
        builder.connect(START, pattern, FINAL)?;
        let Builder { tests, sets, named, edges, .. } = builder;
        let (sets, named) = (sets.into_iter().collect(), named.into_iter().collect());
        Ok(Self { tests, named, sets, edges: trimmed(edges) })
    }
}

struct Builder<'a> {
    actions: HashMap<&'a str, ActionId>,
    scope: &'a Scope,
    is_test: &'a dyn Fn(&Formula) -> bool,
    budget: &'a Budget,
    /// The indices of the enclosing families, with their present values.
    indices: Vec<(&'a str, i64)>,
    tests: Vec<Formula>,
    /// The test for a condition in the pattern and the values of the indices in it.
    instances: HashMap<(*const Formula, Vec<i64>), u32>,
    /// Each test costs a pass over the states, so those that read the same are one.
    wordings: HashMap<String, u32>,
    sets: IndexSet<ActionSet>,
    named: IndexMap<ActionId, Span>,
    edges: Vec<Vec<Edge>>,
    size: usize,
}

impl<'a> Builder<'a> {
    /// Adds the paths of `pattern`, without an edge into `from` or out of `to` unless they are one.
    fn connect(&mut self, from: NodeId, pattern: &'a Pattern, to: NodeId) -> Result<()> {
        match pattern {
            Pattern::Test(condition) => {
                let test = self.test(condition);
                self.add(from, Edge { test, step: None, target: to })
            }
            Pattern::Step(condition, actions) => {
                let test = condition.as_ref().and_then(|condition| self.test(condition));
                self.step(from, test, actions, to)
            }
            Pattern::TestOrStep(condition, actions) => {
                let mut instance = condition.clone();
                self.substitute(&mut instance);
                if self.is_input(actions) || !(self.is_test)(&instance) {
                    return self.step(from, None, actions, to);
                }
                let test = self.test(condition);
                self.add(from, Edge { test, step: None, target: to })
            }
            Pattern::Sequence(parts) => {
                let Some((last, earlier)) = parts.split_last() else { return self.link(from, to) };
                let mut here = from;
                for part in earlier {
                    let next = self.node();
                    self.connect(here, part, next)?;
                    here = next;
                }
                self.connect(here, last, to)
            }
            Pattern::Choice(options) => options.iter().try_for_each(|o| self.connect(from, o, to)),
            Pattern::Star(body) => {
                let hub = self.node();
                self.link(from, hub)?;
                self.connect(hub, body, hub)?;
                self.link(hub, to)
            }
            Pattern::Any(family) => self.family(from, family, to),
            Pattern::Automaton(diagram) => self.diagram(from, diagram, to),
        }
    }

    fn step(
        &mut self,
        from: NodeId,
        test: Option<u32>,
        actions: &Actions,
        to: NodeId,
    ) -> Result<()> {
        let set = self.set(actions)?;
        let step = Some(self.sets.insert_full(set).0 as u32);
        self.add(from, Edge { test, step, target: to })
    }

    /// Whether `actions` can be nothing but actions: an input, or a named set.
    fn is_input(&self, actions: &Actions) -> bool {
        let Actions::Named(name, indices) = actions else { return true };
        self.indices_of(indices)
            .is_ok_and(|indices| self.scope.inputs.contains(&spelled(name, &indices)))
    }

    fn indices_of(&self, indices: &[Formula]) -> Result<Vec<i64>> {
        indices.iter().map(|index| self.whole(&plain(index)?)).collect()
    }

    fn family(&mut self, from: NodeId, family: &'a Family, to: NodeId) -> Result<()> {
        // The last values of the indices that are set: an odometer.
        let mut lasts: Vec<i64> = Vec::new();
        loop {
            self.grow()?;
            if let Some((index, first, last)) = family.indices.get(lasts.len()) {
                let (first, last) = (self.whole(&plain(first)?)?, self.whole(&plain(last)?)?);
                if first <= last {
                    self.indices.push((&index.text, first));
                    lasts.push(last);
                    continue;
                }
            } else if family.condition.as_ref().map_or(Ok(true), |wanted| self.holds(wanted))? {
                self.connect(from, &family.body, to)?;
            }
            loop {
                let Some(&last) = lasts.last() else { return Ok(()) };
                if let Some((_, value)) = self.indices.last_mut().filter(|(_, at)| *at < last) {
                    *value += 1;
                    break;
                }
                self.indices.pop();
                lasts.pop();
            }
        }
    }

    fn holds(&self, condition: &Formula) -> Result<bool> {
        let condition = plain(condition)?;
        match self.condition(&condition)?.value() {
            Some(value) => Ok(value.truth()),
            None => self.constant(&condition).map(Value::truth),
        }
    }

    fn diagram(&mut self, from: NodeId, diagram: &'a Diagram, to: NodeId) -> Result<()> {
        let mut nodes: HashMap<&str, NodeId> = HashMap::new();
        for (source, target, label) in &diagram.edges {
            let [source, target] = [source, target]
                .map(|name| *nodes.entry(&name.text).or_insert_with(|| self.node()));
            self.connect(source, label, target)?;
        }
        let find = |name: &Name| {
            let unknown = || Error::unknown(name.span, "node", &name.text, nodes.keys().copied());
            nodes.get(name.text.as_str()).copied().ok_or_else(unknown)
        };
        diagram.initial.iter().try_for_each(|node| self.link(from, find(node)?))?;
        diagram.accepting.iter().try_for_each(|node| self.link(find(node)?, to))
    }

    fn node(&mut self) -> NodeId {
        self.edges.push(Vec::new());
        self.edges.len() as NodeId - 1
    }

    fn link(&mut self, from: NodeId, target: NodeId) -> Result<()> {
        self.add(from, Edge { test: None, step: None, target })
    }

    fn add(&mut self, from: NodeId, edge: Edge) -> Result<()> {
        self.edges[from as usize].push(edge);
        self.grow()
    }

    fn grow(&mut self) -> Result<()> {
        self.size += 1;
        if self.size > MAX_EDGES {
            let message = format!("the automaton has more than {MAX_EDGES} edges, the limit");
            return Err(Error::new(Cause::Size, message));
        }
        if self.size.is_multiple_of(1 << 12) { self.budget.check() } else { Ok(()) }
    }

    /// The test for `condition` under the present indices; none for `true`.
    fn test(&mut self, condition: &Formula) -> Option<u32> {
        if condition.kind == Kind::Literal(Value::Bool(true)) {
            return None;
        }
        let mut values = Vec::new();
        walk(condition, &mut |part| {
            if let Kind::Name(name) = &part.kind {
                values.extend(self.index(name));
            }
        });
        let key = (std::ptr::from_ref(condition), values);
        if !self.instances.contains_key(&key) {
            let mut instance = condition.clone();
            self.substitute(&mut instance);
            let new = self.tests.len() as u32;
            let test = wording(&instance).map_or(new, |it| *self.wordings.entry(it).or_insert(new));
            self.tests.extend((test == new).then_some(instance));
            self.instances.insert(key.clone(), test);
        }
        Some(self.instances[&key])
    }

    fn index(&self, name: &str) -> Option<i64> {
        self.indices.iter().rfind(|(index, _)| *index == name).map(|&(_, value)| value)
    }

    fn substitute(&self, formula: &mut Formula) {
        match &mut formula.kind {
            Kind::Name(name) if let Some(value) = self.index(name) => {
                formula.kind = Kind::Literal(Value::Int(value));
            }
            Kind::Extension(inner) => {
                inner.parts_mut().into_iter().for_each(|p| self.substitute(p))
            }
            _ => formula.operands_mut().into_iter().for_each(|part| self.substitute(part)),
        }
    }

    fn set(&mut self, actions: &Actions) -> Result<ActionSet> {
        Ok(match actions {
            Actions::All => ActionSet { listed: Vec::new(), inverted: true },
            Actions::Named(name, indices) => {
                ActionSet { listed: vec![self.action(name, indices)?], inverted: false }
            }
            Actions::Union(members) => {
                let sets = members.iter().map(|set| self.set(set)).collect::<Result<Vec<_>>>()?;
                ActionSet::combined(&sets, |has| sets.iter().any(has))
            }
            Actions::Except(both) => {
                let sets = [self.set(&both[0])?, self.set(&both[1])?];
                ActionSet::combined(&sets, |has| has(&sets[0]) && !has(&sets[1]))
            }
        })
    }

    fn action(&mut self, name: &Name, indices: &[Formula]) -> Result<ActionId> {
        let indices = self.indices_of(indices)?;
        let text = spelled(name, &indices);
        let bracketed = || {
            let indices: Vec<String> = indices.iter().map(i64::to_string).collect();
            self.actions.get(format!("{}[{}]", name.text, indices.join(",")).as_str())
        };
        let Some(&action) = self.actions.get(text.as_str()).or_else(bracketed) else {
            let error = Error::unknown(name.span, "action", &text, self.actions.keys().copied());
            return Err(match self.scope.find(&text, false) {
                Some(_) => error.help(format!("to test the state, write `test({text})`")),
                None if self.actions.is_empty() => error.help("the model has no actions"),
                None => error,
            });
        };
        self.named.entry(action).or_insert(name.span);
        Ok(action)
    }
}

impl Resolver for Builder<'_> {
    fn name(&self, name: &str, span: Span) -> Result<Expr> {
        self.index(name).map_or_else(|| self.scope.name(name, span), |value| Ok(Expr::int(value)))
    }
}

/// A formula of names, numbers and operators in prefix notation; none for any other.
fn wording(formula: &Formula) -> Option<String> {
    let mut words = Vec::new();
    walk(formula, &mut |part| {
        words.push(match &part.kind {
            Kind::Literal(value) => Some(format!("{value:?}")),
            Kind::Name(name) => Some(format!("name {name:?}")),
            Kind::Quoted(name) => Some(format!("label {name:?}")),
            Kind::Unary(op, _) => Some(format!("{op:?}")),
            Kind::Binary(op, ..) => Some(format!("{op:?}")),
            _ => None,
        });
    });
    words.into_iter().collect::<Option<Vec<_>>>().map(|words| words.join(" "))
}

fn plain(formula: &Formula) -> Result<ast::Expr> {
    let message = "expected a constant, but this depends on the state";
    formula.plain().ok_or_else(|| Error::at(formula.span, message))
}

/// `edges` without those from which the final node is out of reach.
fn trimmed(mut edges: Vec<Vec<Edge>>) -> Vec<Vec<Edge>> {
    let mut sources = vec![Vec::new(); edges.len()];
    for (node, own) in edges.iter().enumerate() {
        own.iter().for_each(|edge| sources[edge.target as usize].push(node));
    }
    let (mut useful, mut open) = (vec![false; edges.len()], vec![FINAL as usize]);
    while let Some(node) = open.pop() {
        if !std::mem::replace(&mut useful[node], true) {
            open.extend(&sources[node]);
        }
    }
    edges.iter_mut().for_each(|own| own.retain(|edge| useful[edge.target as usize]));
    edges
}
