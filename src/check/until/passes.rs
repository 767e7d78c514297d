//! Windows of one shape have one method, and share a pass. Equal windows share their result.

use indexmap::IndexMap;
use mc_logic::interval::{Interval, Window};
use mc_models::error::Result;

use crate::check::number::Numbers;

/// All that the choice of a method sees of an interval.
#[derive(PartialEq, Eq, Hash)]
struct Shape {
    has_zero: bool,
    starts_at_zero: bool,
    is_point: bool,
    is_bounded: bool,
}

/// An interval by its bits.
#[derive(PartialEq, Eq, Hash)]
struct Ends([(u64, bool); 2]);

/// The distinct windows of a pass, each with the indices under which it was added.
type Pass = IndexMap<[Ends; 2], (Window, Vec<usize>)>;

#[derive(Default)]
pub(super) struct Passes(IndexMap<[Shape; 2], Pass>);

impl Passes {
    pub fn add(&mut self, index: usize, window: Window) {
        let shape = |i: Interval| Shape {
            has_zero: i.has_zero(),
            starts_at_zero: i.low == 0.0,
            is_point: i.is_point(),
            is_bounded: i.is_bounded(),
        };
        let ends =
            |i: Interval| Ends([(i.low.to_bits(), i.low_open), (i.high.to_bits(), i.high_open)]);
        let intervals = [window.time, window.reward];
        let pass = self.0.entry(intervals.map(shape)).or_default();
        let (_, indices) = pass.entry(intervals.map(ends)).or_insert((window, Vec::new()));
        indices.push(index);
    }

    /// The result for each index below `count` that was added.
    pub fn run(
        &self,
        count: usize,
        solve: impl Fn(&[Window]) -> Result<Vec<Numbers>>,
    ) -> Result<Vec<Option<Numbers>>> {
        let mut results = vec![None; count];
        for pass in self.0.values() {
            let windows: Vec<Window> = pass.values().map(|&(window, _)| window).collect();
            for ((_, indices), numbers) in pass.values().zip(solve(&windows)?) {
                for &index in indices {
                    results[index] = Some(numbers.clone());
                }
            }
        }
        Ok(results)
    }
}
