//! The engine `auto`: a proved bound if one is affordable, or else two estimates that agree, or
//! else simulation. All choices rest on predicted costs, so they are reproducible.

use std::cell::LazyCell;

use mc_logic::interval::Window;
use mc_models::budget::size;
use mc_models::error::{Cause, Error, Result};

use super::choice;
use crate::engines::schemes::{DISCRETISATION, Markovian};
use crate::engines::{
    Approx, Contour, Cost, Counter, Engine, Laplace, Request, Sericola, Simulation, Size, Until,
    Values, pruning,
};

/// The predicted seconds that a proved bound may take. `sericola`'s time grows with the square of
/// the time bound, so it is of no use to wait for it on a large model.
const PROVED: &[(&dyn Engine, f64)] =
    &[(&Contour, LONGEST), (&Counter, LONGEST), (&Sericola, 120.0)];
const LONGEST: f64 = 3600.0;
/// Likewise for an estimate. No two of these share an approximation.
const ESTIMATED: &[(&dyn Engine, f64)] =
    &[(&Laplace, 300.0), (&Markovian, 300.0), (&DISCRETISATION, 10.0)];
/// A bound comes before an estimate if it takes at most this share of what it may take, or twice as
/// long as two estimates.
const WORTH_A_BOUND: f64 = 1.0 / 24.0;
/// Predictions are right within this factor, so an engine gives way to a reduction only beyond it.
const UNCERTAINTY: f64 = 3.0;
/// Pruning is tried if solving is predicted to take this many times as long, and a noticeable time.
const WORTH_PRUNING: f64 = 3.0;
const NOTICEABLE: f64 = 0.02;
/// The share of epsilon for the states that are dropped.
const PRUNED: f64 = 0.125;

/// An engine that can do a problem.
#[derive(Clone, Copy)]
struct Candidate {
    engine: &'static dyn Engine,
    cost: Cost,
    patience: f64,
}

/// The predicted time for a bound; infinite if there is none.
pub(super) fn seconds(until: &Until<'_>, request: &Request<'_>) -> f64 {
    let proved = affordable(candidates(PROVED, until, &[until.window], request), request);
    proved.first().map_or(f64::INFINITY, |first| first.cost.seconds)
}

/// A bound for the windows as they are, unless a reduction that takes so many `seconds` is cheaper.
pub(super) fn unreduced(
    until: &Until<'_>,
    windows: &[Window],
    seconds: f64,
    request: &Request<'_>,
) -> Result<Option<Vec<Values>>> {
    let patience = request.patience.min(NOTICEABLE.max(UNCERTAINTY * seconds));
    unless_given_up(
        solve(until, windows, &Request { patience, needs_bound: true, ..*request }),
        request,
    )
}

/// Drops the states that are out of reach if that pays, and solves for the others.
pub(super) fn solve(
    until: &Until<'_>,
    windows: &[Window],
    request: &Request<'_>,
) -> Result<Vec<Values>> {
    let horizon = windows.iter().map(|window| window.time.high).fold(0.0, f64::max);
    let (size, proved) = (Size::of(until), candidates(PROVED, until, windows, request));
    let solving = proved.first().map_or(f64::INFINITY, |first| first.cost.seconds);
    let pruning = pruning::seconds(&size, horizon);
    if pruning > request.patience.min(LONGEST)
        || (request.needs_bound && proved.is_empty())
        || solving < (WORTH_PRUNING * pruning).max(NOTICEABLE)
        || request.states.len() as f64 > size.states / 4.0
    {
        return in_turn(proved, until, windows, request);
    }
    let (safe, lost) =
        pruning::prune(until, horizon, &Request { epsilon: PRUNED * request.epsilon, ..*request })?;
    request.budget.note(format!(
        "{} of {} states are kept; the others are met with probability {lost:.1e} at most",
        safe.count(),
        size.states
    ));
    let (until, request) =
        (Until { safe: &safe, ..*until }, Request { epsilon: request.epsilon - lost, ..*request });
    let mut solved =
        in_turn(candidates(PROVED, &until, windows, &request), &until, windows, &request)?;
    solved.iter_mut().flat_map(|values| &mut values.entries).for_each(|entry| entry.error += lost);
    Ok(solved)
}

/// The last resort, which is announced.
pub(super) fn simulate(
    until: &Until<'_>,
    windows: &[Window],
    request: &Request<'_>,
) -> Result<Vec<Values>> {
    request.budget.warn("no numerical method can do this window at this size, so it is simulated");
    let cost = Simulation.cost(until, windows, request);
    let cost = cost.map_err(|reason| choice::refusal(&Simulation, &reason, until, request))?;
    choice::run(&Simulation, cost, until, windows, request)
}

fn in_turn(
    proved: Vec<Candidate>,
    until: &Until<'_>,
    windows: &[Window],
    request: &Request<'_>,
) -> Result<Vec<Values>> {
    let describe = |each: &Candidate| {
        format!("{} {:.1e} s and {}", each.engine.name(), each.cost.seconds, size(each.cost.bytes))
    };
    request.budget.note(format!(
        "predicted for a bound: {}",
        proved.iter().map(describe).collect::<Vec<_>>().join(", ")
    ));
    let proved = affordable(proved, request);
    let estimated =
        LazyCell::new(|| affordable(candidates(ESTIMATED, until, windows, request), request));
    let is_worth_a_bound = |&Candidate { cost: Cost { seconds, .. }, patience, .. }: &Candidate| {
        seconds <= WORTH_A_BOUND * patience
            || estimated
                .get(..2)
                .is_none_or(|pair| seconds <= 2.0 * (pair[0].cost.seconds + pair[1].cost.seconds))
    };
    let bound_first = request.needs_bound || proved.first().is_some_and(is_worth_a_bound);
    if bound_first && let Some(solved) = bound(&proved, until, windows, request)? {
        return Ok(solved);
    }
    if request.needs_bound {
        return Err(Error::new(
            Cause::Size,
            "no engine can give a bound for this in reasonable time",
        ));
    }
    if let Some(solved) = agreeing(&estimated, until, windows, request)? {
        return Ok(solved);
    }
    if !bound_first && let Some(solved) = bound(&proved, until, windows, request)? {
        return Ok(solved);
    }
    simulate(until, windows, request)
}

/// The engines that can do the problem, the cheapest first.
fn candidates(
    engines: &[(&'static dyn Engine, f64)],
    until: &Until<'_>,
    windows: &[Window],
    request: &Request<'_>,
) -> Vec<Candidate> {
    let candidate = |&(engine, patience): &(&'static dyn Engine, f64)| {
        let cost = engine.cost(until, windows, request).ok()?;
        Some(Candidate { engine, cost, patience: patience.min(request.patience) })
    };
    let mut candidates: Vec<Candidate> = engines.iter().filter_map(candidate).collect();
    candidates.sort_by(|a, b| a.cost.seconds.total_cmp(&b.cost.seconds));
    candidates
}

fn affordable(mut candidates: Vec<Candidate>, request: &Request<'_>) -> Vec<Candidate> {
    candidates
        .retain(|each| each.cost.seconds <= each.patience && request.budget.fits(each.cost.bytes));
    candidates
}

/// The results of an engine, unless it gives up.
fn attempt(
    candidate: &Candidate,
    until: &Until<'_>,
    windows: &[Window],
    request: &Request<'_>,
) -> Result<Option<Vec<Values>>> {
    let request = Request { patience: candidate.patience, ..*request };
    unless_given_up(candidate.engine.solve(until, windows, &request), &request)
}

fn unless_given_up<T>(outcome: Result<T>, request: &Request<'_>) -> Result<Option<T>> {
    match outcome {
        Err(error)
            if matches!(error.cause(), Cause::NoConvergence | Cause::Memory | Cause::Size) =>
        {
            request.budget.note(error.message());
            Ok(None)
        }
        outcome => outcome.map(Some),
    }
}

/// The first bound that meets epsilon, or else the best.
fn bound(
    proved: &[Candidate],
    until: &Until<'_>,
    windows: &[Window],
    request: &Request<'_>,
) -> Result<Option<Vec<Values>>> {
    let worst = |solved: &[Values]| solved.iter().map(Values::worst_error).fold(0.0, f64::max);
    let mut best: Option<Vec<Values>> = None;
    for candidate in proved {
        // Digits that rounding has taken are worth a hundred times the first try, or a moment.
        let is_dear = candidate.cost.seconds > (100.0 * proved[0].cost.seconds).max(1.0);
        if best.as_deref().is_some_and(|best| worst(best) <= request.epsilon || is_dear) {
            break;
        }
        let solved = attempt(candidate, until, windows, request)?;
        best = best.into_iter().chain(solved).min_by(|a, b| worst(a).total_cmp(&worst(b)));
    }
    Ok(best)
}

/// An estimate on which two methods agree, with an error that covers both.
fn agreeing(
    estimated: &[Candidate],
    until: &Until<'_>,
    windows: &[Window],
    request: &Request<'_>,
) -> Result<Option<Vec<Values>>> {
    let request = Request { epsilon: request.epsilon / 2.0, ..*request };
    let mut earlier: Vec<Vec<Values>> = Vec::new();
    for (index, candidate) in estimated.iter().enumerate() {
        if earlier.is_empty() && index + 1 == estimated.len() {
            break;
        }
        let Some(solved) = attempt(candidate, until, windows, &request)? else { continue };
        if let Some(agreed) = earlier.iter().find_map(|other| covering(other, &solved)) {
            request.budget.note(format!(
                "{} confirms the estimate of {}",
                candidate.engine.name(),
                agreed[0].engine
            ));
            return Ok(Some(agreed));
        }
        earlier.push(solved);
    }
    Ok(None)
}

/// The hull of two results, if they overlap everywhere.
fn covering(first: &[Values], second: &[Values]) -> Option<Vec<Values>> {
    let hull = |(a, b): (&Approx, &Approx)| {
        let overlap = a.low() <= b.high() && b.low() <= a.high();
        overlap.then(|| Approx::between(a.low().min(b.low()), a.high().max(b.high())))
    };
    let values = |(a, b): (&Values, &Values)| {
        Some(Values {
            entries: a.entries.iter().zip(&b.entries).map(hull).collect::<Option<_>>()?,
            ..*a
        })
    };
    first.iter().zip(second).map(values).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engines::ErrorKind;

    #[test]
    fn estimates_count_only_where_they_overlap() {
        let estimate = |value, error| {
            [Values {
                entries: vec![Approx { value, error }],
                kind: ErrorKind::Estimate,
                engine: "",
            }]
        };
        assert_eq!(covering(&estimate(0.25, 0.125), &estimate(0.75, 0.25)), None);
        let hull = covering(&estimate(0.25, 0.125), &estimate(0.5, 0.25)).unwrap()[0].entries[0];
        assert!((hull.low() - 0.125).abs() < 1e-15 && (hull.high() - 0.75).abs() < 1e-15);
    }
}
