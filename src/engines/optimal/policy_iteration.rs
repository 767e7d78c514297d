//! Policy iteration (Howard 1960) over the linear solvers, for stiff processes.
//!
//! A policy's own value is one bound. The other is a vector `u` on which no row improves: the policy's
//! value when each step earns a little more, or for a minimum a little less. That margin absorbs
//! rounding and ties. `u` has twice the digits of a float, since the margin may be 1e-20 of it.

use mc_models::chain::{Rates, StateId, StateSet};
use mc_models::error::{Cause, Error, Result};

use super::Solution;
use super::automaton::{Direction, Policy};
use super::graph::Graph;
use super::process::Process;
use crate::numerics::{Bounds, Double, TINY, Target, graph, linear};

/// The relative accuracy of each linear system. Iterative solvers reach it with one refinement.
const ACCURACY: f64 = 1e-11;
/// Until the proof begins, a row must be better by this share, well above the noise of [`ACCURACY`].
const TIE: f64 = 1e-9;
/// Far more than any model has needed; it only ends a cycle among ties.
const MAX_POLICIES: usize = 10_000;
/// Each refinement gains about eleven digits, and a double-double has 32.
const MAX_REFINEMENTS: usize = 3;

/// The best total gains. Some policy leaves the process surely, and the others are infinitely bad.
pub(super) fn total(
    process: &Process,
    direction: Direction,
    policy: Policy,
    target: &Target<'_>,
) -> Result<Solution> {
    let sink = StateSet::of(process.len() + 1, [process.len() as StateId]);
    let mut search = Search::new(process, direction, policy, &[], target);
    loop {
        // A lowered gain can make an endless cycle look cheap.
        if search.lead_to(&sink)? {
            search.margin /= 16.0;
        }
        let system = search.system(!&sink)?;
        let own = system.solve(|state| search.gain(state))?;
        let x = middles(&own);
        let sizes: Vec<f64> = x.iter().map(|x| x.max(TINY / ACCURACY)).collect();
        let mut u: Vec<Double> = x.iter().map(|&x| x.into()).collect();
        if search.improve_roughly(&u, 0.0, &sizes) {
            continue;
        }
        if process.has_choices() {
            let y = middles(&system.solve(|state| search.load(state, &sizes))?);
            let room = sizes.iter().zip(&y).map(|(size, y)| size / y).fold(1.0, f64::min);
            search.narrow(room);
            if !search.prove(&system, &mut u, 0.0, &y, &sizes)? {
                continue;
            }
        }
        let ratio = process.least_ratio();
        let bounds = |(own, u): (&Bounds, &Double)| {
            let Bounds { low, high } = hull(*own, u.rounded());
            Bounds { low: ratio * low, high }
        };
        let values = own.iter().zip(&u).map(bounds).collect();
        return Ok(Solution { values, policy: search.policy });
    }
}

/// The best long-run gain per unit of time in an end component, where time passes in the `timed`
/// states. A policy's average is what a cycle from its most visited state earns, over what it takes.
pub(super) fn average(
    process: &Process,
    direction: Direction,
    policy: Policy,
    timed: &[bool],
    target: &Target<'_>,
) -> Result<(Bounds, Policy)> {
    let states = process.len() + 1;
    let mut search = Search::new(process, direction, policy, timed, target);
    let mut hub = process.len() as StateId;
    loop {
        hub = search.keep_one_bscc(hub)?;
        let system = search.system(!&StateSet::of(states, [hub, process.len() as StateId]))?;
        let row = search.policy[hub as usize] as usize;
        let cycle = |gain: &dyn Fn(usize) -> f64| -> Result<(Vec<f64>, Bounds)> {
            let values = system.solve(gain)?;
            let mut sum = Bounds::point(gain(hub as usize));
            for one in process.transitions.of(row) {
                sum = sum.plus(values[one.target as usize].times(Bounds::point(one.rate)));
            }
            Ok((middles(&values), sum))
        };
        let (x, earned) = cycle(&|state| search.gain(state))?;
        let (t, taken) = cycle(&|state| f64::from(timed[state]))?;
        let own = earned.over(taken);
        let bias = |rate: f64| -> Vec<Double> {
            x.iter()
                .zip(&t)
                .map(|(&x, &t)| Double::from(x) - Double::from(t).scaled(rate))
                .collect()
        };
        let least = (earned.middle() * process.scales[row]).max(TINY / ACCURACY);
        let sizes: Vec<f64> = x.iter().zip(&t).map(|(x, t)| x + own.middle() * t + least).collect();
        if search.improve_roughly(&bias(own.middle()), own.middle(), &sizes) {
            continue;
        }
        let mut rate = own.middle();
        if process.has_choices() {
            let (y, loaded) = cycle(&|state| search.load(state, &sizes))?;
            search.narrow(earned.middle() / loaded.middle());
            // A further share of the tolerance is the margin of the hub's own row.
            let extra = search.margin * loaded.middle() + search.share() * earned.middle();
            rate += direction.sign() * extra / taken.middle();
            if !search.prove(&system, &mut bias(rate), rate, &y, &sizes)? {
                continue;
            }
        }
        let Bounds { low, high } = hull(own, rate);
        return Ok((Bounds { low: process.least_ratio() * low, high }, search.policy));
    }
}

fn hull(bounds: Bounds, value: f64) -> Bounds {
    Bounds { low: bounds.low.min(value).max(0.0), high: bounds.high.max(value) }.widened(0.0)
}

fn middles(values: &[Bounds]) -> Vec<f64> {
    values.iter().map(|bounds| bounds.middle()).collect()
}

/// The chain of a policy, which leaves `live` surely.
struct System<'a> {
    chain: Rates,
    live: StateSet,
    target: &'a Target<'a>,
}

impl System<'_> {
    /// The expected `gain` until then, from every state.
    fn solve(&self, gain: impl Fn(usize) -> f64) -> Result<Vec<Bounds>> {
        let states: Vec<StateId> = (0..self.chain.states() as StateId).collect();
        let mut gains = vec![0.0; states.len()];
        self.live.iter().for_each(|state| gains[state] = gain(state));
        // The notes of every system would drown the others.
        let budget = &mc_models::budget::Budget { observer: None, ..self.target.budget.clone() };
        let target = Target { states: &states, relative: ACCURACY, floor: 0.0, budget };
        linear::accumulated(&self.chain, &self.live, &gains, 0.0, &target)
    }
}

struct Search<'a> {
    process: &'a Process,
    direction: Direction,
    policy: Policy,
    /// The states that are charged the average; empty for a total gain.
    timed: &'a [bool],
    target: &'a Target<'a>,
    /// The share of its size that each step earns more or less. Infinite until the proof begins.
    margin: f64,
    policies: usize,
}

impl<'a> Search<'a> {
    fn new(
        process: &'a Process,
        direction: Direction,
        policy: Policy,
        timed: &'a [bool],
        target: &'a Target<'a>,
    ) -> Self {
        Self { process, direction, policy, timed, target, margin: f64::INFINITY, policies: 0 }
    }

    fn gain(&self, state: usize) -> f64 {
        self.process.gains[self.policy[state] as usize].high
    }

    /// The gain that earns a state's size for each visit.
    fn load(&self, state: usize, sizes: &[f64]) -> f64 {
        sizes[state] / self.process.scales[self.policy[state] as usize]
    }

    /// The relative error that a margin may add to the result.
    fn share(&self) -> f64 {
        0.25 * self.target.relative.max(10.0 * ACCURACY)
    }

    /// Keeps the effect of the margin within the target, if a margin of `room` doubles the result.
    fn narrow(&mut self, room: f64) {
        self.margin = self.margin.min(self.share() * room);
    }

    fn system(&mut self, live: StateSet) -> Result<System<'a>> {
        self.policies += 1;
        self.target.budget.progress("policy iteration", self.policies as u64, None)?;
        if self.policies > MAX_POLICIES {
            return Err(self.failure());
        }
        Ok(System { chain: self.process.chain(&self.policy), live, target: self.target })
    }

    fn failure(&self) -> Error {
        let states = self.process.len();
        let message =
            format!("no scheduler of {states} states was proved best: they are too stiff");
        Error::new(Cause::NoConvergence, message)
            .help("a larger Options::epsilon may be within reach")
    }

    /// Changes the policy where it cannot reach `ends`, and tells whether there was such a state.
    fn lead_to(&mut self, ends: &StateSet) -> Result<bool> {
        let sink = self.process.len();
        let live = StateSet::from_fn(sink + 1, |state| state < sink);
        let reaching = graph::reaching(&self.process.chain(&self.policy), ends, &live);
        if (&live - &reaching).is_empty() {
            return Ok(false);
        }
        let graph = Graph::new(self.process.view(), &live, self.target.budget)?;
        graph.reaching(&reaching, &graph.rows, &mut self.policy);
        Ok(true)
    }

    /// Leads the policy into one BSCC, and returns an often visited state of it. Those without the
    /// last `hub` owe their existence to an improvement, so they are better.
    fn keep_one_bscc(&mut self, hub: StateId) -> Result<StateId> {
        let chain = self.process.chain(&self.policy);
        let (bsccs, sink) = (graph::bsccs(&chain), [self.process.len() as StateId]);
        let bsccs = bsccs.iter().filter(|&members| members != sink);
        let best = bsccs.min_by_key(|members| members.contains(&hub)).expect("a chain has a BSCC");
        let members = StateSet::of(chain.states(), best.iter().copied());
        self.lead_to(&members)?;
        Ok(linear::most_visited(&chain, best[0], best.len()))
    }

    /// What `row` earns beyond `u` in `state` if time costs `rate`, and a bound on the rounding in that.
    fn increment(&self, state: usize, row: usize, u: &[Double], rate: f64) -> (f64, f64) {
        let charge = if self.timed.get(state) == Some(&true) { rate } else { 0.0 };
        let (gain, moves) = (self.process.gains[row].high, self.process.transitions.of(row));
        let (mut sum, mut size) = (Double::from(gain) - Double::from(charge), gain + charge);
        for one in moves {
            let next = u[one.target as usize];
            sum = sum + (next - u[state]).scaled(one.rate);
            size += one.rate * (next.rounded().abs() + u[state].rounded().abs());
        }
        (sum.rounded(), (3 * moves.len() + 2) as f64 * Double::UNIT_ROUNDOFF * size)
    }

    /// Takes the rows that are clearly better, and tells whether there were any.
    fn improve_roughly(&mut self, u: &[Double], rate: f64, sizes: &[f64]) -> bool {
        let (process, mut changed) = (self.process, false);
        if self.margin.is_finite() {
            return false;
        }
        for state in (0..process.len()).filter(|&state| process.rows_of(state).len() > 1) {
            let value = |row| self.increment(state, row, u, rate).0 * process.scales[row];
            let (row, best) = process.best_row(state, self.direction, value);
            if (best - value(self.policy[state] as usize)).abs() > TIE * sizes[state] {
                (self.policy[state], changed) = (row as u32, true);
            }
        }
        changed
    }

    /// Adds the margin to `u`, where `y` is the total of the loads. If then no row improves on `u`,
    /// it is a bound. Otherwise the policy takes those that do.
    fn prove(
        &mut self,
        system: &System<'_>,
        u: &mut [Double],
        rate: f64,
        y: &[f64],
        sizes: &[f64],
    ) -> Result<bool> {
        let (process, sign) = (self.process, self.direction.sign());
        let add = |u: &mut [Double], factor: f64, y: &[f64]| {
            u.iter_mut().zip(y).for_each(|(u, &y)| *u = *u + Double::from(y).scaled(factor));
        };
        add(u, sign * self.margin, y);
        for _ in 0..MAX_REFINEMENTS {
            let (mut residuals, mut worst) = (vec![0.0; u.len()], 0.0f64);
            for state in system.live.iter() {
                let (load, row) = (self.load(state, sizes), self.policy[state] as usize);
                residuals[state] =
                    self.increment(state, row, u, rate).0 + sign * self.margin * load;
                worst = worst.max(residuals[state].abs() / load);
            }
            if worst <= 0.25 * self.margin {
                break;
            }
            // The solvers take no negative gains, so the loads are added and taken off again.
            let shifted = |state: usize| residuals[state] + 2.0 * worst * self.load(state, sizes);
            add(u, 1.0, &middles(&system.solve(shifted)?));
            add(u, -2.0 * worst, y);
        }
        let (mut is_bound, mut changed) = (true, false);
        for state in 0..process.len() {
            let excess = |row| {
                let (increment, rounding) = self.increment(state, row, u, rate);
                (sign * increment + rounding) * process.scales[row]
            };
            let (row, most) = process.best_row(state, Direction::Max, excess);
            if most > 0.0 || most.is_nan() {
                is_bound = false;
                if excess(self.policy[state] as usize) <= 0.0 {
                    (self.policy[state], changed) = (row as u32, true);
                }
            }
        }
        if is_bound {
            self.target.budget.note(format!("policy iteration took {} policies", self.policies));
        }
        if is_bound || changed { Ok(is_bound) } else { Err(self.failure()) }
    }
}
