//! Parameters and iterators: what is known when a model is read (Riedl 2014, section 3.3.1).

use indexmap::IndexMap;
use mc_models::error::{Error, Result};
use mc_models::network::{BinaryOp, Constants, Expr, Resolver, Scope, Value};
use mc_models::syntax::Span;
use mc_models::syntax::ast::{self, Kind, Name};

use super::ast::{Definition, Expandable, Id, form};
use super::context::{Context, VALUES_PER_ITEM};
use crate::definitions::{self, define_all};

/// The values of a definition's parameters and of the iterators around a statement.
#[derive(Clone)]
pub struct Parameters<'a> {
    pub context: &'a Context<'a>,
    /// Later ones hide earlier ones.
    pub values: Vec<(String, Value)>,
}

/// Numbers in the order of their first mention, by their bits.
type Set = IndexMap<u64, Value>;

impl<'a> Parameters<'a> {
    /// The parameters of `definition`: those `given`, and the defaults of the others.
    pub fn of(
        definition: &Definition,
        given: &Constants,
        context: &'a Context<'a>,
    ) -> Result<Self> {
        let constant = |(name, default): &(Name, Option<ast::Expr>)| {
            definitions::Definition::Constant(name.clone(), default.clone())
        };
        let mut scope = Scope::default();
        define_all(&Vec::from_iter(definition.parameters.iter().map(constant)), given, &mut scope)?;
        let values =
            scope.names.into_iter().filter_map(|(name, value)| Some((name, value.value()?)));
        Ok(Self { context, values: values.collect() })
    }

    pub fn get(&self, name: &str) -> Option<Value> {
        self.values.iter().rfind(|(known, _)| known == name).map(|&(_, value)| value)
    }

    /// `id` with its indices evaluated.
    pub fn named(&self, id: &Id) -> Result<Name> {
        let segment = ast::Segment { name: id.name.clone(), indices: id.indices.clone() };
        self.context.spend(1, id.span)?;
        Ok(Name { text: self.spell(&[segment])?, span: id.span })
    }

    /// A rate, a weight or a time.
    pub fn amount(&self, what: &str, expr: &ast::Expr) -> Result<f64> {
        match self.real(expr)? {
            amount if amount >= 0.0 && amount.is_finite() => Ok(amount.abs()),
            amount => Err(Error::at(
                expr.span,
                format!("the {what} is {amount}; it must be finite and not negative"),
            )),
        }
    }

    /// These parameters with each combination of values of the `iterators`.
    pub fn iterate(&self, iterators: &ast::Expr) -> Result<Vec<Self>> {
        let mut all = vec![self.clone()];
        for iterator in call(iterators)?.1 {
            let (name, set) = call(iterator)?;
            for outer in std::mem::take(&mut all) {
                for value in outer.set(&set[0])?.into_values() {
                    self.context.spend(1 + outer.values.len() / VALUES_PER_ITEM, iterator.span)?;
                    let mut inner = outer.clone();
                    inner.values.push((name.to_owned(), value));
                    all.push(inner);
                }
            }
        }
        Ok(all)
    }

    /// The statements of `body` with every `expand` unrolled, each with its parameters.
    pub fn unroll<'s, T>(&self, body: &'s [Expandable<T>]) -> Result<Vec<(&'s T, Self)>> {
        let mut all = Vec::new();
        for statement in body {
            match statement {
                Expandable::One(one) => all.push((one, self.clone())),
                Expandable::Expand(iterators, body) => {
                    for inner in
                        self.context.errors.note(self.iterate(iterators))?.unwrap_or_default()
                    {
                        self.context.spend(body.len(), iterators.span)?;
                        all.extend(inner.unroll(body)?);
                    }
                }
            }
        }
        Ok(all)
    }

    fn set(&self, expr: &ast::Expr) -> Result<Set> {
        if let Kind::Binary(op, left, right) = &expr.kind {
            let (mut left, right) = (self.set(left)?, self.set(right)?);
            match op {
                BinaryOp::Add => left.extend(right),
                _ => left.retain(|key, _| right.contains_key(key) == (*op == BinaryOp::Multiply)),
            }
            return Ok(left);
        }
        let entry = |value: Value| ((value.real() + 0.0).to_bits(), value);
        match call(expr)? {
            (form::RANGE, [first, last]) => {
                let range = self.whole(first)?..=self.whole(last)?;
                self.context.spend(range.size_hint().0, expr.span)?;
                Ok(range.map(Value::Int).map(entry).collect())
            }
            (_, elements) => elements.iter().map(|one| self.constant(one).map(entry)).collect(),
        }
    }
}

impl Resolver for Parameters<'_> {
    fn name(&self, name: &str, span: Span) -> Result<Expr> {
        let known = self.values.iter().map(|(known, _)| known.as_str());
        let value = self.get(name).ok_or_else(|| Error::unknown(span, "parameter", name, known));
        value.map(Expr::constant)
    }

    fn call(&self, function: &Name, _: &[ast::Expr]) -> Result<Expr> {
        Err(Error::at(function.span, "expected a number that depends on parameters only"))
    }
}

/// The name and the arguments of one of the [`form`]s.
fn call(expr: &ast::Expr) -> Result<(&str, &[ast::Expr])> {
    match &expr.kind {
        Kind::Call(name, arguments) => Ok((&name.text, arguments)),
        _ => Err(Error::at(expr.span, "operators are nested too deeply")),
    }
}
