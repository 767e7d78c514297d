//! A window whose ends depend on the variable of a quantile.

use mc_logic::formula::{Bounds, Formula, walk};
use mc_logic::interval::{Interval, Window};
use mc_models::error::{Error, Result};
use mc_models::network::{Function, Scope};
use mc_models::syntax::ast::Kind;

use crate::check::arithmetic::Operation;
use crate::check::query::{constant, interval, start};
use crate::numerics::first_where;

/// An end of an interval, as a function of a variable that is not negative.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum End {
    Constant(f64),
    Variable,
    Apply(Operation, Vec<End>),
}

pub(super) fn mentions(formula: &Formula, variable: &str) -> bool {
    let mut found = false;
    walk(formula, &mut |part| found |= matches!(&part.kind, Kind::Name(name) if name == variable));
    found
}

impl End {
    fn new(formula: &Formula, variable: &str, scope: &Scope) -> Result<Self> {
        if !mentions(formula, variable) {
            return constant(formula, scope).map(Self::Constant);
        }
        if let Kind::Name(_) = formula.kind {
            return Ok(Self::Variable);
        }
        if let Some(power) = formula.with_sign_first().filter(|_| scope.sign_first) {
            return Self::new(&power, variable, scope);
        }
        let unknown =
            || Error::at(formula.span, format!("this is not known to be monotone in `{variable}`"));
        let operation = Operation::of(formula)?.ok_or_else(unknown)?;
        let operands = formula.operands().into_iter().map(|part| Self::new(part, variable, scope));
        let end = Self::Apply(operation, operands.collect::<Result<_>>()?);
        match end.rises() {
            Some(_) if !end.at(0.0).is_nan() && !end.at(f64::INFINITY).is_nan() => Ok(end),
            _ => Err(unknown()),
        }
    }

    pub fn at(&self, variable: f64) -> f64 {
        match self {
            Self::Constant(value) => *value,
            Self::Variable => variable,
            Self::Apply(operation, operands) => {
                operation.value(&operands.iter().map(|end| end.at(variable)).collect::<Vec<_>>())
            }
        }
    }

    pub fn moves(&self) -> bool {
        !matches!(self, Self::Constant(_))
    }

    /// Whether it never falls, or else never rises. `None` for a constant, and where the operands
    /// that move do not all pull the same way.
    pub fn rises(&self) -> Option<bool> {
        use Function::{Abs, Log, Pow, Sqrt};
        let (operation, operands) = match self {
            Self::Constant(_) => return None,
            Self::Variable => return Some(true),
            Self::Apply(operation, operands) => (operation, operands),
        };
        let above = |index: usize, level| operands[index].stays_above(level);
        let unsigned = |index| above(index, 0.0).filter(|&above| above);
        let rises_with = |index: usize| match (operation, index) {
            (Operation::Negate, _) | (Operation::Subtract, 1) => Some(false),
            (Operation::Multiply, _) => above(1 - index, 0.0),
            (Operation::Divide, 0) => above(1, 0.0),
            (Operation::Divide, _) => unsigned(1).and(above(0, 0.0)).map(|above| !above),
            (Operation::Call(Abs), _) => above(0, 0.0),
            (Operation::Call(Pow), 0) => unsigned(0).and(above(1, 0.0)),
            (Operation::Call(Pow), _) => unsigned(0).and(above(0, 1.0)),
            (Operation::Call(Log), 0) if operands.len() == 2 => unsigned(0).and(above(1, 1.0)),
            (Operation::Call(Log | Sqrt), 0) => unsigned(0),
            (Operation::Call(Log), _) => None,
            _ => Some(true),
        };
        let moving = operands.iter().enumerate().filter(|(_, operand)| operand.moves());
        agreed(moving.map(|(index, operand)| Some(rises_with(index)? == operand.rises()?)))
    }

    /// Whether this monotone end is never below `level`, or else never above it.
    fn stays_above(&self, level: f64) -> Option<bool> {
        let range = [self.at(0.0), self.at(f64::INFINITY)];
        if range.iter().all(|&value| value >= level) {
            return Some(true);
        }
        range.iter().all(|&value| value <= level).then_some(false)
    }

    /// The positive value of the variable at which this end passes `target`, if it does.
    pub fn inverse(&self, target: f64) -> Option<f64> {
        let is_past =
            |bits| (self.at(f64::from_bits(bits)) >= target) == (self.rises() == Some(true));
        let (low, high) = (f64::MIN_POSITIVE.to_bits(), f64::MAX.to_bits());
        (!is_past(low) && is_past(high)).then(|| f64::from_bits(first_where(low..high, is_past)))
    }
}

/// The answer, if all are known and the same.
pub(super) fn agreed(mut answers: impl Iterator<Item = Option<bool>>) -> Option<bool> {
    let first = answers.next()??;
    answers.all(|answer| answer == Some(first)).then_some(first)
}

/// An interval with such ends.
#[derive(Clone, Debug)]
pub(super) struct Range {
    pub low: End,
    pub high: End,
    low_open: bool,
    high_open: bool,
}

impl Range {
    pub fn new(bounds: Option<&Bounds>, variable: &str, scope: &Scope) -> Result<Self> {
        let Some(bounds @ &Bounds { low_open, high_open, .. }) = bounds else {
            let (low, high) = (End::Constant(0.0), End::Constant(f64::INFINITY));
            return Ok(Self { low, high, low_open: false, high_open: true });
        };
        let (low, high) =
            (End::new(&bounds.low, variable, scope)?, End::new(&bounds.high, variable, scope)?);
        if !low.moves() {
            start(&bounds.low, scope)?;
            if !high.moves() {
                interval(bounds, scope)?;
            }
        }
        Ok(Self { low, high, low_open, high_open })
    }

    /// The part of the interval that is not negative. It may be empty, or start at infinity.
    pub fn at(&self, variable: f64) -> Interval {
        let (low, high) = (self.low.at(variable), self.high.at(variable));
        let (low_open, high_open) =
            (self.low_open && low >= 0.0, self.high_open || high.is_infinite());
        let interval = Interval { low: low.max(0.0) + 0.0, high, low_open, high_open };
        if interval.is_point() { Interval { high: interval.low, ..interval } } else { interval }
    }

    /// Whether it is one moving point.
    pub fn is_instant(&self) -> bool {
        self.low.moves() && self.low == self.high && !self.low_open && !self.high_open
    }

    /// For each end that moves, whether it moves outwards.
    pub fn widenings(&self) -> impl Iterator<Item = Option<bool>> {
        [self.low.rises().map(|rises| !rises), self.high.rises()].into_iter().flatten().map(Some)
    }

    pub fn moves(&self) -> bool {
        self.low.moves() || self.high.moves()
    }
}

/// The two intervals.
#[derive(Clone, Debug)]
pub(super) struct Frame {
    pub time: Range,
    pub reward: Range,
}

impl Frame {
    pub fn at(&self, variable: f64) -> Window {
        Window { time: self.time.at(variable), reward: self.reward.at(variable) }
    }
}
