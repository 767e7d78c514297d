//! A chain as all exporters see it: labels as sets, and transitions one by one.

use std::borrow::Cow;
use std::fmt;
use std::io::{self, Write};
use std::path::PathBuf;

use mc_models::budget::Budget;
use mc_models::chain::{
    Initial, Mrm, Reward, StateId, StateNames, Transition, Transitions, Valuations,
};
use mc_models::error::Result;
use mc_models::network::{Domain, Value, Variable};

use super::labels::{Labels, declared};
use crate::listing::LINES_PER_CHECK;

/// A file to be written, and the function that fills it.
pub type File<'a> = (PathBuf, Box<dyn Fn(&mut dyn Write) -> io::Result<()> + 'a>);

pub fn file<'a>(path: PathBuf, fill: impl Fn(&mut dyn Write) -> io::Result<()> + 'a) -> File<'a> {
    (path, Box::new(fill))
}

pub struct Contents<'a> {
    pub chain: &'a Mrm,
    pub budget: &'a Budget,
    pub transitions: Cow<'a, Transitions>,
    pub labels: Labels<'a>,
}

impl<'a> Contents<'a> {
    pub fn of(chain: &'a Mrm, budget: &'a Budget) -> Result<Self> {
        let satisfying = |label: &_| Ok(chain.satisfying(label)?.ids());
        let labels = Labels::new(chain.states(), declared(&chain.labelling, satisfying, budget)?);
        if chain.unfolding.as_ref().is_some_and(|unfolding| unfolding.automaton.is_some()) {
            budget.warn("the immediate actions inside the transitions are not exported");
        }
        if chain.whole.is_some() {
            budget.warn("the exported chain is a quotient of the model");
        }
        Ok(Self { chain, budget, transitions: listed(chain), labels })
    }

    /// Calls `write` for every state, within the budget.
    pub fn each_state(&self, write: impl FnMut(usize) -> io::Result<()>) -> io::Result<()> {
        each_state(self.chain.states(), self.budget, write)
    }

    /// The transitions of `state`, with their indices.
    pub fn moves(&self, state: usize) -> impl Iterator<Item = (usize, &Transition)> {
        self.transitions.range(state).zip(self.transitions.of(state))
    }

    pub fn action(&self, transition: &Transition) -> Option<&str> {
        self.chain.actions.get(transition.action.index()).map(String::as_str)
    }

    /// The impulse of the transition with this `index` out of `state`. A chain that does not list
    /// impulses knows only their mean in each state.
    pub fn impulse(&self, reward: &Reward, state: usize, index: usize) -> f64 {
        reward.impulses.as_ref().map_or(0.0, |impulses| match &impulses.each {
            Some(each) => each[index],
            None => impulses.flow[state] / self.chain.rates.exit(state),
        })
    }

    /// The name of `state`, or its id if only its values name it.
    pub fn name(&self, state: usize) -> String {
        match self.chain.labelling.names {
            StateNames::Values => state.to_string(),
            _ => self.chain.labelling.name(state),
        }
    }

    pub fn variables(&self) -> &'a [Variable] {
        self.chain.labelling.valuations.as_ref().map_or(&[], |valuations| &valuations.variables)
    }

    /// The values of the variables in `state`.
    pub fn values(&self, state: usize) -> impl Iterator<Item = Value> {
        self.chain.labelling.valuations.iter().flat_map(move |all| values(all, state))
    }
}

pub fn each_state(
    states: usize,
    budget: &Budget,
    mut write: impl FnMut(usize) -> io::Result<()>,
) -> io::Result<()> {
    (0..states).try_for_each(|state| {
        if state % LINES_PER_CHECK == 0 {
            let progress = budget.progress("exporting", state as u64, Some(states as u64));
            progress.map_err(io::Error::other)?;
        }
        write(state)
    })
}

pub fn values(all: &Valuations, state: usize) -> impl Iterator<Item = Value> {
    all.variables.iter().zip(all.values(state)).map(|(variable, value)| match variable.domain {
        Domain::Bool => Value::Bool(value != 0),
        _ => Value::Int(value.into()),
    })
}

/// Whether the impulses of `reward` are only means.
pub fn is_averaged(reward: &Reward) -> bool {
    reward.impulses.as_ref().is_some_and(|impulses| impulses.averaged || impulses.each.is_none())
}

/// Whether the start has what only `.mrm` files hold, and what to say of other files then.
pub fn start_losses(initial: &Initial, rewards: &[Reward]) -> [(bool, &'static str); 2] {
    [
        (
            matches!(initial, Initial::Distribution(weights) if weights.len() > 1),
            "hold no initial probabilities; every possible start gets the label `init`",
        ),
        (
            rewards.iter().flat_map(|reward| &reward.impulses).any(|it| it.initial != 0.0),
            "hold no impulse that is earned at time zero",
        ),
    ]
}

/// The transitions of `chain`, from its matrix if it does not list them.
pub fn listed(chain: &Mrm) -> Cow<'_, Transitions> {
    chain.transitions.as_ref().map(Cow::Borrowed).unwrap_or_else(|| {
        let (starts, targets, rates) = chain.rates.slices();
        let silent = |(&target, &rate): (&StateId, &f64)| Transition {
            target,
            action: Transition::SILENT,
            rate,
        };
        let list = targets.iter().zip(rates).map(silent).collect();
        Cow::Owned(Transitions { starts: starts.to_vec(), list })
    })
}

/// Writes `items`, the first after `lead` and the others after `separator`.
pub fn write_list(
    out: &mut dyn Write,
    lead: &str,
    items: impl IntoIterator<Item = impl fmt::Display>,
    separator: &str,
) -> io::Result<()> {
    let marks = std::iter::once(lead).chain(std::iter::repeat(separator));
    marks.zip(items).try_for_each(|(mark, item)| write!(out, "{mark}{item}"))
}
