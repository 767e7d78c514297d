//! A symbolic chain as the checker sees it.

use std::borrow::Cow;
use std::sync::OnceLock;

use mc_models::budget::Budget;
use mc_models::chain::{Initial, Mrm, Reward, StateSet};
use mc_models::error::Result;
use mc_models::network::Scope;
use mc_models::symbolic::{Numbered, Space};
use mc_models::syntax::ast;

use super::space::StateSpace;
use crate::numerics::{Generator, Hybrid};

pub(crate) struct Symbolic {
    hybrid: Hybrid,
    initial: Initial,
    /// The sparse form, once something has needed it.
    sparse: OnceLock<Mrm>,
}

impl Symbolic {
    pub fn new(space: Space, budget: &Budget) -> Result<Self> {
        let chain = Numbered::new(space, budget)?;
        Ok(Self { initial: chain.initial(), hybrid: Hybrid::new(chain)?, sparse: OnceLock::new() })
    }

    pub fn diagrams(&self) -> &Space {
        self.hybrid.chain().space()
    }
}

impl StateSpace for Symbolic {
    fn generator(&self) -> &dyn Generator {
        &self.hybrid
    }

    fn initial(&self) -> &Initial {
        &self.initial
    }

    fn full_state_name(&self, state: usize) -> String {
        self.hybrid.chain().full_name(state)
    }

    fn state_name(&self, state: usize) -> String {
        self.hybrid.chain().name(state)
    }

    fn scope(&self) -> &Scope {
        &self.diagrams().network().scope
    }

    fn satisfying(&self, condition: &ast::Expr) -> Result<StateSet> {
        Ok(self.hybrid.chain().members(&self.diagrams().satisfying(condition)?))
    }

    fn numbers(&self, expr: &ast::Expr) -> Result<Vec<f64>> {
        self.hybrid.chain().numbers(expr)
    }

    fn self_loops(&self) -> Result<Vec<f64>> {
        self.hybrid.chain().loops()
    }

    fn reward_names(&self) -> Vec<&str> {
        self.diagrams().network().rewards.iter().map(|rules| rules.name.as_str()).collect()
    }

    fn reward(&self, index: usize) -> Result<Cow<'_, Reward>> {
        self.hybrid.chain().reward(index).map(Cow::Owned)
    }

    fn chain(&self, purpose: &str) -> Result<&Mrm> {
        // The explorer runs in parallel, so it must not run inside the lock's initialiser.
        if let Some(sparse) = self.sparse.get() {
            return Ok(sparse);
        }
        let budget = self.diagrams().budget();
        budget.warn(format!("{purpose} needs the sparse form, so the model is converted to it"));
        let sparse = self.hybrid.chain().to_sparse(&budget).map_err(|error| {
            error.help("of the operators, only those of CSL and expected rewards stay symbolic")
        })?;
        Ok(self.sparse.get_or_init(|| sparse))
    }
}
