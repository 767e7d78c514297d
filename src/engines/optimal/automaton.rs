//! Markov automata as the solvers see them.

use std::ops::Range;

use mc_models::chain::{StateId, StateSet, Transition, Transitions};

use crate::numerics::{Bounds, UNIT_ROUNDOFF};

/// Which extreme over the schedulers is wanted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Direction {
    Min,
    Max,
}

impl Direction {
    pub fn opposite(self) -> Self {
        match self {
            Self::Min => Self::Max,
            Self::Max => Self::Min,
        }
    }

    /// The factor that turns "better" into "greater".
    pub(super) fn sign(self) -> f64 {
        if self == Self::Max { 1.0 } else { -1.0 }
    }

    /// Whether `a` is strictly better than `b`.
    #[inline(always)]
    pub(super) fn prefers(self, a: f64, b: f64) -> bool {
        if self == Self::Max { a > b } else { a < b }
    }

    #[inline(always)]
    pub(super) fn best(self, a: f64, b: f64) -> f64 {
        if self.prefers(a, b) { a } else { b }
    }

    /// Bounds on the better of two numbers.
    #[inline(always)]
    pub(super) fn best_bounds(self, a: Bounds, b: Bounds) -> Bounds {
        Bounds { low: self.best(a.low, b.low), high: self.best(a.high, b.high) }
    }

    /// The end of `bounds` that some scheduler is sure to attain.
    pub(super) fn attained(self, bounds: Bounds) -> f64 {
        if self == Self::Max { bounds.low } else { bounds.high }
    }
}

/// A closed Markov automaton.
///
/// A state below `tangible` has one row, with its own number, of rates. Every other state has a row
/// of weights for each of its choices. Every scheduler leaves those states with probability 1.
#[derive(Clone, Copy)]
pub(crate) struct Automaton<'a> {
    pub tangible: usize,
    /// Where the rows of each state start, and where those of the last one end.
    pub rows: &'a [u32],
    /// The transitions of each row.
    pub transitions: &'a Transitions,
}

/// A set of rows.
pub(super) type RowSet = StateSet;

/// One row for each state.
pub(super) type Policy = Vec<u32>;

impl<'a> Automaton<'a> {
    pub(super) fn states(&self) -> usize {
        self.rows.len() - 1
    }

    pub(super) fn row_count(&self) -> usize {
        self.transitions.starts.len() - 1
    }

    #[inline(always)]
    pub(super) fn rows_of(&self, state: usize) -> Range<usize> {
        self.rows[state] as usize..self.rows[state + 1] as usize
    }

    /// The transitions in all rows of `state`.
    pub(super) fn all_of(&self, state: usize) -> &'a [Transition] {
        let (starts, rows) = (&self.transitions.starts, self.rows_of(state));
        &self.transitions.list[starts[rows.start] as usize..starts[rows.end] as usize]
    }

    pub(super) fn successors(&self, state: usize) -> impl Iterator<Item = StateId> + use<'a> {
        self.all_of(state).iter().map(|one| one.target)
    }

    /// The rows of `states`.
    pub(super) fn rows_in(&self, states: &StateSet) -> RowSet {
        let mut rows = RowSet::empty(self.row_count());
        for row in states.iter().flat_map(|state| self.rows_of(state)) {
            rows.insert(row);
        }
        rows
    }

    /// The first row of each state.
    pub(super) fn first_rows(&self) -> Policy {
        self.rows[..self.states()].to_vec()
    }

    /// A bound on the relative error of a row's gain plus a weighted sum over it, divided by the sum
    /// of its weights.
    pub(super) fn rounding(&self) -> f64 {
        let lengths = self.transitions.starts.array_windows().map(|[start, end]| end - start);
        (2.0 * f64::from(lengths.max().unwrap_or(0)) + 8.0) * UNIT_ROUNDOFF
    }
}

/// What each row earns: per unit of time in a tangible state, and times the sum of its weights in a
/// vanishing one. No gain is negative.
#[derive(Default)]
pub(super) struct Gains {
    /// The rows beyond these earn nothing.
    pub rows: Vec<f64>,
    /// Whether they are sums that were rounded.
    pub is_rounded: bool,
}

impl Gains {
    #[inline]
    pub fn of(&self, row: usize) -> f64 {
        self.rows.get(row).copied().unwrap_or(0.0)
    }

    /// Those of `rows` that earn nothing.
    pub fn free(&self, rows: &RowSet) -> RowSet {
        let mut free = rows.clone();
        for row in (0..self.rows.len()).filter(|&row| self.rows[row] > 0.0) {
            free.remove(row);
        }
        free
    }

    pub fn is_zero(&self) -> bool {
        self.rows.iter().all(|&gain| gain == 0.0)
    }
}
