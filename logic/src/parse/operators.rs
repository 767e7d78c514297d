//! The operators `P`, `S`, `R`, `T`, `Var`, `E` and `A`, filters and quantiles.

use chumsky::prelude::*;
use mc_models::network::{BinaryOp, Value};
use mc_models::syntax::ast::Kind;
use mc_models::syntax::grammar::{full_over, located, operand};
use mc_models::syntax::parse::*;
use mc_models::syntax::{Span, Token};

use super::bounds::{BoundRules, reward_name};
use super::paths::{path, path_ahead, quietly, stray_bars, take_condition};
use crate::formula::{
    Accrual, Extreme, Filter, Formula, Operator, Path, PathForm, Quantifier, Quantile, Quantity,
    RewardName, Summary, Threshold,
};

/// Any formula in `text`.
pub(super) fn formula<'a>(text: &'a str) -> Rule<'a, Formula> {
    let bounds = BoundRules::new();
    full_over(|formula| {
        recursive(|state_operand| {
            let path = path(formula.clone(), state_operand.boxed(), &bounds);
            let (measure_head, measure) = measure(formula.clone(), path.clone(), &bounds, text);
            let filter_head = word("filter").then_ignore(symbol("("));
            let (quantile_head, quantile) = quantile(formula.clone());
            let (quantifier_head, quantified) = quantified(path, text);
            let operator = choice([measure, filter(formula.clone()), quantile, quantified])
                .map(|operator| Kind::Extension(Box::new(operator)));
            let heads = one_of![measure_head, filter_head, quantile_head, quantifier_head];
            let others = unless(heads, counted(operand(formula.clone()), formula.clone()));
            located(operator).or(others).boxed()
        })
        .boxed()
    })
}

/// `operand`, or Arcade's `operand of (a, b, c)`: at least so many of the conditions hold.
pub(super) fn counted<'a>(
    operand: Rule<'a, Formula>,
    formula: Rule<'a, Formula>,
) -> Rule<'a, Formula> {
    fn count(conditions: &[Formula]) -> Formula {
        if let [only] = conditions {
            let number = |value| Formula::literal(Value::Int(value), only.span);
            return Formula::new(
                Kind::If(Box::new([only.clone(), number(1), number(0)])),
                only.span,
            );
        }
        let (left, right) = conditions.split_at(conditions.len() / 2);
        Formula::binary(BinaryOp::Add, count(left), count(right))
    }
    let of = such("an operator", |found| found.is_keyword(&["of"]));
    let conditions = of.ignore_then(between("(", list(formula, ","), ")"));
    let at_least = |((least, conditions), span): ((Formula, Option<Vec<Formula>>), Span)| {
        let Some(conditions) = conditions else { return least };
        let (least, count) = (Box::new(least), Box::new(count(&conditions)));
        Formula::new(Kind::Binary(BinaryOp::LessOrEqual, least, count), span)
    };
    spanned(operand.then(conditions.or_not())).map(at_least).boxed()
}

/// What starts `E[...]` or `A[...]`, and the whole of it. An array may have either name too.
fn quantified<'a>(path: Rule<'a, Formula>, text: &'a str) -> (Rule<'a, ()>, Rule<'a, Operator>) {
    let letter = lookup(word, [("E", Quantifier::Exists), ("A", Quantifier::All)]);
    let head = letter.then_ignore(path_ahead()).boxed();
    let path = path.validate(|formula, _, errors| {
        stray_bars(&formula, text).into_iter().for_each(|failure| errors.emit(failure));
        Path::of(formula)
    });
    let whole = (head.clone().then(between("[", path, "]")))
        .map(|(quantifier, path)| Operator::Quantified(quantifier, path));
    (head.ignored().boxed(), whole.boxed())
}

/// The operand of `P`, perhaps with a condition.
fn probability<'a>(path: Rule<'a, Formula>, text: &'a str) -> Rule<'a, Quantity> {
    let quantity = path.validate(|mut formula, _, errors| {
        let condition = take_condition(&mut formula, text);
        let stray = condition.iter().chain([&formula]).find_map(|part| stray_bars(part, text));
        stray.into_iter().for_each(|failure| errors.emit(failure));
        Quantity::Probability(match condition {
            Some(condition) => Path::unbounded(PathForm::Conditional(formula, condition)),
            None => Path::of(formula),
        })
    });
    quantity.boxed()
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
    path: Rule<'a, Formula>,
    bounds: &BoundRules<'a>,
    text: &'a str,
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

    let threshold = threshold(bounds);
    // In `Tmax>c[1]` the bracket holds an index, and one on a new line starts another property.
    let index = such("an expression", |found| matches!(found, Token::Int(_)));
    let index = symbol("[").then(index).then(symbol("]").or(symbol(","))).ignored();
    let square = unless(quietly(index), symbol("["));
    let starts_line = |span: Span| text[..span.start].trim_end_matches([' ', '\t']).ends_with('\n');
    let round =
        quietly(spanned(symbol("(")).filter(move |((), span)| !starts_line(*span)).ignored());
    let rewards = expectation.clone().or(variance.clone()).ignored();
    let letter = one_of![probability.clone().ignored(), steady_state.clone().ignored(), rewards];
    let head = letter.then(threshold.clone()).then(square.clone().or(round.clone())).ignored();

    let filter = short_filter(formula.clone()).or_not().boxed();
    let accrual = accrual(path.clone(), bounds, text);
    let of_reward = |letter: Rule<'a, (Option<Extreme>, RewardName)>,
                     quantity: fn(RewardName, Accrual) -> Quantity| {
        let operand = enclosed(accrual.clone().then(filter.clone()).boxed(), &square, &round);
        (letter.then(threshold.clone()).then(operand))
            .map(move |(((extreme, reward), threshold), (accrual, filter))| {
                (Operator::Measure(quantity(reward, accrual), threshold, extreme), filter)
            })
            .boxed()
    };
    let of_states = |letter: Rule<'a, Option<Extreme>>, quantity: Rule<'a, Quantity>| {
        let operand = enclosed(quantity.then(filter.clone()).boxed(), &square, &round);
        (letter.then(threshold.clone()).then(operand))
            .map(|((extreme, threshold), (quantity, filter))| {
                (Operator::Measure(quantity, threshold, extreme), filter)
            })
            .boxed()
    };
    let forms = [
        of_states(probability, self::probability(path, text)),
        of_states(steady_state, formula.map(Quantity::SteadyState).boxed()),
        of_reward(expectation, Quantity::Expectation),
        of_reward(variance, Quantity::Variance),
    ];
    let measure =
        spanned(choice(forms)).map(|((measure, filter), span)| filtered(measure, filter, span));
    (head.boxed(), measure.boxed())
}

/// `inner` in square brackets, or in round ones as papers print them. `round` only looks ahead.
fn enclosed<'a, T: 'a>(
    inner: Rule<'a, T>,
    square: &Rule<'a, ()>,
    round: &Rule<'a, ()>,
) -> Rule<'a, T> {
    one_of![
        square.clone().ignore_then(inner.clone()).then_ignore(symbol("]")),
        round.clone().ignore_then(between("(", inner, ")")),
    ]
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

fn accrual<'a>(
    path: Rule<'a, Formula>,
    bounds: &BoundRules<'a>,
    text: &'a str,
) -> Rule<'a, Accrual> {
    let until = path.validate(|mut formula, _, errors| {
        if let Some(condition) = take_condition(&mut formula, text) {
            let message = "conditional rewards are not supported; write `|` for \"or\"";
            errors.emit(Failure::custom(condition.span, message));
        }
        stray_bars(&formula, text).into_iter().for_each(|failure| errors.emit(failure));
        Accrual::until(formula)
    });
    let valued = |letter| word(letter).ignore_then(symbol("=")).ignore_then(bounds.number.clone());
    one_of![
        valued("I").map(Accrual::Instant),
        valued("D").map(Accrual::Discounted),
        word("C").ignore_then(bounds.interval.clone().or_not()).map(Accrual::Cumulative),
        word("A").ignore_then(bounds.interval.clone()).map(Accrual::Average),
        any_word(&["S", "LRA"]).to(Accrual::LongRun),
        unless(any_word(&["I", "D", "C", "A", "S", "LRA"]), until),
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
