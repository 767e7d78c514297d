//! From a formula to its answer.
//!
//! `evaluation` walks a formula. Each `P`, `S` or `R` in it becomes a `query`: sets and vectors
//! without names. `solve` hands a query to the engines, and `until` holds the one table from the
//! shapes of intervals to methods. Where the model leaves choices, `schedulers` takes their place.

mod answer;
mod arithmetic;
mod batch;
mod bracket;
mod conclusion;
mod evaluation;
mod filter;
mod focus;
pub(crate) mod importance;
mod lumped;
mod measure;
mod number;
mod partial;
mod parts;
mod quantile;
mod query;
mod rare;
mod regular;
mod rewards;
mod sampled;
mod schedulers;
mod settings;
mod solve;
mod space;
mod symbolic;
mod temporal;
mod threshold;
mod until;
mod vanishing;

use mc_logic::formula::{Formula, Property};
use mc_logic::interval::Window;
use mc_models::budget::Budget;
use mc_models::chain::{StateId, StateSet};
use mc_models::error::Result;
use mc_models::network::Network;

pub use answer::Verdict;
pub(crate) use answer::{Answer, Entry};
pub(crate) use bracket::Bracket;
pub(crate) use partial::{Loss, NEGLIGIBLE, Outside, Partial};
pub(crate) use parts::can_split;
pub(crate) use query::window;
pub(crate) use sampled::can_sample;
pub(crate) use schedulers::AutomatonSpace;
pub use schedulers::Decision;
pub(crate) use settings::{Settings, engine_parameter};
pub(crate) use space::StateSpace;
pub(crate) use symbolic::Symbolic;
pub(crate) use until::engine_names;

use crate::engines::Values;
use crate::engines::optimal::Direction;
use evaluation::Evaluation;
use query::Query;
use schedulers::Directed;

/// Answers formulas on one model. It keeps nothing between them, so that no result depends on an
/// earlier one.
#[derive(Clone, Copy)]
pub(crate) struct Checker<'a> {
    space: &'a dyn StateSpace,
    settings: &'a Settings,
    budget: &'a Budget,
}

impl<'a> Checker<'a> {
    /// Fails if the settings contradict each other or the model.
    pub fn new(
        space: &'a dyn StateSpace,
        settings: &'a Settings,
        budget: &'a Budget,
    ) -> Result<Self> {
        settings.validate()?;
        if settings.reward.is_some() {
            rewards::by_default(space, settings)?;
        }
        Ok(Self { space, settings, budget })
    }

    /// The answer to a property whose definitions are bound.
    pub fn answer(&self, property: &Property, all_states: bool) -> Result<Answer> {
        batch::alone(self.evaluation(), property, all_states)
    }

    /// The answer from the independent parts of `network`, whose first state this checker has. It
    /// fails with `Cause::Unsupported` if only their product can tell.
    pub fn answer_in_parts(&self, network: &'a Network, property: &Property) -> Result<Answer> {
        batch::alone(Evaluation { parts: Some(network), ..self.evaluation() }, property, false)
    }

    /// Passes each property's index and answer to `emit`, not always in order, until `emit` fails.
    /// Properties that differ only in their outermost bounds and threshold share one pass.
    pub fn answer_all(
        &self,
        properties: &[Property],
        all_states: bool,
        emit: &mut dyn FnMut(usize, Result<Answer>) -> Result<()>,
    ) -> Result<()> {
        batch::answer_all(&self.evaluation(), properties, all_states, emit)
    }

    /// The states where a condition holds for certain, and those where it may.
    pub fn satisfying(&self, condition: &Formula) -> Result<Bracket> {
        self.evaluation().bracket(condition)
    }

    /// The probability of `safe U goal` in `states`, for each window. Reward intervals refer to the
    /// structure named `reward`, or else to the default one.
    pub fn until(
        &self,
        safe: &StateSet,
        goal: &StateSet,
        reward: Option<&str>,
        windows: &[Window],
        states: &[StateId],
    ) -> Result<Vec<Values>> {
        let reward = match reward {
            _ if windows.iter().all(|window| window.reward.is_all()) => None,
            Some(name) => Some(rewards::named(self.space, name)?),
            None => Some(rewards::by_default(self.space, self.settings)?),
        };
        let (safe, goal) = (Bracket::exact(safe.clone()), Bracket::exact(goal.clone()));
        self.values(&Query::Until { safe, goal, reward, negated: false }, windows, states)
    }

    /// The long-run probability of `set`, from each of `states`.
    pub fn long_run(&self, set: &Bracket, states: &[StateId]) -> Result<Values> {
        let query = Query::SteadyState(set.clone());
        Ok(self.values(&query, &[Window::ALL], states)?.remove(0))
    }

    /// The least values over the schedulers.
    fn values(&self, query: &Query, windows: &[Window], states: &[StateId]) -> Result<Vec<Values>> {
        let least = Directed::new(self.space, Direction::Min);
        let space = if self.space.has_choices() { &least } else { self.space };
        let solved = Evaluation::new(space, self.settings, self.budget).solve(
            query,
            windows,
            states,
            self.settings.epsilon,
        )?;
        Ok(solved.into_iter().map(Values::from).collect())
    }

    fn evaluation(&self) -> Evaluation<'a> {
        Evaluation::new(self.space, self.settings, self.budget)
    }
}
