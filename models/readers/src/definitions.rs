//! Constants and formulas, as the line-based languages declare them.

use chumsky::prelude::*;
use mc_models::error::{Error, Result};
use mc_models::network::{Constants, Expr, Resolver, Scope};
use mc_models::syntax::ast::{self, Name};
use mc_models::syntax::order::by_dependency;
use mc_models::syntax::parse::{Rule, keyword, symbol};

/// A name for a value or an expression.
#[derive(Clone, Debug)]
pub enum Definition {
    /// `const NAME [= EXPR]`, which `--const` overrides.
    Constant(Name, Option<ast::Expr>),
    /// `formula NAME = EXPR`, which may depend on the state.
    Formula(Name, ast::Expr),
}

impl Definition {
    /// The grammar of a definition.
    pub fn rule<'a>(name: Rule<'a, Name>, expr: Rule<'a, ast::Expr>) -> Rule<'a, Self> {
        let value = symbol("=").ignore_then(expr);
        let constant = keyword("const").ignore_then(name.clone()).then(value.clone().or_not());
        let formula = keyword("formula").ignore_then(name).then(value);
        (constant.map(|(name, value)| Self::Constant(name, value)))
            .or(formula.map(|(name, value)| Self::Formula(name, value)))
            .boxed()
    }

    fn parts(&self) -> (&Name, Option<&ast::Expr>) {
        match self {
            Self::Constant(name, value) => (name, value.as_ref()),
            Self::Formula(name, value) => (name, Some(value)),
        }
    }

    fn meaning(&self, scope: &Scope, given: &Constants) -> Result<Expr> {
        match self {
            Self::Formula(_, value) => scope.resolve(value),
            Self::Constant(name, value) => match (given.get(&name.text), value) {
                (Some(given), _) => Ok(Expr::constant(*given)),
                (None, Some(value)) => scope.constant(value).map(Expr::constant),
                (None, None) => {
                    Err(Error::at(name.span, format!("the constant `{}` has no value", name.text))
                        .help(format!("give it one with --const {}=...", name.text)))
                }
            },
        }
    }
}

/// Adds `definitions`, which may stand in any order, to `scope`.
pub fn define_all(definitions: &[Definition], given: &Constants, scope: &mut Scope) -> Result<()> {
    let parts: Vec<_> = definitions.iter().map(Definition::parts).collect();
    for index in by_dependency(&parts)? {
        let meaning = definitions[index].meaning(scope, given)?;
        scope.define(parts[index].0, meaning)?;
    }
    Ok(())
}
