//! Sparse matrices for the kernels.

use mc_models::chain::Rates;
use sprs::CsMatI;

use super::Subset;

/// A matrix in compressed rows (CSR) with 32-bit indices, all of which sprs has checked.
#[derive(Clone, Debug)]
pub(crate) struct Matrix(CsMatI<f64, u32>);

impl Matrix {
    /// A matrix whose rows `fill` lists as (column, entry), in any order and with repeats.
    pub fn from_rows(
        rows: usize,
        columns: usize,
        mut fill: impl FnMut(usize, &mut Vec<(u32, f64)>),
    ) -> Self {
        let (mut starts, mut indices, mut entries) = (vec![0], Vec::new(), Vec::new());
        let mut row = Vec::new();
        for index in 0..rows {
            row.clear();
            fill(index, &mut row);
            row.sort_by_key(|&(column, _)| column);
            for repeats in row.chunk_by(|a, b| a.0 == b.0) {
                indices.push(repeats[0].0);
                entries.push(repeats.iter().map(|&(_, entry)| entry).sum());
            }
            starts.push(indices.len() as u32);
        }
        Self(CsMatI::new((rows, columns), starts, indices, entries))
    }

    /// The greatest rate at which a `live` state moves: the least uniformisation rate. It is 0 if
    /// none moves.
    pub fn fastest_rate(rates: &Rates, live: &Subset) -> f64 {
        live.members().iter().map(|&state| rates.leaving(state as usize)).fold(0.0, f64::max)
    }

    /// `I + Q / rate` on the `live` states, by their positions. What leaves them is lost. `rate` is
    /// positive and at least [`Matrix::fastest_rate`].
    pub fn uniformised(rates: &Rates, live: &Subset, rate: f64) -> Self {
        Self::from_rows(live.len(), live.len(), |position, row| {
            let state = live.members()[position] as usize;
            row.extend(live.moves(rates, state).map(|(to, entry)| (to as u32, entry / rate)));
            row.push((position as u32, (1.0 - rates.leaving(state) / rate).max(0.0)));
        })
    }

    pub fn transposed(&self) -> Self {
        Self(self.0.transpose_view().to_csr())
    }

    pub fn rows(&self) -> usize {
        self.0.rows()
    }

    pub fn columns(&self) -> usize {
        self.0.cols()
    }

    /// The number of stored entries.
    pub fn entries(&self) -> usize {
        self.0.nnz()
    }

    /// The most entries in one row. An entry of a product has at most that many roundings.
    pub fn widest_row(&self) -> usize {
        self.0.max_outer_nnz()
    }

    /// The columns and entries of a row, by ascending column.
    #[inline]
    pub fn row(&self, row: usize) -> impl ExactSizeIterator<Item = (usize, f64)> + Clone + '_ {
        let (starts, columns, entries) = self.slices();
        let range = starts[row] as usize..starts[row + 1] as usize;
        let columns = columns[range.clone()].iter().map(|&column| column as usize);
        columns.zip(entries[range].iter().copied())
    }

    /// Row starts, columns and entries.
    #[inline]
    pub(super) fn slices(&self) -> (&[u32], &[u32], &[f64]) {
        (self.0.indptr().into_raw_storage(), self.0.indices(), self.0.data())
    }
}
