//! One sampled path, judged by the definition of the until.

use std::ops::RangeInclusive;

use mc_logic::interval::{Interval, Window, compare};
use mc_models::chain::{StateId, StateSet};
use mc_models::error::Result;
use rand::distr::Open01;
use rand::{Rng, RngCore};
use rand_pcg::Pcg64Mcg;

use crate::engines::Until;
use crate::numerics::graph::reaching;

/// A long run reports after so many jumps, which take about 10 ms.
pub(super) const STRETCH: u64 = 1 << 20;

/// All that a jump needs to know of a state, in half a cache line.
struct Node {
    mean_stay: f64,
    reward: f64,
    /// A path that arrives with less reward is lost. That ends the endless ones.
    least: f64,
    /// Its columns of the alias table.
    first: u32,
    columns: u32,
}

/// A column of Walker's alias table, which picks a transition without a search.
struct Column {
    /// The second target is taken if a uniform 64-bit number is at least this.
    threshold: u64,
    targets: [StateId; 2],
}

/// How a run has ended.
pub(super) struct Outcome {
    pub success: bool,
    /// The jumps that it has not reported yet.
    pub jumps: u64,
}

pub(super) struct Walker<'a> {
    goal: &'a StateSet,
    ready: StateSet,
    nodes: Vec<Node>,
    columns: Vec<Column>,
    /// Those of each column's two transitions; empty if there are none.
    impulses: Vec<[f64; 2]>,
    window: Window,
    /// The floats in the window's intervals, so that plain comparisons decide.
    times: RangeInclusive<f64>,
    rewards: RangeInclusive<f64>,
}

impl<'a> Walker<'a> {
    pub fn new(until: &Until<'a>) -> Self {
        let Until { rates, safe, goal, reward, window, .. } = *until;
        let earns = |state: usize| {
            safe.contains(state)
                && (reward[state] > 0.0 || until.transitions(state).any(|(.., paid)| paid > 0.0))
        };
        let earning = reaching(rates, &StateSet::from_fn(until.states(), earns), safe);
        let hopeful = &reaching(rates, goal, safe) & safe;
        let mut walker = Self {
            goal,
            ready: until.ready(),
            nodes: Vec::with_capacity(until.states()),
            columns: Vec::new(),
            impulses: Vec::new(),
            window,
            times: floats_in(window.time),
            rewards: floats_in(window.reward),
        };
        let mut moves = Vec::new();
        for (state, &reward) in reward.iter().enumerate().take(until.states()) {
            moves.clear();
            let mut least = f64::INFINITY;
            if hopeful.contains(state) {
                moves.extend(until.moves(state).filter(|&(_, rate, _)| rate > 0.0));
                least = if earning.contains(state) { 0.0 } else { *walker.rewards.start() };
            }
            let exit: f64 = moves.iter().map(|&(_, rate, _)| rate).sum();
            let (first, columns) = (walker.columns.len() as u32, moves.len() as u32);
            walker.nodes.push(Node { mean_stay: exit.recip(), reward, least, first, columns });
            for (share, pair) in alias_table(moves.iter().map(|&(_, rate, _)| rate / exit)) {
                let threshold = (share * u64::MAX as f64) as u64;
                let targets = pair.map(|index| moves[index].0 as StateId);
                walker.columns.push(Column { threshold, targets });
                if until.jumps.is_some() {
                    walker.impulses.push(pair.map(|index| moves[index].2));
                }
            }
        }
        walker
    }

    /// Samples a path from `state`. A long one tells `report` of its jumps, which may end it.
    #[inline]
    pub fn run(
        &self,
        mut state: usize,
        random: &mut Pcg64Mcg,
        report: &impl Fn(u64) -> Result<()>,
    ) -> Result<Outcome> {
        let has_begun =
            |time: f64, earned: f64| time >= *self.times.start() && earned >= *self.rewards.start();
        // Impulses are added up with compensation, so that many tenths still meet a bound.
        let (mut time, mut flowed, mut paid, mut excess) = (0.0, 0.0, 0.0, 0.0);
        let (ray, mut is_on_ray, mut jumps) = (self.nodes[state].reward, true, 0);
        let success = loop {
            let (node, earned) = (&self.nodes[state], flowed + paid);
            if time > *self.times.end() || earned > *self.rewards.end() {
                break false;
            }
            if has_begun(time, earned) && self.goal.contains(state) {
                break true;
            }
            if earned < node.least {
                break false;
            }
            let enters = |stay: f64| {
                self.ready.contains(state) && crosses(self.window, time, earned, node.reward, stay)
            };
            if node.columns == 0 {
                break enters(f64::INFINITY);
            }
            let stay = -random.sample::<f64, _>(Open01).ln() * node.mean_stay;
            // A sum would drift off the ray, and miss a corner of the window that lies on it.
            is_on_ray &= node.reward == ray;
            flowed = if is_on_ray { ray * (time + stay) } else { flowed + node.reward * stay };
            if has_begun(time + stay, flowed + paid) && enters(stay) {
                break true;
            }
            time += stay;

            // The whole part of the product picks the column, and the fraction its side.
            let product = u128::from(random.next_u64()) * u128::from(node.columns);
            let column = node.first as usize + (product >> 64) as usize;
            let side = usize::from(product as u64 >= self.columns[column].threshold);
            state = self.columns[column].targets[side] as usize;
            if let Some(impulses) = self.impulses.get(column) {
                let sum = paid + (impulses[side] - excess);
                (excess, paid) = ((sum - paid) - (impulses[side] - excess), sum);
            }
            jumps += 1;
            if jumps == STRETCH {
                report(std::mem::take(&mut jumps))?;
            }
        };
        Ok(Outcome { success, jumps })
    }
}

/// Equally likely columns, each with the share of the first of two outcomes, that together have
/// these `probabilities` (Vose's construction).
fn alias_table(probabilities: impl ExactSizeIterator<Item = f64>) -> Vec<(f64, [usize; 2])> {
    let count = probabilities.len();
    let mut table: Vec<_> =
        probabilities.enumerate().map(|(index, p)| (p * count as f64, [index; 2])).collect();
    let (mut light, mut heavy): (Vec<usize>, Vec<usize>) =
        (0..count).partition(|&index| table[index].0 < 1.0);
    while let (Some(filled), Some(&donor)) = (light.pop(), heavy.last()) {
        table[filled].1[1] = donor;
        table[donor].0 -= 1.0 - table[filled].0;
        if table[donor].0 < 1.0 {
            light.extend(heavy.pop());
        }
    }
    table
}

/// The least and the greatest float that `interval` contains.
fn floats_in(interval: Interval) -> RangeInclusive<f64> {
    // Floats that are not negative are ordered as their bits are.
    let first_where = |holds: &dyn Fn(f64) -> bool| {
        let (mut low, mut high) = (0, f64::INFINITY.to_bits());
        while low < high {
            let middle = low.midpoint(high);
            if holds(f64::from_bits(middle)) {
                high = middle;
            } else {
                low = middle + 1;
            }
        }
        f64::from_bits(low)
    };
    first_where(&|x| interval.reached_by(x))..=first_where(&|x| interval.exceeded_by(x)).next_down()
}

/// Whether a path at `(time, earned)` that earns at `rate` is in the window within `stay`.
fn crosses(window: Window, time: f64, earned: f64, rate: f64, stay: f64) -> bool {
    let when = |bound: f64| if rate > 0.0 { time + (bound - earned) / rate } else { f64::NAN };
    let first = time.max(window.time.low).max(when(window.reward.low));
    let last = (time + stay).min(window.time.high).min(when(window.reward.high));
    // The times inside form an interval with these ends, so its middle is one of them if any is.
    let middle = if last.is_finite() { 0.5 * (first + last) } else { 2.0 * first + 1.0 };
    compare(first, last).is_le()
        && window.time.contains(middle)
        && window.reward.contains(earned + rate * (middle - time))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_alias_table_keeps_rare_probabilities() {
        let probabilities = [0.5, 1e-12, 0.3 - 1e-12, 0.01, 0.19];
        let mut sums = [0.0; 5];
        for (share, [first, second]) in alias_table(probabilities.into_iter()) {
            sums[first] += share.min(1.0) / 5.0;
            sums[second] += (1.0 - share.min(1.0)) / 5.0;
        }
        for (sum, probability) in sums.into_iter().zip(probabilities) {
            assert!((sum / probability - 1.0).abs() < 1e-14, "{sums:?}");
        }
    }

    #[test]
    fn the_floats_of_an_interval_are_those_it_contains() {
        for (low, high) in [(0.0, 0.0), (0.0, 0.3), (0.3, 0.3), (0.3, f64::INFINITY)] {
            let closed = Interval::closed(low, high);
            for interval in [closed, Interval { low_open: true, high_open: true, ..closed }] {
                for x in [0.0, 1e-300, 0.3 - 1e-14, 0.3, 0.1 * 3.0, 0.3 + 1e-14, 1e300] {
                    assert_eq!(floats_in(interval).contains(&x), interval.contains(x));
                }
            }
        }
    }
}
