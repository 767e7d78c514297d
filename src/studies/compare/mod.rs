//! The engines side by side on one formula (Cloth 2006, section 5.6).

mod ladder;
mod usage;

use std::time::Duration;

use mc_logic::definitions::Definitions;
use mc_logic::formula::{Operator, PathForm, Property, Quantity};
use mc_logic::needs::needs;
use mc_models::budget::Budget;
use mc_models::chain::Size;
use mc_models::error::{Cause, Error, Result};
use mc_models::network::Constants;
use mc_models::syntax::ast::Kind;

use ladder::{Ladder, Scales};
pub(crate) use ladder::{Parameter, Wishes};
use usage::Sample;
pub(crate) use usage::Usage;

use super::{Emit, Grid};
use crate::check::{Checker, Settings, StateSpace, window};
use crate::engines::ErrorKind;
use crate::facade::{Answer, Subject};

/// The choice among the engines, which is compared as one more of them.
const AUTO: &str = "auto";

pub(crate) struct Comparison {
    pub subject: Subject,
    /// The engines are compared anew at each point.
    pub grid: Grid,
    pub property: Property,
    pub settings: Settings,
    pub wishes: Wishes,
    /// The time for each ladder, without the repeats of its runs.
    pub allowance: Duration,
    pub all_states: bool,
}

/// One engine at one setting.
pub(crate) struct Run {
    /// The values of the swept constants.
    pub coordinates: Constants,
    pub size: Size,
    /// The engine that was asked, which need not be the one that answered.
    pub requested: &'static str,
    pub parameter: Parameter,
    pub outcome: Outcome,
}

pub(crate) enum Outcome {
    Answered(Box<Answer>, Usage),
    /// The ladder's time ran out. Its finer rungs are not tried.
    OverBudget,
    /// The engine cannot do this formula, or not at this setting.
    Refused(String),
}

impl Comparison {
    pub fn run(&self, budget: &Budget, emit: Emit<'_, Run>) -> Result<()> {
        (0..self.grid.points()).try_for_each(|point| self.run_at(point, budget, emit))
    }

    fn run_at(&self, point: usize, budget: &Budget, emit: Emit<'_, Run>) -> Result<()> {
        let constants = self.grid.point(point);
        let property = Definitions::default().bind(&self.property, &constants)?;
        let quantity = until_of(&property)?;
        let needs = needs([&property.formula], self.settings.reward.as_deref());
        let model = self.subject.read_for([&self.property.formula], &constants, &needs, budget)?;
        let built = self.subject.build(model.form, &needs, budget)?;
        let space = built.space();
        Checker::new(space, &self.settings, budget)?;
        let scales = Scales {
            window: window(quantity, space.scope())
                .map_err(|error| error.within(&property.source))?,
            largest_exit_rate: built.largest_exit_rate(),
        };
        let ladders = self.wishes.ladders(scales)?;
        if !scales.window.reward.is_all() {
            // A symbolic model is converted once, and the first engine must not pay for that.
            space.chain("an until with a reward bound")?;
        }
        for ladder in ladders {
            let report = |parameter, outcome| {
                let coordinates = self.grid.coordinates(point);
                emit(Run {
                    coordinates,
                    size: built.size(),
                    requested: ladder.engine,
                    parameter,
                    outcome,
                })
            };
            self.climb(&ladder, &property, space, budget, report)?;
        }
        Ok(())
    }

    fn climb(
        &self,
        ladder: &Ladder,
        property: &Property,
        space: &dyn StateSpace,
        budget: &Budget,
        report: impl Fn(Parameter, Outcome),
    ) -> Result<()> {
        let (mut left, mut last_refusal) = (self.allowance, String::new());
        // Repeats would say everything again.
        let silent = Budget { observer: None, ..budget.clone() };
        for &rung in &ladder.rungs {
            let settings = rung.settings(ladder.engine, &self.settings);
            let run =
                |checker: Checker<'_>| Sample::of(|| checker.answer(property, self.all_states));
            let (answer, first) = run(Checker::new(space, &settings, &budget.limited_to(left))?);
            left = left.saturating_sub(first.time);
            match answer {
                Ok(answer) => {
                    let checker = Checker::new(space, &settings, &silent)?;
                    let usage = Usage::measure(first, || {
                        let (answer, sample) = run(checker);
                        answer.is_ok().then_some(sample)
                    });
                    let answer = Answer::new(property, answer, space);
                    let answer = Box::new(Answer { seconds: usage.seconds, ..answer });
                    report(rung, Outcome::Answered(answer, usage));
                }
                Err(error) if matches!(error.cause(), Cause::Time | Cause::Interrupted) => {
                    budget.check()?;
                    report(rung, Outcome::OverBudget);
                    break;
                }
                // With no step to blame, this is a fault of the formula, which every engine meets.
                Err(error) if error.cause() == Cause::Input && settings.step.is_none() => {
                    return Err(error);
                }
                Err(error) if error.message() == last_refusal => {}
                Err(error) => {
                    last_refusal = error.message().to_owned();
                    report(rung, Outcome::Refused(last_refusal.clone()));
                }
            }
        }
        Ok(())
    }
}

impl Run {
    pub fn answer(&self) -> Option<&Answer> {
        match &self.outcome {
            Outcome::Answered(answer, _) => Some(answer),
            _ => None,
        }
    }

    pub fn usage(&self) -> Option<Usage> {
        match self.outcome {
            Outcome::Answered(_, usage) => Some(usage),
            _ => None,
        }
    }

    /// The method that answered in the place of an engine that was asked by name. That happens
    /// where the graph decides, or where the formula or its parts are not for that engine.
    pub fn substitute(&self) -> Option<&str> {
        let method = self.answer()?.engine.as_str();
        (self.requested != AUTO && method != self.requested).then_some(method)
    }

    /// Whom the outcome is credited to.
    pub fn credited(&self) -> &str {
        self.substitute().unwrap_or(self.requested)
    }

    /// The error that the run claims, in the worst state if there are several.
    pub fn claimed_error(&self) -> Option<f64> {
        let answer = self.answer()?;
        Some(answer.states.iter().filter_map(|state| state.error).fold(answer.error?, f64::max))
    }

    /// How far the value is from that of `other`, in the worst state if there are several.
    pub fn distance(&self, other: &Run) -> Option<f64> {
        let (own, other) = (self.answer()?, other.answer()?);
        let apart = |a: Option<f64>, b: Option<f64>| Some((a? - b?).abs());
        let states =
            own.states.iter().zip(&other.states).filter_map(|(a, b)| apart(a.value, b.value));
        Some(states.fold(apart(own.value, other.value)?, f64::max))
    }
}

/// The position of the most accurate run. An error that is not proved must be much smaller to win.
pub(crate) fn most_accurate(runs: &[Run]) -> Option<usize> {
    const DISTRUST: f64 = 100.0;
    let doubt = |run: &Run| match run.answer()?.error_kind {
        ErrorKind::Bound => run.claimed_error(),
        _ => Some(DISTRUST * run.claimed_error()?),
    };
    let rated = runs.iter().enumerate().filter_map(|(index, run)| Some((doubt(run)?, index)));
    rated.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, index)| index)
}

fn until_of(property: &Property) -> Result<&Quantity> {
    if let Kind::Extension(operator) = &property.formula.kind
        && let Operator::Measure(quantity @ Quantity::Probability(path), _) = &**operator
        && !matches!(path.form, PathForm::Next(_))
    {
        return Ok(quantity);
    }
    let error = Error::at(property.formula.span, "the engines differ only on until formulas");
    Err(error.help("compare one such as P=?[a U[0,5][0,9] b]").within(&property.source))
}
