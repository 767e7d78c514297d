//! The parser of formulas and property files. It takes mc's, PRISM's, Storm's and MRMC's spellings.

mod bounds;
mod operators;
mod paths;
mod patterns;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use chumsky::prelude::*;
use mc_models::error::{Errors, Result};
use mc_models::network::Type;
use mc_models::syntax::ast::Name;
use mc_models::syntax::parse::*;
use mc_models::syntax::{Dialect, Source, lex, lex_from};

use crate::definitions::{Definition, Definitions, Role};
use crate::formula::pattern::{Actions, Pattern};
use crate::formula::{Formula, Property};
use patterns::PatternRules;

const DIALECT: Dialect = Dialect { comments: &["//", "#"], symbols: &["∪"], lines: false };

/// Reads one formula, perhaps with a name: `"alive": P=?[G<=5 up]`.
pub fn formula(source: &Arc<Source>) -> Result<Property> {
    let parse = || {
        let tokens = lex(source.text(), &DIALECT)?;
        paths::admit(&tokens)?;
        run(&ended(titled(operators::formula(source.text()))), &tokens)
    };
    let (name, formula) = parse().map_err(|error| error.within(source))?;
    Ok(Property { name: name.map(|name| name.text), formula, source: Arc::clone(source) })
}

/// Reads a property file. Its declarations and named properties are added to `definitions`.
pub fn properties(source: &Arc<Source>, definitions: &mut Definitions) -> Result<Vec<Property>> {
    let parse = |errors: &Errors| {
        let tokens = lex_from(source.text(), 0, &DIALECT, errors)?;
        paths::admit(&tokens)?;
        let items = recover(ended(item(source.text())), &tokens, source.text(), errors)?;
        let mut properties = Vec::new();
        errors.each(items, |item| match item {
            Item::Definition(definition) => definitions.declare(definition, source),
            Item::Pattern(name, body) => definitions.declare_pattern(name, body, source),
            Item::Actions(name, body) => definitions.declare_actions(name, body, source),
            Item::Property(name, formula) => {
                let (body, own) = (Some(formula.clone()), name.clone().map(|name| name.text));
                properties.push(Property { name: own, formula, source: Arc::clone(source) });
                let Some(name) = name else { return Ok(()) };
                definitions.declare(Definition { name, role: Role::Property, body }, source)
            }
        })?;
        Ok(properties)
    };
    Errors::gather(parse).map_err(|error| error.within(source))
}

enum Item {
    Definition(Definition),
    Pattern(Name, Pattern),
    Actions(Name, Actions),
    Property(Option<Name>, Formula),
}

fn item<'a>(text: &'a str) -> Rule<'a, Item> {
    let formula = operators::formula(text);
    let body = symbol("=").ignore_then(formula.clone()).boxed();
    let types = [("int", Type::Int), ("double", Type::Real), ("bool", Type::Bool)];
    let ty = lookup(keyword, types);
    let constant =
        (keyword("const").ignore_then(ty.or_not()).then(name()).then(body.clone().or_not()))
            .map(|((ty, name), body)| Definition { name, role: Role::Constant(ty), body });
    let declared = |word, name: Rule<'a, Name>, role| {
        (keyword(word).ignore_then(name).then(body.clone()))
            .map(move |(name, body)| Definition { name, role, body: Some(body) })
            .boxed()
    };
    let definition = one_of![
        constant,
        declared("formula", name(), Role::Formula),
        declared("label", quoted(), Role::Label),
    ];
    let pattern = named_pattern(&PatternRules::new(formula.clone()));
    let property = titled(formula).map(|(name, formula)| Item::Property(name, formula));
    definition.map(Item::Definition).or(pattern).or(property).boxed()
}

fn named_pattern<'a>(rules: &PatternRules<'a>) -> Rule<'a, Item> {
    let head = |word| keyword(word).ignore_then(name()).then_ignore(symbol("=").or_not()).boxed();
    let expression = head("path").or(head("prog")).then(rules.braced.clone());
    let pattern = expression.or(head("automaton").then(rules.automaton()));
    let actions = head("actions").then(rules.actions.clone());
    (pattern.map(|(name, body)| Item::Pattern(name, body)))
        .or(actions.map(|(name, body)| Item::Actions(name, body)))
        .boxed()
}

fn titled<'a>(formula: Rule<'a, Formula>) -> Rule<'a, (Option<Name>, Formula)> {
    quoted().or(name()).then_ignore(symbol(":")).or_not().then(formula).boxed()
}

fn ended<'a, T: 'a>(item: Rule<'a, T>) -> Rule<'a, T> {
    item.then_ignore(symbol(";").repeated()).boxed()
}
