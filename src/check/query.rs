//! A `P`, `S` or `R` operator with its names resolved and its operands evaluated.

use mc_logic::formula::{Accrual, Bounds, Formula, Path, PathForm, Quantity, RewardName};
use mc_logic::interval::{Interval, Window};
use mc_models::budget::Budget;
use mc_models::error::{Cause, Error, Result};
use mc_models::network::{Resolver, Scope};
use mc_models::syntax::ast::Kind;

use super::bracket::Bracket;
use super::regular::Matching;
use super::space::StateSpace;
use super::temporal::{CoSafe, Temporal};

/// What is asked, apart from the bounds. Reward structures are given by their index.
pub(super) enum Query {
    Next {
        target: Bracket,
        reward: Option<usize>,
    },
    Until {
        safe: Bracket,
        goal: Bracket,
        reward: Option<usize>,
        negated: bool,
    },
    Regular(Box<Matching>),
    /// One minus a next or a pattern.
    Complement(Box<Query>),
    Temporal(Box<Temporal>),
    SteadyState(Bracket),
    /// Without a reward structure, time is measured.
    Moment {
        reward: Option<usize>,
        moment: Moment,
    },
}

/// What is asked about a reward.
pub(super) enum Moment {
    Instant,
    Cumulative,
    Average,
    Reach(Bracket),
    Satisfy(Box<CoSafe>),
    LongRun,
    Discounted(f64),
    InstantVariance,
    LongRunVariance,
}

/// Evaluates the parts of an operator.
pub(super) trait Operands<'a> {
    fn space(&self) -> &'a dyn StateSpace;
    fn budget(&self) -> &'a Budget;
    /// Whether the operator is inside an operand of another.
    fn is_nested(&self) -> bool;
    fn scope(&self) -> &Scope;
    fn states(&mut self, condition: &Formula) -> Result<Bracket>;
    fn reward(&self, name: &RewardName) -> Result<Option<usize>>;
}

impl Query {
    /// The reward structure that is bounded or measured.
    pub fn reward(&self) -> Option<usize> {
        match self {
            Self::Next { reward, .. }
            | Self::Until { reward, .. }
            | Self::Moment { reward, .. } => *reward,
            Self::Regular(matching) => matching.reward,
            Self::Complement(query) => query.reward(),
            Self::SteadyState(_) | Self::Temporal(_) => None,
        }
    }

    /// Whether the paths are meant on which the operator does not hold.
    pub fn is_negated(&self) -> bool {
        matches!(self, Self::Until { negated: true, .. } | Self::Complement(_))
    }

    /// The expectation of which this is the variance.
    pub fn mean(&self) -> Option<Self> {
        let (&reward, moment) = match self {
            Self::Moment { reward, moment: Moment::InstantVariance } => (reward, Moment::Instant),
            Self::Moment { reward, moment: Moment::LongRunVariance } => (reward, Moment::LongRun),
            _ => return None,
        };
        Some(Self::Moment { reward, moment })
    }

    /// Whether the operator is `X`, negated or not.
    pub fn is_next(&self) -> bool {
        match self {
            Self::Complement(query) => query.is_next(),
            _ => matches!(self, Self::Next { .. }),
        }
    }

    pub fn new(quantity: &Quantity, operands: &mut dyn Operands<'_>) -> Result<Self> {
        let (name, moment) = match quantity {
            Quantity::Probability(path) => return Self::of_path(path, operands),
            Quantity::SteadyState(set) => return Ok(Self::SteadyState(operands.states(set)?)),
            Quantity::Expectation(name, accrual) => (name, expectation(accrual, operands)?),
            Quantity::Variance(name, Accrual::Instant(_)) => (name, Moment::InstantVariance),
            Quantity::Variance(name, Accrual::LongRun) => (name, Moment::LongRunVariance),
            Quantity::Variance(..) => {
                let message =
                    "variances exist at an instant (`I=t`) and in the long run (`S`) only";
                return Err(Error::new(Cause::Unsupported, message));
            }
        };
        Ok(Self::Moment { reward: operands.reward(name)?, moment })
    }

    fn of_path(path: &Path, operands: &mut dyn Operands<'_>) -> Result<Self> {
        let reward = match &path.limits.reward {
            Some((name, _)) => operands.reward(name)?,
            None => None,
        };
        let signed = |query| if path.negated { Self::Complement(Box::new(query)) } else { query };
        let (safe, goal) = match &path.form {
            PathForm::Ltl(formula) => {
                return Ok(Self::Temporal(Box::new(Temporal::new(formula, operands)?)));
            }
            // It takes two queries, which `Evaluation::measure` makes.
            PathForm::Conditional(..) => {
                return Err(Error::input("a conditional probability cannot stand here"));
            }
            PathForm::Next(target) => {
                return Ok(signed(Self::Next { target: operands.states(target)?, reward }));
            }
            PathForm::Regular(regular) => {
                return Ok(signed(Self::Regular(Box::new(Matching::new(
                    regular, reward, operands,
                )?))));
            }
            PathForm::Until(safe, goal) => (operands.states(safe)?, operands.states(goal)?),
            PathForm::NegatedWeakUntil(a, b) => {
                let (not_a, not_b) = (!&operands.states(a)?, !&operands.states(b)?);
                (not_b.clone(), &not_a & &not_b)
            }
        };
        Ok(Self::Until { safe, goal, reward, negated: path.negated })
    }
}

fn expectation(accrual: &Accrual, operands: &mut dyn Operands<'_>) -> Result<Moment> {
    Ok(match accrual {
        Accrual::Instant(_) => Moment::Instant,
        Accrual::Cumulative(_) => Moment::Cumulative,
        Accrual::Average(_) => Moment::Average,
        Accrual::Reach(goal) => Moment::Reach(operands.states(goal)?),
        Accrual::Satisfy(formula) => Moment::Satisfy(Box::new(CoSafe::new(formula, operands)?)),
        Accrual::LongRun => Moment::LongRun,
        Accrual::Discounted(rate) => match constant(rate, operands.scope())? {
            value if value > 0.0 && value.is_finite() => Moment::Discounted(value),
            value => {
                let message = format!("the discount rate must be positive and finite, not {value}");
                return Err(Error::at(rate.span, message));
            }
        },
    })
}

/// The bounds of an operator. An instant is an interval with one point.
pub(crate) fn window(quantity: &Quantity, scope: &Scope) -> Result<Window> {
    let optional =
        |bounds: Option<&Bounds>| bounds.map_or(Ok(Interval::ALL), |b| interval(b, scope));
    let accrual = match quantity {
        Quantity::SteadyState(_) => return Ok(Window::ALL),
        Quantity::Probability(Path { limits, .. }) => {
            let reward = optional(limits.reward.as_ref().map(|(_, bounds)| bounds))?;
            return Ok(Window { time: optional(limits.time.as_ref())?, reward });
        }
        Quantity::Expectation(_, accrual) | Quantity::Variance(_, accrual) => accrual,
    };
    let time = match accrual {
        Accrual::Instant(time) => start(time, scope).map(|time| Interval::closed(time, time))?,
        Accrual::Cumulative(bounds) => optional(bounds.as_ref())?,
        Accrual::Average(bounds) => match interval(bounds, scope)? {
            time if time.is_bounded() && !time.is_point() => time,
            time => {
                let message = format!("an average needs a positive, finite length, unlike {time}");
                return Err(Error::at(bounds.span, message));
            }
        },
        Accrual::Reach(_) | Accrual::Satisfy(_) | Accrual::LongRun | Accrual::Discounted(_) => {
            Interval::ALL
        }
    };
    Ok(Window::in_time(time))
}

/// The value of a number that must not depend on the state.
pub(super) fn constant(formula: &Formula, scope: &Scope) -> Result<f64> {
    let Some(plain) = formula.plain() else {
        return Err(Error::at(formula.span, "expected a constant, but this depends on the state"));
    };
    if let Kind::Name(name) = &plain.kind
        && ["inf", "infinity"].iter().any(|word| word.eq_ignore_ascii_case(name))
        && scope.find(name, false).is_none_or(|meaning| meaning.value().is_none())
    {
        return Ok(f64::INFINITY);
    }
    if let Kind::Name(name) = &plain.kind
        && scope.find(name, false).is_none()
    {
        let error = Error::at(formula.span, format!("unknown name `{name}`"));
        return Err(error
            .help(format!("give it with Options::constants {name}=..."))
            .suggest(name, scope.known()));
    }
    match scope.real(&plain)? {
        value if value.is_nan() => Err(Error::at(formula.span, "this is not a number")),
        // Adding 0 turns -0 into 0.
        value => Ok(value + 0.0),
    }
}

pub(super) fn start(formula: &Formula, scope: &Scope) -> Result<f64> {
    match constant(formula, scope)? {
        value if value >= 0.0 && value.is_finite() => Ok(value),
        value => Err(Error::at(
            formula.span,
            format!("this must be finite and not negative, unlike {value}"),
        )),
    }
}

pub(super) fn interval(bounds: &Bounds, scope: &Scope) -> Result<Interval> {
    let (low, high) = (start(&bounds.low, scope)?, constant(&bounds.high, scope)?);
    let high_open = bounds.high_open || high.is_infinite();
    let interval = Interval { low, high, low_open: bounds.low_open, high_open };
    if interval.is_point() {
        return Ok(Interval { high: low, ..interval });
    }
    if low > high {
        let message = format!("the interval is reversed: it starts at {low} and ends at {high}");
        return Err(Error::at(bounds.span, message));
    }
    Ok(interval)
}
