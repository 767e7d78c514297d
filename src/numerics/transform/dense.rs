//! Small square matrices with one problem in each lane.

use crate::numerics::complex::Element;
use crate::numerics::kernel::in_lanes;
use crate::numerics::lanes::one_round_at_a_time;

/// A matrix, column by column.
#[derive(Clone)]
pub(super) struct Dense<E> {
    pub size: usize,
    pub entries: Vec<E>,
}

impl<E: Element> Dense<E> {
    /// The matrix of a linear map, which gets a unit vector and writes its image.
    pub fn of_map(size: usize, mut map: impl FnMut(&[E], &mut [E])) -> Self {
        let (mut entries, mut unit) = (vec![E::default(); size * size], vec![E::default(); size]);
        for (index, column) in entries.chunks_exact_mut(size).enumerate() {
            unit[index] = E::real(1.0.into());
            map(&unit, column);
            unit[index] = E::default();
        }
        Self { size, entries }
    }

    /// `y = A x`.
    #[inline(never)]
    pub fn multiply(&self, x: &[E], y: &mut [E]) {
        y.fill(E::default());
        in_lanes(
            #[inline(always)]
            || {
                for (column, &factor) in self.entries.chunks_exact(self.size).zip(x) {
                    for (y, &entry) in y.iter_mut().zip(column) {
                        *y = y.add_product(factor, entry);
                        one_round_at_a_time();
                    }
                }
            },
        );
    }

    /// `x = A x`, by way of `spare`.
    pub fn apply(&self, x: &mut Vec<E>, spare: &mut Vec<E>) {
        spare.resize(self.size, E::default());
        self.multiply(x, spare);
        std::mem::swap(x, spare);
    }

    /// `A = A A`, by way of `spare`.
    pub fn square(&mut self, spare: &mut Vec<E>) {
        spare.resize(self.entries.len(), E::default());
        for (x, y) in self.entries.chunks_exact(self.size).zip(spare.chunks_exact_mut(self.size)) {
            self.multiply(x, y);
        }
        std::mem::swap(&mut self.entries, spare);
    }

    /// Multiplies each vector by the power of the matrix that stands at its place in `exponents`.
    pub fn apply_powers(mut self, vectors: &mut [Vec<E>], exponents: &[u64]) {
        let (mut column, mut square) = (Vec::new(), Vec::new());
        let digits = exponents.iter().map(|e| u64::BITS - e.leading_zeros()).max().unwrap_or(0);
        for digit in 0..digits {
            if digit > 0 {
                self.square(&mut square);
            }
            for (vector, exponent) in vectors.iter_mut().zip(exponents) {
                if exponent >> digit & 1 == 1 {
                    self.apply(vector, &mut column);
                }
            }
        }
    }
}

/// `y += factor x`.
#[inline(never)]
pub(super) fn axpy<E: Element>(y: &mut [E], factor: E, x: &[E]) {
    in_lanes(
        #[inline(always)]
        || {
            for (y, &x) in y.iter_mut().zip(x) {
                *y = y.add_product(factor, x);
                one_round_at_a_time();
            }
        },
    );
}
