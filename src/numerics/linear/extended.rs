//! Floats whose exponent cannot overflow. The states of a long queue differ in probability by far
//! more than the 600 orders of magnitude of a float.

use std::ops::{Add, Div, Mul};

/// The base of the exponent: `2^400`.
const BASE: f64 = f64::from_bits((1023 + 400) << 52);
/// Mantissas lie between its inverse and it: `2^200`.
const LIMIT: f64 = f64::from_bits((1023 + 200) << 52);

/// `mantissa * BASE^exponent`, not negative. An operation rounds once, as that of a float does.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Extended {
    mantissa: f64,
    exponent: i32,
}

impl Extended {
    pub const ZERO: Self = Self { mantissa: 0.0, exponent: i32::MIN / 4 };

    #[inline]
    fn new(mantissa: f64, exponent: i32) -> Self {
        if (1.0 / LIMIT..=LIMIT).contains(&mantissa) {
            Self { mantissa, exponent }
        } else {
            Self::rescaled(mantissa, exponent)
        }
    }

    #[cold]
    fn rescaled(mantissa: f64, exponent: i32) -> Self {
        if mantissa == 0.0 {
            Self::ZERO
        } else if !mantissa.is_finite() {
            Self { mantissa, exponent: 0 }
        } else if mantissa > 1.0 {
            Self::new(mantissa / BASE, exponent + 1)
        } else {
            Self::new(mantissa * BASE, exponent - 1)
        }
    }

    /// The nearest float, which may be 0 or infinite.
    pub fn rounded(self) -> f64 {
        let factor = if self.exponent > 0 { BASE } else { 1.0 / BASE };
        (0..self.exponent.abs().min(4)).fold(self.mantissa, |value, _| value * factor)
    }
}

impl From<f64> for Extended {
    fn from(value: f64) -> Self {
        Self::new(value, 0)
    }
}

impl Add for Extended {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        let (large, small) =
            if self.exponent >= other.exponent { (self, other) } else { (other, self) };
        match large.exponent - small.exponent {
            0 => Self::new(large.mantissa + small.mantissa, large.exponent),
            1 => Self::new(large.mantissa + small.mantissa / BASE, large.exponent),
            _ => large,
        }
    }
}

impl Mul for Extended {
    type Output = Self;

    #[inline]
    fn mul(self, other: Self) -> Self {
        Self::new(self.mantissa * other.mantissa, self.exponent + other.exponent)
    }
}

impl Div for Extended {
    type Output = Self;

    #[inline]
    fn div(self, other: Self) -> Self {
        Self::new(self.mantissa / other.mantissa, self.exponent - other.exponent)
    }
}
