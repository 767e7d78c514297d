//! The until problem that CSRL, pathCSRL and intSPDL all end in (Cloth 2006, sections 4.6 and 7.4).

use hashbrown::HashSet;
use mc_logic::interval::{Window, compare};
use mc_models::chain::{Rates, StateId, StateSet, Transitions};
use mc_models::error::Result;

/// How a path succeeds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Success<'a> {
    /// By being in a goal state at some point of the window, as in CSRL.
    Occupy,
    /// By a transition, perhaps a self-loop, that lands in a goal state inside the window, as in
    /// the product with an automaton. Starting in a goal state counts as landing in it at time 0.
    Enter,
    /// In the first way for these goal states, and in the second for the others. An intSPDL formula
    /// needs both where some of its matches end in vanishing states.
    EnterOrOccupy(&'a StateSet),
}

/// The impulse of every transition.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Jumps<'a> {
    pub transitions: &'a Transitions,
    /// Not negative, and in the order of `transitions.list`.
    pub impulses: &'a [f64],
}

/// The transitions of `state` as (target, rate, impulse), self-loops included.
pub(super) fn transitions<'a>(
    rates: &'a Rates,
    jumps: Option<Jumps<'a>>,
    state: usize,
) -> impl Iterator<Item = (usize, f64, f64)> + 'a {
    let listed = jumps.into_iter().flat_map(move |Jumps { transitions, impulses }| {
        let each = transitions.of(state).iter().zip(&impulses[transitions.range(state)]);
        each.map(|(transition, &impulse)| (transition.target as usize, transition.rate, impulse))
    });
    let plain = jumps.is_none().then(|| rates.row(state)).into_iter().flatten();
    listed.chain(plain.map(|(target, rate)| (target, rate, 0.0)))
}

/// How far `bound` lies beyond `x`; 0 if `x` counts as having reached it.
pub(super) fn distance(x: f64, bound: f64) -> f64 {
    if compare(x, bound).is_lt() { bound - x } else { 0.0 }
}

/// The probability that a path succeeds inside the window, having been in safe states until then.
///
/// The pair (time, accumulated reward) never falls, so a path has two phases. Before it reaches the
/// window, it fails on leaving the safe states, even for a goal. Inside, it succeeds or fails for
/// good. An impulse is earned at the instant of its transition, before the new state is judged.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Until<'a> {
    pub rates: &'a Rates,
    /// The reward rate of each state, not negative. All zero if the reward interval is `[0,inf)`.
    pub reward: &'a [f64],
    /// The impulses, if the reward is bounded and has any.
    pub jumps: Option<Jumps<'a>>,
    /// Cloth's Φ.
    pub safe: &'a StateSet,
    /// Cloth's Ψ.
    pub goal: &'a StateSet,
    pub success: Success<'a>,
    /// Neither interval is empty.
    pub window: Window,
}

impl Until<'_> {
    pub fn states(&self) -> usize {
        self.rates.states()
    }

    /// What `solve` gives for this problem with each of the `windows`.
    pub fn each<T>(
        &self,
        windows: &[Window],
        mut solve: impl FnMut(&Until<'_>) -> Result<T>,
    ) -> Result<Vec<T>> {
        windows.iter().map(|&window| solve(&Until { window, ..*self })).collect()
    }

    /// Whether a path that is in a goal state may go on, so that its first success need not be the
    /// end of its safe states.
    pub fn has_safe_goals(&self) -> bool {
        !(self.safe & self.goal).is_empty()
    }

    /// The distinct reward rates of the safe states, in ascending order.
    pub fn reward_classes(&self) -> Vec<f64> {
        self.reward_classes_in(self.safe.iter())
    }

    /// The distinct reward rates of `states`, in ascending order.
    pub fn reward_classes_in(&self, states: impl Iterator<Item = usize>) -> Vec<f64> {
        let distinct: HashSet<u64> = states.map(|s| self.reward[s].to_bits()).collect();
        let mut rewards: Vec<f64> = distinct.into_iter().map(f64::from_bits).collect();
        rewards.sort_unstable_by(f64::total_cmp);
        rewards
    }

    /// The least and the greatest reward rate of a safe state.
    pub fn reward_range(&self) -> (f64, f64) {
        let rewards = self.safe.iter().map(|state| self.reward[state]);
        let (least, most) = rewards.fold((f64::INFINITY, 0.0f64), |(a, b), r| (a.min(r), b.max(r)));
        (least.min(most), most)
    }

    /// The transitions of `state` as (target, rate, impulse), self-loops included.
    pub fn transitions(&self, state: usize) -> impl Iterator<Item = (usize, f64, f64)> + '_ {
        transitions(self.rates, self.jumps, state)
    }

    /// The same without the self-loops that change nothing.
    pub fn moves(&self, state: usize) -> impl Iterator<Item = (usize, f64, f64)> + '_ {
        let counts = self.must_enter(state);
        self.transitions(state)
            .filter(move |&(target, _, impulse)| target != state || impulse > 0.0 || counts)
    }

    /// Whether `state` is a goal that only counts at the instant of landing in it.
    pub fn must_enter(&self, state: usize) -> bool {
        match self.success {
            Success::Occupy => false,
            Success::Enter => self.goal.contains(state),
            Success::EnterOrOccupy(lasting) => {
                self.goal.contains(state) && !lasting.contains(state)
            }
        }
    }

    /// The states where a path succeeds as soon as its first phase ends in them.
    pub fn ready(&self) -> StateSet {
        match self.success {
            Success::Occupy => self.safe & self.goal,
            Success::Enter => StateSet::empty(self.states()),
            Success::EnterOrOccupy(lasting) => self.safe & lasting,
        }
    }

    /// The states where a path in its second phase goes on until a transition lands in a goal.
    pub fn waiting(&self) -> StateSet {
        self.safe - &self.ready()
    }

    /// The first phase as a chain with two more states, [`Until::success_sink`] and one for failure.
    pub fn before(&self) -> Rates {
        self.redirected(self.safe, &StateSet::empty(self.states()))
    }

    /// The second phase, likewise. Only the waiting states move.
    pub fn inside(&self) -> Rates {
        self.redirected(&self.waiting(), self.goal)
    }

    /// The states of the chain of a phase, its two sinks included.
    pub fn phase_states(&self) -> usize {
        self.states() + 2
    }

    pub fn success_sink(&self) -> usize {
        self.states()
    }

    fn redirected(&self, live: &StateSet, winning: &StateSet) -> Rates {
        let redirect = |(target, rate)| match (winning.contains(target), live.contains(target)) {
            (true, _) => (self.success_sink() as StateId, rate),
            (_, true) => (target as StateId, rate),
            _ => (self.success_sink() as StateId + 1, rate),
        };
        Rates::from_rows(self.phase_states(), |state, row| {
            if live.contains(state) {
                row.extend(self.rates.row(state).map(redirect));
            }
        })
    }

    /// Refuses all but the plain joint distribution, in the words of [`Engine::cost`](super::Engine).
    pub fn require_corner(&self) -> Result<(), String> {
        match self.window {
            window if !window.starts_at_once() => {
                Err("it has a positive lower bound, and a state that satisfies both sides".into())
            }
            _ if self.jumps.is_some() => Err("it has impulses".into()),
            window if !window.time.is_bounded() => Err("it has no upper time bound".into()),
            _ => Ok(()),
        }
    }

    /// For each waiting state inside the window, the probability of success in one step of the
    /// chain that is uniformised at `rate`, impulses apart.
    pub fn success_in_a_step(&self, rate: f64) -> Vec<f64> {
        let success = |state| {
            let into_goal = self.rates.row(state).filter(|&(target, _)| self.goal.contains(target));
            into_goal.fold(0.0, |sum, (_, rate)| sum + rate) / rate
        };
        self.waiting().iter().map(success).collect()
    }
}
