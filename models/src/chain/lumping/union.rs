//! Two chains side by side as one graph, with what both of them can observe.

use indexmap::IndexSet;

use super::partition::Partition;
use super::signature::Graph;
use crate::budget::Budget;
use crate::chain::{Mrm, Reward, StateId, StateNames, StateSet};
use crate::error::{Cause, Error, Result};
use crate::syntax::Span;
use crate::syntax::ast::{Expr, Kind};

/// The relative difference up to which numbers of two models count as equal. Languages compute the
/// same rate in different ways, and `1 - a/b` loses digits that `(b - a)/b` keeps.
pub const TOLERANCE: f64 = 1e-12;

/// The states of the first chain, then those of the second; and likewise their transitions.
#[derive(Default)]
pub struct Union {
    pub labels: Vec<(String, StateSet)>,
    /// The names of the reward structures that are compared.
    pub rewards: Vec<String>,
    /// Numbers of the states, each with what it is.
    pub values: Vec<(String, Vec<f64>)>,
    /// Impulses of the transitions, each with what it is.
    pub impulses: Vec<(String, Vec<f64>)>,
    /// The two impulses earned at time zero, each pair with what it is.
    pub entries: Vec<(String, [f64; 2])>,
    pub actions: IndexSet<String>,
    /// For each transition, its index in `actions`, or their number if it has none of them.
    pub action_of: Vec<u32>,
    starts: Vec<u32>,
    targets: Vec<StateId>,
    rates: Vec<f64>,
    kinds: Vec<u32>,
}

impl Union {
    pub fn new(chains: [&Mrm; 2], budget: &Budget) -> Result<Self> {
        let [a, b] = chains;
        let size = |chain: &Mrm| {
            chain.transitions.as_ref().map_or(chain.rates.entries(), |listed| listed.list.len())
        };
        let transitions = size(a) + size(b);
        if transitions.max(a.states() + b.states()) >= u32::MAX as usize {
            let message =
                format!("the two models have more than {} transitions, the limit", u32::MAX);
            return Err(Error::new(Cause::Size, message));
        }
        budget.reserve("comparing the models", 80.0 * transitions as f64)?;
        let mut union = Self { starts: vec![0], ..Self::default() };
        if a.transitions.is_some() && b.transitions.is_some() {
            let known: IndexSet<&String> = b.actions.iter().collect();
            union.actions = a.actions.iter().filter(|name| known.contains(name)).cloned().collect();
        }
        for name in shared_labels(a, b) {
            budget.check()?;
            let atom = Expr::new(Kind::Quoted(name.to_owned()), Span::default());
            let (first, second) = (a.satisfying(&atom)?, b.satisfying(&atom)?);
            let members = first.iter().chain(second.iter().map(|state| a.states() + state));
            let set = StateSet::of(a.states() + b.states(), members.map(|state| state as StateId));
            union.labels.push((name.to_owned(), set));
        }
        chains.iter().for_each(|chain| union.add_transitions(chain));
        shared_rewards(a, b).into_iter().for_each(|rewards| union.add_rewards(chains, rewards));
        let mut kinds = Partition::whole(transitions);
        kinds.split_by_values(&Vec::from_iter(union.action_of.iter().map(|&id| id.into())), 0.0);
        union.impulses.iter().for_each(|(_, each)| kinds.split_by_values(each, TOLERANCE));
        union.kinds = kinds.blocks;
        Ok(union)
    }

    fn add_transitions(&mut self, chain: &Mrm) {
        let (offset, none) = (self.starts.len() as StateId - 1, self.actions.len());
        let shared = |name| self.actions.get_index_of(name).unwrap_or(none);
        let ids: Vec<usize> = chain.actions.iter().map(shared).collect();
        for state in 0..chain.states() {
            let mut add = |target: StateId, rate, action: usize| {
                self.targets.push(offset + target);
                self.rates.push(rate);
                self.action_of.push(action as u32);
            };
            match &chain.transitions {
                Some(listed) => listed.of(state).iter().for_each(|one| {
                    add(one.target, one.rate, ids.get(one.action.index()).copied().unwrap_or(none))
                }),
                None => {
                    chain.rates.row(state).for_each(|(to, rate)| add(to as StateId, rate, none))
                }
            }
            self.starts.push(self.targets.len() as u32);
        }
    }

    /// Impulses are compared one by one where both chains know them so, and otherwise by their mean.
    fn add_rewards(&mut self, chains: [&Mrm; 2], rewards: [&Reward; 2]) {
        let name = rewards.iter().map(|reward| &reward.name).max().cloned().unwrap_or_default();
        let called =
            |what: &str| if name.is_empty() { what.to_owned() } else { format!("`{name}` {what}") };
        self.values.push((called("reward"), [&rewards[0].rates[..], &rewards[1].rates].concat()));
        let impulses = rewards.map(|reward| reward.impulses.as_ref());
        let each = |side: usize| match (&chains[side].transitions, impulses[side]) {
            (Some(listed), None) => Some(vec![0.0; listed.list.len()]),
            (Some(_), Some(known)) if !known.averaged => known.each.clone(),
            _ => None,
        };
        let flow = |side: usize| match impulses[side] {
            Some(known) => known.flow.clone(),
            None => vec![0.0; chains[side].states()],
        };
        if impulses.iter().any(Option::is_some) {
            match each(0).zip(each(1)) {
                Some((a, b)) => self.impulses.push((called("impulse"), [a, b].concat())),
                None => self
                    .values
                    .push((called("impulse per unit of time"), [flow(0), flow(1)].concat())),
            }
            let entry = impulses.map(|known| known.map_or(0.0, |known| known.initial));
            self.entries.push((called("impulse"), entry));
        }
        self.rewards.push(name);
    }

    pub fn graph(&self) -> Graph<'_> {
        let Self { starts, targets, rates, kinds, .. } = self;
        Graph { starts, targets, rates, kinds: Some(kinds) }
    }

    /// The states by their labels and rewards.
    pub fn partition(&self) -> Partition {
        let mut partition = Partition::whole(self.graph().states());
        self.labels.iter().for_each(|(_, set)| partition.split_by_set(set));
        self.values.iter().for_each(|(_, values)| partition.split_by_values(values, TOLERANCE));
        partition
    }
}

/// The labels of both chains. A state's name counts only against a label that the other declares,
/// since states may be renamed; `init` and `deadlock` say nothing that the behaviour does not.
fn shared_labels<'a>(a: &'a Mrm, b: &'a Mrm) -> IndexSet<&'a str> {
    let declared =
        |chain: &'a Mrm| chain.labelling.scope.labels.keys().chain(chain.labelling.sets.keys());
    let has = |chain: &Mrm, name: &str| {
        let labelling = &chain.labelling;
        labelling.scope.labels.contains_key(name)
            || labelling.sets.contains_key(name)
            || matches!(&labelling.names, StateNames::Listed(names) if names.contains(name))
    };
    let names = declared(a).chain(declared(b)).map(String::as_str);
    names
        .filter(|name| has(a, name) && has(b, name) && !matches!(*name, "init" | "deadlock"))
        .collect()
}

/// The reward structures by name. Formats with one structure often give it none.
fn shared_rewards<'a>(a: &'a Mrm, b: &'a Mrm) -> Vec<[&'a Reward; 2]> {
    if let ([first], [second]) = (&a.rewards[..], &b.rewards[..])
        && (first.name.is_empty() || second.name.is_empty())
    {
        return vec![[first, second]];
    }
    let mut open: Vec<&Reward> = b.rewards.iter().collect();
    let mut pair = |own: &'a Reward| {
        Some([own, open.remove(open.iter().position(|other| other.name == own.name)?)])
    };
    a.rewards.iter().filter_map(&mut pair).collect()
}
