//! Markov reward automata (Guck et al. 2014): models in which a scheduler has choices to make.

use std::ops::Range;

use indexmap::IndexSet;

use super::{Initial, Labelling, Size, StateId, StateSet, Transition, Transitions, zeno};
use crate::error::Result;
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
    /// See [`Network::is_interactive`](crate::network::Network::is_interactive).
    pub is_interactive: bool,
    /// The size of the whole model. Where vanishing states are out of sight, it is that of the chain
    /// in which every choice may be taken.
    pub size: Size,
    /// See [`Mrm::whole`](super::Mrm::whole).
    pub whole: Option<Size>,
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
        let automaton = self.unchecked();
        automaton.refuse_zeno()?;
        Ok(automaton)
    }

    /// Like [`ListedMra::ordered`], for a caller that sees to the cycles itself.
    pub fn unchecked(self) -> Mra {
        let Self { vanishing, rows, transitions, actions, mut rewards, initial, labelling } = self;
        let Transitions { starts: old_starts, mut list } = transitions;
        let mut listed = (!&vanishing).ids();
        let tangible = listed.len();
        listed.extend(vanishing.iter().map(|state| state as StateId));

        let all_of = |state: usize| {
            old_starts[rows[state] as usize] as usize..old_starts[rows[state + 1] as usize] as usize
        };
        for reward in &mut rewards {
            if !reward.rates.is_empty() {
                reward.rates = listed.iter().map(|&state| reward.rates[state as usize]).collect();
            }
            if let Some(each) = &mut reward.impulses {
                move_to_end(each, vanishing.iter().map(all_of));
            }
        }
        move_to_end(&mut list, vanishing.iter().map(all_of));
        let mut first_rows = Vec::with_capacity(rows.len());
        let (mut starts, mut end) = (Vec::with_capacity(old_starts.len()), 0);
        for &state in &listed {
            first_rows.push(starts.len() as u32);
            for row in rows[state as usize] as usize..rows[state as usize + 1] as usize {
                starts.push(end);
                end += old_starts[row + 1] - old_starts[row];
            }
        }
        first_rows.push(starts.len() as u32);
        starts.push(end);

        let mut new = rows;
        (0..).zip(&listed).for_each(|(id, &state)| new[state as usize] = id);
        list.iter_mut().for_each(|one| one.target = new[one.target as usize]);
        let mut roles = vec![Role::Delay; actions.len()];
        for one in &list[starts[tangible] as usize..] {
            if let Some(role) = roles.get_mut(one.action.index()) {
                *role = Role::Visible;
            }
        }
        let initial = match initial[..] {
            [only] => Initial::Distribution(vec![(new[only as usize], 1.0)]),
            _ => Initial::AnyOf(initial.iter().map(|&state| new[state as usize]).collect()),
        };
        Mra {
            size: Size { states: Some(tangible as u128), transitions: Some(list.len() as u128) },
            whole: None,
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
            is_interactive: false,
        }
    }
}

/// Moves the ascending `ranges` of `values` behind the rest. Only they are copied out meanwhile.
fn move_to_end<T: Copy>(values: &mut Vec<T>, ranges: impl Iterator<Item = Range<usize>>) {
    let (mut moved, mut kept, mut seen) = (Vec::new(), 0, 0);
    for range in ranges.chain(std::iter::once(values.len()..values.len())) {
        if seen < range.start {
            values.copy_within(seen..range.start, kept);
            kept += range.start - seen;
        }
        seen = range.end;
        moved.extend(values[range].iter().copied());
    }
    values.truncate(kept);
    values.append(&mut moved);
    values.shrink_to_fit();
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

    /// Whether some state has several rows.
    pub fn has_choices(&self) -> bool {
        self.transitions.starts.len() > self.rows.len()
    }

    /// The states that have several rows.
    pub fn choosing(&self) -> impl Iterator<Item = usize> {
        (self.tangible..self.states()).filter(|&state| self.rows_of(state).len() > 1)
    }

    /// The greatest rate of all transitions of one tangible state.
    pub fn largest_exit_rate(&self) -> f64 {
        let exit = |state| self.transitions.of(state).iter().map(|one| one.rate).sum();
        (0..self.tangible).map(exit).fold(0.0, f64::max)
    }

    /// The name of `state`.
    pub fn name(&self, state: usize) -> String {
        self.labelling.name(self.listed[state] as usize)
    }

    /// The name of `state` for programs.
    pub fn full_name(&self, state: usize) -> String {
        self.labelling.full_name(self.listed[state] as usize)
    }

    /// The name of the action of `transition`.
    pub fn action(&self, transition: &Transition) -> &str {
        self.actions.get(transition.action.index()).map_or("tau", String::as_str)
    }

    /// The names of the actions in `row`, each once.
    pub fn actions_of(&self, row: usize) -> String {
        let names =
            IndexSet::<_>::from_iter(self.transitions.of(row).iter().map(|it| self.action(it)));
        Vec::from_iter(names).join(" + ")
    }

    /// Fails unless every scheduler leaves the vanishing states with probability 1.
    pub fn refuse_zeno(&self) -> Result<()> {
        zeno::refuse(self)
    }

    /// The tangible states in which time may first pass from `state` on.
    pub fn ends(&self, state: StateId) -> Vec<StateId> {
        let mut found = IndexSet::from([state]);
        let mut done = 0;
        while let Some(&state) = found.get_index(done) {
            if state as usize >= self.tangible {
                found.extend(self.leaving(state as usize).iter().map(|one| one.target));
            }
            done += 1;
        }
        found.into_iter().filter(|&state| (state as usize) < self.tangible).collect()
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

    /// The states that the label `init` stands for.
    fn listed_initial(&self) -> Initial {
        let mut states = self.initial.states();
        if !self.shows_vanishing {
            states.extend(self.initial.states().into_iter().flat_map(|state| self.ends(state)));
        }
        Initial::AnyOf(states.iter().map(|&state| self.listed[state as usize]).collect())
    }

    fn listed_deadlocks(&self) -> StateSet {
        let stuck = (0..self.tangible).filter(|&state| self.transitions.of(state).is_empty());
        StateSet::of(self.states(), stuck.map(|state| self.listed[state]))
    }
}
