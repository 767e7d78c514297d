//! The second semantics: LARES as a specification in CASPA's process algebra (Riedl 2014, section
//! 3.5.4). Each behaviour is a sequential process and each module the parallel composition of its
//! instances. The behaviours that a product term involves synchronise on its action, those that
//! only agree by a self-loop.

use std::collections::BTreeSet;

use indexmap::IndexSet;
use mc_models::Number;
use mc_models::budget::Budget;
use mc_models::error::{Error, Result};
use mc_models::network::arrival::entered;
use mc_models::network::{BinaryOp, Expr, Node, Timing, Value};
use mc_models::syntax::Span;

use super::ast::IMMEDIATE;
use super::behaviour::Transition;
use super::system::System;
use super::terms::{Term, terms};

/// What a prefix and its line of text take, roughly.
const BYTES_PER_PREFIX: f64 = 200.0;

/// `system` as the text of an `.spa` file, with its labels, rewards and measures.
pub fn to_spa(system: &System, budget: &Budget) -> Result<String> {
    for behaviour in &system.behaviours {
        let guarded = behaviour.labels.values().flat_map(|label| &label.transitions);
        let mut all = behaviour.unguarded.iter().map(|(_, one)| one).chain(guarded);
        if let Some(open) = all.find(|transition| transition.is_open) {
            return Err(Error::at(open.span, "the thesis's translation has no weight `?`"));
        }
    }
    let mut writer = Writer::new(system);
    for (number, guard) in system.guards.iter().enumerate() {
        let all = terms(guard, &system.behaviours, budget);
        let all = all.map_err(|error| error.or_at(guard.span))?;
        for (index, term) in all.iter().enumerate() {
            writer.add(format!("g{}_{}", number + 1, index + 1), term);
        }
        let prefixes: usize = writer.prefixes.iter().map(Vec::len).sum();
        budget.reserve("translating to SPA", BYTES_PER_PREFIX * prefixes as f64)?;
    }
    let mut lines = vec![format!("// The LARES system {}.", system.instances[0].name)];
    lines.extend(writer.compositions());
    lines.extend((0..system.behaviours.len()).map(|behaviour| writer.sequential(behaviour)));
    lines.push(String::new());
    lines.extend(writer.observers());
    Ok(lines.join("\n") + "\n")
}

struct Writer<'a> {
    system: &'a System,
    /// The process of each instance.
    processes: IndexSet<String>,
    /// The instance of each behaviour.
    instances: Vec<usize>,
    actions: Vec<String>,
    /// For each behaviour, the actions in which it takes part, and its prefixes.
    alphabets: Vec<BTreeSet<usize>>,
    prefixes: Vec<Vec<(String, Timing, Transition)>>,
}

impl<'a> Writer<'a> {
    fn new(system: &'a System) -> Self {
        // The prefix keeps the names of processes apart from keywords.
        let mut paths = vec!["System".to_owned(); system.instances.len()];
        let mut processes = IndexSet::new();
        for (node, instance) in system.instances.iter().enumerate() {
            for &child in &instance.children {
                let name =
                    system.instances[child].name.replace(']', "").replace(['[', ',', '-'], "_");
                paths[child] = format!("{}_{name}", if node == 0 { "S" } else { &paths[node] });
            }
            let mut name = paths[node].clone();
            while processes.contains(&name) || system.scope.labels.contains_key(&name) && node > 0 {
                name.push('_');
            }
            processes.insert(name);
        }
        let unguarded = system.behaviours.iter().map(|behaviour| {
            let prefix = |&(timing, transition): &(Timing, Transition)| {
                (format!("\"{}\"", behaviour.action(&transition)), timing, transition)
            };
            behaviour.unguarded.iter().map(prefix).collect()
        });
        Self {
            system,
            processes,
            instances: (0..paths.len())
                .filter(|&node| system.instances[node].behaviour.is_some())
                .collect(),
            actions: Vec::new(),
            alphabets: vec![BTreeSet::new(); system.behaviours.len()],
            prefixes: unguarded.collect(),
        }
    }

    /// Rules 3.11 and 3.12.
    fn add(&mut self, action: String, term: &Term) {
        let timing = term.timing(&self.system.behaviours);
        for (&behaviour, states) in &term.states {
            let labels = &self.system.behaviours[behaviour].labels;
            let guarded = term.moving(behaviour).flat_map(|label| &labels[label].transitions);
            let mut taken: Vec<_> =
                guarded.filter(|one| states.binary_search(&one.source).is_ok()).copied().collect();
            if taken.is_empty() {
                let span = Span::default();
                let agree = |&state| Transition {
                    source: state,
                    target: state,
                    value: 1.0,
                    is_open: false,
                    span,
                };
                taken.extend(states.iter().map(agree));
            }
            self.prefixes[behaviour]
                .extend(taken.into_iter().map(|one| (action.clone(), timing, one)));
            self.alphabets[behaviour].insert(self.actions.len());
        }
        self.actions.push(action);
    }

    /// A definition for each module. Its instances meet on the actions that they share.
    fn compositions(&self) -> Vec<String> {
        let instances = &self.system.instances;
        let (mut alphabets, mut lines) = (vec![BTreeSet::new(); instances.len()], Vec::new());
        for (node, instance) in instances.iter().enumerate().rev() {
            if let Some(behaviour) = instance.behaviour {
                alphabets[node] = self.alphabets[behaviour].clone();
                continue;
            }
            let mut text = String::new();
            for &child in &instance.children {
                let own = std::mem::take(&mut alphabets[child]);
                if !text.is_empty() {
                    let shared =
                        own.intersection(&alphabets[node]).map(|&id| self.actions[id].as_str());
                    text += &format!("\n  |[{}]| ", Vec::from_iter(shared).join(", "));
                }
                text += &self.processes[child];
                if let Some(behaviour) = instances[child].behaviour {
                    text += &format!("({})", self.system.start[behaviour]);
                }
                alphabets[node].extend(own);
            }
            let body = if text.is_empty() { "stop" } else { &text };
            lines.push(format!("\n{} := {body}", self.processes[node]));
        }
        lines.reverse();
        lines
    }

    fn sequential(&self, behaviour: usize) -> String {
        let (process, states) =
            (&self.processes[self.instances[behaviour]], &self.system.behaviours[behaviour].states);
        let legend: Vec<String> =
            states.iter().enumerate().map(|(at, name)| format!("{at} {name}")).collect();
        let mut text =
            format!("\n// {}\n{process}(state [{}]) :=", legend.join(", "), states.len() - 1);
        for (action, timing, Transition { source, target, value, .. }) in &self.prefixes[behaviour]
        {
            let (star, value) = (if *timing == IMMEDIATE { "*" } else { "" }, Number(*value));
            text += &format!(
                "\n  [state={source}] -> ({star}{action}, {value}{star}); {process}({target})"
            );
        }
        if self.prefixes[behaviour].is_empty() { text + " stop" } else { text }
    }

    fn observers(&self) -> Vec<String> {
        let System { scope, rewards, measures, .. } = self.system;
        let line = |kind, name, value| format!("{kind} \"{name}\" = {};", self.spell(value));
        let mut lines: Vec<String> =
            scope.labels.iter().map(|(name, value)| line("label", name, value)).collect();
        for (name, reward) in rewards {
            lines.extend(reward.rate.iter().map(|value| line("reward", name, value)));
            lines.extend(reward.impulse.iter().map(|value| line("impulse", name, value)));
        }
        lines.extend(
            measures.iter().map(|one| format!("measure \"{}\" = {};", one.name, one.formula)),
        );
        lines
    }

    fn spell(&self, expr: &Expr) -> String {
        let operand = |operand: &Expr| match operand.node() {
            Node::Variable(_) | Node::Call(..) => self.spell(operand),
            Node::Constant(value) if value.real() >= 0.0 => self.spell(operand),
            _ => format!("({})", self.spell(operand)),
        };
        match expr.node() {
            Node::Constant(Value::Real(number)) => format!("{number:?}"),
            Node::Constant(value) => value.to_string(),
            Node::Variable(id) => {
                let name = format!(
                    "{}.state",
                    self.processes[self.instances[entered(*id).unwrap_or(*id).index()]]
                );
                if entered(*id).is_some() { format!("next({name})") } else { name }
            }
            Node::Unary(op, inner) => format!("{}{}", op.symbol(), operand(inner)),
            Node::Binary(op, [left, right]) => {
                // A chain needs no brackets, which may nest less deeply than operators.
                let chained =
                    |side: &Expr| matches!(side.node(), Node::Binary(inner, _) if inner == op);
                let free = matches!(op, BinaryOp::And | BinaryOp::Or);
                let leftward = free || matches!(op, BinaryOp::Add | BinaryOp::Multiply);
                let side = |side, bare| {
                    if bare && chained(side) { self.spell(side) } else { operand(side) }
                };
                format!("{} {} {}", side(left, leftward), op.symbol(), side(right, free))
            }
            Node::If([condition, a, b]) => {
                format!("{} ? {} : {}", operand(condition), operand(a), operand(b))
            }
            Node::Interpreted(..) | Node::Failure(_) | Node::Effect(_) => {
                unreachable!("LARES has no evaluator")
            }
            Node::Call(function, arguments) => {
                let arguments = Vec::from_iter(arguments.iter().map(|one| self.spell(one)));
                format!("{}({})", function.name(), arguments.join(", "))
            }
        }
    }
}
