//! The pieces that chumsky grammars are built from, and the functions that run one.
//!
//! Every piece is a boxed [`Rule`], and grammars box each of their rules: unboxed combinator types
//! grow so large that they dominate the build time.

use chumsky::input::{InputRef, MappedInput};
use chumsky::prelude::*;
use smallvec::smallvec;

use super::ast::Name;
use super::failure::Expected;
pub use super::failure::Failure;
use super::recovery::Pass;
pub use super::recovery::{block, recover, run, statements};
use super::{Span, Token};
pub use crate::one_of;

/// What grammars read.
pub type Input<'a> = MappedInput<'a, Token<'a>, Span, &'a [(Token<'a>, Span)]>;
/// How grammars fail, and whether they go on.
pub type Extra<'a> = extra::Full<Failure, (), Pass<'a>>;
/// A rule of a grammar that yields a `T`.
pub type Rule<'a, T> = Boxed<'a, 'a, Input<'a>, T, Extra<'a>>;

/// A [`Rule`], or combinators that are yet to be boxed as one.
pub trait Grammar<'a, T>: Parser<'a, Input<'a>, T, Extra<'a>> + 'a {}
impl<'a, T, P: Parser<'a, Input<'a>, T, Extra<'a>> + 'a> Grammar<'a, T> for P {}

/// The first of some alternatives that matches.
#[macro_export]
macro_rules! one_of {
    ($($alternative:expr),+ $(,)?) => { choice(vec![$($alternative.boxed()),+]).boxed() };
}

/// One token that `accept` turns into a value; `label` names it in messages.
pub fn token<'a, T: 'a>(
    label: &'static str,
    accept: impl Fn(Token<'a>) -> Option<T> + 'a,
) -> Rule<'a, T> {
    expect(Expected::Kind(label), accept)
}

fn expect<'a, T: 'a>(what: Expected, accept: impl Fn(Token<'a>) -> Option<T> + 'a) -> Rule<'a, T> {
    custom(move |input: &mut InputRef<'a, '_, Input<'a>, Extra<'a>>| {
        let before = input.cursor();
        let value = input.next().and_then(&accept);
        value.ok_or_else(|| Failure { span: input.span_since(&before), expected: smallvec![what] })
    })
    .boxed()
}

fn matching<'a>(what: Expected, test: impl Fn(Token<'a>) -> bool + 'a) -> Rule<'a, ()> {
    expect(what, move |found| test(found).then_some(()))
}

/// One token that passes `test`.
pub fn such<'a>(label: &'static str, test: impl Fn(Token<'a>) -> bool + 'a) -> Rule<'a, ()> {
    matching(Expected::Kind(label), test)
}

/// This symbol.
pub fn symbol<'a>(text: &'static str) -> Rule<'a, ()> {
    matching(Expected::Text(text), move |found| found == Token::Symbol(text))
}

/// This word, in exactly this case.
pub fn word<'a>(text: &'static str) -> Rule<'a, ()> {
    matching(Expected::Text(text), move |found| found == Token::Word(text))
}

/// This word in any case, as the keywords of mc's own formats are.
pub fn keyword<'a>(text: &'static str) -> Rule<'a, ()> {
    matching(Expected::Text(text), move |found| found.is_keyword(&[text]))
}

/// The end of a line.
pub fn newline<'a>() -> Rule<'a, ()> {
    such("the end of the line", |found| found == Token::Newline)
}

/// Any word.
pub fn name<'a>() -> Rule<'a, Name> {
    named(token("a name", |found| match found {
        Token::Word(text) => Some(text),
        _ => None,
    }))
}

/// Text in double quotes.
pub fn quoted<'a>() -> Rule<'a, Name> {
    named(token("a name in quotes", |found| match found {
        Token::Quoted(text) => Some(text),
        _ => None,
    }))
}

/// `text` as a name with its place.
pub fn named<'a, T: Into<String> + 'a>(text: impl Grammar<'a, T>) -> Rule<'a, Name> {
    text.boxed().map_with(|text, extra| Name::new(text, extra.span())).boxed()
}

/// The value beside the first text of `table` that `rule` matches.
pub fn lookup<'a, T: Clone + 'a>(
    rule: fn(&'static str) -> Rule<'a, ()>,
    table: impl IntoIterator<Item = (&'static str, T)>,
) -> Rule<'a, T> {
    choice(Vec::from_iter(table.into_iter().map(|(text, value)| rule(text).to(value)))).boxed()
}

/// `inner` with the place that it covers.
pub fn spanned<'a, T: 'a>(inner: impl Grammar<'a, T>) -> Rule<'a, (T, Span)> {
    inner.boxed().map_with(|value, extra| (value, extra.span())).boxed()
}

/// `inner` between two symbols.
pub fn between<'a, T: 'a>(
    open: &'static str,
    inner: impl Grammar<'a, T>,
    close: &'static str,
) -> Rule<'a, T> {
    inner.boxed().delimited_by(symbol(open), symbol(close)).boxed()
}

/// Two things with a symbol between them.
pub fn pair<'a, A: 'a, B: 'a>(
    first: impl Grammar<'a, A>,
    separator: &'static str,
    second: impl Grammar<'a, B>,
) -> Rule<'a, (A, B)> {
    first.boxed().then_ignore(symbol(separator)).then(second.boxed()).boxed()
}

/// One or more `item`s with `separator` between them.
pub fn list<'a, T: 'a>(item: impl Grammar<'a, T>, separator: &'static str) -> Rule<'a, Vec<T>> {
    item.boxed().separated_by(symbol(separator)).at_least(1).collect().boxed()
}

/// Any number of `item`s with commas between them.
pub fn commas<'a, T: 'a>(item: impl Grammar<'a, T>) -> Rule<'a, Vec<T>> {
    item.boxed().separated_by(symbol(",")).collect().boxed()
}

/// Any number of `item`s.
pub fn many<'a, T: 'a>(item: impl Grammar<'a, T>) -> Rule<'a, Vec<T>> {
    item.boxed().repeated().collect().boxed()
}

/// One or more `item`s.
pub fn several<'a, T: 'a>(item: impl Grammar<'a, T>) -> Rule<'a, Vec<T>> {
    item.boxed().repeated().at_least(1).collect().boxed()
}

/// `inner`, or the default value where it is left out.
pub fn or_default<'a, T: Default + 'a>(inner: impl Grammar<'a, T>) -> Rule<'a, T> {
    inner.boxed().or_not().map(Option::unwrap_or_default).boxed()
}

/// `rule`, except where `head` matches. As the alternative to a rule that starts with `head`, it
/// stops a failure there from being parsed a second time, which takes exponential time when nested.
pub fn unless<'a, T: 'a>(head: impl Grammar<'a, ()>, rule: impl Grammar<'a, T>) -> Rule<'a, T> {
    head.boxed().or_not().rewind().filter(Option::is_none).ignore_then(rule.boxed()).boxed()
}
