//! What an engine is asked, and what it must be able to say.

use mc_logic::interval::Window;
use mc_models::budget::Budget;
use mc_models::chain::StateId;
use mc_models::error::Result;

use super::{Until, Values};

/// Where and how accurately values are wanted.
#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    /// The start states, often only the initial one. The result has one entry for each. An
    /// [`Engine`] is asked about safe states only, and about waiting ones if there is no first phase.
    pub states: &'a [StateId],
    /// The error to reach: absolute for probabilities under a reward bound, relative otherwise.
    ///
    /// A method that does not converge fails with `Cause::NoConvergence`. One that has converged,
    /// but whose allowance for rounding exceeds epsilon, returns its honest larger error.
    pub epsilon: f64,
    /// The fixed step of a scheme, which then runs plain, without extrapolation.
    pub step: Option<f64>,
    /// The least weight of a path that path exploration follows.
    pub weight: Option<f64>,
    /// The seed of a simulation.
    pub seed: u64,
    /// The number of simulation runs from each state, if the user fixes it.
    pub runs: Option<u64>,
    /// A bound on the probabilities, if they are known to be small. Relative errors shrink with it.
    pub magnitude: f64,
    /// The predicted seconds beyond which work is not begun, and fails with `Cause::Size`.
    pub patience: f64,
    /// Whether only a proved bound is of use, as in a second try at a result that has one.
    pub needs_bound: bool,
    pub budget: &'a Budget,
}

impl<'a> Request<'a> {
    /// A request with the engines' defaults.
    pub fn new(states: &'a [StateId], epsilon: f64, budget: &'a Budget) -> Self {
        /// Four months.
        const HOPELESS: f64 = 1e7;
        let (step, weight, runs) = (None, None, None);
        Self {
            states,
            epsilon,
            step,
            weight,
            seed: 0,
            runs,
            magnitude: 1.0,
            patience: HOPELESS,
            needs_bound: false,
            budget,
        }
    }
}

/// What an engine expects a problem to cost. It should be right within a factor of three.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Cost {
    /// Seconds on one core of a current machine. A prediction from the problem's size, never a
    /// measurement, so that the choice of engine is reproducible.
    pub seconds: f64,
    /// Peak memory beyond the model itself.
    pub bytes: f64,
}

impl Cost {
    /// The cost of so many runs in a row.
    pub fn times(self, runs: usize) -> Self {
        Self { seconds: runs as f64 * self.seconds, ..self }
    }
}

/// The figures of a problem from which costs are predicted.
pub(crate) struct Size {
    /// The safe states, and their transitions.
    pub states: f64,
    pub entries: f64,
    /// The greatest rate at which one of them is left.
    pub fastest: f64,
}

impl Size {
    pub fn of(until: &Until<'_>) -> Self {
        let entries: usize = until.safe.iter().map(|state| until.rates.row(state).len()).sum();
        let leaving = |state| {
            if until.must_enter(state) {
                until.rates.exit(state)
            } else {
                until.rates.leaving(state)
            }
        };
        let fastest = until.safe.iter().map(leaving).fold(0.0, f64::max);
        Self { states: until.safe.count() as f64, entries: entries as f64, fastest }
    }

    /// The time for one column of a block product, followed by some `nanoseconds` for each state.
    pub fn column_seconds(&self, nanoseconds: f64) -> f64 {
        1e-9 * (0.25 * (self.entries + self.states) + nanoseconds * self.states)
    }

    /// The memory for a phase's rates and its uniformised matrix: 12 bytes an entry in each, and
    /// some vectors.
    pub fn matrix_bytes(&self) -> f64 {
        24.0 * self.entries + 48.0 * self.states
    }
}

/// What sets the accuracy of an engine.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Parameter {
    Epsilon,
    TimeStep,
    RewardStep,
    Weight,
    Runs,
}

impl Parameter {
    /// The option that sets it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Epsilon => "epsilon",
            Self::TimeStep | Self::RewardStep => "step",
            Self::Weight => "weight",
            Self::Runs => "runs",
        }
    }
}

/// A method for the until problem.
///
/// It is asked about several windows of one shape at once, of which `until` has the costliest. If
/// they can share no work, [`Cost::times`] and [`Until::each`] take them one after the other.
pub(crate) trait Engine: Sync {
    /// The name in options and in results.
    fn name(&self) -> &'static str;

    /// The parameter that is particular to it.
    fn parameter(&self) -> Parameter {
        Parameter::Epsilon
    }

    /// Whether the engine samples paths. Such an engine needs no reward bound to be of use.
    fn is_statistical(&self) -> bool {
        false
    }

    /// Whether it reaches an epsilon far below the rounding of a float near 1.
    fn resolves_rare_events(&self) -> bool {
        false
    }

    /// The cost of all `windows`, or why the engine cannot do them, as the end of the sentence
    /// "the engine cannot do this formula: ...".
    fn cost(&self, until: &Until, windows: &[Window], request: &Request) -> Result<Cost, String>;

    /// The probabilities for each window. Called only if [`Engine::cost`] agreed and the memory is
    /// there.
    fn solve(&self, until: &Until, windows: &[Window], request: &Request) -> Result<Vec<Values>>;
}
