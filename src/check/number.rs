//! Numbers with their errors, and their comparison.

use mc_models::network::BinaryOp;

use super::answer::Verdict;
use crate::engines::{Approx, ErrorKind, Values};
use crate::numerics::UNIT_ROUNDOFF;

/// A number with its error, and what the graph tells about a probability beyond that.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Number {
    pub approx: Approx,
    /// Whether it is known to be positive, however small.
    pub above_zero: bool,
    /// Whether it is known to be less than 1, however close.
    pub below_one: bool,
}

/// A number for each state of a request.
#[derive(Clone, Debug)]
pub(super) struct Numbers {
    pub entries: Vec<Number>,
    pub kind: ErrorKind,
    pub engine: &'static str,
}

impl From<Approx> for Number {
    fn from(approx: Approx) -> Self {
        Self { approx, above_zero: false, below_one: false }
    }
}

impl From<Values> for Numbers {
    fn from(Values { entries, kind, engine }: Values) -> Self {
        Self { entries: entries.into_iter().map(Number::from).collect(), kind, engine }
    }
}

impl From<Numbers> for Values {
    fn from(Numbers { entries, kind, engine }: Numbers) -> Self {
        Self { entries: entries.into_iter().map(|number| number.approx).collect(), kind, engine }
    }
}

impl Numbers {
    /// Probabilities of which those that are 0 or 1 are exact.
    pub fn probabilities(values: Values) -> Self {
        let number = |approx: Approx| Number::probability(approx, true, true);
        let Values { entries, kind, engine } = values;
        Self { entries: entries.into_iter().map(number).collect(), kind, engine }
    }
}

impl Number {
    pub fn exact(value: f64) -> Self {
        Self { approx: Approx::exact(value), above_zero: value > 0.0, below_one: value < 1.0 }
    }

    /// A probability, and what is known about it unless it is exact.
    pub fn probability(approx: Approx, above_zero: bool, below_one: bool) -> Self {
        if approx.error == 0.0 {
            return Self::exact(approx.value);
        }
        let approx = Approx { value: approx.value.clamp(0.0, 1.0), ..approx };
        Self { approx, above_zero, below_one }
    }

    /// No possible value is less than this, also where the value is not a number.
    pub fn low(self) -> f64 {
        self.approx.low().max(if self.above_zero { 0.0 } else { f64::NEG_INFINITY })
    }

    /// No possible value is greater than this.
    pub fn high(self) -> f64 {
        self.approx.high().min(if self.below_one { 1.0 } else { f64::INFINITY })
    }

    /// 1 minus this number.
    pub fn complement(self) -> Self {
        let (value, error) = (1.0 - self.approx.value, self.approx.error);
        let error =
            if error == 0.0 { 0.0 } else { (error + UNIT_ROUNDOFF * value.abs()).next_up() };
        Self {
            approx: Approx { value, error },
            above_zero: self.below_one,
            below_one: self.above_zero,
        }
    }

    /// A number that covers both.
    pub fn hull(self, other: Self) -> Self {
        if self == other {
            return self;
        }
        let (a, b) = (self.approx, other.approx);
        let approx = match a.error.max(b.error).is_finite() {
            true => covering(a.low().min(b.low()), a.high().max(b.high())),
            false => Approx { value: 0.5 * (a.value + b.value), error: f64::INFINITY },
        };
        let above_zero = self.above_zero && other.above_zero;
        Self { approx, above_zero, below_one: self.below_one && other.below_one }
    }

    /// The sum of `terms` with positive, exact weights.
    pub fn weighted_sum(terms: impl IntoIterator<Item = (Number, f64)>) -> Self {
        let (mut approxes, mut some_positive, mut none_negative) = (Vec::new(), false, true);
        for (number, weight) in terms {
            approxes.push((number.approx, weight));
            some_positive |= number.above_zero;
            none_negative &= number.low() >= 0.0;
        }
        let mut approx = Approx::weighted_sum(&approxes);
        // An overflow is no exact infinity, and an error that has underflowed is still one.
        if approx.value.is_infinite() {
            let is_infinite = |(term, _): &(Approx, f64)| *term == Approx::exact(approx.value);
            approx.error = if approxes.iter().any(is_infinite) { 0.0 } else { f64::INFINITY };
        } else if approx.error < f64::MIN_POSITIVE
            && approxes.iter().any(|(term, _)| term.error > 0.0 || term.value.fract() != 0.0)
        {
            approx.error = f64::MIN_POSITIVE;
        }
        Self { approx, above_zero: some_positive && none_negative, below_one: false }
    }

    /// The mean of `terms`, whose positive weights add up to 1.
    pub fn mean(terms: &[(Number, f64)]) -> Self {
        if terms.iter().all(|(number, _)| *number == terms[0].0) {
            return terms[0].0;
        }
        let numbers = || terms.iter().map(|(number, _)| number);
        Self {
            below_one: numbers().all(|n| n.high() <= 1.0) && numbers().any(|n| n.below_one),
            ..Self::weighted_sum(terms.iter().copied())
        }
    }

    /// Whether `self comparison other` holds for all, some or none of their possible values.
    pub fn compare(self, comparison: BinaryOp, other: Self) -> Verdict {
        let less = |a: Self, b: Self| Verdict::of(a.is_below(b), !b.is_at_most(a));
        match comparison {
            BinaryOp::Less => less(self, other),
            BinaryOp::Greater => less(other, self),
            BinaryOp::LessOrEqual => !less(other, self),
            BinaryOp::GreaterOrEqual => !less(self, other),
            BinaryOp::NotEqual => less(self, other).max(less(other, self)),
            _ => !less(self, other).max(less(other, self)),
        }
    }

    fn is_below(self, other: Self) -> bool {
        self.approx.high() < other.approx.low()
            || (other.above_zero && self.approx.high() <= 0.0)
            || (self.below_one && other.approx.low() >= 1.0)
    }

    fn is_at_most(self, other: Self) -> bool {
        self.approx.high() <= other.approx.low() || self.is_below(other)
    }
}

fn covering(low: f64, high: f64) -> Approx {
    match low == high || (high - low).is_finite() {
        true => Approx::between(low, high),
        false => Approx { value: if low.is_finite() { low } else { high }, error: f64::INFINITY },
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_threshold_inside_the_error_is_undecided() {
        let number = Number::from(Approx { value: 0.2, error: 0.01 });
        let less = |threshold| number.compare(BinaryOp::Less, Number::exact(threshold));
        assert_eq!(
            [0.18, 0.205, 0.22].map(less),
            [Verdict::Fails, Verdict::Undecided, Verdict::Holds]
        );
    }

    #[test]
    fn the_graph_decides_against_zero_and_one() {
        let tiny = Number::probability(Approx { value: 0.0, error: 1e-9 }, true, true);
        assert_eq!(tiny.compare(BinaryOp::Greater, Number::exact(0.0)), Verdict::Holds);
        let nearly_sure = tiny.complement();
        assert_eq!(nearly_sure.compare(BinaryOp::Equal, Number::exact(1.0)), Verdict::Fails);
    }

    #[test]
    fn neither_underflow_nor_overflow_makes_a_sum_exact() {
        let tiny = Number::probability(Approx { value: 0.0, error: 1e-300 }, true, true);
        let mean = Number::mean(&[(tiny, 1e-30), (Number::exact(0.0), 1.0)]);
        assert!(mean.approx.error > 0.0 && mean.above_zero && mean.below_one);
        let huge = Number::from(Approx { value: 1e308, error: 1e300 });
        assert_eq!(Number::weighted_sum([(huge, 1.0); 2]).approx.error, f64::INFINITY);
        let infinite = Number::exact(f64::INFINITY);
        assert_eq!(Number::weighted_sum([(huge, 1.0), (infinite, 1.0)]), infinite);
    }
}
