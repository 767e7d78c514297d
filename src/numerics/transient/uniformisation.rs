//! Uniformisation (Jensen 1953): `exp(Q t) v = sum of Poisson(k; q t) P^k v`.
//!
//! The integral has the same weights on the partial sums of `P^k v / q`. One sequence of products
//! serves all times, and each time stops when its own remainder is small beside its own values.

use std::cell::OnceCell;

use mc_models::error::Result;

use super::forecast::Forecast;
use super::step::Step;
use super::{Quantity, Table, Transient};
use crate::numerics::poisson::{self, Poisson};
use crate::numerics::{Bounds, TINY, Target, UNIT_ROUNDOFF, greatest};

/// The Poisson mass that is never looked at.
const IGNORED: f64 = 1e-6 * TINY;

/// The share of the tolerance for the Poisson tail. Further digits cost few steps.
const TAIL_SHARE: f64 = 0.01;

/// The table, or `None` if it takes more than the predicted seconds of `patience`.
pub(super) fn solve(
    problem: &Transient<'_>,
    target: &Target<'_>,
    patience: f64,
) -> Result<Option<Table>> {
    let step =
        Step::new(problem.chain, problem.live, (1e-3 / problem.horizon()).min(1.0), target.budget)?;
    let cells = (problem.times.len() * target.states.len()) as f64;
    target.budget.reserve("the table of transient values", 24.0 * cells)?;
    let mut walk = Walk::new(problem, &step, target);
    let mut sums: Vec<Sum> = problem.times.iter().map(|&time| Sum::new(time, &walk)).collect();
    let expected =
        poisson::right_point(step.rate * problem.horizon(), target.relative * TAIL_SHARE);
    if !expected.is_finite() {
        return Ok(None);
    }
    // So many steps can only end by a cut-off, which comes soon or never.
    let patience = if expected > 1e15 { patience.min(60.0) } else { patience };
    let report_every = (1e-3 / step.seconds) as u64 + 1;
    let mut next_forecast = 16;
    loop {
        for sum in sums.iter_mut().filter(|sum| sum.result.is_none()) {
            sum.add(&walk, target)?;
        }
        if sums.iter().all(|sum| sum.result.is_some()) {
            return Ok(sums.into_iter().map(|sum| sum.result).collect());
        }
        if walk.steps as f64 * step.seconds > patience && expected > 2.0 * walk.steps as f64 {
            return Ok(None);
        }
        if walk.steps.is_multiple_of(report_every) {
            let total = (expected as u64).max(walk.steps);
            target.budget.progress("uniformisation", walk.steps, Some(total))?;
        }
        walk.advance();
        if walk.steps == next_forecast {
            next_forecast += 16.max(walk.steps / 16);
            cut_off(&mut sums, &walk, target);
        }
    }
}

/// Finishes the sums whose remaining terms can be foretold.
fn cut_off(sums: &mut [Sum], walk: &Walk<'_>, target: &Target<'_>) {
    let steps = walk.steps as f64;
    let far = |sum: &Sum| sum.result.is_none() && steps < sum.mean - 8.0 * sum.mean.sqrt();
    let Some(mean) = sums.iter().filter(|sum| far(sum)).map(|sum| sum.mean).reduce(f64::max) else {
        return;
    };
    let forecast = Forecast::new(walk, mean, target);
    for sum in sums.iter_mut().filter(|sum| far(sum)) {
        sum.result = forecast.bounds(sum.mean, &sum.values, target);
        if sum.result.is_some() && sum.mean == mean {
            target.budget.note(format!("uniformisation settled after {steps} of {mean:.0} steps"));
        }
    }
}

/// The sequence `P^k v`.
pub(super) struct Walk<'a> {
    pub problem: &'a Transient<'a>,
    pub step: &'a Step<'a>,
    pub steps: u64,
    pub current: Vec<f64>,
    pub previous: Vec<f64>,
    /// The positions of the wanted states.
    pub wanted: Vec<u32>,
    /// At each wanted state, the term that the weight of `steps` multiplies.
    pub terms: Vec<f64>,
    /// The greatest entry of `v`, which bounds all later entries.
    pub most: f64,
    /// Whether the live states cannot be left, once that has been asked.
    pub closed: OnceCell<bool>,
}

impl<'a> Walk<'a> {
    fn new(problem: &'a Transient<'a>, step: &'a Step<'a>, target: &Target<'_>) -> Self {
        let current = step.gather(problem.vector);
        let wanted: Vec<u32> =
            target.states.iter().map(|&state| step.position(state as usize) as u32).collect();
        let terms = match problem.quantity {
            Quantity::Instant => wanted.iter().map(|&i| current[i as usize]).collect(),
            Quantity::Integral => vec![0.0; wanted.len()],
        };
        let (previous, most) = (vec![0.0; current.len()], greatest(&current));
        Self {
            problem,
            step,
            steps: 0,
            current,
            previous,
            wanted,
            terms,
            most,
            closed: OnceCell::new(),
        }
    }

    fn advance(&mut self) {
        std::mem::swap(&mut self.current, &mut self.previous);
        self.step.apply(&self.previous, &mut self.current);
        self.steps += 1;
        let terms = self.terms.iter_mut().zip(&self.wanted);
        let sojourn = 1.0 / self.step.rate;
        match self.problem.quantity {
            Quantity::Instant => terms.for_each(|(term, &i)| *term = self.current[i as usize]),
            Quantity::Integral => {
                terms.for_each(|(term, &i)| *term += sojourn * self.previous[i as usize]);
            }
        }
    }

    /// The relative error of the terms so far, and of a weighted sum of them.
    pub fn rounding(&self) -> f64 {
        (self.steps + 1) as f64 * (self.step.rounding + 6.0 * UNIT_ROUNDOFF)
    }

    /// A bound on the terms of a Poisson count with this mean, for each unit of its probability.
    pub fn scale(&self, mean: f64) -> f64 {
        self.most * self.problem.quantity.reach(mean / self.step.rate)
    }
}

/// The weighted sum for one time.
struct Sum {
    mean: f64,
    /// The step at which the weights begin to matter. They are computed then.
    first: f64,
    weights: Option<Poisson>,
    values: Vec<f64>,
    /// The wanted states before this one have a tail that is small enough.
    settled: usize,
    result: Option<Vec<Bounds>>,
}

impl Sum {
    fn new(time: f64, walk: &Walk<'_>) -> Self {
        let mean = time * walk.step.rate;
        let first = poisson::left_point(mean, IGNORED / 2.0);
        let values = vec![0.0; walk.wanted.len()];
        Self { mean, first, weights: None, values, settled: 0, result: None }
    }

    fn add(&mut self, walk: &Walk<'_>, target: &Target<'_>) -> Result<()> {
        let steps = walk.steps as f64;
        if steps < self.first {
            return Ok(());
        }
        let weights = match &mut self.weights {
            Some(weights) => weights,
            empty => empty.insert(Poisson::new(self.mean, IGNORED, target.budget)?),
        };
        let weight = weights.weight(walk.steps as usize);
        for (value, term) in self.values.iter_mut().zip(&walk.terms) {
            *value += weight * term;
        }
        if steps < self.mean.floor() {
            return Ok(());
        }
        // The terms of an integral grow with k, and the sum of k Poisson(k) beyond n is the mean
        // times the mass from n on.
        let beyond = weights.weight(walk.steps as usize + 1) / (1.0 - self.mean / (steps + 2.0));
        let mass =
            if walk.problem.quantity == Quantity::Integral { weight + beyond } else { beyond };
        let tail = walk.scale(self.mean) * mass;
        let small = |&&value: &&f64| tail <= TAIL_SHARE * target.tolerance(value);
        self.settled += self.values[self.settled..].iter().take_while(small).count();
        if self.settled == self.values.len() {
            let rounding = walk.rounding() + weights.rounding;
            let bounds = |low| Bounds { low, high: low + tail }.widened(rounding);
            self.result = Some(std::mem::take(&mut self.values).into_iter().map(bounds).collect());
            self.weights = None;
        }
        Ok(())
    }
}
