//! GreatSPN's functions, and its operators on whole numbers, which round towards zero.

use std::collections::BTreeSet;

use mc_models::error::{Error, Result};
use mc_models::network::BinaryOp::*;
use mc_models::network::{Callback, Expr, Function, Node, Resolver, Type, UnaryOp, Value};
use mc_models::syntax::Span;
use mc_models::syntax::ast::{self, Name};

use crate::gspn::binary;

/// What [`super::terms`] makes of `/` and `Pow` on whole numbers, and of `Mod`.
pub const QUOTIENT: &str = "quotient";
pub const WHOLE_POWER: &str = "whole power";
pub const REMAINDER: &str = "remainder";

/// `Binomial[n, k]` is written out as a product for a constant `k` up to this, which the explorer
/// evaluates fast. Reactions of a higher order hardly occur.
const MAX_FACTORS: i64 = 16;
/// Beyond this many factors, `Factorial` and `Binomial` overflow a double.
const OVERFLOWING: f64 = 1100.0;

/// What a function makes of its arguments.
type Meaning<'a> = &'a dyn Fn(&[Expr]) -> Expr;

/// A call of `function`, if that is one of GreatSPN's.
pub fn call(names: &dyn Resolver, function: &Name, written: &[ast::Expr]) -> Option<Result<Expr>> {
    let span = function.span;
    let real = |apply: fn(&[f64]) -> f64| move |x: &[Expr]| evaluated(Type::Real, x, apply, span);
    let (arity, make): (usize, Meaning<'_>) = match &*function.text.to_lowercase() {
        QUOTIENT => (2, &|x| truncated(binary(Divide, &x[0], &x[1]))),
        WHOLE_POWER => (2, &|x| whole_power(&x[0], &x[1])),
        REMAINDER => (2, &|x| remainder(x, span)),
        "binomial" => (2, &|x| binomial(x, span)),
        "factorial" => (1, &|x| evaluated(Type::Int, x, |x| factorial(x[0]), span)),
        "sin" => (1, &real(|x| x[0].sin())),
        "cos" => (1, &real(|x| x[0].cos())),
        "tan" => (1, &real(|x| x[0].tan())),
        "asin" => (1, &real(|x| x[0].asin())),
        "acos" => (1, &real(|x| x[0].acos())),
        "atan" => (1, &real(|x| x[0].atan())),
        _ => return None,
    };
    if written.len() != arity {
        let message = format!("this function cannot take {} arguments", written.len());
        return Some(Err(Error::at(span, message)));
    }
    let arguments: Result<Vec<_>> = written.iter().map(|it| names.number(it)).collect();
    Some(arguments.map(|arguments| make(&arguments)))
}

/// Whether the form of `expr` shows that it is never negative. Its variables are places.
fn is_unsigned(expr: &Expr) -> bool {
    match expr.node() {
        Node::Constant(value) => value.real() >= 0.0,
        Node::Variable(_) => true,
        Node::Binary(Add | Multiply | Divide, _)
        | Node::Call(Function::Floor | Function::Min | Function::Max | Function::Mod, _) => {
            expr.node().operands().iter().all(is_unsigned)
        }
        _ => false,
    }
}

/// The function of `x` that is `unsigned` from 0 on, and odd.
fn odd(x: Expr, unsigned: impl Fn(Expr) -> Expr) -> Expr {
    if is_unsigned(&x) {
        return unsigned(x);
    }
    let negated = |value| Expr::unary(UnaryOp::Negate, value);
    let mirrored = negated(unsigned(negated(x.clone())));
    Expr::if_else(binary(Less, &x, &Expr::int(0)), mirrored, unsigned(x))
}

fn truncated(x: Expr) -> Expr {
    odd(x, |x| Expr::call(Function::Floor, vec![x]))
}

fn whole_power(base: &Expr, exponent: &Expr) -> Expr {
    let fraction = binary(Power, &binary(Multiply, &Expr::real(1.0), base), exponent);
    let is_negative = binary(Less, exponent, &Expr::int(0));
    Expr::if_else(is_negative, truncated(fraction), binary(Power, base, exponent))
}

/// It has the sign of the dividend.
fn remainder(x: &[Expr], span: Span) -> Expr {
    if x.iter().any(|operand| operand.ty() == Type::Real) {
        return evaluated(Type::Real, x, |x| x[0] % x[1], span);
    }
    odd(x[0].clone(), |dividend| Expr::call(Function::Mod, vec![dividend, x[1].clone()]))
}

fn binomial(x: &[Expr], span: Span) -> Expr {
    let Some(k @ 0..=MAX_FACTORS) = x[1].value().and_then(Value::whole) else {
        return evaluated(Type::Int, x, |x| choose(x[0], x[1]), span);
    };
    let mut product = Expr::real(1.0);
    for taken in 0..k {
        let left = binary(Subtract, &x[0], &Expr::int(taken));
        product = binary(Divide, &binary(Multiply, &product, &left), &Expr::int(taken + 1));
    }
    Expr::call(Function::Round, vec![product])
}

fn choose(n: f64, k: f64) -> f64 {
    if k < 0.0 || k > n {
        return 0.0;
    }
    let factors = (0..k.min(n - k).min(OVERFLOWING) as u32).map(f64::from);
    factors.fold(1.0, |product, taken| product * (n - taken) / (taken + 1.0))
}

fn factorial(n: f64) -> f64 {
    if n < 0.0 { f64::NAN } else { (1..=n.min(OVERFLOWING) as u32).map(f64::from).product() }
}

/// A function that expressions have no operator for.
fn evaluated(ty: Type, arguments: &[Expr], function: fn(&[f64]) -> f64, span: Span) -> Expr {
    let (mut reads, arguments) = (BTreeSet::new(), arguments.to_vec());
    arguments.iter().for_each(|argument| argument.reads(&mut reads));
    let value = move |marking: &[i32]| {
        let mut numbers = Vec::new();
        for argument in &arguments {
            let value =
                argument.eval(marking).map_err(|fault| Error::at(span, fault.to_string()))?;
            numbers.push(value.real());
        }
        let result = function(&numbers);
        let result = Value::Real(if ty == Type::Int { result.round() } else { result });
        let unfit = || {
            Error::at(
                span,
                format!("for {numbers:?} this is {result}, not a whole number of 64 bits"),
            )
        };
        result.as_type(ty).ok_or_else(unfit)
    };
    match reads.is_empty().then(|| value(&[])) {
        Some(Ok(constant)) => Expr::constant(constant),
        _ => Expr::interpreted(ty, reads.into_iter().collect(), Callback::new(value)),
    }
}
