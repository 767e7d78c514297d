//! For large models: inversion of the Laplace transform in the reward, by a Fourier series with
//! Euler's summation (Abate and Whitt 1995). The cost is linear in the time bound and free of the
//! number of reward rates. The error is an estimate.
//!
//! The transform `v(t) = E[exp(-θ Y); success by t]` solves `v' = (Q - θ D) v + success`. A block
//! of frequencies `θ` is uniformised at once: their real parts, then their imaginary parts.

use std::f64::consts::PI;

use mc_logic::interval::Window;
use mc_models::error::{Cause, Error, Result};
use num_complex::Complex64;

use super::{Approx, Cost, Engine, ErrorKind, Request, Size, Until, Values, in_groups};
use crate::numerics::{Block, Matrix, Poisson, Subset, UNIT_ROUNDOFF, poisson, weighted_iterates};

/// The frequencies of one block.
const BATCH: usize = 16;
/// The most frequencies. Their cost grows with the cube.
const MAX_TERMS: usize = 12 * BATCH;
/// The blocks that costs are predicted for: the two that give the first estimate, and one more.
const USUAL_BATCHES: usize = 3;
/// Reward bounds share a series if they differ by no more than this factor.
const SPREAD: f64 = 2.0;
/// The estimate is this many times the spread of the last partial sums. A jump of height `h` at the
/// bound, the worst case, spreads them by `h ln(1.5) / π = 0.13 h` and is missed by up to `0.6 h`.
const SAFETY: f64 = 8.0;
/// Below this, the inversion amplifies rounding errors beyond epsilon.
const TIGHTEST: f64 = 1e-11;

pub(crate) struct Laplace;

impl Engine for Laplace {
    fn name(&self) -> &'static str {
        "laplace"
    }

    fn cost(&self, until: &Until, _: &[Window], request: &Request) -> Result<Cost, String> {
        until.require_corner()?;
        let Window { time, reward } = until.window;
        if reward.high == 0.0 || !reward.is_bounded() {
            return Err("its reward bound is 0 or infinite".into());
        }
        if request.epsilon < TIGHTEST {
            return Err(format!("rounding keeps it from an epsilon below {TIGHTEST:e}"));
        }
        let (size, series) = (Size::of(until), Series::new(reward.high, request.epsilon));
        let rate = |terms| size.fastest + until.reward_range().1 * series.slowdown(terms);
        let steps = |batch| poisson::right_point(rate(batch * BATCH) * time.high, request.epsilon);
        Ok(Cost {
            seconds: (1..=USUAL_BATCHES).map(steps).sum::<f64>()
                * 2.0
                * BATCH as f64
                * size.column_seconds(0.5),
            bytes: 32.0 * BATCH as f64 * (size.states + 3.0 * request.states.len() as f64)
                + size.matrix_bytes(),
        })
    }

    fn solve(&self, until: &Until, windows: &[Window], request: &Request) -> Result<Vec<Values>> {
        let spans = Self::spans(windows);
        let band =
            |window: Window| spans.partition_point(|span| window.reward.high < span / SPREAD);
        let solved = in_groups(windows, band, |band, windows| {
            Series::new(spans[band], request.epsilon).invert(until, windows, request)
        })?;
        let values = |entries| Values { entries, kind: ErrorKind::Estimate, engine: self.name() };
        Ok(solved.into_iter().map(values).collect())
    }
}

impl Laplace {
    /// The greatest reward bound of each band of windows that share a series, in falling order.
    fn spans(windows: &[Window]) -> Vec<f64> {
        let mut spans: Vec<f64> = windows.iter().map(|window| window.reward.high).collect();
        spans.sort_unstable_by(|a, b| b.total_cmp(a));
        spans.dedup_by(|bound, span| *bound >= *span / SPREAD);
        spans
    }
}

/// The Fourier series of the damped distribution function, for rewards up to `span`.
struct Series {
    span: f64,
    /// Abate and Whitt's `A`: aliasing adds at most `exp(-A) / (1 - exp(-A))`.
    damping: f64,
}

impl Series {
    fn new(span: f64, epsilon: f64) -> Self {
        Self { span, damping: (8.0 / epsilon).ln() }
    }

    fn frequency(&self, term: usize) -> Complex64 {
        Complex64::new(0.5 * self.damping, PI * term as f64) / self.span
    }

    /// What a unit of reward adds to the uniformisation rate, so that `|λ - q - θ r| <= λ - q` for
    /// the first `terms` frequencies. Then no step amplifies errors.
    fn slowdown(&self, terms: usize) -> f64 {
        let theta = self.frequency(terms - 1);
        theta.norm_sqr() / (2.0 * theta.re)
    }

    /// The probabilities of the requested states for each window.
    fn invert(
        &self,
        until: &Until<'_>,
        windows: &[Window],
        request: &Request<'_>,
    ) -> Result<Vec<Vec<Approx>>> {
        let mut times: Vec<f64> = windows.iter().map(|window| window.time.high).collect();
        times.sort_unstable_by(f64::total_cmp);
        times.dedup();
        let (starts, mut batches, mut steps) = (request.states.len(), Vec::new(), 0);
        loop {
            let held = (batches.len() + 1) * times.len() * starts * BATCH;
            request.budget.reserve("the Laplace transforms", 16.0 * held as f64)?;
            let (transforms, taken) =
                self.transforms(until, batches.len() * BATCH, &times, request)?;
            batches.push(transforms);
            steps = taken.max(steps);
            let terms = batches.len() * BATCH;
            if terms == BATCH {
                continue;
            }
            let filters: Vec<Vec<f64>> = (2 * terms / 3..=terms).rev().map(euler_weights).collect();
            // Aliasing, and the rounding of the steps as a random walk that the inversion amplifies.
            let floor = 1.0 / self.damping.exp_m1()
                + (0.5 * self.damping).exp() * UNIT_ROUNDOFF * (steps as f64).sqrt();
            let invert = |window: &Window| -> Vec<Approx> {
                let time = times.partition_point(|&time| time < window.time.high);
                let factors: Vec<Complex64> =
                    (0..terms).map(|k| self.factor(k, window.reward.high)).collect();
                let entry = |start: usize| {
                    let parts =
                        batches.iter().map(|batch| batch[time * starts + start].split_at(BATCH));
                    let own = parts.flat_map(|(real, imaginary)| real.iter().zip(imaginary));
                    let series: Vec<Complex64> = own
                        .zip(&factors)
                        .map(|((&re, &im), f)| Complex64::new(re, im) * f)
                        .collect();
                    let sum = |weights: &Vec<f64>| {
                        series.iter().zip(weights).map(|(a, b)| a * b).sum::<Complex64>()
                    };
                    let value = sum(&filters[0]);
                    // Near kinks the sums turn around their limit, so the real part alone can rest
                    // for many terms. The modulus is free of that phase.
                    let spread = filters
                        .iter()
                        .map(|weights| (sum(weights) - value).norm())
                        .fold(0.0, f64::max);
                    Approx { value: value.re, error: SAFETY * spread + 2.0 * floor }
                };
                (0..starts).map(entry).collect()
            };
            let solved: Vec<Vec<Approx>> = windows.iter().map(invert).collect();
            let worst = solved.iter().flatten().map(|entry| entry.error).fold(0.0, f64::max);
            request.budget.note(format!("laplace: {terms} terms, estimated error {worst:.1e}"));
            if worst <= request.epsilon {
                return Ok(solved);
            }
            if terms >= MAX_TERMS {
                let message = format!(
                    "the Laplace inversion is still off by about {worst:.1e} after {terms} terms: the \
                     reward's distribution has a kink or a steep rise near the bound"
                );
                return Err(Error::new(Cause::NoConvergence, message));
            }
        }
    }

    /// What the transform at a frequency is multiplied with in the series for `reward`.
    fn factor(&self, term: usize, reward: f64) -> Complex64 {
        let theta = self.frequency(term);
        (theta * reward).exp() / theta / self.span * if term == 0 { 0.5 } else { 1.0 }
    }

    /// The transforms at a batch of frequencies, by time and then by start state; and the steps taken.
    fn transforms(
        &self,
        until: &Until<'_>,
        first: usize,
        times: &[f64],
        request: &Request<'_>,
    ) -> Result<(Vec<[f64; 2 * BATCH]>, usize)> {
        let rates = until.inside();
        let live = Subset::ordered(rates.states(), until.waiting().ids());
        let slowdown = self.slowdown(first + BATCH);
        let needed =
            |&state: &u32| rates.leaving(state as usize) + until.reward[state as usize] * slowdown;
        let rate = live.members().iter().map(needed).fold(f64::MIN_POSITIVE, f64::max);
        let matrix = Matrix::uniformised(&rates, &live, rate);
        let success = until.success_in_a_step(rate);
        let reward = live.gather(until.reward);
        let real = self.frequency(0).re / rate;
        let imaginary: [f64; BATCH] = std::array::from_fn(|k| self.frequency(first + k).im / rate);

        // The inversion amplifies the error of a transform by about `exp(A / 2)`.
        let epsilon = (-1.5 * self.damping).exp() / 8.0;
        let weights = times.iter().map(|time| Poisson::new(rate * time, epsilon, request.budget));
        let weights = weights.collect::<Result<Vec<_>>>()?;
        let last = weights.iter().map(Poisson::right).max().unwrap_or(0);
        let starts = live.positions_of(request.states);
        request.budget.reserve("the Laplace transforms", 32.0 * (BATCH * live.len()) as f64)?;
        let wanted: Vec<_> =
            starts.iter().map(|row| 2 * BATCH * row..2 * BATCH * (row + 1)).collect();
        let zero = vec![0.0; 2 * BATCH * live.len()];
        let sums = weighted_iterates(&weights, zero, &wanted, request.budget, |old, new| {
            let (rows, _) = old.as_chunks::<{ 2 * BATCH }>();
            matrix.multiply_block_then::<()>(
                old,
                new,
                Block::dense(2 * BATCH),
                &mut [],
                #[inline(always)]
                |state, row, _| {
                    let (own, reward, row) = (&rows[state], reward[state], &mut row[..2 * BATCH]);
                    for k in 0..BATCH {
                        let (re, im) = (reward * own[k], reward * own[BATCH + k]);
                        row[k] += success[state] - real * re + imaginary[k] * im;
                        row[BATCH + k] -= real * im + imaginary[k] * re;
                    }
                },
            );
        })?;
        Ok((sums.concat().as_chunks().0.to_vec(), last))
    }
}

/// The weights of `terms` terms when the partial sums of the later two thirds are averaged
/// binomially.
fn euler_weights(terms: usize) -> Vec<f64> {
    let order = 2 * terms / 3 - 1;
    let mut weights = vec![1.0; terms];
    let (mut binomial, mut tail) = (0.5f64.powi(order as i32), 0.0);
    for from_end in 0..order {
        tail += binomial;
        weights[terms - 1 - from_end] = tail;
        binomial *= (order - from_end) as f64 / (from_end + 1) as f64;
    }
    weights
}
