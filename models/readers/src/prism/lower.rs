//! From a parsed model to a network.

use std::sync::Arc;

use hashbrown::HashMap;
use mc_models::error::{Error, Errors, Result};
use mc_models::network::compose::Process;
use mc_models::network::{
    Choices, Domain, Expr, ImpulseRule, Network, RateRule, Resolver, RewardRules, Scope, Start,
    Timing, Type, VarId,
};
use mc_models::syntax::Source;

use super::ast::{Earner, File, Rewards, Values, Variable};
use super::module::{Context, domain};
use super::names::{self, Instance, Local};
use super::system::{Composer, merged, require_timings};
use crate::Reading;

/// Stands for a faulty domain and initial value, so that the other variables keep their ids.
const FAULTY: (Domain, i32) = (Domain::Integer, 0);

/// The network of `file`. Its variables are the globals and then those of each module.
/// `sign_first` is [`Scope::sign_first`].
pub fn network(
    file: &File,
    source: &Arc<Source>,
    reading: &Reading,
    sign_first: bool,
    errors: &Errors,
) -> Result<Network> {
    if file.modules.is_empty() {
        return Err(Error::input(format!("{} declares no module", source.name())));
    }
    let instances = Instance::all(file, &reading.budget)?;
    let mut scope = Errors::gather(|errors| variables(file, &instances, errors))?;
    scope.sign_first = sign_first;
    let formulas = names::define(file, &reading.constants, &mut scope, errors)?;
    let mut network = Network::new(source);
    let count = |network: &Network| VarId::new(network.variables.len());
    for variable in &file.globals {
        let (domain, initial) = errors.note(domain(variable, &scope))?.unwrap_or(FAULTY);
        network.add_variable(&variable.name.text, domain, initial);
    }
    let (globals, mut modules) = (VarId::new(0)..count(&network), Vec::new());
    for instance in &instances {
        reading.budget.check()?;
        let (names, first) =
            (Local::new(instance, &formulas, &scope, &reading.budget)?, count(&network));
        for variable in &instance.body.variables {
            let (domain, initial) = errors.note(domain(variable, &names))?.unwrap_or(FAULTY);
            network.add_variable(&instance.renamed(&variable.name).text, domain, initial);
        }
        let writable = [globals.clone(), first..count(&network)];
        let process =
            Context { names: &names, scope: &scope, writable, is_automaton: file.is_automaton }
                .process(errors)?;
        modules.push((instance.name.text.as_str(), process));
    }
    let mut composer = Composer::new(&file.systems, modules);
    add_activities(&mut network, composer.compose()?)?;
    if network.activities.iter().any(|activity| activity.timing != Timing::Timed) {
        network.choices = if reading.resolve_uniformly { Choices::Uniform } else { Choices::Open };
        network.shows_vanishing = true;
    }
    errors.each(&file.labels, |(name, condition)| {
        let condition = scope.condition(condition).inspect_err(|error| scope.fail(name, error))?;
        scope.define_label(name, condition)
    })?;
    network.scope = scope;
    if let Some(start) = errors.note(start(file, &instances, &network.scope))?.flatten() {
        network.start = start;
    }
    for rewards in &file.rewards {
        network.rewards.push(reward_rules(rewards, &network, &composer, errors)?);
    }
    Ok(network)
}

/// A scope with the variables. Their ranges need the constants, which need the formulas, which
/// need no more than this.
fn variables(file: &File, instances: &[Instance<'_>], errors: &Errors) -> Result<Scope> {
    let mut scope = Scope::default();
    let mut declare = |name, variable: &Variable| {
        let ty = if matches!(variable.values, Values::Bool) { Type::Bool } else { Type::Int };
        scope.define(name, Expr::variable(VarId::new(scope.names.len()), ty))
    };
    errors.each(&file.globals, |variable| declare(&variable.name, variable))?;
    for instance in instances {
        errors.each(&instance.body.variables, |variable| {
            declare(instance.variable_name(&variable.name)?, variable)
        })?;
    }
    Ok(scope)
}

fn add_activities(network: &mut Network, mut process: Process) -> Result<()> {
    require_timings(&process)?;
    for (action, moves) in &mut process.actions {
        *moves = merged(action, std::mem::take(moves));
    }
    process.install(network);
    Ok(())
}

/// The meaning of the `init` block, if there is one.
fn start(file: &File, instances: &[Instance<'_>], scope: &Scope) -> Result<Option<Start>> {
    let locals = instances.iter().flat_map(|instance| &instance.body.variables);
    let own_start = file.globals.iter().chain(locals).find_map(|variable| variable.init.as_ref());
    match (&file.inits[..], own_start) {
        ([], _) => Ok(None),
        ([block], None) => Ok(Some(Start::Satisfying(scope.condition(block)?, block.span))),
        ([_], Some(init)) => {
            Err(Error::at(init.span, "with an `init` block, variables have no initial values"))
        }
        ([_, second, ..], _) => Err(Error::at(second.span, "this is a second `init` block")),
    }
}

fn reward_rules(
    rewards: &Rewards,
    network: &Network,
    composer: &Composer,
    errors: &Errors,
) -> Result<RewardRules> {
    let mut rules = RewardRules::default();
    if let Some(name) = &rewards.name {
        if network.rewards.iter().any(|earlier| earlier.name == name.text) {
            errors.report(name.declared_twice("the reward structure "))?;
        }
        rules.name.clone_from(&name.text);
    }
    let mut by_action: HashMap<Option<&str>, Vec<usize>> = HashMap::new();
    for (id, activity) in network.activities.iter().enumerate() {
        by_action.entry(activity.action.map(|_| activity.name.as_str())).or_default().push(id);
    }
    errors.each(&rewards.items, |item| {
        let (guard, value) =
            (network.scope.condition(&item.guard)?, network.scope.number(&item.value)?);
        let (value, span) = (Expr::if_else(guard, value, Expr::int(0)), item.value.span);
        match &item.earner {
            Earner::State => rules.rates.push(RateRule { value, span }),
            Earner::Transition(action) => {
                action.iter().try_for_each(|action| composer.require(action))?;
                let activities = by_action.get(&action.as_ref().map(|name| name.text.as_str()));
                let activities = activities.cloned().unwrap_or_default();
                rules.impulses.push(ImpulseRule { activities, value, span });
            }
        }
        Ok(())
    })?;
    Ok(rules)
}
