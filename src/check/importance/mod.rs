//! The probability of a top event given each of some basic events, from independent parts.
//! `docs/importance.md` has the definitions and the method.

mod cut_sets;
mod difference;

use mc_models::budget::Budget;
use mc_models::error::{Cause, Error, Result};
use mc_models::network::{Expr, Network, Parts};
use rayon::prelude::*;

pub(crate) use cut_sets::{CutSets, Gate};

use super::parts::diagram::{Condition, total_probability};
use super::parts::probabilities;
use super::parts::structure::Structure;
use crate::numerics::Bounds;
use difference::Differences;

const ONE: Bounds = Bounds::point(1.0);
/// A measure is a quotient of up to three probabilities, and each of those may divide by a fourth.
const SHARE: f64 = 1.0 / 8.0;

/// A top event `F` and some basic events, each of which reads one part.
pub(crate) struct Observed {
    structure: Structure,
    events: Vec<Condition>,
}

/// What a basic event `X` says about the top event.
#[derive(Clone, Copy)]
pub(crate) struct Influence {
    /// `P(X)`.
    pub probability: Bounds,
    /// `P(F | X)` and `P(F | not X)`, unless the condition cannot hold.
    pub given_failed: Option<Bounds>,
    pub given_working: Option<Bounds>,
    /// Two numbers whose difference is that of those two. They leave out the terms that both share.
    pub difference: Option<[Bounds; 2]>,
}

/// The finest independent parts of `network`.
pub(crate) fn parts_of(network: &Network) -> Result<Parts<'_>> {
    let parts = Parts::of(network, &[]).or_else(|| Parts::whole(network));
    parts.ok_or_else(|| Error::new(Cause::Unsupported, "the model must have one initial state"))
}

/// The probability that all of some independent events occur.
pub(crate) fn product(factors: impl IntoIterator<Item = Bounds>) -> Bounds {
    let factors = factors.into_iter().filter(|&factor| factor != ONE);
    factors.reduce(|a, b| total_probability([(a, b)])).unwrap_or(ONE)
}

impl Observed {
    /// Fails with `Cause::Unsupported` if a choice matters.
    pub fn new(network: &Network, top: &Expr, events: &[Expr], budget: &Budget) -> Result<Self> {
        let (structure, events) =
            Structure::with_marks(&parts_of(network)?, top, events, &[], budget)?;
        Ok(Self { structure, events })
    }

    /// Whether the top event can end.
    pub fn is_repaired(&self) -> bool {
        !self.structure.keeps(true)
    }

    /// The greatest rate at which a part leaves a state.
    pub fn fastest(&self) -> f64 {
        self.structure.parts.iter().map(|part| part.fastest).fold(0.0, f64::max)
    }

    /// The probability of the top event at `time`, which may be infinite.
    pub fn top(&self, time: f64, epsilon: f64, budget: &Budget) -> Result<Bounds> {
        let laws = self.laws(time, epsilon, budget)?;
        Ok(probability(&self.structure.condition, &slices(&laws)))
    }

    /// Likewise at some finite `times`.
    pub fn curve(&self, times: &[f64], epsilon: f64, budget: &Budget) -> Result<Vec<Bounds>> {
        let both = probabilities(&self.structure, times, epsilon, budget)?;
        Ok(both.into_iter().map(|[_, holds]| holds).collect())
    }

    /// The influence of each basic event at `time`.
    pub fn influences(&self, time: f64, epsilon: f64, budget: &Budget) -> Result<Vec<Influence>> {
        let laws = self.laws(time, epsilon, budget)?;
        let (top, laws) = (&self.structure.condition, slices(&laws));
        let mut differences = Differences::new(top, &laws);
        let influence = |event: &Condition| {
            budget.check()?;
            let probability = probability(event, &laws);
            if event.root <= 1 {
                let given = |root| (event.root == root).then(|| self::probability(top, &laws));
                let (given_failed, given_working) = (given(1), given(0));
                return Ok(Influence {
                    probability,
                    given_failed,
                    given_working,
                    difference: None,
                });
            }
            let (level, classes) = &event.nodes[event.root];
            assert!(classes.iter().all(|&child| child <= 1), "a basic event reads one part");
            let [working, failed] = [0, 1].map(|leaf| conditional(laws[*level], classes, leaf));
            let given = |law: &Option<Vec<Bounds>>| {
                let mut laws = laws.clone();
                laws[*level] = law.as_ref()?;
                Some(self::probability(top, &laws))
            };
            let (given_failed, given_working) = (given(&failed), given(&working));
            let both = failed.as_ref().zip(working.as_ref());
            let difference = both.map(|(a, b)| differences.between(*level, a, b, budget));
            let difference = difference.transpose()?;
            Ok(Influence { probability, given_failed, given_working, difference })
        };
        self.events.iter().map(influence).collect()
    }

    fn laws(&self, time: f64, epsilon: f64, budget: &Budget) -> Result<Vec<Vec<Bounds>>> {
        let parts = &self.structure.parts;
        let each = SHARE * epsilon / parts.len().max(1) as f64;
        let laws = parts.par_iter().map(|part| match time.is_finite() {
            true => Ok(part.laws(&[time], each, budget)?.remove(0)),
            false => part.limit(each, budget),
        });
        laws.collect()
    }
}

fn slices(laws: &[Vec<Bounds>]) -> Vec<&[Bounds]> {
    laws.iter().map(Vec::as_slice).collect()
}

/// The probability of `condition`, which is exactly 0 or 1 where the graphs say so.
fn probability(condition: &Condition, laws: &[&[Bounds]]) -> Bounds {
    match condition.probability(false, laws) {
        Bounds::ZERO => ONE,
        fails => {
            let rest = Bounds { low: (1.0 - fails.high).next_down(), high: 1.0 };
            let Bounds { low, high } = condition.probability(true, laws).meet(rest);
            if high == 0.0 { Bounds::ZERO } else { Bounds { low: low.min(high.next_down()), high } }
        }
    }
}

/// The `law` of a part's classes, given that it is in one whose child is `leaf`. If there is only one
/// such class, that needs no probability.
fn conditional(law: &[Bounds], children: &[usize], leaf: usize) -> Option<Vec<Bounds>> {
    let inside: Vec<usize> = (0..law.len()).filter(|&class| children[class] == leaf).collect();
    let possible: Vec<usize> = inside.iter().copied().filter(|&it| law[it].high > 0.0).collect();
    let mut given = vec![Bounds::ZERO; law.len()];
    match (&inside[..], &possible[..]) {
        (&[only], _) | (_, &[only]) => given[only] = ONE,
        (_, []) => return None,
        _ => {
            let total = total_probability(possible.iter().map(|&class| (law[class], ONE)));
            for class in possible {
                let Bounds { low, high } = law[class].over(total);
                given[class] = Bounds { low, high: high.min(1.0) };
            }
        }
    }
    Some(given)
}
