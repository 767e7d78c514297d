//! One sampled path, judged by the definitions of the operators.

use std::ops::RangeInclusive;

use mc_logic::interval::{Interval, Window, compare};
use mc_models::error::Result;
use rand::Rng;
use rand::distr::Open01;
use rand_pcg::Pcg64Mcg;

/// Jumps are reported in so many, which take about 10 ms.
const STRETCH: u64 = 1 << 20;

/// The end of a path so far, in a chain or in a network.
pub(super) trait Path {
    fn is_goal(&self) -> bool;
    /// Whether the path succeeds as soon as it is inside the window while it stays here.
    fn is_ready(&self) -> bool;
    /// A path that has arrived with less reward is lost.
    fn least(&self) -> f64;
    /// The reward per unit of time.
    fn reward(&self) -> f64;
    /// Infinite where the path ends.
    fn mean_stay(&self) -> f64;
    /// Moves on to the next tangible state, and returns the impulses on the way.
    fn jump(&mut self, random: &mut Pcg64Mcg, jumps: &mut Jumps<'_>) -> Result<f64>;
}

/// The work of one thread, in jumps of a chain. Reporting it may end the simulation.
pub(super) struct Jumps<'a> {
    unreported: u64,
    report: &'a dyn Fn(u64) -> Result<()>,
}

impl<'a> Jumps<'a> {
    pub fn new(report: &'a dyn Fn(u64) -> Result<()>) -> Self {
        Self { unreported: 0, report }
    }

    #[inline]
    pub fn add(&mut self, jumps: u64) -> Result<()> {
        self.unreported += jumps;
        if self.unreported >= STRETCH { self.flush() } else { Ok(()) }
    }

    pub fn flush(&mut self) -> Result<()> {
        (self.report)(std::mem::take(&mut self.unreported))
    }
}

/// The bounds of an operator.
pub(super) struct Walker {
    window: Window,
    /// The floats in the window's intervals, so that plain comparisons decide.
    times: RangeInclusive<f64>,
    rewards: RangeInclusive<f64>,
}

impl Walker {
    pub fn new(window: Window) -> Self {
        Self { window, times: floats_in(window.time), rewards: floats_in(window.reward) }
    }

    /// The least reward inside the window.
    pub fn least_reward(&self) -> f64 {
        *self.rewards.start()
    }

    /// Whether the rest of `path` satisfies the until.
    #[inline]
    pub fn until(
        &self,
        path: &mut impl Path,
        random: &mut Pcg64Mcg,
        jumps: &mut Jumps<'_>,
    ) -> Result<bool> {
        let has_begun =
            |time: f64, earned: f64| time >= *self.times.start() && earned >= *self.rewards.start();
        // Impulses are added up with compensation, so that many tenths still meet a bound.
        let (mut time, mut flowed, mut paid, mut excess) = (0.0, 0.0, 0.0, 0.0);
        let (ray, mut is_on_ray) = (path.reward(), true);
        loop {
            let (reward, earned) = (path.reward(), flowed + paid);
            if time > *self.times.end() || earned > *self.rewards.end() {
                return Ok(false);
            }
            if has_begun(time, earned) && path.is_goal() {
                return Ok(true);
            }
            if earned < path.least() {
                return Ok(false);
            }
            let enters =
                |stay: f64| path.is_ready() && crosses(self.window, time, earned, reward, stay);
            if path.mean_stay() == f64::INFINITY {
                return Ok(enters(f64::INFINITY));
            }
            let stay = exponential(random) * path.mean_stay();
            // A sum would drift off the ray, and miss a corner of the window that lies on it.
            is_on_ray &= reward == ray;
            flowed = if is_on_ray { ray * (time + stay) } else { flowed + reward * stay };
            if has_begun(time + stay, flowed + paid) && enters(stay) {
                return Ok(true);
            }
            time += stay;
            let impulse = path.jump(random, jumps)?;
            if impulse != 0.0 {
                let sum = paid + (impulse - excess);
                (excess, paid) = ((sum - paid) - (impulse - excess), sum);
            }
        }
    }

    /// Whether the first jump of `path` lands in a goal inside the window.
    pub fn next(
        &self,
        path: &mut impl Path,
        random: &mut Pcg64Mcg,
        jumps: &mut Jumps<'_>,
    ) -> Result<bool> {
        let stay = exponential(random) * path.mean_stay();
        if !self.times.contains(&stay) {
            return Ok(false);
        }
        let earned = path.reward() * stay + path.jump(random, jumps)?;
        Ok(self.rewards.contains(&earned) && path.is_goal())
    }
}

/// The reward that `path` earns from the time `from` until the time `to` or a goal. It ends in the
/// state that it has then.
pub(super) fn accumulated(
    path: &mut impl Path,
    (from, to): (f64, f64),
    random: &mut Pcg64Mcg,
    jumps: &mut Jumps<'_>,
) -> Result<f64> {
    let (mut time, mut earned) = (0.0, 0.0);
    while !path.is_goal() {
        let end = time + exponential(random) * path.mean_stay();
        if path.reward() != 0.0 {
            earned += path.reward() * (end.min(to) - time.max(from)).max(0.0);
        }
        if end >= to {
            break;
        }
        time = end;
        let impulse = path.jump(random, jumps)?;
        earned += if time >= from { impulse } else { 0.0 };
    }
    Ok(earned)
}

/// A delay with mean 1.
#[inline]
pub(super) fn exponential(random: &mut Pcg64Mcg) -> f64 {
    -random.sample::<f64, _>(Open01).ln()
}

/// The least and the greatest float that `interval` contains.
fn floats_in(interval: Interval) -> RangeInclusive<f64> {
    // Floats that are not negative are ordered as their bits are.
    let first_where = |holds: &dyn Fn(f64) -> bool| {
        let (mut low, mut high) = (0, f64::INFINITY.to_bits());
        while low < high {
            let middle = low.midpoint(high);
            if holds(f64::from_bits(middle)) {
                high = middle;
            } else {
                low = middle + 1;
            }
        }
        f64::from_bits(low)
    };
    first_where(&|x| interval.reached_by(x))..=first_where(&|x| interval.exceeded_by(x)).next_down()
}

/// Whether a path at `(time, earned)` that earns at `rate` is in the window within `stay`.
fn crosses(window: Window, time: f64, earned: f64, rate: f64, stay: f64) -> bool {
    let when = |bound: f64| if rate > 0.0 { time + (bound - earned) / rate } else { f64::NAN };
    let first = time.max(window.time.low).max(when(window.reward.low));
    let last = (time + stay).min(window.time.high).min(when(window.reward.high));
    // The times inside form an interval with these ends, so its middle is one of them if any is.
    let middle = if last.is_finite() { 0.5 * (first + last) } else { 2.0 * first + 1.0 };
    compare(first, last).is_le()
        && window.time.contains(middle)
        && window.reward.contains(earned + rate * (middle - time))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_floats_of_an_interval_are_those_it_contains() {
        for (low, high) in [(0.0, 0.0), (0.0, 0.3), (0.3, 0.3), (0.3, f64::INFINITY)] {
            let closed = Interval::closed(low, high);
            for interval in [closed, Interval { low_open: true, high_open: true, ..closed }] {
                for x in [0.0, 1e-300, 0.3 - 1e-14, 0.3, 0.1 * 3.0, 0.3 + 1e-14, 1e300] {
                    assert_eq!(floats_in(interval).contains(&x), interval.contains(x));
                }
            }
        }
    }
}
