//! What all parts of the reader share: the names, the ranges of the variables, and the limits.

use std::cell::{Cell, RefCell};
use std::sync::Arc;

use hashbrown::HashMap;
use indexmap::IndexMap;
use mc_models::budget::Budget;
use mc_models::error::{Cause, Error, Result};
use mc_models::explore::Enclosure;
use mc_models::network::{BinaryOp, Expr, Type, VarId};
use mc_models::syntax::ast::MAX_DEPTH;
use mc_models::syntax::{Source, Span};

use super::datum::{Check, Datum, compare};
use super::declarations::Declared;
use super::expression::Moment;
use super::json::Json;

/// Operators that the reader may make or visit in all. Functions, arrays, assignment indices and
/// synchronisations each multiply what is written.
const MAX_WORK: usize = 50_000_000;
/// Operators in one expression.
const MAX_SIZE: u32 = 1_000_000;

/// The constants, variables and functions of the model or of one automaton.
#[derive(Default)]
pub struct Names<'a> {
    pub symbols: IndexMap<&'a str, Symbol>,
    pub functions: HashMap<&'a str, Json<'a>>,
}

#[derive(Clone)]
pub struct Symbol {
    pub role: Role,
    /// An error is repeated by each use.
    pub meaning: Result<Datum>,
    pub span: Span,
    pub is_used: Cell<bool>,
}

#[derive(Clone, Copy)]
pub enum Role {
    Constant,
    /// A variable of the state. One that no edge assigns stands for its initial value.
    Variable(Declared),
    Transient(Declared),
}

/// A scalar transient variable.
pub struct Transient {
    pub initial: Expr,
    /// Its value in a state.
    pub in_state: Expr,
    /// Where a location gives it a value.
    pub is_given: Expr,
    /// Whether an edge assigns it.
    pub is_assigned: bool,
}

/// Expressions read three kinds of variables, numbered in this order: those of the state, the
/// transient ones, and the results of `nondet`. Only the first remain in the network.
pub struct Context<'a> {
    pub source: &'a Arc<Source>,
    pub budget: &'a Budget,
    pub is_chain: bool,
    pub globals: Names<'a>,
    /// The number of variables of the state.
    pub width: usize,
    pub transients: Vec<Transient>,
    /// The values that each variable can take.
    pub ranges: RefCell<Vec<Enclosure>>,
    /// The results of the global functions without parameters, which generators use as formulas.
    pub results: RefCell<HashMap<(&'a str, Moment), Datum>>,
    work: Cell<usize>,
    warnings: Cell<usize>,
}

impl<'a> Context<'a> {
    pub fn new(source: &'a Arc<Source>, budget: &'a Budget, is_chain: bool) -> Self {
        let (globals, transients, ranges, results, work, warnings) = Default::default();
        Self {
            source,
            budget,
            is_chain,
            globals,
            width: 0,
            transients,
            ranges,
            results,
            work,
            warnings,
        }
    }

    /// A new variable with values from `low` to `high`.
    pub fn variable(&self, ty: Type, low: f64, high: f64) -> Expr {
        let mut ranges = self.ranges.borrow_mut();
        ranges.push(Enclosure::between(low, high));
        Expr::variable(VarId::new(ranges.len() - 1), ty)
    }

    pub fn transient(&self, id: VarId) -> Option<&Transient> {
        self.transients.get(id.index().checked_sub(self.width)?)
    }

    pub fn range(&self, expr: &Expr, span: Span) -> Result<Enclosure> {
        self.walk(expr, span)?;
        Ok(Enclosure::of(expr, &self.ranges.borrow()))
    }

    /// Counts `operators` against the limit.
    pub fn spend(&self, operators: usize, span: Span) -> Result<()> {
        const BETWEEN_CHECKS: usize = 1 << 16;
        /// A node of an expression has about 100; most of those that are visited are shared.
        const BYTES_EACH: f64 = 50.0;
        let before = self.work.replace(self.work.get().saturating_add(operators));
        let work = self.work.get();
        if work > MAX_WORK {
            let excess = format!("the model expands to more than {MAX_WORK} operators");
            return Err(Error::limit(span, excess));
        }
        if before / BETWEEN_CHECKS != work / BETWEEN_CHECKS {
            self.budget.check()?;
            self.budget.reserve("reading the model", work as f64 * BYTES_EACH)?;
        }
        Ok(())
    }

    /// Refuses an expression that is too large to walk.
    pub fn admit(&self, expr: &Expr, span: Span) -> Result<()> {
        if expr.depth() > MAX_DEPTH {
            let excess = format!("operators are nested more than {MAX_DEPTH} deep");
            return Err(Error::limit(span, excess));
        }
        if expr.size() > MAX_SIZE {
            return Err(Error::limit(
                span,
                format!("this expands to more than {MAX_SIZE} operators"),
            ));
        }
        Ok(())
    }

    /// Admits and counts a walk over `expr`.
    pub fn walk(&self, expr: &Expr, span: Span) -> Result<()> {
        self.admit(expr, span)?;
        self.spend(expr.size() as usize, span)
    }

    pub fn substitute(
        &self,
        expr: &Expr,
        span: Span,
        replace: &dyn Fn(VarId) -> Option<Expr>,
    ) -> Result<Expr> {
        self.walk(expr, span)?;
        let replaced = expr.substitute(replace);
        self.admit(&replaced, span).map(|()| replaced)
    }

    pub fn check(&self, fails: Expr, span: Span, message: impl Into<String>) -> Check {
        Check::new(fails, self.source, span, message.into())
    }

    /// Where `value` lies outside the bounds, as far as the ranges of the variables leave that open.
    pub fn outside(&self, value: &Expr, (low, high): (f64, f64), span: Span) -> Result<Expr> {
        let range = self.range(value, span)?;
        let beyond = |op, bound: f64| match bound.fract() {
            0.0 => compare(op, value, bound as i64),
            _ => Expr::binary(op, value.clone(), Expr::real(bound)),
        };
        let below = (range.low < low).then(|| beyond(BinaryOp::Less, low));
        let above = (range.high > high).then(|| beyond(BinaryOp::Greater, high));
        Ok(Expr::any(below.into_iter().chain(above)))
    }

    /// Refuses an object that has a key twice, and warns of keys that are not `known`: a misspelt
    /// `guard` would change the model in silence.
    pub fn keys(&self, object: Json<'_>, known: &[&str]) -> Result<()> {
        if !object.is_object() {
            return Err(object.expected("an object"));
        }
        let (mut seen, mut has_warned) = (0u32, false);
        for (key, _) in object.members() {
            let text = key.string()?;
            match known.iter().position(|known| *known == text) {
                Some(index) if seen >> index & 1 == 1 => {
                    return Err(key.error(format!("this object has the key `{text}` twice")));
                }
                Some(index) => seen |= 1 << index,
                None if text == "comment" || text.starts_with("x-") || has_warned => {}
                None => {
                    let warning = key.error(format!("the unknown key `{text}` is ignored"));
                    self.warn(warning.suggest(text, known.iter().copied()));
                    has_warned = true;
                }
            }
        }
        Ok(())
    }

    pub fn warn(&self, warning: Error) {
        const MAX_WARNINGS: usize = 10;
        if self.warnings.replace(self.warnings.get() + 1) < MAX_WARNINGS {
            self.budget.warn(warning.within(self.source).to_string());
        }
    }
}

/// Valid JANI that mc cannot handle.
pub fn unsupported(place: Json<'_>, message: impl Into<String>) -> Error {
    Error::new(Cause::Unsupported, message).or_at(place.span())
}
