//! Poisson probabilities and proved bounds on their tails.
//!
//! Single probabilities come from the saddle-point form of Loader (2000, "Fast and accurate
//! computation of binomial probabilities", equation 7), which neither overflows nor cancels. Tails
//! are bounded by geometric series, as in Fox and Glynn (1988). Counts are floats, because the
//! means of hopeless problems overflow integers.

use std::f64::consts::TAU;

use mc_models::budget::Budget;
use mc_models::error::Result;
use statrs::function::factorial::factorial;

use super::{UNIT_ROUNDOFF, first_where};

/// A bound on the relative error of [`probability`] where it does not underflow: the exponent is
/// at most 745 and is computed within a few dozen roundings.
pub(crate) const PROBABILITY_ERROR: f64 = 32768.0 * UNIT_ROUNDOFF;

/// The probabilities of the counts `left..=right()`, which have nearly all the mass.
#[derive(Clone, Debug)]
pub(crate) struct Poisson {
    /// The least count that has a weight.
    pub left: usize,
    /// A bound on the probability of all other counts; at most the epsilon asked for.
    pub lost: f64,
    /// A bound on the relative error of each weight.
    pub rounding: f64,
    weights: Vec<f64>,
}

impl Poisson {
    /// Weights that miss at most `epsilon` of the mass. They are not normalised.
    pub fn new(mean: f64, epsilon: f64, budget: &Budget) -> Result<Self> {
        let (left, right) = (left_point(mean, epsilon / 2.0), right_point(mean, epsilon / 2.0));
        // The second term refuses the means whose window is too narrow for floats to show.
        let count = (right - left + 1.0).max(mean.sqrt());
        budget.reserve("the table of Poisson weights", 8.0 * count)?;
        let mode = mean.floor().clamp(left, right);
        let mut weights = vec![0.0; (right - left) as usize + 1];
        let middle = (mode - left) as usize;
        weights[middle] = probability(mean, mode);
        for i in (0..middle).rev() {
            weights[i] = weights[i + 1] * ((left + i as f64 + 1.0) / mean);
        }
        for i in middle + 1..weights.len() {
            weights[i] = weights[i - 1] * (mean / (left + i as f64));
        }
        let lost = lower_tail(mean, left) + upper_tail(mean, right);
        // The exponent at the mode is below 1, so that its probability is within 64 roundings.
        let rounding = (64.0 + 2.0 * weights.len() as f64) * UNIT_ROUNDOFF;
        Ok(Self { left: left as usize, lost, rounding, weights })
    }

    /// The greatest count that has a weight.
    pub fn right(&self) -> usize {
        self.left + self.weights.len() - 1
    }

    /// The probability of `count`, or 0 outside the window.
    #[inline]
    pub fn weight(&self, count: usize) -> f64 {
        self.weights.get(count.wrapping_sub(self.left)).copied().unwrap_or(0.0)
    }

    /// The probabilities from `left` on.
    pub fn weights(&self) -> &[f64] {
        &self.weights
    }
}

/// `P(N = count)`.
pub(crate) fn probability(mean: f64, count: f64) -> f64 {
    const STIRLING_FROM: f64 = 16.0;
    if count == 0.0 {
        return (-mean).exp();
    }
    if mean == 0.0 || mean.is_infinite() {
        return 0.0;
    }
    if count < STIRLING_FROM {
        // Halving the exponent keeps the factors in range for as long as the product is.
        let half = (-0.5 * mean).exp();
        let power = mean.min(1e4).powi(count as i32);
        return half * power / factorial(count as u64) * half;
    }
    (-stirling_error(count) - deviance(mean, count)).exp() / (TAU * count).sqrt()
}

/// A bound on `P(N > count)`.
pub(crate) fn upper_tail(mean: f64, count: f64) -> f64 {
    geometric_sum(probability(mean, count + 1.0), mean / (count + 2.0))
}

/// A bound on `P(N < count)`.
pub(crate) fn lower_tail(mean: f64, count: f64) -> f64 {
    if count == 0.0 {
        return 0.0;
    }
    geometric_sum(probability(mean, count - 1.0), (count - 1.0) / mean)
}

/// The least count whose [`upper_tail`] is at most `epsilon`.
pub(crate) fn right_point(mean: f64, epsilon: f64) -> f64 {
    let (mode, reach) = (mean.floor(), 40.0 * mean.sqrt() + 502.0);
    mode + first_where(0..reach as u64, |k| upper_tail(mean, mode + k as f64) <= epsilon) as f64
}

/// The greatest count up to `2^64` whose [`lower_tail`] is at most `epsilon`.
pub(crate) fn left_point(mean: f64, epsilon: f64) -> f64 {
    first_where(0..mean as u64, |count| lower_tail(mean, count as f64 + 1.0) > epsilon) as f64
}

/// A bound on a probability whose terms start at `first` and fall by `ratio` at least.
fn geometric_sum(first: f64, ratio: f64) -> f64 {
    let gap = 1.0 - ratio - 4.0 * UNIT_ROUNDOFF;
    if gap > 0.0 { (first * (1.0 + PROBABILITY_ERROR) / gap).min(1.0) } else { 1.0 }
}

/// `ln n! - ln(sqrt(2 pi n) (n/e)^n)`, to full precision from 16 on.
fn stirling_error(n: f64) -> f64 {
    let series =
        [1.0 / 12.0, 1.0 / 360.0, 1.0 / 1260.0, 1.0 / 1680.0, 1.0 / 1188.0, 691.0 / 360_360.0];
    series.iter().rev().fold(0.0, |rest, term| term - rest / (n * n)) / n
}

/// `count ln(count / mean) + mean - count`, by its series where the terms would cancel.
fn deviance(mean: f64, count: f64) -> f64 {
    let v = (count - mean) / (count + mean);
    if v.abs() >= 0.5 {
        return count * (count / mean).ln() + mean - count;
    }
    let odd_powers =
        (1..=28).rev().fold(0.0, |rest, j| v * v * (rest + 1.0 / f64::from(2 * j + 1)));
    (count - mean) * v + 2.0 * count * v * odd_powers
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn weights_miss_no_more_than_they_say() {
        for mean in [0.0, 1e-300, 1e-9, 0.3, 1.0, 15.5, 16.0, 400.0, 745.5, 1e6, 3e9] {
            for epsilon in [1e-3, 1e-10, 1e-25, 1e-300] {
                let poisson = Poisson::new(mean, epsilon, &Budget::default()).unwrap();
                let missing = 1.0 - poisson.weights().iter().sum::<f64>();
                assert!(poisson.lost <= epsilon, "{mean} {epsilon}");
                assert!(missing <= poisson.lost + poisson.rounding, "{mean} {epsilon}");
                assert!(missing >= -poisson.rounding, "{mean} {epsilon}");
            }
        }
    }

    #[test]
    fn recurrence_and_saddle_point_agree_far_into_the_tails() {
        for mean in [0.01, 7.0, 90.0, 800.0, 1e5] {
            let poisson = Poisson::new(mean, 1e-290, &Budget::default()).unwrap();
            for count in poisson.left..=poisson.right() {
                let ratio = poisson.weight(count) / probability(mean, count as f64);
                assert!(
                    (ratio - 1.0).abs() <= PROBABILITY_ERROR + poisson.rounding,
                    "{mean} {count}"
                );
            }
        }
    }

    #[test]
    fn hopeless_means_are_refused() {
        for mean in [1e30, 1e300, f64::INFINITY] {
            assert!(Poisson::new(mean, 1e-6, &Budget::default()).is_err());
            assert!(right_point(mean, 1e-6) >= mean);
        }
    }
}
