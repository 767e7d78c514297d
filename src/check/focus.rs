//! The places where a formula is evaluated.

use mc_models::chain::{Initial, StateId};

use super::number::Number;

/// Some states in ascending order, and perhaps a distribution over them, which is one more place.
#[derive(Clone, Debug)]
pub(super) struct Focus {
    pub states: Vec<StateId>,
    /// Positions in `states`, with their probabilities. Empty if there is no distribution.
    pub mixture: Vec<(usize, f64)>,
    /// Whether the states are there only for the sake of the distribution.
    pub only_mixture: bool,
}

impl Focus {
    pub fn on(states: Vec<StateId>) -> Self {
        Self { states, mixture: Vec::new(), only_mixture: false }
    }

    pub fn all(states: usize) -> Self {
        Self::on((0..states as StateId).collect())
    }

    /// These states and the start of the model.
    pub fn with_start(mut self, initial: &Initial) -> Self {
        self.only_mixture = self.states.is_empty() && matches!(initial, Initial::Distribution(_));
        self.states.extend(initial.states());
        self.states.sort_unstable();
        self.states.dedup();
        if let Initial::Distribution(weights) = initial {
            self.mixture = weights.iter().map(|&(state, p)| (self.position(state), p)).collect();
        }
        self
    }

    /// The places that make up the start of the model, after [`Focus::with_start`].
    pub fn start(&self, initial: &Initial) -> Vec<usize> {
        match initial {
            Initial::Distribution(_) => vec![self.states.len()],
            Initial::AnyOf(states) => states.iter().map(|&state| self.position(state)).collect(),
        }
    }

    /// The place of a state in focus.
    pub fn position(&self, state: StateId) -> usize {
        self.states.partition_point(|&other| other < state)
    }

    /// The number of places.
    pub fn len(&self) -> usize {
        self.states.len() + usize::from(!self.mixture.is_empty())
    }

    /// The numbers of all places, from those of the states.
    pub fn mixed(&self, mut numbers: Vec<Number>) -> Vec<Number> {
        let terms: Vec<_> = self.mixture.iter().map(|&(place, p)| (numbers[place], p)).collect();
        numbers.extend((!terms.is_empty()).then(|| Number::mean(&terms)));
        numbers
    }

    /// The places of the states that `places` depend on, in ascending order.
    pub fn support(&self, places: impl Iterator<Item = usize>) -> Vec<usize> {
        let mut support: Vec<usize> = places.collect();
        if support.pop_if(|last| *last == self.states.len()).is_some() {
            support.extend(self.mixture.iter().map(|&(place, _)| place));
            support.sort_unstable();
            support.dedup();
        }
        support
    }
}
