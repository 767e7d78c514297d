//! A model given by numbers.

use indexmap::IndexMap;
use mc_models::budget::Budget;
use mc_models::chain::{Initial, Labelling, StateId, Transition};
use mc_models::error::{self as inner, Result};
use mc_readers::listing::{ListedReward, Listing};
use mc_readers::{Form, Model, Reading};

use super::Error;

/// How far initial probabilities may add up from 1: what single precision loses.
const MAX_DEFECT: f64 = 1e-6;

/// A rate matrix with rewards, labels and an initial distribution. States are numbered from 0.
///
/// Each method refuses a wrong entry, and names it.
///
/// ```
/// let matrices = mc::Matrices::new(2, [(0, 1, 1.0), (1, 0, 3.0)])?.label("up", [0])?;
/// let model = mc::Model::new(matrices, mc::Options::default())?;
/// assert!((model.check("S=?[up]")?.value.unwrap() - 0.75).abs() < 1e-6);
/// # Ok::<(), mc::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Matrices {
    states: usize,
    rates: Vec<(StateId, StateId, f64)>,
    rewards: IndexMap<String, Vec<f64>>,
    labels: IndexMap<String, Vec<StateId>>,
    initial: Vec<(StateId, f64)>,
}

impl Matrices {
    /// A chain with these `(from, to, rate)`, in any order. Repeats are added up, and an entry on
    /// the diagonal is a self-loop. It starts in state 0.
    pub fn new(
        states: usize,
        rates: impl IntoIterator<Item = (usize, usize, f64)>,
    ) -> Result<Self, Error> {
        if states == 0 {
            return Err(refusal("a model needs at least one state".into()));
        }
        Budget::default().admit_states(states as u64).map_err(Error)?;
        let mut entries = Vec::new();
        for (from, to, rate) in rates {
            let entry = || format!("the rate from {from} to {to}");
            let ends = (state_id(from, states, entry)?, state_id(to, states, entry)?);
            if non_negative(rate, entry)? > 0.0 {
                entries.push((ends.0, ends.1, rate));
            }
        }
        let (rewards, labels) = (IndexMap::new(), IndexMap::new());
        Ok(Self { states, rates: entries, rewards, labels, initial: vec![(0, 1.0)] })
    }

    /// Sets a reward structure: the reward per unit of time in each state.
    pub fn reward(
        mut self,
        name: impl Into<String>,
        rates: impl IntoIterator<Item = f64>,
    ) -> Result<Self, Error> {
        let (name, rates) = (name.into(), Vec::from_iter(rates));
        if rates.len() != self.states {
            let (entries, states) = (rates.len(), self.states);
            let message = format!("the reward `{name}` has {entries} entries for {states} states");
            return Err(refusal(message));
        }
        if let Some(state) = rates.iter().position(|rate| !rate.is_finite()) {
            let rate = rates[state];
            return Err(refusal(format!(
                "the reward `{name}` of state {state} must be finite, not {rate}"
            )));
        }
        self.rewards.insert(name, rates);
        Ok(self)
    }

    /// Sets a label: the states in which it holds.
    pub fn label(
        mut self,
        name: impl Into<String>,
        states: impl IntoIterator<Item = usize>,
    ) -> Result<Self, Error> {
        let name = name.into();
        let id = |state| state_id(state, self.states, || format!("the label `{name}`"));
        let states = states.into_iter().map(id).collect::<Result<_, _>>()?;
        self.labels.insert(name, states);
        Ok(self)
    }

    /// Sets the initial distribution: `(state, probability)`, which add up to 1.
    pub fn initial(
        mut self,
        distribution: impl IntoIterator<Item = (usize, f64)>,
    ) -> Result<Self, Error> {
        let mut weights = std::collections::BTreeMap::<StateId, f64>::new();
        for (state, probability) in distribution {
            let id = state_id(state, self.states, || "the initial distribution".into())?;
            let entry = || format!("the initial probability of state {state}");
            if non_negative(probability, entry)? > 0.0 {
                *weights.entry(id).or_default() += probability;
            }
        }
        let sum = weights.values().fold(0.0, |sum, weight| sum + weight);
        if (sum - 1.0).abs() > MAX_DEFECT {
            return Err(refusal(format!("the initial probabilities add up to {sum}, not to 1")));
        }
        self.initial = weights.into_iter().map(|(state, weight)| (state, weight / sum)).collect();
        Ok(self)
    }

    pub(super) fn read(&self, Reading { needs, budget, .. }: &Reading) -> Result<Model> {
        let mut listing = Listing::default();
        listing.labels = self.labels.clone();
        for (name, rates) in self.rewards.clone() {
            listing.rewards.push(ListedReward { name, rates, ..ListedReward::default() });
        }
        listing.reserve(self.states as u64, self.rates.len() as u64, budget)?;
        for &(source, target, rate) in &self.rates {
            listing.add(source, Transition { target, action: Transition::SILENT, rate });
        }
        let initial = Initial::Distribution(self.initial.clone());
        let chain = listing.finish(self.states, initial, Labelling::default(), needs, budget)?;
        Ok(Model { form: Form::Chain(chain.into()), measures: Vec::new(), unused: Vec::new() })
    }
}

fn state_id(state: usize, states: usize, entry: impl Fn() -> String) -> Result<StateId, Error> {
    if state < states {
        return Ok(state as StateId);
    }
    Err(refusal(format!("{} names state {state}, but the last is {}", entry(), states - 1)))
}

fn non_negative(number: f64, entry: impl Fn() -> String) -> Result<f64, Error> {
    if number.is_finite() && number >= 0.0 {
        return Ok(number);
    }
    Err(refusal(format!("{} must be finite and 0 or more, not {number}", entry())))
}

fn refusal(message: String) -> Error {
    Error(inner::Error::input(message))
}
