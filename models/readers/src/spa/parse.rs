//! The grammar of the process algebra (Riedl 2014, section 3.5.1).

use chumsky::prelude::*;
use mc_models::budget::Budget;
use mc_models::error::Result;
use mc_models::network::{Timing, Value};
use mc_models::syntax::ast::{Expr, Kind, Name};
use mc_models::syntax::grammar::{Expressions, expressions};
use mc_models::syntax::parse::{
    Rule, between, keyword, list, many, name, quoted, run, spanned, symbol, token, unless,
};
use mc_models::syntax::{Dialect, Source, Span, Token, Tokens, lex_line};

use super::ast::{Form, Observer, Parameter, Prefix, Process, Specification, Term};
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
pub fn parse(source: &Source, span: Span, budget: &Budget) -> Result<Specification> {
    let mut tokens = Tokens::new();
    lex_line(&source.text()[..span.end], span.start, &DIALECT, &mut tokens)?;
    budget.check()?;
    let mut all = Specification { span, ..Specification::default() };
    for statement in run(&statements(), &tokens)? {
        match statement {
            Statement::Constant(definition) => all.constants.push(definition),
            Statement::Process(process) => all.processes.push(process),
            Statement::Observer(name, observer) => all.observers.push((name, observer)),
            Statement::Measure(name, formula) => {
                all.measures.push((name, source.text()[formula.start..formula.end].to_owned()))
            }
            Statement::LongRun(name, observer) => {
                let formula = match observer {
                    Observer::Label(_) => format!("S=?[\"{}\"]", name.text),
                    _ => format!("R{{\"{}\"}}=?[S]", name.text),
                };
                all.measures.push((name.clone(), formula));
                all.observers.push((name, observer));
            }
        }
    }
    Ok(all)
}

fn statements<'a>() -> Rule<'a, Vec<Statement>> {
    let expressions = expressions();
    let expr = expressions.full.clone();
    let value = symbol("=").ignore_then(expr.clone()).boxed();
    let constant = choice(["const", "int", "rate", "weight"].map(keyword))
        .ignore_then(name().then(value.clone().or_not()))
        .map(|(name, value)| Statement::Constant(Definition::Constant(name, value)));
    let named = |word| keyword(word).ignore_then(any_name()).boxed();
    let actions = keyword("on").ignore_then(list(any_name(), ",")).or_not();
    let impulse = actions.then(value.clone()).map(|(on, value)| Observer::Impulse(on, value));
    let observer = choice([
        named("label").then(value.clone().map(Observer::Label)).boxed(),
        named("reward").then(value.map(Observer::Reward)).boxed(),
        named("impulse").then(impulse).boxed(),
    ]);
    let headed = |word| named(word).then_ignore(symbol("=").or_not());
    let throughput = list(any_name(), ",").map_with(|actions, extra| {
        Observer::Impulse(Some(actions), Expr::new(Kind::Literal(Value::Int(1)), extra.span()))
    });
    let long_run = choice([
        headed("statemeasure").then(expr.clone().map(Observer::Label)).boxed(),
        headed("meanvalue").then(expr.map(Observer::Reward)).boxed(),
        headed("throughputmeasure").then(throughput).boxed(),
    ]);
    let text = token("a formula", |found| (found != Token::Symbol(";")).then_some(()));
    let formula = spanned(text.repeated().at_least(1).boxed()).then_ignore(symbol(";"));
    let statement = choice([
        constant.boxed(),
        observer.map(|(name, observer)| Statement::Observer(name, observer)).boxed(),
        long_run.map(|(name, observer)| Statement::LongRun(name, observer)).boxed(),
        headed("measure")
            .then(formula)
            .map(|(name, ((), at))| Statement::Measure(name, at))
            .boxed(),
        process(&expressions).map(Statement::Process).boxed(),
    ]);
    many(statement.then_ignore(symbol(";").or_not()).boxed())
}

fn any_name<'a>() -> Rule<'a, Name> {
    name().or(quoted()).boxed()
}

fn process<'a>(expressions: &Expressions<'a>) -> Rule<'a, Process> {
    let bound = expressions.sum.clone();
    let range = bound.clone().then_ignore(symbol("..")).or_not().then(bound);
    let parameter = (name().then(between("[", range.boxed(), "]").or_not()))
        .map(|(name, range)| Parameter { name, range });
    let parameters = between("(", list(parameter.boxed(), ","), ")").or_not();
    (name().then(parameters).then_ignore(symbol(":=")).then(term(expressions)))
        .map(|((name, parameters), body)| Process {
            name,
            parameters: parameters.unwrap_or_default(),
            body,
        })
        .boxed()
}

fn located<'a>(form: Rule<'a, Form>) -> Rule<'a, Term> {
    spanned(form).map(|(form, span)| Term { form, span }).boxed()
}

/// From the weakest: `hide`, parallel composition, guards, `+`, prefixes.
fn term<'a>(expressions: &Expressions<'a>) -> Rule<'a, Term> {
    recursive(|inner| {
        let sequential = guarded(expressions, sequence(expressions, inner.boxed()));
        let actions = between("[", any_name().separated_by(symbol(",")).collect().boxed(), "]");
        // The lexer reads `||` as `|`.
        let bar = symbol("|").ignore_then(actions.or_not()).then_ignore(symbol("|").or_not());
        let others = many(bar.map(Option::unwrap_or_default).then(sequential.clone()).boxed());
        let parallel =
            sequential.then(others).map_with(|(first, rest), extra| match rest.is_empty() {
                true => first,
                false => Term { form: Form::Parallel(Box::new(first), rest), span: extra.span() },
            });
        let hidden = keyword("hide").ignore_then(list(any_name(), ",")).then_ignore(keyword("in"));
        many(hidden.boxed()).then(parallel).map_with(|(hidden, term), extra| {
            match hidden.is_empty() {
                true => term,
                false => {
                    Term { form: Form::Hide(hidden.concat(), Box::new(term)), span: extra.span() }
                }
            }
        })
    })
    .boxed()
}

fn alternatives<'a>(terms: Rule<'a, Vec<Term>>) -> Rule<'a, Term> {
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
    let guard = between("[", conditions.boxed(), "]").then_ignore(symbol("->").or_not());
    let guarded = guard.then(sum.clone()).map(|(guard, term)| Form::Guarded(guard, Box::new(term)));
    let guarded = located(guarded.boxed());
    let more = many(symbol("+").or_not().ignore_then(guarded.clone()).boxed());
    let all =
        guarded.or(sum).then(more).map(|(first, rest)| [first].into_iter().chain(rest).collect());
    alternatives(all.boxed())
}

fn sequence<'a>(expressions: &Expressions<'a>, inner: Rule<'a, Term>) -> Rule<'a, Term> {
    let expr = expressions.full.clone();
    let pair = any_name().then_ignore(symbol(",")).then(expr.clone()).boxed();
    let immediate =
        between("*", pair.clone(), "*").map(|pair| (pair, Timing::Immediate { priority: 0 }));
    let prefix =
        between("(", immediate.or(pair.map(|pair| (pair, Timing::Timed))).boxed(), ")").map_with(
            |((action, value), timing), extra| Prefix { action, timing, value, span: extra.span() },
        );
    let arguments = between("(", list(expr, ","), ")").or_not();
    let call = name().then(arguments).map(|(name, all)| Form::Call(name, all.unwrap_or_default()));
    let last =
        located(keyword("stop").to(Form::Stop).or(unless(keyword("hide"), call.boxed())).boxed())
            .or(between("(", inner, ")"));
    (many(prefix.then_ignore(symbol(";")).boxed()).then(last))
        .map_with(|(prefixes, last), extra| match prefixes.is_empty() {
            true => last,
            false => Term { form: Form::Sequence(prefixes, Box::new(last)), span: extra.span() },
        })
        .boxed()
}
