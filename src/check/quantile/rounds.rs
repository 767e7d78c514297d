//! The searches of several places, which share each pass of the engines.

use mc_models::error::{Cause, Result};
use mc_models::network::BinaryOp;

use super::curve::Curve;
use super::search::{Sample, Search, Side};
use crate::check::answer::Verdict;
use crate::check::evaluation::Evaluation;
use crate::check::focus::Focus;
use crate::check::number::Number;
use crate::check::threshold::TIGHTEST;
use crate::engines::{Approx, ErrorKind};

/// No search goes beyond this multiple of its first guess. The stiffest models that doubles can
/// describe with any digits stay below it.
const MAX_REACH: f64 = 1e30;
/// Without a limit to go by, a search ends where the function has settled, but not before this
/// multiple of its first guess. That many steps of uniformisation are still affordable.
const PATIENCE: f64 = 1e5;
/// A point that is undecided makes epsilon this much smaller.
const TIGHTENING: f64 = 1e-2;

/// How a search has ended.
#[derive(Clone, Copy)]
pub(super) enum Finding {
    /// The quantile lies between two samples, or between 0 and one.
    Between(Option<Sample>, Sample),
    /// Not even the limit at infinity passes the threshold.
    Never { limit: f64, kind: ErrorKind },
    /// That limit cannot be told from the threshold.
    Asymptote,
    /// The verdict is the same up to this value.
    NotBefore(f64),
}

/// The relative width of a bracket, which must stay well above the spacing of doubles.
pub(super) fn tolerance(epsilon: f64) -> f64 {
    epsilon.max(TIGHTEST)
}

pub(super) struct Rounds<'a> {
    evaluation: &'a Evaluation<'a>,
    curve: &'a Curve<'a>,
    /// Either some states, or one distribution.
    focus: Focus,
    epsilon: f64,
    /// The last epsilon that the engines have reached, and the least that is worth asking for.
    reached: f64,
    tightest: f64,
    /// The limits at infinity, once they have been asked for.
    limits: Option<Option<(Vec<Number>, ErrorKind)>>,
}

impl<'a> Rounds<'a> {
    pub fn new(evaluation: &'a Evaluation<'a>, curve: &'a Curve<'a>, focus: Focus) -> Self {
        let epsilon = evaluation.epsilon;
        let is_sampled = evaluation.engine().is_some_and(|engine| engine.is_statistical());
        let tightest = match curve.test.value {
            value if is_sampled || curve.is_qualitative() || value == 0.0 => epsilon,
            value => epsilon.min(TIGHTEST * value / curve.error_scale()),
        };
        Self { evaluation, curve, focus, epsilon, reached: epsilon, tightest, limits: None }
    }

    pub fn run(mut self) -> Result<Vec<Finding>> {
        let guesses = self.curve.guesses(self.focus.states[0])?;
        let places = if self.focus.only_mixture { 1 } else { self.focus.len() };
        let mut searches = vec![Search::new(tolerance(self.epsilon), guesses[0]); places];
        let mut findings: Vec<Option<Finding>> = vec![None; places];
        let mut points = guesses.to_vec();
        while !points.is_empty() {
            points.sort_by(f64::total_cmp);
            points.dedup();
            let open: Vec<usize> = (0..places).filter(|&place| findings[place].is_none()).collect();
            let is_stuck = match self.sample(&points, &open, &mut searches) {
                Ok(()) => false,
                Err(error) if matches!(error.cause(), Cause::Time | Cause::Interrupted) => {
                    return Err(error);
                }
                Err(_) if self.epsilon < self.reached => {
                    (self.epsilon, self.tightest) = (self.reached, self.reached);
                    continue;
                }
                // A bracket stays true, however wide.
                Err(error)
                    if open.iter().all(|&i| searches[i].low.and(searches[i].high).is_some()) =>
                {
                    self.evaluation
                        .budget
                        .warn(format!("a quantile is cut short: {}", error.message()));
                    true
                }
                Err(error) => return Err(error),
            };
            points.clear();
            for place in open {
                let search = &mut searches[place];
                if search.high.is_none() {
                    findings[place] = self.absence(place, search, guesses[0])?;
                }
                if findings[place].is_none() {
                    let plan = search.plan();
                    if is_stuck || plan.points.is_empty() {
                        findings[place] = Some(match search.high {
                            Some(high) => Finding::Between(search.low, high),
                            None => Finding::NotBefore(search.extent().1),
                        });
                    } else {
                        plan.accuracy.into_iter().for_each(|accuracy| self.aim_at(accuracy));
                        points.extend(plan.points);
                    }
                }
            }
        }
        Ok(findings.into_iter().flatten().collect())
    }

    /// Evaluates the curve at `points` for the `open` places.
    fn sample(&mut self, points: &[f64], open: &[usize], searches: &mut [Search]) -> Result<()> {
        let budget = self.evaluation.budget;
        budget.check()?;
        budget.note(format!("quantile: trying {points:?} with epsilon {:.0e}", self.epsilon));
        let focus = if self.focus.only_mixture {
            self.focus.clone()
        } else {
            Focus::on(open.iter().map(|&place| self.focus.states[place]).collect())
        };
        let solved = self.curve.at(points, &focus.states, self.epsilon)?;
        self.reached = self.epsilon;
        // Simulation, and an estimate that the user insists on, pay dearly for each further digit.
        let rough = self.evaluation.engine().map_or(ErrorKind::Confidence, |_| ErrorKind::Estimate);
        if solved.iter().any(|numbers| numbers.kind >= rough) {
            self.tightest = self.epsilon;
        }
        let (is_final, mut is_undecided) = (self.epsilon <= self.tightest, false);
        for (&at, numbers) in points.iter().zip(solved) {
            let (kind, engine) = (numbers.kind, numbers.engine);
            for (&place, number) in open.iter().zip(of_places(&focus, numbers.entries)) {
                let (side, score) = (self.side(number), self.score(number.approx));
                let sample = Sample { at, side, score, value: number.approx.value, kind, engine };
                is_undecided |= searches[place].add(sample, is_final);
            }
        }
        if is_undecided {
            self.epsilon = (self.epsilon * TIGHTENING).max(self.tightest);
        }
        Ok(())
    }

    fn side(&self, number: Number) -> Side {
        let test = self.curve.test;
        let holds_above = matches!(test.comparison, BinaryOp::Greater | BinaryOp::GreaterOrEqual);
        match test.on(number) {
            Verdict::Undecided => Side::Undecided,
            verdict if (verdict == Verdict::Holds) == (holds_above == self.curve.rises) => {
                Side::After
            }
            _ => Side::Before,
        }
    }

    /// The logit of a probability, and the logarithm of an expectation, with its derivative.
    fn scale(&self, value: f64) -> (f64, f64) {
        let rest = if self.curve.test.is_probability { 1.0 - value } else { 1.0 };
        ((value / rest).ln(), 1.0 / (value * rest))
    }

    fn score(&self, Approx { value, error }: Approx) -> Option<(f64, f64)> {
        let (scaled, derivative) = self.scale(value);
        let score = scaled - self.scale(self.curve.test.value).0;
        let (score, error) = (if self.curve.rises { score } else { -score }, error * derivative);
        (score.is_finite() && error < 0.5).then_some((score, error))
    }

    /// Makes epsilon small enough for this error of the score.
    fn aim_at(&mut self, accuracy: f64) {
        let error = accuracy / self.scale(self.curve.test.value).1;
        self.epsilon = self.epsilon.min(error / self.curve.error_scale()).max(self.tightest);
    }

    /// Why a search that has found nothing after the quantile should not go on, if it should not.
    fn absence(&mut self, place: usize, search: &Search, guess: f64) -> Result<Option<Finding>> {
        let (last, far) = (search.extent().1, (MAX_REACH * guess).min(f64::MAX.sqrt()));
        if last > far {
            return Ok(Some(Finding::NotBefore(far)));
        }
        if self.limits.is_none() {
            // A probability may tend to 0 or 1 without ever being it, but the graph is cheap to ask.
            let limits = if self.curve.is_qualitative() {
                self.curve.at(&[far], &self.focus.states, self.epsilon)?.pop()
            } else {
                self.curve.limit(&self.focus)?
            };
            self.limits = Some(limits.map(|it| (of_places(&self.focus, it.entries), it.kind)));
        }
        let Some(Some((limits, kind))) = &self.limits else {
            let is_over = last > PATIENCE * guess && search.has_settled(self.epsilon);
            return Ok(is_over.then_some(Finding::NotBefore(last)));
        };
        Ok(match self.side(limits[place]) {
            side if self.curve.is_qualitative() => {
                (side == Side::Before).then_some(Finding::NotBefore(far))
            }
            Side::Before => Some(Finding::Never { limit: limits[place].approx.value, kind: *kind }),
            Side::Undecided => Some(Finding::Asymptote),
            Side::After => None,
        })
    }
}

/// The numbers of the places that are searched, from those of the states.
fn of_places(focus: &Focus, numbers: Vec<Number>) -> Vec<Number> {
    let mut numbers = focus.mixed(numbers);
    if focus.only_mixture { numbers.split_off(focus.states.len()) } else { numbers }
}
