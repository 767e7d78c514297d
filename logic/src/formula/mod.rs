//! The syntax trees of formulas: expressions whose operands may be probabilistic operators.

pub mod pattern;
mod temporal;

use std::sync::Arc;

use mc_models::network::BinaryOp;
use mc_models::syntax::ast::{Expr, Kind, Name};
use mc_models::syntax::{Source, Span};

use pattern::{Pattern, Regular};
pub use temporal::is_temporal;

/// A state formula or a numerical query.
pub type Formula = Expr<Box<Operator>>;

/// A formula with its name and the text that it was read from.
#[derive(Clone, Debug)]
pub struct Property {
    /// The name, if it has one.
    pub name: Option<String>,
    /// The formula.
    pub formula: Formula,
    /// The text that the formula's spans refer to.
    pub source: Arc<Source>,
}

impl Property {
    /// The formula as it was written, on one line.
    pub fn text(&self) -> String {
        let lines: Vec<&str> =
            self.source.slice(self.formula.span).lines().map(str::trim).collect();
        lines.join(" ")
    }
}

/// What formulas have beyond expressions.
#[derive(Clone, Debug, PartialEq)]
#[allow(clippy::large_enum_variant, reason = "formulas hold their operators in a box")]
pub enum Operator {
    /// `P=?[...]`, a number; or `P<0.2[...]`, a condition. The `max` of `Pmax` comes last: it
    /// says which scheduler is meant, and so changes nothing on a chain.
    Measure(Quantity, Option<Threshold>, Option<Extreme>),
    /// `filter(max, of, states)`.
    Filter(Filter),
    /// `quantile(y, P>=0.9[F[0,y] goal])`, a number.
    Quantile(Quantile),
    /// `E[path]` or `A[path]`, a condition.
    Quantified(Quantifier, Path),
    /// A path operator inside a [`PathForm::Ltl`] or its like, never in a state formula.
    Path(Path),
}

/// The path quantifiers of CTL.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quantifier {
    /// `E`: on some path.
    Exists,
    /// `A`: on all paths.
    All,
}

/// The value of a variable in the bounds of a measure at which its verdict changes.
#[derive(Clone, Debug, PartialEq)]
pub struct Quantile {
    /// The variable. It hides a constant of the same name.
    pub variable: Name,
    /// Whether the least or the greatest value that satisfies the condition is meant, if that is said.
    pub extreme: Option<Extreme>,
    /// The condition.
    pub of: Formula,
}

/// The `min` of `Pmin` or of `quantile(min y, ...)`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Extreme {
    /// The least value.
    Min,
    /// The greatest value.
    Max,
}

/// The `<0.2` of `P<0.2[...]`.
#[derive(Clone, Debug, PartialEq)]
pub struct Threshold {
    /// The comparison, with the measure on its left.
    pub comparison: BinaryOp,
    /// A constant.
    pub value: Formula,
}

/// A number that each state has.
#[derive(Clone, Debug, PartialEq)]
#[allow(clippy::large_enum_variant, reason = "formulas hold their operators in a box")]
pub enum Quantity {
    /// `P[path]`.
    Probability(Path),
    /// `S[condition]`.
    SteadyState(Formula),
    /// `R{reward}[...]`.
    Expectation(RewardName, Accrual),
    /// `Var{reward}[...]`.
    Variance(RewardName, Accrual),
}

/// Which reward structure is meant.
#[derive(Clone, Debug, PartialEq)]
pub enum RewardName {
    /// The one that `Options::reward` names, or else the first.
    Default,
    /// `{"energy"}`.
    Named(Name),
    /// `{2}`, counting from 1.
    Numbered(usize, Span),
    /// 1 in every state, as in `T=?[F goal]`.
    Time,
}

/// How a reward is collected.
#[derive(Clone, Debug, PartialEq)]
pub enum Accrual {
    /// `I=t`: the reward rate at an instant.
    Instant(Formula),
    /// `C<=t`, `C[t1,t2]`, or `C` for the total.
    Cumulative(Option<Bounds>),
    /// `A<=t`, `A[t1,t2]`: the cumulative reward divided by the length of the interval.
    Average(Bounds),
    /// `F goal`: until the goal is reached.
    Reach(Formula),
    /// Any other path formula: until a prefix of the path satisfies it.
    Satisfy(Formula),
    /// `S`: per unit of time in the long run.
    LongRun,
    /// `D=rate`: the total, with what is earned at time t weighted by exp(-rate t).
    Discounted(Formula),
}

/// A path formula.
#[derive(Clone, Debug, PartialEq)]
pub struct Path {
    /// What must happen.
    pub form: PathForm,
    /// When it must happen.
    pub limits: Limits,
    /// Whether the paths where it does *not* happen are meant. `G`, `W` and `R` are read as negated
    /// untils.
    pub negated: bool,
}

/// The operator of a path formula, with its operands.
#[derive(Clone, Debug, PartialEq)]
pub enum PathForm {
    /// `X target`.
    Next(Formula),
    /// `safe U goal`; `F goal` is `true U goal`.
    Until(Formula, Formula),
    /// `!b U (!a & !b)` for the operands `a` and `b`: what happens where `a W b` does not.
    NegatedWeakUntil(Formula, Formula),
    /// `path{...} goal` or `safe prog{...} goal`.
    Regular(Regular),
    /// Anything but one operator over state formulas; see [`Operator::Path`]. It has no limits.
    Ltl(Formula),
    /// `formula || condition`, both as in [`PathForm::Ltl`].
    Conditional(Formula, Formula),
}

/// The time and reward intervals of a path formula, as written.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Limits {
    /// The time interval.
    pub time: Option<Bounds>,
    /// The reward interval, and the structure that it bounds.
    pub reward: Option<(RewardName, Bounds)>,
}

/// An interval whose ends are constant expressions.
#[derive(Clone, Debug, PartialEq)]
pub struct Bounds {
    /// The lower end.
    pub low: Formula,
    /// The upper end, which may be the literal infinity.
    pub high: Formula,
    /// Whether the lower end is left out.
    pub low_open: bool,
    /// Whether the upper end is left out.
    pub high_open: bool,
    /// Where the interval stands.
    pub span: Span,
}

/// A summary of a formula over some states.
#[derive(Clone, Debug, PartialEq)]
pub struct Filter {
    /// The kind of summary.
    pub summary: Summary,
    /// The formula.
    pub of: Formula,
    /// The states; all if `None`.
    pub states: Option<Formula>,
}

/// The operators of PRISM's filters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Summary {
    /// The least value.
    Min,
    /// The greatest value.
    Max,
    /// The least and the greatest value.
    Range,
    /// The sum of the values.
    Sum,
    /// Their mean.
    Average,
    /// The number of states where a condition holds.
    Count,
    /// Whether a condition holds in all the states.
    ForAll,
    /// Whether it holds in one of them.
    Exists,
    /// The value in the first state.
    First,
    /// The value in the only state.
    State,
    /// The condition that a state has the least value.
    ArgMin,
    /// The condition that a state has the greatest value.
    ArgMax,
    /// The formula itself, with the states listed in the result.
    Print,
}

/// Lists the formulas inside an operator, by shared or by mutable reference.
macro_rules! parts_of {
    ($operator:expr, $formulas:ident, $($reference:tt)+) => {{
        let mut parts = Vec::new();
        let mut intervals = Vec::new();
        let mut path = None;
        match $operator {
            Operator::Filter(Filter { of, states, .. }) => {
                parts.push(of);
                parts.extend(states);
            }
            Operator::Quantile(Quantile { of, .. }) => parts.push(of),
            Operator::Quantified(_, inner) | Operator::Path(inner) => path = Some(inner),
            Operator::Measure(quantity, threshold, _) => {
                if let Some(Threshold { value, .. }) = threshold {
                    parts.push(value);
                }
                match quantity {
                    Quantity::SteadyState(condition) => parts.push(condition),
                    Quantity::Probability(inner) => path = Some(inner),
                    Quantity::Expectation(_, accrual) | Quantity::Variance(_, accrual) => match accrual {
                        Accrual::Instant(part) | Accrual::Discounted(part) => parts.push(part),
                        Accrual::Reach(goal) | Accrual::Satisfy(goal) => parts.push(goal),
                        Accrual::Cumulative(bounds) => intervals.extend(bounds),
                        Accrual::Average(bounds) => intervals.push(bounds),
                        Accrual::LongRun => {}
                    },
                }
            }
        }
        if let Some(Path { form, limits, .. }) = path {
            match form {
                PathForm::Next(part) | PathForm::Ltl(part) => parts.push(part),
                PathForm::Until(a, b) | PathForm::NegatedWeakUntil(a, b) | PathForm::Conditional(a, b) => {
                    parts.extend([a, b])
                }
                PathForm::Regular(Regular { safe, pattern, goal, .. }) => {
                    parts.extend([safe, goal]);
                    parts.extend(pattern.$formulas());
                }
            }
            intervals.extend($($reference)+ limits.time);
            if let Some((_, bounds)) = $($reference)+ limits.reward {
                intervals.push(bounds);
            }
        }
        parts.extend(intervals.into_iter().flat_map(|Bounds { low, high, .. }| [low, high]));
        parts
    }};
}

impl Operator {
    /// The formulas directly inside: operands, thresholds and the ends of intervals.
    pub fn parts(&self) -> Vec<&Formula> {
        parts_of!(self, formulas, &)
    }

    /// Like [`Operator::parts`], for rewriting.
    pub fn parts_mut(&mut self) -> Vec<&mut Formula> {
        parts_of!(self, formulas_mut, &mut)
    }

    /// The pattern of a pathCSRL or intSPDL formula.
    pub(crate) fn pattern_mut(&mut self) -> Option<&mut Pattern> {
        match self {
            Self::Measure(Quantity::Probability(Path { form: PathForm::Regular(it), .. }), ..) => {
                Some(&mut it.pattern)
            }
            _ => None,
        }
    }
}

/// Calls `visit` on `formula` and everything in it, inside operators too.
pub fn walk<'a>(formula: &'a Formula, visit: &mut dyn FnMut(&'a Formula)) {
    visit(formula);
    let parts = match &formula.kind {
        Kind::Extension(operator) => operator.parts(),
        _ => formula.operands(),
    };
    for part in parts {
        walk(part, visit);
    }
}
