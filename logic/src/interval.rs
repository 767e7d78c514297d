//! Intervals of time and of accumulated reward.

use std::cmp::Ordering;
use std::fmt;

/// Compares two numbers as the decimals that users wrote: `0.1 * 3` equals `0.3`.
///
/// Every test of an atom or a grid line against a bound goes through this function.
pub fn compare(a: f64, b: f64) -> Ordering {
    const ROUNDING: f64 = 32.0 * f64::EPSILON;
    if a == b || (a - b).abs() <= ROUNDING * a.abs().min(b.abs()) {
        Ordering::Equal
    } else {
        a.total_cmp(&b)
    }
}

/// An interval within `[0, inf)`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    /// The lower end.
    pub low: f64,
    /// The upper end, which may be infinite.
    pub high: f64,
    /// Whether the lower end is left out.
    pub low_open: bool,
    /// Whether the upper end is left out.
    pub high_open: bool,
}

impl Interval {
    /// `[0, inf)`.
    pub const ALL: Interval = Interval::closed(0.0, f64::INFINITY);

    /// `[low, high]`, or `[low, inf)`.
    pub const fn closed(low: f64, high: f64) -> Self {
        Self { low, high, low_open: false, high_open: high.is_infinite() }
    }

    /// Whether the interval restricts nothing.
    pub fn is_all(self) -> bool {
        self.has_zero() && !self.is_bounded()
    }

    /// Whether 0 lies in the interval.
    pub fn has_zero(self) -> bool {
        self.contains(0.0)
    }

    /// Whether the upper end is finite.
    pub fn is_bounded(self) -> bool {
        self.high.is_finite()
    }

    /// Whether the two ends are the same number.
    pub fn is_point(self) -> bool {
        compare(self.low, self.high).is_eq()
    }

    /// Whether no number lies in the interval.
    pub fn is_empty(self) -> bool {
        if self.is_point() { self.low_open || self.high_open } else { self.low > self.high }
    }

    /// The numbers that do not meet the lower bound.
    pub fn below(self) -> Self {
        Self { high_open: !self.low_open, ..Self::closed(0.0, self.low) }
    }

    /// The numbers that break the upper bound.
    pub fn above(self) -> Self {
        Self { low_open: !self.high_open, ..Self::closed(self.high, f64::INFINITY) }
    }

    /// Whether `x` meets the lower bound.
    pub fn reached_by(self, x: f64) -> bool {
        let order = compare(x, self.low);
        order.is_gt() || (order.is_eq() && !self.low_open)
    }

    /// Whether `x` breaks the upper bound.
    pub fn exceeded_by(self, x: f64) -> bool {
        let order = compare(x, self.high);
        order.is_gt() || (order.is_eq() && self.high_open)
    }

    /// Whether `x` lies in the interval.
    pub fn contains(self, x: f64) -> bool {
        self.reached_by(x) && !self.exceeded_by(x)
    }
}

impl fmt::Display for Interval {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let open = if self.low_open { '(' } else { '[' };
        let close = if self.high_open { ')' } else { ']' };
        write!(out, "{open}{},{}{close}", self.low, self.high)
    }
}

/// The rectangle of times and accumulated rewards in which a path must succeed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Window {
    /// The time interval, `I`.
    pub time: Interval,
    /// The reward interval, `J`.
    pub reward: Interval,
}

impl Window {
    /// The window that restricts nothing.
    pub const ALL: Window = Window::in_time(Interval::ALL);

    /// A window that restricts time only.
    pub const fn in_time(time: Interval) -> Self {
        Self { time, reward: Interval::ALL }
    }

    /// Whether either interval is empty.
    pub fn is_empty(self) -> bool {
        self.time.is_empty() || self.reward.is_empty()
    }

    /// The times at which the line `reward = offset + rate * time` is inside the window.
    pub fn along(self, offset: f64, rate: f64) -> Option<Interval> {
        let Self { mut time, reward } = self;
        if rate == 0.0 {
            return (reward.contains(offset) && !time.is_empty()).then_some(time);
        }
        let reaching = |bound: f64| match compare(bound, offset) {
            Ordering::Equal => 0.0,
            _ => (bound - offset) / rate,
        };
        let (low, high) = (reaching(reward.low), reaching(reward.high));
        match compare(low, time.low) {
            Ordering::Greater => (time.low, time.low_open) = (low, reward.low_open),
            Ordering::Equal => time.low_open |= reward.low_open,
            Ordering::Less => {}
        }
        match compare(high, time.high) {
            Ordering::Less => (time.high, time.high_open) = (high, reward.high_open),
            Ordering::Equal => time.high_open |= reward.high_open,
            Ordering::Greater => {}
        }
        (!time.is_empty()).then_some(time)
    }

    /// Whether a path is inside the window at time 0 or right after it, so that it has no first phase.
    pub fn starts_at_once(self) -> bool {
        self.time.low == 0.0 && self.reward.has_zero()
    }

    /// Whether a path is inside the window from its first instant.
    pub fn has_origin(self) -> bool {
        self.time.has_zero() && self.reward.has_zero()
    }
}
