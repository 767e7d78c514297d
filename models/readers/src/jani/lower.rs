//! From a parsed model to a network and its measures.

use std::sync::Arc;

use hashbrown::{HashMap, HashSet};
use indexmap::IndexSet;
use mc_models::error::{Error, Errors, Result};
use mc_models::network::{Choices, Domain, Expr, Network, Scope, Start, Type, Value};
use mc_models::syntax::Source;
use mc_models::syntax::ast::Name;

use super::automaton::{Actions, Instance, wrapped};
use super::context::{Context, Names, Role, Symbol, unsupported};
use super::datum::with_rare_checks;
use super::declarations::{self, Variables, assigned};
use super::export::TANGIBLE_ONLY;
use super::expression::{Evaluator, Moment};
use super::json::Json;
use super::properties::Translator;
use super::rewards::Rewards;
use super::system::Composer;
use crate::{Model, Reading};

const MODEL_KEYS: [&str; 14] = [
    "jani-version",
    "name",
    "metadata",
    "type",
    "features",
    "actions",
    "constants",
    "variables",
    "functions",
    "datatypes",
    "restrict-initial",
    "properties",
    "automata",
    "system",
];
const AUTOMATON_KEYS: [&str; 7] = [
    "name",
    "variables",
    "functions",
    "restrict-initial",
    "locations",
    "initial-locations",
    "edges",
];

pub fn model<'a>(
    json: Json<'a>,
    source: &'a Arc<Source>,
    reading: &'a Reading,
    errors: &Errors,
) -> Result<Model> {
    let mut context = Context::new(source, &reading.budget, is_chain(json)?);
    context.keys(json, &MODEL_KEYS)?;
    let (mut network, actions) = (Network::new(source), Actions::read(json)?);
    context.globals.add_functions(json)?;
    errors.each(json.list("constants")?, |constant| {
        declarations::constant(constant, &reading.constants, &mut context)
    })?;
    let system = json.field("system")?;
    let mut instances = instances(json, system, &context)?;
    add_variables(json, &mut instances, &mut context, &mut network, errors)?;
    errors.each(&instances, |instance| instance.give_transient_values(&mut context))?;

    let edges = instances.iter().map(|instance| instance.edges(&actions, &context, errors));
    let edges = edges.collect::<Result<Vec<_>>>()?;
    let destinations = edges.iter().flatten().flat_map(|edge| &edge.destinations);
    for write in destinations.flat_map(|destination| &destination.writes) {
        if let Some(slot) = write.variable.index().checked_sub(context.width) {
            context.transients[slot].is_assigned = true;
        }
    }

    let locals = unambiguous_locals(&instances, &context);
    let mut scope = scope(&instances, &locals, &context)?;
    let mut rewards = Rewards::of_variables(&context);
    let mut translator = Translator {
        context: &context,
        locals: &locals,
        scope: &mut scope,
        rewards: &mut rewards,
        has_one_start: matches!(network.start, Start::State(_)),
        name: String::new(),
        depth: 0,
    };
    let mut measures = Vec::new();
    errors.each(json.list("properties")?, |property| {
        translator.measure(property).map(|measure| measures.push(measure))
    })?;

    Composer::new(&context, &mut network, &rewards.all, |name| reading.needs.uses_reward(name))
        .compose(system, &instances, &edges, &actions, errors)?;
    rewards.add_exits(&mut network);
    network.scope = scope;
    if !context.is_chain {
        network.choices = if reading.resolve_uniformly { Choices::Uniform } else { Choices::Open };
        network.shows_vanishing = !json.flag(TANGIBLE_ONLY)?;
    }
    let is_unused =
        |symbol: &Symbol| matches!(symbol.role, Role::Constant) && !symbol.is_used.get();
    let unused = context.globals.symbols.iter().filter(|(_, symbol)| is_unused(symbol));
    Ok(Model::of_network(network, measures, unused.map(|(&name, _)| name.to_owned()).collect()))
}

/// Whether the model is a CTMC, and no Markov automaton.
fn is_chain(model: Json<'_>) -> Result<bool> {
    const OTHERS: [&str; 10] =
        ["lts", "dtmc", "mdp", "ctmdp", "ta", "pta", "sta", "ha", "pha", "sha"];
    let version = model.get("jani-version");
    if let Some(version) = version.filter(|it| it.as_literal().map(Value::real) != Some(1.0)) {
        return Err(unsupported(version, "mc reads version 1 of JANI"));
    }
    let ty = model.field("type")?;
    match ty.string()?.to_ascii_lowercase().as_str() {
        "ctmc" => Ok(true),
        "ma" => Ok(false),
        other if OTHERS.contains(&other) => Err(unsupported(
            ty,
            format!("this model is of type `{other}`, and mc checks `ctmc` and `ma` only"),
        )),
        other => Err(Error::unknown(ty.span(), "model type", other, ["ctmc", "ma"])),
    }
}

/// The elements of the system, still without variables.
fn instances<'a>(
    model: Json<'a>,
    system: Json<'a>,
    context: &Context<'a>,
) -> Result<Vec<Instance<'a>>> {
    let mut automata = HashMap::new();
    for automaton in model.field("automata")?.items()? {
        context.keys(automaton, &AUTOMATON_KEYS)?;
        let name = automaton.field("name")?;
        if automata.insert(name.string()?, automaton).is_some() {
            return Err(name.name()?.declared_twice("the automaton "));
        }
    }
    context.keys(system, &["elements", "syncs"])?;
    let (elements, mut totals) = (system.field("elements")?.items()?, HashMap::<_, usize>::new());
    for element in &elements {
        *totals.entry(element.field("automaton")?.string()?).or_default() += 1;
    }
    let (mut all, mut counts) = (Vec::new(), HashMap::<_, usize>::new());
    for element in elements {
        context.keys(element, &["automaton", "input-enable"])?;
        let written = element.field("automaton")?;
        let (text, span) = (written.string()?, written.span());
        let unknown = || Error::unknown(span, "automaton", text, automata.keys().copied());
        let automaton = *automata.get(text).ok_or_else(unknown)?;
        // An operator is some ten values and keys.
        context.spend(automaton.descendants().len() / 10, span)?;
        let count = counts.entry(text).or_default();
        let name = if totals[text] == 1 { text.to_owned() } else { format!("{text}[{count}]") };
        *count += 1;
        let (mut names, locations) = (Names::default(), locations(automaton, context)?);
        names.add_functions(automaton)?;
        all.push(Instance { name, element, automaton, names, locations, location: Expr::int(0) });
    }
    if all.is_empty() { Err(system.error("the system has no elements")) } else { Ok(all) }
}

fn locations<'a>(automaton: Json<'a>, context: &Context<'a>) -> Result<IndexSet<&'a str>> {
    let mut names = IndexSet::new();
    for location in automaton.field("locations")?.items()? {
        let progress = wrapped(location, "time-progress")?;
        if let Some(progress) = progress.filter(|it| it.as_literal() != Some(Value::Bool(true))) {
            return Err(progress.error("only timed automata have a `time-progress` condition"));
        }
        context.keys(location, &["name", "transient-values", "time-progress"])?;
        let name = location.field("name")?;
        if !names.insert(name.string()?) {
            return Err(name.name()?.declared_twice("the location "));
        }
    }
    Ok(names)
}

/// Declares all variables, and says where the network starts.
fn add_variables<'a>(
    model: Json<'a>,
    instances: &mut [Instance<'a>],
    context: &mut Context<'a>,
    network: &mut Network,
    errors: &Errors,
) -> Result<()> {
    let declared = |owner: Json<'a>, are_transient: bool| -> Result<Vec<Json<'a>>> {
        let mut found = Vec::new();
        for variable in owner.list("variables")? {
            found.extend((variable.flag("transient")? == are_transient).then_some(variable));
        }
        Ok(found)
    };
    let written: Vec<_> = instances.iter().map(|instance| assigned(instance.automaton)).collect();
    let anywhere: HashSet<&str> = written.iter().flatten().copied().collect();
    let (mut start, mut is_single) = (Vec::new(), true);
    let mut globals = Variables { locals: None, prefix: String::new(), context };
    errors.each(declared(model, false)?, |json| {
        globals
            .lasting(json, &anywhere, network, &mut start)
            .map(|has_initial| is_single &= has_initial)
    })?;
    for (instance, written) in instances.iter_mut().zip(&written) {
        let listed = instance.automaton.field("initial-locations")?;
        let initial = listed.items()?.into_iter().map(|name| instance.location_named(name));
        let initial = initial.collect::<Result<IndexSet<_>>>()?;
        let first = *initial.first().ok_or_else(|| listed.error("there is no initial location"))?;
        if instance.locations.len() > 1 {
            let names: Vec<String> = instance.locations.iter().map(|&it| it.to_owned()).collect();
            instance.location = context.variable(Type::Int, 0.0, (names.len() - 1) as f64);
            network.add_variable(&instance.name, Domain::Named(names), first as i32);
        }
        is_single &= initial.len() == 1;
        start.push(Expr::any(initial.into_iter().map(|location| instance.is_at(location))));
        let prefix = format!("{}.", instance.name);
        let mut locals = Variables { locals: Some(&mut instance.names), prefix, context };
        errors.each(declared(instance.automaton, false)?, |json| {
            locals
                .lasting(json, written, network, &mut start)
                .map(|has_initial| is_single &= has_initial)
        })?;
    }
    errors.stop()?;

    context.width = network.variables.len();
    let owners = instances.iter_mut().map(|it| (it.automaton, Some(&mut it.names)));
    for (owner, locals) in [(model, None)].into_iter().chain(owners) {
        let mut variables = Variables { locals, prefix: String::new(), context };
        errors.each(declared(owner, true)?, |json| variables.transient(json))?;
    }
    errors.stop()?;

    let owners = instances.iter().map(|instance| (instance.automaton, Some(&instance.names)));
    let mut span = model.field("system")?.span();
    for (owner, locals) in [(model, None)].into_iter().chain(owners) {
        let Some(json) = wrapped(owner, "restrict-initial")? else { continue };
        let condition = Evaluator::new(context, locals, Moment::Declaration).condition(json)?;
        context.walk(&condition, json.span())?;
        if let (Start::State(state), true) = (&network.start, is_single)
            && !condition.eval(state).is_ok_and(Value::truth)
        {
            return Err(json.error("the initial values do not satisfy this restriction"));
        }
        start.push(condition);
        span = json.span();
    }
    if !is_single {
        network.start = Start::Satisfying(Expr::all(start), span);
    }
    Ok(())
}

/// The local variables that properties and formulas may name without their automaton.
fn unambiguous_locals<'a>(instances: &[Instance<'a>], context: &Context<'a>) -> Names<'a> {
    let all = || instances.iter().flat_map(|instance| &instance.names.symbols);
    let mut counts: HashMap<&str, usize> = HashMap::new();
    all().for_each(|(name, _)| *counts.entry(name).or_default() += 1);
    let is_alone = |name: &str| counts[name] == 1 && !context.globals.symbols.contains_key(name);
    let alone = all().filter(|(name, _)| is_alone(name));
    Names { symbols: alone.map(|(&name, it)| (name, it.clone())).collect(), ..Names::default() }
}

/// What formulas may name. Transient conditions and locations are labels.
fn scope(instances: &[Instance<'_>], locals: &Names<'_>, context: &Context<'_>) -> Result<Scope> {
    let mut scope = Scope::default();
    let qualified = instances.iter().map(|it| (format!("{}.", it.name), &it.names));
    let bare = [&context.globals, locals].map(|names| (String::new(), names));
    for (prefix, names) in bare.into_iter().chain(qualified) {
        for (name, Symbol { role, meaning, span, .. }) in &names.symbols {
            let (name, is_transient) =
                (format!("{prefix}{name}"), matches!(role, Role::Transient(_)));
            let scalars = match meaning {
                Ok(variable) if is_transient => context.in_state(variable).named(&name),
                Ok(datum) => datum.named(&name),
                Err(error) => {
                    scope.fail(&Name::new(name, *span), &error.clone().within(context.source));
                    continue;
                }
            };
            for (name, value) in scalars {
                context.walk(&value, *span)?;
                let name = Name::new(name, *span);
                match value.ty() {
                    _ if scope.find(&name.text, true).is_some() => {}
                    Type::Bool if is_transient => scope.set_label(name, with_rare_checks(value)),
                    _ => scope.set(name, value),
                }
            }
        }
    }
    for instance in instances.iter().filter(|instance| instance.locations.len() > 1) {
        for (index, location) in instance.automaton.list("locations")?.into_iter().enumerate() {
            let name = format!("{}.{}", instance.name, instance.locations[index]);
            if scope.find(&name, true).is_none() {
                scope.set_label(
                    Name::new(name, location.field("name")?.span()),
                    instance.is_at(index),
                );
            }
        }
    }
    Ok(scope)
}
