//! From a net to a network: one variable for each place, one activity for each transition.

use indexmap::{IndexMap, IndexSet};
use mc_models::budget::Budget;
use mc_models::error::{Error, Errors, Result};
use mc_models::network::{
    ActionId, Activity, Domain, Expr, ImpulseRule, Network, Node, RateRule, Resolver, RewardRules,
    Scope, Step, Type, VarId,
};
use mc_models::syntax::ast::Name;

use super::ast::{Earning, Firing, Net, Place};
use super::firing::{Places, count};
use crate::Reading;
use crate::definitions::{define_all, define_labels};

/// Adds `net` to a `network` that has the constants and shared variables of a model around it. A
/// place with the name of a shared variable is that variable.
pub fn lower(net: &Net, network: Network, reading: &Reading, errors: &Errors) -> Result<Network> {
    let mut network = with_weights(net, network, reading, errors)?;
    errors.stop()?;
    for (transition, activity) in net.transitions.iter().zip(&mut network.activities) {
        if let (Firing::Open { .. }, Step::Command(command)) =
            (&transition.firing, &mut activity.step)
        {
            command.weight = crate::spa::choices::mark();
        }
    }
    Ok(network)
}

/// Like [`lower`], and gives the weight 1 to transitions that have none.
pub(super) fn with_weights(
    net: &Net,
    mut network: Network,
    reading: &Reading,
    errors: &Errors,
) -> Result<Network> {
    let mut places = IndexMap::new();
    for (name, meaning) in &network.scope.names {
        if let Node::Variable(id) = meaning.node() {
            places.insert(name.clone(), *id);
        }
    }
    let (shared, own): (Vec<_>, Vec<_>) =
        net.places.iter().partition(|place| places.contains_key(&place.name.text));
    for Place { name, .. } in shared.iter().filter(|p| p.tokens.is_some() || p.capacity.is_some()) {
        let message =
            format!("`{}` is shared, so its `var` gives its tokens and capacity", name.text);
        errors.report(Error::at(name.span, message))?;
    }
    errors.each(own.iter().zip((network.variables.len()..).map(VarId::new)), |(place, id)| {
        places.insert(place.name.text.clone(), id);
        network.scope.define(&place.name, Expr::variable(id, Type::Int))
    })?;
    errors.note(define_all(&net.definitions, &reading.constants, &mut network.scope))?;
    for place in own {
        // A faulty place keeps its id.
        let (domain, tokens) =
            errors.note(domain(place, &network.scope))?.unwrap_or((Domain::Natural, 0));
        network.add_variable(&place.name.text, domain, tokens);
    }
    errors.note(define_labels(&net.labels, &mut network.scope))?;
    let transitions = add_transitions(net, &places, &mut network, &reading.budget, errors)?;
    network.rewards = rewards(&net.earnings, "transition", &transitions, &network.scope, errors)?;
    Ok(network)
}

/// The domain and the initial tokens of `place`.
fn domain(place: &Place, scope: &Scope) -> Result<(Domain, i32)> {
    let value =
        |expr: &Option<_>, what| expr.as_ref().map(|expr| count(scope, expr, what)).transpose();
    let tokens = value(&place.tokens, "the number of tokens")?.unwrap_or(0);
    match value(&place.capacity, "a capacity")? {
        Some(capacity) if capacity < tokens => {
            let message = format!("{tokens} tokens exceed this place's capacity of {capacity}");
            Err(Error::at(place.name.span, message))
        }
        Some(capacity) => Ok((Domain::Range(0, capacity), tokens)),
        None => Ok((Domain::Natural, tokens)),
    }
}

/// Returns the names of the activities.
fn add_transitions<'a>(
    net: &'a Net,
    places: &IndexMap<String, VarId>,
    network: &mut Network,
    budget: &Budget,
    errors: &Errors,
) -> Result<IndexSet<&'a str>> {
    let (mut names, mut actions) = (IndexSet::new(), IndexSet::new());
    errors.each(&net.transitions, |transition| {
        budget.check()?;
        let name = &transition.name.text;
        if !names.insert(name.as_str()) {
            return Err(transition.name.declared_twice("the transition "));
        }
        let (timing, command) = Places { names: places, network }.lower(transition)?;
        let (action, _) = actions.insert_full(transition.action.as_ref().unwrap_or(name));
        let (action, step) = (Some(ActionId::new(action)), Step::Command(command));
        network.activities.push(Activity { name: name.clone(), action, timing, step });
        Ok(())
    })?;
    network.actions = actions.into_iter().cloned().collect();
    Ok(names)
}

/// Impulse rules get indices into `transitions`, which messages call a `noun`.
pub(crate) fn rewards(
    earnings: &[Earning],
    noun: &str,
    transitions: &IndexSet<&str>,
    scope: &Scope,
    errors: &Errors,
) -> Result<Vec<RewardRules>> {
    let mut structures = IndexMap::<&str, RewardRules>::new();
    errors.each(earnings, |earning| {
        let rules = structures.entry(&earning.structure).or_default();
        rules.name.clone_from(&earning.structure);
        let (mut value, span) = (scope.number(&earning.value)?, earning.value.span);
        if let Some(condition) = &earning.condition {
            value = Expr::if_else(scope.condition(condition)?, value, Expr::int(0));
        }
        let activity = |name: &Name| {
            let known = transitions.iter().copied();
            (transitions.get_index_of(name.text.as_str()))
                .ok_or_else(|| Error::unknown(name.span, noun, &name.text, known))
        };
        let activities: IndexSet<_> =
            earning.transitions.iter().map(activity).collect::<Result<_>>()?;
        let activities = Vec::from_iter(activities);
        if activities.is_empty() {
            rules.rates.push(RateRule { value, span });
        } else {
            rules.impulses.push(ImpulseRule { activities, value, span });
        }
        Ok(())
    })?;
    Ok(structures.into_values().collect())
}
