//! The requirements on one service level. They have the same goal, so each pass serves them all.

use std::time::Instant;

use mc_logic::interval::{Interval, Window};
use mc_models::chain::{StateId, StateSet};
use mc_models::error::Result;

use super::curve::{Curve, Shortest, least, narrowing, round_times};
use super::specification::Requirement;
use super::{Context, Recovery, at_least};
use crate::check::{self, Bracket, Entry, Verdict};
use crate::engines::{Approx, Values};
use crate::facade::Answer;

/// The search for a shortest time gives up after this many passes,
const MAX_ROUNDS: usize = 60;
/// and looks only so far beyond the time bounds that a pass visits this many transitions.
const MAX_WORK: f64 = 5e10;
/// The times that a round samples, where they come free with the pass and where they do not.
const FREE_SAMPLES: usize = 200;
const COSTLY_SAMPLES: usize = 25;
/// Those on an automaton, where each takes a pass of its own. With fewer, a round may find no round time.
const SEPARATE_SAMPLES: usize = 6;
/// Figures reach this far beyond a requirement's bounds.
const MARGIN: f64 = 1.25;

pub(super) struct Service<'a> {
    context: Context<'a>,
    largest_exit_rate: f64,
    goal: StateSet,
    /// The states of all the disasters, in ascending order.
    states: Vec<StateId>,
    tracks: Vec<Track<'a>>,
}

/// One requirement and what is known about it.
struct Track<'a> {
    index: usize,
    requirement: &'a Requirement,
    /// The positions of the disaster's states in [`Service::states`].
    places: Vec<usize>,
    judgement: Option<Judgement>,
    curve: Curve,
    surface: Vec<(f64, f64, f64)>,
}

struct Judgement {
    answer: Answer,
    worst: StateId,
    /// The states that are not in the disaster or recover from it.
    survivable: Bracket,
}

/// A time bound and a reward bound.
type Point = (f64, f64);

impl<'a> Service<'a> {
    /// Takes each requirement's position, itself, and the states of its disaster.
    pub fn new(
        context: Context<'a>,
        goal: StateSet,
        requirements: &[(usize, &'a Requirement, &StateSet)],
    ) -> Self {
        let nowhere = StateSet::empty(goal.universe());
        let states = requirements.iter().fold(nowhere, |all, &(.., set)| &all | set).ids();
        let track = |&(index, requirement, disaster): &(usize, &'a Requirement, &StateSet)| Track {
            index,
            requirement,
            places: (0..states.len())
                .filter(|&at| disaster.contains(states[at] as usize))
                .collect(),
            judgement: None,
            curve: Curve::default(),
            surface: Vec::new(),
        };
        let largest_exit_rate = context.built.largest_exit_rate();
        Self {
            context,
            largest_exit_rate,
            goal,
            tracks: requirements.iter().map(track).collect(),
            states,
        }
    }

    /// Decides the requirements. The same pass samples their curves, where that costs nothing.
    pub fn judge(&mut self) -> Result<()> {
        let start = Instant::now();
        let own = |track: &Track<'_>| (track.requirement.time, track.requirement.reward);
        let mut points: Vec<Point> = self.tracks.iter().map(own).collect();
        for track in self.tracks.iter().filter(|track| self.samples_freely(track)) {
            points.extend(self.wanted(track).into_iter().map(|time| (time, f64::INFINITY)));
        }
        let (points, values) = self.sample(points)?;
        let seconds = start.elapsed().as_secs_f64() / self.tracks.len() as f64;
        for index in 0..self.tracks.len() {
            let track = &self.tracks[index];
            let position = points.partition_point(|&point| point < own(track));
            self.tracks[index].judgement =
                Some(self.judgement(track, &values[position], seconds)?);
        }
        Ok(())
    }

    /// Finds the shortest times, and the numbers for the figures.
    pub fn explore(&mut self) -> Result<()> {
        for _ in 0..MAX_ROUNDS {
            let wanted = self.tracks.iter().flat_map(|track| {
                let times = self.wanted(track).into_iter().filter(|&time| !track.curve.has(time));
                times.map(|time| (time, track.requirement.reward))
            });
            let points: Vec<Point> = wanted.collect();
            if points.is_empty() {
                break;
            }
            self.sample(points)?;
        }
        if self.context.study.figures { self.add_surfaces() } else { Ok(()) }
    }

    pub fn disasters(&self) -> StateSet {
        StateSet::of(self.goal.universe(), self.states.iter().copied())
    }

    pub fn survivable(&self) -> impl Iterator<Item = Bracket> {
        self.tracks.iter().filter_map(|track| Some(track.judgement.as_ref()?.survivable.clone()))
    }

    pub fn recoveries(&self) -> impl Iterator<Item = Recovery> {
        self.tracks.iter().filter_map(|track| {
            let Judgement { answer, worst, .. } = track.judgement.as_ref()?;
            let (shortest_time, shortest_time_above) =
                match track.curve.shortest(track.requirement.probability) {
                    Shortest::Between { after, by } => (Some(by), Some(after)),
                    Shortest::After(time) => (None, Some(time)),
                    Shortest::Never => (Some(f64::INFINITY), None),
                };
            Some(Recovery {
                index: track.index,
                requirement: track.requirement.clone(),
                answer: answer.clone(),
                disaster_states: track.places.len(),
                worst_state: self.context.built.space().full_state_name(*worst as usize),
                short_worst_state: self.context.built.space().state_name(*worst as usize),
                shortest_time,
                shortest_time_above,
                curve: track.curve.points(),
                surface: track.surface.clone(),
            })
        })
    }

    /// Whether further times add next to nothing to a pass, as with uniformisation.
    fn samples_freely(&self, track: &Track<'_>) -> bool {
        track.requirement.reward.is_infinite()
            && !self.is_automaton()
            && self.context.study.loader.options.settings.engine.is_none()
    }

    fn is_automaton(&self) -> bool {
        self.context.built.space().automaton().is_some()
    }

    /// How many samples add about a quarter to a pass up to `time`. On a large model they are
    /// enough to spare a second pass. Each sums some 12 sqrt(steps) iterates for each start state.
    fn affordable(&self, time: f64) -> usize {
        let steps = self.largest_exit_rate * time;
        let samples = steps.sqrt() * self.transitions() / (48 * self.states.len()) as f64;
        (samples as usize).clamp(FREE_SAMPLES, 10 * FREE_SAMPLES)
    }

    fn transitions(&self) -> f64 {
        self.context.built.size().transitions.unwrap_or(0) as f64
    }

    /// The times at which `track` should be sampled next.
    fn wanted(&self, track: &Track<'_>) -> Vec<f64> {
        let (&Requirement { time, probability, .. }, curve) = (track.requirement, &track.curve);
        let figures = self.context.study.figures;
        let count = if self.samples_freely(track) {
            FREE_SAMPLES
        } else if self.is_automaton() && !figures {
            SEPARATE_SAMPLES
        } else {
            COSTLY_SAMPLES
        };
        let reach = if figures { MARGIN * time } else { time };
        if !curve.has(0.0) {
            let count = if self.samples_freely(track) { self.affordable(reach) } else { count };
            return [0.0].into_iter().chain(round_times(0.0, reach, count)).collect();
        }
        let rises = match curve.shortest(probability) {
            Shortest::Between { after, by } => return narrowing(after, by, count),
            Shortest::Never => figures && (time.is_infinite() || time == 0.0) && !curve.has_risen(),
            Shortest::After(_) if self.is_automaton() && curve.has_stalled(probability) => false,
            Shortest::After(_) => curve.limit().is_none_or(|limit| limit.low() > probability),
        };
        let rate = self.largest_exit_rate;
        let next = if curve.horizon() > 0.0 { 2.0 * curve.horizon() } else { 10.0 / rate };
        // A step costs something even on the smallest model.
        let work = next * rate * self.transitions().max(1000.0);
        match curve.limit() {
            None if rises => vec![f64::INFINITY],
            Some(_) if rises && work <= MAX_WORK => round_times(curve.horizon(), next, count / 2),
            _ => Vec::new(),
        }
    }

    /// Computes `points` in one pass and adds them to the curves. Gives them back sorted.
    fn sample(&mut self, mut points: Vec<Point>) -> Result<(Vec<Point>, Vec<Values>)> {
        points.sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1)));
        points.dedup();
        let bytes = (points.len() * self.states.len() * 3 * size_of::<Approx>()) as f64;
        self.context.budget.reserve("sampling the recovery curves", bytes)?;
        let window = |&(time, reward): &Point| Window {
            time: Interval::closed(0.0, time),
            reward: Interval::closed(0.0, reward),
        };
        let windows: Vec<Window> = points.iter().map(window).collect();
        let anywhere = StateSet::full(self.goal.universe());
        let values =
            self.context.checker.until(&anywhere, &self.goal, None, &windows, &self.states)?;
        for (&(time, reward), values) in points.iter().zip(&values) {
            for track in self.tracks.iter_mut().filter(|track| track.requirement.reward == reward) {
                track.curve.add(time, least(track.of(values)).1);
            }
        }
        Ok((points, values))
    }

    fn judgement(&self, track: &Track<'_>, values: &Values, seconds: f64) -> Result<Judgement> {
        let (study, space) = (self.context.study, self.context.built.space());
        let (threshold, formula) =
            (track.requirement.probability, study.formula(track.requirement)?);
        let states = || track.places.iter().map(|&place| self.states[place]).zip(track.of(values));
        let except = |verdict| {
            let bad = states().filter(|&(_, number)| at_least(number, threshold) <= verdict);
            !&StateSet::of(self.goal.universe(), bad.map(|(state, _)| state))
        };
        let mut survivable =
            Bracket { sure: except(Verdict::Undecided), possible: except(Verdict::Fails) };
        if !survivable.is_exact() {
            // The checker tightens the error, and knows from the graph what is below 1.
            survivable = self.context.bracket(&formula)?;
        }
        let entry = |(state, number): (StateId, Approx)| {
            let [sure, possible] =
                [false, true].map(|side| survivable.side(side).contains(state as usize));
            (state, Entry { number: Some(number), verdict: Some(Verdict::of(sure, possible)) })
        };
        let verdict = Verdict::of_all(states().filter_map(|state| entry(state).1.verdict));
        let (worst, number) = least(track.of(values));
        let answer = check::Answer {
            initial: Entry { number: Some(number), verdict: Some(verdict) },
            range: None,
            kind: values.kind,
            engine: values.engine,
            seconds,
            states: study.loader.options.all_states.then(|| states().map(entry).collect()),
            scheduler: Vec::new(),
        };
        let answer = Answer::new(&formula, answer, space);
        Ok(Judgement { answer, worst: self.states[track.places[worst]], survivable })
    }

    /// Samples a grid of times and rewards around each requirement that bounds the reward.
    fn add_surfaces(&mut self) -> Result<()> {
        let side = if self.goal.universe() <= 50 { 50 } else { 12 };
        let grid = |track: &Track<'_>| {
            let &Requirement { time, reward, .. } = track.requirement;
            let time = if time.is_finite() { 1.5 * time } else { track.curve.horizon() };
            let (times, rewards) =
                (round_times(0.0, time, side), round_times(0.0, 1.5 * reward, side));
            times.iter().flat_map(|&t| rewards.iter().map(move |&y| (t, y))).collect::<Vec<Point>>()
        };
        let grids: Vec<Vec<Point>> = self.tracks.iter().map(grid).collect();
        if grids.iter().all(Vec::is_empty) {
            return Ok(());
        }
        let (points, values) = self.sample(grids.concat())?;
        for (track, grid) in self.tracks.iter_mut().zip(grids) {
            let cell = |point: Point| {
                let values = &values[points.partition_point(|&other| other < point)];
                (point.0, point.1, least(track.of(values)).1.value)
            };
            track.surface = grid.into_iter().map(cell).collect();
        }
        Ok(())
    }
}

impl Track<'_> {
    /// The numbers of this disaster's states.
    fn of<'v>(&'v self, values: &'v Values) -> impl Iterator<Item = Approx> + Clone + 'v {
        self.places.iter().map(|&place| values.entries[place])
    }
}
