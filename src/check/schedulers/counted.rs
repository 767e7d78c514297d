//! An automaton that counts its impulses in its states, so that a reward bound no longer sees any.

use mc_logic::interval::{Interval, Window};
use mc_models::chain::StateId;
use mc_models::error::Result;

use super::derived::{Derived, Key};
use super::until::Until;
use crate::engines::Request;
use crate::engines::impulses::Sums;

/// Pairs of a state and a level, which is a sum of impulses. A pair's key is `level * states + state`.
pub(super) struct Counted {
    pub derived: Derived,
    sums: Sums,
    bound: Interval,
    /// The number of states of the original.
    states: usize,
}

impl Counted {
    /// `until` for the reward interval `bound`, unless its impulses have too many sums.
    pub fn new(until: &Until<'_>, bound: Interval, request: &Request<'_>) -> Result<Option<Self>> {
        let &Until { automaton, safe, goal, reward, .. } = until;
        let states = automaton.states();
        let earned = safe.iter().flat_map(|state| automaton.range(state));
        let impulses = earned.filter_map(|index| Some(reward?.impulses.as_ref()?[index]));
        let Ok(sums) = Sums::for_bound(impulses, bound) else { return Ok(None) };
        if (sums.len() + 1).saturating_mul(states) > StateId::MAX as usize {
            return Ok(None);
        }
        // Without an upper bound, one more level stands for all sums that meet the lower one.
        let key = |state: StateId, level: usize| match (level * states) as StateId + state {
            _ if level == sums.len() && bound.is_bounded() => Key::Reject,
            id if safe.contains(state as usize) => Key::Plain(id),
            id if goal.contains(state as usize) => Key::Accept(id),
            _ => Key::Reject,
        };
        let starts = request.states.iter().map(|&state| key(state, 0));
        let derived = Derived::new(starts, request.budget, |id, _, node| {
            let (level, state) = (id / states, id % states);
            node.is_goal = goal.contains(state);
            node.copy_with(automaton, reward, state, |target, impulse| {
                (key(target, sums.after(level, impulse).unwrap_or(sums.len())), 0.0)
            });
        })?;
        Ok(Some(Self { derived, sums, bound, states }))
    }

    /// The number of levels.
    pub fn levels(&self) -> usize {
        self.sums.len()
    }

    /// The state of the original that `pair` stands for, and the least sum of impulses.
    pub fn origin(&self, pair: usize) -> Option<(usize, f64)> {
        let id = self.derived.keys[pair].origin()?;
        let amount = match id / self.states {
            level if level < self.sums.len() => self.sums.amount(level),
            _ if self.bound.low_open => self.bound.low.next_up(),
            _ => self.bound.low,
        };
        Some((id % self.states, amount))
    }

    /// What the reward rates may have added if `pair` is to be inside the bound.
    pub fn rest(&self, pair: usize) -> Option<Interval> {
        let id = self.derived.keys[pair].origin()?;
        match id / self.states {
            level if level < self.sums.len() => Window { time: Interval::ALL, reward: self.bound }
                .along(self.sums.amount(level), 1.0),
            _ => Some(Interval::ALL),
        }
    }
}
