//! Generating functions of a uniformised chain: `exp(N (g K - I)) v` at eight complex points at once.
//!
//! `K` is the uniformised matrix with a factor on each row and on some transitions, and contracts
//! the maximum norm. That one fact bounds every error here. Small chains are evaluated by
//! `squaring`, the others by `uniformisation`, which ends early once only slow `modes` are left.
//! `growth` gives upper bounds at real points.

mod chain;
mod dense;
mod growth;
mod modes;
mod squaring;
#[cfg(test)]
mod tests;
mod uniformisation;

use mc_models::budget::Budget;
use mc_models::error::Result;

pub(crate) use chain::{Factors, MarkedChain, Move, Row};
pub(crate) use growth::Growth;

use super::complex::{Complex, Element, Precision};
use super::{Double, LANES, Lanes, Wide, poisson};
use squaring::Squaring;
use uniformisation::Uniformisation;

/// How much longer double-double arithmetic takes, as measured on the cluster model.
const WIDE_SLOWDOWN: f64 = 10.0;

/// One exponential that is wanted. Its `g` lies between two rays that all readouts share:
/// `N g = (N - τ) g_0 + τ g_1`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Readout {
    /// `N`, the mean number of steps.
    pub steps: Double,
    /// `τ`, between 0 and `N`.
    pub on_second_ray: Double,
}

impl Readout {
    fn on_rays(self) -> [Double; 2] {
        [self.steps - self.on_second_ray, self.on_second_ray]
    }

    /// The logarithm of a bound on the exponential's norm, if these are the moduli of the rays.
    fn ln_norm(self, rays: [f64; 2]) -> f64 {
        let [first, second] = self.on_rays().map(Double::rounded);
        first * (rays[0] - 1.0) + second * (rays[1] - 1.0)
    }
}

/// The coefficients at the points of one evaluation, a point in each lane.
pub(crate) struct Batch {
    /// Of modulus 1 at most. `v` is the chain's terminal vector times the factors of the rows.
    pub factors: Factors<Complex>,
    pub rays: [Complex; 2],
    /// For each readout, what its exponential is multiplied with.
    pub weights: Vec<Complex>,
}

/// The real parts of the weighted exponentials, added over the lanes.
pub(crate) struct Sums {
    /// A row for each readout, with an entry for each start state.
    pub values: Vec<Double>,
    /// A bound for each readout.
    pub errors: Vec<f64>,
    /// The slow modes and the step with which uniformisation has ended early, if it has.
    pub cut_off: Option<(usize, usize)>,
}

/// The readouts of one chain, which many batches share.
pub(crate) struct Transform<'a> {
    pub chain: &'a MarkedChain,
    pub readouts: &'a [Readout],
    /// Bounds on the moduli of the rays in all batches; at least 1.
    pub largest: [f64; 2],
    /// The error that one batch may have beyond rounding.
    pub tolerance: f64,
    /// Whether to compute in double-double.
    pub is_wide: bool,
    pub budget: &'a Budget,
}

/// The methods that may serve a transform, with their tables.
pub(crate) struct Evaluator<'a> {
    /// With the products that it may spend on a batch.
    uniformisation: Option<(Uniformisation<'a>, f64)>,
    squaring: Option<Squaring<'a>>,
}

impl<'a> Evaluator<'a> {
    /// Uniformisation may end early. Where that could make it cheaper, it runs first, for as long as
    /// squaring would take.
    pub fn new(transform: &'a Transform<'a>) -> Result<Self> {
        let (chain, steps, readouts) =
            (transform.chain, transform.steps(), transform.readouts.len());
        let (mut seconds, mut evaluator) = (
            Squaring::seconds(chain, steps, readouts),
            Self { uniformisation: None, squaring: None },
        );
        if seconds.is_finite() && transform.budget.fits(Squaring::bytes(chain, readouts)) {
            evaluator.squaring = Some(Squaring::new(transform));
        } else {
            seconds = f64::INFINITY;
        }
        if Uniformisation::seconds(chain, steps, readouts) < seconds {
            evaluator.uniformisation =
                Some((Uniformisation::new(transform)?, seconds / chain.product_seconds()));
        }
        Ok(evaluator)
    }

    pub fn evaluate(&self, batch: &Batch) -> Result<Sums> {
        if let Some((method, max_products)) = &self.uniformisation
            && let Some(sums) = method.evaluate(batch, *max_products)?
        {
            return Ok(sums);
        }
        self.squaring.as_ref().expect("only squaring limits the products").evaluate(batch)
    }
}

impl MarkedChain {
    /// The predicted time for one batch.
    pub fn batch_seconds(&self, steps: f64, readouts: usize, is_wide: bool) -> f64 {
        let least = Squaring::seconds(self, steps, readouts)
            .min(Uniformisation::seconds(self, steps, readouts));
        if is_wide { WIDE_SLOWDOWN * least } else { least }
    }

    /// About the relative rounding error that each step adds, by either method.
    pub fn rounding_per_step(&self, is_wide: bool) -> f64 {
        let unit = if is_wide { <Wide as Element>::UNIT_ROUNDOFF } else { Lanes::UNIT_ROUNDOFF };
        let is_dense = Squaring::seconds(self, 1e6, 1) < Uniformisation::seconds(self, 1e6, 1);
        if is_dense { Squaring::rounding(self, unit) } else { self.rounding(unit) }
    }
}

impl Transform<'_> {
    /// The steps of the longest readout.
    fn steps(&self) -> f64 {
        self.readouts.iter().map(|readout| readout.steps.rounded()).fold(0.0, f64::max)
    }

    /// For each readout, a bound on the modulus of its weighted exponential in each lane.
    fn magnitudes(&self, batch: &Batch) -> Vec<Lanes> {
        let rays = batch.rays.map(|ray| ray.modulus() * (1.0 + 4.0 * super::UNIT_ROUNDOFF).into());
        let magnitude = |(readout, weight): (&Readout, &Complex)| {
            let norm = |lane: usize| readout.ln_norm(rays.map(|ray| ray.0[lane])).exp();
            weight.modulus() * Lanes::from_fn(norm)
        };
        self.readouts.iter().zip(&batch.weights).map(magnitude).collect()
    }
}

/// The real part of `number`, added over the lanes.
fn total<T: Precision>(number: Complex<T>) -> Double {
    let re = number.re.widened();
    (0..LANES).fold(Double::default(), |sum, lane| sum + re.lane(lane))
}

/// Poisson probabilities in double-double.
struct Weights {
    left: usize,
    weights: Vec<Double>,
}

impl Weights {
    /// The counts that miss at most `lost` below for `mean`, and as much above for `greater_mean`.
    /// They are normalised, so each is too large by a relative `2 lost` at most.
    fn new(mean: Double, greater_mean: f64, lost: f64) -> Self {
        let left = poisson::left_point(mean.rounded(), lost) as usize;
        let right = poisson::right_point(greater_mean, lost) as usize;
        let (mut weights, mut weight) = (Vec::new(), Double::from(1.0));
        for count in left..=right {
            weights.push(weight);
            weight = weight * mean / Double::from((count + 1) as f64);
        }
        let sum = weights.iter().fold(Double::default(), |sum, &weight| sum + weight);
        let scale = Double::from(1.0) / sum;
        Self { left, weights: weights.into_iter().map(|weight| weight * scale).collect() }
    }

    fn right(&self) -> usize {
        self.left + self.weights.len() - 1
    }
}
