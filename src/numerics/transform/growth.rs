//! Upper bounds on `exp(N (g K - I)) 1` at the start states, where no factor is negative.
//!
//! If `K h <= β h` for an iterate `h`, then no later one grows by more than `β` in a step (Collatz
//! and Wielandt). So a few iterates bound all, and one run serves every `N` and `g`.

use mc_models::budget::Budget;
use mc_models::error::Result;

use super::dense::Dense;
use super::{Factors, MarkedChain};
use crate::numerics::kernel::in_lanes;
use crate::numerics::lanes::one_round_at_a_time;
use crate::numerics::{LANES, Lanes, UNIT_ROUNDOFF};

/// Added to every entry, which covers underflow and keeps the iterates positive.
const FLOOR: f64 = 1e-200;
/// The steps of a sparse run between two knots, at least; and the share of the steps so far.
const STRIDE: f64 = 16.0;
const SPACING: f64 = 1.0 / 128.0;
/// The knots of a dense run between two squarings.
const KNOTS_PER_LEVEL: f64 = 8.0;
/// A sparse run ends once `β` stalls, but not before `EARLIEST sqrt(N)` steps, since it may rest
/// while paths drain from remote states; and after `LATEST sqrt(N)` in any case. Only the
/// sharpness of the bounds depends on these.
const EARLIEST: f64 = 4.0;
const LATEST: f64 = 64.0;
/// Neither applies to so few steps, where the slow-mode cut-off has little to save either.
const SHORT: f64 = 2e4;

/// The logarithm of `K^k 1` at the start states is at most `level + (k - step) slope` from `step` on.
#[derive(Clone, Copy)]
struct Knot {
    step: f64,
    ln_step: f64,
    level: Lanes,
    /// `β` and its logarithm.
    ratio: Lanes,
    slope: Lanes,
}

/// Bounds on the iterates of a matrix in each lane.
pub(crate) struct Growth {
    knots: Vec<Knot>,
    /// The rounding error of a logarithm, for each step.
    rounding: f64,
}

impl Growth {
    /// What holds for every contraction, without a run.
    pub fn of_contraction() -> Self {
        let (level, slope) = (Lanes::default(), Lanes::default());
        let knot = Knot { step: 0.0, ln_step: 0.0, level, ratio: 1.0.into(), slope };
        Self { knots: vec![knot], rounding: 16.0 * UNIT_ROUNDOFF }
    }

    /// The predicted time of [`Growth::measure`].
    pub fn seconds(chain: &MarkedChain, steps: f64) -> f64 {
        dense_seconds(chain, steps).min(sparse_seconds(chain, steps))
    }

    /// Runs the matrix with these `factors`, none of which is negative, for use with about so many
    /// `steps` and such a `g`.
    pub fn measure(
        chain: &MarkedChain,
        factors: &Factors<Lanes>,
        steps: f64,
        g: Lanes,
        budget: &Budget,
    ) -> Result<Self> {
        let scale = Lanes::from(chain.rate.recip());
        let classes = factors.classes.iter().map(|&factor| factor * scale).collect();
        let mut run = Run {
            chain,
            factors: Factors { classes, marks: factors.marks.clone() },
            iterate: vec![1.0.into(); chain.states()],
            image: vec![Lanes::default(); chain.states()],
            ln_scale: Lanes::default(),
            step: 0.0,
            knots: Vec::new(),
        };
        run.record();
        let horizon = horizon(steps);
        if dense_seconds(chain, steps) < sparse_seconds(chain, steps) {
            run.by_squaring(horizon, budget)?;
        } else {
            run.by_steps(horizon, g, budget)?;
        }
        let rounding = 2.0 * chain.rounding(UNIT_ROUNDOFF)
            + (64 + chain.states().min(1000)) as f64 * UNIT_ROUNDOFF;
        Ok(Self { knots: run.knots, rounding })
    }

    /// The logarithm of the bound in each lane.
    pub fn ln_bound(&self, steps: f64, g: Lanes) -> Lanes {
        /// Terms this far below the greatest are rounded up to save their exponential.
        const RANGE: f64 = 20.0;
        let mut bounds = Lanes::default();
        let mut terms = Vec::with_capacity(self.knots.len());
        for lane in 0..LANES {
            let ln_mean = (steps * g.0[lane]).max(f64::MIN_POSITIVE).ln();
            terms.clear();
            for (index, knot) in self.knots.iter().enumerate() {
                // `Poisson(k; N) (g β)^k` is `exp(μ - N) Poisson(k; μ)`, where `μ = N g β`.
                let (mean, slope) = (steps * g.0[lane] * knot.ratio.0[lane], knot.slope.0[lane]);
                let chernoff = |end: &Knot| end.step * (1.0 + ln_mean + slope - end.ln_step) - mean;
                let share = match self.knots.get(index + 1) {
                    Some(next) if next.step < mean => chernoff(next),
                    _ if knot.step > mean => chernoff(knot),
                    _ => 0.0,
                };
                terms.push(knot.level.0[lane] - knot.step * slope + (mean - steps) + share);
            }
            let top = terms.iter().copied().fold(f64::NEG_INFINITY, f64::max);
            let near = terms.iter().filter(|&&term| term > top - RANGE);
            let sum = near.map(|term| (term - top).exp()).sum::<f64>()
                + terms.len() as f64 * (-RANGE).exp();
            let bound = top + sum.ln() + self.rounding * (steps + top.abs());
            bounds.0[lane] = if bound.is_nan() { f64::INFINITY } else { bound };
        }
        bounds
    }
}

/// The steps of a run. Later ones have little weight, so the slope of the last knot serves them.
fn horizon(steps: f64) -> f64 {
    steps + 2.0 * steps.sqrt() + STRIDE
}

fn dense_seconds(chain: &MarkedChain, steps: f64) -> f64 {
    /// The logarithms and divisions of a knot, and a real multiply-add in all lanes.
    const KNOT: f64 = 3e-7;
    const ENTRY: f64 = 5e-10;
    let states = chain.states() as f64;
    let level = (states + KNOTS_PER_LEVEL) * states * states * ENTRY + KNOTS_PER_LEVEL * KNOT;
    if chain.states() > 1000 { f64::INFINITY } else { (steps + STRIDE).log2() * level }
}

fn sparse_seconds(chain: &MarkedChain, steps: f64) -> f64 {
    /// A real product takes this share of the time of a complex one.
    const SHARE: f64 = 0.6;
    let horizon = horizon(steps);
    SHARE * chain.product_seconds() * horizon.min(SHORT / 4.0 + EARLIEST * horizon.sqrt())
}

struct Run<'a> {
    chain: &'a MarkedChain,
    factors: Factors<Lanes>,
    /// A bound on `K^step 1`, divided by `exp(ln_scale)`.
    iterate: Vec<Lanes>,
    image: Vec<Lanes>,
    ln_scale: Lanes,
    step: f64,
    knots: Vec<Knot>,
}

impl Run<'_> {
    /// Adds a knot, and gives the least ratio by which an entry grows.
    fn record(&mut self) -> Lanes {
        self.chain.multiply(&self.factors, &self.iterate, &mut self.image);
        let (least, mut ratio) = in_lanes(
            #[inline(always)]
            || {
                let (mut least, mut ratio) = (Lanes::from(f64::INFINITY), Lanes::from(FLOOR));
                for (&after, &before) in self.image.iter().zip(&self.iterate) {
                    (least, ratio) = (least.min(after / before), ratio.max(after / before));
                    one_round_at_a_time();
                }
                (least, ratio)
            },
        );
        if let Some(previous) = self.knots.last() {
            ratio = ratio.min(previous.ratio);
        }
        let starts = self.chain.starts.iter().map(|&start| self.iterate[start]);
        let level = starts.fold(Lanes::default(), Lanes::max).map(f64::ln) + self.ln_scale;
        let (step, slope) = (self.step, ratio.map(f64::ln));
        self.knots.push(Knot { step, ln_step: step.max(1.0).ln(), level, ratio, slope });
        least
    }

    fn by_squaring(&mut self, horizon: f64, budget: &Budget) -> Result<()> {
        let mut power = Dense::of_map(self.chain.states(), |unit, column| {
            self.chain.multiply(&self.factors, unit, column);
        });
        let (mut stride, mut ln_scale, mut spare) =
            (1.0, normalise(&mut power.entries), Vec::new());
        while self.step < horizon {
            if self.step >= KNOTS_PER_LEVEL * 2.0 * stride {
                budget.check()?;
                power.square(&mut spare);
                (stride, ln_scale) =
                    (2.0 * stride, ln_scale + ln_scale + normalise(&mut power.entries));
            }
            power.apply(&mut self.iterate, &mut self.image);
            self.ln_scale = self.ln_scale + ln_scale + normalise(&mut self.iterate);
            self.step += stride;
            self.record();
        }
        Ok(())
    }

    fn by_steps(&mut self, horizon: f64, g: Lanes, budget: &Budget) -> Result<()> {
        while self.step < horizon.min(SHORT.max(LATEST * horizon.sqrt())) {
            for _ in 0..(SPACING * self.step / STRIDE).ceil().max(1.0) as usize {
                for _ in 0..STRIDE as usize {
                    self.chain.multiply(&self.factors, &self.iterate, &mut self.image);
                    std::mem::swap(&mut self.iterate, &mut self.image);
                }
                self.ln_scale = self.ln_scale + normalise(&mut self.iterate);
                self.step += STRIDE;
                budget.check()?;
            }
            let least = self.record().map(f64::ln);
            let slope = self.knots[self.knots.len() - 1].slope;
            let halfway =
                self.knots[self.knots.partition_point(|knot| 2.0 * knot.step < self.step)].slope;
            let is_settled = |lane: usize| {
                // What more steps could gain, beside the exponent itself.
                let small = 0.5 / horizon + 0.05 * (slope.0[lane] + g.0[lane].ln()).abs();
                let is_late = horizon > SHORT && self.step >= EARLIEST * horizon.sqrt();
                slope.0[lane] - least.0[lane] < small
                    || (is_late && halfway.0[lane] - slope.0[lane] < small)
            };
            if (0..LANES).all(is_settled) {
                break;
            }
        }
        Ok(())
    }
}

/// Scales the greatest entry to 1, and gives the logarithm of what it was.
fn normalise(entries: &mut [Lanes]) -> Lanes {
    let greatest = in_lanes(
        #[inline(always)]
        || {
            let mut greatest = Lanes::from(1e-100);
            for &entry in entries.iter() {
                greatest = greatest.max(entry);
                one_round_at_a_time();
            }
            let scale = Lanes::from(1.0) / greatest;
            for entry in entries {
                *entry = *entry * scale + FLOOR.into();
                one_round_at_a_time();
            }
            greatest
        },
    );
    greatest.map(f64::ln)
}
