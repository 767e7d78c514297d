//! What is valid in a specification, but likely a slip.

use mc_models::network::compose::Process as Moves;
use mc_models::syntax::ast::Name;

use super::ast::{Form, Process};
use super::processes::Processes;
use crate::slips::{Slips, reached};

/// Warns about the `shared` actions that a side lacks. One that cannot move at all is meant to block.
pub fn unmatched(sides: [&Moves; 2], shared: &[Name], slips: &Slips<'_>) {
    for action in shared.iter().filter(|_| sides.iter().all(|side| !side.actions.is_empty())) {
        let (who, lacking) = match sides.map(|side| side.actions.contains_key(&action.text)) {
            [true, true] => continue,
            [false, true] => ("the left side has no", &sides[..1]),
            [true, false] => ("the right side has no", &sides[1..]),
            [false, false] => ("neither side has an", &sides[..]),
        };
        let message = format!("{who} action `{}`, so nothing synchronises on it", action.text);
        let known = lacking.iter().flat_map(|side| side.actions.keys());
        slips.warn(action, message, known.map(String::as_str));
    }
}

pub fn unhidden(moves: &Moves, hidden: &[Name], slips: &Slips<'_>) {
    for action in hidden.iter().filter(|action| !moves.actions.contains_key(&action.text)) {
        let message = format!("there is no action `{}` to hide", action.text);
        slips.warn(action, message, moves.actions.keys().map(String::as_str));
    }
}

/// Warns about the processes that no calls lead to from `root`.
pub fn unreached(processes: &Processes<'_>, root: &Process, slips: &Slips<'_>) {
    let all = &processes.by_name;
    let index = |name: &Name| all.get_index_of(&*name.text).expect("calls have been checked");
    let mut calls = Vec::new();
    for (caller, process) in all.values().enumerate() {
        for term in process.body.terms() {
            if let Form::Call(name, _) = &term.form {
                calls.push((caller, index(name)));
            }
        }
    }
    let reached = reached(all.len(), index(&root.name), calls);
    for (process, _) in all.values().zip(reached).filter(|(_, is_reached)| !is_reached) {
        let message =
            format!("`{}` never reaches the process `{}`", root.name.text, process.name.text);
        slips.warn(&process.name, message, all.keys().copied());
    }
}
