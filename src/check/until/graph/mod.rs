//! Prob0 and Prob1 of an until, from its graph and the order of its rewards.
//!
//! Every sojourn time has a positive density. So `success` and `failure` each ask whether some path
//! of the graph, with some open set of sojourn times, ends that way.

mod failure;
mod success;
mod sums;
#[cfg(test)]
mod tests;

use std::cmp::Ordering;

use mc_logic::interval::{Interval, Window, compare};
use mc_models::chain::{StateId, StateSet};

use crate::check::bracket::Bracket;
use crate::check::number::Number;
use crate::engines::{Approx, Until};
use crate::numerics::UNIT_ROUNDOFF;

/// What is known without numerics.
pub(super) struct Known {
    /// The states with a probability above 0, and those with one below 1. Either is exact unless
    /// impulses have too many sums below a reward interval with two ends.
    succeeding: Bracket,
    failing: Bracket,
}

impl Known {
    pub fn new(until: &Until<'_>) -> Self {
        let (window, none) = (until.window, StateSet::empty(until.states()));
        let at_once = Bracket::exact(if window.has_origin() { until.goal.clone() } else { none });
        if window.is_empty() || window.time.high == 0.0 {
            return Self { failing: !&at_once, succeeding: at_once };
        }
        let later = !&at_once;
        Self {
            succeeding: !&(&later & &!&success::states(until)),
            failing: &later & &failure::states(until),
        }
    }

    pub fn exact(&self, state: StateId) -> Option<Number> {
        if !self.failing.possible.contains(state as usize) {
            return Some(Number::exact(1.0));
        }
        (!self.succeeding.possible.contains(state as usize)).then(|| Number::exact(0.0))
    }

    /// The computed probability of `state`, with what is known about it.
    pub fn refine(&self, state: StateId, number: Number) -> Number {
        let above_zero = self.succeeding.sure.contains(state as usize);
        let below_one = self.failing.sure.contains(state as usize);
        // What has underflowed is no exact 0, and what was rounded no exact 1.
        let approx = match number.approx {
            Approx { value: 0.0, error: 0.0 } if above_zero => {
                Approx { value: 0.0, error: f64::MIN_POSITIVE }
            }
            Approx { value: 1.0, error: 0.0 } if below_one => {
                Approx { value: 1.0, error: UNIT_ROUNDOFF }
            }
            approx => approx,
        };
        Number::probability(approx, above_zero || number.above_zero, below_one || number.below_one)
    }
}

/// All that [`Known::new`] sees of a window.
#[derive(PartialEq, Eq, Hash)]
pub(super) struct View {
    shapes: [[bool; 7]; 2],
    /// How the ray of each reward rate passes the two corners.
    rays: Vec<[Ordering; 2]>,
    /// The bits of the ends, if impulses shift the rays.
    ends: Option<[u64; 4]>,
}

/// The view of the window of `until`, whose distinct reward rates are `rewards`.
pub(super) fn view(until: &Until<'_>, rewards: &[f64]) -> View {
    let window @ Window { time, reward } = until.window;
    let shape = |i: Interval| {
        let (from_zero, to_zero) = (i.low == 0.0, i.high == 0.0);
        [i.is_empty(), i.is_point(), i.is_bounded(), from_zero, to_zero, i.low_open, i.high_open]
    };
    let ray = |&rate: &f64| {
        [compare(at_start(window, rate), reward.high), compare(at_end(window, rate), reward.low)]
    };
    let ends = [time.low, time.high, reward.low, reward.high].map(f64::to_bits);
    View {
        shapes: [time, reward].map(shape),
        rays: rewards.iter().map(ray).collect(),
        ends: until.jumps.map(|_| ends),
    }
}

/// What `rate` earns until the window's time starts.
fn at_start(window: Window, rate: f64) -> f64 {
    rate * window.time.low
}

/// What `rate` earns until the window's time ends.
fn at_end(window: Window, rate: f64) -> f64 {
    if rate > 0.0 { rate * window.time.high } else { 0.0 }
}

/// Whether the line `reward = sum + rate * time` passes below the window's upper left corner, or
/// touches the window there after time 0.
fn is_low(window @ Window { time, reward }: Window, sum: f64, rate: f64) -> bool {
    match compare(sum + at_start(window, rate), reward.high) {
        Ordering::Equal => !reward.high_open && (rate == 0.0 || (time.low > 0.0 && !time.low_open)),
        order => order.is_lt(),
    }
}

/// Whether that line passes above the lower right corner, or touches the window there.
fn is_high(window @ Window { time, reward }: Window, sum: f64, rate: f64) -> bool {
    match compare(sum + at_end(window, rate), reward.low) {
        Ordering::Equal => !reward.low_open && (rate == 0.0 || !time.high_open),
        order => order.is_gt(),
    }
}

fn safe_where(until: &Until<'_>, holds: impl Fn(usize) -> bool) -> StateSet {
    StateSet::from_fn(until.states(), |state| until.safe.contains(state) && holds(state))
}
