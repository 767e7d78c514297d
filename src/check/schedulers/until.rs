//! The until problem of an automaton, and the method for each shape of its window.
//!
//! | Window | Method |
//! |---|---|
//! | any, if no choice is left | the engines for chains |
//! | time alone | `engines::optimal` |
//! | reward alone, without impulses | that, on the dual automaton |
//! | any other | the engines for chains if all schedulers agree, or else a safe range |

use mc_logic::interval::{Interval, Window};
use mc_models::chain::{Mra, MraReward, StateSet};
use mc_models::error::Result;

use super::agreement::{Witness, witness};
use super::directed::{Scheduling, problem, view};
use super::dual::dual;
use super::queries::optimum;
use crate::check::number::{Number, Numbers};
use crate::engines::optimal::{Direction, Problem};
use crate::engines::{Approx, Engine, Request};

/// The relative distance that a time keeps from a reward bound divided by a reward rate. It exceeds
/// that at which bounds count as equal.
const MARGIN: f64 = 1e-13;

/// The probability that a path is in a goal inside the window, having been in safe states before.
#[derive(Clone, Copy)]
pub(super) struct Until<'a> {
    pub automaton: &'a Mra,
    pub safe: &'a StateSet,
    pub goal: &'a StateSet,
    /// The reward that is bounded. Nothing in it is negative.
    pub reward: Option<&'a MraReward>,
    /// Whether the probability of the other paths is wanted.
    pub negated: bool,
    pub scheduling: Option<&'a Scheduling>,
    /// The engine that the user insists on.
    pub engine: Option<&'static dyn Engine>,
    /// Whether the automaton is the model itself, so that its decisions can be shown.
    pub is_model: bool,
}

impl Until<'_> {
    pub fn solve(&self, window: Window, request: &Request<'_>) -> Result<Numbers> {
        let has_impulses = self.reward.is_some_and(|reward| reward.impulses.is_some());
        let in_time = window.reward.is_all() || window.is_empty();
        let is_dual = window.time.is_all() && !has_impulses;
        // The complement of a chain's result would lose the digits of a rare event.
        let is_chain = !(self.automaton.has_choices() || (self.negated && in_time));
        let mut known = Witness::Nothing;
        if !window.is_empty() && (is_chain || self.engine.is_some() || !(in_time || is_dual)) {
            known = witness(self, window, !(in_time || is_dual), request)?;
        }
        if let Witness::All(numbers) = known {
            return Ok(self.as_asked(numbers));
        }
        if let Some(name) = self.engine.map(Engine::name).filter(|&name| name != "graph") {
            request.budget.warn(format!("the engine {name} is not used where choices matter"));
        }
        let sought = problem(self.automaton, self.scheduling)?;
        if in_time {
            let time = if window.reward.is_empty() { window.reward } else { window.time };
            let scheduling = self.scheduling.filter(|_| self.is_model);
            let solve =
                |it: Problem<'_>| it.until(self.safe, self.goal, self.negated, time, request);
            return optimum(self.automaton, sought, scheduling, solve).map(Numbers::probabilities);
        }
        // The direction for the paths that succeed.
        let direction = if self.negated { sought.direction.opposite() } else { sought.direction };
        if is_dual {
            return self.in_reward(window.reward, direction, self.negated, request);
        }
        Ok(self.as_asked(self.range(window, direction, known, request)?))
    }

    fn as_asked(&self, mut successes: Numbers) -> Numbers {
        if self.negated {
            successes.entries.iter_mut().for_each(|number| *number = number.complement());
        }
        successes
    }

    /// Without a time bound and without impulses. `direction` is that for success.
    fn in_reward(
        &self,
        reward: Interval,
        direction: Direction,
        negated: bool,
        request: &Request<'_>,
    ) -> Result<Numbers> {
        let dual = dual(self, direction, request.states, request.budget)?;
        let direction = if negated { direction.opposite() } else { direction };
        let sought = Problem { automaton: view(&dual.automaton), direction, with_scheduler: false };
        let request = Request { states: &dual.starts, ..*request };
        Ok(Numbers::probabilities(
            sought.until(&dual.safe, &dual.goal, negated, reward, &request)?.values,
        ))
    }

    /// Bounds on the extreme probability of success, from windows that have one bound only.
    fn range(
        &self,
        window: Window,
        direction: Direction,
        known: Witness,
        request: &Request<'_>,
    ) -> Result<Numbers> {
        let has_impulses = self.reward.is_some_and(|reward| reward.impulses.is_some());
        let sought = Problem { direction, ..problem(self.automaton, self.scheduling)? };
        let in_time = |time| {
            let solved = sought.until(self.safe, self.goal, false, time, request);
            solved.map(|it| Numbers::probabilities(it.values))
        };
        let (sure, possible) = self.times(window, has_impulses);
        let (mut lower, mut upper) = (vec![in_time(sure)?], vec![in_time(possible)?]);
        // Impulses only make it harder to stay below a bound.
        if !has_impulses || window.reward.has_zero() {
            upper.push(self.in_reward(window.reward, direction, false, request)?);
        }
        if let Witness::One(numbers) = known {
            if direction == Direction::Max { lower.push(numbers) } else { upper.push(numbers) }
        }
        let between = |place: usize| {
            let below = || lower.iter().map(|numbers| numbers.entries[place]);
            let above = || upper.iter().map(|numbers| numbers.entries[place]);
            let low = below().map(Number::low).fold(0.0, f64::max);
            let high = above().map(Number::high).fold(1.0, f64::min);
            let (above_zero, below_one) =
                (below().any(|it| it.above_zero), above().any(|it| it.below_one));
            Number::probability(
                Approx::between(low.min(high), high.max(low)),
                above_zero,
                below_one,
            )
        };
        let entries: Vec<_> = (0..request.states.len()).map(between).collect();
        if !request.needs_bound && entries.iter().any(|it| it.approx.error > 2.0 * request.epsilon)
        {
            request.budget.warn(
                "with choices, a reward bound beside a time bound or with impulses has only a safe range; the error covers it",
            );
        }
        let kind = lower.iter().chain(&upper).map(|numbers| numbers.kind).max();
        Ok(Numbers { entries, kind: kind.expect("there are bounds"), engine: "range" })
    }

    /// The times of `window` at which the reward of a safe path lies in it for sure, and those at
    /// which it may.
    fn times(&self, Window { time, reward }: Window, has_impulses: bool) -> (Interval, Interval) {
        let rates = self.safe.iter().take_while(|&state| state < self.automaton.tangible);
        let rates = rates.map(|state| self.reward.map_or(0.0, |reward| reward.rates[state]));
        let (least, most) = rates.fold((f64::INFINITY, 0.0f64), |(a, b), r| (a.min(r), b.max(r)));
        let (least, most) = (least.min(most), if has_impulses { f64::INFINITY } else { most });
        // Reaching the interval at one pace, and leaving it at another.
        let between = |reaching: f64, leaving: f64, margin: f64| {
            let mut within = time;
            if !reward.has_zero() {
                let low = if reaching > 0.0 {
                    reward.low / reaching * (1.0 + margin)
                } else {
                    f64::INFINITY
                };
                if low >= within.low {
                    (within.low, within.low_open) =
                        (low, time.low_open && low == time.low || margin > 0.0);
                }
            }
            if reward.is_bounded() && leaving > 0.0 {
                let high = reward.high / leaving * (1.0 - margin);
                if high <= within.high {
                    (within.high, within.high_open) =
                        (high, time.high_open && high == time.high || margin > 0.0);
                }
            }
            let none = Interval { low_open: true, high_open: true, ..Interval::closed(0.0, 0.0) };
            if within.low.is_infinite() || within.low > within.high { none } else { within }
        };
        (between(least, most, MARGIN), between(most, least, -MARGIN))
    }
}
