//! Turns terms into variables and moves.
//!
//! Each operand of a parallel composition is a *component*. One variable says at which *location*
//! it is, that is which term remains, and others hold the parameters of its processes. A
//! composition behind a prefix or a choice is a last location, with components of its own.

use indexmap::IndexMap;
use mc_models::error::{Error, Result};
use mc_models::network::compose::Process as Moves;
use mc_models::network::{
    Activity, Assignment, BinaryOp, Command, Domain, Expr, Network, Node, Resolver, Start, Step,
    Value, VarId,
};
use mc_models::syntax::Span;

use super::ast::{Form, Process, Term};
use super::moves::{self, INTERNAL, wrapped};
use super::processes::{Position, Processes, resting, unguarded};
use super::{choices, slips};
use crate::slips::Slips;

/// The prefixes and components that a model may expand to.
const MAX_ITEMS: usize = 4_000_000;
/// A component takes about as much memory as this many prefixes.
const ITEMS_PER_COMPONENT: usize = 16;
/// How deep compositions, and calls without an action between them, may nest.
const MAX_DEPTH: usize = 1100;
/// The stack that one definition may need.
const STACK: usize = 16 << 20;

pub struct Builder<'a> {
    pub processes: &'a Processes<'a>,
    pub slips: &'a Slips<'a>,
    pub network: Network,
    /// The variables below this id belong to a model around the specification.
    pub shared: VarId,
    /// From left to right.
    pub components: Vec<Component<'a>>,
    /// The compositions and the calls that are being unfolded.
    pub open: Vec<Span>,
    pub items: usize,
}

#[derive(Default)]
pub struct Component<'a> {
    /// `None` if it has one location.
    pub variable: Option<VarId>,
    /// By their process and their text; the first is the initial one.
    pub locations: IndexMap<(&'a str, &'a str, Vec<u64>), Location<'a>>,
    /// The variables for the parameters of each process.
    pub parameters: IndexMap<&'a str, Vec<VarId>>,
}

pub struct Location<'a> {
    pub position: Position<'a>,
    /// The moves of its components, if it is a composition.
    inner: Option<Moves>,
}

impl Component<'_> {
    pub fn is_at(&self, location: usize, network: &Network) -> Expr {
        let at = |variable| {
            Expr::binary(BinaryOp::Equal, network.read(variable), Expr::int(location as i64))
        };
        Expr::all(self.variable.map(at))
    }
}

/// A location of a component whose moves are being collected.
#[derive(Clone, Copy)]
struct Origin {
    component: usize,
    location: usize,
}

impl<'a> Builder<'a> {
    /// The moves of a term whose parameters are constants.
    pub fn compose(&mut self, position: Position<'a>) -> Result<Moves> {
        let position = self.processes.follow(position)?;
        if !position.term.is_composition() {
            return self.component(position);
        }
        if self.open.contains(&position.term.span) {
            let message = "this composition contains itself, so its components never end";
            return Err(Error::at(position.term.span, message));
        }
        self.nested(position.term.span, |builder| {
            let mut moves = Moves::default();
            if let Form::Hide(actions, inner) = &position.term.form {
                moves = builder.compose(position.at(inner))?;
                slips::unhidden(&moves, actions, builder.slips);
                for action in actions {
                    let hidden = moves.actions.swap_remove(&action.text);
                    moves.add(Some(INTERNAL), hidden.into_iter().flatten());
                }
            } else if let Form::Parallel(first, rest) = &position.term.form {
                moves = builder.compose(position.at(first))?;
                for (shared, next) in rest {
                    let right = builder.compose(position.at(next))?;
                    slips::unmatched([&moves, &right], shared, builder.slips);
                    moves::compose(&mut moves, shared, right)?;
                }
            }
            Ok(moves)
        })
    }

    fn nested<T>(&mut self, span: Span, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.spend(1, span)?;
        if self.open.len() >= MAX_DEPTH {
            let message = format!("processes are nested more than {MAX_DEPTH} deep");
            return Err(Error::limit(span, message));
        }
        self.open.push(span);
        let result = stacker::maybe_grow(STACK, 2 * STACK, || work(self));
        self.open.pop();
        result
    }

    fn spend(&mut self, items: usize, span: Span) -> Result<()> {
        self.items += items;
        if self.items > MAX_ITEMS {
            let message = format!("the model expands to more than {MAX_ITEMS} prefixes");
            return Err(Error::limit(span, message));
        }
        self.slips.reading.budget.check()
    }

    fn component(&mut self, start: Position<'a>) -> Result<Moves> {
        self.spend(ITEMS_PER_COMPONENT, start.span())?;
        let single = matches!(start.term.form, Form::Stop)
            || start.is_start() && loops(start.term, start.process);
        let variable = (!single).then(|| self.network.add_variable("", Domain::Natural, 0));
        let component = self.components.len();
        self.components.push(Component { variable, ..Component::default() });
        let (_, arguments) = self.enter(component, &start)?;
        for Assignment { variable, value } in
            arguments.into_iter().filter(|one| one.variable >= self.shared)
        {
            let (low, high) = self.network.variables[variable.index()].domain.bounds();
            let whole =
                constant(&value, start.span())?.whole().and_then(|one| i32::try_from(one).ok());
            let Some(value) = whole.filter(|value| (low..=high).contains(value)) else {
                let name = &start.process.name;
                let message = format!(
                    "`{}` starts with a parameter that is no whole number in its range",
                    name.text
                );
                return Err(Error::at(name.span, message));
            };
            if let Start::State(state) = &mut self.network.start {
                state[variable.index()] = value;
            }
        }
        let (mut moves, mut location) = (Moves::default(), 0);
        while let Some((_, found)) = self.components[component].locations.get_index(location) {
            let here = self.components[component].is_at(location, &self.network);
            let origin = Origin { component, location };
            match found.inner.clone() {
                Some(inner) => moves
                    .interleave(wrapped(inner, |step| Step::When(here.clone(), Box::new(step)))),
                None => self.exits(origin, found.position.clone(), here, &mut moves)?,
            }
            location += 1;
        }
        Ok(moves)
    }

    /// Adds the moves of `position`, which is on offer at `origin` where `guard` holds.
    fn exits(
        &mut self,
        origin: Origin,
        position: Position<'a>,
        guard: Expr,
        moves: &mut Moves,
    ) -> Result<()> {
        match &position.term.form {
            Form::Stop => {}
            Form::Choice(terms) => {
                for term in terms {
                    self.exits(origin, position.at(term), guard.clone(), moves)?;
                }
            }
            Form::Guarded(conditions, term) => {
                let own = position.all(conditions)?;
                self.exits(origin, position.at(term), Expr::all([guard, own]), moves)?;
            }
            Form::Call(..) => {
                let called = self.processes.follow(position.clone())?;
                if self.open.contains(&position.term.span) {
                    return Err(unguarded(&position));
                }
                self.nested(position.term.span, |builder| {
                    builder.exits(origin, called, guard, moves)
                })?;
            }
            Form::Sequence(prefixes, last) => {
                let (prefix, next) = position.advance(prefixes, last);
                let (_, updates) = self.jump(origin, &self.processes.follow(next)?)?;
                let weight =
                    prefix.value.as_ref().map_or(Ok(choices::mark()), |it| position.number(it))?;
                let step = Step::Command(Command { guard, weight, updates, span: prefix.span });
                let name = prefix.action.text.clone();
                let activity = Activity { name, action: None, timing: prefix.timing, step };
                moves.add(Some(&prefix.action.text), [activity]);
            }
            Form::Parallel(..) | Form::Hide(..) => {
                let (location, updates) = self.jump(origin, &position)?;
                let span = position.term.span;
                let entry = Step::Command(Command { guard, weight: Expr::int(1), updates, span });
                let inner = self.components[origin.component].locations[location].inner.clone();
                let inner = inner.expect("a composition has the moves of its components");
                self.spend(inner.actions.values().flatten().count(), span)?;
                moves.interleave(wrapped(inner, |step| Step::Sync(vec![entry.clone(), step])));
            }
        }
        Ok(())
    }

    /// The location of `target`, and the updates that lead there from `origin`.
    fn jump(&mut self, origin: Origin, target: &Position<'a>) -> Result<(usize, Vec<Assignment>)> {
        self.spend(1, target.span())?;
        let (location, mut updates) = self.enter(origin.component, target)?;
        let component = &self.components[origin.component];
        let left = component.locations[origin.location].position.process.name.text.as_str();
        for &variable in component.parameters.get(left).into_iter().flatten() {
            if variable >= self.shared && updates.iter().all(|update| update.variable != variable) {
                let value = resting(&self.network.variables[variable.index()].domain);
                updates.push(Assignment { variable, value: Expr::int(value.into()) });
            }
        }
        updates.retain(|update| update.value != self.network.read(update.variable));
        if let Some(variable) = component.variable
            && location != origin.location
        {
            updates.push(Assignment { variable, value: Expr::int(location as i64) });
        }
        Ok((location, updates))
    }

    /// The location of `target`, which is added if it is new, and the parameters that it needs.
    fn enter(
        &mut self,
        component: usize,
        target: &Position<'a>,
    ) -> Result<(usize, Vec<Assignment>)> {
        let (process, span) = (target.process, target.span());
        let needed =
            (0..target.values.len()).filter(|&at| target.mentions(&process.parameters[at]));
        let (mut position, mut arguments, mut fixed) = (target.clone(), Vec::new(), Vec::new());
        for at in needed {
            if target.term.is_composition() {
                fixed.push(constant(&target.values[at], span)?.real().to_bits());
            } else {
                let variable = self.parameters(component, process)?[at];
                arguments.push(Assignment { variable, value: target.values[at].clone() });
                position.values[at] = self.network.read(variable);
            }
        }
        let owned = target.is_start() || !(arguments.is_empty() && fixed.is_empty());
        let owner = if owned { process.name.text.as_str() } else { "" };
        let text =
            if target.is_start() { "" } else { &self.slips.source.text()[span.start..span.end] };
        let key = (owner, text, fixed);
        if let Some(known) = self.components[component].locations.get_index_of(&key) {
            return Ok((known, arguments));
        }
        let inner =
            target.term.is_composition().then(|| self.compose(target.clone())).transpose()?;
        let (location, _) =
            self.components[component].locations.insert_full(key, Location { position, inner });
        Ok((location, arguments))
    }

    fn parameters(&mut self, component: usize, process: &'a Process) -> Result<&[VarId]> {
        let variables =
            self.components[component].parameters.entry(&process.name.text).or_default();
        for parameter in &process.parameters[variables.len()..] {
            let outer = self.processes.constants.names.get(&parameter.name.text);
            if let Some(&Node::Variable(shared)) = outer.map(Expr::node) {
                variables.push(shared);
                continue;
            }
            let domain = self.processes.domain(parameter)?;
            let initial = resting(&domain);
            variables.push(self.network.add_variable(&parameter.name.text, domain, initial));
        }
        Ok(variables)
    }
}

/// Whether every action of `term` leads straight to the start of `process`.
fn loops(term: &Term, process: &Process) -> bool {
    match &term.form {
        Form::Choice(terms) => terms.iter().all(|term| loops(term, process)),
        Form::Guarded(_, term) => loops(term, process),
        Form::Sequence(prefixes, last) => {
            prefixes.len() == 1
                && matches!(&last.form, Form::Call(name, _) if name.text == process.name.text)
        }
        Form::Stop => true,
        Form::Call(..) | Form::Parallel(..) | Form::Hide(..) => false,
    }
}

fn constant(value: &Expr, span: Span) -> Result<Value> {
    value.value().ok_or_else(|| {
        Error::at(span, "the components of a composition must start with constant parameters")
    })
}
