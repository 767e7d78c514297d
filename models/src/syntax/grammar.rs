//! The grammar of expressions, with PRISM's precedences.
//!
//! From the tightest: `^`, unary `-`, `* /`, `+ -`, `< <= >= >`, `= !=`, `!`, `&`, `|`, `<=>`, `=>`,
//! `? :`. Only brackets recurse; chains of operators are read in loops. PRISM alone lets a sign bind
//! tighter than `^`: see [`Expr::with_sign_first`].

use chumsky::prelude::*;

use super::ast::{Expr, Kind, Name, Plain, Segment};
use super::chains::{self, first_case, from_left, from_right};
use super::parse::*;
use super::{Span, Token};
use crate::value::{BinaryOp, Function, UnaryOp, Value};

/// The levels of the expression grammar that other grammars embed.
pub struct Expressions<'a, X = Plain> {
    /// Any expression.
    pub full: Rule<'a, Expr<X>>,
    /// Arithmetic only: stops before a comparison or a Boolean operator.
    pub sum: Rule<'a, Expr<X>>,
    /// A literal, a name, a call or an expression in brackets.
    pub operand: Rule<'a, Expr<X>>,
}

/// The grammar of plain expressions.
pub fn expressions<'a>() -> Expressions<'a> {
    over_operands(operand)
}

/// The grammar of expressions over the operands that `operand` makes from a full expression.
pub fn over_operands<'a, X: Clone + 'a>(
    operand: impl Fn(Rule<'a, Expr<X>>) -> Rule<'a, Expr<X>>,
) -> Expressions<'a, X> {
    // The rules inside `recursive` hold the cycle weakly, so those handed out are built on top.
    levels(operand(full_over(&operand)))
}

/// Only [`Expressions::full`] of [`over_operands`], which takes half as long to build.
pub fn full_over<'a, X: Clone + 'a>(
    operand: impl Fn(Rule<'a, Expr<X>>) -> Rule<'a, Expr<X>>,
) -> Rule<'a, Expr<X>> {
    recursive(|inner| levels(operand(inner.boxed())).full).boxed()
}

fn levels<'a, X: Clone + 'a>(operand: Rule<'a, Expr<X>>) -> Expressions<'a, X> {
    let operand = operand.labelled("an expression").boxed();
    let sum = arithmetic(operand.clone());
    Expressions { full: logic(sum.clone()), sum, operand }
}

/// The operands of every language: those of [`bare_operand`], labels in quotes, indexed names and
/// calls of any function.
pub fn operand<'a, X: Clone + 'a>(inner: Rule<'a, Expr<X>>) -> Rule<'a, Expr<X>> {
    let label = quoted().map(|label| Kind::Quoted(label.text));
    let function = built_in().or(name_touching("(")).boxed();
    let forms = one_of![literal(), label, call(function, inner.clone()), path(inner.clone())];
    located(forms).or(bracketed(inner)).boxed()
}

/// A literal, a name, a built-in function or brackets. It never takes a bracket that follows a name,
/// as in `S>=p[up]` and `F<=T(a & b)`.
pub fn bare_operand<'a, X: Clone + 'a>(inner: Rule<'a, Expr<X>>) -> Rule<'a, Expr<X>> {
    let forms = one_of![literal(), call(built_in(), inner.clone()), dotted().map(Kind::Name)];
    located(forms).or(bracketed(inner)).boxed()
}

/// Words with dots between them.
pub fn dotted<'a>() -> Rule<'a, String> {
    list(name().map(|name| name.text), ".").map(|parts| parts.join(".")).boxed()
}

/// An expression of the form that `kind` reads.
pub fn located<'a, X: 'a>(kind: impl Grammar<'a, Kind<X>>) -> Rule<'a, Expr<X>> {
    kind.boxed().map_with(|kind, extra| Expr::new(kind, extra.span())).boxed()
}

fn literal<'a, X: 'a>() -> Rule<'a, Kind<X>> {
    token("a number", |found| {
        Some(Kind::Literal(match found {
            Token::Int(number) => Value::Int(number),
            Token::Real(number) => Value::Real(number),
            _ if found.is_keyword(&["true"]) => Value::Bool(true),
            _ if found.is_keyword(&["false"]) => Value::Bool(false),
            _ => return None,
        }))
    })
}

fn built_in<'a>() -> Rule<'a, Name> {
    name().filter(|name| Function::named(&name.text).is_some()).boxed()
}

fn call<'a, X: 'a>(function: Rule<'a, Name>, inner: Rule<'a, Expr<X>>) -> Rule<'a, Kind<X>> {
    let arguments = between("(", commas(inner), ")");
    function.then(arguments).map(|(function, arguments)| Kind::Call(function, arguments)).boxed()
}

fn bracketed<'a, X: 'a>(inner: Rule<'a, Expr<X>>) -> Rule<'a, Expr<X>> {
    let widen = |(mut expr, span): (Expr<X>, Span)| {
        expr.span = span;
        expr
    };
    spanned(between("(", inner, ")")).map(widen).boxed()
}

/// A name that `bracket` follows without a space. In `F<=T (a & b)`, `T` is not a function.
fn name_touching<'a>(bracket: &'static str) -> Rule<'a, Name> {
    let next = spanned(symbol(bracket)).rewind();
    (name().then(next))
        .filter(|(name, ((), bracket))| name.span.end == bracket.start)
        .map(|(name, _)| name)
        .boxed()
}

fn path<'a, X: Clone + 'a>(inner: Rule<'a, Expr<X>>) -> Rule<'a, Kind<X>> {
    let indices = several(between("[", list(inner, ","), "]"));
    let indexed = (name_touching("[").then(indices))
        .map(|(name, indices)| Segment { name: name.text, indices: indices.concat() });
    let simple = name().map(|name| Segment { name: name.text, indices: Vec::new() });
    (list(indexed.or(simple), "."))
        .map(|segments| {
            if segments.iter().any(|segment| !segment.indices.is_empty()) {
                return Kind::Indexed(segments);
            }
            let names: Vec<String> = segments.into_iter().map(|segment| segment.name).collect();
            Kind::Name(names.join("."))
        })
        .boxed()
}

fn arithmetic<'a, X: Clone + 'a>(operand: Rule<'a, Expr<X>>) -> Rule<'a, Expr<X>> {
    let exponent = prefixed(UnaryOp::Negate, operand.clone());
    let exponents = many(operator(&[BinaryOp::Power]).ignore_then(exponent));
    let signs = many(spanned(such("an expression", |found| found == Token::Symbol("-"))));
    let factor = signs.then(operand).then(exponents).map(|((signs, mut base), exponents)| {
        let yields = std::mem::take(&mut base.yields_to_sign) || !exponents.is_empty();
        let power = from_right(BinaryOp::Power, base, exponents);
        signs.into_iter().rfold(power, |mut operand, ((), sign)| {
            operand.yields_to_sign = yields;
            let span = sign.to(operand.span);
            Expr::new(Kind::Unary(UnaryOp::Negate, Box::new(operand)), span)
        })
    });
    chain(&[BinaryOp::Add, BinaryOp::Subtract], product(factor.boxed()))
}

/// `*` and `/`, and `%` for `mod` in the dialects that have that symbol.
fn product<'a, X: Clone + 'a>(factor: Rule<'a, Expr<X>>) -> Rule<'a, Expr<X>> {
    let modulo = such("an operator", |found| found == Token::Symbol("%")).to(None);
    let sign = operator(&[BinaryOp::Multiply, BinaryOp::Divide]).map(Some).or(modulo);
    joined(sign.boxed(), factor)
}

fn logic<'a, X: Clone + 'a>(sum: Rule<'a, Expr<X>>) -> Rule<'a, Expr<X>> {
    use BinaryOp::*;
    let relation = chain(&[Less, LessOrEqual, GreaterOrEqual, Greater], sum);
    let negation = prefixed(UnaryOp::Not, chain(&[Equal, NotEqual], relation));
    let equivalence = chain(&[Iff], balanced(Or, balanced(And, negation)));
    let consequents = many(operator(&[Implies]).ignore_then(equivalence.clone()));
    let implication =
        equivalence.then(consequents).map(|(first, rest)| from_right(Implies, first, rest)).boxed();
    let question = such("an operator", |found| found == Token::Symbol("?"));
    let arm = question.ignore_then(implication.clone()).then_ignore(symbol(":"));
    let arms = many(arm.then(implication.clone()));
    implication.then(arms).map(|(first, arms)| conditional(first, arms)).boxed()
}

/// `first ? a : b ? c : d` from `first` and the arms `(a, b)` and `(c, d)`.
fn conditional<X: Clone>(first: Expr<X>, arms: Vec<(Expr<X>, Expr<X>)>) -> Expr<X> {
    let mut last = first;
    let cases =
        arms.into_iter().map(|(then, next)| (std::mem::replace(&mut last, next), then)).collect();
    first_case(cases, last)
}

fn operator<'a>(operators: &'static [BinaryOp]) -> Rule<'a, BinaryOp> {
    token("an operator", |found| {
        operators.iter().copied().find(|op| found == Token::Symbol(op.symbol()))
    })
}

/// Left-associative operators.
fn chain<'a, X: Clone + 'a>(
    operators: &'static [BinaryOp],
    operand: Rule<'a, Expr<X>>,
) -> Rule<'a, Expr<X>> {
    joined(operator(operators).map(Some).boxed(), operand)
}

fn joined<'a, X: Clone + 'a>(
    sign: Rule<'a, Option<BinaryOp>>,
    operand: Rule<'a, Expr<X>>,
) -> Rule<'a, Expr<X>> {
    let rest = many(sign.then(operand.clone()));
    operand.then(rest).map(|(first, rest)| from_left(first, rest)).boxed()
}

/// An associative operator. Its tree is balanced, so generated conditions may have any length.
fn balanced<'a, X: Clone + 'a>(op: BinaryOp, operand: Rule<'a, Expr<X>>) -> Rule<'a, Expr<X>> {
    let sign = such("an operator", move |found| found == Token::Symbol(op.symbol()));
    let rest = many(sign.ignore_then(operand.clone()));
    operand.then(rest).map(move |(first, rest)| chains::balanced(op, first, rest)).boxed()
}

fn prefixed<'a, X: Clone + 'a>(op: UnaryOp, operand: Rule<'a, Expr<X>>) -> Rule<'a, Expr<X>> {
    let sign = such("an expression", move |found| found == Token::Symbol(op.symbol()));
    let apply = move |((), start): ((), Span), operand: Expr<X>| {
        let span = start.to(operand.span);
        Expr::new(Kind::Unary(op, Box::new(operand)), span)
    };
    spanned(sign).repeated().foldr(operand, apply).boxed()
}
