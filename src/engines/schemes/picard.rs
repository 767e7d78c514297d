//! Picard's successive approximation of the integral equation
//! `Υ_s(t, y) = ∫ exp(-q_s x) Σ_z Q_sz Υ_z(t - x, y - ρ_s x) dx`, with the trapezoidal rule (Cloth
//! 2006, section 5.1).
//!
//! A grid point depends on no later time, so the iteration is run to its fixed point one time slice
//! after the other. That is the thesis's fixed point, in the memory of one slice.

use mc_models::error::{Cause, Error, Result};

use super::extrapolation::Sample;
use super::grid::{Grid, Scheme};
use crate::engines::{Request, Until};
use crate::numerics::{Block, Matrix, Subset};

/// The iteration contracts by `q step / 2`, so these suffice up to the limit of stability.
const MAX_ITERATIONS: usize = 2000;
const TOLERANCE: f64 = 1e-15;

pub(crate) const PICARD: Scheme =
    Scheme { name: "picard", passes: 12.0, admit, fastest, stability: 1.9, run };

fn admit(until: &Until<'_>) -> Result<(), String> {
    until.require_corner()?;
    if !until.window.reward.is_bounded() {
        return Err("it has no upper reward bound".into());
    }
    Ok(())
}

fn fastest(until: &Until<'_>) -> f64 {
    let rates = until.inside();
    until.waiting().iter().map(|state| rates.leaving(state)).fold(0.0, f64::max)
}

/// A row holds a state's values by the reward that is left.
fn run(until: &Until<'_>, grid: Grid, request: &Request<'_>) -> Result<Vec<Sample>> {
    let rates = until.inside();
    let live = Subset::ordered(rates.states(), until.waiting().ids());
    let states: Vec<usize> = live.members().iter().map(|&state| state as usize).collect();
    let matrix = Matrix::from_rows(live.len(), |position, row| {
        row.extend(live.moves(&rates, states[position]).map(|(to, rate)| (to as u32, rate)));
    });
    let success = until.success_in_a_step(1.0);
    let (steps, width) = (grid.steps() as usize, grid.width() as usize);
    // The integrand jumps where no reward is left. The thesis's tables count that point as a miss.
    let first_hit = usize::from(width > 1);
    let integrand = |values: &[f64], inflow: &mut [f64]| {
        matrix.multiply_block_then::<()>(
            values,
            inflow,
            Block::dense(width),
            &mut [],
            |state, row, _| {
                row[first_hit..].iter_mut().for_each(|inflow| *inflow += success[state]);
            },
        );
    };

    let mut values = vec![0.0; live.len() * width];
    // The trapezoidal sum over the earlier slices, and the integrand on the newest.
    let (mut earlier, mut inflow) = (values.clone(), values.clone());
    integrand(&values, &mut inflow);
    for step in 1..=steps {
        request.budget.progress("Picard's iteration", step as u64, Some(steps as u64))?;
        let weight = if step == 1 { 0.5 * grid.step } else { grid.step };
        for ((earlier, inflow), &state) in
            earlier.chunks_mut(width).zip(inflow.chunks(width)).zip(&states)
        {
            let shift = grid.cells(until.reward[state] * grid.step).min(width);
            let survival = (-rates.leaving(state) * grid.step).exp();
            earlier
                .iter_mut()
                .zip(inflow)
                .for_each(|(sum, inflow)| *sum = survival * (*sum + weight * inflow));
            earlier.copy_within(..width - shift, shift);
            earlier[..shift].fill(0.0);
        }
        let converged = (0..MAX_ITERATIONS).any(|_| {
            let mut moved = false;
            for (value, (earlier, inflow)) in values.iter_mut().zip(earlier.iter().zip(&inflow)) {
                let next = earlier + 0.5 * grid.step * inflow;
                moved |= (next - *value).abs() > TOLERANCE * next.max(1.0);
                *value = next;
            }
            integrand(&values, &mut inflow);
            !moved
        });
        if !converged {
            return Err(Error::new(Cause::NoConvergence, "Picard's iteration does not converge")
                .help("use a smaller Options::step"));
        }
    }
    let sample = |row: usize| grid.sample(values[row * width..][..width].iter().rev());
    Ok(live.positions_of(request.states).into_iter().map(sample).collect())
}
