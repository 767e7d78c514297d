//! Finds the safe states that a path is all but certain to miss within the time bound.
//!
//! From a few start states, most of a large model often is out of reach. One transient analysis
//! gives the expected number of entries into each state, and the sum of those over some states
//! bounds the probability of meeting any of them. On a long horizon, the early steps only suggest
//! the states to drop, and the probability of meeting one is then computed on those that are kept.

use mc_logic::interval::{Interval, Window};
use mc_models::chain::StateSet;
use mc_models::error::Result;

use super::{Contour, Engine, Request, Size, Success, Until};
use crate::numerics::{Block, Generator, Matrix, Subset, UNIT_ROUNDOFF, poisson};

/// Smaller probabilities are dropped, since subnormal numbers are slow.
const NEGLIGIBLE: f64 = 1e-200;
/// The first forecast is made after so many steps, and each other after twice as many as before.
const FIRST_FORECAST: usize = 256;
/// A forecast is checked if it keeps at most this many times the states of the one before,
const SETTLED: f64 = 1.05;
/// and if the steps that are left are this many times those so far. A check costs about that much.
const WORTH_A_CHECK: usize = 8;
/// The steps after which forecasts have usually settled (cluster: 2,048), and after which all end.
const USUAL_STEPS: f64 = 4096.0;
const MAX_STEPS: usize = 1 << 18;

/// The predicted time.
pub(crate) fn seconds(size: &Size, horizon: f64) -> f64 {
    if horizon.is_infinite() {
        return f64::INFINITY;
    }
    let steps = size.fastest * horizon + 20.0;
    let steps = if steps > WORTH_A_CHECK as f64 * USUAL_STEPS { USUAL_STEPS } else { steps };
    4.0 * steps * size.column_seconds(0.5)
}

/// Fewer safe states, and a bound on the probability of the paths that notice.
pub(crate) fn prune(
    until: &Until<'_>,
    horizon: f64,
    request: &Request<'_>,
) -> Result<(StateSet, f64)> {
    let live = Subset::new(until.safe);
    let rate = Matrix::fastest_rate(until.rates, &live).max(f64::MIN_POSITIVE);
    let forward = Matrix::uniformised(until.rates, &live, rate).transposed();
    let last = poisson::right_point(rate * horizon, request.epsilon / 2.0) as usize;

    let mut old = vec![0.0; live.len()];
    live.positions_of(request.states).into_iter().for_each(|start| old[start] = 1.0);
    let (mut new, mut visits) = (old.clone(), old.clone());
    let (mut allowed, mut kept_before) = (request.epsilon / 4.0, 0);
    for step in 1..last {
        request.budget.progress(
            "finding the states within reach",
            step as u64,
            Some(last as u64),
        )?;
        forward.multiply_block_then(
            &old,
            &mut new,
            Block::dense(1),
            &mut visits,
            #[inline(always)]
            |_, probability, visits| {
                probability[0] = if probability[0] < NEGLIGIBLE { 0.0 } else { probability[0] };
                visits[0] += probability[0];
            },
        );
        std::mem::swap(&mut old, &mut new);
        if step >= FIRST_FORECAST && step.is_power_of_two() && WORTH_A_CHECK * step < last {
            let forecast: Vec<f64> = visits
                .iter()
                .zip(&old)
                .map(|(so_far, now)| so_far + (last - step) as f64 * now)
                .collect();
            let (kept, _) = likeliest(until, &forward, &forecast, allowed, request);
            if kept.count() as f64 <= SETTLED * kept_before as f64 {
                let lost = leaving(until, &kept, horizon, request)?;
                if lost <= request.epsilon {
                    return Ok((kept, lost));
                }
                allowed *= 0.25 * request.epsilon / lost;
            }
            if step >= MAX_STEPS {
                return Ok((until.safe.clone(), 0.0));
            }
            kept_before = kept.count();
        }
    }
    let (kept, lost) = likeliest(until, &forward, &visits, request.epsilon / 2.0, request);
    let rounding = UNIT_ROUNDOFF * (last * (forward.widest_row() + 4) + live.len()) as f64;
    Ok((
        kept,
        lost * (1.0 + rounding)
            + poisson::upper_tail(rate * horizon, last as f64)
            + NEGLIGIBLE.sqrt(),
    ))
}

/// The safe states but for those whose expected entries add up to `allowed` at most; and that sum.
fn likeliest(
    until: &Until<'_>,
    forward: &Matrix,
    visits: &[f64],
    allowed: f64,
    request: &Request<'_>,
) -> (StateSet, f64) {
    let entries_of = |position: usize| {
        let others = forward.row(position).filter(|&(source, _)| source != position);
        others.map(|(source, probability)| visits[source] * probability).sum::<f64>()
    };
    let mut entries: Vec<(f64, usize)> =
        until.safe.iter().zip(0..).map(|(s, i)| (entries_of(i), s)).collect();
    entries.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
    let starts = StateSet::of(until.states(), request.states.iter().copied());
    let (mut kept, mut lost) = (until.safe.clone(), 0.0);
    for (entries, state) in entries.into_iter().filter(|&(_, state)| !starts.contains(state)) {
        if lost + entries > allowed {
            break;
        }
        lost += entries;
        kept.remove(state);
    }
    (kept, lost)
}

/// A bound on the probability of meeting a safe state that is not `kept`; 1 if none can be had.
/// `contour` ends early on several slow modes too, which the solvers for time alone do not.
fn leaving(until: &Until<'_>, kept: &StateSet, horizon: f64, request: &Request<'_>) -> Result<f64> {
    let dropped = until.safe - kept;
    let escape = Until {
        reward: &vec![0.0; until.states()],
        jumps: None,
        safe: kept,
        goal: &dropped,
        success: Success::Occupy,
        window: Window::in_time(Interval::closed(0.0, horizon)),
        ..*until
    };
    let request = Request { epsilon: request.epsilon / 2.0, ..*request };
    if dropped.is_empty() {
        return Ok(0.0);
    }
    let windows = &[escape.window];
    let cost = Contour.cost(&escape, windows, &request);
    if !cost.is_ok_and(|cost| cost.seconds <= request.patience && request.budget.fits(cost.bytes)) {
        return Ok(1.0);
    }
    let solved = Contour.solve(&escape, windows, &request)?;
    Ok(solved[0].entries.iter().map(|entry| entry.high()).fold(0.0, f64::max))
}
