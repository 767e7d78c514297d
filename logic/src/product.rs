//! The product of a chain and an automaton (Cloth 2006, section 7.4), for patterns and LTL.
//!
//! It is built from the start states on, and the automaton is determinised on the way. All states
//! from which no path can match are one sink, and so are those where a match has ended the matter.

use hashbrown::HashMap;
use mc_models::budget::Budget;
use mc_models::chain::{Imc, StateId, StateSet, Steps, Transition, Transitions};
use mc_models::error::Result;
use mc_models::network::ActionId;

use crate::automaton::{Automaton, Deterministic, SubsetId, Subsets, ViewId};
use crate::formula::pattern::Logic;

/// A path formula with its state formulas evaluated.
#[derive(Clone, Copy)]
pub struct Factors<'a> {
    /// The chain, which the sets below refer to.
    pub steps: Steps<'a>,
    /// The impulse of each transition, if a bound counts them.
    pub impulses: Option<&'a [f64]>,
    /// How paths are matched.
    pub logic: Logic,
    /// The automaton.
    pub automaton: &'a Automaton,
    /// The states that pass each of its tests.
    pub tests: &'a [&'a StateSet],
    /// Where a path may go on.
    pub safe: &'a StateSet,
    /// Where a match may end.
    pub goal: &'a StateSet,
    /// Whether the first match decides, as it does unless it can come too early.
    pub first_match_decides: bool,
}

/// The product, with its vanishing states still in it.
#[derive(Clone, Debug)]
pub struct Product {
    /// States and transitions. [`Product::REJECT`] and [`Product::ACCEPT`] have no transitions.
    pub imc: Imc,
    /// What each state stands for.
    pub pairs: Vec<Pair>,
    /// The state for each start state of the chain.
    pub starts: Vec<StateId>,
}

/// A state of the product.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pair {
    /// The state of the chain; none for the sinks.
    pub state: Option<StateId>,
    /// Whether the path that has come here matches.
    pub matched: Match,
    subset: SubsetId,
    view: ViewId,
}

/// Whether a path has a match that ends at the present time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Match {
    /// It has none.
    No,
    /// It had one at the instant of the last transition.
    Instant,
    /// It has one for as long as it stays.
    Lasting,
}

impl Product {
    /// The sink of the paths that cannot match any more.
    pub const REJECT: StateId = 0;
    /// The sink of the paths that have just matched, and for which nothing later counts.
    pub const ACCEPT: StateId = 1;

    /// The part of the product that the paths from `starts` reach.
    pub fn new(factors: Factors<'_>, starts: &[StateId], budget: &Budget) -> Result<Self> {
        let Factors { steps, impulses, logic, safe, goal, first_match_decides, .. } = factors;
        let rules = Rules { steps, impulses, logic, safe, goal, first_match_decides };
        let subsets = Subsets::new(factors.automaton, factors.tests, steps.states());
        Self::search(rules, subsets, starts, budget)
    }

    /// The product with an automaton that reads every transition, up to its first verdict.
    pub(crate) fn deciding(
        steps: Steps<'_>,
        automaton: impl Deterministic,
        starts: &[StateId],
        budget: &Budget,
    ) -> Result<Self> {
        let (all, logic) = (&StateSet::full(steps.states()), Logic::PathCsrl);
        let rules =
            Rules { steps, impulses: None, logic, safe: all, goal: all, first_match_decides: true };
        Self::search(rules, automaton, starts, budget)
    }

    fn search(
        factors: Rules<'_>,
        subsets: impl Deterministic,
        starts: &[StateId],
        budget: &Budget,
    ) -> Result<Self> {
        let sink = |matched| Pair { state: None, matched, subset: Subsets::EMPTY, view: 0 };
        let mut search = Search {
            factors,
            subsets,
            ids: HashMap::new(),
            pairs: vec![sink(Match::No), sink(Match::Instant)],
            found: Transitions { starts: vec![0], list: Vec::new() },
            impulses: Vec::new(),
        };
        let first = search.subsets.start()?;
        let starts = starts.iter().map(|&state| search.enter(state, first, false));
        let starts = starts.collect::<Result<Vec<_>>>()?;
        let mut done = 0;
        while let Some(&pair) = search.pairs.get(done) {
            search.expand(pair)?;
            done += 1;
            if done % 1024 == 0 || done == search.pairs.len() {
                search.account(done, budget)?;
            }
        }
        let Search { pairs, found, impulses, .. } = search;
        let vanishes =
            |id: usize| pairs[id].state.is_some_and(|state| factors.steps.vanishes(state));
        let impulses = factors.impulses.map(|_| impulses).into_iter().collect();
        let (imc, order) = Imc::ordered(found, impulses, &StateSet::from_fn(pairs.len(), vanishes));
        let pairs = order.old.iter().map(|&id| pairs[id as usize]).collect();
        Ok(Self { imc, pairs, starts: starts.iter().map(|&id| order.new[id as usize]).collect() })
    }
}

/// The [`Factors`] without the automaton.
#[derive(Clone, Copy)]
struct Rules<'a> {
    steps: Steps<'a>,
    impulses: Option<&'a [f64]>,
    logic: Logic,
    safe: &'a StateSet,
    goal: &'a StateSet,
    first_match_decides: bool,
}

impl Rules<'_> {
    /// Whether the automaton reads a transition with `action` out of `state`.
    fn is_step(&self, state: StateId, action: ActionId) -> bool {
        match self.logic {
            Logic::PathCsrl => true,
            Logic::IntSpdl if self.steps.is_interactive() => self.steps.vanishes(state),
            Logic::IntSpdl => action != Transition::SILENT,
        }
    }
}

struct Search<'a, D> {
    factors: Rules<'a>,
    subsets: D,
    /// The state in which a path arrives, given whether it has matched in no time before.
    ids: HashMap<(StateId, SubsetId, bool), StateId>,
    pairs: Vec<Pair>,
    found: Transitions,
    impulses: Vec<f64>,
}

impl<D: Deterministic> Search<'_, D> {
    fn expand(&mut self, pair: Pair) -> Result<()> {
        let transitions = self.factors.steps.transitions;
        if let Some(state) = pair.state {
            let just_matched = pair.matched != Match::No && self.factors.steps.vanishes(state);
            for index in transitions.range(state as usize) {
                let transition = transitions.list[index];
                let subset = match self.factors.is_step(state, transition.action) {
                    true => self.subsets.after(pair.view, transition.action)?,
                    false => pair.subset,
                };
                let target = self.enter(transition.target, subset, just_matched)?;
                self.found.list.push(Transition { target, ..transition });
                self.impulses.extend(self.factors.impulses.map(|each| each[index]));
            }
        }
        self.found.starts.push(self.found.list.len() as u32);
        Ok(())
    }

    fn enter(&mut self, state: StateId, subset: SubsetId, just_matched: bool) -> Result<StateId> {
        let subset = self.subsets.entering(subset, state as usize)?;
        Ok(self.arrive(state, subset, just_matched))
    }

    fn arrive(&mut self, state: StateId, subset: SubsetId, just_matched: bool) -> StateId {
        if subset == Subsets::EMPTY && !just_matched {
            return Product::REJECT;
        }
        if let Some(&known) = self.ids.get(&(state, subset, just_matched)) {
            return known;
        }
        let id = self.judge(state, subset, just_matched);
        self.ids.insert((state, subset, just_matched), id);
        id
    }

    fn judge(&mut self, state: StateId, subset: SubsetId, just_matched: bool) -> StateId {
        let Rules { logic, safe, goal, first_match_decides, .. } = self.factors;
        let view = self.subsets.view(subset, state as usize);
        let matches = self.subsets.accepts(view) && goal.contains(state as usize);
        let matched = match (matches, just_matched) {
            (true, true) => return self.arrive(state, subset, false),
            (true, _) if logic == Logic::IntSpdl && !self.factors.steps.vanishes(state) => {
                Match::Lasting
            }
            (false, false) => Match::No,
            _ => Match::Instant,
        };
        // Under intSPDL a delay may still lead to a state that passes the tests.
        let stuck = match logic {
            Logic::PathCsrl => self.subsets.is_stuck(view),
            Logic::IntSpdl => subset == Subsets::EMPTY,
        };
        let ends = stuck || !safe.contains(state as usize);
        match matched {
            Match::No if ends => Product::REJECT,
            Match::Instant | Match::Lasting if ends || first_match_decides => Product::ACCEPT,
            _ => {
                self.pairs.push(Pair { state: Some(state), matched, subset, view });
                self.pairs.len() as StateId - 1
            }
        }
    }

    fn account(&self, done: usize, budget: &Budget) -> Result<()> {
        const TASK: &str = "building the product with the automaton";
        // The transitions are held twice more while the rate matrix is made of them.
        let bytes = 64 * self.ids.len() + 56 * self.found.list.len() + self.subsets.bytes();
        budget.reserve(TASK, bytes as f64)?;
        budget.admit_states(self.pairs.len() as u64).map_err(|error| {
            error.help("these are the states of the product with the automaton")
        })?;
        Transitions::admit(self.found.list.len())?;
        budget.progress(TASK, done as u64, None)
    }
}
