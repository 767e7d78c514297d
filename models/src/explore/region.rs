//! A part of a state space that grows by the states which its owner picks.
//!
//! A state is *known* once a transition to it has been found, and a *member* once its own
//! transitions have. Known states have ids, and members have rows, both in the order of arrival.

use super::chunk::{Chunk, Programs};
use super::closure::{self, Stop, Terms};
use super::matrix::{Listing, Matrix};
use super::moves::{At, Progress, firings};
use super::packing::Packing;
use super::table::StateTable;
use super::witness::{self, Path};
use super::{Chain, earning, initial_states, names_immediate, with_entry};
use crate::budget::Budget;
use crate::chain::{Initial, Mrm, Needs, Rates, StateId, Transition, Valuations};
use crate::error::{Cause, Error, Result};
use crate::network::{Expr, Network, describe};

const TASK: &str = "truncating";
/// The row of a state that is no member.
const OUTSIDE: u32 = u32::MAX;
/// The vanishing states behind some moves at which they are first suspected to have no end.
const FIRST_CROWD: usize = 1 << 15;
/// The bytes that a vanishing state takes while it is eliminated.
const VANISHING_BYTES: usize = 250;
/// The matrix is held by the region, by its chain, and by the methods that work on that.
const COPIES: usize = 4;

/// Some tangible states of a network, and their transitions. An open choice among them is refused.
pub struct Region<'a> {
    network: &'a Network,
    needs: &'a Needs,
    /// The structures whose impulses are wanted.
    earning: Vec<usize>,
    listing: Listing,
    terms: Terms<'a>,
    /// The states that every packing must hold; the first `starts` are the initial ones.
    seen: Vec<Vec<i32>>,
    starts: usize,
    packing: Packing,
    chunk: Chunk,
    table: StateTable,
    /// One row, with the probability of each first tangible state.
    entry: Matrix,
    /// The rows of the members, with ids for targets.
    matrix: Matrix,
    members: Vec<StateId>,
    rows: Vec<u32>,
}

impl<'a> Region<'a> {
    /// The region whose members are the first tangible states.
    pub fn new(network: &'a Network, needs: &'a Needs, budget: &'a Budget) -> Result<Self> {
        let (seen, earning) = (initial_states(network, budget)?, earning(network, needs));
        let lists = needs.actions || (needs.impulses && !earning.is_empty());
        let listing = if lists { Listing::Transitions } else { Listing::Nothing };
        let packing = Packing::new(&network.variables, &seen);
        let (choices, crowd) = (network.choices, FIRST_CROWD);
        let mut region = Self {
            network,
            needs,
            listing,
            terms: Terms { apart: lists, choices, symmetry: None, crowd, budget },
            starts: seen.len(),
            seen,
            chunk: Chunk::new(&Programs::new(network, &earning, &packing, listing)),
            table: StateTable::new(packing.layout.words),
            packing,
            entry: Matrix::new(earning.len(), listing),
            matrix: Matrix::new(earning.len(), listing),
            earning,
            members: Vec::new(),
            rows: Vec::new(),
        };
        loop {
            let starts = region.packing.pack(&region.seen[..region.starts]);
            match region.chunk.enter(starts, region.terms) {
                Ok(()) => break,
                Err(stop) => region.overcome(stop)?,
            }
        }
        region.chunk.register(&mut region.table);
        region.chunk.finish();
        region.entry.append(&mut region.chunk.matrix)?;
        region.add(&Vec::from_iter(0..region.known() as StateId))?;
        Ok(region)
    }

    /// Whether formulas with these `needs` see vanishing states, which a region does not keep.
    pub fn hides_actions(network: &Network, needs: &Needs) -> bool {
        needs.actions && names_immediate(network, &network.roles(), needs)
    }

    /// The number of known states.
    pub fn known(&self) -> usize {
        self.table.len()
    }

    /// The id of the member in each row.
    pub fn members(&self) -> &[StateId] {
        &self.members
    }

    /// The row of the known `state`, if it is a member.
    #[inline]
    pub fn row(&self, state: StateId) -> Option<usize> {
        Some(self.rows[state as usize]).filter(|&row| row != OUTSIDE).map(|row| row as usize)
    }

    /// The ids and rates of the targets of a `row`.
    #[inline]
    pub fn moves(&self, row: usize) -> impl Iterator<Item = (StateId, f64)> {
        self.matrix.entries(row)
    }

    /// The first tangible states, whose rows are their ids, with their weights.
    pub fn start(&self) -> impl Iterator<Item = (StateId, f64)> {
        self.entry.entries(0)
    }

    /// Whether `condition` holds in the member of a `row`. It does not where it has no value.
    pub fn satisfies(&self, row: usize, condition: &Expr) -> bool {
        if let Some(constant) = condition.value() {
            return constant.truth();
        }
        let state = self.packing.layout.values(self.table.state(self.members[row] as usize));
        condition.eval(&state).is_ok_and(|value| value.truth())
    }

    /// Makes members of some known `states`. After an error, the first of them may have joined.
    pub fn add(&mut self, mut states: &[StateId]) -> Result<()> {
        let budget = self.terms.budget;
        budget.admit_states((self.members.len() + states.len()) as u64)?;
        budget.reserve(TASK, (COPIES * self.matrix.bytes() + 3 * self.table.bytes()) as f64)?;
        while !states.is_empty() {
            budget.check()?;
            let packed = self.packed(states);
            self.chunk.load(&packed);
            if let Err(stop) = self.chunk.expand(self.terms) {
                self.overcome(stop)?;
                continue;
            }
            let (done, rest) = states.split_at(self.chunk.states());
            self.chunk.register(&mut self.table);
            self.chunk.finish();
            self.matrix.append(&mut self.chunk.matrix)?;
            self.rows.resize(self.table.len(), OUTSIDE);
            for &state in done {
                self.rows[state as usize] = self.members.len() as u32;
                self.members.push(state);
            }
            states = rest;
        }
        Ok(())
    }

    /// The chain of the members, by their rows, and last of one state for all others. That state
    /// moves only to itself and earns nothing. Its variables, and so its labels, mean nothing.
    pub fn chain(&self) -> Result<Mrm> {
        let outside = self.members.len();
        let renumbered = |state| self.row(state).unwrap_or(outside) as StateId;
        let rates = Rates::from_rows(outside + 1, |row, entries| match row == outside {
            true => entries.push((outside as StateId, 1.0)),
            false => entries.extend(self.moves(row).map(|(to, rate)| (renumbered(to), rate))),
        });
        let (mut transitions, mut impulses) =
            (self.matrix.listed.clone(), self.matrix.impulses.clone());
        if let Some(listed) = &mut transitions {
            listed.list.iter_mut().for_each(|one| one.target = renumbered(one.target));
            let target = outside as StateId;
            listed.list.push(Transition { target, action: Transition::SILENT, rate: 1.0 });
            listed.starts.push(listed.list.len() as u32);
        }
        for own in &mut impulses {
            own.flow.push(0.0);
            own.each.iter_mut().for_each(|each| each.push(0.0));
        }
        let impulses = impulses.into_iter().zip(&self.entry.impulses);
        let valuations = Valuations {
            variables: self.network.variables.clone(),
            layout: self.packing.layout.clone(),
            packed: self.packed(&[&self.members[..], &self.members[..1]].concat()),
        };
        let chain = Chain {
            rates,
            transitions,
            impulses: impulses.map(|(own, entry)| with_entry(own, entry, self.starts)).collect(),
            initial: Initial::after(self.start(), self.starts),
            valuations,
        };
        let mut chain = chain.labelled(self.network, self.needs, self.terms.budget)?;
        for rate in chain.rewards.iter_mut().filter_map(|reward| reward.rates.last_mut()) {
            *rate = 0.0;
        }
        Ok(chain)
    }

    fn packed(&self, states: &[StateId]) -> Vec<u64> {
        states.iter().flat_map(|&state| self.table.state(state as usize)).copied().collect()
    }

    /// Makes way for another attempt, or says what is wrong with the network.
    fn overcome(&mut self, stop: Stop) -> Result<()> {
        let network = self.network;
        // The way from the start is not kept.
        let path = |states: Vec<Vec<i32>>| Path::new(network, states.into_iter().rev(), usize::MAX);
        match stop {
            Stop::Fallback(state) => {
                let mut further = misfits(network, &self.earning, &self.packing, &state)?;
                self.seen.append(&mut further);
                (self.packing, self.table) =
                    repacked(network, &self.packing, &self.table, &self.seen);
            }
            Stop::Trap(trail) => return Err(witness::trap(network, &path(trail.states))),
            Stop::Crowd(trail) => {
                witness::unbounded(network, &path(trail.states)).map_or(Ok(()), Err)?;
                self.terms.crowd *= 4;
                let bytes = self.terms.crowd * VANISHING_BYTES;
                self.terms.budget.reserve(closure::TASK, bytes as f64)?;
            }
            Stop::Choice => {
                let message = "the model leaves a choice open near its start";
                return Err(Error::new(Cause::Unsupported, message));
            }
            Stop::Budget(error) => return Err(error),
        }
        self.chunk =
            Chunk::new(&Programs::new(network, &self.earning, &self.packing, self.listing));
        Ok(())
    }
}

/// The successors of `state` that `packing` cannot hold, unless `state` has an error.
pub(super) fn misfits(
    network: &Network,
    rewards: &[usize],
    packing: &Packing,
    state: &[i32],
) -> Result<Vec<Vec<i32>>> {
    let found = firings(network, state, Progress::Maximal)?;
    for rule in rewards.iter().flat_map(|&index| &network.rewards[index].impulses) {
        if found.iter().any(|firing| rule.activities.contains(&firing.activity)) {
            At { network, state }.reward(&rule.value, rule.span)?;
        }
    }
    let mut further: Vec<Vec<i32>> = found.into_iter().map(|firing| firing.target).collect();
    further.retain(|target| !packing.holds(target));
    if further.is_empty() {
        let state = describe(&network.variables, state);
        return Err(Error::new(Cause::Size, format!("too many moves start in state {state}")));
    }
    Ok(further)
}

/// A packing that holds the `further` states too, and `table` in that packing.
pub(super) fn repacked(
    network: &Network,
    packing: &Packing,
    table: &StateTable,
    further: &[Vec<i32>],
) -> (Packing, StateTable) {
    let (packing, packed) = packing.widened(&network.variables, table.packed(), further);
    let mut table = StateTable::new(packing.layout.words);
    table.insert(&packed, &mut Vec::new());
    (packing, table)
}
