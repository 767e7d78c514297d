//! Scaling and squaring without subtraction, whose cost grows with the logarithm of the time.
//!
//! The rate `q` is a power of two, so that `P` and the binary digits of `q t` are exact. The series
//! gives `exp(Q / q)`, squaring gives the powers for the digits, and each time collects its own.
//! Each squaring doubles the errors so far, so the first ones may need twice the digits.
//! An integral is the value of one more state, which feeds `v` into the others.

use std::borrow::Cow;
use std::ops::Range;

use mc_models::budget::Budget;
use mc_models::chain::Rates;
use mc_models::error::Result;

use super::dense::{Real, add_rows, dot};
use super::step::staying;
use super::{Quantity, Table, Transient};
use crate::numerics::double::Double;
use crate::numerics::{Bounds, Subset, Target, UNIT_ROUNDOFF, poisson};

/// Beyond this a single squaring takes seconds.
const MAX_STATES: usize = 4000;

/// The series ends here, where `1 / k!` underflows.
const TERMS: usize = 172;

/// The absolute error of one unit step for each state, from the series and from underflow.
const LOST: f64 = 1e-310;

/// With more squarings, rounding leaves no digit even of a [`Double`].
const MAX_LEVELS: f64 = 100.0;

pub(super) struct Squaring<'a> {
    problem: &'a Transient<'a>,
    rates: Cow<'a, Rates>,
    live: Subset,
    rate: f64,
    widest_row: usize,
    /// The binary digits of the longest `q t`, and how many of them are done in [`Double`].
    levels: i32,
    precise_levels: i32,
}

/// `exp(2^level Q / q)`, and for each time the vector that its lower digits give.
struct Stage<T> {
    power: Vec<T>,
    vectors: Vec<Vec<T>>,
}

impl<'a> Squaring<'a> {
    /// A plan, if the problem is small enough.
    pub fn new(problem: &'a Transient<'a>, target: &Target<'_>) -> Option<Self> {
        let Transient { chain, live, times, .. } = *problem;
        let size = live.count() + 1;
        let bytes = 48.0 * size as f64 * (size + times.len()) as f64;
        if size > MAX_STATES || !target.budget.fits(bytes) {
            return None;
        }
        let fastest = live
            .iter()
            .map(|s| chain.leaving(s))
            .fold(problem.horizon().recip().min(1.0), f64::max);
        let rate = 2f64.powi((1.01 * fastest).log2().ceil() as i32);
        let steps = rate * problem.horizon();
        let rates = chain.listed(&live.ids())?;
        let widest_row = 2 + live.iter().map(|state| rates.row(state).len()).max().unwrap_or(0);
        let levels = steps.log2().clamp(0.0, MAX_LEVELS) as i32 + 2;
        let mut plan = Self {
            problem,
            rates,
            live: Subset::new(live),
            rate,
            widest_row,
            levels,
            precise_levels: 0,
        };
        while plan.precise_levels < levels
            && plan.rounding(problem.horizon()) > 0.25 * target.relative
        {
            plan.precise_levels += 1;
        }
        (steps.log2() < MAX_LEVELS).then_some(plan)
    }

    /// The predicted time.
    pub fn seconds(&self) -> f64 {
        let size = self.size() as f64;
        let columns = size + self.problem.times.len() as f64;
        let series =
            (TERMS * self.widest_row) as f64 * if self.precise_levels > 0 { 1e-9 } else { 2e-10 };
        let squares =
            size * (f64::from(self.precise_levels) * 1e-9 + f64::from(self.levels) * 6e-11);
        1e-4 + (series + squares) * size * columns
    }

    pub fn solve(&self, target: &Target<'_>) -> Result<Table> {
        let budget = target.budget;
        budget.note(format!("transient analysis of {} states by squaring", self.live.len()));
        let mut stage = if self.precise_levels == 0 {
            self.first_stage::<f64>(&self.rates, budget)?
        } else {
            let mut stage = self.first_stage::<Double>(&self.rates, budget)?;
            self.climb(&mut stage, 0..self.precise_levels, budget)?;
            let rounded = |entries: Vec<Double>| entries.into_iter().map(Double::rounded).collect();
            Stage {
                power: rounded(stage.power),
                vectors: stage.vectors.into_iter().map(rounded).collect(),
            }
        };
        self.climb(&mut stage, self.precise_levels..self.levels, budget)?;
        let most = self.problem.most();
        let rows = stage.vectors.iter().zip(self.problem.times).map(|(vector, &time)| {
            let (rounding, ceiling) =
                (self.rounding(time), most * self.problem.quantity.reach(time));
            let lost = LOST * self.size() as f64 * (self.rate * time + 1.0) * ceiling;
            let positions = target.states.iter().filter_map(|&s| self.live.position(s as usize));
            let bounds = |i: usize| {
                if rounding < 0.5 {
                    Bounds::point(vector[i]).widened(rounding).padded(lost)
                } else {
                    Bounds { low: 0.0, high: f64::INFINITY }
                }
            };
            positions.map(bounds).collect()
        });
        Ok(rows.collect())
    }

    fn size(&self) -> usize {
        self.live.len() + usize::from(self.problem.quantity == Quantity::Integral)
    }

    /// The relative error. A path's weight meets some roundings for each jump of the uniformised
    /// chain, and a dense row's worth for each product that it is part of.
    fn rounding(&self, time: f64) -> f64 {
        let steps = (self.rate * time).ceil();
        let jumps = poisson::right_point(steps, LOST);
        let series = (self.widest_row as f64 + 6.0) * (jumps + steps);
        let products = |level| (self.size() as f64 + 12.0) * (steps / 2f64.powi(level)).floor();
        match self.precise_levels {
            0 => (series + products(0) + 12.0) * UNIT_ROUNDOFF,
            // The diagonal of `P` is a difference, of at least a hundredth of its operands.
            level => {
                (101.0 * series + products(0)) * Double::UNIT_ROUNDOFF
                    + (products(level) + 1.0) * UNIT_ROUNDOFF
            }
        }
    }

    fn first_stage<T: Real>(&self, rates: &Rates, budget: &Budget) -> Result<Stage<T>> {
        let (size, rows, start) = (self.size(), self.rows::<T>(rates), self.start::<T>());
        let fractions = self.problem.times.iter().map(|time| (time * self.rate).fract());
        let vectors = fractions.map(|fraction| series(&rows, &start, fraction, budget));
        let identity: Vec<T> =
            (0..size * size).map(|i| f64::from(i % (size + 1) == 0).into()).collect();
        Ok(Stage {
            vectors: vectors.collect::<Result<_>>()?,
            power: series(&rows, &identity, 1.0, budget)?,
        })
    }

    fn climb<T: Real>(
        &self,
        stage: &mut Stage<T>,
        levels: Range<i32>,
        budget: &Budget,
    ) -> Result<()> {
        for level in levels {
            budget.progress("squaring", level as u64, Some(self.levels as u64))?;
            let digits = |time: f64| (time * self.rate / 2f64.powi(level)).floor();
            for (vector, &time) in stage.vectors.iter_mut().zip(self.problem.times) {
                if digits(time) % 2.0 == 1.0 {
                    *vector = stage.power.chunks(self.size()).map(|row| dot(row, vector)).collect();
                }
            }
            if digits(self.problem.horizon()) >= 2.0 {
                stage.power = T::square(&stage.power, self.size());
            }
        }
        Ok(())
    }

    /// The rows of `P`.
    fn rows<T: Real>(&self, rates: &Rates) -> Vec<Vec<(usize, T)>> {
        let (feeder, step) = (self.live.len(), 1.0 / self.rate);
        let mut rows = vec![Vec::new(); self.size()];
        for (position, &state) in self.live.members().iter().enumerate() {
            let (state, row) = (state as usize, &mut rows[position]);
            row.extend(self.live.moves(rates, state).map(|(to, r)| (to, T::from(r * step))));
            row.push((position, T::nearest(staying(rates, state, self.rate)) * T::from(step)));
            if self.problem.quantity == Quantity::Integral {
                row.push((feeder, T::from(self.problem.vector[state] * step)));
            }
        }
        if let Some(row) = rows.get_mut(feeder) {
            row.push((feeder, T::from(1.0)));
        }
        rows
    }

    fn start<T: Real>(&self) -> Vec<T> {
        let entries = match self.problem.quantity {
            Quantity::Instant => self.live.gather(self.problem.vector),
            Quantity::Integral => {
                (0..self.size()).map(|i| f64::from(i == self.live.len())).collect()
            }
        };
        entries.into_iter().map(T::from).collect()
    }
}

/// `exp(fraction (P - I)) X` for a block `X`, by Horner's rule.
fn series<T: Real>(
    rows: &[Vec<(usize, T)>],
    block: &[T],
    fraction: f64,
    budget: &Budget,
) -> Result<Vec<T>> {
    let columns = block.len() / rows.len();
    let (mut sum, mut next, mut scalar) = (block.to_vec(), block.to_vec(), T::from(1.0));
    for k in (1..=TERMS).rev() {
        budget.check()?;
        let factor = T::from(fraction) / T::from(k as f64);
        next.copy_from_slice(block);
        for (next, row) in next.chunks_mut(columns).zip(rows) {
            add_rows(next, &sum, row.iter().map(|&(j, entry)| (j, factor * entry)));
        }
        std::mem::swap(&mut sum, &mut next);
        scalar = T::from(1.0) + factor * scalar;
    }
    Ok(sum.into_iter().map(|entry| entry / scalar).collect())
}
