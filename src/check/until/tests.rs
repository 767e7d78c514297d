//! Properties of the until on seeded random models, for every shape of window.

use mc_logic::interval::{Interval, Window};
use mc_models::budget::Budget;
use mc_models::chain::{Rates, StateId, StateSet, Transition, Transitions};
use mc_models::error::{Cause, Result};
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::{engine_named, solve};
use crate::check::Settings;
use crate::engines::{
    Approx, Counter, Engine, ErrorKind, Jumps, Request, Simulation, Success, Until, Values,
};

#[derive(Clone, Debug)]
struct Model {
    /// (source, target, rate, impulse), by source.
    transitions: Vec<(usize, usize, f64, f64)>,
    reward: Vec<f64>,
    safe: Vec<bool>,
    goal: Vec<bool>,
    success: Success<'static>,
}

impl Model {
    fn random(seed: u64, rewards: &[f64], impulses: &[f64]) -> Self {
        let random = &mut Pcg64Mcg::seed_from_u64(seed);
        let states = random.random_range(3..=6);
        let mut transitions = Vec::new();
        for source in 0..states {
            for _ in 0..*[0, 1, 2, 2, 2, 3, 3, 3, 4, 4].choose(random).unwrap() {
                let (target, rate) =
                    (random.random_range(0..states), random.random_range(0.2..2.0));
                transitions.push((source, target, rate, *impulses.choose(random).unwrap()));
            }
        }
        Self {
            transitions,
            reward: (0..states).map(|_| *rewards.choose(random).unwrap()).collect(),
            safe: (0..states)
                .map(|state| random.random_bool(if state == 0 { 0.5 } else { 0.9 }))
                .collect(),
            goal: (0..states).map(|state| state == 0 || random.random_bool(0.1)).collect(),
            success: if seed.is_multiple_of(3) { Success::Enter } else { Success::Occupy },
        }
    }

    fn with<T>(&self, window: Window, epsilon: f64, run: impl FnOnce(&Until, &Request) -> T) -> T {
        let states = self.reward.len();
        let start = |state| self.transitions.partition_point(|t| t.0 < state) as u32;
        let listed = |&(_, target, rate, _): &(_, usize, _, _)| Transition {
            target: target as StateId,
            action: Transition::SILENT,
            rate,
        };
        let transitions = Transitions {
            starts: (0..=states).map(start).collect(),
            list: self.transitions.iter().map(listed).collect(),
        };
        let impulses: Vec<f64> = self.transitions.iter().map(|t| t.3).collect();
        let set = |members: &[bool]| StateSet::from_fn(states, |state| members[state]);
        let rates: Rates = transitions.rates();
        let until = Until {
            rates: &rates,
            reward: &self.reward,
            jumps: Some(Jumps { transitions: &transitions, impulses: &impulses }),
            safe: &set(&self.safe),
            goal: &set(&self.goal),
            success: self.success,
            window,
        };
        let (all, budget): (Vec<_>, _) = ((0..states as StateId).collect(), Budget::default());
        run(
            &until,
            &Settings { runs: Some(RUNS), ..Settings::default() }.request(&all, epsilon, &budget),
        )
    }

    fn by(&self, engine: &str, window: Window, epsilon: f64) -> Result<Values> {
        self.with(window, epsilon, |until, request| {
            Ok(solve(until, &[window], engine_named(engine), request)?.remove(0).into())
        })
    }

    fn exact(&self, window: Window) -> Vec<Approx> {
        let values = self.by("auto", window, 1e-10).unwrap();
        assert!(
            values.kind == ErrorKind::Bound && values.worst_error() <= 1e-10,
            "{values:?} {window:?}"
        );
        values.entries
    }

    /// Simulation alone, without the graph's zeros and ones.
    fn simulated(&self, window: Window) -> Vec<Approx> {
        self.with(window, 1e-2, |until, request| {
            Simulation.solve(until, &[window], request).unwrap().remove(0).entries
        })
    }
}

const RUNS: u64 = 2000;
/// With the ends 1 and 2 in time and 1, 2 and 4 in reward, rays run through corners.
const REWARDS: [f64; 5] = [0.0, 0.5, 1.0, 2.0, 3.0];

fn intervals(low: f64, high: f64) -> Vec<Interval> {
    let open = |interval| Interval { low_open: true, ..interval };
    let closed = [(0.0, high), (low, high), (low, f64::INFINITY), (0.0, f64::INFINITY)]
        .map(|(a, b)| Interval::closed(a, b));
    let others = [
        Interval::closed(0.0, 0.0),
        Interval::closed(low, low),
        Interval { high_open: true, ..closed[1] },
    ];
    [&closed[..], &closed.map(open), &others].concat()
}

/// Every pair of shapes, each with a seed of its own.
fn windows(rounds: u64) -> impl Iterator<Item = (u64, Window)> {
    let round = |round| {
        let rewards = intervals(1.0 + (round % 2) as f64, 4.0 - (round % 4 / 2) as f64 * 1.5);
        intervals(1.0, 2.0).into_iter().flat_map(move |time| {
            rewards.clone().into_iter().map(move |reward| Window { time, reward })
        })
    };
    (0..).zip((0..rounds).flat_map(round))
}

#[track_caller]
fn assert_agree(a: &[Approx], b: &[Approx], slack: f64, context: &dyn std::fmt::Debug) {
    for (x, y) in a.iter().zip(b) {
        assert!(
            (x.value - y.value).abs() <= slack * (x.error + y.error),
            "{a:?}\n{b:?}\n{context:?}"
        );
    }
}

/// Thousands of intervals at 99% would miss now and then; half as much again makes that 1e-5.
const MANY_INTERVALS: f64 = 1.5;

#[test]
fn auto_agrees_with_simulation() {
    for (seed, window) in windows(8) {
        let model = Model::random(seed, &REWARDS, &[0.0]);
        let (exact, simulated) = (model.exact(window), model.simulated(window));
        assert_agree(&exact, &simulated, MANY_INTERVALS, &(&model, window));
        for (exact, simulated) in
            exact.iter().zip(&simulated).filter(|(exact, _)| exact.error == 0.0)
        {
            assert_eq!(exact.value, simulated.value, "{model:?} {window:?}");
        }
    }
}

#[test]
fn impulses_agree_with_simulation_and_mostly_have_a_bound() {
    for (seed, window) in windows(4) {
        let impulses: &[f64] =
            if seed % 4 == 0 { &[0.0, 0.5, 0.5f64.sqrt()] } else { &[0.0, 0.5, 1.0] };
        let model = Model::random(seed, &[0.0, 0.0, 1.0, 2.0], impulses);
        let values = model.by("auto", window, 1e-8).unwrap();
        assert_agree(&values.entries, &model.simulated(window), MANY_INTERVALS, &(&model, window));
        if window.starts_at_once() || model.reward.iter().all(|&rate| rate == 0.0) {
            assert!(
                values.kind == ErrorKind::Bound && values.worst_error() <= 1e-8,
                "{values:?} {window:?}"
            );
        }
    }
}

/// `auto` takes shortcuts that a named engine does not: dropped bounds, corners and duality.
#[test]
fn every_engine_is_within_its_stated_error() {
    let engines =
        [("sericola", 1e-10, 4), ("paths", 1e-7, 1), ("laplace", 1e-6, 4), ("markovian", 1e-4, 1)];
    for (engine, epsilon, rounds) in engines {
        let mut answered = 0;
        for (seed, window) in windows(rounds) {
            let model = Model::random(seed + 10_000, &REWARDS, &[0.0]);
            match model.by(engine, window, epsilon) {
                Ok(values) => {
                    assert_agree(
                        &values.entries,
                        &model.exact(window),
                        1.0,
                        &(engine, &model, window),
                    );
                    answered += usize::from(values.engine == engine);
                }
                Err(error) => assert!(
                    matches!(error.cause(), Cause::Unsupported | Cause::NoConvergence),
                    "{error}"
                ),
            }
        }
        assert!(answered >= 10, "{engine} answered {answered} times");
    }
}

/// Sericola's recurrence shares nothing with the contour integral but uniformisation.
#[test]
fn contour_agrees_with_sericola_in_both_precisions() {
    let mut answered = 0;
    for (seed, window) in windows(8) {
        let mut model = Model::random(seed + 20_000, &REWARDS, &[0.0]);
        if seed % 4 < 2 {
            // Only then has a general window a formula.
            model.goal.iter_mut().zip(&model.safe).for_each(|(goal, safe)| *goal |= safe);
        }
        let epsilon = [1e-5, 1e-11, 1e-15][seed as usize % 5 % 3];
        match model.by("contour", window, epsilon) {
            Ok(values) if values.engine == "contour" => {
                let exact = model
                    .by("sericola", window, 1e-12)
                    .unwrap_or_else(|_| model.by("auto", window, 1e-12).unwrap());
                assert_agree(&values.entries, &exact.entries, 1.0, &(&model, window));
                assert!(
                    values.worst_error() <= epsilon.max(1e-13),
                    "{values:?} {model:?} {window:?}"
                );
                answered += 1;
            }
            Ok(_) => {}
            Err(error) => assert_eq!(error.cause(), Cause::Unsupported, "{error}"),
        }
    }
    assert!(answered >= 150, "{answered}");
}

/// The generating function of the impulses against the chain that counts them, and with reward
/// rates against the sum over their amounts or simulation.
#[test]
fn contour_agrees_on_impulses() {
    let mut compared = [0; 3];
    for (seed, window) in windows(8) {
        let rates: &[f64] = if seed % 2 == 0 { &[0.0] } else { &REWARDS };
        let mut model = Model::random(seed + 30_000, rates, &[0.0, 0.0, 0.5, 1.0, 7.0]);
        if seed % 5 < 2 {
            model.goal.iter_mut().zip(&model.safe).for_each(|(goal, safe)| *goal |= safe);
        }
        let Some(values) =
            model.by("contour", window, 1e-9).ok().filter(|values| values.engine == "contour")
        else {
            continue;
        };
        assert!(values.worst_error() <= 1e-9, "{values:?} {model:?} {window:?}");
        let open: Vec<usize> =
            (0..model.safe.len()).filter(|&state| values.entries[state].error > 0.0).collect();
        let (route, other, slack) = if seed % 2 == 0 {
            let states: Vec<StateId> = open.iter().map(|&state| state as StateId).collect();
            let count = |until: &Until, request: &Request| {
                Counter.solve(until, &[window], &Request { states: &states, ..*request })
            };
            (0, model.with(window, 1e-10, count).unwrap().remove(0).entries, 1.0)
        } else if let Ok(exact) = model.by("sericola", window, 1e-10) {
            (1, open.iter().map(|&state| exact.entries[state]).collect(), 1.0)
        } else {
            let simulated = model.simulated(window);
            (2, open.iter().map(|&state| simulated[state]).collect(), MANY_INTERVALS)
        };
        let own: Vec<Approx> = open.iter().map(|&state| values.entries[state]).collect();
        assert_agree(&own, &other, slack, &(&model, window));
        compared[route] += 1;
    }
    assert!(compared.iter().all(|&count| count >= 20), "{compared:?}");
}

/// Where the bound is close to a ray, the distribution has a kink that approximations blur.
#[test]
fn estimates_cover_the_truth_near_kinks() {
    for engine in ["laplace", "markovian"] {
        let mut answered = 0;
        for seed in 0..120 {
            let model = Model::random(seed, &REWARDS, &[0.0]);
            let bound = REWARDS[1 + seed as usize % 3] * (0.9 + 0.02 * (seed % 11) as f64);
            let window =
                Window { time: Interval::closed(0.0, 1.0), reward: Interval::closed(0.0, bound) };
            match model.by(engine, window, 1e-3) {
                Ok(values) => {
                    assert_agree(&values.entries, &model.exact(window), 1.0, &(engine, seed));
                    answered += usize::from(values.engine == engine);
                }
                Err(error) => assert_eq!(error.cause(), Cause::NoConvergence),
            }
        }
        // The graph decides about a third of such models, and `markovian` refuses a sixth.
        assert!(answered >= 30, "{engine} answered {answered} times");
    }
}

#[test]
fn fixed_steps_approach_the_exact_value() {
    // Of the 55 windows, `picard` takes only those from the origin and those that have corners.
    for (engine, step, least) in [
        ("discretisation", 1.0 / 128.0, 15),
        ("picard", 1.0 / 128.0, 2),
        ("markovian", 1.0 / 256.0, 15),
    ] {
        let mut answered = 0;
        for (seed, window) in windows(1).filter(|(_, w)| !w.time.is_point() && w.time.is_bounded())
        {
            let model = Model::random(seed, &[0.0, 0.75, 1.5, 3.0], &[0.0]);
            let solved = model.with(window, 1e-6, |until, request| {
                solve(
                    until,
                    &[window],
                    engine_named(engine),
                    &Request { step: Some(step), ..*request },
                )
            });
            let Ok(solved) = solved else { continue };
            for (number, exact) in solved[0].entries.iter().zip(model.exact(window)) {
                assert!(
                    (number.approx.value - exact.value).abs() < 0.02,
                    "{engine} {number:?} {exact:?} {model:?} {window:?}"
                );
            }
            answered += usize::from(solved[0].engine == engine);
        }
        assert!(answered >= least, "{engine} answered {answered} times");
    }
}

#[test]
fn time_and_reward_are_dual() {
    for (seed, window) in windows(2) {
        let model = Model::random(seed, &REWARDS[1..], &[0.0]);
        let mut dual = model.clone();
        dual.transitions.iter_mut().for_each(|(source, _, rate, _)| *rate /= model.reward[*source]);
        dual.reward.iter_mut().for_each(|reward| *reward = reward.recip());
        let swapped = Window { time: window.reward, reward: window.time };
        assert_agree(&model.exact(window), &dual.exact(swapped), 1.0, &(&model, window));
    }
}

#[test]
fn the_order_of_states_does_not_matter() {
    for (seed, window) in windows(2) {
        let model = Model::random(seed, &REWARDS, &[0.0]);
        let mut old: Vec<usize> = (0..model.reward.len()).collect();
        old.shuffle(&mut Pcg64Mcg::seed_from_u64(seed));
        let new = |state| old.iter().position(|&other| other == state).unwrap();
        let mut shuffled = Model {
            transitions: model
                .transitions
                .iter()
                .map(|&(s, t, rate, i)| (new(s), new(t), rate, i))
                .collect(),
            reward: old.iter().map(|&state| model.reward[state]).collect(),
            safe: old.iter().map(|&state| model.safe[state]).collect(),
            goal: old.iter().map(|&state| model.goal[state]).collect(),
            success: model.success,
        };
        shuffled.transitions.sort_by_key(|transition| transition.0);
        let exact = model.exact(window);
        let expected: Vec<Approx> = old.iter().map(|&state| exact[state]).collect();
        assert_agree(&shuffled.exact(window), &expected, 1.0, &(&model, window));
    }
}

#[test]
fn a_wider_window_is_no_less_likely() {
    for (seed, window) in windows(2) {
        let model = Model::random(seed, &REWARDS, &[0.0]);
        let wider = |interval: Interval| Interval::closed(0.9 * interval.low, 1.1 * interval.high);
        for larger in [
            Window { time: wider(window.time), ..window },
            Window { reward: wider(window.reward), ..window },
        ] {
            for (small, large) in model.exact(window).iter().zip(model.exact(larger)) {
                assert!(small.low() <= large.high(), "{small:?} {large:?} {model:?} {larger:?}");
            }
        }
    }
}

#[test]
fn windows_that_share_a_pass_get_their_own_values() {
    let windows: Vec<Window> = windows(2).map(|(_, window)| window).collect();
    for seed in 0..4 {
        let model = Model::random(seed, &REWARDS, &[0.0]);
        let together =
            model.with(Window::ALL, 1e-10, |until, request| solve(until, &windows, None, request));
        for (numbers, &window) in together.unwrap().into_iter().zip(&windows) {
            assert_agree(
                &Values::from(numbers).entries,
                &model.exact(window),
                1.0,
                &(&model, window),
            );
        }
    }
}
