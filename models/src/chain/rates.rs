//! The rate matrix.

use sprs::CsMatI;

use super::StateId;

/// A square matrix of positive rates in compressed sparse rows (CSR) with 32-bit indices. Parallel transitions
/// are added up. Self-loops are kept, and none are added to deadlocks.
#[derive(Clone, Debug, PartialEq)]
pub struct Rates(CsMatI<f64, u32>);

impl Rates {
    /// A matrix from its compressed rows, each sorted by target and free of repeats.
    pub fn from_sorted(starts: Vec<u32>, targets: Vec<StateId>, rates: Vec<f64>) -> Self {
        let states = starts.len() - 1;
        Self(CsMatI::new((states, states), starts, targets, rates))
    }

    /// A matrix whose rows `fill` lists, in any order and with repeats. Zeros are dropped.
    pub fn from_rows(states: usize, mut fill: impl FnMut(usize, &mut Vec<(StateId, f64)>)) -> Self {
        let (mut starts, mut targets, mut rates) = (vec![0], Vec::new(), Vec::new());
        let mut row = Vec::new();
        for state in 0..states {
            row.clear();
            fill(state, &mut row);
            row.retain(|&(_, rate)| rate != 0.0);
            row.sort_unstable_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
            for parallel in row.chunk_by(|a, b| a.0 == b.0) {
                targets.push(parallel[0].0);
                rates.push(parallel.iter().map(|&(_, rate)| rate).sum());
            }
            starts.push(targets.len() as u32);
        }
        Self::from_sorted(starts, targets, rates)
    }

    /// The number of states.
    #[inline]
    pub fn states(&self) -> usize {
        self.0.rows()
    }

    /// The number of entries.
    pub fn entries(&self) -> usize {
        self.0.nnz()
    }

    /// Row starts, targets and rates, for kernels.
    #[inline]
    pub fn slices(&self) -> (&[u32], &[StateId], &[f64]) {
        (self.0.indptr().into_raw_storage(), self.0.indices(), self.0.data())
    }

    /// The targets and rates of `state`, by ascending target.
    #[inline]
    pub fn row(&self, state: usize) -> impl ExactSizeIterator<Item = (usize, f64)> + Clone + '_ {
        let (starts, targets, rates) = self.slices();
        let range = starts[state] as usize..starts[state + 1] as usize;
        targets[range.clone()]
            .iter()
            .map(|&target| target as usize)
            .zip(rates[range].iter().copied())
    }

    /// The rate at which `state` moves to another state.
    #[inline]
    pub fn leaving(&self, state: usize) -> f64 {
        self.row(state)
            .filter(|&(target, _)| target != state)
            .fold(0.0, |sum, (_, rate)| sum + rate)
    }

    /// The rate of all transitions of `state`, self-loops included.
    #[inline]
    pub fn exit(&self, state: usize) -> f64 {
        self.row(state).fold(0.0, |sum, (_, rate)| sum + rate)
    }

    /// The greatest [`Rates::exit`] of a state.
    pub fn largest_exit(&self) -> f64 {
        (0..self.states()).map(|state| self.exit(state)).fold(0.0, f64::max)
    }

    /// The matrix as sprs holds it.
    pub fn matrix(&self) -> &CsMatI<f64, u32> {
        &self.0
    }
}
