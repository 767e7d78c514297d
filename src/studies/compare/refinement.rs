//! The settings at which each engine is run, from coarse to fine.

use mc_logic::interval::{Interval, Window};
use mc_models::error::Result;

use super::Comparison;
use crate::Options;
use crate::check::{Settings, engine_names, engine_parameter};
use crate::engines::Parameter;
use crate::numerics::rational::common_unit;

/// How many times the step of a scheme is halved, counting the first.
const STEPS: i32 = 6;
const EPSILONS: [f64; 4] = [1e-2, 1e-5, 1e-8, 1e-11];
const WEIGHTS: [f64; 5] = [1e-3, 1e-5, 1e-7, 1e-9, 1e-11];
const RUNS: [f64; 4] = [1e3, 1e4, 1e5, 1e6];
/// The coarsest step need not divide a bound more finely than this.
const MAX_PARTS: f64 = 100.0;

/// Runs of one engine at several values of one parameter, which share one time budget.
#[derive(Clone, Debug)]
pub(super) struct Refinement {
    pub engine: &'static str,
    pub parameter: Parameter,
    pub values: Vec<f64>,
}

/// The sizes that the steps of the schemes must suit.
#[derive(Clone, Copy, Debug)]
pub(super) struct Scales {
    pub window: Window,
    pub largest_exit_rate: f64,
}

impl Refinement {
    pub fn settings(&self, value: f64, common: &Settings) -> Settings {
        let mut settings =
            Settings { engine: Some(self.engine.to_owned()), runs: None, ..common.clone() };
        match self.parameter {
            Parameter::Epsilon => settings.epsilon = value,
            Parameter::TimeStep | Parameter::RewardStep => settings.step = Some(value),
            Parameter::Weight => settings.weight = Some(value),
            Parameter::Runs => settings.runs = Some(value as u64),
        }
        settings
    }
}

impl Comparison {
    pub(super) fn refinements(&self, options: &Options, scales: Scales) -> Result<Vec<Refinement>> {
        let every: Vec<_> = engine_names().into_iter().map(|name| (name.into(), None)).collect();
        let mut all: Vec<Refinement> = Vec::new();
        for (name, value) in if self.engines.is_empty() { &every } else { &self.engines } {
            let (engine, parameter) = engine_parameter(name)?;
            // A number of runs is whole.
            let value = value.map(|it| if parameter == Parameter::Runs { it.trunc() } else { it });
            match (value, all.last_mut()) {
                (Some(value), Some(last))
                    if (last.engine, last.parameter) == (engine, parameter) =>
                {
                    last.values.push(value);
                }
                (Some(value), _) => all.push(Refinement { engine, parameter, values: vec![value] }),
                (None, _) => all.extend(self.own(engine, parameter, options, scales)),
            }
        }
        Ok(all)
    }

    /// The refinements of an engine: that of its own parameter, and the epsilons, which are the same
    /// for all. Values that the user gives for its own parameter replace both.
    fn own(
        &self,
        engine: &'static str,
        parameter: Parameter,
        options: &Options,
        scales: Scales,
    ) -> Vec<Refinement> {
        let at = |values: &[f64]| Refinement { engine, parameter, values: values.to_vec() };
        let Settings { epsilon, runs, .. } = options.settings;
        let values = if options.fixes_epsilon { vec![epsilon] } else { EPSILONS.to_vec() };
        let epsilons = Refinement { engine, parameter: Parameter::Epsilon, values };
        match parameter {
            Parameter::TimeStep | Parameter::RewardStep if self.steps.is_empty() => {
                vec![at(&scales.steps(parameter)), epsilons]
            }
            Parameter::TimeStep | Parameter::RewardStep => vec![at(&self.steps)],
            Parameter::Weight if self.weights.is_empty() => vec![at(&WEIGHTS), epsilons],
            Parameter::Weight => vec![at(&self.weights)],
            // For a simulation, an epsilon is only another way to name a number of runs.
            Parameter::Runs => vec![runs.map_or_else(|| at(&RUNS), |runs| at(&[runs as f64]))],
            Parameter::Epsilon => vec![epsilons],
        }
    }
}

impl Scales {
    /// Steps that put the bounds on grid lines. Those through time are stable only below the shortest
    /// mean sojourn.
    fn steps(self, parameter: Parameter) -> Vec<f64> {
        let (interval, coarsest) = match parameter {
            Parameter::RewardStep => (self.window.reward, f64::INFINITY),
            _ => (self.window.time, 1.0 / self.largest_exit_rate),
        };
        let unit = grid_unit(interval).unwrap_or(1.0);
        let parts =
            (0..300).flat_map(|power| [1.0, 2.0, 5.0].map(|digit| digit * 10f64.powi(power)));
        let mut steps = parts.skip(2).map(|parts| unit / parts);
        let first = steps.find(|&step| step <= coarsest).unwrap_or(unit);
        (0..STEPS).map(|halvings| first / 2f64.powi(halvings)).collect()
    }
}

/// The greatest number of which both ends are multiples, unless that makes too many parts.
fn grid_unit(interval: Interval) -> Option<f64> {
    let larger = if interval.is_bounded() { interval.high.max(interval.low) } else { interval.low };
    let unit = common_unit([interval.low, interval.high]);
    let parts = unit.map_or(MAX_PARTS, |unit| (larger / unit).round().min(MAX_PARTS));
    (larger > 0.0).then(|| format!("{:.12e}", larger / parts).parse().unwrap_or(larger))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn steps_divide_the_bounds_and_are_stable() {
        let window =
            Window { time: Interval::closed(0.3, 0.5), reward: Interval::closed(20.0, 50.0) };
        let scales = Scales { window, largest_exit_rate: 80.0 };
        assert_eq!(scales.steps(Parameter::TimeStep)[..2], [0.01, 0.005]);
        assert_eq!(scales.steps(Parameter::RewardStep)[..2], [2.0, 1.0]);
    }
}
