//! Regular expressions, programmes and automata. One grammar serves pathCSRL and intSPDL.

use chumsky::prelude::*;
use mc_models::syntax::Token;
use mc_models::syntax::ast::Name;
use mc_models::syntax::parse::*;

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
    let forms = one_of![
        pair_ahead().ignore_then(step).map(|(test, actions)| Pattern::Step(Some(test), actions)),
        unless(pair_ahead(), between("(", pattern.clone(), ")")),
        word("eps").or(word("ε")).to(Pattern::Sequence(Vec::new())),
        test,
        family(pattern, formula),
        unless(call, actions.map(|actions| Pattern::Step(None, actions))),
    ];
    let starred = |(body, stars)| if stars == 0 { body } else { Pattern::Star(Box::new(body)) };
    forms.then(symbol("*").repeated().count()).map(starred).boxed()
}

/// Matches no text, before brackets that hold a comma. Trying a pair first and a group second would
/// parse nested formulas exponentially often.
fn pair_ahead<'a>() -> Rule<'a, ()> {
    let comma = custom(|input| {
        let (start, mut depth) = (input.save(), 0);
        let mut found = false;
        while let Some(token) = input.next() {
            match token {
                Token::Symbol("(" | "[" | "{") => depth += 1,
                Token::Symbol(")" | "]" | "}") if depth > 0 => depth -= 1,
                Token::Symbol(")" | "]" | "}") => break,
                Token::Symbol(",") if depth == 0 => {
                    found = true;
                    break;
                }
                _ => {}
            }
        }
        input.rewind(start);
        Ok(found)
    });
    symbol("(").ignore_then(comma).rewind().filter(|found| *found).ignored().boxed()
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

fn actions<'a>(formula: Rule<'a, Formula>) -> Rule<'a, Actions> {
    let indices = or_default(between("[", list(formula, ","), "]"));
    let direction = symbol("!").or(symbol("?")).or_not();
    let named = (dotted().then(indices).then_ignore(direction))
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
