//! Random questions on stiff chains of 2 to 6 states. Times are in hours.
//!
//! Rewards and bounds are fractions with a power of two below, so that mc, which compares decimals,
//! and the reference, which takes floats exactly, agree on where a kink is.

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

use super::question::{Chain, End, Question};

/// The units of the greatest impulse budget. The reference's time grows with them.
const MAX_UNITS: f64 = 60.0;

/// Where a reward bound is put.
#[derive(Clone, Copy)]
pub enum Place {
    /// At the reward of a sampled path.
    Mass,
    /// At a reward rate times the time bound.
    Kink,
    NearKink,
    /// Where a sampled path would end with some more or less of its downtime or lost work.
    Tail,
}

pub struct Draw {
    random: Pcg64,
    /// The ranges of the failure rates and of the time bound.
    pub failures: (f64, f64),
    pub horizons: (f64, f64),
    /// Bounds on reward rates are multiples of this.
    pub grain: f64,
    /// Whether every question is an until, which all engines can do.
    only_untils: bool,
}

impl Draw {
    /// Failures take days to centuries, and horizons are up to a decade.
    pub fn new(seed: u64) -> Self {
        Self {
            random: Pcg64::seed_from_u64(seed),
            failures: (1e-6, 1e-2),
            horizons: (10.0, 1e5),
            grain: 1.0 / 65536.0,
            only_untils: false,
        }
    }

    pub fn untils(seed: u64) -> Self {
        Self { only_untils: true, ..Self::new(seed) }
    }

    /// A question under reward rates.
    pub fn question(&mut self, place: Place) -> Question {
        let mut chain = self.chain();
        chain.rewards = self.rewards(chain.states());
        let mut question = self.shape(chain);
        let bounds = [self.bound(&question, place), self.bound(&question, place)];
        self.limit(&mut question, bounds);
        question
    }

    /// A question under impulses, whose bounds lie where sampled paths end, or `beyond` that by up to
    /// so many units.
    pub fn budget(&mut self, beyond: u32) -> Question {
        loop {
            let mut chain = self.chain();
            chain.unit = self.one_of(&[1.0, 1.0, 0.25, 200.0]);
            for transition in &mut chain.transitions {
                transition.impulse = self.one_of(&[0, 0, 1, 1, 2, 5]);
            }
            let mut question = self.shape(chain);
            let (stopped, unit) = (question.stopped(), question.chain.unit);
            let bounds = [(); 2].map(|()| {
                let extra = f64::from(self.random.random_range(0..=beyond));
                let extra = extra + self.one_of(&[0.0, 0.0, 0.5]);
                self.earned(&stopped, question.time, MAX_UNITS * unit) + extra * unit
            });
            if stopped.has_impulses() && bounds.iter().all(|&bound| bound <= MAX_UNITS * unit) {
                self.limit(&mut question, bounds);
                return question;
            }
        }
    }

    fn chain(&mut self) -> Chain {
        let states = self.random.random_range(2..=6);
        let mut transitions = Vec::new();
        if self.random.random_bool(0.7) {
            // Each failure leads a state further. Some need a switch-over, some are not covered, and
            // some are never repaired.
            for state in 1..states {
                let is_switch = state > 1 && self.random.random_bool(0.25);
                let onwards = if is_switch { (1.0, 1e2) } else { self.failures };
                transitions.push((state - 1, state, self.between(onwards)));
                if self.random.random_bool(0.85) {
                    let repaired = self.one_of(&[state - 1, state - 1, 0]);
                    transitions.push((state, repaired, self.between((1e-2, 1e2))));
                }
                if state > 1 && self.random.random_bool(0.15) {
                    transitions.push((0, state, self.between(self.failures)));
                }
            }
        } else {
            // Any graph with any rates, in which every state can be reached.
            for state in 1..states {
                let any = (self.failures.0, 1e2);
                transitions.push((self.random.random_range(0..state), state, self.between(any)));
                for other in (0..states).filter(|&other| other != state) {
                    if self.random.random_bool(0.35) {
                        transitions.push((state, other, self.between(any)));
                    }
                }
            }
        }
        Chain::new(&vec![0.0; states], &transitions)
    }

    fn rewards(&mut self, states: usize) -> Vec<f64> {
        let (first, rest): (f64, &[f64]) = match self.random.random_range(0..6) {
            // Downtime, uptime, and work done.
            0 | 1 => (0.0, &[0.0, 1.0, 1.0]),
            2 => (1.0, &[1.0, 0.0, 0.0]),
            3 => (3.0, &[0.0, 1.0, 2.0, 2.5]),
            // Close kinks, and rates that differ by three orders of magnitude.
            4 => (100.0, &[0.0, 101.0, 100.125, 200.0]),
            _ => (1.0, &[0.0, 1.0 / 1024.0, 0.5, 7.0]),
        };
        loop {
            let rewards: Vec<f64> = (0..states)
                .map(|state| if state == 0 { first } else { self.one_of(rest) })
                .collect();
            if rewards.iter().any(|&reward| reward != first) {
                return rewards;
            }
        }
    }

    /// A question without reward bounds: at an instant, or an until whose goal is the last state.
    fn shape(&mut self, chain: Chain) -> Question {
        let last = chain.states() - 1;
        let mut question = Question::at(chain, self.between(self.horizons).ceil());
        match self.random.random_range(0..6) {
            0..3 if !self.only_untils => {}
            3 if !self.only_untils => question.goal = vec![self.random.random_range(0..=last)],
            _ => {
                let safe = (0..=last).filter(|&state| state == 0 || self.random.random_bool(0.8));
                (question.safe, question.goal) = (Some(safe.collect()), vec![last]);
            }
        }
        question
    }

    fn bound(&mut self, question: &Question, place: Place) -> f64 {
        let chain = question.stopped();
        // Most paths stay in the first state, so its kink has the most mass around it.
        let other = self.one_of(&chain.rewards);
        let kink = self.one_of(&[chain.rewards[0], other]) * question.time;
        let bound = match place {
            Place::Mass => self.earned(&chain, question.time, f64::INFINITY),
            Place::Kink => kink,
            Place::Tail => {
                let faultless = chain.rewards[0] * question.time;
                let change = self.earned(&chain, question.time, f64::INFINITY) - faultless;
                (faultless + change * self.between((0.1, 10.0))).abs()
            }
            Place::NearKink => {
                let side = if kink == 0.0 { 1.0 } else { self.one_of(&[-1.0, 1.0]) };
                (kink + side * self.between((1e-4, 1e2))).abs()
            }
        };
        (bound / self.grain).round() * self.grain
    }

    /// Gives the question an upper bound, a lower one or both, each open or closed.
    fn limit(&mut self, question: &mut Question, [a, b]: [f64; 2]) {
        let mut end = |at: f64| Some(End { at, open: self.random.random_bool(0.3) });
        let (single, low, high) = (end(a), end(a.min(b)), end(a.max(b)));
        (question.low, question.high) = match self.random.random_range(0..3) {
            0 if a != b => (low, high),
            1 if a == 0.0 => (End::open(a), None),
            1 => (single, None),
            _ if a == 0.0 => (None, End::closed(a)),
            _ => (None, single),
        };
        if let (Some(safe), Some(_)) = (&mut question.safe, question.low) {
            safe.retain(|state| !question.goal.contains(state));
        }
    }

    /// The reward of one path up to `time`, or until it has more than `enough`.
    fn earned(&mut self, chain: &Chain, time: f64, enough: f64) -> f64 {
        let (mut state, mut left, mut earned) = (0, time, 0.0);
        while earned <= enough {
            let mut first = (left, None);
            for transition in chain.transitions.iter().filter(|t| t.from == state) {
                let delay = -self.random.random::<f64>().ln() / transition.rate;
                if delay < first.0 {
                    first = (delay, Some(transition));
                }
            }
            earned += first.0 * chain.rewards[state];
            let Some(transition) = first.1 else { break };
            earned += transition.impulse as f64 * chain.unit;
            (state, left) = (transition.to, left - first.0);
        }
        earned
    }

    /// A number of two digits whose logarithm is uniform.
    fn between(&mut self, (low, high): (f64, f64)) -> f64 {
        format!("{:.1e}", self.random.random_range(low.ln()..high.ln()).exp()).parse().unwrap()
    }

    fn one_of<T: Copy>(&mut self, items: &[T]) -> T {
        *items.choose(&mut self.random).unwrap()
    }
}
