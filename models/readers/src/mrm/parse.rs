//! The grammar of `.mrm` files.

use chumsky::prelude::*;
use mc_models::budget::Budget;
use mc_models::error::Result;
use mc_models::network::Value;
use mc_models::syntax::ast::{Expr, Kind};
use mc_models::syntax::grammar::{expressions, located};
use mc_models::syntax::parse::{
    Rule, between, keyword, list, many, newline, run, spanned, symbol, token,
};
use mc_models::syntax::{Dialect, Token, Tokens, lex_line};

use super::ast::{
    Declaration, Earning, State, StateClause, Structure, Transition, TransitionClause,
};
use super::names::name;
use crate::definitions::Definition;

const DIALECT: Dialect = Dialect { comments: &["#", "//"], symbols: &[], lines: true };
/// Lines are parsed together until they have this many tokens.
const BATCH: usize = 32_768;
/// What a declaration takes for each of its bytes, and a state for its name, roughly.
const BYTES_PER_DECLARED_BYTE: usize = 60;
const BYTES_PER_STATE: usize = 100;

/// Where the lines of each stage start.
pub struct Lines<'a> {
    text: &'a str,
    budget: &'a Budget,
    declarations: Vec<usize>,
    states: Vec<usize>,
    transitions: Vec<usize>,
}

/// How many lines there are of each kind.
pub struct Counts {
    pub states: u64,
    pub transitions: u64,
}

impl<'a> Lines<'a> {
    /// Sorts the lines of `text` into stages.
    pub fn sort(text: &'a str, budget: &'a Budget) -> Result<Self> {
        let (declarations, states, transitions) = Default::default();
        let mut lines = Self { text, budget, declarations, states, transitions };
        let (mut start, mut tokens, mut bytes) = (0, Tokens::new(), text.len());
        while start < text.len() {
            tokens.clear();
            let end = lex_line(text, start, &DIALECT, &mut tokens)?;
            let has_arrow = tokens.iter().any(|(token, _)| *token == Token::Symbol("->"));
            let (stage, kept) = match tokens.first() {
                None => break,
                Some(_) if has_arrow => (&mut lines.transitions, 0),
                Some((Token::Word(word), _)) if word.eq_ignore_ascii_case("state") => {
                    (&mut lines.states, BYTES_PER_STATE)
                }
                Some(&(_, first)) => {
                    (&mut lines.declarations, BYTES_PER_DECLARED_BYTE * (end - first.start))
                }
            };
            bytes += kept + 2 * size_of::<usize>();
            budget.reserve("reading the model", bytes as f64)?;
            if stage.len() % 4096 == 0 {
                budget.check()?;
            }
            stage.push(std::mem::replace(&mut start, end));
        }
        Ok(lines)
    }

    pub fn counts(&self) -> Counts {
        Counts { states: self.states.len() as u64, transitions: self.transitions.len() as u64 }
    }

    pub fn declarations(&self, take: impl FnMut(Declaration) -> Result<()>) -> Result<()> {
        self.parse("reading declarations", &self.declarations, |_| declaration(), take)
    }

    pub fn states(&self, take: impl FnMut(State) -> Result<()>) -> Result<()> {
        self.parse("reading states", &self.states, |_| state(), take)
    }

    pub fn transitions(&self, take: impl FnMut(Transition) -> Result<()>) -> Result<()> {
        self.parse("reading transitions", &self.transitions, |_| transition(), take)
    }

    /// Hands the lines at `starts` to `take`. A grammar borrows its tokens, so each batch has its own.
    fn parse<T: 'static>(
        &self,
        task: &str,
        starts: &[usize],
        grammar: impl for<'t> Fn(&'t Tokens<'t>) -> Rule<'t, T>,
        mut take: impl FnMut(T) -> Result<()>,
    ) -> Result<()> {
        let mut done = 0;
        while done < starts.len() {
            self.budget.progress(task, done as u64, Some(starts.len() as u64))?;
            let mut tokens = Tokens::new();
            while done < starts.len() && tokens.len() < BATCH {
                lex_line(self.text, starts[done], &DIALECT, &mut tokens)?;
                done += 1;
            }
            let lines = many(grammar(&tokens).then_ignore(newline()).boxed());
            run(&lines, &tokens)?.into_iter().try_for_each(&mut take)?;
        }
        Ok(())
    }
}

fn declaration<'a>() -> Rule<'a, Declaration> {
    let expr = expressions().full;
    let is_bool = symbol(":").then(keyword("bool")).or_not().map(|found| found.is_some());
    let structure = name()
        .then(keyword("initially").ignore_then(expr.clone()).or_not())
        .then(keyword("averaged").or_not().map(|found| found.is_some()))
        .map(|((name, initially), averaged)| Structure { name, initially, averaged });
    let start = name().then(expr.clone().or_not());
    // Never matches here, but tells the user what else a line can be.
    let other = token("`state`, a transition with `->`", |_| None);
    choice([
        Definition::rule(name(), expr).map(Declaration::Definition).boxed(),
        listed("variables", name().then(is_bool).boxed()).map(Declaration::Variables).boxed(),
        listed("rewards", structure.boxed()).map(Declaration::Rewards).boxed(),
        listed("labels", name()).map(Declaration::Labels).boxed(),
        listed("actions", name()).map(Declaration::Actions).boxed(),
        listed("initial", start.boxed()).map(Declaration::Initial).boxed(),
        other,
    ])
    .boxed()
}

fn state<'a>() -> Rule<'a, State> {
    let value = value();
    let values = spanned(listed("values", value.clone()));
    let clause = choice([
        earning("reward", value).map(StateClause::Reward).boxed(),
        listed("labels", name()).map(StateClause::Labels).boxed(),
        values.map(|(values, span)| StateClause::Values(values, span)).boxed(),
    ]);
    (keyword("state").ignore_then(name()).then(many(clause.boxed())))
        .map(|(name, clauses)| State { name, clauses })
        .boxed()
}

fn transition<'a>() -> Rule<'a, Transition> {
    let value = value();
    let clause = choice([
        keyword("rate").ignore_then(value.clone()).map(TransitionClause::Rate).boxed(),
        keyword("action").ignore_then(name()).map(TransitionClause::Action).boxed(),
        earning("impulse", value).map(TransitionClause::Impulse).boxed(),
    ]);
    (name().then_ignore(symbol("->")).then(name()).then(many(clause.boxed())))
        .map(|((source, target), clauses)| Transition { source, target, clauses })
        .boxed()
}

fn earning<'a>(word: &'static str, value: Rule<'a, Expr>) -> Rule<'a, Earning> {
    (keyword(word).ignore_then(between("{", name(), "}").or_not()).then(value))
        .map(|(structure, value)| Earning { structure, value })
        .boxed()
}

fn listed<'a, T: 'a>(word: &'static str, item: Rule<'a, T>) -> Rule<'a, Vec<T>> {
    keyword(word).ignore_then(list(item, ",")).boxed()
}

/// An expression. Nearly all in a large file are lone numbers, which skip the levels of precedence.
fn value<'a>() -> Rule<'a, Expr> {
    let number = token("an expression", |found| match found {
        Token::Int(number) => Some(Kind::Literal(Value::Int(number))),
        Token::Real(number) => Some(Kind::Literal(Value::Real(number))),
        _ => None,
    });
    let no_operator =
        any().filter(|next| matches!(next, Token::Word(_) | Token::Newline | Token::Symbol(",")));
    located(number).then_ignore(no_operator.rewind()).or(expressions().full).boxed()
}
