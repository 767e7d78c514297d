//! The distribution between two neighbouring reward rates, `low t <= y <= high t`.
//!
//! With `s = (r - low) / (high - low)` for each rate, `α` likewise for `y / t`, and
//! `D = diag(1 / (1 + s x))`, it is the integral over a circle of `G(x) / x`, where
//!
//! `G(x) = exp(λ t ((1 + α x) D P - I)) D f`.
//!
//! Taking the modulus of every factor gives a real problem that bounds `|G|`. Such bounds choose the
//! circle, settle the points far out in a tail, and show which nodes can be left out.

use std::ops::Range;

use mc_models::budget::Budget;
use mc_models::error::Result;
use num_complex::Complex64;

use super::circle::{Boundary, Circle};
use crate::numerics::complex::{Complex, Element};
use crate::numerics::transform::{Factors, Growth, MarkedChain, Readout};
use crate::numerics::{Double, LANES, Lanes, UNIT_ROUNDOFF};

/// The shares of epsilon: for the rule's own error and for the nodes left out; and for rounding.
const QUADRATURE: f64 = 0.15;
const ROUNDING: f64 = 0.5;
/// The moduli of the weights, each times what `G` amplifies at its node, add up to about this many
/// times the amplification at the crossing.
const USUAL_WEIGHT: f64 = 2.5;
/// If rounding leaves room for less amplification than `exp` of this, double-doubles are used.
const LEAST_LN_GAIN: f64 = 0.7;
/// A boundary goes at most this share of the way to a pole, and at most so far.
const TOWARDS_POLE: f64 = 0.8;
const FARTHEST: f64 = 4.0;
/// A boundary whose bound exceeds `exp` of this needs more nodes than a nearer one.
const USELESS: f64 = 400.0;
/// The circles are shaped for an `α` at least this far from 0 and 1, which keeps them from the poles.
const INSET: f64 = 0.125;
/// A real run is made if the nodes would take this many times as long.
const WORTH_A_RUN: f64 = 8.0;
/// The best boundary among probes at this ratio needs at most a tenth more nodes than the optimum.
const FINE: f64 = 1.6;

/// A time and a reward bound, as `λ t` and `α`.
#[derive(Clone)]
pub(super) struct Point {
    pub steps: Double,
    pub alpha: Double,
    /// How far the rounding of the inputs may have moved `α`.
    pub blur: f64,
    /// The row of the result that it is added to, and with which sign.
    pub row: usize,
    pub sign: f64,
    pub time: f64,
    /// The sums of impulses that leave this reward bound.
    pub sums: Option<Range<u64>>,
}

/// Points of one cone whose `α` differ by half at most.
pub(super) struct Cone<'a> {
    pub chain: &'a MarkedChain,
    /// `s` for each class, in ascending order.
    pub slopes: Vec<Double>,
    pub marks: usize,
    pub points: Vec<Point>,
    /// The evaluations for each node.
    pub repeats: f64,
    /// The error that each point may have.
    pub epsilon: f64,
}

/// A real `x`, with the logarithm of a bound on `G(x)` for each point.
struct Probe {
    x: f64,
    ln_bounds: Vec<f64>,
}

/// A point so far out in a tail that it needs no integral.
pub(super) struct Settled {
    pub point: Point,
    /// Whether the reward is all but certain to meet the bound, and not to break it.
    pub is_met: bool,
    pub error: f64,
}

/// How the points that are not settled are integrated.
pub(super) struct Plan {
    pub circle: Circle,
    /// The first so many nodes are evaluated.
    pub nodes: u64,
    /// A bound on the error of that sum in exact arithmetic.
    pub error: f64,
    pub is_wide: bool,
}

impl Cone<'_> {
    /// Removes the points that are settled, and plans for the others. Without a `budget`, only what
    /// holds for every chain is used, which takes no time.
    pub fn plan(&mut self, budget: Option<&Budget>) -> Result<(Vec<Settled>, Option<Plan>)> {
        let limits = self.limits();
        let mut probes = Vec::new();
        for limit in limits {
            self.descend(limit, &mut probes)?;
        }
        let mut settled = Vec::new();
        // The ratio between the probes of the last runs. The first reach all the way to the limits.
        let mut ratio: Option<f64> = None;
        while !self.points.is_empty() {
            let (mut plan, sides) = self.best_circle(&probes);
            self.cut_off(&mut plan, None)?;
            let Some(budget) = budget.filter(|_| self.is_worth_a_run(&plan, plan.nodes)) else {
                return Ok((settled, Some(plan)));
            };
            if ratio.is_some_and(|ratio| ratio <= FINE) {
                self.cut_off(&mut plan, Some(budget))?;
                return Ok((settled, Some(plan)));
            }
            let spans = [0, 1].map(|side| {
                let room = limits[side] / sides[side];
                match ratio {
                    None => (sides[side], room),
                    Some(ratio) => (sides[side] / ratio, ratio * room.min(ratio)),
                }
            });
            let run = |(from, span): (f64, f64)| {
                let probe = |lane: usize| from * span.powf((lane + 1) as f64 / LANES as f64);
                self.probes(Lanes::from_fn(probe), Some(budget))
            };
            let (left, right) = rayon::join(|| run(spans[0]), || run(spans[1]));
            probes.extend(left?.into_iter().chain(right?));
            settled.extend(self.settle(&mut probes));
            ratio = Some(spans[0].1.max(spans[1].1).powf(1.0 / LANES as f64));
        }
        Ok((settled, None))
    }

    /// The predicted time for so many nodes.
    pub fn seconds(&self, plan: &Plan, nodes: u64) -> f64 {
        let batches = nodes as f64 * self.repeats / LANES as f64;
        batches * self.chain.batch_seconds(self.steps(), self.points.len(), plan.is_wide)
    }

    fn is_worth_a_run(&self, plan: &Plan, nodes: u64) -> bool {
        self.seconds(plan, nodes) > WORTH_A_RUN * Growth::seconds(self.chain, self.steps())
    }

    fn steps(&self) -> f64 {
        self.points.iter().map(|point| point.steps.rounded()).fold(0.0, f64::max)
    }

    /// The least and the greatest `α`.
    fn rays(&self) -> [Double; 2] {
        let alphas = || self.points.iter().map(|point| point.alpha);
        let order = |a: &Double, b: &Double| a.partial_cmp(b).expect("α is a number");
        [alphas().min_by(order), alphas().max_by(order)].map(|ray| ray.expect("a cone has a point"))
    }

    fn extreme_slopes(&self) -> [f64; 2] {
        [self.slopes[0], self.slopes[self.slopes.len() - 1]].map(Double::rounded)
    }

    /// How far the boundaries may go to the left and to the right.
    fn limits(&self) -> [f64; 2] {
        let [least, most] = self.extreme_slopes();
        [-TOWARDS_POLE / most, (TOWARDS_POLE / least.abs()).min(FARTHEST)]
    }

    /// The greatest modulus in `D`.
    fn norm(&self, x: Complex64) -> f64 {
        let least = self
            .slopes
            .iter()
            .map(|s| (1.0 + s.rounded() * x).norm_sqr())
            .fold(f64::INFINITY, f64::min);
        least.sqrt().recip()
    }

    /// For each point, the logarithms of bounds on `|G|`: by a real run if there is a `budget`.
    fn ln_bounds(&self, xs: [Complex64; LANES], budget: Option<&Budget>) -> Result<Vec<Lanes>> {
        let norms = Lanes(xs.map(|x| self.norm(x)));
        let modulus = |slope: Double| Lanes(xs.map(|x| (1.0 + slope.rounded() * x).norm()));
        let mut growth = Growth::of_contraction();
        if let Some(budget) = budget {
            let one = Lanes::from(1.0);
            let classes = self.slopes.iter().map(|&slope| one / (modulus(slope) * norms)).collect();
            let factors = Factors { classes, marks: vec![one; self.marks] };
            let g = modulus(self.points[0].alpha) * norms;
            growth = Growth::measure(self.chain, &factors, self.steps(), g, budget)?;
        }
        let bound = |point: &Point| {
            growth.ln_bound(point.steps.rounded(), modulus(point.alpha) * norms)
                + norms.map(f64::ln)
        };
        Ok(self.points.iter().map(bound).collect())
    }

    fn probes(&self, xs: Lanes, budget: Option<&Budget>) -> Result<Vec<Probe>> {
        let bounds = self.ln_bounds(xs.0.map(Complex64::from), budget)?;
        let probe = |lane: usize| Probe {
            x: xs.0[lane],
            ln_bounds: bounds.iter().map(|b| b.0[lane]).collect(),
        };
        Ok((0..LANES).map(probe).collect())
    }

    /// Adds probes without a run, from `limit` towards 0 until their bounds are small.
    fn descend(&self, mut limit: f64, probes: &mut Vec<Probe>) -> Result<()> {
        loop {
            probes.extend(self.probes(Lanes::from_fn(|lane| limit / f64::from(1 << lane)), None)?);
            limit /= f64::from(1 << LANES);
            if probes[probes.len() - 1].ln_bounds.iter().all(|&bound| bound < 8.0)
                || limit.abs() < 1e-60
            {
                return Ok(());
            }
        }
    }

    /// Removes the points for which a probe is a small enough Chernoff bound.
    fn settle(&mut self, probes: &mut [Probe]) -> Vec<Settled> {
        let mut settled = Vec::new();
        for index in (0..self.points.len()).rev() {
            let best =
                probes.iter().min_by(|a, b| a.ln_bounds[index].total_cmp(&b.ln_bounds[index]));
            let best = best.expect("both sides have probes");
            let error = 2.0 * best.ln_bounds[index].exp();
            if error <= QUADRATURE * self.epsilon {
                settled.push(Settled {
                    point: self.points.remove(index),
                    is_met: best.x < 0.0,
                    error,
                });
                for probe in probes.iter_mut() {
                    probe.ln_bounds.remove(index);
                }
            }
        }
        settled
    }

    /// The logarithm of the amplification that rounding has room for.
    fn ln_gain(&self, is_wide: bool) -> f64 {
        let rounding = self.chain.rounding_per_step(is_wide) * (self.steps() + 100.0);
        (ROUNDING * self.epsilon / (USUAL_WEIGHT * rounding)).ln()
    }

    /// The plan with the fewest nodes, and the probes that bound it.
    fn best_circle(&self, probes: &[Probe]) -> (Plan, [f64; 2]) {
        let is_wide = self.ln_gain(false) < LEAST_LN_GAIN;
        let gain = self.ln_gain(is_wide).max(LEAST_LN_GAIN);
        // The crossings where `λ t (α - s) x / (1 + s x)` stays below the gain, and `D` below 2.
        let [least, most] = self.extreme_slopes();
        let allowed = |slope: f64| {
            let reach =
                |point: &Point| point.steps.rounded() * (point.alpha.rounded() - slope).abs();
            gain / (self.points.iter().map(reach).fold(gain / FARTHEST, f64::max)
                + 2.0 * gain * slope.abs())
        };
        let allowed = [-allowed(most), allowed(least)];

        // No factor `(1 + α x) / (1 + s x)` is greater on these circles than at their crossings.
        let [first, last] = self.rays().map(Double::rounded);
        let (first, last) = (first.min(1.0 - INSET), last.max(INSET));
        let (mut inner, mut outer) = (Vec::new(), Vec::new());
        for Probe { x, ln_bounds } in probes {
            let (near, ln_bound) =
                (*x, ln_bounds.iter().copied().fold(f64::NEG_INFINITY, f64::max));
            if near > 0.0 {
                outer.push(Boundary { near, far: -2.0 / last - near, ln_bound });
            } else {
                let factor = (1.0 + first * near) / (1.0 + near);
                let far = -(1.0 + factor) / (first + factor);
                inner.push(Boundary {
                    near,
                    far,
                    ln_bound: ln_bound - (1.0 + far).abs().min(1.0).ln(),
                });
            }
        }
        for side in [&mut inner, &mut outer] {
            let best = side.iter().map(|boundary| boundary.ln_bound).fold(0.0, f64::min);
            let nearest =
                side.iter().map(|boundary| boundary.near.abs()).fold(f64::INFINITY, f64::min);
            side.retain(|boundary| {
                boundary.ln_bound - best < USELESS || boundary.near.abs() == nearest
            });
        }
        let error = QUADRATURE * self.epsilon;
        let pairs = inner.iter().flat_map(|&inner| outer.iter().map(move |&outer| (inner, outer)));
        let circles = pairs.map(|(inner, outer)| {
            (Circle::new(inner, outer, allowed, error), [inner.near, outer.near])
        });
        let (circle, sides) =
            circles.min_by_key(|(circle, _)| circle.nodes).expect("both sides have probes");
        (Plan { circle, nodes: circle.nodes, error, is_wide }, sides)
    }

    /// Leaves out the last nodes. No factor grows along the circle, so the bound at one node holds
    /// for all after it.
    fn cut_off(&self, plan: &mut Plan, budget: Option<&Budget>) -> Result<()> {
        let (circle, mut needed) = (plan.circle, 0);
        let far = self.norm(circle.far().into());
        let allowed = QUADRATURE * self.epsilon;
        // By how much the bounds at `needed` and at `plan.nodes` miss and meet that, as logarithms.
        let (mut excess, mut slack) = (-allowed.ln(), f64::INFINITY);
        while plan.nodes - needed > LANES as u64 && plan.nodes - needed > plan.nodes / 8 {
            // The bound falls like a Gaussian, which tells the nodes that another run would save.
            let [low, high] = [needed, plan.nodes].map(|nodes| (nodes as f64).powi(2));
            let likely = (low + (high - low) * excess / (excess + slack)).sqrt() as u64;
            let saved = plan.nodes.saturating_sub((likely + 1).next_multiple_of(LANES as u64));
            if budget.is_some()
                && self.seconds(plan, saved) < Growth::seconds(self.chain, self.steps())
            {
                break;
            }
            let (from, to) = ((needed + LANES as u64) as f64, (plan.nodes - LANES as u64) as f64);
            let index = |lane: usize| from * (to / from).powf(lane as f64 / (LANES - 1) as f64);
            let indices = std::array::from_fn(|lane| {
                (index(lane) / LANES as f64).round() as u64 * LANES as u64
            });
            let (xs, weights) = circle.nodes(indices);
            let xs = std::array::from_fn(|lane| {
                Complex64::new(xs.re.rounded().0[lane], xs.im.rounded().0[lane])
            });
            let bounds = self
                .ln_bounds(xs, budget)?
                .into_iter()
                .fold(Lanes::from(f64::NEG_INFINITY), Lanes::max);
            for lane in 0..LANES {
                let weights = circle.weights_from(xs[lane].norm(), weights.modulus().0[lane]);
                let rest =
                    2.0 * bounds.0[lane].exp() * weights * (far / self.norm(xs[lane])).max(1.0);
                if rest <= allowed {
                    (plan.nodes, plan.error, slack) =
                        (indices[lane], allowed + rest, (allowed / rest).ln());
                    break;
                }
                (needed, excess) = (indices[lane], (rest / allowed).ln());
            }
        }
        Ok(())
    }

    /// What all batches share: the readouts, and bounds on the moduli of the rays.
    pub fn readouts(&self, circle: &Circle) -> (Vec<Readout>, [f64; 2]) {
        let [first, last] = self.rays();
        let readout = |point: &Point| {
            let share =
                if first < last { (point.alpha - first) / (last - first) } else { 0.0.into() };
            let on_second_ray = point.steps * share.clamp(0.0, 1.0);
            Readout { steps: point.steps, on_second_ray }
        };
        let norm = self.norm(circle.crossing.into()) * (1.0 + 64.0 * UNIT_ROUNDOFF);
        let largest =
            [first, last].map(|ray| (norm * (1.0 + ray.rounded() * circle.crossing)).max(1.0));
        (self.points.iter().map(readout).collect(), largest)
    }

    /// At the nodes with these indices: the factors of the classes, scaled to a modulus of 1 at most;
    /// the rays, which make up for that; and the weights.
    pub fn coefficients(
        &self,
        circle: &Circle,
        indices: [u64; LANES],
    ) -> (Vec<Complex>, [Complex; 2], Complex) {
        let (xs, weights) = circle.nodes(indices);
        let linear = |slope: Double| Complex::one() + Complex::real(slope) * xs;
        let classes: Vec<Complex> =
            self.slopes.iter().map(|&slope| linear(slope).recip()).collect();
        let norm = classes.iter().fold(Lanes::default(), |most, factor| most.max(factor.modulus()));
        let norm = Complex::exact(norm * (1.0 + 8.0 * UNIT_ROUNDOFF).into());
        let scale = norm.recip();
        (
            classes.into_iter().map(|factor| factor * scale).collect(),
            self.rays().map(|ray| linear(ray) * norm),
            weights * norm,
        )
    }
}
