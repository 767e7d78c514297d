//! States of which every long path soon visits one. Only speed depends on the choice.

use mc_models::budget::Budget;
use mc_models::chain::{Rates, StateId, StateSet};
use mc_models::error::Result;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

/// Each hub costs a linear system.
const MAX_HUBS: usize = 256;

/// One state for each region of `live` in which the chain lingers, in ascending order; `None` if
/// there are too many.
///
/// A fixed pseudo-random walk starts from each state. If it neither leaves nor meets an earlier
/// walk for a long time, it has found a new region, whose hub is the state that it visits most.
pub(super) fn hubs(
    rates: &Rates,
    live: &StateSet,
    budget: &Budget,
) -> Result<Option<Vec<StateId>>> {
    let patience = live.count().clamp(100_000, 1_000_000);
    let (mut random, mut visits) = (Pcg64Mcg::seed_from_u64(1), vec![0u32; rates.states()]);
    let (mut known, mut hubs, mut path) = (!live, Vec::new(), Vec::new());
    for start in live.iter() {
        let mut state = start;
        path.clear();
        while !known.contains(state) && path.len() < patience {
            path.push(state);
            visits[state] += 1;
            state = successor(rates, state, random.random());
        }
        if path.len() == patience {
            hubs.extend(path.iter().max_by_key(|&&state| visits[state]).map(|&hub| hub as StateId));
        }
        if hubs.len() > MAX_HUBS {
            return Ok(None);
        }
        if !path.is_empty() {
            budget.check()?;
        }
        path.iter().for_each(|&state| _ = known.insert(state));
    }
    hubs.sort_unstable();
    Ok(Some(hubs))
}

/// The state that a fixed pseudo-random walk from `start` visits most, in a BSCC of this `size`.
pub(crate) fn most_visited(rates: &Rates, start: StateId, size: usize) -> StateId {
    let (mut random, mut visits) = (Pcg64Mcg::seed_from_u64(1), vec![0u32; rates.states()]);
    let (mut state, mut most) = (start as usize, start as usize);
    for _ in 0..(100 * size).min(100_000.max(size)) {
        state = successor(rates, state, random.random());
        visits[state] += 1;
        most = if visits[state] > visits[most] { state } else { most };
    }
    most as StateId
}

/// The next state, for a number that is uniform in `[0, 1)`.
fn successor(rates: &Rates, state: usize, uniform: f64) -> usize {
    let mut left = uniform * rates.leaving(state);
    let next = rates.row(state).filter(|&(target, _)| target != state).find(|&(_, rate)| {
        left -= rate;
        left < 0.0
    });
    next.map_or(state, |(target, _)| target)
}
