//! Intervals, and the names of reward structures.

use chumsky::prelude::*;
use mc_models::network::Value;
use mc_models::syntax::ast::Kind;
use mc_models::syntax::grammar::{bare_operand, located, over_operands};
use mc_models::syntax::parse::*;
use mc_models::syntax::{Span, Token};

use crate::formula::{Bounds, Formula, Limits, RewardName};

/// The rules for what stands between a path operator and its operand.
#[derive(Clone)]
pub(super) struct BoundRules<'a> {
    /// Constant arithmetic.
    pub number: Rule<'a, Formula>,
    /// `[1,5]`, `(20,inf)`, `<=5`, `=3`.
    pub interval: Rule<'a, Bounds>,
    /// A time interval and a reward interval, each optional.
    pub limits: Rule<'a, Limits>,
}

impl BoundRules<'_> {
    pub fn new() -> Self {
        // Anywhere else these are names, since a model may have a constant `INF`.
        let infinity = word("inf").or(word("infinity")).then_ignore(symbol(")").rewind());
        let infinity = located(infinity.to(Kind::Literal(Value::Real(f64::INFINITY))));
        let number = infinity.or(over_operands(bare_operand).sum).boxed();
        let bracketed = bracketed(number.clone());
        let interval = bracketed.clone().or(one_sided(number.clone())).boxed();
        let prefix = symbol(",").or_not().then(word("rew").or_not());
        let named = prefix.ignore_then(reward_name()).then(interval.clone());
        let reward = named.or(bracketed.map(|bounds| (RewardName::Default, bounds)));
        let limits = (interval.clone().or_not().then(reward.or_not()))
            .map(|(time, reward)| Limits { time, reward })
            .boxed();
        Self { number, interval, limits }
    }
}

/// `{"energy"}`, `{energy}` or `{2}`.
pub(super) fn reward_name<'a>() -> Rule<'a, RewardName> {
    let number = token("a number", |found| match found {
        Token::Int(number) => usize::try_from(number).ok(),
        _ => None,
    });
    let numbered = spanned(number).map(|(number, span)| RewardName::Numbered(number, span));
    between("{", quoted().or(name()).map(RewardName::Named).or(numbered), "}")
}

fn bracketed<'a>(number: Rule<'a, Formula>) -> Rule<'a, Bounds> {
    let is_open = |closed, open| lookup(symbol, [(closed, false), (open, true)]);
    spanned(is_open("[", "(").then(pair(number.clone(), ",", number)).then(is_open("]", ")")))
        .map(|(((low_open, (low, high)), high_open), span)| Bounds {
            low,
            high,
            low_open,
            high_open,
            span,
        })
        .boxed()
}

fn one_sided<'a>(number: Rule<'a, Formula>) -> Rule<'a, Bounds> {
    let signs = lookup(symbol, ["<=", "<", ">=", ">", "="].map(|sign| (sign, sign)));
    let bounds = |((sign, end), span): ((&str, Formula), Span)| {
        let literal = |value| Formula::literal(Value::Real(value), span);
        let (low, high) = match sign {
            "<=" | "<" => (literal(0.0), end),
            ">=" | ">" => (end, literal(f64::INFINITY)),
            _ => (end.clone(), end),
        };
        Bounds { low, high, low_open: sign == ">", high_open: sign == "<", span }
    };
    spanned(signs.then(number)).map(bounds).boxed()
}
