//! Sparse elimination without subtraction (GTH: Grassmann, Taksar and Heyman 1985).
//!
//! A pivot is the sum of its row's other rates, so stiffness costs no accuracy. The solution is a
//! ratio of sums of products with one factor from each row (the matrix-tree theorem), so a relative
//! change `d` in one row changes it by `2 d` at most. Adding that up gives the bound.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use mc_models::budget::Budget;
use mc_models::chain::{Rates, StateId};
use mc_models::error::Result;

use super::extended::Extended;
use crate::numerics::{Bounds, TINY, UNIT_ROUNDOFF};

/// Whether there is room for this many entries. Where they run into gigabytes, iteration is faster.
pub(super) fn fits(entries: f64, budget: &Budget) -> bool {
    let bytes = 40.0 * entries;
    bytes <= 4e9 && budget.fits(bytes)
}

/// The equation `(sum of moves + exit) x = gain + sum of move * x[target]` of one state.
struct Row {
    /// By ascending target.
    moves: Vec<(u32, Extended)>,
    /// The rate out of the system; for a closed chain, the time that passes while `gain` is earned.
    exit: Extended,
    gain: Extended,
}

/// The equations of some states of a chain.
pub(super) struct Elimination {
    rows: Vec<Row>,
    closed: bool,
    /// The states that have, or once had, a move to each state.
    sources: Vec<Vec<u32>>,
    /// The number of remaining states with a move to each state.
    entering: Vec<u32>,
    gone: Vec<bool>,
    /// The eliminated states, in turn. Their rows are divided by their pivots.
    order: Vec<u32>,
    /// If it is kept: for each eliminated state, the rates into it over its pivot.
    columns: Option<Vec<Vec<(u32, Extended)>>>,
    entries: usize,
    roundings: f64,
}

impl Elimination {
    /// The equations of the ascending `members`, each of which is also left at rate `discount`.
    pub fn new(rates: &Rates, members: &[StateId], gain: &[f64], discount: f64) -> Self {
        let mut sources = vec![Vec::new(); members.len()];
        let (mut rows, mut roundings) = (Vec::with_capacity(members.len()), 0.0);
        for (position, &state) in (0..).zip(members) {
            let (mut moves, mut exit) = (Vec::new(), discount);
            for (target, rate) in rates.row(state as usize).filter(|m| m.0 != state as usize) {
                if let Ok(target) = members.binary_search(&(target as StateId)) {
                    moves.push((target as u32, Extended::from(rate)));
                    sources[target].push(position);
                } else {
                    exit += rate;
                    roundings += 2.0;
                }
            }
            rows.push(Row { moves, exit: exit.into(), gain: gain[state as usize].into() });
        }
        let entering: Vec<u32> = sources.iter().map(|sources| sources.len() as u32).collect();
        let entries = rows.iter().map(|row| row.moves.len() + 3).sum();
        let (gone, order) = (vec![false; members.len()], Vec::new());
        Self {
            rows,
            closed: false,
            sources,
            entering,
            gone,
            order,
            columns: None,
            entries,
            roundings,
        }
    }

    /// The solution for each member, or `None` if it takes more than `work` operations.
    pub fn solve(mut self, work: f64, budget: &Budget) -> Result<Option<Vec<Bounds>>> {
        if !self.reduce(0, work, budget)? {
            return Ok(None);
        }
        let mut x = vec![Extended::ZERO; self.rows.len()];
        for &state in self.order.iter().rev() {
            let row = &self.rows[state as usize];
            let terms = row.moves.iter().map(|&(target, share)| share * x[target as usize]);
            x[state as usize] = terms.fold(row.gain, |sum, term| sum + term);
            self.roundings += row.moves.len() as f64 + 1.0;
        }
        Ok(Some(x.into_iter().map(|x| self.bounds(x)).collect()))
    }

    /// The long-run gain per unit of time of members that form a bottom component: what a cycle
    /// from the last state earns, over what it takes.
    pub fn average(mut self, work: f64, budget: &Budget) -> Result<Option<Bounds>> {
        self.closed = true;
        self.rows.iter_mut().for_each(|row| row.exit = Extended::from(1.0));
        if !self.reduce(1, work, budget)? {
            return Ok(None);
        }
        let last = self.rows.iter().zip(&self.gone).find(|(_, gone)| !**gone);
        Ok(last.map(|(row, _)| self.bounds(row.gain / row.exit)))
    }

    /// The stationary distribution of members that form a bottom component. When a state is
    /// eliminated, its weight times its pivot balances the flow from the states that remain.
    pub fn stationary(mut self, work: f64, budget: &Budget) -> Result<Option<Vec<Bounds>>> {
        (self.closed, self.columns) = (true, Some(vec![Vec::new(); self.rows.len()]));
        if !self.reduce(1, work, budget)? {
            return Ok(None);
        }
        let columns = self.columns.take().expect("they were kept");
        let mut x = vec![Extended::from(1.0); self.rows.len()];
        for &state in self.order.iter().rev() {
            let terms =
                columns[state as usize].iter().map(|&(from, share)| share * x[from as usize]);
            x[state as usize] = terms.fold(Extended::ZERO, |sum, term| sum + term);
            // Those of this sum and of the pivot, here and in the sum that divides all weights.
            self.roundings +=
                2.0 * (columns[state as usize].len() as f64 + f64::from(u32::BITS) + 4.0);
        }
        let sum = x.iter().fold(Extended::ZERO, |sum, &weight| sum + weight);
        Ok(Some(x.into_iter().map(|weight| self.bounds(weight / sum)).collect()))
    }

    fn bounds(&self, value: Extended) -> Bounds {
        Bounds::point(value.rounded()).widened(self.roundings * UNIT_ROUNDOFF).padded(1e-17 * TINY)
    }

    /// Eliminates all but `kept` states, always one that creates the fewest entries (Markowitz).
    fn reduce(&mut self, kept: usize, mut work: f64, budget: &Budget) -> Result<bool> {
        let states = self.rows.len();
        let mut queue: BinaryHeap<_> = (0..states as u32).map(|s| self.priority(s)).collect();
        let (mut merged, mut report_at) = (Vec::new(), work - 1e6);
        while self.order.len() + kept < states {
            let Some(entry @ Reverse((_, state))) = queue.pop() else { break };
            if self.gone[state as usize] {
                continue;
            }
            if self.priority(state) < entry {
                queue.push(self.priority(state));
                continue;
            }
            work -= self.eliminate(state, &mut merged) as f64;
            if work < report_at {
                report_at = work - 1e6;
                budget.progress("elimination", self.order.len() as u64, Some(states as u64))?;
            }
            if work < 0.0 || !fits(self.entries as f64, budget) {
                return Ok(false);
            }
            // Neighbours may have become cheaper. Those that are dearer are noticed when popped.
            let sources = std::mem::take(&mut self.sources[state as usize]);
            let targets = self.rows[state as usize].moves.iter().map(|&(target, _)| target);
            let neighbours = targets.chain(sources).filter(|&s| !self.gone[s as usize]);
            queue.extend(neighbours.map(|s| self.priority(s)));
            if self.closed {
                self.entries -= std::mem::take(&mut self.rows[state as usize].moves).len();
            }
        }
        Ok(true)
    }

    fn priority(&self, state: u32) -> Reverse<(u64, u32)> {
        let leaving = self.rows[state as usize].moves.len() as u64;
        Reverse((u64::from(self.entering[state as usize]) * leaving, state))
    }

    /// Leads the moves into `state` on to its targets, and gives the number of operations.
    fn eliminate(&mut self, state: u32, merged: &mut Vec<(u32, Extended)>) -> usize {
        let row = &mut self.rows[state as usize];
        let mut moves = std::mem::take(&mut row.moves);
        let pivot = if self.closed { total(&moves) } else { total(&moves) + row.exit };
        (row.exit, row.gain) = (row.exit / pivot, row.gain / pivot);
        let (exit, gain) = (row.exit, row.gain);
        for (target, rate) in &mut moves {
            *rate = *rate / pivot;
            self.entering[*target as usize] -= 1;
        }
        self.gone[state as usize] = true;
        self.order.push(state);
        let roundings = 2.0 * ((moves.len() + 1).ilog2() as f64 + 5.0);
        self.roundings += roundings;
        let mut work = 20;
        for index in 0..self.sources[state as usize].len() {
            let source = self.sources[state as usize][index];
            if !self.gone[source as usize] {
                let rate = self.redirect(source, state, &moves, merged);
                if let Some(columns) = &mut self.columns {
                    columns[state as usize].push((source, rate / pivot));
                    self.entries += 1;
                }
                let row = &mut self.rows[source as usize];
                (row.exit, row.gain) = (row.exit + rate * exit, row.gain + rate * gain);
                work += 20 + row.moves.len() + moves.len();
                self.roundings += roundings;
            }
        }
        self.rows[state as usize].moves = moves;
        work
    }

    /// Replaces the move from `source` to `state` by its `shares`, and gives the move's rate.
    fn redirect(
        &mut self,
        source: u32,
        state: u32,
        shares: &[(u32, Extended)],
        merged: &mut Vec<(u32, Extended)>,
    ) -> Extended {
        let old = &mut self.rows[source as usize].moves;
        let rate = old.remove(old.partition_point(|&(target, _)| target < state)).1;
        merged.clear();
        let mut next = 0;
        for &(target, share) in shares.iter().filter(|&&(target, _)| target != source) {
            while next < old.len() && old[next].0 < target {
                merged.push(old[next]);
                next += 1;
            }
            if next < old.len() && old[next].0 == target {
                merged.push((target, old[next].1 + rate * share));
                next += 1;
            } else {
                merged.push((target, rate * share));
                self.sources[target as usize].push(source);
                self.entering[target as usize] += 1;
                self.entries += 1;
            }
        }
        merged.extend_from_slice(&old[next..]);
        old.clone_from(merged);
        self.entries -= 1;
        rate
    }
}

/// The sum in pairs, which rounds each term only a logarithmic number of times.
fn total(moves: &[(u32, Extended)]) -> Extended {
    match moves {
        [] => Extended::ZERO,
        [(_, rate)] => *rate,
        _ => total(&moves[..moves.len() / 2]) + total(&moves[moves.len() / 2..]),
    }
}
