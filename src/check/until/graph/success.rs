//! The states from which a path succeeds after time 0 with a positive probability.
//!
//! Paths that visit several reward rates spread over the open cone between the least and the
//! greatest, shifted by their impulses. That meets the window if one rate is low enough for its upper
//! left corner and one is high enough for its lower right corner. Paths with a single rate lie on a
//! line, so for them it is enough to touch a corner.

use mc_logic::interval::{Window, compare};
use mc_models::chain::StateSet;

use super::sums::{Extreme, Paths};
use super::{at_end, at_start, is_high, is_low, safe_where};
use crate::check::bracket::Bracket;
use crate::engines::Until;
use crate::numerics::graph::reaching;

pub(super) fn states(until: &Until<'_>) -> Bracket {
    let ready = until.ready();
    if until.jumps.is_none() {
        return Bracket::exact(without_impulses(until, &ready));
    }
    let (reward, paths) = (until.window.reward, Paths::new(until));
    if reward.has_zero() {
        return Bracket::exact(meeting(until, paths, &ready, Extreme::Least));
    }
    let high = meeting(until, paths, &ready, Extreme::Greatest);
    if !reward.is_bounded() {
        return Bracket::exact(high);
    }
    let possible = &high & &meeting(until, paths, &ready, Extreme::Least);
    meeting_both(until, paths.within(&reaching_any(until, &ready)), &ready, possible)
}

/// The impulses with which a path can succeed in `state`: none by staying, or that of a transition
/// into a goal, which takes an interval of time. The flag tells whether the reward grows meanwhile.
fn endings<'a>(
    until: &'a Until<'_>,
    ready: &StateSet,
    state: usize,
) -> impl Iterator<Item = (f64, bool)> + 'a {
    let staying = ready.contains(state).then_some((0.0, until.reward[state] > 0.0));
    let may_jump = !until.window.time.is_point();
    let jumps = until.transitions(state).filter(move |t| may_jump && until.goal.contains(t.0));
    staying.into_iter().chain(jumps.map(|(.., impulse)| (impulse, false)))
}

/// The states that would succeed if the reward were free.
fn reaching_any(until: &Until<'_>, ready: &StateSet) -> StateSet {
    let ends = safe_where(until, |state| endings(until, ready, state).next().is_some());
    reaching(until.rates, &ends, until.safe)
}

fn without_impulses(until: &Until<'_>, ready: &StateSet) -> StateSet {
    let window @ Window { time, reward } = until.window;
    let toward = |targets: &StateSet| reaching(until.rates, targets, until.safe);
    let rate = |state: usize| until.reward[state];
    let growing = safe_where(until, |state| ready.contains(state) && rate(state) > 0.0);
    let any = reaching_any(until, ready);
    let ending = match (time.is_point(), reward.is_point()) {
        (_, false) => any,
        (false, true) => toward(&growing),
        (true, true) => StateSet::empty(until.states()),
    };
    let is_below = |state| compare(at_start(window, rate(state)), reward.high).is_lt();
    let is_above = |state| compare(at_end(window, rate(state)), reward.low).is_gt();
    let low = safe_where(until, is_below);
    let high = safe_where(until, |state| reward.has_zero() || is_above(state));
    let by_way_of =
        |first: &StateSet, then: &StateSet| toward(&(first & &toward(&(then & &ending))));
    let spreading = &by_way_of(&low, &high) | &by_way_of(&high, &low);

    let touches = |state, _| {
        !spreading.contains(state)
            && is_low(window, 0.0, rate(state))
            && is_high(window, 0.0, rate(state))
    };
    let ends = |state| line_endings(until, ready, state).next();
    &spreading | &Paths::new(until).single_rate().starts(Extreme::Least, &ends, touches)
}

/// The endings on a line that only touches the window. A rising one is there for an instant.
fn line_endings<'a>(
    until: &'a Until<'_>,
    ready: &StateSet,
    state: usize,
) -> impl Iterator<Item = f64> + 'a {
    let is_level = until.reward[state] == 0.0;
    endings(until, ready, state).filter(move |&(_, grows)| grows || is_level).map(|(sum, _)| sum)
}

/// The states that would succeed if the reward had only its upper bound, which the least sum of
/// impulses decides, or only its lower bound, which the greatest does.
fn meeting(until: &Until<'_>, paths: Paths<'_>, ready: &StateSet, extreme: Extreme) -> StateSet {
    let (window, reward) = (until.window, until.window.reward);
    let (pick, bound): (fn(f64, f64) -> f64, _) = match extreme {
        Extreme::Least => (f64::min, reward.high),
        Extreme::Greatest => (f64::max, reward.low),
    };
    let earned = match extreme {
        Extreme::Least => at_start,
        Extreme::Greatest => at_end,
    };
    let ends = |state| endings(until, ready, state).map(|(sum, _)| sum).reduce(pick);
    let rest = paths.sums(extreme, &ends);
    let lingering = |state: usize| Some(rest[state]? + earned(window, until.reward[state]));
    let sums = paths.sums(extreme, &lingering);
    let order = |state: usize| sums[state].map(|sum| compare(sum, bound));
    let spreading = safe_where(until, |state| match extreme {
        Extreme::Least => order(state).is_some_and(|order| order.is_lt()),
        Extreme::Greatest => order(state).is_some_and(|order| order.is_gt()),
    });
    if !until.safe.iter().any(|state| order(state).is_some_and(|order| order.is_eq())) {
        return spreading;
    }
    let touches = |state: usize, sum| match extreme {
        Extreme::Least => is_low(window, sum, until.reward[state]),
        Extreme::Greatest => is_high(window, sum, until.reward[state]),
    };
    let ends = |state| line_endings(until, ready, state).reduce(pick);
    &spreading | &paths.single_rate().starts(extreme, &ends, touches)
}

/// Those of the `possible` states where one and the same path meets both bounds.
fn meeting_both(
    until: &Until<'_>,
    paths: Paths<'_>,
    ready: &StateSet,
    possible: StateSet,
) -> Bracket {
    let (window, reward) = (until.window, until.window.reward);
    // A path is summed up by the bits of its least and greatest rate, and by its ending.
    let bits = |state: usize| (until.reward[state] + 0.0).to_bits();
    let ends = until.safe.iter().flat_map(|state| {
        let end = move |(sum, grows)| (state, sum, (bits(state), bits(state), grows));
        endings(until, ready, state).map(end)
    });
    let passing = |(least, most, grows): (u64, u64, bool), state| {
        (least.min(bits(state)), most.max(bits(state)), grows)
    };
    let (mut sure, mut missing) = (StateSet::empty(until.states()), possible.count());
    let is_complete = paths.each_sum(ends, passing, |state, sum, (least, most, grows)| {
        let (least, most) = (f64::from_bits(least), f64::from_bits(most));
        let spreads = compare(sum + at_start(window, least), reward.high).is_lt()
            && compare(sum + at_end(window, most), reward.low).is_gt()
            && (grows || !reward.is_point())
            && !(window.time.is_point() && reward.is_point());
        let touches = compare(least, most).is_eq()
            && (grows || most == 0.0)
            && is_low(window, sum, least)
            && is_high(window, sum, most);
        if (spreads || touches) && possible.contains(state) && sure.insert(state) {
            missing -= 1;
        }
        missing > 0 && !reward.exceeded_by(sum)
    });
    if is_complete { Bracket::exact(sure) } else { Bracket { sure, possible } }
}
