//! A sparse matrix times a vector or a block of vectors.
//!
//! The instruction set is chosen at run time. One thread computes a whole row, in a fixed order, so
//! results do not depend on the number of threads. Nothing is allocated.

use pulp::{Arch, Simd, WithSimd};
use rayon::prelude::*;

use super::Matrix;

/// The multiplications in one task for a thread: some tens of microseconds, which pays for waking it.
pub(super) const TASK: usize = 1 << 17;

/// The layout of a block of vectors: row `i` is `[i * stride..][..columns]`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Block {
    /// The columns that are multiplied.
    pub columns: usize,
    /// The distance between rows; positive, and at least `columns`.
    pub stride: usize,
}

impl Block {
    /// Rows without a gap between them.
    pub const fn dense(columns: usize) -> Self {
        Self { columns, stride: columns }
    }
}

impl Matrix {
    /// `y = A x`.
    pub fn multiply(&self, x: &[f64], y: &mut [f64]) {
        self.multiply_block(x, y, Block::dense(1));
    }

    /// `Y = A X`. The entries of `y` beyond `block.columns` stay as they are.
    pub fn multiply_block(&self, x: &[f64], y: &mut [f64], block: Block) {
        self.multiply_block_then::<()>(x, y, block, &mut [], |_, _, _| {});
    }

    /// `Y = A X`, and then `finish(i, row i of y, row i of side)` while that row is in the cache.
    ///
    /// `finish` gets the whole stride of the row. `side`, which may be empty, is cut into as many
    /// equal rows as the matrix has. Mark the closure `#[inline(always)]` to have it compiled for
    /// the same instruction set.
    pub fn multiply_block_then<T: Send>(
        &self,
        x: &[f64],
        y: &mut [f64],
        block: Block,
        side: &mut [T],
        finish: impl Fn(usize, &mut [f64], &mut [T]) + Sync,
    ) {
        assert!(block.columns <= block.stride && x.len() >= self.states() * block.stride);
        let y = &mut y[..self.states() * block.stride];
        let side_stride = side.len().checked_div(self.states()).unwrap_or(0);
        let run = |first, y: &mut [f64], side: &mut [T]| {
            let finish = &finish;
            arch().dispatch(Rows { matrix: self, x, block, first, y, side, side_stride, finish });
        };
        // A lone column costs as much as a full register of them.
        let tasks = self.entries() * block.columns.max(4) / TASK;
        if tasks < 2 || rayon::current_num_threads() == 1 {
            return run(0, y, side);
        }
        let rows = self.states().div_ceil(tasks);
        let parts = y.par_chunks_mut(rows * block.stride).enumerate();
        if side_stride == 0 {
            parts.for_each(|(task, y)| run(task * rows, y, &mut []));
        } else {
            let sides = side.par_chunks_mut(rows * side_stride);
            parts.zip(sides).for_each(|((task, y), side)| run(task * rows, y, side));
        }
    }
}

/// The best instruction set short of AVX-512, whose gathers make the sparse product a third slower.
#[inline]
pub(crate) fn arch() -> Arch {
    match Arch::new() {
        #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
        Arch::V4(simd) => Arch::V3(*simd),
        other => other,
    }
}

/// Runs `work`, compiled for [`arch`]. Mark the closure `#[inline(always)]`.
#[inline]
pub(super) fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    arch().dispatch(Work(work))
}

/// Likewise with the widest registers, for work on whole lanes, which gathers nothing.
#[inline]
pub(super) fn in_lanes<T>(work: impl FnOnce() -> T) -> T {
    Arch::new().dispatch(Work(work))
}

struct Work<F>(F);

impl<T, F: FnOnce() -> T> WithSimd for Work<F> {
    type Output = T;

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) -> T {
        (self.0)()
    }
}

/// The rows of a product from `first` on, as many as `y` holds.
struct Rows<'a, T, F> {
    matrix: &'a Matrix,
    x: &'a [f64],
    block: Block,
    first: usize,
    y: &'a mut [f64],
    side: &'a mut [T],
    side_stride: usize,
    finish: &'a F,
}

impl<T, F: Fn(usize, &mut [f64], &mut [T])> WithSimd for Rows<'_, T, F> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { matrix, x, block, first, y, side, side_stride, finish } = self;
        let (starts, columns, entries) = matrix.slices();
        let rows = y.chunks_exact_mut(block.stride).zip(starts[first..].windows(2));
        for (i, (y, ends)) in rows.enumerate() {
            let range = ends[0] as usize..ends[1] as usize;
            let (columns, entries) = (&columns[range.clone()], &entries[range]);
            let row = Row { columns, entries, x, stride: block.stride };
            if block.columns == 1 {
                y[0] = row.column(0);
            } else {
                row.product(simd, &mut y[..block.columns]);
            }
            finish(first + i, y, &mut side[i * side_stride..][..side_stride]);
        }
    }
}

/// One row of a matrix, and the block that it multiplies.
struct Row<'a> {
    columns: &'a [u32],
    entries: &'a [f64],
    x: &'a [f64],
    stride: usize,
}

impl Row<'_> {
    #[inline(always)]
    fn product<S: Simd>(&self, simd: S, y: &mut [f64]) {
        let mut done = 0;
        while y.len() - done >= 8 * S::F64_LANES {
            done += self.tile::<S, 8>(simd, done, y);
        }
        if y.len() - done >= 4 * S::F64_LANES {
            done += self.tile::<S, 4>(simd, done, y);
        }
        if y.len() - done >= 2 * S::F64_LANES {
            done += self.tile::<S, 2>(simd, done, y);
        }
        if y.len() - done >= S::F64_LANES {
            done += self.tile::<S, 1>(simd, done, y);
        }
        if done < y.len() && done > 0 {
            // The last register overlaps columns that are done, and gives them the same values.
            self.tile::<S, 1>(simd, y.len() - S::F64_LANES, y);
        } else {
            for (column, y) in y.iter_mut().enumerate().skip(done) {
                *y = self.column(column);
            }
        }
    }

    /// Computes as many columns from `offset` on as `N` registers hold, and gives their number.
    #[inline(always)]
    fn tile<S: Simd, const N: usize>(&self, simd: S, offset: usize, y: &mut [f64]) -> usize {
        let width = N * S::F64_LANES;
        let mut sums = [simd.splat_f64s(0.0); N];
        for (&column, &entry) in self.columns.iter().zip(self.entries) {
            let start = column as usize * self.stride + offset;
            let (x, _) = S::as_simd_f64s(&self.x[start..start + width]);
            let entry = simd.splat_f64s(entry);
            for (sum, &x) in sums.iter_mut().zip(x) {
                *sum = simd.mul_add_e_f64s(entry, x, *sum);
            }
        }
        S::as_mut_simd_f64s(&mut y[offset..offset + width]).0.copy_from_slice(&sums);
        width
    }

    #[inline(always)]
    fn column(&self, offset: usize) -> f64 {
        let terms = self.columns.iter().zip(self.entries);
        terms.fold(0.0, |sum, (&column, entry)| {
            sum + entry * self.x[column as usize * self.stride + offset]
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_width_matches_the_definition() {
        for (rows, widths) in [(7, (0..80).collect()), (9000, vec![1, 37])] {
            let matrix = Matrix::from_rows(rows, |i, row| {
                row.extend((0..i % 17).map(|k| (((i * 31 + k * k) % rows) as u32, k as f64 - 2.0)));
            });
            for columns in widths {
                let stride = columns + 3;
                let x: Vec<f64> = (0..rows * stride).map(|i| (i % 101) as f64).collect();
                let (mut y, mut sums) = (vec![-1.0; x.len()], vec![0.0; rows]);
                let block = Block { columns, stride };
                matrix.multiply_block_then(&x, &mut y, block, &mut sums, |i, y, sum| {
                    sum[0] = i as f64 + y.iter().sum::<f64>();
                });
                for (i, y) in y.chunks(stride).enumerate() {
                    let entry = |c| matrix.row(i).map(|(j, a)| a * x[j * stride + c]).sum();
                    let expected: Vec<f64> = (0..columns).map(entry).chain([-1.0; 3]).collect();
                    assert_eq!(y, expected);
                    assert_eq!(sums[i], i as f64 + expected.iter().sum::<f64>());
                }
            }
        }
    }
}
