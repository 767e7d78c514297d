//! `exp(Q t) v` and its integral over time, for a vector `v` that is not negative.
//!
//! No method subtracts, so every entry keeps its relative accuracy however small it is.

mod dense;
mod forecast;
mod forward;
mod projection;
mod squaring;
mod step;
#[cfg(test)]
mod tests;
mod uniformisation;

use mc_models::chain::StateSet;
use mc_models::error::{Cause, Error, Result};

use super::generator::relevant;
use super::{Bounds, Generator, TINY, Target, greatest};
pub(crate) use forward::Law;
use squaring::Squaring;

/// The longest time. Beyond it, the allowance for underflow would grow into the result.
const LONGEST: f64 = 1e100;

/// What is read off the curve `exp(Q s) v`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Quantity {
    /// Its value at `s = t`.
    Instant,
    /// Its integral over `[0, t]`.
    Integral,
}

impl Quantity {
    /// Its value for the constant 1.
    fn reach(self, time: f64) -> f64 {
        match self {
            Quantity::Instant => 1.0,
            Quantity::Integral => time,
        }
    }
}

/// A chain that is killed when it leaves `live`, and what to read off it.
#[derive(Clone, Copy)]
pub(crate) struct Transient<'a> {
    pub chain: &'a dyn Generator,
    pub live: &'a StateSet,
    /// An entry for each state of the chain; those outside `live` are ignored.
    pub vector: &'a [f64],
    pub quantity: Quantity,
    pub times: &'a [f64],
}

/// For each time, the bounds at each wanted state.
type Table = Vec<Vec<Bounds>>;

impl Transient<'_> {
    /// For each time, bounds at the wanted states. They are `ZERO` where the graph says so.
    pub fn solve(&self, target: &Target<'_>) -> Result<Table> {
        self.tabulate(target, |problem, target| match projection::solve(problem, target)? {
            Some(table) => Ok(table),
            None => problem.by_cheapest_method(target),
        })
    }

    /// Leaves to `method` the states whose values are positive.
    fn tabulate(
        &self,
        target: &Target<'_>,
        method: fn(&Transient<'_>, &Target<'_>) -> Result<Table>,
    ) -> Result<Table> {
        if self.horizon() > LONGEST {
            let message =
                format!("the bound {:e} is too long: the limit is {LONGEST:e}", self.horizon());
            return Err(Error::new(Cause::Size, message).help("leave the bound out"));
        }
        let live = relevant(self.chain, self.live, self.vector, target)?;
        let states = target.within(&live);
        let mut table = vec![Vec::new(); self.times.len()];
        if !states.is_empty() && self.horizon() > 0.0 {
            let problem = Transient { live: &live, ..*self };
            let most = problem.most().max(1.0);
            let tiny = |time: f64| TINY * most * self.quantity.reach(time).max(1.0);
            let floor = target.floor.max(tiny(self.horizon().min(1e20)));
            table = method(&problem, &Target { states: &states, floor, ..*target })?;
            for (row, &time) in table.iter_mut().zip(self.times) {
                // This covers underflow, and the Poisson mass that is never looked at.
                row.iter_mut().for_each(|bounds| *bounds = bounds.padded(1e-3 * tiny(time)));
            }
        }
        let at_start = |&state: &u32| match self.quantity {
            Quantity::Instant => Bounds::point(self.vector[state as usize]),
            Quantity::Integral => Bounds::ZERO,
        };
        let rows = table.into_iter().zip(self.times).map(|(row, &time)| {
            target
                .spread(&live, if time > 0.0 { row } else { states.iter().map(at_start).collect() })
        });
        Ok(rows.collect())
    }

    fn horizon(&self) -> f64 {
        greatest(self.times)
    }

    /// The greatest entry of the vector, and so of the whole curve.
    fn most(&self) -> f64 {
        self.live.iter().map(|state| self.vector[state]).fold(0.0, f64::max)
    }

    /// Uniformisation may end early, so it runs first, for as long as squaring would take.
    fn by_cheapest_method(&self, target: &Target<'_>) -> Result<Table> {
        let squaring = Squaring::new(self, target);
        let patience = squaring.as_ref().map_or(f64::INFINITY, Squaring::seconds);
        let mut table = uniformisation::solve(self, target, patience)?;
        let within = |relative: f64| {
            let target = Target { relative: relative.max(target.relative), ..*target };
            table.as_ref().is_some_and(|rows| rows.iter().flatten().all(|&b| target.accepts(b)))
        };
        // Digits that rounding has taken are worth some seconds; the first six are worth more.
        let needed =
            |squaring: &Squaring| !within(if squaring.seconds() < 5.0 { 0.0 } else { 1e-6 });
        if let Some(squaring) = squaring.filter(needed) {
            let squared = squaring.solve(target)?;
            table = Some(match table {
                Some(table) => meet(table, &squared),
                None => squared,
            });
        }
        let useful =
            |bounds: &Bounds| bounds.width() <= 0.01 * bounds.low || target.accepts(*bounds);
        table.filter(|table| table.iter().flatten().all(useful)).ok_or_else(|| {
            let message = format!(
                "the time bound {:e} is too long for this chain: rounding would swamp the result",
                self.horizon()
            );
            Error::new(Cause::NoConvergence, message).help("leave the bound out to get the limit")
        })
    }
}

fn meet(mut table: Table, other: &Table) -> Table {
    for (bounds, &other) in table.iter_mut().flatten().zip(other.iter().flatten()) {
        *bounds = bounds.meet(other);
    }
    table
}
