//! A reward bound alone is a time bound of the dual automaton (Baier et al. 2000): each rate is
//! divided by the reward rate of its state, and the states that earn nothing vanish.
//!
//! A path may stay for ever in an end component of those, and then fails. To make failure more likely,
//! a scheduler does so unless it meets a goal there. To make it less likely, it visits a goal if the
//! component has one, and leaves by the best row of any member.

use hashbrown::HashMap;
use mc_models::budget::Budget;
use mc_models::chain::{StateId, StateSet, Transition};
use mc_models::error::{Cause, Error, Result};

use super::derived::{Derived, Key};
use super::directed::view;
use super::until::Until;
use crate::engines::optimal::{Direction, end_components};

/// A dual automaton. Each key has a state of the original; that of a component, one of its members.
pub(super) struct Dual {
    pub derived: Derived,
    /// Whether a component hides choices, so that the dual's scheduler does not tell the original's.
    pub hides_choices: bool,
}

/// The dual of `until` without its impulses, for the least or the greatest probability of success.
pub(super) fn dual(
    until: &Until<'_>,
    direction: Direction,
    starts: &[StateId],
    budget: &Budget,
) -> Result<Dual> {
    let &Until { automaton, safe, goal, .. } = until;
    let pace = |state| {
        until.reward.filter(|_| state < automaton.tangible).map_or(0.0, |it| it.rates[state])
    };
    let mut free = StateSet::from_fn(automaton.states(), |it| safe.contains(it) && pace(it) == 0.0);
    let mut components = end_components(view(automaton), &free, budget)?;
    let hides_choices =
        components.iter().flatten().any(|&state| automaton.rows_of(state as usize).len() > 1);
    let mut keys = HashMap::new();
    if direction == Direction::Min {
        for &state in components.iter().flatten().filter(|&&it| goal.contains(it as usize)) {
            keys.insert(state, Key::Accept(state));
            free.remove(state as usize);
        }
        components = end_components(view(automaton), &free, budget)?;
    }
    let components: HashMap<_, _> = components.into_iter().map(|it| (it[0] as usize, it)).collect();
    for members in components.values() {
        let key = if direction == Direction::Min { Key::Reject } else { Key::Marked(members[0]) };
        keys.extend(members.iter().map(|&state| (state, key)));
    }
    let key = |state: StateId| match keys.get(&state) {
        Some(&key) => key,
        None if safe.contains(state as usize) => Key::Plain(state),
        None if goal.contains(state as usize) => Key::Accept(state),
        None => Key::Reject,
    };
    let moves = |row, pace: f64| {
        let own = automaton.transitions.of(row).iter();
        own.map(move |one: &Transition| {
            (key(one.target), (one.rate / pace).max(f64::MIN_POSITIVE), 0.0)
        })
    };
    let dual = Derived::new(starts.iter().map(|&it| key(it)), budget, |id, is_component, node| {
        if is_component {
            let members = || components[&id].iter().map(|&state| state as usize);
            node.is_goal = members().any(|state| goal.contains(state));
            let leaves =
                |&row: &usize| moves(row, 1.0).any(|it| it.0 != Key::Marked(id as StateId));
            for row in members().flat_map(|state| automaton.rows_of(state)).filter(leaves) {
                node.row(moves(row, 1.0));
            }
            return node.pass_to(Key::Reject);
        }
        (node.vanishes, node.is_goal) = (pace(id) == 0.0, goal.contains(id));
        let pace = if node.vanishes { 1.0 } else { pace(id) };
        automaton.rows_of(id).for_each(|row| node.row(moves(row, pace)));
    })?;
    if !dual.automaton.transitions.list.iter().map(|one| one.rate).sum::<f64>().is_finite() {
        let message = "a reward rate is too small beside the rates of its state to be bounded";
        return Err(Error::new(Cause::Unsupported, message));
    }
    Ok(Dual { derived: dual, hides_choices })
}
