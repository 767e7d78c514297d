//! Probabilities and expected rewards from the paths of a network.

use indexmap::IndexMap;
use mc_logic::interval::Window;
use mc_models::chain::{StateId, Valuations};
use mc_models::error::{Error, Result};
use mc_models::explore::reward_range;
use mc_models::network::{Expr, Network, RewardRules};
use rand_pcg::Pcg64Mcg;

use super::network::{Channels, Marking, Scratch, Watch};
use super::walker::{Jumps, Path, Walker, accumulated, exponential};
use super::{Experiment, RISK, Sample, confidence_interval, sample, warn_of_shortfall};
use crate::engines::{Approx, ErrorKind, Request, Values};

/// A normal variable is further than so many deviations from its mean with probability [`RISK`].
const DEVIATIONS: f64 = 2.576;
/// A proved interval is given unless it is this many times as wide as the normal approximation.
const MAX_CAUTION: f64 = 10.0;

/// What is asked about each path.
pub(crate) enum Question {
    Until {
        safe: Expr,
        goal: Expr,
    },
    Next(Expr),
    /// The reward rate at the start of the time interval.
    Instant,
    /// The reward within the time interval.
    Cumulative,
    /// The reward until a goal.
    Reach(Expr),
    Discounted(f64),
}

/// A question about a network.
pub(crate) struct Sampled<'a> {
    pub network: &'a Network,
    /// The tangible states that requests refer to.
    pub states: &'a Valuations,
    pub question: Question,
    /// The reward that is bounded or measured.
    pub reward: &'a RewardRules,
    pub window: Window,
    /// The share of the usual work that it may take.
    pub share: f64,
}

struct Runs<'a> {
    problem: &'a Sampled<'a>,
    channels: Channels<'a>,
    starts: IndexMap<StateId, Marking>,
    walker: Walker,
}

impl Sampled<'_> {
    /// The value in each requested state.
    pub fn solve(&self, request: &Request<'_>) -> Result<Values> {
        let (always, never) = (Expr::bool(true), Expr::bool(false));
        let (safe, goal) = match &self.question {
            Question::Until { safe, goal } => (safe, goal),
            Question::Next(goal) | Question::Reach(goal) => (&always, goal),
            _ => (&always, &never),
        };
        let is_probability = matches!(self.question, Question::Until { .. } | Question::Next(_));
        let watch = Watch {
            safe,
            goal,
            reward: &Expr::sum(self.reward.rates.iter().map(|rule| rule.value.clone())),
            impulses: &self.reward.impulses,
            is_bounded: is_probability,
            has_horizon: self.window.time.is_bounded()
                || matches!(self.question, Question::Discounted(_)),
        };
        let channels = Channels::new(self.network, watch);
        let start =
            |&state: &StateId| (state, channels.marking(self.states.values(state as usize)));
        let starts = request.states.iter().map(start).collect();
        let runs = Runs { problem: self, channels, starts, walker: Walker::new(self.window) };
        let (count, samples) = sample(&runs, self.share, request)?;

        let range = if is_probability { Some((0.0, 1.0)) } else { self.range() };
        let mut values =
            Values { entries: Vec::new(), kind: ErrorKind::Confidence, engine: "simulation" };
        for sample in samples {
            let (entry, is_proved) = interval(sample, range, is_probability)?;
            if entry.error > request.epsilon * if is_probability { 1.0 } else { entry.value.abs() }
            {
                warn_of_shortfall(count, request);
            }
            if !is_proved {
                values.kind = ErrorKind::Estimate;
            }
            values.entries.push(entry);
        }
        Ok(values)
    }

    /// The least and the greatest reward of a path, if they are known.
    fn range(&self) -> Option<(f64, f64)> {
        let (low, high) = reward_range(self.network, self.reward, false)?;
        let time = self.window.time;
        match self.question {
            Question::Instant => Some((low, high)),
            Question::Cumulative if time.is_bounded() && self.reward.impulses.is_empty() => {
                Some((low * (time.high - time.low), high * (time.high - time.low)))
            }
            _ => None,
        }
    }
}

/// The mean of outcomes within `range`, and whether its confidence is proved.
fn interval(sample: Sample, range: Option<(f64, f64)>, insist: bool) -> Result<(Approx, bool)> {
    let value = sample.mean();
    if value.is_nan() {
        return Err(Error::input(
            "the expected reward is undefined: both gains and losses are infinite",
        ));
    }
    // One path that earns for ever has a positive probability.
    if value.is_infinite() {
        return Ok((Approx::exact(value), true));
    }
    // The second term allows for outcomes of the usual size that no run has met.
    let deviation = (sample.spread / (sample.runs - 1.0).max(1.0)).sqrt();
    let usual = if value == 0.0 && deviation == 0.0 { 1.0 } else { value.abs().max(deviation) };
    let normal =
        DEVIATIONS * deviation / sample.runs.sqrt() + usual * (2.0 / RISK).ln() / sample.runs;
    if let Some((low, high)) = range.filter(|(low, high)| low < high) {
        let share = ((value - low) / (high - low)).clamp(0.0, 1.0);
        let error = (high - low) * confidence_interval(share, sample.runs as u64).error;
        if insist || error <= MAX_CAUTION * normal {
            return Ok((Approx { value, error }, true));
        }
    }
    Ok((Approx { value, error: normal }, false))
}

impl Experiment for Runs<'_> {
    type Scratch = Scratch;

    fn run(
        &self,
        scratch: &mut Scratch,
        state: StateId,
        random: &mut Pcg64Mcg,
        jumps: &mut Jumps<'_>,
    ) -> Result<f64> {
        let (path, time) =
            (&mut self.channels.path(&self.starts[&state], scratch)?, self.problem.window.time);
        Ok(match self.problem.question {
            Question::Until { .. } => self.walker.until(path, random, jumps)?.into(),
            Question::Next(_) => self.walker.next(path, random, jumps)?.into(),
            Question::Instant => {
                accumulated(path, (time.low, time.low), random, jumps)?;
                path.reward()
            }
            Question::Cumulative => accumulated(path, (time.low, time.high), random, jumps)?,
            Question::Reach(_) => {
                let earned = accumulated(path, (0.0, f64::INFINITY), random, jumps)?;
                if path.is_goal() { earned } else { f64::INFINITY }
            }
            // What is earned at `t` counts if an exponential horizon is later.
            Question::Discounted(rate) => {
                let horizon = exponential(random) / rate;
                accumulated(path, (0.0, horizon), random, jumps)?
            }
        })
    }
}
