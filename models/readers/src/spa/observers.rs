//! The names that a specification offers to formulas, and its labels and rewards.

use hashbrown::HashSet;
use indexmap::IndexMap;
use mc_models::budget::Budget;
use mc_models::error::{Error, Errors, Result};
use mc_models::network::arrival::{Arrival, add_impulses, on_arrival};
use mc_models::network::{Domain, Expr, Network, RateRule, Resolver, RewardRules, Type};
use mc_models::syntax::Span;
use mc_models::syntax::ast::{self, Name};

use super::ast::{Form, Observer, Process, Specification};
use super::components::Component;
use super::processes::Processes;

/// A process in one component.
#[derive(Default)]
struct Occurrence {
    /// The locations inside the process.
    inside: Vec<Expr>,
    /// The location at its start.
    start: Option<Expr>,
    values: Vec<Expr>,
}

/// The occurrences of each process, from left to right.
pub struct Occurrences<'a>(IndexMap<&'a str, IndexMap<usize, Occurrence>>);

impl<'a> Occurrences<'a> {
    /// Names the variables of `network`, and enters them and the processes in its scope.
    pub fn name(
        components: &[Component<'a>],
        processes: &Processes<'_>,
        network: &mut Network,
    ) -> Self {
        let mut all = Self(IndexMap::new());
        for (index, component) in components.iter().enumerate() {
            for (location, found) in component.locations.values().enumerate() {
                let (position, here) = (&found.position, component.is_at(location, network));
                if position.is_start() || !position.term.is_composition() {
                    let occurrences = all.0.entry(&position.process.name.text).or_default();
                    let own = occurrences.entry(index).or_default();
                    if position.is_start() {
                        own.start.get_or_insert_with(|| here.clone());
                    }
                    own.inside.push(here);
                }
            }
        }
        let mut bare = IndexMap::<String, Vec<(Span, Expr)>>::new();
        for (index, component) in components.iter().enumerate() {
            for (&process, variables) in &component.parameters {
                for (&id, parameter) in variables.iter().zip(&processes.by_name[process].parameters)
                {
                    let span = parameter.name.span;
                    let (value, owner) = (network.read(id), all.spell(process, index));
                    let name = &mut network.variables[id.index()].name;
                    bare.entry(name.clone()).or_default().push((span, value.clone()));
                    *name = format!("{owner}.{name}");
                    network.scope.set(Name::new(&*name, span), value.clone());
                    all.0[process][&index].values.push(value);
                }
            }
            all.name_locations(component, index, network);
        }
        for (name, values) in bare {
            if let [(span, value)] = &values[..]
                && !network.scope.names.contains_key(&name)
            {
                network.scope.set(Name::new(name, *span), value.clone());
            }
        }
        for (&process, occurrences) in &all.0 {
            let starts =
                occurrences.iter().filter_map(|(&index, one)| Some((index, one.start.clone()?)));
            let name = &processes.by_name[process].name;
            for (index, start) in starts.clone() {
                network.scope.set_label(Name::new(all.spell(process, index), name.span), start);
            }
            network.scope.set_label(name.clone(), Expr::any(starts.map(|(_, start)| start)));
        }
        all
    }

    /// `P`, or `P[2]` if it is the second of several.
    fn spell(&self, process: &str, component: usize) -> String {
        let occurrences = self.0.get(process).filter(|all| all.len() > 1);
        match occurrences.and_then(|all| all.get_index_of(&component)) {
            Some(at) => format!("{process}[{}]", at + 1),
            None => process.to_owned(),
        }
    }

    /// A location is named after its process, with a number if it lies inside.
    fn name_locations(&self, component: &Component<'_>, index: usize, network: &mut Network) {
        let Some(id) = component.variable else { return };
        let names = component.locations.values().enumerate().map(|(location, found)| {
            let process = &found.position.process.name.text;
            match found.position.term.form {
                _ if found.position.is_start() => process.clone(),
                Form::Stop => "stop".to_owned(),
                _ => format!("{process}'{location}"),
            }
        });
        let variable = &mut network.variables[id.index()];
        variable.domain = Domain::Named(names.collect());
        variable.name = self.spell(&component.locations[0].position.process.name.text, index);
    }
}

/// Reads the expressions of observers.
struct Observing<'a> {
    network: &'a Network,
    processes: &'a Processes<'a>,
    occurrences: &'a Occurrences<'a>,
    /// Whether `next(...)` has a meaning.
    moving: bool,
}

impl Resolver for Observing<'_> {
    fn name(&self, name: &str, span: Span) -> Result<Expr> {
        self.network.scope.name(name, span)
    }

    fn quoted(&self, name: &str, span: Span) -> Result<Expr> {
        self.network.scope.quoted(name, span)
    }

    fn call(&self, function: &Name, arguments: &[ast::Expr]) -> Result<Expr> {
        match (self.processes.by_name.get(function.text.as_str()), arguments) {
            (Some(process), _) => self.inside(process, arguments),
            (None, [value]) if function.text == "next" && self.moving => {
                Ok(on_arrival(&self.resolve(value)?))
            }
            _ if function.text == "next" => {
                Err(Error::at(function.span, "`next(value)` belongs in an impulse"))
            }
            _ => {
                let known = self.processes.by_name.keys().copied();
                Err(Error::unknown(function.span, "process", &function.text, known))
            }
        }
    }
}

impl Observing<'_> {
    /// CASPA's `P(n > 0)`, which holds if it does in some `P`, and `P(n)`, which sums over them.
    fn inside(&self, process: &Process, arguments: &[ast::Expr]) -> Result<Expr> {
        let (mut conditions, mut numbers) = (Vec::new(), Vec::new());
        let occurrences = self.occurrences.0.get(process.name.text.as_str());
        let running = occurrences.into_iter().flat_map(IndexMap::values);
        let running = running.filter(|one| one.values.len() == process.parameters.len());
        // A process that never runs still gives the expression its type.
        let never = Occurrence {
            values: vec![Expr::int(0); process.parameters.len()],
            ..Occurrence::default()
        };
        for occurrence in running.chain([&never]) {
            let position = self.processes.start(process, occurrence.values.clone());
            let inside = Expr::any(occurrence.inside.iter().cloned());
            match arguments {
                [only] if position.resolve(only)?.ty() != Type::Bool => {
                    numbers.push(Expr::if_else(inside, position.resolve(only)?, Expr::int(0)));
                }
                _ => conditions.push(Expr::all([inside, position.all(arguments)?])),
            }
        }
        Ok(if numbers.is_empty() { Expr::any(conditions) } else { Expr::sum(numbers) })
    }
}

/// Adds the labels and the rewards. Rewards of one name add up.
pub fn observe(
    specification: &Specification,
    processes: &Processes<'_>,
    occurrences: &Occurrences<'_>,
    network: &mut Network,
    budget: &Budget,
    errors: &Errors,
) -> Result<()> {
    let (mut labels, mut impulses) = (HashSet::new(), Vec::new());
    let mut rewards = IndexMap::<&str, RewardRules>::new();
    let actions = actions(specification);
    errors.each(&specification.observers, |(name, observer)| {
        budget.check()?;
        let moving = matches!(observer, Observer::Impulse(..));
        let names = Observing { network, processes, occurrences, moving };
        let new = || RewardRules { name: name.text.clone(), ..RewardRules::default() };
        match observer {
            Observer::Label(_) if !labels.insert(&name.text) => return Err(name.declared_twice("")),
            Observer::Label(condition) => {
                let condition = names.condition(condition);
                let condition = condition.inspect_err(|error| network.scope.fail(name, error))?;
                network.scope.set_label(name.clone(), condition);
            }
            Observer::Reward(value) => {
                let rule = RateRule { value: names.number(value)?, span: value.span };
                rewards.entry(&name.text).or_insert_with(new).rates.push(rule);
            }
            Observer::Impulse(on, value) => {
                let (value, span) = (names.number(value)?, value.span);
                for one in on.iter().flatten().filter(|one| !actions.contains(&*one.text)) {
                    errors.report(Error::unknown(
                        one.span,
                        "action",
                        &one.text,
                        actions.iter().copied(),
                    ))?;
                }
                let only = on.as_ref().map(|all| all.iter().map(|one| one.text.clone()).collect());
                let entry = rewards.entry(&name.text);
                impulses.push(Arrival { structure: entry.index(), only, value, span });
                entry.or_insert_with(new);
            }
        }
        Ok(())
    })?;
    let mut measures = HashSet::new();
    for measure in specification.measures.iter().filter(|one| !measures.insert(&one.name)) {
        errors.report(Name::new(&measure.name, measure.span).declared_twice(""))?;
    }
    network.rewards = rewards.into_values().collect();
    super::choices::admit_impulses(network, &impulses)?;
    add_impulses(network, &impulses, budget)
}

fn actions(specification: &Specification) -> HashSet<&str> {
    let mut actions = HashSet::new();
    for term in specification.processes.iter().flat_map(|process| process.body.terms()) {
        if let Form::Sequence(prefixes, _) = &term.form {
            actions.extend(prefixes.iter().map(|prefix| prefix.action.text.as_str()));
        }
    }
    actions
}
