//! Complex numbers in lanes, in two precisions, and what a kernel needs of its numbers.

use std::ops::{Add, Mul, Neg, Sub};

use super::kernel::in_lanes;
use super::lanes::Float;
use super::{Double, LANES, Lanes, UNIT_ROUNDOFF, Wide};

/// An entry of a vector. The methods are meant for use inside [`in_lanes`].
pub(crate) trait Element: Copy + Default + Send + Sync {
    /// A bound on the relative error of one real operation.
    const UNIT_ROUNDOFF: f64;

    /// The same real number in each lane.
    fn real(number: Double) -> Self;

    fn times(self, other: Self) -> Self;

    /// `self + a b`.
    fn add_product(self, a: Self, b: Self) -> Self;

    /// `self + factor b`.
    fn add_scaled(self, factor: f64, b: Self) -> Self;
}

/// Real lanes of floats or of double-doubles.
pub(crate) trait Precision: Element + Neg<Output = Self> {
    fn nearest(number: Wide) -> Self;
    fn widened(self) -> Wide;
}

impl Element for Lanes {
    const UNIT_ROUNDOFF: f64 = UNIT_ROUNDOFF;

    #[inline(always)]
    fn real(number: Double) -> Self {
        number.rounded().into()
    }

    #[inline(always)]
    fn times(self, other: Self) -> Self {
        self * other
    }

    #[inline(always)]
    fn add_product(self, a: Self, b: Self) -> Self {
        a.mul_add(b, self)
    }

    #[inline(always)]
    fn add_scaled(self, factor: f64, b: Self) -> Self {
        b.mul_add(factor.into(), self)
    }
}

impl Precision for Lanes {
    #[inline(always)]
    fn nearest(number: Wide) -> Self {
        number.rounded()
    }

    #[inline(always)]
    fn widened(self) -> Wide {
        Wide::exact(self)
    }
}

impl Element for Wide {
    const UNIT_ROUNDOFF: f64 = 2.0 * Double::UNIT_ROUNDOFF;

    #[inline(always)]
    fn real(number: Double) -> Self {
        Self::splat(number)
    }

    #[inline(always)]
    fn times(self, other: Self) -> Self {
        self * other
    }

    #[inline(always)]
    fn add_product(self, a: Self, b: Self) -> Self {
        self + a * b
    }

    #[inline(always)]
    fn add_scaled(self, factor: f64, b: Self) -> Self {
        self + b.scaled(factor.into())
    }
}

impl Precision for Wide {
    #[inline(always)]
    fn nearest(number: Wide) -> Self {
        number
    }

    #[inline(always)]
    fn widened(self) -> Wide {
        self
    }
}

/// A complex number in each lane: the real parts, then the imaginary parts.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Complex<T = Wide> {
    pub re: T,
    pub im: T,
}

impl<T: Precision> Element for Complex<T> {
    const UNIT_ROUNDOFF: f64 = T::UNIT_ROUNDOFF;

    #[inline(always)]
    fn real(number: Double) -> Self {
        Self { re: T::real(number), im: T::default() }
    }

    #[inline(always)]
    fn times(self, other: Self) -> Self {
        Self {
            re: self.re.times(other.re).add_product(-self.im, other.im),
            im: self.re.times(other.im).add_product(self.im, other.re),
        }
    }

    #[inline(always)]
    fn add_product(self, a: Self, b: Self) -> Self {
        Self {
            re: self.re.add_product(a.re, b.re).add_product(-a.im, b.im),
            im: self.im.add_product(a.re, b.im).add_product(a.im, b.re),
        }
    }

    #[inline(always)]
    fn add_scaled(self, factor: f64, b: Self) -> Self {
        Self { re: self.re.add_scaled(factor, b.re), im: self.im.add_scaled(factor, b.im) }
    }
}

impl<T: Precision> Complex<T> {
    #[inline(always)]
    pub fn nearest(number: Complex) -> Self {
        Self { re: T::nearest(number.re), im: T::nearest(number.im) }
    }

    #[inline(always)]
    pub fn widened(self) -> Complex {
        Complex { re: self.re.widened(), im: self.im.widened() }
    }

    /// The modulus, within three roundings if it lies between 1e-150 and 1e150.
    #[inline(always)]
    pub fn modulus(self) -> Lanes {
        let (re, im) = (self.re.widened().rounded(), self.im.widened().rounded());
        (re * re + im * im).map(f64::sqrt)
    }
}

/// The arithmetic for the coefficients of a problem, outside its inner loops.
impl Complex {
    /// A real float in each lane.
    pub fn exact(re: Lanes) -> Self {
        Self { re: Wide::exact(re), im: Wide::default() }
    }

    pub fn one() -> Self {
        Self::exact(1.0.into())
    }

    /// `exp(i π k / n)` for the `k` of each lane, within a hundred roundings.
    pub fn turn(k: [u64; LANES], n: u64) -> Self {
        /// What the nearest float leaves of π.
        const PI_REST: f64 = 1.224_646_799_147_353_2e-16;
        /// Taylor's series for angles up to π leaves out less than 1e-35 after this power.
        const TERMS: u32 = 48;
        let nearest = |k: u64| ((k + n) % (2 * n)) as f64 - n as f64;
        let k = Lanes(k.map(nearest));
        let step = (Double::from(std::f64::consts::PI) + PI_REST.into()) / (n as f64).into();
        in_lanes(
            #[inline(always)]
            || {
                let (angle, mut sum) = (Wide::splat(step).scaled(k), Self::real(1.0.into()));
                for power in (1..=TERMS).rev() {
                    let factor = angle * Wide::splat(Double::from(1.0) / f64::from(power).into());
                    sum = Self { re: Wide::from(1.0) - factor * sum.im, im: factor * sum.re };
                }
                sum
            },
        )
    }

    /// `1 / self`, or 0 in the lanes where `self` is.
    #[inline(never)]
    pub fn recip(self) -> Self {
        // Scaling first keeps the squares in range.
        let size = self.re.rounded().map(f64::abs).max(self.im.rounded().map(f64::abs));
        let scale = size.map(|size| if size > 0.0 { size.recip() } else { 0.0 });
        let unit = self * Self::exact(scale);
        let conjugate = Self { re: unit.re, im: -unit.im };
        let norm = (unit * conjugate).re + Wide::exact(size.map(|size| f64::from(size == 0.0)));
        let re = in_lanes(
            #[inline(always)]
            || Wide::exact(scale) / norm,
        );
        conjugate * Self { re, im: Wide::default() }
    }

    pub fn power(mut self, mut exponent: u64) -> Self {
        let mut result = Self::one();
        if self.re == result.re && self.im == result.im {
            return result;
        }
        while exponent > 0 {
            if exponent % 2 == 1 {
                result = result * self;
            }
            (self, exponent) = (self * self, exponent / 2);
        }
        result
    }
}

impl Add for Complex {
    type Output = Self;

    #[inline(never)]
    fn add(self, other: Self) -> Self {
        Self { re: self.re + other.re, im: self.im + other.im }
    }
}

impl Neg for Complex {
    type Output = Self;

    fn neg(self) -> Self {
        Self { re: -self.re, im: -self.im }
    }
}

impl Sub for Complex {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl Mul for Complex {
    type Output = Self;

    #[inline(never)]
    fn mul(self, other: Self) -> Self {
        in_lanes(
            #[inline(always)]
            || self.times(other),
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn roots_of_unity_have_thirty_digits() {
        let root = Complex::turn([1, 3, 5, 7, 9, 11, 13, 1_000_001], 7);
        let defects = [root.power(7) + Complex::one(), root * root.recip() - Complex::one()];
        for defect in defects {
            assert!(defect.modulus().sum() < 1e-28, "{defect:?}");
        }
        assert!((root.im.lane(0).rounded() - (std::f64::consts::PI / 7.0).sin()).abs() < 1e-16);
    }
}
