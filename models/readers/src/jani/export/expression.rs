//! Expressions of the network in JANI.

use std::cell::Cell;

use mc_models::error::{Cause, Error, Result};
use mc_models::explore::Enclosure;
use mc_models::network::{BinaryOp, Expr, Function, Node, Type, UnaryOp, Value};

use super::super::datum::{compare, either};

/// The operators in one file. They take about 40 bytes each.
const MAX_OPERATORS: usize = 2_000_000;

/// Writes expressions over the variables with these names and ranges.
pub struct Writer {
    pub names: Vec<String>,
    ranges: Vec<Enclosure>,
    written: Cell<usize>,
}

impl Writer {
    pub fn new(names: Vec<String>, ranges: Vec<Enclosure>) -> Self {
        Self { names, ranges, written: Cell::new(0) }
    }

    /// `expr` as a value of type `ty`. JANI converts only whole numbers to reals by itself.
    pub fn typed(&self, expr: &Expr, ty: Type) -> Result<String> {
        if expr.is_interpreted() {
            return Err(Error::new(Cause::Unsupported, "a part of it needs mc's interpreter"));
        }
        self.written.set(self.written.get() + expr.size() as usize);
        if self.written.get() > MAX_OPERATORS {
            let message = format!("its edges would have more than {MAX_OPERATORS} operators");
            return Err(Error::new(Cause::Unsupported, message));
        }
        let mut text = String::new();
        self.write(expr, ty, &mut text);
        Ok(text)
    }

    fn write(&self, expr: &Expr, ty: Type, out: &mut String) {
        stacker::maybe_grow(1 << 17, 1 << 22, || match (expr.ty(), ty) {
            (Type::Bool, Type::Int | Type::Real) => {
                self.plain(&either(expr, &Expr::int(1), &Expr::int(0)), out);
            }
            (Type::Int | Type::Real, Type::Bool) => {
                self.plain(&compare(BinaryOp::NotEqual, expr, 0), out);
            }
            (Type::Real, Type::Int) => self.operator("floor", &[("exp", expr, Type::Real)], out),
            _ => self.plain(expr, out),
        });
    }

    fn plain(&self, expr: &Expr, out: &mut String) {
        match expr.node() {
            Node::Constant(value) => *out += &literal(*value),
            Node::Variable(id) => out.extend(["\"", &self.names[id.index()], "\""]),
            Node::Unary(UnaryOp::Not, it) => self.operator("¬", &[("exp", it, Type::Bool)], out),
            Node::Unary(UnaryOp::Negate, it) => {
                self.binary("-", &Expr::int(0), it, Type::Real, out)
            }
            Node::Binary(BinaryOp::Power, [a, b]) => self.power(a, b, expr.ty(), out),
            Node::Binary(op, [a, b]) => {
                use BinaryOp::*;
                let are_conditions = a.ty() == Type::Bool && b.ty() == Type::Bool;
                let (symbol, is_logical) = match op {
                    And => ("∧", true),
                    Or => ("∨", true),
                    Implies => ("⇒", true),
                    Equal | Iff => ("=", are_conditions),
                    NotEqual => ("≠", are_conditions),
                    LessOrEqual => ("≤", false),
                    GreaterOrEqual => ("≥", false),
                    _ => (op.symbol(), false),
                };
                self.binary(symbol, a, b, if is_logical { Type::Bool } else { Type::Real }, out);
            }
            Node::If([condition, a, b]) => {
                let ty = expr.ty();
                let operands = [("if", condition, Type::Bool), ("then", a, ty), ("else", b, ty)];
                self.operator("ite", &operands, out);
            }
            Node::Call(function, arguments) => self.call(*function, arguments, expr.ty(), out),
            // JANI has no way to say that a state is an error.
            Node::Failure(_) => *out += "true",
            Node::Interpreted(..) | Node::Effect(_) => unreachable!("it has been refused"),
        }
    }

    fn call(&self, function: Function, arguments: &[Expr], ty: Type, out: &mut String) {
        let (first, e) = (&arguments[0], Expr::real(std::f64::consts::E));
        match function {
            Function::Min | Function::Max if arguments.len() == 1 => self.write(first, ty, out),
            Function::Min | Function::Max => {
                let (low, high) = arguments.split_at(arguments.len() / 2);
                let [low, high] = [low, high].map(|half| Expr::call(function, half.to_vec()));
                self.binary(function.name(), &low, &high, Type::Real, out);
            }
            Function::Floor | Function::Ceil | Function::Abs => {
                self.operator(function.name(), &[("exp", first, Type::Real)], out);
            }
            Function::Round => {
                let raised = Expr::binary(BinaryOp::Add, first.clone(), Expr::real(0.5));
                self.write(&raised, Type::Int, out);
            }
            Function::Pow => self.power(first, &arguments[1], ty, out),
            Function::Exp => self.power(&e, first, Type::Real, out),
            Function::Sqrt => self.power(first, &Expr::real(0.5), Type::Real, out),
            Function::Log => {
                self.binary("log", first, arguments.get(1).unwrap_or(&e), Type::Real, out)
            }
            Function::Mod
                if arguments.iter().all(|it| Enclosure::of(it, &self.ranges).low >= 0.0) =>
            {
                self.binary("%", first, &arguments[1], Type::Int, out);
            }
            // Tools disagree on the remainders of negative numbers.
            Function::Mod => {
                let modulus = Expr::call(Function::Abs, vec![arguments[1].clone()]);
                let quotient = Expr::binary(BinaryOp::Divide, first.clone(), modulus.clone());
                let quotient = Expr::call(Function::Floor, vec![quotient]);
                let multiple = Expr::binary(BinaryOp::Multiply, modulus, quotient);
                self.binary("-", first, &multiple, Type::Int, out);
            }
        }
    }

    /// In JANI a power is always real.
    fn power(&self, base: &Expr, exponent: &Expr, ty: Type, out: &mut String) {
        let (open, close) =
            if ty == Type::Int { (r#"{"op": "floor", "exp": "#, "}") } else { ("", "") };
        *out += open;
        self.binary("pow", base, exponent, Type::Real, out);
        *out += close;
    }

    fn binary(&self, op: &str, left: &Expr, right: &Expr, ty: Type, out: &mut String) {
        self.operator(op, &[("left", left, ty), ("right", right, ty)], out);
    }

    fn operator(&self, op: &str, operands: &[(&str, &Expr, Type)], out: &mut String) {
        out.extend([r#"{"op": ""#, op, "\""]);
        for &(key, operand, ty) in operands {
            out.extend([", \"", key, "\": "]);
            self.write(operand, ty, out);
        }
        out.push('}');
    }
}

pub fn literal(value: Value) -> String {
    match value {
        Value::Real(number) if number.is_nan() => binary("/", "0.0", "0.0"),
        Value::Real(number) if number.is_infinite() => {
            binary("/", &format!("{:?}", number.signum()), "0.0")
        }
        _ => value.to_string(),
    }
}

pub fn binary(op: &str, left: &str, right: &str) -> String {
    format!(r#"{{"op": "{op}", "left": {left}, "right": {right}}}"#)
}

/// The `parts`, of which there is at least one, joined in pairs by `op`.
pub fn balanced(op: &str, parts: &[String]) -> String {
    let (low, high) = parts.split_at(parts.len() / 2);
    if low.is_empty() {
        high[0].clone()
    } else {
        binary(op, &balanced(op, low), &balanced(op, high))
    }
}
