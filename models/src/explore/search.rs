//! Breadth-first search (BFS) in waves.
//!
//! Three waves are under way at once: one is expanded, the targets of the one before are numbered,
//! and the rows of the one before that are finished. Only the numbering is sequential. It goes in
//! the order of the states, and waves are cut by the states alone, so threads change nothing.

use rayon::prelude::*;

use super::chunk::{Chunk, Programs};
use super::closure::{self, Stop, Terms, Trail};
use super::matrix::{Listing, Matrix};
use super::packing::{Packing, is_open};
use super::region::{misfits, repacked};
use super::table::StateTable;
use super::witness::{self, Path};
use crate::budget::Budget;
use crate::chain::StateId;
use crate::error::{Error, Result};
use crate::network::{Choices, Network, Timing};

const TASK: &str = "exploring";
/// The states in a chunk, and the chunks in a wave.
const CHUNK: usize = 512;
const WAVE: usize = 16;
/// The number of states at which a network is first suspected of being unbounded.
const FIRST_SUSPICION: usize = 1 << 12;
/// The bytes that a vanishing state takes while it is eliminated, besides its packed words.
const VANISHING_BYTES: usize = 200;

/// The reachable states of a network and their transitions. The [`Listing`] says if vanishing ones are kept.
pub struct Found {
    pub packing: Packing,
    pub packed: Vec<u64>,
    pub matrix: Matrix,
    /// One row, with the probability of each first tangible state and the impulses on the way.
    pub entry: Matrix,
}

/// Why a search has not come to its end.
pub enum Halt {
    /// See [`Stop::Choice`].
    Choice,
    Error(Error),
}

impl From<Error> for Halt {
    fn from(error: Error) -> Self {
        Halt::Error(error)
    }
}

pub struct Search<'a> {
    network: &'a Network,
    /// The structures whose impulses are wanted.
    rewards: &'a [usize],
    listing: Listing,
    /// Whether an evaluator takes part. It numbers values as it meets them, so threads must not race.
    interpreted: bool,
    starts: &'a [Vec<i32>],
    terms: Terms<'a>,
    packing: Packing,
    /// States that every packing must hold although they may not be in the table.
    seen: Vec<Vec<i32>>,
    programs: Programs,
    table: StateTable,
    matrix: Matrix,
    /// How many of the first states are initial.
    initial: usize,
    /// How many of the first states are expanded.
    expanded: usize,
    /// How many of the first rows have been counted, and how many of those are tangible.
    counted: (usize, usize),
    /// The chunks whose targets have no numbers yet.
    unnumbered: Vec<Chunk>,
    /// The chunks before those, whose rows are not in the matrix yet.
    unfinished: Vec<Chunk>,
    spare: Vec<Chunk>,
}

impl<'a> Search<'a> {
    pub fn new(
        network: &'a Network,
        starts: &'a [Vec<i32>],
        rewards: &'a [usize],
        listing: Listing,
        budget: &'a Budget,
    ) -> Self {
        let packing = Packing::new(&network.variables, starts);
        Self {
            network,
            rewards,
            listing,
            interpreted: network.activities.iter().any(|activity| activity.step.is_interpreted()),
            starts,
            terms: Terms {
                apart: listing != Listing::Nothing,
                choices: network.choices,
                symmetry: Some(&network.symmetry),
                crowd: 8 * FIRST_SUSPICION,
                budget,
            },
            programs: Programs::new(network, rewards, &packing, listing),
            table: StateTable::new(packing.layout.words),
            packing,
            seen: Vec::new(),
            matrix: Matrix::new(rewards.len(), listing),
            initial: 0,
            expanded: 0,
            counted: (0, 0),
            unnumbered: Vec::new(),
            unfinished: Vec::new(),
            spare: Vec::new(),
        }
    }

    pub fn run(mut self) -> Result<Found, Halt> {
        let entry = self.enter()?;
        let (budget, mut suspicion, mut reported) = (self.terms.budget, FIRST_SUSPICION, 0);
        while self.expanded < self.table.len() || !self.unnumbered.is_empty() {
            self.wave()?;
            // The table is about to double at worst.
            let bytes = self.matrix.bytes() + 2 * self.table.bytes();
            let admitted = self.admit_states().and(budget.reserve(TASK, bytes as f64));
            if self.table.len() >= suspicion || admitted.is_err() {
                suspicion = 2 * self.table.len();
                self.refuse_unbounded(Some(self.table.len() - 1), &[])?;
            }
            admitted?;
            if self.expanded >= reported + CHUNK {
                reported = self.expanded;
                budget.progress(TASK, reported as u64, None)?;
            }
        }
        self.flush()?;
        self.admit_states()?;
        Ok(Found {
            packing: self.packing,
            packed: self.table.into_packed(),
            matrix: self.matrix,
            entry,
        })
    }

    /// The user's limit is one on tangible states.
    fn admit_states(&mut self) -> Result<()> {
        if !self.listing.keeps_vanishing() || self.terms.budget.max_states.is_none() {
            return self.terms.budget.admit_states(self.table.len() as u64);
        }
        let is_tangible = |&row: &usize| {
            let first = self.matrix.first(row);
            first
                .is_none_or(|it| self.network.activities[it.action.index()].timing == Timing::Timed)
        };
        let (rows, tangible) = self.counted;
        let tangible = tangible + (rows..self.matrix.rows()).filter(is_tangible).count();
        self.counted = (self.matrix.rows(), tangible);
        Budget::default().admit_states(self.table.len() as u64)?;
        self.terms.budget.admit_states(tangible as u64)
    }

    /// Numbers the first states.
    fn enter(&mut self) -> Result<Matrix, Halt> {
        loop {
            let mut chunk = Chunk::new(&self.programs);
            match chunk.enter(self.packing.pack(self.starts), self.terms) {
                Err(stop) => self.overcome(stop, None)?,
                Ok(()) => {
                    chunk.register(&mut self.table);
                    chunk.finish();
                    self.initial = self.table.len();
                    return Ok(chunk.matrix);
                }
            }
        }
    }

    /// Chunks with the next states. Of a narrow frontier they take half, so that the other half
    /// can be numbered meanwhile.
    fn deal(&mut self) -> Vec<Chunk> {
        let under_way = |chunks: &[Chunk]| chunks.iter().map(Chunk::states).sum::<usize>();
        if self.table.len() - self.expanded + under_way(&self.unnumbered) < CHUNK {
            number(&mut self.unnumbered, &mut self.table);
            self.unfinished.append(&mut self.unnumbered);
        }
        let words = self.packing.layout.words;
        let frontier = self.table.len() - self.expanded + under_way(&self.unnumbered);
        let runs = self.table.packed()[self.expanded * words..].chunks(CHUNK * words);
        let mut chunk = |run| {
            let mut chunk = self.spare.pop().unwrap_or_else(|| Chunk::new(&self.programs));
            chunk.load(run);
            chunk
        };
        runs.take(frontier.div_ceil(2 * CHUNK).min(WAVE)).map(&mut chunk).collect()
    }

    /// Moves each wave one stage on.
    fn wave(&mut self) -> Result<(), Halt> {
        let mut chunks = self.deal();
        // Waking other threads costs more than a narrow wave.
        let narrow = self.unnumbered.is_empty() && chunks.len() <= 1;
        if self.interpreted {
            number(&mut self.unnumbered, &mut self.table);
        }
        let expand = |chunk: &mut Chunk| chunk.expand(self.terms);
        let mut finish = || finish(&mut self.unfinished, &mut self.matrix);
        let (finished, results): (_, Vec<_>) = if narrow || self.interpreted {
            (finish(), chunks.iter_mut().map(expand).collect())
        } else {
            let expand = || chunks.par_iter_mut().with_max_len(1).map(expand).collect();
            let number = || number(&mut self.unnumbered, &mut self.table);
            rayon::join(number, || rayon::join(finish, expand)).1
        };
        finished?;
        self.spare.append(&mut self.unfinished);
        self.unfinished.append(&mut self.unnumbered);
        let mut chunks = chunks.into_iter();
        for (result, chunk) in results.into_iter().zip(&mut chunks) {
            let whole = match result {
                Ok(whole) => whole,
                Err(stop) => return self.overcome(stop, Some(self.expanded)),
            };
            self.expanded += chunk.states();
            self.unnumbered.push(chunk);
            if !whole {
                break;
            }
        }
        self.spare.extend(chunks);
        Ok(())
    }

    /// Brings the table and the matrix up to date.
    fn flush(&mut self) -> Result<()> {
        number(&mut self.unnumbered, &mut self.table);
        self.unfinished.append(&mut self.unnumbered);
        finish(&mut self.unfinished, &mut self.matrix)?;
        self.spare.append(&mut self.unfinished);
        Ok(())
    }

    /// Makes way for another attempt at the chunk that starts with state `first`, or says what is
    /// wrong with the network.
    fn overcome(&mut self, stop: Stop, first: Option<usize>) -> Result<(), Halt> {
        self.flush()?;
        let source = |trail: &Trail| first.map(|first| first + trail.row);
        match stop {
            Stop::Fallback(state) => Ok(self.widen_after(&state)?),
            Stop::Trap(trail) => {
                Err(witness::trap(self.network, &self.path(source(&trail), &trail.states)).into())
            }
            Stop::Crowd(trail) => {
                self.refuse_unbounded(source(&trail), &trail.states)?;
                self.terms.crowd *= 4;
                let Terms { crowd, budget, .. } = self.terms;
                let each = VANISHING_BYTES + size_of::<u64>() * self.packing.layout.words;
                // With choices the limit is one on tangible states alone, as in `admit_states`.
                if self.network.choices == Choices::Weighted {
                    budget.admit_states((crowd / (4 * CHUNK)) as u64)?;
                }
                Ok(budget.reserve(closure::TASK, (crowd * each) as f64)?)
            }
            Stop::Choice => Err(Halt::Choice),
            Stop::Budget(error) => Err(error.into()),
        }
    }

    /// Repacks all states so that the successors of `state` fit, unless `state` has an error.
    fn widen_after(&mut self, state: &[i32]) -> Result<()> {
        let network = self.network;
        self.seen.append(&mut misfits(network, self.rewards, &self.packing, state)?);
        self.terms.budget.reserve(TASK, (self.matrix.bytes() + 3 * self.table.bytes()) as f64)?;
        let further = [self.starts, &self.seen].concat();
        (self.packing, self.table) = repacked(network, &self.packing, &self.table, &further);
        self.programs = Programs::new(network, self.rewards, &self.packing, self.listing);
        self.spare.clear();
        self.terms.budget.check()
    }

    /// Fails if a part of the way to a state can be repeated for ever.
    fn refuse_unbounded(&mut self, tangible: Option<usize>, then: &[Vec<i32>]) -> Result<()> {
        if !self.network.variables.iter().any(|variable| is_open(&variable.domain)) {
            return Ok(());
        }
        self.flush()?;
        witness::unbounded(self.network, &self.path(tangible, then)).map_or(Ok(()), Err)
    }

    /// A way from the start to a `tangible` state, and `then` on through vanishing ones.
    fn path(&self, tangible: Option<usize>, then: &[Vec<i32>]) -> Path {
        let mut ids: Vec<usize> = tangible.into_iter().collect();
        // Every state but the initial ones was found from an earlier state.
        for earlier in (0..tangible.unwrap_or(0).min(self.matrix.rows())).rev() {
            let last = ids[ids.len() - 1];
            if last >= self.initial && self.matrix.leads_to(earlier, last as StateId) {
                ids.push(earlier);
            }
        }
        let start = self.starts.first().filter(|_| self.starts.len() == 1);
        let state = |&id: &usize| self.packing.layout.values(self.table.state(id));
        let length = usize::from(start.is_some()) + ids.len() + then.len();
        let backwards =
            then.iter().rev().cloned().chain(ids.iter().map(state)).chain(start.cloned());
        Path::new(self.network, backwards, length)
    }
}

fn number(chunks: &mut [Chunk], table: &mut StateTable) {
    chunks.iter_mut().for_each(|chunk| chunk.register(table));
}

fn finish(chunks: &mut [Chunk], matrix: &mut Matrix) -> Result<()> {
    match chunks {
        [] => {}
        [only] => only.finish(),
        _ => chunks.par_iter_mut().with_max_len(1).for_each(Chunk::finish),
    }
    chunks.iter_mut().try_for_each(|chunk| matrix.append(&mut chunk.matrix))
}
