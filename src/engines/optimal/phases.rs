//! An until in which each goal counts during an interval of its own.
//!
//! Between two ends of those intervals the goals are the same, so each such phase is a horizon whose
//! end values are those of the next.

use mc_logic::interval::{Interval, compare};
use mc_models::chain::StateSet;
use mc_models::error::Result;

use super::automaton::Gains;
use super::{Optimum, Problem, TIMED, target};
use crate::engines::Request;
use crate::numerics::{Bounds, Target};

/// The absolute error of the phases, as a share of epsilon. Values above it keep all their digits.
const FLOOR: f64 = 1e-6;

impl Problem<'_> {
    /// The probability of being in a state at one of its `times`, having been in `safe` ones before,
    /// or if `negated` that of the other paths. It has no decisions.
    pub fn until_in_phases(
        &self,
        safe: &StateSet,
        times: &[Option<Interval>],
        negated: bool,
        request: &Request<'_>,
    ) -> Result<Optimum> {
        let problem = Self { with_scheduler: false, ..*self };
        let (fallen, risen) =
            (Bounds::point(f64::from(negated)), Bounds::point(f64::from(!negated)));
        let mut cuts = Vec::from_iter(times.iter().flatten().flat_map(|it| [it.low, it.high]));
        cuts.extend([0.0, f64::INFINITY]);
        cuts.sort_by(f64::total_cmp);
        cuts.dedup_by(|a, b| compare(*a, *b).is_eq());
        let goals = |counts: &dyn Fn(Interval) -> bool| {
            StateSet::from_fn(times.len(), |state| times[state].is_some_and(counts))
        };
        let mut waiting = safe.ids();
        waiting.retain(|&state| (state as usize) < self.automaton.tangible);
        // A path that waits in a goal at the end of a phase has succeeded too.
        let ends = |goal: &StateSet, end: f64, later: &[Bounds]| {
            let mut ends = vec![fallen; times.len()];
            for state in waiting.iter().map(|&state| state as usize) {
                let counts = times[state].is_some_and(|it| it.contains(end));
                ends[state] = if counts { risen } else { later[state] };
            }
            goal.iter().for_each(|state| ends[state] = risen);
            ends
        };

        let (whole, none) = (target(request), Gains::default());
        let inner = Target { states: &waiting, floor: FLOOR * whole.relative, ..whole };
        let mut values = vec![fallen; times.len()];
        for (done, &[start, end]) in (1..).zip(cuts.array_windows().rev()) {
            let goal = goals(&|it| compare(it.low, start).is_le() && compare(end, it.high).is_le());
            let (live, ends) = (safe - &goal, ends(&goal, end, &values));
            // The error of a phase includes those of the later ones.
            let target = inner.share(f64::from(done) / cuts.len() as f64);
            values = match end.is_finite() {
                true => problem.within(&live, ends, &none, end - start, request, &target)?.values,
                false => problem.eventually(&live, ends, fallen, &target)?.values,
            };
        }
        let goal = goals(&Interval::has_zero);
        let ends = ends(&goal, 0.0, &values);
        let stage = problem.within(&(safe - &goal), ends, &none, 0.0, request, &whole)?;
        Ok(problem.optimum(stage, TIMED, request))
    }
}
