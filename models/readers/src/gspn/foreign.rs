//! The expressions that GreatSPN and PIPE write into their XML files.
//!
//! One grammar serves both: `#P`, `Max[a, b]`, `If[c, a, b]` and `when c: a; ever b;` are GreatSPN's,
//! `#(P)`, `#(P, Default)` and `cap(P)` PIPE's.

use chumsky::prelude::*;
use mc_models::error::{Error, Result};
use mc_models::network::{Function, Value};
use mc_models::syntax::ast::{Expr, Kind, Name, Plain};
use mc_models::syntax::chains::first_case;
use mc_models::syntax::grammar::{bare_operand, full_over, located};
use mc_models::syntax::parse::*;
use mc_models::syntax::{Dialect, Span, Token, lex};

const DIALECT: Dialect = Dialect { comments: &[], symbols: &["#", "<->"], lines: false };

/// `#(P, Red)` and `cap(P)` are calls of these functions, with names as their arguments.
pub const TOKENS_OF_COLOUR: &str = "#";
pub const CAPACITY: &str = "cap";

/// Parses `text`. XML's entities shift its offsets, so all of it is taken to stand at `span`.
pub fn expression(text: &str, span: Span) -> Result<Expr> {
    let parse = || {
        let mut tokens = lex(text, &DIALECT)?;
        // Nearly all are lone numbers, which are not worth building a grammar for.
        match tokens[..] {
            [(Token::Int(number), _)] => return Ok(Expr::literal(Value::Int(number), span)),
            [(Token::Real(number), _)] => return Ok(Expr::literal(Value::Real(number), span)),
            [(Token::Word(name), _)] if !tokens[0].0.is_keyword(&["true", "false"]) => {
                return Ok(Expr::new(Kind::Name(name.to_owned()), span));
            }
            _ => {}
        }
        for (token, _) in &mut tokens {
            match token {
                Token::Symbol(sign @ "->") => *sign = "=>",
                Token::Symbol(sign @ "<->") => *sign = "<=>",
                _ => {}
            }
        }
        run(&cases(full_over(operand)), &tokens)
    };
    let mut expr = parse().map_err(|error: Error| error.moved_to(span))?;
    rewrite(&mut expr, &mut |part| {
        part.span = span;
        if let Kind::Call(function, _) = &mut part.kind {
            function.span = span;
        }
    });
    Ok(expr)
}

/// Lets `change` alter every part of `expr`, innermost first.
pub fn rewrite(expr: &mut Expr, change: &mut impl FnMut(&mut Expr)) {
    for operand in expr.operands_mut() {
        rewrite(operand, change);
    }
    change(expr);
}

/// `when c: a; ... ever b;`, or just an expression.
fn cases<'a>(expr: Rule<'a, Expr>) -> Rule<'a, Expr> {
    let value = expr.clone().then_ignore(symbol(";").or_not());
    let case = pair(keyword("when").ignore_then(expr.clone()), ":", value.clone());
    let all = several(case).then(keyword("ever").ignore_then(value));
    all.map(|(cases, otherwise)| first_case(cases, otherwise)).or(expr).boxed()
}

fn operand<'a>(inner: Rule<'a, Expr>) -> Rule<'a, Expr> {
    let argument = || located(name().map(|name| Kind::Name(name.text)));
    let head = |rule: Rule<'a, ()>, function: &'static str| named(rule.to(function));
    let coloured = between("(", pair(argument(), ",", argument()).map(|(a, b)| vec![a, b]), ")");
    let capacity = between("(", argument().map(|place| vec![place]), ")");
    let of_pipe = (head(symbol("#"), TOKENS_OF_COLOUR).then(coloured))
        .or(head(word(CAPACITY), CAPACITY).then(capacity))
        .map(|(function, arguments)| Kind::Call(function, arguments));
    let place = name().or(between("(", name(), ")"));
    let tokens = symbol("#").ignore_then(place).map(|place| Kind::Name(place.text));
    let call = name().then(between("[", list(inner.clone(), ","), "]")).map(call);
    located(one_of![tokens, of_pipe, call]).or(bare_operand(inner)).boxed()
}

fn call((mut function, arguments): (Name, Vec<Expr>)) -> Kind<Plain> {
    let lower = function.text.to_lowercase();
    let arguments = match <[Expr; 3]>::try_from(arguments) {
        Ok(parts) if lower == "if" => return Kind::If(Box::new(parts)),
        Ok(parts) => parts.into(),
        Err(arguments) => arguments,
    };
    if Function::named(&lower).is_some() {
        function.text = lower;
    }
    Kind::Call(function, arguments)
}

/// The items of a list with commas.
pub fn split_outside_brackets(text: &str) -> Vec<&str> {
    let mut depth = 0isize;
    let separates = |character| {
        depth += isize::from(matches!(character, '(' | '['))
            - isize::from(matches!(character, ')' | ']'));
        character == ',' && depth == 0
    };
    text.split(separates).map(str::trim).collect()
}
