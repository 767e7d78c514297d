//! Bisection on whole numbers.

use std::ops::Range;

/// The first number of the range from which on `holds` is true, or else its end.
pub(crate) fn first_where(
    Range { mut start, mut end }: Range<u64>,
    holds: impl Fn(u64) -> bool,
) -> u64 {
    while start < end {
        let middle = start.midpoint(end);
        if holds(middle) { end = middle } else { start = middle + 1 }
    }
    end
}
