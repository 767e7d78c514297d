//! PRISM's filters: summaries of a formula over some states.

use mc_logic::formula::{Filter, Summary};
use mc_models::chain::StateSet;
use mc_models::error::{Cause, Error, Result};
use mc_models::network::BinaryOp;

use super::answer::Verdict;
use super::bracket::Bracket;
use super::evaluation::{Evaluation, Outcome};
use super::focus::Focus;
use super::number::Number;
use crate::engines::Approx;

impl Evaluation<'_> {
    pub fn filter(&mut self, filter: &Filter, focus: &Focus) -> Result<Outcome> {
        let number = |number| Outcome::of_numbers(vec![number; focus.len()]);
        Ok(match filter.summary {
            Summary::Print => self.outcome(&filter.of, focus)?,
            Summary::Count | Summary::ForAll | Summary::Exists => self.quantifier(filter, focus)?,
            Summary::First | Summary::State => {
                let mut states = self.filtered(filter)?;
                if filter.summary == Summary::State && states.len() > 1 {
                    let message = format!("this filter needs one state, but has {}", states.len());
                    return Err(Error::input(message).help("add `{min}` or `{max}`"));
                }
                states.states.truncate(1);
                let Outcome { numbers, verdicts } = self.outcome(&filter.of, &states)?;
                Outcome {
                    numbers: numbers.map(|numbers| numbers.repeat(focus.len())),
                    verdicts: verdicts.map(|verdicts| verdicts.repeat(focus.len())),
                }
            }
            Summary::Min | Summary::Max | Summary::Range | Summary::Sum | Summary::Average => {
                let states = self.filtered(filter)?;
                number(summarise(filter.summary, &self.numbers(&filter.of, &states)?))
            }
            Summary::ArgMin | Summary::ArgMax => {
                Outcome::of_verdicts(self.extremal(filter, focus)?)
            }
        })
    }

    /// The least and the greatest value.
    pub fn range(&mut self, filter: &Filter) -> Result<[Number; 2]> {
        let states = self.filtered(filter)?;
        Ok(extremes(&self.numbers(&filter.of, &states)?))
    }

    /// The states of a filter, which must be decided and must exist.
    pub fn filtered(&mut self, filter: &Filter) -> Result<Focus> {
        let states = self.domain(filter)?;
        if !states.is_exact() {
            let message = "it is undecided which states this filter has";
            return Err(Error::new(Cause::NoConvergence, message));
        }
        if states.sure.is_empty() {
            return Err(Error::input("no state satisfies this filter"));
        }
        Ok(Focus::on(states.sure.ids()))
    }

    fn domain(&mut self, filter: &Filter) -> Result<Bracket> {
        match &filter.states {
            Some(condition) => self.bracket(condition),
            None => Ok(Bracket::exact(StateSet::full(self.space.states()))),
        }
    }

    fn quantifier(&mut self, filter: &Filter, focus: &Focus) -> Result<Outcome> {
        let domain = self.domain(filter)?;
        let states = Focus::on(domain.possible.ids());
        let verdicts = match states.len() {
            0 => {
                self.budget.warn("no state satisfies a filter");
                self.bracket(&filter.of).map(|_| Vec::new())?
            }
            _ => self.verdicts(&filter.of, &states)?,
        };
        let member = |&state| Verdict::of(domain.sure.contains(state as usize), true);
        let pairs = states.states.iter().map(member).zip(verdicts);
        let witnesses = pairs.clone().map(|(member, verdict)| member.min(verdict));
        let verdict = match filter.summary {
            Summary::Exists => witnesses.fold(Verdict::Fails, Verdict::max),
            Summary::ForAll => {
                pairs.map(|(member, v)| v.max(!member)).fold(Verdict::Holds, Verdict::min)
            }
            _ => {
                let count = |least| witnesses.clone().filter(|&v| v >= least).count() as f64;
                let count = Approx::between(count(Verdict::Holds), count(Verdict::Undecided));
                return Ok(Outcome::of_numbers(vec![count.into(); focus.len()]));
            }
        };
        Ok(Outcome::of_verdicts(vec![verdict; focus.len()]))
    }

    /// Whether a state is one of the filter's and none of the others has a more extreme value.
    fn extremal(&mut self, filter: &Filter, focus: &Focus) -> Result<Vec<Verdict>> {
        let states = self.filtered(filter)?;
        let numbers = self.numbers(&filter.of, &states)?;
        let extreme = extremes(&numbers)[usize::from(filter.summary == Summary::ArgMax)];
        let mut candidates: Vec<_> =
            numbers.iter().map(|n| n.compare(BinaryOp::Equal, extreme)).collect();
        let mut open = candidates.iter_mut().filter(|verdict| **verdict != Verdict::Fails);
        if let (Some(only), None) = (open.next(), open.next()) {
            *only = Verdict::Holds;
        }
        let verdict =
            |state| states.states.binary_search(state).map_or(Verdict::Fails, |i| candidates[i]);
        let mut verdicts: Vec<_> = focus.states.iter().map(verdict).collect();
        verdicts.extend(focus.mixture.iter().map(|&(place, _)| verdicts[place]).min());
        Ok(verdicts)
    }
}

/// The minimum, maximum, range, sum or else the mean of some numbers.
pub(super) fn summarise(summary: Summary, numbers: &[Number]) -> Number {
    let terms = |weight| numbers.iter().map(move |&term| (term, weight));
    let [least, greatest] = extremes(numbers);
    match summary {
        Summary::Min => least,
        Summary::Max => greatest,
        Summary::Range => least.hull(greatest),
        Summary::Sum => Number::weighted_sum(terms(1.0)),
        _ => Number::mean(&terms(1.0 / numbers.len() as f64).collect::<Vec<_>>()),
    }
}

/// The least and the greatest of some numbers.
pub(super) fn extremes(numbers: &[Number]) -> [Number; 2] {
    let extreme = |pick: fn(f64, f64) -> f64| {
        // What is undefined, as 0/0 is, does not count. What is only unknown does.
        let defined = numbers.iter().filter(|n| n.approx.error != 0.0 || !n.approx.value.is_nan());
        let of = |end: fn(Number) -> f64| defined.clone().map(|&n| end(n)).fold(f64::NAN, pick);
        let (low, value, high) = (of(Number::low), of(|n| n.approx.value), of(Number::high));
        Approx { value, error: if low == high { 0.0 } else { (high - value).max(value - low) } }
    };
    let above_zero = numbers.iter().filter(|number| number.above_zero).count();
    let below_one = numbers.iter().filter(|number| number.below_one).count();
    [
        Number {
            approx: extreme(f64::min),
            above_zero: above_zero == numbers.len(),
            below_one: below_one > 0,
        },
        Number {
            approx: extreme(f64::max),
            above_zero: above_zero > 0,
            below_one: below_one == numbers.len(),
        },
    ]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_quotient_that_has_underflowed_leaves_the_extremes_unknown() {
        for value in [f64::NAN, f64::INFINITY] {
            let unknown = Number::from(Approx { value, error: f64::INFINITY });
            let [least, greatest] = extremes(&[Number::exact(1.0), unknown]);
            assert!(!least.approx.error.is_finite() && !greatest.approx.error.is_finite());
        }
    }
}
