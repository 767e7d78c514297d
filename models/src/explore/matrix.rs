//! The rate matrix, the listed transitions and the impulses, built row by row.

use crate::chain::{Impulses, Rates, StateId, Transition, Transitions};
use crate::error::{Cause, Error, Result};
use crate::graph::{Earnings, Edge};

/// Rows up to this length are sorted by counting, which has no branches to mispredict.
const SHORT: usize = 32;

/// What is kept besides the rate matrix.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Listing {
    Nothing,
    /// The transitions between tangible states, apart by their action and their impulses.
    Transitions,
    /// Every move, with its activity for an action. Vanishing states are not eliminated.
    Moves,
    /// Likewise, with a listed row for each choice and no rate matrix.
    Choices,
}

impl Listing {
    pub fn keeps_vanishing(self) -> bool {
        matches!(self, Listing::Moves | Listing::Choices)
    }
}

/// Consecutive rows of a chain, as CSR.
pub struct Matrix {
    listing: Listing,
    /// Where each state's entries start, or under [`Listing::Choices`] its listed rows.
    starts: Vec<u32>,
    targets: Vec<StateId>,
    rates: Vec<f64>,
    pub listed: Option<Transitions>,
    /// One for each reward structure that has impulse rules.
    pub impulses: Vec<Impulses>,
    row: Vec<Edge>,
}

impl Matrix {
    /// No rows yet.
    pub fn new(structures: usize, listing: Listing) -> Self {
        let lists = listing != Listing::Nothing;
        let impulses = Impulses { each: lists.then(Vec::new), ..Impulses::default() };
        Self {
            listing,
            starts: vec![0],
            targets: Vec::new(),
            rates: Vec::new(),
            listed: lists.then(|| Transitions { starts: vec![0], list: Vec::new() }),
            impulses: vec![impulses; structures],
            row: Vec::new(),
        }
    }

    pub fn rows(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn bytes(&self) -> usize {
        let listed = self.listed.as_ref().map_or(0, |listed| listed.list.len());
        let impulses = self.impulses.len() * size_of::<f64>();
        self.rows() * (2 * size_of::<u32>() + impulses)
            + self.targets.len() * (size_of::<StateId>() + size_of::<f64>())
            + listed * (size_of::<Transition>() + impulses)
    }

    /// The targets of a row, in ascending order.
    pub fn targets(&self, row: usize) -> &[StateId] {
        &self.targets[self.starts[row] as usize..self.starts[row + 1] as usize]
    }

    /// The transitions of a state, if they are listed.
    fn leaving(&self, state: usize) -> Option<&[Transition]> {
        let listed = self.listed.as_ref()?;
        if self.listing != Listing::Choices {
            return Some(listed.of(state));
        }
        let [start, end] = [state, state + 1].map(|it| listed.starts[self.starts[it] as usize]);
        Some(&listed.list[start as usize..end as usize])
    }

    /// The first transition of a state, if transitions are listed.
    pub fn first(&self, state: usize) -> Option<&Transition> {
        self.leaving(state)?.first()
    }

    pub fn leads_to(&self, state: usize, target: StateId) -> bool {
        match self.leaving(state) {
            Some(all) => all.iter().any(|one| one.target == target),
            None => self.targets(state).binary_search(&target).is_ok(),
        }
    }

    /// The targets and rates of a row.
    pub fn entries(&self, row: usize) -> impl Iterator<Item = (StateId, f64)> {
        let rates = &self.rates[self.starts[row] as usize..];
        self.targets(row).iter().copied().zip(rates.iter().copied())
    }

    /// Adds a row whose edges, in any order, have the ids of states as their targets.
    pub fn push(&mut self, edges: &mut [Edge], earnings: &mut Earnings) {
        if self.listing == Listing::Choices {
            return self.push_choices(edges, earnings);
        }
        for (structure, impulses) in self.impulses.iter_mut().enumerate() {
            let flows =
                edges.iter().map(|edge| edge.weight * earnings.get(edge.earning)[structure]);
            impulses.flow.push(flows.fold(0.0, |sum, flow| sum + flow));
        }
        if self.listed.is_some() {
            self.list(edges, earnings);
        }
        if !self.push_distinct(edges) {
            // Parallel rates are added from the smallest, whatever the order of the activities.
            edges.sort_unstable_by_key(|edge| (edge.target, edge.weight.to_bits()));
            for parallel in edges.chunk_by(|a, b| a.target == b.target) {
                self.targets.push(parallel[0].target);
                self.rates.push(parallel.iter().map(|edge| edge.weight).sum());
            }
        }
        self.starts.push(self.targets.len() as u32);
    }

    fn push_choices(&mut self, edges: &mut [Edge], earnings: &Earnings) {
        let listed = self.listed.as_mut().expect("transitions are listed");
        if !edges.is_sorted_by_key(|edge| edge.choice) {
            edges.sort_by_key(|edge| edge.choice);
        }
        let mut choice = edges.first().map_or(0, |edge| edge.choice);
        for edge in &*edges {
            if std::mem::replace(&mut choice, edge.choice) != edge.choice {
                listed.starts.push(listed.list.len() as u32);
            }
            listed.list.push(Transition {
                target: edge.target,
                action: edge.action,
                rate: edge.weight,
            });
        }
        listed.starts.push(listed.list.len() as u32);
        self.starts.push(listed.starts.len() as u32 - 1);
        for (structure, impulses) in self.impulses.iter_mut().enumerate() {
            let each = impulses.each.get_or_insert_default();
            each.extend(edges.iter().map(|edge| earnings.get(edge.earning)[structure]));
        }
    }

    /// Adds the entries of a short row without parallel edges; false for any other row.
    #[inline]
    fn push_distinct(&mut self, edges: &[Edge]) -> bool {
        match edges.len() {
            0..=8 => self.push_ranked::<8>(edges),
            9..=16 => self.push_ranked::<16>(edges),
            17..=SHORT => self.push_ranked::<SHORT>(edges),
            _ => false,
        }
    }

    #[inline]
    fn push_ranked<const N: usize>(&mut self, edges: &[Edge]) -> bool {
        let (mut keys, mut ranks) = ([0; N], [0u32; N]);
        keys.iter_mut().zip(edges).for_each(|(key, edge)| *key = edge.target);
        for edge in edges {
            ranks
                .iter_mut()
                .zip(keys)
                .for_each(|(rank, key)| *rank += u32::from(edge.target < key));
        }
        let (mut targets, mut rates, mut taken) = ([0; N], [0.0; N], 0u64);
        for (edge, rank) in edges.iter().zip(ranks) {
            (targets[rank as usize % N], rates[rank as usize % N]) = (edge.target, edge.weight);
            taken |= 1 << rank;
        }
        let distinct = taken == (1 << edges.len()) - 1;
        if distinct {
            // Copying a fixed number is faster than copying the right one.
            let end = self.targets.len() + edges.len();
            self.targets.extend_from_slice(&targets);
            self.rates.extend_from_slice(&rates);
            self.targets.truncate(end);
            self.rates.truncate(end);
        }
        distinct
    }

    fn list(&mut self, edges: &[Edge], earnings: &mut Earnings) {
        let Some(listed) = &mut self.listed else { return };
        edges.clone_into(&mut self.row);
        if self.listing == Listing::Transitions {
            earnings.merge(&mut self.row, true);
        }
        let transition = |edge: &Edge| Transition {
            target: edge.target,
            action: edge.action,
            rate: edge.weight,
        };
        listed.list.extend(self.row.iter().map(transition));
        listed.starts.push(listed.list.len() as u32);
        for (structure, impulses) in self.impulses.iter_mut().enumerate() {
            let each = impulses.each.get_or_insert_default();
            each.extend(self.row.iter().map(|edge| earnings.get(edge.earning)[structure]));
            impulses.averaged |= earnings.averaged[structure];
        }
    }

    /// Moves the rows of `part` to the end.
    pub fn append(&mut self, part: &mut Matrix) -> Result<()> {
        append_starts(&mut self.starts, &mut part.starts)?;
        append(&mut self.targets, &mut part.targets);
        append(&mut self.rates, &mut part.rates);
        if let (Some(all), Some(more)) = (&mut self.listed, &mut part.listed) {
            append_starts(&mut all.starts, &mut more.starts)?;
            append(&mut all.list, &mut more.list);
        }
        for (all, more) in self.impulses.iter_mut().zip(&mut part.impulses) {
            append(&mut all.flow, &mut more.flow);
            if let (Some(all), Some(more)) = (&mut all.each, &mut more.each) {
                append(all, more);
            }
            all.averaged |= more.averaged;
        }
        Ok(())
    }

    /// The listed transitions and their impulses, once all rows are there.
    pub fn into_listed(self) -> (Transitions, Vec<Vec<f64>>) {
        let each = self.impulses.into_iter().filter_map(|impulses| impulses.each);
        (self.listed.expect("transitions are listed"), each.collect())
    }

    /// Where the listed rows of each state start, those rows and their impulses.
    pub fn into_choices(mut self) -> (Vec<u32>, Transitions, Vec<Vec<f64>>) {
        let rows = std::mem::take(&mut self.starts);
        let (transitions, impulses) = self.into_listed();
        (rows, transitions, impulses)
    }

    /// The parts of a chain, once all rows are there.
    pub fn finish(mut self) -> (Rates, Option<Transitions>, Vec<Impulses>) {
        self.targets.shrink_to_fit();
        self.rates.shrink_to_fit();
        (Rates::from_sorted(self.starts, self.targets, self.rates), self.listed, self.impulses)
    }
}

fn append_starts(all: &mut Vec<u32>, more: &mut Vec<u32>) -> Result<()> {
    let offset = all[all.len() - 1];
    if offset.checked_add(more[more.len() - 1]).is_none() {
        let message = format!("there are more than {} transitions, the limit", u32::MAX);
        return Err(Error::new(Cause::Size, message));
    }
    all.extend(more.drain(1..).map(|start| offset + start));
    Ok(())
}

/// Grows by a quarter: doubling the largest arrays would ask for memory that is never used.
fn append<T>(all: &mut Vec<T>, more: &mut Vec<T>) {
    if all.capacity() - all.len() < more.len() {
        all.reserve_exact(more.len() + all.len() / 4);
    }
    all.append(more);
}
