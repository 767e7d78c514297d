//! Deciding `P<0.2[...]`: a threshold inside the error asks for more accuracy.

use mc_logic::formula::Threshold;
use mc_models::error::{Cause, Error, Result};
use mc_models::network::{BinaryOp, Scope};

use super::answer::Verdict;
use super::focus::Focus;
use super::number::{Number, Numbers};
use super::query::constant;

/// Each retry is this much more accurate.
const TIGHTENING: f64 = 1e-3;
/// Below this, rounding decides the error.
pub(super) const TIGHTEST: f64 = 1e-13;

/// A comparison with a constant.
#[derive(Clone, Copy)]
pub(super) struct Test {
    pub comparison: BinaryOp,
    pub value: f64,
    pub is_probability: bool,
}

impl Test {
    pub fn new(threshold: &Threshold, is_probability: bool, scope: &Scope) -> Result<Self> {
        let value = constant(&threshold.value, scope)?;
        if is_probability && !(0.0..=1.0).contains(&value) {
            let message = format!("a probability lies between 0 and 1, unlike {value}");
            return Err(Error::at(threshold.value.span, message));
        }
        Ok(Self { comparison: threshold.comparison, value, is_probability })
    }

    pub fn on(self, number: Number) -> Verdict {
        match (self.is_probability, self.comparison, self.value) {
            (true, BinaryOp::GreaterOrEqual, 0.0) | (true, BinaryOp::LessOrEqual, 1.0) => {
                Verdict::Holds
            }
            (true, BinaryOp::Less, 0.0) | (true, BinaryOp::Greater, 1.0) => Verdict::Fails,
            _ => number.compare(self.comparison, Number::exact(self.value)),
        }
    }

    /// Improves `numbers`, one for each state in `focus`, until no place is undecided or no more
    /// accuracy is to be had. `solve` takes an epsilon and some of the states.
    pub fn sharpen(
        self,
        numbers: &mut Numbers,
        focus: &Focus,
        epsilon: f64,
        mut solve: impl FnMut(f64, &[u32]) -> Result<Numbers>,
    ) -> Result<()> {
        for epsilon in tighter(epsilon) {
            let mixed = focus.mixed(numbers.entries.clone());
            let open =
                (0..mixed.len()).filter(|&place| self.on(mixed[place]) == Verdict::Undecided);
            let places = focus.support(open);
            let states: Vec<_> = places.iter().map(|&place| focus.states[place]).collect();
            let Some(better) = attempt(!states.is_empty(), || solve(epsilon, &states))? else {
                break;
            };
            let mut improved = false;
            for (&place, number) in places.iter().zip(better.entries) {
                if number.approx.error < numbers.entries[place].approx.error {
                    (numbers.entries[place], improved) = (number, true);
                }
            }
            if improved && places.len() == focus.states.len() {
                (numbers.kind, numbers.engine) = (better.kind, better.engine);
            } else if improved {
                numbers.kind = numbers.kind.max(better.kind);
            }
        }
        Ok(())
    }
}

/// The accuracies to try after `epsilon`.
pub(super) fn tighter(epsilon: f64) -> impl Iterator<Item = f64> {
    let next = |&epsilon: &f64| (epsilon > TIGHTEST).then(|| (epsilon * TIGHTENING).max(TIGHTEST));
    std::iter::successors(Some(epsilon), next).skip(1)
}

/// The result of a retry, unless it is not `wanted` or its accuracy is out of reach.
pub(super) fn attempt<T>(wanted: bool, retry: impl FnOnce() -> Result<T>) -> Result<Option<T>> {
    match wanted.then(retry).transpose() {
        Err(error) if !matches!(error.cause(), Cause::Time | Cause::Interrupted) => Ok(None),
        outcome => outcome,
    }
}
