//! The names that a specification offers to formulas, and its labels and rewards.

use hashbrown::HashSet;
use indexmap::IndexMap;
use mc_models::budget::Budget;
use mc_models::error::{Error, Result};
use mc_models::network::arrival::{Arrival, add_impulses, on_arrival};
use mc_models::network::{Domain, Expr, Network, RateRule, Resolver, RewardRules, Type};
use mc_models::syntax::Span;
use mc_models::syntax::ast::{self, Name};

use super::ast::{Form, Observer, Process, Specification};
use super::components::Component;
use super::processes::{Processes, twice};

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
    pub fn name(components: &[Component<'a>], network: &mut Network) -> Self {
        let mut all = Self(IndexMap::new());
        for (index, component) in components.iter().enumerate() {
            for (location, found) in component.locations.values().enumerate() {
                let (position, here) = (&found.position, component.is_at(location, network));
                if position.is_start() || !position.term.is_composition() {
                    let own = all
                        .0
                        .entry(&position.process.name.text)
                        .or_default()
                        .entry(index)
                        .or_default();
                    own.start = own.start.take().or(position.is_start().then(|| here.clone()));
                    own.inside.push(here);
                }
            }
        }
        let mut bare = IndexMap::<String, Vec<Expr>>::new();
        for (index, component) in components.iter().enumerate() {
            for (&process, variables) in &component.parameters {
                for &id in variables {
                    let (value, owner) = (network.read(id), all.spell(process, index));
                    let name = &mut network.variables[id as usize].name;
                    bare.entry(name.clone()).or_default().push(value.clone());
                    *name = format!("{owner}.{name}");
                    network.scope.names.insert(name.clone(), value.clone());
                    all.0[process][&index].values.push(value);
                }
            }
            all.name_locations(component, index, network);
        }
        for (name, mut values) in bare.into_iter().filter(|(_, values)| values.len() == 1) {
            network.scope.names.entry(name).or_insert(values.remove(0));
        }
        for (&process, occurrences) in &all.0 {
            let starts =
                occurrences.iter().filter_map(|(&index, one)| Some((index, one.start.clone()?)));
            let labels = &mut network.scope.labels;
            labels.extend(starts.clone().map(|(index, start)| (all.spell(process, index), start)));
            labels.insert(process.to_owned(), Expr::any(starts.map(|(_, start)| start)));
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
        let variable = &mut network.variables[id as usize];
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
            _ => Err(Error::unknown(
                function.span,
                "process",
                &function.text,
                self.processes.by_name.keys().copied(),
            )),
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
                _ => {
                    let own = arguments
                        .iter()
                        .map(|one| position.condition(one))
                        .collect::<Result<Vec<_>>>()?;
                    conditions.push(Expr::all([inside, Expr::all(own)]));
                }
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
) -> Result<()> {
    let (mut labels, mut impulses, mut mistakes) = (HashSet::new(), Vec::new(), Vec::new());
    let mut rewards = IndexMap::<&str, Vec<RateRule>>::new();
    let actions = actions(specification);
    for (name, observer) in &specification.observers {
        budget.check()?;
        let moving = matches!(observer, Observer::Impulse(..));
        let names = Observing { network, processes, occurrences, moving };
        let outcome = match observer {
            Observer::Label(_) if !labels.insert(&name.text) => Err(twice(name)),
            Observer::Label(condition) => (names.condition(condition))
                .map(|condition| drop(network.scope.labels.insert(name.text.clone(), condition))),
            Observer::Reward(value) => (names.number(value)).map(|rate| {
                rewards
                    .entry(&name.text)
                    .or_default()
                    .push(RateRule { value: rate, span: value.span })
            }),
            Observer::Impulse(on, value) => names.number(value).map(|impulse| {
                let unknown =
                    on.iter().flatten().filter(|action| !actions.contains(action.text.as_str()));
                mistakes.extend(unknown.map(|one| {
                    Error::unknown(one.span, "action", &one.text, actions.iter().copied())
                }));
                let only = on.as_ref().map(|all| all.iter().map(|one| one.text.clone()).collect());
                let entry = rewards.entry(&name.text);
                impulses.push(Arrival {
                    structure: entry.index(),
                    only,
                    value: impulse,
                    span: value.span,
                });
                entry.or_default();
            }),
        };
        mistakes.extend(outcome.err());
    }
    let mut measures = HashSet::new();
    let repeated = specification.measures.iter().filter(|(name, _)| !measures.insert(&name.text));
    Error::all(mistakes.into_iter().chain(repeated.map(|(name, _)| twice(name))))?;
    let structure = |(name, rates): (&str, _)| RewardRules {
        name: name.to_owned(),
        rates,
        impulses: Vec::new(),
    };
    network.rewards = rewards.into_iter().map(structure).collect();
    add_impulses(network, &impulses, budget)
}

fn actions(specification: &Specification) -> HashSet<&str> {
    let mut actions = HashSet::new();
    for process in &specification.processes {
        process.body.walk(&mut |term| {
            if let Form::Sequence(prefixes, _) = &term.form {
                actions.extend(prefixes.iter().map(|prefix| prefix.action.text.as_str()));
            }
        });
    }
    actions
}
