//! Transient analysis near the start only (Munsky and Khammash 2006).
//!
//! In a short time a large chain seldom gets far. The paths that stay within a neighbourhood give a
//! lower bound, and the others add at most their probability times the greatest value.

use mc_models::chain::{Rates, StateId, StateSet};
use mc_models::error::{Cause, Result};

use super::{Quantity, Table, Transient};
use crate::numerics::{Bounds, Target, UNIT_ROUNDOFF};

/// Each neighbourhood is this many times as large as the one before, and the last is as many times
/// smaller than the chain, at least. So failures cost little beside the whole chain.
const GROWTH: usize = 4;

/// The table, if a small neighbourhood of the wanted states proves it.
pub(super) fn solve(problem: &Transient<'_>, target: &Target<'_>) -> Result<Option<Table>> {
    let Some(rates) = problem.chain.explicit() else { return Ok(None) };
    let largest = problem.live.count() / (3 * GROWTH);
    let smallest = 2000.max(GROWTH * target.states.len());
    let sizes = std::iter::successors(Some(largest), |size| Some(size / GROWTH));
    let sizes: Vec<usize> = sizes.take_while(|&size| size >= smallest).take(3).collect();
    for &size in sizes.iter().rev() {
        let near = nearest(rates, problem.live, target.states, size);
        match within(problem, rates, &near, target) {
            Ok(Some(table)) => {
                target.budget.note(format!("the {size} states nearest to the start suffice"));
                return Ok(Some(table));
            }
            Err(error) if error.cause() != Cause::NoConvergence => return Err(error),
            _ => {}
        }
    }
    Ok(None)
}

fn within(
    problem: &Transient<'_>,
    rates: &Rates,
    near: &StateSet,
    target: &Target<'_>,
) -> Result<Option<Table>> {
    let (mut escaping, far, mut widest) = (vec![0.0; rates.states()], problem.live - near, 0);
    for state in near.iter() {
        escaping[state] = rates.row(state).filter(|m| far.contains(m.0)).map(|m| m.1).sum();
        widest = widest.max(rates.row(state).len());
    }
    let rough = Target { relative: 0.1, floor: 0.0, ..*target };
    let escape =
        Transient { live: near, vector: &escaping, quantity: Quantity::Integral, ..*problem };
    let escaped = escape.tabulate(&rough, |part, target| part.by_cheapest_method(target))?;
    if escaped.iter().flatten().any(|escaped| escaped.low > target.relative) {
        return Ok(None);
    }
    let inside = Transient { live: near, ..*problem };
    let mut table =
        inside.tabulate(&target.share(0.5), |part, target| part.by_cheapest_method(target))?;
    let most = problem.most();
    for ((row, escaped), &time) in table.iter_mut().zip(escaped).zip(problem.times) {
        let ceiling = most * problem.quantity.reach(time);
        for (bounds, escaped) in row.iter_mut().zip(escaped) {
            let unseen = Bounds { low: 0.0, high: escaped.high * ceiling };
            *bounds = bounds.plus(unseen.widened(widest as f64 * UNIT_ROUNDOFF));
        }
    }
    Ok(table.iter().flatten().all(|&bounds| target.accepts(bounds)).then_some(table))
}

/// About `size` live states, by the number of steps from `start`.
fn nearest(rates: &Rates, live: &StateSet, start: &[StateId], size: usize) -> StateSet {
    let mut found = StateSet::of(rates.states(), start.iter().copied());
    let (mut queue, mut next) = (found.ids(), 0);
    while next < queue.len() && queue.len() < size {
        for (target, _) in rates.row(queue[next] as usize) {
            if live.contains(target) && found.insert(target) {
                queue.push(target as StateId);
            }
        }
        next += 1;
    }
    found
}
