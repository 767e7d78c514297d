//! The least and the greatest values of a Markov automaton over its schedulers, with proved bounds.
//!
//! Every question is reduced to three problems: a total gain (`stopping`), a long-run `average`, and
//! a gain within a `horizon`. `docs/schedulers.md` has the proofs.

mod automaton;
mod average;
mod graph;
mod horizon;
mod phases;
mod policy_iteration;
mod process;
mod rewards;
mod step;
mod stopping;
#[cfg(test)]
mod tests;
mod value_iteration;

use mc_logic::interval::Interval;
use mc_models::chain::{StateId, StateSet};
use mc_models::error::Result;

use super::{Approx, ErrorKind, Request, Values};
use crate::numerics::{Bounds, Target};
pub(crate) use automaton::{Automaton, Direction};
use automaton::{Gains, Policy};
pub(crate) use graph::end_components;
use graph::{Graph, reachable};
use horizon::Horizon;
pub(crate) use rewards::Rewards;
use stopping::Stopping;

/// The names of the methods in results.
const UNTIMED: &str = "policies";
const TIMED: &str = "switching";

/// An automaton, and what is sought in it. Sets of states include the vanishing ones.
#[derive(Clone, Copy)]
pub(crate) struct Problem<'a> {
    pub automaton: Automaton<'a>,
    pub direction: Direction,
    /// Whether [`Optimum::decisions`] is wanted.
    pub with_scheduler: bool,
}

/// The best values of the requested states.
pub(crate) struct Optimum {
    pub values: Values,
    /// A scheduler that attains them within their error, by state and time. It covers the states
    /// with a choice that can be visited before the value is decided.
    pub decisions: Vec<Decision>,
}

/// From `time` after the start until the next decision of `state`, it takes `row`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Decision {
    pub state: StateId,
    pub time: f64,
    pub row: u32,
}

/// A value and a row for each state.
#[derive(Clone)]
struct Solution {
    values: Vec<Bounds>,
    policy: Policy,
}

/// The values at the start of a stretch of time, and the decisions from then on.
struct Stage {
    values: Vec<Bounds>,
    decisions: Vec<Decision>,
}

impl Problem<'_> {
    /// The probability of `safe U goal` within `time`, or if `negated` that of the other paths.
    pub fn until(
        &self,
        safe: &StateSet,
        goal: &StateSet,
        negated: bool,
        time: Interval,
        request: &Request<'_>,
    ) -> Result<Optimum> {
        let (fallen, risen) =
            (Bounds::point(f64::from(negated)), Bounds::point(f64::from(!negated)));
        let states = 0..self.automaton.states();
        if time.is_empty() {
            let stage = Stage { values: vec![fallen; states.len()], decisions: Vec::new() };
            return Ok(self.optimum(stage, UNTIMED, request));
        }
        let ends: Vec<_> = states.map(|s| if goal.contains(s) { risen } else { fallen }).collect();
        let (live, length, none) = (safe - goal, time.high - time.low, Gains::default());
        let within = |target: &Target<'_>| match length.is_finite() {
            true => self.within(&live, ends.clone(), &none, length, request, target),
            false => self.eventually(&live, ends.clone(), fallen, target),
        };
        let stage = match time.has_zero() {
            true => within(&target(request))?,
            false => self.delayed(safe, fallen, time.low, request, &within)?,
        };
        let name = if time.low == 0.0 && !time.is_bounded() { UNTIMED } else { TIMED };
        Ok(self.optimum(stage, name, request))
    }

    /// The expected entry of `ends` of the first state outside `live`, or `never` if there is none.
    fn eventually(
        &self,
        live: &StateSet,
        ends: Vec<Bounds>,
        never: Bounds,
        target: &Target<'_>,
    ) -> Result<Stage> {
        self.stopping(live, ends, &Gains::default(), target, |_, mecs, _| {
            Ok(vec![never; mecs.members.len()])
        })
    }

    /// Solves a [`Stopping`] problem. `stays` gives the worth of each MEC, and may change the policy.
    fn stopping(
        &self,
        live: &StateSet,
        ends: Vec<Bounds>,
        gains: &Gains,
        target: &Target<'_>,
        stays: impl FnOnce(&Graph<'_>, &graph::Mecs, &mut Policy) -> Result<Vec<Bounds>>,
    ) -> Result<Stage> {
        let (automaton, direction) = (self.automaton, self.direction);
        let live = &reachable(automaton, target.states, live);
        let graph = &Graph::new(automaton, live, target.budget)?;
        let rows = match direction {
            Direction::Max => graph.rows.clone(),
            Direction::Min => gains.free(&graph.rows),
        };
        let (mecs, mut policy) = (&graph.mecs(rows, target.budget)?, automaton.first_rows());
        graph.keep_to(&mecs.inside, live, &mut policy);
        let stays = &stays(graph, mecs, &mut policy)?;
        let problem = Stopping { graph, direction, gains, mecs, stays };
        Ok(self.stage(problem.solve(Solution { values: ends, policy }, target)?, live, Vec::new()))
    }

    /// The gain within a finite `length` of time, plus the entry of `ends` of the tangible state at
    /// that time, or of the first state outside `live`.
    fn within(
        &self,
        live: &StateSet,
        ends: Vec<Bounds>,
        gains: &Gains,
        length: f64,
        request: &Request<'_>,
        target: &Target<'_>,
    ) -> Result<Stage> {
        /// The operations that a second try may take: some seconds.
        const SECOND_TRY: f64 = 5e9;
        let Self { automaton, direction, with_scheduler } = *self;
        if length == 0.0 {
            let vanishing = |state| state >= automaton.tangible && live.contains(state);
            let live = &StateSet::from_fn(automaton.states(), vanishing);
            return self.stopping(live, ends, gains, target, |_, _, _| Ok(Vec::new()));
        }
        let live = &reachable(automaton, target.states, live);
        let graph = &Graph::new(automaton, live, target.budget)?;
        let patience = request.needs_bound.then_some(SECOND_TRY);
        let known = Solution { values: ends, policy: automaton.first_rows() };
        let (solution, changes) =
            Horizon { graph, direction, gains, length, patience, with_scheduler }
                .solve(known, target)?;
        Ok(self.stage(solution, live, changes))
    }

    /// The value of `later` in the state at the time `delay`, or `fallen` if `live` is left before.
    fn delayed(
        &self,
        live: &StateSet,
        fallen: Bounds,
        delay: f64,
        request: &Request<'_>,
        later: &dyn Fn(&Target<'_>) -> Result<Stage>,
    ) -> Result<Stage> {
        let (automaton, whole) = (self.automaton, target(request));
        let mut waiting = reachable(automaton, whole.states, live).ids();
        waiting.retain(|&state| (state as usize) < automaton.tangible);
        // Small inner values get their digits only if the result turns out to need them.
        let mut floor = 1e-9 * whole.relative;
        loop {
            let inner = later(&Target { states: &waiting, floor, ..whole.share(0.3) })?;
            let mut ends = vec![fallen; automaton.states()];
            waiting.iter().for_each(|&state| ends[state as usize] = inner.values[state as usize]);
            let mut stage = self.within(live, ends, &Gains::default(), delay, request, &whole)?;
            let wanted = whole.states.iter().map(|&state| stage.values[state as usize]);
            let failed = wanted.filter(|&bounds| !whole.accepts(bounds));
            match failed.map(|bounds| whole.tolerance(0.1 * bounds.low)).reduce(f64::min) {
                Some(needed) if needed < 0.5 * floor => floor = needed,
                _ => {
                    let shifted = |it: Decision| Decision { time: it.time + delay, ..it };
                    stage.decisions.extend(inner.decisions.into_iter().map(shifted));
                    return Ok(stage);
                }
            }
        }
    }

    /// A solution whose policy holds in the `live` states until the `changes`.
    fn stage(&self, solution: Solution, live: &StateSet, changes: Vec<Decision>) -> Stage {
        let mut decisions = Vec::new();
        if self.with_scheduler {
            for state in live.iter().filter(|&state| self.automaton.rows_of(state).len() > 1) {
                let row = solution.policy[state];
                decisions.push(Decision { state: state as StateId, time: 0.0, row });
            }
            decisions.extend(changes);
        }
        Stage { values: solution.values, decisions }
    }

    fn optimum(&self, stage: Stage, engine: &'static str, request: &Request<'_>) -> Optimum {
        let Stage { values, mut decisions } = stage;
        let entry = |&state: &StateId| {
            let Bounds { low, high } = values[state as usize];
            Approx::between(low, high)
        };
        let entries = request.states.iter().map(entry).collect();
        decisions.sort_by_key(|decision| decision.state);
        decisions.dedup_by_key(|decision| (decision.state, decision.row));
        Optimum { values: Values { entries, kind: ErrorKind::Bound, engine }, decisions }
    }
}

fn target<'a>(request: &Request<'a>) -> Target<'a> {
    Target { states: request.states, relative: request.epsilon, floor: 0.0, budget: request.budget }
}
