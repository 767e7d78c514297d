//! Arithmetic on the lanes of a block: a stack machine whose entries are vectors of doubles.

use smallvec::SmallVec;

use super::circuit::Wire;
use super::{Field, LANES, lanes};
use crate::network::{BinaryOp, Expr, Function, Type, UnaryOp, Value};

/// Below this, doubles hold whole numbers exactly.
const EXACT: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;

/// A compiled expression whose values are doubles.
#[derive(Clone, Debug)]
pub struct Number {
    pub(super) expr: Expr,
    program: Vec<Operation>,
}

/// Takes its operands off the stack and puts its result on it.
#[derive(Clone, Debug)]
pub(super) enum Operation {
    Constant(f64),
    Field(Field),
    Wire(Wire),
    Unary(UnaryOp),
    Binary(BinaryOp),
    Min,
    Max,
    Select,
    /// A function, with the types of its arguments.
    Call(Function, Vec<Type>),
    /// Checks that the top entry, a whole number, is exact.
    Whole,
    /// Leaves the whole expression to [`Expr::eval`].
    Interpret,
}

impl Number {
    pub(super) fn new(expr: Expr, program: Vec<Operation>) -> Self {
        Self { expr, program }
    }

    /// Leaves the values of the lanes in `mask` at the start of `stack[0]`. Both branches of a
    /// choice are computed, so `None` only means that [`Expr::eval`] has to decide.
    pub(super) fn run(
        &self,
        mask: u64,
        columns: &[[u64; LANES]],
        signals: &[u64],
        stack: &mut Vec<[f64; LANES]>,
    ) -> Option<()> {
        let (mut height, count) = (0, mask.count_ones() as usize);
        for operation in &self.program {
            height -= operation.operands();
            if stack.len() == height {
                stack.push([0.0; LANES]);
            }
            let (result, others) = stack[height..].split_first_mut()?;
            let result = &mut result[..count];
            match operation {
                Operation::Constant(value) => result.fill(*value),
                Operation::Field(field) => {
                    let column = &columns[field.word];
                    gather(result, mask, |lane| field.value(column[lane]).into());
                }
                Operation::Wire(wire) => {
                    let signal = wire.read(signals);
                    gather(result, mask, |lane| f64::from(signal >> lane & 1 == 1));
                }
                _ => operation.compute(result, others)?,
            }
            height += 1;
        }
        (height > 0).then_some(())
    }
}

impl Operation {
    fn operands(&self) -> usize {
        match self {
            Operation::Constant(_)
            | Operation::Field(_)
            | Operation::Wire(_)
            | Operation::Interpret => 0,
            Operation::Unary(_) | Operation::Whole => 1,
            Operation::Binary(_) | Operation::Min | Operation::Max => 2,
            Operation::Select => 3,
            Operation::Call(_, types) => types.len(),
        }
    }

    /// Replaces the `first` operand by the result.
    fn compute(&self, first: &mut [f64], others: &[[f64; LANES]]) -> Option<()> {
        match self {
            Operation::Constant(_) | Operation::Field(_) | Operation::Wire(_) => {}
            Operation::Interpret => return None,
            Operation::Unary(UnaryOp::Not) => {
                first.iter_mut().for_each(|a| *a = (*a == 0.0).into())
            }
            Operation::Unary(UnaryOp::Negate) => first.iter_mut().for_each(|a| *a = -*a),
            Operation::Binary(op) => binary(*op, first, &others[0]),
            Operation::Min => combine(first, &others[0], f64::min),
            Operation::Max => combine(first, &others[0], f64::max),
            Operation::Select => {
                for ((a, then), otherwise) in first.iter_mut().zip(&others[0]).zip(&others[1]) {
                    *a = if *a != 0.0 { *then } else { *otherwise };
                }
            }
            Operation::Call(function, types) => {
                for (index, a) in first.iter_mut().enumerate() {
                    let reals = [*a].into_iter().chain(others.iter().map(|other| other[index]));
                    let arguments: SmallVec<[Value; 2]> =
                        types.iter().zip(reals).map(typed).collect();
                    *a = function.apply(&arguments).ok()?.real();
                }
            }
            Operation::Whole => {
                // Whole numbers have no negative zero; adding zero removes it.
                first.iter_mut().for_each(|a| *a += 0.0);
                return first.iter().fold(true, |exact, a| exact & (a.abs() < EXACT)).then_some(());
            }
        }
        Some(())
    }
}

fn typed((ty, value): (&Type, f64)) -> Value {
    match ty {
        Type::Bool => Value::Bool(value != 0.0),
        Type::Int => Value::Int(value as i64),
        Type::Real => Value::Real(value),
    }
}

fn binary(op: BinaryOp, left: &mut [f64], right: &[f64]) {
    use BinaryOp::*;
    match op {
        Add => combine(left, right, |a, b| a + b),
        Subtract => combine(left, right, |a, b| a - b),
        Multiply => combine(left, right, |a, b| a * b),
        Divide => combine(left, right, |a, b| a / b),
        Power => combine(left, right, f64::powf),
        Less => combine(left, right, |a, b| a < b),
        LessOrEqual => combine(left, right, |a, b| a <= b),
        Equal | Iff => combine(left, right, |a, b| a == b),
        NotEqual => combine(left, right, |a, b| a != b),
        GreaterOrEqual => combine(left, right, |a, b| a >= b),
        Greater => combine(left, right, |a, b| a > b),
        And => combine(left, right, |a, b| (a != 0.0) & (b != 0.0)),
        Or => combine(left, right, |a, b| (a != 0.0) | (b != 0.0)),
        Implies => combine(left, right, |a, b| (a == 0.0) | (b != 0.0)),
    }
}

#[inline]
fn combine<T: Into<f64>>(left: &mut [f64], right: &[f64], operator: impl Fn(f64, f64) -> T) {
    for (a, &b) in left.iter_mut().zip(right) {
        *a = operator(*a, b).into();
    }
}

#[inline]
fn gather(result: &mut [f64], mask: u64, value: impl Fn(usize) -> f64) {
    for (slot, lane) in result.iter_mut().zip(lanes(mask)) {
        *slot = value(lane);
    }
}
