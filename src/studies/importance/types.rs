//! What [`ModelSpec::importance`](crate::ModelSpec::importance) takes and gives.

use crate::ErrorKind;

/// What to find out about a fault tree.
#[derive(Clone, Debug, PartialEq)]
pub struct Mission {
    pub(super) time: Option<f64>,
    pub(super) cut_sets: usize,
    pub(super) curve: bool,
}

impl Default for Mission {
    fn default() -> Self {
        Self { time: None, cut_sets: 100, curve: false }
    }
}

impl Mission {
    /// The time of all probabilities; [`f64::INFINITY`] is the long run. That is the default where the
    /// top event can be repaired or nothing ages, and otherwise a time must be given.
    #[must_use]
    pub fn time(self, time: f64) -> Self {
        Self { time: Some(time), ..self }
    }

    /// Lists at most so many cut sets, 100 by default.
    #[must_use]
    pub fn cut_sets(self, most: usize) -> Self {
        Self { cut_sets: most, ..self }
    }

    /// Whether [`Importance::curve`] is wanted.
    #[must_use]
    pub fn curve(self, curve: bool) -> Self {
        Self { curve, ..self }
    }
}

/// The cut sets of a system, and the importance of its basic events.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Importance {
    /// The time of all probabilities; infinite for the long run.
    pub time: f64,
    /// The probability that the top event holds at that time.
    pub probability: Measured,
    /// Whether the top event can end. Its probability is then the unavailability, and otherwise the
    /// unreliability.
    pub is_repaired: bool,
    /// The basic events that can fail by themselves, by falling Fussell-Vesely importance.
    pub events: Vec<EventImportance>,
    /// Minimal cut sets, by falling probability.
    pub cut_sets: Vec<CutSet>,
    /// The number of all minimal cut sets, unless there are more than the type can count.
    pub cut_set_count: Option<u128>,
    /// Whether it is certain that no cut set which is left out is more likely than a listed one.
    pub are_most_likely: bool,
    /// Whether some numbers of the events or cut sets depend on the open order of dependent failures,
    /// which has then been left to chance. The top event's probability holds for every order.
    pub is_order_random: bool,
    /// The probability of the top event at ascending times, if [`Mission::curve`] asks for it.
    pub curve: Vec<(f64, Measured)>,
    /// The elements of the tree. The first is the top event.
    pub tree: Vec<TreeElement>,
}

/// A number with its error.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Measured {
    /// The number, which may be infinite.
    pub value: f64,
    /// How far the truth may be from it.
    pub error: f64,
    /// What the error promises.
    pub error_kind: ErrorKind,
}

/// The measures of a basic event `X` for the top event `F`. One that would divide 0 by 0 is missing.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct EventImportance {
    /// The name of the basic event or component.
    pub name: String,
    /// `P(X)`.
    pub probability: Measured,
    /// `P(F | X) - P(F | not X)`.
    pub birnbaum: Option<Measured>,
    /// `1 - P(F | not X) / P(F)`.
    pub fussell_vesely: Option<Measured>,
    /// `P(F | X) / P(F)`.
    pub risk_achievement: Option<Measured>,
    /// `P(F) / P(F | not X)`.
    pub risk_reduction: Option<Measured>,
    /// Whether dynamic gates or shared units tie it to other events. The measures then tell what its
    /// failure says about the top event, which need not be what forcing it would do.
    pub is_dependent: bool,
}

/// A least set of basic events whose failure can bring about the top event.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct CutSet {
    /// Their names, in the order of the model.
    pub events: Vec<String>,
    /// The probability that all of them have failed, with their dependence taken into account.
    pub probability: Measured,
    /// Whether they may all have failed without the top event, as in the wrong order.
    pub is_conservative: bool,
}

/// A basic event, a gate, a dependency or a restriction.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TreeElement {
    /// Its name. The gates within Arcade's `SYSTEM DOWN` have none.
    pub name: String,
    /// `event`, `not`, `spare`, or the gate's word in a `.dft` file, such as `and`, `2of3` or `fdep`.
    pub kind: String,
    /// Its inputs from left to right, as indices into [`Importance::tree`].
    pub inputs: Vec<usize>,
}

impl TreeElement {
    pub(super) fn vote(needed: usize, inputs: usize) -> String {
        match needed {
            1 => "or".into(),
            _ if needed == inputs => "and".into(),
            _ => format!("{needed}of{inputs}"),
        }
    }
}
