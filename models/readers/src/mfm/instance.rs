//! Instances of submodels, and the sharing of variables.
//!
//! Each instance is first lowered by its own formalism, to a network that starts with the shared
//! variables. That network then moves into the model's, with its other variables renumbered.

use mc_models::error::{Error, Errors, Result};
use mc_models::network::{
    Expr, ImpulseRule, Network, Node, RateRule, Resolver, RewardRules, Start, Timing, Value, VarId,
};
use mc_models::syntax::ast::Name;

use super::ast::{Body, Instance, Submodel};
use super::chart;
use super::offers::{Offer, Offers};
use crate::definitions::check_arity;
use crate::{Reading, gspn, spa};

/// The network of one instance. `shared` has the model's constants and shared variables alone.
pub fn lower(
    submodel: &Submodel,
    instance: &Instance,
    name: &str,
    shared: &Network,
    reading: &Reading,
    errors: &Errors,
) -> Result<Network> {
    let Name { text, span } = &instance.submodel;
    check_arity(text, *span, submodel.parameters.len(), instance.arguments.len())?;
    let mut network = shared.clone();
    for (parameter, argument) in submodel.parameters.iter().zip(&instance.arguments) {
        let meaning = shared.scope.resolve(argument)?;
        if !matches!(meaning.node(), Node::Constant(_) | Node::Variable(_)) {
            return Err(Error::at(argument.span, "an argument is a constant or a shared variable"));
        }
        network.scope.set(parameter.clone(), meaning);
    }
    let own = |(key, value): (&String, &Value)| {
        Some((key.strip_prefix(name)?.strip_prefix('.')?.to_owned(), *value))
    };
    let constants = reading.constants.iter().filter_map(own).collect();
    let reading = &Reading { constants, ..reading.clone() };
    match &submodel.body {
        Body::Chart(body) => chart::lower(body, &submodel.name, network, reading, errors),
        Body::Net(net) => gspn::lower(net, network, reading, errors),
        Body::Algebra(specification) => {
            let mut network = spa::lower(specification, network, reading, errors)?;
            // The algebra has no priorities, and the other formalisms start at 1.
            for activity in network.activities.iter_mut().filter(|a| a.timing != Timing::Timed) {
                activity.timing = Timing::Immediate { priority: 1 };
            }
            Ok(network)
        }
    }
}

/// Moves `part`, the instance `name`, into `whole`, and returns what it offers. Its
/// impulse rules are left for the composition to attach to activities.
pub fn absorb(whole: &mut Network, mut part: Network, name: &str, shared: &Network) -> Offers {
    let (count, first) = (shared.variables.len(), whole.variables.len());
    let renumber =
        |id: VarId| if id.index() < count { id } else { VarId::new(id.index() + first - count) };
    let moved =
        |expr: &Expr| expr.substitute(&|id| Some(Expr::variable(renumber(id), part.read(id).ty())));
    let dotted = |own: &str| if own.is_empty() { name.to_owned() } else { format!("{name}.{own}") };
    let Start::State(start) = &part.start else { unreachable!("submodels have one initial state") };
    for (variable, &initial) in part.variables.iter().zip(start).skip(count) {
        whole.add_variable(dotted(&variable.name), variable.domain.clone(), initial);
    }
    let is_own = |(key, meaning): &(&String, &Expr)| {
        let alias = matches!(meaning.node(), Node::Variable(id) if id.index() < count);
        !alias && shared.scope.names.get(*key) != Some(meaning)
    };
    for (key, meaning) in part.scope.names.iter().filter(is_own) {
        whole.scope.set(Name::new(dotted(key), part.scope.places[key]), moved(meaning));
    }
    for (key, meaning) in &part.scope.labels {
        whole.scope.set_label(Name::new(dotted(key), part.scope.label_places[key]), moved(meaning));
    }

    let mut earned = vec![Vec::new(); part.activities.len()];
    for rules in &part.rewards {
        let (index, structure) = structure(whole, &rules.name);
        let rate = |rule: &RateRule| RateRule { value: moved(&rule.value), span: rule.span };
        structure.rates.extend(rules.rates.iter().map(rate));
        for rule in &rules.impulses {
            rule.activities.iter().for_each(|&a| earned[a].push((index, structure.impulses.len())));
            let (activities, value) = (Vec::new(), moved(&rule.value));
            structure.impulses.push(ImpulseRule { activities, value, span: rule.span });
        }
    }
    let steps: Vec<_> =
        part.activities.iter().map(|a| a.step.rewritten(&moved, &renumber)).collect();
    let mut offers = Offers::default();
    for ((activity, step), earned) in part.activities.drain(..).zip(steps).zip(earned) {
        let action = activity.action.map(|id| part.actions[id.index()].clone());
        offers.add(action, Offer::new(dotted(&activity.name), activity.timing, step, earned));
    }
    offers.with_shares()
}

/// The reward structure `name` with its index; it is added if it is new.
pub fn structure<'a>(network: &'a mut Network, name: &str) -> (usize, &'a mut RewardRules) {
    let index = network.rewards.iter().position(|rules| rules.name == name).unwrap_or_else(|| {
        network.rewards.push(RewardRules { name: name.to_owned(), ..RewardRules::default() });
        network.rewards.len() - 1
    });
    (index, &mut network.rewards[index])
}
