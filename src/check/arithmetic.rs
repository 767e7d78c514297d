//! Interval arithmetic on results.
//!
//! Exact operands are computed as constants are. Any other result is exact only where no rounding
//! can have made it look so.

use mc_logic::formula::Formula;
use mc_models::error::{Error, Result};
use mc_models::network::{BinaryOp, Function, UnaryOp, Value};
use mc_models::syntax::ast::{Kind, Name};

use super::number::Number;
use crate::engines::Approx;
use crate::numerics::UNIT_ROUNDOFF;

/// The relative error of `exp`, `pow` and `log`. The worst is `log` with a base, which divides two
/// logarithms that are each within one unit in the last place.
const LIBRARY_ROUNDING: f64 = 6.0 * UNIT_ROUNDOFF;

/// An arithmetic operator or function.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Operation {
    Negate,
    Add,
    Subtract,
    Multiply,
    Divide,
    Call(Function),
}

impl Operation {
    /// The outermost operation of a formula, if that is arithmetic.
    pub fn of(formula: &Formula) -> Result<Option<Self>> {
        Ok(Some(match &formula.kind {
            Kind::Unary(UnaryOp::Negate, _) => Self::Negate,
            Kind::Binary(BinaryOp::Add, ..) => Self::Add,
            Kind::Binary(BinaryOp::Subtract, ..) => Self::Subtract,
            Kind::Binary(BinaryOp::Multiply, ..) => Self::Multiply,
            Kind::Binary(BinaryOp::Divide, ..) => Self::Divide,
            Kind::Binary(BinaryOp::Power, ..) => Self::Call(Function::Pow),
            Kind::Call(name, arguments) => Self::Call(monotone_function(name, arguments.len())?),
            _ => return Ok(None),
        }))
    }

    /// The value in floating point; NaN where there is none.
    pub fn value(self, x: &[f64]) -> f64 {
        match self {
            Self::Negate => -x[0],
            Self::Add => x[0] + x[1],
            Self::Subtract => x[0] - x[1],
            Self::Multiply => x[0] * x[1],
            Self::Divide => x[0] / x[1],
            // These need not fit an integer.
            _ if self.is_stepwise() && (x[0].is_infinite() || x[0].fract() == 0.0) => x[0],
            Self::Call(function) => {
                let arguments: Vec<_> = x.iter().copied().map(Value::Real).collect();
                function.apply(&arguments).map_or(f64::NAN, Value::real)
            }
        }
    }

    /// A number that covers the results for all possible values of one or two `operands`.
    pub fn apply(self, operands: &[Number]) -> Number {
        let values: Vec<f64> = operands.iter().map(|number| number.approx.value).collect();
        let value = self.value(&values);
        if operands.iter().all(|number| number.approx.error == 0.0) {
            return Number::exact(value);
        }
        if self == Self::Subtract && operands[0].approx == Approx::exact(1.0) {
            return operands[1].complement();
        }
        let (above_zero, below_one) = self.keeps(operands);
        let with_error = |error| Number { approx: Approx { value, error }, above_zero, below_one };
        if operands.iter().any(|number| !number.approx.error.is_finite()) {
            return with_error(f64::INFINITY);
        }
        let results = self.at_corners(operands);
        if results.iter().all(|&result| result == results[0]) && !self.rounds(operands) {
            return Number::exact(results[0]);
        }
        if results.iter().any(|result| !result.is_finite()) {
            return with_error(f64::INFINITY);
        }
        let low = results.iter().copied().fold(f64::INFINITY, f64::min);
        let high = results.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        if self.is_stepwise() {
            return Approx::between(low, high).into();
        }
        let rounding = match self {
            Self::Call(Function::Exp | Function::Pow | Function::Log) => LIBRARY_ROUNDING,
            _ => UNIT_ROUNDOFF,
        };
        let reach = (high - value).max(value - low) + rounding * low.abs().max(high.abs());
        with_error((reach * (1.0 + 4.0 * UNIT_ROUNDOFF)).max(f64::MIN_POSITIVE))
    }

    /// The results at the ends of the operands' intervals, and at the points inside them where an
    /// operation may turn or have a pole. In between, all are monotone in each operand.
    fn at_corners(self, operands: &[Number]) -> Vec<f64> {
        let mut corners = vec![Vec::new()];
        for number in operands {
            let (mut low, mut high) = (number.low(), number.high());
            if self.is_stepwise() && number.above_zero {
                low = low.max(f64::MIN_POSITIVE);
            }
            if self.is_stepwise() && number.below_one {
                high = high.min(1f64.next_down());
            }
            let inside = [0.0, 1.0].into_iter().filter(|&point| low < point && point < high);
            let points: Vec<f64> = inside.chain([low, high]).collect();
            let longer = |corner: &Vec<f64>, point: f64| [corner, &[point][..]].concat();
            corners = corners.iter().flat_map(|c| points.iter().map(|&p| longer(c, p))).collect();
        }
        corners.iter().map(|corner| self.value(corner)).collect()
    }

    fn is_stepwise(self) -> bool {
        matches!(self, Self::Call(Function::Floor | Function::Ceil | Function::Round))
    }

    /// Whether results may be equal through rounding alone. They are not where an exact operand
    /// absorbs the other, as in `0 * x`, `inf + x` and `1 ^ x`.
    fn rounds(self, operands: &[Number]) -> bool {
        use Function::{Abs, Log, Max, Min, Pow};
        let is = |number: &Number, value| number.approx == Approx::exact(value);
        let has = |value| operands.iter().any(|number| is(number, value));
        let absorbs = match self {
            Self::Negate | Self::Call(Min | Max | Abs) => true,
            Self::Multiply | Self::Divide => has(0.0),
            Self::Call(Pow | Log) => has(0.0) || is(&operands[0], 1.0),
            _ => self.is_stepwise(),
        };
        !(absorbs || has(f64::INFINITY) || has(f64::NEG_INFINITY))
    }

    /// Whether the result is known to be above 0, and below 1, however close to them it comes.
    fn keeps(self, operands: &[Number]) -> (bool, bool) {
        use Function::{Abs, Exp, Max, Min, Pow, Sqrt};
        let is_positive = |n: &Number| n.above_zero || n.low() > 0.0;
        let is_proper = |n: &Number| n.below_one || n.high() < 1.0;
        let all = |holds: &dyn Fn(&Number) -> bool| operands.iter().all(holds);
        let any = |holds: &dyn Fn(&Number) -> bool| operands.iter().any(holds);
        let (first, unsigned) = (&operands[0], all(&|n| n.low() >= 0.0));
        let finite = all(&|n| n.approx.value.is_finite());
        match self {
            Self::Add => (unsigned && any(&is_positive), false),
            Self::Multiply => {
                (all(&is_positive), unsigned && all(&|n| n.high() <= 1.0) && any(&is_proper))
            }
            Self::Divide => (finite && all(&is_positive), false),
            Self::Call(Min) => (all(&is_positive), any(&is_proper)),
            Self::Call(Max) => (any(&is_positive), all(&is_proper)),
            Self::Call(Abs | Sqrt) => (is_positive(first), unsigned && is_proper(first)),
            Self::Call(Pow) => {
                (finite && is_positive(first), all(&is_positive) && is_proper(first))
            }
            Self::Call(Exp) => (finite, false),
            _ => (false, false),
        }
    }
}

fn monotone_function(name: &Name, arguments: usize) -> Result<Function> {
    let known = Function::ALL.map(|(name, _)| name);
    match Function::named(&name.text) {
        None if name.text == "quantile" => Err(Error::at(name.span, "a quantile needs a variable")
            .help("name it first, as in `quantile(t, P>=0.9[F<=t goal])`")),
        None => Err(Error::unknown(name.span, "function", &name.text, known)),
        Some(Function::Mod) => Err(Error::at(name.span, "`mod` cannot take a computed number")),
        Some(function) if function.arity().contains(&arguments) => Ok(function),
        Some(_) => {
            Err(Error::at(name.span, format!("`{}` cannot take {arguments} arguments", name.text)))
        }
    }
}

#[cfg(test)]
mod tests {
    use Function::*;
    use Operation::*;
    use proptest::prelude::*;

    use super::*;
    use crate::check::Verdict;

    fn about(value: f64, error: f64) -> Number {
        Approx { value, error }.into()
    }

    fn rare() -> Number {
        Number::probability(Approx { value: 1e-200, error: 1e-190 }, true, true)
    }

    #[test]
    fn a_pole_within_the_error_leaves_the_result_unknown() {
        let two = Number::exact(2.0);
        assert_eq!(Divide.apply(&[two, about(0.1, 0.2)]).approx.error, f64::INFINITY);
        assert_eq!(Call(Log).apply(&[two, about(1.1, 0.2)]).approx.error, f64::INFINITY);
    }

    #[test]
    fn rounding_underflow_and_overflow_make_nothing_exact() {
        let [one, two] = [1.0, 2.0].map(Number::exact);
        for (operation, operands) in [
            (Subtract, vec![one, rare()]),
            (Subtract, vec![two, rare()]),
            (Add, vec![rare(), one]),
            (Multiply, vec![rare(), rare()]),
            (Divide, vec![rare(), Number::exact(1e300)]),
            (Call(Pow), vec![rare(), two]),
            (Call(Pow), vec![two, rare()]),
            (Call(Exp), vec![rare()]),
            (Call(Exp), vec![about(-1e4, 1.0)]),
            (Call(Exp), vec![about(1e4, 1.0)]),
        ] {
            assert!(operation.apply(&operands).approx.error > 0.0, "{operation:?} {operands:?}");
        }
    }

    #[test]
    fn what_does_not_depend_on_the_error_is_exact() {
        let [zero, one, infinity] = [0.0, 1.0, f64::INFINITY].map(Number::exact);
        for (operation, operands, result) in [
            (Multiply, vec![zero, rare()], zero),
            (Add, vec![infinity, rare()], infinity),
            (Divide, vec![rare(), infinity], zero),
            (Call(Pow), vec![rare(), zero], one),
            (Call(Max), vec![rare(), one], one),
            (Call(Ceil), vec![rare()], one),
            (Call(Floor), vec![rare().complement()], zero),
            (Call(Round), vec![about(1.2, 0.1)], one),
        ] {
            assert_eq!(operation.apply(&operands), result, "{operation:?} {operands:?}");
        }
    }

    #[test]
    fn what_the_graph_knows_survives_arithmetic() {
        let [zero, one] = [0.0, 1.0].map(Number::exact);
        let usual = Subtract.apply(&[one, Multiply.apply(&[rare(), rare()])]);
        assert_eq!(usual.compare(BinaryOp::GreaterOrEqual, one), Verdict::Fails);
        assert_eq!(Subtract.apply(&[one, usual]).compare(BinaryOp::Greater, zero), Verdict::Holds);
    }

    proptest! {
        /// Sums and products have remainders that floating point gives exactly.
        #[test]
        fn the_error_covers_the_unrounded_result(
            (x, y) in (-2.0..2.0f64, -2.0..2.0f64), scale in -40..40i32, digits in 0..70i32,
        ) {
            let (y, error) = (y * 2f64.powi(scale), 2f64.powi(-digits));
            let operands = [about(x, error), Number::exact(y)];
            let sum = Add.apply(&operands).approx;
            let part = sum.value - x;
            let remainder = (x - (sum.value - part)) + (y - part);
            prop_assert!(remainder.abs() + error <= sum.error);
            let product = Multiply.apply(&operands).approx;
            prop_assert!(x.mul_add(y, -product.value).abs() + error * y.abs() <= product.error);
        }
    }
}
