//! What a statement can see: the names of its own module and of that module's direct instances.

use std::cell::{Cell, RefCell};

use indexmap::IndexMap;
use mc_models::error::{Error, Result};
use mc_models::network::arrival::on_arrival;
use mc_models::network::{Expr, Resolver};
use mc_models::syntax::Span;
use mc_models::syntax::ast::{self, MAX_DEPTH, Name, Plain, Segment};

use super::ast::{Conditional, Earned, Id, Reactive, form};
use super::behaviour::Behaviour;
use super::parameters::Parameters;
use super::reaction::{Operator, Reaction, Trigger};

/// The name spaces of an instance.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Sort {
    /// Conditions of a module, states of a behaviour.
    Condition,
    /// Forwards of a module, guard labels of a behaviour.
    Label,
    Reward,
}

pub enum Meaning {
    /// With the place of its definition.
    Condition(Expr, Span),
    Reaction(Reaction),
    Reward(Earned, Expr),
    /// Not yet resolved.
    Pending,
    /// Its mistake has been reported.
    Broken,
}

/// What an instance shows of itself.
#[derive(Default)]
pub struct Interface {
    pub names: IndexMap<(Sort, String), Meaning>,
    /// The initial configurations, as a state for each behaviour below the instance.
    pub initials: IndexMap<String, Vec<usize>>,
    /// The configuration in force unless the parent names another.
    pub start: Vec<usize>,
}

/// A module while its statements are resolved.
#[derive(Default)]
pub struct Module {
    pub own: Interface,
    /// `None` for an instance that could not be made.
    pub children: IndexMap<String, Option<Interface>>,
    /// Own names that were looked up while they were pending.
    pub awaited: RefCell<Vec<usize>>,
}

impl Interface {
    pub fn of(behaviour: &Behaviour) -> Self {
        let mut interface = Self { start: vec![0], ..Self::default() };
        for (state, name) in behaviour.states.iter().enumerate() {
            let meaning = Meaning::Condition(behaviour.is_in(state), behaviour.places[state]);
            interface.names.insert((Sort::Condition, name.clone()), meaning);
            interface.initials.insert(name.clone(), vec![state]);
        }
        for (label, (name, guarded)) in behaviour.labels.iter().enumerate() {
            let (behaviour, timing) = (behaviour.variable.index(), guarded.timing);
            let trigger = Trigger { behaviour, label, timing, condition: Expr::bool(true) };
            let meaning = Meaning::Reaction(Reaction::Trigger(trigger));
            interface.names.insert((Sort::Label, name.clone()), meaning);
        }
        interface
    }
}

impl Module {
    /// The position and the interface of the instance `name`.
    pub fn child(&self, name: &str, span: Span) -> Result<(usize, Option<&Interface>)> {
        let known = self.children.keys().map(String::as_str);
        let found = self.children.get_full(name).map(|(at, _, child)| (at, child.as_ref()));
        found.ok_or_else(|| Error::unknown(span, "instance", name, known))
    }

    fn find(&self, sort: Sort, path: &str, span: Span) -> Result<&Meaning> {
        let (instance, name) = path.split_once('.').map_or((None, path), |(a, b)| (Some(a), b));
        let interface = match instance.map(|name| self.child(name, span)).transpose()? {
            None => &self.own,
            Some((_, Some(child))) => child,
            Some((_, None)) => return Ok(&Meaning::Broken),
        };
        let (what, remedy) = match sort {
            Sort::Condition => ("condition or state", "a `Condition`"),
            Sort::Label => ("guard label", "a `forward`"),
            Sort::Reward => ("reward or parameter", "a reward"),
        };
        if let Some(instance) = instance.filter(|_| name.contains('.')) {
            let help =
                format!("a module sees one level down; pass it on with {remedy} in `{instance}`");
            return Err(Error::at(span, format!("`{path}` is not visible here")).help(help));
        }
        let Some((index, _, meaning)) = interface.names.get_full(&(sort, name.to_owned())) else {
            let known =
                interface.names.keys().filter(|key| key.0 == sort).map(|key| key.1.as_str());
            let owner = instance.map(|name| format!(" in `{name}`")).unwrap_or_default();
            let error = Error::at(span, format!("unknown {what} `{name}`{owner}"));
            return Err(error.suggest(name, known));
        };
        if matches!(meaning, Meaning::Pending) {
            self.awaited.borrow_mut().push(index);
        }
        Ok(meaning)
    }
}

/// The names in force at one statement. As a [`Resolver`] it reads conditions.
#[derive(Clone, Copy)]
pub struct View<'a> {
    pub module: &'a Module,
    pub parameters: &'a Parameters<'a>,
    pub behaviours: &'a [Behaviour],
}

impl View<'_> {
    /// A choice between conditional reactives.
    pub fn reactives(&self, reactives: &[Conditional], outer: &Expr) -> Result<Vec<Reaction>> {
        let one = |written: &Conditional| {
            let mut reaction = self.reaction(&written.reactive)?;
            let own = written.condition.as_ref().map(|one| self.condition(one)).transpose()?;
            reaction.restrict(&Expr::all([outer.clone()].into_iter().chain(own)));
            if reaction.triggers().iter().any(|trigger| trigger.condition.depth() > MAX_DEPTH) {
                let message = format!("conditions are nested more than {MAX_DEPTH} deep");
                return Err(Error::limit(written.span, message));
            }
            Ok(reaction)
        };
        reactives.iter().map(one).collect()
    }

    /// The path of the first label in `reactive`.
    pub fn first_label(&self, reactive: &Reactive) -> Option<String> {
        match reactive {
            Reactive::Label(path) => self.path(path).ok(),
            Reactive::Join(_, iterators, operands, _) => {
                let parameters = &self.parameters.iterate(iterators).ok()?.into_iter().next()?;
                operands.iter().find_map(|one| View { parameters, ..*self }.first_label(one))
            }
        }
    }

    /// A reward expression, and how it is earned if it or `expected` says so.
    pub fn reward(
        &self,
        expr: &ast::Expr,
        expected: Option<Earned>,
    ) -> Result<(Option<Earned>, Expr)> {
        let rewards = Rewards { view: *self, earned: Cell::new(expected) };
        let value = rewards.number(expr)?;
        Ok((rewards.earned.get(), value))
    }

    fn path(&self, path: &[Id]) -> Result<String> {
        let names = path.iter().map(|id| Ok(self.parameters.named(id)?.text));
        Ok(names.collect::<Result<Vec<_>>>()?.join("."))
    }

    /// A mistake is set aside here, so that the others in the statement are found as well.
    fn find(&self, sort: Sort, path: &str, span: Span) -> Result<&Meaning> {
        let found = self.parameters.context.errors.note(self.module.find(sort, path, span))?;
        Ok(found.unwrap_or(&Meaning::Broken))
    }

    pub fn reaction(&self, reactive: &Reactive) -> Result<Reaction> {
        let context = self.parameters.context;
        match reactive {
            Reactive::Label(path) => {
                let span = path[0].span.to(path[path.len() - 1].span);
                let Meaning::Reaction(found) = self.find(Sort::Label, &self.path(path)?, span)?
                else {
                    return Ok(Reaction::NEVER);
                };
                context.spend(found.size(), span).map(|()| found.clone())
            }
            Reactive::Join(operator, iterators, operands, span) => {
                let all = self.each(iterators, operands, |view, operand| view.reaction(operand))?;
                if all.is_empty() && *operator != Operator::Sync {
                    let message = "this operator has no operands, so it never reacts".to_owned();
                    context.slips.warn(&Name::new("", *span), message, []);
                }
                let joined = Reaction::join(*operator, all).map_err(|error| error.or_at(*span))?;
                let Some(clash) = joined.clash() else { return Ok(joined) };
                context.errors.report(self.mixed(clash, *span)).map(|()| Reaction::NEVER)
            }
        }
    }

    fn mixed(&self, triggers: [&Trigger; 2], span: Span) -> Error {
        let [timed, immediate] = triggers.map(|trigger| {
            let behaviour = &self.behaviours[trigger.behaviour];
            let (label, _) = behaviour.labels.get_index(trigger.label).expect("it is its label");
            format!("`{}.<{label}>`", behaviour.name)
        });
        Error::at(
            span,
            format!("the timed {timed} cannot synchronise with the immediate {immediate}"),
        )
        .help("a transition without `delay` or `weight` takes the pace of its partners")
    }

    /// `resolve` on each operand for each value of the iterators.
    fn each<T, R>(
        &self,
        iterators: &ast::Expr,
        operands: &[T],
        resolve: impl Fn(View<'_>, &T) -> Result<R>,
    ) -> Result<Vec<R>> {
        let mut all = Vec::new();
        for parameters in &self.parameters.iterate(iterators)? {
            self.parameters.context.spend(operands.len(), iterators.span)?;
            for operand in operands {
                all.push(resolve(View { parameters, ..*self }, operand)?);
            }
        }
        Ok(all)
    }
}

impl Resolver for View<'_> {
    fn name(&self, name: &str, span: Span) -> Result<Expr> {
        if let Some(value) = self.parameters.get(name)
            && !self.module.own.names.contains_key(&(Sort::Condition, name.to_owned()))
        {
            return Ok(Expr::constant(value));
        }
        Ok(match self.find(Sort::Condition, name, span)? {
            Meaning::Condition(condition, _) => condition.clone(),
            _ => Expr::bool(false),
        })
    }

    fn spell(&self, segments: &[Segment<Plain>]) -> Result<String> {
        self.parameters.spell(segments)
    }

    fn call(&self, function: &Name, arguments: &[ast::Expr]) -> Result<Expr> {
        if function.text == form::INDICATOR {
            return Err(Error::at(function.span, "an indicator `[...]` belongs in a reward"));
        }
        let all = self.each(&arguments[0], &arguments[1..], |view, one| view.condition(one))?;
        Ok(match function.text.as_str() {
            form::ALL => Expr::all(all),
            form::ANY => Expr::any(all),
            _ => Expr::sum(all.into_iter().map(indicator)),
        })
    }
}

/// Reads reward expressions (Gouberman et al. 2013, section 2.3.2).
struct Rewards<'a> {
    view: View<'a>,
    earned: Cell<Option<Earned>>,
}

impl Rewards<'_> {
    fn admit(&self, earned: Earned, span: Span) -> Result<()> {
        match (self.earned.replace(Some(earned)), earned) {
            (Some(Earned::InStates), Earned::OnTransitions) => {
                Err(Error::at(span, "expected a state reward, found a transition reward"))
            }
            (Some(Earned::OnTransitions), Earned::InStates) => {
                Err(Error::at(span, "expected a transition reward, found a state reward")
                    .help("a transition indicator is `[before -> after]`"))
            }
            _ => Ok(()),
        }
    }
}

impl Resolver for Rewards<'_> {
    fn name(&self, name: &str, span: Span) -> Result<Expr> {
        if let Some(value) = self.view.parameters.get(name) {
            return Ok(Expr::constant(value));
        }
        match self.view.find(Sort::Reward, name, span)? {
            Meaning::Reward(earned, value) => self.admit(*earned, span).map(|()| value.clone()),
            _ => Ok(Expr::int(1)),
        }
    }

    fn spell(&self, segments: &[Segment<Plain>]) -> Result<String> {
        self.view.spell(segments)
    }

    fn call(&self, function: &Name, arguments: &[ast::Expr]) -> Result<Expr> {
        let (earned, condition) = match (function.text.as_str(), arguments) {
            (form::INDICATOR, [only]) => (Earned::InStates, self.view.condition(only)?),
            (form::INDICATOR, [before, after]) => {
                let after = self.view.condition(after)?;
                self.view.parameters.context.spend(after.size() as usize, function.span)?;
                let after = on_arrival(&after);
                (Earned::OnTransitions, Expr::all([self.view.condition(before)?, after]))
            }
            _ => {
                return Err(Error::at(function.span, "in a reward, a condition stands in `[...]`"));
            }
        };
        self.admit(earned, function.span).map(|()| indicator(condition))
    }
}

pub fn indicator(condition: Expr) -> Expr {
    Expr::if_else(condition, Expr::int(1), Expr::int(0))
}
