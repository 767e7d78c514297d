//! The direct semantics: a variable for each behaviour, an activity for each unguarded transition
//! and each guard.

use std::sync::Arc;

use indexmap::IndexSet;
use mc_models::budget::Budget;
use mc_models::error::Result;
use mc_models::network::arrival::{Arrival, add_impulses};
use mc_models::network::{ActionId, Activity, Domain, Network, RateRule, RewardRules, Step};
use mc_models::syntax::Source;

use super::steps::{Steps, command, when};
use super::system::System;

pub fn lower(system: &System, source: &Arc<Source>, budget: &Budget) -> Result<Network> {
    let mut network = Network::new(source);
    let mut actions = IndexSet::new();
    let mut activity = |name: String, timing, step| {
        let action = Some(ActionId::new(actions.insert_full(name.clone()).0));
        Activity { name, action, timing, step }
    };
    for (behaviour, &start) in system.behaviours.iter().zip(&system.start) {
        let states = Domain::Named(behaviour.states.iter().cloned().collect());
        network.add_variable(&behaviour.name, states, start as i32);
        for (timing, transition) in &behaviour.unguarded {
            let step = Step::Command(command(behaviour, transition));
            network.activities.push(activity(behaviour.action(transition), *timing, step));
        }
    }
    for guard in &system.guards {
        budget.check()?;
        let steps = Steps { behaviours: &system.behaviours, span: guard.span };
        for (timing, step) in
            steps.by_timing(&guard.reaction).map_err(|error| error.or_at(guard.span))?
        {
            let step = when(guard.condition.clone(), step);
            network.activities.push(activity(guard.action.clone(), timing, step));
        }
    }
    network.actions = actions.into_iter().collect();
    network.scope = system.scope.clone();
    add_rewards(system, &mut network, budget).map(|()| network)
}

fn add_rewards(system: &System, network: &mut Network, budget: &Budget) -> Result<()> {
    let mut impulses = Vec::new();
    for (structure, (name, reward)) in system.rewards.iter().enumerate() {
        let span = reward.span;
        let rates = Vec::from_iter(reward.rate.clone().map(|value| RateRule { value, span }));
        network.rewards.push(RewardRules { name: name.clone(), rates, impulses: Vec::new() });
        impulses.extend(reward.impulse.clone().map(|value| Arrival {
            structure,
            only: None,
            value,
            span,
        }));
    }
    crate::spa::choices::admit_impulses(network, &impulses)?;
    add_impulses(network, &impulses, budget)
}
