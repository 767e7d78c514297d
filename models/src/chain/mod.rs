//! Labelled Markov reward models with their states listed (Cloth 2006, chapter 2).

mod automaton;
mod imc;
mod labelling;
pub mod lumping;
mod mra;
mod rates;
mod resolution;
mod reward;
mod set;
mod transitions;
mod valuations;
mod zeno;

pub use automaton::{MarkovAutomaton, Steps, Unfolding};
pub use imc::{End, Imc, ImmediateClosure, Order};
pub use labelling::{Label, Labelling, StateNames};
pub use mra::{ListedMra, Mra, MraReward};
pub use rates::Rates;
pub use resolution::Resolution;
pub use reward::{Impulses, Reward};
pub use set::StateSet;
pub use transitions::{Transition, Transitions};
pub use valuations::Valuations;

pub use crate::network::compiled::{Field, Layout};

/// The number of a state, from 0. It is a plain `u32`, since it is also the column index of the CSR
/// matrices: `sprs` stores slices of it, and the kernels gather with them.
pub type StateId = u32;

/// A labelled Markov reward model.
#[derive(Clone, Debug)]
pub struct Mrm {
    /// The rate matrix.
    pub rates: Rates,
    /// The transitions one by one. A large chain has them only if [`Needs`] asked for them.
    pub transitions: Option<Transitions>,
    /// The names of the actions.
    pub actions: Vec<String>,
    /// The reward structures, in the order of their declaration.
    pub rewards: Vec<Reward>,
    /// Where the chain starts.
    pub initial: Initial,
    /// Names, labels and variables.
    pub labelling: Labelling,
    /// The immediate actions inside the transitions, if there are any and [`Needs`] asked for actions.
    pub unfolding: Option<Box<Unfolding>>,
    /// The size of the whole model, if only a quotient of it has been built.
    pub whole: Option<Size>,
}

/// The size of a model that has been counted without being built.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Size {
    /// The reachable tangible states, unless there are more than the type can count.
    pub states: Option<u128>,
    /// The entries of the rate matrix, unless they cannot be counted.
    pub transitions: Option<u128>,
}

/// Where a chain starts.
#[derive(Clone, Debug, PartialEq)]
pub enum Initial {
    /// In these states with these probabilities, which add up to 1.
    Distribution(Vec<(StateId, f64)>),
    /// In any of several states: a formula must hold in each.
    AnyOf(Vec<StateId>),
}

/// What the questions at hand need beyond the rate matrix. Builders may leave out the rest.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Needs {
    /// Whether actions are asked about, so that the transitions must be listed.
    pub actions: bool,
    /// Whether a reward is bounded, so that the transitions must be listed if it has impulses.
    pub impulses: bool,
    /// Whether transitions are counted, as by `X`, so that those which change no label matter too.
    pub jumps: bool,
    /// Whether states are counted or listed. If not, a builder may merge those that behave alike
    /// as far as the other needs can tell.
    pub every_state: bool,
    /// Whether the choices themselves are asked about, even if none of them matters.
    pub choices: bool,
    /// Whether the order of the states shows. An I/O-IMC numbers them by a BFS through its vanishing
    /// states too, which is slower.
    pub order: bool,
    /// Whether the formulas are not known yet. What hardly any formula needs is then left out.
    pub speculative: bool,
    /// The reward structures that are used, by name; `None` for all. The others may stay empty.
    pub rewards: Option<Vec<String>>,
    /// The labels, variables and actions that are mentioned; `None` for all.
    pub names: Option<Vec<String>>,
}

impl Needs {
    /// Everything that a chain can hold.
    pub fn everything() -> Self {
        Self {
            actions: true,
            impulses: true,
            jumps: true,
            every_state: true,
            choices: false,
            order: true,
            speculative: true,
            rewards: None,
            names: None,
        }
    }

    /// Whether the reward structure called `name` is used.
    pub fn uses_reward(&self, name: &str) -> bool {
        self.rewards.as_ref().is_none_or(|names| names.iter().any(|used| used == name))
    }
}

impl Initial {
    /// Where a chain starts whose model has this many initial states, given the first tangible ones.
    pub(crate) fn after(first: impl Iterator<Item = (StateId, f64)>, starts: usize) -> Self {
        if starts == 1 {
            Initial::Distribution(first.collect())
        } else {
            Initial::AnyOf(first.map(|(state, _)| state).collect())
        }
    }

    /// The states where the chain may start.
    pub fn states(&self) -> Vec<StateId> {
        match self {
            Initial::Distribution(weights) => weights.iter().map(|&(state, _)| state).collect(),
            Initial::AnyOf(states) => states.clone(),
        }
    }
}

impl Mrm {
    /// The number of states.
    pub fn states(&self) -> usize {
        self.rates.states()
    }

    /// The size of the whole model, before any reduction.
    pub fn size(&self) -> Size {
        let (states, transitions) = (self.states() as u128, self.rates.entries() as u128);
        self.whole.unwrap_or(Size { states: Some(states), transitions: Some(transitions) })
    }

    /// The states without any transition.
    pub fn deadlocks(&self) -> StateSet {
        StateSet::from_fn(self.states(), |state| self.rates.row(state).len() == 0)
    }
}
