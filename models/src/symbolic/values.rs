//! The values that the diagrams know for a variable.
//!
//! Moves are encoded for the known values only, so each discovery costs a round of the search. Values
//! are therefore guessed ahead. A guess that no state takes does no harm.

use crate::error::{Cause, Error, Result};
use crate::network::{Domain, Network, Variable};

/// A declared range with no more values than this is known from the start.
const SMALL_RANGE: i64 = 512;
/// The most values of one variable.
pub const MAX_VALUES: usize = 1 << 23;

/// Whether all values of `variable` are known from the start.
pub fn is_small(variable: &Variable) -> bool {
    let (low, high) = variable.domain.bounds();
    i64::from(high) - i64::from(low) < SMALL_RANGE
}

/// The values of each variable to begin with, given the initial states.
pub fn initial(network: &Network, starts: &[Vec<i32>]) -> Vec<Vec<i32>> {
    let of = |id: usize| starts.iter().map(move |state| state[id]);
    // Tokens travel, so any place may come to hold as many as the fullest one.
    let places = network.variables.iter().enumerate().filter(|(_, v)| v.domain == Domain::Natural);
    let fullest = places.flat_map(|(id, _)| of(id)).filter(|&n| i64::from(n) < SMALL_RANGE).max();
    let values = |(id, variable): (usize, &Variable)| {
        let (low, high) = variable.domain.bounds();
        match variable.domain {
            _ if is_small(variable) => (low..=high).collect(),
            Domain::Natural => ascending(of(id).chain(0..=fullest.unwrap_or(1))),
            _ => ascending(of(id)),
        }
    };
    network.variables.iter().enumerate().map(values).collect()
}

/// The `known` values with the `found` ones. Where they lie densely, the range doubles.
pub fn widened(variable: &Variable, known: &[i32], found: &[i32]) -> Result<Vec<i32>> {
    let values = ascending(known.iter().chain(found).copied());
    if values.len() > MAX_VALUES {
        return Err(too_many(variable));
    }
    let (least, most) = (values[0], values[values.len() - 1]);
    if least.abs_diff(most) as usize > 4 * values.len() {
        return Ok(values);
    }
    let (low, high) = variable.domain.bounds();
    let reach = |grows: bool| if grows { values.len() as i32 } else { 0 };
    let least = least.saturating_sub(reach(least < known[0])).max(low);
    let most = most.saturating_add(reach(most > known[known.len() - 1])).min(high);
    Ok(if least.abs_diff(most) as usize >= MAX_VALUES { values } else { (least..=most).collect() })
}

/// The refusal of a variable with more than [`MAX_VALUES`].
pub fn too_many(variable: &Variable) -> Error {
    let message = format!("`{}` takes more than {MAX_VALUES} values, the limit", variable.name);
    Error::new(Cause::Size, message).help("is the model unbounded?")
}

fn ascending(values: impl Iterator<Item = i32>) -> Vec<i32> {
    let mut values: Vec<i32> = values.collect();
    values.sort_unstable();
    values.dedup();
    values
}
