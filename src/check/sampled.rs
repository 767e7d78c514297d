//! Operators that are answered from the paths of a network, without a state space.

use mc_logic::formula::{Accrual, Formula, Operator, PathForm, Quantity};
use mc_logic::interval::Window;
use mc_models::chain::StateId;
use mc_models::error::{Cause, Error, Result};
use mc_models::network::{Expr, Network, RateRule, Resolver, RewardRules};
use mc_models::syntax::ast::{Kind, Name};

use super::evaluation::Evaluation;
use super::number::Numbers;
use super::partial::Partial;
use super::query::{Query, constant};
use crate::engines::{Approx, Question, Sampled};

/// Whether no operator in `formula` is inside another, or needs more than the paths from the start.
pub(crate) fn can_sample(formula: &Formula) -> bool {
    match &formula.kind {
        Kind::Extension(operator) => {
            matches!(**operator, Operator::Measure(..))
                && operator.parts().into_iter().all(|part| part.plain().is_some())
        }
        _ => formula.operands().into_iter().all(can_sample),
    }
}

/// What `quantity` asks about a path, unless that takes more than the path.
fn question(quantity: &Quantity, network: &Network) -> Result<Option<Question>> {
    let mut scope = network.scope.clone();
    if scope.find("deadlock", true).is_none() {
        let moves = Expr::any(network.activities.iter().map(|activity| activity.step.enabled()));
        scope.set_label(Name { text: "deadlock".into(), span: Default::default() }, !moves);
    }
    // The conditions have been checked, so one fails only for a label that needs a chain.
    let condition = |formula: &Formula| scope.condition(&formula.plain()?).ok();
    let until =
        |safe: Option<Expr>, goal: Option<Expr>| Some(Question::Until { safe: safe?, goal: goal? });
    Ok(match quantity {
        Quantity::Probability(path) => match &path.form {
            PathForm::Next(target) => condition(target).map(Question::Next),
            PathForm::Until(safe, goal) => until(condition(safe), condition(goal)),
            PathForm::NegatedWeakUntil(a, b) => {
                let both = condition(a).zip(condition(b)).map(|(a, b)| Expr::all([!a, !b]));
                until(condition(b).map(|b| !b), both)
            }
            _ => None,
        },
        Quantity::Expectation(_, accrual) => match accrual {
            Accrual::Instant(_) if scope.performance.is_empty() => Some(Question::Instant),
            Accrual::Cumulative(_) | Accrual::Average(_) => Some(Question::Cumulative),
            Accrual::Reach(goal) => condition(goal).map(Question::Reach),
            Accrual::Discounted(rate) => Some(Question::Discounted(constant(rate, &scope)?)),
            _ => None,
        },
        _ => None,
    })
}

impl Evaluation<'_> {
    /// The numbers of a `quantity` in some first states of `part`, or `Cause::Unsupported`.
    pub fn sample(
        &self,
        (part, share): (&Partial<'_>, f64),
        (quantity, query): (&Quantity, &Query),
        window: Window,
        states: &[StateId],
    ) -> Result<Numbers> {
        let Partial { chain, network, .. } = part;
        let question = question(quantity, network)?
            .ok_or_else(|| Error::new(Cause::Unsupported, "single paths cannot tell this"))?;
        let is_moment = matches!(query, Query::Moment { .. });
        let time = RateRule { value: Expr::int(is_moment.into()), span: Default::default() };
        let time = RewardRules { rates: vec![time], ..RewardRules::default() };
        let impulses = query.reward().and_then(|index| chain.rewards[index].impulses.as_ref());
        let mut at_start = impulses.map_or(0.0, |impulses| impulses.initial);
        if !is_moment && at_start != 0.0 {
            let message =
                "this reward cannot be bounded: it has impulses before the first tangible state";
            return Err(Error::new(Cause::Unsupported, message));
        }
        if matches!(question, Question::Instant) || !window.time.has_zero() {
            at_start = 0.0;
        }
        let problem = Sampled {
            network,
            states: chain.labelling.valuations.as_ref().expect("a network has variables"),
            question,
            reward: query.reward().map_or(&time, |index| &network.rewards[index]),
            window,
            share,
        };
        let mut values = problem.solve(&self.request(states, self.epsilon))?;
        for entry in values.entries.iter_mut().filter(|_| at_start != 0.0) {
            *entry = Approx::weighted_sum(&[(*entry, 1.0), (Approx::exact(at_start), 1.0)]);
        }
        if let Quantity::Expectation(_, Accrual::Average(_)) = quantity {
            values = values.scaled(1.0 / (window.time.high - window.time.low));
        }
        let mut numbers = Numbers::from(values);
        for number in numbers.entries.iter_mut().filter(|_| !is_moment) {
            // A path that has been seen is possible.
            (number.above_zero, number.below_one) =
                (number.approx.value > 0.0, number.approx.value < 1.0);
            if query.is_negated() {
                *number = number.complement();
            }
        }
        Ok(numbers)
    }
}
