//! Each method alone, and the list of them on systems that defeat the first.

use mc_models::budget::Budget;
use mc_models::chain::Rates;

use super::*;
use crate::numerics::samples::{Unlisted, queue, queues, stiff};

fn target<'a>(states: &'a [StateId], budget: &'a Budget) -> Target<'a> {
    Target { states, relative: 1e-7, floor: 0.0, budget }
}

#[track_caller]
fn assert_holds(bounds: Bounds, truth: f64) {
    let slack = 1e-13 * truth;
    assert!(bounds.low <= truth + slack && truth - slack <= bounds.high, "{bounds:?} {truth:e}");
    assert!(bounds.width() <= 1e-7 * truth, "{bounds:?} is too wide");
}

/// The gain 1 where the first of two queues has at least this length.
fn at_least(side: usize, length: usize) -> Vec<f64> {
    (0..side * side).map(|state| f64::from(state % side >= length)).collect()
}

/// The long-run probability that a queue has at least this length.
fn tail(side: usize, load: f64, length: usize) -> f64 {
    let mass = |from| (from..side).map(|k| load.powi(k as i32)).sum::<f64>();
    mass(length) / mass(0)
}

/// The mean time for an empty queue with service rate 1 to reach this length.
fn passage(load: f64, length: i32) -> f64 {
    (1..=length).map(|k| (1..=k).map(|j| load.powi(-j)).sum::<f64>()).sum()
}

#[test]
fn every_method_finds_the_average() {
    let (side, budget) = (12, Budget::default());
    let (grid, all, gain) =
        (queues(side, 0.5, 1.0), StateSet::full(side * side), at_least(side, 5));
    let (target, truth) = (target(&[], &budget), tail(side, 0.5, 5));
    for chain in [&grid as &dyn Generator, &Unlisted(&grid)] {
        for method in [Method::BiCgStab, Method::GaussSeidel, Method::Jacobi] {
            assert_holds(iterated_average(chain, &all, &gain, method, &target).unwrap(), truth);
            let cycles = regeneration::average(chain, &all, &gain, method, &target);
            assert_holds(cycles.unwrap().unwrap(), truth);
        }
        let system = &mut System::new(chain, &all, 0.0, Method::BiCgStab, &budget).unwrap();
        assert_holds(
            averaging::average::<f32>(system, &gain, Method::BiCgStab, &target).unwrap(),
            truth,
        );
    }
    let eliminated = Elimination::new(&grid, &all.ids(), &gain, 0.0).average(1e9, &budget);
    assert_holds(eliminated.unwrap().unwrap(), truth);
}

#[test]
fn every_method_finds_the_passage_time() {
    let (side, budget) = (12, Budget::default());
    let (grid, gain) = (queues(side, 0.5, 1.0), vec![1.0; side * side]);
    let live = &StateSet::from_fn(side * side, |state| state % side < 4);
    let (target, truth) = (target(&[0, 24], &budget), passage(0.5, 4));
    for chain in [&grid as &dyn Generator, &Unlisted(&grid)] {
        let problem = Absorbing { chain, live, discount: 0.0 };
        let mut results = vec![problem.eliminate(&gain, 1e9, &target)];
        for method in [Method::BiCgStab, Method::GaussSeidel, Method::Jacobi] {
            results.push(problem.iterate(&gain, method, &target));
            results.push(regeneration::accumulated(&problem, &gain, method, &target));
        }
        for result in results {
            result.unwrap().unwrap().into_iter().for_each(|bounds| assert_holds(bounds, truth));
        }
    }
}

#[test]
fn iteration_never_contradicts_elimination_on_stiff_chains() {
    let (budget, seeds, mut converged) = (Budget::default(), 60, 0);
    let overlap = |a: &Bounds, b: &Bounds| a.low <= b.high && b.low <= a.high;
    for seed in 0..seeds {
        let (rates, gain) = stiff(seed, 10.0);
        let all = StateSet::full(rates.states());
        let live = &(&all - &StateSet::of(rates.states(), [0]));
        let (wanted, unlisted) = ([1], Unlisted(&rates));
        let chain: &dyn Generator = if seed % 3 == 0 { &unlisted } else { &rates };
        let (problem, target) =
            (Absorbing { chain, live, discount: 0.0 }, target(&wanted, &budget));
        let mean = Elimination::new(&rates, &all.ids(), &gain, 0.0)
            .average(1e9, &budget)
            .unwrap()
            .unwrap();
        let total = problem.eliminate(&gain, 1e9, &target).unwrap().unwrap()[0];
        let method = Method::BiCgStab;
        let found = [
            (Some(iterated_average(chain, &all, &gain, method, &target).unwrap()), mean),
            (regeneration::average(chain, &all, &gain, method, &target).unwrap(), mean),
            (problem.iterate(&gain, method, &target).unwrap().map(|all| all[0]), total),
            (
                regeneration::accumulated(&problem, &gain, method, &target)
                    .unwrap()
                    .map(|all| all[0]),
                total,
            ),
        ];
        for (found, truth) in found {
            assert!(
                found.is_none_or(|found| overlap(&found, &truth)),
                "{seed}: {found:?} {truth:?}"
            );
            converged += u64::from(found.is_some_and(|found| target.accepts(found)));
        }
    }
    assert!(converged > 3 * seeds);
}

#[test]
fn iteration_keeps_the_digits_of_tiny_entries() {
    // The gambler's ruin in the first queue: the chance to fill it before it empties.
    let (side, budget) = (40, Budget::default());
    let grid = queues(side, 0.1, 1.0);
    let live = &StateSet::from_fn(side * side, |state| (1..side - 1).contains(&(state % side)));
    let gain: Vec<f64> = at_least(side, side - 2).iter().map(|last| 0.1 * last).collect();
    for chain in [&grid as &dyn Generator, &Unlisted(&grid)] {
        let problem = Absorbing { chain, live, discount: 0.0 };
        let found = problem.iterate(&gain, Method::BiCgStab, &target(&[1], &budget));
        assert_holds(found.unwrap().unwrap()[0], 9.0 / (1e39 - 1.0));
    }
}

#[test]
fn rare_events_on_a_chain_too_large_to_list() {
    let (side, budget) = (66, Budget::default());
    let grid = queues(side, 0.1, 1.0);
    let (all, live) =
        (StateSet::full(side * side), StateSet::from_fn(side * side, |s| s % side < 30));
    let (chain, target) = (Unlisted(&grid), target(&[0], &budget));
    assert_holds(
        average(&chain, &all.ids(), &at_least(side, 30), &target).unwrap(),
        tail(side, 0.1, 30),
    );
    let time = accumulated(&chain, &live, &vec![1.0; side * side], 0.0, &target);
    assert_holds(time.unwrap()[0], passage(0.1, 30));
}

#[test]
fn slow_modes_get_a_hub_each() {
    // A fast queue, in an environment of four modes that is 1e12 times slower.
    let (side, budget) = (20, Budget::default());
    let (fast, slow) = (queue(side, 0.5, 1.0), queue(4, 1e-12, 2e-12));
    let both = Rates::from_rows(4 * side, |state, row| {
        let (mode, length) = (state / side, state % side);
        row.extend(fast.row(length).map(|(to, rate)| ((mode * side + to) as u32, rate)));
        row.extend(slow.row(mode).map(|(to, rate)| ((to * side + length) as u32, rate)));
    });
    let (all, target) = (StateSet::full(4 * side), target(&[5], &budget));
    assert_eq!(hubs::hubs(&both, &all, &budget).unwrap().unwrap().len(), 4);
    let last: Vec<f64> = (0..4 * side).map(|state| f64::from(state >= 3 * side)).collect();
    let share = regeneration::average(&both, &all, &last, Method::BiCgStab, &target);
    assert_holds(share.unwrap().unwrap(), 1.0 / 15.0);
    let live = &StateSet::from_fn(4 * side, |state| state < 3 * side);
    let problem = Absorbing { chain: &both, live, discount: 0.0 };
    let time = regeneration::accumulated(&problem, &[1.0; 80], Method::BiCgStab, &target);
    assert_holds(time.unwrap().unwrap()[0], passage(0.5, 3) / 2e-12);
}

#[test]
fn probabilities_beyond_the_range_of_floats_do_no_harm() {
    let (states, budget) = (1500, Budget::default());
    let all = StateSet::full(states).ids();
    for (up, down, likeliest) in [(1e-3, 1.0, 0), (1.0, 1e-3, states - 1)] {
        let gain: Vec<f64> = (0..states).map(|state| f64::from(state == likeliest)).collect();
        assert_holds(
            average(&queue(states, up, down), &all, &gain, &target(&[], &budget)).unwrap(),
            0.999,
        );
    }
}

#[test]
fn a_periodic_chain_does_not_make_the_iteration_cycle() {
    let (states, budget) = (30, Budget::default());
    let (all, target) = (StateSet::full(states), target(&[], &budget));
    let gain: Vec<f64> = (0..states).map(|state| state as f64).collect();
    for stride in [1, 7, states - 1] {
        let ring =
            Rates::from_rows(states, |s, row| row.push((((s + stride) % states) as u32, 1.0)));
        assert_holds(
            iterated_average(&ring, &all, &gain, Method::BiCgStab, &target).unwrap(),
            14.5,
        );
        assert_holds(average(&Unlisted(&ring), &all.ids(), &gain, &target).unwrap(), 14.5);
    }
}

#[test]
fn a_solver_that_stalls_claims_nothing_and_the_next_takes_over() {
    // Two halves that meet once in 1e40 steps.
    let (half, budget) = (2100, Budget::default());
    let halves = Rates::from_rows(2 * half, |state, row| {
        let centre = state / half * half;
        row.push(if state == centre {
            ((half - centre) as u32, 1e-40)
        } else {
            (centre as u32, 1.0)
        });
        row.extend(
            (centre + 1..centre + half).filter(|_| state == centre).map(|s| (s as u32, 1.0)),
        );
    });
    let (all, target) = (StateSet::full(2 * half), target(&[], &budget));
    let gain: Vec<f64> = (0..2 * half).map(|state| f64::from(state < half)).collect();
    let stalled =
        iterated_average(&Unlisted(&halves), &all, &gain, Method::BiCgStab, &target).unwrap();
    assert!(!target.accepts(stalled) && stalled.low <= 0.5 && stalled.high >= 0.5);
    assert_holds(average(&halves, &all.ids(), &gain, &target).unwrap(), 0.5);
}
