//! Running a grammar, and going on after its errors.
//!
//! A text is first parsed strictly, so recovery can change neither what is valid nor the first
//! message. If that fails, a second pass lets each list of [`statements`] skip its faulty ones.

use chumsky::input::{Input as _, InputRef};
use chumsky::prelude::*;

use super::lexer::MAX_NESTING;
use super::parse::{Extra, Failure, Grammar, Input, Rule, many};
use super::{Span, Token};
use crate::error::{Error, Errors, Result};

/// The context of a grammar. It must not implement `Default`: chumsky would then compile a whole
/// `parse` method for every boxed rule, which doubles the code of the grammars.
#[derive(Clone, Copy)]
pub enum Pass<'a> {
    /// Stops at the first error.
    Strict,
    /// Goes on, guided by the lines of `text`. `lines` says whether their ends are tokens.
    Recovering { text: &'a str, lines: bool },
}

type Stream<'a, 'p> = InputRef<'a, 'p, Input<'a>, Extra<'a>>;

/// Runs `grammar` over all of `tokens`, up to the first error.
pub fn run<'a, T: 'a>(grammar: &Rule<'a, T>, tokens: &'a [(Token<'a>, Span)]) -> Result<T> {
    let (output, failures) = pass(grammar, tokens, Pass::Strict);
    Error::all(failures.iter().map(|failure| failure.explain(tokens)))?;
    Ok(output.expect("a pass without failures has an output"))
}

/// The `statement`s that the `tokens` of `text` consist of, without those that are reported.
pub fn recover<'a, T: 'a>(
    statement: Rule<'a, T>,
    tokens: &'a [(Token<'a>, Span)],
    text: &'a str,
    errors: &Errors,
) -> Result<Vec<T>> {
    let grammar = statements(statement, end());
    let (mut output, mut failures) = pass(&grammar, tokens, Pass::Strict);
    if output.is_none() {
        let lines = matches!(tokens.last(), Some((Token::Newline, _)));
        let (recovered, later) = pass(&grammar, tokens, Pass::Recovering { text, lines });
        let first = failures.last().map(|failure| failure.span.start);
        failures.extend(later.into_iter().filter(|failure| Some(failure.span.start) > first));
        output = recovered;
    }
    failures.iter().try_for_each(|failure| errors.report(failure.explain(tokens)))?;
    Ok(output.expect("a list of statements always recovers"))
}

fn pass<'a, T: 'a>(
    grammar: &Rule<'a, T>,
    tokens: &'a [(Token<'a>, Span)],
    pass: Pass<'a>,
) -> (Option<T>, Vec<Failure>) {
    let end = tokens.last().map_or(0, |(_, span)| span.end);
    let input = tokens.split_token_span(Span { start: end, end });
    // A bracket passes through every level of precedence, which takes much stack unoptimised.
    const STACK_PER_BRACKET: usize = 256 << 10;
    let stack = STACK_PER_BRACKET * (1 + tokens.len().min(MAX_NESTING));
    let whole = Parser::<_, _, Extra<'a>>::with_ctx(grammar, pass);
    let parse = || Parser::<_, _, extra::Err<Failure>>::parse(&whole, input).into_output_errors();
    stacker::maybe_grow(stack, stack, parse)
}

/// Any number of `statement`s. After an error, they go on until `follower` is next.
pub fn statements<'a, T: 'a>(
    statement: impl Grammar<'a, T>,
    follower: impl Grammar<'a, ()>,
) -> Rule<'a, Vec<T>> {
    let (statement, follower) = (statement.boxed(), follower.boxed().rewind().boxed());
    let step = statement.clone().map(Some).or(follower.clone().map(|()| None)).boxed();
    let tolerant = custom(move |input: &mut Stream<'a, '_>| {
        let (mut all, mut previous, mut skipped) = (Vec::new(), None, false);
        loop {
            let (start, checkpoint) = (next_span(input).start, input.save());
            match input.parse(&step) {
                Ok(None) => return Ok(all),
                Ok(Some(statement)) => {
                    all.push(statement);
                    (previous, skipped) = (Some(start), false);
                }
                Err(failure) => {
                    input.rewind(checkpoint);
                    let fault = failure.span.start;
                    // What does not even start like a statement is a rest of the one before.
                    if !skipped || fault > start {
                        input.emit(failure);
                    }
                    if input.peek().is_none() {
                        return Ok(all);
                    }
                    skip(input, [previous.unwrap_or(start), start], fault, &follower);
                    skipped = true;
                }
            }
        }
    });
    recovering().ignore_then(tolerant).or(many(statement)).boxed()
}

/// Any number of `statement`s and then `close`, which a text that is cut short may lack.
pub fn block<'a, T: 'a>(statement: impl Grammar<'a, T>, close: Rule<'a, ()>) -> Rule<'a, Vec<T>> {
    statements(statement, close.clone()).then_ignore(close.or(recovering())).boxed()
}

/// Matches no text, and only in the second pass.
fn recovering<'a>() -> Rule<'a, ()> {
    custom(|input: &mut Stream<'a, '_>| match input.ctx() {
        Pass::Strict => Err(Failure { span: next_span(input), expected: Default::default() }),
        Pass::Recovering { .. } => Ok(()),
    })
    .boxed()
}

fn next_span(input: &mut Stream<'_, '_>) -> Span {
    let before = input.save();
    input.next();
    let span = input.span_since(before.cursor());
    input.rewind(before);
    span
}

/// Moves past the offset `fault` to the next statement. Brackets are often what is wrong, so that is
/// the next line that is indented no further than the statements at the offsets `siblings`.
fn skip<'a>(
    input: &mut Stream<'a, '_>,
    siblings: [usize; 2],
    fault: usize,
    follower: &Rule<'a, ()>,
) {
    let Pass::Recovering { text, lines } = *input.ctx() else { unreachable!("only it skips") };
    let margin = indentation(text, siblings[0]).min(indentation(text, siblings[1]));
    let (mut last, mut braces) = (next_span(input).start, 0);
    while let Some(token) = input.next() {
        match token {
            Token::Symbol("{") => braces += 1,
            Token::Symbol("}") => braces -= 1,
            _ => {}
        }
        let next = next_span(input).start;
        let starts_line = text.get(last..next).is_some_and(|gap| gap.contains('\n'));
        last = next;
        let closes_own = braces > 0 && input.peek() == Some(Token::Symbol("}"));
        let resumes = if lines {
            token == Token::Newline
        } else {
            starts_line && indentation(text, next) + usize::from(closes_own) <= margin
        };
        let before = input.save();
        if next >= fault && (resumes || braces <= 0 && input.check(follower).is_ok()) {
            return;
        }
        input.rewind(before);
    }
}

/// The blanks at the start of the line that holds `offset`.
fn indentation(text: &str, offset: usize) -> usize {
    let line = &text[text[..offset].rfind('\n').map_or(0, |end| end + 1)..offset];
    line.len() - line.trim_start().len()
}
