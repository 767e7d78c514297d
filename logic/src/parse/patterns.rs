//! Regular expressions, programmes and automata. One grammar serves pathCSRL and intSPDL.

use chumsky::prelude::*;
use mc_models::syntax::ast::{Kind, Name, Segment};
use mc_models::syntax::parse::*;
use mc_models::syntax::{Span, Token};

use super::paths::quietly;
use crate::formula::Formula;
use crate::formula::pattern::{Actions, Diagram, Family, Pattern};

/// The levels of the grammar of patterns.
pub(super) struct PatternRules<'a> {
    /// Any pattern, in braces.
    pub braced: Rule<'a, Pattern>,
    /// A set of actions.
    pub actions: Rule<'a, Actions>,
    factor: Rule<'a, Pattern>,
}

impl<'a> PatternRules<'a> {
    pub fn new(formula: Rule<'a, Formula>) -> Self {
        let actions = actions(formula.clone());
        let factor = |inner| factor(inner, formula.clone(), actions.clone());
        let pattern = recursive(|inner| {
            let sequence = several(factor(inner.boxed()).then_ignore(symbol(";").or_not()));
            let sequence = sequence.map(|all| unless_single(all, Pattern::Sequence));
            let options = sequence.separated_by(symbol("+").or(symbol("∪"))).at_least(1).collect();
            options.map(|all| unless_single(all, Pattern::Choice)).boxed()
        })
        .boxed();
        Self { braced: between("{", pattern.clone(), "}"), factor: factor(pattern), actions }
    }

    /// `{ initial a; final b; a -> b (up, fail) }`.
    pub fn automaton(&self) -> Rule<'a, Pattern> {
        let nodes = |role| keyword(role).ignore_then(list(node(), ",")).boxed();
        let edge = pair(node(), "->", node()).then_ignore(symbol(":").or_not());
        let edge =
            edge.then(self.factor.clone()).map(|((from, to), label)| vec![(from, to, label)]);
        let line = one_of![
            edge.map(|edges| Diagram { edges, ..Diagram::default() }),
            nodes("initial").map(|initial| Diagram { initial, ..Diagram::default() }),
            nodes("final").map(|accepting| Diagram { accepting, ..Diagram::default() }),
        ];
        let lines = many(line.then_ignore(symbol(";").or_not()));
        (between("{", lines, "}"))
            .validate(|lines, extra, errors| {
                let mut all = Diagram::default();
                for line in lines {
                    all.initial.extend(line.initial);
                    all.accepting.extend(line.accepting);
                    all.edges.extend(line.edges);
                }
                if all.initial.is_empty() || all.accepting.is_empty() {
                    let message = "an automaton needs an `initial` and a `final` node";
                    errors.emit(Failure::custom(extra.span(), message));
                }
                Pattern::Automaton(all)
            })
            .boxed()
    }
}

/// A name with dots, or any text in quotes.
pub(super) fn dotted<'a>() -> Rule<'a, Name> {
    // The path to an instance may hold indices: `pump[2].fail`.
    let indices = between("[", list(number(), ","), "]").then_ignore(symbol(".").rewind());
    let part = name().then(indices.or_not()).map(|(name, indices)| match indices {
        Some(indices) => format!("{}[{}]", name.text, indices.join(",")),
        None => name.text,
    });
    quoted().or(named(list(part, ".").map(|parts| parts.join(".")))).boxed()
}

fn node<'a>() -> Rule<'a, Name> {
    name().or(named(number())).boxed()
}

fn number<'a>() -> Rule<'a, String> {
    chumsky::select! { Token::Int(number) => number.to_string() }.boxed()
}

fn unless_single(mut all: Vec<Pattern>, join: fn(Vec<Pattern>) -> Pattern) -> Pattern {
    if all.len() == 1 { all.remove(0) } else { join(all) }
}

fn factor<'a>(
    pattern: Rule<'a, Pattern>,
    formula: Rule<'a, Formula>,
    actions: Rule<'a, Actions>,
) -> Rule<'a, Pattern> {
    let step = between("(", pair(formula.clone(), ",", actions.clone()), ")");
    let test = word("test").ignore_then(between("(", formula.clone(), ")")).map(Pattern::Test);
    let call = word("test").or(word("any")).then_ignore(symbol("("));
    let bracketed_test = between("(", formula.clone(), ")").then_ignore(symbol("?"));
    let asked = (spanned(indexed(formula.clone())).then_ignore(symbol("?")))
        .map(|((name, indices), span)| test_or_step(name, indices, span));
    let forms = one_of![
        test_ahead().ignore_then(bracketed_test).map(Pattern::Test),
        unless(test_ahead(), pair_ahead())
            .ignore_then(step)
            .map(|(test, actions)| Pattern::Step(Some(test), actions)),
        unless(pair_ahead().or(test_ahead()), between("(", pattern.clone(), ")")),
        word("eps").or(word("ε")).to(Pattern::Sequence(Vec::new())),
        test,
        family(pattern, formula),
        question_ahead().ignore_then(asked),
        unless(call.or(question_ahead()), actions.map(|actions| Pattern::Step(None, actions))),
    ];
    let starred = |(body, stars)| if stars == 0 { body } else { Pattern::Star(Box::new(body)) };
    forms.then(symbol("*").repeated().count()).map(starred).boxed()
}

fn test_or_step(name: Name, indices: Vec<Formula>, span: Span) -> Pattern {
    let kind = match indices.is_empty() {
        true => Kind::Name(name.text.clone()),
        false => Kind::Indexed(vec![Segment { name: name.text.clone(), indices: indices.clone() }]),
    };
    Pattern::TestOrStep(Formula::new(kind, span), Actions::Named(name, indices))
}

/// Matches no text, before round brackets that `?` follows.
fn test_ahead<'a>() -> Rule<'a, ()> {
    quietly(symbol("(").then(rest_of_brackets()).then(symbol("?")).ignored())
}

/// Matches no text, before a single name that `?` follows.
fn question_ahead<'a>() -> Rule<'a, ()> {
    let indices = symbol("[").then(rest_of_brackets()).or_not();
    let alone = symbol("?").then(unless(symbol("\\"), empty()));
    quietly(unless(word("Act"), dotted()).then(indices).then(alone).ignored())
}

/// Skips to the end of the brackets that have just been opened, and tells whether they hold a comma.
fn rest_of_brackets<'a>() -> Rule<'a, bool> {
    let skip = custom(|input| {
        let (mut depth, mut has_comma) = (0, false);
        while let Some(token) = input.next() {
            match token {
                Token::Symbol("(" | "[" | "{") => depth += 1,
                Token::Symbol(")" | "]" | "}") if depth > 0 => depth -= 1,
                Token::Symbol(")" | "]" | "}") => break,
                Token::Symbol(",") => has_comma |= depth == 0,
                _ => {}
            }
        }
        Ok(has_comma)
    });
    skip.boxed()
}

/// Matches no text, before brackets that hold a comma. Trying a pair first and a group second would
/// parse nested formulas exponentially often.
fn pair_ahead<'a>() -> Rule<'a, ()> {
    quietly(symbol("(").ignore_then(rest_of_brackets()).filter(|comma| *comma).ignored())
}

fn family<'a>(pattern: Rule<'a, Pattern>, formula: Rule<'a, Formula>) -> Rule<'a, Pattern> {
    let range = pair(formula.clone(), "..", formula.clone());
    let index = (name().then_ignore(keyword("in")).then(range))
        .map(|(name, (first, last))| (name, first, last));
    let head = list(index, ",").then(symbol(":").ignore_then(formula).or_not()).boxed();
    (word("any").ignore_then(between("(", head, ")")).then(between("{", pattern, "}")))
        .map(|((indices, condition), body)| {
            Pattern::Any(Box::new(Family { indices, condition, body }))
        })
        .boxed()
}

fn indexed<'a>(formula: Rule<'a, Formula>) -> Rule<'a, (Name, Vec<Formula>)> {
    dotted().then(or_default(between("[", list(formula, ","), "]"))).boxed()
}

fn actions<'a>(formula: Rule<'a, Formula>) -> Rule<'a, Actions> {
    let direction = symbol("!").or(symbol("?")).or_not();
    let named = (indexed(formula).then_ignore(direction))
        .map(|(name, indices)| Actions::Named(name, indices));
    let one = word("Act").to(Actions::All).or(named).labelled("an action").boxed();
    let several = between("{", commas(one.clone()), "}");
    let set = one.or(several.map(Actions::Union)).boxed();
    (set.clone().then(symbol("\\").ignore_then(set).or_not()))
        .map(|(all, except)| match except {
            Some(except) => Actions::Except(Box::new([all, except])),
            None => all,
        })
        .boxed()
}
