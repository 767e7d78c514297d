//! What the solvers need from a chain, however it is stored.

use std::borrow::Cow;

use mc_models::chain::{Rates, StateId, StateSet};
use mc_models::error::Result;
use rayon::prelude::*;

use super::Target;
use super::graph::{self, Sccs};

/// The new entry of a state, from the state and its entry of `R x`.
pub(crate) type Update<'a> = &'a (dyn Fn(usize, f64) -> f64 + Sync);

/// The generator `Q = R - diag(leaving)` of a chain, where `R` has no self-loops.
pub(crate) trait Generator: Sync {
    fn states(&self) -> usize;

    /// The number of entries of `R`, roughly. It predicts the cost of a product.
    fn entries(&self) -> usize;

    /// A bound on the number of terms that a product adds up for one state.
    fn widest_row(&self) -> usize;

    /// The rate at which `state` moves to another state.
    fn leaving(&self, state: usize) -> f64;

    /// `y = R x`.
    fn multiply(&self, x: &[f64], y: &mut [f64]);

    /// Updates each entry of `x` once, in place. The sums may use old entries (Jacobi) or new ones
    /// (Gauss-Seidel), in a pattern that is the same in every sweep.
    fn sweep(&self, x: &mut [f64], update: Update<'_>);

    /// `targets`, and the states with a path to them whose other states are all in `through`.
    fn reaching(&self, targets: &StateSet, through: &StateSet) -> Result<StateSet>;

    /// `from`, and the ends of the paths from there whose other states are all in `through`.
    fn reachable(&self, from: &StateSet, through: &StateSet) -> Result<StateSet>;

    /// The strongly connected components that cannot be left.
    fn bsccs(&self) -> Result<Sccs>;

    /// The sparse matrix, if there is one. It opens the methods that need single entries.
    fn explicit(&self) -> Option<&Rates> {
        None
    }

    /// A sparse matrix that has at least the rows of the ascending `states`, if one can be made.
    fn listed(&self, _states: &[StateId]) -> Option<Cow<'_, Rates>> {
        self.explicit().map(Cow::Borrowed)
    }
}

impl Generator for Rates {
    fn states(&self) -> usize {
        Rates::states(self)
    }

    fn entries(&self) -> usize {
        Rates::entries(self)
    }

    fn widest_row(&self) -> usize {
        self.slices().0.windows(2).map(|ends| (ends[1] - ends[0]) as usize).max().unwrap_or(0)
    }

    fn leaving(&self, state: usize) -> f64 {
        Rates::leaving(self, state)
    }

    fn multiply(&self, x: &[f64], y: &mut [f64]) {
        let rows = y.par_iter_mut().enumerate().with_min_len(1 << 14);
        rows.for_each(|(state, y)| *y = row_product(self, state, x));
    }

    fn sweep(&self, x: &mut [f64], update: Update<'_>) {
        for state in (0..x.len()).rev() {
            x[state] = update(state, row_product(self, state, x));
        }
    }

    fn reaching(&self, targets: &StateSet, through: &StateSet) -> Result<StateSet> {
        Ok(graph::reaching(self, targets, through))
    }

    fn reachable(&self, from: &StateSet, through: &StateSet) -> Result<StateSet> {
        Ok(graph::reachable(self, from, through))
    }

    fn bsccs(&self) -> Result<Sccs> {
        Ok(graph::bsccs(self))
    }

    fn explicit(&self) -> Option<&Rates> {
        Some(self)
    }
}

fn row_product(rates: &Rates, state: usize, x: &[f64]) -> f64 {
    let moves = rates.row(state).filter(|&(target, _)| target != state);
    moves.fold(0.0, |sum, (target, rate)| sum + rate * x[target])
}

/// The `live` states on the paths from a wanted state to a live one where `vector` is positive.
pub(super) fn relevant(
    chain: &dyn Generator,
    live: &StateSet,
    vector: &[f64],
    target: &Target<'_>,
) -> Result<StateSet> {
    let support = StateSet::from_fn(chain.states(), |s| vector[s] > 0.0 && live.contains(s));
    if support.is_empty() {
        return Ok(support);
    }
    let hopeful = chain.reaching(&support, live)?;
    Ok(&hopeful & &chain.reachable(&target.set(chain.states()), &hopeful)?)
}
