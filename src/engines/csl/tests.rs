//! The reductions against dense linear algebra on random chains, and against closed forms.

use mc_logic::interval::Interval;
use mc_models::budget::Budget;
use mc_models::chain::{Rates, StateId, StateSet};
use nalgebra::{DMatrix, DVector};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::*;
use crate::numerics::samples::{Unlisted, chain, queue, queues};

const INFINITY: f64 = f64::INFINITY;

/// Runs a query for these states with the default accuracy.
fn ask<T>(states: &[StateId], query: impl FnOnce(&Request) -> Result<T>) -> T {
    let (budget, epsilon) = (&Budget::default(), 1e-6);
    query(&Request::new(states, epsilon, budget)).unwrap()
}

/// Asserts that the error is honest and small. `noise` is the absolute error of the reference.
#[track_caller]
fn assert_holds(found: Approx, truth: f64, noise: f64) {
    let distance = (found.value - truth).abs();
    assert!(distance <= found.error + noise + 1e-13 * truth.abs(), "{found:?} excludes {truth:e}");
    assert!(found.error <= 1e-6 * truth.abs() + noise + 1e-280, "{found:?} is too wide");
}

#[track_caller]
fn assert_all(found: &Values, truth: &DVector<f64>, noise: f64) {
    assert_eq!(found.entries.len(), truth.len());
    found.entries.iter().zip(truth).for_each(|(&found, &truth)| assert_holds(found, truth, noise));
}

/// A chain with self-loops, deadlocks and several bottom components, and two sets of its states.
fn random(seed: u64) -> (Rates, StateSet, StateSet, Vec<f64>) {
    let mut dice = Pcg64Mcg::seed_from_u64(seed);
    let states = dice.random_range(1..9);
    let rates = Rates::from_rows(states, |_, row| {
        for _ in 0..dice.random_range(0..4) {
            row.push((dice.random_range(0..states) as StateId, dice.random_range(0.5..3.0)));
        }
    });
    let safe = StateSet::from_fn(states, |_| dice.random_bool(0.8));
    let goal = StateSet::from_fn(states, |_| dice.random_bool(0.3));
    (rates, safe, goal, (0..states).map(|_| f64::from(dice.random_range(-2..4))).collect())
}

fn generator(rates: &Rates, live: &StateSet) -> DMatrix<f64> {
    let mut q = DMatrix::zeros(rates.states(), rates.states());
    for state in live.iter() {
        for (target, rate) in rates.row(state) {
            q[(state, target)] += rate;
            q[(state, state)] -= rate;
        }
    }
    q
}

/// The random chains have settled long before the time that stands for infinity.
fn law(rates: &Rates, live: &StateSet, time: f64) -> DMatrix<f64> {
    (generator(rates, live) * time.min(2e4)).exp()
}

#[test]
fn until_agrees_with_the_matrix_exponential_for_every_shape() {
    let ends = [
        (0.0, 0.0),
        (0.0, 0.7),
        (0.0, 9.0),
        (0.4, 0.4),
        (0.4, 1.1),
        (2.0, 2.0),
        (0.0, INFINITY),
        (0.4, INFINITY),
    ];
    let closed = ends.map(|(low, high)| Interval::closed(low, high));
    let times = [closed, closed.map(|time| Interval { low_open: true, ..time })].concat();
    for seed in 0..60 {
        let (rates, safe, goal, _) = random(seed);
        let (all, unlisted) = (StateSet::full(rates.states()).ids(), Unlisted(&rates));
        let chain: &dyn Generator = if seed % 3 == 0 { &unlisted } else { &rates };
        let found = ask(&all, |req| until(chain, &safe, &goal, &times, req));
        let negated = ask(&all, |req| not_until(chain, &safe, &goal, &times, req));
        let alone = ask(&[0], |req| not_until(chain, &safe, &goal, &times, req));
        for (i, time) in times.iter().enumerate() {
            let mut truth = law(&rates, &(&safe - &goal), time.high - time.low)
                * DVector::from(indicator(&goal));
            if !time.has_zero() {
                truth = law(&rates, &safe, time.low)
                    * truth.component_mul(&DVector::from(indicator(&safe)));
            }
            truth *= f64::from(!time.is_empty());
            assert_all(&found[i], &truth, 1e-9);
            assert_holds(alone[i].entries[0], 1.0 - truth[0], 1e-9);
            assert_eq!(alone[i].entries[0].error == 0.0, found[i].entries[0].error == 0.0);
            assert_all(&negated[i], &truth.map(|p| 1.0 - p), 1e-9);
            for (p, q) in found[i].entries.iter().zip(&negated[i].entries) {
                assert_eq!(p.error == 0.0, q.error == 0.0, "seed {seed}, {time}");
                assert!(p.error > 0.0 || (p.value * q.value == 0.0 && p.value + q.value == 1.0));
            }
        }
    }
}

#[test]
fn rewards_agree_with_dense_algebra() {
    for seed in 0..60 {
        let (rates, _, set, flow) = random(seed);
        let (n, full) = (rates.states(), StateSet::full(rates.states()));
        let (all, q, f) = (full.ids(), generator(&rates, &full), DVector::from(flow.clone()));
        let earned = |time: f64| {
            let mut extended = q.clone().insert_row(n, 0.0).insert_column(n, 0.0);
            extended.view_mut((0, n), (n, 1)).copy_from(&f);
            (extended * time).exp().column(n).rows(0, n).into_owned()
        };
        let found = ask(&all, |req| rewards::instantaneous(&rates, &flow, &[0.0, 1.5], req));
        assert_all(&found[0], &f, 0.0);
        assert_all(&found[1], &(law(&rates, &full, 1.5) * &f), 1e-10);
        let spans = [Interval::closed(0.0, 2.0), Interval::closed(0.5, 300.0)];
        let found = ask(&all, |req| rewards::cumulative(&rates, &flow, &spans, req));
        assert_all(&found[0], &earned(2.0), 1e-10);
        assert_all(&found[1], &(earned(300.0) - earned(0.5)), 1e-8);
        let limit = law(&rates, &full, INFINITY);
        assert_all(&ask(&all, |req| rewards::long_run(&rates, &flow, req)), &(&limit * &f), 1e-9);
        assert_all(
            &ask(&all, |req| long_run(&rates, &set, req)),
            &(&limit * DVector::from(indicator(&set))),
            1e-9,
        );
        let truth = (DMatrix::identity(n, n) * 0.1 - &q).lu().solve(&f).unwrap();
        assert_all(&ask(&all, |req| rewards::discounted(&rates, &flow, 0.1, req)), &truth, 1e-10);
    }
}

#[test]
fn infinite_expectations_are_exact_and_signed() {
    let fork = chain(4, &[(0, 1, 1.0), (0, 2, 3.0), (3, 2, 2.0)]);
    let total =
        |flow: [f64; 4], from| ask(&[0, 3], |req| Ok(rewards::total(&fork, &flow, from, req)));
    assert_eq!(
        total([1.0, 1.0, 0.0, 0.0], 0.0).unwrap().entries,
        [INFINITY, 0.0].map(Approx::exact)
    );
    let losing = total([1.0, -1.0, 0.0, -4.0], 1.0).unwrap().entries;
    assert_eq!(losing[0], Approx::exact(-INFINITY));
    assert_holds(losing[1], -2.0 * (-2.0f64).exp(), 0.0);
    assert!(total([0.0, 1.0, -1.0, 0.0], 0.0).unwrap_err().message().contains("undefined"));
    let goal = StateSet::of(4, [2]);
    let found = ask(&[0, 2, 3], |req| rewards::until_goal(&fork, &[1.0; 4], &goal, req)).entries;
    assert_eq!(found[..2], [INFINITY, 0.0].map(Approx::exact));
    assert_holds(found[2], 0.5, 0.0);
}

#[test]
fn a_probability_that_rounds_to_0_or_1_is_not_exact() {
    let (decay, all, goal) = (chain(2, &[(0, 1, 1.0)]), StateSet::full(2), StateSet::of(2, [1]));
    let times = [69.0, 600.0, 1e4, 1e100].map(|time| Interval::closed(0.0, time));
    let reached = ask(&[0], |req| until(&decay, &all, &goal, &times, req));
    let missed = ask(&[0], |req| not_until(&decay, &all, &goal, &times, req));
    for ((reached, missed), time) in reached.iter().zip(&missed).zip(times) {
        assert!(reached.entries[0].error > 0.0 && missed.entries[0].error > 0.0);
        assert_holds(reached.entries[0], 1.0, 0.0);
        assert_holds(missed.entries[0], (-time.high).exp(), 0.0);
    }
}

#[test]
fn rare_events_keep_six_digits_over_any_horizon() {
    // Failure takes ten steps against the drift. After the first moments its rate is constant.
    let (line, goal) = (queue(11, 1e-4, 10.0), StateSet::of(11, [10]));
    let all = StateSet::full(11);
    let mean = ask(&[0], |req| rewards::until_goal(&line, &[1.0; 11], &goal, req)).entries[0];
    let steps = (1..=10).map(|k| (0..k).map(|j| 1e5f64.powi(j) / 1e-4).sum::<f64>());
    assert_holds(mean, steps.sum(), 0.0);
    for time in [1e9, 1e13, 1e18] {
        let found = ask(&[0], |req| until(&line, &all, &goal, &[Interval::closed(0.0, time)], req));
        assert_holds(found[0].entries[0], time / mean.value, 2.0 / mean.value);
    }
    assert_holds(
        ask(&[0], |req| long_run(&line, &goal, req)).entries[0],
        1e-50 * (1.0 - 1e-5),
        0.0,
    );
}

#[test]
fn extreme_horizons_get_an_answer_or_an_error() {
    let (decay, all, goal) = (chain(2, &[(0, 1, 4.0)]), StateSet::full(2), StateSet::of(2, [1]));
    let within =
        |time| ask(&[0], |req| Ok(until(&decay, &all, &goal, &[Interval::closed(0.0, time)], req)));
    for time in [5e-324, 1e-200, 1e-12] {
        assert_holds(within(time).unwrap()[0].entries[0], -(-4.0 * time).exp_m1(), 0.0);
    }
    assert!(within(f64::MAX).unwrap_err().message().contains("too long"));
}

#[test]
fn slow_change_is_not_taken_for_a_steady_state() {
    // Two fast pairs, with a leak between them that no single step shows.
    let pairs =
        chain(4, &[(0, 1, 1e3), (1, 0, 1e3), (2, 3, 1e3), (3, 2, 1e3), (0, 2, 1e-9), (1, 3, 1e-9)]);
    let found = ask(&[0], |req| rewards::instantaneous(&pairs, &[1.0, 1.0, 2.0, 2.0], &[1e9], req));
    assert_holds(found[0].entries[0], 2.0 - (-1.0f64).exp(), 0.0);
}

#[test]
fn a_long_horizon_on_a_large_chain_ends_early() {
    let (side, load) = (70, 0.25f64);
    let grid = queues(side, load, 1.0);
    let empty = StateSet::of(side * side, [0]);
    let (flow, truth) = (indicator(&empty), (1.0 - load).powi(2));
    for chain in [&grid as &dyn Generator, &Unlisted(&grid)] {
        let found = ask(&[7], |req| rewards::instantaneous(chain, &flow, &[1e12], req));
        assert_holds(found[0].entries[0], truth, 0.0);
    }
    let found =
        ask(&[7], |req| rewards::cumulative(&grid, &flow, &[Interval::closed(0.0, 1e15)], req));
    assert_holds(found[0].entries[0], truth * 1e15, 1e3);
}

#[test]
fn a_neighbourhood_of_the_start_gives_the_same_as_the_whole_chain() {
    let side = 160;
    let (grid, line) = (queues(side, 0.9, 1.0), queue(side, 0.9, 1.0));
    let lengths = |states| (0..states).map(|state| (state % side) as f64).collect::<Vec<_>>();
    // The second time is too long for any neighbourhood.
    for time in [4.0, 60.0] {
        let spans = [Interval::closed(0.0, time)];
        let found = ask(&[0], |req| rewards::cumulative(&grid, &lengths(side * side), &spans, req));
        let truth = ask(&[0], |req| rewards::cumulative(&line, &lengths(side), &spans, req));
        assert_holds(found[0].entries[0], truth[0].entries[0].value, truth[0].entries[0].error);
    }
}

#[test]
fn self_loops_change_nothing() {
    let plain = chain(3, &[(0, 1, 2.0), (1, 2, 1.0)]);
    let looped = chain(3, &[(0, 0, 1e12), (0, 1, 2.0), (1, 2, 1.0), (2, 2, 5.0)]);
    let (all, goal) = (StateSet::full(3), StateSet::of(3, [2]));
    let times = [Interval::closed(0.0, 1.0)];
    let found = [&plain, &looped]
        .map(|c| ask(&[0], |req| until(c, &all, &goal, &times, req))[0].entries[0]);
    assert_holds(found[0], (1.0 - (-1.0f64).exp()).powi(2), 0.0);
    assert_holds(found[1], found[0].value, found[0].error);
}

#[test]
fn results_do_not_depend_on_the_number_of_threads() {
    let side = 260;
    let (grid, all) = (queues(side, 0.1, 1.0), StateSet::full(side * side));
    let busy = StateSet::from_fn(side * side, |state| state % side > 2);
    let run = |threads| {
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| {
            let soon = ask(&all.ids(), |req| {
                until(&grid, &all, &busy, &[Interval::closed(0.0, 2.0)], req)
            });
            (soon, ask(&[0], |req| long_run(&grid, &busy, req)))
        })
    };
    let alone = run(1);
    assert_holds(alone.1.entries[0], 1e-3, 0.0);
    assert!(alone == run(3));
}
