//! The methods against each other. They share no arithmetic, so their bounds must overlap.

use mc_models::budget::Budget;

use super::*;
use crate::numerics::samples::stiff;

#[test]
fn uniformisation_and_its_cut_off_agree_with_squaring() {
    let budget = Budget::default();
    for seed in 0..80 {
        let (rates, vector) = stiff(seed, 2.5);
        // Every other chain leaks, and may fall into parts that decay at different rates.
        let live = StateSet::from_fn(rates.states(), |state| seed % 2 == 0 || state % 7 != 2);
        let states = live.ids();
        let target = Target { states: &states, relative: 1e-6, floor: 0.0, budget: &budget };
        let quantity = if seed % 4 < 2 { Quantity::Instant } else { Quantity::Integral };
        let times = &[1e-6, 3.0, 700.0, 2e4];
        let problem = Transient { chain: &rates, live: &live, vector: &vector, quantity, times };
        let stepped = problem.tabulate(&target, |problem, target| {
            Ok(uniformisation::solve(problem, target, f64::INFINITY)?.unwrap())
        });
        let squared = problem.tabulate(&Target { relative: 1e-13, ..target }, |problem, target| {
            Squaring::new(problem, target).unwrap().solve(target)
        });
        for (a, b) in stepped.unwrap().concat().into_iter().zip(squared.unwrap().concat()) {
            assert!(a.low <= b.high && b.low <= a.high, "{seed}: {a:?} {b:?}");
            assert!(a.width() <= 1e-6 * a.low + 1e-280, "{seed}: {a:?}");
            assert!(b.width() <= 1e-13 * b.low + 1e-280, "{seed}: {b:?}");
        }
    }
}
