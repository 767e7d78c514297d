//! Stochastic automata and state charts (Lampka & Siegle 2013, section 2.3).
//!
//! One variable holds the active state. An edge into a decision becomes one command for each way on
//! to a state, so decisions are never states of the chain.

use std::ops::Range;

use indexmap::{IndexMap, IndexSet};
use mc_models::budget::Budget;
use mc_models::error::{Error, Errors, Result};
use mc_models::network::BinaryOp::*;
use mc_models::network::{
    ActionId, Activity, Assignment, Command, Domain, Expr, Function, Network, Node, Resolver, Step,
    Timing, Type, VarId,
};
use mc_models::syntax::ast::Name;

use super::ast::{Chart, Edge, Firing};
use crate::Reading;
use crate::gspn::{self, binary};
use crate::slips::{Slips, reached};
use crate::spa::choices;

/// How far from 1 the probabilities of a decision may add up.
const TOLERANCE: f64 = 1e-9;
/// The ways through decisions that one edge may have, and the decisions on one way.
const MAX_WAYS: usize = 10_000;
const MAX_DECISIONS: usize = 100;

struct Lowering<'a> {
    network: &'a Network,
    budget: &'a Budget,
    active: VarId,
    states: &'a States,
    /// The branches of each decision.
    decisions: IndexMap<&'a str, Vec<&'a Edge>>,
}

/// The simple states that each name covers. `a` covers `a.b` and `a.c`, which are numbered in a row.
struct States(IndexMap<String, Range<i64>>);

/// Adds `chart`, which is called `name`, to a `network` that holds what it shares.
pub fn lower(
    chart: &Chart,
    name: &Name,
    mut network: Network,
    reading: &Reading,
    errors: &Errors,
) -> Result<Network> {
    let (states, simple) = States::new(&chart.states, name)?;
    let initial = chart.initial.as_ref().map(|name| errors.note(states.find(name))).transpose()?;
    let initial = initial.flatten().map_or(0, |all| all.start);
    let active = network.add_variable("", Domain::Named(simple), initial as i32);
    for (name, covered) in &states.0 {
        network.scope.labels.insert(name.clone(), is_among(active, covered));
    }
    for Name { text, span } in chart.states.iter().rev() {
        network.scope.label_places.extend(enclosing(text).map(|name| (name.to_owned(), *span)));
    }
    chart.common.define_state(&reading.constants, &mut network, errors)?;
    chart.common.define_formulas(&mut network, errors)?;

    let decisions = decisions(chart, &states)?;
    let lowering =
        Lowering { network: &network, budget: &reading.budget, active, states: &states, decisions };
    let (mut actions, mut activities) = (IndexSet::new(), Vec::new());
    for edge in chart.edges.iter().filter(|edge| !edge.is_branch()) {
        let action =
            edge.action.as_ref().map(|name| ActionId::new(actions.insert_full(&*name.text).0));
        activities.extend(errors.note(lowering.activity(edge, action))?);
    }
    network.activities = activities;
    if errors.is_empty() {
        warn_of_unreached(chart, &states, initial, &Slips::new(&network.source, reading));
    }
    network.rewards =
        gspn::rewards(&chart.common.earnings, "action", &actions, &network.scope, errors)?;
    for rule in network.rewards.iter_mut().flat_map(|rules| &mut rules.impulses) {
        let earns =
            |one: &Activity| one.action.is_some_and(|a| rule.activities.contains(&a.index()));
        let earning = network.activities.iter().enumerate().filter(|(_, one)| earns(one));
        rule.activities = earning.map(|(index, _)| index).collect();
    }
    network.actions = actions.into_iter().map(str::to_owned).collect();
    Ok(network)
}

/// Warns about the states and decisions that no edges lead to from the `initial` state.
fn warn_of_unreached(chart: &Chart, states: &States, initial: i64, slips: &Slips<'_>) {
    let simple = states.0.values().map(|covered| covered.end as usize).max().unwrap_or(0);
    // The decisions are numbered after the states.
    let nodes = |name: &Name| match states.0.get(&name.text) {
        Some(covered) => covered.start as usize..covered.end as usize,
        None => {
            let decision = chart.decisions.iter().position(|it| it.text == name.text);
            decision.map_or(0..0, |index| simple + index..simple + index + 1)
        }
    };
    let mut edges = Vec::new();
    for edge in &chart.edges {
        let sources = edge.sources.iter().flat_map(nodes);
        edges.extend(sources.map(|source| (source, nodes(&edge.target).start)));
    }
    let reached = reached(simple + chart.decisions.len(), initial as usize, edges);
    let all = || chart.states.iter().chain(&chart.decisions);
    for name in all().filter(|name| !reached[nodes(name)].contains(&true)) {
        let message = format!("no edge leads to `{}` from the initial state", name.text);
        slips.warn(name, message, all().map(|other| &*other.text));
    }
}

impl States {
    /// Also returns the names of the simple states.
    fn new(declared: &[Name], chart: &Name) -> Result<(Self, Vec<String>)> {
        let mut seen = IndexSet::new();
        if let Some(name) = declared.iter().find(|name| !seen.insert(name.text.as_str())) {
            return Err(name.declared_twice(""));
        }
        if declared.is_empty() {
            return Err(Error::at(chart.span, format!("`{}` declares no `state`", chart.text)));
        }
        // Sorting by where each enclosing state is first mentioned keeps the substates together.
        let mut all = IndexSet::new();
        let mut path =
            |name| enclosing(name).map(|part| all.insert_full(part).0).collect::<Vec<_>>();
        let mut paths: Vec<Vec<usize>> = seen.iter().map(|name| path(name)).collect();
        paths.sort();
        paths.dedup_by(|inner, outer| {
            inner.starts_with(outer).then(|| std::mem::swap(inner, outer)).is_some()
        });
        let (mut covered, mut simple) = (IndexMap::new(), Vec::new());
        for (number, path) in (0..).zip(&paths) {
            for &part in path {
                covered.entry(all[part].to_owned()).or_insert(number..number).end += 1;
            }
            simple.push(all[path[path.len() - 1]].to_owned());
        }
        Ok((Self(covered), simple))
    }

    fn find(&self, name: &Name) -> Result<&Range<i64>> {
        let known = self.0.keys().map(String::as_str);
        self.0.get(&name.text).ok_or_else(|| Error::unknown(name.span, "state", &name.text, known))
    }
}

/// `a`, `a.b` and `a.b.c` for `a.b.c`.
fn enclosing(name: &str) -> impl Iterator<Item = &str> {
    name.match_indices('.').map(|(at, _)| &name[..at]).chain([name])
}

fn is_among(active: VarId, states: &Range<i64>) -> Expr {
    let compare = |op, state| Expr::binary(op, Expr::variable(active, Type::Int), Expr::int(state));
    match states.end - states.start {
        1 => compare(Equal, states.start),
        _ => Expr::all([compare(GreaterOrEqual, states.start), compare(Less, states.end)]),
    }
}

/// The branches of each decision.
fn decisions<'a>(chart: &'a Chart, states: &States) -> Result<IndexMap<&'a str, Vec<&'a Edge>>> {
    let mut decisions = IndexMap::new();
    for name @ Name { text, .. } in &chart.decisions {
        if states.0.contains_key(text) || decisions.insert(text.as_str(), Vec::new()).is_some() {
            return Err(name.declared_twice(""));
        }
    }
    for edge in &chart.edges {
        for source in &edge.sources {
            let objection = match (decisions.get_mut(source.text.as_str()), edge.is_branch()) {
                (None, false) => continue,
                (None, true) => "only the branches of a `decision` have probabilities",
                (Some(_), false) => "a branch of a decision needs a `probability` or `otherwise`",
                _ if edge.action.is_some() || !edge.guards.is_empty() => {
                    "a branch has no `action` and no `when`; its probability may depend on the state"
                }
                (Some(branches), true) => {
                    branches.push(edge);
                    continue;
                }
            };
            return Err(Error::at(edge.span, objection));
        }
    }
    match chart.decisions.iter().find(|name| decisions[name.text.as_str()].is_empty()) {
        Some(name) => Err(Error::at(name.span, "this decision has no branch")),
        None => Ok(decisions),
    }
}

impl Lowering<'_> {
    fn activity(&self, edge: &Edge, action: Option<ActionId>) -> Result<Activity> {
        let scope = &self.network.scope;
        let (timing, weight) = match &edge.firing {
            Firing::Rate(rate) => (Timing::Timed, Some(rate)),
            Firing::Weight(weight, priority) => {
                (gspn::immediate(scope, priority.as_ref())?, weight.as_ref())
            }
            Firing::Probability(_) | Firing::Otherwise => {
                unreachable!("branches are no activities")
            }
        };
        let source = |name| Ok(is_among(self.active, self.states.find(name)?));
        let mut guards =
            vec![Expr::any(edge.sources.iter().map(source).collect::<Result<Vec<_>>>()?)];
        for guard in &edge.guards {
            guards.push(scope.condition(guard)?);
        }
        let value = weight.map_or(Ok(Expr::int(1)), |weight| scope.number(weight))?;
        let (guard, span) = (Expr::all(guards), edge.span);
        let command = Command { guard, weight: value, updates: Vec::new(), span };
        let mut ways = Vec::new();
        self.follow(edge, command, 0, &mut ways)?;
        let name = edge.action.as_ref().map_or(self.network.source.slice(edge.span), |a| &a.text);
        let mut step = Step::choice(ways);
        if weight.is_none() {
            let (guard, weight) = (Expr::bool(true), choices::mark());
            step = Step::sync([
                step,
                Step::Command(Command { guard, weight, updates: Vec::new(), span }),
            ]);
        }
        Ok(Activity { name: name.to_owned(), action, timing, step })
    }

    /// Adds the `ways` in which `command`, after `depth` decisions, goes on along `edge`.
    fn follow(
        &self,
        edge: &Edge,
        mut command: Command,
        depth: usize,
        ways: &mut Vec<Step>,
    ) -> Result<()> {
        self.budget.check()?;
        self.assign(edge, &mut command.updates)?;
        let Some(branches) = self.decisions.get(edge.target.text.as_str()) else {
            let value = Expr::int(self.states.find(&edge.target)?.start);
            command.updates.push(Assignment { variable: self.active, value });
            ways.push(Step::Command(command));
            return Ok(());
        };
        if depth >= self.decisions.len() {
            return Err(Error::at(edge.span, "these decisions form a cycle; put a state on it"));
        }
        let too_large = |update: &Assignment| update.value.size() as usize > MAX_WAYS;
        if ways.len() >= MAX_WAYS || depth >= MAX_DECISIONS || command.updates.iter().any(too_large)
        {
            let message = format!(
                "an edge leads through more than {MAX_DECISIONS} decisions, or to more than \
                 {MAX_WAYS} branches or operators"
            );
            return Err(Error::limit(edge.span, message));
        }
        for (branch, share) in branches.iter().zip(self.shares(&edge.target, branches)?) {
            let weight = binary(Multiply, &command.weight, &after(&share, &command.updates));
            let command = Command { weight, span: branch.span, ..command.clone() };
            self.follow(branch, command, depth + 1, ways)?;
        }
        Ok(())
    }

    /// Adds the simultaneous updates of `edge` to the `earlier` ones, whose results they see.
    fn assign(&self, edge: &Edge, earlier: &mut Vec<Assignment>) -> Result<()> {
        let mut own: Vec<Assignment> = Vec::new();
        for (name, value) in &edge.updates {
            let objection = |what| Error::at(name.span, format!("`{}` {what}", name.text));
            let &Node::Variable(variable) = self.network.scope.name(&name.text, name.span)?.node()
            else {
                return Err(objection("is not a variable"));
            };
            if own.iter().any(|update| update.variable == variable) {
                return Err(objection("is assigned twice"));
            }
            let value = after(&self.network.scope.number(value)?, earlier);
            own.push(Assignment { variable, value });
        }
        earlier.retain(|update| own.iter().all(|later| later.variable != update.variable));
        earlier.extend(own);
        Ok(())
    }

    /// The probabilities of `branches`. Where they depend on the state and do not add up to 1, they
    /// are not numbers, which the explorers refuse.
    fn shares(&self, decision: &Name, branches: &[&Edge]) -> Result<Vec<Expr>> {
        let given = |branch: &&Edge| match &branch.firing {
            Firing::Probability(value) => self.network.scope.number(value).map(Some),
            _ => Ok(None),
        };
        let given: Vec<Option<Expr>> = branches.iter().map(given).collect::<Result<_>>()?;
        let rest = binary(Subtract, &Expr::real(1.0), &Expr::sum(given.iter().flatten().cloned()));
        let negligible = |x: &Expr| {
            binary(Less, &Expr::call(Function::Abs, vec![x.clone()]), &Expr::real(TOLERANCE))
        };
        let sound = match given.iter().filter(|share| share.is_none()).count() {
            0 => negligible(&rest),
            1 => binary(Greater, &rest, &Expr::real(-TOLERANCE)),
            _ => {
                return Err(Error::at(decision.span, "this decision has two branches `otherwise`"));
            }
        };
        if let Some(rest) = rest.value().filter(|_| sound == Expr::bool(false)) {
            let sum = (1.0 - rest.real()) as f32;
            let message =
                format!("the probabilities of `{}` add up to {sum}, not 1", decision.text);
            return Err(Error::at(decision.span, message));
        }
        // What rounding leaves of 1 - 0.7 - 0.3 must not become a transition.
        let rounding = Expr::real(branches.len() as f64 * f64::EPSILON);
        let rest = Expr::if_else(binary(Greater, &rest, &rounding), rest, Expr::real(0.0));
        let share = |given: Option<Expr>| {
            Expr::if_else(sound.clone(), given.unwrap_or(rest.clone()), Expr::real(f64::NAN))
        };
        Ok(given.into_iter().map(share).collect())
    }
}

/// The value that `expr` has once `updates` are made.
fn after(expr: &Expr, updates: &[Assignment]) -> Expr {
    expr.substitute(&|id| {
        updates.iter().find(|one| one.variable == id).map(|one| one.value.clone())
    })
}
