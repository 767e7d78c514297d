//! How far the paths of a formula must be followed.

use mc_logic::formula::{Accrual, Bounds, Formula, Operator, PathForm, Quantity, Summary};
use mc_logic::needs::needs;
use mc_models::error::{Cause, Error, Result};
use mc_models::explore::Region;
use mc_models::network::{Expr, Network, Resolver, Scope};
use mc_models::syntax::ast::Kind;

/// What a formula needs of the paths from the start.
#[derive(Clone, Debug)]
pub(super) struct Plan {
    /// The states where nothing that a path does afterwards matters.
    pub decided: Expr,
    /// The time after which nothing matters; it may be infinite.
    pub horizon: f64,
    /// Whether an operator is needed in other states than the first.
    pub is_nested: bool,
    /// Whether it has no answer unless the paths meet finitely many states until it is decided.
    pub needs_all: bool,
}

impl Plan {
    pub fn new(formula: &Formula, network: &Network) -> Result<Self> {
        let mut plan =
            Self { decided: Expr::bool(true), horizon: 0.0, is_nested: false, needs_all: false };
        let operator = match &formula.kind {
            Kind::Extension(operator) => &**operator,
            _ => {
                for operand in formula.operands() {
                    plan.join(&Self::new(operand, network)?);
                }
                return Ok(plan);
            }
        };
        match operator {
            Operator::Measure(..) if Region::hides_actions(network, &needs([formula], None)) => {
                Err(unsupported("a pattern with immediate actions").or_at(formula.span))
            }
            Operator::Measure(quantity, ..) => {
                plan = Self::of_quantity(quantity, network).map_err(|it| it.or_at(formula.span))?;
                let outer = plan.horizon;
                for part in operator.parts().into_iter().filter(|part| part.plain().is_none()) {
                    let inner = Self::new(part, network)?;
                    if inner.needs_all || has_filter(part) {
                        return Err(unsupported("this inner formula").or_at(part.span));
                    }
                    (plan.decided, plan.is_nested) = (Expr::bool(false), true);
                    plan.horizon = plan.horizon.max(outer + inner.horizon);
                }
                Ok(plan)
            }
            Operator::Quantile(quantile) => {
                Ok(Self { needs_all: true, ..Self::new(&quantile.of, network)? })
            }
            Operator::Filter(filter)
                if filter.states.as_ref().is_some_and(is_init)
                    && !matches!(filter.summary, Summary::ArgMin | Summary::ArgMax) =>
            {
                Self::new(&filter.of, network)
            }
            _ => Err(unsupported("this operator").or_at(formula.span)),
        }
    }

    /// Widens the plan so that it serves `other` too.
    pub fn join(&mut self, other: &Self) {
        if self.decided != other.decided {
            self.decided = Expr::all([self.decided.clone(), other.decided.clone()]);
        }
        self.horizon = self.horizon.max(other.horizon);
        self.is_nested |= other.is_nested;
        self.needs_all |= other.needs_all;
    }

    /// Whether one region serves both plans about as well as each of two would.
    pub fn is_like(&self, other: &Self) -> bool {
        let shape = |plan: &Self| (plan.horizon.is_finite(), plan.is_nested, plan.needs_all);
        self.decided == other.decided && shape(self) == shape(other)
    }

    fn of_quantity(quantity: &Quantity, network: &Network) -> Result<Self> {
        let scope = &network.scope;
        let end = |bounds: &Bounds| number(&bounds.high, scope);
        // A condition that cannot be told in a single state decides nothing.
        let holds = |formula: &Formula| condition(formula, scope).unwrap_or(Expr::bool(false));
        let fails = |formula: &Formula| !condition(formula, scope).unwrap_or(Expr::bool(true));
        let (mut decided, mut horizon) = (Expr::bool(false), None);
        match quantity {
            Quantity::Probability(path) => {
                let reward = path.limits.reward.iter().map(|(_, bounds)| bounds);
                let from_origin = (path.limits.time.iter().chain(reward))
                    .all(|bounds| !bounds.low_open && number(&bounds.low, scope) == Some(0.0));
                let won = |goal: Expr| Expr::all([Expr::bool(from_origin), goal]);
                horizon = path.limits.time.as_ref().and_then(end);
                match &path.form {
                    PathForm::Until(safe, goal) => {
                        decided = Expr::any([fails(safe), won(holds(goal))]);
                    }
                    PathForm::NegatedWeakUntil(a, b) => {
                        decided = Expr::any([holds(b), won(fails(a))])
                    }
                    PathForm::Next(_) | PathForm::Regular(_) => {}
                    _ => return Err(unsupported("this path formula")),
                }
            }
            Quantity::SteadyState(_) => {}
            Quantity::Expectation(_, accrual) | Quantity::Variance(_, accrual) => match accrual {
                Accrual::Instant(time) => horizon = number(time, scope),
                Accrual::Cumulative(Some(bounds)) | Accrual::Average(bounds) => {
                    horizon = end(bounds)
                }
                Accrual::Reach(goal) => decided = holds(goal),
                other if is_endless(other) => {}
                _ => return Err(unsupported("this reward")),
            },
        }
        let horizon = horizon.filter(|time| *time >= 0.0).unwrap_or(f64::INFINITY);
        Ok(Self { decided, horizon, is_nested: false, needs_all: false })
    }
}

fn is_endless(accrual: &Accrual) -> bool {
    matches!(accrual, Accrual::Cumulative(None) | Accrual::LongRun | Accrual::Discounted(_))
}

fn condition(formula: &Formula, scope: &Scope) -> Option<Expr> {
    scope.condition(&formula.plain()?).ok()
}

fn number(formula: &Formula, scope: &Scope) -> Option<f64> {
    scope.real(&formula.plain()?).ok()
}

fn is_init(formula: &Formula) -> bool {
    matches!(&formula.kind, Kind::Name(name) | Kind::Quoted(name) if name == "init")
}

fn has_filter(formula: &Formula) -> bool {
    match &formula.kind {
        Kind::Extension(operator) => matches!(**operator, Operator::Filter(_)),
        _ => formula.operands().into_iter().any(has_filter),
    }
}

pub(super) fn unsupported(what: &str) -> Error {
    let message = format!("{what} needs all states of the model, and there are too many");
    Error::new(Cause::Unsupported, message).help("give the variables bounds")
}
