//! A model together with the extreme that is sought in it.

use std::borrow::Cow;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};

use mc_models::chain::{Initial, Mra, Mrm, Reward, StateSet};
use mc_models::error::{Cause, Error, Result};
use mc_models::network::Scope;
use mc_models::syntax::ast;

use super::{AutomatonSpace, Decision};
use crate::check::space::StateSpace;
use crate::engines::optimal::{self, Direction};
use crate::numerics::Generator;

/// What one operator asks of the schedulers, and what has come of it.
pub(crate) struct Scheduling {
    direction: Direction,
    /// The share of epsilon that this direction may use.
    pub(super) share: f64,
    pub(super) with_scheduler: bool,
    /// Whether a solver has asked for the direction. If not, the other one has the same values.
    was_needed: AtomicBool,
    pub(super) decisions: OnceLock<Vec<Decision>>,
}

/// A state space in which every choice is made for one extreme.
pub(crate) struct Directed<'a> {
    space: &'a dyn StateSpace,
    pub(super) scheduling: Scheduling,
}

impl Scheduling {
    pub(super) fn was_needed(&self) -> bool {
        self.was_needed.load(Ordering::Relaxed)
    }
}

/// The problem of finding in `automaton` the extreme that `scheduling` asks for.
pub(super) fn problem<'a>(
    automaton: &'a Mra,
    scheduling: Option<&Scheduling>,
) -> Result<optimal::Problem<'a>> {
    let direction = match scheduling {
        _ if !automaton.has_choices() => Direction::Max,
        Some(scheduling) => {
            scheduling.was_needed.store(true, Ordering::Relaxed);
            scheduling.direction
        }
        None => {
            let message = "this cannot be asked of a model with nondeterministic choices";
            return Err(Error::new(Cause::Unsupported, message)
                .help("`Options::resolve_uniformly` gives each choice the same chance"));
        }
    };
    Ok(optimal::Problem { automaton: view(automaton), direction, with_scheduler: false })
}

/// `automaton` as the solvers see it.
pub(super) fn view(automaton: &Mra) -> optimal::Automaton<'_> {
    let Mra { tangible, rows, transitions, .. } = automaton;
    optimal::Automaton { tangible: *tangible, rows, transitions }
}

impl<'a> Directed<'a> {
    pub fn new(space: &'a dyn StateSpace, direction: Direction) -> Self {
        let scheduling = Scheduling {
            direction,
            share: 1.0,
            with_scheduler: false,
            was_needed: AtomicBool::new(false),
            decisions: OnceLock::new(),
        };
        Self { space, scheduling }
    }
}

impl StateSpace for Directed<'_> {
    fn scheduling(&self) -> Option<&Scheduling> {
        Some(&self.scheduling)
    }

    fn automaton(&self) -> Option<&AutomatonSpace> {
        self.space.automaton()
    }

    fn has_choices(&self) -> bool {
        self.space.has_choices()
    }

    fn states(&self) -> usize {
        self.space.states()
    }

    fn generator(&self) -> &dyn Generator {
        self.space.generator()
    }

    fn initial(&self) -> &Initial {
        self.space.initial()
    }

    fn full_state_name(&self, state: usize) -> String {
        self.space.full_state_name(state)
    }

    fn state_name(&self, state: usize) -> String {
        self.space.state_name(state)
    }

    fn scope(&self) -> &Scope {
        self.space.scope()
    }

    fn satisfying(&self, condition: &ast::Expr) -> Result<StateSet> {
        self.space.satisfying(condition)
    }

    fn numbers(&self, expr: &ast::Expr) -> Result<Vec<f64>> {
        self.space.numbers(expr)
    }

    fn self_loops(&self) -> Result<Vec<f64>> {
        self.space.self_loops()
    }

    fn reward_names(&self) -> Vec<&str> {
        self.space.reward_names()
    }

    fn reward(&self, index: usize) -> Result<Cow<'_, Reward>> {
        self.space.reward(index)
    }

    fn chain(&self, purpose: &str) -> Result<&Mrm> {
        self.space.chain(purpose)
    }

    fn unfolded(&self, purpose: &str) -> Result<&Mrm> {
        self.space.unfolded(purpose)
    }
}
