//! What the study needs of a model, in whichever language.

use mc_models::error::Result;
use mc_models::network::{Expr, Network};

use super::TreeElement;
use crate::check::importance::Gate;

/// A top event as a function of basic events.
pub(super) struct Outline {
    /// The names of the basic events.
    pub events: Vec<String>,
    /// Static gates, of which `top` has failed at least whenever the top event has.
    pub gates: Vec<Gate>,
    pub top: usize,
    /// Whether each gate may have failed although what it stands for has not, or cannot.
    pub is_doubtful: Vec<bool>,
    /// The tree as it is drawn.
    pub tree: Vec<TreeElement>,
}

impl Outline {
    /// Whether the failure of `events` makes the top gate fail without the help of a doubtful one.
    pub fn suffices(&self, events: &[usize]) -> bool {
        let order = Gate::below(&self.gates, &[self.top]);
        let (mut failed, mut is_changed) = (vec![false; self.gates.len()], true);
        while std::mem::take(&mut is_changed) {
            for &id in order.iter().filter(|&&id| !self.is_doubtful[id]) {
                let fails = match &self.gates[id] {
                    Gate::Event(event) => events.contains(event),
                    Gate::AtLeast(needed, inputs) => {
                        inputs.iter().filter(|&&input| failed[input]).count() >= *needed
                    }
                    Gate::Not(_) => false,
                };
                is_changed |= std::mem::replace(&mut failed[id], fails) != fails;
            }
        }
        failed[self.top]
    }
}

/// A model that is lowered anew for each question, so that it can merge the states which that does not
/// tell apart.
pub(super) trait System: Sync {
    /// A network, with the conditions for the top event and for each of the `events`.
    fn observing(&self, events: &[usize]) -> Result<(Network, Expr, Vec<Expr>)>;

    /// A network, with the condition that all the `events` have failed.
    fn with_all_of(&self, events: &[usize]) -> Result<(Network, Expr)>;
}
