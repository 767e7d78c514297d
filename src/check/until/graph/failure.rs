//! The states from which a path that has not succeeded at time 0 fails with a positive probability.
//!
//! It fails by leaving the safe states or meeting a doomed one before the window, by staying below
//! the window, or by exceeding the reward bound before it has succeeded.

use mc_logic::interval::{Window, compare};
use mc_models::chain::StateSet;

use super::sums::{Ends, Extreme, Paths};
use super::{at_end, at_start, is_high, is_low, safe_where};
use crate::check::bracket::Bracket;
use crate::engines::Until;
use crate::numerics::graph::reaching;

pub(super) fn states(until: &Until<'_>) -> Bracket {
    let Window { time, reward } = until.window;
    let lost = &!until.safe | &doomed(until);
    let paths = Paths::new(until);
    let analysis = Analysis { until, paths, owed: owed(until, paths, &lost), lost };
    let mut sure = &analysis.lost | &analysis.above_at_the_start();
    if time.low > 0.0 {
        sure = &sure | &reaching(until.rates, &analysis.lost, until.safe);
    }
    if reward.has_zero() {
        return Bracket::exact(sure);
    }
    sure = &(&sure | &analysis.lost_below()) | &analysis.below_at_the_end();
    if until.jumps.is_none() || !reward.is_bounded() {
        return Bracket::exact(sure);
    }
    analysis.leaping(&sure)
}

/// The waiting states from which a path can fail without landing in a goal, whatever it has earned.
fn doomed(until: &Until<'_>) -> StateSet {
    let (Window { time, reward }, waiting) = (until.window, until.waiting());
    if time.is_bounded() {
        return waiting;
    }
    let leads_to = |set: &StateSet, state| until.rates.row(state).any(|(to, _)| set.contains(to));
    let landing = safe_where(until, |state| leads_to(until.goal, state));
    let hopeful = reaching(until.rates, &(&landing & &waiting), &waiting);
    let (outside, passed) = (!&(until.safe | until.goal), &waiting - until.goal);
    let is_risky = |state| {
        (reward.is_bounded() && until.reward[state] > 0.0)
            || !hopeful.contains(state)
            || leads_to(&outside, state)
    };
    let risky = &waiting & &safe_where(until, is_risky);
    let doomed = reaching(until.rates, &(&risky & &passed), &passed);
    &risky | &(&waiting & &safe_where(until, |state| leads_to(&doomed, state)))
}

/// The most that impulses add before a path from a waiting state lands in a goal. It is 0 where
/// that does not matter, as in the `lost` states.
fn owed(until: &Until<'_>, paths: Paths<'_>, lost: &StateSet) -> Vec<f64> {
    let mut owed = vec![0.0; until.states()];
    let waiting = &until.waiting() - lost;
    if until.jumps.is_none() || !until.window.reward.is_bounded() || waiting.is_empty() {
        return owed;
    }
    let landing = |state| {
        let into_goal = until.transitions(state).filter(|t| until.goal.contains(t.0));
        into_goal.map(|(.., impulse)| impulse).reduce(f64::max)
    };
    let onwards = paths.within(&(&waiting - until.goal)).sums(Extreme::Greatest, &landing);
    for state in waiting.iter() {
        let sums = until.transitions(state).map(|(to, _, i)| i + onwards[to].unwrap_or(0.0));
        owed[state] = sums.fold(0.0, f64::max);
    }
    owed
}

struct Analysis<'a> {
    until: &'a Until<'a>,
    paths: Paths<'a>,
    /// The unsafe and the doomed states.
    lost: StateSet,
    owed: Vec<f64>,
}

impl Analysis<'_> {
    /// When the window's time starts, what a path has earned and still owes is too much.
    fn above_at_the_start(&self) -> StateSet {
        let Self { until, paths, owed, .. } = self;
        let window @ Window { time, reward } = until.window;
        if !reward.is_bounded() {
            return StateSet::empty(until.states());
        }
        let misses = |state: usize, sum| !is_low(window, sum, until.reward[state]);
        if time.low == 0.0 {
            return safe_where(until, |state| misses(state, owed[state]));
        }
        let owing = |state: usize| Some(owed[state]);
        let rest = until.jumps.map(|_| paths.sums(Extreme::Greatest, &owing));
        let lingering = |state: usize| {
            let rest = rest.as_ref().map_or(Some(0.0), |rest| rest[state])?;
            Some(rest + at_start(window, until.reward[state]))
        };
        let exceeds = |_, sum| compare(sum, reward.high).is_gt();
        let above = paths.starts(Extreme::Greatest, &lingering, exceeds);
        if !reward.high_open && !time.low_open {
            return above;
        }
        &above | &paths.single_rate().starts(Extreme::Greatest, &owing, misses)
    }

    /// A path is lost, or stops earning for good, before it has earned enough.
    fn lost_below(&self) -> StateSet {
        let Self { until, lost, .. } = self;
        let earns = |s: usize| until.reward[s] > 0.0 || until.transitions(s).any(|t| t.2 > 0.0);
        let earning = reaching(until.rates, &safe_where(until, earns), until.safe);
        // The impulse into a goal may bring success. Into any other state, it makes no difference.
        let ends = |state| {
            let losing = until.transitions(state).filter(|t| lost.contains(t.0));
            let sums = losing.map(|(to, _, i)| if until.goal.contains(to) { i } else { 0.0 });
            sums.chain((!earning.contains(state)).then_some(0.0)).reduce(f64::min)
        };
        self.below(&ends)
    }

    /// The states with a path to the `ends` that does not reach the lower reward bound.
    fn below(&self, ends: Ends<'_>) -> StateSet {
        let (until, reward) = (self.until, self.until.window.reward);
        let is_less = |_, sum| compare(sum, reward.low).is_lt();
        let below = self.paths.starts(Extreme::Least, ends, is_less);
        if !reward.low_open {
            return below;
        }
        let idle = safe_where(until, |state| until.reward[state] == 0.0);
        let falls_short = |_, sum| !reward.reached_by(sum);
        &below | &self.paths.within(&idle).starts(Extreme::Least, ends, falls_short)
    }

    /// When the window's time ends, a path has earned too little.
    fn below_at_the_end(&self) -> StateSet {
        let Self { until, paths, .. } = self;
        let window @ Window { time, reward } = until.window;
        if !time.is_bounded() {
            return StateSet::empty(until.states());
        }
        let lingering = |state: usize| Some(at_end(window, until.reward[state]));
        let is_less = |_, sum| compare(sum, reward.low).is_lt();
        let below = paths.starts(Extreme::Least, &lingering, is_less);
        if !reward.low_open && !time.high_open {
            return below;
        }
        let misses = |state: usize, sum| !is_high(window, sum, until.reward[state]);
        &below | &paths.single_rate().starts(Extreme::Least, &|_| Some(0.0), misses)
    }

    /// The `failing` states, and those whose impulses can carry a path from below the window to above.
    fn leaping(&self, failing: &StateSet) -> Bracket {
        let Self { until, paths, owed, .. } = self;
        let reward = until.window.reward;
        let leap = |state| {
            let onwards = |to: usize| if until.goal.contains(to) { 0.0 } else { owed[to] };
            until
                .transitions(state)
                .map(|(to, _, impulse)| impulse + onwards(to))
                .fold(0.0, f64::max)
        };
        // After a positive rate, the reward may lie anywhere just below the window.
        let is_far = |state| compare(reward.low + leap(state), reward.high).is_gt();
        let rest = paths.sums(Extreme::Least, &|state| is_far(state).then_some(0.0));
        let rising = |state: usize| rest[state].filter(|_| until.reward[state] > 0.0);
        let is_less = |_, sum| compare(sum, reward.low).is_lt();
        let mut sure = failing | &paths.starts(Extreme::Least, &rising, is_less);

        // Without one, it is a sum of impulses.
        let idle = safe_where(until, |state| until.reward[state] == 0.0);
        let may_leap = |state| idle.contains(state) && reward.exceeded_by(reward.low + leap(state));
        let is_above = |_, sum| reward.exceeded_by(sum);
        let above = paths.within(&idle).starts(Extreme::Greatest, &|s| Some(leap(s)), is_above);
        let possible = &sure | &(&above & &self.below(&|state| may_leap(state).then_some(0.0)));
        let mut missing = (&possible - &sure).count();
        let ends = idle.iter().filter(|&state| may_leap(state));
        let ends = ends.map(|state| (state, 0.0, leap(state).to_bits()));
        let visit = |state, sum, leap| {
            let is_below = !reward.reached_by(sum);
            if is_below && reward.exceeded_by(sum + f64::from_bits(leap)) && sure.insert(state) {
                missing -= 1;
            }
            is_below && missing > 0
        };
        let is_complete = paths.within(&idle).each_sum(ends, |leap, _| leap, visit);
        if is_complete { Bracket::exact(sure) } else { Bracket { sure, possible } }
    }
}
