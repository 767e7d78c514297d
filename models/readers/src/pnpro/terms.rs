//! GreatSPN's expressions, whose operators depend on whether a whole number is expected.

use hashbrown::{HashMap, HashSet};
use mc_models::error::{Error, Result};
use mc_models::network::{self, BinaryOp, Function, Resolver, Type, Value, VarId};
use mc_models::syntax::Span;
use mc_models::syntax::ast::{Expr, Kind, Name};
use roxmltree::Node;

use super::functions::{self, QUOTIENT, REMAINDER, WHOLE_POWER};
use crate::convention::Convention;
use crate::definitions::Definition;
use crate::gspn::foreign::{TOKENS_OF_COLOUR, expression};
use crate::xml::{attribute, required};

/// The functions of a real, by their names in lower case, that yield a whole number.
const ROUNDING: [&str; 3] = ["floor", "ceil", "round"];
/// Those that yield a real.
const REAL: [&str; 9] = ["exp", "sqrt", "log", "sin", "cos", "tan", "asin", "acos", "atan"];
/// Those that take whole numbers only.
const COUNTING: [&str; 2] = ["binomial", "factorial"];

/// What must be known of a net's names to read its expressions.
pub struct Terms {
    places: HashSet<String>,
    /// Whether each constant and template is real.
    parameters: HashMap<String, bool>,
    pub convention: Convention,
}

impl Terms {
    pub fn new<'a, 'i: 'a>(
        places: impl Iterator<Item = Node<'a, 'i>>,
        parameters: impl Iterator<Item = Node<'a, 'i>>,
        convention: Convention,
    ) -> Self {
        let name = |node| attribute(node, "name").map(|name| name.text);
        let is_real = |node: &Node<'_, '_>| {
            node.attribute("consttype").or(node.attribute("type")) == Some("REAL")
        };
        Self {
            places: places.filter_map(name).collect(),
            parameters: parameters.filter_map(|node| Some((name(node)?, is_real(&node)))).collect(),
            convention,
        }
    }

    /// A constant or a template with this `value`.
    pub fn parameter(&self, node: Node<'_, '_>, value: Option<Name>) -> Result<Definition> {
        let name = required(node, "name")?;
        let whole = !self.is_real(&name.text);
        Ok(Definition::Constant(name, value.map(|text| self.parse(&text, whole)).transpose()?))
    }

    /// An attribute that is a real number.
    pub fn real(&self, node: Node<'_, '_>, name: &str) -> Result<Option<Expr>> {
        attribute(node, name).map(|text| self.parse(&text, false)).transpose()
    }

    /// An attribute that is a whole number or a condition.
    pub fn whole(&self, node: Node<'_, '_>, name: &str) -> Result<Option<Expr>> {
        attribute(node, name).map(|text| self.parse(&text, true)).transpose()
    }

    pub fn parse(&self, text: &Name, whole: bool) -> Result<Expr> {
        let mut expr = expression(&text.text, text.span)?;
        self.retype(&mut expr, whole);
        Ok(expr)
    }

    pub fn depends_on_marking(&self, expr: &Expr) -> bool {
        let mut found = false;
        expr.walk(&mut |part| {
            found |= matches!(&part.kind, Kind::Name(name) if self.places.contains(name))
        });
        found
    }

    /// Whether the net declares `name`.
    pub fn knows(&self, name: &str) -> bool {
        self.places.contains(name) || self.parameters.contains_key(name)
    }

    pub fn is_real(&self, name: &str) -> bool {
        self.parameters.get(name) == Some(&true)
    }

    /// Whether GreatSPN's grammar takes `expr` for a whole number.
    pub fn is_whole(&self, expr: &Expr) -> bool {
        match (&expr.kind, function(expr).as_str()) {
            (Kind::Literal(value), _) => value.ty() != Type::Real,
            (Kind::Name(name), _) => !self.is_real(name),
            (Kind::If(parts), _) => parts[1..].iter().all(|part| self.is_whole(part)),
            (_, name) if ROUNDING.contains(&name) => true,
            (_, name) if REAL.contains(&name) => false,
            _ => expr.operands().into_iter().all(|operand| self.is_whole(operand)),
        }
    }

    /// Gives the operators in `expr` their meaning for a `whole` number, or else for a real.
    fn retype(&self, expr: &mut Expr, whole: bool) {
        use BinaryOp::*;
        let (name, span) = (function(expr), expr.span);
        let inside = match (&expr.kind, name.as_str()) {
            (
                Kind::Binary(Less | LessOrEqual | Equal | NotEqual | GreaterOrEqual | Greater, ..),
                _,
            ) => self.is_whole(expr),
            (_, name) if ROUNDING.contains(&name) || REAL.contains(&name) => false,
            (_, name) => whole || COUNTING.contains(&name),
        };
        for operand in expr.operands_mut() {
            self.retype(operand, inside);
        }
        let real = |value| Expr::binary(Multiply, Expr::literal(Value::Real(1.0), span), value);
        let kind = std::mem::replace(&mut expr.kind, Kind::TooDeep);
        *expr = match (kind, name.as_str()) {
            (Kind::Binary(Divide, a, b), _) if whole => Expr::call(QUOTIENT, vec![*a, *b], span),
            (Kind::Call(_, arguments), "fract") if whole => Expr::call(QUOTIENT, arguments, span),
            (Kind::Call(_, arguments), "pow") if whole => Expr::call(WHOLE_POWER, arguments, span),
            (Kind::Call(_, arguments), "mod") if self.convention == Convention::Tool => {
                Expr::call(REMAINDER, arguments, span)
            }
            (Kind::Call(_, mut arguments), TOKENS_OF_COLOUR) => arguments.swap_remove(0),
            (Kind::Call(_, mut arguments), "fract" | "pow") if arguments.len() == 2 => {
                let (right, left) = (arguments.remove(1), real(arguments.remove(0)));
                Expr::binary(if name == "pow" { Power } else { Divide }, left, right)
            }
            (Kind::Name(name), _) if !whole && self.is_real(&name) => {
                real(Expr::new(Kind::Name(name), span))
            }
            (kind, _) => Expr::new(kind, span),
        };
    }
}

/// Checks names and types before the net is lowered. Every name is some whole number.
impl Resolver for Terms {
    fn name(&self, name: &str, span: Span) -> Result<network::Expr> {
        let unknown = || Error::at(span, format!("unknown name `{name}`"));
        self.knows(name)
            .then(|| network::Expr::variable(VarId::new(0), Type::Int))
            .ok_or_else(unknown)
    }

    fn call(&self, function: &Name, arguments: &[Expr]) -> Result<network::Expr> {
        let known = Function::ALL.map(|(name, _)| name);
        functions::call(self, function, arguments).unwrap_or_else(|| {
            Err(Error::unknown(function.span, "function", &function.text, known))
        })
    }
}

/// The name of the function that `expr` calls, in lower case; empty if it is no call.
fn function(expr: &Expr) -> String {
    match &expr.kind {
        Kind::Call(function, _) => function.text.to_lowercase(),
        _ => String::new(),
    }
}
