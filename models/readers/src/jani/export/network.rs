//! A network as one automaton with one location.
//!
//! A timed move is an edge. The immediate moves among which weights decide are the destinations of
//! one edge. Guards say that no activity of a higher priority is enabled.

use std::collections::BTreeMap;

use indexmap::IndexMap;
use mc_models::budget::Budget;
use mc_models::error::{Cause, Error, Result};
use mc_models::explore::Enclosure;
use mc_models::network::{
    BinaryOp, Choices, Domain, Expr, Network, Node, Start, Type, Value, Variable,
};

use super::super::datum::{either, real};
use super::expression::{Writer, balanced, binary, literal};
use super::moves::{Move, admit, moves};
use super::{Edge, Output, assignment, conditions, destination, location, quoted};

const LOCATION: &str = "l";
/// The operators that the edges have once their calls are written out, as readers do.
const MAX_EXPANDED: usize = 5_000_000;

/// A move of the activity with this index.
type Firing = (usize, Move);

/// A function without parameters.
struct Shared {
    call: String,
    size: usize,
}

/// The text of `network`. The error is [`Cause::Unsupported`] if only its states can be written.
pub fn of_network(network: &Network, name: &str, budget: &Budget) -> Result<String> {
    let (mut levels, mut count) = (BTreeMap::<_, Vec<Firing>>::new(), 0);
    for (index, activity) in network.activities.iter().enumerate() {
        let own = moves(&activity.step, budget)?;
        count += own.len();
        admit(count)?;
        for one in own {
            levels.entry(activity.timing.priority()).or_default().push((index, one));
        }
    }
    let mut exporter = Exporter::new(network, levels.keys().any(Option::is_some))?;
    let mut higher = Vec::new();
    for (priority, firings) in levels.iter().rev() {
        budget.check()?;
        let Some(priority) = priority else {
            exporter.timed(firings, &higher)?;
            continue;
        };
        exporter.immediate(firings, &higher)?;
        let of_level =
            network.activities.iter().filter(|it| it.timing.priority() == Some(*priority));
        let is_idle = !Expr::any(of_level.map(|activity| activity.step.enabled()));
        higher.push(exporter.share(&format!("no_move_of_priority_{priority}"), &is_idle)?);
    }
    let mut output = exporter.output;
    if let Some(label) = output.tangible_label(budget) {
        let calls: Vec<String> = higher.into_iter().map(|shared| shared.call).collect();
        exporter.values.push(assignment(&label, &balanced("∧", &calls)));
    }
    output.locations.push(location(LOCATION, &exporter.values));
    output.initial_locations.push(quoted(LOCATION));
    Ok(output.text(name))
}

struct Exporter<'a> {
    network: &'a Network,
    output: Output,
    writer: Writer,
    actions: Vec<String>,
    /// The transient values of the location.
    values: Vec<String>,
    /// For each activity, the reward variables that it assigns.
    impulses: Vec<IndexMap<String, Vec<Expr>>>,
    expanded: usize,
}

impl<'a> Exporter<'a> {
    /// Declares the variables. Rewards and labels come first, and so keep their names.
    fn new(network: &'a Network, is_automaton: bool) -> Result<Self> {
        let hides_vanishing = is_automaton && !network.shows_vanishing;
        let mut output = Output { is_automaton, hides_vanishing, ..Output::default() };
        let (mut impulses, mut values) =
            (vec![IndexMap::new(); network.activities.len()], Vec::new());
        for reward in &network.rewards {
            let name = output.transient(&reward.name, Type::Real);
            for rule in &reward.impulses {
                for &activity in &rule.activities {
                    let terms: &mut Vec<_> = impulses[activity].entry(name.clone()).or_default();
                    terms.push(rule.value.clone());
                }
            }
            if !reward.rates.is_empty() {
                values.push((
                    name,
                    Expr::sum(reward.rates.iter().map(|it| it.value.clone())),
                    Type::Real,
                ));
            }
        }
        for (name, condition) in conditions(&network.scope) {
            if !matches!(condition.node(), Node::Variable(id) if network.variables[id.index()].name == *name)
            {
                values.push((output.transient(name, Type::Bool), condition.clone(), Type::Bool));
            }
        }
        let (mut names, mut ranges) = (Vec::new(), Vec::new());
        for (index, variable) in network.variables.iter().enumerate() {
            let (name, (low, high)) = (output.identifier(&variable.name), variable.domain.bounds());
            let initial = match &network.start {
                Start::State(state) => Some(state[index]),
                Start::Satisfying(..) => None,
                Start::Listed(_) => {
                    return Err(Error::new(Cause::Unsupported, "its initial states are listed"));
                }
            };
            output.variables.push(declaration(&name, variable, initial)?);
            names.push(name);
            ranges.push(Enclosure::between(low.into(), high.into()));
        }
        let writer = Writer::new(names, ranges);
        if let Start::Satisfying(condition, _) = &network.start {
            output.restriction = Some(writer.typed(condition, Type::Bool)?);
        }
        let given =
            |(name, value, ty): &(String, _, _)| Ok(assignment(name, &writer.typed(value, *ty)?));
        let values = values.iter().map(given).collect::<Result<_>>()?;
        let actions = output.declare_actions(&network.actions);
        Ok(Self { network, output, writer, actions, values, impulses, expanded: 0 })
    }

    fn share(&mut self, wish: &str, body: &Expr) -> Result<Shared> {
        let (name, size) = (self.output.identifier(wish), body.size() as usize);
        let (ty, written) =
            if body.ty() == Type::Bool { (Type::Bool, "bool") } else { (Type::Real, "real") };
        let body = self.writer.typed(body, ty)?;
        self.output.functions.push(format!(
            r#"{{"name": "{name}", "type": "{written}", "parameters": [], "body": {body}}}"#
        ));
        Ok(Shared { call: format!(r#"{{"op": "call", "function": "{name}", "args": []}}"#), size })
    }

    fn call(&mut self, function: &Shared) -> Result<String> {
        self.expanded += function.size;
        if self.expanded > MAX_EXPANDED {
            let message =
                format!("its priorities and weights would take more than {MAX_EXPANDED} operators");
            return Err(Error::new(Cause::Unsupported, message));
        }
        Ok(function.call.clone())
    }

    /// Adds an edge that the `higher` levels pre-empt. It has the action that all `firings` have.
    fn edge(
        &mut self,
        firings: &[Firing],
        higher: &[Shared],
        rate: Option<String>,
        destinations: Vec<String>,
    ) -> Result<()> {
        let own = Expr::any(firings.iter().map(|(_, one)| one.guard.clone()));
        let mut conditions = vec![self.writer.typed(&own, Type::Bool)?];
        for function in higher {
            conditions.push(self.call(function)?);
        }
        let action_of = |(activity, _): &Firing| self.network.activities[*activity].action;
        let action = action_of(&firings[0])
            .filter(|&it| firings.iter().all(|other| action_of(other) == Some(it)));
        let action = action.map(|id| self.actions[id.index()].as_str());
        let guard = Some(balanced("∧", &conditions));
        self.output.edge(LOCATION, Edge { action, guard, rate, destinations });
        Ok(())
    }

    fn destination(&self, (activity, one): &Firing, probability: Option<String>) -> Result<String> {
        let mut assignments = Vec::new();
        for update in &one.updates {
            let (index, writer) = (update.variable.index(), &self.writer);
            let value = writer.typed(&update.value, self.network.variables[index].domain.ty())?;
            assignments.push(assignment(&writer.names[index], &value));
        }
        for (name, terms) in &self.impulses[*activity] {
            let value = self.writer.typed(&Expr::sum(terms.iter().cloned()), Type::Real)?;
            assignments.push(assignment(name, &value));
        }
        Ok(destination(LOCATION, probability, &assignments))
    }

    fn timed(&mut self, firings: &[Firing], higher: &[Shared]) -> Result<()> {
        // Where several edges of a Markov automaton race, Storm adds up their impulses without
        // weighting them. It gets those of one edge right.
        let earns = |(activity, _): &Firing| !self.impulses[*activity].is_empty();
        if self.output.is_automaton && firings.len() > 1 && firings.iter().any(earns) {
            // Storm takes no call in a rate.
            let rate = self.writer.typed(&total(firings), Type::Real)?;
            let total = self.share("total_rate", &total(firings))?;
            let destinations = self.shares(firings, &total)?;
            return self.edge(firings, higher, Some(rate), destinations);
        }
        for firing in firings {
            let rate = self.writer.typed(&firing.1.weight, Type::Real)?;
            let destinations = vec![self.destination(firing, None)?];
            self.edge(std::slice::from_ref(firing), higher, Some(rate), destinations)?;
        }
        Ok(())
    }

    /// Adds the edges for the moves of one priority.
    fn immediate(&mut self, firings: &[Firing], higher: &[Shared]) -> Result<()> {
        if self.network.choices == Choices::Weighted {
            return self.distribution(firings, higher);
        }
        let mut leaders: Vec<usize> = (0..self.network.activities.len()).collect();
        for pool in &self.network.pools {
            pool.iter().for_each(|&activity| leaders[activity] = pool[0]);
        }
        let mut choices: IndexMap<_, Vec<Firing>> = IndexMap::new();
        for firing in firings {
            choices.entry((leaders[firing.0], &firing.1.choice)).or_default().push(firing.clone());
        }
        if self.network.choices == Choices::Open {
            return choices.values().try_for_each(|choice| self.distribution(choice, higher));
        }
        // Each choice gets the weight 1 in all.
        let mut all = Vec::new();
        for choice in choices.into_values() {
            let (total, is_single) = (total(&choice), choice.len() == 1);
            for (activity, mut one) in choice {
                let share = Expr::binary(BinaryOp::Divide, one.weight, total.clone());
                one.weight = if is_single { Expr::int(1) } else { share };
                all.push((activity, one));
            }
        }
        self.distribution(&all, higher)
    }

    /// Adds one edge, on which the weights decide among the enabled `firings`.
    fn distribution(&mut self, firings: &[Firing], higher: &[Shared]) -> Result<()> {
        let destinations = if let [only] = firings {
            vec![self.destination(only, None)?]
        } else {
            let total = self.share("total_weight", &total(firings))?;
            self.shares(firings, &total)?
        };
        self.edge(firings, higher, None, destinations)
    }

    /// The destinations of `firings`, each with its share of the `total` weight.
    fn shares(&mut self, firings: &[Firing], total: &Shared) -> Result<Vec<String>> {
        let mut destinations = Vec::new();
        for firing in firings {
            let weight = self.writer.typed(&weight(firing), Type::Real)?;
            let probability = binary("/", &weight, &self.call(total)?);
            destinations.push(self.destination(firing, Some(probability))?);
        }
        Ok(destinations)
    }
}

/// The weight of a move, or 0 where it is not enabled.
fn weight((_, one): &Firing) -> Expr {
    either(&one.guard, &real(&one.weight), &Expr::real(0.0))
}

fn total(firings: &[Firing]) -> Expr {
    Expr::sum(firings.iter().map(weight))
}

fn declaration(name: &str, variable: &Variable, initial: Option<i32>) -> Result<String> {
    let (low, high) = variable.domain.bounds();
    let bounded = format!(r#"{{"kind": "bounded", "base": "int", "lower-bound": {low}"#);
    let ty = match variable.domain {
        Domain::Bool => quoted("bool"),
        Domain::Integer => quoted("int"),
        Domain::Natural => bounded + "}",
        Domain::Range(..) | Domain::Named(_) => format!(r#"{bounded}, "upper-bound": {high}}}"#),
        Domain::Interned(_) => {
            let message = format!("the values of `{}` need mc's interpreter", variable.name);
            return Err(Error::new(Cause::Unsupported, message));
        }
    };
    let mut text = format!(r#"{{"name": "{name}", "type": {ty}"#);
    if let Some(initial) = initial {
        let is_bool = variable.domain == Domain::Bool;
        let value = if is_bool { Value::Bool(initial != 0) } else { Value::Int(initial.into()) };
        text += &format!(r#", "initial-value": {}"#, literal(value));
    }
    if let Domain::Named(values) = &variable.domain {
        text += &format!(r#", "comment": {}"#, quoted(&format!("from 0: {}", values.join(", "))));
    }
    Ok(text + "}")
}
