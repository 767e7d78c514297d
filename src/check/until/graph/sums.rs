//! The sums of impulses along paths: the least, the greatest, and all of them.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::hash::Hash;

use indexmap::IndexMap;
use mc_logic::interval::compare;
use mc_models::chain::{Rates, StateId, StateSet};

use crate::engines::Until;
use crate::numerics::graph::{Incoming, reaching, sccs};
use crate::numerics::rational::common_unit;

/// Whether some sum lies in an interval is NP-complete, so [`Paths::each_sum`] stops after this many
/// steps, which take some 10 ms, and a few more for each transition, which keeps it linear.
const MAX_STEPS: usize = 1 << 18;
const STEPS_PER_TRANSITION: usize = 4;

/// Which of a state's paths counts.
#[derive(Clone, Copy)]
pub(super) enum Extreme {
    Least,
    Greatest,
}

/// What a path adds to its sum by ending in a state, if it may end there.
pub(super) type Ends<'a> = &'a dyn Fn(usize) -> Option<f64>;

/// The paths of an until that stay `within` some states.
#[derive(Clone, Copy)]
pub(super) struct Paths<'a> {
    until: &'a Until<'a>,
    within: &'a StateSet,
    single_rate: bool,
    /// The unit of the impulses, if they have one. Whole units add up without rounding.
    unit: Option<f64>,
}

impl<'a> Paths<'a> {
    /// The paths through safe states.
    pub fn new(until: &'a Until<'a>) -> Self {
        let unit = until.jumps.and_then(|jumps| common_unit(jumps.impulses.iter().copied()));
        Self { until, within: until.safe, single_rate: false, unit }
    }

    pub fn within(self, within: &'a StateSet) -> Self {
        Self { within, ..self }
    }

    /// Those whose states all have the same reward rate.
    pub fn single_rate(self) -> Self {
        Self { single_rate: true, ..self }
    }

    /// The states whose extreme sum is accepted. Without impulses the ends are judged in their
    /// place, so `accept` must be monotone in the sum, and the same for all states of a path.
    pub fn starts(
        self,
        extreme: Extreme,
        ends: Ends<'_>,
        accept: impl Fn(usize, f64) -> bool,
    ) -> StateSet {
        let accepted = |sums: Ends<'_>| {
            StateSet::from_fn(self.until.states(), |state| {
                self.within.contains(state) && sums(state).is_some_and(|sum| accept(state, sum))
            })
        };
        if self.until.jumps.is_some() {
            let sums = self.sums(extreme, ends);
            return accepted(&|state| sums[state]);
        }
        match accepted(ends) {
            ends if ends.is_empty() => ends,
            ends if self.single_rate => reaching(&self.graph(), &ends, self.within),
            ends => reaching(self.until.rates, &ends, self.within),
        }
    }

    /// The extreme sum of each state that has a path to one of the `ends`.
    pub fn sums(self, extreme: Extreme, ends: Ends<'_>) -> Vec<Option<f64>> {
        let unit = self.unit.unwrap_or(1.0);
        let end = |state| ends(state).filter(|_| self.within.contains(state)).map(|sum| sum / unit);
        let mut sums: Vec<_> = (0..self.until.states()).map(end).collect();
        match extreme {
            Extreme::Least => self.shorten(&mut sums),
            Extreme::Greatest => self.lengthen(&mut sums),
        }
        sums.iter_mut().flatten().for_each(|sum| *sum *= unit);
        sums
    }

    /// Dijkstra's algorithm, backwards. The bits of sums are ordered as the sums are.
    fn shorten(self, sums: &mut [Option<f64>]) {
        let incoming = self.incoming();
        let entry = |(state, sum): (usize, &Option<f64>)| Some((Reverse((*sum)?.to_bits()), state));
        let mut queue: BinaryHeap<_> = sums.iter().enumerate().filter_map(entry).collect();
        while let Some((Reverse(bits), state)) = queue.pop() {
            let sum = f64::from_bits(bits);
            if sums[state] != Some(sum) {
                continue;
            }
            for &(source, impulse) in incoming.of(state) {
                if sums[source].is_none_or(|known| sum + impulse < known) {
                    sums[source] = Some(sum + impulse);
                    queue.push((Reverse((sum + impulse).to_bits()), source));
                }
            }
        }
    }

    /// The states of a component share their greatest sum, which an impulse inside makes infinite.
    fn lengthen(self, sums: &mut [Option<f64>]) {
        for members in sccs(&self.graph(), self.within).iter() {
            let (mut greatest, mut has_cycle) = (None, false);
            for &state in members {
                greatest = greater(greatest, sums[state as usize]);
                for (target, impulse) in self.steps(state as usize) {
                    greatest = greater(greatest, sums[target].map(|sum| sum + impulse));
                    has_cycle |=
                        impulse > 0.0 && members.binary_search(&(target as StateId)).is_ok();
                }
            }
            let greatest = greatest.map(|sum| if has_cycle { f64::INFINITY } else { sum });
            members.iter().for_each(|&state| sums[state as usize] = greatest);
        }
    }

    /// Follows the paths backwards from the `ends`, each a state, a sum and a summary of the path,
    /// which `passing` updates for a further state. `visit` gets each distinct such triple, and says
    /// whether longer paths matter. The result is whether all were visited.
    pub fn each_sum<T: Copy + Eq + Hash>(
        self,
        ends: impl Iterator<Item = (usize, f64, T)>,
        passing: impl Fn(T, usize) -> T,
        mut visit: impl FnMut(usize, f64, T) -> bool,
    ) -> bool {
        let incoming = self.incoming();
        // Sums that differ in the order of their terms differ in their last bits.
        let entry = |state: usize, sum: f64, summary| ((state, sum.to_bits() >> 4, summary), sum);
        let mut found: IndexMap<_, _> =
            ends.map(|(state, sum, summary)| entry(state, self.units(sum), summary)).collect();
        let (mut next, mut steps) = (0, 0);
        while let Some((&(state, _, summary), &sum)) = found.get_index(next) {
            if steps > MAX_STEPS + STEPS_PER_TRANSITION * incoming.len() {
                return false;
            }
            if visit(state, sum * self.unit.unwrap_or(1.0), summary) {
                for &(source, impulse) in incoming.of(state) {
                    let (key, sum) = entry(source, sum + impulse, passing(summary, source));
                    found.entry(key).or_insert(sum);
                    steps += 1;
                }
            }
            next += 1;
        }
        true
    }

    fn units(self, impulse: f64) -> f64 {
        self.unit.map_or(impulse, |unit| (impulse / unit).round())
    }

    /// The transitions that a path may take from `state`: their targets, and their impulses in units.
    fn steps(self, state: usize) -> impl Iterator<Item = (usize, f64)> + 'a {
        let reward = self.until.reward;
        let allowed = move |&(target, ..): &(usize, f64, f64)| {
            self.within.contains(target)
                && (!self.single_rate || compare(reward[state], reward[target]).is_eq())
        };
        let transitions = self.until.transitions(state).filter(allowed);
        transitions.map(move |(target, _, impulse)| (target, self.units(impulse)))
    }

    /// The steps by their target: their sources, and their impulses in units.
    fn incoming(self) -> Incoming<(usize, f64)> {
        let from =
            move |source| self.steps(source).map(move |(to, impulse)| (to, (source, impulse)));
        Incoming::new(self.until.states(), || self.within.iter().flat_map(from))
    }

    fn graph(self) -> Rates {
        Rates::from_rows(self.until.states(), |state, row| {
            if self.within.contains(state) {
                row.extend(self.steps(state).map(|(target, _)| (target as StateId, 1.0)));
            }
        })
    }
}

fn greater(a: Option<f64>, b: Option<f64>) -> Option<f64> {
    a.into_iter().chain(b).reduce(f64::max)
}
