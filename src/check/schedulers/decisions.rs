//! The best scheduler, in the names of the model.

use mc_models::chain::Mra;

use crate::engines::optimal;

/// What the best scheduler does in one state, from some time until that state's next decision.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Decision {
    /// The state's name, its number, or the values of its variables.
    pub state: String,
    /// The time since the start from which it holds.
    pub from: f64,
    /// The action to take. If several choices of the state have it, the states that it leads to follow.
    pub choice: String,
}

/// The targets that name a choice.
const SHOWN: usize = 3;

pub(super) fn named(automaton: &Mra, decisions: &[optimal::Decision]) -> Vec<Decision> {
    let decision = |&optimal::Decision { state, time, row }: &optimal::Decision| Decision {
        state: automaton.name(state as usize),
        from: time,
        choice: choice(automaton, state as usize, row as usize),
    };
    decisions.iter().map(decision).collect()
}

fn choice(automaton: &Mra, state: usize, row: usize) -> String {
    let own = automaton.actions_of(row);
    if automaton.rows_of(state).all(|other| other == row || automaton.actions_of(other) != own) {
        return own;
    }
    let targets = automaton.transitions.of(row);
    let names = targets.iter().take(SHOWN).map(|one| automaton.name(one.target as usize));
    let more = if targets.len() > SHOWN { " or ..." } else { "" };
    format!("{own} -> {}{more}", Vec::from_iter(names).join(" or "))
}
