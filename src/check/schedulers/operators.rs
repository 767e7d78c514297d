//! Which extreme an operator asks for: the one that it names, the worst for its threshold, or both.

use mc_logic::formula::{Extreme, Operator, Quantile, Quantity, RewardName, Threshold, walk};
use mc_models::error::{Cause, Error, Result};
use mc_models::network::BinaryOp;
use mc_models::syntax::ast::Kind;

use super::{Directed, decisions};
use crate::check::evaluation::{Evaluation, Outcome};
use crate::check::focus::Focus;
use crate::check::number::Number;
use crate::engines::optimal::Direction;

/// The share of epsilon for each end of a value that must cover both. If they are equal, the number
/// that covers them is off by no more than the sum of their errors.
const SHARE: f64 = 0.5;

impl Evaluation<'_> {
    /// The outcome of `operator`, if it measures something in a model that may have choices.
    pub fn over_schedulers(
        &mut self,
        operator: &Operator,
        focus: &Focus,
    ) -> Option<Result<Outcome>> {
        match operator {
            _ if !self.space.has_choices() => None,
            Operator::Measure(quantity, threshold, extreme) => {
                let threshold = threshold.as_ref();
                let measure = |this: &mut Evaluation<'_>| this.measure(quantity, threshold, focus);
                Some(match direction(threshold, *extreme) {
                    Some(direction) => self.best(direction, &measure),
                    None => self.both(quantity, &measure, focus),
                })
            }
            Operator::Quantile(quantile) => Some(self.worst_quantile(quantile, focus)),
            _ => None,
        }
    }

    fn best(&mut self, direction: Direction, measure: Measure<'_>) -> Result<Outcome> {
        let mut directed = Directed::new(self.space, direction);
        directed.scheduling.with_scheduler = self.settings.scheduler && !self.nested;
        let outcome = self.within(&directed, measure)?;
        let was_needed = directed.scheduling.was_needed();
        match directed.scheduling.decisions.into_inner() {
            Some(decisions) => self.decisions = decisions,
            None if was_needed && directed.scheduling.with_scheduler => {
                self.budget.warn("the best scheduler cannot be shown for this formula")
            }
            None => {}
        }
        Ok(outcome)
    }

    /// A verdict that holds at both ends, or a number on which they agree.
    fn both(
        &mut self,
        quantity: &Quantity,
        measure: Measure<'_>,
        focus: &Focus,
    ) -> Result<Outcome> {
        let [least, greatest] = [Direction::Min, Direction::Max].map(|direction| {
            let mut directed = Directed::new(self.space, direction);
            directed.scheduling.share = SHARE;
            directed
        });
        let low = self.within(&least, measure)?;
        if !least.scheduling.was_needed() {
            return Ok(low);
        }
        let high = self.within(&greatest, measure)?;
        let ends: Vec<(Number, Number)> =
            low.numbers.into_iter().flatten().zip(high.numbers.into_iter().flatten()).collect();
        let verdicts = low.verdicts.zip(high.verdicts).map(|(low, high)| {
            low.into_iter().zip(high).map(|(a, b)| a.min(b)).collect::<Vec<_>>()
        });
        let differ = |&(low, high): &(Number, Number)| {
            let is_close = low.hull(high).approx.error <= self.epsilon * low.approx.value.abs();
            !is_close && low.high() < high.low()
        };
        if let Some(place) = ends.iter().rposition(differ).filter(|_| verdicts.is_none()) {
            let state = focus.states.get(place).filter(|_| focus.states.len() > 1);
            let state = state.map(|&state| self.space.state_name(state as usize));
            let choice = self.parting(measure).or_else(|| self.first_choice());
            return Err(disagreement(quantity, ends[place], state, choice));
        }
        // No number covers a finite and an infinite end, and a verdict needs none.
        let cover = |(low, high): (Number, Number)| {
            Some(low.hull(high)).filter(|it| it.approx.error.is_finite()).unwrap_or(low)
        };
        Ok(Outcome { numbers: Some(ends.into_iter().map(cover).collect()), verdicts })
    }

    /// A choice that the schedulers of the least and the greatest value make differently, in words.
    fn parting(&mut self, measure: Measure<'_>) -> Option<String> {
        let [least, greatest] = [Direction::Min, Direction::Max].map(|direction| {
            let mut directed = Directed::new(self.space, direction);
            directed.scheduling.with_scheduler = true;
            self.within(&directed, measure).ok()?;
            directed.scheduling.decisions.into_inner()
        });
        decisions::parting(&least?, &greatest?)
    }

    /// One of the choices of the model, in words.
    fn first_choice(&self) -> Option<String> {
        match self.space.automaton().map(|space| &space.automaton) {
            Some(automaton) => automaton.choosing().next().map(|state| automaton.choice(state)),
            None => {
                self.space.chain("a pattern").ok()?.steps(std::iter::empty()).ok()?.first_choice()
            }
        }
    }

    fn worst_quantile(&mut self, quantile: &Quantile, focus: &Focus) -> Result<Outcome> {
        let search = |this: &mut Evaluation<'_>| this.quantile(quantile, focus);
        let Kind::Extension(operator) = &quantile.of.kind else { return search(self) };
        let Operator::Measure(quantity, threshold, extreme) = &**operator else {
            return search(self);
        };
        if self.space.automaton().is_some() {
            // The limit of a window that recedes is judged as on a chain.
            let mut recedes = false;
            if let Quantity::Probability(path) = quantity {
                for bounds in
                    path.limits.time.iter().chain(path.limits.reward.iter().map(|it| &it.1))
                {
                    walk(&bounds.low, &mut |part| {
                        recedes |= matches!(&part.kind, Kind::Name(name) if *name == quantile.variable.text);
                    });
                }
            }
            if recedes {
                let message = "with nondeterministic choices, a quantile needs its variable in an upper bound";
                return Err(Error::new(Cause::Unsupported, message));
            }
        }
        match direction(threshold.as_ref(), *extreme) {
            Some(direction) => self.within(&Directed::new(self.space, direction), &search),
            None => search(self),
        }
    }

    fn within(&mut self, space: &Directed<'_>, measure: Measure<'_>) -> Result<Outcome> {
        let mut directed = Evaluation { space, ..self.clone() };
        let outcome = measure(&mut directed)?;
        (self.kind, self.engine) = (directed.kind, directed.engine);
        Ok(outcome)
    }
}

type Measure<'a> = &'a dyn Fn(&mut Evaluation<'_>) -> Result<Outcome>;

/// The one extreme that decides an operator, if there is one.
fn direction(threshold: Option<&Threshold>, extreme: Option<Extreme>) -> Option<Direction> {
    use BinaryOp::{Greater, GreaterOrEqual, Less, LessOrEqual};
    match (extreme, threshold.map(|threshold| threshold.comparison)) {
        (Some(Extreme::Min), _) | (None, Some(Greater | GreaterOrEqual)) => Some(Direction::Min),
        (Some(Extreme::Max), _) | (None, Some(Less | LessOrEqual)) => Some(Direction::Max),
        (None, _) => None,
    }
}

fn disagreement(
    quantity: &Quantity,
    (low, high): (Number, Number),
    state: Option<String>,
    choice: Option<String>,
) -> Error {
    let letter = match quantity {
        Quantity::Probability(_) => "P",
        Quantity::SteadyState(_) => "S",
        Quantity::Expectation(RewardName::Time, _) => "T",
        _ => "R",
    };
    let place = state.map(|name| format!(" in the state {name}")).unwrap_or_default();
    let choice = choice.map(|words| format!("; for one, {words}")).unwrap_or_default();
    let (low, high) = (shown(low), shown(high));
    Error::input(format!(
        "a nondeterministic choice matters: the value{place} ranges from {low} to {high}{choice}"
    ))
    .help(format!(
        "ask for `{letter}min=?` or `{letter}max=?`, or give each choice the same chance with `Options::resolve_uniformly`"
    ))
}

/// The digits of `number` that its error leaves.
fn shown(number: Number) -> String {
    /// More than the default epsilon gives.
    const MAX_DIGITS: f64 = 10.0;
    let (value, error) = (number.approx.value, number.approx.error);
    let digits = ((value.abs() / error).log10().min(MAX_DIGITS) as usize).max(1);
    let rounded: f64 = format!("{value:.*e}", digits - 1).parse().expect("a number reads back");
    match rounded.abs() {
        0.0 | 1e-4..1e9 => rounded.to_string(),
        _ => format!("{rounded:e}"),
    }
}
