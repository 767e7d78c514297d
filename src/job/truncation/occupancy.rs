//! Roughly how long paths stay in each state of a region before they leave it or are decided.

use mc_models::budget::Budget;
use mc_models::error::Result;

use super::growth::Explored;
use crate::numerics::{Block, Matrix, Poisson};

/// Beyond this many steps of uniformisation, the solvers that can end early are much faster.
const MAX_STEPS: f64 = 1e5;
/// The Poisson mass that is left out.
const LOST: f64 = 1e-40;
/// Smaller probabilities are dropped, since subnormal numbers are slow.
const NEGLIGIBLE: f64 = 1e-280;
/// Gauss-Seidel sweeps visit about this many entries, a second's work, but number at least and at most:
const SWEPT_ENTRIES: usize = 200_000_000;
const SWEEPS: (usize, usize) = (16, 1000);

#[derive(Default)]
pub(super) struct Occupancy {
    /// The expected time in each row.
    pub times: Vec<f64>,
    /// The probability of leaving in time, if `times` are good enough to tell.
    pub escape: Option<f64>,
    /// The entries that uniformisation visits on the way to the horizon.
    pub work: f64,
}

impl Occupancy {
    /// The times up to `horizon`. Those of a smaller region, `before`, are a first guess.
    pub fn new(
        explored: &Explored<'_>,
        horizon: f64,
        before: Self,
        budget: &Budget,
    ) -> Result<Self> {
        let (region, states) = (&explored.region, explored.states());
        let (mut leaving, mut escaping) = (vec![0.0; states], vec![0.0; states]);
        let inflows = Matrix::from_rows(states, |row, entries| {
            for (target, rate) in region.moves(row).filter(|_| explored.is_live[row]) {
                match region.row(target) {
                    Some(other) if other == row => continue,
                    Some(other) => entries.push((other as u32, rate)),
                    None => escaping[row] += rate,
                }
                leaving[row] += rate;
            }
        })
        .transposed();
        let mut start = vec![0.0; states];
        region.start().for_each(|(state, weight)| start[state as usize] = weight);

        let rate = leaving.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        let work = rate * horizon * (inflows.entries() + states) as f64;
        let flows = Flows { inflows, leaving, start };
        if rate * horizon > MAX_STEPS {
            let times = flows.discounted(horizon.recip(), before.times, budget)?;
            return Ok(Self { times, escape: None, work });
        }
        let times = flows.transient(rate, horizon, budget)?;
        let escape = times.iter().zip(escaping).map(|(time, rate)| time * rate).sum();
        Ok(Self { times, escape: Some(escape), work })
    }

    /// The expected time until a path leaves, is decided or reaches the horizon.
    pub fn total(&self) -> f64 {
        self.times.iter().sum()
    }
}

struct Flows {
    /// The transposed rate matrix.
    inflows: Matrix,
    leaving: Vec<f64>,
    start: Vec<f64>,
}

impl Flows {
    /// By uniformisation: step `k` lasts `1 / rate` if there are more than `k` steps.
    fn transient(self, rate: f64, horizon: f64, budget: &Budget) -> Result<Vec<f64>> {
        let Self { inflows, leaving, start } = self;
        let step = Matrix::from_rows(start.len(), |row, entries| {
            entries.extend(inflows.row(row).map(|(source, entry)| (source as u32, entry / rate)));
            entries.push((row as u32, 1.0 - leaving[row] / rate));
        });
        drop(inflows);
        let poisson = Poisson::new(rate * horizon, LOST, budget)?;
        let mut later = vec![0.0; poisson.right() + 1];
        for count in (0..poisson.right()).rev() {
            later[count] = later[count + 1] + poisson.weight(count + 1);
        }
        let mut times: Vec<f64> = start.iter().map(|mass| mass * later[0] / rate).collect();
        let (mut old, mut new) = (start.clone(), start);
        for (count, &share) in later.iter().enumerate().skip(1) {
            budget.progress("following the mass", count as u64, Some(later.len() as u64))?;
            let length = share / rate;
            step.multiply_block_then(
                &old,
                &mut new,
                Block::dense(1),
                &mut times,
                #[inline(always)]
                |_, mass, time| {
                    mass[0] = if mass[0] < NEGLIGIBLE { 0.0 } else { mass[0] };
                    time[0] += length * mass[0];
                },
            );
            std::mem::swap(&mut old, &mut new);
        }
        Ok(times)
    }

    /// The times before a horizon that comes at the rate `discount`, as far as some sweeps from
    /// `times` get. Their shape settles long before their size does.
    fn discounted(self, discount: f64, mut times: Vec<f64>, budget: &Budget) -> Result<Vec<f64>> {
        let states = self.start.len();
        times.resize(states, 0.0);
        let affordable = SWEPT_ENTRIES / (self.inflows.entries() + states);
        for _ in 0..(4 * states.isqrt()).min(affordable).clamp(SWEEPS.0, SWEEPS.1) {
            budget.check()?;
            for row in (0..states).filter(|&row| self.leaving[row] > 0.0) {
                let inflow: f64 =
                    self.inflows.row(row).map(|(from, rate)| times[from] * rate).sum();
                let time = (self.start[row] + inflow) / (self.leaving[row] + discount);
                times[row] = if time < NEGLIGIBLE { 0.0 } else { time };
            }
        }
        Ok(times)
    }
}
