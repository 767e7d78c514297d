//! The grid in time and reward that Picard's method and the discretisation share.

use mc_logic::interval::{Interval, Window, compare};
use mc_models::error::{Error, Result};

use super::extrapolation::{Forecast, Run, Sample, USUAL_RUNG, extrapolate, fixed};
use crate::engines::{Cost, Engine, Parameter, Request, Size, Until, Values};
use crate::numerics::rational::common_unit;

/// The predicted seconds beyond which a ladder is not refined.
const PATIENCE: f64 = 60.0;
/// A grid resolves the reward rates if the greatest earns no more in a step than their unit does in
/// so many of the shortest sojourns. Refining then shows `x / (exp(x) - 1)` of what it misses.
const SOJOURNS: f64 = 2.0;
/// Likewise for this share of the window's unit of time, which may be all that a sojourn can last.
/// Until the greatest rate's step is less than that sojourn's reward, refining shows nothing at all.
const TIME_SHARE: f64 = 0.5;

/// Steps of time and reward such that every reward rate and impulse moves by whole cells.
#[derive(Clone, Copy)]
pub(super) struct Grid {
    pub step: f64,
    /// The reward of one cell.
    pub cell: f64,
    window: Window,
    /// The cells that the greatest reward rate earns in one step, if small rates or small differences
    /// of rates get lost in them; otherwise 0.
    stair: usize,
}

impl Grid {
    /// Rational rewards are scaled to integers (Cloth 2006, section 5.4).
    fn new(until: &Until<'_>, step: f64) -> Option<Self> {
        let cell = common_unit(rewards(until).map(|reward| reward * step).chain(impulses(until)))?;
        Some(Self { step, cell, window: until.window, stair: 0 })
    }

    /// The number of time steps.
    pub fn steps(&self) -> f64 {
        whole(self.window.time.high / self.step)
    }

    /// The number of cells, from reward 0 on. Without an upper bound, the last one lies above the
    /// lower bound and stands for all that do.
    pub fn width(&self) -> f64 {
        match self.window.reward {
            reward if reward.is_bounded() => whole(reward.high / self.cell) + 1.0,
            Interval { low, .. } => whole(low / self.cell) + 2.0,
        }
    }

    pub fn cells(&self, reward: f64) -> usize {
        (reward / self.cell).round() as usize
    }

    /// The result of a state, from its `values` by the cells of reward that it starts with.
    ///
    /// A coarse grid's values are a staircase in the reward. What is earned within one stair has no
    /// effect, so the scheme converges smoothly to the answer for other rewards. That answer may be
    /// off by a stair's height, which is taken over two in case the first one is level.
    pub fn sample<'a>(&self, mut values: impl Iterator<Item = &'a f64>) -> Sample {
        let value = *values.next().expect("a grid has a cell for the reward 0");
        let heights = values.take(2 * self.stair).map(|other| (other - value).abs());
        Sample { value, slope: 0.0, unseen: heights.fold(0.0, f64::max) }
    }

    fn cost(&self, size: &Size, passes: f64) -> Cost {
        Cost {
            seconds: self.steps() * self.width() * passes * size.column_seconds(1.0),
            bytes: 40.0 * self.width() * (size.states + 1.0) + size.matrix_bytes(),
        }
    }
}

/// A scheme on a grid.
pub(crate) struct Scheme {
    pub name: &'static str,
    /// The products for each time step, for predicting costs.
    pub passes: f64,
    /// Refuses the windows that the scheme has no form for.
    pub admit: fn(&Until<'_>) -> Result<(), String>,
    /// The greatest rate that the step must resolve.
    pub fastest: fn(&Until<'_>) -> f64,
    /// The scheme is stable up to this product of rate and step.
    pub stability: f64,
    pub(super) run: fn(&Until<'_>, Grid, &Request<'_>) -> Result<Vec<Sample>>,
}

impl Engine for Scheme {
    fn name(&self) -> &'static str {
        self.name
    }

    fn parameter(&self) -> Parameter {
        Parameter::TimeStep
    }

    fn cost(&self, until: &Until, windows: &[Window], request: &Request) -> Result<Cost, String> {
        (self.admit)(until)?;
        if !until.window.time.is_bounded() {
            return Err("it has no upper time bound".into());
        }
        let step = request.step.or_else(|| Some(self.coarsest(until)? / USUAL_RUNG as f64));
        let step = step.ok_or("no grid holds its bounds and rewards; Options::step fixes one")?;
        let grid = Grid::new(until, step).ok_or("the rewards are no multiples of one unit")?;
        Ok(grid.cost(&Size::of(until), self.passes).times(windows.len()))
    }

    fn solve(&self, until: &Until, windows: &[Window], request: &Request) -> Result<Vec<Values>> {
        until.each(windows, |until| self.solve_window(until, request))
    }
}

impl Scheme {
    fn solve_window(&self, until: &Until<'_>, request: &Request<'_>) -> Result<Values> {
        let (size, fastest) = (Size::of(until), (self.fastest)(until));
        let run = |grid: Option<Grid>| {
            let grid =
                grid.ok_or_else(|| Error::input("the rewards are no multiples of one unit"))?;
            request.budget.reserve("the grid", grid.cost(&size, self.passes).bytes)?;
            (self.run)(until, grid, request)
        };
        let Some(step) = request.step else {
            let coarsest = self.coarsest(until).unwrap_or(0.0);
            let (richest, resolved) = (until.reward_range().1, resolved_stride(until, fastest));
            let grid = |rung: usize| {
                let grid = Grid::new(until, coarsest / rung as f64)?;
                let stride = richest * grid.step;
                let is_resolved = resolved.is_some_and(|most| compare(stride, most).is_le());
                Some(Grid { stair: if is_resolved { 0 } else { grid.cells(stride) }, ..grid })
            };
            let forecast = |rung: usize| {
                let grid = grid(rung)?;
                let seconds = grid.cost(&size, self.passes).seconds;
                (seconds <= PATIENCE.min(request.patience))
                    .then_some(Forecast { seconds, sees_all: grid.stair == 0 })
            };
            return extrapolate(self.name, request, forecast, |rung| {
                Ok(Run { samples: run(grid(rung))?, blur: 0.0, magnification: 1.0 })
            });
        };
        if compare(step * fastest, self.stability).is_gt() {
            let message = format!(
                "the step {step} is too coarse to be stable: a state is left at rate {fastest}"
            );
            return Err(Error::input(message)
                .help(format!("use Options::step {} or less", self.stability / fastest)));
        }
        let time = until.window.time;
        if [time.low, time.high].iter().any(|end| compare(whole(end / step) * step, *end).is_ne()) {
            request.budget.warn(format!("the step {step} does not divide the ends of {time}"));
        }
        Ok(fixed(run(Grid::new(until, step))?, self.name))
    }

    /// A stable step that divides the [`time_unit`].
    fn coarsest(&self, until: &Until<'_>) -> Option<f64> {
        let unit = time_unit(until)?;
        Some(unit / (unit * (self.fastest)(until)).ceil().max(1.0))
    }
}

/// The longest step whose grid has the window's corners, and the points where a ray crosses an
/// edge. Otherwise the error would not be a smooth function of the step.
fn time_unit(until: &Until<'_>) -> Option<f64> {
    let Window { time, reward } = until.window;
    let amounts: Vec<f64> = [reward.low, reward.high].into_iter().chain(impulses(until)).collect();
    let amount = common_unit(amounts)?;
    let crossings = rewards(until).map(|rate| amount / rate);
    common_unit([time.low, time.high].into_iter().chain(crossings))
}

/// The most reward that a step may earn on a grid that resolves the reward rates.
fn resolved_stride(until: &Until<'_>, fastest: f64) -> Option<f64> {
    Some(common_unit(rewards(until))? * (SOJOURNS / fastest).min(TIME_SHARE * time_unit(until)?))
}

fn rewards<'a>(until: &'a Until<'_>) -> impl Iterator<Item = f64> + 'a {
    until.safe.iter().map(|state| until.reward[state])
}

fn impulses<'a>(until: &'a Until<'_>) -> impl Iterator<Item = f64> + 'a {
    until.safe.iter().flat_map(|state| until.transitions(state)).map(|(.., impulse)| impulse)
}

/// The floor, of a quotient that may have been rounded to just below an integer.
fn whole(x: f64) -> f64 {
    if compare(x, x.round()).is_eq() { x.round() } else { x.floor() }
}

/// Likewise the ceiling.
pub(super) fn ceiling(x: f64) -> f64 {
    -whole(-x)
}
