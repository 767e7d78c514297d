//! What `mc info` says about a model.

use std::collections::BTreeMap;

use mc_models::budget::Budget;
use mc_models::chain::{Mrm, Needs, Reward, Size};
use mc_models::error::Result;
use mc_models::network::{Constants, Domain, Scope, Variable};
use mc_models::symbolic::{Set, Space};
use mc_models::syntax::Span;
use mc_models::syntax::ast::{Expr, Kind};
use mc_readers::Measure;

use crate::facade::{Explored, Subject};
use crate::numerics::graph::bottom_components;

/// Sets of states are shown by this many of their members.
const SAMPLE: usize = 5;
const QUICKLY_BUILT: u128 = 50_000;

pub(crate) struct Summary {
    pub size: Size,
    /// The number of states that the counts below refer to, if they are those of a quotient.
    pub quotient: Option<usize>,
    pub initial: Sample,
    pub constants: Constants,
    /// Each variable's name and range. An explicit chain gives an unbounded one the range it reaches.
    pub variables: Vec<(String, (i32, i32))>,
    /// Each label with its number of states.
    pub labels: Vec<(String, u128)>,
    pub actions: Vec<String>,
    pub rewards: Vec<RewardRange>,
    pub measures: Vec<Measure>,
    pub deadlocks: Sample,
    /// How many bottom components there are of each size.
    pub bottom_components: BTreeMap<u128, u128>,
    pub largest_exit_rate: f64,
}

/// The size of a set of states, and the names of the first few.
pub(crate) struct Sample {
    pub count: u128,
    pub names: Vec<String>,
}

pub(crate) struct RewardRange {
    pub name: String,
    pub least: f64,
    pub greatest: f64,
    pub impulses: bool,
}

pub(crate) fn summarise(subject: &Subject, given: &Constants, budget: &Budget) -> Result<Summary> {
    let needs = Needs { names: Some(Vec::new()), ..Needs::default() };
    let model = subject.read_for([], given, &needs, budget)?;
    let mut explored = subject.explore(model.form, &needs, budget)?;
    // The counts of a quotient say little, so one is only shown for a model that is slow to build.
    if let Explored::Explicit(chain) = &explored
        && chain.whole.and_then(|whole| whole.states).is_some_and(|states| states <= QUICKLY_BUILT)
    {
        let needs = Needs { every_state: true, ..needs };
        explored = subject.explore(subject.read(given, &needs, budget)?.form, &needs, budget)?;
    }
    match explored {
        Explored::Explicit(chain) => of_chain(&chain, model.measures),
        Explored::Symbolic(space) => of_diagrams(&space, model.measures),
    }
}

fn of_chain(chain: &Mrm, measures: Vec<Measure>) -> Result<Summary> {
    let sample = |states: Vec<u32>| Sample {
        count: states.len() as u128,
        names: states.iter().take(SAMPLE).map(|&s| chain.labelling.name(s as usize)).collect(),
    };
    let bottom = bottom_components(&chain.rates);
    Ok(Summary {
        size: chain.size(),
        quotient: chain.whole.map(|_| chain.states()),
        initial: sample(chain.initial.states()),
        constants: constants(&chain.labelling.scope),
        variables: variables(chain),
        labels: labels(chain)?,
        actions: chain.actions.clone(),
        rewards: chain.rewards.iter().map(range).collect(),
        measures,
        deadlocks: sample(chain.deadlocks().ids()),
        bottom_components: tally(bottom.iter().map(|states| (states.len() as u128, 1))),
        largest_exit_rate: chain.rates.largest_exit(),
    })
}

fn of_diagrams(space: &Space, measures: Vec<Measure>) -> Result<Summary> {
    let network = space.network();
    let sample = |set: Set| -> Result<_> {
        Ok(Sample { count: space.count(&set), names: space.sample(&set, SAMPLE)? })
    };
    let count = |name: &String| Ok((name.clone(), space.count(&space.satisfying(&label(name))?)));
    let rewards = network.rewards.iter().enumerate().map(|(index, rules)| {
        let (least, greatest, impulses) = space.reward_range(index)?;
        Ok(RewardRange { name: rules.name.clone(), least, greatest, impulses })
    });
    let (absorbing, others) = space.bottom_components()?;
    let bottom = others.iter().map(|set| (space.count(set), 1));
    Ok(Summary {
        size: space.size(),
        quotient: None,
        initial: sample(space.initial()?)?,
        constants: constants(&network.scope),
        variables: network.variables.iter().map(bounds).collect(),
        labels: network.scope.labels.keys().map(count).collect::<Result<_>>()?,
        actions: network.actions.clone(),
        rewards: rewards.collect::<Result<_>>()?,
        measures,
        deadlocks: sample(space.deadlocks()?)?,
        bottom_components: tally(bottom.chain([(1, space.count(&absorbing))])),
        largest_exit_rate: space.largest_exit_rate(),
    })
}

fn constants(scope: &Scope) -> Constants {
    scope.names.iter().filter_map(|(name, expr)| Some((name.clone(), expr.value()?))).collect()
}

fn variables(chain: &Mrm) -> Vec<(String, (i32, i32))> {
    let Some(valuations) = &chain.labelling.valuations else { return Vec::new() };
    let mut values = vec![0; valuations.variables.len()];
    let mut reached = vec![(i32::MAX, i32::MIN); values.len()];
    for state in 0..chain.states() {
        valuations.read(state, &mut values);
        for ((low, high), &value) in reached.iter_mut().zip(&values) {
            (*low, *high) = (value.min(*low), value.max(*high));
        }
    }
    let ranges = valuations.variables.iter().zip(reached).map(|(variable, reached)| {
        let is_open =
            matches!(variable.domain, Domain::Natural | Domain::Integer | Domain::Interned(_));
        (variable.name.clone(), if is_open { reached } else { variable.domain.bounds() })
    });
    ranges.collect()
}

fn bounds(variable: &Variable) -> (String, (i32, i32)) {
    (variable.name.clone(), variable.domain.bounds())
}

/// Adds up the counts of equal sizes.
fn tally(counts: impl Iterator<Item = (u128, u128)>) -> BTreeMap<u128, u128> {
    let mut totals = BTreeMap::new();
    counts
        .filter(|&(_, count)| count > 0)
        .for_each(|(size, count)| *totals.entry(size).or_default() += count);
    totals
}

fn label(name: &str) -> Expr {
    Expr::new(Kind::Quoted(name.to_owned()), Span::default())
}

fn labels(chain: &Mrm) -> Result<Vec<(String, u128)>> {
    let (sets, scope) = (&chain.labelling.sets, &chain.labelling.scope);
    let defined = scope
        .labels
        .keys()
        .filter(|name| !sets.contains_key(*name))
        .map(|name| Ok((name.clone(), chain.satisfying(&label(name))?.count() as u128)));
    sets.iter().map(|(name, set)| Ok((name.clone(), set.count() as u128))).chain(defined).collect()
}

fn range(reward: &Reward) -> RewardRange {
    let rates = || reward.rates.iter().copied();
    RewardRange {
        name: reward.name.clone(),
        least: rates().reduce(f64::min).unwrap_or(0.0),
        greatest: rates().reduce(f64::max).unwrap_or(0.0),
        impulses: reward.impulses.is_some(),
    }
}
