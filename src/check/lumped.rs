//! Solves a query on the bisimulation quotient, where finding that is cheap beside solving.
//!
//! Finishing takes as long as some hundred matrix-vector products. That is what most unbounded
//! queries need in all, so only those with long horizons or reward bounds qualify.

use mc_logic::interval::Window;
use mc_models::chain::lumping::{Partition, Patience, Quotient, ROUNDING, lump};
use mc_models::chain::{Impulses, Initial, Labelling, Mrm, Rates, Reward, StateId};
use mc_models::error::{Cause, Result};
use mc_models::network::Scope;

use super::bracket::Bracket;
use super::number::Numbers;
use super::query::{Moment, Query};
use super::solve::Solver;
use super::space::StateSpace;
use crate::engines::Request;

/// The products that one pass of lumping costs, and one step under a reward bound.
const PASS: f64 = 30.0;
const REWARD_STEP: f64 = 30.0;
/// The share of the predicted work that may be lost on an attempt.
const STAKE: f64 = 0.1;
/// Lumping hardly ever ends in fewer passes, or needs more.
const PASSES: (f64, f64) = (4.0, 40.0);
/// The matrix entries that a solver visits in a moment.
const NEGLIGIBLE: f64 = 1e8;
/// Smaller chains are quick to solve for any horizon.
const FEWEST_STATES: usize = 200;
/// The share of epsilon that is set aside for the tolerance of lumping.
const RESERVE: f64 = 0.125;

/// A query on a quotient.
pub(super) struct Lumped {
    chain: Mrm,
    query: Query,
    blocks: Vec<StateId>,
    /// The relative error that comes from taking nearly equal rates as equal.
    drift: f64,
}

impl Lumped {
    pub fn if_it_pays(
        space: &dyn StateSpace,
        query: &Query,
        windows: &[Window],
        request: &Request<'_>,
    ) -> Result<Option<Self>> {
        let rates = space.generator().explicit().filter(|rates| rates.states() >= FEWEST_STATES);
        let Some((rates, (sets, index))) = rates.zip(operands(query)) else { return Ok(None) };
        let reward = index.map(|index| space.reward(index)).transpose()?;
        let (reward, bounded) = (reward.as_deref(), matches!(query, Query::Until { .. }));
        let steps = steps(rates, reward.filter(|_| bounded), windows);
        let products = steps * if bounded && reward.is_some() { REWARD_STEP } else { 1.0 };
        let passes = (STAKE * products / PASS).min(PASSES.1);
        let drift = |blocks: usize| 4.0 * ROUNDING * (steps + blocks as f64);
        let allowed = RESERVE * request.epsilon / request.magnitude;
        if passes < PASSES.0
            || products * (rates.entries() as f64) < NEGLIGIBLE
            || drift(0) > allowed
            || reward.is_some_and(|reward| !is_plain(reward, bounded))
        {
            return Ok(None);
        }
        let (states, budget) = (rates.states(), request.budget);
        let patience = Patience { blocks: states / 3 * 2, passes };
        let found = match lump(rates, partition(states, &sets, reward), patience, budget) {
            Err(error) if error.cause() == Cause::Memory => None,
            found => found?,
        };
        let Some(quotient) = found.filter(|q| drift(q.rates.states()) <= allowed) else {
            budget.note(format!("lumping the {states} states does not pay"));
            return Ok(None);
        };
        let blocks = quotient.rates.states();
        budget.note(format!("lumping leaves {blocks} of {states} states"));
        Ok(Self::new(quotient, space.scope(), query, reward, drift(blocks)))
    }

    fn new(
        quotient: Quotient,
        scope: &Scope,
        query: &Query,
        reward: Option<&Reward>,
        drift: f64,
    ) -> Option<Self> {
        let set = |set: &Bracket| Bracket {
            sure: quotient.set(&set.sure),
            possible: quotient.set(&set.possible),
        };
        let index = reward.map(|_| 0);
        let query = match query {
            Query::Until { safe, goal, negated, .. } => {
                Query::Until { safe: set(safe), goal: set(goal), reward: index, negated: *negated }
            }
            Query::Moment { moment, .. } => Query::Moment { reward: index, moment: timed(moment)? },
            _ => return None,
        };
        let flow =
            |all: &Impulses| Impulses { flow: quotient.values(&all.flow), ..Impulses::default() };
        let reward = reward.map(|reward| Reward {
            name: reward.name.clone(),
            rates: quotient.values(&reward.rates),
            impulses: reward.impulses.as_ref().map(flow),
        });
        let chain = Mrm {
            rates: quotient.rates,
            transitions: None,
            actions: Vec::new(),
            rewards: reward.into_iter().collect(),
            initial: Initial::AnyOf(Vec::new()),
            labelling: Labelling { scope: scope.clone(), ..Labelling::default() },
            unfolding: None,
            whole: None,
        };
        Some(Self { chain, query, blocks: quotient.blocks, drift })
    }

    /// The numbers of the requested states of the whole chain, for each window.
    pub fn solve(&self, windows: &[Window], request: &Request<'_>) -> Result<Vec<Numbers>> {
        let block = |state: &StateId| self.blocks[*state as usize];
        let mut wanted: Vec<StateId> = request.states.iter().map(block).collect();
        wanted.sort_unstable();
        wanted.dedup();
        let inner =
            Request { states: &wanted, epsilon: (1.0 - RESERVE) * request.epsilon, ..*request };
        let mut solved =
            Solver { space: &self.chain, engine: None }.solve(&self.query, windows, &inner)?;
        for numbers in &mut solved {
            // What the graph has decided stays exact.
            for approx in numbers.entries.iter_mut().map(|number| &mut number.approx) {
                if approx.error > 0.0 {
                    approx.error += self.drift * approx.high();
                }
            }
            let of = |state| numbers.entries[wanted.partition_point(|&other| other < block(state))];
            numbers.entries = request.states.iter().map(of).collect();
        }
        Ok(solved)
    }
}

/// The sets and the reward structure of a query whose cost grows with its bounds.
fn operands(query: &Query) -> Option<(Vec<&Bracket>, Option<usize>)> {
    match query {
        Query::Until { safe, goal, reward, .. } => Some((vec![safe, goal], *reward)),
        Query::Moment { reward, moment } => timed(moment).map(|_| (Vec::new(), *reward)),
        _ => None,
    }
}

fn timed(moment: &Moment) -> Option<Moment> {
    match moment {
        Moment::Instant => Some(Moment::Instant),
        Moment::Cumulative => Some(Moment::Cumulative),
        Moment::Average => Some(Moment::Average),
        _ => None,
    }
}

/// The jumps of the uniformised chain up to the farthest finite end of any window: in time, or
/// else in the `bounded` reward.
fn steps(rates: &Rates, bounded: Option<&Reward>, windows: &[Window]) -> f64 {
    let farthest = |ends: &dyn Fn(&Window) -> [f64; 2]| {
        windows.iter().flat_map(ends).filter(|end| end.is_finite()).fold(0.0, f64::max)
    };
    let fastest = |pace: &dyn Fn(usize) -> f64| {
        let moving = (0..rates.states()).filter(|&state| pace(state) > 0.0);
        moving.map(|state| rates.leaving(state) / pace(state)).fold(0.0, f64::max)
    };
    match (farthest(&|window| [window.time.low, window.time.high]), bounded) {
        (0.0, None) => 0.0,
        (0.0, Some(reward)) => {
            farthest(&|window| [window.reward.low, window.reward.high])
                * fastest(&|state| reward.rates[state])
        }
        (time, _) => time * fastest(&|_| 1.0),
    }
}

/// Whether states that agree on rate and flow earn alike, and nothing cancels.
fn is_plain(reward: &Reward, bounded: bool) -> bool {
    let positive = |values: &[f64]| values.iter().all(|&value| value >= 0.0);
    let plain =
        |impulses: &Impulses| !bounded && impulses.initial == 0.0 && positive(&impulses.flow);
    positive(&reward.rates) && reward.impulses.as_ref().is_none_or(plain)
}

fn partition(states: usize, sets: &[&Bracket], reward: Option<&Reward>) -> Partition {
    let mut partition = Partition::whole(states);
    for set in sets.iter().flat_map(|set| [&set.sure, &set.possible]) {
        partition.split_by_set(set);
    }
    if let Some(reward) = reward {
        partition.split_by_values(&reward.rates, ROUNDING);
        reward.impulses.iter().for_each(|all| partition.split_by_values(&all.flow, ROUNDING));
    }
    partition
}
