//! The grammar of `.mfm` files. The bodies of nets and process algebras go to their own parsers.

use chumsky::prelude::*;
use mc_models::budget::Budget;
use mc_models::error::{Error, Result};
use mc_models::syntax::ast::{Expr, Name};
use mc_models::syntax::grammar::{Expressions, bare_operand, expressions};
use mc_models::syntax::parse::{
    Rule, between, keyword, list, many, name, newline, run, spanned, symbol,
};
use mc_models::syntax::{Dialect, Source, Span, Token, Tokens, lex_line};

use super::ast::{
    Body, Chart, Declarations, Edge, File, Instance, Meeting, Pace, Performance, Submodel, Term,
    Variable,
};
use crate::definitions::Definition;
use crate::gspn::ast::Earning;
use crate::mrm::names;
use crate::{Measure, gspn, spa};

const DIALECT: Dialect = Dialect { comments: &["#", "//"], symbols: &[":="], lines: true };
const FORMALISMS: [&str; 4] = ["net", "algebra", "automaton", "chart"];
/// What tokens and syntax trees take for one byte of text, roughly.
const BYTES_PER_BYTE: f64 = 100.0;

enum Declaration {
    Definition(Definition),
    Variables(Vec<Variable>),
    Label(Name, Expr),
    Earning(Earning),
}

enum Statement {
    Common(Declaration),
    System(Term, Span),
    Performance(Performance, Vec<When>),
    Measure(Name, Span),
}

/// When a performance variable is looked at, with the places of the times.
#[derive(Clone, Copy)]
enum When {
    Steady,
    At(Span),
    Over(Span, Span),
}

enum ChartStatement {
    Common(Declaration),
    States(Vec<Name>),
    Initial(Name),
    Decisions(Vec<Name>),
    Edge(Vec<Name>, Name, Vec<(Clause, Span)>, Span),
}

#[derive(Clone)]
enum Clause {
    Pace(Pace),
    Action(Name),
    When(Expr),
    Do(Vec<(Name, Expr)>),
}

pub fn parse(source: &Source, budget: &Budget) -> Result<File> {
    let text = source.text();
    budget.reserve("reading the model", text.len() as f64 * BYTES_PER_BYTE)?;
    let (mut file, mut start, mut tokens) = (File::default(), 0, Tokens::new());
    while start < text.len() {
        budget.check()?;
        let line = tokens.len();
        start = lex_line(text, start, &DIALECT, &mut tokens)?;
        if let [(Token::Word(first), _), (Token::Word(_), _), ..] = tokens[line..]
            && let Some(formalism) = FORMALISMS.iter().find(|f| f.eq_ignore_ascii_case(first))
        {
            let (name, parameters) = run(&header(), &tokens[line + 1..])?;
            let (span, next) = body(text, start).ok_or_else(|| {
                Error::at(name.span, format!("this {formalism} has no line `end`"))
            })?;
            let body = match *formalism {
                "net" => Body::Net(gspn::parse(source, span, budget)?),
                "algebra" => Body::Algebra(spa::parse(source, span, budget)?),
                _ => Body::Chart(chart(text, span)?),
            };
            file.submodels.push(Submodel { name, parameters, body });
            tokens.truncate(line);
            start = next;
        }
    }
    run(&many(statement()), &tokens)?.into_iter().try_for_each(|one| file.add(one, source))?;
    Ok(file)
}

/// The lines from `start` up to one that says `end`, and where the text goes on after that.
fn body(text: &str, start: usize) -> Option<(Span, usize)> {
    let mut end = start;
    for line in text[start..].split_inclusive('\n') {
        let mut tokens = Tokens::new();
        _ = lex_line(line, 0, &DIALECT, &mut tokens);
        if let [(Token::Word(word), _), (Token::Newline, _)] = tokens[..]
            && word.eq_ignore_ascii_case("end")
        {
            return Some((Span { start, end }, end + line.len()));
        }
        end += line.len();
    }
    None
}

impl File {
    fn add(&mut self, statement: Statement, source: &Source) -> Result<()> {
        match statement {
            Statement::Common(declaration) => self.common.add(declaration),
            Statement::System(_, span) if self.system.is_some() => {
                return Err(Error::at(span, "there is a `system` already"));
            }
            Statement::System(term, _) => self.system = Some(term),
            Statement::Performance(variable, times) => {
                let times = if times.is_empty() { vec![When::Steady] } else { times };
                let name = &variable.name.text;
                self.measures.extend(times.iter().flat_map(|when| when.measures(name, source)));
                self.performance.push(variable);
            }
            Statement::Measure(name, span) => {
                self.measures.push(Measure { name: name.text, formula: source.slice(span).into() });
            }
        }
        Ok(())
    }
}

impl Declarations {
    fn add(&mut self, declaration: Declaration) {
        match declaration {
            Declaration::Definition(definition) => self.definitions.push(definition),
            Declaration::Variables(variables) => self.variables.extend(variables),
            Declaration::Label(name, condition) => self.labels.push((name, condition)),
            Declaration::Earning(earning) => self.earnings.push(earning),
        }
    }
}

impl When {
    fn measures(self, variable: &str, source: &Source) -> Vec<Measure> {
        let (suffix, operand) = match self {
            When::Steady => (String::new(), "S".to_owned()),
            When::At(time) => {
                (format!("({})", source.slice(time)), format!("I=({})", source.slice(time)))
            }
            When::Over(from, to) => {
                let interval = format!("[{},{}]", source.slice(from), source.slice(to));
                (interval.clone(), format!("A{interval}"))
            }
        };
        let measure = |(moment, operator)| Measure {
            name: format!("{variable}.{moment}{suffix}"),
            formula: format!("{operator}{{\"{variable}\"}}=?[{operand}]"),
        };
        let moments = if matches!(self, When::Over(..)) { 1 } else { 2 };
        [("mean", "R"), ("variance", "Var")].into_iter().take(moments).map(measure).collect()
    }
}

fn header<'a>() -> Rule<'a, (Name, Vec<Name>)> {
    let parameters = between("(", name().separated_by(symbol(",")).collect().boxed(), ")");
    name().then(parameters.or_not().map(Option::unwrap_or_default)).then_ignore(newline()).boxed()
}

fn declaration<'a>(grammar: &Expressions<'a>) -> Rule<'a, Declaration> {
    let value = symbol("=").ignore_then(grammar.full.clone()).boxed();
    let range = grammar.sum.clone().then_ignore(symbol("..")).then(grammar.sum.clone()).boxed();
    let range = symbol(":").ignore_then(between("[", range.clone(), "]").or(range));
    let variable = (name().then(range.or_not()).then(value.clone().or_not()))
        .map(|((name, range), initial)| Variable { name, range, initial });
    let label = keyword("label").ignore_then(names::name()).then(value);
    choice([
        Definition::rule(name(), grammar.full.clone()).map(Declaration::Definition).boxed(),
        keyword("var").ignore_then(list(variable.boxed(), ",")).map(Declaration::Variables).boxed(),
        label.map(|(name, condition)| Declaration::Label(name, condition)).boxed(),
        gspn::earning(grammar.full.clone()).map(Declaration::Earning).boxed(),
    ])
    .boxed()
}

fn statement<'a>() -> Rule<'a, Statement> {
    let grammar = expressions();
    let named = |word| keyword(word).ignore_then(name()).then_ignore(symbol("=")).boxed();
    let rest = any().filter(|found| *found != Token::Newline).repeated().at_least(1).boxed();
    let time = spanned(grammar.sum.clone()).map(|(_, span)| span).boxed();
    let interval =
        between("[", time.clone().then_ignore(symbol(",")).then(time.clone()).boxed(), "]");
    let when = choice([
        keyword("steady").to(When::Steady).boxed(),
        keyword("at").ignore_then(time).map(When::At).boxed(),
        keyword("over").ignore_then(interval).map(|(from, to)| When::Over(from, to)).boxed(),
    ]);
    let times = many(symbol(",").or_not().ignore_then(when).boxed());
    let performance = (named("performance").then(list(names::name(), "+")).then(times))
        .map(|((name, terms), times)| Statement::Performance(Performance { name, terms }, times));
    let system = spanned(keyword("system")).then_ignore(symbol(":=").or(symbol("=")).or_not());
    // Headers never get here, but they belong among what is expected.
    let header = choice(FORMALISMS.map(keyword)).ignore_then(name()).rewind();
    let line = choice([
        declaration(&grammar).map(Statement::Common).boxed(),
        system.then(term(&grammar)).map(|(((), span), term)| Statement::System(term, span)).boxed(),
        performance.boxed(),
        named("measure").then(spanned(rest)).map(|(n, ((), at))| Statement::Measure(n, at)).boxed(),
    ]);
    header.or_not().ignore_then(line).then_ignore(newline()).boxed()
}

fn term<'a>(grammar: &Expressions<'a>) -> Rule<'a, Term> {
    let expr = grammar.full.clone();
    let arguments = between("(", expr.clone().separated_by(symbol(",")).collect().boxed(), ")");
    let count = bare_operand(expr.clone()).then_ignore(symbol("*")).or_not();
    let instance = (count.then(name().then_ignore(symbol(":")).or_not()).then(name()))
        .then(arguments.or_not().map(Option::unwrap_or_default))
        .map(|(((count, name), submodel), arguments)| {
            Term::Instance(Instance { count, name, submodel, arguments })
        })
        .boxed();
    let joint = keyword("rate").to(true).or(keyword("weight").to(false)).then(expr);
    let meeting =
        names::name().then(joint.or_not()).map(|(action, joint)| Meeting { action, joint });
    let meetings = between("[", meeting.separated_by(symbol(",")).collect().boxed(), "]");
    // The lexer reads `||` as `|`.
    let bar = symbol("|").ignore_then(meetings.then_ignore(symbol("|")).or_not());
    let bar = bar.map(Option::unwrap_or_default).padded_by(newline().or_not()).boxed();
    recursive(|inner| {
        let operand = instance.or(between("(", inner.boxed(), ")")).boxed();
        operand.clone().then(many(bar.then(operand).boxed())).map(|(first, rest)| {
            if rest.is_empty() { first } else { Term::Parallel(Box::new(first), rest) }
        })
    })
    .boxed()
}

fn chart(text: &str, span: Span) -> Result<Chart> {
    let (mut chart, mut start, mut tokens) = (Chart::default(), span.start, Tokens::new());
    while start < span.end {
        start = lex_line(&text[..span.end], start, &DIALECT, &mut tokens)?;
    }
    for statement in run(&many(chart_statement()), &tokens)? {
        match statement {
            ChartStatement::Common(declaration) => chart.common.add(declaration),
            ChartStatement::States(names) => chart.states.extend(names),
            ChartStatement::Initial(name) if chart.initial.is_some() => {
                return Err(Error::at(name.span, "there is an initial state already"));
            }
            ChartStatement::Initial(name) => chart.initial = Some(name),
            ChartStatement::Decisions(names) => chart.decisions.extend(names),
            ChartStatement::Edge(sources, target, clauses, span) => {
                chart.edges.push(edge(sources, target, clauses, span)?);
            }
        }
    }
    Ok(chart)
}

fn edge(
    sources: Vec<Name>,
    target: Name,
    clauses: Vec<(Clause, Span)>,
    span: Span,
) -> Result<Edge> {
    let (mut pace, mut action, mut guards, mut updates) = (None, None, Vec::new(), Vec::new());
    for (clause, span) in clauses {
        match clause {
            Clause::Pace(_) if pace.is_some() => {
                return Err(Error::at(span, "the edge has a rate, weight or probability already"));
            }
            Clause::Action(_) if action.is_some() => {
                return Err(Error::at(span, "the edge has an action already"));
            }
            Clause::Pace(value) => pace = Some(value),
            Clause::Action(name) => action = Some(name),
            Clause::When(condition) => guards.push(condition),
            Clause::Do(more) => updates.extend(more),
        }
    }
    let missing = "this edge needs a `rate`, a `weight`, a `probability` or `otherwise`";
    let pace = pace.ok_or_else(|| Error::at(span, missing))?;
    Ok(Edge { sources, target, pace, action, guards, updates, span })
}

fn chart_statement<'a>() -> Rule<'a, ChartStatement> {
    let grammar = expressions();
    let valued = |word| keyword(word).ignore_then(grammar.full.clone()).boxed();
    let update = name().then_ignore(symbol("=").or(symbol(":="))).then(grammar.full.clone());
    let weight = valued("weight").then(valued("priority").or_not());
    let clause = choice([
        valued("rate").map(Pace::Rate).map(Clause::Pace).boxed(),
        weight.map(|(weight, priority)| Clause::Pace(Pace::Weight(weight, priority))).boxed(),
        valued("probability").map(Pace::Probability).map(Clause::Pace).boxed(),
        keyword("otherwise").to(Clause::Pace(Pace::Otherwise)).boxed(),
        keyword("action").ignore_then(names::name()).map(Clause::Action).boxed(),
        valued("when").map(Clause::When).boxed(),
        keyword("do").ignore_then(list(update.boxed(), ",")).map(Clause::Do).boxed(),
    ]);
    let states = list(names::name(), ",");
    let ends = spanned(states.clone().then_ignore(symbol("->")).then(names::name()).boxed());
    let edge = (ends.then(many(spanned(clause.boxed()))))
        .map(|(((sources, target), span), all)| ChartStatement::Edge(sources, target, all, span));
    let line = choice([
        edge.boxed(),
        keyword("state").ignore_then(states.clone()).map(ChartStatement::States).boxed(),
        keyword("initial").ignore_then(names::name()).map(ChartStatement::Initial).boxed(),
        keyword("decision").ignore_then(states).map(ChartStatement::Decisions).boxed(),
        declaration(&grammar).map(ChartStatement::Common).boxed(),
    ]);
    line.then_ignore(newline()).boxed()
}
