//! The law of a chain at some times, from one start state. It serves many questions at once.

use mc_models::budget::Budget;
use mc_models::chain::Rates;
use mc_models::error::Result;

use super::step::{MARGIN, staying};
use crate::numerics::{
    Bounds, Generator, Matrix, Poisson, Subset, UNIT_ROUNDOFF, weighted_iterates,
};

/// The Poisson mass that is left out. Expectations below about 1e-40 get no digits from a law.
const LOST: f64 = 1e-50;

/// The probabilities of some states, and last that of having left them.
pub(crate) struct Law {
    masses: Vec<f64>,
    rounding: f64,
}

impl Law {
    /// Beyond this many steps the backward methods are better, since they can end early.
    pub const PATIENCE: f64 = 1e5;

    /// The law at each time from the `live` state at position `start`, unless that takes too long.
    pub fn at(
        rates: &Rates,
        live: &Subset,
        start: usize,
        times: &[f64],
        budget: &Budget,
    ) -> Result<Option<Vec<Self>>> {
        let rate = MARGIN * Matrix::fastest_rate(rates, live);
        let horizon = times.iter().copied().fold(0.0, f64::max);
        let bytes = Self::bytes(rates, live, times);
        if rate == 0.0 || rate * horizon > Self::PATIENCE || !budget.fits(bytes) {
            return Ok(None);
        }
        Self::after(rates, live, &[(start, 1.0)], times, budget).map(Some)
    }

    /// The law at each time after a `start` at some positions, of which one can be left.
    pub fn after(
        rates: &Rates,
        live: &Subset,
        start: &[(usize, f64)],
        times: &[f64],
        budget: &Budget,
    ) -> Result<Vec<Self>> {
        budget.reserve("uniformisation", Self::bytes(rates, live, times))?;
        let (rate, size) = (MARGIN * Matrix::fastest_rate(rates, live), live.len() + 1);
        let step = with_sink(rates, live, rate).transposed();
        let weights = times.iter().map(|time| Poisson::new(rate * time, LOST, budget));
        let weights = weights.collect::<Result<Vec<_>>>()?;
        let last = weights.iter().map(Poisson::right).max().unwrap_or(0);
        let (mut masses, all) = (vec![0.0; size], 0..size);
        start.iter().for_each(|&(position, mass)| masses[position] += mass);
        let sums = weighted_iterates(&weights, masses, &[all], budget, |x, y| step.multiply(x, y))?;
        let widest = step.widest_row() + rates.widest_row();
        let rounding = ((last + 1) * (widest + 6) + size) as f64 * UNIT_ROUNDOFF;
        let laws = sums.into_iter().zip(weights);
        Ok(laws.map(|(masses, w)| Self { masses, rounding: rounding + w.rounding }).collect())
    }

    fn bytes(rates: &Rates, live: &Subset, times: &[f64]) -> f64 {
        let size = live.len() + 1;
        (24 * (rates.entries() + size) + 8 * size * (times.len() + 2)) as f64
    }

    /// The probability of each live state, and last that of the others.
    pub fn masses(&self) -> impl Iterator<Item = Bounds> {
        self.masses
            .iter()
            .map(|&mass| Bounds::point(mass).widened(self.rounding).padded(2.0 * LOST))
    }

    /// The expectation of `values` on the live states, and of `fallen` outside.
    pub fn expectation(&self, values: &[Bounds], fallen: f64) -> Bounds {
        let (mut sum, mut most) = (Bounds::ZERO, 0.0f64);
        for (mass, value) in self.masses.iter().zip(values.iter().chain([&Bounds::point(fallen)])) {
            (sum.low, sum.high) = (sum.low + mass * value.low, sum.high + mass * value.high);
            most = most.max(value.high);
        }
        sum.widened(self.rounding).padded(2.0 * LOST * most)
    }
}

/// The uniformised chain on the live states, and one more for all others.
fn with_sink(rates: &Rates, live: &Subset, rate: f64) -> Matrix {
    let sink = live.len();
    Matrix::from_rows(sink + 1, |position, row| {
        let Some(&state) = live.members().get(position) else {
            return row.push((sink as u32, 1.0));
        };
        let moves = rates.row(state as usize).filter(|&(target, _)| target != state as usize);
        row.extend(
            moves.map(|(to, entry)| (live.position(to).unwrap_or(sink) as u32, entry / rate)),
        );
        row.push((position as u32, staying(rates, state as usize, rate).rounded() / rate));
    })
}
