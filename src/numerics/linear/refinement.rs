//! `A x = b` by iteration, with a proved relative error in every wanted entry.
//!
//! `A` has an inverse without negative entries. So if `A y >= |b - A x|`, then the solution lies
//! between `x - y` and `x + y`. One rough `y` for the size of `x` serves, suitably scaled, for all
//! later residuals. Small entries get their digits in turn: each round weighs the entries down to
//! a lower level.

use mc_models::error::Result;

use super::krylov::{Iteration, Method};
use super::system::System;
use crate::numerics::{Bounds, TINY, Target, UNIT_ROUNDOFF, greatest};

/// The bounds at the wanted states, which are all members, or `None` if the method stalls.
pub(super) fn solve(
    system: &mut System<'_>,
    gain: &[f64],
    method: Method,
    target: &Target<'_>,
) -> Result<Option<Vec<Bounds>>> {
    let wanted: Vec<usize> = target.states.iter().map(|&s| system.place(s as usize)).collect();
    let mut iteration = Iteration::new(system.len(), method, target.budget)?;
    let mut solution = Solution::new(system, system.gather(gain).into_owned());
    if !solution.improve(1e-8, system, &mut iteration)? {
        return Ok(None);
    }
    let most = greatest(&solution.x);
    let target = Target { floor: target.floor.max(TINY * most), ..*target };
    let (mut level, mut witness, mut best) = (most, None, None::<(f64, Vec<Bounds>)>);
    for _ in 0..MAX_ROUNDS {
        let least = wanted.iter().map(|&i| solution.x[i]).fold(most, f64::min);
        let least = least.max(target.floor / target.relative);
        let mut goal = 1e-8;
        if level > 100.0 * least {
            (level, witness, best) = (least.max(1e-5 * level), None, None);
            iteration.weights = solution.x.iter().map(|x| 1.0 / x.max(level)).collect();
        } else {
            let y = match witness.take() {
                Some(witness) => Some(witness),
                None => Witness::find(&solution, level, system, &mut iteration)?,
            };
            let Some(y) = y else { return Ok(None) };
            let bounds = witness.insert(y).bounds(&solution, &wanted, system);
            let excess = |b: &Bounds| b.width() / target.tolerance(b.middle().min(most));
            let excess = bounds.iter().map(excess).fold(0.0, f64::max);
            if bounds.iter().all(|&bounds| target.accepts(bounds)) {
                target.budget.note(format!("{method} took {} products", iteration.products));
                return Ok(Some(bounds));
            }
            if best.as_ref().is_some_and(|(best, _)| excess > 0.5 * best) {
                break;
            }
            (goal, best) = ((0.01 / excess).clamp(1e-10, 0.01), Some((excess, bounds)));
        }
        if !solution.improve(goal, system, &mut iteration)? {
            return Ok(None);
        }
    }
    // What is left is rounding, unless the iteration has got nowhere.
    let converged = |b: &Bounds| b.width() <= 1e-9 * b.low || target.accepts(*b);
    Ok(best.map(|(_, bounds)| bounds).filter(|bounds| bounds.iter().all(converged)))
}

/// Enough to descend through the whole range of floats.
const MAX_ROUNDS: usize = 100;

/// An approximation `x + rest` with its residual.
struct Solution {
    b: Vec<f64>,
    x: Vec<f64>,
    /// The digits that do not fit into `x`.
    rest: Vec<f64>,
    residual: Vec<f64>,
}

impl Solution {
    fn new(system: &System<'_>, b: Vec<f64>) -> Self {
        let zeros = vec![0.0; system.len()];
        Self { residual: b.clone(), b, x: zeros.clone(), rest: zeros }
    }

    /// Reduces the residual by about the factor `goal`, and tells whether that worked.
    fn improve(
        &mut self,
        goal: f64,
        system: &mut System,
        iteration: &mut Iteration<f64>,
    ) -> Result<bool> {
        iteration.x.fill(0.0);
        iteration.work.copy_from_slice(&self.residual);
        iteration.restart(system);
        let reached = iteration.reduce_to(goal, system)?;
        if !reached && (iteration.reduction > 1e-3 || iteration.reduction.is_nan()) {
            return Ok(false);
        }
        let correction = system.leave(&iteration.x);
        for ((x, rest), correction) in self.x.iter_mut().zip(&mut self.rest).zip(&*correction) {
            let (old, change) = (*x, *rest + correction);
            *x += change;
            *rest = change - (*x - old);
        }
        system.residual(&self.b, &self.x, &mut iteration.work);
        system.residual(&iteration.work, &self.rest, &mut self.residual);
        Ok(self.residual.iter().all(|entry| entry.is_finite()))
    }

    /// A bound on each entry of the true residual.
    fn defect(&self, system: &System<'_>) -> Vec<f64> {
        let magnitude =
            |x: &[f64]| system.magnitude(&x.iter().map(|x| x.abs()).collect::<Vec<_>>());
        let (mut defect, rest) = (magnitude(&self.x), magnitude(&self.rest));
        let rounding = 2.0 * system.rounding();
        for (i, defect) in defect.iter_mut().enumerate() {
            let noise = rounding * (*defect + self.b[i] + rest[i]) + 4.0 * UNIT_ROUNDOFF * rest[i];
            *defect = self.residual[i].abs() * (1.0 + 8.0 * UNIT_ROUNDOFF + rounding)
                + noise
                + f64::MIN_POSITIVE;
        }
        defect
    }
}

/// A vector `y`, and a positive lower bound on `A y`.
struct Witness {
    y: Vec<f64>,
    image: Vec<f64>,
}

impl Witness {
    /// A witness whose image is of the size of the terms in the solution's equations.
    fn find(
        solution: &Solution,
        level: f64,
        system: &mut System<'_>,
        iteration: &mut Iteration<f64>,
    ) -> Result<Option<Self>> {
        let mut load = vec![0.0; system.len()];
        for (state, i) in system.places() {
            load[i] = system.diagonal(state) * solution.x[i].max(level);
        }
        // A gain everywhere makes the solution its own witness.
        if system.places().all(|(_, i)| solution.b[i] > 1e-16 * load[i])
            && let Some(witness) = Self::of(solution, system)
        {
            return Ok(Some(witness));
        }
        iteration.weights = solution.x.iter().map(|x| 1.0 / x.max(level)).collect();
        let mut candidate = Solution::new(system, load);
        for _ in 0..4 {
            if !candidate.improve(1e-4, system, iteration)? {
                break;
            }
            if let Some(witness) = Self::of(&candidate, system) {
                return Ok(Some(witness));
            }
        }
        Ok(None)
    }

    fn of(solution: &Solution, system: &System<'_>) -> Option<Self> {
        let mut image = solution.defect(system);
        image.iter_mut().zip(&solution.b).for_each(|(image, b)| *image = b - *image);
        let y = solution.x.iter().zip(&solution.rest).map(|(x, rest)| x + rest).collect();
        system.places().all(|(_, i)| image[i] > 0.5 * solution.b[i]).then_some(Self { y, image })
    }

    fn bounds(&self, solution: &Solution, wanted: &[usize], system: &System<'_>) -> Vec<Bounds> {
        let defect = solution.defect(system);
        let factor = system.places().map(|(_, i)| defect[i] / self.image[i]).fold(0.0, f64::max);
        let bounds = |&i: &usize| {
            let (x, error) = (solution.x[i] + solution.rest[i], 1.001 * factor * self.y[i]);
            Bounds::point(x).padded(error).widened(0.0)
        };
        wanted.iter().map(bounds).collect()
    }
}
