//! Expressions, statements and axioms with their names resolved.

use std::sync::Arc;

use mc_models::network::{BinaryOp, Function, UnaryOp};
use mc_models::syntax::Span;

use super::data::{Datum, Range, Type};

pub struct Code {
    pub op: Op,
    pub span: Span,
}

pub enum Op {
    Constant(Datum),
    /// The bound name at this place in the present frame.
    Local(usize),
    Load(Place),
    /// A label, by its index in [`Program::labels`].
    Label(usize),
    Unary(UnaryOp, Box<Code>),
    Binary(BinaryOp, Box<[Code; 2]>),
    If(Box<[Code; 3]>),
    Math(Function, Vec<Code>),
    Container(Container, Vec<Code>),
    /// A function of a datatype.
    Apply(usize, Vec<Code>),
    /// The body sees each member as one more local.
    Quantify(Quantifier, Vec<Members>, Box<Code>),
}

/// A variable, or a part of one.
pub struct Place {
    /// Where it starts among the variables that the code sees.
    pub start: usize,
    /// Each index, its range, and the distance between neighbouring items.
    pub indices: Vec<(Code, Range, usize)>,
    pub ty: Type,
}

/// The operations of the paper's definitions 12 and 13.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Container {
    Insert,
    Head,
    Remove,
    /// Takes the first occurrence of an item, if any, out of a queue.
    Delete,
    IsEmpty,
    Length,
    Member,
    Get,
    Put,
    Lower,
    Upper,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Quantifier {
    Count,
    Exists,
    ForAll,
    Sum,
}

/// Some of the values that a name runs through.
pub enum Members {
    Between(Code, Code),
    /// The items of a queue, or a single value.
    Of(Code),
}

pub enum Statement {
    Store(Place, Code, Span),
    /// Adds a local until the end of the block.
    Let(Code),
    Set(usize, Code),
    If(Vec<(Code, Vec<Statement>)>, Vec<Statement>),
    While(Code, Vec<Statement>),
    For(Vec<Members>, Vec<Statement>, Span),
}

/// A rewriting rule for the function at the head of its left side.
pub struct Axiom {
    pub arguments: Vec<Shape>,
    pub condition: Option<Code>,
    /// None where the function is undefined.
    pub right: Option<Code>,
}

/// What an argument must look like.
pub enum Shape {
    /// Anything; it becomes the next local.
    Any,
    /// The value of this, which may use the locals so far.
    Equal(Code),
    Term(usize, Vec<Shape>),
}

/// The code that other code refers to.
#[derive(Default)]
pub struct Program {
    /// The axioms of each function.
    pub axioms: Vec<Vec<Axiom>>,
    /// Whether a call of each function that no axiom rewrites is a value.
    pub constructs: Vec<bool>,
    pub labels: Vec<Arc<Code>>,
}

impl Place {
    /// The numbers that it may lie in, whatever the indices.
    pub fn extent(&self) -> std::ops::Range<usize> {
        let outermost = self.indices.first().map(|(_, range, stride)| range.len() * stride);
        self.start..self.start + outermost.unwrap_or(self.ty.width())
    }
}

impl Container {
    /// The operation of this name, and the number of its arguments.
    pub fn named(name: &str) -> Option<(Self, usize)> {
        Some(match name {
            "insert" => (Self::Insert, 2),
            "head" => (Self::Head, 1),
            "remove" => (Self::Remove, 1),
            "delete" => (Self::Delete, 2),
            "is_empty" => (Self::IsEmpty, 1),
            "length" => (Self::Length, 1),
            "member" => (Self::Member, 2),
            "get" => (Self::Get, 2),
            "put" => (Self::Put, 3),
            "lower" => (Self::Lower, 1),
            "upper" => (Self::Upper, 1),
            _ => return None,
        })
    }
}
