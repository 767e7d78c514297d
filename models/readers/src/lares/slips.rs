//! What is valid in a model, but likely a slip.

use hashbrown::HashSet;
use mc_models::syntax::ast::Name;

use super::ast::{Body, Definition, Expandable, Statement};
use super::system::System;
use crate::slips::{Slips, reached};

/// Warns about the definitions, parameters and forwards that nothing uses.
pub fn unused(root: &Definition, beside: &[Definition], slips: &Slips<'_>) {
    let (mut definitions, mut forwards, mut next) = (vec![root], Vec::new(), 0);
    definitions.extend(beside);
    while let Some(&definition) = definitions.get(next) {
        next += 1;
        slips.unused("parameter", definition.parameters.iter().map(|(name, _)| name));
        let Body::Module(body) = &definition.body else { continue };
        let mut open = Vec::from_iter(body);
        while let Some(statement) = open.pop() {
            match statement {
                Expandable::Expand(_, inner) => open.extend(inner),
                Expandable::One(Statement::Definition(inner)) => definitions.push(inner),
                Expandable::One(Statement::Forward(_, id, _)) => {
                    forwards.push(Name::new(&id.name, id.span))
                }
                Expandable::One(_) => {}
            }
        }
    }
    slips.unused("definition", definitions[1..].iter().map(|definition| &definition.name));
    slips.unused("forward", &forwards);
}

/// Warns about the states that no transition leads to, and the guard labels that no guard triggers.
/// What a place in the text stands for may be needed in only some instances, or for some indices.
pub fn idle(system: &System, slips: &Slips<'_>) {
    let mut live = HashSet::new();
    for trigger in system.guards.iter().flat_map(|guard| guard.reaction.triggers()) {
        live.insert(system.behaviours[trigger.behaviour].labels[trigger.label].span);
    }
    for (behaviour, &start) in system.behaviours.iter().zip(&system.start) {
        let reached = reached(behaviour.states.len(), start, behaviour.edges.clone());
        live.extend(behaviour.places.iter().zip(reached).filter_map(|(at, is)| is.then_some(*at)));
    }
    for behaviour in &system.behaviours {
        for (state, &span) in behaviour.states.iter().zip(&behaviour.places) {
            if live.insert(span) {
                let message = format!("no transition leads to `{state}` from the initial state");
                let others = behaviour.states.iter().map(String::as_str);
                slips.warn(&Name::new(state, span), message, others);
            }
        }
        for (name, label) in behaviour.labels.iter().filter(|(_, label)| live.insert(label.span)) {
            let message = format!("no guard triggers `<{name}>`, so its transitions never happen");
            let others = behaviour.labels.keys().map(String::as_str);
            slips.warn(&Name::new(name, label.span), message, others);
        }
    }
}
