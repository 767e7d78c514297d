//! The NFA of a pattern, with edges that take a step or test the state.

mod build;
mod subsets;

use mc_models::chain::{Mrm, Steps};
use mc_models::error::Result;
use mc_models::network::ActionId;
use mc_models::syntax::Span;

pub(crate) use subsets::{SubsetId, Subsets, ViewId, classes};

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

/// A deterministic automaton that is built as far as it is asked for. Its state 0 accepts nothing.
pub(crate) trait Deterministic {
    fn start(&mut self) -> Result<SubsetId>;

    /// What `subset` becomes as the path enters `state`.
    fn entering(&mut self, subset: SubsetId, _state: usize) -> Result<SubsetId> {
        Ok(subset)
    }

    /// What `subset` can do in `state`.
    fn view(&mut self, subset: SubsetId, state: usize) -> ViewId;

    fn accepts(&self, view: ViewId) -> bool;

    /// Whether no step can follow.
    fn is_stuck(&self, view: ViewId) -> bool;

    /// The subset after a step with `action`.
    fn after(&mut self, view: ViewId, action: ActionId) -> Result<SubsetId>;

    fn bytes(&self) -> usize;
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

    /// Whether one timed step may follow another with no `Act*` between them that would take
    /// the immediate ones.
    pub fn chains_delays(&self, is_immediate: &dyn Fn(ActionId) -> bool) -> bool {
        let set = |edge: &Edge| edge.step.map(|set| &self.sets[set as usize]);
        let is_timed = |edge: &Edge| {
            set(edge)
                .is_some_and(|set| set.inverted || !set.listed.iter().all(|&it| is_immediate(it)))
        };
        let skips = |node: usize| {
            let is_loop = |edge: &&Edge| edge.target as usize == node;
            self.edges[node]
                .iter()
                .filter(is_loop)
                .any(|edge| set(edge).is_some_and(|it| it.inverted))
        };
        let timed = self.edges.iter().flatten().filter(|edge| is_timed(edge));
        let mut open: Vec<usize> = timed.map(|edge| edge.target as usize).collect();
        let mut met = vec![false; self.edges.len()];
        while let Some(node) = open.pop() {
            if std::mem::replace(&mut met[node], true) || skips(node) {
                continue;
            }
            if self.edges[node].iter().any(is_timed) {
                return true;
            }
            let stepless = self.edges[node].iter().filter(|edge| edge.step.is_none());
            open.extend(stepless.map(|edge| edge.target as usize));
        }
        false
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
