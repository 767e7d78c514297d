//! The DFA by the subset construction, on demand: only what one chain's paths reach is built.

use hashbrown::{DefaultHashBuilder, HashMap};
use indexmap::IndexSet;
use mc_models::chain::StateSet;
use mc_models::error::{Cause, Error, Result};
use mc_models::network::ActionId;

use super::{Automaton, Deterministic, Edge, FINAL, NodeId, START};

/// The most subsets that determinisation may reach.
const MAX_SUBSETS: usize = 1_000_000;

/// A state of the deterministic automaton.
pub(crate) type SubsetId = u32;
/// A subset together with the outcome of the tests in a state of the chain.
pub(crate) type ViewId = u32;

/// The deterministic automaton, as far as it has been asked for.
pub(crate) struct Subsets<'a> {
    automaton: &'a Automaton,
    tests: &'a [&'a StateSet],
    /// States of one class pass the same tests, so they share their views.
    classes: Vec<u32>,
    subsets: IndexSet<Box<[NodeId]>, DefaultHashBuilder>,
    view_ids: HashMap<(SubsetId, u32), ViewId>,
    views: Vec<View>,
    successors: HashMap<(ViewId, ActionId), SubsetId>,
    /// The search that has last met each node, and the present one.
    met: Vec<u64>,
    search: u64,
    /// The nodes and edges that subsets and views hold.
    held: usize,
}

struct View {
    accepts: bool,
    /// The actions and targets of the steps whose tests hold.
    steps: Vec<(u32, NodeId)>,
}

impl<'a> Subsets<'a> {
    /// The subset from which nothing is accepted.
    pub const EMPTY: SubsetId = 0;

    /// `tests` are the states, out of `states`, that pass each test of `automaton`.
    pub fn new(automaton: &'a Automaton, tests: &'a [&'a StateSet], states: usize) -> Self {
        Self {
            automaton,
            tests,
            classes: classes(tests, states),
            subsets: IndexSet::from_iter([Box::default()]),
            view_ids: HashMap::new(),
            views: Vec::new(),
            successors: HashMap::new(),
            met: vec![0; automaton.edges.len()],
            search: 0,
            held: 0,
        }
    }
}

impl Deterministic for Subsets<'_> {
    fn start(&mut self) -> Result<SubsetId> {
        self.subset(vec![START])
    }

    fn view(&mut self, subset: SubsetId, state: usize) -> ViewId {
        let key = (subset, self.classes[state]);
        if let Some(&known) = self.view_ids.get(&key) {
            return known;
        }
        let (automaton, tests) = (self.automaton, self.tests);
        let passes = |edge: &Edge| edge.test.is_none_or(|t| tests[t as usize].contains(state));
        let start = self.subsets[subset as usize].to_vec();
        let nodes = self.closure(start, |edge| edge.step.is_none() && passes(edge));
        let edges = nodes.iter().flat_map(|&node| &automaton.edges[node as usize]);
        let steps: Vec<_> = edges
            .filter(|e| passes(e))
            .filter_map(|edge| Some((edge.step?, edge.target)))
            .collect();
        self.held += 2 * steps.len();
        self.views.push(View { accepts: nodes.contains(&FINAL), steps });
        *self.view_ids.entry(key).or_insert(self.views.len() as ViewId - 1)
    }

    fn accepts(&self, view: ViewId) -> bool {
        self.views[view as usize].accepts
    }

    fn is_stuck(&self, view: ViewId) -> bool {
        self.views[view as usize].steps.is_empty()
    }

    fn after(&mut self, view: ViewId, action: ActionId) -> Result<SubsetId> {
        if let Some(&known) = self.successors.get(&(view, action)) {
            return Ok(known);
        }
        let steps = self.views[view as usize].steps.iter();
        let taken = steps.filter(|(set, _)| self.automaton.sets[*set as usize].contains(action));
        let subset = self.subset(taken.map(|&(_, target)| target).collect())?;
        self.successors.insert((view, action), subset);
        Ok(subset)
    }

    fn bytes(&self) -> usize {
        4 * self.held + 64 * (self.subsets.len() + self.views.len()) + 24 * self.successors.len()
    }
}

impl Subsets<'_> {
    /// Nodes that only lead on to others are left out, so that they tell no subsets apart.
    fn subset(&mut self, nodes: Vec<NodeId>) -> Result<SubsetId> {
        let mut nodes = self.closure(nodes, Edge::is_free);
        let edges = &self.automaton.edges;
        nodes.retain(|&node| node == FINAL || !edges[node as usize].iter().all(Edge::is_free));
        nodes.sort_unstable();
        let size = nodes.len();
        let (id, is_new) = self.subsets.insert_full(nodes.into());
        self.held += if is_new { size } else { 0 };
        if id > MAX_SUBSETS {
            let message = format!(
                "the automaton explodes: it has more than {MAX_SUBSETS} deterministic states, the limit"
            );
            let help = "a pattern that counts steps back from its end, as `Act* a Act Act Act` \
                        does, doubles with each of them";
            return Err(Error::new(Cause::Size, message).help(help));
        }
        Ok(id as SubsetId)
    }

    /// The nodes that `open` leads to along the edges that may be `followed`.
    fn closure(&mut self, mut open: Vec<NodeId>, followed: impl Fn(&Edge) -> bool) -> Vec<NodeId> {
        self.search += 1;
        let mut found = Vec::new();
        while let Some(node) = open.pop() {
            if std::mem::replace(&mut self.met[node as usize], self.search) != self.search {
                found.push(node);
                let edges = self.automaton.edges[node as usize].iter();
                open.extend(edges.filter(|edge| followed(edge)).map(|edge| edge.target));
            }
        }
        found
    }
}

/// A number for each state, the same for those that pass the same tests.
pub(crate) fn classes(tests: &[&StateSet], states: usize) -> Vec<u32> {
    let (mut classes, mut count) = (vec![0; states], 0);
    let mut renamed: HashMap<u32, u32> = HashMap::new();
    for test in tests {
        renamed.clear();
        for state in test.iter() {
            classes[state] = *renamed.entry(classes[state]).or_insert_with(|| {
                count += 1;
                count
            });
        }
    }
    classes
}
