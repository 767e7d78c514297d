//! Hands a query to the engines.

use std::borrow::Cow;

use mc_logic::interval::{Interval, Window};
use mc_models::chain::{Labelling, Mrm, Reward, Transitions};
use mc_models::error::{Cause, Error, Result};

use super::bracket::Bracket;
use super::number::Numbers;
use super::query::{Moment, Query};
use super::space::StateSpace;
use super::threshold::{TIGHTEST, attempt};
use super::{schedulers, until};
use crate::engines::{Approx, Engine, Jumps, Request, Success, Until, Values, csl, next, variance};

#[derive(Clone, Copy)]
pub(super) struct Solver<'a> {
    pub space: &'a dyn StateSpace,
    /// The engine that the user insists on.
    pub engine: Option<&'static dyn Engine>,
}

impl Solver<'_> {
    /// The numbers of the requested states, for each window.
    pub fn solve(
        &self,
        query: &Query,
        windows: &[Window],
        request: &Request<'_>,
    ) -> Result<Vec<Numbers>> {
        if let Some(automaton) = self.space.automaton() {
            return schedulers::solve(self, automaton, query, windows, request);
        }
        match query {
            Query::Until { safe, goal, reward, negated } => bracketed(&[safe, goal], |side| {
                let (safe, goal) = (safe.side(side), goal.side(side));
                let times: Vec<Interval> = windows.iter().map(|window| window.time).collect();
                let in_time = windows.iter().all(|w| w.reward.is_all() && !w.time.is_empty());
                if in_time && !self.engine.is_some_and(Engine::is_statistical) {
                    if let Some(name) = self.engine.map(Engine::name) {
                        request.budget.warn(format!(
                            "the engine {name} is not used where the reward has no bound"
                        ));
                    }
                    let solve = if *negated { csl::not_until } else { csl::until };
                    let values = solve(self.space.generator(), safe, goal, &times, request)?;
                    return Ok(values.into_iter().map(Numbers::probabilities).collect());
                }
                let chain = self.space.chain("an until with a reward bound or a named engine")?;
                let (reward, jumps) = bounded_reward(chain, *reward)?;
                let (rates, success, window) = (&chain.rates, Success::Occupy, Window::ALL);
                let problem = Until { rates, reward: &reward, jumps, safe, goal, success, window };
                let mut solved = until::solve(&problem, windows, self.engine, request)?;
                for number in solved.iter_mut().flat_map(|s| &mut s.entries).filter(|_| *negated) {
                    *number = number.complement();
                }
                Ok(solved)
            }),
            Query::Next { target, reward } => bracketed(&[target], |side| {
                let target = target.side(side);
                if reward.is_none() {
                    let loops = self.space.self_loops()?;
                    let problem = next::InTime::new(self.space.generator(), &loops, target);
                    let solve = |&window| problem.solve(window, request.states);
                    return Ok(windows.iter().map(solve).map(Numbers::probabilities).collect());
                }
                let chain = self.space.chain("a next with a reward bound")?;
                let (reward, jumps) = bounded_reward(chain, *reward)?;
                let problem = next::Next { rates: &chain.rates, reward: &reward, jumps, target };
                let solve = |&window| Numbers::probabilities(problem.solve(window, request.states));
                Ok(windows.iter().map(solve).collect())
            }),
            Query::Regular(matching) => matching.solve(self, windows, request),
            Query::Complement(query) => self.complement(query, windows, request),
            Query::Temporal(temporal) => Ok(vec![temporal.solve(self, request)?; windows.len()]),
            Query::SteadyState(set) => bracketed(&[set], |side| {
                let values = csl::long_run(self.space.generator(), set.side(side), request)?;
                Ok(vec![Numbers::probabilities(values); windows.len()])
            }),
            Query::Moment { reward, moment } => {
                let reward = match reward {
                    Some(index) => self.space.reward(*index)?,
                    None => {
                        let rates = vec![1.0; self.space.generator().states()];
                        Cow::Owned(Reward { rates, ..Reward::default() })
                    }
                };
                self.moment(reward, moment, windows, request)
            }
        }
    }

    /// One minus a probability. Where that is small, a second try gives it its relative accuracy.
    fn complement(
        &self,
        query: &Query,
        windows: &[Window],
        request: &Request<'_>,
    ) -> Result<Vec<Numbers>> {
        let solve = |epsilon| {
            let mut solved = self.solve(query, windows, &Request { epsilon, ..*request })?;
            for number in solved.iter_mut().flat_map(|numbers| &mut numbers.entries) {
                *number = number.complement();
            }
            Ok(solved)
        };
        let solved: Vec<Numbers> = solve(request.epsilon)?;
        let approxes = solved.iter().flat_map(|numbers| &numbers.entries).map(|it| it.approx);
        let rough = approxes.filter(|it| it.error > request.epsilon * it.value);
        let least = rough.map(Approx::low).fold(1.0, f64::min);
        let wanted = least < 1.0 && self.engine.is_none() && query.reward().is_none();
        let better = attempt(wanted, || solve((request.epsilon * least).max(TIGHTEST)))?;
        Ok(better.unwrap_or(solved))
    }

    fn moment(
        &self,
        reward: Cow<'_, Reward>,
        moment: &Moment,
        windows: &[Window],
        request: &Request<'_>,
    ) -> Result<Vec<Numbers>> {
        let chain = self.space.generator();
        let at_start = reward.impulses.as_ref().map_or(0.0, |impulses| impulses.initial);
        let with_impulses = !matches!(moment, Moment::Instant | Moment::InstantVariance)
            || self.space.scope().performance.contains(&reward.name);
        let flow = per_time(reward, with_impulses);
        let instants: Vec<f64> = windows.iter().map(|window| window.time.low).collect();
        let for_each = |values| vec![values; windows.len()];
        let until_goal = |is_exact: bool, solve: &dyn Fn(bool) -> Result<Values>| {
            // Only a reward of one sign is monotone in the goal.
            if !is_exact && flow.iter().any(|&r| r < 0.0) && flow.iter().any(|&r| r > 0.0) {
                let message = "the goal is undecided in some states, and the reward has both signs";
                return Err(Error::new(Cause::NoConvergence, message));
            }
            covering(is_exact, |side| {
                Ok(vec![self.with_entry(solve(side)?, at_start, request).into(); windows.len()])
            })
        };
        let values = match moment {
            Moment::Instant => csl::rewards::instantaneous(chain, &flow, &instants, request)?,
            Moment::LongRun => for_each(csl::rewards::long_run(chain, &flow, request)?),
            Moment::InstantVariance => variance::variance(&flow, request, |f, request| {
                csl::rewards::instantaneous(chain, f, &instants, request)
            })?,
            Moment::LongRunVariance => variance::variance(&flow, request, |f, request| {
                Ok(for_each(csl::rewards::long_run(chain, f, request)?))
            })?,
            Moment::Discounted(rate) => {
                let values = csl::rewards::discounted(chain, &flow, *rate, request)?;
                for_each(self.with_entry(values, at_start, request))
            }
            Moment::Cumulative | Moment::Average => {
                let totals = self.cumulative(&flow, windows, request)?.into_iter().zip(windows);
                let finish = |(values, Window { time, .. }): (Values, &Window)| {
                    let at_start = if time.has_zero() { at_start } else { 0.0 };
                    let values = self.with_entry(values, at_start, request);
                    match moment {
                        Moment::Average => values.scaled(1.0 / (time.high - time.low)),
                        _ => values,
                    }
                };
                totals.map(finish).collect()
            }
            Moment::Reach(goal) => {
                return until_goal(goal.is_exact(), &|side| {
                    csl::rewards::until_goal(chain, &flow, goal.side(side), request)
                });
            }
            Moment::Satisfy(goal) => {
                return until_goal(goal.claim.is_exact(), &|side| {
                    goal.reward(side, &flow, self, request)
                });
            }
        };
        Ok(values.into_iter().map(Numbers::from).collect())
    }

    fn cumulative(
        &self,
        flow: &[f64],
        windows: &[Window],
        request: &Request<'_>,
    ) -> Result<Vec<Values>> {
        let chain = self.space.generator();
        let spans: Vec<_> = windows.iter().map(|w| w.time).filter(|t| t.is_bounded()).collect();
        let mut finite = match spans.is_empty() {
            true => Vec::new(),
            false => csl::rewards::cumulative(chain, flow, &spans, request)?,
        }
        .into_iter();
        let total = |Window { time, .. }: &Window| match time.is_bounded().then(|| finite.next()) {
            Some(Some(values)) => Ok(values),
            _ => csl::rewards::total(chain, flow, time.low, request),
        };
        windows.iter().map(total).collect()
    }

    /// Adds the impulse that is earned on the way to the first tangible state. The model's start
    /// consists of the initial states, so it is theirs.
    fn with_entry(&self, mut values: Values, impulse: f64, request: &Request<'_>) -> Values {
        if impulse != 0.0 {
            let mut initial = self.space.initial().states();
            initial.sort_unstable();
            for (entry, state) in values.entries.iter_mut().zip(request.states) {
                if initial.binary_search(state).is_ok() {
                    *entry = Approx::weighted_sum(&[(*entry, 1.0), (Approx::exact(impulse), 1.0)]);
                }
            }
        }
        values
    }
}

/// The reward per unit of time in each state. Whatever else `reward` owns is freed.
fn per_time(reward: Cow<'_, Reward>, with_impulses: bool) -> Cow<'_, [f64]> {
    match reward {
        _ if with_impulses && reward.impulses.is_some() => Cow::Owned(reward.flow()),
        Cow::Borrowed(reward) => Cow::Borrowed(&reward.rates),
        Cow::Owned(reward) => Cow::Owned(reward.rates),
    }
}

/// Covers the results for the smallest and the largest `operands`, in which `solve` is monotone.
pub(super) fn bracketed(
    operands: &[&Bracket],
    solve: impl Fn(bool) -> Result<Vec<Numbers>>,
) -> Result<Vec<Numbers>> {
    covering(operands.iter().all(|operand| operand.is_exact()), solve)
}

/// Covers the results of `solve` for the smallest and the largest reading, unless they are one.
pub(super) fn covering(
    is_exact: bool,
    solve: impl Fn(bool) -> Result<Vec<Numbers>>,
) -> Result<Vec<Numbers>> {
    let mut smallest = solve(false)?;
    if is_exact {
        return Ok(smallest);
    }
    for (one, other) in smallest.iter_mut().zip(solve(true)?) {
        one.kind = one.kind.max(other.kind);
        for (number, other) in one.entries.iter_mut().zip(other.entries) {
            *number = number.hull(other);
        }
    }
    Ok(smallest)
}

/// The rates and impulses of a structure under a reward bound; zeros if there is no bound.
pub(super) fn bounded_reward(
    chain: &Mrm,
    index: Option<usize>,
) -> Result<(Cow<'_, [f64]>, Option<Jumps<'_>>)> {
    let rates = bounded_rates(chain, index)?;
    let jumps = match (index.and_then(|it| chain.rewards[it].impulses.as_ref()), &chain.transitions)
    {
        (None, _) => None,
        (Some(impulses), Some(transitions))
            if let Some(each) = &impulses.each
                && !impulses.averaged
                && impulses.initial == 0.0 =>
        {
            Some(bounded_jumps(transitions, each, &chain.labelling)?)
        }
        _ => {
            let message = "this reward cannot be bounded: it has impulses on a cycle of immediate \
                           transitions, or before the first tangible state";
            return Err(Error::new(Cause::Unsupported, message));
        }
    };
    Ok((rates, jumps))
}

/// The rates of [`bounded_reward`].
pub(super) fn bounded_rates(chain: &Mrm, index: Option<usize>) -> Result<Cow<'_, [f64]>> {
    let Some(rates) = index.map(|index| &chain.rewards[index].rates) else {
        return Ok(Cow::Owned(vec![0.0; chain.states()]));
    };
    match rates.iter().position(|&rate| rate < 0.0) {
        Some(state) => Err(negative("state", &chain.labelling.name(state), rates[state])),
        None => Ok(Cow::Borrowed(rates)),
    }
}

/// The impulses of [`bounded_reward`].
pub(super) fn bounded_jumps<'a>(
    transitions: &'a Transitions,
    impulses: &'a [f64],
    labelling: &Labelling,
) -> Result<Jumps<'a>> {
    if let Some(index) = impulses.iter().position(|&impulse| impulse < 0.0) {
        let state = transitions.starts.partition_point(|&start| start as usize <= index) - 1;
        return Err(negative("a transition of state", &labelling.name(state), impulses[index]));
    }
    Ok(Jumps { transitions, impulses })
}

pub(super) fn negative(what: &str, state: &str, value: f64) -> Error {
    Error::input(format!(
        "a reward bound allows no negative rewards, but {what} {state} has {value}"
    ))
}
