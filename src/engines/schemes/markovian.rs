//! The Markovian approximation (Cloth 2006, section 5.5): the reward climbs through levels at
//! exponential times. One chain of levels stands for `y1` and one for `y2 - y1`.

use mc_logic::interval::{Interval, Window};
use mc_models::chain::StateSet;
use mc_models::error::{Cause, Error, Result};

use super::extrapolation::{Forecast, MARGIN, Run, Sample, USUAL_RUNG, extrapolate, fixed};
use super::grid::ceiling;
use super::levels::{Expanded, Ladder};
use crate::engines::{Cost, Engine, Parameter, Request, Size, Until, Values, csl};
use crate::numerics::poisson;

/// The levels of each chain on the coarsest rung of the ladder, before it is divided.
const COARSEST: usize = 2;
/// The solves that a level is taken to cost without a time bound, in products.
const SOLVE: f64 = 2000.0;
/// A change of the slope counts over this share of the blur. A blurred jump of height `h` changes
/// the slope by about `h / 3` for each blur, so the estimate comes to more than `h`.
const SLOPE_REACH: f64 = 0.25;
/// A window of width `w` catches at least `w / (PEAK σ)` of a mass inside it under a blur `σ`. For
/// the normal law, this is the root of 2π.
const PEAK: f64 = 2.5;

pub(crate) struct Markovian;

impl Engine for Markovian {
    fn name(&self) -> &'static str {
        "markovian"
    }

    fn parameter(&self) -> Parameter {
        Parameter::RewardStep
    }

    fn cost(&self, until: &Until, windows: &[Window], request: &Request) -> Result<Cost, String> {
        if until.jumps.is_some() {
            return Err("it has impulses and a lower bound that a safe goal state can cross".into());
        }
        let levels = match request.step {
            Some(step) => Levels::with_step(until.window.reward, step),
            None => Levels::on_rung(until.window.reward, USUAL_RUNG),
        };
        let rungs = if request.step.is_some() { 1 } else { 3 };
        Ok(levels.cost(until, &Size::of(until)).times(rungs * windows.len()))
    }

    fn solve(&self, until: &Until, windows: &[Window], request: &Request) -> Result<Vec<Values>> {
        until.each(windows, |until| self.solve_window(until, request))
    }
}

impl Markovian {
    fn solve_window(&self, until: &Until<'_>, request: &Request<'_>) -> Result<Values> {
        let (reward, size) = (until.window.reward, Size::of(until));
        if let Some(step) = request.step {
            let request = Request { epsilon: request.epsilon / 4.0, ..*request };
            return Ok(fixed(Levels::with_step(reward, step).run(until, &request)?, self.name()));
        }
        let atoms = grazing_atoms(until, request)?;
        if atoms.iter().any(|&mass| mass > MARGIN.sqrt() * request.epsilon) {
            let message =
                "levels cannot resolve this window: paths with one reward rate graze its corner";
            return Err(
                Error::new(Cause::NoConvergence, message).help("try Options::engine sericola")
            );
        }
        let forecast = |rung| {
            let cost = Levels::on_rung(reward, rung).cost(until, &size);
            request
                .budget
                .fits(cost.bytes)
                .then_some(Forecast { seconds: cost.seconds, sees_all: true })
        };
        let width = width(until);
        extrapolate(self.name(), request, forecast, |rung| {
            let levels = Levels::on_rung(reward, rung);
            let shift = levels.below.map_or(0.0, Ladder::blur);
            let magnification = (PEAK * shift / width).max(1.0);
            let accurate =
                Request { epsilon: request.epsilon * MARGIN / magnification, ..*request };
            let blur = if shift > 0.0 { shift } else { levels.within.blur() };
            Ok(Run {
                samples: levels.run(until, &accurate)?,
                blur: SLOPE_REACH * blur,
                magnification,
            })
        })
    }
}

/// By how much the window can typically be moved along the reward before a path that succeeds in it
/// no longer does. The levels below the window move it at random.
fn width(until: &Until<'_>) -> f64 {
    let Window { time, reward } = until.window;
    if !reward.is_point() {
        return reward.high - reward.low;
    }
    // Only paths that earn in a ready state meet a single reward, for as long as they stay.
    let earned = |state: usize| {
        until.reward[state] * until.rates.leaving(state).recip().min(time.high - time.low)
    };
    until.ready().iter().map(earned).filter(|&earned| earned > 0.0).fold(f64::INFINITY, f64::min)
}

#[derive(Clone, Copy)]
struct Levels {
    /// Below the reward interval, if it lacks 0.
    below: Option<Ladder>,
    within: Ladder,
}

impl Levels {
    fn new(reward: Interval, levels: impl Fn(f64) -> usize) -> Self {
        let below = (!reward.has_zero()).then(|| Ladder::new(reward.low, &levels));
        Self { below, within: Ladder::new(reward.high - reward.low, &levels) }
    }

    /// Levels of `step`, or a little less where it does not divide a stretch.
    fn with_step(reward: Interval, step: f64) -> Self {
        Self::new(reward, |length| ceiling(length / step) as usize)
    }

    fn on_rung(reward: Interval, rung: usize) -> Self {
        Self::new(reward, |_| COARSEST * rung)
    }

    fn ladders(self) -> impl Iterator<Item = Ladder> {
        self.below.into_iter().chain([self.within])
    }

    fn cost(self, until: &Until<'_>, size: &Size) -> Cost {
        let (time, richest) = (until.window.time, until.reward_range().1);
        let climbing =
            self.ladders().filter_map(|ladder| ladder.climbing(richest)).fold(0.0, f64::max);
        let horizon = if time.is_bounded() { time.high } else { time.low };
        let steps = poisson::right_point((size.fastest + climbing) * horizon, 1e-10);
        let columns: f64 = self.ladders().map(|ladder| ladder.levels as f64).sum();
        let products = steps + if time.is_bounded() { 0.0 } else { SOLVE };
        Cost {
            seconds: products * columns * size.column_seconds(1.0),
            bytes: 24.0 * columns * size.states + 2.0 * size.matrix_bytes(),
        }
    }

    fn run(self, until: &Until<'_>, request: &Request<'_>) -> Result<Vec<Sample>> {
        request.budget.reserve("the levels of reward", self.cost(until, &Size::of(until)).bytes)?;
        Expanded::new(until, [Some(self.within), self.below].into_iter().flatten().collect())
            .solve(request)
    }
}

/// For each requested state, the probability of staying on its ray into a corner of the window that
/// the ray all but touches. Levels blur such an atom, so that they count about half of it.
fn grazing_atoms(until: &Until<'_>, request: &Request<'_>) -> Result<Vec<f64>> {
    /// The blur of the bound, as a share of it: `1 / sqrt(96)` for the levels of the usual rung.
    const NEAR: f64 = 0.1;
    let (Window { time, reward }, ready) = (until.window, until.ready());
    let mut masses = vec![0.0; request.states.len()];
    for (t, y) in [(time.low, reward.high), (time.high, reward.low)] {
        let grazes = |state: usize| y.is_finite() && (until.reward[state] * t - y).abs() < NEAR * y;
        let mut rays = until.reward_classes_in(ready.iter().filter(|&state| grazes(state)));
        rays.retain(|&ray| request.states.iter().any(|&state| until.reward[state as usize] == ray));
        for ray in rays {
            let class = StateSet::from_fn(until.states(), |s| {
                until.safe.contains(s) && until.reward[s] == ray
            });
            let terminal: Vec<f64> =
                (0..until.states()).map(|s| f64::from(class.contains(s))).collect();
            let staying = csl::transient(until.rates, &class, &terminal, &[t], request)?.remove(0);
            masses.iter_mut().zip(staying.entries).for_each(|(mass, entry)| *mass += entry.high());
        }
    }
    Ok(masses)
}
