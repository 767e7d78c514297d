//! Builds a chain from a list of transitions in any order, for the languages that list states.

use indexmap::{IndexMap, IndexSet};
use mc_models::budget::Budget;
use mc_models::chain::{
    Impulses, Initial, Labelling, Layout, Mrm, Needs, Reward, StateId, StateSet, Transition,
    Transitions, Valuations,
};
use mc_models::error::{Cause, Error, Result};
use mc_models::network::{ActionId, Domain, Expr, Scope, VarId, Variable};

/// Smaller chains keep their transitions one by one, whether or not they are asked for.
const ALWAYS_LISTED: usize = 100_000;
/// Lines of a file between two looks at the budget: a few milliseconds' work.
pub const LINES_PER_CHECK: usize = 4096;
/// The peak for each state and transition while rows are sorted, and what a reward adds to it.
const BYTES_PER_STATE: [f64; 2] = [12.0, 16.0];
const BYTES_PER_TRANSITION: [f64; 2] = [40.0, 8.0];
const TASK: &str = "reading the model";

/// A chain under construction.
#[derive(Default)]
pub struct Listing {
    sources: Vec<StateId>,
    moves: Vec<Transition>,
    /// The names of the actions.
    pub actions: IndexSet<String>,
    /// The reward structures.
    pub rewards: Vec<ListedReward>,
    /// The states of each label.
    pub labels: IndexMap<String, Vec<StateId>>,
}

/// A reward structure under construction. Missing entries at the end of a vector are zeros.
#[derive(Default)]
pub struct ListedReward {
    /// The name; empty if the structure has none.
    pub name: String,
    /// The reward rate of each state.
    pub rates: Vec<f64>,
    /// The impulse of each transition, in the order in which they were added.
    pub impulses: Vec<f64>,
    /// See [`Impulses::initial`].
    pub initial: f64,
    /// See [`Impulses::averaged`].
    pub averaged: bool,
}

/// Adds `value` to an entry of a vector of [`ListedReward`].
pub fn add_at(values: &mut Vec<f64>, index: usize, value: f64) {
    if value != 0.0 {
        values.resize(values.len().max(index + 1), 0.0);
        values[index] += value;
    }
}

impl Listing {
    /// Adds a transition with a positive rate, and returns its index.
    pub fn add(&mut self, source: StateId, transition: Transition) -> usize {
        self.sources.push(source);
        self.moves.push(transition);
        self.moves.len() - 1
    }

    /// The id of the action `name`, which is added if it is new.
    pub fn action(&mut self, name: &str) -> ActionId {
        let known = self.actions.get_index_of(name);
        ActionId::new(known.unwrap_or_else(|| self.actions.insert_full(name.to_owned()).0))
    }

    /// Refuses a chain of this size, with the labels and rewards known so far, if it is too large.
    pub fn reserve(&self, states: u64, transitions: u64, budget: &Budget) -> Result<()> {
        budget.admit_states(states)?;
        if transitions > u64::from(u32::MAX) {
            let message = format!("there are more than {} transitions, the limit", u32::MAX);
            return Err(Error::new(Cause::Size, message));
        }
        let (labels, rewards) = (self.labels.len() as f64, self.rewards.len() as f64);
        let bytes = |[own, per_reward]: [f64; 2]| own + per_reward * rewards;
        let per_state = bytes(BYTES_PER_STATE) + labels / f64::from(u8::BITS);
        let per_transition = bytes(BYTES_PER_TRANSITION);
        budget.reserve(TASK, states as f64 * per_state + transitions as f64 * per_transition)
    }

    /// The chain of `states` states, with the labels added to `labelling`.
    pub fn finish(
        mut self,
        states: usize,
        initial: Initial,
        mut labelling: Labelling,
        needs: &Needs,
        budget: &Budget,
    ) -> Result<Mrm> {
        self.reserve(states as u64, self.moves.len() as u64, budget)?;
        let transitions = self.group_by_source(states);
        budget.check()?;
        let rates = transitions.rates();
        if let Some(state) = (0..states).find(|&state| !rates.exit(state).is_finite()) {
            let state = labelling.name(state);
            return Err(Error::input(format!("the rates of state {state} add up to infinity")));
        }
        let has_impulses = self.rewards.iter().any(|reward| !reward.impulses.is_empty());
        let listed = needs.actions
            || (needs.impulses && has_impulses)
            || transitions.list.len() <= ALWAYS_LISTED;
        let rewards = self.rewards.into_iter().map(|reward| reward.finish(&transitions, listed));
        let sets = self.labels.into_iter().map(|(name, set)| (name, StateSet::of(states, set)));
        labelling.sets = sets.collect();
        Ok(Mrm {
            rates,
            actions: self.actions.into_iter().collect(),
            rewards: rewards.collect(),
            transitions: listed.then_some(transitions),
            initial,
            labelling,
            unfolding: None,
            whole: None,
        })
    }

    /// A counting sort, which takes the impulses along.
    fn group_by_source(&mut self, states: usize) -> Transitions {
        let (sources, list) = (std::mem::take(&mut self.sources), std::mem::take(&mut self.moves));
        let mut starts = vec![0u32; states + 1];
        for &source in &sources {
            starts[source as usize + 1] += 1;
        }
        for state in 0..states {
            starts[state + 1] += starts[state];
        }
        if sources.is_sorted() {
            return Transitions { starts, list };
        }
        let (mut free, mut order) = (starts.clone(), vec![0u32; list.len()]);
        for (index, source) in (0..).zip(sources) {
            order[free[source as usize] as usize] = index;
            free[source as usize] += 1;
        }
        for reward in self.rewards.iter_mut().filter(|reward| !reward.impulses.is_empty()) {
            reward.impulses.resize(list.len(), 0.0);
            reward.impulses = order.iter().map(|&index| reward.impulses[index as usize]).collect();
        }
        Transitions { starts, list: order.iter().map(|&index| list[index as usize]).collect() }
    }
}

impl ListedReward {
    fn finish(mut self, transitions: &Transitions, listed: bool) -> Reward {
        let states = transitions.starts.len() - 1;
        self.rates.resize(states, 0.0);
        let mut impulses = None;
        if !self.impulses.is_empty() || self.initial != 0.0 || self.averaged {
            let zeros = || vec![0.0; transitions.list.len()];
            self.impulses.resize(transitions.list.len(), 0.0);
            let (flow, each) = match Impulses::of(transitions, self.impulses) {
                Some(found) => (found.flow, found.each),
                None => (vec![0.0; states], Some(zeros())),
            };
            let (each, initial, averaged) = (each.filter(|_| listed), self.initial, self.averaged);
            impulses = Some(Impulses { flow, each, initial, averaged });
        }
        Reward { name: self.name, rates: self.rates, impulses }
    }
}

/// Makes `variables` known to formulas. Of two with one name, the first counts.
pub fn declare(variables: &[Variable], scope: &mut Scope) {
    for (id, variable) in variables.iter().enumerate() {
        let value = Expr::variable(VarId::new(id), variable.domain.ty());
        scope.names.entry(variable.name.clone()).or_insert(value);
    }
}

/// Packs `values`, which holds the values of all `variables` for one state after the other.
pub fn pack(mut variables: Vec<Variable>, values: &[i32]) -> Option<Valuations> {
    let width = variables.len();
    if width == 0 {
        return None;
    }
    for (index, variable) in variables.iter_mut().enumerate() {
        let column = values.iter().copied().skip(index).step_by(width);
        if variable.domain != Domain::Bool {
            variable.domain = Domain::Range(column.clone().min()?, column.max()?);
        }
    }
    let layout = Layout::new(variables.iter().map(|variable| variable.domain.bounds()));
    let mut packed = vec![0; values.len() / width * layout.words];
    for (state, words) in values.chunks(width).zip(packed.chunks_mut(layout.words)) {
        layout.pack(state, words);
    }
    Some(Valuations { variables, layout, packed })
}
