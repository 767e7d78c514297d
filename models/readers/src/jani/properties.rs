//! From JANI's properties to the text of formulas.

use mc_models::error::{Cause, Error, Result};
use mc_models::network::{Expr, Scope, Type, Value};
use mc_models::syntax::ast::Name;

use super::context::{Context, Names, Role, unsupported};
use super::datum::{is_constant, with_rare_checks};
use super::expression::{Evaluator, Moment};
use super::json::Json;
use super::rewards::{Earned, Rewards};
use super::spelling::{self, Term, comparison, fresh, is_plain, is_plain_bound, is_quotable};
use crate::Measure;

/// Operators around a `P` or the like. Each adds up to two brackets, of which formulas take 200.
const MAX_NESTING: usize = 50;
/// A condition with more JSON values and keys than this gets a label, and is not written out.
const MAX_SPELT: usize = 200;

const MEASURES: [&str; 6] = ["Pmin", "Pmax", "Emin", "Emax", "Smin", "Smax"];
const PATHS: [&str; 5] = ["U", "W", "R", "F", "G"];
const BOUNDS: [&str; 3] = ["time-bounds", "step-bounds", "reward-bounds"];

/// Whether only properties have the operator `op`.
pub fn is_operator(op: &str) -> bool {
    let others = ["filter", "∀", "∃", "initial", "deadlock", "timelock"];
    MEASURES.contains(&op) || PATHS.contains(&op) || others.contains(&op)
}

fn has_operator(json: Json<'_>) -> bool {
    json.descendants().any(|part| part.op().is_some_and(is_operator))
}

/// Whether a temporal operator lies in `json`, outside other operators of properties.
fn is_temporal(json: Json<'_>) -> bool {
    let mut pending = vec![json];
    while let Some(next) = pending.pop() {
        match next.op() {
            Some(op) if PATHS.contains(&op) => return true,
            Some(op) if is_operator(op) => {}
            _ => pending.extend(next.members().map(|(_, value)| value)),
        }
    }
    false
}

/// Where a part of a property stands.
#[derive(Clone, Copy, PartialEq)]
enum Position {
    State,
    /// The whole of a path formula, or what it negates.
    Path,
    InsidePath,
}

pub struct Translator<'c, 'a> {
    pub context: &'c Context<'a>,
    /// The local variables that have a name of their own in the whole model.
    pub locals: &'c Names<'a>,
    pub scope: &'c mut Scope,
    pub rewards: &'c mut Rewards,
    pub has_one_start: bool,
    /// The name of the property at hand.
    pub name: String,
    pub depth: usize,
}

impl<'c, 'a> Translator<'c, 'a> {
    /// The measure of a property. If mc cannot answer it, its formula is a label that repeats why,
    /// so that the other properties are still answered.
    pub fn measure(&mut self, property: Json<'a>) -> Result<Measure> {
        self.context.keys(property, &["name", "expression"])?;
        let name = property.field("name")?.name()?;
        self.name.clone_from(&name.text);
        let formula = match property.field("expression").and_then(|json| self.whole(json)) {
            Ok(term) => term.text,
            Err(error) if matches!(error.cause(), Cause::Time | Cause::Interrupted) => {
                return Err(error);
            }
            Err(error) => {
                let label = self.fresh_name(&format!("{} (refused)", name.text));
                self.scope.fail(&Name::new(&label, name.span), &error.within(self.context.source));
                format!("\"{label}\"")
            }
        };
        Ok(Measure::translated(name, formula))
    }

    fn fresh_name(&self, wish: &str) -> String {
        let scope = &*self.scope;
        fresh(wish, |name| scope.find(name, true).is_some() || scope.fault(name).is_some())
    }

    fn names(&self, moment: Moment) -> Evaluator<'c, 'a> {
        Evaluator::new(self.context, Some(self.locals), moment)
    }

    /// mc answers for the initial states anyway, so a filter over them is mostly left out.
    fn whole(&mut self, json: Json<'a>) -> Result<Term> {
        if json.op() == Some("filter") && json.field("states")?.op() == Some("initial") {
            let summary = json.field("fun")?.string()?;
            let is_same = ["min", "max", "sum", "avg", "∀", "∃"].contains(&summary);
            if summary == "values" || (is_same && self.has_one_start) {
                return self.term(json.field("values")?, Position::State);
            }
        }
        self.term(json, Position::State)
    }

    fn term(&mut self, json: Json<'a>, position: Position) -> Result<Term> {
        if self.depth > MAX_NESTING {
            let excess = format!("a property is nested more than {MAX_NESTING} deep");
            return Err(Error::limit(json.span(), excess));
        }
        self.context.spend(json.descendants().len(), json.span())?;
        self.depth += 1;
        let term = if has_operator(json) { self.compound(json, position) } else { self.atom(json) };
        self.depth -= 1;
        term
    }

    fn compound(&mut self, json: Json<'a>, position: Position) -> Result<Term> {
        let op = json.field("op")?.string()?;
        match op {
            "filter" => return self.filter(json),
            "initial" => return self.built_in("init", json),
            "deadlock" => return self.built_in("deadlock", json),
            "timelock" => return Err(json.error("only timed automata have timelocks")),
            "∀" | "∃" => {
                let path = self.path(json.field("exp")?)?;
                return Ok(Term::atom(format!("{}[{path}]", if op == "∀" { "A" } else { "E" })));
            }
            _ if MEASURES.contains(&op) => return self.quantity(json, "=?"),
            _ if PATHS.contains(&op) => return self.temporal(json, op, position),
            _ => {}
        }
        if let Some(term) = self.threshold(json, op)? {
            return Ok(term);
        }
        let inner = match position {
            Position::Path if op != "¬" => Position::InsidePath,
            _ => position,
        };
        let term = spelling::operator(json, &mut |operand| self.term(operand, inner))?;
        term.ok_or_else(|| {
            unsupported(json, format!("mc cannot answer a property with `{op}` here"))
        })
    }

    fn built_in(&self, label: &str, json: Json<'a>) -> Result<Term> {
        if self.scope.find(label, true).is_some() {
            return Err(unsupported(
                json,
                format!("the model's `{label}` hides mc's label of that name"),
            ));
        }
        Ok(Term::atom(label))
    }

    fn filter(&mut self, json: Json<'a>) -> Result<Term> {
        let written = json.field("fun")?;
        let summary = match written.string()? {
            same @ ("min" | "max" | "sum" | "avg" | "count" | "argmin" | "argmax") => same,
            "∀" => "forall",
            "∃" => "exists",
            "values" => "print",
            other => return Err(written.error(format!("unknown filter function `{other}`"))),
        };
        let values = self.term(json.field("values")?, Position::State)?.text;
        let states = self.term(json.field("states")?, Position::State)?.text;
        Ok(Term::atom(format!("filter({summary}, {values}, {states})")))
    }

    /// `P<0.2[...]`, if `json` compares a measure with a constant. That form is decided on the graph
    /// where it can be, and is computed again if it is close.
    fn threshold(&mut self, json: Json<'a>, op: &str) -> Result<Option<Term>> {
        let Some(symbol) = comparison(op) else { return Ok(None) };
        let is_measure = |side: Json<'_>| side.op().is_some_and(|op| MEASURES.contains(&op));
        let (measure, other, symbol) = match (json.field("left")?, json.field("right")?) {
            (left, right) if is_measure(left) => (left, right, symbol.to_owned()),
            (left, right) if symbol.contains('<') => (right, left, symbol.replace('<', ">")),
            (left, right) => (right, left, symbol.replace('>', "<")),
        };
        if !is_measure(measure) || has_operator(other) {
            return Ok(None);
        }
        let Ok(bound) = self.bound(other) else { return Ok(None) };
        Ok(Some(match symbol.as_str() {
            "!=" => {
                Term::compound(format!("!{}", self.quantity(measure, &format!("={bound}"))?.text))
            }
            _ => self.quantity(measure, &format!("{symbol}{bound}"))?,
        }))
    }

    /// One of the [`MEASURES`], with `=?` or a threshold as its `question`.
    fn quantity(&mut self, json: Json<'a>, question: &str) -> Result<Term> {
        let (letter, direction) = json.field("op")?.string()?.split_at(1);
        let direction = if self.context.is_chain { "" } else { direction };
        let operand = json.field("exp")?;
        let (earned, accrual) = match letter {
            "P" => {
                self.context.keys(json, &["op", "exp"])?;
                return Ok(Term::atom(format!("P{direction}{question}[{}]", self.path(operand)?)));
            }
            "S" => {
                self.context.keys(json, &["op", "exp", "accumulate"])?;
                if has_operator(operand)
                    || self.names(Moment::State).scalar(operand)?.ty() == Type::Bool
                {
                    if json.get("accumulate").is_some() && occasions(json)? != ["time"] {
                        return Err(unsupported(
                            json,
                            "mc accumulates a condition over `time` only",
                        ));
                    }
                    let condition = self.term(operand, Position::State)?.text;
                    return Ok(Term::atom(format!("S{direction}{question}[{condition}]")));
                }
                let given = occasions(json)?;
                let occasions = if given.is_empty() { &["steps", "time"] } else { &given[..] };
                let earned = self.earned(operand, occasions)?;
                if given.is_empty() && earned.steps.is_some() && earned.steps == earned.time {
                    let warning =
                        operand.error("this number is earned on each step as well as over time");
                    self.context
                        .warn(warning.help("for its mean, write \"accumulate\": [\"time\"]"));
                }
                (earned, "S".to_owned())
            }
            _ => self.expectation(json)?,
        };
        let is_time = earned.time.as_ref().is_some_and(|rate| is_constant(rate, 1.0));
        if is_time && earned.steps.is_none() && earned.exit.is_none() && accrual.starts_with('F') {
            return Ok(Term::atom(format!("T{direction}{question}[{accrual}]")));
        }
        let name = self.rewards.name_of(earned, &self.name, operand.span())?;
        Ok(Term::atom(format!("R{{\"{name}\"}}{direction}{question}[{accrual}]")))
    }

    fn earned(&self, expression: Json<'a>, occasions: &[&str]) -> Result<Earned> {
        Earned::read(expression, occasions, |moment| self.names(moment))
    }

    /// What `Emin` or `Emax` earns, and until when.
    fn expectation(&mut self, json: Json<'a>) -> Result<(Earned, String)> {
        let keys =
            ["op", "exp", "accumulate", "reach", "time-instant", "step-instant", "reward-instants"];
        self.context.keys(json, &keys)?;
        for key in ["step-instant", "reward-instants"] {
            if let Some(instant) = json.get(key) {
                return Err(unsupported(instant, format!("mc has no expectation with `{key}`")));
            }
        }
        let mut occasions = occasions(json)?;
        let accrual = match (json.get("reach"), json.get("time-instant"), occasions.is_empty()) {
            (Some(goal), None, false) => {
                format!("F {}", self.term(goal, Position::State)?.operand())
            }
            (None, Some(time), false) => format!("C<={}", self.bound(time)?),
            (None, None, false) => "C".to_owned(),
            (None, Some(time), true) => {
                occasions.push("time");
                format!("I={}", self.bound(time)?)
            }
            (Some(_), Some(_), _) => {
                let message = "mc has no expectation with both `reach` and `time-instant`";
                return Err(unsupported(json, message));
            }
            (_, None, true) => {
                let message = "mc has no expectation without `accumulate` or `time-instant`";
                return Err(unsupported(json, message));
            }
        };
        Ok((self.earned(json.field("exp")?, &occasions)?, accrual))
    }

    fn path(&mut self, json: Json<'a>) -> Result<String> {
        let term = self.term(json, Position::Path)?;
        Ok(if is_temporal(json) { term.text } else { format!("false U {}", term.operand()) })
    }

    fn temporal(&mut self, json: Json<'a>, op: &str, position: Position) -> Result<Term> {
        if position == Position::State {
            return Err(json.error(format!("`{op}` must stand inside `Pmin`, `Pmax`, `∀` or `∃`")));
        }
        self.context.keys(json, &[&["op", "exp", "left", "right"][..], &BOUNDS].concat())?;
        let is_unary = matches!(op, "F" | "G");
        let left = if is_unary { None } else { Some(json.field("left")?) };
        let right = json.field(if is_unary { "exp" } else { "right" })?;
        let limits = self.limits(json)?;
        let is_nested =
            position == Position::InsidePath || left.into_iter().chain([right]).any(is_temporal);
        if is_nested && !limits.is_empty() {
            return Err(unsupported(json, "mc has no bounds on nested or combined path formulas"));
        }
        let mut operand = |json| Ok::<_, Error>(self.term(json, Position::InsidePath)?.operand());
        let left = left.map(&mut operand).transpose()?.map_or(String::new(), |left| left + " ");
        Ok(Term::compound(format!("{left}{op}{limits} {}", operand(right)?)))
    }

    /// The bounds of a temporal operator. Steps are counted as a reward.
    fn limits(&mut self, json: Json<'a>) -> Result<String> {
        let time = json.get("time-bounds").map(|bounds| self.interval(bounds)).transpose()?;
        let mut rewards = Vec::new();
        if let Some(bounds) = json.get("step-bounds") {
            rewards.push((Earned { steps: Some(Expr::int(1)), ..Earned::default() }, bounds));
        }
        for bound in json.list("reward-bounds")? {
            self.context.keys(bound, &["exp", "accumulate", "bounds"])?;
            bound.field("accumulate")?;
            rewards.push((
                self.earned(bound.field("exp")?, &occasions(bound)?)?,
                bound.field("bounds")?,
            ));
        }
        let mut text = time.unwrap_or_default();
        if let Some((_, second)) = rewards.get(1) {
            return Err(unsupported(
                *second,
                "mc takes one bound on steps or a reward, besides time",
            ));
        }
        if let Some((earned, bounds)) = rewards.pop() {
            let name = self.rewards.name_of(earned, &self.name, bounds.span())?;
            text += &format!("{{\"{name}\"}}{}", self.interval(bounds)?);
        }
        Ok(text)
    }

    fn interval(&mut self, json: Json<'a>) -> Result<String> {
        self.context.keys(json, &["lower", "lower-exclusive", "upper", "upper-exclusive"])?;
        let open = if json.flag("lower-exclusive")? { '(' } else { '[' };
        let close = if json.flag("upper-exclusive")? { ')' } else { ']' };
        let low = match json.get("lower") {
            Some(low) => format!("{open}{}", self.bound(low)?),
            None => "[0".to_owned(),
        };
        Ok(match json.get("upper") {
            Some(high) => format!("{low},{}{close}", self.bound(high)?),
            None => format!("{low},inf)"),
        })
    }

    /// A constant number. Constants keep their names and do not count as used, so that a sweep over
    /// one builds the model once.
    fn bound(&mut self, json: Json<'a>) -> Result<String> {
        let mut names = self.names(Moment::State);
        let Some(term) = self.spelt(json, true) else {
            return match names.constant_number(json)? {
                number if number.is_finite() => Ok(literal(Value::Real(number)).operand()),
                f64::INFINITY => Ok("inf".to_owned()),
                number => Err(json.error(format!("this bound is {number}"))),
            };
        };
        let symbols =
            json.descendants().filter_map(|it| self.context.globals.symbols.get(it.as_str()?));
        let marks: Vec<_> = symbols.map(|symbol| (symbol, symbol.is_used.get())).collect();
        let outcome = names.constant_number(json);
        marks.iter().for_each(|(symbol, was_used)| symbol.is_used.set(*was_used));
        outcome.map(|_| term.operand())
    }

    /// An expression over the state.
    fn atom(&mut self, json: Json<'a>) -> Result<Term> {
        let expr = self.names(Moment::State).scalar(json)?;
        if let Some(term) = self.spelt(json, false) {
            return Ok(term);
        }
        self.context.walk(&expr, json.span())?;
        let name = Name::new(self.fresh_name(&format!("{}_atom", self.name)), json.span());
        let term = Term::atom(format!("\"{}\"", name.text));
        match expr.ty() {
            Type::Bool => self.scope.set_label(name, with_rare_checks(expr)),
            _ => self.scope.set(name, expr),
        }
        Ok(term)
    }

    /// `json` in the user's own names, if it is short and formulas have all its parts.
    fn spelt(&self, json: Json<'a>, is_bound: bool) -> Option<Term> {
        if json.descendants().len() > MAX_SPELT {
            return None;
        }
        if let Some(value) = json.as_literal() {
            return Some(literal(value));
        }
        if let Some(name) = json.as_str() {
            let is_constant =
                matches!(self.names(Moment::State).symbol(json).ok()?.role, Role::Constant);
            return match self.scope.find(name, false) {
                Some(_) if is_bound => {
                    (is_constant && is_plain_bound(name)).then(|| Term::atom(name))
                }
                Some(_) if is_plain(name) => Some(Term::atom(name)),
                Some(_) if is_quotable(name) => Some(Term::atom(format!("\"{name}\""))),
                _ => None,
            };
        }
        if json.op() == Some("aa") {
            let (array, index) = (json.get("exp")?.as_str()?, json.get("index")?.as_literal()?);
            let name = format!("{array}[{index}]");
            let is_known = !is_bound && is_plain(array) && self.scope.find(&name, false).is_some();
            return is_known.then(|| Term::atom(name));
        }
        let mut spell = |operand| self.spelt(operand, is_bound).ok_or_else(|| Error::input(""));
        spelling::operator(json, &mut spell).ok()?
    }
}

fn literal(value: Value) -> Term {
    let text = value.to_string();
    if text.starts_with('-') { Term::compound(text) } else { Term::atom(text) }
}

/// The entries of `accumulate`.
fn occasions(json: Json<'_>) -> Result<Vec<&str>> {
    let read = |entry| match Json::string(entry)? {
        known @ ("steps" | "time" | "exit") => Ok(known),
        _ => Err(entry.error("expected `steps`, `time` or `exit`")),
    };
    json.list("accumulate")?.into_iter().map(read).collect()
}
