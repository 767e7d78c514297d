//! Constants, formulas and labels, which may stand in any order.

use chumsky::prelude::*;
use mc_models::error::{Error, Errors, Result};
use mc_models::network::{Constants, Expr, Resolver, Scope, Type};
use mc_models::syntax::Span;
use mc_models::syntax::ast::{self, Name};
use mc_models::syntax::order::by_dependency;
use mc_models::syntax::parse::*;

/// A name for a value or an expression.
#[derive(Clone, Debug)]
pub enum Definition {
    /// `const NAME [= EXPR]`, which a given value overrides.
    Constant(Name, Option<ast::Expr>),
    /// A constant of a declared type.
    Typed(Name, Option<ast::Expr>, Type),
    /// `formula NAME = EXPR`, which may depend on the state.
    Formula(Name, ast::Expr),
}

impl Definition {
    /// The grammar of a definition.
    pub fn rule<'a>(name: Rule<'a, Name>, expr: Rule<'a, ast::Expr>) -> Rule<'a, Self> {
        let value = symbol("=").ignore_then(expr);
        let constant = keyword("const").ignore_then(name.clone()).then(value.clone().or_not());
        let formula = keyword("formula").ignore_then(name).then(value);
        one_of![
            constant.map(|(name, value)| Self::Constant(name, value)),
            formula.map(|(name, value)| Self::Formula(name, value)),
        ]
    }

    /// The name and what is written for it.
    pub fn parts(&self) -> (&Name, Option<&ast::Expr>) {
        match self {
            Self::Constant(name, value) | Self::Typed(name, value, _) => (name, value.as_ref()),
            Self::Formula(name, value) => (name, Some(value)),
        }
    }

    /// What the name stands for, where `scope` has the names that it uses.
    pub fn meaning(&self, scope: &Scope, given: &Constants) -> Result<Expr> {
        let (Name { text, span }, written) = self.parts();
        let value = match (self, given.get(text), written) {
            (Self::Formula(_, value), ..) => return scope.resolve(value),
            (_, Some(given), _) => *given,
            (_, None, Some(written)) => scope.constant(written)?,
            (_, None, None) => {
                return Err(Error::at(*span, format!("the constant `{text}` has no value"))
                    .help(format!("give it one with Options::constants {text}=...")));
            }
        };
        let ty = if let Self::Typed(.., ty) = self { *ty } else { value.ty() };
        let unfit = || Error::at(*span, format!("the constant `{text}` must be {ty}, not {value}"));
        value.as_type(ty).map(Expr::constant).ok_or_else(unfit)
    }
}

/// Adds `definitions` to `scope`. Where some are faulty, it adds the others.
pub fn define_all(definitions: &[Definition], given: &Constants, scope: &mut Scope) -> Result<()> {
    let parts: Vec<_> = definitions.iter().map(Definition::parts).collect();
    in_order(&parts, by_dependency(&parts, &|_| false), scope, &|index, scope| {
        scope.define(parts[index].0, definitions[index].meaning(scope, given)?)
    })
}

/// Labels may use each other. In `label up = up > 0`, though, the second `up` is the variable.
pub fn define_labels(labels: &[(Name, ast::Expr)], scope: &mut Scope) -> Result<()> {
    let parts: Vec<_> = labels.iter().map(|(name, condition)| (name, Some(condition))).collect();
    let order = by_dependency(&parts, &|name| scope.names.contains_key(name));
    in_order(&parts, order, scope, &|index, scope| {
        scope.define_label(parts[index].0, scope.condition(&labels[index].1)?)
    })
}

/// Refuses a use of `name` at `span` with another number of arguments than it has parameters.
pub fn check_arity(name: &str, span: Span, wanted: usize, given: usize) -> Result<()> {
    if wanted == given {
        return Ok(());
    }
    let plural = if wanted == 1 { "" } else { "s" };
    Err(Error::at(span, format!("`{name}` has {wanted} parameter{plural}, not {given}")))
}

fn in_order(
    parts: &[(&Name, Option<&ast::Expr>)],
    order: Result<Vec<usize>>,
    scope: &mut Scope,
    define: &dyn Fn(usize, &mut Scope) -> Result<()>,
) -> Result<()> {
    let order =
        order.inspect_err(|cycle| parts.iter().for_each(|(name, _)| scope.fail(name, cycle)))?;
    let define =
        |index| define(index, scope).inspect_err(|error| scope.fail(parts[index].0, error));
    Errors::gather(|errors| errors.each(order, define))
}
