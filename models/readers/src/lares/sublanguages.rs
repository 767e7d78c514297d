//! The grammar of identifiers, sets, iterators, conditions and reactives (Riedl 2014, 2.2.4).

use chumsky::prelude::*;
use mc_models::network::{BinaryOp, UnaryOp};
use mc_models::syntax::ast::{Expr, Kind, Name, Segment};
use mc_models::syntax::grammar::{bare_operand, located, over_operands};
use mc_models::syntax::parse::{
    Rule, between, list, many, name, spanned, symbol, token, unless, word,
};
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
        let [open, close] = [(OPEN, "<"), (CLOSE, ">")].map(|(marked, plain)| {
            token(format!("`{plain}`"), move |found| {
                (found == Token::Symbol(marked) || found == Token::Symbol(plain)).then_some(())
            })
        });
        Self {
            label: id.clone().delimited_by(open, close).boxed(),
            id,
            iterators: iterators(expressions.full.clone()),
            condition: expressions.full,
            number: expressions.sum,
        }
    }

    pub fn reactive(&self) -> Rule<'a, Reactive> {
        let instances = many(self.id.clone().then_ignore(symbol(".")).boxed());
        let label = (instances.then(self.label.clone()))
            .map(|(path, label)| Reactive::Label([path, vec![label]].concat()))
            .boxed();
        let operator = choice([
            word("sync").to(Operator::Sync),
            word("maxsync").to(Operator::MaxSync),
            word("choose").to(Operator::Choose),
        ]);
        let head = spanned(operator.boxed()).then(optional(self.iterators.clone())).boxed();
        recursive(|reactive| {
            let braced = between("{", list(reactive.boxed(), ","), "}");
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
    (name().then(many(between("[", list(inner, ","), "]"))))
        .map_with(|(name, indices), extra| Id {
            name: name.text,
            indices: indices.concat(),
            span: extra.span(),
        })
        .boxed()
}

fn call(form: &str, arguments: Vec<Expr>, span: Span) -> Expr {
    Expr::new(Kind::Call(Name { text: form.to_owned(), span }, arguments), span)
}

fn called<'a>(form: &'static str, arguments: Rule<'a, Vec<Expr>>) -> Rule<'a, Expr> {
    arguments.map_with(move |arguments, extra| call(form, arguments, extra.span())).boxed()
}

fn operand<'a>(inner: Rule<'a, Expr>) -> Rule<'a, Expr> {
    let segment = id(inner.clone()).map(|id| Segment { name: id.name, indices: id.indices });
    let indexed = list(segment.boxed(), ".")
        .filter(|path| path.iter().any(|segment| !segment.indices.is_empty()))
        .map(Kind::Indexed);
    let simple = located(indexed.boxed()).or(bare_operand(inner.clone())).boxed();
    let negated = symbol("!").ignore_then(simple.clone());
    let negated = located(negated.map(|one| Kind::Unary(UnaryOp::Not, Box::new(one))).boxed());
    let operands = between("{", list(inner.clone(), ","), "}")
        .or(negated.or(simple.clone()).map(|one| vec![one]));
    let operator =
        choice([word("AND").to(form::ALL), word("OR").to(form::ANY), word("oo").to(form::COUNT)]);
    let over_set = (operator.then(optional(iterators(inner.clone()))).then(operands)).map_with(
        |((form, iterators), operands), extra| {
            call(form, [vec![iterators], operands].concat(), extra.span())
        },
    );
    let conditions = inner.separated_by(symbol("->")).at_least(1).at_most(2).collect().boxed();
    let indicator = called(form::INDICATOR, between("[", conditions, "]"));
    let head = word("AND").or(word("OR")).or(word("oo")).boxed();
    choice([over_set.boxed(), indicator, unless(head, simple)]).boxed()
}

/// Without iterators, operands are taken once.
fn optional<'a>(iterators: Rule<'a, Expr>) -> Rule<'a, Expr> {
    let none = |found: Option<Expr>| {
        found.unwrap_or_else(|| call(form::ITERATORS, Vec::new(), Span::default()))
    };
    iterators.or_not().map(none).boxed()
}

fn iterators<'a>(inner: Rule<'a, Expr>) -> Rule<'a, Expr> {
    let one = name().then_ignore(word("in")).then(set(inner));
    let all = list(located(one.map(|(name, set)| Kind::Call(name, vec![set])).boxed()), ",");
    called(form::ITERATORS, between("(", all.clone(), ")").or(between("[", all, "]")).boxed())
}

fn set<'a>(inner: Rule<'a, Expr>) -> Rule<'a, Expr> {
    let range = symbol("..").ignore_then(inner.clone()).map(|last| (form::RANGE, vec![last]));
    let others = many(symbol(",").ignore_then(inner.clone()).boxed()).map(|rest| (form::SET, rest));
    let elements = (inner.then(range.or(others)))
        .map(|(first, (form, rest))| (form, [vec![first], rest].concat()));
    let literal = between("{", elements.or_not().boxed(), "}").map_with(|elements, extra| {
        let (form, elements) = elements.unwrap_or((form::SET, Vec::new()));
        call(form, elements, extra.span())
    });
    let doubled = |sign, op| symbol(sign).then(symbol(sign).or_not()).to(op).boxed();
    let operator = choice([
        doubled("+", BinaryOp::Add),
        doubled("*", BinaryOp::Multiply),
        doubled("-", BinaryOp::Subtract),
        doubled("\\", BinaryOp::Subtract),
    ]);
    recursive(|set| {
        let operand = literal.or(between("(", set.boxed(), ")")).boxed();
        operand.clone().foldl(operator.then(operand).repeated(), |left: Expr, (op, right)| {
            let span = left.span.to(right.span);
            Expr::new(Kind::Binary(op, Box::new(left), Box::new(right)), span)
        })
    })
    .boxed()
}
