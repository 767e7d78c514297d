//! Censoring by GTH elimination: where the paths through some states end, with what probability
//! and what impulses.
//!
//! SCCs are solved from the last to the first. Inside one, states are eliminated one by one without
//! subtraction (Grassmann, Taksar & Heyman 1985): the chance to leave a state is the sum of its other
//! edges, never one minus its loop.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::{Earnings, Edge, Rows, for_each_scc};
use crate::budget::Budget;
use crate::error::Error;

/// The edges that are handled between two looks at the budget: about a millisecond's worth.
const STRIDE: usize = 1 << 18;

/// What an elimination works on.
pub struct Elimination<'a> {
    /// The edges of the states to eliminate. A state without any stays.
    pub graph: &'a Rows,
    /// The impulses that the edges refer to.
    pub earnings: &'a mut Earnings,
    /// A state with up to this many outcomes keeps paths with different impulses apart. Otherwise
    /// those with the same target share their mean.
    pub max_apart: usize,
    /// What becomes of cycles.
    pub cycles: Cycles,
    /// The most edges to multiply.
    pub max_work: usize,
    /// The task, as messages name it.
    pub task: &'a str,
    /// The resources at hand.
    pub budget: &'a Budget,
}

/// What becomes of cycles among the states to eliminate.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Cycles {
    /// Each is an [`Obstacle::Trap`].
    Refused,
    /// They are summed up. One that cannot be left is an [`Obstacle::Trap`].
    Summed,
    /// They are summed up. One that cannot be left leads to this state, which stays.
    SummedOrLost(u32),
}

/// Why there are no outcomes.
pub enum Obstacle {
    /// This state lies on a cycle that [`Cycles`] does not allow.
    Trap(usize),
    /// The rows have filled in beyond [`Elimination::max_work`].
    Fill,
    /// A limit of the budget is reached.
    Budget(Error),
}

/// For each eliminated state, the distribution of the first state after it that stays.
#[derive(Default)]
pub struct Outcomes {
    edges: Vec<Edge>,
    places: Vec<Place>,
    row: Vec<Edge>,
    /// By target, the last edge to it in the row that is being accumulated.
    slots: Vec<Option<u32>>,
    work: usize,
    next_check: usize,
}

/// Where the outcomes of a state lie.
#[derive(Clone, Copy, Default)]
struct Place {
    start: usize,
    len: u32,
    /// The most eliminations that one of them has passed through.
    depth: u32,
}

impl Outcomes {
    /// Replaces the outcomes by those of `problem`.
    pub fn solve(&mut self, problem: &mut Elimination<'_>) -> Result<(), Obstacle> {
        let graph = problem.graph;
        self.edges.clear();
        self.places.clear();
        self.slots.clear();
        self.places.resize(graph.states(), Place::default());
        (self.work, self.next_check) = (0, STRIDE);
        let is_eliminated = |state| !graph.range(state).is_empty();
        let successors = |state| graph.row(state).iter().map(|edge| edge.target);
        // Successors tend to come later, so most searches end at once.
        let roots = (0..graph.states()).rev();
        for_each_scc(graph.states(), is_eliminated, roots, successors, |members| {
            self.solve_scc(members, problem)
        })
    }

    /// The outcomes of `state` by ascending target; none if it stays.
    #[inline]
    pub fn of(&self, state: usize) -> &[Edge] {
        let Place { start, len, .. } = self.places[state];
        &self.edges[start..][..len as usize]
    }

    /// Whether some state has several outcomes.
    pub fn branches(&self) -> bool {
        self.places.iter().any(|place| place.len > 1)
    }

    /// The most eliminations that a probability has passed through, which bounds its rounding error.
    pub fn depth(&self) -> usize {
        self.places.iter().map(|place| place.depth as usize).max().unwrap_or(0)
    }

    /// Appends `edge` continued by every outcome of its target.
    #[inline]
    pub fn follow(&self, edge: Edge, earnings: &mut Earnings, out: &mut Vec<Edge>) {
        match self.of(edge.target as usize) {
            [] => out.push(edge),
            outcomes => out.extend(outcomes.iter().map(|outcome| Edge {
                target: outcome.target,
                earning: earnings.sum(edge.earning, outcome.earning),
                // A path that is too unlikely for a double is still a path.
                weight: (edge.weight * outcome.weight).max(f64::MIN_POSITIVE),
                ..edge
            })),
        }
    }

    fn solve_scc(
        &mut self,
        members: &[u32],
        problem: &mut Elimination<'_>,
    ) -> Result<(), Obstacle> {
        let (graph, first) = (problem.graph, members[0] as usize);
        if problem.cycles == Cycles::Refused
            && (members.len() > 1 || graph.row(first).iter().any(|edge| edge.target == members[0]))
        {
            return Err(Obstacle::Trap(first));
        }
        let mut row = std::mem::take(&mut self.row);
        // Forwards, each row comes to refer to later members only. Backwards, to none.
        for &state in members {
            let state = state as usize;
            row.clear();
            if members.len() == 1 {
                self.substitute_once(state, graph.row(state), &mut row, problem.earnings);
            } else {
                row.extend_from_slice(graph.row(state));
                self.substitute_all(state, &mut row, problem)?;
            }
            self.store(state, &mut row, problem)?;
        }
        for &state in members.iter().rev().skip(1) {
            let state = state as usize;
            self.of(state).clone_into(&mut row);
            self.substitute_all(state, &mut row, problem)?;
            self.store(state, &mut row, problem)?;
        }
        self.row = row;
        Ok(())
    }

    /// Appends `edges` of `state` to `row`, each continued by the outcomes of its target.
    #[inline]
    fn substitute_once(
        &mut self,
        state: usize,
        edges: &[Edge],
        row: &mut Vec<Edge>,
        earnings: &mut Earnings,
    ) {
        for &edge in edges {
            let via = self.places[edge.target as usize];
            self.places[state].depth = self.places[state].depth.max(via.depth + 1);
            self.work += via.len as usize;
            self.follow(edge, earnings, row);
        }
    }

    /// Continues the `row` of `state` until no target has outcomes yet. The row of a member
    /// refers to later members only, so going by ascending target meets each of them once.
    fn substitute_all(
        &mut self,
        state: usize,
        row: &mut Vec<Edge>,
        problem: &mut Elimination<'_>,
    ) -> Result<(), Obstacle> {
        // A sparse accumulator. Each edge comes with the one before it that has the same target.
        let mut accumulated: Vec<(Edge, Option<u32>)> = Vec::new();
        let (mut due, mut parallel) = (BinaryHeap::new(), Vec::new());
        self.slots.resize(problem.graph.states(), None);
        loop {
            for edge in row.drain(..) {
                let slot = &mut self.slots[edge.target as usize];
                match slot.map(|index| &mut accumulated[index as usize].0) {
                    Some(last) if last.earning == edge.earning || problem.max_apart == 0 => {
                        problem.earnings.absorb(last, edge);
                        continue;
                    }
                    None if self.places[edge.target as usize].len > 0 => {
                        due.push(Reverse(edge.target))
                    }
                    _ => {}
                }
                accumulated.push((edge, slot.replace(accumulated.len() as u32)));
            }
            let Some(Reverse(via)) = due.pop() else { break };
            parallel.clear();
            let mut next = self.slots[via as usize].take();
            while let Some((edge, before)) = next.map(|index| accumulated[index as usize]) {
                parallel.push(edge);
                next = before;
            }
            self.merge(&mut parallel, problem)?;
            self.substitute_once(state, &parallel, row, problem.earnings);
        }
        for (edge, _) in accumulated {
            self.slots[edge.target as usize] = None;
            if self.places[edge.target as usize].len == 0 {
                row.push(edge);
            }
        }
        Ok(())
    }

    /// Turns the weights in `row` into the probabilities with which `state` is finally left.
    fn store(
        &mut self,
        state: usize,
        row: &mut Vec<Edge>,
        problem: &mut Elimination<'_>,
    ) -> Result<(), Obstacle> {
        self.merge(row, problem)?;
        let earnings = &mut *problem.earnings;
        let loops = row.extract_if(.., |edge| edge.target as usize == state);
        let loops = loops.reduce(|mut all, next| {
            earnings.absorb(&mut all, next);
            all
        });
        if row.is_empty() {
            let Cycles::SummedOrLost(target) = problem.cycles else {
                return Err(Obstacle::Trap(state));
            };
            row.push(Edge { target, weight: 1.0, ..Edge::default() });
        }
        let total: f64 = row.iter().map(|edge| edge.weight).sum();
        let looping = loops.map(|all| earnings.repeated(all.earning, all.weight / total));
        let place = &mut self.places[state];
        (place.start, place.len) = (self.edges.len(), row.len() as u32);
        self.edges.extend(row.iter().map(|edge| Edge {
            weight: (edge.weight / total).max(f64::MIN_POSITIVE),
            earning: earnings.sum(edge.earning, looping.unwrap_or_default()),
            ..*edge
        }));
        Ok(())
    }

    /// Joins parallel edges, and keeps to the limits.
    #[inline]
    fn merge(
        &mut self,
        row: &mut Vec<Edge>,
        problem: &mut Elimination<'_>,
    ) -> Result<(), Obstacle> {
        if row.len() > 1 {
            problem.earnings.merge(row, problem.max_apart > 0);
            if (1..row.len()).contains(&problem.max_apart) {
                problem.earnings.merge(row, false);
            }
        }
        if self.work > problem.max_work {
            return Err(Obstacle::Fill);
        }
        if self.work > self.next_check {
            self.next_check = self.work + STRIDE;
            let bytes = size_of_val(&self.edges[..]) + problem.earnings.bytes();
            problem.budget.reserve(problem.task, bytes as f64).map_err(Obstacle::Budget)?;
            problem.budget.check().map_err(Obstacle::Budget)?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A walk on 0..=n that goes up twice as often as down, and stays at both ends.
    #[test]
    fn the_gambler_is_ruined_as_the_closed_form_says() {
        const N: u32 = 60;
        let mut graph = Rows::default();
        // Ids are scattered, so that the rows fill in.
        let id = |position: u32| position * 17 % (N + 1);
        for state in 0..=N {
            let position = (0..=N).find(|&position| id(position) == state).unwrap();
            if (1..N).contains(&position) {
                let steps = [(position - 1, 1.0), (position, 5.0), (position + 1, 2.0)];
                let edge = |(next, weight)| Edge { target: id(next), weight, ..Edge::default() };
                graph.edges.extend(steps.map(edge));
            }
            graph.close();
        }
        let mut outcomes = Outcomes::default();
        let mut solve = |cycles| {
            let (earnings, budget) = (&mut Earnings::new(0), &Budget::default());
            let (graph, max_work) = (&graph, usize::MAX);
            outcomes.solve(&mut Elimination {
                graph,
                earnings,
                max_apart: 0,
                cycles,
                max_work,
                task: "",
                budget,
            })
        };
        assert!(matches!(solve(Cycles::Refused), Err(Obstacle::Trap(_))));
        assert!(solve(Cycles::Summed).is_ok());
        for position in 1..N {
            let ruin = (0.5f64.powi(position as i32) - 0.5f64.powi(N as i32))
                / (1.0 - 0.5f64.powi(N as i32));
            let [down, up] = outcomes.of(id(position) as usize) else {
                panic!("there are two ends")
            };
            assert_eq!((down.target, up.target), (0, id(N)));
            assert!((down.weight / ruin - 1.0).abs() < 1e-13, "{position}");
        }
    }
}
