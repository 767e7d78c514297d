//! `nondet`: any real number that satisfies a constraint.
//!
//! mc takes a rounded one, of which there are finitely many. If the constraint only compares the
//! number with constants and whole numbers, it is constant between those, so one sample from each
//! piece finds all results.

use std::collections::BTreeMap;

use mc_models::error::{Error, Result};
use mc_models::network::{BinaryOp, Expr, Function, Node, Type, VarId};

use super::context::{Context, unsupported};
use super::datum::Datum;
use super::expression::{Evaluator, rounded};
use super::json::Json;

/// The width of the range of one `nondet`.
const MAX_VALUES: f64 = 10_000.0;

/// A variable that stands for the result of a `nondet`.
#[derive(Clone)]
pub struct Selection {
    pub variable: VarId,
    /// The index of the assignment in which it stands.
    pub index: i64,
    /// Each result, and where it is allowed.
    pub options: Vec<(i64, Expr)>,
}

impl<'a> Evaluator<'_, 'a> {
    /// The result of the `nondet` in `json` under the operator `rounding`, or as a whole number.
    pub fn selection(&mut self, json: Json<'a>, rounding: Option<&str>) -> Result<Expr> {
        let (context, span) = (self.context, json.span());
        if self.selections.is_none() {
            let message = "mc takes `nondet` only in the assignments of an edge without a rate";
            return Err(unsupported(json, message));
        }
        let Some(rounding) = rounding else {
            let error = unsupported(json, "`nondet` selects among infinitely many real numbers");
            return Err(error.help("round it with `trc`, `floor` or `ceil`"));
        };
        let number = context.variable(Type::Real, f64::NEG_INFINITY, f64::INFINITY);
        let (name, written) = (json.field("var")?.string()?, json.field("exp")?);
        self.bound.push((name, Datum::Scalar(number.clone())));
        let constraint = self.condition(written);
        self.bound.pop();
        let constraint = constraint?;

        let mut samples = Vec::new();
        context.walk(&constraint, span)?;
        if !thresholds(&constraint, &number, &mut samples) {
            let message =
                format!("mc needs `{name}` to be compared with constants or whole numbers");
            return Err(unsupported(written, message));
        }
        let (low, high) = hull(&constraint, &number, context, json)?;
        let (low, high) = (low.floor(), high.ceil());
        if !(high - low <= MAX_VALUES && low.abs() <= i32::MAX.into()) && low <= high {
            let excess = format!("`{name}` is not bounded to a range of {MAX_VALUES} values");
            return Err(Error::limit(span, excess));
        }
        samples.extend((low as i64..=high as i64).map(|whole| whole as f64));
        samples.sort_by(f64::total_cmp);
        let between: Vec<f64> = samples.windows(2).map(|pair| pair[0].midpoint(pair[1])).collect();

        let mut allowed: BTreeMap<i64, Vec<Expr>> = BTreeMap::new();
        for sample in samples.into_iter().chain(between).map(Expr::real) {
            let replace = |id| (id == id_of(&number)).then(|| sample.clone());
            let holds = context.substitute(&constraint, span, &replace)?;
            let result = rounded(rounding, sample).value().and_then(|value| value.whole());
            if let Some(result) = result.filter(|_| holds != Expr::bool(false)) {
                allowed.entry(result).or_default().push(holds);
            }
        }
        let options: Vec<_> = allowed.into_iter().map(|(k, any)| (k, Expr::any(any))).collect();
        let (Some((least, _)), Some((greatest, _))) = (options.first(), options.last()) else {
            return Err(written.error("no number satisfies this constraint"));
        };
        let result = context.variable(Type::Int, *least as f64, *greatest as f64);
        self.selections.get_or_insert_default().push(Selection {
            variable: id_of(&result),
            index: 0,
            options,
        });
        Ok(result)
    }
}

pub fn id_of(variable: &Expr) -> VarId {
    match variable.node() {
        Node::Variable(id) => *id,
        _ => unreachable!("only variables are passed"),
    }
}

/// The operator and the other side, if `expr` has `number` on one side; as if that were the left.
fn against<'e>(expr: &'e Expr, number: &Expr) -> Option<(BinaryOp, &'e Expr)> {
    use BinaryOp::*;
    let Node::Binary(
        op @ (Less | LessOrEqual | Equal | NotEqual | GreaterOrEqual | Greater),
        [a, b],
    ) = expr.node()
    else {
        return None;
    };
    let mirrored = match op {
        Less | LessOrEqual => GreaterOrEqual,
        Greater | GreaterOrEqual => LessOrEqual,
        _ => *op,
    };
    if a == number { Some((*op, b)) } else { (b == number).then_some((mirrored, a)) }
}

/// Collects the constants that `number` is compared with. False if the value of `expr` may change
/// elsewhere than at those and at whole numbers.
fn thresholds(expr: &Expr, number: &Expr, found: &mut Vec<f64>) -> bool {
    match (against(expr, number), expr.node()) {
        (Some((_, other)), _) => {
            found.extend(other.value().map(|value| value.real()).filter(|it| it.is_finite()));
            other.value().is_some() || (other.ty() == Type::Int && thresholds(other, number, found))
        }
        (_, Node::Call(Function::Floor | Function::Ceil, operands)) if operands[0] == *number => {
            true
        }
        (_, node) => {
            expr != number && node.operands().iter().all(|it| thresholds(it, number, found))
        }
    }
}

/// Bounds on the values of `number` that satisfy `constraint`.
fn hull(constraint: &Expr, number: &Expr, context: &Context, json: Json) -> Result<(f64, f64)> {
    use BinaryOp::*;
    let (lowest, highest) = (f64::NEG_INFINITY, f64::INFINITY);
    if let Node::Binary(op @ (And | Or), [a, b]) = constraint.node() {
        let (a, b) = (hull(a, number, context, json)?, hull(b, number, context, json)?);
        let both = (a.0.max(b.0), a.1.min(b.1));
        return Ok(if *op == And { both } else { (a.0.min(b.0), a.1.max(b.1)) });
    }
    let Some((op, other)) = against(constraint, number) else { return Ok((lowest, highest)) };
    let range = context.range(other, json.span())?;
    Ok(match op {
        Less | LessOrEqual => (lowest, range.high),
        Greater | GreaterOrEqual => (range.low, highest),
        Equal => (range.low, range.high),
        _ => (lowest, highest),
    })
}
