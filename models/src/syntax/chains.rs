//! Trees for chains of operators. A long chain is regrouped, so that generated expressions of any
//! length stay far from [`MAX_DEPTH`](super::ast::MAX_DEPTH).

use super::ast::{Expr, Kind};
use crate::value::BinaryOp::{self, *};

/// Chains up to this length keep the grouping of the grammar, and with it their rounding. It is
/// more than people write, and several such chains fit inside each other.
const SHORT: usize = 256;
/// The same for products, in which regrouping can make whole factors overflow.
const SHORT_PRODUCT: usize = 1000;

/// A condition and the value where it holds.
pub type Case<X> = (Expr<X>, Expr<X>);

/// `first op rest[0] op ...` for an associative `op`.
pub(super) fn balanced<X>(op: BinaryOp, first: Expr<X>, mut rest: Vec<Expr<X>>) -> Expr<X> {
    let mut right = rest.split_off(rest.len() / 2).into_iter();
    match right.next() {
        Some(middle) => {
            Expr::binary(op, balanced(op, first, rest), balanced(op, middle, right.collect()))
        }
        None => first,
    }
}

/// Operators that group from the left. `None` is `%`.
pub(super) fn from_left<X>(first: Expr<X>, mut rest: Vec<(Option<BinaryOp>, Expr<X>)>) -> Expr<X> {
    let all =
        |wanted: &[BinaryOp]| rest.iter().all(|(op, _)| op.is_some_and(|op| wanted.contains(&op)));
    let regroups = (rest.len() > SHORT && (all(&[Add, Subtract]) || all(&[Iff])))
        || (rest.len() > SHORT_PRODUCT && all(&[Multiply]));
    if !regroups {
        return rest.into_iter().fold(first, apply);
    }
    let mut right = rest.split_off(rest.len() / 2);
    let (op, middle) = right.remove(0);
    if op == Some(Subtract) {
        // a - b + c = a - (b - c)
        for (sign, _) in &mut right {
            *sign = Some(if *sign == Some(Add) { Subtract } else { Add });
        }
    }
    apply(from_left(first, rest), (op, from_left(middle, right)))
}

fn apply<X>(left: Expr<X>, (op, right): (Option<BinaryOp>, Expr<X>)) -> Expr<X> {
    match op {
        Some(op) => Expr::binary(op, left, right),
        None => {
            let span = left.span.to(right.span);
            Expr::call("mod", vec![left, right], span)
        }
    }
}

/// An operator that groups from the right.
pub(super) fn from_right<X>(op: BinaryOp, first: Expr<X>, mut rest: Vec<Expr<X>>) -> Expr<X> {
    let Some(last) = rest.pop() else { return first };
    if op == Implies && rest.len() > SHORT {
        // a => b => c is (a & b) => c
        return Expr::binary(op, balanced(And, first, rest), last);
    }
    let right = rest.into_iter().rfold(last, |right, left| Expr::binary(op, left, right));
    Expr::binary(op, first, right)
}

/// The value of the first of the `cases` that holds, or else `otherwise`.
pub fn first_case<X: Clone>(mut cases: Vec<Case<X>>, otherwise: Expr<X>) -> Expr<X> {
    while cases.len() > SHORT {
        cases = cases.chunks(SHORT).map(as_one_case).collect();
    }
    cases.into_iter().rfold(otherwise, |otherwise, (condition, then)| {
        let span = condition.span.to(otherwise.span);
        Expr::new(Kind::If(Box::new([condition, then, otherwise])), span)
    })
}

/// The case that holds where one of `cases` does.
fn as_one_case<X: Clone>(cases: &[Case<X>]) -> Case<X> {
    let ((_, last), others) = cases.split_last().expect("a chunk is not empty");
    let later = cases[1..].iter().map(|(condition, _)| condition.clone()).collect();
    (balanced(Or, cases[0].0.clone(), later), first_case(others.to_vec(), last.clone()))
}
