//! The grammar of `.mfm` files. The bodies of nets and process algebras go to their own parsers.

use chumsky::prelude::*;
use mc_models::budget::Budget;
use mc_models::error::{Error, Errors, Result};
use mc_models::syntax::ast::{Expr, Name};
use mc_models::syntax::grammar::{Expressions, bare_operand, expressions};
use mc_models::syntax::parse::*;
use mc_models::syntax::{Dialect, Source, Span, Token, Tokens, lex_from, lex_line};

use super::ast::*;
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
    Edge(Ends, Vec<(Clause, Span)>),
}

/// The sources and the target of an edge, with their place.
type Ends = ((Vec<Name>, Name), Span);

#[derive(Clone)]
enum Clause {
    Firing(Firing),
    Action(Name),
    When(Expr),
    Do(Vec<(Name, Expr)>),
}

pub fn parse(source: &Source, budget: &Budget, errors: &Errors) -> Result<File> {
    let text = source.text();
    budget.reserve("reading the model", text.len() as f64 * BYTES_PER_BYTE)?;
    let (mut file, mut start, mut tokens) = (File::default(), 0, Tokens::new());
    while start < text.len() {
        budget.check()?;
        let line = tokens.len();
        start = lex_line(text, start, &DIALECT, &mut tokens, errors)?;
        if let [(Token::Word(first), _), (Token::Word(_), _), ..] = tokens[line..]
            && let Some(formalism) = FORMALISMS.iter().find(|f| f.eq_ignore_ascii_case(first))
        {
            let header = errors.note(run(&header(), &tokens[line + 1..]))?;
            let (span, next) = body(text, start).ok_or_else(|| {
                Error::at(tokens[line + 1].1, format!("this {formalism} has no line `end`"))
            })?;
            let body = match *formalism {
                "net" => Body::Net(gspn::parse(source, span, budget, errors)?),
                "algebra" => Body::Algebra(spa::parse(source, span, budget, errors)?),
                _ => Body::Chart(chart(text, span, errors)?),
            };
            if let Some((name, parameters)) = header {
                file.submodels.push(Submodel { name, parameters, body });
            }
            tokens.truncate(line);
            start = next;
        }
    }
    errors.each(recover(statement(), &tokens, text, errors)?, |one| file.add(one, source))?;
    Ok(file)
}

/// The lines from `start` up to one that says `end`, and where the text goes on after that.
fn body(text: &str, start: usize) -> Option<(Span, usize)> {
    let mut end = start;
    for line in text[start..].split_inclusive('\n') {
        let mut tokens = Tokens::new();
        _ = lex_line(line, 0, &DIALECT, &mut tokens, &Errors::default());
        if matches!(tokens[..], [(word, _), (Token::Newline, _)] if word.is_keyword(&["end"])) {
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
                let name = &variable.name;
                self.measures.extend(times.iter().flat_map(|when| when.measures(name, source)));
                self.performance.push(variable);
            }
            Statement::Measure(name, span) => {
                self.measures.push(Measure::written(name, span, source.text()));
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
    fn measures(self, Name { text: variable, span }: &Name, source: &Source) -> Vec<Measure> {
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
        let measure = |(moment, operator)| {
            let name = Name::new(format!("{variable}.{moment}{suffix}"), *span);
            Measure::translated(name, format!("{operator}{{\"{variable}\"}}=?[{operand}]"))
        };
        let moments = if matches!(self, When::Over(..)) { 1 } else { 2 };
        [("mean", "R"), ("variance", "Var")].into_iter().take(moments).map(measure).collect()
    }
}

fn header<'a>() -> Rule<'a, (Name, Vec<Name>)> {
    name().then(or_default(between("(", commas(name()), ")"))).then_ignore(newline()).boxed()
}

fn declaration<'a>(grammar: &Expressions<'a>) -> Rule<'a, Declaration> {
    let value = symbol("=").ignore_then(grammar.full.clone()).boxed();
    let range = pair(grammar.sum.clone(), "..", grammar.sum.clone());
    let range = symbol(":").ignore_then(between("[", range.clone(), "]").or(range));
    let variable = (name().then(range.or_not()).then(value.clone().or_not()))
        .map(|((name, range), initial)| Variable { name, range, initial });
    let label = keyword("label").ignore_then(names::name()).then(value);
    one_of![
        Definition::rule(name(), grammar.full.clone()).map(Declaration::Definition),
        keyword("var").ignore_then(list(variable, ",")).map(Declaration::Variables),
        label.map(|(name, condition)| Declaration::Label(name, condition)),
        gspn::earning(grammar.full.clone()).map(Declaration::Earning),
    ]
}

fn statement<'a>() -> Rule<'a, Statement> {
    let grammar = expressions();
    let named = |word| keyword(word).ignore_then(name()).then_ignore(symbol("=")).boxed();
    let time = grammar.sum.clone().to_span().boxed();
    let interval = between("[", pair(time.clone(), ",", time.clone()), "]");
    let when = one_of![
        keyword("steady").to(When::Steady),
        keyword("at").ignore_then(time).map(When::At),
        keyword("over").ignore_then(interval).map(|(from, to)| When::Over(from, to)),
    ];
    let times = many(symbol(",").or_not().ignore_then(when));
    let performance = (named("performance").then(list(names::name(), "+")).then(times))
        .map(|((name, terms), times)| Statement::Performance(Performance { name, terms }, times));
    let system = keyword("system").to_span().then_ignore(symbol(":=").or(symbol("=")).or_not());
    // Headers never get here, but they belong among what is expected.
    let header = choice(FORMALISMS.map(keyword)).ignore_then(name()).rewind();
    let line = one_of![
        declaration(&grammar).map(Statement::Common),
        system.then(term(&grammar)).map(|(span, term)| Statement::System(term, span)),
        performance,
        named("measure").then(gspn::formula()).map(|(name, at)| Statement::Measure(name, at)),
    ];
    header.or_not().ignore_then(line).then_ignore(newline()).boxed()
}

fn term<'a>(grammar: &Expressions<'a>) -> Rule<'a, Term> {
    let expr = grammar.full.clone();
    let arguments = or_default(between("(", commas(expr.clone()), ")"));
    let count = bare_operand(expr.clone()).then_ignore(symbol("*")).or_not();
    let instance = (count.then(name().then_ignore(symbol(":")).or_not()).then(name()))
        .then(arguments)
        .map(|(((count, name), submodel), arguments)| {
            Term::Instance(Instance { count, name, submodel, arguments })
        })
        .boxed();
    let joint = lookup(keyword, [("rate", true), ("weight", false)]).then(expr);
    let meeting =
        names::name().then(joint.or_not()).map(|(action, joint)| SyncAction { action, joint });
    let meetings = between("[", commas(meeting), "]");
    // The lexer reads `||` as `|`.
    let bar = symbol("|").ignore_then(or_default(meetings.then_ignore(symbol("|"))));
    let bar = bar.padded_by(newline().or_not()).boxed();
    recursive(|inner| {
        let operand = instance.or(between("(", inner, ")")).boxed();
        operand.clone().then(many(bar.then(operand))).map(|(first, rest)| {
            if rest.is_empty() { first } else { Term::Parallel(Box::new(first), rest) }
        })
    })
    .boxed()
}

fn chart(text: &str, span: Span, errors: &Errors) -> Result<Chart> {
    let tokens = lex_from(&text[..span.end], span.start, &DIALECT, errors)?;
    let mut chart = Chart::default();
    for statement in recover(chart_statement(), &tokens, text, errors)? {
        match statement {
            ChartStatement::Common(declaration) => chart.common.add(declaration),
            ChartStatement::States(names) => chart.states.extend(names),
            ChartStatement::Initial(name) if chart.initial.is_some() => {
                errors.report(Error::at(name.span, "there is an initial state already"))?;
            }
            ChartStatement::Initial(name) => chart.initial = Some(name),
            ChartStatement::Decisions(names) => chart.decisions.extend(names),
            ChartStatement::Edge(ends, clauses) => {
                chart.edges.extend(errors.note(edge(ends, clauses))?)
            }
        }
    }
    Ok(chart)
}

fn edge(((sources, target), span): Ends, clauses: Vec<(Clause, Span)>) -> Result<Edge> {
    let (mut firing, mut action, mut guards, mut updates) = (None, None, Vec::new(), Vec::new());
    for (clause, span) in clauses {
        match clause {
            Clause::Firing(_) if firing.is_some() => {
                return Err(Error::at(span, "the edge has a rate, weight or probability already"));
            }
            Clause::Action(_) if action.is_some() => {
                return Err(Error::at(span, "the edge has an action already"));
            }
            Clause::Firing(value) => firing = Some(value),
            Clause::Action(name) => action = Some(name),
            Clause::When(condition) => guards.push(condition),
            Clause::Do(more) => updates.extend(more),
        }
    }
    let missing = "this edge needs a `rate`, a `weight`, a `probability` or `otherwise`";
    let firing = firing.ok_or_else(|| Error::at(span, missing))?;
    Ok(Edge { sources, target, firing, action, guards, updates, span })
}

fn chart_statement<'a>() -> Rule<'a, ChartStatement> {
    let grammar = expressions();
    let valued = |word| keyword(word).ignore_then(grammar.full.clone()).boxed();
    let update = name().then_ignore(symbol("=").or(symbol(":="))).then(grammar.full.clone());
    let weight = symbol("?").to(None).or(grammar.full.clone().map(Some));
    let weight = keyword("weight").ignore_then(weight).then(valued("priority").or_not());
    let clause = one_of![
        valued("rate").map(Firing::Rate).map(Clause::Firing),
        weight.map(|(weight, priority)| Clause::Firing(Firing::Weight(weight, priority))),
        valued("probability").map(Firing::Probability).map(Clause::Firing),
        keyword("otherwise").to(Clause::Firing(Firing::Otherwise)),
        keyword("action").ignore_then(names::name()).map(Clause::Action),
        valued("when").map(Clause::When),
        keyword("do").ignore_then(list(update, ",")).map(Clause::Do),
    ];
    let states = list(names::name(), ",");
    let edge = spanned(pair(states.clone(), "->", names::name())).then(many(spanned(clause)));
    let line = one_of![
        edge.map(|(ends, clauses)| ChartStatement::Edge(ends, clauses)),
        keyword("state").ignore_then(states.clone()).map(ChartStatement::States),
        keyword("initial").ignore_then(names::name()).map(ChartStatement::Initial),
        keyword("decision").ignore_then(states).map(ChartStatement::Decisions),
        declaration(&grammar).map(ChartStatement::Common),
    ];
    line.then_ignore(newline()).boxed()
}
