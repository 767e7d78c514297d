//! Warns where an answer rests on the rule that formulas do not see a net's vanishing markings.

use mc_logic::formula::{Formula, Property};
use mc_models::network::Resolver;
use mc_models::syntax::ast::{Expr, Kind};
use mc_models::vanishing::Sighting;

use super::answer::Answer;
use super::evaluation::Evaluation;
use crate::engines::Approx;

const RULE: &str = "formulas see only tangible markings, though Storm counts vanishing ones too";

/// Looks at the conditions that hold in no state or in all, and at the goal of an `answer` that
/// says that it is never reached.
pub(super) fn warn(evaluation: &Evaluation<'_>, property: &Property, answer: &Answer) {
    let (space, scope) = (evaluation.space, evaluation.space.scope());
    let Some(vanishing) = &scope.vanishing else { return };
    // A part of a model does not show that a condition holds in no marking.
    let is_whole = space.partial().is_none();
    let mut conditions = Vec::new();
    collect(&property.formula, &mut conditions);
    conditions.retain(|written| scope.condition(written).is_ok());
    let is_missed = [0.0, f64::INFINITY].map(|it| Some(Approx::exact(it)));
    let goal = conditions.last().filter(|_| is_missed.contains(&answer.initial.number));
    for written in &conditions {
        let Ok(condition) = scope.condition(written) else { continue };
        if !vanishing.affects(&condition) {
            continue;
        }
        let Ok(states) = space.satisfying(written) else { continue };
        let is_constant = is_whole && (states.is_empty() || states.count() == states.universe());
        // `G a` is held as `!F !a`, where `!a` has the place of `a`.
        let is_implicit = matches!(&written.kind, Kind::Unary(_, it) if it.span == written.span);
        if !is_constant && (is_implicit || goal != Some(written)) {
            continue;
        }
        let is_everywhere = is_constant && !states.is_empty();
        let sighting = vanishing.find(&if is_everywhere { !condition } else { condition });
        let verb = if is_everywhere == is_implicit { "holds" } else { "fails" };
        let text = property.source.slice(written.span);
        evaluation.budget.warn(match (sighting, is_constant) {
            (Sighting::In(at), true) => {
                format!("`{text}` {verb} only in vanishing markings, such as {at}; {RULE}")
            }
            (Sighting::In(at), false) => {
                format!("`{text}` holds in the vanishing marking {at}; {RULE}")
            }
            (Sighting::Unknown, true) => {
                format!(
                    "`{text}` {verb} in no tangible marking, but may in a vanishing one; {RULE}"
                )
            }
            _ => continue,
        });
    }
}

/// Adds the largest parts of `formula` that hold no operator.
fn collect(formula: &Formula, parts: &mut Vec<Expr>) {
    let operands = match (&formula.kind, formula.plain()) {
        (_, Some(plain)) => return parts.push(plain),
        (Kind::Extension(operator), _) => operator.parts(),
        _ => formula.operands(),
    };
    for operand in operands {
        collect(operand, parts);
    }
}
