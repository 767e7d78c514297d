//! The one table from the shapes of an until's intervals to a method (Cloth 2006, table 4.1).

use mc_logic::interval::{Interval, Window};

use crate::engines::Until;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Method {
    /// Transient analysis, or a linear system: CSL.
    Transient,
    /// The same on the dual chain, where reward passes as time does.
    Duality,
    /// An engine for the joint distribution of state, time and reward.
    Joint,
    /// Inclusion-exclusion over windows that start at the origin.
    Corners,
    /// A sum over the amounts that impulses may add up to.
    ImpulseSums,
}

/// What an interval restricts.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Shape {
    /// `[0,inf)`.
    Free,
    /// `[0,x]`.
    Upper,
    /// `[x,inf)` or `[x,y]`, with `x` positive or left out.
    Lower,
}

pub(super) fn method(until: &Until<'_>) -> Method {
    use Shape::{Free, Lower, Upper};
    let Window { time, reward } = until.window;
    // No transition happens at time 0, so it does not matter whether that instant is left out.
    let (time, reward) = (shape(time, time.low == 0.0), shape(reward, reward.has_zero()));
    match (time, reward, until.jumps.is_some(), until.has_safe_goals()) {
        (_, Free, ..) => Method::Transient,
        (Free, _, false, _) => Method::Duality,
        (Upper, Upper, false, _) => Method::Joint,
        (Free | Upper, Upper, true, _) => Method::ImpulseSums,
        (Lower, _, _, false) | (_, Lower, _, false) => Method::Corners,
        (Lower, _, _, true) | (_, Lower, _, true) => Method::Joint,
    }
}

fn shape(interval: Interval, from_zero: bool) -> Shape {
    match (from_zero, interval.is_bounded()) {
        (false, _) => Shape::Lower,
        (true, true) => Shape::Upper,
        (true, false) => Shape::Free,
    }
}

/// The window without the bounds that no path can run into. Approximations converge badly near
/// those, and the table may find a cheaper method.
///
/// `least` and `most` are the extreme reward rates. Impulses only add reward, so what is derived
/// from `most` needs a `smooth` reward.
pub(super) fn binding(window: Window, (least, most): (f64, f64), smooth: bool) -> Window {
    let Window { mut time, mut reward } = window;
    let from_zero = |interval| Interval { low: 0.0, low_open: false, ..interval };
    let unbounded = |interval| Interval { high: f64::INFINITY, high_open: true, ..interval };
    if smooth && !reward.exceeded_by(if most > 0.0 { most * time.high } else { 0.0 }) {
        reward = unbounded(reward);
    }
    if reward.reached_by(least * time.low) {
        reward = from_zero(reward);
    }
    // An instant is the simplest interval of all.
    if time.is_point() {
        return Window { time, reward };
    }
    if least > 0.0 && reward.is_bounded() && !time.exceeded_by(reward.high / least) {
        time = unbounded(time);
    }
    if smooth && most > 0.0 && reward.low > 0.0 && time.reached_by(reward.low / most) {
        time = from_zero(time);
    }
    Window { time, reward }
}
