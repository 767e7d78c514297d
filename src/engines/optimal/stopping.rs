//! The best total gain until the live states are left, plus the value of the state outside.
//!
//! The graph settles the values that are exact. The rest is solved one SCC after another, with each
//! end component as one state, so that the Bellman equations have one solution (de Alfaro 1997).

use mc_models::chain::{StateId, StateSet};
use mc_models::error::Result;

use super::automaton::{Direction, Gains, Policy};
use super::graph::{Graph, Mecs, post_order, sccs};
use super::process::{OUTSIDE, Process, STAY, Whole, scaled};
use super::{Solution, policy_iteration, value_iteration};
use crate::numerics::{Bounds, TINY, Target};

pub(super) const INFINITE: Bounds = Bounds::point(f64::INFINITY);

/// The values of the states outside, and a problem on the live ones.
pub(super) struct Stopping<'a> {
    pub graph: &'a Graph<'a>,
    pub direction: Direction,
    pub gains: &'a Gains,
    /// For a maximum all MECs, and for a minimum those of the rows that earn nothing.
    pub mecs: &'a Mecs,
    /// What staying in each of them for ever is worth.
    pub stays: &'a [Bounds],
}

impl Stopping<'_> {
    /// Fills in the live states of `known`, whose policy says how to stay in each MEC.
    pub fn solve(&self, mut known: Solution, target: &Target<'_>) -> Result<Solution> {
        let automaton = self.graph.automaton;
        let mut components = vec![OUTSIDE; automaton.states()];
        let mut ends = !self.graph.live;
        for (number, members) in (0..).zip(self.mecs.members.iter()) {
            for &state in members {
                components[state as usize] = number;
                known.values[state as usize] = self.stays[number as usize];
                ends.insert(state as usize);
            }
        }
        let greater = |a: Bounds, b: Bounds| if b.high > a.high { b } else { a };
        let top = ends.iter().map(|state| known.values[state]).fold(Bounds::ZERO, greater);
        let top = if self.gains.is_zero() { top } else { INFINITE };
        let open = self.settle(&ends, top, &mut known, target)?;

        let whole = Whole { automaton, gains: self.gains, rounding: automaton.rounding() };
        let unseen = StateSet::empty(automaton.states());
        let mut pass = Pass { problem: self, whole, components, places: Vec::new(), unseen, known };
        let mut rest = open.clone();
        self.graph.peel(&mut rest, |state| pass.single(state));
        let order = sccs(&rest, |state| automaton.successors(state));
        let cyclic = order.iter().filter(|members| members.len() > 1).count();
        pass.places.resize(if cyclic > 0 { automaton.states() } else { 0 }, OUTSIDE);
        let share = target.share(0.8 / cyclic.max(1) as f64);
        for members in order.iter() {
            match members {
                &[state] => pass.single(state as usize),
                _ => pass.cyclic(members, &share)?,
            }
        }
        let Pass { mut known, components, .. } = pass;
        self.lead_to_exits(&open, &components, &mut known.policy);
        for state in open.iter() {
            known.values[state] = inexact(known.values[state], top.high);
        }
        Ok(known)
    }

    /// Gives the live states that have the value 0 or `top` that value, and returns the others.
    fn settle(
        &self,
        ends: &StateSet,
        top: Bounds,
        known: &mut Solution,
        target: &Target<'_>,
    ) -> Result<StateSet> {
        let (graph, states) = (self.graph, ends.universe());
        let worth = |value: Bounds| {
            let is_worth = |state: &usize| known.values[*state] == value;
            StateSet::of(states, ends.iter().filter(is_worth).map(|state| state as StateId))
        };
        let (zeros, tops) = (worth(Bounds::ZERO), worth(top));
        let (free, mut policy) = (self.gains.free(&graph.rows), known.policy.clone());
        let mut possibly = |targets: &StateSet| graph.reaching(targets, &graph.rows, &mut policy);
        let mut witness = known.policy.clone();
        let mut surely = |targets: &StateSet, rows| match targets.is_empty() {
            true => Ok(targets.clone()),
            false => graph.almost_surely(targets, rows, &mut witness, target.budget),
        };
        let (zero, full) = match self.direction {
            Direction::Max => {
                let mut earning = ends - &zeros;
                (&graph.rows - &free).iter().for_each(|row| _ = earning.insert(graph.owner(row)));
                let zero = !&possibly(&earning);
                let full = match top.high.is_finite() {
                    true => surely(&tops, graph.rows.clone())?,
                    false => graph.reaching(&tops, &graph.rows, &mut witness),
                };
                (zero, full)
            }
            Direction::Min => {
                let full = match top.high.is_finite() {
                    true => !&possibly(&(ends - &tops)),
                    false => !&surely(&(ends - &tops), graph.rows.clone())?,
                };
                (surely(&zeros, free)?, full)
            }
        };
        for (settled, value) in [(&full, top), (&zero, Bounds::ZERO)] {
            for state in (settled & graph.live).iter() {
                known.values[state] = value;
                known.policy[state] = witness[state];
            }
        }
        Ok(graph.live - &(&zero | &full))
    }

    /// Where one member of a MEC leaves it, sends the others there.
    fn lead_to_exits(&self, open: &StateSet, components: &[u32], policy: &mut Policy) {
        let leaves = |state: &usize| {
            components[*state] != OUTSIDE && !self.mecs.inside.contains(policy[*state] as usize)
        };
        let exits = open.iter().filter(leaves).map(|state| state as StateId);
        self.graph.reaching(&StateSet::of(open.universe(), exits), &self.mecs.inside, policy);
    }
}

/// The bounds of a value that the graph has shown to lie strictly between 0 and `top`. They get an
/// allowance for underflow.
pub(super) fn inexact(bounds: Bounds, top: f64) -> Bounds {
    let Bounds { low, high } = bounds.padded(TINY);
    Bounds { low: low.min(top.next_down()), high: high.min(top) }
}

/// The way through the SCCs.
struct Pass<'a> {
    problem: &'a Stopping<'a>,
    whole: Whole<'a>,
    /// The MEC of each state.
    components: Vec<u32>,
    /// Scratch space, which is clear between SCCs.
    places: Vec<u32>,
    unseen: StateSet,
    known: Solution,
}

impl Pass<'_> {
    fn stay(&self, state: usize) -> Option<Bounds> {
        self.problem.stays.get(self.components[state] as usize).copied()
    }

    /// Solves a state whose successors are known.
    fn single(&mut self, state: usize) {
        let (Whole { automaton, gains, rounding }, direction) =
            (self.whole, self.problem.direction);
        let mut best = self.stay(state);
        for row in automaton.rows_of(state) {
            let (mut sum, mut total) = (Bounds::point(gains.of(row)), 0.0);
            for one in automaton.transitions.of(row) {
                if one.target as usize != state {
                    let value = self.known.values[one.target as usize];
                    sum.low += one.rate * value.low;
                    sum.high += one.rate * value.high;
                    total += one.rate;
                }
            }
            if total == 0.0 {
                continue;
            }
            let value = scaled(sum, 1.0 / total, rounding);
            let attained = |bounds| direction.attained(bounds);
            if best.is_none_or(|best| direction.prefers(attained(value), attained(best))) {
                self.known.policy[state] = row as u32;
            }
            best = Some(best.map_or(value, |best| direction.best_bounds(value, best)));
        }
        self.known.values[state] = best.expect("a state that cannot be left is a MEC");
    }

    fn cyclic(&mut self, members: &[StateId], target: &Target<'_>) -> Result<()> {
        let order = self.number(members);
        let outside = |state: usize| self.known.values[state];
        let process = Process::new(self.whole, &order, &self.places, outside, |s| self.stay(s));
        let direction = self.problem.direction;
        let (mut solution, is_proved) = value_iteration::solve(&process, direction, target)?;
        if !is_proved {
            solution = policy_iteration::total(&process, direction, solution.policy, target)?;
        }
        for &state in members {
            let place = std::mem::replace(&mut self.places[state as usize], OUTSIDE) as usize;
            self.known.values[state as usize] = solution.values[place];
            let row = process.origins[solution.policy[place] as usize];
            if row != STAY && self.problem.graph.owner(row as usize) == state as usize {
                self.known.policy[state as usize] = row;
            }
        }
        Ok(())
    }

    /// Gives the `members` of an SCC their places, one for each MEC, and lists them by place.
    fn number(&mut self, members: &[StateId]) -> Vec<StateId> {
        members.iter().for_each(|&state| _ = self.unseen.insert(state as usize));
        let mut order = post_order(self.whole.automaton, members[0], &mut self.unseen);
        order.retain(|&state| self.whole.alias_of(state).is_none());
        let (mut shared, mut count) = (hashbrown::HashMap::new(), 0);
        for &state in &order {
            let place = match self.components[state as usize] {
                OUTSIDE => count,
                component => *shared.entry(component).or_insert(count),
            };
            self.places[state as usize] = place;
            count += u32::from(place == count);
        }
        self.whole.place_aliases(members.iter().copied(), &mut self.places);
        if !shared.is_empty() {
            order.sort_by_key(|&state| self.places[state as usize]);
        }
        order
    }
}
