//! The exact engine: Sericola's recurrence, extended to every window with an error bound.
//!
//! `distribution` solves windows that start at the origin. For the others, `window` integrates
//! along the `edges`, and `density` carries that integral back to all start states.

mod cones;
mod density;
mod distribution;
mod edges;
mod sweep;
mod window;

use mc_logic::interval::Window;
use mc_models::error::Result;

use super::{Cost, Engine, ErrorKind, Request, Size, Until, Values};
use crate::numerics::poisson;
use cones::{Phase, Point};
use distribution::{Table, distribution};

/// A window with a first phase takes as long as so many passes for windows from the origin.
const PASSES: f64 = 8.0;

pub(crate) struct Sericola;

impl Engine for Sericola {
    fn name(&self) -> &'static str {
        "sericola"
    }

    fn cost(&self, until: &Until, windows: &[Window], request: &Request) -> Result<Cost, String> {
        let Window { time, reward } = until.window;
        if until.jumps.is_some() {
            return Err("it has impulses and a lower bound that a safe goal state can cross".into());
        }
        if !time.is_bounded() && time.low == 0.0 {
            return Err("it has no time bound".into());
        }
        let size = Size::of(until);
        let rays = cones::rays(until, until.safe);
        let cones = (rays.len() - 1).max(1) as f64;
        let levels = |mean: f64| poisson::right_point(mean, request.epsilon / 16.0) + 1.0;
        let horizon = if time.is_bounded() { time.high } else { time.low };
        let last = levels(size.fastest * horizon);
        let at_once = until.window.starts_at_once();
        let band = match rays.get(1) {
            Some(lowest) if at_once && reward.high < lowest * horizon => {
                levels(size.fastest * reward.high / lowest)
            }
            _ => last,
        };
        let coefficients = cones * band * band / 2.0 + (last - band) * band;
        let nodes = if at_once { 0.0 } else { 4.0 * cones * (last * -request.epsilon.ln()).sqrt() };
        let passes = if at_once { 1.0 } else { PASSES * windows.len() as f64 };
        Ok(Cost {
            seconds: coefficients * size.column_seconds(1.5) * passes,
            bytes: 16.0 * size.states * (cones * band + 1.5 * nodes) + size.matrix_bytes(),
        })
    }

    fn solve(&self, until: &Until, windows: &[Window], request: &Request) -> Result<Vec<Values>> {
        let values = |entries| Values { entries, kind: ErrorKind::Bound, engine: self.name() };
        if !windows.iter().all(|window| window.starts_at_once()) {
            return until.each(windows, |until| window::solve(until, request).map(values));
        }
        let second = SecondPhase::new(until);
        let corner = |window: &Window| second.phase.point(window.time.high, window.reward.high);
        let points: Vec<Point> = windows.iter().map(corner).collect();
        let rows = second.phase.live.positions_of(request.states);
        let table = second.distribution(
            &points,
            &rows,
            &Request { epsilon: request.epsilon / 4.0, ..*request },
        )?;
        let column = |point| table.values[point..].iter().step_by(points.len());
        Ok((0..points.len())
            .map(|point| values(column(point).map(|&v| table.approx(v)).collect()))
            .collect())
    }
}

/// The waiting states inside the window.
struct SecondPhase {
    phase: Phase,
    /// The probability of success in one step.
    success: Vec<f64>,
}

impl SecondPhase {
    fn new(until: &Until<'_>) -> Self {
        let phase = Phase::new(until, &until.inside(), &until.waiting());
        Self { success: until.success_in_a_step(phase.rate), phase }
    }

    fn distribution(
        &self,
        points: &[Point],
        rows: &[usize],
        request: &Request<'_>,
    ) -> Result<Table> {
        distribution(&self.phase, &self.success, points, rows, request.epsilon, request.budget)
    }
}
