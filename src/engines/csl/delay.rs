//! Values that count only from a later time on: the lower end of an interval.

use mc_logic::interval::{Interval, compare};
use mc_models::chain::{StateId, StateSet};
use mc_models::error::Result;

use super::expectation::at_times;
use super::stages::{Inexact, in_two_stages};
use crate::engines::in_groups;
use crate::numerics::transient::Law;
use crate::numerics::{Bounds, Generator, Subset, Target};

/// For each of some lengths of time, the values at the states of a target.
pub(super) type Inner<'a> = &'a dyn Fn(&[f64], &Target<'_>) -> Result<Vec<Vec<Bounds>>>;

/// A wait until an interval begins, during which the chain must stay in `live`.
pub(super) struct Delay<'a> {
    pub chain: &'a dyn Generator,
    pub live: &'a StateSet,
    /// The value of the paths that leave `live` during the wait.
    pub fallen: f64,
    /// The size of the larger inner values.
    pub scale: f64,
    /// The values when the wait is over, for the lengths of the intervals.
    pub inner: Inner<'a>,
}

impl Delay<'_> {
    /// The values for each interval. Those that begin at 0 share their work, and so do those of
    /// the same length, and from one start state all others too.
    pub fn solve(&self, intervals: &[Interval], target: &Target<'_>) -> Result<Vec<Vec<Bounds>>> {
        let is_now = |interval: Interval| interval.low == 0.0;
        in_groups(intervals, is_now, |is_now, intervals| {
            if is_now {
                return (self.inner)(&intervals.iter().map(length).collect::<Vec<_>>(), target);
            }
            self.after_waiting(intervals, target)
        })
    }

    fn after_waiting(&self, intervals: &[Interval], target: &Target) -> Result<Vec<Vec<Bounds>>> {
        let reached = self.chain.reachable(&target.set(self.chain.states()), self.live)?;
        let states = (self.live & &reached).ids();
        let (lengths, waits) = (
            Distinct::new(intervals.iter().map(length)),
            Distinct::new(intervals.iter().map(|i| i.low)),
        );
        if lengths.values.len() > 2
            && let Some(laws) = self.laws(&states, &waits.values, target)?
        {
            let inner = Target {
                states: &states,
                floor: target.tolerance(1e-12 * self.scale),
                ..target.share(0.5)
            };
            let rows = (self.inner)(&lengths.values, &inner)?;
            let may_fall = reached.count() > states.len();
            let pairs = waits.places.iter().zip(&lengths.places);
            let all: Vec<_> =
                pairs.map(|(&i, &j)| self.weigh(&laws[i], &rows[j], may_fall)).collect();
            if all.iter().all(|&bounds| target.accepts(bounds)) {
                return Ok(all.into_iter().map(|bounds| vec![bounds]).collect());
            }
        }
        in_two_stages(target, self.scale, |inner, outer| {
            let mut table = vec![Vec::new(); intervals.len()];
            let rows = (self.inner)(&lengths.values, &Target { states: &states, ..*inner })?;
            for (group, row) in rows.into_iter().enumerate() {
                let members = (0..intervals.len()).filter(|&i| lengths.places[i] == group);
                let waits: Vec<f64> = members.clone().map(|i| intervals[i].low).collect();
                let terminal = self.terminal(&states, row, inner);
                let mut rows = at_times(self.chain, self.live, &terminal.middles, &waits, outer)?;
                terminal.widen(&mut rows, self.chain, self.live, outer)?;
                members.zip(rows).for_each(|(i, row)| table[i] = row);
            }
            Ok(table)
        })
    }

    /// The value of each state when the wait is over, from the `inner` values of `states`.
    fn terminal(&self, states: &[StateId], inner: Vec<Bounds>, target: &Target<'_>) -> Inexact {
        let outside = !self.live;
        let fallen = outside.iter().map(|state| (state, Bounds::point(self.fallen)));
        let waited = states.iter().map(|&state| state as usize).zip(inner);
        Inexact::new(waited.chain(fallen), self.chain.states(), target)
    }

    /// The laws on `states` after each wait, if there is one start state and they come cheap.
    fn laws(&self, states: &[StateId], waits: &[f64], target: &Target) -> Result<Option<Vec<Law>>> {
        let live = Subset::ordered(self.chain.states(), states.to_vec());
        let start = match target.states {
            &[start] => live.position(start as usize),
            _ => None,
        };
        let Some((rates, start)) = self.chain.explicit().zip(start) else { return Ok(None) };
        Law::at(rates, &live, start, waits, target.budget)
    }

    /// The expectation of `inner` values. It is exact if every path ends with the same exact value.
    fn weigh(&self, law: &Law, inner: &[Bounds], may_fall: bool) -> Bounds {
        let same = Bounds::point(if may_fall { self.fallen } else { inner[0].low });
        if inner.iter().all(|&value| value == same) {
            same
        } else {
            law.expectation(inner, self.fallen)
        }
    }
}

/// Numbers without their repeats. `1.1 - 0.1` repeats `1`.
struct Distinct {
    values: Vec<f64>,
    /// For each number, its place among the values.
    places: Vec<usize>,
}

impl Distinct {
    fn new(numbers: impl Iterator<Item = f64> + Clone) -> Self {
        let mut values: Vec<f64> = numbers.clone().collect();
        values.sort_by(f64::total_cmp);
        values.dedup_by(|later, first| compare(*later, *first).is_eq());
        let places = numbers.map(|x| values.partition_point(|&value| value <= x) - 1).collect();
        Self { values, places }
    }
}

fn length(interval: &Interval) -> f64 {
    if interval.is_point() { 0.0 } else { (interval.high - interval.low).max(0.0) }
}
