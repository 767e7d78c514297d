//! Regular expressions, programmes and automata. One grammar serves pathCSRL and intSPDL.

use chumsky::prelude::*;
use mc_models::syntax::Token;
use mc_models::syntax::ast::Name;
use mc_models::syntax::parse::{
    Failure, Rule, between, keyword, list, many, name, quoted, spanned, symbol, unless, word,
};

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
            let factors = factor(inner.boxed()).then_ignore(symbol(";").or_not());
            let sequence = factors.repeated().at_least(1).collect();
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
        let edge = node().then_ignore(symbol("->")).then(node()).then_ignore(symbol(":").or_not());
        let lines = [
            (edge.then(self.factor.clone()))
                .map(|((from, to), label)| Diagram {
                    edges: vec![(from, to, label)],
                    ..Diagram::default()
                })
                .boxed(),
            nodes("initial").map(|initial| Diagram { initial, ..Diagram::default() }).boxed(),
            nodes("final").map(|accepting| Diagram { accepting, ..Diagram::default() }).boxed(),
        ];
        let lines = many(choice(lines).then_ignore(symbol(";").or_not()).boxed());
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
    let number = chumsky::select! { Token::Int(number) => number.to_string() };
    let indices = between("[", list(number.boxed(), ","), "]").then_ignore(symbol(".").rewind());
    let part = name().then(indices.or_not()).map(|(name, indices)| match indices {
        Some(indices) => format!("{}[{}]", name.text, indices.join(",")),
        None => name.text,
    });
    let parts = spanned(list(part.boxed(), "."));
    quoted().or(parts.map(|(parts, span)| Name { text: parts.join("."), span })).boxed()
}

fn node<'a>() -> Rule<'a, Name> {
    let number = chumsky::select! { Token::Int(number) => number.to_string() };
    name().or(spanned(number.boxed()).map(|(text, span)| Name { text, span })).boxed()
}

fn unless_single(mut all: Vec<Pattern>, join: fn(Vec<Pattern>) -> Pattern) -> Pattern {
    if all.len() == 1 { all.remove(0) } else { join(all) }
}

fn factor<'a>(
    pattern: Rule<'a, Pattern>,
    formula: Rule<'a, Formula>,
    actions: Rule<'a, Actions>,
) -> Rule<'a, Pattern> {
    let pair = formula.clone().then_ignore(symbol(",")).then(actions.clone()).boxed();
    let pair = between("(", pair, ")").map(|(test, actions)| Pattern::Step(Some(test), actions));
    let test = word("test").ignore_then(between("(", formula.clone(), ")")).map(Pattern::Test);
    let call = word("test").or(word("any")).then_ignore(symbol("(")).boxed();
    let forms = [
        pair_ahead().ignore_then(pair).boxed(),
        unless(pair_ahead(), between("(", pattern.clone(), ")")),
        word("eps").or(word("ε")).to(Pattern::Sequence(Vec::new())).boxed(),
        test.boxed(),
        family(pattern, formula),
        unless(call, actions.map(|actions| Pattern::Step(None, actions)).boxed()),
    ];
    let starred = |(body, stars)| if stars == 0 { body } else { Pattern::Star(Box::new(body)) };
    choice(forms).then(symbol("*").repeated().count()).map(starred).boxed()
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
    let range = formula.clone().then_ignore(symbol("..")).then(formula.clone());
    let index = (name().then_ignore(keyword("in")).then(range))
        .map(|(name, (first, last))| (name, first, last));
    let head = list(index.boxed(), ",").then(symbol(":").ignore_then(formula).or_not()).boxed();
    (word("any").ignore_then(between("(", head, ")")).then(between("{", pattern, "}")))
        .map(|((indices, condition), body)| {
            Pattern::Any(Box::new(Family { indices, condition, body }))
        })
        .boxed()
}

fn actions<'a>(formula: Rule<'a, Formula>) -> Rule<'a, Actions> {
    let indices = between("[", list(formula, ","), "]").or_not();
    let direction = symbol("!").or(symbol("?")).or_not();
    let named = (dotted().then(indices).then_ignore(direction))
        .map(|(name, indices)| Actions::Named(name, indices.unwrap_or_default()));
    let one = word("Act").to(Actions::All).or(named).labelled("an action").boxed();
    let several = between("{", one.clone().separated_by(symbol(",")).collect().boxed(), "}");
    let set = one.or(several.map(Actions::Union)).boxed();
    (set.clone().then(symbol("\\").ignore_then(set).or_not()))
        .map(|(all, except)| match except {
            Some(except) => Actions::Except(Box::new([all, except])),
            None => all,
        })
        .boxed()
}
