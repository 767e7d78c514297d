//! One jump of the uniformised chain: the product with `P = I + Q / rate` on the live states.

use mc_models::budget::Budget;
use mc_models::chain::{Rates, StateSet};
use mc_models::error::Result;

use crate::numerics::double::Double;
use crate::numerics::{Generator, SellMatrix, Subset, UNIT_ROUNDOFF};

/// The uniformisation rate over the fastest rate. Above 1, so that `P` is aperiodic.
pub(super) const MARGIN: f64 = 1.02;

pub(super) struct Step<'a> {
    pub rate: f64,
    /// The relative error that one product adds to each entry.
    pub rounding: f64,
    /// The predicted time of one product.
    pub seconds: f64,
    form: Form<'a>,
}

enum Form<'a> {
    /// Vectors hold the live states only.
    Sparse { matrix: SellMatrix, live: Subset },
    /// Vectors hold all states, with zeros outside `live`.
    Implicit { chain: &'a dyn Generator, live: &'a StateSet },
}

impl<'a> Step<'a> {
    /// `least_rate` serves if no state is faster.
    pub fn new(
        chain: &'a dyn Generator,
        live: &'a StateSet,
        least_rate: f64,
        budget: &Budget,
    ) -> Result<Self> {
        let rate =
            MARGIN * live.iter().map(|state| chain.leaving(state)).fold(least_rate, f64::max);
        let roundings = chain.widest_row() as f64 + 4.0;
        let Some(rates) = chain.explicit() else {
            budget.reserve("uniformisation", 16.0 * chain.states() as f64)?;
            // The diagonal is a difference, which magnifies the rounding of the leaving rate.
            let rounding = roundings * UNIT_ROUNDOFF * (1.0 + MARGIN / (MARGIN - 1.0));
            let seconds = 1e-7 + 4e-9 * (chain.entries() + chain.states()) as f64;
            return Ok(Self { rate, rounding, seconds, form: Form::Implicit { chain, live } });
        };
        let entries: usize = live.iter().map(|state| rates.row(state).len() + 1).sum();
        budget.reserve("uniformisation", (12 * entries + 28 * live.count()) as f64)?;
        let mut members = live.ids();
        SellMatrix::arrange(&mut members, rates);
        let live = Subset::ordered(rates.states(), members);
        let matrix = uniformised(rates, &live, rate);
        let seconds = 5e-8 + 1e-10 * matrix.traffic() as f64;
        Ok(Self {
            rate,
            rounding: roundings * UNIT_ROUNDOFF,
            seconds,
            form: Form::Sparse { matrix, live },
        })
    }

    /// The live entries of a vector over all states.
    pub fn gather(&self, all: &[f64]) -> Vec<f64> {
        match &self.form {
            Form::Sparse { live, .. } => live.gather(all),
            Form::Implicit { live, .. } => all
                .iter()
                .enumerate()
                .map(|(i, &x)| if live.contains(i) { x } else { 0.0 })
                .collect(),
        }
    }

    /// Where vectors hold the entry of a live state.
    pub fn position(&self, state: usize) -> usize {
        match &self.form {
            Form::Sparse { live, .. } => live.position(state).expect("the state is live"),
            Form::Implicit { .. } => state,
        }
    }

    /// `y = P x`.
    pub fn apply(&self, x: &[f64], y: &mut [f64]) {
        match &self.form {
            Form::Sparse { matrix, .. } => matrix.multiply(x, y),
            Form::Implicit { chain, live } => {
                chain.multiply(x, y);
                for (state, (y, x)) in y.iter_mut().zip(x).enumerate() {
                    let sum = *y + (self.rate - chain.leaving(state)) * x;
                    *y = if live.contains(state) { sum / self.rate } else { 0.0 };
                }
            }
        }
    }
}

fn uniformised(rates: &Rates, live: &Subset, rate: f64) -> SellMatrix {
    SellMatrix::new(live.len(), |position, row| {
        let state = live.members()[position] as usize;
        row.extend(live.moves(rates, state).map(|(to, entry)| (to as u32, entry / rate)));
        staying(rates, state, rate).rounded() / rate
    })
}

/// `rate` less the leaving rate of `state`, without the cancellation.
pub(super) fn staying(rates: &Rates, state: usize, rate: f64) -> Double {
    let moves = rates.row(state).filter(|&(target, _)| target != state);
    moves.fold(Double::from(rate), |rest, (_, entry)| rest + Double::from(-entry))
}
