//! From a net to a network: one variable for each place, one activity for each transition.

use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};
use mc_models::budget::Budget;
use mc_models::error::{Error, Result};
use mc_models::network::{
    ActionId, Activity, Domain, Expr, ImpulseRule, Network, RateRule, Resolver, RewardRules, Scope,
    Step, Type, VarId,
};
use mc_models::syntax::ast::{self, Name};
use mc_models::syntax::order::by_dependency;
use mc_models::syntax::{Source, Span};

use super::ast::{Earning, Net, Place};
use super::firing::{Places, count};
use crate::Reading;
use crate::definitions::define_all;

/// The network of `net`, whose spans refer to `source`. Its expressions may also use the constants
/// in `outer`, those of a model that it is a part of.
pub fn lower(net: &Net, source: &Arc<Source>, outer: Scope, reading: &Reading) -> Result<Network> {
    let mut network = Network::new(source);
    network.scope = outer;
    for (id, place) in net.places.iter().enumerate() {
        network.scope.define(&place.name, Expr::variable(id as VarId, Type::Int))?;
    }
    define_all(&net.definitions, &reading.constants, &mut network.scope)?;
    for place in &net.places {
        add_place(place, &mut network)?;
    }
    define_labels(&net.labels, &mut network.scope)?;
    let transitions = add_transitions(net, &mut network, &reading.budget)?;
    network.rewards = rewards(&net.earnings, "transition", &transitions, &network.scope)?;
    Ok(network)
}

/// Labels may use each other. In `label up = up > 0`, though, the second `up` is the place.
pub(crate) fn define_labels(labels: &[(Name, ast::Expr)], scope: &mut Scope) -> Result<()> {
    let hidden = Name { text: "\n".into(), span: Span::default() };
    let visible = |name: &Name| !scope.names.contains_key(&name.text);
    let parts = labels
        .iter()
        .map(|(name, value)| (if visible(name) { name } else { &hidden }, Some(value)));
    for index in by_dependency(&parts.collect::<Vec<_>>())? {
        let (name, condition) = &labels[index];
        scope.define_label(name, scope.condition(condition)?)?;
    }
    Ok(())
}

fn add_place(place: &Place, network: &mut Network) -> Result<()> {
    let value = |expr: &Option<_>, what| {
        expr.as_ref().map(|expr| count(&network.scope, expr, what)).transpose()
    };
    let tokens = value(&place.tokens, "the number of tokens")?.unwrap_or(0);
    let domain = match value(&place.capacity, "a capacity")? {
        Some(capacity) if capacity < tokens => {
            let message = format!("{tokens} tokens exceed this place's capacity of {capacity}");
            return Err(Error::at(place.name.span, message));
        }
        Some(capacity) => Domain::Range(0, capacity),
        None => Domain::Natural,
    };
    network.add_variable(&place.name.text, domain, tokens);
    Ok(())
}

/// Returns the names of the activities.
fn add_transitions<'a>(
    net: &'a Net,
    network: &mut Network,
    budget: &Budget,
) -> Result<IndexSet<&'a str>> {
    let places = net.places.iter().map(|place| place.name.text.as_str()).collect();
    let (mut names, mut actions) = (IndexSet::new(), IndexSet::new());
    for transition in &net.transitions {
        budget.check()?;
        let Name { text: name, span } = &transition.name;
        if !names.insert(name.as_str()) {
            return Err(Error::at(*span, format!("the transition `{name}` is declared twice")));
        }
        let (timing, command) = Places { names: &places, network }.lower(transition)?;
        let (action, _) = actions.insert_full(transition.action.as_ref().unwrap_or(name));
        let (action, step) = (Some(action as ActionId), Step::Command(command));
        network.activities.push(Activity { name: name.clone(), action, timing, step });
    }
    network.actions = actions.into_iter().cloned().collect();
    Ok(names)
}

/// Impulse rules get indices into `transitions`, which messages call a `noun`.
pub(crate) fn rewards(
    earnings: &[Earning],
    noun: &str,
    transitions: &IndexSet<&str>,
    scope: &Scope,
) -> Result<Vec<RewardRules>> {
    let mut structures = IndexMap::<&str, RewardRules>::new();
    for earning in earnings {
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
        if activities.is_empty() {
            rules.rates.push(RateRule { value, span });
        } else {
            rules.impulses.push(ImpulseRule {
                activities: Vec::from_iter(activities),
                value,
                span,
            });
        }
    }
    Ok(structures.into_values().collect())
}
