//! The paths of a chain, by alias tables.

use mc_models::chain::{StateId, StateSet};
use mc_models::error::Result;
use rand::RngCore;
use rand_pcg::Pcg64Mcg;

use super::Experiment;
use super::walker::{Jumps, Path, Walker};
use crate::engines::Until;
use crate::numerics::graph::reaching;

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

/// An until problem, made ready for sampling.
pub(super) struct Tables<'a> {
    goal: &'a StateSet,
    ready: StateSet,
    nodes: Vec<Node>,
    columns: Vec<Column>,
    /// Those of each column's two transitions; empty if there are none.
    impulses: Vec<[f64; 2]>,
    walker: Walker,
}

struct Position<'a> {
    tables: &'a Tables<'a>,
    state: usize,
}

impl<'a> Tables<'a> {
    pub fn new(until: &Until<'a>) -> Self {
        let Until { rates, safe, goal, reward, window, .. } = *until;
        let earns = |state: usize| {
            safe.contains(state)
                && (reward[state] > 0.0 || until.transitions(state).any(|(.., paid)| paid > 0.0))
        };
        let earning = reaching(rates, &StateSet::from_fn(until.states(), earns), safe);
        let hopeful = &reaching(rates, goal, safe) & safe;
        let mut tables = Self {
            goal,
            ready: until.ready(),
            nodes: Vec::with_capacity(until.states()),
            columns: Vec::new(),
            impulses: Vec::new(),
            walker: Walker::new(window),
        };
        let mut moves = Vec::new();
        for (state, &reward) in reward.iter().enumerate().take(until.states()) {
            moves.clear();
            let mut least = f64::INFINITY;
            if hopeful.contains(state) {
                moves.extend(until.moves(state).filter(|&(_, rate, _)| rate > 0.0));
                least = if earning.contains(state) { 0.0 } else { tables.walker.least_reward() };
            }
            let exit = moves.iter().fold(0.0, |sum, &(_, rate, _)| sum + rate);
            let (first, columns) = (tables.columns.len() as u32, moves.len() as u32);
            tables.nodes.push(Node { mean_stay: exit.recip(), reward, least, first, columns });
            for (share, pair) in alias_table(moves.iter().map(|&(_, rate, _)| rate / exit)) {
                let threshold = (share * u64::MAX as f64) as u64;
                let targets = pair.map(|index| moves[index].0 as StateId);
                tables.columns.push(Column { threshold, targets });
                if until.jumps.is_some() {
                    tables.impulses.push(pair.map(|index| moves[index].2));
                }
            }
        }
        tables
    }
}

impl Experiment for Tables<'_> {
    type Scratch = ();

    #[inline]
    fn run(
        &self,
        (): &mut (),
        state: StateId,
        random: &mut Pcg64Mcg,
        jumps: &mut Jumps<'_>,
    ) -> Result<f64> {
        let mut path = Position { tables: self, state: state as usize };
        self.walker.until(&mut path, random, jumps).map(f64::from)
    }
}

impl Path for Position<'_> {
    #[inline]
    fn is_goal(&self) -> bool {
        self.tables.goal.contains(self.state)
    }

    #[inline]
    fn is_ready(&self) -> bool {
        self.tables.ready.contains(self.state)
    }

    #[inline]
    fn least(&self) -> f64 {
        self.tables.nodes[self.state].least
    }

    #[inline]
    fn reward(&self) -> f64 {
        self.tables.nodes[self.state].reward
    }

    #[inline]
    fn mean_stay(&self) -> f64 {
        self.tables.nodes[self.state].mean_stay
    }

    #[inline]
    fn jump(&mut self, random: &mut Pcg64Mcg, jumps: &mut Jumps<'_>) -> Result<f64> {
        let (Tables { columns, impulses, .. }, node) =
            (self.tables, &self.tables.nodes[self.state]);
        // The whole part of the product picks the column, and the fraction its side.
        let product = u128::from(random.next_u64()) * u128::from(node.columns);
        let column = node.first as usize + (product >> 64) as usize;
        let side = usize::from(product as u64 >= columns[column].threshold);
        self.state = columns[column].targets[side] as usize;
        jumps.add(1)?;
        Ok(impulses.get(column).map_or(0.0, |pair| pair[side]))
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
}
