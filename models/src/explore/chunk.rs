//! The work of one thread at a time: a run of consecutive states, from packed words to matrix rows.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::closure::{Closure, Stop, Terms};
use super::generator::{Generator, Moves};
use super::matrix::{Listing, Matrix};
use super::moves::levels;
use super::packing::Packing;
use super::program::Program;
use super::table::StateTable;
use crate::chain::{StateId, Transition};
use crate::graph::{Earnings, Edge};
use crate::network::{Network, Timing};

/// The moves after which a chunk leaves the rest of its states for later.
const MAX_MOVES: usize = 1 << 20;

/// What all chunks share, as long as the packing stays.
pub struct Programs {
    /// The activities that lead from one state of the search to the next.
    outer: Arc<Program>,
    /// The immediate activities, if their states are eliminated.
    immediate: Option<Arc<Program>>,
    structures: usize,
    listing: Listing,
}

impl Programs {
    /// `rewards` are the structures whose impulses are wanted.
    pub fn new(network: &Network, rewards: &[usize], packing: &Packing, listing: Listing) -> Self {
        let levels = levels(network);
        let is_eliminated = |timing| timing != Timing::Timed && !listing.keeps_vanishing();
        let (immediate, outer) =
            levels.split_at(levels.partition_point(|&(timing, _)| is_eliminated(timing)));
        let compile = |levels| Arc::new(Program::new(network, levels, rewards, packing, listing));
        let immediate = (!immediate.is_empty()).then(|| compile(immediate));
        Self { outer: compile(outer), immediate, structures: rewards.len(), listing }
    }
}

/// The buffers for one run of states. They are used again for later runs.
pub struct Chunk {
    words: usize,
    /// The packed tangible states to expand.
    sources: Vec<u64>,
    generator: Generator,
    closure: Option<Closure>,
    moves: Moves,
    earnings: Earnings,
    /// The id of each target of `moves`.
    ids: Vec<StateId>,
    /// The finished rows.
    pub matrix: Matrix,
}

impl Chunk {
    pub fn new(programs: &Programs) -> Self {
        Self {
            words: programs.outer.block.layout().words,
            sources: Vec::new(),
            generator: Generator::new(&programs.outer),
            closure: programs.immediate.as_ref().map(Closure::new),
            moves: Moves::default(),
            earnings: Earnings::new(programs.structures),
            ids: Vec::new(),
            matrix: Matrix::new(programs.structures, programs.listing),
        }
    }

    /// Takes up a run of `packed` tangible states.
    pub fn load(&mut self, packed: &[u64]) {
        packed.clone_into(&mut self.sources);
    }

    /// How many states have been expanded.
    pub fn states(&self) -> usize {
        self.moves.rows.states()
    }

    /// Finds the transitions of the states, and tells whether it has got through all of them.
    /// Those with very many moves make a chunk end early.
    pub fn expand(&mut self, terms: Terms<'_>) -> Result<bool, Stop> {
        self.generate(terms)?;
        self.complete(terms).map(|()| self.states() * self.words == self.sources.len())
    }

    /// The number of tangible successors of the states, unless their moves lead through more than
    /// `crowd` vanishing states each.
    pub fn count_targets(&mut self, terms: Terms<'_>, crowd: usize) -> Result<Vec<usize>, Stop> {
        self.generate(terms)?;
        self.complete(Terms { crowd: crowd * self.moves.rows.edges.len(), ..terms })?;
        self.register(&mut StateTable::new(self.words));
        let count = |row| {
            let edges = self.moves.rows.row(row).iter();
            BTreeSet::from_iter(edges.map(|edge| self.ids[edge.target as usize])).len()
        };
        Ok((0..self.states()).map(count).collect())
    }

    fn generate(&mut self, terms: Terms<'_>) -> Result<(), Stop> {
        let Self { generator, sources, moves, earnings, .. } = self;
        earnings.clear();
        Ok(generator.expand(sources, MAX_MOVES, terms.symmetry, moves, earnings)?)
    }

    /// Like [`Chunk::expand`] for an imaginary state that moves to each of `packed` at rate 1.
    pub fn enter(&mut self, packed: Vec<u64>, terms: Terms<'_>) -> Result<(), Stop> {
        let edge =
            |target| Edge { target, action: Transition::SILENT, weight: 1.0, ..Edge::default() };
        self.moves.rows.edges.extend((0..(packed.len() / self.words) as u32).map(edge));
        self.moves.rows.close();
        self.moves.targets = packed;
        self.complete(terms)
    }

    fn complete(&mut self, terms: Terms<'_>) -> Result<(), Stop> {
        let Some(closure) = &mut self.closure else { return Ok(()) };
        closure.complete(&mut self.moves, &mut self.earnings, terms)
    }

    /// Numbers the targets. Chunks do this one after the other, in order.
    pub fn register(&mut self, table: &mut StateTable) {
        table.insert(&self.moves.targets, &mut self.ids);
    }

    /// Turns the transitions into the rows of `self.matrix`.
    pub fn finish(&mut self) {
        let rows = &mut self.moves.rows;
        rows.edges.iter_mut().for_each(|edge| edge.target = self.ids[edge.target as usize]);
        for row in rows.starts.windows(2) {
            self.matrix.push(&mut rows.edges[row[0]..row[1]], &mut self.earnings);
        }
    }
}
