//! From the outcome of a whole formula to its answer.

use mc_logic::formula::{Formula, Operator, Summary};
use mc_models::chain::StateId;
use mc_models::error::{Cause, Error, Result};
use mc_models::syntax::ast::Kind;

use super::answer::{Answer, Entry};
use super::evaluation::{Evaluation, Outcome};
use super::filter::extremes;
use super::focus::Focus;
use crate::engines::ErrorKind;

impl Evaluation<'_> {
    pub fn answer(mut self, formula: &Formula, all_states: bool) -> Result<Answer> {
        let mut listed = self.listed(all_states);
        let mut range = None;
        let filter = match &formula.kind {
            Kind::Extension(operator) if let Operator::Filter(filter) = &**operator => Some(filter),
            _ => None,
        };
        if let Some(filter) = filter.filter(|filter| filter.summary == Summary::Print) {
            listed = Some(self.filtered(filter).map_err(|error| error.or_at(formula.span))?.states);
        }
        let focus = self.focus(listed.as_deref());
        let outcome = match filter.filter(|filter| filter.summary == Summary::Range) {
            Some(filter) => {
                let [low, high] = self.range(filter).map_err(|error| error.or_at(formula.span))?;
                range = Some([low.approx, high.approx]);
                Outcome::of_numbers(vec![low.hull(high); focus.len()])
            }
            None => self.outcome(formula, &focus)?,
        };
        let answer = self.conclude(&outcome, &focus, listed.as_deref());
        let answer = answer.map_err(|error| error.or_at(formula.span))?;
        Ok(Answer { range: range.or(answer.range), ..answer })
    }

    /// The states that an answer lists.
    pub fn listed(&self, all_states: bool) -> Option<Vec<StateId>> {
        all_states.then(|| Focus::all(self.space.states()).states)
    }

    pub fn focus(&self, listed: Option<&[StateId]>) -> Focus {
        Focus::on(listed.unwrap_or_default().to_vec()).with_start(self.space.initial())
    }

    pub fn conclude(
        &self,
        Outcome { numbers, verdicts }: &Outcome,
        focus: &Focus,
        listed: Option<&[StateId]>,
    ) -> Result<Answer> {
        // A quotient may be undefined in a state of a distribution, and not in the whole.
        let unseen = if focus.only_mixture { focus.states.len() } else { 0 };
        for approx in numbers.iter().flatten().skip(unseen).map(|number| number.approx) {
            if approx.value.is_nan() || (!approx.error.is_finite() && self.kind != ErrorKind::None)
            {
                let message = "this has no value: it is undefined, or its error has no bound";
                return Err(Error::new(Cause::NoConvergence, message));
            }
        }
        let start = focus.start(self.space.initial());
        let range = numbers
            .as_ref()
            .map(|all| extremes(&start.iter().map(|&i| all[i]).collect::<Vec<_>>()));
        let number = match (numbers, range) {
            (Some(all), _) if start.len() == 1 => Some(all[start[0]].approx),
            (_, range) => range.map(|[low, high]| low.hull(high).approx),
        };
        let verdict = verdicts.as_ref().and_then(|all| start.iter().map(|&place| all[place]).min());
        let entry = |&state: &StateId| {
            let place = focus.position(state);
            let number = numbers.as_ref().map(|all| all[place].approx);
            (state, Entry { number, verdict: verdicts.as_ref().map(|all| all[place]) })
        };
        Ok(Answer {
            initial: Entry { number, verdict },
            range: range.filter(|_| start.len() > 1).map(|ends| ends.map(|end| end.approx)),
            kind: self.kind,
            engine: self.engine,
            seconds: 0.0,
            scheduler: self.decisions.clone(),
            states: listed.map(|states| states.iter().map(entry).collect()),
        })
    }
}
