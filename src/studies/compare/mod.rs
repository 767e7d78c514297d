//! The engines side by side on one formula (Cloth 2006, section 5.6).

mod refinement;
mod usage;

use std::sync::Mutex;
use std::time::Duration;

use mc_logic::definitions::Definitions;
use mc_logic::formula::{Operator, PathForm, Property, Quantity};
use mc_logic::needs::needs;
use mc_logic::parse;
use mc_models::budget::Budget;
use mc_models::error::{Cause, Error, Result};
use mc_models::syntax::Source;
use mc_models::syntax::ast::Kind;

use refinement::{Refinement, Scales};
use usage::Sample;
pub use usage::Usage;

use super::{Emit, lock};
use crate::check::{Checker, StateSpace, window};
use crate::job::{Grid, Loader};
use crate::{Answer, ErrorKind, ModelSpec, Options, Size, Value};

/// The choice among the engines, which is compared as one more of them.
const AUTO: &str = "auto";

/// What [`ModelSpec::compare`] runs: by default every engine, from coarse settings to fine ones.
#[derive(Clone, Debug)]
#[must_use]
pub struct Comparison {
    formula: String,
    engines: Vec<(String, Option<f64>)>,
    steps: Vec<f64>,
    weights: Vec<f64>,
    allowance: Duration,
    meter: fn() -> usize,
}

/// One engine at one setting.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Run {
    /// The formula as it was written.
    pub formula: String,
    /// The values of the swept constants.
    pub coordinates: Vec<(String, Value)>,
    /// The size of the model.
    pub size: Size,
    /// The engine that was asked, which need not be the one that answered.
    pub requested: &'static str,
    /// What is varied: `epsilon`, `step`, `weight` or `runs`.
    pub parameter: &'static str,
    /// Its value.
    pub setting: f64,
    outcome: Outcome,
}

#[derive(Clone, Debug, PartialEq)]
enum Outcome {
    Answered(Box<Answer>, Usage),
    OverBudget,
    Refused(String),
}

impl Comparison {
    /// A comparison on an until, eventually, path or program formula.
    pub fn new(formula: impl Into<String>) -> Self {
        Self {
            formula: formula.into(),
            engines: Vec::new(),
            steps: Vec::new(),
            weights: Vec::new(),
            allowance: Duration::from_secs(3),
            meter: || 0,
        }
    }

    /// Runs only the engines that are added thus, each perhaps `at` one value of its parameter.
    pub fn engine(mut self, name: impl Into<String>, at: Option<f64>) -> Self {
        self.engines.push((name.into(), at));
        self
    }

    /// Runs the schemes at these steps instead of their own.
    pub fn steps(mut self, steps: impl IntoIterator<Item = f64>) -> Self {
        self.steps = steps.into_iter().collect();
        self
    }

    /// Explores paths down to these weights instead of the usual ones.
    pub fn weights(mut self, weights: impl IntoIterator<Item = f64>) -> Self {
        self.weights = weights.into_iter().collect();
        self
    }

    /// The time that an engine has for all values of one parameter; 3 seconds by default.
    pub fn budget(mut self, time: Duration) -> Self {
        self.allowance = time;
        self
    }

    /// Measures memory. `meter` gives the most bytes by which the heap has grown since it was last
    /// called, which only the program's allocator knows.
    pub fn memory_meter(mut self, meter: fn() -> usize) -> Self {
        self.meter = meter;
        self
    }
}

impl ModelSpec {
    /// Runs the engines side by side, anew at each point of a sweep. `take` gets each run in turn.
    ///
    /// An epsilon or a number of runs in `options` is the only one that is tried. Their engine, step
    /// and weight give way to those of the `comparison`.
    pub fn compare(
        &self,
        comparison: &Comparison,
        options: &Options,
        take: impl FnMut(Run) + Send,
    ) -> Result<(), crate::Error> {
        let (take, mut options) = (Mutex::new(take), options.clone());
        (options.settings.engine, options.settings.step, options.settings.weight) =
            (None, None, None);
        options.run(|budget| {
            let grid = options.grid()?;
            let property = parse::formula(&Source::new("formula", &comparison.formula))?;
            let study = Study { loader: Loader::new(self, &options), comparison, grid, property };
            (0..study.grid.points())
                .try_for_each(|point| study.run_at(point, budget, &|run| lock(&take)(run)))
        })
    }
}

struct Study<'a> {
    loader: Loader<'a>,
    comparison: &'a Comparison,
    grid: Grid,
    property: Property,
}

impl Study<'_> {
    fn run_at(&self, point: usize, budget: &Budget, emit: Emit<'_, Run>) -> Result<()> {
        let constants = self.grid.point(point);
        let property = Definitions::default().bind(&self.property, &constants)?;
        let quantity = until_of(&property)?;
        let needs = needs([&property.formula], self.loader.options.settings.reward.as_deref());
        let model = self.loader.read_for([&self.property.formula], &constants, &needs, budget)?;
        let built = self.loader.build(model.form, &needs, budget)?;
        let space = built.space();
        Checker::new(space, &self.loader.options.settings, budget)?;
        let scales = Scales {
            window: window(quantity, space.scope())
                .map_err(|error| error.within(&property.source))?,
            largest_exit_rate: built.largest_exit_rate(),
        };
        let refinements = self.comparison.refinements(self.loader.options, scales)?;
        if !scales.window.reward.is_all() {
            // A symbolic model is converted once, and the first engine must not pay for that.
            space.chain("an until with a reward bound")?;
        }
        for refinement in refinements {
            let report = |setting, outcome| {
                let coordinates = self.grid.coordinates(point);
                emit(Run {
                    coordinates,
                    size: built.size(),
                    requested: refinement.engine,
                    formula: self.property.text(),
                    parameter: refinement.parameter.name(),
                    setting,
                    outcome,
                })
            };
            self.refine(&refinement, &property, space, budget, report)?;
        }
        Ok(())
    }

    fn refine(
        &self,
        refinement: &Refinement,
        property: &Property,
        space: &dyn StateSpace,
        budget: &Budget,
        report: impl Fn(f64, Outcome),
    ) -> Result<()> {
        let (mut left, mut last_refusal) = (self.comparison.allowance, String::new());
        // Repeats would say everything again.
        let silent = Budget { observer: None, ..budget.clone() };
        for &value in &refinement.values {
            let settings = refinement.settings(value, &self.loader.options.settings);
            let run = |checker: Checker<'_>| {
                Sample::of(self.comparison.meter, || {
                    checker.answer(property, self.loader.options.all_states)
                })
            };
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
                    report(value, Outcome::Answered(answer, usage));
                }
                Err(error) if matches!(error.cause(), Cause::Time | Cause::Interrupted) => {
                    budget.check()?;
                    report(value, Outcome::OverBudget);
                    break;
                }
                // With no step to blame, this is a fault of the formula, which every engine meets.
                Err(error) if error.cause() == Cause::Input && settings.step.is_none() => {
                    return Err(error);
                }
                Err(error) if error.message() == last_refusal => {}
                Err(error) => {
                    last_refusal = error.message().to_owned();
                    report(value, Outcome::Refused(last_refusal.clone()));
                }
            }
        }
        Ok(())
    }
}

impl Run {
    /// The answer, if there is one.
    pub fn answer(&self) -> Option<&Answer> {
        match &self.outcome {
            Outcome::Answered(answer, _) => Some(answer),
            _ => None,
        }
    }

    /// Why the engine cannot do this formula, or not at this setting.
    pub fn refusal(&self) -> Option<&str> {
        match &self.outcome {
            Outcome::Refused(why) => Some(why),
            _ => None,
        }
    }

    /// Whether the engine's time ran out. Its finer settings are then not tried.
    pub fn is_over_budget(&self) -> bool {
        self.outcome == Outcome::OverBudget
    }

    /// What the answer took.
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

    /// The position of the most accurate run. An error that is not proved must be much smaller to win.
    pub fn most_accurate(runs: &[Run]) -> Option<usize> {
        const DISTRUST: f64 = 100.0;
        let doubt = |run: &Run| match run.answer()?.error_kind {
            ErrorKind::Bound => run.claimed_error(),
            _ => Some(DISTRUST * run.claimed_error()?),
        };
        let rated = runs.iter().enumerate().filter_map(|(index, run)| Some((doubt(run)?, index)));
        rated.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, index)| index)
    }
}

fn until_of(property: &Property) -> Result<&Quantity> {
    if let Kind::Extension(operator) = &property.formula.kind
        && let Operator::Measure(quantity @ Quantity::Probability(path), ..) = &**operator
        && !matches!(path.form, PathForm::Next(_))
    {
        return Ok(quantity);
    }
    let error = Error::at(property.formula.span, "the engines differ only on until formulas");
    Err(error.help("compare one such as P=?[a U[0,5][0,9] b]").within(&property.source))
}
