//! What is valid in a specification, but likely a slip.

use mc_models::network::Role;
use mc_models::syntax::ast::{Expr, Kind, Name};

use super::ast::{Automaton, Direction, Part, Specification, Type};
use super::interface::Wiring;
use crate::slips::Slips;

pub fn unheard(wiring: &Wiring, slips: &Slips<'_>) {
    let spoken = wiring.broadcasts.iter().filter_map(|broadcast| {
        let (name, role) = wiring.actions.get_index(broadcast.action.index())?;
        (*role != Role::Delay).then_some(name.as_str())
    });
    for input in &wiring.unheard {
        let message =
            format!("no automaton outputs the input `{}`, so it never happens", input.text);
        slips.warn(input, message, spoken.clone());
    }
}

pub fn warn(specification: &Specification, slips: &Slips<'_>) {
    slips.unused_constants(&specification.constants);
    for automaton in &specification.automata {
        let used = || automaton.rules.iter().map(|rule| &*rule.actions.name.text);
        for declared in automaton.signature.iter().filter(|it| it.direction != Direction::Input) {
            let name = &declared.actions.name;
            if !used().any(|action| action == name.text) {
                let message = format!("`{}` has no transition, so it never happens", name.text);
                slips.warn(name, message, used());
            }
        }
        slips.unused("variable", automaton.variables.iter().map(|(name, ..)| name));
        for (name, ty, initial) in &automaton.variables {
            unreached(name, ty, initial, automaton, slips);
        }
    }
}

/// Warns about the symbols in the type of a variable that it is never given.
fn unreached(variable: &Name, ty: &Type, initial: &Expr, owner: &Automaton, slips: &Slips<'_>) {
    let Type::Set(set) = ty else { return };
    let [Part::Symbols(symbols)] = &set.parts[..] else { return };
    let (mut open, mut given) = (vec![initial], Vec::new());
    open.extend(owner.assigned_to(&variable.text));
    while let Some(value) = open.pop() {
        match &value.kind {
            Kind::Name(name) if symbols.iter().any(|(it, _)| it.text == *name) => {
                given.push(&**name)
            }
            Kind::If(parts) => open.extend(&parts[1..]),
            // It may be any of them.
            _ => return,
        }
    }
    for (symbol, _) in symbols.iter().filter(|(it, _)| !given.contains(&&*it.text)) {
        let message = format!("`{}` never becomes `{}`", variable.text, symbol.text);
        slips.warn(symbol, message, given.iter().copied());
    }
}
