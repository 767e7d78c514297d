//! The settings at which each engine is run, from coarse to fine.

use mc_logic::interval::{Interval, Window};
use mc_models::error::{Error, Result};

use crate::check::{Settings, engine_names};

/// How many times the step of a scheme is halved, counting the first.
const STEPS: i32 = 6;
const EPSILONS: [f64; 4] = [1e-2, 1e-5, 1e-8, 1e-11];
const WEIGHTS: [f64; 5] = [1e-3, 1e-5, 1e-7, 1e-9, 1e-11];
const RUNS: [u64; 4] = [1_000, 10_000, 100_000, 1_000_000];

/// What is varied along a ladder.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Parameter {
    Epsilon(f64),
    Step(f64),
    Weight(f64),
    Runs(u64),
}

/// Runs of one engine that share one time budget.
#[derive(Clone, Debug)]
pub(super) struct Ladder {
    pub engine: &'static str,
    pub rungs: Vec<Parameter>,
}

/// What the user has fixed about the ladders.
#[derive(Clone, Debug, Default)]
pub(crate) struct Wishes {
    /// Engines by name, each perhaps at one value of its parameter. Empty for all.
    pub engines: Vec<(String, Option<f64>)>,
    pub steps: Vec<f64>,
    pub weights: Vec<f64>,
    pub epsilon: Option<f64>,
    pub runs: Option<u64>,
}

/// The sizes that the steps of the schemes must suit.
#[derive(Clone, Copy, Debug)]
pub(super) struct Scales {
    pub window: Window,
    pub largest_exit_rate: f64,
}

impl Parameter {
    /// The option that sets it, and its value.
    pub fn option(self) -> (&'static str, f64) {
        match self {
            Parameter::Epsilon(epsilon) => ("epsilon", epsilon),
            Parameter::Step(step) => ("step", step),
            Parameter::Weight(weight) => ("weight", weight),
            Parameter::Runs(runs) => ("runs", runs as f64),
        }
    }

    pub(super) fn settings(self, engine: &str, common: &Settings) -> Settings {
        let mut settings =
            Settings { engine: Some(engine.to_owned()), runs: None, ..common.clone() };
        match self {
            Parameter::Epsilon(epsilon) => settings.epsilon = epsilon,
            Parameter::Step(step) => settings.step = Some(step),
            Parameter::Weight(weight) => settings.weight = Some(weight),
            Parameter::Runs(runs) => settings.runs = Some(runs),
        }
        settings
    }

    /// The parameter that is particular to `engine`, at `value`.
    fn of(engine: &str, value: f64) -> Self {
        match engine {
            "picard" | "discretisation" | "markovian" => Parameter::Step(value),
            "paths" => Parameter::Weight(value),
            "simulation" => Parameter::Runs(value as u64),
            _ => Parameter::Epsilon(value),
        }
    }
}

impl Ladder {
    fn continues_with(&self, engine: &str, rung: Parameter) -> bool {
        self.engine == engine && self.rungs[0].option().0 == rung.option().0
    }
}

impl Wishes {
    pub(super) fn ladders(&self, scales: Scales) -> Result<Vec<Ladder>> {
        let known = engine_names();
        if self.engines.is_empty() {
            return Ok(known.into_iter().flat_map(|name| self.own(name, scales)).collect());
        }
        let mut ladders: Vec<Ladder> = Vec::new();
        for (name, value) in &self.engines {
            let engine =
                *known.iter().find(|known| known.eq_ignore_ascii_case(name)).ok_or_else(|| {
                    let message =
                        format!("unknown engine `{name}`; there are {}", known.join(", "));
                    Error::input(message).suggest(name, known.iter().copied())
                })?;
            match (value.map(|value| Parameter::of(engine, value)), ladders.last_mut()) {
                (Some(rung), Some(last)) if last.continues_with(engine, rung) => {
                    last.rungs.push(rung);
                }
                (Some(rung), _) => ladders.push(Ladder { engine, rungs: vec![rung] }),
                (None, _) => ladders.extend(self.own(engine, scales)),
            }
        }
        Ok(ladders)
    }

    /// The ladders of an engine: that of its own parameter, and the epsilons, which are the same for
    /// all. Values that the user gives for its own parameter replace both.
    fn own(&self, engine: &'static str, scales: Scales) -> Vec<Ladder> {
        let ladder = |parameter: fn(f64) -> Parameter, values: &[f64]| Ladder {
            engine,
            rungs: values.iter().copied().map(parameter).collect(),
        };
        let epsilons = match self.epsilon {
            Some(epsilon) => ladder(Parameter::Epsilon, &[epsilon]),
            None => ladder(Parameter::Epsilon, &EPSILONS),
        };
        match Parameter::of(engine, 0.0) {
            Parameter::Step(_) if self.steps.is_empty() => {
                vec![ladder(Parameter::Step, &scales.steps(engine)), epsilons]
            }
            Parameter::Step(_) => vec![ladder(Parameter::Step, &self.steps)],
            Parameter::Weight(_) if self.weights.is_empty() => {
                vec![ladder(Parameter::Weight, &WEIGHTS), epsilons]
            }
            Parameter::Weight(_) => vec![ladder(Parameter::Weight, &self.weights)],
            // For a simulation, an epsilon is only another way to name a number of runs.
            Parameter::Runs(_) => {
                let runs = self.runs.map_or(RUNS.to_vec(), |runs| vec![runs]);
                vec![Ladder { engine, rungs: runs.into_iter().map(Parameter::Runs).collect() }]
            }
            Parameter::Epsilon(_) => vec![epsilons],
        }
    }
}

impl Scales {
    /// Steps that put the bounds on grid lines. The Markovian approximation steps through reward;
    /// the others step through time, and are stable only below the shortest mean sojourn.
    fn steps(self, engine: &str) -> Vec<f64> {
        let (interval, coarsest) = match engine {
            "markovian" => (self.window.reward, f64::INFINITY),
            _ => (self.window.time, 1.0 / self.largest_exit_rate),
        };
        let unit = common_unit(interval).unwrap_or(1.0);
        let parts =
            (0..300).flat_map(|power| [1.0, 2.0, 5.0].map(|digit| digit * 10f64.powi(power)));
        let mut steps = parts.skip(2).map(|parts| unit / parts);
        let first = steps.find(|&step| step <= coarsest).unwrap_or(unit);
        (0..STEPS).map(|halvings| first / 2f64.powi(halvings)).collect()
    }
}

/// The greatest number of which both ends are multiples, or a hundredth of the larger if that is less.
fn common_unit(interval: Interval) -> Option<f64> {
    let (mut a, mut b) = (if interval.is_bounded() { interval.high } else { 0.0 }, interval.low);
    let larger = a.max(b);
    while b > 1e-9 * larger {
        (a, b) = (b, (a - b * (a / b).round()).abs());
    }
    let parts = (larger / a).round().min(100.0);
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
        assert_eq!(scales.steps("picard")[..2], [0.01, 0.005]);
        assert_eq!(scales.steps("markovian")[..2], [2.0, 1.0]);
    }
}
