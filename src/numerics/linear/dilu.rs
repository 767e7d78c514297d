//! The preconditioner for a sparse chain: an incomplete LU (ILU) that changes only the diagonal.
//!
//! With rows divided by their pivots, `A = (I - L) + (I - U) + K`. Then the product with
//! `(I - L)^-1 A (I - U)^-1` costs no more than that with `A` (Eisenstat 1981). `L` and `U` stay
//! within blocks of states, so that threads can work side by side; the few entries between blocks
//! join `K`. The blocks depend on the size alone, not on the threads.

use mc_models::chain::Rates;
use rayon::prelude::*;

use super::krylov::Stored;
use super::triangle::Triangle;
use crate::numerics::Subset;

/// Below this many states, a triangular solve is over before a second thread has woken.
const WORTH_THREADS: usize = 50_000;
/// Beyond two, blocks are added only for chains so large that they are run on many cores.
const STATES_PER_BLOCK: usize = 1 << 21;
const MAX_BLOCKS: usize = 16;

pub(super) struct Dilu {
    blocks: Vec<DiagonalBlock>,
    block_size: usize,
    /// `(I - U)^-1 v`.
    half: Vec<f64>,
}

/// Rows and columns count from the start of the block.
struct DiagonalBlock {
    lower: Triangle,
    upper: Triangle,
    /// Row in the block, column in the system, and entry.
    crossing: Vec<(u32, u32, f64)>,
    /// The diagonal of `K`.
    rest: Vec<f64>,
    inverse_pivots: Vec<f64>,
}

impl Dilu {
    pub fn new(rates: &Rates, members: &Subset, discount: f64) -> Self {
        let size = members.len();
        // Each cut costs iterations.
        let blocks = (size / STATES_PER_BLOCK).next_power_of_two().clamp(2, MAX_BLOCKS);
        let blocks = if size < WORTH_THREADS { 1 } else { blocks };
        let block_size = size.div_ceil(blocks);
        let blocks = members.members().par_chunks(block_size).enumerate();
        let blocks = blocks.map(|(i, states)| {
            DiagonalBlock::new(rates, members, discount, i * block_size, states)
        });
        Self { blocks: blocks.collect(), block_size, half: vec![0.0; size] }
    }

    /// Turns a residual into that of the preconditioned system.
    pub fn enter(&self, r: &mut [f64]) {
        self.blocks.par_iter().zip(r.par_chunks_mut(self.block_size)).for_each(|(block, r)| {
            block.lower.forwards(r, |rows, r| {
                r.iter_mut()
                    .zip(&block.inverse_pivots[rows])
                    .for_each(|(r, inverse)| *r *= inverse);
            });
        });
    }

    /// The solution that a vector of the preconditioned system stands for.
    pub fn leave<S: Stored>(&mut self, v: &[S]) -> &[f64] {
        let parts = self.half.par_chunks_mut(self.block_size).zip(v.par_chunks(self.block_size));
        self.blocks.par_iter().zip(parts).for_each(|(block, (half, v))| {
            block.upper.backwards(half, |rows, half| {
                half.iter_mut().zip(&v[rows]).for_each(|(half, &v)| *half = v.into());
            });
        });
        &self.half
    }

    /// The preconditioned product with `v`, where `constant` is added to each entry of `A v`.
    pub fn apply<S: Stored>(&mut self, v: &[S], constant: f64, out: &mut [f64]) {
        self.leave(v);
        let (all, size) = (&self.half, self.block_size);
        let parts = out.par_chunks_mut(size).zip(v.par_chunks(size).zip(all.par_chunks(size)));
        self.blocks.par_iter().zip(parts).for_each(|(block, (out, (v, half)))| {
            let mut crossing = block.crossing.iter().peekable();
            block.lower.forwards(out, |rows, out| {
                let vectors = v[rows.clone()].iter().zip(&half[rows.clone()]);
                let diagonals =
                    block.rest[rows.clone()].iter().zip(&block.inverse_pivots[rows.clone()]);
                for (out, ((&v, half), (rest, inverse))) in
                    out.iter_mut().zip(vectors.zip(diagonals))
                {
                    *out = v.into() + rest * half + constant * inverse;
                }
                while let Some(&(i, j, entry)) = crossing.next_if(|e| (e.0 as usize) < rows.end) {
                    out[i as usize - rows.start] -= entry * all[j as usize];
                }
            });
            out.iter_mut().zip(half).for_each(|(out, half)| *out += half);
        });
    }
}

impl DiagonalBlock {
    /// The rows of `states`, whose positions begin at `first`.
    fn new(rates: &Rates, members: &Subset, discount: f64, first: usize, states: &[u32]) -> Self {
        let size = states.len();
        let entries = states.iter().map(|&state| rates.row(state as usize).len()).sum();
        let [mut lower, mut upper] = [(); 2].map(|()| Triangle::new(size, entries));
        let [mut rest, mut inverse_pivots] = [(); 2].map(|()| Vec::with_capacity(size));
        let (mut crossing, mut upper_starts) = (Vec::new(), vec![0]);
        for (row, &state) in states.iter().enumerate() {
            let moves = members.moves(rates, state as usize);
            let earlier = moves.clone().filter(|(j, _)| (first..first + row).contains(j));
            let returning = earlier.map(|(j, rate)| {
                let j = j - first;
                rate * upper.find(upper_starts[j] as usize..upper_starts[j + 1] as usize, row)
            });
            let diagonal = rates.leaving(state as usize) + discount;
            // The last pivot of a closed chain may vanish. Any positive one is valid.
            let inverse = 1.0 / (diagonal - returning.sum::<f64>()).max(1e-3 * diagonal);
            for (j, rate) in moves {
                match j.wrapping_sub(first) {
                    column if column < row => lower.push(row, column, rate * inverse),
                    column if column < size => upper.push(row, column, rate * inverse),
                    _ => crossing.push((row as u32, j as u32, rate * inverse)),
                }
            }
            lower.end_row(row);
            upper_starts.push(upper.end_row(row));
            rest.push(diagonal * inverse - 2.0);
            inverse_pivots.push(inverse);
        }
        Self { lower, upper, crossing, rest, inverse_pivots }
    }
}
