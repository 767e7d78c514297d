//! Impulses under an upper reward bound, as a larger problem without them.
//!
//! A path that succeeds has earned some sum `m` of impulses, which leaves `y - m` for its reward
//! rates. In the larger chain a state knows what is yet to be earned, and succeeds only with none.

use std::collections::BTreeSet;

use mc_logic::interval::{Interval, Window};
use mc_models::chain::{Rates, StateId, StateSet};
use mc_models::error::{Cause, Error, Result};

use super::until::distance;
use super::{Request, Success, Until};
use crate::numerics::rational::common_unit;
use crate::numerics::{Subset, poisson};

/// The most sums of impulses, which is where their square becomes a burden.
const MAX_SUMS: usize = 100_000;

/// The chain on pairs of a waiting state and a sum, followed by a goal and a failure state.
pub(crate) struct Expansion {
    rates: Rates,
    reward: Vec<f64>,
    safe: StateSet,
    goal: StateSet,
    waiting: Subset,
    /// For each sum, the window that it leaves.
    pub windows: Vec<Window>,
    /// A bound on the probability of the sums that are left out.
    pub lost: f64,
}

impl Expansion {
    /// For an until whose window starts at once and bounds the reward.
    pub fn new(until: &Until<'_>, request: &Request<'_>) -> Result<Self> {
        let Window { time, reward: bound } = until.window;
        let waiting = Subset::new(&until.waiting());
        let transitions =
            || waiting.members().iter().flat_map(|&state| until.transitions(state as usize));
        let paying = |&state: &StateId| {
            let transitions = until.transitions(state as usize);
            transitions.filter(|&(.., impulse)| impulse > 0.0).map(|(_, rate, _)| rate).sum()
        };
        let mean = waiting.members().iter().map(paying).fold(0.0, f64::max) * time.high;
        let most_jumps = if mean < 1e12 {
            poisson::right_point(mean, request.epsilon / 8.0)
        } else {
            f64::INFINITY
        };
        let sums = Sums::new(transitions().map(|(.., impulse)| impulse), bound, most_jumps)?;
        let entries = transitions().count() as f64 * sums.len() as f64;
        request.budget.admit_states((waiting.len() * sums.len()) as u64)?;
        request.budget.reserve("the chain of states and sums of impulses", 48.0 * entries)?;
        if entries > f64::from(u32::MAX) {
            return Err(too_many());
        }

        let pairs = waiting.len() * sums.len();
        let rates = Rates::from_rows(pairs + 2, |pair, row| {
            if pair >= pairs {
                return;
            }
            for (target, rate, impulse) in
                until.transitions(waiting.members()[pair % waiting.len()] as usize)
            {
                let level = sums.before(pair / waiting.len(), impulse);
                let next = match (level, waiting.position(target)) {
                    (Some(0), _) if until.goal.contains(target) => pairs,
                    (Some(level), Some(position)) if !until.goal.contains(target) => {
                        level * waiting.len() + position
                    }
                    _ => pairs + 1,
                };
                row.push((next as StateId, rate));
            }
        });
        let window = |level: usize| {
            let rest = distance(sums.amount(level), bound.high);
            Window { time: Interval::closed(0.0, time.high), reward: Interval::closed(0.0, rest) }
        };
        Ok(Self {
            rates,
            reward: [waiting.gather(until.reward).repeat(sums.len()), vec![0.0; 2]].concat(),
            safe: StateSet::from_fn(pairs + 2, |pair| pair < pairs),
            goal: StateSet::of(pairs + 2, [pairs as StateId]),
            windows: (0..sums.len()).map(window).collect(),
            lost: if sums.is_complete { 0.0 } else { poisson::upper_tail(mean, most_jumps) },
            waiting,
        })
    }

    pub fn until(&self) -> Until<'_> {
        let Self { rates, reward, safe, goal, .. } = self;
        Until {
            rates,
            reward,
            jumps: None,
            safe,
            goal,
            success: Success::Occupy,
            window: self.windows[0],
        }
    }

    /// The waiting `states`, each with the sum of this index yet to be earned.
    pub fn pairs(&self, states: &[StateId], sum: usize) -> Vec<StateId> {
        let positions = self.waiting.positions_of(states).into_iter();
        positions.map(|position| (sum * self.waiting.len() + position) as StateId).collect()
    }
}

/// The amounts that impulses can add up to within a range from 0. Each is a level.
pub(crate) struct Sums {
    range: Interval,
    unit: f64,
    /// In units, ascending.
    sums: Vec<u64>,
    /// Whether more terms would add none.
    is_complete: bool,
}

impl Sums {
    /// The sums of at most `max_terms` of the `impulses`.
    pub fn new(
        impulses: impl Iterator<Item = f64>,
        range: Interval,
        max_terms: f64,
    ) -> Result<Self> {
        let distinct: BTreeSet<u64> =
            impulses.filter(|&i| range.contains(i)).map(f64::to_bits).collect();
        let impulses = || distinct.iter().copied().map(f64::from_bits);
        // Impulses without a common unit are rounded in their last bits, so that sums are exact.
        let unit = common_unit(impulses()).filter(|unit| range.high / unit < 1e18);
        let unit = unit.unwrap_or(range.high / (1u64 << 60) as f64).max(f64::MIN_POSITIVE);
        let steps: BTreeSet<u64> =
            impulses().map(|impulse| (impulse / unit).round() as u64).collect();
        let (mut sums, mut newest, mut terms) = (BTreeSet::from([0]), vec![0], 0.0);
        while !newest.is_empty() && terms < max_terms {
            let longer = newest.iter().flat_map(|sum| steps.iter().map(move |step| sum + step));
            let is_new = |&sum: &u64| range.contains(sum as f64 * unit) && sums.insert(sum);
            newest = longer.filter(is_new).take(MAX_SUMS).collect();
            terms += 1.0;
            if sums.len() > MAX_SUMS {
                return Err(too_many());
            }
        }
        Ok(Self { range, unit, sums: sums.into_iter().collect(), is_complete: newest.is_empty() })
    }

    /// The sums that `bound` must tell apart: up to its upper end, or else below its lower one.
    pub fn for_bound(impulses: impl Iterator<Item = f64>, bound: Interval) -> Result<Self> {
        let range = match bound.is_bounded() {
            true => Interval { low: 0.0, low_open: false, ..bound },
            false => bound.below(),
        };
        Self::new(impulses, range, f64::INFINITY)
    }

    pub fn len(&self) -> usize {
        self.sums.len()
    }

    pub fn amount(&self, level: usize) -> f64 {
        self.sums[level] as f64 * self.unit
    }

    /// The level that `impulse` leads to from `level`, unless it leaves the range.
    pub fn after(&self, level: usize, impulse: f64) -> Option<usize> {
        self.sums.binary_search(&(self.sums.get(level)? + self.units(impulse)?)).ok()
    }

    /// The level from which `impulse` leads to `level`.
    fn before(&self, level: usize, impulse: f64) -> Option<usize> {
        self.sums.binary_search(&self.sums[level].checked_sub(self.units(impulse)?)?).ok()
    }

    fn units(&self, impulse: f64) -> Option<u64> {
        self.range.contains(impulse).then(|| (impulse / self.unit).round() as u64)
    }
}

fn too_many() -> Error {
    let message =
        format!("the impulses have too many sums below the bound; the limit is {MAX_SUMS}");
    Error::new(Cause::Size, message)
}
