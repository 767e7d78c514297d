//! The summary of a model.

use std::collections::BTreeMap;

use mc_models::budget::Budget;
use mc_models::chain::{Mra, Mrm, Needs, Reward};
use mc_models::error::{Cause, Result};
use mc_models::network::{Choices, Constants, Domain, Scope, Variable, describe, describe_fully};
use mc_models::symbolic::{Set, Space};
use mc_models::syntax::Span;
use mc_models::syntax::ast::{Expr, Kind};
use mc_readers::{Form, Measure};

use crate::job::{Loader, RawSpace};
use crate::numerics::graph::bsccs;
use crate::{Error, ModelSpec, Options, Size, Value};

/// Sets of states are shown by this many of their members.
const SAMPLE: usize = 5;
const QUICKLY_BUILT: u128 = 50_000;
/// Programs rely on the counts of a whole model with replicas, so it is built while a few gigabytes hold it.
const MAX_WHOLE_REPLICAS: u128 = 1 << 24;

/// The outcome of [`ModelSpec::info`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Summary {
    /// The size of the whole model.
    pub size: Size,
    /// The number of states that the counts below refer to, if they are those of a quotient.
    pub quotient: Option<usize>,
    /// The states where the model may start.
    pub initial: StateSample,
    /// The model's constants.
    pub constants: Vec<(String, Value)>,
    /// Each variable's name and range. An explicit chain gives an unbounded one the range it reaches.
    pub variables: Vec<(String, (i64, i64))>,
    /// Each label with its number of states.
    pub labels: Vec<(String, u128)>,
    /// The names of the actions.
    pub actions: Vec<String>,
    /// The reward structures.
    pub rewards: Vec<RewardRange>,
    /// The name and the formula of each measure that the model declares.
    pub measures: Vec<(String, String)>,
    /// The states without a transition.
    pub deadlocks: StateSample,
    /// How many bottom strongly connected components (BSCCs) there are of each size.
    pub bottom_components: BTreeMap<u128, u128>,
    /// The greatest rate of all transitions of one state.
    pub largest_exit_rate: f64,
    /// The vanishing states in which a scheduler has a choice. In MIOA and Arcade there are none if
    /// every order of the immediate actions ends in the same state.
    pub choices: StateSample,
    /// The actions that compete in the first of them.
    pub competing: Vec<String>,
}

/// A set of states, in brief.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct StateSample {
    /// The number of states.
    pub count: u128,
    /// The names of the first few.
    pub names: Vec<String>,
    /// The same for people: in Arcade models and fault trees, only what differs from the start.
    pub short_names: Vec<String>,
}

/// A reward structure, in brief.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct RewardRange {
    /// The name; empty if the structure has none.
    pub name: String,
    /// The least reward rate of a state.
    pub least: f64,
    /// The greatest.
    pub greatest: f64,
    /// Whether transitions earn reward too.
    pub impulses: bool,
}

impl ModelSpec {
    /// The model's size, labels, actions, rewards, deadlocks and bottom components.
    pub fn info(&self, options: &Options) -> Result<Summary, Error> {
        options.run(|budget| {
            let constants = options.grid()?.single("ModelSpec::info")?;
            summarise(Loader::new(self, options), &constants, budget)
        })
    }
}

fn summarise(loader: Loader<'_>, given: &Constants, budget: &Budget) -> Result<Summary> {
    let needs = Needs { names: Some(Vec::new()), choices: true, ..Needs::default() };
    let model = loader.read_for([], given, &needs, budget)?;
    let has_replicas = matches!(&model.form, Form::Network(it)
        if it.choices == Choices::Weighted && !it.symmetry.classes.is_empty());
    let unreduced = || {
        let needs = Needs { every_state: true, ..needs.clone() };
        loader.explore(loader.read(given, &needs, budget)?.form, &needs, budget)
    };
    let mut explored = match has_replicas && loader.options.symbolic {
        true => unreduced()?,
        false => loader.explore(model.form, &needs, budget)?,
    };
    let allowed = budget.max_states.map_or(u128::MAX, u128::from);
    let most = if has_replicas { MAX_WHOLE_REPLICAS.min(allowed) } else { QUICKLY_BUILT };
    // The counts of a quotient say little, so one is only shown for a model that is slow to build.
    let whole = match &explored {
        RawSpace::Explicit(chain) => chain.whole,
        RawSpace::Automaton(automaton) => automaton.whole,
        RawSpace::Symbolic(_) => None,
    };
    if whole.and_then(|whole| whole.states).is_some_and(|states| states <= most) {
        match unreduced() {
            Err(error) if error.cause() == Cause::Memory => budget.note(error.message()),
            built => explored = built?,
        }
    }
    match explored {
        RawSpace::Explicit(chain) => of_chain(&chain, model.measures),
        RawSpace::Symbolic(space) => of_diagrams(&space, model.measures),
        RawSpace::Automaton(automaton) => of_automaton(&automaton, model.measures, budget),
    }
}

/// The chain in which every choice may be taken has the deadlocks and the bottom components.
fn of_automaton(automaton: &Mra, measures: Vec<Measure>, budget: &Budget) -> Result<Summary> {
    let sample = |states: Vec<usize>| StateSample {
        count: states.len() as u128,
        names: states.iter().take(SAMPLE).map(|&s| automaton.full_name(s)).collect(),
        short_names: states.iter().take(SAMPLE).map(|&s| automaton.name(s)).collect(),
    };
    let rows = automaton.choosing().take(1).flat_map(|state| automaton.rows_of(state));
    let mut summary = Summary {
        size: Size::of(automaton.size),
        choices: sample(automaton.choosing().collect()),
        competing: rows.map(|row| automaton.actions_of(row)).collect(),
        ..of_chain(&automaton.uniform_chain(budget)?, measures)?
    };
    if automaton.shows_vanishing {
        summary.initial =
            sample(automaton.initial.states().iter().map(|&it| it as usize).collect());
        for (name, count) in &mut summary.labels {
            *count = automaton.satisfying(&label(name))?.count() as u128;
        }
    }
    Ok(summary)
}

fn of_chain(chain: &Mrm, measures: Vec<Measure>) -> Result<Summary> {
    let sample = |states: Vec<u32>| StateSample {
        count: states.len() as u128,
        names: states.iter().take(SAMPLE).map(|&s| chain.labelling.full_name(s as usize)).collect(),
        short_names: states
            .iter()
            .take(SAMPLE)
            .map(|&s| chain.labelling.name(s as usize))
            .collect(),
    };
    let bottom = bsccs(&chain.rates);
    Ok(Summary {
        size: Size::of(chain.size()),
        quotient: chain.whole.map(|_| chain.states()),
        initial: sample(chain.initial.states()),
        constants: constants(&chain.labelling.scope),
        variables: variables(chain),
        labels: labels(chain)?,
        actions: chain.actions.clone(),
        rewards: chain.rewards.iter().map(range).collect(),
        measures: measures.into_iter().map(|it| (it.name, it.formula)).collect(),
        deadlocks: sample(chain.deadlocks().ids()),
        bottom_components: tally(bottom.iter().map(|states| (states.len() as u128, 1))),
        largest_exit_rate: chain.rates.largest_exit(),
        choices: sample(Vec::new()),
        competing: Vec::new(),
    })
}

fn of_diagrams(space: &Space, measures: Vec<Measure>) -> Result<Summary> {
    let network = space.network();
    let sample = |set: Set| -> Result<_> {
        let first = space.sample(&set, SAMPLE)?;
        Ok(StateSample {
            count: space.count(&set),
            names: first.iter().map(|it| describe_fully(&network.variables, it)).collect(),
            short_names: first.iter().map(|it| describe(&network.variables, it)).collect(),
        })
    };
    let count = |name: &String| Ok((name.clone(), space.count(&space.satisfying(&label(name))?)));
    let rewards = network.rewards.iter().enumerate().map(|(index, rules)| {
        let (least, greatest, impulses) = space.reward_range(index)?;
        Ok(RewardRange { name: rules.name.clone(), least, greatest, impulses })
    });
    let (absorbing, others) = space.bsccs()?;
    let bottom = others.iter().map(|set| (space.count(set), 1));
    Ok(Summary {
        size: Size::of(space.size()),
        quotient: None,
        initial: sample(space.initial()?)?,
        constants: constants(&network.scope),
        variables: network.variables.iter().map(|it| range_of(it, it.domain.bounds())).collect(),
        labels: network.scope.labels.keys().map(count).collect::<Result<_>>()?,
        actions: network.actions.clone(),
        rewards: rewards.collect::<Result<_>>()?,
        measures: measures.into_iter().map(|it| (it.name, it.formula)).collect(),
        deadlocks: sample(space.deadlocks()?)?,
        bottom_components: tally(bottom.chain([(1, space.count(&absorbing))])),
        largest_exit_rate: space.largest_exit_rate(),
        choices: StateSample { count: 0, names: Vec::new(), short_names: Vec::new() },
        competing: Vec::new(),
    })
}

fn constants(scope: &Scope) -> Vec<(String, Value)> {
    Value::list(scope.names.iter().filter_map(|(name, expr)| Some((name.clone(), expr.value()?))))
}

fn variables(chain: &Mrm) -> Vec<(String, (i64, i64))> {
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
        range_of(variable, if is_open { reached } else { variable.domain.bounds() })
    });
    ranges.collect()
}

fn range_of(variable: &Variable, (low, high): (i32, i32)) -> (String, (i64, i64)) {
    (variable.name.clone(), (low.into(), high.into()))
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
