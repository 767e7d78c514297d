//! Intervals that hold a true value, and how narrow they are wanted.

use mc_models::budget::Budget;
use mc_models::chain::{StateId, StateSet};

use super::UNIT_ROUNDOFF;

/// Values below this share of a problem's scale are not told from 0: they are about to underflow.
pub(crate) const TINY: f64 = 1e-290;

/// Proved bounds on a number that is not negative.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Bounds {
    pub low: f64,
    pub high: f64,
}

impl Bounds {
    pub const ZERO: Self = Self::point(0.0);

    pub const fn point(value: f64) -> Self {
        Self { low: value, high: value }
    }

    pub fn middle(self) -> f64 {
        self.low + 0.5 * self.width()
    }

    pub fn width(self) -> f64 {
        self.high - self.low
    }

    /// The bounds after a number of roundings whose relative errors add up to `relative`.
    pub fn widened(self, relative: f64) -> Self {
        let factor = (relative * (1.0 + 1e-9) + 4.0 * UNIT_ROUNDOFF).exp();
        let high = if self.high == 0.0 { 0.0 } else { self.high * factor };
        Self { low: self.low / factor, high }
    }

    /// The bounds after an absolute error.
    pub fn padded(self, absolute: f64) -> Self {
        Self { low: (self.low - absolute).max(0.0), high: self.high + absolute }
    }

    pub fn plus(self, other: Self) -> Self {
        Self { low: self.low + other.low, high: self.high + other.high }.widened(0.0)
    }

    pub fn times(self, other: Self) -> Self {
        Self { low: self.low * other.low, high: self.high * other.high }.widened(0.0)
    }

    pub fn over(self, other: Self) -> Self {
        Self { low: self.low / other.high, high: self.high / other.low }.widened(0.0)
    }

    /// What two bounds on the same number say together.
    pub fn meet(self, other: Self) -> Self {
        Self { low: self.low.max(other.low), high: self.high.min(other.high) }
    }
}

/// Where bounds are wanted, and how narrow: `relative` times the value, plus `floor`.
#[derive(Clone, Copy)]
pub(crate) struct Target<'a> {
    pub states: &'a [StateId],
    pub relative: f64,
    pub floor: f64,
    pub budget: &'a Budget,
}

impl Target<'_> {
    /// The width that is allowed around `value`.
    pub fn tolerance(&self, value: f64) -> f64 {
        self.relative * value + self.floor
    }

    pub fn accepts(&self, bounds: Bounds) -> bool {
        bounds.width() <= self.tolerance(bounds.low)
    }

    /// The same target with a `share` of the tolerance.
    pub fn share(&self, share: f64) -> Self {
        Self { relative: self.relative * share, floor: self.floor * share, ..*self }
    }

    pub fn set(&self, universe: usize) -> StateSet {
        StateSet::of(universe, self.states.iter().copied())
    }

    /// The wanted states that lie in `set`.
    pub fn within(&self, set: &StateSet) -> Vec<StateId> {
        self.states.iter().copied().filter(|&state| set.contains(state as usize)).collect()
    }

    /// Bounds for all wanted states from those for the states [`Target::within`] `set`; 0 elsewhere.
    pub fn spread(&self, set: &StateSet, inside: Vec<Bounds>) -> Vec<Bounds> {
        let mut inside = inside.into_iter();
        let next = |&state: &StateId| set.contains(state as usize).then(|| inside.next()).flatten();
        self.states.iter().map(next).map(|bounds| bounds.unwrap_or(Bounds::ZERO)).collect()
    }
}

/// The greatest entry, or 0.
pub(crate) fn greatest(vector: &[f64]) -> f64 {
    vector.iter().fold(0.0, |most, &entry| if entry > most { entry } else { most })
}
