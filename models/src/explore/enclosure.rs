//! What an expression can be on a whole set of states: interval arithmetic with one linear term.

use crate::network::{BinaryOp, Expr, Function, Node, Type, UnaryOp};

/// The values `x + slope * k`, for some `x` from `low` to `high`, where `k = 0, 1, ...` is the same
/// in all enclosures. True is 1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Enclosure {
    /// The least `x`.
    pub low: f64,
    /// The greatest `x`.
    pub high: f64,
    /// What each `k` adds.
    pub slope: f64,
}

const ANYTHING: Enclosure = Enclosure::between(f64::NEG_INFINITY, f64::INFINITY);

impl Enclosure {
    /// The values from `low` to `high`.
    pub const fn between(low: f64, high: f64) -> Self {
        Self { low, high, slope: 0.0 }
    }

    /// Exactly `start + slope * k`.
    pub fn ray(start: f64, slope: f64) -> Self {
        Self { low: start, high: start, slope }
    }

    /// The values of `expr`, wherever it has one, if the variables stay within `state`.
    pub fn of(expr: &Expr, state: &[Enclosure]) -> Self {
        let of = |operand| Self::of(operand, state);
        let found = match expr.node() {
            Node::Constant(value) => Self::ray(value.real(), 0.0),
            Node::Variable(id) => state[id.index()],
            Node::Unary(UnaryOp::Not, operand) => Self::verdict(of(operand).truth().map(|t| !t)),
            Node::Unary(UnaryOp::Negate, operand) => of(operand).negated(),
            Node::Binary(op, [a, b]) => Self::binary(*op, of(a), of(b)),
            Node::If([condition, a, b]) => match of(condition).truth() {
                Some(truth) => of(if truth { a } else { b }),
                None => of(a).pairwise(of(b), f64::min, f64::max),
            },
            Node::Call(function, arguments) => {
                Self::call(*function, &arguments.iter().map(of).collect::<Vec<_>>())
            }
            Node::Interpreted(..) | Node::Failure(_) | Node::Effect(_) => ANYTHING,
        };
        match found {
            _ if found.low.is_nan() || found.high.is_nan() => ANYTHING,
            // Rounding would bend the line.
            _ if expr.ty() == Type::Real => found.flat(),
            _ => found,
        }
    }

    /// Whether all values are other than zero, or all are zero.
    pub fn truth(self) -> Option<bool> {
        let Self { low, high, .. } = self.flat();
        decide(low > 0.0 || high < 0.0, low == 0.0 && high == 0.0)
    }

    fn verdict(truth: Option<bool>) -> Self {
        Self::between((truth == Some(true)).into(), (truth != Some(false)).into())
    }

    /// The same values without the linear term.
    fn flat(self) -> Self {
        let low = if self.slope < 0.0 { f64::NEG_INFINITY } else { self.low };
        Self::between(low, if self.slope > 0.0 { f64::INFINITY } else { self.high })
    }

    fn constant(self) -> Option<f64> {
        (self.low == self.high && self.slope == 0.0).then_some(self.low)
    }

    fn negated(self) -> Self {
        Self { low: -self.high, high: -self.low, slope: -self.slope }
    }

    fn plus(self, other: Self) -> Self {
        let slope = self.slope + other.slope;
        Self { low: self.low + other.low, high: self.high + other.high, slope }
    }

    fn times(self, other: Self) -> Self {
        match (self.constant(), other.constant()) {
            (_, Some(factor)) => {
                let scaled = Self::between(self.low, self.high).corners(other, |a, b| a * b);
                Self { slope: self.slope * factor, ..scaled }
            }
            (Some(_), None) => other.times(self),
            (None, None) => self.corners(other, |a, b| a * b),
        }
    }

    /// The range of an operator that is monotone in each operand.
    fn corners(self, other: Self, operator: fn(f64, f64) -> f64) -> Self {
        let (a, b) = (self.flat(), other.flat());
        let all = [(a.low, b.low), (a.low, b.high), (a.high, b.low), (a.high, b.high)];
        let all = all.map(|(a, b)| operator(a, b));
        if all.iter().any(|corner| corner.is_nan()) {
            return ANYTHING;
        }
        Self::between(
            all.into_iter().fold(all[0], f64::min),
            all.into_iter().fold(all[0], f64::max),
        )
    }

    fn pairwise(self, other: Self, low: fn(f64, f64) -> f64, high: fn(f64, f64) -> f64) -> Self {
        let (a, b) = (self.flat(), other.flat());
        Self::between(low(a.low, b.low), high(a.high, b.high))
    }

    fn binary(op: BinaryOp, a: Self, b: Self) -> Self {
        use BinaryOp::*;
        let difference = a.plus(b.negated());
        let Self { low, high, .. } = difference.flat();
        let (p, q) = (a.truth(), b.truth());
        let or =
            |p, q| decide(p == Some(true) || q == Some(true), (p, q) == (Some(false), Some(false)));
        let not = |truth: Option<bool>| truth.map(|truth| !truth);
        Self::verdict(match op {
            Add => return a.plus(b),
            Subtract => return difference,
            Multiply => return a.times(b),
            Divide if q == Some(true) => return a.corners(b, |a, b| a / b),
            Divide => return ANYTHING,
            Power => return Self::call(Function::Pow, &[a, b]),
            Less => decide(high < 0.0, low >= 0.0),
            LessOrEqual => decide(high <= 0.0, low > 0.0),
            GreaterOrEqual => decide(low >= 0.0, high < 0.0),
            Greater => decide(low > 0.0, high <= 0.0),
            Equal | Iff => not(difference.truth()),
            NotEqual => difference.truth(),
            And => not(or(not(p), not(q))),
            Or => or(p, q),
            Implies => or(not(p), q),
        })
    }

    fn call(function: Function, arguments: &[Self]) -> Self {
        let (first, x) = (arguments[0], arguments[0].flat());
        let rising = |f: fn(f64) -> f64| Self::between(f(x.low), f(x.high));
        let fold = |f| arguments[1..].iter().fold(first, |a, &b| a.pairwise(b, f, f));
        match (function, arguments.get(1)) {
            _ if first == ANYTHING => ANYTHING,
            (Function::Min, _) => fold(f64::min),
            (Function::Max, _) => fold(f64::max),
            (Function::Floor, _) => rising(f64::floor),
            (Function::Ceil, _) => rising(f64::ceil),
            (Function::Round, _) => rising(|x| (x + 0.5).floor()),
            (Function::Exp, _) => rising(f64::exp),
            (Function::Sqrt, _) => rising(f64::sqrt),
            (Function::Log, None) => rising(f64::ln),
            (Function::Abs, _) if x.low >= 0.0 => first,
            (Function::Abs, _) => Self::between((-x.high).max(0.0), x.high.max(-x.low)),
            (Function::Pow, Some(&exponent)) if x.low > 0.0 => x.corners(exponent, f64::powf),
            (Function::Mod, Some(modulus)) => match modulus.constant().map(f64::abs) {
                Some(m) if first.low == first.high && first.slope % m == 0.0 => {
                    Self::ray(first.low.rem_euclid(m), 0.0)
                }
                Some(m) => Self::between(0.0, m - 1.0),
                None => Self::between(0.0, f64::INFINITY),
            },
            _ => ANYTHING,
        }
    }
}

fn decide(holds: bool, fails: bool) -> Option<bool> {
    (holds || fails).then_some(holds)
}
