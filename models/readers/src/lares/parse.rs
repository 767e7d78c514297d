//! The grammar of definitions and statements, in the spelling of the thesis's grammar and in that
//! of its examples.

use chumsky::prelude::*;
use mc_models::error::{Error, Errors, Result};
use mc_models::network::Timing;
use mc_models::syntax::ast::{Expr, Name};
use mc_models::syntax::parse::*;

use super::ast::*;
use super::spelling::tokens;
use super::sublanguages::Sublanguages;

/// The `System`, and the definitions beside it.
pub fn parse(text: &str, errors: &Errors) -> Result<(Definition, Vec<Definition>)> {
    let tokens = tokens(text, errors)?;
    let (mut systems, mut others) = (Vec::new(), Vec::new());
    for (is_system, definition) in recover(outermost(&Sublanguages::new()), &tokens, text, errors)?
    {
        if is_system { &mut systems } else { &mut others }.push(definition);
    }
    if let Some(second) = systems.get(1) {
        errors.report(Error::at(
            second.name.span,
            "a model has one `System`, and this is a second",
        ))?;
    }
    if systems.is_empty() {
        // The `System` may be what could not be parsed.
        errors.stop()?;
    }
    let missing = || Error::input("the model has no `System`").help("add `System NAME { ... }`");
    Ok((systems.pop().ok_or_else(missing)?, others))
}

/// A definition, and whether it is the `System`.
fn outermost<'a>(parts: &Sublanguages<'a>) -> Rule<'a, (bool, Definition)> {
    let nested = |module: Rule<'a, Definition>| {
        let module = word("Module").ignore_then(module);
        behaviour(parts).or(module).boxed()
    };
    let module = recursive(|inner| module(parts, nested(inner.boxed()))).boxed();
    let system = word("System").ignore_then(module.clone()).map(|system| (true, system));
    system.or(nested(module).map(|definition| (false, definition))).boxed()
}

/// Statements in braces, and `expand`s over those that are `repeatable`.
fn body<'a, T: Clone + 'a>(
    parts: &Sublanguages<'a>,
    any: Rule<'a, T>,
    repeatable: Rule<'a, T>,
) -> Rule<'a, Vec<Expandable<T>>> {
    let braced = |one: Rule<'a, T>, inner: Rule<'a, Vec<Expandable<T>>>| {
        let expand = word("expand").ignore_then(parts.iterators.clone()).then(inner);
        let expand = expand.map(|(iterators, body)| Expandable::Expand(iterators, body));
        let statement = expand.or(one.map(Expandable::One)).then_ignore(symbol(";").or_not());
        symbol("{").ignore_then(block(statement, symbol("}"))).boxed()
    };
    braced(any, recursive(|inner| braced(repeatable, inner.boxed())).boxed())
}

/// A list in round brackets, if there is one.
fn bracketed<'a, T: 'a>(item: impl Grammar<'a, T>) -> Rule<'a, Vec<T>> {
    or_default(between("(", commas(item), ")"))
}

fn value<'a>(parts: &Sublanguages<'a>) -> Rule<'a, Expr> {
    symbol("=").or_not().ignore_then(parts.condition.clone()).boxed()
}

fn heading<'a>(parts: &Sublanguages<'a>) -> Rule<'a, (Name, Vec<Parameter>)> {
    name().then(bracketed(name().then(value(parts).or_not()))).boxed()
}

fn behaviour<'a>(parts: &Sublanguages<'a>) -> Rule<'a, Definition> {
    let states = word("State").ignore_then(list(parts.id.clone(), ",")).map(Automaton::States);
    let transitions = (word("Transitions").then(word("from")).ignore_then(parts.id.clone()))
        .then(many(transition(parts)))
        .map(|(source, transitions)| Automaton::Transitions(source, transitions));
    let statement = states.or(transitions).boxed();
    (word("Behavior").or(word("Behaviour")).ignore_then(heading(parts)))
        .then(body(parts, statement.clone(), statement).map(Body::Behaviour))
        .map(|((name, parameters), body)| Definition { name, parameters, body })
        .boxed()
}

fn transition<'a>(parts: &Sublanguages<'a>) -> Rule<'a, Transition> {
    let timed = word("delay").then(word("exponential")).to(Timing::Timed);
    let timing = timed.or(word("weight").to(IMMEDIATE));
    let open = word("weight").then(symbol("?")).to((IMMEDIATE, None));
    let distribution = open.or(timing.then(parts.number.clone().map(Some)));
    let distribution = symbol(",").or_not().ignore_then(distribution);
    let label = word("if").ignore_then(parts.label.clone()).or_not();
    let label = label.map(|label| label.filter(|label| label.name != "true"));
    spanned(pair(label, "->", parts.id.clone()).then(distribution.or_not()))
        .map(|(((label, target), distribution), span)| Transition {
            label,
            target,
            distribution,
            span,
        })
        .boxed()
}

/// A module after its keyword.
fn module<'a>(parts: &Sublanguages<'a>, nested: Rule<'a, Definition>) -> Rule<'a, Definition> {
    let delegates = symbol(":").ignore_then(list(delegate(parts), ",")).or_not();
    let repeatable = statement(parts);
    let any = nested.map(Statement::Definition).or(repeatable.clone()).boxed();
    (heading(parts).then(delegates).then(body(parts, any, repeatable)))
        .map(|(((name, parameters), delegates), body)| {
            let delegates = delegates.into_iter().flatten().map(Statement::Instance);
            let body = Body::Module(delegates.map(Expandable::One).chain(body).collect());
            Definition { name, parameters, body }
        })
        .boxed()
}

fn initially<'a>(parts: &Sublanguages<'a>) -> Rule<'a, Option<Id>> {
    word("initially").ignore_then(parts.id.clone()).or_not().boxed()
}

/// `Definition(arguments) initially id`, named after the definition.
fn reference<'a>(parts: &Sublanguages<'a>) -> Rule<'a, Instance> {
    (name().then(bracketed(name().then(value(parts)))).then(initially(parts)))
        .map(|((definition, arguments), initially)| {
            let name =
                Id { name: definition.text.clone(), indices: Vec::new(), span: definition.span };
            Instance { name, definition, arguments, initially, inherited: true }
        })
        .boxed()
}

fn delegate<'a>(parts: &Sublanguages<'a>) -> Rule<'a, Instance> {
    (parts.id.clone().then_ignore(symbol("<-")).or_not().then(reference(parts)))
        .map(|(name, instance)| Instance { name: name.unwrap_or(instance.name), ..instance })
        .boxed()
}

fn statement<'a>(parts: &Sublanguages<'a>) -> Rule<'a, Statement> {
    let Sublanguages { id, condition, number, .. } = parts.clone();
    let named = |keyword| word(keyword).ignore_then(id.clone()).then_ignore(symbol("=")).boxed();
    let instance = (word("Instance").ignore_then(id.clone()).then(initially(parts)))
        .then(word("of").ignore_then(reference(parts)))
        .map(|((name, early), instance)| {
            let initially = instance.initially.or(early);
            Statement::Instance(Instance { name, initially, inherited: false, ..instance })
        });
    let initial_name = id.clone().or_not().then_ignore(symbol("=")).or_not();
    let initial =
        (word("Initial").ignore_then(initial_name).then(list(list(id.clone(), "."), ",")))
            .map(|(name, references)| Statement::Initial(name.flatten(), references));
    let reward = |keyword, earned| {
        let rule = named(keyword).then(number.clone());
        rule.map(move |(name, value)| Statement::Reward(earned, name, value)).boxed()
    };
    let definition = named("Condition").then(condition);
    one_of![
        instance,
        initial,
        definition.map(|(name, value)| Statement::Condition(name, value)),
        probability(parts, named("Probability")),
        reward("StateReward", Earned::InStates),
        reward("TransitionReward", Earned::OnTransitions),
        reward_measure(parts, named("RewardMeasure")),
        interaction(parts),
    ]
}

/// A `forward` or a `guards` statement.
fn interaction<'a>(parts: &Sublanguages<'a>) -> Rule<'a, Statement> {
    let condition = word("if").ignore_then(parts.condition.clone()).or_not().boxed();
    let conditional =
        |condition: Rule<'a, Option<Expr>>| {
            spanned(parts.reactive().then(condition))
                .map(|((reactive, condition), span)| Conditional { reactive, condition, span })
        };
    let separator = symbol(",").or(symbol(";")).or_not();

    let reactives =
        between("{", several(conditional(condition.clone()).then_ignore(separator)), "}")
            .or(conditional(empty().to(None).boxed()).map(|only| vec![only]))
            .boxed();
    let forward = (condition.then_ignore(word("forward")))
        .then(parts.label.clone().or(parts.id.clone()).then_ignore(word("to").or_not()))
        .then(reactives.clone())
        .map(|((condition, label), reactives)| Statement::Forward(condition, label, reactives));
    let guards = (parts.condition.clone().then_ignore(word("guards")).then(reactives))
        .map(|(condition, reactives)| Statement::Guards(condition, reactives));
    forward.or(guards).boxed()
}

fn probability<'a>(parts: &Sublanguages<'a>, head: Rule<'a, Id>) -> Rule<'a, Statement> {
    let at_time = pair(parts.condition.clone(), ",", parts.number.clone().map(Some));
    let transient = word("Transient").ignore_then(between("(", at_time, ")"));
    let steady = (word("Steadystate").or(word("SteadyState")))
        .ignore_then(between("(", parts.condition.clone(), ")"))
        .map(|condition| (condition, None));
    (head.then(transient.or(steady)))
        .map(|(name, (condition, time))| Statement::Probability(name, condition, time))
        .boxed()
}

fn reward_measure<'a>(parts: &Sublanguages<'a>, head: Rule<'a, Id>) -> Rule<'a, Statement> {
    let number = parts.number.clone();

    let rewards =
        between("(", pair(number.clone(), ",", number.clone()).map(|(a, b)| vec![a, b]), ")")
            .or(number.clone().map(|one| vec![one]));
    let analysis = one_of![
        word("total").to(Analysis::Total),
        word("average").to(Analysis::Average),
        word("discounted").ignore_then(number).map(Analysis::Discounted),
    ];
    (head.then(rewards).then(analysis))
        .map(|((name, rewards), analysis)| Statement::RewardMeasure(name, rewards, analysis))
        .boxed()
}
