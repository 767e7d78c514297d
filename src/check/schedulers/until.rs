//! The until problem of an automaton, and the method for each shape of its window.
//!
//! | Window | Method |
//! |---|---|
//! | any, if no choice is left | the engines for chains |
//! | time alone | `engines::optimal` |
//! | reward alone, without impulses | that, on the dual automaton |
//! | reward alone, with impulses | the automaton that counts them; with rates too, phases on its dual |
//! | both, if all schedulers agree | the engines for chains |
//! | both, with impulses and no rates | time alone, on the automaton that counts them |
//! | any other | a safe range |

use mc_logic::interval::{Interval, Window};
use mc_models::chain::{Mra, MraReward, StateSet};
use mc_models::error::Result;

use super::agreement::{Witness, witness};
use super::counted::Counted;
use super::decisions::{Decision, Naming, by_reward, named};
use super::derived::Derived;
use super::directed::{Scheduling, problem, view};
use super::dual::{Dual, dual};
use super::queries::optimum;
use crate::check::number::{Number, Numbers};
use crate::engines::optimal::{Direction, Optimum, Problem};
use crate::engines::{Approx, Engine, Request};

/// The relative distance that a time keeps from a reward bound divided by a reward rate. It exceeds
/// that at which bounds count as equal.
const MARGIN: f64 = 1e-13;
/// The levels of impulses times the transitions of all levels. Each level adds up to two phases, which
/// visit each transition some hundred times, so this is some minutes' work.
const MAX_PHASE_WORK: f64 = 3e8;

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
    /// What the choices are in the model, if they can be shown.
    pub naming: Option<Naming<'a>>,
}

impl Until<'_> {
    pub fn solve(&self, window: Window, request: &Request<'_>) -> Result<Numbers> {
        let has_impulses = self.reward.is_some_and(|reward| reward.impulses.is_some());
        let in_time = window.reward.is_all() || window.is_empty();
        let is_dual = window.time.is_all() && !has_impulses;
        // The complement of a chain's result would lose the digits of a rare event.
        let is_chain = !(self.automaton.has_choices() || (self.negated && in_time));
        // The engines for chains may have no proved bound for such a window, where counting has.
        let counts_first = has_impulses && window.time.is_all() && !in_time;
        let tries_chain = !counts_first && (is_chain || !(in_time || is_dual));
        if !window.is_empty()
            && (tries_chain || self.engine.is_some())
            && let Witness::All(numbers) = witness(self, window, false, request)?
        {
            return Ok(self.as_asked(numbers));
        }
        if let Some(name) = self.engine.map(Engine::name).filter(|&name| name != "graph") {
            request.budget.warn(format!("the engine {name} is not used where choices matter"));
        }
        if in_time {
            let time = if window.reward.is_empty() { window.reward } else { window.time };
            return self.in_time(time, |_| {}, request);
        }
        let direction = problem(self.automaton, self.scheduling)?.direction;
        // The direction for the paths that succeed.
        let direction = if self.negated { direction.opposite() } else { direction };
        if is_dual {
            return self.in_reward(window.reward, direction, request);
        }
        if has_impulses && let Some(numbers) = self.counting(window, direction, request)? {
            return Ok(numbers);
        }
        let successes = Self { negated: false, naming: None, ..*self };
        Ok(self.as_asked(match witness(self, window, true, request)? {
            Witness::All(numbers) => numbers,
            known => successes.range(window, direction, known, request)?,
        }))
    }

    /// Without a reward bound. `tidy` finishes the list of decisions.
    fn in_time(
        &self,
        time: Interval,
        tidy: fn(&mut Vec<Decision>),
        request: &Request<'_>,
    ) -> Result<Numbers> {
        let solve = |it: Problem<'_>| it.until(self.safe, self.goal, self.negated, time, request);
        self.best(problem(self.automaton, self.scheduling)?, solve, tidy)
    }

    fn best(
        &self,
        sought: Problem<'_>,
        solve: impl Fn(Problem<'_>) -> Result<Optimum>,
        tidy: fn(&mut Vec<Decision>),
    ) -> Result<Numbers> {
        let scheduling = self.scheduling.filter(|_| self.naming.is_some());
        let values = optimum(sought, scheduling, solve, |found| {
            let mut decisions = named(self.automaton, found, self.naming.expect("it is shown"));
            tidy(&mut decisions);
            decisions
        });
        values.map(Numbers::probabilities)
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
        request: &Request<'_>,
    ) -> Result<Numbers> {
        let Dual { derived, hides_choices } =
            dual(self, direction, request.states, request.budget)?;
        let naming = self.naming.filter(|_| !hides_choices).map(|naming| {
            let keys = &derived.keys;
            move |state: usize, number| naming(keys[state].origin().expect("it chooses"), number)
        });
        let (safe, goal) = (&derived.safe, &derived.goal);
        let request = Request { states: &derived.starts, ..*request };
        let naming = naming.as_ref().map(|naming| naming as Naming<'_>);
        Until { automaton: &derived.automaton, naming, ..*self }.best(
            self.in_dual(&derived, direction),
            |it| it.until(safe, goal, self.negated, reward, &request),
            |all| all.iter_mut().for_each(|it| it.from_reward = std::mem::take(&mut it.from)),
        )
    }

    fn in_dual<'d>(&self, dual: &'d Derived, direction: Direction) -> Problem<'d> {
        let direction = if self.negated { direction.opposite() } else { direction };
        Problem { automaton: view(&dual.automaton), direction, with_scheduler: false }
    }

    /// With impulses, unless they have too many sums, or come with reward rates and a time bound.
    fn counting(
        &self,
        window: Window,
        direction: Direction,
        request: &Request<'_>,
    ) -> Result<Option<Numbers>> {
        let has_rates = self.reward_rates().any(|rate| rate > 0.0);
        if has_rates && !window.time.is_all() {
            return Ok(None);
        }
        let Some(counted) = Counted::new(self, window.reward, request)? else { return Ok(None) };
        let Derived { automaton, safe, goal, starts, .. } = &counted.derived;
        let request = &Request { states: starts, ..*request };
        let pairs = Until { automaton, safe, goal, reward: automaton.rewards.first(), ..*self };
        if !has_rates {
            let is_inside =
                |pair| goal.contains(pair) && counted.rest(pair).is_some_and(Interval::has_zero);
            let goal = &StateSet::from_fn(automaton.states(), is_inside);
            let naming = self.naming.map(|naming| {
                let counted = &counted;
                move |pair: usize, number| {
                    let (state, from_reward) = counted.origin(pair).expect("it chooses");
                    Decision { from_reward, ..naming(state, number) }
                }
            });
            let naming = naming.as_ref().map(|naming| naming as Naming<'_>);
            let pairs = Until { goal, naming, ..pairs };
            return pairs.in_time(window.time, by_reward, request).map(Some);
        }
        if counted.levels() as f64 * automaton.transitions.list.len() as f64 > MAX_PHASE_WORK {
            return Ok(None);
        }
        let dual = dual(&pairs, direction, starts, request.budget)?.derived;
        let rest = |state: usize| {
            counted.rest(dual.keys[state].origin().filter(|_| dual.goal.contains(state))?)
        };
        let times = Vec::from_iter((0..dual.keys.len()).map(rest));
        let request = &Request { states: &dual.starts, ..*request };
        let sought = self.in_dual(&dual, direction);
        let solved = sought.until_in_phases(&dual.safe, &times, self.negated, request)?;
        Ok(Some(Numbers::probabilities(solved.values)))
    }

    /// Those of the safe tangible states.
    fn reward_rates(&self) -> impl Iterator<Item = f64> {
        let states = self.safe.iter().take_while(|&state| state < self.automaton.tangible);
        states.map(|state| self.reward.map_or(0.0, |reward| reward.rates[state]))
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
            upper.push(self.in_reward(window.reward, direction, request)?);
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
            request
                .budget
                .warn("with choices, this reward bound has only a safe range; the error covers it");
        }
        let kind = lower.iter().chain(&upper).map(|numbers| numbers.kind).max();
        Ok(Numbers { entries, kind: kind.expect("there are bounds"), engine: "range" })
    }

    /// The times of `window` at which the reward of a safe path lies in it for sure, and those at
    /// which it may.
    fn times(&self, Window { time, reward }: Window, has_impulses: bool) -> (Interval, Interval) {
        let rates = self.reward_rates();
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
