//! The equations of some states of an automaton, numbered afresh.

use std::ops::Range;

use mc_models::chain::{Rates, StateId, Transition, Transitions};

use super::automaton::{Automaton, Direction, Gains, Policy};
use crate::numerics::{Bounds, TINY};

/// The place of a state that is not in the process.
pub(super) const OUTSIDE: u32 = u32::MAX;
/// The origin of the row that stands for staying in an end component.
pub(super) const STAY: u32 = u32::MAX;

/// A decision process without self-loops. Its last state is a sink of value 0, without rows. The
/// values of the states outside are part of the gains.
pub(super) struct Process {
    rows: Vec<u32>,
    pub transitions: Transitions,
    pub gains: Vec<Bounds>,
    /// For each row, one over the sum of its weights.
    pub scales: Vec<f64>,
    /// For each row, that of the automaton.
    pub origins: Vec<u32>,
    /// [`Automaton::rounding`].
    pub rounding: f64,
}

/// What processes are cut out of.
#[derive(Clone, Copy)]
pub(super) struct Whole<'a> {
    pub automaton: Automaton<'a>,
    pub gains: &'a Gains,
    /// [`Automaton::rounding`].
    pub rounding: f64,
}

impl Whole<'_> {
    /// The successor of a vanishing state that has no other and earns nothing. The two have one value,
    /// so a process needs only the latter. In published automata most states are such aliases.
    pub fn alias_of(&self, state: StateId) -> Option<StateId> {
        let (automaton, state) = (self.automaton, state as usize);
        match automaton.all_of(state) {
            [only]
                if state >= automaton.tangible
                    && self.gains.of(automaton.rows_of(state).start) == 0.0 =>
            {
                Some(only.target)
            }
            _ => None,
        }
    }

    /// Gives each of `states` that has no place that of the state whose alias it is.
    pub fn place_aliases(&self, states: impl IntoIterator<Item = StateId>, places: &mut [u32]) {
        let mut path = Vec::new();
        for mut state in states {
            while places[state as usize] == OUTSIDE {
                path.push(state);
                state = self.alias_of(state).expect("the other states have places");
            }
            path.drain(..).for_each(|alias| places[alias as usize] = places[state as usize]);
        }
    }
}

impl Process {
    /// The process of the states in `order`, whose `places` count up from 0. States with one place
    /// form an end component, in which staying is worth `stay`. Rows of infinite value are left out.
    pub fn new(
        Whole { automaton, gains, rounding }: Whole<'_>,
        order: &[StateId],
        places: &[u32],
        outside: impl Fn(usize) -> Bounds,
        stay: impl Fn(usize) -> Option<Bounds>,
    ) -> Self {
        let sink = order.last().map_or(0, |&last| places[last as usize] + 1);
        let entries = order.iter().map(|&state| automaton.all_of(state as usize).len()).sum();
        let transitions = Transitions { starts: vec![0], list: Vec::with_capacity(entries) };
        let (scales, origins) = (Vec::new(), Vec::new());
        let mut process =
            Self { rows: vec![0], transitions, gains: Vec::new(), scales, origins, rounding };
        for class in order.chunk_by(|&a, &b| places[a as usize] == places[b as usize]) {
            let (own, stay) = (places[class[0] as usize], stay(class[0] as usize));
            for row in class.iter().flat_map(|&state| automaton.rows_of(state as usize)) {
                let (mut gain, mut total) = (Bounds::point(gains.of(row)), 0.0);
                for one in automaton.transitions.of(row) {
                    let mut target = places[one.target as usize];
                    if target == own {
                        continue;
                    }
                    if target == OUTSIDE {
                        let value = outside(one.target as usize);
                        gain.low += one.rate * value.low;
                        gain.high += one.rate * value.high;
                        target = sink;
                    }
                    total += one.rate;
                    process.transitions.list.push(Transition { target, ..*one });
                }
                if total > 0.0 || stay.is_none() {
                    process.end_row(row as u32, gain, total);
                }
            }
            if let Some(value) = stay {
                let exit = Transition { target: sink, action: Transition::SILENT, rate: 1.0 };
                process.transitions.list.push(exit);
                process.end_row(STAY, value, 1.0);
            }
            process.rows.push(process.origins.len() as u32);
        }
        process.rows.push(process.origins.len() as u32);
        process
    }

    fn end_row(&mut self, origin: u32, gain: Bounds, total: f64) {
        let Transitions { starts, list } = &mut self.transitions;
        if gain.low == f64::INFINITY {
            return list.truncate(starts[starts.len() - 1] as usize);
        }
        starts.push(list.len() as u32);
        self.gains.push(scaled(gain, 1.0, self.rounding));
        self.scales.push(1.0 / total);
        self.origins.push(origin);
    }

    /// The number of states without the sink, which is also the number of the sink.
    pub fn len(&self) -> usize {
        self.rows.len() - 2
    }

    #[inline(always)]
    pub fn rows_of(&self, state: usize) -> Range<usize> {
        self.rows[state] as usize..self.rows[state + 1] as usize
    }

    /// Its graph, in which no state counts as tangible.
    pub fn view(&self) -> Automaton<'_> {
        Automaton { tangible: 0, rows: &self.rows, transitions: &self.transitions }
    }

    pub fn has_choices(&self) -> bool {
        self.origins.len() > self.len()
    }

    /// The sum of the weights of `row` times the entries of `x`.
    #[inline(always)]
    pub fn sum(&self, row: usize, x: &[f64]) -> f64 {
        let moves = self.transitions.of(row).iter();
        moves.fold(0.0, |sum, one| sum + one.rate * x[one.target as usize])
    }

    /// Bounds on the value of taking `row`.
    #[inline(always)]
    pub fn outcome(&self, row: usize, x: &[Bounds]) -> Bounds {
        let mut sum = self.gains[row];
        for one in self.transitions.of(row) {
            let value = x[one.target as usize];
            sum.low += one.rate * value.low;
            sum.high += one.rate * value.high;
        }
        scaled(sum, self.scales[row], self.rounding)
    }

    /// The first of the best rows of `state`, and its `value`.
    #[inline(always)]
    pub fn best_row(
        &self,
        state: usize,
        direction: Direction,
        value: impl Fn(usize) -> f64,
    ) -> (usize, f64) {
        let rows = self.rows_of(state);
        let mut best = (rows.start, value(rows.start));
        for row in rows.start + 1..rows.end {
            let value = value(row);
            if direction.prefers(value, best.1) {
                best = (row, value);
            }
        }
        best
    }

    /// The chain of a policy, with weights for rates.
    pub fn chain(&self, policy: &Policy) -> Rates {
        Rates::from_rows(self.len() + 1, |state, entries| {
            if let Some(&row) = policy.get(state) {
                let moves = self.transitions.of(row as usize).iter();
                entries.extend(moves.map(|one| (one.target, one.rate)));
            }
        })
    }

    /// Values are monotone and homogeneous in the gains. So those of the lower gains are at least
    /// this factor times those of the upper gains, but for underflow.
    pub fn least_ratio(&self) -> f64 {
        let ratios = self.gains.iter().filter(|gain| gain.high > 1e-10 * TINY);
        ratios.map(|gain| gain.low / gain.high).fold(1.0, f64::min) * (1.0 - self.rounding)
    }
}

/// `bounds` times `factor`, widened by the relative error `rounding`.
#[inline(always)]
pub(super) fn scaled(bounds: Bounds, factor: f64, rounding: f64) -> Bounds {
    Bounds {
        low: bounds.low * (factor * (1.0 - rounding)),
        high: bounds.high * (factor * (1.0 + rounding)),
    }
}
