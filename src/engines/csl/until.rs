//! Until with a time interval (Baier, Haverkort, Hermanns and Katoen 2003), and its complement.

use mc_logic::interval::Interval;
use mc_models::chain::StateSet;
use mc_models::error::Result;

use super::delay::Delay;
use super::expectation::{at_exit, at_times};
use super::{LINEAR, TRANSIENT, indicator, target, values};
use crate::engines::{Request, Values, in_groups};
use crate::numerics::{Bounds, Generator, Target};

/// The probability of `safe U goal` for each time interval.
pub(crate) fn until(
    chain: &dyn Generator,
    safe: &StateSet,
    goal: &StateSet,
    times: &[Interval],
    req: &Request,
) -> Result<Vec<Values>> {
    Paths { chain, safe, goal, negated: false }.solve(times, req)
}

/// One minus [`until`], with an error that is relative to this value.
pub(crate) fn not_until(
    chain: &dyn Generator,
    safe: &StateSet,
    goal: &StateSet,
    times: &[Interval],
    req: &Request,
) -> Result<Vec<Values>> {
    Paths { chain, safe, goal, negated: true }.solve(times, req)
}

/// The paths that satisfy an until formula, or those that do not.
struct Paths<'a> {
    chain: &'a dyn Generator,
    safe: &'a StateSet,
    goal: &'a StateSet,
    negated: bool,
}

impl Paths<'_> {
    fn solve(&self, times: &[Interval], req: &Request) -> Result<Vec<Values>> {
        let fallen = f64::from(self.negated);
        let inner = &|lengths: &[f64], target: &Target<'_>| self.within(lengths, target);
        let delay = Delay { chain: self.chain, live: self.safe, fallen, scale: 1.0, inner };
        let table = delay.solve(times, &target(req))?;
        let rows = table.into_iter().zip(times).map(|(mut row, time)| {
            for (bounds, &state) in row.iter_mut().zip(req.states) {
                // Without the instant 0, the first state is passed through, and so must be safe.
                if time.is_empty() || (!time.has_zero() && !self.safe.contains(state as usize)) {
                    *bounds = Bounds::point(fallen);
                }
                bounds.high = bounds.high.min(1.0);
            }
            values(row, if time.low == 0.0 && !time.is_bounded() { LINEAR } else { TRANSIENT })
        });
        Ok(rows.collect())
    }

    /// The probabilities for the intervals from 0 to each of `ends`.
    fn within(&self, ends: &[f64], target: &Target<'_>) -> Result<Vec<Vec<Bounds>>> {
        let live = &self.chain.reaching(self.goal, self.safe)? - self.goal;
        let terminal = if self.negated { indicator(&!self.goal) } else { indicator(self.goal) };
        in_groups(ends, f64::is_finite, |is_finite, ends| {
            if is_finite {
                return at_times(self.chain, &live, &terminal, ends, target);
            }
            Ok(vec![at_exit(self.chain, &live, &terminal, target)?; ends.len()])
        })
    }
}
