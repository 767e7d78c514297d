//! Eight floats that are computed side by side. Inside `kernel::in_lanes` each operation becomes
//! one or two vector instructions, and gives the same bits on every instruction set.

use std::ops::{Add, Div, Mul, Neg, Sub};

/// The floats in the widest vector register.
pub(crate) const LANES: usize = 8;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(align(64))]
pub(crate) struct Lanes(pub [f64; LANES]);

/// Goes into a loop over lanes. Without it, the compiler fills its registers with one lane of eight
/// rounds, which takes a gather for each and is five times slower.
#[inline(always)]
pub(super) fn one_round_at_a_time() {
    std::hint::black_box(());
}

/// One float, or one in each lane.
pub(crate) trait Float:
    Copy
    + From<f64>
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
{
    /// `self * a + b`, rounded once.
    fn mul_add(self, a: Self, b: Self) -> Self;
}

impl Float for f64 {
    #[inline(always)]
    fn mul_add(self, a: Self, b: Self) -> Self {
        f64::mul_add(self, a, b)
    }
}

impl Lanes {
    #[inline(always)]
    pub fn from_fn(f: impl Fn(usize) -> f64) -> Self {
        Self([f(0), f(1), f(2), f(3), f(4), f(5), f(6), f(7)])
    }

    #[inline(always)]
    pub fn map(self, f: impl Fn(f64) -> f64) -> Self {
        Self::from_fn(|i| f(self.0[i]))
    }

    #[inline(always)]
    pub fn max(self, other: Self) -> Self {
        Self::from_fn(|i| self.0[i].max(other.0[i]))
    }

    #[inline(always)]
    pub fn min(self, other: Self) -> Self {
        Self::from_fn(|i| self.0[i].min(other.0[i]))
    }

    pub fn sum(self) -> f64 {
        self.0.iter().sum()
    }
}

impl From<f64> for Lanes {
    #[inline(always)]
    fn from(number: f64) -> Self {
        Self([number; LANES])
    }
}

impl Float for Lanes {
    #[inline(always)]
    fn mul_add(self, a: Self, b: Self) -> Self {
        // A closure that is not inlined would call the library for each lane.
        Self::from_fn(
            #[inline(always)]
            |i| self.0[i].mul_add(a.0[i], b.0[i]),
        )
    }
}

impl Neg for Lanes {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        self.map(|number| -number)
    }
}

macro_rules! lane_by_lane {
    ($($operator:ident $method:ident),*) => {$(
        impl $operator for Lanes {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self::from_fn(|i| self.0[i].$method(other.0[i]))
            }
        }
    )*};
}

lane_by_lane!(Add add, Sub sub, Mul mul, Div div);
