//! Expected gains until absorption and in the long run, with proved bounds.
//!
//! Each problem goes through a list of methods, from the cheapest to the most robust, until one
//! proves the accuracy. Every limit counts operations, so the choice is reproducible.

mod averaging;
mod dilu;
mod elimination;
mod extended;
mod hubs;
mod krylov;
mod refinement;
mod regeneration;
mod stationary;
mod system;
#[cfg(test)]
mod tests;
mod triangle;

use std::borrow::Cow;
use std::fmt;

use mc_models::chain::{Rates, StateId, StateSet};
use mc_models::error::{Cause, Error, Result};

use super::generator::relevant;
use super::{Bounds, Generator, Target};
use elimination::Elimination;
pub(crate) use hubs::most_visited;
use krylov::Method;
pub(crate) use stationary::long_run_law;
use system::System;

#[derive(Clone, Copy, Debug)]
enum Attempt {
    /// Elimination, for at most this many operations.
    Eliminate(f64),
    Iterate(Method),
    /// Watching a few states only, which takes the stiffness out of rare events and slow modes.
    Regenerate(Method),
}

impl fmt::Display for Attempt {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Attempt::Eliminate(work) => write!(out, "elimination in {work:.0e} operations"),
            Attempt::Iterate(method) => write!(out, "{method}"),
            Attempt::Regenerate(method) => write!(out, "regeneration with {method}"),
        }
    }
}

/// The bounds of the first method that converges on a system of this many states.
fn solve_in_turn(
    chain: &dyn Generator,
    states: usize,
    target: &Target<'_>,
    solve: impl Fn(Attempt) -> Result<Option<Vec<Bounds>>>,
) -> Result<Vec<Bounds>> {
    // A symbolic chain would first have to list its matrix.
    let small = if chain.explicit().is_some() { states <= 2000 } else { chain.states() <= 200 };
    let eliminated = if small { solve(Attempt::Eliminate(2e6))? } else { None };
    let krylov = Attempt::Iterate(Method::BiCgStab);
    if let Some(bounds) = eliminated {
        // For the last few digits, the bound after an iteration is the narrower.
        let enough = bounds.iter().all(|&bounds| target.accepts(bounds));
        return Ok(if enough { bounds } else { solve(krylov)?.unwrap_or(bounds) });
    }
    let attempts = [
        krylov,
        Attempt::Eliminate(1e7 + 200.0 * states as f64),
        Attempt::Regenerate(Method::BiCgStab),
        Attempt::Eliminate(1e11),
        Attempt::Regenerate(Method::GaussSeidel),
        Attempt::Iterate(Method::GaussSeidel),
        Attempt::Iterate(Method::Jacobi),
    ];
    for attempt in attempts {
        match solve(attempt)? {
            Some(bounds) => return Ok(bounds),
            None => target.budget.note(format!("{attempt} did not solve the linear system")),
        }
    }
    let message = format!("no solver proved the required accuracy on a system of {states} states");
    Err(Error::new(Cause::NoConvergence, message)
        .help("a larger Options::epsilon may be within reach"))
}

/// The expected `gain` until the chain leaves `live`, which it must do surely unless the gain is
/// discounted at a positive rate. The bounds are `ZERO` where the graph says so.
pub(crate) fn accumulated(
    chain: &dyn Generator,
    live: &StateSet,
    gain: &[f64],
    discount: f64,
    target: &Target<'_>,
) -> Result<Vec<Bounds>> {
    let live = &relevant(chain, live, gain, target)?;
    let states = target.within(live);
    if states.is_empty() {
        return Ok(target.spread(live, Vec::new()));
    }
    let (problem, inside) =
        (Absorbing { chain, live, discount }, Target { states: &states, ..*target });
    let bounds = solve_in_turn(chain, live.count(), target, |attempt| match attempt {
        Attempt::Eliminate(work) => problem.eliminate(gain, work, &inside),
        Attempt::Iterate(method) => problem.iterate(gain, method, &inside),
        Attempt::Regenerate(method) => regeneration::accumulated(&problem, gain, method, &inside),
    })?;
    Ok(target.spread(live, bounds))
}

/// The long-run `gain` per unit of time in the bottom component of the ascending `members`.
pub(crate) fn average(
    chain: &dyn Generator,
    members: &[StateId],
    gain: &[f64],
    target: &Target<'_>,
) -> Result<Bounds> {
    let set = || StateSet::of(chain.states(), members.iter().copied());
    let solve = |attempt| match attempt {
        Attempt::Eliminate(work) => affordable(chain, members, target).map_or(Ok(None), |rates| {
            Elimination::new(&rates, members, gain, 0.0).average(work, target.budget)
        }),
        Attempt::Iterate(method) => {
            let bounds = iterated_average(chain, &set(), gain, method, target)?;
            // Narrower bounds than these are lost in rounding.
            let limit = if chain.explicit().is_some() { 1e-13 } else { 1e-10 };
            Ok((target.accepts(bounds) || bounds.width() <= limit * bounds.low).then_some(bounds))
        }
        Attempt::Regenerate(method) => regeneration::average(chain, &set(), gain, method, target),
    };
    let as_list = |attempt| Ok(solve(attempt)?.map(|bounds| vec![bounds]));
    Ok(solve_in_turn(chain, members.len(), target, as_list)?[0])
}

fn iterated_average(
    chain: &dyn Generator,
    members: &StateSet,
    gain: &[f64],
    method: Method,
    target: &Target<'_>,
) -> Result<Bounds> {
    let system = &mut System::new(chain, members, 0.0, method, target.budget)?;
    // Without a matrix, the vectors are all the memory that a chain takes.
    if chain.explicit().is_none() && chain.states() > 1 << 20 {
        averaging::average::<f32>(system, gain, method, target)
    } else {
        averaging::average::<f64>(system, gain, method, target)
    }
}

/// A chain that leaves `live` surely, or is discounted.
#[derive(Clone, Copy)]
struct Absorbing<'a> {
    chain: &'a dyn Generator,
    live: &'a StateSet,
    discount: f64,
}

impl Absorbing<'_> {
    fn eliminate(&self, gain: &[f64], work: f64, target: &Target) -> Result<Option<Vec<Bounds>>> {
        let members = self.live.ids();
        let Some(rates) = affordable(self.chain, &members, target) else { return Ok(None) };
        let all =
            Elimination::new(&rates, &members, gain, self.discount).solve(work, target.budget)?;
        let positions = target.states.iter().filter_map(|state| members.binary_search(state).ok());
        Ok(all.map(|all| positions.map(|position| all[position]).collect()))
    }

    fn iterate(
        &self,
        gain: &[f64],
        method: Method,
        target: &Target,
    ) -> Result<Option<Vec<Bounds>>> {
        target.budget.reserve("the iterative solver", 160.0 * self.live.count() as f64)?;
        let system = &mut System::new(self.chain, self.live, self.discount, method, target.budget)?;
        refinement::solve(system, gain, method, target)
    }
}

/// The matrix to eliminate from, if there is one and the equations of `states` fit into memory.
fn affordable<'a>(
    chain: &'a dyn Generator,
    states: &[StateId],
    target: &Target<'_>,
) -> Option<Cow<'a, Rates>> {
    let entries = states.len() as f64 * (3.0 + chain.entries() as f64 / chain.states() as f64);
    elimination::fits(entries, target.budget).then(|| chain.listed(states)).flatten()
}
