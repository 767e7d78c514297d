//! Typed expressions over state variables. The constructors fold constants.

use std::collections::BTreeSet;
use std::fmt;
use std::sync::Arc;

use smallvec::SmallVec;

use super::{BinaryOp, Fault, Function, Type, UnaryOp, Value, VarId};
use crate::error::{Error, Result};

/// An expression whose names are resolved. Clones share their nodes.
#[derive(Clone, Debug, PartialEq)]
pub struct Expr(Arc<Typed>);

#[derive(Debug, PartialEq)]
struct Typed {
    node: Node,
    ty: Type,
    size: u32,
    depth: u32,
    interpreted: bool,
}

/// The outermost operator of an [`Expr`].
#[derive(Clone, Debug, PartialEq)]
pub enum Node {
    /// A value.
    Constant(Value),
    /// A state variable.
    Variable(VarId),
    /// An operator and its operand.
    Unary(UnaryOp, Expr),
    /// An operator and its operands. `&`, `|` and `=>` skip the second if the first decides.
    Binary(BinaryOp, [Expr; 2]),
    /// Condition, then, otherwise.
    If([Expr; 3]),
    /// A built-in function and its arguments.
    Call(Function, Vec<Expr>),
    /// What the evaluator of a language makes of the state, of which it reads these variables only.
    Interpreted(Callback<Result<Value>>, Arc<[VarId]>),
    /// A condition that has no value in any state. The evaluator of a language says why.
    Failure(Callback<Error>),
    /// The values of many variables. It stands only as the value of an assignment to the first.
    Effect(Arc<Effect>),
}

/// Assignments that the evaluator of a language makes all at once. Their variables have domains with
/// bounds, which the values keep to, and nothing else in the move assigns to them.
#[derive(Debug, PartialEq)]
pub struct Effect {
    /// The variables that it depends on.
    pub reads: Arc<[VarId]>,
    /// The variables that it assigns to.
    pub writes: Vec<VarId>,
    /// Their new values, given the state.
    pub values: Callback<Result<Vec<i32>>>,
}

/// A function of some values that a language supplies. It is equal only to its clones.
pub struct Callback<T>(Arc<OfValues<T>>);

type OfValues<T> = dyn Fn(&[i32]) -> T + Send + Sync;

impl<T> Callback<T> {
    /// Wraps `function`.
    pub fn new(function: impl Fn(&[i32]) -> T + Send + Sync + 'static) -> Self {
        Self(Arc::new(function))
    }

    /// The function's result for `values`.
    pub fn call(&self, values: &[i32]) -> T {
        self.0(values)
    }
}

impl<T> Clone for Callback<T> {
    fn clone(&self) -> Self {
        Self(Arc::clone(&self.0))
    }
}

impl<T> PartialEq for Callback<T> {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl<T> fmt::Debug for Callback<T> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("Callback")
    }
}

impl Node {
    /// The direct subexpressions.
    pub fn operands(&self) -> &[Expr] {
        match self {
            Node::Constant(_) | Node::Variable(_) => &[],
            Node::Interpreted(..) | Node::Failure(_) | Node::Effect(_) => &[],
            Node::Unary(_, operand) => std::slice::from_ref(operand),
            Node::Binary(_, operands) => operands,
            Node::If(operands) => operands,
            Node::Call(_, operands) => operands,
        }
    }
}

impl Expr {
    /// A constant.
    pub fn constant(value: Value) -> Self {
        Self::typed(Node::Constant(value), value.ty())
    }

    /// `true` or `false`.
    pub fn bool(truth: bool) -> Self {
        Self::constant(Value::Bool(truth))
    }

    /// A whole number.
    pub fn int(number: i64) -> Self {
        Self::constant(Value::Int(number))
    }

    /// A real number.
    pub fn real(number: f64) -> Self {
        Self::constant(Value::Real(number))
    }

    /// A variable of type [`Type::Bool`] or [`Type::Int`].
    pub fn variable(id: VarId, ty: Type) -> Self {
        Self::typed(Node::Variable(id), ty)
    }

    /// The value of type `ty` that `function` finds in the state, of which it `reads` some variables.
    pub fn interpreted(ty: Type, reads: Arc<[VarId]>, function: Callback<Result<Value>>) -> Self {
        Self::typed(Node::Interpreted(function, reads), ty)
    }

    /// See [`Node::Effect`].
    pub fn effect(effect: Effect) -> Self {
        Self::typed(Node::Effect(effect.into()), Type::Int)
    }

    /// True where `fails` is false. Elsewhere it has no value, for the reason that `explain` gives.
    pub fn unless(fails: Expr, explain: Callback<Error>) -> Self {
        Self::binary(BinaryOp::Or, !fails, Self::typed(Node::Failure(explain), Type::Bool))
    }

    /// `op operand`.
    pub fn unary(op: UnaryOp, operand: Expr) -> Self {
        let ty = if op == UnaryOp::Not { Type::Bool } else { number_type([&operand]) };
        Self::folded(Node::Unary(op, operand), ty)
    }

    /// `left op right`.
    pub fn binary(op: BinaryOp, left: Expr, right: Expr) -> Self {
        use BinaryOp::*;
        if matches!(op, And | Or) {
            let decisive = Value::Bool(op == Or);
            match (left.value(), right.value()) {
                (Some(value), _) => return if value == decisive { left } else { right },
                (_, Some(value)) => return if value == decisive { right } else { left },
                _ => {}
            }
        }
        let ty = match op {
            Add | Subtract | Multiply | Power => number_type([&left, &right]),
            Divide => Type::Real,
            _ => Type::Bool,
        };
        Self::folded(Node::Binary(op, [left, right]), ty)
    }

    /// `condition ? then : otherwise`.
    pub fn if_else(condition: Expr, then: Expr, otherwise: Expr) -> Self {
        let ty = if then.ty() == otherwise.ty() { then.ty() } else { Type::Real };
        match condition.value().map(Value::truth) {
            Some(true) if then.ty() == ty => then,
            Some(false) if otherwise.ty() == ty => otherwise,
            _ => Self::folded(Node::If([condition, then, otherwise]), ty),
        }
    }

    /// A built-in function of as many arguments as it takes.
    pub fn call(function: Function, arguments: Vec<Expr>) -> Self {
        use Function::*;
        let ty = match function {
            Min | Max | Abs | Pow => number_type(&arguments),
            Floor | Ceil | Round | Mod => Type::Int,
            Log | Exp | Sqrt => Type::Real,
        };
        Self::folded(Node::Call(function, arguments), ty)
    }

    /// The conjunction of `conditions`.
    pub fn all(conditions: impl IntoIterator<Item = Expr>) -> Self {
        Self::balanced(BinaryOp::And, conditions).unwrap_or_else(|| Self::bool(true))
    }

    /// The disjunction of `conditions`.
    pub fn any(conditions: impl IntoIterator<Item = Expr>) -> Self {
        Self::balanced(BinaryOp::Or, conditions).unwrap_or_else(|| Self::bool(false))
    }

    /// The sum of `terms`.
    pub fn sum(terms: impl IntoIterator<Item = Expr>) -> Self {
        Self::balanced(BinaryOp::Add, terms).unwrap_or_else(|| Self::int(0))
    }

    /// The outermost operator.
    pub fn node(&self) -> &Node {
        &self.0.node
    }

    /// The type of the expression's values.
    pub fn ty(&self) -> Type {
        self.0.ty
    }

    /// The number of nodes, counting shared ones each time: the cost of one evaluation.
    pub fn size(&self) -> u32 {
        self.0.size
    }

    /// The depth of the tree.
    pub fn depth(&self) -> u32 {
        self.0.depth
    }

    /// Whether a part of it is [`Node::Interpreted`].
    pub fn is_interpreted(&self) -> bool {
        self.0.interpreted
    }

    /// The conjuncts of a condition that have the form `variable = whole number`.
    pub fn pinned(&self) -> Vec<(VarId, i64)> {
        match self.node() {
            Node::Binary(BinaryOp::And, [a, b]) => [a.pinned(), b.pinned()].concat(),
            Node::Binary(BinaryOp::Equal, [a, b]) if a.ty() == Type::Int => {
                match (a.node(), b.value().and_then(Value::whole)) {
                    (&Node::Variable(id), Some(value)) => vec![(id, value)],
                    _ => Vec::new(),
                }
            }
            _ => Vec::new(),
        }
    }

    /// The value, if the expression is a constant.
    pub fn value(&self) -> Option<Value> {
        match self.node() {
            Node::Constant(value) => Some(*value),
            _ => None,
        }
    }

    /// Adds the variables that the expression reads to `variables`.
    pub fn reads(&self, variables: &mut BTreeSet<VarId>) {
        match self.node() {
            Node::Variable(id) => _ = variables.insert(*id),
            Node::Interpreted(_, reads) => variables.extend(reads.iter()),
            Node::Effect(effect) => variables.extend(effect.reads.iter()),
            _ => {}
        }
        for operand in self.node().operands() {
            operand.reads(variables);
        }
    }

    /// The expression with some variables replaced, folded again. No part may be interpreted. The
    /// parts that do not change stay shared.
    #[must_use]
    pub fn substitute(&self, replace: &dyn Fn(VarId) -> Option<Expr>) -> Expr {
        let old = self.node().operands();
        let new: SmallVec<[Expr; 3]> = old.iter().map(|it| it.substitute(replace)).collect();
        let is_unchanged = old.iter().zip(&new).all(|(a, b)| Arc::ptr_eq(&a.0, &b.0));
        let operand = |index: usize| new[index].clone();
        match self.node() {
            Node::Constant(_) | Node::Failure(_) => self.clone(),
            Node::Interpreted(..) | Node::Effect(_) => {
                unreachable!("an evaluator reads the state itself")
            }
            Node::Variable(id) => replace(*id).unwrap_or_else(|| self.clone()),
            _ if is_unchanged => self.clone(),
            Node::Unary(op, _) => Self::unary(*op, operand(0)),
            Node::Binary(op, _) => Self::binary(*op, operand(0), operand(1)),
            Node::If(_) => Self::if_else(operand(0), operand(1), operand(2)),
            Node::Call(function, _) => Self::call(*function, new.to_vec()),
        }
    }

    /// The value in `state`, which holds one entry a variable. This defines the semantics that
    /// faster evaluators must keep.
    pub fn eval(&self, state: &[i32]) -> Result<Value, Fault> {
        match self.node() {
            Node::Constant(value) => Ok(*value),
            Node::Variable(id) if self.ty() == Type::Bool => {
                Ok(Value::Bool(state[id.index()] != 0))
            }
            Node::Variable(id) => Ok(Value::Int(state[id.index()].into())),
            Node::Unary(op, operand) => op.apply(operand.eval(state)?),
            Node::Binary(op, [left, right]) => match (op, left.eval(state)?) {
                (BinaryOp::And, Value::Bool(false)) => Ok(Value::Bool(false)),
                (BinaryOp::Or, Value::Bool(true)) | (BinaryOp::Implies, Value::Bool(false)) => {
                    Ok(Value::Bool(true))
                }
                (_, left) => op.apply(left, right.eval(state)?),
            },
            Node::If([condition, then, otherwise]) => {
                let value =
                    if condition.eval(state)?.truth() { then } else { otherwise }.eval(state)?;
                Ok(if self.ty() == Type::Real { Value::Real(value.real()) } else { value })
            }
            Node::Call(function, arguments) => {
                let values = arguments.iter().map(|argument| argument.eval(state));
                function.apply(&values.collect::<Result<SmallVec<[Value; 4]>, _>>()?)
            }
            Node::Interpreted(function, _) => {
                function.call(state).map_err(|error| Fault::Reported(error.into()))
            }
            Node::Failure(explain) => Err(Fault::Reported(explain.call(state).into())),
            Node::Effect(_) => unreachable!("an effect has no single value"),
        }
    }

    fn typed(node: Node, ty: Type) -> Self {
        let operands = node.operands().iter();
        let size = operands.clone().fold(1u32, |size, operand| size.saturating_add(operand.size()));
        let interpreted = matches!(node, Node::Interpreted(..) | Node::Effect(_))
            || operands.clone().any(Expr::is_interpreted);
        let depth = operands.map(|operand| operand.depth() + 1).max().unwrap_or(0);
        Self(Arc::new(Typed { node, ty, size, depth, interpreted }))
    }

    /// A constant that faults stays unfolded: its branch may never be taken.
    fn folded(node: Node, ty: Type) -> Self {
        let constant = node.operands().iter().all(|operand| operand.value().is_some());
        let expr = Self::typed(node, ty);
        if constant { expr.eval(&[]).map_or(expr, Self::constant) } else { expr }
    }

    fn balanced(op: BinaryOp, operands: impl IntoIterator<Item = Expr>) -> Option<Self> {
        let mut level: Vec<Expr> = operands.into_iter().collect();
        while level.len() > 1 {
            let join = |pair: &[Expr]| pair.iter().cloned().reduce(|a, b| Self::binary(op, a, b));
            level = level.chunks(2).filter_map(join).collect();
        }
        level.pop()
    }
}

impl std::ops::Not for Expr {
    type Output = Expr;

    fn not(self) -> Expr {
        Expr::unary(UnaryOp::Not, self)
    }
}

fn number_type<'a>(operands: impl IntoIterator<Item = &'a Expr>) -> Type {
    if operands.into_iter().all(|operand| operand.ty() == Type::Int) {
        Type::Int
    } else {
        Type::Real
    }
}
