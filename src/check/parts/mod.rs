//! Operators on a network of independent parts, without their product. `docs/parts.md` has the method.

pub(super) mod diagram;
mod lifetime;
mod part;
pub(super) mod structure;

use mc_logic::formula::{Accrual, Formula, Operator, Path, PathForm, Quantity, RewardName};
use mc_logic::interval::Interval;
use mc_models::budget::Budget;
use mc_models::error::{Cause, Error, Result};
use mc_models::network::{BinaryOp, Expr, Network, Node, Parts, Resolver, Scope, UnaryOp};
use mc_models::syntax::ast::Kind;
use rayon::prelude::*;

use super::number::{Number, Numbers};
use crate::engines::{Approx, ErrorKind};
use crate::numerics::Bounds;
use structure::Structure;

/// Whether `formula` consists of constants and of operators on plain conditions.
pub(crate) fn can_split(formula: &Formula, scope: &Scope) -> bool {
    match (&formula.kind, formula.plain()) {
        (_, Some(plain)) => scope.constant(&plain).is_ok(),
        (Kind::Extension(operator), _) => {
            matches!(**operator, Operator::Measure(..))
                && operator.parts().into_iter().all(|part| part.plain().is_some())
        }
        _ => formula.operands().into_iter().all(|operand| can_split(operand, scope)),
    }
}

enum Question {
    LongRun,
    At(f64),
    /// Whether the condition has held by this time, which may be infinite.
    By(f64),
    MeanTime,
}

/// One operator, ready to be solved to any accuracy.
pub(super) struct Split {
    structure: Structure,
    question: Question,
    negated: bool,
}

fn needs_product(why: &str) -> Error {
    Error::new(Cause::Unsupported, why)
}

impl Split {
    /// Fails with `Cause::Unsupported` if the parts alone cannot tell `quantity`.
    pub fn new(
        network: &Network,
        quantity: &Quantity,
        time: Interval,
        budget: &Budget,
    ) -> Result<Self> {
        let other = || needs_product("the operator looks at more than one condition at one time");
        let resolve = |it: &Formula| network.scope.condition(&it.plain()?).ok();
        let (goal, question, negated) = match quantity {
            Quantity::SteadyState(goal) => (goal, Question::LongRun, false),
            Quantity::Expectation(RewardName::Time, Accrual::Reach(goal)) => {
                (goal, Question::MeanTime, false)
            }
            Quantity::Probability(Path { form: PathForm::Until(safe, goal), limits, negated })
                if limits.reward.is_none()
                    && !time.is_empty()
                    && resolve(safe) == Some(Expr::bool(true)) =>
            {
                let at =
                    if time.is_point() { Question::At(time.low) } else { Question::By(time.high) };
                (goal, at, *negated)
            }
            _ => return Err(other()),
        };
        let goal = resolve(goal).ok_or_else(other)?;
        let split = |stops: &[Expr]| {
            let parts =
                Parts::of(network, stops).ok_or_else(|| needs_product("the goal ties them"))?;
            Structure::new(&parts, &goal, stops, budget)
        };
        let mut structure = split(&[])?;
        if matches!(question, Question::By(_) | Question::MeanTime) && !structure.keeps(true) {
            if time.low > 0.0 {
                return Err(needs_product("the goal can be left"));
            }
            // The first of several goals is reached as if the parts of each stopped there.
            let mut stops = Vec::new();
            disjuncts(&goal, true, &mut stops);
            structure = split(&stops)?;
        }
        let (count, states) = (structure.parts.len(), structure.parts.iter().map(|it| it.states()));
        budget.note(format!(
            "{count} independent parts of up to {} states are joined by a diagram of {} nodes",
            states.max().unwrap_or(1),
            structure.condition.size()
        ));
        Ok(Self { structure, question, negated })
    }

    pub fn solve(&self, epsilon: f64, budget: &Budget) -> Result<Numbers> {
        let structure = &self.structure;
        let budget = &Budget { observer: None, ..budget.clone() };
        let number = match self.question {
            Question::MeanTime => {
                let Bounds { low, high } = lifetime::mean(structure, epsilon, budget)?;
                Approx::between(low, high).into()
            }
            Question::At(time) | Question::By(time) if time.is_finite() => {
                self.number(probabilities(structure, &[time], epsilon, budget)?[0])
            }
            _ => {
                let each = epsilon / structure.parts.len().max(1) as f64;
                let laws = structure.parts.par_iter().map(|part| part.limit(each, budget));
                let laws = laws.collect::<Result<Vec<_>>>()?;
                let laws: Vec<&[Bounds]> = laws.iter().map(Vec::as_slice).collect();
                self.number(
                    [false, true].map(|truth| structure.condition.probability(truth, &laws)),
                )
            }
        };
        Ok(Numbers { entries: vec![number], kind: ErrorKind::Bound, engine: "parts" })
    }

    /// The result, from the probabilities that the condition fails and that it holds.
    fn number(&self, [fails, holds]: [Bounds; 2]) -> Number {
        let (own, other) = if self.negated { (fails, holds) } else { (holds, fails) };
        if own == Bounds::ZERO || other == Bounds::ZERO {
            return Number::exact(f64::from(other == Bounds::ZERO));
        }
        let rest =
            Bounds { low: (1.0 - other.high).next_down(), high: (1.0 - other.low).next_up() };
        let Bounds { low, high } = own.meet(rest);
        Number::probability(Approx::between(low.min(high.next_down()), high), true, true)
    }
}

/// For each of the `times`, the probabilities that the condition fails and that it holds. They are sums
/// of products with one factor from each part, so the relative errors of the parts add up.
pub(super) fn probabilities(
    Structure { parts, condition }: &Structure,
    times: &[f64],
    epsilon: f64,
    budget: &Budget,
) -> Result<Vec<[Bounds; 2]>> {
    let each = epsilon / parts.len().max(1) as f64;
    let laws =
        parts.par_iter().map(|part| part.laws(times, each, budget)).collect::<Result<Vec<_>>>()?;
    let at = |time: usize| {
        budget.check()?;
        let laws: Vec<&[Bounds]> = laws.iter().map(|law| &law[time][..]).collect();
        Ok([false, true].map(|truth| condition.probability(truth, &laws)))
    };
    (0..times.len()).into_par_iter().map(at).collect()
}

/// Lists conditions of which one holds just if `condition` has the value `truth`.
fn disjuncts(condition: &Expr, truth: bool, found: &mut Vec<Expr>) {
    let either = if truth { BinaryOp::Or } else { BinaryOp::And };
    match condition.node() {
        Node::Unary(UnaryOp::Not, operand) => disjuncts(operand, !truth, found),
        Node::Binary(op, both) if *op == either => {
            both.iter().for_each(|it| disjuncts(it, truth, found))
        }
        _ => found.push(if truth { condition.clone() } else { !condition.clone() }),
    }
}
