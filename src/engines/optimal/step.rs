//! One step in time of an automaton, by uniformisation.
//!
//! Nothing is subtracted, and every update is rounded towards the side that it bounds. So rare
//! events keep their digits.

use std::ops::Range;

use mc_models::budget::Budget;
use mc_models::error::{Cause, Error, Result};
use rayon::prelude::*;

use super::automaton::{Direction, Policy};
use super::process::Process;
use crate::numerics::{Bounds, Poisson, UNIT_ROUNDOFF, greatest};

/// The least mean number of jumps in a step. More of them blur foresight, which narrows the gap, and
/// cost products; the work for a given gap is least between 2 and 4.
const JUMPS: f64 = 3.0;
/// Enough for a cycle of immediate transitions that is left once in 20,000 rounds.
const MAX_ROUNDS: usize = 1_000_000;
/// The states that one thread takes at a time.
const PIECE: usize = 1 << 13;

/// A process with its tangible states first, and the others after their successors.
pub(super) struct Stepper<'a> {
    pub process: &'a Process,
    tangible: usize,
    /// Where vanishing states form SCCs.
    cycles: Vec<Range<usize>>,
    direction: Direction,
    /// The greatest rate at which a tangible state is left.
    fastest: f64,
    /// The greatest gain per unit of time, with what follows a jump at once.
    richest: f64,
    budget: &'a Budget,
}

/// The jumps of one step.
pub(super) struct Uniformisation {
    length: f64,
    rate: f64,
    pub poisson: Poisson,
}

impl Uniformisation {
    /// A bound on the relative error of a sum over the jumps.
    pub fn rounding(&self) -> f64 {
        self.poisson.rounding + (self.poisson.right() + 4) as f64 * UNIT_ROUNDOFF
    }
}

/// How vanishing states choose.
#[derive(Clone, Copy)]
enum Rule<'a> {
    Best(Direction),
    Fixed(&'a Policy),
}

impl<'a> Stepper<'a> {
    pub fn new(
        process: &'a Process,
        tangible: usize,
        cycles: Vec<Range<usize>>,
        direction: Direction,
        budget: &'a Budget,
    ) -> Result<Self> {
        let fastest =
            process.scales[..tangible].iter().map(|scale| 1.0 / scale).fold(0.0, f64::max);
        let mut stepper =
            Self { process, tangible, cycles, direction, fastest, richest: 0.0, budget };
        let mut x = vec![0.0; process.len() + 1];
        stepper.close::<true>(Rule::Best(Direction::Max), &mut x)?;
        let flow = |state: usize| process.gains[state].high + process.sum(state, &x);
        stepper.richest = (0..tangible).map(flow).fold(0.0, f64::max);
        Ok(stepper)
    }

    pub fn first_rows(&self) -> Policy {
        (0..self.process.len()).map(|state| self.process.rows_of(state).start as u32).collect()
    }

    /// The operations of one product.
    pub fn entries(&self) -> f64 {
        (self.process.transitions.list.len() + self.process.len()) as f64
    }

    /// The least operations for a time of this `length`.
    pub fn work(&self, length: f64) -> f64 {
        self.fastest * length * self.entries()
    }

    /// A step of this `length` that loses at most the probability `lost`.
    pub fn uniformise(&self, length: f64, lost: f64) -> Result<Uniformisation> {
        let rate = (self.fastest * (1.0 + 2.0 * self.process.rounding)).max(JUMPS / length);
        Ok(Uniformisation {
            length,
            rate,
            poisson: Poisson::new(rate * length, lost, self.budget)?,
        })
    }

    /// A bound on what the counts of jumps that are left out would add to the values after `start`.
    /// After `k` jumps no value exceeds the greatest at the start plus `k richest / rate`.
    pub fn truncation(&self, step: &Uniformisation, start: &[f64]) -> f64 {
        let Uniformisation { length, poisson, .. } = step;
        let beyond = 2.0 * poisson.lost + poisson.weight(poisson.right());
        1.01 * (poisson.lost * greatest(start) + beyond * self.richest * length)
    }

    /// The values of the tangible states under foresight, and the means of all values over the step.
    pub fn foreseeing(&self, step: &Uniformisation, start: &[f64]) -> Result<(Vec<f64>, Vec<f64>)> {
        // The mean of the Poisson weight of k over the step is P(N > k) / E[N].
        let mut shares = vec![0.0; step.poisson.right() + 1];
        for count in (0..step.poisson.right()).rev() {
            shares[count] = shares[count + 1] + step.poisson.weight(count + 1);
        }
        let total: f64 = shares.iter().sum();
        let mut means = vec![0.0; self.process.len() + 1];
        let mut record = |count: usize, x: &[f64]| add(&mut means, shares[count] / total, x);
        let values = match self.direction {
            Direction::Max => {
                self.pass::<true>(step, Rule::Best(Direction::Max), start, &mut record)
            }
            Direction::Min => {
                self.pass::<false>(step, Rule::Best(Direction::Min), start, &mut record)
            }
        };
        Ok((values?, means))
    }

    /// The values of the tangible states under `policy`.
    pub fn keeping(
        &self,
        step: &Uniformisation,
        policy: &Policy,
        start: &[f64],
    ) -> Result<Vec<f64>> {
        match self.direction {
            Direction::Max => self.pass::<false>(step, Rule::Fixed(policy), start, &mut |_, _| {}),
            Direction::Min => self.pass::<true>(step, Rule::Fixed(policy), start, &mut |_, _| {}),
        }
    }

    /// The bounds of all states, from the results of [`Self::keeping`] and [`Self::foreseeing`]. The
    /// choices at the start are the best ones, or else those of `policy`.
    pub fn closed(
        &self,
        inner: Vec<f64>,
        outer: Vec<f64>,
        policy: Option<&Policy>,
    ) -> Result<Vec<Bounds>> {
        let best = Rule::Best(self.direction);
        let mut sides = [(inner, policy.map_or(best, Rule::Fixed)), (outer, best)];
        if self.direction == Direction::Min {
            sides.reverse();
        }
        let [(mut low, below), (mut high, above)] = sides;
        low.resize(self.process.len() + 1, 0.0);
        high.resize(low.len(), 0.0);
        self.close::<false>(below, &mut low)?;
        self.close::<true>(above, &mut high)?;
        Ok(low.into_iter().zip(high).map(|(low, high)| Bounds { low, high }).collect())
    }

    /// An upper or a lower bound on the Poisson sum of the iterates, each of which is shown to `visit`.
    fn pass<const UPPER: bool>(
        &self,
        step: &Uniformisation,
        rule: Rule<'_>,
        start: &[f64],
        visit: &mut dyn FnMut(usize, &[f64]),
    ) -> Result<Vec<f64>> {
        /// The operations between two readings of the clock.
        const CLOCK: f64 = 1e6;
        let (process, tangible) = (self.process, self.tangible);
        let mut x = start.to_vec();
        x.resize(process.len() + 1, 0.0);
        let (mut next, mut sum) = (x.clone(), vec![0.0; tangible]);
        let factor = directed::<UPPER>(process.rounding);
        let stay = |scale: &f64| (factor - 1.0 / (scale * step.rate)).max(0.0);
        let stays: Vec<f64> = process.scales[..tangible].iter().map(stay).collect();
        let (per_jump, period) = (factor / step.rate, (CLOCK / self.entries()) as usize + 1);
        for count in 0..=step.poisson.right() {
            if count % period == period - 1 {
                self.budget.check()?;
            }
            self.close::<UPPER>(rule, &mut x)?;
            visit(count, &x);
            let weight = step.poisson.weight(count);
            let advance = |(piece, (next, sum)): (usize, (&mut [f64], &mut [f64]))| {
                for (state, (next, sum)) in (piece * PIECE..).zip(next.iter_mut().zip(sum)) {
                    let inflow = side::<UPPER>(process.gains[state]) + process.sum(state, &x);
                    *next = stays[state] * x[state] + per_jump * inflow;
                    *sum += weight * x[state];
                }
            };
            if tangible <= PIECE {
                advance((0, (&mut next[..tangible], &mut sum)));
            } else {
                let pieces = next[..tangible].par_chunks_mut(PIECE).zip(sum.par_chunks_mut(PIECE));
                pieces.enumerate().for_each(advance);
            }
            std::mem::swap(&mut x, &mut next);
        }
        let factor = directed::<UPPER>(step.rounding());
        let pad = if UPPER { self.truncation(step, start) } else { 0.0 };
        Ok(sum.into_iter().map(|sum| (sum + pad) * factor).collect())
    }

    /// Gives the vanishing states their values, from those of the tangible ones.
    fn close<const UPPER: bool>(&self, rule: Rule<'_>, x: &mut [f64]) -> Result<()> {
        let mut done = self.tangible;
        for cycle in &self.cycles {
            self.update::<UPPER>(rule, done..cycle.start, x);
            // The floats rise from 0 to a fixed point, which the rounding puts on the right side.
            x[cycle.clone()].fill(0.0);
            if (0..MAX_ROUNDS).all(|_| self.update::<UPPER>(rule, cycle.clone(), x)) {
                let message =
                    "a cycle of immediate transitions is left too rarely for a time bound";
                return Err(Error::new(Cause::NoConvergence, message));
            }
            done = cycle.end;
        }
        self.update::<UPPER>(rule, done..self.process.len(), x);
        Ok(())
    }

    /// Updates the vanishing `states` in turn, and tells whether one has changed.
    fn update<const UPPER: bool>(
        &self,
        rule: Rule<'_>,
        states: Range<usize>,
        x: &mut [f64],
    ) -> bool {
        let (process, mut changed) = (self.process, false);
        let factor = directed::<UPPER>(process.rounding);
        for state in states {
            let (rows, direction) = match rule {
                Rule::Best(direction) => (process.rows_of(state), direction),
                Rule::Fixed(policy) => {
                    (policy[state] as usize..policy[state] as usize + 1, Direction::Max)
                }
            };
            let mut best = if direction == Direction::Max { 0.0 } else { f64::INFINITY };
            for row in rows {
                let sum = side::<UPPER>(process.gains[row]) + process.sum(row, x);
                best = direction.best(sum * process.scales[row], best);
            }
            let new = factor * best;
            changed |= new != x[state];
            x[state] = new;
        }
        changed
    }
}

#[inline(always)]
fn side<const UPPER: bool>(bounds: Bounds) -> f64 {
    if UPPER { bounds.high } else { bounds.low }
}

/// The factor that moves a result past its relative error.
fn directed<const UPPER: bool>(rounding: f64) -> f64 {
    if UPPER { 1.0 + rounding } else { 1.0 - rounding }
}

fn add(sum: &mut [f64], factor: f64, x: &[f64]) {
    sum.iter_mut().zip(x).for_each(|(sum, x)| *sum += factor * x);
}
