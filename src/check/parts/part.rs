//! One independent part, and the law of the classes of its states.

use mc_models::budget::Budget;
use mc_models::chain::{Initial, Mrm, Rates, StateId, StateSet};
use mc_models::error::Result;

use crate::engines::{Request, Values, csl};
use crate::numerics::transient::Law;
use crate::numerics::{Bounds, Generator, Matrix, Subset, UNIT_ROUNDOFF};

/// Up to this many steps, one forward pass for all classes is cheaper than a backward pass for each,
/// which may end early.
const MAX_FORWARD_STEPS: f64 = 1e3;

pub(crate) struct Part {
    rates: Rates,
    starts: Vec<StateId>,
    weights: Vec<f64>,
    /// The class of each state.
    classes: Vec<usize>,
    pub class_count: usize,
    /// The greatest rate at which a state is left.
    pub fastest: f64,
}

impl Part {
    pub fn new(Mrm { rates, initial, .. }: Mrm, classes: Vec<usize>, class_count: usize) -> Self {
        let Initial::Distribution(start) = initial else { unreachable!("a part has one start") };
        let (starts, weights) = start.into_iter().unzip();
        let fastest = Matrix::fastest_rate(&rates, &Subset::new(&StateSet::full(classes.len())));
        Self { rates, starts, weights, classes, class_count, fastest }
    }

    pub fn states(&self) -> usize {
        self.classes.len()
    }

    /// The changes of class that a transition makes.
    pub fn moves(&self) -> Vec<(usize, usize)> {
        let mut moves = Vec::new();
        for (state, &from) in self.classes.iter().enumerate() {
            let targets = self.rates.row(state).map(|(target, _)| self.classes[target]);
            moves.extend(targets.filter(|&to| to != from).map(|to| (from, to)));
        }
        moves.sort_unstable();
        moves.dedup();
        moves
    }

    /// For each of the `times`, the probability of each class, within a relative `epsilon`.
    pub fn laws(&self, times: &[f64], epsilon: f64, budget: &Budget) -> Result<Vec<Vec<Bounds>>> {
        let (all, horizon) = (StateSet::full(self.states()), crate::numerics::greatest(times));
        let mut laws = vec![vec![Bounds::ZERO; self.class_count]; times.len()];
        let steps = self.fastest * horizon;
        if times.iter().all(|&time| self.fastest * time > 0.0)
            && steps <= MAX_FORWARD_STEPS * self.class_count as f64
        {
            let start: Vec<_> =
                self.starts.iter().map(|&it| it as usize).zip(self.weights.clone()).collect();
            let found = Law::after(&self.rates, &Subset::new(&all), &start, times, budget)?;
            for (law, found) in laws.iter_mut().zip(found) {
                for (&class, mass) in self.classes.iter().zip(found.masses()) {
                    law[class].low += mass.low;
                    law[class].high += mass.high;
                }
                law.iter_mut().for_each(|sum| *sum = sum.widened(self.rounding()));
            }
            return Ok(laws);
        }
        let request = Request::new(&self.starts, epsilon, budget);
        for class in 0..self.class_count {
            let inside: Vec<f64> = self.classes.iter().map(|&it| f64::from(it == class)).collect();
            let found = csl::transient(&self.rates, &all, &inside, times, &request)?;
            laws.iter_mut().zip(&found).for_each(|(law, values)| law[class] = self.mean(values));
        }
        Ok(laws)
    }

    /// The long-run probability of each class.
    pub fn limit(&self, epsilon: f64, budget: &Budget) -> Result<Vec<Bounds>> {
        let request = Request::new(&self.starts, epsilon, budget);
        let share = |class| {
            let inside = StateSet::from_fn(self.states(), |state| self.classes[state] == class);
            Ok(self.mean(&csl::long_run(&self.rates, &inside, &request)?))
        };
        (0..self.class_count).map(share).collect()
    }

    /// 1 for each class that occurs in a BSCC, and a bound on the mean time from any state to a BSCC.
    pub fn settling(&self, budget: &Budget) -> Result<(Vec<Bounds>, f64)> {
        /// It only scales the tail of an integral.
        const ROUGHLY: f64 = 0.1;
        let bottom = StateSet::of(self.states(), self.rates.bsccs()?.iter().flatten().copied());
        let mut recurring = vec![Bounds::ZERO; self.class_count];
        bottom.iter().for_each(|state| recurring[self.classes[state]] = Bounds::point(1.0));
        let (all, time) = (StateSet::full(self.states()).ids(), vec![1.0; self.states()]);
        let request = Request::new(&all, ROUGHLY, budget);
        let times = csl::rewards::until_goal(&self.rates, &time, &bottom, &request)?;
        Ok((recurring, times.entries.iter().map(|time| time.high()).fold(0.0, f64::max)))
    }

    /// The mean of values in the first states.
    fn mean(&self, values: &Values) -> Bounds {
        let mut sum = Bounds::ZERO;
        for (value, weight) in values.entries.iter().zip(&self.weights) {
            sum.low += weight * value.low().max(0.0);
            sum.high += weight * value.high();
        }
        sum.widened(self.rounding())
    }

    fn rounding(&self) -> f64 {
        (self.states() + 2) as f64 * UNIT_ROUNDOFF
    }
}
