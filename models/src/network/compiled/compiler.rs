//! From expressions to wires, conditions and numbers.

use hashbrown::HashMap;

use super::circuit::{Circuit, Wire};
use super::integer::Integer;
use super::number::Operation;
use super::{Block, Condition, Layout, Number};
use crate::network::{BinaryOp, Expr, Function, Node, Type, UnaryOp};

/// Formulas that use each other can stand for millions of operators. Such expressions are left to
/// [`Expr::eval`], which needs no copy of them.
const MAX_SIZE: u32 = 1 << 15;

/// The start of expressions that are evaluated only where a condition holds.
pub struct Section {
    first: usize,
    needed: Wire,
}

/// Compiles expressions that are evaluated on the same blocks, and so share one circuit.
pub struct Compiler<'a> {
    layout: &'a Layout,
    circuit: Circuit,
    wires: Memo<Wire>,
    integers: Memo<Integer>,
}

/// Results by the address of a node, so that shared nodes are visited once. Holding the
/// expression keeps its address from being used again.
type Memo<T> = HashMap<*const Node, (Expr, Option<T>)>;

impl<'a> Compiler<'a> {
    /// A compiler for states that are packed by `layout`.
    pub fn new(layout: &'a Layout) -> Self {
        let circuit = Circuit::new(layout.words);
        Self { layout, circuit, wires: Memo::new(), integers: Memo::new() }
    }

    /// An empty block on which everything compiled so far can be evaluated.
    pub fn finish(self) -> Block {
        Block::new(self.layout.clone(), self.circuit)
    }

    /// Promises that what is compiled until [`Compiler::leave`] will be evaluated only in lanes
    /// where the returned condition holds. Blocks without such a lane skip it. Sections do not nest.
    pub fn enter(&mut self, condition: &Expr) -> (Condition, Section) {
        let needed = self.wire(condition).unwrap_or(Wire::TRUE);
        (Condition::Wire(needed), Section { first: self.circuit.gates(), needed })
    }

    /// Ends a section.
    pub fn leave(&mut self, section: Section) {
        self.circuit.close_section(section.first, section.needed);
        self.wires.clear();
        self.integers.clear();
    }

    /// A Boolean expression.
    pub fn condition(&mut self, expr: &Expr) -> Condition {
        if let Some(wire) = self.wire(expr) {
            return Condition::Wire(wire);
        }
        let mut both = |a, b| Box::new([self.condition(a), self.condition(b)]);
        match expr.node() {
            _ if expr.size() > MAX_SIZE => Condition::NotZero(self.number(expr)),
            Node::Binary(BinaryOp::And, [a, b]) => Condition::And(both(a, b)),
            Node::Binary(BinaryOp::Or, [a, b]) => Condition::Or(both(a, b)),
            _ => Condition::NotZero(self.number(expr)),
        }
    }

    /// An expression of any type; true is 1.
    pub fn number(&mut self, expr: &Expr) -> Number {
        let mut program = Vec::new();
        if expr.size() <= MAX_SIZE || self.wire(expr).is_some() {
            self.emit(expr, &mut program);
        }
        Number::new(expr.clone(), program)
    }

    fn emit(&mut self, expr: &Expr, program: &mut Vec<Operation>) {
        if let Some(wire) = self.wire(expr) {
            return program.push(Operation::Wire(wire));
        }
        let operands = expr.node().operands();
        operands.iter().for_each(|operand| self.emit(operand, program));
        let call = |function| Operation::Call(function, operands.iter().map(Expr::ty).collect());
        let folds = 1..operands.len();
        match expr.node() {
            Node::Constant(value) => program.push(Operation::Constant(value.real())),
            Node::Variable(id) => {
                return program.push(Operation::Field(self.layout.fields[id.index()]));
            }
            Node::Interpreted(..) | Node::Failure(_) | Node::Effect(_) => {
                program.push(Operation::Interpret)
            }
            Node::Unary(op, _) => program.push(Operation::Unary(*op)),
            Node::Binary(BinaryOp::Power, _) => program.push(call(Function::Pow)),
            Node::Binary(op, _) => program.push(Operation::Binary(*op)),
            Node::If(_) => program.push(Operation::Select),
            Node::Call(Function::Min, _) => program.extend(folds.map(|_| Operation::Min)),
            Node::Call(Function::Max, _) => program.extend(folds.map(|_| Operation::Max)),
            Node::Call(function, _) => program.push(call(*function)),
        }
        let small = expr.value().is_some_and(|value| value.real().abs() <= i32::MAX.into());
        if expr.ty() == Type::Int && !small {
            program.push(Operation::Whole);
        }
    }

    /// The wire of a condition that the circuit can decide.
    fn wire(&mut self, expr: &Expr) -> Option<Wire> {
        if expr.ty() != Type::Bool {
            return None;
        }
        let key = std::ptr::from_ref(expr.node());
        if let Some((_, known)) = self.wires.get(&key) {
            return *known;
        }
        let wire = self.new_wire(expr);
        self.wires.insert(key, (expr.clone(), wire));
        wire
    }

    fn new_wire(&mut self, expr: &Expr) -> Option<Wire> {
        use BinaryOp::*;
        Some(match expr.node() {
            Node::Constant(value) => Wire::constant(value.truth()),
            Node::Variable(id) => {
                !Integer::field(self.layout.fields[id.index()]).is_zero(&mut self.circuit)
            }
            Node::Unary(_, operand) => !self.wire(operand)?,
            Node::Binary(op @ (And | Or | Implies), [a, b]) => {
                let (a, b) = (self.wire(a)?, self.wire(b)?);
                match op {
                    And => self.circuit.and(a, b),
                    Or => self.circuit.or(a, b),
                    _ => self.circuit.or(!a, b),
                }
            }
            Node::Binary(op, [a, b]) => self.comparison(*op, a, b)?,
            Node::If([condition, a, b]) => {
                let (condition, a, b) = (self.wire(condition)?, self.wire(a)?, self.wire(b)?);
                self.circuit.select(condition, a, b)
            }
            Node::Call(..) | Node::Interpreted(..) | Node::Failure(_) | Node::Effect(_) => {
                return None;
            }
        })
    }

    fn comparison(&mut self, op: BinaryOp, a: &Expr, b: &Expr) -> Option<Wire> {
        let difference = self.difference(a, b)?;
        let circuit = &mut self.circuit;
        Some(match op {
            BinaryOp::Less => !difference.at_least(0, circuit),
            BinaryOp::LessOrEqual => !difference.at_least(1, circuit),
            BinaryOp::GreaterOrEqual => difference.at_least(0, circuit),
            BinaryOp::Greater => difference.at_least(1, circuit),
            BinaryOp::Equal | BinaryOp::Iff => difference.is_zero(circuit),
            BinaryOp::NotEqual => !difference.is_zero(circuit),
            _ => return None,
        })
    }

    fn difference(&mut self, a: &Expr, b: &Expr) -> Option<Integer> {
        let (a, b) = (self.integer(a)?, self.integer(b)?);
        a.plus(&b.negated()?, &mut self.circuit)
    }

    fn integer(&mut self, expr: &Expr) -> Option<Integer> {
        if expr.ty() == Type::Bool {
            return self.wire(expr).map(Integer::indicator);
        }
        let key = std::ptr::from_ref(expr.node());
        if let Some((_, known)) = self.integers.get(&key) {
            return known.clone();
        }
        let integer = self.new_integer(expr);
        self.integers.insert(key, (expr.clone(), integer.clone()));
        integer
    }

    fn new_integer(&mut self, expr: &Expr) -> Option<Integer> {
        match expr.node() {
            Node::Constant(value) => Integer::constant(value.whole()?),
            Node::Variable(id) => Some(Integer::field(self.layout.fields[id.index()])),
            Node::Unary(UnaryOp::Negate, operand) => self.integer(operand)?.negated(),
            Node::Binary(BinaryOp::Subtract, [a, b]) => self.difference(a, b),
            Node::Binary(BinaryOp::Add, [a, b]) => {
                self.integer(a)?.plus(&self.integer(b)?, &mut self.circuit)
            }
            Node::If([condition, a, b]) => {
                let condition = self.wire(condition)?;
                self.integer(a)?.or_else(condition, &self.integer(b)?, &mut self.circuit)
            }
            _ => None,
        }
    }
}
