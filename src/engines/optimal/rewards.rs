//! Expected rewards under the best scheduler.

use mc_logic::interval::Interval;
use mc_models::chain::{StateId, StateSet, Transition, Transitions};
use mc_models::error::{Cause, Error, Result};

use super::automaton::{Automaton, Gains};
use super::graph::Graph;
use super::process::Whole;
use super::stopping::INFINITE;
use super::{Optimum, Problem, TIMED, UNTIMED, average, target};
use crate::engines::{Approx, Request};
use crate::numerics::{Bounds, Target, UNIT_ROUNDOFF};

/// A reward structure.
#[derive(Clone, Copy)]
pub(crate) struct Rewards<'a> {
    /// One for each tangible state.
    pub rates: &'a [f64],
    /// One for each transition.
    pub impulses: Option<&'a [f64]>,
}

impl Problem<'_> {
    /// The expected reward until `goal`. A scheduler that may miss it gets an infinite value.
    pub fn reward_until(
        &self,
        rewards: Rewards<'_>,
        goal: &StateSet,
        request: &Request<'_>,
    ) -> Result<Optimum> {
        let gains = self.gains(rewards)?;
        let stage =
            self.stopping(&!goal, self.zeros(), &gains, &target(request), |_, mecs, _| {
                Ok(vec![INFINITE; mecs.members.len()])
            })?;
        Ok(self.optimum(stage, UNTIMED, request))
    }

    /// The expected reward from the time `from` on.
    pub fn total(&self, rewards: Rewards<'_>, from: f64, request: &Request<'_>) -> Result<Optimum> {
        let (gains, all) = (self.gains(rewards)?, StateSet::full(self.automaton.states()));
        let ever = |target: &Target<'_>| {
            self.stopping(&all, self.zeros(), &gains, target, |graph, mecs, policy| {
                let earning = &mecs.inside - &gains.free(&mecs.inside);
                let owners = earning.iter().map(|row| graph.owner(row) as StateId);
                let owners = StateSet::of(all.universe(), owners);
                graph.keep_to(&earning, &owners, policy);
                let rich = graph.reaching(&owners, &mecs.inside, policy);
                let worth = |members: &[StateId]| match rich.contains(members[0] as usize) {
                    true => INFINITE,
                    false => Bounds::ZERO,
                };
                Ok(mecs.members.iter().map(worth).collect())
            })
        };
        if from == 0.0 {
            return Ok(self.optimum(ever(&target(request))?, UNTIMED, request));
        }
        // Whether the total is infinite does not depend on what a finite time earns.
        let states = all.ids();
        let stage = ever(&Target { states: &states, ..target(request) })?;
        let finite = StateSet::from_fn(states.len(), |state| stage.values[state] != INFINITE);
        let stage = self.delayed(&finite, INFINITE, from, request, &ever)?;
        Ok(self.optimum(stage, TIMED, request))
    }

    /// The expected reward during a bounded `time`.
    pub fn cumulative(
        &self,
        rewards: Rewards<'_>,
        time: Interval,
        request: &Request<'_>,
    ) -> Result<Optimum> {
        let (all, length) = (StateSet::full(self.automaton.states()), time.high - time.low);
        self.shifted(rewards, length, |gains| {
            let within = |target: &Target<'_>| {
                self.within(&all, self.zeros(), gains, length, request, target)
            };
            let stage = match time.has_zero() {
                true => within(&target(request))?,
                false => self.delayed(&all, Bounds::ZERO, time.low, request, &within)?,
            };
            Ok(self.optimum(stage, TIMED, request))
        })
    }

    /// The expected reward rate at `time`.
    pub fn instantaneous(
        &self,
        rates: &[f64],
        time: f64,
        request: &Request<'_>,
    ) -> Result<Optimum> {
        let all = StateSet::full(self.automaton.states());
        self.shifted(Rewards { rates, impulses: None }, 1.0, |gains| {
            let ends = (0..all.universe()).map(|state| Bounds::point(gains.of(state))).collect();
            let stage =
                self.within(&all, ends, &Gains::default(), time, request, &target(request))?;
            Ok(self.optimum(stage, TIMED, request))
        })
    }

    /// The expected reward per unit of time in the long run.
    pub fn long_run(&self, rewards: Rewards<'_>, request: &Request<'_>) -> Result<Optimum> {
        let (automaton, half) = (self.automaton, target(request).share(0.5));
        let (all, none) = (StateSet::full(automaton.states()), Gains::default());
        self.shifted(rewards, 1.0, |gains| {
            let whole = Whole { automaton, gains, rounding: automaton.rounding() };
            let stage =
                self.stopping(&all, self.zeros(), &none, &half, |graph, mecs, policy| {
                    average::of_each(graph, mecs, whole, self.direction, policy, &half)
                })?;
            Ok(self.optimum(stage, UNTIMED, request))
        })
    }

    /// The expected total reward, where what is earned at time `t` counts `exp(-rate t)` times: that
    /// until a new state, which every tangible state leads to at this rate.
    pub fn discounted(&self, rewards: Rewards, rate: f64, request: &Request) -> Result<Optimum> {
        let old = self.automaton;
        let (end, rows) = (old.states() as StateId, [old.rows, &[old.row_count() as u32]].concat());
        let mut transitions = Transitions { starts: vec![0], list: Vec::new() };
        for row in 0..old.row_count() {
            transitions.list.extend(old.transitions.of(row));
            if row < old.tangible {
                transitions.list.push(Transition { target: end, action: Transition::SILENT, rate });
            }
            transitions.starts.push(transitions.list.len() as u32);
        }
        let automaton = Automaton { rows: &rows, transitions: &transitions, ..old };
        let (problem, live) =
            (Problem { automaton, ..*self }, !&StateSet::of(rows.len() - 1, [end]));
        self.shifted(rewards, 1.0 / rate, |gains| {
            let no_mecs = |_: &Graph<'_>, _: &_, _: &mut _| Ok(Vec::new());
            let stage =
                problem.stopping(&live, problem.zeros(), gains, &target(request), no_mecs)?;
            Ok(problem.optimum(stage, UNTIMED, request))
        })
    }

    fn zeros(&self) -> Vec<Bounds> {
        vec![Bounds::ZERO; self.automaton.states()]
    }

    /// The result of `solve` for rates that are raised until none is negative, less what that has added
    /// in a time of this `length`, which is the same under every scheduler.
    fn shifted(
        &self,
        rewards: Rewards<'_>,
        length: f64,
        solve: impl FnOnce(&Gains) -> Result<Optimum>,
    ) -> Result<Optimum> {
        let least = rewards.rates.iter().copied().fold(0.0, f64::min);
        if least == 0.0 {
            return solve(&self.gains(rewards)?);
        }
        let rates: Vec<f64> = rewards.rates.iter().map(|rate| rate - least).collect();
        let mut optimum = solve(&self.gains(Rewards { rates: &rates, ..rewards })?)?;
        for entry in &mut optimum.values.entries {
            entry.error += 2.0 * UNIT_ROUNDOFF * (entry.value - least * length);
            *entry = Approx::weighted_sum(&[(*entry, 1.0), (Approx::exact(least), length)]);
        }
        Ok(optimum)
    }

    fn gains(&self, Rewards { rates, impulses }: Rewards<'_>) -> Result<Gains> {
        if rates.iter().chain(impulses.unwrap_or_default()).any(|&reward| reward < 0.0) {
            let message =
                "where a scheduler has a choice, this question allows no negative rewards";
            return Err(Error::new(Cause::Unsupported, message));
        }
        let mut gains = Gains { rows: rates.to_vec(), is_rounded: impulses.is_some() };
        if let Some(impulses) = impulses {
            let transitions = self.automaton.transitions;
            gains.rows.resize(self.automaton.row_count(), 0.0);
            for (row, gain) in gains.rows.iter_mut().enumerate() {
                let earned = |index: usize| transitions.list[index].rate * impulses[index];
                *gain += transitions.range(row).map(earned).sum::<f64>();
            }
        }
        if gains.rows.iter().any(|gain| !gain.is_finite()) {
            return Err(Error::input("a reward times its rate is too large for a float"));
        }
        Ok(gains)
    }
}
