//! How the user wants formulas to be checked.

use mc_models::budget::Budget;
use mc_models::chain::StateId;
use mc_models::error::{Error, Result};

use super::until::{engine_named, engine_names};
use crate::engines::{Engine, Parameter, Request};

/// The accuracy, the engine and its parameters.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Settings {
    pub epsilon: f64,
    /// `None` and `auto` leave the choice to the checker.
    pub engine: Option<String>,
    pub step: Option<f64>,
    pub weight: Option<f64>,
    pub seed: u64,
    pub runs: Option<u64>,
    /// The reward structure that formulas mean where they name none.
    pub reward: Option<String>,
    /// Whether answers have the best scheduler.
    pub scheduler: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            epsilon: 1e-6,
            engine: None,
            step: None,
            weight: None,
            seed: 0,
            runs: None,
            reward: None,
            scheduler: false,
        }
    }
}

impl Settings {
    /// Refuses values out of range, and parameters that the engine would ignore.
    pub fn validate(&self) -> Result<()> {
        let name = self.engine.as_deref().unwrap_or("auto");
        let (_, own) = engine_parameter(name)?;
        for (option, value) in [("epsilon", Some(self.epsilon)), ("weight", self.weight)] {
            if let Some(value) = value.filter(|value| !(*value > 0.0 && *value < 1.0)) {
                return Err(Error::input(format!(
                    "Options::{option} must lie between 0 and 1, not {value}"
                )));
            }
        }
        if let Some(step) = self.step.filter(|step| !(step.is_finite() && *step > 0.0)) {
            return Err(Error::input(format!("Options::step must be positive, not {step}")));
        }
        if self.runs == Some(0) {
            return Err(Error::input("Options::runs must be positive"));
        }
        let given = [
            ("step", self.step.is_some()),
            ("weight", self.weight.is_some()),
            // The automatic choice may fall on a simulation.
            ("runs", self.runs.is_some() && self.engine().is_some()),
        ];
        if let Some((option, _)) = given.into_iter().find(|&(it, given)| given && it != own.name())
        {
            let mut users = engine_names();
            users.retain(|user| {
                engine_named(user).is_some_and(|it| it.parameter().name() == option)
            });
            if option == "runs" {
                users.push("auto");
            }
            let error = Error::input(format!("the engine {name} has no use for Options::{option}"));
            return Err(error.help(format!("it goes with Options::engine {}", users.join(" or "))));
        }
        Ok(())
    }

    /// Whether the user asks for a simulation.
    pub fn samples(&self) -> bool {
        self.engine().is_some_and(|engine| engine.parameter() == Parameter::Runs)
    }

    /// The engine that the user insists on.
    pub fn engine(&self) -> Option<&'static dyn Engine> {
        engine_named(self.engine.as_deref()?)
    }

    pub(super) fn request<'a>(
        &self,
        states: &'a [StateId],
        epsilon: f64,
        budget: &'a Budget,
    ) -> Request<'a> {
        let Self { step, weight, seed, runs, .. } = *self;
        Request { step, weight, seed, runs, ..Request::new(states, epsilon, budget) }
    }
}

/// The proper spelling of the engine `name`, which may be `auto`, and its parameter.
pub(crate) fn engine_parameter(name: &str) -> Result<(&'static str, Parameter)> {
    match engine_named(name) {
        Some(engine) => Ok((engine.name(), engine.parameter())),
        None if name.eq_ignore_ascii_case("auto") => Ok(("auto", Parameter::Epsilon)),
        None => {
            let known = engine_names();
            let message = format!("unknown engine `{name}`; there are {}", known.join(", "));
            Err(Error::input(message).suggest(name, known))
        }
    }
}
