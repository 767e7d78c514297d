//! Numbers with their errors: what every engine returns.
//!
//! | Type | Layer | Holds |
//! |---|---|---|
//! | `Bounds` | `numerics` | two proved ends, which keep their relative accuracy near 0 |
//! | [`Approx`] | `engines` | a value and its error, proved or not |
//! | [`Values`] | `engines` | an `Approx` for each state, with the kind of their errors |
//! | `Number` | `check` | an `Approx`, and whether the graph rules out 0 and 1 |
//! | `Numbers` | `check` | a `Number` for each state, with the kind of their errors |

use crate::numerics::UNIT_ROUNDOFF;

/// What an error figure promises, from the strongest to the weakest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// Truncation and iteration error are proved, with an allowance for rounding.
    Bound,
    /// The error is judged from the method's convergence, not proved.
    Estimate,
    /// The half-width of a simulation's confidence interval.
    Confidence,
    /// A fixed-step scheme, whose error is unknown.
    None,
}

/// A number and how far the truth may be from it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Approx {
    pub value: f64,
    /// Zero only if the value is exact, as the probabilities 0 and 1 from the graph are. Infinite
    /// under [`ErrorKind::None`].
    pub error: f64,
}

impl Approx {
    pub const fn exact(value: f64) -> Self {
        Self { value, error: 0.0 }
    }

    /// The middle of `[low, high]`.
    pub fn between(low: f64, high: f64) -> Self {
        if low == high {
            return Self::exact(low);
        }
        let value = 0.5 * (low + high);
        Self { value, error: (high - value).max(value - low) }
    }

    /// The sum of `terms` times their exact weights, with an allowance for rounding.
    pub fn weighted_sum(terms: &[(Approx, f64)]) -> Self {
        let sum = |part: fn(Approx, f64) -> f64| {
            terms.iter().fold(0.0, |sum, &(term, weight)| sum + part(term, weight))
        };
        let value = sum(|term, weight| term.value * weight);
        let size = sum(|term, weight| (term.value * weight).abs());
        let error = sum(|term, weight| term.error * weight.abs());
        let is_whole = |x: f64| x.fract() == 0.0;
        let in_integers =
            size < 1e15 && terms.iter().all(|(t, w)| is_whole(t.value) && is_whole(*w));
        if value.is_infinite() {
            // Finite terms have a finite sum, which no float holds.
            let is_exact = terms.iter().any(|(term, _)| term.value.is_infinite());
            return Self { value, error: if is_exact { 0.0 } else { f64::INFINITY } };
        }
        if in_integers {
            return Self { value, error };
        }
        let is_zero = terms.iter().all(|&(term, weight)| term == Self::exact(0.0) || weight == 0.0);
        let underflow = if is_zero { 0.0 } else { 0f64.next_up() };
        Self {
            value,
            error: error + (terms.len() + 1) as f64 * (UNIT_ROUNDOFF * (size + error) + underflow),
        }
    }

    pub fn low(self) -> f64 {
        if self.error == 0.0 { self.value } else { (self.value - self.error).next_down() }
    }

    pub fn high(self) -> f64 {
        if self.error == 0.0 { self.value } else { (self.value + self.error).next_up() }
    }
}

/// One number for each state of a [`Request`](super::Request), in its order.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Values {
    pub entries: Vec<Approx>,
    pub kind: ErrorKind,
    /// The engine or method, as results name it.
    pub engine: &'static str,
}

impl Values {
    /// The values times `factor`.
    pub fn scaled(mut self, factor: f64) -> Self {
        for entry in &mut self.entries {
            *entry = Approx::weighted_sum(&[(*entry, factor)]);
        }
        self
    }

    /// The values without their errors.
    pub fn plain(&self) -> Vec<f64> {
        self.entries.iter().map(|entry| entry.value).collect()
    }

    /// The greatest error.
    pub fn worst_error(&self) -> f64 {
        self.entries.iter().map(|entry| entry.error).fold(0.0, f64::max)
    }
}
