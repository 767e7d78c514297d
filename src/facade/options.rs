//! The settings of the public library.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use mc_models::budget::Budget;
use mc_models::error::Result;
use mc_models::network::Value;
use rayon::ThreadPool;

use super::observer::Relay;
use super::{Error, Observer};
use crate::check::{Settings, engine_names};
use crate::job::{Given, Grid, machine, pool};

/// How a model is loaded and checked.
///
/// ```
/// let options = mc::Options::default().constant("M", 10).epsilon(1e-9);
/// let model = mc::Model::load_with("papers/cloth-2006/gfs.prism", options)?;
/// assert_eq!(model.states(), 606);
/// # Ok::<(), mc::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Options {
    constants: Vec<Given>,
    pub(crate) settings: Settings,
    pub(crate) fixes_epsilon: bool,
    pub(crate) selected: Vec<String>,
    pub(crate) all_states: bool,
    pub(crate) symbolic: bool,
    pub(crate) resolve_uniformly: bool,
    pub(super) threads: Option<usize>,
    observer: Option<Relay>,
    cancelled: Arc<AtomicBool>,
    time_limit: Option<Duration>,
    memory_limit: Option<u64>,
    max_states: Option<u64>,
}

impl Options {
    /// Gives a number to a constant of the model or of the formulas. The last one given counts.
    /// [`Model`](crate::Model) ignores a name that neither has, since a later formula may use it.
    pub fn constant(mut self, name: impl Into<String>, value: impl Into<f64>) -> Self {
        self.constants.push(Given::Single(name.into(), number(value.into())));
        self
    }

    /// Whether an answer has the [scheduler](crate::Answer::scheduler) that attains its value.
    pub fn scheduler(mut self, wanted: bool) -> Self {
        self.settings.scheduler = wanted;
        self
    }

    /// Gives a truth value to a constant.
    pub fn boolean(mut self, name: impl Into<String>, value: bool) -> Self {
        self.constants.push(Given::Single(name.into(), Value::Bool(value)));
        self
    }

    /// Gives several numbers to a constant. [`ModelSpec::sweep`](crate::ModelSpec::sweep) and
    /// [`ModelSpec::compare`](crate::ModelSpec::compare) take all combinations; other calls refuse.
    pub fn sweep(
        mut self,
        name: impl Into<String>,
        values: impl IntoIterator<Item = impl Into<f64>>,
    ) -> Self {
        let values = values.into_iter().map(|value| number(value.into())).collect();
        self.constants.push(Given::Swept(name.into(), values));
        self
    }

    /// Gives constants as text: `N=16,rate=1/3600`. `T=0:0.5:10`, first:step:last, sweeps one.
    pub fn constants(mut self, list: impl Into<String>) -> Self {
        self.constants.push(Given::List(list.into()));
        self
    }

    /// The error to reach; 1e-6 by default.
    pub fn epsilon(mut self, epsilon: f64) -> Self {
        self.settings.epsilon = epsilon;
        self.fixes_epsilon = true;
        self
    }

    /// The engine for until formulas; `auto` by default.
    pub fn engine(mut self, name: impl Into<String>) -> Self {
        self.settings.engine = Some(name.into().to_lowercase()).filter(|name| name != "auto");
        self
    }

    /// The names that [`Options::engine`] takes.
    pub fn engine_names() -> Vec<&'static str> {
        engine_names()
    }

    /// The fixed step of `picard`, `discretisation` or `markovian`, which then do not extrapolate.
    pub fn step(mut self, step: f64) -> Self {
        self.settings.step = Some(step);
        self
    }

    /// The least weight of a path that the engine `paths` follows.
    pub fn weight(mut self, weight: f64) -> Self {
        self.settings.weight = Some(weight);
        self
    }

    /// The seed of a simulation; 0 by default.
    pub fn seed(mut self, seed: u64) -> Self {
        self.settings.seed = seed;
        self
    }

    /// The number of simulation runs from each state.
    pub fn runs(mut self, runs: u64) -> Self {
        self.settings.runs = Some(runs);
        self
    }

    /// Whether the options of a nondeterministic choice get the same chance instead of a refusal.
    pub fn resolve_uniformly(mut self, resolve: bool) -> Self {
        self.resolve_uniformly = resolve;
        self
    }

    /// The reward structure that formulas mean where they name none; the first by default.
    pub fn reward(mut self, name: impl Into<String>) -> Self {
        self.settings.reward = Some(name.into());
        self
    }

    /// Asks only the properties of files, or the declared measures, that have these `names`. A number
    /// that is no name is a position, from 1. With no names, all are asked.
    pub fn select(mut self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.selected = names.into_iter().map(Into::into).collect();
        self
    }

    /// Whether answers list the value of every state.
    pub fn all_states(mut self, all_states: bool) -> Self {
        self.all_states = all_states;
        self
    }

    /// Whether the model is stored as decision diagrams instead of a sparse matrix.
    pub fn symbolic(mut self, symbolic: bool) -> Self {
        self.symbolic = symbolic;
        self
    }

    /// The number of threads; one for each core by default.
    pub fn threads(mut self, threads: usize) -> Self {
        self.threads = Some(threads);
        self
    }

    /// The time that each call may take.
    pub fn time_limit(mut self, limit: Duration) -> Self {
        self.time_limit = Some(limit);
        self
    }

    /// The bytes that each call may need; what the machine has free by default.
    pub fn memory_limit(mut self, bytes: u64) -> Self {
        self.memory_limit = Some(bytes);
        self
    }

    /// The number of states that the model, or a product with it, may have.
    pub fn max_states(mut self, states: u64) -> Self {
        self.max_states = Some(states);
        self
    }

    /// Where warnings, notes and progress go; nowhere by default.
    pub fn observer(mut self, observer: Arc<dyn Observer>) -> Self {
        self.observer = Some(Relay(observer));
        self
    }

    /// Makes calls end with [`Cause::Cancelled`](crate::Cause::Cancelled) while `flag` is set.
    pub fn cancel_on(mut self, flag: Arc<AtomicBool>) -> Self {
        self.cancelled = flag;
        self
    }

    pub(crate) fn grid(&self) -> Result<Grid> {
        Grid::new(&self.constants)
    }

    /// Does the `work` of one call on threads of its own.
    pub(crate) fn run<T: Send>(
        &self,
        work: impl FnOnce(&Budget) -> Result<T> + Send,
    ) -> Result<T, Error> {
        self.run_on(&self.pool()?, work)
    }

    /// Does the `work` of one call, whose time starts now.
    pub(super) fn run_on<T: Send>(
        &self,
        pool: &ThreadPool,
        work: impl FnOnce(&Budget) -> Result<T> + Send,
    ) -> Result<T, Error> {
        let budget = Budget {
            deadline: self.time_limit.and_then(|limit| Instant::now().checked_add(limit)),
            memory: machine::memory_limit(self.memory_limit),
            max_states: self.max_states,
            interrupted: Arc::clone(&self.cancelled),
            observer: self.observer.clone().map(|relay| Arc::new(relay) as _),
        };
        if let Some(Relay(observer)) = &self.observer {
            observer.start(budget.memory);
        }
        if self.cancelled.load(std::sync::atomic::Ordering::Relaxed) {
            budget.check().map_err(Error)?;
        }
        pool.install(|| work(&budget)).map_err(Error)
    }

    pub(super) fn pool(&self) -> Result<ThreadPool, Error> {
        let pool = pool(self.threads).map_err(Error)?;
        let threads = pool.current_num_threads();
        if let Some(Relay(observer)) = &self.observer
            && self.threads.is_some_and(|wanted| wanted > threads)
        {
            observer.warning(&format!(
                "the memory cap leaves room for Options::threads {threads} only"
            ));
        }
        Ok(pool)
    }
}

/// A whole number is an integer, so that it may bound a variable.
fn number(number: f64) -> Value {
    let real = Value::Real(number);
    real.whole().map_or(real, Value::Int)
}
