//! Answers on a model that has too many states, from a region that grows until it is enough.
//!
//! A `plan` says where and when a formula is decided. Each round finds the `occupancy` of the region
//! so far, and from that its `growth`. The checker accounts for the paths that leave the region, and
//! `docs/unbounded.md` has the rules by which the rounds end.

mod cut;
mod growth;
mod occupancy;
mod plan;

use std::sync::{Arc, Mutex};
use std::time::Instant;

use mc_logic::formula::Property;
use mc_models::budget::{Budget, Observer};
use mc_models::chain::Needs;
use mc_models::error::{Cause, Error, Result};
use mc_models::explore::Region;
use mc_models::network::Network;

use crate::check::{Checker, Loss, NEGLIGIBLE, Outside, Partial, Settings};
use crate::{Answer, ErrorKind, Verdict};
use cut::count_until;
pub(crate) use cut::stop_where_decided;
use growth::Explored;
use occupancy::Occupancy;
use plan::{Plan, unsupported};

/// The states of the first region. Fewer would save no time that a user notices.
const FIRST_STATES: usize = 128;
/// An estimate without a time bound needs so many states, which take some milliseconds. A queue that
/// turns unstable only when it is long looks stable in a smaller region.
const LEAST_FOR_LONG_RUN: usize = 1 << 12;
/// A region doubles, but grows by this factor once its error is within `NEAR` times of enough.
const LAST_GROWTH: f64 = 1.4;
const NEAR: f64 = 1e3;
/// A region of so many states, or so much work of uniformisation, takes a second or two. Up to there
/// it grows whatever the results are. Beyond, it grows only for epsilon as an absolute error, and
/// only while that helps.
const PATIENT_STATES: usize = 1 << 18;
const PATIENT_WORK: f64 = 2e9;
/// Growth helps if the error falls, or the time until paths leave rises, by this share,
const PROGRESS: f64 = 0.02;
/// in one of so many rounds.
const MAX_IDLE_ROUNDS: usize = 3;
/// How far back a formula looks for its like, which keeps grouping linear.
const RECENT_GROUPS: usize = 64;

/// Takes the index of a property, and its answer.
pub(crate) type Emit<'a> = &'a mut dyn FnMut(usize, Result<Answer>) -> Result<()>;

/// A network whose chain cannot be built.
pub(super) struct Truncation<'a> {
    pub network: &'a Network,
    pub needs: &'a Needs,
    pub settings: &'a Settings,
    pub budget: &'a Budget,
}

/// A property that has no final answer yet.
struct Pending {
    index: usize,
    /// Its answer on the last region that was checked.
    answer: Option<Answer>,
    /// How far that has moved from the one before, if it is an estimate.
    change: f64,
}

impl Pending {
    /// Without a time bound, only an until has a bound.
    fn may_be_until(&self) -> bool {
        self.answer.as_ref().is_none_or(|answer| answer.error_kind == ErrorKind::Bound)
    }
}

/// Why the rounds have ended before all errors were small enough.
enum End {
    /// More states do not help.
    Stalled,
    Limit(Error),
}

impl Truncation<'_> {
    /// Answers the `properties` with these `indices`, until `emit` fails. Those with like plans
    /// share a region.
    pub fn answer_all(
        &self,
        properties: &[Property],
        indices: &[usize],
        emit: Emit<'_>,
    ) -> Result<()> {
        let mut groups: Vec<(Plan, Vec<Pending>)> = Vec::new();
        for &index in indices {
            let Property { formula, source, .. } = &properties[index];
            let plan = match Plan::new(formula, self.network) {
                Ok(plan) => plan,
                Err(error) => {
                    emit(index, Err(error.within(source)))?;
                    continue;
                }
            };
            let pending = Pending { index, answer: None, change: 0.0 };
            let mut recent = groups.iter_mut().rev().take(RECENT_GROUPS);
            match recent.find(|(known, _)| known.is_like(&plan)) {
                Some((known, members)) => {
                    known.join(&plan);
                    members.push(pending);
                }
                None => groups.push((plan, vec![pending])),
            }
        }
        for (plan, pending) in groups {
            let start = Instant::now();
            let count = pending.len();
            let mut rounds = Rounds { job: self, plan: &plan, properties, pending, start, count };
            match rounds.run(emit) {
                Err(error) if matches!(error.cause(), Cause::Time | Cause::Interrupted) => {
                    return Err(error);
                }
                Err(error) => {
                    rounds.pending.iter().try_for_each(|it| emit(it.index, Err(error.clone())))?;
                }
                Ok(()) => {}
            }
        }
        Ok(())
    }
}

/// The work on some properties that share a region.
struct Rounds<'a> {
    job: &'a Truncation<'a>,
    plan: &'a Plan,
    properties: &'a [Property],
    pending: Vec<Pending>,
    start: Instant,
    /// The number of properties, which share the time equally.
    count: usize,
}

impl Rounds<'_> {
    fn run(&mut self, emit: Emit<'_>) -> Result<()> {
        let Truncation { network, needs, budget, .. } = *self.job;
        let mut explored = Explored::new(Region::new(network, needs, budget)?, &self.plan.decided);
        let mut occupancy =
            Occupancy::new(&explored, self.plan.horizon, Occupancy::default(), budget)?;
        let (mut outside, mut states) = (Outside::Unknown, FIRST_STATES.max(explored.states()));
        // The probability of leaving that is expected to be enough.
        let mut enough = f64::INFINITY;
        let (mut least_error, mut longest, mut idle) = (f64::INFINITY, 0.0, 0);
        let (mut has_warned, mut has_counted) = (false, false);
        let end = loop {
            let most = budget.max_states.map_or(usize::MAX, |most| most as usize);
            let limit = match explored.grow(&occupancy, states.min(most), budget) {
                // A fault in a state that paths all but never meet does not change a result.
                Err(error)
                    if matches!(error.cause(), Cause::Memory | Cause::Size | Cause::Input) =>
                {
                    Some(error)
                }
                grown => grown.map(|()| budget.admit_states(states as u64).err())?,
            };
            if explored.is_closed() {
                self.check(&explored, Outside::Unknown, true, emit)?;
                return Ok(());
            }
            occupancy = Occupancy::new(&explored, self.plan.horizon, occupancy, budget)?;
            let is_large = explored.states() >= PATIENT_STATES
                || (self.plan.horizon.is_finite() && occupancy.work >= PATIENT_WORK);
            if self.plan.needs_all && (is_large || limit.is_some()) {
                return Err(unsupported("a quantile"));
            }
            let (mut error, mut excess) = (occupancy.escape.unwrap_or(1.0), f64::INFINITY);
            let is_promising = occupancy.escape.is_none_or(|escape| {
                escape <= enough || (is_large && escape <= self.job.settings.epsilon)
            });
            if !self.plan.needs_all
                && (is_promising || limit.is_some() || idle + 1 >= MAX_IDLE_ROUNDS)
            {
                let loss = self.check(&explored, outside, false, emit)?;
                excess = loss.excess;
                match occupancy.escape {
                    // The value may be far too small as long as much is missing.
                    Some(escape) => {
                        enough = (escape / excess).max(self.job.settings.epsilon * escape)
                    }
                    None => error = loss.error,
                }
                if outside == Outside::Lost {
                    error = self.pending.iter().map(|pending| pending.change).fold(error, f64::max);
                }
            } else if let Some(escape) = occupancy.escape {
                excess = escape / enough;
            }
            budget.note(format!(
                "truncation: {} states, and {error:.1e} is missing",
                explored.states()
            ));
            if is_large || limit.is_some() {
                self.settle_for_less(error < least_error, emit)?;
            }
            if self.pending.is_empty() {
                return Ok(());
            }
            if let Some(escape) = occupancy.escape.filter(|_| is_large && !has_warned) {
                has_warned = true;
                budget.warn(format!(
                    "paths leave the likeliest {} states with a probability of {escape:.1e}, so more \
                     are explored; a larger Options::epsilon, or Options::engine simulation, is faster",
                    explored.states()
                ));
            }

            let lasts_longer =
                self.plan.horizon.is_finite() && occupancy.total() > (1.0 + PROGRESS) * longest;
            idle =
                if error < (1.0 - PROGRESS) * least_error || lasts_longer { 0 } else { idle + 1 };
            (least_error, longest) = (error, occupancy.total());
            if let Some(error) = limit {
                break End::Limit(error);
            }
            // Two regions before the patience or the room ends, so that two estimates can be compared.
            let is_late = 4 * explored.states() >= PATIENT_STATES.min(most);
            if idle >= MAX_IDLE_ROUNDS && is_late && self.plan.horizon.is_infinite() && !has_counted
            {
                has_counted = true;
                match count_until(network, &self.plan.decided, budget) {
                    // The goal is far, but no path gets past it.
                    Ok(all) => {
                        states = all;
                        continue;
                    }
                    Err(error) if error.cause() == Cause::Unbounded => {
                        if self.pending.iter().any(Pending::may_be_until) {
                            (outside, idle) = (Outside::Lost, MAX_IDLE_ROUNDS - 2);
                        }
                    }
                    Err(_) => budget.check()?,
                }
            }
            if idle >= MAX_IDLE_ROUNDS && is_large {
                if self.plan.is_nested && excess <= 1.0 {
                    return self.accept_undecided(emit);
                }
                break End::Stalled;
            }
            let growth = if excess < NEAR && idle == 0 { LAST_GROWTH } else { 2.0 };
            states = (growth * explored.states() as f64) as usize;
            if excess <= 1.0 && self.plan.horizon.is_infinite() {
                states = states.max(LEAST_FOR_LONG_RUN.min(most / 2));
            }
        };
        let states = explored.states();
        for pending in std::mem::take(&mut self.pending) {
            let Property { formula, source, .. } = &self.properties[pending.index];
            let error = refusal(&end, pending.answer.as_ref(), states);
            emit(pending.index, Err(error.or_at(formula.span).within(source)))?;
        }
        Ok(())
    }

    /// Checks the pending properties on the region, and emits the answers that are good enough.
    fn check(
        &mut self,
        explored: &Explored<'_>,
        outside: Outside,
        is_closed: bool,
        emit: Emit<'_>,
    ) -> Result<Loss> {
        let Truncation { network, settings, budget, .. } = *self.job;
        let part = Partial::new(explored.region.chain()?, network, outside);
        // One half of epsilon is for the methods, and the other for the missing states.
        let halved = Settings { epsilon: 0.5 * settings.epsilon, ..settings.clone() };
        let warnings =
            Arc::new(Withheld { observer: budget.observer.clone(), held: Mutex::default() });
        let quiet = Budget { observer: Some(warnings.clone()), ..budget.clone() };
        let asked: Vec<_> =
            self.pending.iter().map(|it| self.properties[it.index].clone()).collect();
        let mut answers = Vec::new();
        Checker::new(&part, &halved, &quiet)?.answer_all(&asked, false, &mut |place, answer| {
            answers.push((place, answer.map(|it| Answer::new(&asked[place], it, &part))));
            Ok(())
        })?;
        answers.sort_by_key(|&(place, _)| place);

        let room = budget.max_states.map_or(usize::MAX, |most| most as usize / 2);
        let is_small =
            self.plan.horizon.is_infinite() && explored.states() < LEAST_FOR_LONG_RUN.min(room);
        let (loss, before) = (*part.loss(), self.pending.len());
        for (mut pending, (_, answer)) in std::mem::take(&mut self.pending).into_iter().zip(answers)
        {
            let answer = match answer {
                Ok(answer) => Answer { truncated_to: Some(explored.states()), ..answer },
                // A quotient has no value while the error of its divisor covers 0.
                Err(error)
                    if error.cause() == Cause::NoConvergence && loss.excess > 1.0 && !is_closed =>
                {
                    self.pending.push(Pending { answer: None, ..pending });
                    continue;
                }
                Err(error) => {
                    emit(pending.index, Err(error))?;
                    continue;
                }
            };
            pending.change = match (answer.value, &pending.answer) {
                _ if !loss.is_estimate || answer.error_kind == ErrorKind::Bound => 0.0,
                (value, Some(last)) if value == last.value && answer.verdict == last.verdict => 0.0,
                (Some(value), Some(Answer { value: Some(last), error_kind, .. }))
                    if *error_kind != ErrorKind::Bound =>
                {
                    (value - last).abs()
                }
                _ => f64::INFINITY,
            };
            let (value, error) = (answer.value.unwrap_or(0.0).abs(), answer.error.unwrap_or(0.0));
            let is_accurate = answer.verdict != Some(Verdict::Undecided)
                && error + pending.change <= NEGLIGIBLE.max(settings.epsilon * value);
            let is_best = loss.excess <= 1.0 && !self.plan.is_nested && pending.change <= error;
            let is_early = is_small && loss.is_estimate && answer.error_kind != ErrorKind::Bound;
            pending.answer = Some(answer);
            match is_closed || (!is_early && (is_accurate || is_best)) {
                true => self.finish(pending, outside, emit)?,
                false => self.pending.push(pending),
            }
        }
        if self.pending.len() < before {
            warnings.release();
        }
        Ok(loss)
    }

    /// Emits the answers that have a verdict, or meet epsilon as an absolute error. An estimate must
    /// be `improving` too: that of a small reward in an unstable model only looks accurate.
    fn settle_for_less(&mut self, improving: bool, emit: Emit<'_>) -> Result<()> {
        for pending in std::mem::take(&mut self.pending) {
            let will_do = |answer: &Answer| {
                let is_decided = answer.verdict.is_some_and(|it| it != Verdict::Undecided);
                let error = answer.error.unwrap_or(f64::INFINITY) + pending.change;
                let is_close = error <= self.job.settings.epsilon;
                match answer.error_kind {
                    ErrorKind::Bound => is_decided || is_close,
                    _ => is_close && improving,
                }
            };
            if pending.answer.as_ref().is_some_and(will_do) {
                self.job.budget.warn(
                    "a result has fewer digits than epsilon asks for: more would take too many states",
                );
                self.finish(pending, Outside::Unknown, emit)?;
            } else {
                self.pending.push(pending);
            }
        }
        Ok(())
    }

    /// Emits the answers whose errors stem from inner formulas, and not from the paths that leave.
    fn accept_undecided(&mut self, emit: Emit<'_>) -> Result<()> {
        self.job.budget.warn("an inner formula stays undecided; the error covers both outcomes");
        for pending in std::mem::take(&mut self.pending) {
            match pending.answer {
                Some(_) if pending.change.is_finite() => {
                    self.finish(pending, Outside::Unknown, emit)?
                }
                _ => emit(pending.index, Err(unsupported("this inner formula")))?,
            }
        }
        Ok(())
    }

    fn finish(&self, pending: Pending, outside: Outside, emit: Emit<'_>) -> Result<()> {
        let mut answer = pending.answer.expect("the property has been checked");
        answer.seconds = self.start.elapsed().as_secs_f64() / self.count as f64;
        if let (Some(value), Some(error)) = (answer.value, &mut answer.error)
            && pending.change > 0.0
        {
            *error += pending.change;
            if answer.threshold.is_some_and(|threshold| (value - threshold).abs() <= *error) {
                answer.verdict = Some(Verdict::Undecided);
            }
        }
        // A number that rests on an estimated verdict must not pass for exact.
        if let (Some(value), Some(0.0)) = (answer.value.filter(|it| it.is_finite()), answer.error)
            && answer.error_kind == ErrorKind::Estimate
        {
            answer.error = Some((f64::EPSILON * value.abs()).max(NEGLIGIBLE));
        }
        if outside == Outside::Lost && answer.error_kind == ErrorKind::Estimate {
            self.job.budget.warn(
                "some paths leave every region that was tried; the estimate takes it that they never reach the goal",
            );
        }
        emit(pending.index, Ok(answer))
    }
}

/// Why the `last` answer, from so many `states`, is not good enough.
fn refusal(end: &End, last: Option<&Answer>, states: usize) -> Error {
    let known = match last {
        Some(Answer {
            value: Some(value),
            error: Some(error),
            error_kind: ErrorKind::Bound,
            ..
        }) => {
            format!("; the value lies between {:.6e} and {:.6e}", value - error, value + error)
        }
        _ => String::new(),
    };
    let message = format!("the truncated model does not settle within {states} states{known}");
    match end {
        End::Limit(fault) if fault.cause() == Cause::Input => fault.clone(),
        End::Stalled => Error::new(Cause::NoConvergence, message)
            .help("more states do not help: the model may be unstable, or explode in finite time"),
        End::Limit(limit) => Error::new(limit.cause(), message).help(format!(
            "a larger Options::epsilon needs fewer; it ends here since {}",
            limit.message()
        )),
    }
}

/// Holds back the warnings about a region until it turns out to be the last.
struct Withheld {
    observer: Option<Arc<dyn Observer>>,
    held: Mutex<Vec<String>>,
}

impl Withheld {
    fn release(&self) {
        if let (Some(observer), Ok(held)) = (&self.observer, self.held.lock()) {
            held.iter().for_each(|message| observer.warning(message));
        }
    }
}

impl Observer for Withheld {
    fn progress(&self, task: &str, done: u64, total: Option<u64>) {
        self.observer.iter().for_each(|observer| observer.progress(task, done, total));
    }

    fn note(&self, message: &str) {
        self.observer.iter().for_each(|observer| observer.note(message));
    }

    fn warning(&self, message: &str) {
        self.held.lock().iter_mut().for_each(|held| held.push(message.to_owned()));
    }
}
