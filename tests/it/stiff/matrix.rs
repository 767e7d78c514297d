//! Dense complex matrices with 71 digits.

use ::f256::f256;

pub type Complex = num_complex::Complex<f256>;

pub const ZERO: Complex = Complex::new(f256::ZERO, f256::ZERO);
pub const ONE: Complex = Complex::new(f256::ONE, f256::ZERO);

/// Newton's iteration squares its error, so after a change of `2^-SETTLED` it is right to 45 digits.
const SETTLED: u32 = 76;
/// Eigenvalues that lie 30 orders of magnitude apart, or close to the imaginary axis, need some 30.
const MAX_ITERATIONS: usize = 200;

pub fn real(number: f64) -> Complex {
    Complex::new(number.into(), f256::ZERO)
}

/// The nearest float, for which `f256` has no conversion.
pub fn rounded(number: f256) -> f64 {
    format!("{number:.20e}").parse().unwrap()
}

fn size(number: Complex) -> f256 {
    number.re.abs() + number.im.abs()
}

/// The binary exponent of a number that is not 0.
fn exponent(number: f256) -> i32 {
    let (_, scale, (high, low)) = number.as_sign_exp_signif();
    scale + if high > 0 { 128 + high.ilog2() } else { low.ilog2() } as i32
}

/// A square matrix, by rows.
#[derive(Clone)]
pub struct Matrix(pub Vec<Vec<Complex>>);

impl Matrix {
    pub fn from_fn(order: usize, entry: impl Fn(usize, usize) -> Complex) -> Self {
        Self((0..order).map(|i| (0..order).map(|j| entry(i, j)).collect()).collect())
    }

    pub fn times(&self, vector: &[Complex]) -> Vec<Complex> {
        self.0.iter().map(|row| row.iter().zip(vector).map(|(a, b)| a * b).sum()).collect()
    }

    pub fn inverse(&self) -> Self {
        self.inverse_and_determinant().0
    }

    /// Gauss and Jordan's elimination in place, with partial pivoting. The determinant is given by
    /// its binary exponent.
    fn inverse_and_determinant(&self) -> (Self, i32) {
        let (mut rows, mut swaps, mut determinant) = (self.0.clone(), Vec::new(), 0);
        for k in 0..rows.len() {
            let larger = |a: &usize, b: &usize| size(rows[*a][k]).total_cmp(&size(rows[*b][k]));
            let best = (k..rows.len()).max_by(larger).unwrap();
            rows.swap(k, best);
            swaps.push((k, best));
            let pivot = std::mem::replace(&mut rows[k][k], ONE);
            determinant += exponent(size(pivot));
            let reciprocal = pivot.conj() * pivot.norm_sqr().recip();
            let scaled: Vec<Complex> = rows[k].iter().map(|entry| entry * reciprocal).collect();
            for (i, row) in rows.iter_mut().enumerate() {
                let factor = std::mem::replace(&mut row[k], ZERO);
                if i != k && factor != ZERO {
                    row.iter_mut().zip(&scaled).for_each(|(entry, by)| *entry -= factor * by);
                }
            }
            rows[k] = scaled;
        }
        for &(k, best) in swaps.iter().rev() {
            rows.iter_mut().for_each(|row| row.swap(k, best));
        }
        (Self(rows), determinant)
    }

    /// The matrix with the same eigenvectors whose eigenvalues are the signs of the real parts, by
    /// Newton's iteration `X <- (X + 1/X) / 2`. Scaling the determinant to about 1 speeds it up.
    pub fn sign(mut self) -> Self {
        let order = self.0.len();
        for _ in 0..MAX_ITERATIONS {
            let (inverse, determinant) = self.inverse_and_determinant();
            // Each pivot's exponent is right within 1, so near the end nothing is scaled.
            let shift = determinant / order.max(1) as i32 / 2 * 2;
            let (down, up) = (power_of_two(-shift - 1), power_of_two(shift - 1));
            let next = Self::from_fn(order, |i, j| self.0[i][j] * down + inverse.0[i][j] * up);
            let pairs = next.0.iter().flatten().zip(self.0.iter().flatten());
            let change = pairs.map(|(a, b)| size(a - b)).fold(f256::ZERO, f256::max);
            if change.mul_pow2(SETTLED) < f256::ONE {
                return next;
            }
            self = next;
        }
        panic!("Newton's iteration for the sign does not settle");
    }
}

pub fn power_of_two(exponent: i32) -> f256 {
    2f64.powi(exponent).into()
}
