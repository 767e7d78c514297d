//! From JANI's expressions to those of the network. Functions and arrays are written out.

use std::f64::consts;

use mc_models::error::{Error, Result};
use mc_models::network::{BinaryOp, Expr, Function, Node, Type, Value};
use mc_models::syntax::ast::MAX_DEPTH;

use super::STACK_BYTES;
use super::context::{Context, Names, Role, Symbol, unsupported};
use super::datum::{Datum, compare, either, real, select};
use super::declarations::Declared;
use super::json::Json;
use super::selection::Selection;
use crate::definitions::check_arity;

/// The scalars in one array.
const MAX_ARRAY: usize = 100_000;
/// Arrays in arrays.
pub const MAX_DIMENSIONS: usize = 16;
/// Longer sums are added up in pairs, which rounds differently but keeps them shallow.
const MAX_TERMS_IN_ORDER: usize = 100;

/// When an expression is evaluated, which decides what a transient variable stands for.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Moment {
    /// Before the transient variables have values.
    Declaration,
    /// They have the values that the locations give.
    State,
    /// They stay variables, until the assignments are composed.
    Transition,
}

/// Reads the expressions of one place in the model.
pub struct Evaluator<'c, 'a> {
    pub context: &'c Context<'a>,
    locals: Option<&'c Names<'a>>,
    moment: Moment,
    /// Parameters, and the variables of `ac` and `nondet`; the innermost is last.
    pub bound: Vec<(&'a str, Datum)>,
    /// The `nondet`s met so far, if they are allowed here.
    pub selections: Option<Vec<Selection>>,
    depth: u32,
    is_in_function: bool,
}

impl<'c, 'a> Evaluator<'c, 'a> {
    pub fn new(context: &'c Context<'a>, locals: Option<&'c Names<'a>>, moment: Moment) -> Self {
        let (bound, selections) = (Vec::new(), None);
        Self { context, locals, moment, bound, selections, depth: 0, is_in_function: false }
    }

    pub fn datum(&mut self, json: Json<'a>) -> Result<Datum> {
        if self.depth > MAX_DEPTH {
            let excess = format!("operators and calls are nested more than {MAX_DEPTH} deep");
            return Err(Error::limit(json.span(), excess));
        }
        self.context.spend(1, json.span())?;
        self.depth += 1;
        let datum = stacker::maybe_grow(STACK_BYTES, 2 * STACK_BYTES, || self.unlimited(json));
        self.depth -= 1;
        let datum = datum?;
        if let Datum::Scalar(expr) = &datum {
            return self.context.admit(expr, json.span()).map(|()| datum);
        }
        let (count, dimensions) = datum.extent();
        if count > MAX_ARRAY || dimensions > MAX_DIMENSIONS {
            return Err(too_large(json));
        }
        self.context.spend(count, json.span())?;
        datum.scalars().into_iter().try_for_each(|it| self.context.admit(it, json.span()))?;
        Ok(datum)
    }

    pub fn scalar(&mut self, json: Json<'a>) -> Result<Expr> {
        match self.datum(json)? {
            Datum::Scalar(expr) => Ok(expr),
            Datum::Array(_) => Err(json.error("expected a number or a condition, found an array")),
        }
    }

    pub fn condition(&mut self, json: Json<'a>) -> Result<Expr> {
        match self.datum(json)? {
            Datum::Scalar(expr) if expr.ty() == Type::Bool => Ok(expr),
            other => Err(json.error(format!("expected a condition, found {}", other.describe()))),
        }
    }

    pub fn number(&mut self, json: Json<'a>) -> Result<Expr> {
        match self.datum(json)? {
            Datum::Scalar(expr) if expr.ty() != Type::Bool => Ok(expr),
            other => Err(json.error(format!("expected a number, found {}", other.describe()))),
        }
    }

    /// A number that is checked to be whole, since generators use `/` and `pow` for such.
    pub fn whole(&mut self, json: Json<'a>) -> Result<Expr> {
        let number = self.number(json)?;
        Ok(self.as_whole(&number, json))
    }

    pub fn as_whole(&self, number: &Expr, json: Json<'a>) -> Expr {
        if number.ty() == Type::Int {
            return number.clone();
        }
        let floor = Expr::call(Function::Floor, vec![number.clone()]);
        let differs = Expr::binary(BinaryOp::NotEqual, floor.clone(), number.clone());
        self.context.check(differs, json.span(), "this is not a whole number").guard(&floor)
    }

    /// The value of an expression that must not depend on the state.
    pub fn value_of(&self, expr: &Expr, json: Json<'a>) -> Result<Value> {
        self.context.walk(expr, json.span())?;
        let mut variables = Default::default();
        expr.reads(&mut variables);
        if !variables.is_empty() {
            return Err(json.error("expected a constant, but this depends on the state"));
        }
        expr.eval(&[]).map_err(|fault| match fault {
            mc_models::network::Fault::Reported(error) => *error,
            _ => json.error(fault.to_string()),
        })
    }

    pub fn constant_number(&mut self, json: Json<'a>) -> Result<f64> {
        let number = self.number(json)?;
        Ok(self.value_of(&number, json)?.real())
    }

    /// What a name is declared as.
    pub fn symbol(&self, json: Json<'a>) -> Result<&'c Symbol> {
        let name = json.string()?;
        let scopes = self.locals.into_iter().chain([&self.context.globals]);
        let found = scopes.clone().find_map(|names| names.symbols.get(name));
        found.ok_or_else(|| {
            let known = scopes.flat_map(|names| names.symbols.keys().copied());
            Error::unknown(json.span(), "name", name, known)
        })
    }

    fn identifier(&self, json: Json<'a>, name: &str) -> Result<Datum> {
        if let Some((_, datum)) = self.bound.iter().rfind(|(bound, _)| *bound == name) {
            return Ok(datum.clone());
        }
        let symbol = self.symbol(json)?;
        symbol.is_used.set(true);
        let datum = symbol.meaning.clone()?;
        match (symbol.role, self.moment) {
            (Role::Transient(_), Moment::Declaration) => {
                Err(json.error(format!("the transient variable `{name}` has no value here")))
            }
            (Role::Transient(_), Moment::State) => Ok(self.context.in_state(&datum)),
            _ => Ok(datum),
        }
    }

    fn unlimited(&mut self, json: Json<'a>) -> Result<Datum> {
        if let Some(value) = json.as_literal() {
            return Ok(Datum::Scalar(Expr::constant(value)));
        }
        if let Some(name) = json.as_str() {
            return self.identifier(json, name);
        }
        match (json.op(), json.get("constant")) {
            (Some("ite"), _) => self.conditional(json),
            (Some("call"), _) => self.call(json),
            (Some("aa"), _) => self.element(json),
            (Some("av"), _) => {
                let elements = json.field("elements")?.items()?.into_iter();
                let elements = elements.map(|element| Ok((element, self.datum(element)?)));
                array(json, elements)
            }
            (Some("ac"), _) => self.constructor(json),
            (Some(op), _) => self.operator(json, op).map(Datum::Scalar),
            (None, Some(name)) => match name.string()? {
                "e" => Ok(Datum::Scalar(Expr::real(consts::E))),
                "π" => Ok(Datum::Scalar(Expr::real(consts::PI))),
                _ => Err(name.error("the named constants are `e` and `π`")),
            },
            _ if json.get("distribution").is_some() => {
                Err(json.error("a CTMC or a Markov automaton cannot sample from a distribution"))
            }
            _ if json.is_object() => Err(json.error("this expression lacks an `op`")),
            _ => Err(json.expected("an expression")),
        }
    }

    fn operator(&mut self, json: Json<'a>, op: &str) -> Result<Expr> {
        use BinaryOp::*;
        match op {
            "∧" | "∨" => self.junction(json, op),
            "+" => {
                let terms = chain(json, op)?.into_iter().map(|term| self.number(term));
                let terms = terms.collect::<Result<Vec<_>>>()?;
                if terms.len() > MAX_TERMS_IN_ORDER {
                    return Ok(Expr::sum(terms));
                }
                Ok(terms.into_iter().reduce(|a, b| Expr::binary(Add, a, b)).expect("two or more"))
            }
            "¬" => Ok(!self.condition(json.field("exp")?)?),
            "⇒" => {
                let premise = self.condition(json.field("left")?)?;
                Ok(Expr::any([!premise, self.condition(json.field("right")?)?]))
            }
            "=" | "≠" => self.equality(json, op == "="),
            "<" | "≤" | ">" | "≥" | "-" | "*" | "/" | "pow" | "log" | "min" | "max" | "%" => {
                let left = self.number(json.field("left")?)?;
                Ok(arithmetic(op, left, self.number(json.field("right")?)?))
            }
            "floor" | "ceil" | "trc" => {
                let operand = json.field("exp")?;
                if operand.op() == Some("nondet") {
                    return self.selection(operand, Some(op));
                }
                Ok(rounded(op, self.number(operand)?))
            }
            "nondet" => self.selection(json, None),
            "abs" => Ok(Expr::call(Function::Abs, vec![self.number(json.field("exp")?)?])),
            "sgn" => {
                let number = self.number(json.field("exp")?)?;
                let rest = either(&compare(Less, &number, 0), &Expr::int(-1), &Expr::int(0));
                Ok(either(&compare(Greater, &number, 0), &Expr::int(1), &rest))
            }
            _ => self.rare_operator(json, op),
        }
    }

    fn rare_operator(&mut self, json: Json<'a>, op: &str) -> Result<Expr> {
        if let Some(function) = trigonometric(op) {
            return match self.number(json.field("exp")?)?.value() {
                Some(value) => Ok(Expr::real(function(value.real()))),
                None => Err(unsupported(json, format!("mc computes `{op}` of constants only"))),
            };
        }
        Err(match op {
            "da" | "dv" | "oa" | "ov" | "empty" => {
                unsupported(json, "mc does not read `datatypes`")
            }
            "der" => json.error("only hybrid automata have derivatives"),
            _ if super::properties::is_operator(op) => {
                json.error(format!("the operator `{op}` of properties cannot stand here"))
            }
            _ => {
                let error = json.field("op")?.error(format!("unknown operator `{op}`"));
                let spellings = [("<=", "≤"), (">=", "≥"), ("!=", "≠"), ("==", "="), ("!", "¬")];
                let more = [("&", "∧"), ("&&", "∧"), ("|", "∨"), ("||", "∨"), ("=>", "⇒")];
                match spellings.iter().chain(&more).find(|(typed, _)| *typed == op) {
                    Some((_, meant)) => error.help(format!("JANI writes it `{meant}`")),
                    None => error,
                }
            }
        })
    }

    /// The value of `condition` if it is constant. In a function the ranges of the variables count
    /// too, so that a recursion on a bounded variable ends.
    fn decided(&self, condition: &Expr, json: Json<'a>) -> Result<Option<bool>> {
        if self.is_in_function {
            return Ok(self.context.range(condition, json.span())?.truth());
        }
        Ok(condition.value().map(Value::truth))
    }

    fn junction(&mut self, json: Json<'a>, op: &str) -> Result<Expr> {
        let (decisive, mut operands) = (op == "∨", Vec::new());
        for operand in chain(json, op)? {
            let condition = self.condition(operand)?;
            if self.is_in_function && self.decided(&condition, operand)? == Some(decisive) {
                return Ok(Expr::bool(decisive));
            }
            operands.push(condition);
        }
        Ok(if decisive { Expr::any(operands) } else { Expr::all(operands) })
    }

    fn conditional(&mut self, json: Json<'a>) -> Result<Datum> {
        let (then, otherwise) = (json.field("then")?, json.field("else")?);
        let condition = self.condition(json.field("if")?)?;
        if let Some(truth) = self.decided(&condition, json)? {
            return self.datum(if truth { then } else { otherwise });
        }
        let (a, b) = (self.datum(then)?, self.datum(otherwise)?);
        alike(&a, &b, otherwise)?;
        Ok(a.zip(&b, &|a, b| either(&condition, a, b)))
    }

    fn equality(&mut self, json: Json<'a>, is_equal: bool) -> Result<Expr> {
        let right = json.field("right")?;
        let (a, b) = (self.datum(json.field("left")?)?, self.datum(right)?);
        if matches!((&a, &b), (Datum::Array(a), Datum::Array(b)) if a.len() != b.len()) {
            return Ok(Expr::bool(!is_equal));
        }
        alike(&a, &b, right)?;
        let op = if is_equal { BinaryOp::Equal } else { BinaryOp::NotEqual };
        let pairs = a.scalars().into_iter().zip(b.scalars());
        let each = pairs.map(|(a, b)| Expr::binary(op, a.clone(), b.clone()));
        Ok(if is_equal { Expr::all(each) } else { Expr::any(each) })
    }

    fn call(&mut self, json: Json<'a>) -> Result<Datum> {
        let name = json.field("function")?;
        let (text, globals) = (name.string()?, &self.context.globals);
        let local = self.locals.and_then(|names| names.functions.get(text));
        let Some(&function) = local.or(globals.functions.get(text)) else {
            let scopes = self.locals.into_iter().chain([globals]);
            let known = scopes.flat_map(|names| names.functions.keys().copied());
            return Err(Error::unknown(name.span(), "function", text, known));
        };
        let (parameters, arguments) = (function.list("parameters")?, json.list("args")?);
        check_arity(text, name.span(), parameters.len(), arguments.len())?;
        let (key, is_formula) = ((text, self.moment), local.is_none() && parameters.is_empty());
        if let Some(known) = self.context.results.borrow().get(&key).filter(|_| is_formula) {
            return Ok(known.clone());
        }
        let (mut frame, variables) = (Vec::new(), self.context.ranges.borrow().len());
        for (parameter, argument) in parameters.into_iter().zip(arguments) {
            let (declared, value) = (Declared::read(parameter, self)?, self.datum(argument)?);
            frame.push((parameter.field("name")?.string()?, declared.fit(&value, argument, self)?));
        }
        let (declared, body) = (Declared::read(function, self)?, function.field("body")?);
        let mut inner = Self {
            locals: self.locals.filter(|_| local.is_some()),
            bound: frame,
            selections: self.selections.take(),
            is_in_function: true,
            ..*self
        };
        let result = inner.datum(body);
        self.selections = inner.selections;
        let result = declared.fit(&result?, body, self)?;
        // Each `nondet` adds variables, and selects anew in each call.
        if is_formula && variables == self.context.ranges.borrow().len() {
            self.context.results.borrow_mut().insert(key, result.clone());
        }
        Ok(result)
    }

    fn constructor(&mut self, json: Json<'a>) -> Result<Datum> {
        let (name, body) = (json.field("var")?.string()?, json.field("exp")?);
        let written = json.field("length")?;
        let Some(length) = self.number(written)?.value() else {
            return Err(unsupported(written, "mc needs the length of an array to be constant"));
        };
        let Some(length @ 0..) = length.whole() else {
            return Err(written.error(format!("an array cannot have the length {length}")));
        };
        let elements = (0..length).map(|index| {
            self.bound.push((name, Datum::Scalar(Expr::int(index))));
            let element = self.datum(body);
            self.bound.pop();
            Ok((body, element?))
        });
        array(json, elements)
    }

    fn element(&mut self, json: Json<'a>) -> Result<Datum> {
        let array = self.datum(json.field("exp")?)?;
        let Access { index, first, elements, fails } = self.access(json, &array)?;
        if let Some(other) = elements.iter().find(|element| !element.is_like(&elements[0])) {
            alike(&elements[0], other, json)?;
        }
        let check = self.context.check(fails, json.span(), out_of_bounds(&array));
        Ok(select(&index, first, elements).map(&mut |value| check.guard(value)))
    }

    /// The index of `json`, an `aa` into `array`.
    pub fn access<'d>(&mut self, json: Json<'a>, array: &'d Datum) -> Result<Access<'d>> {
        let (Datum::Array(elements), written) = (array, json.field("index")?) else {
            return Err(json.error(format!("expected an array, found {}", array.describe())));
        };
        let Some(last) = elements.len().checked_sub(1) else {
            return Err(json.error("an empty array has no elements"));
        };
        let index = self.whole(written)?;
        let range = self.context.range(&index, written.span())?;
        let [low, high] = [range.low, range.high].map(|end| (end as usize).min(last));
        let fails = self.context.outside(&index, (0.0, last as f64), written.span())?;
        Ok(Access { index, first: low, elements: &elements[low..=high.max(low)], fails })
    }
}

/// An index into an array.
pub struct Access<'d> {
    pub index: Expr,
    /// The position of the first of the `elements` that it can reach; there is at least one.
    pub first: usize,
    pub elements: &'d [Datum],
    /// Where it is out of bounds.
    pub fails: Expr,
}

impl Context<'_> {
    /// The values in a state of a transient variable, given as its scalar variables.
    pub fn in_state(&self, variable: &Datum) -> Datum {
        variable.map(&mut |scalar| match scalar.node() {
            Node::Variable(id) => self.transient(*id).expect("it is transient").in_state.clone(),
            _ => unreachable!("a transient variable is never folded"),
        })
    }
}

pub fn out_of_bounds(array: &Datum) -> String {
    format!("in a reachable state, this index lies outside {}", array.describe())
}

pub fn alike(expected: &Datum, found: &Datum, place: Json<'_>) -> Result<()> {
    if expected.is_like(found) {
        return Ok(());
    }
    let error =
        place.error(format!("expected {}, found {}", expected.describe(), found.describe()));
    Err(match (expected, found) {
        (Datum::Array(a), Datum::Array(b)) if a.len() != b.len() => {
            error.help("in mc, an array keeps the length of its initial value")
        }
        _ => error,
    })
}

fn array<'a>(
    json: Json<'a>,
    elements: impl Iterator<Item = Result<(Json<'a>, Datum)>>,
) -> Result<Datum> {
    let (mut all, mut count) = (Vec::<Datum>::new(), 0);
    for element in elements {
        let (place, element) = element?;
        count += element.extent().0;
        if count > MAX_ARRAY {
            return Err(too_large(json));
        }
        // The rows of an array of arrays may differ in length.
        match (all.first(), &element) {
            (None, _) | (Some(Datum::Array(_)), Datum::Array(_)) => {}
            (Some(first), _) => alike(first, &element, place)?,
        }
        all.push(element);
    }
    Ok(Datum::Array(all.into()))
}

fn too_large(json: Json<'_>) -> Error {
    let excess =
        format!("this array has more than {MAX_ARRAY} elements or {MAX_DIMENSIONS} dimensions");
    Error::limit(json.span(), excess)
}

/// The operands of `json` and of the same operators `op` directly below it, from left to right.
pub fn chain<'a>(json: Json<'a>, op: &str) -> Result<Vec<Json<'a>>> {
    let (mut operands, mut pending) = (Vec::new(), vec![json]);
    while let Some(next) = pending.pop() {
        if next.op() == Some(op) {
            pending.extend([next.field("right")?, next.field("left")?]);
        } else {
            operands.push(next);
        }
    }
    Ok(operands)
}

fn arithmetic(op: &str, left: Expr, right: Expr) -> Expr {
    use BinaryOp::*;
    let op = match op {
        "<" => Less,
        "≤" => LessOrEqual,
        ">" => Greater,
        "≥" => GreaterOrEqual,
        "-" => Subtract,
        "*" => Multiply,
        "/" => Divide,
        "pow" => return Expr::binary(Power, real(&left), right),
        "log" => return logarithm(left, right),
        "min" => return Expr::call(Function::Min, vec![left, right]),
        "max" => return Expr::call(Function::Max, vec![left, right]),
        _ if left.ty() == Type::Int && right.ty() == Type::Int => {
            return Expr::call(Function::Mod, vec![left, right]);
        }
        _ => {
            let modulus = Expr::call(Function::Abs, vec![right]);
            let quotient = rounded("floor", Expr::binary(Divide, left.clone(), modulus.clone()));
            return Expr::binary(Subtract, left, Expr::binary(Multiply, modulus, quotient));
        }
    };
    Expr::binary(op, left, right)
}

/// Exact at the powers of the base, where `floor(log(1000, 10))` would be 2.
fn logarithm(number: Expr, base: Expr) -> Expr {
    let plain = Expr::call(Function::Log, vec![number.clone(), base.clone()]);
    if let (Some(number), Some(base), Some(found)) = (number.value(), base.value(), plain.value())
        && base.real().powf(found.real().round()) == number.real()
    {
        return Expr::real(found.real().round());
    }
    plain
}

/// `floor`, `ceil` or `trc` of a number.
pub fn rounded(op: &str, number: Expr) -> Expr {
    match op {
        _ if number.ty() == Type::Int => number,
        "floor" => Expr::call(Function::Floor, vec![number]),
        "ceil" => Expr::call(Function::Ceil, vec![number]),
        _ => {
            let is_negative = compare(BinaryOp::Less, &number, 0);
            either(&is_negative, &rounded("ceil", number.clone()), &rounded("floor", number))
        }
    }
}

fn trigonometric(op: &str) -> Option<fn(f64) -> f64> {
    Some(match op {
        "sin" => f64::sin,
        "cos" => f64::cos,
        "tan" => f64::tan,
        "cot" => |x| x.tan().recip(),
        "sec" => |x| x.cos().recip(),
        "csc" => |x| x.sin().recip(),
        "asin" => f64::asin,
        "acos" => f64::acos,
        "atan" => f64::atan,
        "acot" => |x| x.recip().atan(),
        "asec" => |x| x.recip().acos(),
        "acsc" => |x| x.recip().asin(),
        "sinh" => f64::sinh,
        "cosh" => f64::cosh,
        "tanh" => f64::tanh,
        "coth" => |x| x.tanh().recip(),
        "sech" => |x| x.cosh().recip(),
        "csch" => |x| x.sinh().recip(),
        "asinh" => f64::asinh,
        "acosh" => f64::acosh,
        "atanh" => f64::atanh,
        "acoth" => |x| x.recip().atanh(),
        "asech" => |x| x.recip().acosh(),
        "acsch" => |x| x.recip().asinh(),
        _ => return None,
    })
}
