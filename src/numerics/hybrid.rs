//! The generator of a symbolic chain: a matrix of shared sparse blocks, and plain vectors
//! (Lampka & Siegle 2013, section 4.1).

use std::borrow::Cow;

use mc_models::chain::{Rates, StateId, StateSet};
use mc_models::error::Result;
use mc_models::symbolic::{Band, Blocks, Leaving, Numbered};
use rayon::prelude::*;

use super::Generator;
use super::arch;
use super::generator::Update;
use super::graph::Sccs;

/// The rows in one task for a thread.
const PIECE: usize = 1 << 14;

pub(crate) struct Hybrid {
    chain: Numbered,
    matrix: Blocks,
    leaving: Leaving,
    entries: usize,
    widest_row: usize,
}

impl Hybrid {
    pub fn new(chain: Numbered) -> Result<Self> {
        let entries = chain.space().size().transitions.map_or(usize::MAX, |count| count as usize);
        let (matrix, widest_row) = (chain.blocks()?, chain.widest_row()?);
        Ok(Self { leaving: Leaving::new(&matrix), chain, matrix, entries, widest_row })
    }

    pub fn chain(&self) -> &Numbered {
        &self.chain
    }

    /// Sets `sums` to the products of `x` with the rows of `band`, but for the diagonal block.
    #[inline(always)]
    fn beside_diagonal(&self, band: &Band, x: &[f64], sums: &mut [f64]) {
        sums.fill(0.0);
        for (block, column) in self.matrix.others(band) {
            let x = &x[column..];
            for run in &block.runs {
                let (first, length) = (run.first, run.length as usize);
                let sums = &mut sums[first.row as usize..][..length];
                for (sum, x) in sums.iter_mut().zip(&x[first.column as usize..][..length]) {
                    *sum += first.rate * x;
                }
            }
            for entry in &block.entries {
                sums[entry.row as usize] += entry.rate * x[entry.column as usize];
            }
        }
    }

    /// The bands in groups of at least [`PIECE`] rows, each with its rows of `y`.
    fn pieces<'a>(&self, mut y: &'a mut [f64]) -> Vec<(&[Band], &'a mut [f64])> {
        let (mut bands, mut pieces) = (&self.matrix.bands[..], Vec::new());
        while let Some(first) = bands.first().map(|band| band.rows.start) {
            let count = bands.partition_point(|band| ((band.rows.start - first) as usize) < PIECE);
            let (piece, rows);
            (piece, bands) = bands.split_at(count);
            (rows, y) = y.split_at_mut((piece[count - 1].rows.end - first) as usize);
            pieces.push((piece, rows));
        }
        pieces
    }
}

impl Generator for Hybrid {
    fn states(&self) -> usize {
        self.chain.states()
    }

    fn entries(&self) -> usize {
        self.entries
    }

    fn widest_row(&self) -> usize {
        self.widest_row
    }

    fn leaving(&self, state: usize) -> f64 {
        self.leaving.of(state)
    }

    fn multiply(&self, x: &[f64], y: &mut [f64]) {
        self.pieces(y).into_par_iter().for_each(|(bands, y)| {
            arch().dispatch(
                #[inline(always)]
                || {
                    for band in bands {
                        let first = (band.rows.start - bands[0].rows.start) as usize;
                        let sums = &mut y[first..][..band.rows.len()];
                        self.beside_diagonal(band, x, sums);
                        let x = &x[band.rows.start as usize..];
                        for entry in self.matrix.diagonal(band) {
                            sums[entry.row as usize] += entry.rate * x[entry.column as usize];
                        }
                    }
                },
            );
        });
    }

    /// Pseudo-Gauss-Seidel, which goes band by band. Since the diagonal blocks are sorted by rows,
    /// it can use new entries inside a band too.
    fn sweep(&self, x: &mut [f64], update: Update<'_>) {
        let mut sums = Vec::new();
        for band in self.matrix.bands.iter().rev() {
            sums.resize(band.rows.len(), 0.0);
            arch().dispatch(
                #[inline(always)]
                || self.beside_diagonal(band, x, &mut sums),
            );
            let first = band.rows.start as usize;
            let x = &mut x[first..][..sums.len()];
            let mut entries = self.matrix.diagonal(band).iter().rev().peekable();
            for (row, &(mut sum)) in sums.iter().enumerate().rev() {
                while let Some(entry) = entries.next_if(|entry| entry.row as usize == row) {
                    sum += entry.rate * x[entry.column as usize];
                }
                x[row] = update(first + row, sum);
            }
        }
    }

    fn reaching(&self, targets: &StateSet, through: &StateSet) -> Result<StateSet> {
        self.chain.reaching(targets, through)
    }

    fn reachable(&self, from: &StateSet, through: &StateSet) -> Result<StateSet> {
        self.chain.reachable(from, through)
    }

    fn bsccs(&self) -> Result<Sccs> {
        let (absorbing, others) = self.chain.space().bsccs()?;
        let mut components = Sccs::default();
        self.chain.members(&absorbing).iter().for_each(|state| components.push([state as StateId]));
        others.iter().for_each(|set| components.push(self.chain.ids(set)));
        Ok(components)
    }

    fn listed(&self, states: &[StateId]) -> Option<Cow<'_, Rates>> {
        let wanted = |band: &&Band| {
            let next = states.partition_point(|&state| state < band.rows.start);
            states.get(next).is_some_and(|state| band.rows.contains(state))
        };
        let bands = self.matrix.bands.iter().filter(wanted);
        let rows: usize = bands.clone().map(|band| band.rows.len()).sum();
        if self.entries.min(rows * self.widest_row) >= u32::MAX as usize {
            return None;
        }
        let mut entries = bands.flat_map(|band| self.matrix.entries(band)).peekable();
        Some(Cow::Owned(Rates::from_rows(self.states(), |state, row| {
            while let Some(entry) = entries.next_if(|entry| entry.row as usize == state) {
                row.push((entry.column, entry.rate));
            }
        })))
    }
}
