//! The measure inside a quantile, as a monotone function of the variable.

use mc_logic::formula::{Accrual, Formula, Operator, Quantile, Quantity, walk};
use mc_logic::interval::{Interval, Window};
use mc_models::chain::{StateId, StateSet};
use mc_models::error::{Error, Result};
use mc_models::network::Resolver;
use mc_models::syntax::ast::Kind;

use super::ends::{End, Frame, Range, agreed, mentions};
use crate::check::bracket::Bracket;
use crate::check::evaluation::Evaluation;
use crate::check::focus::Focus;
use crate::check::number::{Number, Numbers};
use crate::check::query::{Moment, Query};
use crate::check::solve::Solver;
use crate::check::threshold::{Test, attempt};
use crate::engines::{Approx, Cost, Engine, ErrorKind, Request, Until, Values, in_groups};

pub(super) struct Curve<'a> {
    evaluation: Evaluation<'a>,
    query: Query,
    frame: Frame,
    /// A frame with the same probabilities that only grows or only shrinks.
    nested: Frame,
    pub test: Test,
    /// Whether the measure rises with the variable, or else falls.
    pub rises: bool,
}

impl<'a> Curve<'a> {
    pub fn new(quantile: &Quantile, evaluation: &mut Evaluation<'a>) -> Result<Self> {
        let (variable, of, scope) =
            (&quantile.variable.text, &quantile.of, evaluation.space.scope());
        let unsupported = || {
            Error::at(
                of.span,
                "a quantile needs one `P` with a path, or `R` with `C`, and a threshold",
            )
            .help("as in `quantile(t, P>=0.9[F<=t goal])`")
        };
        let Kind::Extension(operator) = &of.kind else { return Err(unsupported()) };
        let Operator::Measure(quantity, Some(threshold), _) = &**operator else {
            return Err(unsupported());
        };
        let (time, reward) = match quantity {
            Quantity::Probability(path) => {
                (path.limits.time.as_ref(), path.limits.reward.as_ref().map(|(_, bounds)| bounds))
            }
            Quantity::Expectation(_, Accrual::Cumulative(time)) => (time.as_ref(), None),
            _ => return Err(unsupported()),
        };
        let ends: Vec<&Formula> =
            time.into_iter().chain(reward).flat_map(|it| [&it.low, &it.high]).collect();
        for part in operator.parts().into_iter().filter(|part| mentions(part, variable)) {
            // In an operand, the name may be one of the model's.
            let is_operand = !std::ptr::eq(part, &threshold.value);
            let is_other =
                is_operand && (scope.name(variable, part.span).is_ok() || rebinds(part, variable));
            if !is_other && !ends.iter().any(|&end| std::ptr::eq(end, part)) {
                let message = format!("`{variable}` may stand only in the outermost intervals");
                return Err(Error::at(part.span, message));
            }
        }
        let frame = Frame {
            time: Range::new(time, variable, scope)?,
            reward: Range::new(reward, variable, scope)?,
        };
        if !frame.time.moves() && !frame.reward.moves() {
            let message = format!("`{variable}` stands in no time or reward interval");
            return Err(Error::at(quantile.variable.span, message));
        }
        let test = Test::new(threshold, matches!(quantity, Quantity::Probability(_)), scope)?;
        let query = Query::new(quantity, evaluation)?;
        let nested = nested(&frame, &query, evaluation)?;
        let Some(grows) = agreed(nested.time.widenings().chain(nested.reward.widenings())) else {
            let message =
                format!("this need not be monotone in `{variable}`, so it has no quantile");
            return Err(Error::at(of.span, message).help(format!(
                "the intervals must only grow or only shrink, as [0,{variable}] and [{variable},inf) do"
            )));
        };
        if !test.is_probability && flow(&query, evaluation)?.iter().any(|&flow| flow < 0.0) {
            let message =
                format!("with negative rewards, this need not be monotone in `{variable}`");
            return Err(Error::at(of.span, message));
        }
        let rises = grows != query.is_negated();
        Ok(Self { evaluation: evaluation.clone(), query, frame, nested, test, rises })
    }

    /// Whether the graph decides every verdict, so that no value need be computed.
    pub fn is_qualitative(&self) -> bool {
        self.test.is_probability && (self.test.value == 0.0 || self.test.value == 1.0)
    }

    /// The error near the threshold, for each unit of epsilon.
    pub fn error_scale(&self) -> f64 {
        let is_absolute = self.test.is_probability && self.query.reward().is_some();
        if is_absolute { 1.0 } else { self.test.value }
    }

    /// The numbers of `states` for each of these values of the variable.
    pub fn at(&self, points: &[f64], states: &[StateId], epsilon: f64) -> Result<Vec<Numbers>> {
        let windows: Vec<Window> = points.iter().map(|&point| self.frame.at(point)).collect();
        let Evaluation { space, settings, budget, .. } = self.evaluation;
        in_groups(&windows, Window::is_empty, |is_empty, windows| {
            if is_empty {
                Ok(vec![self.in_empty_window(states); windows.len()])
            } else if self.is_qualitative() {
                let request = settings.request(states, epsilon, budget);
                Solver { space, engine: Some(&Unsolved) }.solve(&self.query, windows, &request)
            } else {
                self.evaluation.solve(&self.query, windows, states, epsilon)
            }
        })
    }

    fn in_empty_window(&self, states: &[StateId]) -> Numbers {
        let value = f64::from(self.query.is_negated());
        let entries = vec![Number::exact(value); states.len()];
        Numbers { entries, kind: ErrorKind::Bound, engine: "graph" }
    }

    /// The numbers of the states in `focus` as the variable goes to infinity, if they can be had.
    pub fn limit(&self, focus: &Focus) -> Result<Option<Numbers>> {
        let window @ Window { time, reward } = self.nested.at(f64::INFINITY);
        let recedes = |interval: Interval| interval.low.is_infinite() && !interval.is_bounded();
        let is_empty = |interval: Interval| interval.is_empty() && !recedes(interval);
        let is_far = recedes(time) || recedes(reward);
        if is_empty(time)
            || is_empty(reward)
            || (recedes(reward) && time.is_bounded())
            || (is_far && self.query.is_next())
        {
            return Ok(Some(self.in_empty_window(&focus.states)));
        }
        let recurrence = if is_far { self.recurrence(reward)? } else { None };
        let window = match recurrence {
            None if is_far => return Ok(None),
            None => window,
            Some(_) if recedes(reward) => Window::ALL,
            Some(_) => Window { reward, ..Window::ALL },
        };
        let solve = |epsilon, states: &[StateId]| {
            let query = recurrence.as_ref().unwrap_or(&self.query);
            let Evaluation { space, settings, budget, .. } = self.evaluation;
            // The user's engine may need the bound that is gone.
            let request = settings.request(states, epsilon, budget);
            Ok(Solver { space, engine: None }.solve(query, &[window], &request)?.remove(0))
        };
        let epsilon = self.evaluation.epsilon;
        let mut limit = attempt(true, || solve(epsilon, &focus.states))?;
        if let Some(numbers) = &mut limit {
            self.test.sharpen(numbers, focus, epsilon, solve)?;
        }
        Ok(limit)
    }

    /// The until of the paths that succeed however late the window starts. They reach states from
    /// which they stay safe and meet goals for ever, and which earn for ever or never, as `reward` needs.
    fn recurrence(&self, reward: Interval) -> Result<Option<Query>> {
        let Query::Until { safe, goal, reward: index, negated } = &self.query else {
            return Ok(None);
        };
        if !safe.is_exact() || !goal.is_exact() {
            return Ok(None);
        }
        let chain = self.evaluation.space.generator();
        let all = StateSet::full(chain.states());
        let mut bad = &!&safe.sure | &!&chain.reaching(&goal.sure, &all)?;
        if reward.is_bounded() || reward.low.is_infinite() {
            let flow = flow(&self.query, &self.evaluation)?;
            let earning = StateSet::from_fn(flow.len(), |state| flow[state] > 0.0);
            bad = &bad
                | &if reward.is_bounded() { earning } else { !&chain.reaching(&earning, &all)? };
        }
        let goal = Bracket::exact(!&chain.reaching(&bad, &all)?);
        Ok(Some(Query::Until { safe: safe.clone(), goal, reward: *index, negated: *negated }))
    }

    /// Two values of the variable at which to begin the search from `state`.
    pub fn guesses(&self, state: StateId) -> Result<[f64; 2]> {
        let Frame { time, reward } = &self.frame;
        let range = if time.moves() { time } else { reward };
        let mean =
            attempt(!time.moves() && !self.is_qualitative(), || self.around_the_mean(state))?;
        let targets = match (mean.flatten(), &range.low) {
            (Some(targets), _) => targets,
            (None, &End::Constant(low)) => {
                self.sojourns()?.map(|length| low + length.max(low / 64.0))
            }
            (None, _) => self.sojourns()?,
        };
        let end = if range.high.moves() { &range.high } else { &range.low };
        Ok(match targets.map(|target| end.inverse(target)) {
            [Some(first), Some(second)] => [first, second],
            _ => [1.0, 2.0],
        })
    }

    /// Rewards on both sides of the mean at the time bound. Over a long time, the distribution is
    /// far narrower than its support, and values in its tails tell nothing about where it is.
    fn around_the_mean(&self, state: StateId) -> Result<Option<[f64; 2]>> {
        let horizon = self.frame.time.at(0.0).high;
        let (Some(index), true) = (self.query.reward(), horizon.is_finite()) else {
            return Ok(None);
        };
        let query = Query::Moment { reward: Some(index), moment: Moment::Cumulative };
        let (window, epsilon) =
            (Window::in_time(Interval::closed(0.0, horizon)), self.evaluation.epsilon);
        let mean =
            self.evaluation.solve(&query, &[window], &[state], epsilon)?[0].entries[0].approx.value;
        let reward = self.evaluation.space.reward(index)?;
        let least = reward.rates.iter().copied().fold(f64::INFINITY, f64::min) * horizon;
        let most = reward.rates.iter().copied().fold(0.0, f64::max) * horizon;
        let room = (mean - least).min(if reward.impulses.is_some() { mean } else { most - mean });
        Ok((room > 0.0).then_some([mean - room / 4.0, mean + room / 4.0]))
    }

    /// What the briefest sojourn takes of the quantity whose bound moves, and a multiple of that.
    /// Up to there, every method is cheap.
    fn sojourns(&self) -> Result<[f64; 2]> {
        let chain = self.evaluation.space.generator();
        let pace = if self.frame.time.moves() {
            vec![1.0; chain.states()]
        } else {
            flow(&self.query, &self.evaluation)?
        };
        let lengths = pace.iter().enumerate().map(|(state, pace)| pace / chain.leaving(state));
        let least = lengths.filter(|length| length.is_normal()).reduce(f64::min).unwrap_or(1.0);
        Ok([least, 4.0 * least])
    }
}

/// Whether a quantile inside `formula` has a variable of this name too.
fn rebinds(formula: &Formula, variable: &str) -> bool {
    let mut found = false;
    walk(formula, &mut |part| {
        found |= matches!(&part.kind, Kind::Extension(operator)
            if matches!(&**operator, Operator::Quantile(inner) if inner.variable.text == variable));
    });
    found
}

/// The expected reward per unit of time in each state.
fn flow(query: &Query, evaluation: &Evaluation<'_>) -> Result<Vec<f64>> {
    Ok(match query.reward() {
        Some(index) => evaluation.space.reward(index)?.flow(),
        None => vec![1.0; evaluation.space.generator().states()],
    })
}

/// `frame` with a moving instant `[t,t]` as `[t,inf)`, if a path that succeeds at some time has done
/// so at all earlier ones, or as `[0,t]`, if it does at all later ones.
fn nested(frame: &Frame, query: &Query, evaluation: &Evaluation<'_>) -> Result<Frame> {
    let mut nested = frame.clone();
    let (Query::Until { safe, goal, .. }, true) = (query, frame.time.is_instant()) else {
        return Ok(nested);
    };
    let (reward, chain) = (&frame.reward, evaluation.space.generator());
    if !reward.low.moves()
        && reward.at(0.0).reached_by(0.0)
        && (&safe.possible - &goal.sure).is_empty()
    {
        nested.time.high = End::Constant(f64::INFINITY);
    } else if reward.high == End::Constant(f64::INFINITY)
        && goal.is_exact()
        && (&chain.reachable(&goal.sure, &goal.sure)? - &(&goal.sure & &safe.sure)).is_empty()
    {
        nested.time.low = End::Constant(0.0);
    }
    Ok(nested)
}

/// Leaves every probability that the graph does not decide at "between 0 and 1".
struct Unsolved;

impl Engine for Unsolved {
    fn name(&self) -> &'static str {
        "graph"
    }

    /// So that it takes the place of transient analysis too.
    fn is_statistical(&self) -> bool {
        true
    }

    fn cost(&self, _: &Until, _: &[Window], _: &Request) -> Result<Cost, String> {
        Ok(Cost::default())
    }

    fn solve(&self, _: &Until, windows: &[Window], request: &Request) -> Result<Vec<Values>> {
        let entries = vec![Approx::between(0.0, 1.0); request.states.len()];
        Ok(vec![Values { entries, kind: ErrorKind::Bound, engine: self.name() }; windows.len()])
    }
}
