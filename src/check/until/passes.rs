//! Windows of one shape have one method, and share a pass. Equal windows share their result.

use indexmap::IndexMap;
use mc_logic::interval::{Interval, Window};
use mc_models::error::Result;

use crate::check::number::Numbers;

/// All that the choice of a method sees of an interval.
#[derive(PartialEq, Eq, Hash)]
pub(super) struct Shape {
    has_zero: bool,
    starts_at_zero: bool,
    is_point: bool,
    is_bounded: bool,
}

pub(super) fn shape(Window { time, reward }: Window) -> [Shape; 2] {
    [time, reward].map(|interval| Shape {
        has_zero: interval.has_zero(),
        starts_at_zero: interval.low == 0.0,
        is_point: interval.is_point(),
        is_bounded: interval.is_bounded(),
    })
}

/// The result for each of the `windows`, of which `solve` gets the distinct ones.
pub(super) fn once_each(
    windows: impl Iterator<Item = Window>,
    solve: impl FnOnce(&[Window]) -> Result<Vec<Numbers>>,
) -> Result<Vec<Numbers>> {
    let bits = |i: Interval| (i.low.to_bits(), i.low_open, i.high.to_bits(), i.high_open);
    let (mut distinct, mut places) = (IndexMap::new(), Vec::new());
    for window in windows {
        places.push(distinct.insert_full([window.time, window.reward].map(bits), window).0);
    }
    let solved = solve(&distinct.into_values().collect::<Vec<_>>())?;
    Ok(places.into_iter().map(|place| solved[place].clone()).collect())
}
