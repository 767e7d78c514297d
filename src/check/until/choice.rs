//! The engines for joint distributions by name, and running one within the limits.

use mc_logic::interval::Window;
use mc_models::budget::size;
use mc_models::error::{Cause, Error, Result};

use super::table::{Method, method};
use crate::engines::schemes::{DISCRETISATION, Markovian, PICARD};
use crate::engines::{
    Contour, Cost, Engine, Laplace, Paths, Request, Sericola, Simulation, Until, Values,
};

const ENGINES: &[&dyn Engine] =
    &[&PICARD, &Sericola, &Paths, &DISCRETISATION, &Markovian, &Laplace, &Contour, &Simulation];

/// The values of `Options::engine`.
pub(crate) fn engine_names() -> Vec<&'static str> {
    ["auto"].into_iter().chain(ENGINES.iter().map(|engine| engine.name())).collect()
}

pub(in crate::check) fn engine_named(name: &str) -> Option<&'static dyn Engine> {
    ENGINES.iter().copied().find(|engine| engine.name().eq_ignore_ascii_case(name))
}

/// The cost of `engine` for `until`, or else for the parts that it is reduced to.
fn reduced_cost(
    engine: &dyn Engine,
    until: &Until<'_>,
    request: &Request<'_>,
) -> Result<Cost, String> {
    let cost = engine.cost(until, &[until.window], request);
    cost.or_else(|reason| cost_of_parts(engine, reason, until, request))
}

/// The cost for the corners or impulse sums of `until`. If it has none, the `reason` for which
/// `engine` has refused it stands.
pub(super) fn cost_of_parts(
    engine: &dyn Engine,
    reason: String,
    until: &Until<'_>,
    request: &Request<'_>,
) -> Result<Cost, String> {
    if !matches!(method(until), Method::Corners | Method::ImpulseSums) {
        return Err(reason);
    }
    let window = super::corners::widest(until.window);
    engine.cost(&Until { window, jumps: None, ..*until }, &[window], request)
}

/// Says why `engine` cannot do `until`, and which engines can.
pub(super) fn refusal(
    engine: &dyn Engine,
    reason: &str,
    until: &Until<'_>,
    request: &Request<'_>,
) -> Error {
    let request = Request { step: None, weight: None, ..*request };
    let able = ENGINES.iter().copied().filter(|other| {
        other.name() != engine.name() && reduced_cost(*other, until, &request).is_ok()
    });
    let names: Vec<&str> = ["auto"].into_iter().chain(able.map(Engine::name)).collect();
    let message = format!("the engine {} cannot do this formula: {reason}", engine.name());
    Error::new(Cause::Unsupported, message).help(format!("these engines can: {}", names.join(", ")))
}

/// Runs `engine`, unless its predicted `cost` is too high. `until` has the costliest of the `windows`.
pub(super) fn run(
    engine: &dyn Engine,
    cost: Cost,
    until: &Until<'_>,
    windows: &[Window],
    request: &Request<'_>,
) -> Result<Vec<Values>> {
    if cost.seconds.is_nan() || cost.seconds > request.patience {
        let (name, seconds, limit) = (engine.name(), cost.seconds.min(1e99), request.patience);
        let message = format!(
            "the engine {name} would need {seconds:.0e} s or more for these bounds; the limit is {limit:e} s"
        );
        return Err(Error::new(Cause::Size, message));
    }
    let reserved = request.budget.reserve(&format!("the engine {}", engine.name()), cost.bytes);
    reserved.map_err(|error| error.help(leaner_engine(engine, until, request)))?;
    engine.solve(until, windows, request)
}

/// Names an engine other than `engine` that would fit into memory, simulation last.
fn leaner_engine(engine: &dyn Engine, until: &Until<'_>, request: &Request<'_>) -> String {
    let request = Request { step: None, ..*request };
    let fitting = |other: &'static dyn Engine| {
        let cost = reduced_cost(other, until, &request).ok()?;
        (other.name() != engine.name() && request.budget.fits(cost.bytes)).then_some((other, cost))
    };
    match ENGINES
        .iter()
        .copied()
        .rev()
        .filter_map(fitting)
        .min_by_key(|(other, _)| other.is_statistical())
    {
        Some((other, cost)) => {
            format!("Options::engine {} would fit, with about {}", other.name(), size(cost.bytes))
        }
        None => "no engine would fit".into(),
    }
}

pub(super) fn costliest(windows: &[Window]) -> Window {
    let size = |w: &Window| [w.time.high, w.time.low, w.reward.high, w.reward.low];
    let later = |a: Window, b: &Window| if size(b) > size(&a) { *b } else { a };
    windows.iter().fold(windows[0], later)
}
