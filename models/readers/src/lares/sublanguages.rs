//! The grammar of identifiers, sets, iterators, conditions and reactives (Riedl 2014, 2.2.4).

use chumsky::prelude::*;
use mc_models::network::{BinaryOp, UnaryOp};
use mc_models::syntax::ast::{Expr, Kind, Segment};
use mc_models::syntax::grammar::{bare_operand, located, over_operands};
use mc_models::syntax::parse::*;
use mc_models::syntax::{Span, Token};

use super::ast::{Id, Reactive, form};
use super::reaction::Operator;
use super::spelling::{CLOSE, OPEN};

/// Operators that may follow each other without braces; it bounds the depth of a reactive.
const MAX_UNBRACED: usize = 4;

/// The rules that statements are made of.
#[derive(Clone)]
pub struct Sublanguages<'a> {
    pub id: Rule<'a, Id>,
    /// `<id>`.
    pub label: Rule<'a, Id>,
    pub condition: Rule<'a, Expr>,
    pub number: Rule<'a, Expr>,
    pub iterators: Rule<'a, Expr>,
}

impl<'a> Sublanguages<'a> {
    pub fn new() -> Self {
        let expressions = over_operands(operand);
        let id = id(expressions.full.clone());
        let open = such("`<`", |found| matches!(found, Token::Symbol(OPEN | "<")));
        let close = such("`>`", |found| matches!(found, Token::Symbol(CLOSE | ">")));
        Self {
            label: id.clone().delimited_by(open, close).boxed(),
            id,
            iterators: iterators(expressions.full.clone()),
            condition: expressions.full,
            number: expressions.sum,
        }
    }

    pub fn reactive(&self) -> Rule<'a, Reactive> {
        let instances = many(self.id.clone().then_ignore(symbol(".")));
        let label = (instances.then(self.label.clone()))
            .map(|(path, label)| Reactive::Label([path, vec![label]].concat()))
            .boxed();
        let operators = [
            ("sync", Operator::Sync),
            ("maxsync", Operator::MaxSync),
            ("choose", Operator::Choose),
        ];
        let head = spanned(lookup(word, operators)).then(optional(self.iterators.clone())).boxed();
        recursive(|reactive| {
            let braced = between("{", list(reactive, ","), "}");
            let operands = braced.or(label.clone().map(|label| vec![label]));
            let heads = head.repeated().at_least(1).at_most(MAX_UNBRACED);
            let joined = heads.foldr(operands, |((operator, span), iterators), operands| {
                vec![Reactive::Join(operator, iterators, operands, span)]
            });
            joined.map(|mut one| one.remove(0)).or(label)
        })
        .boxed()
    }
}

fn id<'a>(inner: Rule<'a, Expr>) -> Rule<'a, Id> {
    spanned(name().then(many(between("[", list(inner, ","), "]"))))
        .map(|((name, indices), span)| Id { name: name.text, indices: indices.concat(), span })
        .boxed()
}

fn called<'a>(form: &'static str, arguments: impl Grammar<'a, Vec<Expr>>) -> Rule<'a, Expr> {
    spanned(arguments).map(move |(arguments, span)| Expr::call(form, arguments, span)).boxed()
}

fn operand<'a>(inner: Rule<'a, Expr>) -> Rule<'a, Expr> {
    let segment = id(inner.clone()).map(|id| Segment { name: id.name, indices: id.indices });
    let indexed = list(segment, ".")
        .filter(|path| path.iter().any(|segment| !segment.indices.is_empty()))
        .map(Kind::Indexed);
    let simple = located(indexed).or(bare_operand(inner.clone())).boxed();
    let negated = symbol("!").ignore_then(simple.clone());
    let negated = located(negated.map(|one| Kind::Unary(UnaryOp::Not, Box::new(one))));
    let operands = between("{", list(inner.clone(), ","), "}")
        .or(negated.or(simple.clone()).map(|one| vec![one]));
    let operator = lookup(word, [("AND", form::ALL), ("OR", form::ANY), ("oo", form::COUNT)]);
    let over_set = spanned(
        operator.clone().then(optional(iterators(inner.clone()))).then(operands),
    )
    .map(|(((form, first), rest), span)| Expr::call(form, [vec![first], rest].concat(), span));
    let conditions = inner.separated_by(symbol("->")).at_least(1).at_most(2).collect();
    let indicator = called(form::INDICATOR, between("[", conditions, "]"));

    one_of![over_set, indicator, unless(operator.ignored(), simple)]
}

/// Without iterators, operands are taken once.
fn optional<'a>(iterators: Rule<'a, Expr>) -> Rule<'a, Expr> {
    let none = |found: Option<Expr>| {
        found.unwrap_or_else(|| Expr::call(form::ITERATORS, Vec::new(), Span::default()))
    };
    iterators.or_not().map(none).boxed()
}

fn iterators<'a>(inner: Rule<'a, Expr>) -> Rule<'a, Expr> {
    let one = name().then_ignore(word("in")).then(set(inner));
    let all = list(located(one.map(|(name, set)| Kind::Call(name, vec![set]))), ",");
    called(form::ITERATORS, between("(", all.clone(), ")").or(between("[", all, "]")))
}

fn set<'a>(inner: Rule<'a, Expr>) -> Rule<'a, Expr> {
    let range = symbol("..").ignore_then(inner.clone()).map(|last| (form::RANGE, vec![last]));
    let others = many(symbol(",").ignore_then(inner.clone())).map(|rest| (form::SET, rest));
    let elements = (inner.then(range.or(others)))
        .map(|(first, (form, rest))| (form, [vec![first], rest].concat()));
    let literal = between("{", elements.or_not(), "}").map_with(|elements, extra| {
        let (form, elements) = elements.unwrap_or((form::SET, Vec::new()));
        Expr::call(form, elements, extra.span())
    });
    let doubled = |sign| symbol(sign).then_ignore(symbol(sign).or_not()).boxed();
    use BinaryOp::*;
    let operator =
        lookup(doubled, [("+", Add), ("*", Multiply), ("-", Subtract), ("\\", Subtract)]);
    recursive(|set| {
        let operand = literal.or(between("(", set, ")")).boxed();
        let rest = operator.then(operand.clone()).repeated();
        operand.foldl(rest, |left, (op, right)| Expr::binary(op, left, right))
    })
    .boxed()
}
