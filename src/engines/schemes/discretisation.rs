//! The discretisation of Tijms and Veldman, backwards in time (Cloth 2006, equation 5.16), for both
//! phases. In one step a state earns its reward, and then makes at most one transition.

use std::ops::Range;

use mc_logic::interval::{Window, compare};
use mc_models::error::Result;
use rayon::prelude::*;

use super::extrapolation::Sample;
use super::grid::{Grid, Scheme};
use crate::engines::{Request, Until};
use crate::numerics::{Subset, first_where};

/// The cells that pay for a thread's task.
const TASK: usize = 1 << 16;

pub(crate) const DISCRETISATION: Scheme =
    Scheme { name: "discretisation", passes: 1.5, admit: |_| Ok(()), fastest, stability: 1.0, run };

fn fastest(until: &Until<'_>) -> f64 {
    let leaving = |state| until.moves(state).map(|(_, rate, _)| rate).sum();
    until.safe.iter().map(leaving).fold(0.0, f64::max)
}

/// A row holds the probability of success from each cell of reward earned so far.
fn run(until: &Until<'_>, grid: Grid, request: &Request<'_>) -> Result<Vec<Sample>> {
    let Window { time, reward } = until.window;
    let (live, ready) = (Subset::new(until.safe), until.ready());
    let (steps, width) = (grid.steps() as usize, grid.width() as usize);
    let first_cell = |holds: &dyn Fn(f64) -> bool| {
        first_where(0..width as u64, |cell| holds(cell as f64 * grid.cell)) as usize
    };
    let inside = first_cell(&|y| reward.reached_by(y))..first_cell(&|y| reward.exceeded_by(y));
    let has_begun = |step: usize| compare(step as f64 * grid.step, time.low).is_ge();
    // The cells from which a ready state that earns so many cells in this step meets the window.
    let above_low = first_cell(&|y| compare(y, reward.low).is_gt());
    let below_high = first_cell(&|y| compare(y, reward.high).is_ge());
    let meeting = |step: usize, earned: usize| {
        // Within a step, the reward passes through the cells that it skips.
        let (next, reach) = if step < steps { (step + 1, earned) } else { (step, 0) };
        // A rising path only touches a corner, which an open end of time leaves out.
        let touches =
            |step: usize, end| earned > 0 && compare(step as f64 * grid.step, end).is_eq();
        let start =
            if time.high_open && touches(next, time.high) { above_low } else { inside.start };
        let end = if time.low_open && touches(step, time.low) { below_high } else { inside.end };
        start.saturating_sub(reach).min(end)..end
    };
    let (zeros, ones) = (vec![0.0; width], vec![1.0; width]);
    let shifter = Shifter { width, saturates: !reward.is_bounded() };

    let (mut old, mut new) = (vec![0.0; live.len() * width], vec![0.0; live.len() * width]);
    for step in (0..=steps).rev() {
        request.budget.progress("discretisation", (steps - step) as u64, Some(steps as u64))?;
        let row_of =
            |state| live.position(state).map_or(&zeros[..], |i| &old[i * width..][..width]);
        let advance = |(row, &state): (&mut [f64], &u32)| {
            let state = state as usize;
            let (earned, mut staying) = (grid.cells(until.reward[state] * grid.step), 1.0);
            row.fill(0.0);
            for (target, rate, impulse) in until.moves(state).filter(|_| step < steps) {
                let (shift, probability) =
                    (earned.saturating_add(grid.cells(impulse)), rate * grid.step);
                let wins = if until.goal.contains(target) && has_begun(step + 1) {
                    inside.clone()
                } else {
                    0..0
                };
                shifter.add(row, &ones, wins.clone(), shift, probability);
                shifter.add(row, row_of(target), 0..wins.start, shift, probability);
                shifter.add(
                    row,
                    row_of(target),
                    wins.end.max(wins.start)..width,
                    shift,
                    probability,
                );
                staying -= probability;
            }
            shifter.add(row, row_of(state), 0..width, earned, staying.max(0.0));
            if ready.contains(state) && has_begun(step) {
                row[meeting(step, earned)].fill(1.0);
            }
        };
        if new.len() < 2 * TASK {
            new.chunks_mut(width).zip(live.members()).for_each(advance)
        } else {
            new.par_chunks_mut(width)
                .zip(live.members())
                .with_min_len(TASK / width)
                .for_each(advance)
        }
        std::mem::swap(&mut old, &mut new);
    }
    let sample = |row: usize| grid.sample(old[row * width..][..width].iter());
    Ok(live.positions_of(request.states).into_iter().map(sample).collect())
}

/// Moves rows by a number of cells.
struct Shifter {
    width: usize,
    /// Whether the last cell stands for all greater rewards. Otherwise those have failed.
    saturates: bool,
}

impl Shifter {
    /// `row[j] += weight * source[j + shift]`, wherever `j + shift` is among the `cells`.
    fn add(&self, row: &mut [f64], source: &[f64], cells: Range<usize>, shift: usize, weight: f64) {
        if cells.is_empty() {
            return;
        }
        let first = cells.start.max(shift);
        if first < cells.end {
            for (sum, value) in row[first - shift..].iter_mut().zip(&source[first..cells.end]) {
                *sum += weight * value;
            }
        }
        if self.saturates && cells.end == self.width {
            let beyond = weight * source[self.width - 1];
            row[self.width.saturating_sub(shift)..].iter_mut().for_each(|sum| *sum += beyond);
        }
    }
}
