//! Answers with their states named, as reports and the public library give them.

use std::fmt;

use mc_logic::formula::{Operator, Property};
use mc_models::network::Resolver;
use mc_models::syntax::ast::Kind;

use crate::check::{self, Decision, Entry, StateSpace, Verdict};
use crate::engines::{Approx, ErrorKind};

/// The outcome of one formula. Verdict, value and error refer to the initial state or distribution.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Answer {
    /// The name of a named property or a declared measure.
    pub name: Option<String>,
    /// The formula as it was written.
    pub formula: String,
    /// Whether the formula holds; `None` for a query such as `P=?[...]`.
    pub verdict: Option<Verdict>,
    /// The number that a query asks for, or that `P<0.2[...]` compares. It may be infinite. A
    /// Boolean combination of formulas has none.
    pub value: Option<f64>,
    /// How far the true value may be from `value`; `None` without a value or under
    /// [`ErrorKind::None`].
    pub error: Option<f64>,
    /// What `error` promises.
    pub error_kind: ErrorKind,
    /// The least and the greatest value, for `filter(range, ...)` and for several initial states.
    pub range: Option<(f64, f64)>,
    /// The method of the outermost operator.
    pub engine: String,
    /// The time that checking took, without loading.
    pub seconds: f64,
    /// The outcome in each state, if that was asked for.
    pub states: Vec<StateAnswer>,
    /// The 0.2 of `P<0.2[...]`.
    pub threshold: Option<f64>,
    /// The errors of the two ends of `range`.
    pub range_errors: [Option<f64>; 2],
    /// The number of states that were explored, if the model was truncated. `error` covers the others.
    pub truncated_to: Option<usize>,
    /// A scheduler that attains the value within its error, by state and time, if
    /// [`Options::scheduler`](crate::Options::scheduler) asks for it and the model has choices.
    pub scheduler: Vec<Decision>,
}

/// The outcome of a formula in one state. The fields are those of [`Answer`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct StateAnswer {
    /// The state's name, its number, or the values of its variables.
    pub name: String,
    /// The same for people: in Arcade models and fault trees, only what differs from the start.
    pub short_name: String,
    /// Whether the formula holds here.
    pub verdict: Option<Verdict>,
    /// The value here.
    pub value: Option<f64>,
    /// How far the true value may be from `value`.
    pub error: Option<f64>,
}

impl Answer {
    pub(crate) fn new(property: &Property, answer: check::Answer, space: &dyn StateSpace) -> Self {
        let (name, formula) = (property.name.clone(), property.text());
        Self {
            name,
            formula,
            threshold: threshold(property, space),
            ..Self::unnamed(answer, space)
        }
    }

    /// An answer that belongs to no written formula.
    pub(crate) fn unnamed(answer: check::Answer, space: &dyn StateSpace) -> Self {
        let Entry { number, verdict } = answer.initial;
        let state = |(id, Entry { number, verdict }): (u32, Entry)| StateAnswer {
            name: space.full_state_name(id as usize),
            short_name: space.state_name(id as usize),
            verdict,
            value: number.map(|number| number.value),
            error: known_error(number, answer.kind),
        };
        Self {
            name: None,
            formula: String::new(),
            verdict,
            value: number.map(|number| number.value),
            error: known_error(number, answer.kind),
            error_kind: answer.kind,
            range: answer.range.map(|[least, greatest]| (least.value, greatest.value)),
            engine: answer.engine.to_owned(),
            seconds: answer.seconds,
            states: answer.states.into_iter().flatten().map(state).collect(),
            threshold: None,
            truncated_to: None,
            scheduler: answer.scheduler,
            range_errors: [0, 1]
                .map(|end| known_error(answer.range.map(|both| both[end]), answer.kind)),
        }
    }
}

fn known_error(number: Option<Approx>, kind: ErrorKind) -> Option<f64> {
    number.filter(|_| kind != ErrorKind::None).map(|number| number.error)
}

fn threshold(property: &Property, space: &dyn StateSpace) -> Option<f64> {
    let Kind::Extension(operator) = &property.formula.kind else { return None };
    let Operator::Measure(_, Some(threshold), _) = &**operator else { return None };
    space.scope().real(&threshold.value.plain()?).ok()
}

/// `holds`, `fails` or `undecided`.
impl fmt::Display for Verdict {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(match self {
            Verdict::Holds => "holds",
            Verdict::Fails => "fails",
            Verdict::Undecided => "undecided",
        })
    }
}

/// `bound`, `estimate`, `confidence` or `none`.
impl fmt::Display for ErrorKind {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(match self {
            ErrorKind::Bound => "bound",
            ErrorKind::Estimate => "estimate",
            ErrorKind::Confidence => "confidence",
            ErrorKind::None => "none",
        })
    }
}
