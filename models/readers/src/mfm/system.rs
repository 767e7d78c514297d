//! From a file to a network: the instances of its `system`, their composition, and the rewards.

use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};
use mc_models::budget::Budget;
use mc_models::chain::Needs;
use mc_models::error::{Error, Errors, Result};
use mc_models::network::{Network, Resolver, RewardRules, Scope};
use mc_models::syntax::Source;
use mc_models::syntax::ast::Name;

use super::ast::{Body, File, Instance, Performance, Submodel, Term};
use super::instance::{self, structure};
use super::offers::Offers;
use super::symmetry::Replication;
use crate::{Reading, gspn};

/// The instances that a system may have.
const MAX_INSTANCES: usize = 10_000;

/// The instances that one term makes, each with its name and its offers.
type Replicas = Vec<(String, Offers)>;

pub fn lower(
    file: &File,
    source: &Arc<Source>,
    reading: &Reading,
    errors: &Errors,
) -> Result<(Network, Replication)> {
    let system = file.system.as_ref().ok_or_else(|| {
        Error::input(format!("{} has no line `system ...` that composes submodels", source.name()))
    })?;
    let mut network = Network::new(source);
    file.common.define_state(&reading.constants, &mut network, errors)?;
    // Reward bounds refer to the first structure, which should be the file's own.
    file.common.earnings.iter().for_each(|earning| _ = structure(&mut network, &earning.structure));
    let mut replication = Replication::default();
    let mut instances = Errors::gather(|own| {
        instantiate(file, system, &mut network, &mut replication, reading, own)
    })?;
    file.common.define_formulas(&mut network, errors)?;
    add_rewards(file, &mut instances, &mut network, &mut replication, &reading.needs, errors)?;
    compose(system, &mut instances.into_iter(), &network.scope, &mut replication)?
        .settle(&mut network);
    errors.each(&file.performance, |variable| add_performance(variable, &mut network))?;
    Ok((network, replication))
}

/// Adds the variables of all instances to `network`, from left to right.
fn instantiate(
    file: &File,
    system: &Term,
    network: &mut Network,
    replication: &mut Replication,
    reading: &Reading,
    errors: &Errors,
) -> Result<Vec<Replicas>> {
    let submodels = submodels(file, &reading.budget)?;
    let shared = Network { rewards: Vec::new(), ..network.clone() };
    let mut terms = Vec::new();
    leaves(system, &mut terms);
    let names = names(&terms, &shared.scope)?;
    let mut all = Vec::new();
    errors.each(terms.into_iter().zip(names), |(term, names)| {
        let Name { text, span } = &term.submodel;
        let known = submodels.keys().copied();
        let submodel = submodels
            .get(text.as_str())
            .ok_or_else(|| Error::unknown(*span, "submodel", text, known))?;
        let own = replication.terms.push_mut(Vec::new());
        let replica = |name: String| {
            reading.budget.check()?;
            let part = Errors::gather(|own| {
                instance::lower(submodel, term, &name, &shared, reading, own)
            })?;
            let first = network.variables.len();
            let offers = instance::absorb(network, part, &name, &shared);
            own.push((name.clone(), first..network.variables.len()));
            Ok((name, offers))
        };
        all.push(names.into_iter().map(replica).collect::<Result<_>>()?);
        Ok(())
    })?;
    Ok(all)
}

fn submodels<'a>(file: &'a File, budget: &Budget) -> Result<IndexMap<&'a str, &'a Submodel>> {
    let mut submodels = IndexMap::new();
    for submodel in &file.submodels {
        let (name, mut parameters) = (submodel.name.text.as_str(), IndexSet::new());
        if submodels.insert(name, submodel).is_some() {
            return Err(submodel.name.declared_twice(""));
        }
        if let Some(parameter) = submodel.parameters.iter().find(|p| !parameters.insert(&p.text)) {
            return Err(parameter.declared_twice(""));
        }
        let has_measures = match &submodel.body {
            Body::Net(net) => !net.measures.is_empty(),
            Body::Algebra(specification) => !specification.measures.is_empty(),
            Body::Chart(_) => false,
        };
        if has_measures {
            budget.warn(format!("the measures inside `{name}` are ignored; declare them outside"));
        }
    }
    Ok(submodels)
}

fn leaves<'a>(term: &'a Term, found: &mut Vec<&'a Instance>) {
    match term {
        Term::Instance(instance) => found.push(instance),
        Term::Parallel(first, rest) => {
            leaves(first, found);
            rest.iter().for_each(|(_, term)| leaves(term, found));
        }
    }
}

/// The names of the instances of each term: `Cpu` if there is one, else `Cpu[1]`, `Cpu[2]`, ...
fn names(terms: &[&Instance], scope: &Scope) -> Result<Vec<Vec<String>>> {
    let (mut totals, mut numbers, mut all) = (IndexMap::<&str, usize>::new(), Vec::new(), 0);
    for term in terms {
        let Name { text, span } = term.name.as_ref().unwrap_or(&term.submodel);
        let count =
            term.count.as_ref().map(|count| gspn::count(scope, count, "a number of instances"));
        let count = count.transpose()?.map_or(1, |count| count as usize);
        all += count;
        if all > MAX_INSTANCES {
            let message = format!("there are more than {MAX_INSTANCES} instances");
            return Err(Error::limit(*span, message));
        }
        let total = totals.entry(text).or_default();
        numbers.push((text.as_str(), term.count.is_some(), *total + 1..=*total + count));
        *total += count;
    }
    let spell = |(text, counted, numbers): (&str, bool, std::ops::RangeInclusive<usize>)| {
        let indexed = counted || totals[text] > 1;
        numbers.map(|n| if indexed { format!("{text}[{n}]") } else { text.to_owned() }).collect()
    };
    Ok(numbers.into_iter().map(spell).collect())
}

/// Adds the file's rewards. An impulse is earned by an action, or by `instance.action`.
fn add_rewards(
    file: &File,
    instances: &mut [Replicas],
    network: &mut Network,
    replication: &mut Replication,
    needs: &Needs,
    errors: &Errors,
) -> Result<()> {
    let sums = file.performance.iter().any(|it| needs.uses_reward(&it.name.text));
    let mut earners = IndexMap::<String, Vec<(usize, String)>>::new();
    for (index, (name, offers)) in instances.iter().flatten().enumerate() {
        for action in offers.actions() {
            for key in [action.to_owned(), format!("{name}.{action}")] {
                earners.entry(key).or_default().push((index, action.to_owned()));
            }
        }
    }
    let mut instances: Vec<_> = instances.iter_mut().flatten().collect();
    let keys = earners.keys().map(String::as_str).collect();
    for rules in gspn::rewards(&file.common.earnings, "action", &keys, &network.scope, errors)? {
        if sums || needs.uses_reward(&rules.name) {
            let (rates, impulses) = (rules.rates.iter(), rules.impulses.iter());
            let values = rates.map(|it| &it.value).chain(impulses.clone().map(|it| &it.value));
            replication.observers.extend(values.cloned());
            for &key in impulses.flat_map(|it| &it.activities) {
                let (key, owners) = earners.get_index(key).expect("the rule names a key");
                let named = owners.iter().filter(|(_, action)| action != key);
                replication.earners.extend(named.map(|&(index, _)| instances[index].0.clone()));
            }
        }
        let (index, structure) = structure(network, &rules.name);
        structure.rates.extend(rules.rates);
        for mut rule in rules.impulses {
            for (instance, action) in rule.activities.drain(..).flat_map(|key| &earners[key]) {
                instances[*instance].1.earn(action, (index, structure.impulses.len()));
            }
            structure.impulses.push(rule);
        }
    }
    Ok(())
}

fn compose(
    term: &Term,
    instances: &mut impl Iterator<Item = Replicas>,
    scope: &Scope,
    replication: &mut Replication,
) -> Result<Offers> {
    let Term::Parallel(first, rest) = term else {
        let mut all = Offers::default();
        for (_, offers) in instances.next().expect("each term has been instantiated") {
            all.compose(&[], offers, scope)?;
        }
        return Ok(all);
    };
    let mut all = compose(first, instances, scope, replication)?;
    for (sync_set, next) in rest {
        all.compose(sync_set, compose(next, instances, scope, replication)?, scope)?;
        for (_, joint) in sync_set.iter().filter_map(|it| it.joint.as_ref()) {
            replication.observers.push(scope.number(joint)?);
        }
    }
    Ok(all)
}

fn add_performance(Performance { name, terms }: &Performance, network: &mut Network) -> Result<()> {
    let find = |name: &Name| network.rewards.iter().find(|rules| rules.name == name.text);
    if find(name).is_some() {
        return Err(name.declared_twice(""));
    }
    let mut sum = RewardRules { name: name.text.clone(), ..RewardRules::default() };
    for term in terms {
        let known = network.rewards.iter().map(|rules| rules.name.as_str());
        let rules =
            find(term).ok_or_else(|| Error::unknown(term.span, "reward", &term.text, known))?;
        sum.rates.extend(rules.rates.iter().cloned());
        sum.impulses.extend(rules.impulses.iter().cloned());
    }
    network.rewards.push(sum);
    network.scope.performance.push(name.text.clone());
    Ok(())
}
