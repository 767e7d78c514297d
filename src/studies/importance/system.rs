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
    /// The gates below which a cut set may have failed without the top event.
    pub conservative: Vec<usize>,
    /// The tree as it is drawn.
    pub tree: Vec<TreeElement>,
}

/// A model that is lowered anew for each question, so that it can merge the states which that does not
/// tell apart.
pub(super) trait System: Sync {
    /// A network, with the conditions for the top event and for each of the `events`.
    fn observing(&self, events: &[usize]) -> Result<(Network, Expr, Vec<Expr>)>;

    /// A network, with the condition that all the `events` have failed.
    fn with_all_of(&self, events: &[usize]) -> Result<(Network, Expr)>;
}
