//! A uniformised phase, and the cones into which its reward rates cut the plane of time and reward.

use mc_logic::interval::compare;
use mc_models::budget::Budget;
use mc_models::chain::{Rates, StateSet};
use mc_models::error::Result;

use crate::engines::Until;
use crate::numerics::{Generator, Matrix, Poisson, Subset, UNIT_ROUNDOFF, poisson};

/// The relative uncertainty of a bound against a ray: two roundings each for the reward, the time
/// and the rate, which users write as decimals or short expressions, and two for `y - r t`.
const INPUTS: f64 = 8.0 * UNIT_ROUNDOFF;

/// The states in which a phase goes on. Vectors are indexed by their positions.
pub(super) struct Phase {
    pub live: Subset,
    pub matrix: Matrix,
    /// The uniformisation rate, λ.
    pub rate: f64,
    /// The distinct reward rates from 0 up. Cone `h` lies between the rays `h` and `h + 1`.
    pub rays: Vec<f64>,
    /// The ray of each live state.
    pub class: Vec<usize>,
    /// The greatest relative distance of a state's reward rate from its ray.
    merged: f64,
}

/// A point `(t, y)` of cone `h`, as `a = λ (y - r_h t) / Δ` and `b = λ (r_(h+1) t - y) / Δ`, where
/// `Δ = r_(h+1) - r_h`. Above all cones, `a` is 0 and `b` is `λ t`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Point {
    pub cone: usize,
    pub a: f64,
    pub b: f64,
}

/// The distinct rewards of `live` states, and 0, in ascending order.
pub(super) fn rays(until: &Until<'_>, live: &StateSet) -> Vec<f64> {
    let mut rays = [vec![0.0], until.reward_classes_in(live.iter())].concat();
    rays.dedup_by(|a, b| compare(*a, *b).is_eq());
    rays
}

/// Whether the bound `y` counts as equal to the reward `on` a ray, though rounding cannot explain
/// their distance.
pub(super) fn is_moved_onto(on: f64, y: f64) -> bool {
    compare(on, y).is_eq() && (on - y).abs() > INPUTS * y
}

impl Phase {
    pub fn new(until: &Until<'_>, rates: &Rates, live: &StateSet) -> Self {
        // Any positive rate will do for states that never move.
        const SLOWEST: f64 = 1e-100;
        let (reward, rays) = (until.reward, rays(until, live));
        let ray = |state: usize| rays.partition_point(|&ray| ray <= reward[state]) - 1;
        let class = live.iter().map(ray).collect();
        let earning = live.iter().filter(|&state| reward[state] > 0.0);
        let merged = earning.map(|s| (reward[s] - rays[ray(s)]) / reward[s]).fold(0.0, f64::max);
        let live = Subset::ordered(rates.states(), live.ids());
        let rate = Matrix::fastest_rate(rates, &live).max(SLOWEST);
        Self { matrix: Matrix::uniformised(rates, &live, rate), live, rate, rays, class, merged }
    }

    pub fn cones(&self) -> usize {
        self.rays.len() - 1
    }

    /// The cone that holds `(t, y)`; a ray belongs to the cone above it.
    pub fn cone_of(&self, t: f64, y: f64) -> usize {
        self.rays.partition_point(|&ray| ray * t <= y).max(1) - 1
    }

    pub fn point(&self, t: f64, y: f64) -> Point {
        self.point_in(self.cone_of(t, y), t, y)
    }

    /// The coordinates of `(t, y)`, which lies in `cone` up to rounding.
    pub fn point_in(&self, cone: usize, t: f64, y: f64) -> Point {
        let steps = self.rate * t;
        let share = match self.rays[cone..] {
            [low, high, ..] if t > 0.0 && compare(y, low * t).is_gt() => match compare(y, high * t)
            {
                std::cmp::Ordering::Less => (y - low * t) / ((high - low) * t),
                _ => 1.0,
            },
            _ => 0.0,
        };
        Point { cone, a: steps * share, b: steps * (1.0 - share) }
    }

    /// A bound on the mass that passes `(t, y)` so closely that rounding decides on which side.
    ///
    /// A cone's density is at most `λ / Δ`, which is vast between nearly equal rates. The point is
    /// uncertain by the rounding of the inputs, and by its distance to a ray that it counts as on.
    pub fn undecided_mass(&self, t: f64, y: f64) -> f64 {
        if !t.is_finite() || !y.is_finite() {
            return 0.0;
        }
        let on_rays = self.rays.iter().map(|ray| ray * t).filter(|&on| compare(on, y).is_eq());
        let moved = on_rays.map(|on| (on - y).abs()).fold(0.0, f64::max);
        let reach = moved + (INPUTS + self.merged) * y;
        let near = self.rays.windows(2).filter(|r| r[0] * t <= y + reach && y - reach <= r[1] * t);
        let narrowest = near.map(|rays| rays[1] - rays[0]).fold(f64::INFINITY, f64::min);
        (self.rate * reach / narrowest).min(1.0)
    }

    /// The weights of the product and of the neighbour in the sweep of a state through `cone`.
    /// They add up to 1.
    #[inline(always)]
    pub fn sweep_weights(&self, class: usize, cone: usize) -> (f64, f64) {
        let (own, low, high) = (self.rays[class], self.rays[cone], self.rays[cone + 1]);
        let (far, near) =
            if cone < class { (own - low, own - high) } else { (high - own, low - own) };
        ((high - low) / far, near / far)
    }

    /// The allowance for the relative rounding error after `levels` levels. A number passes through
    /// one product for each level and, on average, `1 / weight` steps of a sweep.
    pub fn rounding(&self, levels: usize) -> f64 {
        let widest = self.rays[self.cones()];
        let steps =
            self.rays.windows(2).map(|ends| (widest / (ends[1] - ends[0])).min(levels as f64));
        let sweep = steps.fold(1.0, f64::max);
        UNIT_ROUNDOFF * (levels + 1) as f64 * (self.matrix.widest_row() as f64 + 8.0 + 4.0 * sweep)
    }
}

/// The weights `Poisson(k; a) Poisson(j; b)` with which a point reads the coefficients `(k, j)`.
pub(super) struct Stencil {
    pub cone: usize,
    pub a: Poisson,
    b: Poisson,
    /// The last level `k + j` that has weights.
    pub last: usize,
    /// A bound on the sum of all other weights.
    pub lost: f64,
}

impl Stencil {
    pub fn new(Point { cone, a, b }: Point, epsilon: f64, budget: &Budget) -> Result<Self> {
        let last = poisson::right_point(a + b, epsilon / 3.0);
        let late = poisson::upper_tail(a + b, last);
        let (a, b) =
            (Poisson::new(a, epsilon / 3.0, budget)?, Poisson::new(b, epsilon / 3.0, budget)?);
        Ok(Self { cone, last: last as usize, lost: a.lost + b.lost + late, a, b })
    }

    /// The relative rounding error of a weight.
    pub fn rounding(&self) -> f64 {
        self.a.rounding + self.b.rounding
    }
}

/// The weights of some stencils on one level.
#[derive(Default)]
pub(super) struct Level {
    /// The stencil, the column of its first weight, and the end of its weights.
    runs: Vec<(usize, usize, usize)>,
    weights: Vec<f64>,
}

impl Level {
    /// `column` gives the place in a row of the coefficient with `k = 0` in a cone.
    pub fn fill(&mut self, stencils: &[Stencil], level: usize, column: impl Fn(usize) -> usize) {
        self.runs.clear();
        self.weights.clear();
        for (index, Stencil { cone, a, b, last, .. }) in stencils.iter().enumerate() {
            if level < a.left + b.left || level > *last {
                continue;
            }
            let (first, end) =
                (a.left.max(level.saturating_sub(b.right())), a.right().min(level - b.left) + 1);
            if first < end {
                let of_a = &a.weights()[first - a.left..end - a.left];
                let of_b = b.weights()[..=level - first - b.left].iter().rev();
                self.weights.extend(of_a.iter().zip(of_b).map(|(a, b)| a * b));
                self.runs.push((index, column(*cone) + first, self.weights.len()));
            }
        }
    }

    /// The number of weights.
    pub fn len(&self) -> usize {
        self.weights.len()
    }

    /// Each stencil that has weights here, with the column of the first one.
    #[inline(always)]
    pub fn runs(&self) -> impl Iterator<Item = (usize, usize, &[f64])> {
        let mut start = 0;
        self.runs.iter().map(move |&(stencil, column, end)| {
            (stencil, column, &self.weights[std::mem::replace(&mut start, end)..end])
        })
    }
}
