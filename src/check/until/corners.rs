//! Inclusion-exclusion. If no state satisfies both sides of an until, a path succeeds at the one
//! point where it leaves the safe states, and the chance of a rectangle follows from its corners.

use mc_logic::interval::{Interval, Window};

/// The windows from the origin whose probabilities, times their signs, add up to that of `window`.
pub(super) fn of(Window { time, reward }: Window) -> Vec<(Window, f64)> {
    let up_to = |high, high_open| Interval { low: 0.0, high, low_open: false, high_open };
    // The time of a transition has no atoms, but the reward may have.
    let times = [(Interval::closed(0.0, time.high), 1.0), (up_to(time.low, time.low == 0.0), -1.0)];
    let rewards = [(up_to(reward.high, reward.high_open), 1.0), (reward.below(), -1.0)];
    let corners = times
        .iter()
        .flat_map(|&(time, a)| rewards.map(|(reward, b)| (Window { time, reward }, a * b)));
    corners.filter(|(corner, _)| !corner.is_empty()).collect()
}

/// The corner with the greatest finite bounds, which decides whether an engine can do them all.
pub(super) fn widest(Window { time, reward }: Window) -> Window {
    let end = |interval: Interval, starts_at_once: bool| {
        let is_high = interval.is_bounded() || starts_at_once;
        Interval::closed(0.0, if is_high { interval.high } else { interval.low })
    };
    Window { time: end(time, time.low == 0.0), reward: end(reward, reward.has_zero()) }
}
