//! Gauss-Seidel value iteration from below, for processes that are left soon.
//!
//! The plain iterates are lower bounds. Beside them run iterates that every update raises by a factor
//! `1 + d`. Once a sweep raises none of those by more than that, the plain sweep would raise none at
//! all, so they lie above the least fixed point (Park induction).

use mc_models::error::Result;

use super::Solution;
use super::automaton::Direction;
use super::process::Process;
use crate::numerics::{Bounds, TINY, Target};

/// The steps for which the first `d` is made. Ten times more cost about a tenth more sweeps.
const EXPECTED_STEPS: f64 = 200.0;

/// The values with a greedy policy, and whether they are proved. If not, the policy is a good start.
pub(super) fn solve(
    process: &Process,
    direction: Direction,
    target: &Target<'_>,
) -> Result<(Solution, bool)> {
    let mut values = vec![Bounds::ZERO; process.len() + 1];
    let (inherited, least) = (process.least_ratio(), 4.0 * process.rounding);
    let (mut raise, mut pace) = ((target.relative / EXPECTED_STEPS).max(least), Pace::default());
    let is_proved = loop {
        let change = match direction {
            Direction::Min => sweep(process, Direction::Min, raise, &mut values),
            Direction::Max => sweep(process, Direction::Max, raise, &mut values),
        };
        if change <= 0.5 * raise {
            let gap = |x: &Bounds| (inherited * x.high - x.low) / (x.low + TINY);
            let gap = values.iter().map(gap).fold(0.0, f64::max);
            if gap <= target.relative || raise == least {
                break gap <= target.relative.max(Pace::MAX_SWEEPS * least);
            }
            raise = (0.2 * raise * target.relative / gap).max(least);
            values.iter_mut().for_each(|x| x.high = x.low / inherited.max(0.5));
        }
        if !pace.goes_on(change, 0.5 * raise, process, target)? {
            break false;
        }
    };
    let outcome = |row| direction.attained(process.outcome(row, &values));
    let greedy = |state| process.best_row(state, direction, outcome).0 as u32;
    let policy = (0..process.len()).map(greedy).collect();
    Ok((Solution { values, policy }, is_proved))
}

/// Updates every state once, and returns the greatest relative rise of an upper value.
#[inline(always)]
fn sweep(process: &Process, direction: Direction, raise: f64, values: &mut [Bounds]) -> f64 {
    let mut change = 0.0;
    for state in 0..process.len() {
        let rows = process.rows_of(state);
        let mut best = process.outcome(rows.start, values);
        for row in rows.start + 1..rows.end {
            best = direction.best_bounds(process.outcome(row, values), best);
        }
        best.high *= 1.0 + raise;
        let rise = best.high - values[state].high;
        if rise > change * best.high {
            change = rise / best.high;
        }
        values[state] = best;
    }
    change
}

/// Tells whether an iteration will end before policy iteration would.
#[derive(Default)]
pub(super) struct Pace {
    sweeps: u32,
    /// The residual after the last power of two of sweeps.
    earlier: f64,
}

impl Pace {
    /// On the benchmark automata, policy iteration costs as much as one to five thousand sweeps.
    const MAX_SWEEPS: f64 = 2e3;
    /// Before this, values are still spreading and their rate of convergence says little.
    const FIRST_FORECAST: u32 = 128;

    /// Counts a sweep that has left `residual`, which must fall to `goal`.
    pub fn goes_on(
        &mut self,
        residual: f64,
        goal: f64,
        process: &Process,
        target: &Target<'_>,
    ) -> Result<bool> {
        self.sweeps += 1;
        // Reading the clock costs more than a sweep of a small process.
        if process.len() > 1000 || self.sweeps % 64 == 1 {
            target.budget.check()?;
        }
        let done = f64::from(self.sweeps);
        if !self.sweeps.is_power_of_two() {
            return Ok(done < 2.0 * Self::MAX_SWEEPS);
        }
        let rate = (std::mem::replace(&mut self.earlier, residual) / residual).ln() / (0.5 * done);
        let needed = (residual / goal).ln();
        Ok(self.sweeps < Self::FIRST_FORECAST || needed <= rate * Self::MAX_SWEEPS)
    }
}
