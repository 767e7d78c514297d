//! The graph's zeros and ones against sampled paths.
//!
//! Which events have a positive probability does not depend on the law of the sojourn times, as long
//! as it has a positive density. The samples use one that makes every such event frequent.

use mc_logic::interval::{Interval, Window};
use mc_models::chain::{StateId, StateSet, Transition, Transitions};
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::{Known, view};
use crate::engines::{Jumps, Success, Until};

/// A path that has not succeeded after so many transitions of a tiny chain never will.
const LONGEST_PATH: usize = 1500;
/// The paths that look for an outcome which the graph rules out, and for one that it promises.
const SAMPLES: [usize; 2] = [30, 2_000_000];

#[derive(Debug)]
struct Model {
    /// The targets and impulses of each state.
    moves: Vec<Vec<(usize, f64)>>,
    reward: Vec<f64>,
    safe: StateSet,
    goal: StateSet,
    /// The goals that count for as long as a path is in them.
    lasting: StateSet,
}

impl Model {
    fn random(random: &mut Pcg64Mcg) -> Self {
        let rates: [&[f64]; 4] =
            [&[0.0], &[0.0, 0.0, 1.0], &[0.0, 0.5, 1.0, 2.0], &[1.0, 1.0, 2.0]];
        let impulses: [&[f64]; 4] = [&[0.0], &[0.0, 0.0, 1.0], &[0.0, 1.0, 2.0], &[0.0, 1.0, 3.0]];
        let (rates, impulses) = (rates.choose(random).unwrap(), impulses.choose(random).unwrap());
        let (states, is_acyclic) = (random.random_range(2..=4), random.random_bool(0.4));
        let mut moves = vec![Vec::new(); states];
        for (state, moves) in moves.iter_mut().enumerate() {
            let targets = if is_acyclic { state + 1..states } else { 0..states };
            for _ in
                0..*[0, 1, 1, 1, 2, 2].choose(random).unwrap() * usize::from(!targets.is_empty())
            {
                moves.push((
                    random.random_range(targets.clone()),
                    *impulses.choose(random).unwrap(),
                ));
            }
        }
        let mut set = |share| StateSet::from_fn(states, |_| random.random_bool(share));
        let (safe, goal, lasting) = (set(0.9), set(0.6), set(0.8));
        let reward = (0..states).map(|_| *rates.choose(random).unwrap()).collect();
        Self { moves, reward, safe, lasting: &goal & &lasting, goal }
    }

    fn with<T>(&self, window: Window, run: impl FnOnce(&Until) -> T) -> T {
        let mut transitions = Transitions { starts: vec![0], list: Vec::new() };
        for moves in &self.moves {
            let listed = |m: &(usize, f64)| Transition {
                target: m.0 as StateId,
                action: Transition::SILENT,
                rate: 1.0,
            };
            transitions.list.extend(moves.iter().map(listed));
            transitions.starts.push(transitions.list.len() as u32);
        }
        let impulses: Vec<f64> = self.moves.iter().flatten().map(|m| m.1).collect();
        let jumps = Jumps { transitions: &transitions, impulses: &impulses };
        run(&Until {
            rates: &transitions.rates(),
            reward: &self.reward,
            jumps: (impulses.iter().any(|&i| i > 0.0) && !window.reward.is_all()).then_some(jumps),
            safe: &self.safe,
            goal: &self.goal,
            success: Success::EnterOrOccupy(&self.lasting),
            window,
        })
    }

    /// Whether a random path from `state` succeeds, by the definition of the until.
    fn succeeds(&self, mut state: usize, window: Window, random: &mut Pcg64Mcg) -> bool {
        // The reward is `offset + rate * time`, which keeps a path of one rate exactly on its line.
        let (mut time, mut offset) = (0.0, 0.0);
        let haste = random.random_range(0.0..1.0);
        for _ in 0..LONGEST_PATH {
            let rate = self.reward[state];
            let earned = offset + rate * time;
            let is_inside = window.time.contains(time) && window.reward.contains(earned);
            if self.goal.contains(state) && is_inside {
                return true;
            }
            let is_past = window.time.exceeded_by(time) || window.reward.exceeded_by(earned);
            if !self.safe.contains(state) || is_past {
                return false;
            }
            let next = self.moves[state].choose(random);
            let scale = if random.random_bool(haste) {
                0.02
            } else {
                *[1.0, 3.0, 12.0].choose(random).unwrap()
            };
            let leaves =
                next.map_or(f64::INFINITY, |_| time + scale * random.random_range(0.01..1.0));
            let meets = |times: Interval| times.low < leaves && times.high > time;
            if self.lasting.contains(state) && window.along(offset, rate).is_some_and(meets) {
                return true;
            }
            let Some(&(target, impulse)) = next else { return false };
            offset += impulse + (rate - self.reward[target]) * leaves;
            (state, time) = (target, leaves);
        }
        false
    }
}

fn interval(ends: &[f64], random: &mut Pcg64Mcg) -> Interval {
    let [a, b] = [(); 2].map(|()| *ends.choose(random).unwrap());
    let high = if random.random_bool(0.4) { f64::INFINITY } else { a.max(b) };
    let (low_open, high_open) = (random.random_bool(0.25), random.random_bool(0.25));
    Interval { low: a.min(b), high, low_open, high_open: high_open || high.is_infinite() }
}

fn window(random: &mut Pcg64Mcg) -> Window {
    let time = interval(&[0.0, 1.0, 1.0, 2.0], random);
    Window { time, reward: interval(&[0.0, 1.0, 2.0, 3.0, 4.0], random) }
}

#[test]
fn the_graph_knows_exactly_the_outcomes_that_paths_have() {
    let mut kinds = [0; 3];
    for seed in 0..6000 {
        let random = &mut Pcg64Mcg::seed_from_u64(seed);
        let (model, window) = (Model::random(random), window(random));
        let Known { succeeding, failing } = model.with(window, Known::new);
        assert!(succeeding.is_exact() && failing.is_exact(), "{model:?} {window:?}");
        for state in 0..model.reward.len() {
            let promises = [&failing, &succeeding].map(|states| states.sure.contains(state));
            for (outcome, promised) in [false, true].into_iter().zip(promises) {
                let mut samples = 0..SAMPLES[usize::from(promised)];
                let seen = samples.any(|_| model.succeeds(state, window, random) == outcome);
                assert_eq!(seen, promised, "{seed}: {outcome} from {state}: {model:?} {window:?}");
            }
            kinds[usize::from(promises[1]) + usize::from(!promises[0])] += 1;
        }
    }
    assert!(kinds.iter().all(|&count| count > 1000), "{kinds:?}");
}

#[test]
fn windows_with_one_view_have_the_same_zeros_and_ones() {
    let mut alike = 0;
    for seed in 0..40 {
        let random = &mut Pcg64Mcg::seed_from_u64(seed);
        let (model, mut seen) = (Model::random(random), hashbrown::HashMap::new());
        for window in (0..300).map(|_| window(random)) {
            let (view, Known { succeeding, failing }) =
                model.with(window, |it| (view(it, &it.reward_classes()), Known::new(it)));
            if let Some(before) = seen.insert(view, (succeeding.clone(), failing.clone())) {
                assert_eq!(before, (succeeding, failing), "{model:?} {window:?}");
                alike += 1;
            }
        }
    }
    assert!(alike > 1000, "{alike}");
}

/// A line of states with these choices of impulses at each step, and a goal at its end.
fn line(impulses: impl Iterator<Item = Vec<f64>>) -> Model {
    let step =
        |(state, impulses): (usize, Vec<f64>)| impulses.iter().map(|&i| (state + 1, i)).collect();
    let moves: Vec<Vec<_>> = impulses.enumerate().map(step).chain([Vec::new()]).collect();
    let (states, last) = (moves.len(), moves.len() as StateId - 1);
    let goal = StateSet::of(states, [last]);
    let (reward, safe) = (vec![0.0; states], StateSet::full(states));
    Model { moves, reward, safe, lasting: goal.clone(), goal }
}

fn from_the_first(model: &Model, reward: Interval) -> Option<f64> {
    let known = model.with(Window { reward, ..Window::ALL }, Known::new);
    known.exact(0).map(|number| number.approx.value)
}

#[test]
fn many_decimal_impulses_add_up_exactly() {
    let model = line((0..50_000).map(|_| vec![0.1]));
    let closed = Interval::closed(0.0, 5000.0);
    assert_eq!(from_the_first(&model, closed), Some(1.0));
    assert_eq!(from_the_first(&model, Interval { high_open: true, ..closed }), Some(0.0));
    assert_eq!(from_the_first(&model, Interval::closed(5000.0, 5000.0)), Some(1.0));
}

#[test]
fn too_many_sums_leave_the_question_open() {
    let model = line((0..24).map(|power| vec![0.0, 2f64.powi(power)]));
    assert_eq!(from_the_first(&model, Interval::closed(1e7, 1e7)), None);
}
