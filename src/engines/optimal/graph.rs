//! What the graph of an automaton decides: attractors, Prob1 and maximal end components (MECs).
//!
//! See Baier and Katoen (2008), section 10.6.

use std::collections::VecDeque;
use std::convert::Infallible;

use mc_models::budget::Budget;
use mc_models::chain::{StateId, StateSet};
use mc_models::error::Result;
use mc_models::graph::for_each_scc;

use super::automaton::{Automaton, RowSet};
use crate::numerics::graph::Sccs;

/// The part of an automaton that leaves the `live` states, with its edges reversed.
pub(super) struct Graph<'a> {
    pub automaton: Automaton<'a>,
    pub live: &'a StateSet,
    /// The rows of the live states.
    pub rows: RowSet,
    owners: Vec<StateId>,
    /// The rows that lead to each state, in compressed form.
    starts: Vec<u32>,
    sources: Vec<u32>,
}

/// Disjoint end components.
pub(super) struct Mecs {
    pub members: Sccs,
    /// The rows that keep to their component.
    pub inside: RowSet,
}

impl<'a> Graph<'a> {
    pub fn new(automaton: Automaton<'a>, live: &'a StateSet, budget: &Budget) -> Result<Self> {
        let (states, transitions) = (automaton.states(), automaton.transitions);
        let words = states + automaton.row_count() + transitions.list.len();
        budget.reserve("the analysis of the automaton", 4.0 * words as f64)?;
        let (mut owners, mut starts) = (vec![0; automaton.row_count()], vec![0u32; states + 1]);
        for state in live.iter() {
            owners[automaton.rows_of(state)].fill(state as StateId);
            automaton.successors(state).for_each(|target| starts[target as usize] += 1);
        }
        for state in 0..states {
            starts[state + 1] += starts[state];
        }
        let (rows, mut sources) = (automaton.rows_in(live), vec![0; starts[states] as usize]);
        for row in rows.iter() {
            for one in transitions.of(row) {
                starts[one.target as usize] -= 1;
                sources[starts[one.target as usize] as usize] = row as u32;
            }
        }
        Ok(Self { automaton, live, rows, owners, starts, sources })
    }

    /// The live state that has `row`.
    pub fn owner(&self, row: usize) -> usize {
        self.owners[row] as usize
    }

    fn rows_into(&self, state: StateId) -> impl Iterator<Item = usize> {
        let range = self.starts[state as usize] as usize..self.starts[state as usize + 1] as usize;
        self.sources[range].iter().map(|&row| row as usize)
    }

    /// `targets`, and the states from which some scheduler may get there by the `allowed` rows.
    /// `policy` gets a row on a shortest way for each of the latter.
    pub fn reaching(&self, targets: &StateSet, allowed: &RowSet, policy: &mut [u32]) -> StateSet {
        let (mut found, mut queue, mut next) = (targets.clone(), targets.ids(), 0);
        while let Some(&state) = queue.get(next) {
            next += 1;
            for row in self.rows_into(state).filter(|&row| allowed.contains(row)) {
                if found.insert(self.owner(row)) {
                    policy[self.owner(row)] = row as u32;
                    queue.push(self.owners[row]);
                }
            }
        }
        found
    }

    /// `targets`, and the live states from which no scheduler can avoid them surely by the `allowed`
    /// rows. The rows that risk it are no longer allowed.
    pub fn forced(&self, targets: &StateSet, allowed: &mut RowSet) -> StateSet {
        let mut left = vec![0u32; self.automaton.states()];
        allowed.iter().for_each(|row| left[self.owner(row)] += 1);
        let mut found = targets.clone();
        for state in self.live.iter().filter(|&state| left[state] == 0) {
            found.insert(state);
        }
        let mut queue = found.ids();
        let mut next = 0;
        while let Some(&state) = queue.get(next) {
            next += 1;
            for row in self.rows_into(state) {
                if !allowed.contains(row) {
                    continue;
                }
                allowed.remove(row);
                left[self.owner(row)] -= 1;
                if left[self.owner(row)] == 0 && found.insert(self.owner(row)) {
                    queue.push(self.owners[row]);
                }
            }
        }
        found
    }

    /// Prob1E: the states from which some scheduler reaches `targets` with probability 1 by the
    /// `allowed` rows. `policy` gets its rows. The live targets have allowed rows that keep to the targets.
    pub fn almost_surely(
        &self,
        targets: &StateSet,
        mut allowed: RowSet,
        policy: &mut [u32],
        budget: &Budget,
    ) -> Result<StateSet> {
        loop {
            budget.check()?;
            let (found, before) = (self.reaching(targets, &allowed, policy), allowed.count());
            self.forced(&!&found, &mut allowed);
            if allowed.count() == before {
                return Ok(found);
            }
        }
    }

    /// The MECs of the `allowed` rows. A deadlock is one.
    pub fn mecs(&self, mut allowed: RowSet, budget: &Budget) -> Result<Mecs> {
        let (automaton, transitions) = (self.automaton, self.automaton.transitions);
        let (mut dropped, mut numbers) = (!self.live, vec![0u32; automaton.states()]);
        loop {
            budget.check()?;
            dropped = self.forced(&dropped, &mut allowed);
            let members = sccs(&!&dropped, |state| {
                let rows = automaton.rows_of(state).filter(|&row| allowed.contains(row));
                rows.flat_map(|row| transitions.of(row)).map(|one| one.target)
            });
            for (number, scc) in (0..).zip(members.iter()) {
                scc.iter().for_each(|&state| numbers[state as usize] = number);
            }
            let leaves = |&row: &usize| {
                let own = numbers[self.owner(row)];
                transitions.of(row).iter().any(|one| numbers[one.target as usize] != own)
            };
            let leaving: Vec<usize> = allowed.iter().filter(leaves).collect();
            if leaving.is_empty() {
                return Ok(Mecs { members, inside: allowed });
            }
            leaving.into_iter().for_each(|row| allowed.remove(row));
        }
    }

    /// Takes the states that reach no cycle within `open` out of it, and visits each after its
    /// successors (Kahn 1962). On acyclic models that is several times faster than a search for SCCs.
    pub fn peel(&self, open: &mut StateSet, mut visit: impl FnMut(usize)) {
        let mut waiting = vec![0u32; open.universe()];
        for state in open.iter() {
            let is_open = |&next: &StateId| next as usize != state && open.contains(next as usize);
            waiting[state] = self.automaton.successors(state).filter(is_open).count() as u32;
        }
        let mut queue: VecDeque<usize> = open.iter().filter(|&state| waiting[state] == 0).collect();
        while let Some(state) = queue.pop_front() {
            open.remove(state);
            visit(state);
            for source in self.rows_into(state as StateId).map(|row| self.owner(row)) {
                if open.contains(source) {
                    waiting[source] -= 1;
                    queue.extend((waiting[source] == 0).then_some(source));
                }
            }
        }
    }

    /// Gives each of `states` one of its `allowed` rows.
    pub fn keep_to(&self, allowed: &RowSet, states: &StateSet, policy: &mut [u32]) {
        for row in allowed.iter().filter(|&row| states.contains(self.owner(row))) {
            policy[self.owner(row)] = row as u32;
        }
    }
}

/// The SCCs of the graph on `within`, each after those that it reaches.
pub(super) fn sccs<I: Iterator<Item = StateId>>(
    within: &StateSet,
    successors: impl Fn(usize) -> I,
) -> Sccs {
    let (mut found, is_within) = (Sccs::default(), |state| within.contains(state));
    let Ok(()) = for_each_scc(within.universe(), is_within, within.iter(), successors, |scc| {
        found.push(scc.iter().copied());
        Ok::<_, Infallible>(())
    });
    found
}

/// Takes the states that `root` reaches through `unseen` out of that set, and lists them as a
/// depth-first search finishes them: after their successors, as far as cycles allow.
pub(super) fn post_order(
    automaton: Automaton<'_>,
    root: StateId,
    unseen: &mut StateSet,
) -> Vec<StateId> {
    let (mut order, mut path) = (Vec::new(), Vec::new());
    let mut next = Some(root);
    loop {
        if let Some(state) = next.filter(|&state| unseen.contains(state as usize)) {
            unseen.remove(state as usize);
            path.push((state, automaton.successors(state as usize)));
        }
        let Some((state, successors)) = path.last_mut() else { break };
        next = successors.next();
        if next.is_none() {
            order.push(*state);
            path.pop();
        }
    }
    order
}

/// The states of `through` that `roots` reach through it. The search is breadth-first, as was the
/// numbering of the states, so it reads the automaton nearly in sequence.
pub(super) fn reachable(automaton: Automaton, roots: &[StateId], through: &StateSet) -> StateSet {
    let (mut found, mut queue) = (!through, VecDeque::new());
    queue.extend(roots.iter().copied().filter(|&root| found.insert(root as usize)));
    while let Some(state) = queue.pop_front() {
        queue.extend(automaton.successors(state as usize).filter(|&it| found.insert(it as usize)));
    }
    &found & through
}

/// The members of each MEC among the `live` states.
pub(crate) fn end_components(
    automaton: Automaton<'_>,
    live: &StateSet,
    budget: &Budget,
) -> Result<Vec<Vec<StateId>>> {
    let graph = Graph::new(automaton, live, budget)?;
    Ok(graph.mecs(graph.rows.clone(), budget)?.members.iter().map(<[_]>::to_vec).collect())
}
