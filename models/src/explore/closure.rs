//! The vanishing states behind some moves. They are explored, eliminated and forgotten again, so
//! only those near the states at hand take up memory.

use std::sync::Arc;

use super::generator::{Fallback, Generator, Moves};
use super::program::Program;
use super::table::StateTable;
use crate::budget::Budget;
use crate::error::Error;
use crate::graph::{Cycles, Earnings, Elimination, Obstacle, Outcomes, Rows};
use crate::network::{Choices, Symmetry};

/// The moves that are listed before their targets are looked up.
const BATCH: usize = 1 << 12;
/// Beyond this many outcomes of one state, those with the same target share their mean impulse.
const MAX_OUTCOMES: usize = 1 << 16;
pub const TASK: &str = "eliminating vanishing states";

/// Why some states could not be expanded.
pub enum Stop {
    /// See [`Fallback`].
    Fallback(Vec<i32>),
    /// Time cannot pass after the trail.
    Trap(Trail),
    /// There are more vanishing states than expected; the trail leads to the last one found.
    Crowd(Trail),
    /// The model leaves a choice open that can end in several ways, or go on for ever.
    Choice,
    Budget(Error),
}

impl From<Fallback> for Stop {
    fn from(Fallback(state): Fallback) -> Self {
        Stop::Fallback(state)
    }
}

/// A path through vanishing states.
pub struct Trail {
    /// The row of the move that it starts with.
    pub row: usize,
    pub states: Vec<Vec<i32>>,
}

/// How vanishing states are to be eliminated.
#[derive(Clone, Copy)]
pub struct Terms<'a> {
    /// Whether paths with different impulses stay different transitions.
    pub apart: bool,
    pub choices: Choices,
    pub symmetry: Option<&'a Symmetry>,
    /// The number of states at which to stop with [`Stop::Crowd`].
    pub crowd: usize,
    pub budget: &'a Budget,
}

pub struct Closure {
    program: Arc<Program>,
    generator: Generator,
    /// The states after the moves, and all that immediate moves lead to from there.
    table: StateTable,
    /// Their immediate moves.
    graph: Rows,
    outcomes: Outcomes,
    fresh: Moves,
    ids: Vec<u32>,
}

impl Closure {
    /// `program` holds the immediate activities.
    pub fn new(program: &Arc<Program>) -> Self {
        Self {
            program: Arc::clone(program),
            generator: Generator::new(program),
            table: StateTable::new(program.block.layout().words),
            graph: Rows::default(),
            outcomes: Outcomes::default(),
            fresh: Moves::default(),
            ids: Vec::new(),
        }
    }

    /// Continues `moves` until they reach tangible states.
    pub fn complete(
        &mut self,
        moves: &mut Moves,
        earnings: &mut Earnings,
        terms: Terms<'_>,
    ) -> Result<(), Stop> {
        self.table.clear();
        self.graph.clear();
        number(&mut self.table, moves, &mut self.ids);
        self.explore(&moves.rows, earnings, terms)?;
        let (is_open, is_weighted) =
            (terms.choices == Choices::Open, terms.choices == Choices::Weighted);
        let solved = self.outcomes.solve(&mut Elimination {
            graph: &self.graph,
            earnings,
            max_apart: match (is_open, terms.apart) {
                (true, _) => usize::MAX,
                (false, true) => MAX_OUTCOMES,
                (false, false) => 0,
            },
            cycles: if is_weighted { Cycles::Summed } else { Cycles::Refused },
            max_work: usize::MAX,
            task: TASK,
            budget: terms.budget,
        });
        match solved {
            Ok(()) if is_open && self.outcomes.branches() => Err(Stop::Choice),
            Ok(()) => self.rewrite(moves, earnings, terms.budget).map_err(Stop::Budget),
            Err(Obstacle::Trap(_)) if !is_weighted => Err(Stop::Choice),
            Err(Obstacle::Trap(state)) => Err(Stop::Trap(self.trail(&moves.rows, state))),
            Err(Obstacle::Fill) => unreachable!("the work has no limit"),
            Err(Obstacle::Budget(error)) => Err(Stop::Budget(error)),
        }
    }

    fn explore(
        &mut self,
        sources: &Rows,
        earnings: &mut Earnings,
        terms: Terms<'_>,
    ) -> Result<(), Stop> {
        let (words, direct) = (self.program.block.layout().words, self.table.len());
        while self.graph.states() < self.table.len() {
            if self.table.len() - direct > terms.crowd {
                return Err(Stop::Crowd(self.trail(sources, self.table.len() - 1)));
            }
            terms.budget.check().map_err(Stop::Budget)?;
            let waiting = &self.table.packed()[self.graph.states() * words..];
            self.generator.expand(waiting, BATCH, terms.symmetry, &mut self.fresh, earnings)?;
            number(&mut self.table, &mut self.fresh, &mut self.ids);
            let offset = self.graph.edges.len();
            self.graph.starts.extend(self.fresh.rows.starts[1..].iter().map(|end| offset + end));
            self.graph.edges.extend_from_slice(&self.fresh.rows.edges);
        }
        Ok(())
    }

    /// Replaces each move by its outcomes, and the targets by the tangible states.
    fn rewrite(
        &mut self,
        moves: &mut Moves,
        earnings: &mut Earnings,
        budget: &Budget,
    ) -> Result<(), Error> {
        let rows = &mut self.fresh.rows;
        rows.clear();
        for row in 0..moves.rows.states() {
            for &edge in moves.rows.row(row) {
                self.outcomes.follow(edge, earnings, &mut rows.edges);
            }
            rows.close();
            budget.reserve(TASK, size_of_val(&rows.edges[..]) as f64)?;
        }
        self.ids.clear();
        moves.targets.clear();
        let mut tangible = 0;
        for state in 0..self.graph.states() {
            self.ids.push(tangible);
            if self.graph.range(state).is_empty() {
                moves.targets.extend(self.table.state(state).iter().copied());
                tangible += 1;
            }
        }
        rows.edges.iter_mut().for_each(|edge| edge.target = self.ids[edge.target as usize]);
        std::mem::swap(rows, &mut moves.rows);
        Ok(())
    }

    /// The way by which `state` was found.
    fn trail(&self, sources: &Rows, mut state: usize) -> Trail {
        let direct = sources.edges.iter().map(|edge| edge.target as usize).max().unwrap_or(0);
        let mut ids = vec![state];
        for earlier in (0..state.min(self.graph.states())).rev() {
            let leads_there =
                || self.graph.row(earlier).iter().any(|edge| edge.target as usize == state);
            if state > direct && leads_there() {
                state = earlier;
                ids.push(state);
            }
        }
        let layout = self.program.block.layout();
        let states = ids.iter().rev().map(|&id| layout.values(self.table.state(id))).collect();
        Trail { row: sources.first_into(state).expect("some move leads to the trail"), states }
    }
}

/// Makes the edges of `moves` refer to ids in `table`.
fn number(table: &mut StateTable, moves: &mut Moves, ids: &mut Vec<u32>) {
    table.insert(&moves.targets, ids);
    moves.rows.edges.iter_mut().for_each(|edge| edge.target = ids[edge.target as usize]);
}
