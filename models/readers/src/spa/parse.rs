//! The grammar of the process algebra (Riedl 2014, section 3.5.1).

use chumsky::prelude::*;
use mc_models::budget::Budget;
use mc_models::error::{Errors, Result};
use mc_models::network::{Timing, Value};
use mc_models::syntax::ast::{Expr, Name};
use mc_models::syntax::grammar::{Expressions, expressions};
use mc_models::syntax::parse::*;
use mc_models::syntax::{Dialect, Source, Span, Token, lex_from};

use super::ast::{Form, Observer, Parameter, Prefix, Process, Specification, Term};
use crate::Measure;
use crate::definitions::Definition;

const DIALECT: Dialect = Dialect { comments: &["//", "#"], symbols: &[":=", "%"], lines: false };

#[derive(Clone)]
enum Statement {
    Constant(Definition),
    Process(Process),
    Observer(Name, Observer),
    /// One of CASPA's measures: the long-run value of an observer.
    LongRun(Name, Observer),
    Measure(Name, Span),
}

/// Parses the part `span` of `source`.
pub fn parse(
    source: &Source,
    span: Span,
    budget: &Budget,
    errors: &Errors,
) -> Result<Specification> {
    let text = &source.text()[..span.end];
    let tokens = lex_from(text, span.start, &DIALECT, errors)?;
    budget.check()?;
    let mut all = Specification { span, ..Specification::default() };
    for statement in recover(statement(), &tokens, text, errors)? {
        match statement {
            Statement::Constant(definition) => all.constants.push(definition),
            Statement::Process(process) => all.processes.push(process),
            Statement::Observer(name, observer) => all.observers.push((name, observer)),
            Statement::Measure(name, formula) => {
                all.measures.push(Measure::written(name, formula, text))
            }
            Statement::LongRun(name, observer) => {
                let formula = match observer {
                    Observer::Label(_) => format!("S=?[\"{}\"]", name.text),
                    _ => format!("R{{\"{}\"}}=?[S]", name.text),
                };
                all.measures.push(Measure::translated(name.clone(), formula));
                all.observers.push((name, observer));
            }
        }
    }
    Ok(all)
}

fn statement<'a>() -> Rule<'a, Statement> {
    let expressions = expressions();
    let expr = expressions.full.clone();
    let value = symbol("=").ignore_then(expr.clone()).boxed();
    let constant = choice(["const", "int", "rate", "weight"].map(keyword))
        .ignore_then(name().then(value.clone().or_not()))
        .map(|(name, value)| Statement::Constant(Definition::Constant(name, value)));
    let named = |word| keyword(word).ignore_then(any_name()).boxed();
    let actions = keyword("on").ignore_then(list(any_name(), ",")).or_not();
    let impulse = actions.then(value.clone()).map(|(on, value)| Observer::Impulse(on, value));
    let observer = one_of![
        named("label").then(value.clone().map(Observer::Label)),
        named("reward").then(value.map(Observer::Reward)),
        named("impulse").then(impulse),
    ];
    let headed = |word| named(word).then_ignore(symbol("=").or_not());
    let throughput = list(any_name(), ",").map_with(|actions, extra| {
        Observer::Impulse(Some(actions), Expr::literal(Value::Int(1), extra.span()))
    });
    let long_run = one_of![
        headed("statemeasure").then(expr.clone().map(Observer::Label)),
        headed("meanvalue").then(expr.map(Observer::Reward)),
        headed("throughputmeasure").then(throughput),
    ];
    let text = such("a formula", |found| found != Token::Symbol(";"));
    let formula = text.repeated().at_least(1).to_span().then_ignore(symbol(";"));
    let statement = one_of![
        constant,
        observer.map(|(name, observer)| Statement::Observer(name, observer)),
        long_run.map(|(name, observer)| Statement::LongRun(name, observer)),
        headed("measure").then(formula).map(|(name, at)| Statement::Measure(name, at)),
        process(&expressions).map(Statement::Process),
    ];
    statement.then_ignore(symbol(";").or_not()).boxed()
}

fn any_name<'a>() -> Rule<'a, Name> {
    name().or(quoted()).boxed()
}

fn process<'a>(expressions: &Expressions<'a>) -> Rule<'a, Process> {
    let bound = expressions.sum.clone();
    let range = bound.clone().then_ignore(symbol("..")).or_not().then(bound);
    let parameter = (name().then(between("[", range, "]").or_not()))
        .map(|(name, range)| Parameter { name, range });
    let parameters = or_default(between("(", list(parameter, ","), ")"));
    pair(name().then(parameters), ":=", term(expressions))
        .map(|((name, parameters), body)| Process { name, parameters, body })
        .boxed()
}

fn located<'a>(form: impl Grammar<'a, Form>) -> Rule<'a, Term> {
    spanned(form).map(|(form, span)| Term { form, span }).boxed()
}

/// From the weakest: `hide`, parallel composition, guards, `+`, prefixes.
fn term<'a>(expressions: &Expressions<'a>) -> Rule<'a, Term> {
    recursive(|inner| {
        let sequential = guarded(expressions, sequence(expressions, inner.boxed()));
        // The lexer reads `||` as `|`.
        let actions = or_default(between("[", commas(any_name()), "]"));
        let bar = actions.delimited_by(symbol("|"), symbol("|").or_not());
        let others = many(bar.then(sequential.clone()));
        let parallel = sequential.then(others).map(|(first, rest)| (rest, first));
        let parallel = wrapped(parallel, |rest, first| Form::Parallel(first, rest));
        let hidden = list(any_name(), ",").delimited_by(keyword("hide"), keyword("in"));
        wrapped(many(hidden).then(parallel), |hidden, term| Form::Hide(hidden.concat(), term))
    })
    .boxed()
}

/// A term, inside a `form` with some additions if there are any.
fn wrapped<'a, T: 'a>(
    parts: impl Grammar<'a, (Vec<T>, Term)>,
    form: fn(Vec<T>, Box<Term>) -> Form,
) -> Rule<'a, Term> {
    let wrap = move |((additions, term), span): ((Vec<T>, Term), Span)| {
        if additions.is_empty() {
            term
        } else {
            Term { form: form(additions, Box::new(term)), span }
        }
    };
    spanned(parts).map(wrap).boxed()
}

fn alternatives<'a>(terms: impl Grammar<'a, Vec<Term>>) -> Rule<'a, Term> {
    let one = |(mut terms, span): (Vec<Term>, Span)| match terms.len() {
        1 => terms.remove(0),
        _ => Term { form: Form::Choice(terms), span },
    };
    spanned(terms).map(one).boxed()
}

/// A guard reaches to the next one.
fn guarded<'a>(expressions: &Expressions<'a>, sequence: Rule<'a, Term>) -> Rule<'a, Term> {
    let sum = alternatives(list(sequence, "+"));
    let conditions = symbol("*").to(Vec::new()).or(list(expressions.full.clone(), ","));
    let guard = between("[", conditions, "]").then_ignore(symbol("->").or_not());
    let guarded = guard.then(sum.clone()).map(|(guard, term)| Form::Guarded(guard, Box::new(term)));
    let guarded = located(guarded);
    let more = many(symbol("+").or_not().ignore_then(guarded.clone()));
    let all =
        guarded.or(sum).then(more).map(|(first, rest)| [first].into_iter().chain(rest).collect());
    alternatives(all)
}

fn sequence<'a>(expressions: &Expressions<'a>, inner: Rule<'a, Term>) -> Rule<'a, Term> {
    let expr = expressions.full.clone();
    let action = pair(any_name(), ",", expr.clone().map(Some));
    let weighted = pair(any_name(), ",", symbol("?").to(None).or(expr.clone().map(Some)));
    let immediate = between("*", weighted, "*").map(|it| (it, Timing::Immediate { priority: 0 }));
    let prefix = spanned(between("(", immediate.or(action.map(|it| (it, Timing::Timed))), ")"))
        .map(|(((action, value), timing), span)| Prefix { action, timing, value, span });
    let call = name().then(or_default(between("(", list(expr, ","), ")")));
    let call = unless(keyword("hide"), call.map(|(name, arguments)| Form::Call(name, arguments)));
    let last = located(keyword("stop").to(Form::Stop).or(call)).or(between("(", inner, ")"));
    wrapped(many(prefix.then_ignore(symbol(";"))).then(last), Form::Sequence)
}
