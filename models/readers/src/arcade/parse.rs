//! Arcade's templates: a file is a list of fields, `NAME: value`, each on lines of its own.

use chumsky::prelude::*;
use mc_models::error::{Error, Errors, Result};
use mc_models::syntax::ast::{Expr, Name};
use mc_models::syntax::grammar::{bare_operand, dotted, expressions, over_operands};
use mc_models::syntax::parse::*;
use mc_models::syntax::{Dialect, Span, Token, Tokens, lex_from};

use crate::definitions::Definition;

const DIALECT: Dialect = Dialect { comments: &["//", "#"], symbols: &["..."], lines: true };

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Key {
    Component,
    Modes,
    /// The condition under which a component is in the second mode of this group.
    Switch(Group),
    Failure,
    Probabilities,
    Repair,
    RepairCost,
    OutageCost,
    Destruction,
    RepairUnit,
    Components,
    Strategy,
    Priorities,
    Crews,
    CrewCost,
    BusyCost,
    SpareUnit,
    Primaries,
    Spares,
    SystemDown,
    DowntimeCost,
}

/// A pair of operational modes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Group {
    Activity,
    Power,
    Access,
    Degradation,
}

/// The spellings of the fields, with hyphens as spaces.
const KEYS: &[(&str, Key)] = &[
    ("COMPONENT", Key::Component),
    ("OPERATIONAL MODES", Key::Modes),
    ("ON TO OFF", Key::Switch(Group::Power)),
    ("ACCESSIBLE TO INACCESSIBLE", Key::Switch(Group::Access)),
    ("NORMAL TO DEGRADED", Key::Switch(Group::Degradation)),
    ("TIME TO FAILURE", Key::Failure),
    ("TIME TO FAILURES", Key::Failure),
    ("FAILURE MODE PROBABILITIES", Key::Probabilities),
    ("TIME TO REPAIR", Key::Repair),
    ("TIME TO REPAIRS", Key::Repair),
    ("REPAIR COST", Key::RepairCost),
    ("REPAIR COSTS", Key::RepairCost),
    ("OUTAGE COST", Key::OutageCost),
    ("DESTRUCTIVE FDEP", Key::Destruction),
    ("DESTRUCTIVE DEPENDENCY", Key::Destruction),
    ("REPAIR UNIT", Key::RepairUnit),
    ("RU", Key::RepairUnit),
    ("COMPONENTS", Key::Components),
    ("REPAIR STRATEGY", Key::Strategy),
    ("STRATEGY", Key::Strategy),
    ("PRIORITIES", Key::Priorities),
    ("CREWS", Key::Crews),
    ("REPAIR CREWS", Key::Crews),
    ("CREW COST", Key::CrewCost),
    ("BUSY CREW COST", Key::BusyCost),
    ("SPARE MANAGEMENT UNIT", Key::SpareUnit),
    ("SPARE MANAGEMENT", Key::SpareUnit),
    ("SMU", Key::SpareUnit),
    ("PRIMARY", Key::Primaries),
    ("PRIMARIES", Key::Primaries),
    ("SPARE", Key::Spares),
    ("SPARES", Key::Spares),
    ("SYSTEM DOWN", Key::SystemDown),
    ("DOWNTIME COST", Key::DowntimeCost),
];

/// A field whose value is yet to be parsed.
pub struct Field<'a> {
    pub key: Key,
    pub name: Name,
    value: Tokens<'a>,
}

/// Some names.
#[derive(Clone)]
pub enum Names {
    One(Name),
    /// The `...` in `disk_1, ..., disk_10`.
    Ellipsis(Span),
    /// `disk[1..N]` or `disk[1]`, and what follows it.
    Numbered(Name, Expr, Option<Expr>, String),
}

/// A condition on which components are down.
#[derive(Clone)]
pub enum Condition {
    Names(Names),
    Not(Box<Condition>),
    Any(Vec<Condition>),
    All(Vec<Condition>),
    AtLeast(Expr, Vec<Condition>),
}

/// `exp(rate)` or `erlang(phases, rate)`.
pub struct Time {
    pub phases: Option<Expr>,
    pub rate: Expr,
}

/// The constants and the fields of a file.
pub fn parse<'a>(text: &'a str, errors: &Errors) -> Result<(Vec<Definition>, Vec<Field<'a>>)> {
    let (mut constants, mut fields) = (Tokens::new(), Vec::<Field<'_>>::new());
    let tokens = lex_from(text, 0, &DIALECT, errors)?;
    for line in tokens.split_inclusive(|(token, _)| *token == Token::Newline) {
        let in_name =
            |(token, _): &&(Token<'_>, Span)| matches!(token, Token::Word(_) | Token::Symbol("-"));
        let length = line.iter().take_while(in_name).count();
        match (line[0].0, fields.last_mut()) {
            _ if length > 0 && line.get(length).is_some_and(|it| it.0 == Token::Symbol(":")) => {
                fields.extend(errors.note(field(text, &line[..length], &line[length + 1..]))?);
            }
            (first, _) if first.is_keyword(&["const"]) => constants.extend(line),
            (_, Some(Field { value, .. })) => {
                value.pop();
                value.extend(line);
            }
            (found, None) if errors.is_empty() => {
                let message = format!("expected a field such as `COMPONENT:`, found {found}");
                errors.report(Error::at(line[0].1, message))?;
            }
            _ => {}
        }
    }
    let constant = Definition::rule(name(), expressions().full).then_ignore(newline());
    let constants = recover(constant.boxed(), &constants, text, errors)?;
    check_values(&fields, errors)?;
    Ok((constants, fields))
}

fn check_values(fields: &[Field<'_>], errors: &Errors) -> Result<()> {
    use Key::{Failure, *};
    let values = Values::new();
    errors.each(fields, |field| match field.key {
        Component | Components | Primaries | Spares => field.value(&values.names).map(drop),
        Switch(_) | Destruction | SystemDown => field.value(&values.condition).map(drop),
        Failure | Repair => field.value(&values.times).map(drop),
        RepairUnit | SpareUnit => field.value(&values.title).map(drop),
        Modes => field.value(&values.modes).map(drop),
        Strategy => field.value(&values.phrase).map(drop),
        Priorities | Probabilities | RepairCost => field.value(&values.numbers).map(drop),
        Crews | CrewCost | BusyCost | OutageCost | DowntimeCost => {
            field.value(&values.number).map(drop)
        }
    })
}

fn field<'a>(
    text: &str,
    name: &[(Token<'a>, Span)],
    value: &[(Token<'a>, Span)],
) -> Result<Field<'a>> {
    let words = name.iter().filter(|(token, _)| *token != Token::Symbol("-"));
    let words: Vec<_> = words.map(|(_, span)| text[span.start..span.end].to_uppercase()).collect();
    let (spelled, span) = (words.join(" ").replace('_', " "), name[0].1.to(name[name.len() - 1].1));
    let name = Name { text: text[span.start..span.end].to_owned(), span };
    match KEYS.iter().find(|(known, _)| *known == spelled) {
        Some(&(_, key)) => Ok(Field { key, name, value: value.to_vec() }),
        None => Err(Error::at(span, format!("unknown field `{}`", name.text))
            .suggest(&spelled, KEYS.iter().map(|(known, _)| *known))),
    }
}

/// The grammars of the values.
pub struct Values<'a> {
    pub title: Rule<'a, Name>,
    pub names: Rule<'a, Vec<Names>>,
    pub number: Rule<'a, Expr>,
    pub numbers: Rule<'a, Vec<Expr>>,
    pub times: Rule<'a, Vec<Time>>,
    pub modes: Rule<'a, Vec<Vec<Name>>>,
    /// Some words, in upper case and without what stands between them.
    pub phrase: Rule<'a, Name>,
    pub condition: Rule<'a, Condition>,
}

impl Field<'_> {
    pub fn value<'a, T: 'a>(&'a self, rule: &Rule<'a, T>) -> Result<T> {
        run(&rule.clone().then_ignore(newline()).boxed(), &self.value)
    }
}

impl Values<'_> {
    pub fn new() -> Self {
        let (number, title) = (expressions().sum, named(dotted()));
        let last = symbol("..").ignore_then(number.clone()).or_not();
        let range = between("[", number.clone().then(last), "]");
        let suffix = symbol(".").ignore_then(title.clone());
        let suffix = or_default(suffix.map(|name| format!(".{}", name.text)));
        let names = one_of![
            (name().then(range).then(suffix))
                .map(|((stem, (first, last)), suffix)| Names::Numbered(stem, first, last, suffix)),
            title.clone().map(Names::One),
            symbol("...").or(symbol("..")).to_span().map(Names::Ellipsis),
        ];

        let exponential = keyword("exp").ignore_then(between("(", number.clone(), ")"));
        let erlang = between("(", pair(number.clone(), ",", number.clone()), ")");
        let erlang = keyword("erlang").ignore_then(erlang);
        let time = (exponential.map(|rate| Time { phases: None, rate }))
            .or(erlang.map(|(phases, rate)| Time { phases: Some(phases), rate }));
        let group = between("(", list(name(), ","), ")").then_ignore(symbol(",").or_not());
        let words = name().map(|word| word.text.to_uppercase()).then_ignore(symbol("-").or_not());
        Self {
            title,
            names: list(names.clone(), ","),
            numbers: list(number.clone(), ","),
            number,
            times: list(time, ","),
            modes: several(group),
            phrase: named(several(words).map(|words| words.concat().replace('_', ""))),
            condition: condition(names),
        }
    }
}

fn condition<'a>(names: Rule<'a, Names>) -> Rule<'a, Condition> {
    let joined =
        |operand: Rule<'a, Condition>, sign, word, join: fn(Vec<Condition>) -> Condition| {
            let operands =
                operand.separated_by(symbol(sign).or(keyword(word))).at_least(1).collect();
            operands
                .map(move |mut all: Vec<_>| if all.len() == 1 { all.remove(0) } else { join(all) })
                .boxed()
        };
    recursive(|inner| {
        let count = over_operands(bare_operand).operand.then_ignore(keyword("of"));
        let vote = count.then(between("(", list(inner.clone(), ","), ")"));
        let atom = one_of![
            vote.map(|(count, all)| Condition::AtLeast(count, all)),
            between("(", inner, ")"),
            names.map(Condition::Names),
        ];
        let negations = symbol("!").or(keyword("not")).repeated().count();
        let literal = negations
            .then(atom)
            .map(|(n, it)| if n % 2 == 0 { it } else { Condition::Not(Box::new(it)) });
        joined(joined(literal.boxed(), "&", "and", Condition::All), "|", "or", Condition::Any)
    })
    .boxed()
}
