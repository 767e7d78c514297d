//! The NFA of a pattern, with edges that take a step or test the state.

mod build;
mod subsets;

use mc_models::chain::{Mrm, Steps};
use mc_models::error::Result;
use mc_models::network::ActionId;
use mc_models::syntax::Span;

pub(crate) use subsets::{SubsetId, Subsets, ViewId};

use crate::formula::Formula;

/// The most edges that an automaton may have, counting each value that an index is tried with.
pub const MAX_EDGES: usize = 2_000_000;

type NodeId = u32;

const START: NodeId = 0;
const FINAL: NodeId = 1;

/// An automaton with one initial and one final node.
#[derive(Clone, Debug)]
pub struct Automaton {
    /// The conditions that edges refer to.
    pub tests: Vec<Formula>,
    /// The actions that are named, each with one place where it is.
    pub named: Vec<(ActionId, Span)>,
    sets: Vec<ActionSet>,
    /// The edges out of each node, but for those that cannot lead to the final one.
    edges: Vec<Vec<Edge>>,
}

#[derive(Clone, Copy, Debug)]
struct Edge {
    /// What must hold in the current state.
    test: Option<u32>,
    /// The actions of the step, if the edge takes one.
    step: Option<u32>,
    target: NodeId,
}

/// Some actions, or all but some.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct ActionSet {
    /// In ascending order.
    listed: Vec<ActionId>,
    inverted: bool,
}

impl Automaton {
    /// The paths of `chain` as this automaton reads them.
    pub fn steps<'a>(&self, chain: &'a Mrm) -> Result<Steps<'a>> {
        chain.steps(self.named.iter().map(|&(action, _)| action))
    }
}

impl ActionSet {
    fn contains(&self, action: ActionId) -> bool {
        self.listed.binary_search(&action).is_ok() != self.inverted
    }

    /// The actions for which `member` holds, given which of `parts` have them.
    fn combined(parts: &[Self], member: impl Fn(&dyn Fn(&Self) -> bool) -> bool) -> Self {
        let inverted = member(&|part| part.inverted);
        let mut listed: Vec<_> = parts.iter().flat_map(|part| &part.listed).copied().collect();
        listed.sort_unstable();
        listed.dedup();
        listed.retain(|&action| member(&|part| part.contains(action)) != inverted);
        Self { listed, inverted }
    }
}

impl Edge {
    fn is_free(&self) -> bool {
        self.test.is_none() && self.step.is_none()
    }
}
