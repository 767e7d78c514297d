//! One instance of an automaton: its locations and its edges.

use hashbrown::HashSet;
use indexmap::{IndexMap, IndexSet};
use mc_models::error::{Error, Errors, Result};
use mc_models::network::{BinaryOp, Expr, Function, Node, VarId};
use mc_models::syntax::Span;

use super::context::{Context, Names, Role, unsupported};
use super::datum::{Datum, compare, either, is_constant, select, times};
use super::expression::{Access, Evaluator, Moment, alike, out_of_bounds};
use super::json::Json;
use super::selection::{Selection, id_of};

/// How far the probabilities of an edge may be from adding up to 1: thirds written with six digits.
const PROBABILITY_TOLERANCE: f64 = 1.5e-6;

/// An element of the system.
pub struct Instance<'a> {
    /// The automaton's name, and a number if it has several instances.
    pub name: String,
    pub element: Json<'a>,
    pub automaton: Json<'a>,
    pub names: Names<'a>,
    pub locations: IndexSet<&'a str>,
    /// The index of the current location: a variable, or 0 if there is only one.
    pub location: Expr,
}

pub struct Edge<'a> {
    /// Its position in the automaton, from 1.
    pub number: usize,
    pub action: Option<&'a str>,
    /// The index of its location; `None` for an edge of all locations.
    pub source: Option<usize>,
    /// What it needs besides its location.
    pub guard: Expr,
    /// Whether its weights are rates.
    pub has_rate: bool,
    pub destinations: Vec<Destination>,
    pub span: Span,
}

pub struct Destination {
    /// The probability, times the rate if there is one.
    pub weight: Expr,
    /// The change of location is one of them.
    pub writes: Vec<Write>,
    pub selections: Vec<Selection>,
}

/// An assignment to one scalar variable.
#[derive(Clone)]
pub struct Write {
    /// Assignments with a higher index see the results of those with a lower one.
    pub index: i64,
    pub variable: VarId,
    /// Where it takes place. Only an index into an array makes that depend on the state.
    pub condition: Expr,
    pub value: Expr,
    pub span: Span,
}

/// What an assignment may write to.
struct Places {
    /// The variables, each with the condition under which it is meant.
    candidates: Vec<(Expr, Datum)>,
    role: Role,
    /// For each index, where it is out of bounds, and the message.
    checks: Vec<(Expr, String)>,
}

impl<'a> Instance<'a> {
    pub fn location_named(&self, json: Json<'a>) -> Result<usize> {
        let (name, known) = (json.string()?, self.locations.iter().copied());
        let unknown = || Error::unknown(json.span(), "location", name, known);
        self.locations.get_index_of(name).ok_or_else(unknown)
    }

    pub fn is_at(&self, location: usize) -> Expr {
        compare(BinaryOp::Equal, &self.location, location as i64)
    }

    /// Where `edge` can be taken.
    pub fn enabled(&self, edge: &Edge<'_>) -> Expr {
        let is_there = edge.source.map(|source| self.is_at(source));
        Expr::all(is_there.into_iter().chain([edge.guard.clone()]))
    }

    /// Gives the transient variables the values that the locations have for them.
    pub fn give_transient_values(&self, context: &mut Context<'a>) -> Result<()> {
        let mut tables: IndexMap<VarId, Vec<(usize, Write)>> = IndexMap::new();
        for (index, location) in self.automaton.list("locations")?.into_iter().enumerate() {
            let mut names = Evaluator::new(context, Some(&self.names), Moment::Declaration);
            for write in writes(&location.list("transient-values")?, &mut names)? {
                if context.transient(write.variable).is_none() {
                    return Err(Error::at(write.span, "this variable is not transient"));
                }
                tables.entry(write.variable).or_default().push((index, write));
            }
        }
        for (variable, table) in tables {
            let (span, count) = (table[0].1.span, self.locations.len());
            context.spend(2 * count, span)?;
            let slot = variable.index() - context.width;
            let initial = &context.transients[slot].initial;
            let mut rows = vec![[Expr::bool(false), initial.clone()]; count];
            for (location, Write { condition, value, .. }) in table {
                let [is_given, known] = &mut rows[location];
                *known = either(&condition, &value, known);
                *is_given = Expr::any([is_given.clone(), condition]);
                context.admit(known, span)?;
            }
            let [is_given, value] = [0, 1].map(|column| {
                let options: Vec<_> =
                    rows.iter().map(|it| Datum::Scalar(it[column].clone())).collect();
                select(&self.location, 0, &options).scalars()[0].clone()
            });
            let earlier = &context.transients[slot];
            let joined = if earlier.is_given == Expr::bool(false) {
                value
            } else {
                let differs =
                    Expr::binary(BinaryOp::NotEqual, value.clone(), earlier.in_state.clone());
                let clash = Expr::all([is_given.clone(), earlier.is_given.clone(), differs]);
                let message =
                    "another automaton gives this variable another value in the same state";
                let value = either(&is_given, &value, &earlier.in_state);
                context.check(clash, span, message).guard(&value)
            };
            context.admit(&joined, span)?;
            let transient = &mut context.transients[slot];
            transient.is_given = Expr::any([transient.is_given.clone(), is_given]);
            transient.in_state = joined;
        }
        Ok(())
    }

    /// The edges, with the loops that `input-enable` adds.
    pub fn edges(
        &self,
        actions: &Actions<'a>,
        context: &Context<'a>,
        errors: &Errors,
    ) -> Result<Vec<Edge<'a>>> {
        let mut edges = Vec::new();
        errors.each(self.automaton.field("edges")?.items()?, |json| {
            self.edge(edges.len() + 1, json, actions, context).map(|edge| edges.push(edge))
        })?;
        for name in self.element.list("input-enable")? {
            let (action, span) = (Some(actions.named(name)?), name.span());
            context.spend(edges.len(), span)?;
            let own = edges.iter().filter(|edge| edge.action == action);
            let guard = !Expr::any(own.map(|edge| self.enabled(edge)));
            let stay =
                Destination { weight: Expr::int(1), writes: Vec::new(), selections: Vec::new() };
            let (has_rate, destinations) = (context.is_chain, vec![stay]);
            let number = edges.len() + 1;
            edges.push(Edge { number, action, source: None, guard, has_rate, destinations, span });
        }
        Ok(edges)
    }

    fn edge(
        &self,
        number: usize,
        json: Json<'a>,
        actions: &Actions<'a>,
        context: &Context<'a>,
    ) -> Result<Edge<'a>> {
        if let Some(priority) = json.get("priority") {
            return Err(unsupported(priority, "mc does not read `edge-priorities`"));
        }
        context.keys(json, &["location", "action", "rate", "guard", "destinations"])?;
        let source = self.location_named(json.field("location")?)?;
        let action = json.get("action").map(|name| actions.named(name)).transpose()?;
        let mut names = Evaluator::new(context, Some(&self.names), Moment::State);
        let guard =
            wrapped(json, "guard")?.map_or(Ok(Expr::bool(true)), |it| names.condition(it))?;
        let rate = wrapped(json, "rate")?.map(|rate| names.number(rate)).transpose()?;
        let listed = json.field("destinations")?;
        let (mut destinations, mut probabilities) = (Vec::new(), Vec::new());
        for destination in listed.items()? {
            context.keys(destination, &["location", "probability", "assignments"])?;
            let probability = wrapped(destination, "probability")?;
            let probability = probability.map_or(Ok(Expr::int(1)), |it| names.number(it))?;
            let mut assigning = Evaluator::new(context, Some(&self.names), Moment::Transition);
            assigning.selections = (rate.is_none() && !context.is_chain).then(Vec::new);
            let mut writes = writes(&destination.list("assignments")?, &mut assigning)?;
            let target = self.location_named(destination.field("location")?)?;
            if target != source {
                writes.push(Write {
                    index: 0,
                    variable: id_of(&self.location),
                    condition: Expr::bool(true),
                    value: Expr::int(target as i64),
                    span: destination.span(),
                });
            }
            let selections = assigning.selections.unwrap_or_default();
            destinations.push(Destination { weight: Expr::int(1), writes, selections });
            probabilities.push(probability);
        }
        let weights = weights(rate.as_ref(), &probabilities, listed, context)?;
        destinations.iter_mut().zip(weights).for_each(|(it, weight)| it.weight = weight);
        destinations.retain(|destination| !is_constant(&destination.weight, 0.0));
        let (source, has_rate) = (Some(source), rate.is_some());
        Ok(Edge { number, action, source, guard, has_rate, destinations, span: json.span() })
    }
}

/// The declared actions.
pub struct Actions<'a>(HashSet<&'a str>);

impl<'a> Actions<'a> {
    pub fn read(model: Json<'a>) -> Result<Self> {
        let names = model.list("actions")?.into_iter().map(|action| action.field("name")?.string());
        names.collect::<Result<_>>().map(Self)
    }

    pub fn named(&self, json: Json<'a>) -> Result<&'a str> {
        let name = json.string()?;
        let unknown = || Error::unknown(json.span(), "action", name, self.0.iter().copied());
        self.0.get(name).copied().ok_or_else(unknown)
    }
}

/// The expression in `"key": {"exp": ...}`.
pub fn wrapped<'a>(owner: Json<'a>, key: &str) -> Result<Option<Json<'a>>> {
    match owner.get(key) {
        Some(inner) if inner.op().is_some() => {
            Err(inner.error(format!("a `{key}` is written as {{\"exp\": ...}}")))
        }
        inner => inner.map(|inner| inner.field("exp")).transpose(),
    }
}

/// The weight of each destination, with a check that the `probabilities` add up to 1.
fn weights(
    rate: Option<&Expr>,
    probabilities: &[Expr],
    place: Json<'_>,
    context: &Context<'_>,
) -> Result<Vec<Expr>> {
    let span = place.span();
    probabilities.iter().try_for_each(|probability| context.walk(probability, span))?;
    if probabilities.is_empty() {
        return Err(place.error("an edge needs a destination"));
    }
    // Converters write the rates or weights `a` and `b` as `a / (a + b)` and `b / (a + b)`. The
    // explorer divides the weights of immediate moves by their sum itself.
    let whole = rate.or(probabilities[0].node().operands().last());
    let share = |probability: &Expr| match probability.node() {
        Node::Binary(BinaryOp::Divide, [part, all]) if Some(all) == whole => Some(part.clone()),
        _ => None,
    };
    let shares: Option<Vec<Expr>> = probabilities.iter().map(share).collect();
    if let (Some(whole), Some(shares)) = (whole, shares)
        && (rate.is_some() || !context.is_chain)
        && summands(std::slice::from_ref(whole)) == summands(&shares)
    {
        return Ok(shares);
    }
    if rate.is_some_and(|rate| is_constant(rate, 0.0)) {
        return Ok(vec![Expr::int(0); probabilities.len()]);
    }
    let total = Expr::sum(probabilities.iter().cloned());
    let excess = Expr::call(Function::Abs, vec![compare(BinaryOp::Subtract, &total, 1)]);
    let fails = !Expr::binary(BinaryOp::LessOrEqual, excess, Expr::real(PROBABILITY_TOLERANCE));
    let message = match total.value() {
        Some(total) => format!("these probabilities add up to {total}, not to 1"),
        None => "in a reachable state, these probabilities do not add up to 1".to_owned(),
    };
    let check = context.check(fails, span, message);
    let weight = |(index, probability): (usize, &Expr)| {
        let checked = if index == 0 { check.guard(probability) } else { probability.clone() };
        match rate {
            None => checked,
            Some(rate) if checked.value().is_some() => times(rate, &checked),
            // A probability need have no value where the rate is 0.
            Some(rate) => {
                either(&compare(BinaryOp::Equal, rate, 0), &Expr::real(0.0), &times(rate, &checked))
            }
        }
    };
    Ok(probabilities.iter().enumerate().map(weight).collect())
}

/// The terms of the sum of `parts`.
fn summands(parts: &[Expr]) -> Vec<&Expr> {
    let (mut terms, mut pending) = (Vec::new(), Vec::from_iter(parts));
    while let Some(next) = pending.pop() {
        match next.node() {
            Node::Binary(BinaryOp::Add, operands) => pending.extend(operands),
            _ => terms.push(next),
        }
    }
    terms
}

/// The scalar assignments that `assignments` stand for.
fn writes<'a>(assignments: &[Json<'a>], names: &mut Evaluator<'_, 'a>) -> Result<Vec<Write>> {
    let (context, mut all, mut certain) = (names.context, Vec::new(), HashSet::new());
    for &json in assignments {
        context.keys(json, &["ref", "value", "index"])?;
        let index = json.get("index").map_or(Ok(0), |index| {
            let whole = index.as_literal().and_then(|value| value.whole());
            whole.ok_or_else(|| index.expected("a whole number"))
        })?;
        let earlier = names.selections.as_ref().map_or(0, Vec::len);
        let (target, written) = (json.field("ref")?, json.field("value")?);
        let (Places { candidates, role, checks }, span) = (places(target, names)?, target.span());
        let value = names.datum(written)?;
        names.selections.iter_mut().flatten().skip(earlier).for_each(|it| it.index = index);
        let first = all.len();
        for (condition, variables) in candidates {
            alike(&variables, &value, written)?;
            for (variable, value) in variables.scalars().into_iter().zip(value.scalars()) {
                context.spend(1, span)?;
                // A variable that no edge assigns is a constant, so only a location can mean one.
                let (&Node::Variable(variable), condition) = (variable.node(), condition.clone())
                else {
                    return Err(target.error("this variable is not transient"));
                };
                if condition == Expr::bool(true) && !certain.insert((index, variable)) {
                    return Err(target.error("this variable is assigned twice at one index"));
                }
                let value = stored(value, role, written, names)?;
                all.push(Write { index, variable, condition, value, span });
            }
        }
        if let Some(write) = all.get_mut(first).filter(|_| !checks.is_empty()) {
            let fails = Expr::any(checks.iter().map(|(fails, _)| fails.clone()));
            write.condition = context.check(fails, span, &checks[0].1).guard(&write.condition);
        }
    }
    Ok(all)
}

/// `value` with the checks that the explorer does not make when it stores one.
fn stored<'a>(
    value: &Expr,
    role: Role,
    place: Json<'a>,
    names: &Evaluator<'_, 'a>,
) -> Result<Expr> {
    match role {
        Role::Variable(declared) if declared.is_domain() => Ok(value.clone()),
        Role::Variable(declared) | Role::Transient(declared) => {
            declared.fit_scalar(value, place, names)
        }
        Role::Constant => unreachable!("constants are no places"),
    }
}

fn places<'a>(target: Json<'a>, names: &mut Evaluator<'_, 'a>) -> Result<Places> {
    let inner = |json: &Json<'a>| json.get("exp").filter(|_| json.op() == Some("aa"));
    let mut path: Vec<Json<'a>> = std::iter::successors(Some(target), inner).collect();
    let root = path.pop().expect("it starts with the target");
    if root.as_str().is_none() {
        return Err(root.expected("a variable or an element of an array"));
    }
    let symbol = names.symbol(root)?;
    if let Role::Constant = symbol.role {
        return Err(root.error(format!("`{}` is a constant", root.string()?)));
    }
    let (mut candidates, mut checks) =
        (vec![(Expr::bool(true), symbol.meaning.clone()?)], Vec::new());
    for json in path.into_iter().rev() {
        let mut narrowed = Vec::new();
        for (condition, array) in candidates {
            let Access { index, first, elements, fails } = names.access(json, &array)?;
            for (position, element) in (first as i64..).zip(elements) {
                let is_meant = compare(BinaryOp::Equal, &index, position);
                narrowed.push((Expr::all([condition.clone(), is_meant]), element.clone()));
            }
            if fails != Expr::bool(false) {
                checks.push((Expr::all([condition, fails]), out_of_bounds(&array)));
            }
        }
        candidates = narrowed;
    }
    Ok(Places { candidates, role: symbol.role, checks })
}
