//! The grammar of `.gspn` files.

use chumsky::prelude::*;
use mc_models::budget::Budget;
use mc_models::error::{Error, Errors, Result};
use mc_models::syntax::ast::{Expr, Name};
use mc_models::syntax::grammar::{Expressions, bare_operand, expressions};
use mc_models::syntax::parse::*;
use mc_models::syntax::{Dialect, Source, Span, Token, Tokens, lex_line};

use super::ast::{Arc, Earning, Firing, Net, Place, Role, Servers, Transition};
use super::marks::without_marks;
use crate::Measure;
use crate::definitions::Definition;
use crate::mrm::names;

const DIALECT: Dialect = Dialect { comments: &["#", "//"], symbols: &[], lines: true };
/// A batch of statements is parsed once it has this many tokens, which repay the building of a grammar.
const BATCH: usize = 50_000;
/// What the syntax tree and the network take for one token at most, while their vectors grow.
const BYTES_PER_TOKEN: f64 = 400.0;

/// The words that no continued line starts with.
const STARTS: [&str; 8] =
    ["place", "timed", "immediate", "const", "formula", "label", "reward", "impulse"];

enum Statement {
    Definition(Definition),
    Places(Vec<Place>),
    Transition(Head, Vec<Arc>, Vec<(Clause, Span)>),
    Label(Name, Expr),
    Earning(Earning),
    Measure(Name, Span),
}

struct Head {
    timed: bool,
    name: Name,
}

#[derive(Clone)]
enum Clause {
    Rate(Expr),
    Servers(Servers),
    /// `None` is `?`.
    Weight(Option<Expr>),
    Priority(Expr),
    Action(Name),
    When(Expr),
    Arcs(Vec<Arc>),
}

/// Parses the net that stands in `span` of `source`.
pub fn parse(source: &Source, span: Span, budget: &Budget, errors: &Errors) -> Result<Net> {
    let text = " ".repeat(span.start) + &without_marks(source.slice(span));
    let (mut net, mut start, mut tokens) = (Net::default(), span.start, Tokens::new());
    let mut count = 0;
    while start < text.len() {
        let line = tokens.len();
        start = lex_line(&text, start, &DIALECT, &mut tokens, errors)?;
        count += tokens.len() - line;
        budget.reserve("reading the net", count as f64 * BYTES_PER_TOKEN)?;
        if line >= BATCH && tokens.get(line).is_some_and(|(first, _)| first.is_keyword(&STARTS)) {
            budget.progress("reading the net", start as u64, Some(text.len() as u64))?;
            add_all(&tokens[..line], &text, &mut net, errors)?;
            tokens.drain(..line);
        }
    }
    add_all(&tokens, &text, &mut net, errors)?;
    Ok(net)
}

fn add_all(tokens: &[(Token<'_>, Span)], text: &str, net: &mut Net, errors: &Errors) -> Result<()> {
    for statement in recover(statement(), tokens, text, errors)? {
        match statement {
            Statement::Definition(definition) => net.definitions.push(definition),
            Statement::Places(places) => net.places.extend(places),
            Statement::Transition(head, arcs, clauses) => {
                net.transitions.extend(errors.note(assemble(head, arcs, clauses))?);
            }
            Statement::Label(name, condition) => net.labels.push((name, condition)),
            Statement::Earning(earning) => net.earnings.push(earning),
            Statement::Measure(name, span) => net.measures.push(Measure::written(name, span, text)),
        }
    }
    Ok(())
}

fn assemble(head: Head, mut arcs: Vec<Arc>, clauses: Vec<(Clause, Span)>) -> Result<Transition> {
    let (mut rate, mut servers, mut weight, mut priority) = (None, None, None, None);
    let (mut action, mut guards) = (None, Vec::new());
    for (clause, span) in clauses {
        let repeated = match (clause, head.timed) {
            (Clause::Rate(value), true) => rate.replace(value).is_some(),
            (Clause::Servers(value), true) => servers.replace(value).is_some(),
            (Clause::Weight(value), false) => weight.replace(value).is_some(),
            (Clause::Priority(value), false) => priority.replace(value).is_some(),
            (Clause::Action(name), _) => action.replace(name.text).is_some(),
            (Clause::When(condition), _) => {
                guards.push(condition);
                continue;
            }
            (Clause::Arcs(more), _) => {
                arcs.extend(more);
                continue;
            }
            (_, true) => return Err(Error::at(span, "only an `immediate` transition has this")),
            (_, false) => return Err(Error::at(span, "only a `timed` transition has this")),
        };
        if repeated {
            return Err(Error::at(span, "the transition has this clause twice"));
        }
    }
    let firing = match rate {
        Some(rate) => Firing::Timed { rate, servers: servers.unwrap_or(Servers::Single) },
        None if head.timed => {
            return Err(Error::at(head.name.span, "this transition has no `rate`"));
        }
        None if matches!(weight, Some(None)) => Firing::Open { priority },
        None => Firing::Immediate { weight: weight.flatten(), priority },
    };
    Ok(Transition { name: head.name, action, firing, guards, arcs })
}

fn statement<'a>() -> Rule<'a, Statement> {
    let grammar = expressions();
    let expr = grammar.full.clone();
    let value = symbol("=").ignore_then(expr.clone()).boxed();
    let capacity = keyword("capacity").ignore_then(expr.clone());
    let place = (name().then(value.clone().or_not()).then(capacity.or_not()))
        .map(|((name, tokens), capacity)| Place { name, tokens, capacity });
    let label = keyword("label").ignore_then(name()).then(value);
    let measure = pair(keyword("measure").ignore_then(name()), "=", formula());
    let line = one_of![
        Definition::rule(name(), expr.clone()).map(Statement::Definition),
        keyword("place").ignore_then(list(place, ",")).map(Statement::Places),
        label.map(|(name, condition)| Statement::Label(name, condition)),
        earning(expr).map(Statement::Earning),
        measure.map(|(name, span)| Statement::Measure(name, span)),
    ];
    line.then_ignore(newline()).or(transition(&grammar)).boxed()
}

/// The place of the rest of the line.
pub(crate) fn formula<'a>() -> Rule<'a, Span> {
    any().filter(|found| *found != Token::Newline).repeated().at_least(1).to_span().boxed()
}

pub(crate) fn earning<'a>(expr: Rule<'a, Expr>) -> Rule<'a, Earning> {
    let term = pair(name().or_not(), "=", expr.clone());
    let rate = keyword("reward").ignore_then(term.clone()).map(|term| (term, Vec::new()));
    let on = keyword("on").ignore_then(list(name(), ","));
    let impulse = keyword("impulse").ignore_then(term).then(on);
    (rate.or(impulse).then(keyword("when").ignore_then(expr).or_not()))
        .map(|(((structure, value), transitions), condition)| {
            let structure = structure.map(|name| name.text).unwrap_or_default();
            Earning { structure, value, transitions, condition }
        })
        .boxed()
}

fn transition<'a>(grammar: &Expressions<'a>) -> Rule<'a, Statement> {
    let timed = lookup(keyword, [("timed", true), ("immediate", false)]);
    let head = timed.then(name()).map(|(timed, name)| Head { timed, name });
    let inputs = list(arc(Role::Input, grammar), "+").or_not().then_ignore(symbol("->"));
    // A clause may stand on a line of its own.
    let clause = newline().or_not().ignore_then(spanned(clause(grammar)));
    let clauses = many(clause).then_ignore(newline()).boxed();
    // No word is reserved: in `a -> rate 2`, the second reading shows that `rate` is no place.
    let rest = (list(arc(Role::Output, grammar), "+").then(clauses.clone()))
        .or(clauses.map(|clauses| (Vec::new(), clauses)));
    (pair(head, ":", inputs).then(rest.boxed()))
        .map(|((head, inputs), (outputs, clauses))| {
            let arcs = inputs.into_iter().flatten().chain(outputs).collect();
            Statement::Transition(head, arcs, clauses)
        })
        .boxed()
}

fn clause<'a>(grammar: &Expressions<'a>) -> Rule<'a, Clause> {
    let valued = |word, make: fn(Expr) -> Clause| {
        keyword(word).ignore_then(grammar.full.clone()).map(make).boxed()
    };
    let arcs = |word, arc| keyword(word).ignore_then(list(arc, ",")).map(Clause::Arcs).boxed();
    let infinite = keyword("infinite").or(keyword("inf")).to(Servers::Infinite);
    let servers = infinite.or(grammar.full.clone().map(Servers::Several));
    let weight = symbol("?").to(None).or(grammar.full.clone().map(Some));
    let reset = name().map(|place| Arc { role: Role::Reset, place, multiplicity: None });
    one_of![
        valued("rate", Clause::Rate),
        keyword("servers").ignore_then(servers).map(Clause::Servers),
        keyword("weight").ignore_then(weight).map(Clause::Weight),
        valued("priority", Clause::Priority),
        valued("when", Clause::When),
        arcs("inhibitor", arc(Role::Inhibitor, grammar)),
        arcs("test", arc(Role::Test, grammar)),
        arcs("reset", reset.boxed()),
        keyword("action").ignore_then(name()).map(Clause::Action),
    ]
}

/// `[MULTIPLICITY *] PLACE`.
fn arc<'a>(role: Role, grammar: &Expressions<'a>) -> Rule<'a, Arc> {
    let factor = bare_operand(grammar.full.clone()).labelled("a multiplicity");
    (factor.then_ignore(symbol("*")).or_not().then(name()))
        .map(move |(multiplicity, place)| Arc { role, place, multiplicity })
        .boxed()
}

/// A name that is no number, so that `place a = 1,5` does not declare a place `5`.
fn name<'a>() -> Rule<'a, Name> {
    let start = such("a name", |found| matches!(found, Token::Word(_) | Token::Quoted(_)));
    start.rewind().ignore_then(names::name()).boxed()
}
