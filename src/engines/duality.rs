//! Until with a reward bound but no time bound: in the dual chain, whose rates are divided by the
//! rewards, reward passes as time does (Cloth 2006, section 4.4). States without reward take no
//! dual time, and are eliminated.

use mc_logic::interval::{Interval, Window};
use mc_models::budget::Budget;
use mc_models::chain::{Rates, StateId, StateSet};
use mc_models::error::Result;

use super::phases::{self, widened};
use super::until::distance;
use super::{Approx, Request, Until, Values, csl, in_groups};
use crate::numerics::UNIT_ROUNDOFF;
use crate::numerics::censor::Exits;

/// The probabilities for windows of one shape, without a time bound.
pub(crate) fn solve(
    until: &Until<'_>,
    windows: &[Window],
    request: &Request<'_>,
) -> Result<Vec<Values>> {
    let request = Request { epsilon: request.epsilon / 4.0, ..*request };
    let mut duality = Duality::new(until, request.budget)?;
    if until.window.starts_at_once() {
        let rests: Vec<f64> = windows.iter().map(|window| window.reward.high).collect();
        return duality.inside(&rests, &request);
    }
    let solve = |window: &Window| {
        duality.until.window = *window;
        Ok(duality.after(&[0.0], &request)?.remove(0))
    };
    windows.iter().map(solve).collect()
}

/// The two phases of an until, in dual time.
pub(super) struct Duality<'a> {
    until: Until<'a>,
    /// Below the reward interval, if it lacks 0.
    first: Option<Dual>,
    /// Inside it, if it is bounded.
    second: Option<Dual>,
}

impl<'a> Duality<'a> {
    pub fn new(until: &Until<'a>, budget: &Budget) -> Result<Self> {
        let reward = until.window.reward;
        let dual = |rates: Rates, live: &StateSet| Dual::new(&rates, until.reward, live, budget);
        let first = (!reward.has_zero()).then(|| dual(until.before(), until.safe)).transpose()?;
        let second =
            reward.is_bounded().then(|| dual(until.inside(), &until.waiting())).transpose()?;
        Ok(Self { until: *until, first, second })
    }

    /// The greatest dual rate.
    pub fn fastest(&self) -> f64 {
        self.first.iter().chain(&self.second).map(|dual| dual.fastest).fold(0.0, f64::max)
    }

    /// The probability of success for safe states that have `earned` so much already.
    pub fn after(&self, earned: &[f64], request: &Request<'_>) -> Result<Vec<Values>> {
        let reward = self.until.window.reward;
        let distances = |earned: &[f64], bound| -> Vec<f64> {
            earned.iter().map(|&y| distance(y, bound)).collect()
        };
        let is_inside = |y| reward.reached_by(y);
        in_groups(earned, is_inside, |is_inside, earned| {
            if is_inside {
                return self.inside(&distances(earned, reward.high), request);
            }
            let first = self.first.as_ref().expect("below the interval is the first phase");
            let safe = self.until.safe.ids();
            let at_entry = Request { states: &safe, ..*request };
            let worth = self.inside(&[distance(reward.low, reward.high)], &at_entry)?.remove(0);
            let terminal = phases::scattered(&worth, &safe, first.rates.states());
            let values = first.transient(&terminal, &distances(earned, reward.low), request)?;
            Ok(values.into_iter().map(|values| phases::carrying(values, &worth)).collect())
        })
    }

    /// The probability of success for safe states inside the window, with `rests` left to spend.
    fn inside(&self, rests: &[f64], request: &Request<'_>) -> Result<Vec<Values>> {
        let Some(second) = &self.second else {
            let values = phases::inside(&self.until, &[Interval::ALL], request)?.remove(0);
            return Ok(vec![Values { engine: ENGINE, ..values }; rests.len()]);
        };
        let mut terminal = vec![0.0; second.rates.states()];
        for state in self.until.ready().iter().chain([self.until.success_sink()]) {
            terminal[state] = 1.0;
        }
        second.transient(&terminal, rests, request)
    }
}

const ENGINE: &str = "duality";

/// The dual of one phase, on the same states.
struct Dual {
    rates: Rates,
    /// The live states that earn reward.
    timed: StateSet,
    exits: Exits,
    fastest: f64,
    /// The relative rounding error of a dual rate or an exit probability.
    rounding: f64,
}

impl Dual {
    /// The last state of `rates` stands for failure.
    fn new(rates: &Rates, reward: &[f64], live: &StateSet, budget: &Budget) -> Result<Self> {
        let (states, live) = (rates.states(), widened(live, rates.states()));
        let timed = StateSet::from_fn(states, |state| live.contains(state) && reward[state] > 0.0);
        let exits = Exits::new(rates, &(&live - &timed), states as StateId - 1, budget)?;
        let dual = Rates::from_rows(states, |state, row| {
            for (via, rate) in rates.row(state).filter(|_| timed.contains(state)) {
                let moves = exits.of(via).filter(|&(target, _)| target as usize != state);
                row.extend(moves.map(|(target, p)| (target, rate * p / reward[state])));
            }
        });
        let fastest = timed.iter().map(|state| dual.leaving(state)).fold(0.0, f64::max);
        let rounding = 8.0 * UNIT_ROUNDOFF * exits.depth as f64;
        Ok(Self { rates: dual, timed, exits, fastest, rounding })
    }

    /// The expectation of `terminal` when each of `rewards` has been earned.
    fn transient(
        &self,
        terminal: &[f64],
        rewards: &[f64],
        request: &Request<'_>,
    ) -> Result<Vec<Values>> {
        let exits = |&state: &StateId| self.exits.of(state as usize);
        let mut states: Vec<StateId> =
            request.states.iter().flat_map(exits).map(|(exit, _)| exit).collect();
        states.sort_unstable();
        states.dedup();
        let request_exits = Request { states: &states, ..*request };
        let solved = csl::transient(&self.rates, &self.timed, terminal, rewards, &request_exits)?;
        let mix = |(values, reward): (Values, &f64)| {
            // A relative change of all rates moves a probability by no more than that for each jump.
            let jumps = 1.0 + (self.fastest * reward).min(2.0 * self.timed.count() as f64);
            let entry = |state| {
                let of = |(exit, p)| (values.entries[states.partition_point(|&s| s < exit)], p);
                let sum = Approx::weighted_sum(&exits(state).map(of).collect::<Vec<_>>());
                Approx { error: sum.error + self.rounding * jumps * sum.value, ..sum }
            };
            Values {
                entries: request.states.iter().map(entry).collect(),
                kind: values.kind,
                engine: ENGINE,
            }
        };
        Ok(solved.into_iter().zip(rewards).map(mix).collect())
    }
}
