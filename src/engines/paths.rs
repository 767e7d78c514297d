//! Path exploration (Qureshi and Sanders; Cloth 2006, section 5.3): a sum over the uniformised
//! paths that are heavier than a weight, with a bound on what the others may add.
//!
//! Paths of one length that end in the same state and have the same colouring (the number of visits
//! to each reward class) are merged. Diniz's recursion gives the reward's law for a colouring.

use std::collections::BTreeMap;

use mc_logic::interval::Window;
use mc_models::error::{Cause, Error, Result};

use super::{Approx, Cost, Engine, ErrorKind, Parameter, Request, Size, Until, Values};
use crate::numerics::{Generator, Matrix, Poisson, Subset, UNIT_ROUNDOFF, poisson};

/// The most merged paths of one length.
const MAX_PATHS: usize = 5_000_000;

/// The visits to the reward classes that a path has met, as (class, count) by class.
type Colouring = Vec<(u32, u32)>;

pub(crate) struct Paths;

impl Engine for Paths {
    fn name(&self) -> &'static str {
        "paths"
    }

    fn parameter(&self) -> Parameter {
        Parameter::Weight
    }

    fn cost(&self, until: &Until, windows: &[Window], request: &Request) -> Result<Cost, String> {
        until.require_corner()?;
        // The number of paths is not known beforehand. Those that there must be are counted.
        let size = Size::of(until);
        let length = poisson::right_point(size.fastest * until.window.time.high, request.epsilon);
        let bytes = size.matrix_bytes() + 16.0 * length;
        Ok(Cost { seconds: 1e-9 * length * length, bytes }.times(windows.len()))
    }

    fn solve(&self, until: &Until, windows: &[Window], request: &Request) -> Result<Vec<Values>> {
        until.each(windows, |until| {
            let explorer = Explorer::new(until, request)?;
            let starts = explorer.live.positions_of(request.states).into_iter();
            let entries =
                starts.map(|start| explorer.solve(start, request)).collect::<Result<_>>()?;
            Ok(Values { entries, kind: ErrorKind::Bound, engine: self.name() })
        })
    }
}

struct Explorer {
    live: Subset,
    matrix: Matrix,
    /// The probability of success in one step.
    success: Vec<f64>,
    /// The distinct rewards in ascending order, and each live state's index into them.
    rewards: Vec<f64>,
    class: Vec<u32>,
    steps: Poisson,
    mean: f64,
    /// The reward per unit of time that the bounds allow, `y / t`.
    allowed: f64,
}

impl Explorer {
    fn new(until: &Until<'_>, request: &Request<'_>) -> Result<Self> {
        let (rates, time) = (until.inside(), until.window.time.high);
        let live = Subset::ordered(rates.states(), until.waiting().ids());
        let rate = Matrix::fastest_rate(&rates, &live).max(f64::MIN_POSITIVE);
        let rewards = until.reward_classes_in(until.waiting().iter());
        let class = |own: f64| rewards.partition_point(|&other| other < own) as u32;
        Ok(Self {
            matrix: Matrix::uniformised(&rates, &live, rate),
            success: until.success_in_a_step(rate),
            class: live.gather(until.reward).into_iter().map(class).collect(),
            steps: Poisson::new(rate * time, request.epsilon / 4.0, request.budget)?,
            mean: rate * time,
            allowed: until.window.reward.high / time,
            rewards,
            live,
        })
    }

    /// Lowers the weight until the lighter paths are within epsilon, unless the user has fixed it.
    fn solve(&self, start: usize, request: &Request<'_>) -> Result<Approx> {
        let mut weight = request.weight.unwrap_or(request.epsilon * 1e-3);
        loop {
            let (approx, discarded) = self.explore(start, weight, request)?;
            if request.weight.is_some() || discarded <= request.epsilon / 2.0 {
                return Ok(approx);
            }
            weight *= 0.1 * request.epsilon / discarded;
        }
    }

    /// The probability from `start`, and the part of its error that is due to light paths.
    fn explore(&self, start: usize, weight: f64, request: &Request<'_>) -> Result<(Approx, f64)> {
        let mut paths =
            BTreeMap::from([(vec![(self.class[start], 1)], BTreeMap::from([(start, 1.0)]))]);
        let (mut sum, mut discarded, mut terms) = (0.0, 0.0, 0usize);
        for length in 1..=self.steps.right() {
            let mut longer: BTreeMap<Colouring, BTreeMap<usize, f64>> = BTreeMap::new();
            let (still_to_come, mut count) =
                (poisson::upper_tail(self.mean, (length - 1) as f64), 0);
            for (colouring, ends) in &paths {
                request.budget.progress(
                    "exploring paths",
                    length as u64,
                    Some(self.steps.right() as u64),
                )?;
                let (mut winning, mut next) = (0.0, BTreeMap::new());
                for (&state, &probability) in ends {
                    if probability <= weight {
                        discarded += probability * still_to_come;
                        continue;
                    }
                    winning += probability * self.success[state];
                    for (target, step) in self.matrix.row(state).filter(|&(_, step)| step > 0.0) {
                        *next.entry(target).or_insert(0.0) += probability * step;
                    }
                }
                if winning > 0.0 {
                    sum += winning * self.within_bound(colouring, length);
                    terms += ends.len();
                }
                count += next.len();
                for (target, probability) in next {
                    let ends = longer.entry(visiting(colouring, self.class[target])).or_default();
                    *ends.entry(target).or_insert(0.0) += probability;
                }
                request.budget.reserve("the paths of one length", 400.0 * count as f64)?;
                if count > MAX_PATHS {
                    let message = format!(
                        "more than {MAX_PATHS} paths of one length are heavier than {weight:e}"
                    );
                    return Err(Error::new(Cause::Size, message)
                        .help("raise Options::weight, or try Options::engine sericola"));
                }
            }
            paths = longer;
        }
        let roundings = (self.steps.right() + 1) * (self.matrix.widest_row() + 12) + terms;
        let rounding = UNIT_ROUNDOFF * roundings as f64 + self.steps.rounding;
        Ok((Approx { value: sum, error: discarded + self.steps.lost + rounding }, discarded))
    }

    /// The probability that a path with this colouring, which enters the goal with step `length`,
    /// does so in time and within the reward bound. Each later step adds a visit without reward.
    ///
    /// `column[g]` is Diniz's value for the first `g` visits above the allowed rate and all those
    /// not above it so far (Cloth's equation 5.11).
    fn within_bound(&self, colouring: &Colouring, length: usize) -> f64 {
        let visits = colouring.iter().flat_map(|&(class, count)| {
            std::iter::repeat_n(self.rewards[class as usize], count as usize)
        });
        let (dear, cheap): (Vec<f64>, Vec<f64>) = visits.partition(|&reward| reward > self.allowed);
        let mut column = vec![0.0; dear.len()];
        let mut visit = |low: f64| {
            column.iter_mut().zip(&dear).fold(1.0, |fewer, (value, high)| {
                let share = (self.allowed - low) / (high - low);
                *value = (1.0 - share) * *value + share * fewer;
                *value
            })
        };
        for low in cheap {
            visit(low);
        }
        (length..=self.steps.right()).map(|steps| visit(0.0) * self.steps.weight(steps)).sum()
    }
}

fn visiting(colouring: &Colouring, class: u32) -> Colouring {
    let mut longer = colouring.clone();
    match longer.binary_search_by_key(&class, |&(class, _)| class) {
        Ok(index) => longer[index].1 += 1,
        Err(index) => longer.insert(index, (class, 1)),
    }
    longer
}
