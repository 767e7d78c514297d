//! The least recovery probability as a function of time, and the search for the time at which it
//! meets a requirement. The function never falls, so samples bracket that time. An engine gives
//! many samples for the price of the latest, so each round asks for many.

use crate::engines::Approx;

/// The search ends when the bracket is this narrow, relative to its upper end.
const RESOLUTION: f64 = 1e-3;

/// The shortest time bound with which a requirement holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Shortest {
    /// It holds with `by`, and fails with anything below `after`.
    Between { after: f64, by: f64 },
    /// It fails with this bound, and nothing more is known.
    After(f64),
    /// No finite bound is enough.
    Never,
}

/// Samples by ascending time. The last may be at infinity.
#[derive(Clone, Debug, Default)]
pub(super) struct Curve(Vec<(f64, Approx)>);

impl Curve {
    pub fn add(&mut self, time: f64, least: Approx) {
        // A fixed-step scheme has no error to go by.
        let least = if least.error.is_finite() { least } else { Approx::exact(least.value) };
        if let Err(position) = self.position(time) {
            self.0.insert(position, (time, least));
        }
    }

    pub fn has(&self, time: f64) -> bool {
        self.position(time).is_ok()
    }

    pub fn points(&self) -> Vec<(f64, f64)> {
        self.finite().map(|(time, least)| (time, least.value)).collect()
    }

    /// The latest finite time that has been sampled.
    pub fn horizon(&self) -> f64 {
        self.finite().last().map_or(0.0, |(time, _)| time)
    }

    /// The probability of recovering at all.
    pub fn limit(&self) -> Option<Approx> {
        self.0.last().filter(|(time, _)| time.is_infinite()).map(|&(_, least)| least)
    }

    /// Whether the samples show the curve up to most of its limit.
    pub fn has_risen(&self) -> bool {
        let limit = self.limit().map_or(1.0, |limit| limit.low());
        self.finite().any(|(_, least)| least.value >= 0.95 * limit)
    }

    /// Whether the latest sample cannot be told from `probability`, and the second half of the time
    /// has hardly raised its lower end. A safe range may stay like that for ever.
    pub fn has_stalled(&self, probability: f64) -> bool {
        let Some((horizon, last)) = self.finite().last() else { return false };
        let half = self.finite().take_while(|&(time, _)| time <= 0.5 * horizon).last();
        horizon > 0.0
            && last.high() >= probability
            && half.is_some_and(|(_, half)| last.low() - half.low() <= RESOLUTION * last.error)
    }

    pub fn shortest(&self, probability: f64) -> Shortest {
        let by = self.finite().find(|(_, least)| least.low().max(0.0) >= probability);
        let failing = self.finite().take_while(|&(time, _)| by.is_none_or(|(by, _)| time < by));
        let after = failing.filter(|(_, least)| least.high() < probability).last();
        let after = after.map_or(0.0, |(time, _)| time);
        match by {
            Some((by, _)) => Shortest::Between { after, by },
            // A state that needs a transition may wait for it longer than any bound.
            None if probability == 1.0 && self.has(0.0) => Shortest::Never,
            None if self.limit().is_some_and(|limit| limit.high() < probability) => Shortest::Never,
            None => Shortest::After(after),
        }
    }

    fn finite(&self) -> impl Iterator<Item = (f64, Approx)> {
        self.0.iter().copied().filter(|(time, _)| time.is_finite())
    }

    fn position(&self, time: f64) -> Result<usize, usize> {
        self.0.binary_search_by(|(other, _)| other.total_cmp(&time))
    }
}

/// The times that narrow a bracket; none once it is narrow enough.
pub(super) fn narrowing(after: f64, by: f64, count: usize) -> Vec<f64> {
    if by - after <= RESOLUTION * by { Vec::new() } else { round_times(after, by, count) }
}

/// The round numbers in `(low, high]` at the finest spacing that gives at most `count` of them.
pub(super) fn round_times(low: f64, high: f64, count: usize) -> Vec<f64> {
    let least = (high - low) / count as f64 * (1.0 - 1e-9);
    if !least.is_normal() {
        return Vec::new();
    }
    let power = least.log10().floor() as i32;
    let decimal = |digits: f64| format!("{digits}e{power}").parse().unwrap_or(0.0);
    let stride = [1.0, 2.0, 5.0].into_iter().find(|&digit| decimal(digit) >= least).unwrap_or(10.0);
    let first = (low / decimal(stride)).floor();
    let times = (0..=count + 1).map(|index| decimal((first + index as f64) * stride));
    times.filter(|&time| low < time && time <= high).collect()
}

/// The position of the least number, and an approximation of the true minimum.
pub(super) fn least(numbers: impl Iterator<Item = Approx> + Clone) -> (usize, Approx) {
    let worst = numbers.clone().enumerate().min_by(|a, b| a.1.value.total_cmp(&b.1.value));
    let (position, Approx { value, error }) = worst.unwrap_or((0, Approx::exact(1.0)));
    let reach = numbers.map(|other| other.error - (other.value - value)).fold(error, f64::max);
    (position, Approx { value, error: reach })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_are_round() {
        assert_eq!(round_times(0.1, 0.4, 3), [0.2, 0.3, 0.4]);
        assert_eq!(round_times(0.0, 1100.0, 4), [500.0, 1000.0]);
    }

    #[test]
    fn the_minimum_allows_for_a_less_certain_rival() {
        let numbers = [Approx { value: 0.5, error: 0.25 }, Approx { value: 0.375, error: 0.0 }];
        assert_eq!(least(numbers.into_iter()), (1, Approx { value: 0.375, error: 0.125 }));
    }
}
