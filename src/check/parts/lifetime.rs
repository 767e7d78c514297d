//! The mean time until a condition holds for ever: the integral of the reliability `R`.
//!
//! If all parts together are left at a rate of at most `q`, uniformisation gives
//! `|R(z)| <= exp(q (|z| - Re z))` for complex `z`. So Gauss's rule on `[0, T]` needs about `sqrt(q T)`
//! nodes. The rest is at most `R(T)` times the mean time until every part is in a BSCC.

use mc_models::budget::Budget;
use mc_models::error::{Cause, Error, Result};
use rayon::prelude::*;

use super::probabilities;
use super::structure::Structure;
use crate::numerics::{Bounds, UNIT_ROUNDOFF, gauss};

/// The greatest `q T`. It takes some 5,000 nodes, whose places cost their square to find.
const MAX_STEPS: f64 = 2e6;

pub(super) fn mean(structure: &Structure, epsilon: f64, budget: &Budget) -> Result<Bounds> {
    let settling = structure.parts.par_iter().map(|part| part.settling(budget));
    let (recurring, times): (Vec<_>, Vec<f64>) =
        settling.collect::<Result<Vec<_>>>()?.into_iter().unzip();
    let recurring: Vec<&[Bounds]> = recurring.iter().map(Vec::as_slice).collect();
    if structure.condition.probability(false, &recurring).high > 0.0 {
        return Ok(Bounds::point(f64::INFINITY));
    }
    let reliability = |times: &[f64], epsilon| -> Result<Vec<Bounds>> {
        let both = probabilities(structure, times, epsilon, budget)?;
        Ok(both.into_iter().map(|[works, _]| works).collect())
    };
    if reliability(&[0.0], epsilon)?[0] == Bounds::ZERO {
        return Ok(Bounds::ZERO);
    }
    let rate = structure.parts.iter().map(|part| part.fastest).sum::<f64>() * (1.0 + 1e-9);
    let settling = times.iter().sum::<f64>() * (1.0 + 1e-9);
    // `R` falls, so `t R(t)` is a lower bound.
    let (mut horizon, mut least) = (1.0 / rate, 0.0f64);
    let rest = loop {
        let last = reliability(&[horizon], epsilon)?[0];
        least = least.max(horizon * last.low);
        if last.high * settling <= 0.25 * epsilon * least {
            break last.high * settling;
        }
        horizon *= 2.0;
        if rate * horizon > MAX_STEPS {
            return Err(Error::new(Cause::Unsupported, "the parts are too stiff for a mean time"));
        }
    };
    let count = gauss::count_for(rate * horizon, 0.1 * epsilon * least / horizon);
    let (nodes, weights): (Vec<f64>, Vec<f64>) =
        gauss::rule(count).map(|(x, w)| (horizon * x, w)).unzip();
    let mut sum = Bounds::ZERO;
    for (value, weight) in reliability(&nodes, 0.25 * epsilon)?.into_iter().zip(weights) {
        sum = sum.plus(value.times(Bounds::point(weight * horizon)));
    }
    // A node that is off by `d` changes `R` by the share `q d`, and the recurrence rounds the weights.
    let rounding = (8.0 * rate * horizon + 4.0 * (count * count) as f64) * UNIT_ROUNDOFF;
    let Bounds { low, high } =
        sum.widened(rounding).padded(horizon * gauss::error(count, rate * horizon));
    Ok(Bounds { low, high: high + rest }.widened(0.0))
}
