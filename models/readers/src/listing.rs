//! Builds a chain or a Markov automaton from a list of transitions in any order, for the languages that list states.

use std::ops::Range;

use indexmap::{IndexMap, IndexSet};
use mc_models::budget::Budget;
use mc_models::chain::{
    Impulses, Initial, Labelling, Layout, ListedMra, MraReward, Mrm, Needs, Reward, StateId,
    StateSet, Transition, Transitions, Valuations,
};
use mc_models::error::{Cause, Error, Result};
use mc_models::network::{ActionId, Domain, Expr, Scope, VarId, Variable};

use super::{Form, Model, Reading};

/// Smaller chains keep their transitions one by one, whether or not they are asked for.
const ALWAYS_LISTED: usize = 100_000;
/// Lines of a file between two looks at the budget: a few milliseconds' work.
pub const LINES_PER_CHECK: usize = 4096;
/// The peak for each state and transition while rows are sorted, and what a reward adds to it.
const BYTES_PER_STATE: [f64; 2] = [12.0, 16.0];
const BYTES_PER_TRANSITION: [f64; 2] = [40.0, 8.0];
/// The value of a variable as it is read, sorted and packed.
pub const BYTES_PER_VALUE: f64 = 3.0 * size_of::<i32>() as f64;
/// States that no transition can touch are only a header's word, and must not cost gigabytes.
pub const MAX_ISOLATED: u64 = 1_000_000;
/// A sum may miss its announced value by this share. Storm used to print six digits.
pub const ROUNDING_TOLERANCE: f64 = 1e-4;
const TASK: &str = "reading the model";

/// A chain under construction.
#[derive(Default)]
pub struct Listing {
    sources: Vec<StateId>,
    moves: Vec<Transition>,
    /// The transitions of each immediate choice. All others are delays.
    choices: Vec<Range<usize>>,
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
    /// Adds a transition, and returns its index. One with the rate 0 is dropped in the end.
    pub fn add(&mut self, source: StateId, transition: Transition) -> usize {
        self.sources.push(source);
        self.moves.push(transition);
        self.moves.len() - 1
    }

    /// The number of transitions.
    pub(crate) fn len(&self) -> usize {
        self.moves.len()
    }

    /// The transition with this index.
    pub fn transition(&self, index: usize) -> &Transition {
        &self.moves[index]
    }

    /// The source and the target of a transition.
    pub fn pair(&self, index: usize) -> (StateId, StateId) {
        (self.sources[index], self.moves[index].target)
    }

    /// The source and the target of each transition.
    pub fn pairs(&self) -> impl Iterator<Item = (StateId, StateId)> {
        (0..self.len()).map(|index| self.pair(index))
    }

    /// The indices of the transitions by source and target, and then in ascending order.
    pub fn by_pair(&self) -> Vec<u32> {
        let mut order: Vec<u32> = (0..self.len() as u32).collect();
        order.sort_by_key(|&index| self.pair(index as usize));
        order
    }

    /// The number of entries that the rate matrix will have.
    pub fn connected_pairs(&self) -> usize {
        let mut order = self.by_pair();
        order.retain(|&index| self.moves[index as usize].rate > 0.0);
        order.chunk_by(|&a, &b| self.pair(a as usize) == self.pair(b as usize)).count()
    }

    /// The sum of the rates from the transition `first` on.
    pub fn sum_from(&self, first: usize) -> f64 {
        self.moves[first..].iter().fold(0.0, |sum, transition| sum + transition.rate)
    }

    /// Takes the transitions from `first` on for a distribution. With an `exit` rate they become
    /// delays, and without one an immediate choice. The error says what the state has instead.
    pub fn end_distribution(&mut self, first: usize, exit: Option<f64>) -> Result<(), String> {
        let sum = self.sum_from(first);
        if first == self.len() && exit.is_none_or(|exit| exit == 0.0) {
            return Ok(());
        }
        if (sum - 1.0).abs() > ROUNDING_TOLERANCE {
            return Err(format!("probabilities that add up to {sum}, not to 1"));
        }
        match exit {
            Some(exit) => self.moves[first..].iter_mut().for_each(|one| one.rate *= exit / sum),
            None => self.choices.push(first..self.len()),
        }
        Ok(())
    }

    /// The reward structure that was added last.
    pub fn last_reward(&mut self) -> &mut ListedReward {
        self.rewards.last_mut().expect("a structure is added before its rewards")
    }

    /// The id of the action `name`, which is added if it is new.
    pub fn action(&mut self, name: &str) -> ActionId {
        let known = self.actions.get_index_of(name);
        ActionId::new(known.unwrap_or_else(|| self.actions.insert_full(name.to_owned()).0))
    }

    /// Refuses a chain of this size, with the rewards known so far, if it is too large.
    pub fn reserve(&self, states: u64, transitions: u64, budget: &Budget) -> Result<()> {
        budget.admit_states(states)?;
        if transitions > u64::from(u32::MAX) {
            let message = format!("there are more than {} transitions, the limit", u32::MAX);
            return Err(Error::new(Cause::Size, message));
        }
        let rewards = self.rewards.len() as f64;
        let bytes = |[own, per_reward]: [f64; 2]| own + per_reward * rewards;
        let per_state = bytes(BYTES_PER_STATE);
        let per_transition = bytes(BYTES_PER_TRANSITION);
        budget.reserve(TASK, states as f64 * per_state + transitions as f64 * per_transition)
    }

    /// [`Listing::reserve`] for the numbers in the header of `file`.
    pub fn reserve_claimed(
        &self,
        file: &str,
        states: u64,
        transitions: u64,
        budget: &Budget,
    ) -> Result<()> {
        self.reserve(states, transitions, budget).map_err(|error| {
            let and = if transitions > 0 {
                format!(" and {transitions} transitions")
            } else {
                String::new()
            };
            Error::new(
                error.cause(),
                format!("{file} claims {states} states{and}: {}", error.message()),
            )
        })
    }

    /// Warns a formula over actions that those of a CTMC in `file` were given state by state.
    pub fn warn_of_joined_actions(&self, file: &str, Reading { needs, budget, .. }: &Reading) {
        if needs.actions && !needs.speculative && !self.actions.is_empty() {
            budget.warn(format!(
                "{file} has one action for all transitions of a state; Storm joins the names of several"
            ));
        }
    }

    /// The model of a file whose initial states have the label `init`; without any, the first is.
    pub fn into_model(
        self,
        states: usize,
        mut labelling: Labelling,
        reading: &Reading,
    ) -> Result<Model> {
        if let Some(valuations) = &labelling.valuations {
            declare(&valuations.variables, &mut labelling.scope);
        }
        let mut starts = self.labels.get("init").cloned().unwrap_or_default();
        starts.sort_unstable();
        starts.dedup();
        let initial = match starts[..] {
            [] => Initial::Distribution(vec![(0, 1.0)]),
            [only] => Initial::Distribution(vec![(only, 1.0)]),
            _ => Initial::AnyOf(starts),
        };
        let Reading { needs, budget, .. } = reading;
        let form = if self.choices.is_empty() {
            Form::Chain(self.finish(states, initial, labelling, needs, budget)?.into())
        } else {
            Form::Automaton(self.automaton(states, &initial, labelling, budget)?.ordered()?.into())
        };
        Ok(Model { form, measures: Vec::new(), unused: Vec::new() })
    }

    /// The automaton under maximal progress: a state with a choice loses its delays.
    fn automaton(
        mut self,
        states: usize,
        initial: &Initial,
        mut labelling: Labelling,
        budget: &Budget,
    ) -> Result<ListedMra> {
        const DELAY: u32 = u32::MAX;
        self.reserve(states as u64, 2 * self.len() as u64, budget)?;
        let vanishing = StateSet::of(states, self.choices.iter().map(|it| self.sources[it.start]));
        let mut choice_of = vec![DELAY; self.len()];
        (0..).zip(&self.choices).for_each(|(id, range)| choice_of[range.clone()].fill(id));
        let order = self.by_source(states, |index| {
            (choice_of[index] != DELAY) == vanishing.contains(self.sources[index] as usize)
        });
        let (mut rows, mut starts, mut next) = (vec![0], vec![0], 0);
        for state in 0..states {
            let own =
                order[next..].iter().take_while(|&&it| self.sources[it as usize] as usize == state);
            let own = &order[next..next + own.count()];
            if own.iter().map(|&it| self.moves[it as usize].rate).sum::<f64>().is_infinite() {
                return Err(infinite_rate(&labelling, state));
            }
            for row in own.chunk_by(|&a, &b| choice_of[a as usize] == choice_of[b as usize]) {
                next += row.len();
                starts.push(next as u32);
            }
            if own.is_empty() {
                starts.push(next as u32);
            }
            rows.push(starts.len() as u32 - 1);
        }
        self.select(&order);
        let reward = |ListedReward { name, mut rates, impulses, .. }| {
            rates.resize(states, 0.0);
            MraReward { name, rates, impulses: (!impulses.is_empty()).then_some(impulses) }
        };
        self.labels
            .into_iter()
            .for_each(|(name, members)| labelling.add_label(name, states, members));
        Ok(ListedMra {
            vanishing,
            rows,
            transitions: Transitions { starts, list: self.moves },
            actions: self.actions.into_iter().collect(),
            rewards: self.rewards.into_iter().map(reward).collect(),
            initial: initial.states(),
            labelling,
        })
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
            return Err(infinite_rate(&labelling, state));
        }
        let has_impulses = self.rewards.iter().any(|reward| !reward.impulses.is_empty());
        let listed = needs.actions
            || (needs.impulses && has_impulses)
            || transitions.list.len() <= ALWAYS_LISTED;
        let rewards = self.rewards.into_iter().map(|reward| reward.finish(&transitions, listed));
        self.labels
            .into_iter()
            .for_each(|(name, members)| labelling.add_label(name, states, members));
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

    fn group_by_source(&mut self, states: usize) -> Transitions {
        if !self.sources.is_sorted() || self.moves.iter().any(|one| one.rate == 0.0) {
            self.select(&self.by_source(states, |_| true));
        }
        let starts = row_starts(states, std::mem::take(&mut self.sources).into_iter());
        Transitions { starts, list: std::mem::take(&mut self.moves) }
    }

    /// The indices of the `wanted` transitions with positive rates, by a counting sort on their sources.
    fn by_source(&self, states: usize, wanted: impl Fn(usize) -> bool) -> Vec<u32> {
        let kept =
            || (0..self.len()).filter(|&index| self.moves[index].rate > 0.0 && wanted(index));
        let mut free = row_starts(states, kept().map(|index| self.sources[index]));
        let mut order = vec![0; free[states] as usize];
        for index in kept() {
            let place = &mut free[self.sources[index] as usize];
            order[*place as usize] = index as u32;
            *place += 1;
        }
        order
    }

    /// Keeps the transitions with these indices, in this `order`.
    fn select(&mut self, order: &[u32]) {
        let indices = || order.iter().map(|&index| index as usize);
        self.sources = indices().map(|index| self.sources[index]).collect();
        self.moves = indices().map(|index| self.moves[index]).collect();
        for reward in self.rewards.iter_mut().filter(|reward| !reward.impulses.is_empty()) {
            let impulse = |index| reward.impulses.get(index).copied().unwrap_or(0.0);
            reward.impulses = indices().map(impulse).collect();
        }
    }
}

/// Where the entries of each state start once they are sorted by their `sources`, and where all end.
pub(crate) fn row_starts(states: usize, sources: impl Iterator<Item = StateId>) -> Vec<u32> {
    let mut starts = vec![0u32; states + 1];
    sources.for_each(|source| starts[source as usize + 1] += 1);
    for state in 0..states {
        starts[state + 1] += starts[state];
    }
    starts
}

fn infinite_rate(labelling: &Labelling, state: usize) -> Error {
    Error::input(format!("the rates of state {} add up to infinity", labelling.name(state)))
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
