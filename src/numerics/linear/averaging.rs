//! The long-run average of a bottom component, by iteration.
//!
//! The stationary law is orthogonal to `Q h` for any `h`, so the average lies between the least and
//! the greatest entry of `gain + Q h` (Odoni 1969). The iteration looks for an `h` that makes them
//! equal, and only this one product has to be trusted.

use std::borrow::Cow;

use mc_models::error::Result;

use super::krylov::{Iteration, Method, Stored};
use super::system::System;
use crate::numerics::{Bounds, Target, UNIT_ROUNDOFF};

/// The best bounds that the method gets, which are wider than wanted if it stalls.
pub(super) fn average<S: Stored>(
    system: &mut System<'_>,
    gain: &[f64],
    method: Method,
    target: &Target<'_>,
) -> Result<Bounds> {
    let mut iteration = Iteration::<S>::new(system.len(), method, target.budget)?;
    system.close::<S>(&mut iteration.work);
    let mut proof = Proof::new(system, gain);
    iteration.work.copy_from_slice(&proof.base);
    let mut range = extremes(system, &iteration.work);
    let (mut best, mut setbacks) = (range, 0);
    while setbacks < 3 {
        proof.restart(system, &mut iteration);
        let before = range.width();
        loop {
            // Until the bounds say more, the iteration's own estimate gives the size of the result.
            let size = best.low.max(0.5 * proof.estimate(system, &iteration).min(best.high));
            let needed = if size > 0.0 { target.tolerance(size) / range.width() } else { 0.0 };
            let goal = iteration.reduction * (0.3 * needed).clamp(1e-4, 0.3);
            let reached = iteration.reduce_to(goal.max(S::REACH), system)?;
            range = proof.range(system, &mut iteration);
            best = best.meet(range);
            if target.accepts(best) {
                target.budget.note(format!("{method} took {} products", iteration.products));
                return Ok(best);
            }
            if !reached || iteration.reduction <= S::REACH {
                setbacks += usize::from(!reached) + 2 * usize::from(range.width() > 0.5 * before);
                break;
            }
        }
        if !range.width().is_finite() || proof.noise > target.tolerance(best.high) {
            break;
        }
    }
    Ok(best)
}

/// The least and the greatest entry; infinite if some entry is not a number.
fn extremes(system: &System<'_>, vector: &[f64]) -> Bounds {
    let (mut low, mut high, mut finite) = (f64::INFINITY, f64::NEG_INFINITY, true);
    system.for_each_entry(vector, |entry| {
        low = if entry < low { entry } else { low };
        high = if entry > high { entry } else { high };
        finite &= entry.is_finite();
    });
    if finite {
        Bounds { low, high }
    } else {
        Bounds { low: f64::NEG_INFINITY, high: f64::INFINITY }
    }
}

/// A vector with the same average as the gain, up to `noise`.
struct Proof<'a> {
    base: Cow<'a, [f64]>,
    noise: f64,
    /// The error of the last residual.
    pending: f64,
    /// What the iteration's estimate of the average is counted from.
    offset: f64,
    fastest: f64,
}

impl<'a> Proof<'a> {
    fn new(system: &System<'_>, gain: &'a [f64]) -> Self {
        let fastest = system.places().map(|(state, _)| system.diagonal(state)).fold(0.0, f64::max);
        Self { base: system.gather(gain), noise: 0.0, pending: 0.0, offset: 0.0, fastest }
    }

    /// The range of `base + Q h`, which is left in the iteration's work vector.
    fn range<S: Stored>(
        &mut self,
        system: &mut System<'_>,
        iteration: &mut Iteration<S>,
    ) -> Bounds {
        let h = system.leave(&iteration.x);
        system.residual(&self.base, &h, &mut iteration.work);
        let Bounds { low, high } = extremes(system, &iteration.work);
        let sizes = [&self.base, &h].map(|vector| extremes(system, vector));
        let [base, h] = sizes.map(|range| range.high.max(-range.low));
        let size = base + 2.0 * self.fastest * h;
        self.pending = 4.0 * UNIT_ROUNDOFF * high.max(-low) + 2.0 * system.rounding() * size;
        let error = self.noise + self.pending;
        Bounds { low: low - error, high: high + error }
    }

    fn estimate<S: Stored>(&self, system: &System<'_>, iteration: &Iteration<S>) -> f64 {
        self.offset + system.average(&iteration.x)
    }

    /// Restarts from the last residual. A precise one becomes the new base, so that the digits of
    /// one `h` do not limit the result.
    fn restart<S: Stored>(&mut self, system: &mut System<'_>, iteration: &mut Iteration<S>) {
        let estimate = self.estimate(system, iteration);
        if system.is_precise() && iteration.products > 0 {
            self.base = Cow::Owned(iteration.work.clone());
            (self.noise, self.offset) = (self.noise + self.pending, estimate);
            iteration.x.fill(0.0);
        }
        iteration.work.iter_mut().for_each(|entry| *entry -= estimate);
        iteration.restart(system);
    }
}
