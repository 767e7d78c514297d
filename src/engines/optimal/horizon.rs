//! The best gain within a time, plus the value of the state at its end.
//!
//! The best choice depends on the time that is left, so time is taken in steps, from the end. A step
//! is uniformised twice. A scheduler that foresees the number of jumps in the step does better than
//! any real one (Butkova, Hatefi, Hermanns and Krcal 2015), and one that keeps its choices through the
//! step is a real one. The two differ only near a switch, and there the steps are made short.

use std::ops::Range;

use mc_models::chain::{StateId, StateSet};
use mc_models::error::{Cause, Error, Result};

use super::automaton::{Direction, Gains, Policy};
use super::graph::{Graph, sccs};
use super::process::{OUTSIDE, Process, Whole};
use super::step::{Stepper, Uniformisation};
use super::stopping::inexact;
use super::{Decision, Solution};
use crate::numerics::{Bounds, TINY, Target};

/// Steps are multiples of this share of the horizon, so that they add up exactly.
const GRID: f64 = 1.0 / (1u64 << 40) as f64;
/// The transitions that a run may be predicted to visit: about an hour's work.
const MAX_WORK: f64 = 2e12;

pub(super) struct Horizon<'a> {
    pub graph: &'a Graph<'a>,
    pub direction: Direction,
    pub gains: &'a Gains,
    /// Positive and finite.
    pub length: f64,
    /// The work beyond which a second try gives the bounds that it has.
    pub patience: Option<f64>,
    /// Whether the policy is wanted, so that it must be good at the very start too.
    pub with_scheduler: bool,
}

impl Horizon<'_> {
    /// Replaces the values of the live states at the end by those at the start. The other states keep
    /// theirs. The policy of the result is that at the start, and the decisions are the later changes.
    pub fn solve(
        &self,
        mut known: Solution,
        target: &Target<'_>,
    ) -> Result<(Solution, Vec<Decision>)> {
        let automaton = self.graph.automaton;
        let (open, top) = self.settle(&mut known);
        let wanted = target.within(&open);
        if wanted.is_empty() {
            return Ok((known, Vec::new()));
        }
        let whole = Whole { automaton, gains: self.gains, rounding: automaton.rounding() };
        let (order, tangible, cycles) = order(whole, &open);
        let mut places = vec![OUTSIDE; automaton.states()];
        (0..).zip(&order).for_each(|(place, &state)| places[state as usize] = place);
        whole.place_aliases(open.iter().map(|state| state as StateId), &mut places);
        let entries = automaton.transitions.list.len();
        target
            .budget
            .reserve("the time-bounded analysis", (16 * entries + 120 * order.len()) as f64)?;
        let process = Process::new(whole, &order, &places, |state| known.values[state], |_| None);
        let stepper = Stepper::new(&process, tangible, cycles, self.direction, target.budget)?;
        let wanted: Vec<StateId> = wanted.iter().map(|&state| places[state as usize]).collect();
        let ends = order[..tangible].iter().map(|&state| known.values[state as usize]).collect();
        let scales = vec![TINY; order.len()];
        let target = Target { states: &wanted, ..*target };
        let run = Runs { horizon: self, stepper, ends, scales, target }.until_accurate()?;

        for state in open.iter() {
            known.values[state] = inexact(run.values[places[state] as usize], top);
        }
        for (place, &state) in order.iter().enumerate() {
            known.policy[state as usize] = process.origins[run.policy[place] as usize];
        }
        let in_automaton = |Decision { state, time, row }| Decision {
            state: order[state as usize],
            time,
            row: process.origins[row as usize],
        };
        Ok((known, run.changes.into_iter().rev().map(in_automaton).collect()))
    }

    /// Gives the live states that have the value 0, or the greatest value, that value. Returns the
    /// others, and the greatest value.
    fn settle(&self, known: &mut Solution) -> (StateSet, f64) {
        let (graph, automaton) = (self.graph, self.graph.automaton);
        let states = automaton.states();
        let ends = StateSet::from_fn(states, |s| s < automaton.tangible || !graph.live.contains(s));
        let top = ends.iter().map(|state| known.values[state].high).fold(0.0, f64::max);
        let top = if self.gains.is_zero() { top } else { f64::INFINITY };
        let mut open = graph.live.clone();
        for (value, seeking) in [(0.0, Direction::Min), (top, Direction::Max)] {
            if value.is_infinite() {
                continue;
            }
            let differs = |s| ends.contains(s) && known.values[s] != Bounds::point(value);
            let (mut others, mut rows) =
                (StateSet::from_fn(states, differs), self.gains.free(&graph.rows));
            let others = if self.direction == seeking {
                graph.forced(&others, &mut rows)
            } else {
                (&graph.rows - &rows).iter().for_each(|row| _ = others.insert(graph.owner(row)));
                graph.reaching(&others, &graph.rows, &mut known.policy.clone())
            };
            let settled = &open - &others;
            graph.keep_to(&rows, &settled, &mut known.policy);
            settled.iter().for_each(|state| known.values[state] = Bounds::point(value));
            open = &open & &others;
        }
        (open, top)
    }
}

/// The tangible ones of `open`, then the others after their successors, without aliases; the number
/// of the former; and where the vanishing ones form cycles.
fn order(whole: Whole<'_>, open: &StateSet) -> (Vec<StateId>, usize, Vec<Range<usize>>) {
    let (automaton, mut order) = (whole.automaton, open.ids());
    let tangible = order.partition_point(|&state| (state as usize) < automaton.tangible);
    let vanishing = StateSet::of(open.universe(), order.drain(tangible..));
    let is_kept =
        |&&state: &&StateId| whole.alias_of(state).is_none_or(|it| !open.contains(it as usize));
    let mut cycles = Vec::new();
    for members in sccs(&vanishing, |state| automaton.successors(state)).iter() {
        let first = order.len();
        order.extend(members.iter().filter(is_kept));
        cycles.extend((order.len() > first + 1).then_some(first..order.len()));
    }
    (order, tangible, cycles)
}

/// Passes over the horizon with ever shorter steps.
struct Runs<'a> {
    horizon: &'a Horizon<'a>,
    stepper: Stepper<'a>,
    /// The values of the tangible states at the end.
    ends: Vec<Bounds>,
    /// The greatest value that each state has had. One of value `v` is visited with a probability of
    /// at most the result over `v`, so its regret counts relative to this.
    scales: Vec<f64>,
    target: Target<'a>,
}

/// One pass.
struct Run {
    values: Vec<Bounds>,
    policy: Policy,
    /// The changes of the policy, from the last to the first.
    changes: Vec<Decision>,
    /// The greatest regret of a step.
    regret: f64,
    /// What the Poisson tails have added to the upper bounds.
    truncation: f64,
    steps: usize,
    work: f64,
}

impl Runs<'_> {
    fn until_accurate(mut self) -> Result<Run> {
        let target = self.target;
        let (mut allowed, mut lost) = (f64::INFINITY, 1e-8 * target.relative);
        let mut earlier = [f64::INFINITY; 2];
        self.admit(self.stepper.work(self.horizon.length))?;
        loop {
            let run = self.run(allowed, lost)?;
            let wanted = target.states.iter().map(|&place| run.values[place as usize]);
            let tolerances = wanted.clone().map(|bounds| target.tolerance(bounds.low) + TINY);
            let excess =
                wanted.zip(tolerances.clone()).map(|(b, t)| b.width() / t).fold(0.0, f64::max);
            target.budget.note(format!(
                "{} steps in time leave {excess:.1e} times the tolerance",
                run.steps
            ));
            // Where two runs have gained nothing, the rest is rounding or inherited.
            let is_stuck = excess > 0.7 * earlier[0];
            let spare = 0.1 * tolerances.fold(f64::INFINITY, f64::min) / run.truncation;
            if excess <= 1.0 || (spare >= 1.0 && (is_stuck || run.regret == 0.0)) {
                return Ok(run);
            }
            if spare < 1.0 && lost > TINY {
                lost = (lost * (0.1 * spare).max(lost)).max(TINY);
                continue;
            }
            if is_stuck {
                return Ok(run);
            }
            earlier = [earlier[1], excess];
            // With many switches, the regret of a step goes with its cube and the gap with its square.
            let factor = (0.5 / excess).powf(1.5).clamp(1e-4, 0.1);
            allowed = factor * run.regret;
            let work = run.work * factor.powf(-1.0 / 3.0);
            if self.horizon.patience.is_some_and(|patience| work > patience) {
                return Ok(run);
            }
            self.admit(run.work)?;
        }
    }

    fn admit(&self, work: f64) -> Result<()> {
        if work <= MAX_WORK {
            return Ok(());
        }
        let message = format!(
            "the time bound is too long for a model with choices: it takes {work:.0e} operations"
        );
        Err(Error::new(Cause::Size, message))
    }

    /// A pass whose steps have at most the `allowed` regret, and lose the probability `lost` in all.
    fn run(&mut self, allowed: f64, lost: f64) -> Result<Run> {
        /// The least share of `lost` for a step. Few passes have more steps than one over this.
        const LEAST_SHARE: f64 = 1e-4;
        let (length, direction) = (self.horizon.length, self.horizon.direction);
        let side = |direction: Direction| self.ends.iter().map(move |&x| direction.attained(x));
        let mut inner: Vec<f64> = side(direction).collect();
        let mut outer: Vec<f64> = side(direction.opposite()).collect();
        let (values, policy, changes) = (Vec::new(), self.stepper.first_rows(), Vec::new());
        let mut run =
            Run { values, policy, changes, regret: 0.0, truncation: 0.0, steps: 0, work: 0.0 };
        let (mut left, mut share) = (1.0, if allowed.is_finite() { 1.0 / 16.0 } else { 1.0f64 });
        while left > 0.0 {
            self.target.budget.progress(
                "steps in time",
                (1e3 * (1.0 - left)) as u64,
                Some(1000),
            )?;
            share = ((share / GRID).ceil() * GRID).min(left);
            let step = self.stepper.uniformise(share * length, lost * share.max(LEAST_SHARE))?;
            let (foreseen, means) = self.stepper.foreseeing(&step, &outer)?;
            let mut policy = run.policy.clone();
            let regret = share * self.choose(&step, &means, &mut policy);
            run.work += self.stepper.entries() * step.poisson.right() as f64;
            let ratio = 0.8 * (allowed / regret).cbrt();
            if regret > allowed && share > GRID {
                share *= ratio.clamp(0.1, 0.7);
                continue;
            }
            for (state, (&row, &new)) in (0..).zip(run.policy.iter().zip(&policy)) {
                if row != new && run.steps > 0 && self.horizon.with_scheduler {
                    run.changes.push(Decision { state, time: left * length, row });
                }
            }
            let upper = if direction == Direction::Max { &outer } else { &inner };
            run.truncation += self.stepper.truncation(&step, upper);
            (inner, outer) = (self.stepper.keeping(&step, &policy, &inner)?, foreseen);
            (run.policy, run.regret, run.steps) = (policy, run.regret.max(regret), run.steps + 1);
            left -= share;
            share *= ratio.clamp(0.5, 2.0);
        }
        let shown = self.horizon.with_scheduler.then_some(&run.policy);
        run.values = self.stepper.closed(inner, outer, shown)?;
        Ok(run)
    }

    /// Takes the best rows for the `means` of a step. Returns the regret: how much foresight gained
    /// over them, summed over the states.
    fn choose(&mut self, step: &Uniformisation, means: &[f64], policy: &mut Policy) -> f64 {
        let (process, direction) = (self.stepper.process, self.horizon.direction);
        let wanted = self.target.states.iter().map(|&place| means[place as usize]);
        let least = wanted.fold(f64::INFINITY, f64::min);
        let noise = 4.0 * (process.rounding + step.rounding());
        let mut regret = 0.0;
        for state in (0..process.len()).filter(|&state| process.rows_of(state).len() > 1) {
            let gain = |row: usize| direction.opposite().attained(process.gains[row]);
            let value = |row| (gain(row) + process.sum(row, means)) * process.scales[row];
            let (row, best) = process.best_row(state, direction, value);
            if (best - value(policy[state] as usize)).abs() > process.rounding * best {
                policy[state] = row as u32;
            }
            let scale = &mut self.scales[state];
            *scale = scale.max(means[state]).max(least);
            regret += ((means[state] - best).abs() - noise * best).max(0.0) / *scale;
        }
        regret
    }
}
