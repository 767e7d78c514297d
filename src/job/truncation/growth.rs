//! Grows a region towards where the probability mass leaves it.
//!
//! Nothing here enters a result or its error. A bad guess only costs states.

use std::collections::BinaryHeap;

use mc_models::budget::Budget;
use mc_models::chain::StateId;
use mc_models::error::Result;
use mc_models::explore::Region;
use mc_models::network::Expr;

use super::occupancy::Occupancy;

/// The states that are expanded together: as many as a chunk of the search takes,
const BATCH: usize = 512;
/// and only those whose inflow is within so many powers of two of the greatest.
const SPREAD: u16 = 2;
/// The guesses know no horizon, so they would follow a drift too far. They are damped by this
/// exponent over as many layers as the region would have behind the states that take the inflow.
/// Chosen on QVBS's p53; a narrow front, which must get far, is hardly damped.
const DAMPING: f64 = 15.0;
/// The least inflow of a state that can be reached, whatever has underflowed.
const FAINT: f64 = 1e-290;

/// A region, and where the paths of a formula go on in it.
pub(super) struct Explored<'a> {
    pub region: Region<'a>,
    decided: &'a Expr,
    /// For each row, whether the formula is still open there.
    pub is_live: Vec<bool>,
}

/// What flows into a known state that is no member.
#[derive(Clone, Copy, Default)]
struct Inflow {
    mass: f64,
    /// The greatest occupancy of a state that it comes from.
    source: f64,
}

/// The states around a region, of which the one with the greatest inflow comes first.
struct Frontier {
    inflows: Vec<Inflow>,
    /// Binary exponents of inflows, with their states. A state is queued again when its own rises.
    queue: BinaryHeap<(u16, StateId)>,
}

impl<'a> Explored<'a> {
    pub fn new(region: Region<'a>, decided: &'a Expr) -> Self {
        let mut explored = Self { region, decided, is_live: Vec::new() };
        explored.judge_new_rows();
        explored
    }

    pub fn states(&self) -> usize {
        self.region.members().len()
    }

    /// Whether no path leaves before the formula is decided.
    pub fn is_closed(&self) -> bool {
        let stays = |row| self.region.moves(row).all(|(to, _)| self.region.row(to).is_some());
        (0..self.states()).all(|row| !self.is_live[row] || stays(row))
    }

    /// Adds the likeliest states until there are so many `states`, or the region is closed.
    ///
    /// The `occupancy` tells the inflow of the first layer. That of later ones is guessed from the
    /// balance of each new state with its older neighbours, which is exact in a reversible chain.
    pub fn grow(&mut self, occupancy: &Occupancy, states: usize, budget: &Budget) -> Result<()> {
        let mut frontier = Frontier { inflows: Vec::new(), queue: BinaryHeap::new() };
        for (row, &time) in occupancy.times.iter().enumerate() {
            self.spread(row, time, &mut frontier);
        }
        let decay = (-DAMPING * frontier.breadth() / states as f64).exp();
        while self.states() < states {
            let batch = frontier.take(BATCH.min(states - self.states()), &self.region);
            if batch.is_empty() {
                break;
            }
            let first = self.states();
            let added = self.region.add(&batch);
            self.judge_new_rows();
            added?;
            for (row, state) in (first..).zip(batch) {
                let (mut exit, mut back) = (0.0, 0.0);
                for (target, rate) in self.region.moves(row).filter(|&(to, _)| to != state) {
                    exit += rate;
                    back += if self.region.row(target).is_some_and(|it| it < first) {
                        rate
                    } else {
                        0.0
                    };
                }
                let Inflow { mass, source } = frontier.inflows[state as usize];
                let balanced = if back > 0.0 { (mass / back).min(source) } else { 0.0 };
                self.spread(row, decay * balanced.max(mass / exit), &mut frontier);
            }
            if first / BATCH != self.states() / BATCH {
                budget.progress("exploring", self.states() as u64, None)?;
            }
        }
        Ok(())
    }

    /// Passes on what leaves the region from a `row` that is occupied for `time`.
    fn spread(&self, row: usize, time: f64, frontier: &mut Frontier) {
        if !self.is_live[row] {
            return;
        }
        frontier.inflows.resize(self.region.known(), Inflow::default());
        for (target, rate) in self.region.moves(row) {
            if self.region.row(target).is_none() {
                let inflow = &mut frontier.inflows[target as usize];
                let before = exponent(inflow.mass);
                inflow.mass = (inflow.mass + time * rate).max(FAINT);
                inflow.source = inflow.source.max(time);
                if exponent(inflow.mass) > before {
                    frontier.queue.push((exponent(inflow.mass), target));
                }
            }
        }
    }

    fn judge_new_rows(&mut self) {
        for row in self.is_live.len()..self.states() {
            self.is_live.push(!self.region.satisfies(row, self.decided));
        }
    }
}

impl Frontier {
    /// The number of states that would take the inflow if they all took the same.
    fn breadth(&self) -> f64 {
        let greatest = self.inflows.iter().map(|inflow| inflow.mass).fold(FAINT, f64::max);
        let shares = || self.inflows.iter().map(|inflow| inflow.mass / greatest);
        shares().sum::<f64>().powi(2) / shares().map(|share| share * share).sum::<f64>().max(1.0)
    }

    /// At most `count` of the first states.
    fn take(&mut self, count: usize, region: &Region<'_>) -> Vec<StateId> {
        let (mut batch, mut least) = (Vec::new(), 0);
        while let Some(&(key, state)) = self.queue.peek()
            && key >= least
            && batch.len() < count
        {
            self.queue.pop();
            if region.row(state).is_none() && key == exponent(self.inflows[state as usize].mass) {
                least = least.max(key.saturating_sub(SPREAD));
                batch.push(state);
            }
        }
        batch
    }
}

/// The biased binary exponent of a number that is not negative.
fn exponent(number: f64) -> u16 {
    (number.to_bits() >> (f64::MANTISSA_DIGITS - 1)) as u16
}
