//! What an assessment of survivability finds.

use super::specification::Requirement;
use crate::{Answer, Size, Verdict};

/// What [`ModelSpec::survive`](crate::ModelSpec::survive) has found so far.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Assessment {
    /// The size of the model.
    pub size: Size,
    /// The number of requirements. A run that is stopped early has fewer recoveries.
    pub required: usize,
    /// The requirements that are assessed, in the order of the specification.
    pub recoveries: Vec<Recovery>,
    /// The share of time in survivable states, for a model in which disasters recur.
    pub long_run: Option<Answer>,
}

/// How a requirement fares.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Recovery {
    /// Its position in the specification.
    pub(super) index: usize,
    /// What is required.
    pub requirement: Requirement,
    /// The least recovery probability over the disaster's states, and the verdict.
    pub answer: Answer,
    /// The number of those states.
    pub disaster_states: usize,
    /// The one with the least probability.
    pub worst_state: String,
    /// The same for people: in Arcade models and fault trees, only what differs from the start.
    pub short_worst_state: String,
    /// The shortest time bound found with which the requirement holds; infinite if none can do.
    pub shortest_time: Option<f64>,
    /// A time bound below which it fails.
    pub shortest_time_above: Option<f64>,
    /// The least probability by time, at the requirement's reward bound; for plots.
    pub curve: Vec<(f64, f64)>,
    /// The least probability by time and reward, if the requirement bounds the reward; for plots.
    pub surface: Vec<(f64, f64, f64)>,
}

impl Assessment {
    /// Whether the system is survivable. Requirements that were not assessed are undecided.
    pub fn verdict(&self) -> Verdict {
        let missing = (self.recoveries.len() < self.required).then_some(Verdict::Undecided);
        Verdict::of_all(self.recoveries.iter().filter_map(|r| r.answer.verdict).chain(missing))
    }
}
