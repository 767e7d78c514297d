//! Expressions in a form that is quick to evaluate in one state.
//!
//! All values are doubles, with 1 for true and NaN for no value. Wherever doubles might differ from
//! [`Expr::eval`], that takes over.

use mc_models::network::{BinaryOp, Expr, Node, Type, UnaryOp, Value};

/// Whole numbers below this are exact as doubles.
const EXACT: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;
/// With no larger constants, a sum of variables cannot overflow.
const MAX_CONSTANT: i64 = 1 << 31;

pub(super) enum Term {
    Constant(f64),
    Variable(usize),
    /// A constant plus variables, each with its sign.
    Sum(i64, Box<[(usize, i64)]>),
    /// Whether a variable lies from the first number to the second.
    Within(usize, i64, i64),
    Not(Box<Term>),
    All(Box<[Term]>),
    Any(Box<[Term]>),
    If(Box<[Term; 3]>),
    Binary(BinaryOp, Box<[Term; 2]>, Expr),
    Other(Expr),
}

impl Term {
    pub fn new(expr: &Expr) -> Self {
        use BinaryOp::*;
        let (mut constant, mut variables) = (0, Vec::new());
        match expr.node() {
            Node::Constant(value) => Self::Constant(value.real()),
            Node::Variable(id) => Self::Variable(id.index()),
            _ if expr.ty() == Type::Int && add_up(expr, 1, &mut constant, &mut variables) => {
                Self::Sum(constant, variables.into())
            }
            Node::Unary(UnaryOp::Not, operand) => Self::Not(Self::new(operand).into()),
            Node::Binary(And, _) => Self::All(operands(expr, And).into()),
            Node::Binary(Or, _) => Self::Any(operands(expr, Or).into()),
            Node::Binary(Implies, _) => Self::Other(expr.clone()),
            Node::Binary(Power, _) if expr.ty() == Type::Int => Self::Other(expr.clone()),
            Node::Binary(op, sides) => within(*op, sides).unwrap_or_else(|| {
                Self::Binary(*op, sides.each_ref().map(Self::new).into(), expr.clone())
            }),
            Node::If(parts) => Self::If(parts.each_ref().map(Self::new).into()),
            _ => Self::Other(expr.clone()),
        }
    }

    #[inline(always)]
    pub fn value(&self, state: &[i32]) -> f64 {
        match *self {
            Self::Constant(value) => value,
            Self::Variable(id) => state[id].into(),
            Self::Within(id, low, high) => (low..=high).contains(&state[id].into()).into(),
            _ => self.compound(state),
        }
    }

    fn compound(&self, state: &[i32]) -> f64 {
        // The first value other than the neutral one decides, and so does a missing one.
        let first_but = |neutral: f64, terms: &[Term]| {
            terms.iter().map(|term| term.value(state)).find(|&it| it != neutral).unwrap_or(neutral)
        };
        match self {
            Self::Sum(constant, terms) => {
                terms.iter().fold(*constant, |sum, &(id, sign)| sum + sign * i64::from(state[id]))
                    as f64
            }
            Self::Not(operand) => 1.0 - operand.value(state),
            Self::All(terms) => first_but(1.0, terms),
            Self::Any(terms) => first_but(0.0, terms),
            Self::If(parts) => match parts[0].value(state) {
                1.0 => parts[1].value(state),
                0.0 => parts[2].value(state),
                missing => missing,
            },
            Self::Binary(op, sides, expr) => {
                let (a, b) = (sides[0].value(state), sides[1].value(state));
                let value = apply(*op, a, b);
                let is_exact = a.abs() < EXACT && b.abs() < EXACT && value.abs() < EXACT;
                if is_exact { value } else { defined(expr, state) }
            }
            Self::Other(expr) => defined(expr, state),
            Self::Constant(_) | Self::Variable(_) | Self::Within(..) => self.value(state),
        }
    }
}

fn defined(expr: &Expr, state: &[i32]) -> f64 {
    expr.eval(state).map_or(f64::NAN, Value::real)
}

#[inline]
fn apply(op: BinaryOp, a: f64, b: f64) -> f64 {
    use BinaryOp::*;
    match op {
        Add => a + b,
        Subtract => a - b,
        Multiply => a * b,
        Divide => a / b,
        Power => a.powf(b),
        Less => (a < b).into(),
        LessOrEqual => (a <= b).into(),
        Equal | Iff => (a == b).into(),
        NotEqual => (a != b).into(),
        GreaterOrEqual => (a >= b).into(),
        Greater => (a > b).into(),
        And | Or | Implies => unreachable!("these may skip their second operand"),
    }
}

/// Adds `expr`, with a `sign`, to a sum; false if it is no sum of variables and small constants.
fn add_up(expr: &Expr, sign: i64, constant: &mut i64, variables: &mut Vec<(usize, i64)>) -> bool {
    match expr.node() {
        Node::Constant(Value::Int(value)) if value.unsigned_abs() <= MAX_CONSTANT as u64 => {
            *constant += sign * value;
        }
        Node::Variable(id) => variables.push((id.index(), sign)),
        Node::Binary(op @ (BinaryOp::Add | BinaryOp::Subtract), [a, b]) => {
            let second = if *op == BinaryOp::Add { sign } else { -sign };
            return add_up(a, sign, constant, variables) && add_up(b, second, constant, variables);
        }
        _ => return false,
    }
    true
}

/// The operands of a nest of `op`, from left to right.
fn operands(expr: &Expr, op: BinaryOp) -> Vec<Term> {
    let (mut found, mut waiting) = (Vec::new(), vec![expr]);
    while let Some(part) = waiting.pop() {
        match part.node() {
            Node::Binary(own, [a, b]) if *own == op => waiting.extend([b, a]),
            _ => found.push(Term::new(part)),
        }
    }
    found
}

/// A comparison of a variable with a whole number, as a range.
fn within(op: BinaryOp, [a, b]: &[Expr; 2]) -> Option<Term> {
    let (Node::Variable(id), Some(Value::Int(bound))) = (a.node(), b.value()) else { return None };
    let (low, high) = match op {
        BinaryOp::Less => (i64::MIN, bound.saturating_sub(1)),
        BinaryOp::LessOrEqual => (i64::MIN, bound),
        BinaryOp::Equal => (bound, bound),
        BinaryOp::GreaterOrEqual => (bound, i64::MAX),
        BinaryOp::Greater => (bound.saturating_add(1), i64::MAX),
        _ => return None,
    };
    Some(Term::Within(id.index(), low, high))
}
