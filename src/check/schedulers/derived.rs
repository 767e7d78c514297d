//! Automata that are made from another, with an until problem on them.

use indexmap::IndexSet;
use mc_logic::interval::Window;
use mc_models::budget::Budget;
use mc_models::chain::{Labelling, ListedMra, Mra, MraReward, StateId, StateSet};
use mc_models::chain::{Transition, Transitions};
use mc_models::error::Result;

use super::decisions::Naming;
use super::until::Until;
use crate::check::number::Numbers;
use crate::check::solve::Solver;
use crate::engines::Request;

const TASK: &str = "transforming the automaton";
/// What a state and a transition take while they are listed and ordered.
const STATE_BYTES: usize = 64;
const TRANSITION_BYTES: usize = 48;
/// The states between two looks at the budget.
const STRIDE: usize = 1 << 12;

/// A state of a derived automaton.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Key {
    /// The end of the paths that succeed if they get here inside the window. It may stand for a state.
    Accept(StateId),
    /// The end of those that fail.
    Reject,
    /// A state of the original.
    Plain(StateId),
    /// A second copy of it.
    Marked(StateId),
}

/// A safe state of a derived automaton, as it is being described.
pub(super) struct Node<'a> {
    pub vanishes: bool,
    pub is_goal: bool,
    pub reward: f64,
    listing: &'a mut Listing,
}

/// The states that are known, and the rows of the first ones.
struct Listing {
    keys: IndexSet<Key>,
    transitions: Transitions,
    impulses: Vec<f64>,
}

/// An automaton with one reward structure, and its sets.
pub(super) struct Derived {
    pub automaton: Mra,
    pub safe: StateSet,
    pub goal: StateSet,
    /// What each state stands for.
    pub keys: Vec<Key>,
    /// The state for each start.
    pub starts: Vec<StateId>,
}

impl Key {
    /// The end of a path that has `succeeded` or not.
    pub fn end(succeeded: bool) -> Self {
        if succeeded { Key::Accept(0) } else { Key::Reject }
    }

    /// The state of the original that it stands for.
    pub fn origin(self) -> Option<usize> {
        match self {
            Key::Accept(state) | Key::Plain(state) | Key::Marked(state) => Some(state as usize),
            Key::Reject => None,
        }
    }
}

impl Node<'_> {
    /// Adds a row, given as targets, rates or weights, and impulses.
    pub fn row(&mut self, moves: impl IntoIterator<Item = (Key, f64, f64)>) {
        let Listing { keys, transitions, impulses } = self.listing;
        for (key, rate, impulse) in moves {
            let target = keys.insert_full(key).0 as StateId;
            transitions.list.push(Transition { target, action: Transition::SILENT, rate });
            impulses.push(impulse);
        }
        transitions.starts.push(transitions.list.len() as u32);
    }

    /// Makes it a vanishing state that leads to `key`, or may do so.
    pub fn pass_to(&mut self, key: Key) {
        self.vanishes = true;
        self.row([(key, 1.0, 0.0)]);
    }

    /// Makes it like `state` of `automaton`, with other targets.
    pub fn copy(
        &mut self,
        automaton: &Mra,
        reward: Option<&MraReward>,
        state: usize,
        key: impl Fn(StateId) -> Key,
    ) {
        self.copy_with(automaton, reward, state, |target, impulse| (key(target), impulse));
    }

    /// Like [`Node::copy`], where `step` replaces each target and impulse.
    pub fn copy_with(
        &mut self,
        automaton: &Mra,
        reward: Option<&MraReward>,
        state: usize,
        step: impl Fn(StateId, f64) -> (Key, f64),
    ) {
        self.vanishes = state >= automaton.tangible;
        self.reward = reward.map_or(0.0, |reward| reward.rates[state]);
        let impulses = reward.and_then(|reward| reward.impulses.as_ref());
        for row in automaton.rows_of(state) {
            self.row(automaton.transitions.range(row).map(|index| {
                let one = automaton.transitions.list[index];
                let (key, impulse) = step(one.target, impulses.map_or(0.0, |each| each[index]));
                (key, one.rate, impulse)
            }));
        }
    }
}

impl Derived {
    /// The states that `starts` reach. `describe` is told a state and whether it is marked, and must
    /// make no cycle of vanishing states that can last for ever.
    pub fn new(
        starts: impl Iterator<Item = Key>,
        budget: &Budget,
        describe: impl Fn(usize, bool, &mut Node<'_>),
    ) -> Result<Self> {
        let transitions = Transitions { starts: vec![0], list: Vec::new() };
        let mut listing = Listing { keys: IndexSet::new(), transitions, impulses: Vec::new() };
        let initial: Vec<_> =
            starts.map(|key| listing.keys.insert_full(key).0 as StateId).collect();
        let (mut rows, mut rates) = (vec![0], Vec::new());
        let (mut vanishing, mut goals) = (Vec::new(), Vec::new());
        while let Some(&key) = listing.keys.get_index(rates.len()) {
            let is_goal = matches!(key, Key::Accept(_));
            let mut node = Node { vanishes: false, is_goal, reward: 0.0, listing: &mut listing };
            match key {
                Key::Accept(_) | Key::Reject => node.row([]),
                Key::Plain(state) => describe(state as usize, false, &mut node),
                Key::Marked(state) => describe(state as usize, true, &mut node),
            }
            vanishing.extend(node.vanishes.then_some(rates.len() as StateId));
            goals.push(node.is_goal);
            rates.push(node.reward);
            rows.push(listing.transitions.starts.len() as u32 - 1);
            if rates.len() % STRIDE == 0 {
                let bytes =
                    STATE_BYTES * listing.keys.len() + TRANSITION_BYTES * listing.impulses.len();
                budget.reserve(TASK, bytes as f64)?;
                Transitions::admit(listing.impulses.len())?;
                budget.check()?;
            }
        }
        let Listing { keys, transitions, impulses } = listing;
        let impulses = impulses.iter().any(|&impulse| impulse != 0.0).then_some(impulses);
        let listed = ListedMra {
            vanishing: StateSet::of(keys.len(), vanishing),
            rows,
            transitions,
            actions: Vec::new(),
            rewards: vec![MraReward { name: String::new(), rates, impulses }],
            initial,
            labelling: Labelling::default(),
        };
        let automaton = listed.unchecked();
        let old = |state: usize| automaton.listed[state] as usize;
        let keys = Vec::from_iter((0..keys.len()).map(|state| keys[old(state)]));
        let is_safe = |state| matches!(keys[state], Key::Plain(_) | Key::Marked(_));
        let safe = StateSet::from_fn(keys.len(), is_safe);
        let goal = StateSet::from_fn(keys.len(), |state| goals[old(state)]);
        Ok(Self { starts: automaton.initial.states(), automaton, safe, goal, keys })
    }

    /// The probabilities of its until from its starts, for each window.
    pub fn solve(
        &self,
        solver: &Solver<'_>,
        naming: Option<Naming<'_>>,
        windows: &[Window],
        request: &Request<'_>,
    ) -> Result<Vec<Numbers>> {
        let until = Until {
            automaton: &self.automaton,
            safe: &self.safe,
            goal: &self.goal,
            reward: self.automaton.rewards.first(),
            negated: false,
            scheduling: solver.space.scheduling(),
            engine: solver.engine,
            naming,
        };
        let request = Request { states: &self.starts, ..*request };
        windows.iter().map(|&window| until.solve(window, &request)).collect()
    }
}
