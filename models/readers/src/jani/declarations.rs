//! Types, constants, functions and variables.

use hashbrown::HashSet;
use mc_models::error::{Error, Result};
use mc_models::network::{BinaryOp, Constants, Domain, Expr, Network, Type};

use super::context::{Context, Names, Role, Symbol, Transient, unsupported};
use super::datum::{Datum, compare, real};
use super::expression::{Evaluator, MAX_DIMENSIONS, Moment};
use super::json::Json;

/// Scalar variables, transient or not.
const MAX_VARIABLES: usize = 1_000_000;

/// A type.
#[derive(Clone, Copy)]
pub struct Declared {
    pub base: Type,
    /// Infinite where there is none.
    pub bounds: (f64, f64),
    /// How many arrays lie around the base.
    dimensions: usize,
}

impl Declared {
    /// The `type` of `declaration`.
    pub fn read<'a>(declaration: Json<'a>, names: &mut Evaluator<'_, 'a>) -> Result<Self> {
        let (mut json, mut dimensions) = (declaration.field("type")?, 0);
        let kind = |json: Json<'a>| json.get("kind").and_then(Json::as_str);
        while kind(json) == Some("array") && dimensions < MAX_DIMENSIONS {
            (json, dimensions) = (json.field("base")?, dimensions + 1);
        }
        let mut bounds = (f64::NEG_INFINITY, f64::INFINITY);
        if kind(json) == Some("bounded") {
            names.context.keys(json, &["kind", "base", "lower-bound", "upper-bound"])?;
            for (key, bound) in [("lower-bound", &mut bounds.0), ("upper-bound", &mut bounds.1)] {
                if let Some(written) = json.get(key) {
                    *bound = names.constant_number(written)?;
                }
            }
            if bounds.0.partial_cmp(&bounds.1).is_none_or(|order| order.is_gt()) {
                return Err(json.error(format!("the range [{}..{}] is empty", bounds.0, bounds.1)));
            }
            json = json.field("base")?;
        }
        let base = match (json.as_str(), kind(json)) {
            (Some("bool"), _) => {
                return Ok(Self { base: Type::Bool, bounds: (0.0, 1.0), dimensions });
            }
            (Some("int"), _) => Type::Int,
            (Some("real"), _) => Type::Real,
            (Some(name @ ("clock" | "continuous")), _) => {
                return Err(
                    json.error(format!("a CTMC or a Markov automaton has no type `{name}`"))
                );
            }
            (Some(name), _) => {
                return Err(Error::unknown(json.span(), "type", name, ["bool", "int", "real"]));
            }
            (_, Some("datatype" | "option")) => {
                return Err(unsupported(json, "mc does not read `datatypes`"));
            }
            _ => {
                return Err(
                    json.error("expected `bool`, `int`, `real`, a bounded type or an array")
                );
            }
        };
        if base == Type::Int {
            bounds = (bounds.0.ceil(), bounds.1.floor());
        }
        Ok(Self { base, bounds, dimensions })
    }

    /// `value`, which is written at `place`, as one of this type, with the checks that this takes.
    pub fn fit<'a>(
        self,
        value: &Datum,
        place: Json<'a>,
        names: &Evaluator<'_, 'a>,
    ) -> Result<Datum> {
        let scalar = match (value, self.dimensions) {
            (Datum::Array(elements), 1..) => {
                let inner = Self { dimensions: self.dimensions - 1, ..self };
                let each = elements.iter().map(|element| inner.fit(element, place, names));
                return each.collect::<Result<_>>().map(Datum::Array);
            }
            (Datum::Scalar(it), 0) if (it.ty() == Type::Bool) == (self.base == Type::Bool) => it,
            (_, 0) => {
                return Err(place.error(format!(
                    "expected {}, found {}",
                    self.base,
                    value.describe()
                )));
            }
            _ => return Err(place.error(format!("expected an array, found {}", value.describe()))),
        };
        self.fit_scalar(scalar, place, names).map(Datum::Scalar)
    }

    /// Like [`Self::fit`], for one scalar that is a condition only if the base is.
    pub fn fit_scalar<'a>(
        self,
        value: &Expr,
        place: Json<'a>,
        names: &Evaluator<'_, 'a>,
    ) -> Result<Expr> {
        let (context, (low, high)) = (names.context, self.bounds);
        let value = match self.base {
            Type::Bool => return Ok(value.clone()),
            Type::Int => names.as_whole(value, place),
            Type::Real => real(value),
        };
        if low.is_infinite() && high.is_infinite() {
            return Ok(value);
        }
        let shown = value.value().map_or("this value".to_owned(), |value| value.real().to_string());
        let message = format!("{shown} lies outside the range [{low}..{high}]");
        let outside = context.outside(&value, self.bounds, place.span())?;
        Ok(context.check(outside, place.span(), message).guard(&value))
    }

    /// The constant `value` as one of this type.
    fn constant<'a>(
        self,
        value: &Datum,
        place: Json<'a>,
        names: &Evaluator<'_, 'a>,
    ) -> Result<Datum> {
        let fitted = self.fit(value, place, names)?;
        let values = fitted.scalars().into_iter().map(|scalar| names.value_of(scalar, place));
        let mut values = values.collect::<Result<Vec<_>>>()?.into_iter();
        Ok(fitted.map(&mut |_| Expr::constant(values.next().expect("one for each scalar"))))
    }

    /// The values that the explorer allows for a variable of this type. It widens the field of one
    /// without bounds as needed.
    pub fn domain(self) -> Domain {
        let fits = |bound: f64| (i32::MIN.into()..=i32::MAX.into()).contains(&bound);
        match self.bounds {
            _ if self.base == Type::Bool => Domain::Bool,
            (low, high) if fits(low) && fits(high) => Domain::Range(low as i32, high as i32),
            (0.0.., _) => Domain::Natural,
            _ => Domain::Integer,
        }
    }

    /// Whether the explorer checks all that the type demands.
    pub fn is_domain(self) -> bool {
        let (low, high) = self.domain().bounds();
        self.bounds.0 <= low.into() && self.bounds.1 >= high.into()
    }
}

impl<'a> Names<'a> {
    fn declare(&mut self, name: Json<'a>, role: Role, meaning: Result<Datum>) -> Result<()> {
        let symbol = Symbol { role, meaning, span: name.span(), is_used: false.into() };
        match self.symbols.insert(name.string()?, symbol) {
            None => Ok(()),
            Some(_) => Err(name.name()?.declared_twice("")),
        }
    }

    /// Adds the functions of the model or of an automaton. Their bodies are read at each call.
    pub fn add_functions(&mut self, owner: Json<'a>) -> Result<()> {
        for function in owner.list("functions")? {
            let name = function.field("name")?;
            if self.functions.insert(name.string()?, function).is_some() {
                return Err(name.name()?.declared_twice("the function "));
            }
        }
        Ok(())
    }
}

/// Declares a constant. One without a value is an error only where it is used, so that the
/// properties which do not need it can be answered.
pub fn constant<'a>(json: Json<'a>, given: &Constants, context: &mut Context<'a>) -> Result<()> {
    context.keys(json, &["name", "type", "value"])?;
    let name = json.field("name")?;
    let text = name.string()?;
    let mut names = Evaluator::new(context, None, Moment::Declaration);
    let mut meaning = || {
        let declared = Declared::read(json, &mut names)?;
        let (value, place) = match (given.get(text), json.get("value")) {
            (Some(&value), _) if value.as_type(declared.base).is_none() => {
                let message =
                    format!("the constant `{text}` must be {}, not {value}", declared.base);
                return Err(name.error(message));
            }
            (Some(&value), _) => (Datum::Scalar(Expr::constant(value)), name),
            (None, Some(written)) => (names.datum(written)?, written),
            (None, None) => {
                return Err((name.error(format!("the constant `{text}` has no value")))
                    .help(format!("give it one with Options::constants {text}=...")));
            }
        };
        declared.constant(&value, place, &names)
    };
    let meaning = meaning();
    let refusal = meaning.as_ref().err().filter(|_| given.contains_key(text)).cloned();
    context.globals.declare(name, Role::Constant, meaning)?;
    refusal.map_or(Ok(()), Err)
}

/// The names that the edges of `automaton` assign to. Faulty edges are reported when they are read.
pub fn assigned<'a>(automaton: Json<'a>) -> HashSet<&'a str> {
    let list = |json: Json<'a>, key| json.list(key).unwrap_or_default();
    let destinations = list(automaton, "edges").into_iter().flat_map(|it| list(it, "destinations"));
    let assignments = destinations.flat_map(|destination| list(destination, "assignments"));
    let root = |assignment: Json<'a>| {
        std::iter::successors(assignment.get("ref"), |target| target.get("exp")).last()?.as_str()
    };
    assignments.filter_map(root).collect()
}

/// The variables of the model or of one instance of an automaton.
pub struct Variables<'s, 'a> {
    /// The names of the instance; `None` for the model.
    pub locals: Option<&'s mut Names<'a>>,
    /// What states show before their names.
    pub prefix: String,
    pub context: &'s mut Context<'a>,
}

impl<'a> Variables<'_, 'a> {
    /// Declares a variable of the state, and adds what holds of it at the `start`. Returns whether
    /// it has an initial value.
    pub fn lasting(
        &mut self,
        json: Json<'a>,
        assigned: &HashSet<&str>,
        network: &mut Network,
        start: &mut Vec<Expr>,
    ) -> Result<bool> {
        let (name, declared, initial) = self.read(json)?;
        let (text, role, has_initial) =
            (name.string()?, Role::Variable(declared), initial.is_some());
        let shape = match initial {
            Some(initial) if !assigned.contains(text) => {
                return self.declare(name, role, Ok(initial)).map(|()| true);
            }
            _ if declared.base == Type::Real => {
                let message = format!("`{text}` is real, and mc's states hold whole numbers only");
                return Err(unsupported(name, message).help("can it be `transient`?"));
            }
            Some(initial) => initial,
            None if declared.dimensions > 0 => {
                return Err(name.error(format!("the array `{text}` needs an initial value")));
            }
            None => Datum::Scalar(Expr::int(0)),
        };
        let (low, high) = declared.bounds;
        let mut variables = Vec::new();
        for (shown, initial) in shape.named(&format!("{}{text}", self.prefix)) {
            let initial = initial.value().and_then(|value| value.whole()).expect("it has the type");
            let stored = i32::try_from(initial)
                .map_err(|_| name.error(format!("{initial} does not fit a variable's 32 bits")))?;
            let variable = self.context.variable(declared.base, low, high);
            network.add_variable(shown, declared.domain(), stored);
            start.push(match (has_initial, declared.base) {
                (true, Type::Bool) if initial == 0 => !variable.clone(),
                (true, Type::Bool) => variable.clone(),
                (true, _) => compare(BinaryOp::Equal, &variable, initial),
                (false, _) => Expr::all([
                    compare(BinaryOp::GreaterOrEqual, &variable, low.max(i32::MIN.into()) as i64),
                    compare(BinaryOp::LessOrEqual, &variable, high.min(i32::MAX.into()) as i64),
                ]),
            });
            variables.push(variable);
        }
        let mut variables = variables.into_iter();
        let meaning = shape.map(&mut |_| variables.next().expect("one for each scalar"));
        self.declare(name, role, Ok(meaning)).map(|()| has_initial)
    }

    /// Declares a transient variable, after all those of the state.
    pub fn transient(&mut self, json: Json<'a>) -> Result<()> {
        let (name, declared, initial) = self.read(json)?;
        let Some(initial) = initial else {
            return Err(name.error("a transient variable needs an initial value"));
        };
        let meaning = initial.map(&mut |initial| {
            let (initial, in_state) = (initial.clone(), initial.clone());
            let transient =
                Transient { initial, in_state, is_given: Expr::bool(false), is_assigned: false };
            self.context.transients.push(transient);
            self.context.variable(declared.base, declared.bounds.0, declared.bounds.1)
        });
        self.declare(name, Role::Transient(declared), Ok(meaning))
    }

    fn read(&self, json: Json<'a>) -> Result<(Json<'a>, Declared, Option<Datum>)> {
        self.context.keys(json, &["name", "type", "transient", "initial-value"])?;
        if self.context.ranges.borrow().len() > MAX_VARIABLES {
            let excess = format!("there are more than {MAX_VARIABLES} variables");
            return Err(Error::limit(json.span(), excess));
        }
        let mut names = Evaluator::new(self.context, self.locals.as_deref(), Moment::Declaration);
        let declared = Declared::read(json, &mut names)?;
        let initial = json.get("initial-value").map(|written| {
            let value = names.datum(written)?;
            declared.constant(&value, written, &names)
        });
        Ok((json.field("name")?, declared, initial.transpose()?))
    }

    fn declare(&mut self, name: Json<'a>, role: Role, meaning: Result<Datum>) -> Result<()> {
        self.locals.as_deref_mut().unwrap_or(&mut self.context.globals).declare(name, role, meaning)
    }
}
