//! Values that may be arrays, and the checks that only a state can decide.

use std::rc::Rc;
use std::sync::Arc;

use mc_models::error::Error;
use mc_models::network::{BinaryOp, Callback, Expr, Node, Type, UnaryOp, Value};
use mc_models::syntax::{Source, Span};

/// What an expression stands for. Arrays are written out, since their lengths are constant.
#[derive(Clone, PartialEq)]
pub enum Datum {
    Scalar(Expr),
    Array(Rc<[Datum]>),
}

impl Datum {
    /// The same shape with other scalars.
    pub fn map(&self, change: &mut dyn FnMut(&Expr) -> Expr) -> Self {
        match self {
            Self::Scalar(expr) => Self::Scalar(change(expr)),
            Self::Array(elements) => {
                Self::Array(elements.iter().map(|it| it.map(change)).collect())
            }
        }
    }

    /// The scalars, each with its name if the whole is called `name`.
    pub fn named(&self, name: &str) -> Vec<(String, Expr)> {
        match self {
            Self::Scalar(expr) => vec![(name.to_owned(), expr.clone())],
            Self::Array(elements) => {
                // Formulas spell `a[1][2]` as `a[1,2]`.
                let head = match name.strip_suffix(']') {
                    Some(open) => format!("{open},"),
                    None => format!("{name}["),
                };
                let each = elements.iter().enumerate();
                each.flat_map(|(index, it)| it.named(&format!("{head}{index}]"))).collect()
            }
        }
    }

    pub fn scalars(&self) -> Vec<&Expr> {
        match self {
            Self::Scalar(expr) => vec![expr],
            Self::Array(elements) => elements.iter().flat_map(Self::scalars).collect(),
        }
    }

    /// The number of scalars and arrays in it, and how deep they lie.
    pub fn extent(&self) -> (usize, usize) {
        let Self::Array(elements) = self else { return (1, 0) };
        let add = |(count, depth): (usize, usize), (more, inner): (usize, usize)| {
            (count + more, depth.max(inner + 1))
        };
        elements.iter().map(Self::extent).fold((1, 1), add)
    }

    /// Whether the two have the same lengths, and conditions in the same places.
    pub fn is_like(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Scalar(a), Self::Scalar(b)) => (a.ty() == Type::Bool) == (b.ty() == Type::Bool),
            (Self::Array(a), Self::Array(b)) => {
                a.len() == b.len() && a.iter().zip(b.iter()).all(|(a, b)| a.is_like(b))
            }
            _ => false,
        }
    }

    /// Joins the scalars of two that are [alike](Self::is_like).
    pub fn zip(&self, other: &Self, join: &dyn Fn(&Expr, &Expr) -> Expr) -> Self {
        let mut others = other.scalars().into_iter();
        self.map(&mut |own| join(own, others.next().expect("the two are alike")))
    }

    pub fn describe(&self) -> String {
        match self {
            Self::Scalar(expr) if expr.ty() == Type::Bool => "a condition".into(),
            Self::Scalar(_) => "a number".into(),
            Self::Array(elements) => match elements.first() {
                Some(first) => format!("an array of {} times {}", elements.len(), first.describe()),
                None => "an empty array".into(),
            },
        }
    }
}

/// `condition ? then : otherwise`, in the simplest form.
pub fn either(condition: &Expr, then: &Expr, otherwise: &Expr) -> Expr {
    match (condition.value(), then.value(), otherwise.value()) {
        (Some(truth), ..) => if truth.truth() { then } else { otherwise }.clone(),
        (_, Some(a), Some(b)) if a == b => then.clone(),
        (_, Some(Value::Bool(true)), Some(Value::Bool(false))) => condition.clone(),
        _ => Expr::if_else(condition.clone(), then.clone(), otherwise.clone()),
    }
}

/// `options[index - first]`, as a balanced decision. The options are alike, and at least one.
pub fn select(index: &Expr, first: usize, options: &[Datum]) -> Datum {
    if let [only] = options {
        return only.clone();
    }
    let (low, high) = options.split_at(options.len() / 2);
    let is_low = compare(BinaryOp::Less, index, (first + low.len()) as i64);
    let high = select(index, first + low.len(), high);
    select(index, first, low).zip(&high, &|low, high| either(&is_low, low, high))
}

pub fn compare(op: BinaryOp, expr: &Expr, number: i64) -> Expr {
    Expr::binary(op, expr.clone(), Expr::int(number))
}

/// The product of two numbers, without factors of 1.
pub fn times(a: &Expr, b: &Expr) -> Expr {
    match () {
        _ if is_constant(a, 1.0) => b.clone(),
        _ if is_constant(b, 1.0) => a.clone(),
        _ => Expr::binary(BinaryOp::Multiply, real(a), b.clone()),
    }
}

pub fn is_constant(expr: &Expr, number: f64) -> bool {
    expr.value().is_some_and(|value| value.real() == number)
}

/// The same number with the type of reals.
pub fn real(number: &Expr) -> Expr {
    if number.ty() == Type::Real {
        return number.clone();
    }
    Expr::binary(BinaryOp::Multiply, number.clone(), Expr::real(1.0))
}

/// A modelling error that shows only in some states.
pub struct Check(Expr);

impl Check {
    pub fn new(fails: Expr, source: &Arc<Source>, span: Span, message: String) -> Self {
        let error = Error::at(span, message).within(source);
        Self(Expr::unless(fails, Callback::new(move |_| error.clone())))
    }

    /// `value` where the check passes.
    pub fn guard(&self, value: &Expr) -> Expr {
        let unused = match value.ty() {
            Type::Bool => Expr::bool(false),
            Type::Int => Expr::int(0),
            Type::Real => Expr::real(0.0),
        };
        Expr::if_else(self.0.clone(), value.clone(), unused)
    }
}

/// `expr` without its [checks](Check), and a condition that holds wherever one of them fails; `None`
/// if it has none. The explorer interprets an expression with a check, and compiles one without.
pub fn unchecked(expr: &Expr) -> Option<(Expr, Expr)> {
    let plain = |expr: &Expr| unchecked(expr).unwrap_or_else(|| (expr.clone(), Expr::bool(false)));
    if let Node::If([check, value, _]) = expr.node() {
        match check.node() {
            Node::Failure(_) => return Some((plain(value).0, Expr::bool(true))),
            Node::Binary(BinaryOp::Or, [passes, rest])
                if matches!(rest.node(), Node::Failure(_)) =>
            {
                let ((passes, before), (value, after)) = (plain(passes), plain(value));
                return Some((value, Expr::any([before, !passes, after])));
            }
            _ => {}
        }
    }
    let operands = expr.node().operands();
    let mut found: smallvec::SmallVec<[_; 3]> = operands.iter().map(unchecked).collect();
    if found.iter().all(Option::is_none) {
        return None;
    }
    let (new, fails): (Vec<Expr>, Vec<Expr>) = (operands.iter().zip(&mut found))
        .map(|(old, found)| found.take().unwrap_or_else(|| (old.clone(), Expr::bool(false))))
        .unzip();
    let operand = |index: usize| new[index].clone();
    let second_if = |needed| Expr::any([fails[0].clone(), Expr::all([needed, fails[1].clone()])]);
    Some(match expr.node() {
        Node::Binary(op @ (BinaryOp::And | BinaryOp::Or), _) => {
            let needed = Expr::unary(UnaryOp::Not, operand(0));
            let needed = if *op == BinaryOp::And { operand(0) } else { needed };
            (Expr::binary(*op, operand(0), operand(1)), second_if(needed))
        }
        Node::If(_) => {
            let branch = either(&new[0], &fails[1], &fails[2]);
            (either(&new[0], &new[1], &new[2]), Expr::any([fails[0].clone(), branch]))
        }
        Node::Binary(op, _) => (Expr::binary(*op, operand(0), operand(1)), Expr::any(fails)),
        Node::Unary(op, _) => (Expr::unary(*op, operand(0)), Expr::any(fails)),
        Node::Call(function, _) => (Expr::call(*function, new), Expr::any(fails)),
        _ => unreachable!("other nodes have no operands"),
    })
}

/// An equal condition whose checks are interpreted only where one may fail.
pub fn with_rare_checks(condition: Expr) -> Expr {
    let Some((plain, fails)) = unchecked(&condition) else { return condition };
    Expr::any([Expr::all([fails.clone(), condition]), Expr::all([!fails, plain])])
}
