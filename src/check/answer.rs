//! What checking a formula yields.

use std::ops::Not;

use mc_models::chain::StateId;

use super::Decision;
use crate::engines::{Approx, ErrorKind};

/// Whether a condition holds. In this order, "and" is the minimum and "or" the maximum.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Verdict {
    /// It does not hold.
    Fails,
    /// A threshold lies within the error of the number that it is compared with.
    Undecided,
    /// It holds.
    Holds,
}

impl Verdict {
    /// The verdict on a condition that holds `surely`, or at least `possibly`.
    pub(crate) fn of(surely: bool, possibly: bool) -> Self {
        match (surely, possibly) {
            (true, _) => Self::Holds,
            (_, true) => Self::Undecided,
            _ => Self::Fails,
        }
    }

    /// The verdict on a conjunction.
    pub(crate) fn of_all(verdicts: impl IntoIterator<Item = Self>) -> Self {
        verdicts.into_iter().min().unwrap_or(Verdict::Holds)
    }
}

impl Not for Verdict {
    type Output = Self;

    fn not(self) -> Self {
        Self::of(self == Self::Fails, self != Self::Holds)
    }
}

/// A formula's outcome in one state or distribution. `P<0.2[...]` has both parts.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Entry {
    pub number: Option<Approx>,
    pub verdict: Option<Verdict>,
}

/// The outcome of a formula.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Answer {
    /// The outcome in the initial state or distribution. Where the model may start in any of
    /// several states, a condition must hold in each, and a number's error covers all.
    pub initial: Entry,
    /// The least and the greatest value, for `filter(range, ...)` and for several initial states.
    pub range: Option<[Approx; 2]>,
    /// The weakest kind among the errors that the outcome rests on.
    pub kind: ErrorKind,
    /// The method of the outermost operator.
    pub engine: &'static str,
    pub seconds: f64,
    /// The outcome state by state, if that was asked for.
    pub states: Option<Vec<(StateId, Entry)>>,
    /// The best scheduler, if that was asked for.
    pub scheduler: Vec<Decision>,
}
