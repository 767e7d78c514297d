//! Sparse matrices for the kernels.

use std::ops::Deref;

use mc_models::chain::Rates;

use super::Subset;

/// A square matrix. It is stored as rates are, in compressed rows (CSR).
#[derive(Clone, Debug)]
pub(crate) struct Matrix(Rates);

impl Matrix {
    /// A matrix whose rows `fill` lists as (column, entry), in any order and with repeats.
    pub fn from_rows(size: usize, fill: impl FnMut(usize, &mut Vec<(u32, f64)>)) -> Self {
        Self(Rates::from_rows(size, fill))
    }

    /// The greatest rate at which a `live` state moves: the least uniformisation rate. It is 0 if
    /// none moves.
    pub fn fastest_rate(rates: &Rates, live: &Subset) -> f64 {
        live.members().iter().map(|&state| rates.leaving(state as usize)).fold(0.0, f64::max)
    }

    /// `I + Q / rate` on the `live` states, by their positions. What leaves them is lost. `rate` is
    /// positive and at least [`Matrix::fastest_rate`].
    pub fn uniformised(rates: &Rates, live: &Subset, rate: f64) -> Self {
        Self::from_rows(live.len(), |position, row| {
            let state = live.members()[position] as usize;
            row.extend(live.moves(rates, state).map(|(to, entry)| (to as u32, entry / rate)));
            row.push((position as u32, (1.0 - rates.leaving(state) / rate).max(0.0)));
        })
    }

    pub fn transposed(&self) -> Self {
        let (starts, columns, entries) = self.matrix().transpose_view().to_csr().into_raw_storage();
        Self(Rates::from_sorted(starts, columns, entries))
    }
}

impl Deref for Matrix {
    type Target = Rates;

    #[inline]
    fn deref(&self) -> &Rates {
        &self.0
    }
}
