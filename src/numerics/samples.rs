//! Chains with known answers, for tests.

use mc_models::chain::{Rates, StateId, StateSet};
use mc_models::error::Result;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::Generator;
use super::generator::Update;
use super::graph::Sccs;

/// A chain from its (source, target, rate).
pub(crate) fn chain(states: usize, moves: &[(usize, StateId, f64)]) -> Rates {
    Rates::from_rows(states, |state, row| {
        row.extend(moves.iter().filter(|m| m.0 == state).map(|m| (m.1, m.2)));
    })
}

/// An irreducible chain whose rates span these many orders of magnitude, and a sparse reward.
pub(crate) fn stiff(seed: u64, orders: f64) -> (Rates, Vec<f64>) {
    let mut dice = Pcg64Mcg::seed_from_u64(seed);
    let states = dice.random_range(3..25);
    let rates = Rates::from_rows(states, |state, row| {
        let targets =
            [(state + 1) % states, dice.random_range(0..states), dice.random_range(0..=state)];
        row.extend(targets.map(|to| (to as StateId, 10f64.powf(-orders * dice.random::<f64>()))));
    });
    let reward = |state| if state == 1 || dice.random_bool(0.2) { dice.random() } else { 0.0 };
    (rates, (0..states).map(reward).collect())
}

/// An M/M/1 queue with `states - 1` places.
pub(crate) fn queue(states: usize, up: f64, down: f64) -> Rates {
    Rates::from_rows(states, |state, row| row.extend(steps(state, 1, states, up, down)))
}

/// Two such queues side by side. The first has the length `state % side`.
pub(crate) fn queues(side: usize, up: f64, down: f64) -> Rates {
    Rates::from_rows(side * side, |state, row| {
        row.extend([1, side].into_iter().flat_map(|stride| steps(state, stride, side, up, down)));
    })
}

fn steps(
    state: usize,
    stride: usize,
    side: usize,
    up: f64,
    down: f64,
) -> impl Iterator<Item = (StateId, f64)> {
    let length = state / stride % side;
    let arrival = (length + 1 < side).then(|| ((state + stride) as StateId, up));
    arrival.into_iter().chain((length > 0).then(|| ((state - stride) as StateId, down)))
}

/// A chain that hides its matrix, as a symbolic one does.
pub(crate) struct Unlisted<'a>(pub &'a Rates);

impl Generator for Unlisted<'_> {
    /// A large chain is never listed, so that the iterative methods are on their own.
    fn listed(&self, _states: &[StateId]) -> Option<std::borrow::Cow<'_, Rates>> {
        (self.0.states() <= 4000).then_some(std::borrow::Cow::Borrowed(self.0))
    }

    fn states(&self) -> usize {
        self.0.states()
    }

    fn entries(&self) -> usize {
        self.0.entries()
    }

    fn widest_row(&self) -> usize {
        self.0.widest_row()
    }

    fn leaving(&self, state: usize) -> f64 {
        self.0.leaving(state)
    }

    fn multiply(&self, x: &[f64], y: &mut [f64]) {
        self.0.multiply(x, y);
    }

    fn sweep(&self, x: &mut [f64], update: Update<'_>) {
        self.0.sweep(x, update);
    }

    fn reaching(&self, targets: &StateSet, through: &StateSet) -> Result<StateSet> {
        self.0.reaching(targets, through)
    }

    fn reachable(&self, from: &StateSet, through: &StateSet) -> Result<StateSet> {
        self.0.reachable(from, through)
    }

    fn bsccs(&self) -> Result<Sccs> {
        self.0.bsccs()
    }
}
