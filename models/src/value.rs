//! Values, and the operators and functions on them.

use std::fmt;

use crate::error::Error;
use crate::source::Span;

/// The type of an expression.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Type {
    /// True or false.
    Bool,
    /// A whole number; overflow is an error.
    Int,
    /// A double.
    Real,
}

/// The value of an expression.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Value {
    /// True or false.
    Bool(bool),
    /// A whole number.
    Int(i64),
    /// A double.
    Real(f64),
}

/// Why an expression has no value.
#[derive(Clone, Debug)]
pub enum Fault {
    /// A whole number does not fit 64 bits, or a real that is rounded is not finite.
    Overflow,
    /// `mod` by zero.
    ZeroModulus,
    /// A whole number is raised to a negative whole power.
    NegativeExponent,
    /// The evaluator of a language has said why.
    Reported(Box<Error>),
}

/// An operator with one operand.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs, reason = "the names say it all")]
pub enum UnaryOp {
    Not,
    Negate,
}

/// An operator with two operands. `/` always divides reals.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs, reason = "the names say it all")]
pub enum BinaryOp {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Less,
    LessOrEqual,
    Equal,
    NotEqual,
    GreaterOrEqual,
    Greater,
    And,
    Or,
    Implies,
    Iff,
}

/// A built-in function. `Log` takes the base as its optional second argument.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs, reason = "the names say it all")]
pub enum Function {
    Min,
    Max,
    Floor,
    Ceil,
    Round,
    Abs,
    Pow,
    Mod,
    Log,
    Exp,
    Sqrt,
}

impl Value {
    /// The value's type.
    pub fn ty(self) -> Type {
        match self {
            Value::Bool(_) => Type::Bool,
            Value::Int(_) => Type::Int,
            Value::Real(_) => Type::Real,
        }
    }

    /// Whether the value is true or a number other than zero.
    pub fn truth(self) -> bool {
        self.real() != 0.0
    }

    /// The value as a real; true is 1.
    pub fn real(self) -> f64 {
        match self {
            Value::Bool(truth) => f64::from(truth),
            Value::Int(number) => number as f64,
            Value::Real(number) => number,
        }
    }

    /// The same value with the type `ty`, if there is one. Numbers are no conditions.
    pub fn as_type(self, ty: Type) -> Option<Value> {
        match (self, ty) {
            (Value::Int(_), Type::Real) => Some(Value::Real(self.real())),
            (Value::Real(_), Type::Int) => self.whole().map(Value::Int),
            _ => (self.ty() == ty).then_some(self),
        }
    }

    /// The value as a whole number, if it is one; true is 1.
    pub fn whole(self) -> Option<i64> {
        match self {
            Value::Bool(truth) => Some(i64::from(truth)),
            Value::Int(number) => Some(number),
            Value::Real(number) => {
                (number.fract() == 0.0 && number.abs() < i64::MAX as f64).then_some(number as i64)
            }
        }
    }
}

impl Fault {
    /// The error of the expression at `span` in the state called `state`.
    pub fn located(self, span: Span, state: &str) -> Error {
        match self {
            Fault::Reported(error) => *error,
            _ => Error::at(span, format!("{self} in state {state}")),
        }
    }
}

impl UnaryOp {
    /// How the operator is written.
    pub fn symbol(self) -> &'static str {
        match self {
            UnaryOp::Not => "!",
            UnaryOp::Negate => "-",
        }
    }

    /// The operator's value.
    pub fn apply(self, operand: Value) -> Result<Value, Fault> {
        match (self, operand) {
            (UnaryOp::Not, _) => Ok(Value::Bool(!operand.truth())),
            (UnaryOp::Negate, Value::Int(number)) => whole(number.checked_neg()),
            (UnaryOp::Negate, _) => Ok(Value::Real(-operand.real())),
        }
    }
}

impl BinaryOp {
    /// How the operator is written.
    pub fn symbol(self) -> &'static str {
        use BinaryOp::*;
        match self {
            Add => "+",
            Subtract => "-",
            Multiply => "*",
            Divide => "/",
            Power => "^",
            Less => "<",
            LessOrEqual => "<=",
            Equal => "=",
            NotEqual => "!=",
            GreaterOrEqual => ">=",
            Greater => ">",
            And => "&",
            Or => "|",
            Implies => "=>",
            Iff => "<=>",
        }
    }

    /// The operator's value.
    pub fn apply(self, left: Value, right: Value) -> Result<Value, Fault> {
        use BinaryOp::*;
        use std::cmp::Ordering;
        let (a, b) = (left.real(), right.real());
        let order = || match (left, right) {
            (Value::Int(a), Value::Int(b)) => Some(a.cmp(&b)),
            _ => a.partial_cmp(&b),
        };
        Ok(match (self, left, right) {
            (Add, Value::Int(a), Value::Int(b)) => whole(a.checked_add(b))?,
            (Subtract, Value::Int(a), Value::Int(b)) => whole(a.checked_sub(b))?,
            (Multiply, Value::Int(a), Value::Int(b)) => whole(a.checked_mul(b))?,
            (Power, Value::Int(_), Value::Int(..0)) => return Err(Fault::NegativeExponent),
            (Power, Value::Int(a), Value::Int(b)) => {
                whole(u32::try_from(b).ok().and_then(|b| a.checked_pow(b)))?
            }
            (Add, ..) => Value::Real(a + b),
            (Subtract, ..) => Value::Real(a - b),
            (Multiply, ..) => Value::Real(a * b),
            (Divide, ..) => Value::Real(a / b),
            (Power, ..) => Value::Real(a.powf(b)),
            (Less, ..) => Value::Bool(order().is_some_and(Ordering::is_lt)),
            (LessOrEqual, ..) => Value::Bool(order().is_some_and(Ordering::is_le)),
            (Equal | Iff, ..) => Value::Bool(order().is_some_and(Ordering::is_eq)),
            (NotEqual, ..) => Value::Bool(order().is_none_or(Ordering::is_ne)),
            (GreaterOrEqual, ..) => Value::Bool(order().is_some_and(Ordering::is_ge)),
            (Greater, ..) => Value::Bool(order().is_some_and(Ordering::is_gt)),
            (And, ..) => Value::Bool(left.truth() && right.truth()),
            (Or, ..) => Value::Bool(left.truth() || right.truth()),
            (Implies, ..) => Value::Bool(!left.truth() || right.truth()),
        })
    }
}

impl Function {
    /// Every function with its name.
    pub const ALL: [(&'static str, Function); 11] = {
        use Function::*;
        [
            ("min", Min),
            ("max", Max),
            ("floor", Floor),
            ("ceil", Ceil),
            ("round", Round),
            ("abs", Abs),
            ("pow", Pow),
            ("mod", Mod),
            ("log", Log),
            ("exp", Exp),
            ("sqrt", Sqrt),
        ]
    };

    /// The function of this name.
    pub fn named(name: &str) -> Option<Function> {
        Self::ALL.iter().find(|(known, _)| *known == name).map(|&(_, function)| function)
    }

    /// The function's name.
    pub fn name(self) -> &'static str {
        Self::ALL.iter().find(|(_, known)| *known == self).expect("all are listed").0
    }

    /// How many arguments the function takes.
    pub fn arity(self) -> std::ops::RangeInclusive<usize> {
        match self {
            Function::Min | Function::Max => 1..=usize::MAX,
            Function::Pow | Function::Mod => 2..=2,
            Function::Log => 1..=2,
            _ => 1..=1,
        }
    }

    /// The function's value on as many `arguments` as [`Function::arity`] allows.
    pub fn apply(self, arguments: &[Value]) -> Result<Value, Fault> {
        let x = arguments[0].real();
        let wholes = arguments.iter().filter_map(|argument| argument.whole());
        let reals = arguments.iter().map(|argument| argument.real());
        let all_whole = arguments.iter().all(|argument| argument.ty() == Type::Int);
        match self {
            Function::Min if all_whole => whole(wholes.min()),
            Function::Max if all_whole => whole(wholes.max()),
            Function::Min => Ok(Value::Real(reals.fold(x, f64::min))),
            Function::Max => Ok(Value::Real(reals.fold(x, f64::max))),
            Function::Floor | Function::Ceil | Function::Round if all_whole => Ok(arguments[0]),
            Function::Floor => whole(Value::Real(x.floor()).whole()),
            Function::Ceil => whole(Value::Real(x.ceil()).whole()),
            // Ties go up, as in PRISM: round(-1.5) is -1.
            Function::Round => whole(Value::Real((x + 0.5).floor()).whole()),
            Function::Abs if all_whole => whole(arguments[0].whole().and_then(i64::checked_abs)),
            Function::Abs => Ok(Value::Real(x.abs())),
            Function::Pow => BinaryOp::Power.apply(arguments[0], arguments[1]),
            Function::Mod => match (arguments[0].whole(), arguments[1].whole()) {
                (_, Some(0)) => Err(Fault::ZeroModulus),
                (a, b) => whole(a.zip(b).and_then(|(a, b)| a.checked_rem_euclid(b))),
            },
            Function::Log => {
                Ok(Value::Real(x.ln() / arguments.get(1).map_or(1.0, |base| base.real().ln())))
            }
            Function::Exp => Ok(Value::Real(x.exp())),
            Function::Sqrt => Ok(Value::Real(x.sqrt())),
        }
    }
}

fn whole(number: Option<i64>) -> Result<Value, Fault> {
    number.map(Value::Int).ok_or(Fault::Overflow)
}

impl fmt::Display for Type {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Type::Bool => "a condition",
            Type::Int => "a whole number",
            Type::Real => "a real number",
        })
    }
}

impl fmt::Display for Value {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Value::Bool(truth) => write!(out, "{truth}"),
            Value::Int(number) => write!(out, "{number}"),
            Value::Real(number) => write!(out, "{number:?}"),
        }
    }
}

/// Shows the shortest text that reads back as exactly this number.
pub struct Number(pub f64);

impl fmt::Display for Number {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        // Outside this range, plain digits would begin or end with a long run of zeros.
        const PLAIN: std::ops::Range<f64> = 1e-5..1e15;
        match self.0 {
            number if number == 0.0 || PLAIN.contains(&number.abs()) => number.fmt(out),
            number => write!(out, "{number:e}"),
        }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Fault::Overflow => "integer overflow",
            Fault::ZeroModulus => "`mod` by zero",
            Fault::NegativeExponent => "a whole number is raised to a negative power",
            Fault::Reported(error) => return error.fmt(out),
        })
    }
}
