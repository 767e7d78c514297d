//! The atoms of formulas, as sets of states and as functions.

use std::cell::RefCell;

use indexmap::IndexSet;

use super::diagram::{Diagram, Op};
use super::rewards::Evaluator;
use super::space::{Set, Space};
use crate::error::{Error, Result};
use crate::network::{Expr, Network, Resolver, Type, VarId};
use crate::syntax::{Span, ast};

impl Space {
    /// The states where `condition` holds, with the labels that every chain has.
    pub fn satisfying(&self, condition: &ast::Expr) -> Result<Set> {
        let holds = self.function(condition, Type::Bool)?;
        self.forest().apply(Op::Filter, &self.chain.states, &holds).map(Set)
    }

    /// The value of `expr`, which must have type `ty`, in the states of the chain.
    pub(super) fn function(&self, expr: &ast::Expr, ty: Type) -> Result<Diagram> {
        let atoms = Atoms { network: &self.network, sets: RefCell::default() };
        let resolved = atoms.typed(expr, ty)?;
        let set = |name: String| if name == "init" { self.initial() } else { self.deadlocks() };
        let sets = atoms.sets.into_inner().into_iter().map(|name| Ok(set(name)?.0));
        let sets: Vec<Diagram> = sets.collect::<Result<_>>()?;
        let (network, order, forest) = (&self.network, &self.order, &mut *self.forest());
        Evaluator { network, order, forest }.function(
            &resolved,
            expr.span,
            &self.chain.states,
            &sets,
        )
    }
}

/// Resolves the names in an atom. `init` and `deadlock` become variables after the real ones.
struct Atoms<'a> {
    network: &'a Network,
    sets: RefCell<IndexSet<String>>,
}

impl Atoms<'_> {
    fn look_up(&self, name: &str, quoted: bool, span: Span) -> Result<Expr> {
        match (self.network.scope.find(name, quoted), name) {
            (Some(meaning), _) => Ok(meaning.clone()),
            (None, "tt" | "ff") => Ok(Expr::bool(name == "tt")),
            (None, "init" | "deadlock") => {
                let (index, _) = self.sets.borrow_mut().insert_full(name.to_owned());
                Ok(Expr::variable(VarId::new(self.network.variables.len() + index), Type::Bool))
            }
            (None, _) => {
                let what = if quoted { "label" } else { "label or variable" };
                let unknown = || Error::unknown(span, what, name, self.network.scope.known());
                Err(self.network.scope.fault(name).unwrap_or_else(unknown))
            }
        }
    }
}

impl Resolver for Atoms<'_> {
    fn name(&self, name: &str, span: Span) -> Result<Expr> {
        self.look_up(name, false, span)
    }

    fn quoted(&self, name: &str, span: Span) -> Result<Expr> {
        self.look_up(name, true, span)
    }

    fn sign_first(&self) -> bool {
        self.network.scope.sign_first
    }
}
