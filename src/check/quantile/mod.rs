//! Quantiles: the value of a time or reward bound at which a verdict changes.
//!
//! `curve` proves that the measure is monotone in the variable, and evaluates it. `search` chooses the
//! points. Here the two take turns, with an epsilon that shrinks as the brackets do.

mod curve;
mod ends;
mod rounds;
mod search;

use mc_logic::formula::{Extreme, Quantile};
use mc_models::error::{Cause, Error, Result};
use mc_models::network::BinaryOp;

use super::answer::Verdict;
use super::evaluation::{Evaluation, Outcome};
use super::focus::Focus;
use super::number::Number;
use crate::engines::Approx;
use curve::Curve;
use rounds::{Finding, Rounds};
use search::{Sample, roundest};

/// The states whose searches share their passes. Each pass yields every pair of a state and a point,
/// so its memory grows with the square of this.
const TOGETHER: usize = 128;
/// Bounds that differ by less count as equal (`interval::compare`), which blurs the place of a jump.
const BLUR: f64 = 64.0 * f64::EPSILON;
/// A bracket that is this many times wider than was asked for gets a warning.
const WIDE: f64 = 100.0;
/// The roundest number within this many widths of a bracket lies inside it by chance once in 200 times.
const ROUNDER: f64 = 100.0;

impl Evaluation<'_> {
    pub fn quantile(&mut self, quantile: &Quantile, focus: &Focus) -> Result<Outcome> {
        if self.settings.step.is_some() && self.engine().is_some() {
            let message = "a quantile needs decided verdicts, and a fixed step has no known error";
            return Err(Error::new(Cause::Unsupported, message).help("leave out Options::step"));
        }
        let mut curve = Curve::new(quantile, self)?;
        let is_equation = curve.test.comparison == BinaryOp::Equal && !curve.is_qualitative();
        let holds_after = orient(&mut curve, quantile)?;
        let findings = self.findings(&curve, focus)?;

        let variable = &quantile.variable.text;
        let verdict = |holds| if holds { "holds" } else { "fails" };
        let (mut numbers, mut missing) = (Vec::new(), Vec::new());
        for (place, finding) in findings.iter().enumerate() {
            let state = focus.states.get(place).filter(|_| findings.len() > 1);
            let name = |&state| format!(" in state {}", self.space.state_name(state as usize));
            let failure = |message: String| {
                let place = state.map(name).unwrap_or_default();
                Error::new(Cause::NoConvergence, format!("no quantile is found{place}: {message}"))
            };
            let (number, kind) = match *finding {
                Finding::Between(low, high) => {
                    if high.at == 0.0 && (is_equation || !holds_after) {
                        missing
                            .push((place, format!("the condition fails for every `{variable}`")));
                    }
                    self.engine = high.engine;
                    (self.covering(low, high), low.map_or(high.kind, |low| low.kind.max(high.kind)))
                }
                Finding::Never { limit, kind } => {
                    let verdict = verdict(!holds_after);
                    let reason = format!(
                        "the condition {verdict} for every `{variable}`, as the value tends to {limit:.4e}"
                    );
                    missing.push((place, reason));
                    (Number::exact(f64::INFINITY), kind)
                }
                Finding::NotBefore(last) if curve.is_qualitative() => {
                    let verdict = verdict(!holds_after);
                    missing.push((
                        place,
                        format!("the condition {verdict} for every `{variable}` up to {last:.0e}"),
                    ));
                    (Number::exact(f64::INFINITY), self.kind)
                }
                Finding::NotBefore(last) => {
                    return Err(failure(format!(
                        "the verdict does not change up to `{variable}` = {last:.1e}"
                    )));
                }
                Finding::Asymptote => {
                    return Err(failure(format!(
                        "as `{variable}` grows, the value tends to the threshold itself"
                    )));
                }
            };
            self.kind = self.kind.max(kind);
            numbers.push(number);
        }
        if let Some((place, reason)) = missing.first() {
            if missing.len() == findings.len() {
                return Err(Error::input(format!("this quantile does not exist: {reason}")));
            }
            let name = |&state| format!("state {}", self.space.state_name(state as usize));
            let first = focus.states.get(*place).map_or("the initial distribution".into(), name);
            self.budget.warn(format!(
                "in {} of the states the verdict never changes, and the quantile is given as 0 or inf; in {first}, {reason}",
                missing.len()
            ));
        }
        if focus.only_mixture {
            numbers = numbers.repeat(focus.len());
        }
        Ok(Outcome::of_numbers(numbers))
    }

    /// The findings for the places of `focus` that matter.
    fn findings(&self, curve: &Curve<'_>, focus: &Focus) -> Result<Vec<Finding>> {
        let mut findings = Vec::new();
        for states in focus.states.chunks(TOGETHER).filter(|_| !focus.only_mixture) {
            self.budget.progress("quantiles", findings.len() as u64, Some(focus.len() as u64))?;
            findings.extend(Rounds::new(self, curve, Focus::on(states.to_vec())).run()?);
        }
        if !focus.mixture.is_empty() {
            findings.extend(Rounds::new(self, curve, self.focus(None)).run()?);
        }
        Ok(findings)
    }

    /// A number that covers the bracket, which starts at 0 if it has no `low` end.
    fn covering(&self, low: Option<Sample>, high: Sample) -> Number {
        let (low, high) = (low.map_or(0.0, |low| low.at), high.at);
        if high == 0.0 {
            return Number::exact(0.0);
        }
        if low > 0.0 && high - low > WIDE * rounds::tolerance(self.epsilon) * high {
            self.budget.warn("the error of a quantile exceeds epsilon: nearer to it, the verdict could not be decided");
        }
        // A number far rounder than the width explains is where a jump is: it is to read 8, not 7.999999.
        let round = roundest(low - ROUNDER * (high - low), high + ROUNDER * (high - low));
        let is_jump = high - low < high / ROUNDER && (low..=high).contains(&round);
        let value = if is_jump { round } else { low.midpoint(high) };
        let error = (high - value).max(value - low) + BLUR * high;
        Number { above_zero: low > 0.0, ..Approx { value, error }.into() }
    }
}

/// Whether the condition holds after the quantile, or else before it. An equation becomes the
/// inequality that changes at the same place.
fn orient(curve: &mut Curve<'_>, quantile: &Quantile) -> Result<bool> {
    use BinaryOp::{Equal, Greater, GreaterOrEqual, LessOrEqual};
    let (test, variable) = (&mut curve.test, &quantile.variable);
    if test.comparison == Equal {
        let at_least = match test.value {
            0.0 => false,
            1.0 if test.is_probability => true,
            _ => curve.rises != (quantile.extreme == Some(Extreme::Max)),
        };
        test.comparison = if at_least { GreaterOrEqual } else { LessOrEqual };
    }
    let greatest = if test.is_probability { 1.0 } else { f64::INFINITY };
    let [least, greatest] = [0.0, greatest].map(|value| test.on(Number::exact(value)));
    if least == greatest {
        let verdict = if least == Verdict::Holds { "holds" } else { "fails" };
        let message = format!(
            "this quantile does not exist: with this threshold, the condition always {verdict}"
        );
        return Err(Error::at(quantile.of.span, message));
    }
    let holds_after = curve.rises == matches!(test.comparison, Greater | GreaterOrEqual);
    let (size, word) = match quantile.extreme {
        Some(Extreme::Max) if holds_after => ("large", "min"),
        Some(Extreme::Min) if !holds_after => ("small", "max"),
        _ => return Ok(holds_after),
    };
    let message = format!("the condition holds for {size} `{}`, if for any", variable.text);
    let help = format!("its verdict changes at `{word} {}`", variable.text);
    Err(Error::at(variable.span, message).help(help))
}
