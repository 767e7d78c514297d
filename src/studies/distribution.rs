//! The probability of every state, at given times or in the long run.

use mc_models::budget::Budget;
use mc_models::chain::{Initial, Mrm, Needs, StateId, StateSet};
use mc_models::error::{Cause, Error, Result};
use mc_models::network::Domain;

use crate::engines::{Approx, Request, csl};
use crate::job::Loader;
use crate::numerics::transient::Law;
use crate::numerics::{Bounds, Subset, Target, graph, linear};
use crate::{ErrorKind, ModelSpec, Options, Value};

/// Long-run probabilities below about this get an absolute error only. Each factor of 1e5 costs an
/// iterative solver another round.
const LEAST_RESOLVED: f64 = 1e-20;
/// Up to this many states, a horizon that is too long for stepping forwards is taken backwards, with
/// one dense squaring for each state.
const MAX_SQUARED_STATES: usize = 200;
/// Rounding takes about 1e-15 in each step, so more steps would leave fewer than six digits.
const MAX_STEPS: f64 = 1e9;

/// The probabilities of all states of a model.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Distribution {
    /// The name of each state.
    pub states: Vec<String>,
    /// The state variables, each with its value in every state.
    pub variables: Vec<(String, Vec<Value>)>,
    /// The probabilities at each of the times that were asked for.
    pub snapshots: Vec<Snapshot>,
}

/// The probabilities of a [`Distribution`]'s states at one time.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Snapshot {
    /// The time; infinite for the long run.
    pub time: f64,
    /// The probability of each state.
    pub values: Vec<f64>,
    /// How far each true probability may be from its value.
    pub errors: Vec<f64>,
    /// What the errors promise.
    pub error_kind: ErrorKind,
}

impl ModelSpec {
    /// The probability of every state at each of the `times`. [`f64::INFINITY`] is the long run.
    ///
    /// ```
    /// let unit = mc::ModelSpec::from(mc::Matrices::new(2, [(0, 1, 1.0), (1, 0, 3.0)])?);
    /// let found = unit.distribution(&[f64::INFINITY], &mc::Options::default())?;
    /// assert!((found.snapshots[0].values[1] - 0.25).abs() <= found.snapshots[0].errors[1]);
    /// # Ok::<(), mc::Error>(())
    /// ```
    pub fn distribution(
        &self,
        times: &[f64],
        options: &Options,
    ) -> Result<Distribution, crate::Error> {
        options.run(|budget| {
            options.settings.validate()?;
            if let Some(time) = times.iter().find(|time| time.is_nan() || **time < 0.0) {
                return Err(Error::input(format!("a time must be 0 or more, not {time}")));
            }
            let (loader, constants) =
                (Loader::new(self, options), options.grid()?.single("ModelSpec::distribution")?);
            let needs = Needs { every_state: true, rewards: Some(Vec::new()), ..Needs::default() };
            let form = loader.read_for([], &constants, &needs, budget)?.form;
            let chain = &loader.chain(form, "a distribution", &needs, budget)?;
            let (states, variables) = describe(chain, times.len(), budget)?;
            let snapshot = |&time: &f64| {
                let entries = probabilities(chain, time, options.settings.epsilon, budget)?;
                let (values, errors) = entries.iter().map(|it| (it.value, it.error)).unzip();
                Ok(Snapshot { time, values, errors, error_kind: ErrorKind::Bound })
            };
            Ok(Distribution {
                states,
                variables,
                snapshots: times.iter().map(snapshot).collect::<Result<_>>()?,
            })
        })
    }
}

type Columns = Vec<(String, Vec<Value>)>;

/// The names of the states, and the values of the variables.
fn describe(chain: &Mrm, times: usize, budget: &Budget) -> Result<(Vec<String>, Columns)> {
    let (labelling, states) = (&chain.labelling, chain.states());
    let variables = labelling.valuations.as_ref().map_or(&[][..], |all| &all.variables);
    let name = size_of::<String>() + 2 * labelling.full_name(0).len();
    let bytes = name + variables.len() * size_of::<Value>() + (times + 2) * size_of::<Approx>();
    budget.reserve("the distribution", states as f64 * bytes as f64)?;
    let mut columns: Columns =
        variables.iter().map(|it| (it.name.clone(), Vec::with_capacity(states))).collect();
    if let Some(all) = &labelling.valuations {
        for state in 0..states {
            for ((variable, (_, column)), value) in
                variables.iter().zip(&mut columns).zip(all.values(state))
            {
                column.push(match variable.domain {
                    Domain::Bool => Value::Bool(value != 0),
                    _ => Value::Int(value.into()),
                });
            }
        }
    }
    Ok(((0..states).map(|state| labelling.full_name(state)).collect(), columns))
}

fn probabilities(chain: &Mrm, time: f64, epsilon: f64, budget: &Budget) -> Result<Vec<Approx>> {
    let (rates, start) = (&chain.rates, &start(chain, time)?);
    let starts = StateSet::of(chain.states(), start.iter().map(|&(state, _)| state));
    let reached = graph::reachable(rates, &starts, &StateSet::full(chain.states()));
    let steps = time * reached.iter().map(|state| rates.leaving(state)).fold(0.0, f64::max);
    let mut entries = vec![Approx::exact(0.0); chain.states()];
    let between = |bounds: Bounds| Approx::between(bounds.low, bounds.high.min(1.0));
    if time.is_infinite() {
        let target =
            Target { states: &[], relative: epsilon, floor: epsilon * LEAST_RESOLVED, budget };
        entries = linear::long_run_law(rates, start, &target)?.into_iter().map(between).collect();
    } else if time == 0.0 || starts.iter().all(|state| rates.leaving(state) == 0.0) {
        start.iter().for_each(|&(state, weight)| entries[state as usize] = Approx::exact(weight));
    } else if steps > Law::PATIENCE && reached.count() <= MAX_SQUARED_STATES {
        let (states, weights): (Vec<StateId>, Vec<f64>) = start.iter().copied().unzip();
        let request = Request::new(&states, epsilon, budget);
        for state in reached.iter() {
            let indicator: Vec<f64> =
                (0..chain.states()).map(|it| f64::from(it == state)).collect();
            let found = csl::transient(rates, &reached, &indicator, &[time], &request)?.remove(0);
            let terms: Vec<_> = found.entries.into_iter().zip(weights.iter().copied()).collect();
            entries[state] = Approx::weighted_sum(&terms);
        }
    } else if steps <= MAX_STEPS {
        let live = Subset::new(&reached);
        let start: Vec<_> =
            start.iter().map(|&(state, weight)| (live.positions_of(&[state])[0], weight)).collect();
        let law = Law::after(rates, &live, &start, &[time], budget)?.remove(0);
        (live.members().iter().zip(law.masses()))
            .for_each(|(&state, mass)| entries[state as usize] = between(mass));
    } else {
        let message = format!(
            "the time {time:e} takes {steps:.1e} steps, more than {MAX_STEPS:e}, the limit"
        );
        return Err(Error::new(Cause::Size, message).help("ask for the long run instead"));
    }
    let digits = |entry: &Approx| entry.error / entry.value.max(LEAST_RESOLVED);
    let worst = entries.iter().map(digits).fold(0.0, f64::max);
    if worst > epsilon {
        budget.warn(format!(
            "some probabilities have a relative error of {worst:.1e}, more than Options::epsilon"
        ));
    }
    Ok(entries)
}

/// The initial probabilities by ascending state. Of several possible starts any will do in the long
/// run, if all end in one bottom component.
fn start(chain: &Mrm, time: f64) -> Result<Vec<(StateId, f64)>> {
    let mut weights = match &chain.initial {
        Initial::Distribution(weights) => weights.clone(),
        Initial::AnyOf(states)
            if states.len() == 1 || time.is_infinite() && graph::bsccs(&chain.rates).len() == 1 =>
        {
            vec![(states[0], 1.0)]
        }
        Initial::AnyOf(states) => {
            let message = format!(
                "the distribution depends on which of the {} initial states is the start",
                states.len()
            );
            return Err(Error::input(message)
                .help("give the model one initial state, or initial probabilities"));
        }
    };
    weights.retain(|&(_, weight)| weight > 0.0);
    weights.sort_by_key(|&(state, _)| state);
    Ok(weights)
}
