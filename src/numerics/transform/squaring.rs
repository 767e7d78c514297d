//! Scaling and squaring, whose cost grows with the logarithm of the time.
//!
//! The exponentials of the two rays commute, so a readout is the product of theirs. Each ray is
//! squared once, and every readout collects the powers for its own binary digits.

use mc_models::error::Result;

use super::dense::{Dense, axpy};
use super::{Batch, Factors, MarkedChain, Sums, Transform, Weights, total};
use crate::numerics::complex::{Complex, Element, Precision};
use crate::numerics::{Double, Lanes, Wide};

/// The steps of the first exponential. Doubling it saves a squaring and costs six sparse products.
const BASE: f64 = 2.0;
/// Beyond this, one batch takes a minute and its matrices leave every cache.
const MAX_STATES: usize = 600;
/// The time for one complex multiply-add in all lanes, as measured on ten states.
const SECONDS_PER_ENTRY: f64 = 1e-9;

pub(super) struct Squaring<'a> {
    transform: &'a Transform<'a>,
    rays: [Ray; 2],
}

/// The share of one ray in each readout: so many times [`BASE`] steps, and a rest.
struct Ray {
    base: Weights,
    multiples: Vec<u64>,
    rests: Vec<Weights>,
}

impl<'a> Squaring<'a> {
    pub fn new(transform: &'a Transform<'a>) -> Self {
        let unit =
            if transform.is_wide { <Wide as Element>::UNIT_ROUNDOFF } else { Lanes::UNIT_ROUNDOFF };
        let ray = |ray: usize| {
            let series = |mean: Double| {
                Weights::new(mean, mean.rounded() * transform.largest[ray], unit / 4.0)
            };
            let (mut multiples, mut rests) = (Vec::new(), Vec::new());
            for steps in transform.readouts.iter().map(|readout| readout.on_rays()[ray]) {
                let mut multiple = (steps.rounded() / BASE).floor();
                if steps < Double::from(multiple * BASE) {
                    multiple -= 1.0;
                }
                multiples.push(multiple as u64);
                rests.push(series(steps - (multiple * BASE).into()));
            }
            Ray { base: series(BASE.into()), multiples, rests }
        };
        Self { transform, rays: [ray(0), ray(1)] }
    }

    /// The memory for two batches side by side.
    pub fn bytes(chain: &MarkedChain, readouts: usize) -> f64 {
        let entries = chain.states() * (2 * chain.states() + readouts);
        (size_of::<Complex>() * entries * 2) as f64
    }

    /// The predicted time for one batch in floats.
    pub fn seconds(chain: &MarkedChain, steps: f64, readouts: usize) -> f64 {
        /// The terms of a series, in floats.
        const TERMS: f64 = 24.0;
        if chain.states() > MAX_STATES {
            return f64::INFINITY;
        }
        let (states, digits) = (chain.states() as f64, (steps / BASE).max(1.0).log2());
        let columns = readouts.min(2) as f64 * states + readouts as f64;
        columns * (TERMS * chain.product_seconds() + digits * states * states * SECONDS_PER_ENTRY)
    }

    /// The relative error for each step. A product of matrices adds `3 n` roundings, and one on
    /// level `l` stands for `N / (BASE 2^l)` of them. Horner's rule adds three for each term.
    pub fn rounding(chain: &MarkedChain, unit: f64) -> f64 {
        chain.rounding(unit) + (3.0 + (3.0 * chain.states() as f64 + 3.0) / BASE) * unit
    }

    pub fn evaluate(&self, batch: &Batch) -> Result<Sums> {
        if self.transform.is_wide { self.run::<Wide>(batch) } else { self.run::<Lanes>(batch) }
    }

    fn run<T: Precision>(&self, batch: &Batch) -> Result<Sums> {
        let Transform { chain, readouts, largest, budget, .. } = *self.transform;
        let mut vectors = vec![chain.start_vector::<T>(&batch.factors); readouts.len()];
        let mut spare = vectors[0].clone();
        for (ray, &factor) in self.rays.iter().zip(&batch.rays) {
            budget.check()?;
            let factors = batch.factors.for_kernel::<T>(chain, factor);
            for (vector, rest) in vectors.iter_mut().zip(&ray.rests) {
                if rest.right() > 0 {
                    series(chain, &factors, rest, &vector.clone(), vector, &mut spare);
                }
            }
            if ray.multiples.iter().any(|&multiple| multiple > 0) {
                let base = Dense::of_map(chain.states(), |unit, column| {
                    series(chain, &factors, &ray.base, unit, column, &mut spare);
                });
                base.apply_powers(&mut vectors, &ray.multiples);
            }
        }
        let mut values = Vec::new();
        for (vector, &weight) in vectors.iter().zip(&batch.weights) {
            values
                .extend(chain.starts.iter().map(|&start| total(weight * vector[start].widened())));
        }
        let magnitudes = self.transform.magnitudes(batch);
        let error = |(readout, magnitude): (&super::Readout, Lanes)| {
            let steps = readout.steps.rounded() + readout.ln_norm(largest) + 4.0 * BASE;
            magnitude.sum() * (Self::rounding(chain, T::UNIT_ROUNDOFF) * steps).exp_m1()
        };
        Ok(Sums {
            values,
            errors: readouts.iter().zip(magnitudes).map(error).collect(),
            cut_off: None,
        })
    }
}

/// `sum = Σ weights(k) K^k vector`, by Horner's rule.
fn series<E: Element>(
    chain: &MarkedChain,
    factors: &Factors<E>,
    weights: &Weights,
    vector: &[E],
    sum: &mut [E],
    spare: &mut [E],
) {
    debug_assert_eq!(weights.left, 0);
    // The two buffers take turns, and the last term must land in `sum`.
    let (mut old, mut new) =
        if weights.right().is_multiple_of(2) { (spare, sum) } else { (sum, spare) };
    old.fill(E::default());
    for &weight in weights.weights.iter().rev() {
        chain.multiply(factors, old, new);
        axpy(new, E::real(weight), vector);
        std::mem::swap(&mut old, &mut new);
    }
}
