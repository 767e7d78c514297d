//! GreatSPN's expressions, whose `/` rounds where whole numbers are expected.

use hashbrown::{HashMap, HashSet};
use mc_models::error::Result;
use mc_models::network::{BinaryOp, Value};
use mc_models::syntax::ast::{Expr, Kind, Name, Plain};
use roxmltree::Node;

use crate::definitions::Definition;
use crate::gspn::foreign::expression;
use crate::xml::{attribute, required};

/// What must be known of a net's names to read its expressions.
pub struct Terms {
    places: HashSet<String>,
    /// Whether each constant and template is real.
    parameters: HashMap<String, bool>,
}

impl Terms {
    pub fn new<'a, 'i: 'a>(
        places: impl Iterator<Item = Node<'a, 'i>>,
        parameters: impl Iterator<Item = Node<'a, 'i>>,
    ) -> Self {
        let name = |node| attribute(node, "name").map(|name| name.text);
        let is_real = |node: &Node<'_, '_>| {
            node.attribute("consttype").or(node.attribute("type")) == Some("REAL")
        };
        Self {
            places: places.filter_map(name).collect(),
            parameters: parameters.filter_map(|node| Some((name(node)?, is_real(&node)))).collect(),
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
        self.round_quotients(&mut expr, whole);
        Ok(expr)
    }

    pub fn depends_on_marking(&self, expr: &Expr) -> bool {
        has(expr, |part| matches!(part, Kind::Name(name) if self.places.contains(name)))
    }

    /// Whether the net declares every name in `expr`.
    pub fn knows_all(&self, expr: &Expr) -> bool {
        let known = |name: &str| self.places.contains(name) || self.parameters.contains_key(name);
        !has(expr, |part| matches!(part, Kind::Name(name) if !known(name)))
    }

    fn is_real(&self, name: &str) -> bool {
        self.parameters.get(name) == Some(&true)
    }

    /// Makes `/` the division of whole numbers where `expr` is one, as `whole` says, and in
    /// comparisons that mention nothing real.
    fn round_quotients(&self, expr: &mut Expr, whole: bool) {
        use BinaryOp::*;
        let whole = match &expr.kind {
            Kind::Binary(Less | LessOrEqual | Equal | NotEqual | GreaterOrEqual | Greater, ..) => {
                !self.mentions_reals(expr)
            }
            Kind::Call(function, _) if ["floor", "ceil", "round"].contains(&&*function.text) => {
                false
            }
            _ => whole,
        };
        for operand in expr.operands_mut() {
            self.round_quotients(operand, whole);
        }
        if whole && matches!(expr.kind, Kind::Binary(Divide, ..)) {
            let span = expr.span;
            let quotient = std::mem::replace(expr, Expr::literal(Value::Int(0), span));
            *expr = Expr::call("floor", vec![quotient], span);
        }
    }

    fn mentions_reals(&self, expr: &Expr) -> bool {
        has(expr, |part| match part {
            Kind::Name(name) => self.is_real(name),
            _ => matches!(part, Kind::Literal(Value::Real(_))),
        })
    }
}

fn has(expr: &Expr, wanted: impl Fn(&Kind<Plain>) -> bool) -> bool {
    let mut found = false;
    expr.walk(&mut |part| found |= wanted(&part.kind));
    found
}
