//! The time and the memory that a run takes.

use std::time::{Duration, Instant};

/// Runs are repeated until they have taken this long together. Cold caches and the scheduler cost
/// some milliseconds, which no longer matter in a run of this length.
const ENOUGH: Duration = Duration::from_millis(100);
/// The median of so many runs is steady, and more would only slow a sweep.
const MAX_REPEATS: usize = 15;

/// What one run has taken.
#[derive(Clone, Copy)]
pub(super) struct Sample {
    pub time: Duration,
    bytes: usize,
}

/// The medians of some equal runs.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Usage {
    /// The time of one run.
    pub seconds: f64,
    /// Its memory, if there is a [`Comparison::memory_meter`](crate::Comparison::memory_meter).
    pub bytes: Option<u64>,
    /// The number of runs.
    pub repeats: usize,
}

impl Sample {
    /// The result of `work`, and what it took on all threads.
    pub fn of<T>(meter: fn() -> usize, work: impl FnOnce() -> T) -> (T, Self) {
        meter();
        let start = Instant::now();
        let result = work();
        (result, Self { time: start.elapsed(), bytes: meter() })
    }
}

impl Usage {
    /// Adds to the `first` sample as many as a short run needs, while `again` has any.
    pub(super) fn measure(first: Sample, mut again: impl FnMut() -> Option<Sample>) -> Self {
        let (mut samples, mut spent) = (vec![first], first.time);
        while spent < ENOUGH && samples.len() < MAX_REPEATS {
            let Some(sample) = again() else { break };
            spent += sample.time;
            samples.push(sample);
        }
        let bytes = median(samples.iter().map(|sample| sample.bytes as u64).collect());
        Self {
            seconds: median(samples.iter().map(|sample| sample.time).collect()).as_secs_f64(),
            bytes: (bytes > 0).then_some(bytes),
            repeats: samples.len(),
        }
    }
}

/// Of two middle items, the lesser: disturbances only add.
fn median<T: Copy + Ord>(mut items: Vec<T>) -> T {
    items.sort_unstable();
    items[(items.len() - 1) / 2]
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sample(milliseconds: u64, bytes: usize) -> Sample {
        Sample { time: Duration::from_millis(milliseconds), bytes }
    }

    #[test]
    fn a_cold_first_run_does_not_count() {
        let usage = Usage::measure(sample(30, 9000), || Some(sample(1, 500)));
        assert_eq!(usage, Usage { seconds: 0.001, bytes: Some(500), repeats: MAX_REPEATS });
    }

    #[test]
    fn the_longer_a_run_the_fewer_its_repeats() {
        let repeats = |time| Usage::measure(sample(time, 1), || Some(sample(time, 1))).repeats;
        assert_eq!([repeats(20), repeats(60), repeats(100)], [5, 2, 1]);
    }

    #[test]
    fn an_interrupted_series_keeps_what_it_has() {
        let usage = Usage::measure(sample(2, 0), || None);
        assert_eq!(usage, Usage { seconds: 0.002, bytes: None, repeats: 1 });
    }
}
