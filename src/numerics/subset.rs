//! A set of states, numbered afresh from 0.

use mc_models::chain::{Rates, StateId, StateSet};

const OUTSIDE: u32 = u32::MAX;

/// Some states of a chain, each with a position that indexes vectors and matrices on them.
#[derive(Clone, Debug)]
pub(crate) struct Subset {
    members: Vec<StateId>,
    positions: Vec<u32>,
}

impl Subset {
    /// The members of `set` in ascending order.
    pub fn new(set: &StateSet) -> Self {
        Self::ordered(set.universe(), set.ids())
    }

    /// The distinct `members`, out of `states`, in the order given.
    pub fn ordered(states: usize, members: Vec<StateId>) -> Self {
        let mut positions = vec![OUTSIDE; states];
        for (position, &state) in (0..).zip(&members) {
            positions[state as usize] = position;
        }
        Self { members, positions }
    }

    pub fn len(&self) -> usize {
        self.members.len()
    }

    /// The state at each position.
    pub fn members(&self) -> &[StateId] {
        &self.members
    }

    /// The position of `state`, if it is a member.
    #[inline]
    pub fn position(&self, state: usize) -> Option<usize> {
        let position = self.positions[state];
        (position != OUTSIDE).then_some(position as usize)
    }

    /// The positions of `states`, all of which are members.
    pub fn positions_of(&self, states: &[StateId]) -> Vec<usize> {
        let position = |&state: &StateId| self.position(state as usize).expect("a member");
        states.iter().map(position).collect()
    }

    /// The moves of `state` to other members, as their positions and the rates.
    #[inline]
    pub fn moves(&self, rates: &Rates, state: usize) -> impl Iterator<Item = (usize, f64)> + Clone {
        let moves = rates.row(state).filter(move |&(target, _)| target != state);
        moves.filter_map(|(target, rate)| Some((self.position(target)?, rate)))
    }

    /// The members' entries of a vector over all states.
    pub fn gather<T: Copy>(&self, all: &[T]) -> Vec<T> {
        self.members.iter().map(|&state| all[state as usize]).collect()
    }
}
