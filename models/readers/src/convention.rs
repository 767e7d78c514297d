//! Chooses between two readings of one file by exploring both.
//!
//! A file is read as the tool that wrote it does. Where it has no state space that way but has one by
//! the rules of mc's own languages, it is taken to be written for mc.

use mc_models::budget::Budget;
use mc_models::chain::Needs;
use mc_models::error::{Cause, Result};
use mc_models::explore::with_choices;
use mc_models::network::Network;

use crate::Reading;

/// The states that are searched for a fault: about a second's work, which a model that is meant for
/// decision diagrams or simulation can spare.
const MAX_STATES: u64 = 2_000_000;

/// Whose rules decide where they differ.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Convention {
    /// Those of the tool that the format belongs to.
    #[default]
    Tool,
    /// Those of mc's own languages.
    Own,
}

/// How far a reading gets, from worst to best.
#[derive(PartialEq, PartialOrd)]
enum Soundness {
    Unreadable,
    Unexplorable,
    WithoutRewards,
    Sound,
}

impl Convention {
    /// The tool's, unless mc's own avoids a fault of the network that `read` yields. Nothing warns.
    pub fn choose(
        reading: &Reading,
        read: impl Fn(Self, &Reading) -> Result<Network>,
    ) -> Result<Self> {
        let budget = &reading.budget;
        let max_states = Some(budget.max_states.map_or(MAX_STATES, |own| own.min(MAX_STATES)));
        let budget = Budget { max_states, observer: None, ..budget.clone() };
        let quiet = &Reading { budget, ..reading.clone() };
        let of = |convention| match read(convention, quiet) {
            Ok(network) => soundness(&network, &quiet.budget),
            Err(_) => Soundness::Unreadable,
        };
        let tools = of(Self::Tool);
        let is_own = tools != Soundness::Sound && of(Self::Own) > tools;
        reading.budget.check()?;
        Ok(if is_own { Self::Own } else { Self::Tool })
    }
}

fn soundness(network: &Network, budget: &Budget) -> Soundness {
    let fails = |rewards| {
        with_choices(network, &Needs { rewards, ..Needs::default() }, budget)
            .is_err_and(|error| matches!(error.cause(), Cause::Input | Cause::Unbounded))
    };
    if !fails(None) {
        Soundness::Sound
    } else if !fails(Some(Vec::new())) {
        Soundness::WithoutRewards
    } else {
        Soundness::Unexplorable
    }
}
