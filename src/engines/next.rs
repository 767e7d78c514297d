//! The next operator, in closed form (Cloth 2006, section 4.5).

use mc_logic::interval::Window;
use mc_models::chain::{Rates, StateId, StateSet};

use super::until::transitions;
use super::{Approx, ErrorKind, Jumps, Values};
use crate::numerics::{Generator, UNIT_ROUNDOFF};

/// The probability that the first transition, perhaps a self-loop, lands in `target` inside a window.
pub(crate) struct Next<'a> {
    pub rates: &'a Rates,
    pub reward: &'a [f64],
    pub jumps: Option<Jumps<'a>>,
    pub target: &'a StateSet,
}

/// The same without a reward bound, where only the total rates into and past the target matter.
pub(crate) struct InTime {
    /// For each state, the rate into the target and that of the other transitions.
    rates: [Vec<f64>; 2],
    terms: usize,
}

/// A transition: whether it lands in the target, its rate and its impulse.
type Move = (bool, f64, f64);

impl Next<'_> {
    pub fn solve(&self, window: Window, states: &[StateId]) -> Values {
        values(states, |state| {
            let moves = transitions(self.rates, self.jumps, state)
                .map(|(target, rate, impulse)| (self.target.contains(target), rate, impulse));
            let terms = transitions(self.rates, self.jumps, state).count();
            probability(moves, terms, self.rates.exit(state), self.reward[state], window)
        })
    }
}

impl InTime {
    pub fn new(chain: &dyn Generator, self_loops: &[f64], target: &StateSet) -> Self {
        let rates = [true, false].map(|inside| {
            let side = |state| f64::from(target.contains(state) == inside);
            let ends: Vec<f64> = (0..chain.states()).map(side).collect();
            let mut rates = vec![0.0; ends.len()];
            chain.multiply(&ends, &mut rates);
            rates.iter_mut().zip(ends.iter().zip(self_loops)).for_each(|(r, (e, l))| *r += e * l);
            rates
        });
        Self { rates, terms: chain.widest_row() + 2 }
    }

    pub fn solve(&self, window: Window, states: &[StateId]) -> Values {
        values(states, |state| {
            let (hits, misses) = (self.rates[0][state], self.rates[1][state]);
            let moves = [(true, hits, 0.0), (false, misses, 0.0)].into_iter();
            probability(moves.filter(|one| one.1 > 0.0), self.terms, hits + misses, 0.0, window)
        })
    }
}

fn values(states: &[StateId], probability: impl Fn(usize) -> Approx) -> Values {
    let entries = states.iter().map(|&state| probability(state as usize)).collect();
    Values { entries, kind: ErrorKind::Bound, engine: "closed form" }
}

/// The sum of `rate / E (exp(-E low) - exp(-E high))`, where `[low, high]` are the sojourn times that
/// bring a transition into the window. The `exit` rate `E` is a sum of that many `terms`.
fn probability(
    moves: impl Iterator<Item = Move>,
    terms: usize,
    exit: f64,
    reward: f64,
    window: Window,
) -> Approx {
    let roundings = 8.0 + 2.0 * terms as f64;
    let (mut sum, mut may_miss) = (Approx::exact(0.0), false);
    for (hits, rate, impulse) in moves {
        let Some(times) = window.along(impulse, reward).filter(|t| hits && !t.is_point()) else {
            may_miss = true;
            continue;
        };
        may_miss |= times.low > 0.0 || times.is_bounded();
        let survival = |time: f64| rate / exit * (-exit * time).exp();
        let term = -survival(times.low) * (-exit * (times.high - times.low)).exp_m1();
        // A relative change of an end moves the term by that much times `E t exp(-E t)`.
        let shift =
            |time: f64| if survival(time) > 0.0 { exit * time * survival(time) } else { 0.0 };
        sum.value += term;
        sum.error += roundings * UNIT_ROUNDOFF * (term + shift(times.low) + shift(times.high));
        sum.error = sum.error.max(f64::MIN_POSITIVE);
    }
    if may_miss || exit == 0.0 { sum } else { Approx::exact(1.0) }
}
