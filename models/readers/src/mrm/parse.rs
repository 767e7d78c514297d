//! The grammar of `.mrm` files.

use chumsky::prelude::*;
use mc_models::budget::Budget;
use mc_models::error::{Errors, Result};
use mc_models::network::Value;
use mc_models::syntax::ast::{Expr, Kind};
use mc_models::syntax::grammar::{expressions, located};
use mc_models::syntax::parse::*;
use mc_models::syntax::{Dialect, Token, Tokens, lex_line};

use super::ast::{
    Declaration, Earning, State, StateClause, Structure, Transition, TransitionClause,
};
use super::names::name;
use super::template::{Line, Template, Tree};
use crate::definitions::Definition;
use crate::listing::LINES_PER_CHECK;

const DIALECT: Dialect = Dialect { comments: &["#", "//"], symbols: &[], lines: true };
/// Lines are parsed together until they have this many tokens, which repay the building of a grammar.
const BATCH: usize = 32_768;
/// A line is compared with this many shapes at most, which still costs less than parsing it.
const MAX_TEMPLATES: usize = 64;
/// What a declaration takes for each of its bytes, and a state for its name, roughly.
const BYTES_PER_DECLARED_BYTE: usize = 60;
const BYTES_PER_STATE: usize = 100;

#[derive(Clone, Copy)]
enum Stage {
    Declarations,
    States,
    Transitions,
}

/// The lines of a text by stage.
pub struct Lines<'a> {
    text: &'a str,
    budget: &'a Budget,
    errors: &'a Errors,
    /// Where the lines of each stage start.
    starts: [Vec<usize>; 3],
    /// Whether all lines so far could be parsed. If not, names cannot be looked up.
    intact: bool,
}

impl<'a> Lines<'a> {
    /// Sorts the lines of `text` into stages.
    pub fn sort(text: &'a str, budget: &'a Budget, errors: &'a Errors) -> Result<Self> {
        let mut starts = [Vec::new(), Vec::new(), Vec::new()];
        let (mut start, mut tokens, mut bytes) = (0, Tokens::new(), text.len());
        while start < text.len() {
            let (stage, end) = match plain_line(&text[start..]) {
                Some((stage, length)) => (stage, start + length),
                None => {
                    tokens.clear();
                    let end = lex_line(text, start, &DIALECT, &mut tokens, errors)?;
                    let Some(stage) = stage_of(&tokens) else { break };
                    (stage, end)
                }
            };
            let kept = match stage {
                Stage::Declarations => BYTES_PER_DECLARED_BYTE * (end - tokens[0].1.start),
                Stage::States => BYTES_PER_STATE,
                Stage::Transitions => 0,
            };
            bytes += kept + 2 * size_of::<usize>();
            budget.reserve("reading the model", bytes as f64)?;
            if starts[stage as usize].len() % LINES_PER_CHECK == 0 {
                budget.check()?;
            }
            starts[stage as usize].push(std::mem::replace(&mut start, end));
        }
        Ok(Self { text, budget, errors, starts, intact: errors.is_empty() })
    }

    /// The numbers of states and of transitions.
    pub fn counts(&self) -> [u64; 2] {
        [Stage::States, Stage::Transitions].map(|stage| self.starts[stage as usize].len() as u64)
    }

    pub fn declarations(&mut self) -> Result<Vec<Declaration>> {
        let mut all = Vec::new();
        let take = |declaration: &Declaration| {
            all.push(declaration.clone());
            Ok(())
        };
        self.parse("reading declarations", Stage::Declarations, |_| declaration(), take)?;
        Ok(if self.intact { all } else { Vec::new() })
    }

    pub fn states(&mut self, take: impl FnMut(&State) -> Result<()>) -> Result<()> {
        self.parse("reading states", Stage::States, |_| state(), take)
    }

    /// The last stage, after which errors of syntax end the work.
    pub fn transitions(&mut self, take: impl FnMut(&Transition) -> Result<()>) -> Result<()> {
        self.parse("reading transitions", Stage::Transitions, |_| transition(), take)?;
        if self.intact { Ok(()) } else { self.errors.stop() }
    }

    /// Hands the lines of `stage` to `take`. A grammar borrows its tokens, so each batch has its own.
    fn parse<T: Tree>(
        &mut self,
        task: &str,
        stage: Stage,
        grammar: impl for<'t> Fn(&'t Tokens<'t>) -> Rule<'t, T>,
        mut take: impl FnMut(&T) -> Result<()>,
    ) -> Result<()> {
        let (starts, mut done) = (&self.starts[stage as usize], 0);
        let (mut templates, mut tokens) = (Vec::<Template<'_, T>>::new(), Tokens::new());
        while done < starts.len() {
            self.budget.progress(task, done as u64, Some(starts.len() as u64))?;
            // The tokens of each line and the template that it fits; the tokens of those that fit none.
            let (mut lines, mut unseen) = (Vec::new(), Tokens::new());
            tokens.clear();
            while done < starts.len() && tokens.len() < BATCH {
                let first = tokens.len();
                lex_line(self.text, starts[done], &DIALECT, &mut tokens, self.errors)?;
                let template = templates.iter().position(|known| known.fits(&tokens[first..]));
                if template.is_none() {
                    unseen.extend_from_slice(&tokens[first..]);
                }
                lines.push((first..tokens.len(), template));
                done += 1;
            }
            let mut trees = Vec::new();
            if !unseen.is_empty() {
                let line = grammar(&unseen).then_ignore(newline());
                trees = recover(line.boxed(), &unseen, self.text, self.errors)?;
            }
            self.intact &= trees.len() == lines.iter().filter(|line| line.1.is_none()).count();
            if !self.intact {
                continue;
            }
            let mut trees = trees.into_iter();
            self.errors.each(lines, |(range, template)| {
                let line: Line<'_, '_> = &tokens[range];
                if let Some(index) = template {
                    return take(templates[index].filled(line));
                }
                let tree = trees.next().expect("each line is parsed");
                take(&tree)?;
                let has_use = done < starts.len() && templates.len() < MAX_TEMPLATES;
                if has_use
                    && !matches!(stage, Stage::Declarations)
                    && !templates.iter().any(|it| it.fits(line))
                {
                    templates.push(Template::new(tree, line));
                }
                Ok(())
            })?;
        }
        Ok(())
    }
}

fn stage_of(line: &Tokens<'_>) -> Option<Stage> {
    let has_arrow = line.iter().any(|(token, _)| *token == Token::Symbol("->"));
    Some(match line.first()? {
        _ if has_arrow => Stage::Transitions,
        (first, _) if first.is_keyword(&["state"]) => Stage::States,
        _ => Stage::Declarations,
    })
}

/// The stage and the length of the first line, if that is clear without lexing it a second time:
/// it has no bracket, quotation mark, comment or other spelling of an arrow.
fn plain_line(text: &str) -> Option<(Stage, usize)> {
    let is_plain = |byte| matches!(byte, b'a'..=b'z' | b'A'..=b'Z' | b'0'..=b'9' | b'_' | b' ' | b'+'..=b'.' | b'>');
    let line = &text[..text.bytes().position(|byte| !is_plain(byte))?];
    let stage = match line {
        _ if text.as_bytes()[line.len()] != b'\n' => return None,
        _ if line.contains("->") => Stage::Transitions,
        _ if line.starts_with("state ") => Stage::States,
        _ => return None,
    };
    Some((stage, line.len() + 1))
}

fn declaration<'a>() -> Rule<'a, Declaration> {
    let expr = expressions().full;
    let is_bool = or_default(symbol(":").then(keyword("bool")).to(true));
    let structure = name()
        .then(keyword("initially").ignore_then(expr.clone()).or_not())
        .then(or_default(keyword("averaged").to(true)))
        .map(|((name, initially), averaged)| Structure { name, initially, averaged });
    let start = name().then(expr.clone().or_not());
    // Never matches here, but tells the user what else a line can be.
    let other = token("`state`, a transition with `->`", |_| None);
    one_of![
        Definition::rule(name(), expr).map(Declaration::Definition),
        listed("variables", name().then(is_bool)).map(Declaration::Variables),
        listed("rewards", structure).map(Declaration::Rewards),
        listed("labels", name()).map(Declaration::Labels),
        listed("actions", name()).map(Declaration::Actions),
        listed("initial", start).map(Declaration::Initial),
        other,
    ]
}

fn state<'a>() -> Rule<'a, State> {
    let value = value();
    let values = spanned(listed("values", value.clone()));
    let clause = one_of![
        earning("reward", value).map(StateClause::Reward),
        listed("labels", name()).map(StateClause::Labels),
        values.map(|(values, span)| StateClause::Values(values, span)),
    ];
    (keyword("state").ignore_then(name()).then(many(clause)))
        .map(|(name, clauses)| State { name, clauses })
        .boxed()
}

fn transition<'a>() -> Rule<'a, Transition> {
    let value = value();
    let clause = one_of![
        keyword("rate").ignore_then(value.clone()).map(TransitionClause::Rate),
        keyword("action").ignore_then(name()).map(TransitionClause::Action),
        earning("impulse", value).map(TransitionClause::Impulse),
    ];
    (pair(name(), "->", name()).then(many(clause)))
        .map(|((source, target), clauses)| Transition { source, target, clauses })
        .boxed()
}

fn earning<'a>(word: &'static str, value: Rule<'a, Expr>) -> Rule<'a, Earning> {
    (keyword(word).ignore_then(between("{", name(), "}").or_not()).then(value))
        .map(|(structure, value)| Earning { structure, value })
        .boxed()
}

fn listed<'a, T: 'a>(word: &'static str, item: impl Grammar<'a, T>) -> Rule<'a, Vec<T>> {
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
