//! Expressions as they are written, before their names are resolved.

use super::Span;
use crate::error::Error;
use crate::value::{BinaryOp, UnaryOp, Value};

/// Operators may nest this deep, so that walking or dropping a tree cannot overflow the stack.
pub const MAX_DEPTH: u32 = 2000;
/// The warning for a model or a formula in which [`Expr::sign_matters`].
pub const SIGN_FIRST: &str = "`-a^b` is read as `(-a)^b`, as in PRISM; brackets say which is meant";

/// A name and its place.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Name {
    /// The name.
    pub text: String,
    /// Where it stands.
    pub span: Span,
}

impl Name {
    /// `text` at `span`.
    pub fn new(text: impl Into<String>, span: Span) -> Self {
        Self { text: text.into(), span }
    }

    /// The error that this name is declared a second time. `kind` is empty, or like `the state `.
    pub fn declared_twice(&self, kind: &str) -> Error {
        Error::at(self.span, format!("{kind}`{}` is declared twice", self.text))
    }
}

/// The extension of a language whose expressions have no operands of their own.
#[derive(Clone, Debug, PartialEq)]
pub enum Plain {}

/// An expression. A language adds its own operands, such as `P<0.2[...]`, as `X`.
#[derive(Clone, Debug, PartialEq)]
pub struct Expr<X = Plain> {
    /// The outermost operator.
    pub kind: Kind<X>,
    /// Where the expression stands.
    pub span: Span,
    /// Whether this is a power, or Storm's `a % b`, that a sign stands before without brackets, or a
    /// further sign between them.
    pub yields_to_sign: bool,
    depth: u32,
}

/// The forms of an expression.
#[derive(Clone, Debug, PartialEq)]
pub enum Kind<X> {
    /// `true`, `3`, `0.5`.
    Literal(Value),
    /// A name, perhaps with dots: `disk_1.down`.
    Name(String),
    /// A name with at least one index: `queue[i]`, `node[i+1].up`.
    Indexed(Vec<Segment<X>>),
    /// A label in quotes.
    Quoted(String),
    /// `!a`, `-a`.
    Unary(UnaryOp, Box<Expr<X>>),
    /// `a + b`, `a & b`.
    Binary(BinaryOp, Box<Expr<X>>, Box<Expr<X>>),
    /// `condition ? then : otherwise`.
    If(Box<[Expr<X>; 3]>),
    /// `min(a, b)`.
    Call(Name, Vec<Expr<X>>),
    /// An operand of the embedding language.
    Extension(X),
    /// Stands for a tree deeper than [`MAX_DEPTH`]; resolving it is an error.
    TooDeep,
}

/// A part of an indexed name between dots.
#[derive(Clone, Debug, PartialEq)]
pub struct Segment<X> {
    /// The part's name.
    pub name: String,
    /// Its indices; `a[1][2]` and `a[1,2]` are the same.
    pub indices: Vec<Expr<X>>,
}

impl<X> Expr<X> {
    /// An expression, cut off if it is too deep.
    pub fn new(kind: Kind<X>, span: Span) -> Self {
        let mut expr = Self { kind, span, yields_to_sign: false, depth: 0 };
        expr.depth = expr.operands().iter().map(|operand| operand.depth + 1).max().unwrap_or(0);
        if expr.depth > MAX_DEPTH {
            expr = Self { kind: Kind::TooDeep, span, yields_to_sign: false, depth: MAX_DEPTH };
        }
        expr
    }

    /// `value`, as if written at `span`.
    pub fn literal(value: Value, span: Span) -> Self {
        Self::new(Kind::Literal(value), span)
    }

    /// A call of `function`, as if written at `span`.
    pub fn call(function: &str, arguments: Vec<Self>, span: Span) -> Self {
        Self::new(Kind::Call(Name::new(function, span), arguments), span)
    }

    /// `left op right`.
    pub fn binary(op: BinaryOp, left: Self, right: Self) -> Self {
        let span = left.span.to(right.span);
        Self::new(Kind::Binary(op, Box::new(left), Box::new(right)), span)
    }

    /// `(-a)^b`, if this is written `-a^b`, and likewise for `%`. That is how PRISM and Storm read it.
    pub fn with_sign_first(&self) -> Option<Self>
    where
        X: Clone,
    {
        let (mut power, mut signs) = (self, 0);
        while let Kind::Unary(UnaryOp::Negate, operand) = &power.kind
            && operand.yields_to_sign
        {
            (power, signs) = (operand, signs + 1);
        }
        if signs == 0 {
            return None;
        }
        let negated = |base, _| Self::new(Kind::Unary(UnaryOp::Negate, Box::new(base)), self.span);
        let [base, right] = power.operands()[..] else { return None };
        let (base, right) = ((0..signs).fold(base.clone(), negated), right.clone());
        Some(match &power.kind {
            Kind::Call(function, _) => Self::call(&function.text, vec![base, right], self.span),
            _ => Self::binary(BinaryOp::Power, base, right),
        })
    }

    /// Whether this is written `-a^b`, and its value depends on whether the sign comes first.
    pub fn sign_matters(&self) -> bool
    where
        X: Clone,
    {
        match self.with_sign_first().map(|power| power.kind) {
            Some(Kind::Binary(_, _, exponent)) => {
                !matches!(exponent.kind, Kind::Literal(Value::Int(power)) if power % 2 == 1)
            }
            _ => false,
        }
    }

    /// The direct subexpressions, not counting those inside an extension.
    pub fn operands(&self) -> Vec<&Self> {
        match &self.kind {
            Kind::Unary(_, operand) => vec![operand],
            Kind::Binary(_, left, right) => vec![left, right],
            Kind::If(parts) => parts.iter().collect(),
            Kind::Call(_, arguments) => arguments.iter().collect(),
            Kind::Indexed(segments) => segments.iter().flat_map(|part| &part.indices).collect(),
            _ => Vec::new(),
        }
    }

    /// Like [`Expr::operands`], for rewriting. Rebuild the expression with [`Expr::new`] afterwards.
    pub fn operands_mut(&mut self) -> Vec<&mut Self> {
        match &mut self.kind {
            Kind::Unary(_, operand) => vec![operand],
            Kind::Binary(_, left, right) => vec![left, right],
            Kind::If(parts) => parts.iter_mut().collect(),
            Kind::Call(_, arguments) => arguments.iter_mut().collect(),
            Kind::Indexed(parts) => parts.iter_mut().flat_map(|part| &mut part.indices).collect(),
            _ => Vec::new(),
        }
    }

    /// Calls `visit` on this expression and everything in it, outermost first.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Self)) {
        visit(self);
        for operand in self.operands() {
            operand.walk(visit);
        }
    }

    /// The same expression as a plain one, if it holds no extension.
    pub fn plain(&self) -> Option<Expr> {
        let all = |exprs: &[Self]| exprs.iter().map(Self::plain).collect::<Option<Vec<_>>>();
        let kind = match &self.kind {
            Kind::Literal(value) => Kind::Literal(*value),
            Kind::Name(name) => Kind::Name(name.clone()),
            Kind::Quoted(name) => Kind::Quoted(name.clone()),
            Kind::Indexed(segments) => {
                let segment = |part: &Segment<X>| {
                    Some(Segment { name: part.name.clone(), indices: all(&part.indices)? })
                };
                Kind::Indexed(segments.iter().map(segment).collect::<Option<_>>()?)
            }
            Kind::Unary(op, operand) => Kind::Unary(*op, Box::new(operand.plain()?)),
            Kind::Binary(op, a, b) => Kind::Binary(*op, Box::new(a.plain()?), Box::new(b.plain()?)),
            Kind::If(parts) => Kind::If(all(parts.as_slice())?.try_into().ok()?),
            Kind::Call(function, arguments) => Kind::Call(function.clone(), all(arguments)?),
            Kind::TooDeep => Kind::TooDeep,
            Kind::Extension(_) => return None,
        };
        Some(Expr { kind, span: self.span, yields_to_sign: self.yields_to_sign, depth: self.depth })
    }
}
