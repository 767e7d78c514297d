//! Double-double numbers: twice the digits of a float, as the sum of two (Dekker 1971).

use std::ops::{Add, Div, Mul, Neg, Sub};

use super::UNIT_ROUNDOFF;
use super::lanes::{Float, Lanes};

/// `high + low`, where `low` is below the last digit of `high`.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub(crate) struct DoubleDouble<F> {
    high: F,
    low: F,
}

/// One double-double number.
pub(crate) type Double = DoubleDouble<f64>;
/// A double-double number in each lane.
pub(crate) type Wide = DoubleDouble<Lanes>;

impl<F: Float> DoubleDouble<F> {
    /// A bound on the error of one operation, relative to the magnitudes that it combines.
    pub const UNIT_ROUNDOFF: f64 = 16.0 * UNIT_ROUNDOFF * UNIT_ROUNDOFF;

    #[inline(always)]
    pub fn exact(high: F) -> Self {
        Self { high, low: F::from(0.0) }
    }

    #[inline(always)]
    pub fn rounded(self) -> F {
        self.high
    }

    /// What [`Self::rounded`] leaves out.
    pub fn rest(self) -> F {
        self.low
    }

    /// The product with a float, at less cost than with a double-double.
    #[inline(always)]
    pub fn scaled(self, factor: F) -> Self {
        let high = self.high * factor;
        Self { high, low: self.low.mul_add(factor, self.high.mul_add(factor, -high)) }
    }

    #[inline(always)]
    fn normalised(high: F, low: F) -> Self {
        let sum = high + low;
        Self { high: sum, low: low - (sum - high) }
    }
}

impl Double {
    pub fn clamp(self, least: f64, most: f64) -> Self {
        if self < least.into() {
            least.into()
        } else if self > most.into() {
            most.into()
        } else {
            self
        }
    }
}

impl Wide {
    #[inline(always)]
    pub fn splat(number: Double) -> Self {
        Self { high: number.high.into(), low: number.low.into() }
    }

    #[inline(always)]
    pub fn from_fn(lane: impl Fn(usize) -> Double) -> Self {
        Self { high: Lanes::from_fn(|i| lane(i).high), low: Lanes::from_fn(|i| lane(i).low) }
    }

    #[inline(always)]
    pub fn lane(&self, lane: usize) -> Double {
        Double { high: self.high.0[lane], low: self.low.0[lane] }
    }
}

/// A sum of products with about twice the digits, at less cost than [`Double`] (Ogita, Rump and
/// Oishi 2005). With the unit roundoff `u`, the error of `n` terms is at most `u` times the result,
/// plus `(2 n u)^2` times the sum of their magnitudes.
pub(super) struct Compensated {
    sum: f64,
    lost: f64,
}

impl Compensated {
    pub fn new(sum: f64) -> Self {
        Self { sum, lost: 0.0 }
    }

    /// Adds `factor * (a - b)`.
    #[inline(always)]
    pub fn add(&mut self, factor: f64, a: f64, b: f64) {
        let (difference, rest) = two_sum(a, -b);
        let product = factor * difference;
        let (sum, lost) = two_sum(self.sum, product);
        self.sum = sum;
        self.lost += lost + factor.mul_add(difference, -product) + factor * rest;
    }

    pub fn rounded(&self) -> f64 {
        self.sum + self.lost
    }
}

/// The rounded sum, and what rounding has lost.
#[inline(always)]
fn two_sum<F: Float>(a: F, b: F) -> (F, F) {
    let sum = a + b;
    let part = sum - a;
    (sum, (a - (sum - part)) + (b - part))
}

impl<F: Float> From<f64> for DoubleDouble<F> {
    #[inline(always)]
    fn from(number: f64) -> Self {
        Self::exact(number.into())
    }
}

impl<F: Float> Add for DoubleDouble<F> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        let (sum, lost) = two_sum(self.high, other.high);
        Self::normalised(sum, lost + (self.low + other.low))
    }
}

impl<F: Float> Neg for DoubleDouble<F> {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        Self { high: -self.high, low: -self.low }
    }
}

impl<F: Float> Sub for DoubleDouble<F> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl<F: Float> Mul for DoubleDouble<F> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        let product = self.high * other.high;
        let lost = self.high.mul_add(other.high, -product);
        Self::normalised(product, lost + (self.high * other.low + self.low * other.high))
    }
}

impl<F: Float> Div for DoubleDouble<F> {
    type Output = Self;

    #[inline(always)]
    fn div(self, other: Self) -> Self {
        let first = self.high / other.high;
        let rest = self - other.scaled(first);
        Self::normalised(first, rest.high / other.high)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn thirty_digits_survive() {
        let third = Double::from(1.0) / Double::from(3.0);
        let rest = third * third * Double::from(9.0) + Double::from(-1.0);
        assert!(rest.rounded().abs() <= 4.0 * Double::UNIT_ROUNDOFF);
        let sum = Double::from(1.0) + Double::from(1e-25) + Double::from(-1.0);
        assert_eq!(sum.rounded(), 1e-25);
    }
}
