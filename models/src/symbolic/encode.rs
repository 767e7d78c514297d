//! Expressions and steps as diagrams over the variables that they depend on.
//!
//! An expression is evaluated operator by operator, once for each combination of the operands'
//! values. A sum of many variables thus costs its few partial sums, not all markings of its terms.
//! What would be an error in a state becomes a fault leaf.

use std::cell::RefCell;

use hashbrown::HashMap;

use super::diagram::{Diagram, Forest, Leaf, Op};
use super::order::Order;
use crate::error::Result;
use crate::network::{
    Assignment, BinaryOp, Callback, Command, Expr, Fault, Function, Network, Node, Step, Type,
    Value, VarId,
};

/// What a step does.
#[derive(Clone)]
pub struct Moves {
    /// The condition under which it has a move.
    pub enabled: Diagram,
    /// The weights of its moves.
    pub matrix: Diagram,
}

/// Makes diagrams that are right inside a region, and unspecified outside.
pub struct Encoder<'a> {
    forest: &'a mut Forest,
    order: &'a Order,
    region: Diagram,
    /// The meanings of the variables beyond those of the network.
    further: &'a [Diagram],
    /// The expressions so far, by address, since formulas are shared.
    known: HashMap<*const Node, Diagram>,
}

impl<'a> Encoder<'a> {
    pub fn new(forest: &'a mut Forest, order: &'a Order, region: &Diagram) -> Self {
        Self { forest, order, region: region.clone(), further: &[], known: HashMap::new() }
    }

    /// Gives meanings to the variables that are numbered after those of the network.
    pub fn with(self, further: &'a [Diagram]) -> Self {
        Self { further, ..self }
    }

    pub fn function(&mut self, expr: &'a Expr) -> Result<Diagram> {
        let address = std::ptr::from_ref(expr.node());
        if let Some(known) = self.known.get(&address) {
            return Ok(known.clone());
        }
        let function = stacker::maybe_grow(1 << 18, 1 << 22, || self.operator(expr))?;
        Ok(self.known.entry(address).or_insert(function).clone())
    }

    /// The moves of `step`, which are zero outside the region.
    pub fn moves(&mut self, network: &Network, step: &'a Step) -> Result<Moves> {
        let Moves { enabled, matrix } = self.step(network, step)?;
        let matrix = self.forest.settle(&matrix)?;
        let [enabled, matrix] =
            [enabled, matrix].map(|diagram| self.forest.apply(Op::Then, &self.region, &diagram));
        Ok(Moves { enabled: enabled?, matrix: matrix? })
    }

    fn operator(&mut self, expr: &'a Expr) -> Result<Diagram> {
        let operands = expr.node().operands();
        let parts: Vec<Diagram> =
            operands.iter().map(|operand| self.function(operand)).collect::<Result<_>>()?;
        let typed = |index: usize| (&parts[index], operands[index].ty());
        match expr.node() {
            Node::Constant(value) => Ok(self.forest.constant(leaf(Ok(*value)))),
            Node::Variable(id) => match id.index().checked_sub(self.forest.variables()) {
                Some(index) => Ok(self.further[index].clone()),
                None => self.forest.variable(self.order.place(*id)),
            },
            Node::Failure(_) => Ok(self.forest.constant(Leaf::Fault)),
            Node::Effect(_) => unreachable!("an effect is encoded variable by variable"),
            Node::Interpreted(function, reads) => self.tabulate(function, reads),
            Node::Unary(op, _) => self.binary([typed(0); 2], |a, _| op.apply(a)),
            Node::Binary(BinaryOp::And, _) => self.forest.apply(Op::Then, &parts[0], &parts[1]),
            Node::Binary(BinaryOp::Or, _) => self.forest.apply(Op::Else, &parts[0], &parts[1]),
            Node::Binary(BinaryOp::Implies, _) => {
                let unless = self.forest.not(&parts[0])?;
                self.forest.apply(Op::Else, &unless, &parts[1])
            }
            Node::Binary(op, _) => self.binary([typed(0), typed(1)], |a, b| op.apply(a, b)),
            Node::If(_) => {
                let unless = self.forest.not(&parts[0])?;
                let then = self.forest.apply(Op::Then, &parts[0], &parts[1])?;
                let otherwise = self.forest.apply(Op::Then, &unless, &parts[2])?;
                self.forest.apply(Op::Else, &then, &otherwise)
            }
            Node::Call(function, _) if parts.len() == 1 => {
                self.binary([typed(0); 2], |a, _| function.apply(&[a]))
            }
            Node::Call(function, _) => {
                // Only `min` and `max` take more than two arguments, and they are associative.
                let extreme = matches!(function, Function::Min | Function::Max);
                let ty = if extreme { expr.ty() } else { operands[0].ty() };
                (1..parts.len()).try_fold(parts[0].clone(), |all, index| {
                    self.binary([(&all, ty), typed(index)], |a, b| function.apply(&[a, b]))
                })
            }
        }
    }

    /// `function` for each combination of values that the variables it `reads` have in the region.
    fn tabulate(&mut self, function: &Callback<Result<Value>>, reads: &[VarId]) -> Result<Diagram> {
        // A leaf is the index of a combination: of one for the earlier variables, and one more value.
        let combinations = RefCell::new(indexmap::IndexSet::from([(0, 0)]));
        let mut indices = Diagram::zero();
        for &id in reads {
            let values = self.forest.variable(self.order.place(id))?;
            indices =
                self.forest.pointwise(&self.region, [&indices, &values], |index, value| {
                    let longer = (index.real() as usize + 1, value.real() as i32);
                    Leaf::Number(combinations.borrow_mut().insert_full(longer).0 as f64)
                })?;
        }
        let (combinations, variables) = (combinations.into_inner(), self.forest.variables());
        self.forest.pointwise(&self.region, [&indices; 2], |index, _| {
            let (mut state, mut index) = (vec![0; variables], index.real() as usize);
            for &id in reads.iter().rev() {
                let (earlier, value) = combinations[index];
                (state[id.index()], index) = (value, earlier - 1);
            }
            function.call(&state).map_or(Leaf::Fault, |value| leaf(Ok(value)))
        })
    }

    fn binary(
        &mut self,
        [(a, left), (b, right)]: [(&Diagram, Type); 2],
        op: impl Fn(Value, Value) -> Result<Value, Fault>,
    ) -> Result<Diagram> {
        self.forest.pointwise(&self.region, [a, b], |a, b| {
            match (value(a, left), value(b, right)) {
                (Some(a), Some(b)) => leaf(op(a, b)),
                _ => Leaf::Fault,
            }
        })
    }

    fn step(&mut self, network: &Network, step: &'a Step) -> Result<Moves> {
        let mut encode = |operand| self.step(network, operand).map(|m| (m.enabled, m.matrix));
        let (mut conditions, mut matrices): (Vec<_>, Vec<_>) =
            step.operands().iter().map(&mut encode).collect::<Result<_>>()?;
        match step {
            Step::Command(command) => return self.command(network, command),
            Step::When(condition, _) => {
                conditions.insert(0, self.function(condition)?);
                matrices.push(conditions[0].clone());
            }
            Step::Sync(_) => {}
            Step::Choice(_) | Step::Distribution(_) => {
                let matrix = self.forest.fold(Op::Add, matrices)?;
                return Ok(Moves { enabled: self.any(conditions)?, matrix });
            }
            Step::MaxSync(_) => {
                for (matrix, condition) in matrices.iter_mut().zip(&conditions) {
                    let absent = self.forest.not(condition)?;
                    *matrix = self.forest.apply(Op::Add, matrix, &absent)?;
                }
                conditions = vec![self.any(conditions)?];
                matrices.push(conditions[0].clone());
            }
        }
        let enabled = self.forest.fold(Op::Then, conditions)?;
        Ok(Moves { enabled, matrix: self.forest.fold(Op::Join, matrices)? })
    }

    /// The disjunction that looks at all `conditions`, and so keeps the faults of each.
    fn any(&mut self, conditions: Vec<Diagram>) -> Result<Diagram> {
        let either = |a: Leaf, b: Leaf| Leaf::finite((a.real() + b.real()).clamp(0.0, 1.0));
        conditions.iter().try_fold(Diagram::zero(), |any, next| {
            self.forest.pointwise(&Diagram::one(), [&any, next], either)
        })
    }

    fn command(&mut self, network: &Network, command: &'a Command) -> Result<Moves> {
        let guard = self.function(&command.guard)?;
        let holds = self.forest.map(&guard, |leaf| Leaf::truth(leaf != Leaf::Fault))?;
        let region = self.forest.apply(Op::Multiply, &self.region, &holds)?;
        let updates: Vec<_> = command.updates.iter().flat_map(Assignment::singly).collect();
        let mut guarded = Encoder::new(self.forest, self.order, &region);
        let weight = guarded.function(&command.weight)?;
        let weight = guarded.forest.pointwise(&region, [&weight; 2], |weight, _| {
            if weight.real() < 0.0 { Leaf::Fault } else { Leaf::finite(weight.real()) }
        })?;
        let moves = guarded.forest.pattern(&weight)?;
        let mut factors = vec![weight];
        for update in &updates {
            factors.push(guarded.assignment(network, update)?);
        }
        let enabled = self.forest.apply(Op::Then, &guard, &moves)?;
        Ok(Moves { enabled, matrix: self.forest.fold(Op::Join, factors)? })
    }

    fn assignment(&mut self, network: &Network, update: &'a Assignment) -> Result<Diagram> {
        let (low, high) = network.variables[update.variable.index()].domain.bounds();
        let place = self.order.place(update.variable);
        let (new, old) = (self.function(&update.value)?, self.forest.variable(place)?);
        let change =
            self.forest.pointwise(&self.region, [&new, &old], |new, old| {
                match value(new, update.value.ty()).and_then(Value::whole) {
                    Some(new) if (low.into()..=high.into()).contains(&new) => {
                        Leaf::Number((new as i32).wrapping_sub(old.real() as i32).into())
                    }
                    _ => Leaf::Fault,
                }
            })?;
        self.forest.assignment(&self.region, place, &change)
    }
}

fn leaf(value: Result<Value, Fault>) -> Leaf {
    match value {
        Ok(Value::Int(number)) if number.unsigned_abs() > 1 << 53 => Leaf::Large(number),
        Ok(value) => Leaf::Number(value.real()),
        Err(_) => Leaf::Fault,
    }
}

fn value(leaf: Leaf, ty: Type) -> Option<Value> {
    Some(match (leaf, ty) {
        (Leaf::Fault, _) => return None,
        (Leaf::Large(number), Type::Int) => Value::Int(number),
        (_, Type::Int) => Value::Int(leaf.real() as i64),
        (_, Type::Bool) => Value::Bool(leaf.real() != 0.0),
        (_, Type::Real) => Value::Real(leaf.real()),
    })
}
