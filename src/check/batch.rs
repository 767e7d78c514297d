//! Several formulas at once. Those that differ only in their bounds share one pass.

use std::time::Instant;

use mc_logic::formula::{
    Accrual, Filter, Formula, Operator, Property, Quantity, Summary, Threshold, walk,
};
use mc_models::error::{Cause, Result};
use mc_models::network::Value;
use mc_models::syntax::ast::{Kind, SIGN_FIRST};

use super::answer::Answer;
use super::evaluation::Evaluation;
use super::filter::summarise;
use super::measure::Terms;
use super::query::Query;

/// The numbers that one pass may yield. They take some 500 MB.
const MAX_NUMBERS: usize = 1 << 23;
/// How far back a formula looks for its like, which keeps grouping linear.
const RECENT_GROUPS: usize = 64;

pub(super) fn answer_all(
    fresh: &Evaluation<'_>,
    properties: &[Property],
    all_states: bool,
    emit: &mut dyn FnMut(usize, Result<Answer>) -> Result<()>,
) -> Result<()> {
    let states = if all_states { fresh.space.states() } else { 1 };
    for group in groups(properties) {
        for indices in group.chunks((MAX_NUMBERS / states.max(1)).max(1)) {
            let members: Vec<_> = indices.iter().map(|&index| &properties[index]).collect();
            match (members.len() > 1).then(|| together(fresh.clone(), &members, all_states)) {
                Some(Ok(answers)) => {
                    warn_of_readings(fresh, members[0], &answers[0]);
                    indices.iter().zip(answers).try_for_each(|(&i, answer)| emit(i, Ok(answer)))?;
                }
                Some(Err(error)) if matches!(error.cause(), Cause::Time | Cause::Interrupted) => {
                    indices.iter().try_for_each(|&index| emit(index, Err(error.clone())))?;
                }
                // One bad bound must not cost the others their answers.
                _ => {
                    for (&index, property) in indices.iter().zip(members) {
                        emit(index, alone(fresh.clone(), property, all_states))?;
                    }
                }
            }
        }
    }
    Ok(())
}

pub(super) fn alone(
    fresh: Evaluation<'_>,
    property: &Property,
    all_states: bool,
) -> Result<Answer> {
    let start = Instant::now();
    let answer = fresh.clone().answer(&property.formula, all_states);
    let answer = answer.map_err(|error| error.within(&property.source))?;
    warn_of_readings(&fresh, property, &answer);
    Ok(Answer { seconds: start.elapsed().as_secs_f64(), ..answer })
}

/// Warns where another tool or language would read `property` differently.
fn warn_of_readings(evaluation: &Evaluation<'_>, property: &Property, answer: &Answer) {
    let mut sign_matters = false;
    if evaluation.space.scope().sign_first {
        walk(&property.formula, &mut |part| sign_matters |= part.sign_matters());
    }
    if sign_matters {
        evaluation.budget.warn(format!("in a formula about this model, {SIGN_FIRST}"));
    }
    super::vanishing::warn(evaluation, property, answer);
}

/// The answers to measures that have one [`shape`]. They share the time equally.
fn together(
    mut shared: Evaluation<'_>,
    members: &[&Property],
    all_states: bool,
) -> Result<Vec<Answer>> {
    let start = Instant::now();
    let measures: Vec<_> = members.iter().filter_map(|member| measure(&member.formula)).collect();
    let terms =
        measures.iter().map(|(quantity, test)| Terms::new(quantity, *test, shared.space.scope()));
    let terms = terms.collect::<Result<Vec<_>>>()?;
    let windows: Vec<_> = terms.iter().map(|terms| terms.window).collect();
    let query = Query::new(measures[0].0, &mut shared)?;
    let listed = shared.listed(all_states);
    let focus = shared.focus(listed.as_deref());
    let filter = summary(&members[0].formula);
    let inner = filter.map_or_else(|| Ok(focus.clone()), |filter| shared.filtered(filter))?;
    let mut solved = Vec::new();
    for windows in windows.chunks((MAX_NUMBERS / inner.len()).max(1)) {
        solved.extend(shared.solve_to_digits(&query, windows, &inner.states)?);
        if let Some(filter) = filter {
            for numbers in solved.iter_mut().rev().take(windows.len()) {
                numbers.entries =
                    vec![summarise(filter.summary, &numbers.entries); focus.states.len()];
            }
        }
    }
    let conclude = |(terms, numbers)| {
        let mut own = shared.clone();
        let outcome = match filter {
            Some(_) => own.compared(None, numbers, &focus),
            None => own.decide(&query, terms, numbers, &focus)?,
        };
        own.conclude(&outcome, &focus, listed.as_deref())
    };
    let answers = terms.into_iter().zip(solved).map(conclude).collect::<Result<Vec<_>>>()?;
    let seconds = start.elapsed().as_secs_f64() / answers.len() as f64;
    Ok(answers.into_iter().map(|answer| Answer { seconds, ..answer }).collect())
}

/// The indices of the properties, grouped by shape.
fn groups(properties: &[Property]) -> Vec<Vec<usize>> {
    let mut groups: Vec<(Option<Shape<'_>>, Vec<usize>)> = Vec::new();
    for (index, property) in properties.iter().enumerate() {
        let shape = shape(&property.formula);
        let mut recent = groups.iter_mut().rev().take(RECENT_GROUPS);
        match recent.find(|(known, _)| known.is_some() && *known == shape) {
            Some((_, members)) => members.push(index),
            None => groups.push((shape, vec![index])),
        }
    }
    groups.into_iter().map(|(_, members)| members).collect()
}

/// The measure that a formula is, or that its [`summary`] is of.
fn measure(formula: &Formula) -> Option<(&Quantity, Option<&Threshold>)> {
    let filter = summary(formula);
    match operator(filter.map_or(formula, |filter| &filter.of))? {
        Operator::Measure(_, Some(_), _) if filter.is_some() => None,
        Operator::Measure(quantity, threshold, _) => Some((quantity, threshold.as_ref())),
        _ => None,
    }
}

/// The filter that a formula is, if that yields one number.
fn summary(formula: &Formula) -> Option<&Filter> {
    use Summary::{Average, Max, Min, Sum};
    match operator(formula)? {
        Operator::Filter(filter @ Filter { summary: Min | Max | Sum | Average, .. }) => {
            Some(filter)
        }
        _ => None,
    }
}

fn operator(formula: &Formula) -> Option<&Operator> {
    match &formula.kind {
        Kind::Extension(operator) => Some(operator),
        _ => None,
    }
}

/// A measure with the ends of its intervals blanked, and the filter around it.
type Shape<'a> = (Quantity, Option<(Summary, &'a Option<Formula>)>);

fn shape(formula: &Formula) -> Option<Shape<'_>> {
    let mut quantity = measure(formula)?.0.clone();
    let blank = |end: &mut Formula| *end = Formula::new(Kind::Literal(Value::Int(0)), end.span);
    let intervals = match &mut quantity {
        Quantity::Probability(path) => {
            let reward = path.limits.reward.as_mut().map(|(_, bounds)| bounds);
            path.limits.time.iter_mut().chain(reward).collect()
        }
        Quantity::Expectation(_, accrual) | Quantity::Variance(_, accrual) => match accrual {
            Accrual::Cumulative(Some(bounds)) | Accrual::Average(bounds) => vec![bounds],
            Accrual::Instant(time) => {
                blank(time);
                Vec::new()
            }
            _ => Vec::new(),
        },
        Quantity::SteadyState(_) => Vec::new(),
    };
    intervals.into_iter().flat_map(|bounds| [&mut bounds.low, &mut bounds.high]).for_each(blank);
    Some((quantity, summary(formula).map(|filter| (filter.summary, &filter.states))))
}
