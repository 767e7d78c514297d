//! The operators `P`, `S`, `R`, `T` and `Var`, filters and quantiles.

use chumsky::prelude::*;
use mc_models::network::BinaryOp;
use mc_models::syntax::Span;
use mc_models::syntax::ast::Kind;
use mc_models::syntax::grammar::{full_over, located, operand};
use mc_models::syntax::parse::*;

use super::bounds::{BoundRules, reward_name};
use super::paths::path;
use crate::formula::{
    Accrual, Extreme, Filter, Formula, Operator, Quantile, Quantity, RewardName, Summary, Threshold,
};

/// Any formula.
pub(super) fn formula<'a>() -> Rule<'a, Formula> {
    let bounds = BoundRules::new();
    full_over(|formula| {
        let (measure_head, measure) = measure(formula.clone(), &bounds);
        let filter_head = word("filter").then_ignore(symbol("("));
        let (quantile_head, quantile) = quantile(formula.clone());
        let operator = choice([measure, filter(formula.clone()), quantile])
            .map(|operator| Kind::Extension(Box::new(operator)));
        let heads = measure_head.or(filter_head).or(quantile_head);
        let others = unless(heads, operand(formula));
        located(operator).or(others).boxed()
    })
}

fn any_word<'a>(words: &[&'static str]) -> Rule<'a, ()> {
    lookup(word, words.iter().map(|&text| (text, ())))
}

/// The letter of an operator: alone, with `min` and with `max`.
fn directed<'a>([plain, min, max]: [&'static str; 3]) -> Rule<'a, Option<Extreme>> {
    lookup(word, [(plain, None), (min, Some(Extreme::Min)), (max, Some(Extreme::Max))])
}

fn extreme<'a>() -> Rule<'a, Extreme> {
    lookup(word, [("min", Extreme::Min), ("max", Extreme::Max)])
}

/// What starts a measure, up to its bracket, and the whole measure.
fn measure<'a>(
    formula: Rule<'a, Formula>,
    bounds: &BoundRules<'a>,
) -> (Rule<'a, ()>, Rule<'a, Operator>) {
    let probability = directed(["P", "Pmin", "Pmax"]);
    let steady_state =
        directed(["S", "Smin", "Smax"]).or(directed(["LRA", "LRAmin", "LRAmax"])).boxed();
    let structure = reward_name().or_not().map(|name| name.unwrap_or(RewardName::Default)).boxed();
    let reward = (directed(["R", "Rmin", "Rmax"]).then(structure.clone()).then(extreme().or_not()))
        .map(|((before, name), after)| (after.or(before), name));
    let time = directed(["T", "Tmin", "Tmax"]).map(|extreme| (extreme, RewardName::Time));
    let expectation = reward.or(time).boxed();
    let variance = word("Var").ignore_then(structure).map(|name| (None, name)).boxed();

    let opening = threshold(bounds).then_ignore(symbol("[")).boxed();
    let rewards = expectation.clone().or(variance.clone()).ignored();
    let letter = one_of![probability.clone().ignored(), steady_state.clone().ignored(), rewards];
    let head = letter.then_ignore(opening.clone()).boxed();

    let accrual = accrual(formula.clone(), bounds);
    let of_reward = |letter: Rule<'a, (Option<Extreme>, RewardName)>,
                     quantity: fn(RewardName, Accrual) -> Quantity| {
        (letter.then(opening.clone()).then(accrual.clone()))
            .map(move |(((extreme, reward), threshold), accrual)| {
                ((extreme, threshold), quantity(reward, accrual))
            })
            .boxed()
    };
    let of_states = |letter: Rule<'a, Option<Extreme>>, quantity: Rule<'a, Quantity>| {
        letter.then(opening.clone()).then(quantity).boxed()
    };
    let forms = [
        of_states(probability, path(formula.clone(), bounds).map(Quantity::Probability).boxed()),
        of_states(steady_state, formula.clone().map(Quantity::SteadyState).boxed()),
        of_reward(expectation, Quantity::Expectation),
        of_reward(variance, Quantity::Variance),
    ];
    let whole = choice(forms).then(short_filter(formula).or_not()).then_ignore(symbol("]"));
    let measure = spanned(whole).map(|((((extreme, threshold), quantity), filter), span)| {
        filtered(Operator::Measure(quantity, threshold, extreme), filter, span)
    });
    (head, measure.boxed())
}

/// `<0.2`, or `=?` for none; in braces as MRMC writes it.
fn threshold<'a>(bounds: &BoundRules<'a>) -> Rule<'a, Option<Threshold>> {
    use BinaryOp::*;
    let comparisons = [Less, LessOrEqual, Equal, GreaterOrEqual, Greater];
    let comparison = lookup(symbol, comparisons.map(|op| (op.symbol(), op)));
    let compared = (comparison.then(bounds.number.clone()))
        .map(|(comparison, value)| Some(Threshold { comparison, value }));
    let either = symbol("=").then(symbol("?")).to(None).or(compared).boxed();
    either.clone().or(between("{", either, "}")).boxed()
}

fn accrual<'a>(formula: Rule<'a, Formula>, bounds: &BoundRules<'a>) -> Rule<'a, Accrual> {
    let valued = |letter| word(letter).ignore_then(symbol("=")).ignore_then(bounds.number.clone());
    one_of![
        valued("I").map(Accrual::Instant),
        valued("D").map(Accrual::Discounted),
        word("C").ignore_then(bounds.interval.clone().or_not()).map(Accrual::Cumulative),
        word("A").ignore_then(bounds.interval.clone()).map(Accrual::Average),
        word("F").ignore_then(formula).map(Accrual::Reach),
        any_word(&["S", "LRA"]).to(Accrual::LongRun),
    ]
}

fn filter<'a>(formula: Rule<'a, Formula>) -> Rule<'a, Operator> {
    use Summary::*;
    let words = [
        ("min", Min),
        ("max", Max),
        ("range", Range),
        ("sum", Sum),
        ("avg", Average),
        ("count", Count),
        ("forall", ForAll),
        ("exists", Exists),
        ("first", First),
        ("state", State),
        ("argmin", ArgMin),
        ("argmax", ArgMax),
        ("print", Print),
        ("printall", Print),
    ];
    let signs = lookup(symbol, [("+", Sum), ("&", ForAll), ("|", Exists)]);
    let argument = symbol(",").ignore_then(formula).boxed();
    let arguments = lookup(word, words).or(signs).then(argument.clone()).then(argument.or_not());
    (word("filter").ignore_then(between("(", arguments, ")")))
        .map(|((summary, of), states)| Operator::Filter(Filter { summary, of, states }))
        .boxed()
}

/// What starts a quantile, and the whole of it. The start goes up to the comma, since a name
/// `quantile` may stand before a bracket too.
fn quantile<'a>(formula: Rule<'a, Formula>) -> (Rule<'a, ()>, Rule<'a, Operator>) {
    let variable = extreme().map(Some).then(name()).or(name().map(|name| (None, name)));
    let head = word("quantile").then(symbol("(")).ignore_then(variable).then_ignore(symbol(","));
    let whole = (head.clone().then(formula).then_ignore(symbol(")")))
        .map(|((extreme, variable), of)| Operator::Quantile(Quantile { variable, extreme, of }));
    (head.ignored().boxed(), whole.boxed())
}

/// PRISM's older filters, inside the brackets: `{states}{min}{max}`.
fn short_filter<'a>(formula: Rule<'a, Formula>) -> Rule<'a, (Formula, Vec<Summary>)> {
    let extreme = lookup(word, [("min", Summary::Min), ("max", Summary::Max)]);
    between("{", formula, "}").then(many(between("{", extreme, "}"))).boxed()
}

fn filtered(measure: Operator, filter: Option<(Formula, Vec<Summary>)>, span: Span) -> Operator {
    let Some((states, extremes)) = filter else { return measure };
    let summary = match (extremes.as_slice(), &measure) {
        ([], Operator::Measure(_, Some(_), _)) => Summary::ForAll,
        ([], _) => Summary::State,
        ([one], _) => *one,
        _ => Summary::Range,
    };
    let of = Formula::new(Kind::Extension(Box::new(measure)), span);
    Operator::Filter(Filter { summary, of, states: Some(states) })
}
