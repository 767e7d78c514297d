//! Markov reward automata (Guck et al. 2014): models in which a scheduler has choices to make.

use std::ops::Range;

use super::{Initial, Labelling, Mrm, Needs, StateId, StateSet, Transition, Transitions, zeno};
use crate::budget::Budget;
use crate::error::{Cause, Error, Result};
use crate::network::{Role, Type};
use crate::syntax::ast;

/// A labelled Markov reward automaton under maximal progress, in which time always comes to pass.
///
/// A *row* is a list of transitions. A tangible state has one, of rates, with the state's own number.
/// A vanishing state has one for each of its choices, with weights that need not add up to 1.
#[derive(Clone, Debug)]
pub struct Mra {
    /// The number of tangible states, which come first.
    pub tangible: usize,
    /// Where each state's rows start, and where the last one's end.
    pub rows: Vec<u32>,
    /// The transitions of each row.
    pub transitions: Transitions,
    /// The names of the actions.
    pub actions: Vec<String>,
    /// What each action is.
    pub roles: Vec<Role>,
    /// The reward structures, in the order of their declaration.
    pub rewards: Vec<MraReward>,
    /// The states where it may start, which may be vanishing.
    pub initial: Initial,
    /// Names, labels and variables, by the numbers in `listed`.
    pub labelling: Labelling,
    /// For each state, its number in the order in which the states were listed or found.
    pub listed: Vec<StateId>,
    /// See [`Network::shows_vanishing`](crate::network::Network::shows_vanishing).
    pub shows_vanishing: bool,
}

/// A reward structure of an [`Mra`].
#[derive(Clone, Debug, Default, PartialEq)]
pub struct MraReward {
    /// The name; empty if the structure has none.
    pub name: String,
    /// The reward per unit of time in each state, vanishing ones included.
    pub rates: Vec<f64>,
    /// The impulse of each transition, unless all are zero.
    pub impulses: Option<Vec<f64>>,
}

/// An [`Mra`] whose states are in any order.
#[derive(Clone, Debug)]
pub struct ListedMra {
    /// The states whose rows are choices, of which none is empty. Each other state has exactly one row.
    pub vanishing: StateSet,
    /// Where each state's rows start, and where the last one's end.
    pub rows: Vec<u32>,
    /// The transitions of each row, with positive rates or weights.
    pub transitions: Transitions,
    /// The names of the actions.
    pub actions: Vec<String>,
    /// The reward structures.
    pub rewards: Vec<MraReward>,
    /// The states where it may start.
    pub initial: Vec<StateId>,
    /// Names, labels and variables.
    pub labelling: Labelling,
}

impl ListedMra {
    /// Puts the tangible states first. Fails if immediate transitions can go on for ever.
    pub fn ordered(self) -> Result<Mra> {
        let Self { vanishing, rows, transitions, actions, mut rewards, initial, labelling } = self;
        let mut listed = (!&vanishing).ids();
        let tangible = listed.len();
        listed.extend(vanishing.iter().map(|state| state as StateId));
        let mut new = vec![0; listed.len()];
        (0..).zip(&listed).for_each(|(id, &state)| new[state as usize] = id);

        let rows_of = |&state: &StateId| rows[state as usize]..rows[state as usize + 1];
        let all_of = |state: &StateId| {
            let Range { start, end } = rows_of(state);
            transitions.starts[start as usize] as usize..transitions.starts[end as usize] as usize
        };
        for reward in rewards.iter_mut().filter(|reward| !reward.rates.is_empty()) {
            reward.rates = listed.iter().map(|&state| reward.rates[state as usize]).collect();
        }
        for each in rewards.iter_mut().filter_map(|reward| reward.impulses.as_mut()) {
            let mut ordered = Vec::with_capacity(each.len());
            listed.iter().for_each(|state| ordered.extend_from_slice(&each[all_of(state)]));
            *each = ordered;
        }
        let mut first_rows = Vec::with_capacity(rows.len());
        let mut starts = Vec::with_capacity(transitions.starts.len());
        let mut list = Vec::with_capacity(transitions.list.len());
        let mut roles = vec![Role::Delay; actions.len()];
        for state in &listed {
            first_rows.push(starts.len() as u32);
            for row in rows_of(state) {
                starts.push(list.len() as u32);
                let renumbered =
                    |one: &Transition| Transition { target: new[one.target as usize], ..*one };
                list.extend(transitions.of(row as usize).iter().map(renumbered));
            }
        }
        first_rows.push(starts.len() as u32);
        starts.push(list.len() as u32);
        for one in &list[starts[tangible] as usize..] {
            if let Some(role) = roles.get_mut(one.action.index()) {
                *role = Role::Visible;
            }
        }
        let initial = match initial[..] {
            [only] => Initial::Distribution(vec![(new[only as usize], 1.0)]),
            _ => Initial::AnyOf(initial.iter().map(|&state| new[state as usize]).collect()),
        };
        drop((transitions, rows, new));
        let automaton = Mra {
            tangible,
            rows: first_rows,
            transitions: Transitions { starts, list },
            actions,
            roles,
            rewards,
            initial,
            labelling,
            listed,
            shows_vanishing: true,
        };
        zeno::refuse(&automaton)?;
        Ok(automaton)
    }
}

impl Mra {
    /// The number of states, vanishing ones included.
    pub fn states(&self) -> usize {
        self.rows.len() - 1
    }

    /// The rows of `state`.
    #[inline]
    pub fn rows_of(&self, state: usize) -> Range<usize> {
        self.rows[state] as usize..self.rows[state + 1] as usize
    }

    /// The indices of the transitions in all rows of `state`.
    #[inline]
    pub fn range(&self, state: usize) -> Range<usize> {
        let (Range { start, end }, starts) = (self.rows_of(state), &self.transitions.starts);
        starts[start] as usize..starts[end] as usize
    }

    /// The transitions in all rows of `state`.
    #[inline]
    pub fn leaving(&self, state: usize) -> &[Transition] {
        &self.transitions.list[self.range(state)]
    }

    /// The states that have several rows.
    pub fn choosing(&self) -> impl Iterator<Item = usize> {
        (self.tangible..self.states()).filter(|&state| self.rows_of(state).len() > 1)
    }

    /// The name of `state`.
    pub fn name(&self, state: usize) -> String {
        self.labelling.name(self.listed[state] as usize)
    }

    /// The name of the action of `transition`.
    pub fn action(&self, transition: &Transition) -> &str {
        self.actions.get(transition.action.index()).map_or("tau", String::as_str)
    }

    /// The states where `condition` holds.
    pub fn satisfying(&self, condition: &ast::Expr) -> Result<StateSet> {
        let (initial, deadlocks) = (self.listed_initial(), || self.listed_deadlocks());
        let set = self.labelling.of(self.states(), &initial, &deadlocks).satisfying(condition)?;
        Ok(StateSet::from_fn(self.states(), |state| set.contains(self.listed[state] as usize)))
    }

    /// The value in every state of `expr`, which must have type `ty`; true is 1.
    pub fn evaluate(&self, expr: &ast::Expr, ty: Type) -> Result<Vec<f64>> {
        let (initial, deadlocks) = (self.listed_initial(), || self.listed_deadlocks());
        let values = self.labelling.of(self.states(), &initial, &deadlocks).evaluate(expr, ty)?;
        Ok(self.listed.iter().map(|&state| values[state as usize]).collect())
    }

    /// The chain of the tangible states, for a purpose that has no use for choices.
    pub fn into_chain(self, _needs: &Needs, _budget: &Budget) -> Result<Mrm> {
        Err(Error::new(
            Cause::Unsupported,
            "this needs a chain, but the model is a Markov automaton",
        ))
    }

    fn listed_initial(&self) -> Initial {
        Initial::AnyOf(self.initial.states().iter().map(|&id| self.listed[id as usize]).collect())
    }

    fn listed_deadlocks(&self) -> StateSet {
        let stuck = (0..self.tangible).filter(|&state| self.transitions.of(state).is_empty());
        StateSet::of(self.states(), stuck.map(|state| self.listed[state]))
    }
}
