//! Path formulas.

use chumsky::prelude::*;
use mc_models::network::UnaryOp;
use mc_models::syntax::ast::Kind;
use mc_models::syntax::parse::*;

use super::bounds::BoundRules;
use super::patterns::{PatternRules, dotted};
use crate::formula::pattern::{Logic, Pattern, Regular, anywhere};
use crate::formula::{Formula, Limits, Path, PathForm};

/// What follows the left operand of a binary operator.
#[derive(Clone)]
enum Rest {
    Until(&'static str, Limits, Formula),
    Programme(Pattern, Limits, Formula),
}

/// What stands in the brackets of `P`.
pub(super) fn path<'a>(formula: Rule<'a, Formula>, bounds: &BoundRules<'a>) -> Rule<'a, Path> {
    let operator = |words: [&'static str; 3]| lookup(word, words.map(|text| (text, text)));
    let rest = bounds.limits.clone().then(formula.clone()).boxed();
    let prefix = operator(["X", "F", "G"]);
    let unary = (prefix.clone().then(rest.clone()))
        .map(|(operator, (limits, operand))| unary(operator, limits, operand));

    let matching = PatternRules::new(formula.clone()).braced.then(rest.clone()).boxed();
    let logic = lookup(word, [("path", Logic::PathCsrl), ("prog", Logic::IntSpdl)]);
    let unguarded = (spanned(logic.clone()).then(matching.clone())).map(
        |((logic, span), (pattern, (limits, goal)))| {
            regular(logic, anywhere(span), pattern, limits, goal)
        },
    );

    let until = (operator(["U", "W", "R"]).then(rest))
        .map(|(operator, (limits, right))| Rest::Until(operator, limits, right));
    let programme = (word("prog").ignore_then(matching))
        .map(|(pattern, (limits, goal))| Rest::Programme(pattern, limits, goal));
    let binary = formula.then(until.or(programme)).map(|(left, rest)| match rest {
        Rest::Until(operator, limits, right) => binary(left, operator, limits, right),
        Rest::Programme(pattern, limits, goal) => {
            regular(Logic::IntSpdl, left, pattern, limits, goal)
        }
    });
    let heads = prefix.ignored().or(logic.then(symbol("{")).ignored());
    one_of![failure_order(bounds), unary, unguarded, unless(heads, binary)]
}

/// Arcade's `a fails before b within [0,5]`.
fn failure_order<'a>(bounds: &BoundRules<'a>) -> Rule<'a, Path> {
    let before = lookup(keyword, [("before", true), ("after", false)]);
    let within = keyword("within").ignore_then(bounds.limits.clone()).or_not();
    (dotted().then_ignore(keyword("fails")).then(before).then(dotted()).then(within))
        .map(|(((a, before), b), limits)| {
            let pattern =
                if before { Pattern::fails_before(&a, &b) } else { Pattern::fails_before(&b, &a) };
            let limits = limits.unwrap_or(Limits { time: None, reward: None });
            regular(Logic::IntSpdl, anywhere(a.span), pattern, limits, anywhere(b.span))
        })
        .boxed()
}

fn regular(logic: Logic, safe: Formula, pattern: Pattern, limits: Limits, goal: Formula) -> Path {
    Path { form: PathForm::Regular(Regular { logic, safe, pattern, goal }), limits, negated: false }
}

fn unary(operator: &str, limits: Limits, operand: Formula) -> Path {
    let anywhere = anywhere(operand.span);
    let form = match operator {
        "X" => PathForm::Next(operand),
        "F" => PathForm::Until(anywhere, operand),
        _ => PathForm::Until(anywhere, not(operand)),
    };
    Path { form, limits, negated: operator == "G" }
}

/// `a R b` is `!(!a U !b)`.
fn binary(left: Formula, operator: &str, limits: Limits, right: Formula) -> Path {
    let form = match operator {
        "U" => PathForm::Until(left, right),
        "W" => PathForm::NegatedWeakUntil(left, right),
        _ => PathForm::Until(not(left), not(right)),
    };
    Path { form, limits, negated: operator != "U" }
}

fn not(formula: Formula) -> Formula {
    let span = formula.span;
    Formula::new(Kind::Unary(UnaryOp::Not, Box::new(formula)), span)
}
