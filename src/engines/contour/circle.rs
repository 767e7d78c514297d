//! The trapezoidal rule for `1/(2πi) ∮ G(x) / x dx`, where `G` is bounded between two circles.
//!
//! The circles all but touch near 0. `W = (x - a) / (b - x)` makes them concentric, and the nodes are
//! equally spaced in `W`. So they crowd near 0, and their number grows with the square root of the
//! range of the reward, not with the range. With `n` nodes at `W^n = -ρ^n`, the residue theorem gives
//!
//! `integral = Σ weight G(node) + G(0) W_0^n / (W_0^n + ρ^n) + error`,
//!
//! and a circle at a distance `d` in `ln |W|` adds `∮ |G / x| |dx| / (2π (exp(n d) - 1))` to the error.

use crate::numerics::complex::{Complex, Element};
use crate::numerics::{Double, LANES};

/// A circle around the real axis, by its crossing near 0 and its other one.
#[derive(Clone, Copy, Debug)]
pub(super) struct Boundary {
    pub near: f64,
    pub far: f64,
    /// The logarithm of a bound on `|G|` along it.
    pub ln_bound: f64,
}

impl Boundary {
    /// The logarithm of a bound on `∮ |G / x| |dx| / 2π`.
    fn ln_integral(self) -> f64 {
        self.ln_bound + mean_inverse(self.near, self.far).ln()
    }
}

/// A bound on `∮ |dx / x| / 2π` over a circle with these crossings. That is the radius over their
/// arithmetic-geometric mean, which is at least their logarithmic mean.
fn mean_inverse(near: f64, far: f64) -> f64 {
    let (radius, near, far) = (0.5 * (near - far).abs(), near.abs(), far.abs());
    if (far - near).abs() < 0.01 * far {
        radius / near.min(far)
    } else {
        radius * (far / near).ln() / (far - near)
    }
}

/// The nodes in the upper half plane. Their conjugates add as much again to the real part.
#[derive(Clone, Copy, Debug)]
pub(super) struct Circle {
    a: f64,
    b: f64,
    /// Where it crosses the real axis near 0.
    pub crossing: f64,
    pub nodes: u64,
}

impl Circle {
    /// The fewest nodes whose error is at most `epsilon`, with a crossing in the range `allowed`,
    /// which holds 0. `inner` lies left of 0, and `outer` encloses both.
    pub fn new(inner: Boundary, outer: Boundary, allowed: [f64; 2], epsilon: f64) -> Self {
        // `a` and `b` are mirror images in both circles.
        let [(s, p), (t, q)] = [inner, outer].map(|c| (c.near + c.far, c.near * c.far));
        let sum = 2.0 * (p - q) / (s - t);
        let product = 0.5 * s * sum - p;
        let b = 0.5 * (sum + (sum * sum - 4.0 * product).sqrt());
        let a = product / b;
        let depth = |x: f64| (-x / a).ln_1p() - (-x / b).ln_1p();
        let (low, high) = (depth(inner.near), depth(outer.near));
        // Each side gets half of epsilon, and a factor of two covers the rounding of all this.
        let [inward, outward] =
            [inner, outer].map(|side| (side.ln_integral() + (4.0 / epsilon).ln()).max(0.0) + 0.7);
        let best = low + (high - low) * inward / (inward + outward);
        let middle =
            best.clamp(depth(allowed[0].max(inner.near)), depth(allowed[1].min(outer.near)));
        let count = (inward / (middle - low)).max(outward / (high - middle));
        let grown = middle.exp_m1();
        let crossing = a * b * grown / (a * (1.0 + grown) - b);
        // Whole batches cost no more.
        let nodes = ((0.5 * count).ceil().min(1e15) as u64).max(1).next_multiple_of(LANES as u64);
        Self { a, b, crossing, nodes }
    }

    /// `W` at a real `x`.
    fn image(&self, x: f64) -> Double {
        (Double::from(x) - self.a.into()) / (Double::from(self.b) - x.into())
    }

    /// Where it crosses the real axis far from 0.
    pub fn far(&self) -> f64 {
        let radius = self.image(self.crossing).rounded();
        (self.a - self.b * radius) / (1.0 - radius)
    }

    /// The nodes with these indices, and twice their weights.
    pub fn nodes(&self, indices: [u64; LANES]) -> (Complex, Complex) {
        let real = |number: f64| Complex::exact(number.into());
        let image = Complex::turn(indices.map(|index| 2 * index + 1), 2 * self.nodes)
            * Complex::real(self.image(self.crossing));
        let (above, below) = (real(self.a) + real(self.b) * image, Complex::one() + image);
        // `W (dx / dW) / (n x)`.
        let scale = (Double::from(self.b) - self.a.into()) / (self.nodes as f64).into();
        (above * below.recip(), image * Complex::real(scale) * (above * below).recip())
    }

    /// The weight of `G(0)`.
    pub fn pole(&self) -> Double {
        let (one, ratio) = (Double::from(1.0), self.image(0.0) / self.image(self.crossing));
        let power = |base: Double| Complex::real(base).power(2 * self.nodes).re.lane(0);
        if ratio < one {
            power(ratio) / (one + power(ratio))
        } else {
            one / (one + power(one / ratio))
        }
    }

    /// A bound on the moduli of the weights from a node on, which is at `distance` from 0 and has
    /// `weight`. They fall and then rise, so they add up to less than their ends and their integral.
    pub fn weights_from(&self, distance: f64, weight: f64) -> f64 {
        let far = self.far();
        let last = (far - self.a) * (self.b - far) / ((self.b - self.a) * far * self.nodes as f64);
        weight + last.abs() + 2.0 * mean_inverse(distance, far)
    }
}
