//! The grammar of `.dft` files.

use chumsky::prelude::*;
use mc_models::error::{Errors, Result};
use mc_models::syntax::ast::{Expr, Name};
use mc_models::syntax::grammar::expressions;
use mc_models::syntax::parse::*;
use mc_models::syntax::{Dialect, Token, Tokens, lex_from};

const DIALECT: Dialect = Dialect { comments: &["//"], symbols: &[], lines: false };

pub enum Statement {
    Top(Name),
    Parameter(Name, Option<Expr>),
    /// A name, its type, the value of `pdep=`, and its inputs.
    Gate(Name, Name, Option<Expr>, Vec<Name>),
    Event(Name, Vec<(Name, Expr)>),
}

pub fn parse(text: &str, errors: &Errors) -> Result<Vec<Statement>> {
    let tokens = joined(lex_from(text, 0, &DIALECT, errors)?, text);
    recover(statement(), &tokens, text, errors)
}

fn statement<'a>() -> Rule<'a, Statement> {
    let element = one_of![quoted(), name()];
    let value = symbol("=").ignore_then(expressions().full).boxed();
    let pdep = named(keyword("pdep").to("pdep")).then(value.clone().map(Some));
    let gate = one_of![pdep, name().map(|kind| (kind, None))].then(several(element.clone()));
    let attributes = unless(keyword("pdep"), several(name().then(value.clone())));
    let statement = one_of![
        keyword("toplevel").ignore_then(element.clone()).map(Statement::Top),
        (keyword("param").ignore_then(element.clone()).then(value.or_not()))
            .map(|(name, value)| Statement::Parameter(name, value)),
        element.clone().then(attributes).map(|(name, all)| Statement::Event(name, all)),
        (element.then(gate))
            .map(|(name, ((kind, value), inputs))| Statement::Gate(name, kind, value, inputs)),
    ];
    statement.then_ignore(several(symbol(";")).ignored().or(end())).boxed()
}

/// Makes one word of tokens that touch, as in `2of3` and `pump-1`, unless they are part of a value.
fn joined<'a>(tokens: Tokens<'a>, text: &'a str) -> Tokens<'a> {
    let (mut all, mut in_value) = (Tokens::new(), false);
    for (token, span) in tokens {
        let touching = all.last().copied().filter(|(_, last)| last.end == span.start);
        let goes_on = matches!(all.last(), Some((Token::Symbol(last), _)) if *last != ")");
        in_value &= token != Token::Symbol(";")
            && (goes_on || touching.is_some() || matches!(token, Token::Symbol(_)));
        in_value |= token == Token::Symbol("=");
        if in_value || matches!(token, Token::Quoted(_) | Token::Symbol(";") | Token::Invalid) {
            all.push((token, span));
            continue;
        }
        let mut span = span;
        if let Some((Token::Word(_), first)) = touching {
            all.pop();
            span = first.to(span);
        }
        all.push((Token::Word(&text[span.start..span.end]), span));
    }
    all
}
