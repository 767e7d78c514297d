//! Transitions one by one, for questions that tell parallel transitions apart.

use std::ops::Range;

use super::{Rates, StateId};
use crate::error::{Cause, Error, Result};
use crate::network::ActionId;

/// One transition out of a state.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Transition {
    /// Where it leads.
    pub target: StateId,
    /// Its action, or [`Transition::SILENT`].
    pub action: ActionId,
    /// Its positive rate, or its weight if it leaves a vanishing state.
    pub rate: f64,
}

impl Transition {
    /// The action of a transition that has none.
    pub const SILENT: ActionId = ActionId::MAX;
}

/// All transitions, grouped by the state that they leave.
#[derive(Clone, Debug, PartialEq)]
pub struct Transitions {
    /// Where each state's transitions start in `list`, and where the last one's end.
    pub starts: Vec<u32>,
    /// The transitions.
    pub list: Vec<Transition>,
}

impl Transitions {
    /// Refuses a list that is about to outgrow its 32-bit indices.
    pub fn admit(count: usize) -> Result<()> {
        const LIMIT: usize = 4_000_000_000;
        let refusal = || format!("there are more than {LIMIT} transitions, the limit");
        if count <= LIMIT { Ok(()) } else { Err(Error::new(Cause::Size, refusal())) }
    }

    /// The indices of the transitions of `state`, into `list` and into impulse vectors.
    #[inline]
    pub fn range(&self, state: usize) -> Range<usize> {
        self.starts[state] as usize..self.starts[state + 1] as usize
    }

    /// The transitions of `state`.
    #[inline]
    pub fn of(&self, state: usize) -> &[Transition] {
        &self.list[self.range(state)]
    }

    /// The rate matrix.
    pub fn rates(&self) -> Rates {
        Rates::from_rows(self.starts.len() - 1, |state, row| {
            row.extend(
                self.of(state).iter().map(|transition| (transition.target, transition.rate)),
            );
        })
    }
}
