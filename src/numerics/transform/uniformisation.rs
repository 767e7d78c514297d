//! `Σ Poisson(k; N) g^k K^k v`, one sparse product for each `k`. All readouts share the iterates.

use std::sync::Arc;

use indexmap::IndexMap;
use mc_models::error::{Cause, Error, Result};

use super::dense::axpy;
use super::modes::{Modes, Search};
use super::{Batch, MarkedChain, Readout, Sums, Transform, Weights, total};
use crate::numerics::complex::{Complex, Element, Precision};
use crate::numerics::kernel::in_lanes;
use crate::numerics::{Double, Lanes, Wide, poisson};

/// The steps after which the cut-off usually ends a stiff chain; the cluster model needs 12,000.
const USUAL_STEPS: f64 = 1e4;
/// Iterates are flushed to zero below this, every so many steps, since subnormal numbers are slow.
const NEGLIGIBLE: f64 = 1e-100;
const FLUSH_STEPS: usize = 256;
/// A batch whose cut-off has failed is given up if it would take longer than this: a day.
const MAX_SECONDS: f64 = 1e5;

pub(super) struct Uniformisation<'a> {
    transform: &'a Transform<'a>,
    /// For each readout; those of one time share theirs.
    weights: Vec<Arc<Weights>>,
    /// A bound on the norm of what the weights of a readout leave out.
    lost: f64,
}

impl<'a> Uniformisation<'a> {
    pub fn new(transform: &'a Transform<'a>) -> Result<Self> {
        let Transform { chain, readouts, largest, budget, .. } = *transform;
        let vectors = (2 * chain.states() + readouts.len() * chain.starts.len()) as f64;
        let counts = 20.0 * (transform.steps().sqrt() + 10.0) * readouts.len() as f64;
        let bytes = size_of::<Complex>() as f64 * vectors + size_of::<Double>() as f64 * counts;
        budget.reserve("the engine contour", bytes)?;
        // `Poisson(k; N) m^k` is `exp(N (m - 1)) Poisson(k; N m)`.
        let excess = readouts.iter().map(|readout| readout.ln_norm(largest)).fold(0.0, f64::max);
        let tail = 0.02 * transform.tolerance / excess.exp();
        let mut tables = IndexMap::new();
        let table = |&Readout { steps, .. }: &Readout| {
            let new = || Arc::new(Weights::new(steps, steps.rounded() + excess, tail));
            Arc::clone(
                tables.entry([steps.rounded(), steps.rest()].map(f64::to_bits)).or_insert_with(new),
            )
        };
        let weights = readouts.iter().map(table).collect();
        Ok(Self { transform, weights, lost: 5.0 * tail * excess.exp() })
    }

    /// The predicted time for one batch in floats. The cut-off is taken to succeed more often than not.
    pub fn seconds(chain: &MarkedChain, steps: f64, readouts: usize) -> f64 {
        let window = poisson::right_point(steps, 1e-10) - poisson::left_point(steps, 1e-10);
        let products = (steps + 0.5 * window).min(USUAL_STEPS + 4.0 * steps.sqrt());
        let entries = window * readouts as f64 * (chain.starts.len() + 4) as f64;
        products * chain.product_seconds() + 1e-9 * entries
    }

    /// `None` if it needs more than `max_products`.
    pub fn evaluate(&self, batch: &Batch, max_products: f64) -> Result<Option<Sums>> {
        if self.transform.is_wide {
            self.run::<Wide>(batch, max_products)
        } else {
            self.run::<Lanes>(batch, max_products)
        }
    }

    fn run<T: Precision>(&self, batch: &Batch, max_products: f64) -> Result<Option<Sums>> {
        let Transform { chain, budget, tolerance, .. } = *self.transform;
        let last = self.weights.iter().map(|weights| weights.right()).max().unwrap_or(0);
        let magnitudes = self.transform.magnitudes(batch);
        let greatest = magnitudes.iter().fold(Lanes::default(), |most, &each| most.max(each));
        let mut search = Search::new(self.transform, batch, greatest, tolerance, last);
        let factors = batch.factors.for_kernel::<T>(chain, Complex::one());
        let mut series = Series::<T>::new(self, batch, chain.starts.len());
        // The iterate, and after it the vectors that the search has added.
        let mut columns = vec![chain.start_vector::<T>(&batch.factors)];
        let (mut spare, mut at_starts) = (columns[0].clone(), Vec::new());
        let (mut step, mut products, mut modes) = (0, 0.0, None);
        while step <= last {
            if search.is_due(step) {
                modes = search.examine(&mut columns, step, products);
                if modes.is_some() {
                    break;
                }
            }
            if series.next_step(step) == Some(step) {
                at_starts.clear();
                at_starts.extend(chain.starts.iter().map(|&start| columns[0][start]));
                series.add(step, &at_starts);
            }
            for column in &mut columns {
                chain.multiply(&factors, column, &mut spare);
                std::mem::swap(column, &mut spare);
            }
            (step, products) = (step + 1, products + columns.len() as f64);
            if step % FLUSH_STEPS == 0 {
                columns.iter_mut().for_each(|column| flush(column));
                if products > max_products {
                    return Ok(None);
                }
                if products * chain.product_seconds() > MAX_SECONDS {
                    let message = "the chain has too many slow modes for so long a time";
                    return Err(Error::new(Cause::Size, message));
                }
            }
            if step % 16 == 0 {
                budget.check()?;
            }
        }
        let mut values: Vec<Double> = series.sums.iter().map(|&sum| total(sum)).collect();
        let mut missed = Lanes::default();
        let cut_off = modes.as_ref().map(|modes| (modes.len(), step));
        if let Some(modes) = modes {
            missed = modes.error(last - step);
            self.finish(&modes, series, step, &mut values)?;
        }
        let error = |((weights, magnitude), weight): ((&Arc<Weights>, Lanes), &Complex)| {
            // A term of the series takes two complex products and a sum.
            let window = 10.0 * (weights.weights.len() + 2) as f64 * T::UNIT_ROUNDOFF;
            let powers = 8.0 * weights.right() as f64 * Double::UNIT_ROUNDOFF;
            let rounding = (chain.rounding(T::UNIT_ROUNDOFF) * step.min(weights.right()) as f64
                + window
                + powers)
                .exp_m1();
            (magnitude * (missed + rounding.into())).sum() + self.lost * weight.modulus().sum()
        };
        let errors = self.weights.iter().zip(magnitudes).zip(&batch.weights).map(error).collect();
        Ok(Some(Sums { values, errors, cut_off }))
    }

    /// Adds the terms from `step` on to `values`, in the coordinates of the slow modes.
    fn finish<T: Precision>(
        &self,
        modes: &Modes,
        mut series: Series<'_, T>,
        mut step: usize,
        values: &mut [Double],
    ) -> Result<()> {
        let starts = &self.transform.chain.starts;
        series.sums = vec![Complex::default(); self.weights.len() * modes.len()];
        let (mut coordinates, mut spare, mut rounded) =
            ([modes.coordinates.clone()], Vec::new(), Vec::new());
        while let Some(next) = series.next_step(step) {
            if next > step {
                modes.step.clone().apply_powers(&mut coordinates, &[(next - step) as u64]);
            }
            rounded.clear();
            rounded.extend(coordinates[0].iter().copied().map(Complex::nearest));
            series.add(next, &rounded);
            modes.step.apply(&mut coordinates[0], &mut spare);
            step = next + 1;
            if step.is_multiple_of(FLUSH_STEPS) {
                flush(&mut coordinates[0]);
                self.transform.budget.check()?;
            }
        }
        for (values, sums) in values.chunks_mut(starts.len()).zip(series.sums.chunks(modes.len())) {
            for (value, &start) in values.iter_mut().zip(starts) {
                for (vector, sum) in modes.basis.iter().zip(sums) {
                    *value = *value + total(vector[start] * sum.widened());
                }
            }
        }
        Ok(())
    }
}

/// The weighted sums of some entries of the iterates, for each readout.
struct Series<'a, T> {
    weights: &'a [Arc<Weights>],
    /// `g`, and the weight of the readout times the power of `g` for its next term.
    factors: Vec<Complex<T>>,
    powers: Vec<Complex<T>>,
    sums: Vec<Complex<T>>,
}

impl<'a, T: Precision> Series<'a, T> {
    fn new(method: &'a Uniformisation<'_>, batch: &Batch, entries: usize) -> Self {
        let (mut factors, mut powers, [first, second]) = (Vec::new(), Vec::new(), batch.rays);
        let readouts = method.transform.readouts.iter().zip(&method.weights);
        for ((readout, weights), &weight) in readouts.zip(&batch.weights) {
            let mut factor = first;
            if readout.on_second_ray.rounded() > 0.0 {
                factor =
                    first + (second - first) * Complex::real(readout.on_second_ray / readout.steps);
            }
            factors.push(Complex::nearest(factor));
            powers.push(Complex::nearest(weight * factor.power(weights.left as u64)));
        }
        let sums = vec![Complex::default(); factors.len() * entries];
        Self { weights: &method.weights, factors, powers, sums }
    }

    /// The first step from `step` on that has a term.
    fn next_step(&self, step: usize) -> Option<usize> {
        let unfinished = self.weights.iter().filter(|weights| weights.right() >= step);
        unfinished.map(|weights| weights.left.max(step)).min()
    }

    fn add(&mut self, step: usize, entries: &[Complex<T>]) {
        for (index, sums) in self.sums.chunks_exact_mut(entries.len()).enumerate() {
            let Weights { left, weights } = &*self.weights[index];
            if let Some(&weight) = weights.get(step.wrapping_sub(*left)) {
                let (power, factor) = (&mut self.powers[index], &self.factors[index]);
                let coefficient = in_lanes(
                    #[inline(always)]
                    || {
                        let weight = T::real(weight);
                        let term =
                            Complex { re: power.re.times(weight), im: power.im.times(weight) };
                        *power = power.times(*factor);
                        term
                    },
                );
                axpy(sums, coefficient, entries);
            }
        }
    }
}

/// Sets the negligible parts of a vector to zero, which the allowance for rounding covers.
fn flush<T: Precision>(vector: &mut [Complex<T>]) {
    for part in vector.iter_mut().flat_map(|entry| [&mut entry.re, &mut entry.im]) {
        let wide = part.widened();
        if wide.rounded().0.iter().any(|&number| number != 0.0 && number.abs() < NEGLIGIBLE) {
            let kept = wide.rounded().map(|number| f64::from(number.abs() >= NEGLIGIBLE));
            *part = T::nearest(wide.scaled(kept));
        }
    }
}
