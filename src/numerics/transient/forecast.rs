//! A sound end to uniformisation long before the time bound.
//!
//! If `a z - s <= P z <= b z + s` in every entry, then `P^j z` lies between `a^j z` and `b^j z`
//! for ever, up to `s (1 + b + ... + b^(j-1))` (Collatz and Wielandt). That covers a steady state,
//! and also the slow leak of a rare failure. Two close iterates prove nothing, and are never used.

use super::Quantity;
use super::uniformisation::Walk;
use crate::numerics::poisson::lower_tail;
use crate::numerics::{Bounds, TINY, Target, UNIT_ROUNDOFF};

/// Bounds on all iterates after the current one.
pub(super) struct Forecast<'a> {
    walk: &'a Walk<'a>,
    /// `1 - a` and `1 - b`.
    fastest_decay: f64,
    slowest_decay: f64,
    /// `s`, which keeps entries that have died away from spoiling `a` and `b`.
    slack: f64,
    /// Holds every entry of every later iterate.
    range: Bounds,
}

impl<'a> Forecast<'a> {
    /// A forecast for up to about `mean` steps.
    pub fn new(walk: &'a Walk<'a>, mean: f64, target: &Target<'_>) -> Self {
        let least = walk.terms.iter().fold(f64::INFINITY, |least, &term| least.min(term));
        let slack = 0.01 * target.tolerance(least) / (mean * walk.scale(mean) / walk.most);
        let slack = slack.max(1e-16 * TINY * walk.most.max(1.0));
        let (mut low, mut high) = (f64::INFINITY, 0.0f64);
        let mut range = Bounds { low: f64::INFINITY, high: 0.0 };
        for (&before, &after) in walk.previous.iter().zip(&walk.current) {
            // An entry that stays 0 gives ratios of infinity, which change nothing.
            low = low.min((after + 0.5 * slack) / before);
            high = high.max((after - 0.5 * slack) / before);
            range.high = range.high.max(after);
            if after > 0.0 {
                range.low = range.low.min(after);
            }
        }
        let rounding = walk.step.rounding + 4.0 * UNIT_ROUNDOFF;
        let fastest_decay = (1.0 - low + rounding).clamp(0.0, 1.0);
        let slowest_decay = (1.0 - high - rounding * high).min(fastest_decay).min(0.999);
        if high - low > 1e-3 || !walk.is_closed_and_positive() {
            range.low = 0.0;
        }
        Self { walk, fastest_decay, slowest_decay, slack, range }
    }

    /// The bounds for a Poisson `mean`, unless more steps would improve them and are needed.
    /// `partial` is the weighted sum of the terms before the current one.
    pub fn bounds(&self, mean: f64, partial: &[f64], target: &Target<'_>) -> Option<Vec<Bounds>> {
        let walk = self.walk;
        let steps = walk.steps as f64;
        let early = lower_tail(mean, steps);
        let factor = Bounds {
            low: self.weight(mean, self.fastest_decay).low,
            high: self.weight(mean, self.slowest_decay).high,
        };
        let (constant, reach) = (self.weight(mean, 0.0), walk.scale(mean) / walk.most);
        let memory = match self.slowest_decay {
            decay if decay > 0.0 => (mean + 1.0).min(1.0 / decay),
            decay => (mean + 1.0) * (-decay * (mean + 1.0)).exp(),
        };
        let drift = self.slack * memory * reach;
        let entries = walk.wanted.iter().zip(&walk.terms).zip(partial);
        let bounds = entries.map(|((&i, &term), &partial)| {
            let rest = Bounds::point(walk.current[i as usize]).times(factor).padded(drift);
            let known = match walk.problem.quantity {
                Quantity::Instant => Bounds::point(partial),
                Quantity::Integral => Bounds { low: term * (1.0 - early), high: term },
            };
            let all = known.plus(rest.meet(self.range.times(constant)));
            all.widened(walk.rounding() + 1e3 * UNIT_ROUNDOFF)
        });
        // Once the two rates differ by rounding alone, the remaining steps would round as much.
        let spread = self.fastest_decay - self.slowest_decay;
        let exhausted = spread <= 4.0 * (walk.step.rounding + 4.0 * UNIT_ROUNDOFF)
            && walk.steps > 1000
            && spread * mean >= 0.1 * target.relative;
        let target = target.share(0.25);
        bounds.map(|bounds| (exhausted || target.accepts(bounds)).then_some(bounds)).collect()
    }

    /// The total weight of the current iterate if each step multiplies it by `1 - decay`.
    fn weight(&self, mean: f64, decay: f64) -> Bounds {
        let steps = self.walk.steps as f64;
        // ln E[(1 - decay)^(N - steps)], whose share for N < steps does not belong here.
        let head = -steps * (-decay).ln_1p();
        let exponent = head - mean * decay;
        if !exponent.is_finite() || decay >= 1.0 {
            return Bounds { low: 0.0, high: f64::INFINITY };
        }
        let rounding = 8.0 * UNIT_ROUNDOFF * (head.abs() + (mean * decay).abs());
        let exponents = [exponent - rounding, exponent + rounding];
        if self.walk.problem.quantity == Quantity::Instant {
            let late = 1.0 - lower_tail(mean * (1.0 - decay), steps);
            let low = if late > 0.0 { exponents[0].exp() * late } else { 0.0 };
            return Bounds { low, high: exponents[1].exp() };
        }
        let series = |x: f64| if decay == 0.0 { mean - steps } else { -x.exp_m1() / decay };
        let [first, second] = exponents.map(series);
        let early = (lower_tail(mean, steps) + 1e-10 * TINY).ln();
        let mut high = first.max(second) + steps * (head.max(0.0) + early).exp();
        if decay > 0.0 {
            high = if high >= 0.0 { high.min(1.0 / decay) } else { 1.0 / decay };
        }
        let rate = self.walk.step.rate;
        Bounds { low: first.min(second).max(0.0) / rate, high: high / rate }
    }
}

impl Walk<'_> {
    /// Whether no live state can be left for a state that is not, and all have a positive entry.
    fn is_closed_and_positive(&self) -> bool {
        let (chain, live) = (self.problem.chain, self.problem.live);
        self.current.iter().filter(|&&entry| entry > 0.0).count() == live.count()
            && *self
                .closed
                .get_or_init(|| chain.reachable(live, live).is_ok_and(|all| all == *live))
    }
}
