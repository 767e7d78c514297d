//! From written expressions to typed ones: looks up names and checks types.

use super::{BinaryOp, Expr, Function, Type, UnaryOp, Value};
use crate::error::{Cause, Error, Result};
use crate::syntax::Span;
use crate::syntax::ast::{self, Kind, MAX_DEPTH, Name, Segment};

/// Definitions that refer to each other can double an expression with every line.
const MAX_SIZE: u32 = 5_000_000;

/// Gives names their meaning. A language implements [`Resolver::name`] and gets the rest.
pub trait Resolver {
    /// What a bare name means.
    fn name(&self, name: &str, span: Span) -> Result<Expr>;

    /// What a name in quotes means.
    fn quoted(&self, name: &str, span: Span) -> Result<Expr> {
        self.name(name, span)
    }

    /// Whether `-a^b` is `(-a)^b`, as in PRISM.
    fn sign_first(&self) -> bool {
        false
    }

    /// What an indexed name means. By default the indices are constants, and `a[2-1].b` is the
    /// name `a[1].b`.
    fn indexed(&self, segments: &[Segment<ast::Plain>], span: Span) -> Result<Expr> {
        self.name(&self.spell(segments)?, span)
    }

    /// A call of a function that is not built in, or of a built-in one in another case.
    fn call(&self, function: &Name, arguments: &[ast::Expr]) -> Result<Expr> {
        call_in_any_case(self, function, arguments)
    }

    /// An indexed name with its constant indices evaluated: `a[1,2].b`.
    fn spell(&self, segments: &[Segment<ast::Plain>]) -> Result<String> {
        let spell = |segment: &Segment<ast::Plain>| {
            let indices = segment.indices.iter().map(|index| Ok(self.whole(index)?.to_string()));
            Ok(match indices.collect::<Result<Vec<_>>>()?.as_slice() {
                [] => segment.name.clone(),
                indices => format!("{}[{}]", segment.name, indices.join(",")),
            })
        };
        Ok(segments.iter().map(spell).collect::<Result<Vec<_>>>()?.join("."))
    }

    /// An expression of any type.
    fn resolve(&self, expr: &ast::Expr) -> Result<Expr> {
        let too_large = |what: String| Error::new(Cause::Size, what).or_at(expr.span);
        let too_deep =
            || too_large(format!("operators are nested more than {MAX_DEPTH} deep, the limit"));
        let resolved = match &expr.kind {
            Kind::Literal(value) => Expr::constant(*value),
            Kind::Name(name) => self.name(name, expr.span)?,
            Kind::Quoted(name) => self.quoted(name, expr.span)?,
            Kind::Indexed(segments) => self.indexed(segments, expr.span)?,
            Kind::Unary(UnaryOp::Not, operand) => !self.condition(operand)?,
            Kind::Unary(op, operand) => match self.sign_first().then(|| expr.with_sign_first()) {
                Some(Some(power)) => self.resolve(&power)?,
                _ => Expr::unary(*op, self.number(operand)?),
            },
            Kind::Binary(op, left, right) => binary(self, *op, left, right)?,
            Kind::If(parts) => {
                let [condition, then, otherwise] = &**parts;
                let (condition, then) = (self.condition(condition)?, self.resolve(then)?);
                let otherwise = like(self, &then, otherwise)?;
                Expr::if_else(condition, then, otherwise)
            }
            Kind::Call(function, arguments) => call(self, function, arguments)?,
            Kind::TooDeep => return Err(too_deep()),
            Kind::Extension(never) => match *never {},
        };
        match (resolved.depth() > MAX_DEPTH, resolved.size() > MAX_SIZE) {
            (true, _) => Err(too_deep()),
            (_, true) => {
                Err(too_large(format!("this expands to more than {MAX_SIZE} operators, the limit")))
            }
            _ => Ok(resolved),
        }
    }

    /// An expression of type `ty`; a whole number will do for a real.
    fn typed(&self, expr: &ast::Expr, ty: Type) -> Result<Expr> {
        let resolved = self.resolve(expr)?;
        match (ty, resolved.ty()) {
            (Type::Real, Type::Int) => Ok(resolved),
            (expected, found) if expected == found => Ok(resolved),
            (Type::Real, found) => {
                Err(Error::at(expr.span, format!("expected a number, found {found}")))
            }
            (_, found) => Err(Error::at(expr.span, format!("expected {ty}, found {found}"))),
        }
    }

    /// A Boolean expression.
    fn condition(&self, expr: &ast::Expr) -> Result<Expr> {
        self.typed(expr, Type::Bool)
    }

    /// A numerical expression.
    fn number(&self, expr: &ast::Expr) -> Result<Expr> {
        self.typed(expr, Type::Real)
    }

    /// The value of an expression that must not depend on the state.
    fn constant(&self, expr: &ast::Expr) -> Result<Value> {
        value_of(&self.resolve(expr)?, expr.span)
    }

    /// The value of a constant number.
    fn real(&self, expr: &ast::Expr) -> Result<f64> {
        Ok(value_of(&self.number(expr)?, expr.span)?.real())
    }

    /// The value of a constant whole number.
    fn whole(&self, expr: &ast::Expr) -> Result<i64> {
        let value = value_of(&self.number(expr)?, expr.span)?;
        value
            .whole()
            .ok_or_else(|| Error::at(expr.span, format!("expected a whole number, found {value}")))
    }
}

fn value_of(expr: &Expr, span: Span) -> Result<Value> {
    let mut variables = Default::default();
    expr.reads(&mut variables);
    if !variables.is_empty() {
        return Err(Error::at(span, "expected a constant, but this depends on the state"));
    }
    expr.eval(&[]).map_err(|fault| Error::at(span, fault.to_string()))
}

/// `expr`, which must be a condition if `other` is one and a number if not.
fn like(names: &(impl Resolver + ?Sized), other: &Expr, expr: &ast::Expr) -> Result<Expr> {
    if other.ty() == Type::Bool { names.condition(expr) } else { names.number(expr) }
}

fn binary(
    names: &(impl Resolver + ?Sized),
    op: BinaryOp,
    left: &ast::Expr,
    right: &ast::Expr,
) -> Result<Expr> {
    use BinaryOp::*;
    let left = match op {
        And | Or | Implies | Iff => names.condition(left)?,
        Equal | NotEqual => names.resolve(left)?,
        _ => names.number(left)?,
    };
    let right = like(names, &left, right)?;
    Ok(Expr::binary(op, left, right))
}

pub(super) fn call_in_any_case(
    names: &(impl Resolver + ?Sized),
    function: &Name,
    arguments: &[ast::Expr],
) -> Result<Expr> {
    let text = function.text.to_ascii_lowercase();
    if Function::named(&text).is_some() {
        return call(names, &Name { text, span: function.span }, arguments);
    }
    let known = Function::ALL.map(|(name, _)| name);
    Err(Error::unknown(function.span, "function", &function.text, known))
}

fn call(names: &(impl Resolver + ?Sized), name: &Name, arguments: &[ast::Expr]) -> Result<Expr> {
    // PRISM's older spelling: func(min, a, b).
    if let ("func", [ast::Expr { kind: Kind::Name(text), span, .. }, rest @ ..]) =
        (&*name.text, arguments)
        && text != "func"
    {
        return call(names, &Name { text: text.clone(), span: *span }, rest);
    }
    let Some(function) = Function::named(&name.text) else {
        return names.call(name, arguments);
    };
    if !function.arity().contains(&arguments.len()) {
        let message = format!("`{}` cannot take {} arguments", name.text, arguments.len());
        return Err(Error::at(name.span, message));
    }
    let ty = if function == Function::Mod { Type::Int } else { Type::Real };
    let arguments = arguments.iter().map(|argument| names.typed(argument, ty));
    Ok(Expr::call(function, arguments.collect::<Result<_>>()?))
}
