//! What the checker needs from a model, however that is stored.

use std::borrow::Cow;

use mc_models::chain::{Initial, Mrm, Rates, Reward, StateSet};
use mc_models::error::Result;
use mc_models::network::{Choices, Scope, Type};
use mc_models::syntax::ast;

use super::partial::Partial;
use super::schedulers::{AutomatonSpace, Scheduling};
use crate::numerics::Generator;

/// A model whose states are numbered from 0.
pub(crate) trait StateSpace: Sync {
    /// The rates. Of an automaton they tell only where some scheduler may go.
    fn generator(&self) -> &dyn Generator;

    fn states(&self) -> usize {
        self.generator().states()
    }

    /// The model as a Markov automaton, unless it is a chain.
    fn automaton(&self) -> Option<&AutomatonSpace> {
        None
    }

    /// Whether the value of some formula may depend on a scheduler.
    fn has_choices(&self) -> bool {
        false
    }

    /// The extreme over the schedulers that is sought, if an operator has settled it.
    fn scheduling(&self) -> Option<&Scheduling> {
        None
    }

    fn initial(&self) -> &Initial;

    /// The name for people, which may leave out what is as at the start.
    fn state_name(&self, state: usize) -> String;

    /// The name for programs.
    fn full_state_name(&self, state: usize) -> String;

    /// The constants, variables, formulas and labels.
    fn scope(&self) -> &Scope;

    /// The states where `condition` holds.
    fn satisfying(&self, condition: &ast::Expr) -> Result<StateSet>;

    /// The value of a numerical expression in every state.
    fn numbers(&self, expr: &ast::Expr) -> Result<Vec<f64>>;

    /// The rate at which each state moves to itself, which the generator leaves out.
    fn self_loops(&self) -> Result<Vec<f64>>;

    /// The names of the reward structures, in the order of their declaration.
    fn reward_names(&self) -> Vec<&str>;

    fn reward(&self, index: usize) -> Result<Cow<'_, Reward>>;

    /// The sparse form, with the same numbering of states. `purpose` says what needs it.
    fn chain(&self, purpose: &str) -> Result<&Mrm>;

    /// The model, if this is only a part of its states.
    fn partial(&self) -> Option<&Partial<'_>> {
        None
    }

    /// Like [`StateSpace::chain`], for a purpose that reads only the [`Mrm::steps`].
    fn unfolded(&self, purpose: &str) -> Result<&Mrm> {
        self.chain(purpose)
    }
}

/// The rate at which each state moves to itself.
pub(super) fn self_loops(rates: &Rates) -> Vec<f64> {
    let to_itself = |state| rates.row(state).find(|&(target, _)| target == state);
    (0..rates.states()).map(|state| to_itself(state).map_or(0.0, |(_, rate)| rate)).collect()
}

impl StateSpace for Mrm {
    fn generator(&self) -> &dyn Generator {
        &self.rates
    }

    /// No choice is left in the chain, but a pattern may tell the orders of immediate actions apart.
    fn has_choices(&self) -> bool {
        self.unfolding.as_ref().is_some_and(|unfolding| unfolding.choices == Choices::Open)
    }

    fn initial(&self) -> &Initial {
        &self.initial
    }

    fn full_state_name(&self, state: usize) -> String {
        self.labelling.full_name(state)
    }

    fn state_name(&self, state: usize) -> String {
        self.labelling.name(state)
    }

    fn scope(&self) -> &Scope {
        &self.labelling.scope
    }

    fn satisfying(&self, condition: &ast::Expr) -> Result<StateSet> {
        Mrm::satisfying(self, condition)
    }

    fn numbers(&self, expr: &ast::Expr) -> Result<Vec<f64>> {
        self.evaluate(expr, Type::Real)
    }

    fn self_loops(&self) -> Result<Vec<f64>> {
        Ok(self_loops(&self.rates))
    }

    fn reward_names(&self) -> Vec<&str> {
        self.rewards.iter().map(|reward| reward.name.as_str()).collect()
    }

    fn reward(&self, index: usize) -> Result<Cow<'_, Reward>> {
        Ok(Cow::Borrowed(&self.rewards[index]))
    }

    fn chain(&self, _purpose: &str) -> Result<&Mrm> {
        Ok(self)
    }
}
