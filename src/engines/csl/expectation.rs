//! The three expectations that all operators reduce to. Their vectors are not negative.
//!
//! Bounds of width 0 are exact, and only the graph gives them: at 0 and at the greatest entry.

use mc_models::chain::{StateId, StateSet};
use mc_models::error::Result;

use super::stages::{Inexact, in_two_stages};
use crate::numerics::transient::{Quantity, Transient};
use crate::numerics::{Bounds, Generator, Target, UNIT_ROUNDOFF, greatest, linear};

/// For each time, `E[terminal(X_t)]` when the states outside `live` are absorbing.
pub(super) fn at_times(
    chain: &dyn Generator,
    live: &StateSet,
    terminal: &[f64],
    times: &[f64],
    target: &Target<'_>,
) -> Result<Vec<Vec<Bounds>>> {
    let most = greatest(terminal);
    let lesser = StateSet::from_fn(chain.states(), |state| terminal[state] < most);
    let open = live & &chain.reaching(&lesser, live)?;
    let half = Target { floor: 0.5 * target.floor, ..*target };
    let problem =
        Transient { chain, live: &open, vector: terminal, quantity: Quantity::Instant, times };
    let mut table = problem.solve(&half)?;
    let vector = &inflow(chain, &open, terminal);
    let absorbed = Transient { vector, quantity: Quantity::Integral, ..problem }.solve(&half)?;
    let rounding = inflow_rounding(chain);
    for ((row, absorbed), &time) in table.iter_mut().zip(absorbed).zip(times) {
        for ((bounds, absorbed), &state) in row.iter_mut().zip(absorbed).zip(target.states) {
            *bounds = if time > 0.0 && open.contains(state as usize) {
                below(bounds.plus(absorbed.widened(rounding)), most)
            } else {
                Bounds::point(terminal[state as usize])
            };
        }
    }
    Ok(table)
}

/// The expected `terminal` of the first state outside `live`, and 0 if there is none.
pub(super) fn at_exit(
    chain: &dyn Generator,
    live: &StateSet,
    terminal: &[f64],
    target: &Target<'_>,
) -> Result<Vec<Bounds>> {
    let (states, outside) = (chain.states(), !live);
    let most = outside.iter().map(|state| terminal[state]).fold(0.0, f64::max);
    let paying = StateSet::from_fn(states, |s| outside.contains(s) && terminal[s] > 0.0);
    let hopeful = chain.reaching(&paying, live)?;
    let lesser = |s| !hopeful.contains(s) || (outside.contains(s) && terminal[s] < most);
    let unsure = chain.reaching(&StateSet::from_fn(states, lesser), live)?;
    let open = &(live & &hopeful) & &unsure;
    let known = |state: usize| match (outside.contains(state), unsure.contains(state)) {
        (true, _) => terminal[state],
        (false, false) => most,
        (false, true) => 0.0,
    };
    let gain = inflow(chain, &open, &(0..states).map(known).collect::<Vec<_>>());
    let solved = linear::accumulated(chain, &open, &gain, 0.0, target)?;
    let rounding = inflow_rounding(chain);
    let entries = solved.into_iter().zip(target.states).map(|(bounds, &state)| {
        if open.contains(state as usize) {
            below(bounds.widened(rounding), most)
        } else {
            Bounds::point(known(state as usize))
        }
    });
    Ok(entries.collect())
}

/// The long-run `flow` per unit of time: that of each bottom component, times the chance of it.
pub(super) fn long_run(
    chain: &dyn Generator,
    flow: &[f64],
    target: &Target<'_>,
) -> Result<Vec<Bounds>> {
    let states = chain.states();
    let components = chain.bsccs()?;
    let average = |members: &[StateId], target: &Target<'_>| {
        let flows = || members.iter().map(|&state| flow[state as usize]);
        let (least, most) = (flows().fold(f64::INFINITY, f64::min), flows().fold(0.0, f64::max));
        if least == most {
            return Ok(Bounds::point(most));
        }
        linear::average(chain, members, flow, target).map(|bounds| below(bounds, most))
    };
    if let (1, Some(members)) = (components.len(), components.iter().next()) {
        return Ok(vec![average(members, target)?; target.states.len()]);
    }
    let reached = chain.reachable(&target.set(states), &StateSet::full(states))?;
    let passing = !&StateSet::of(states, components.iter().flatten().copied());
    let mut table = in_two_stages(target, greatest(flow), |inner, outer| {
        let mut averages = vec![Bounds::ZERO; states];
        for members in components.iter().filter(|members| reached.contains(members[0] as usize)) {
            let bounds = average(members, inner)?;
            members.iter().for_each(|&state| averages[state as usize] = bounds);
        }
        let averages = Inexact::new(averages.into_iter().enumerate(), states, inner);
        let mut table = vec![at_exit(chain, &passing, &averages.middles, outer)?];
        averages.widen(&mut table, chain, &passing, outer)?;
        Ok(table)
    })?;
    Ok(table.remove(0))
}

/// For each `live` state, the rates to the states outside times their `terminal`.
fn inflow(chain: &dyn Generator, live: &StateSet, terminal: &[f64]) -> Vec<f64> {
    let mut inflow = vec![0.0; terminal.len()];
    if (!live).iter().any(|state| terminal[state] > 0.0) {
        let mut outside = terminal.to_vec();
        live.iter().for_each(|state| outside[state] = 0.0);
        chain.multiply(&outside, &mut inflow);
    }
    inflow
}

fn inflow_rounding(chain: &dyn Generator) -> f64 {
    (chain.widest_row() + 1) as f64 * UNIT_ROUNDOFF
}

/// Bounds on a number that is known to be less than `most`. They stay inexact.
fn below(bounds: Bounds, most: f64) -> Bounds {
    Bounds { low: bounds.low.min(most * (1.0 - 4.0 * UNIT_ROUNDOFF)), high: bounds.high.min(most) }
}
