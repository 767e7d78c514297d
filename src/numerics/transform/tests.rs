//! The methods against each other, on stiff chains with several slow modes.

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::*;

/// Rings of four fast states. Each ring is left for the next at a slow rate, and the last for the
/// first or not at all. With `are_alike`, the slow modes form a Jordan block.
fn rings(seed: u64, count: u32, are_alike: bool) -> MarkedChain {
    let random = &mut Pcg64Mcg::seed_from_u64(seed);
    let mut draw =
        |low: f64, high: f64| if are_alike { low } else { random.random_range(low..high) };
    let mut rows = Vec::new();
    for state in 0..4 * count {
        let next = state / 4 * 4 + (state + 1) % 4;
        let rate = if state % 4 == 0 { draw(1e-3, 1e-2) } else { draw(0.3, 1.0) };
        let mut moves =
            vec![Move { target: Some(next), rate, mark: (state % 4 == 2).then_some(0) }];
        if state + 4 < 4 * count || are_alike || seed.is_multiple_of(2) {
            let target = (state + 4 < 4 * count || !are_alike).then_some((state + 4) % (4 * count));
            moves.push(Move { target, rate: draw(1e-6, 3e-6), mark: None });
        }
        rows.push(Row { moves, class: u32::from(state % 4 == 1), is_terminal: state != 4 });
    }
    MarkedChain::new(rows.into_iter(), vec![0, 5], 1e-9)
}

/// Factors near 1, so that the exponentials neither vanish nor stay real.
fn batch(readouts: usize) -> Batch {
    let near_one = |turns: u64| Complex::turn([1, 2, 3, 4, 5, 6, 7, 8], turns);
    Batch {
        factors: Factors {
            classes: vec![Complex::one(), near_one(2000)],
            marks: vec![near_one(5000)],
        },
        rays: [Complex::one(), near_one(3_000_000)],
        weights: vec![near_one(20); readouts],
    }
}

#[test]
fn the_cut_off_agrees_with_squaring_on_several_slow_modes() {
    let readout = |steps: f64, share: f64| Readout {
        steps: steps.into(),
        on_second_ray: (share * steps).into(),
    };
    let readouts = [readout(3e5, 0.0), readout(2e5 + 0.5, 0.25), readout(10.0, 1.0)];
    let (budget, batch) = (Budget::default(), batch(readouts.len()));
    let cases =
        [(0, 2, false, false), (1, 4, false, false), (2, 3, true, false), (3, 3, false, true)];
    for (seed, count, are_alike, is_wide) in cases {
        let (chain, tolerance) =
            (&rings(seed, count, are_alike), if is_wide { 1e-19 } else { 1e-8 });
        let transform = Transform {
            chain,
            readouts: &readouts,
            largest: [1.0; 2],
            tolerance,
            is_wide,
            budget: &budget,
        };
        let sparse =
            Uniformisation::new(&transform).unwrap().evaluate(&batch, 3e4).unwrap().unwrap();
        let precise = Transform { is_wide: true, ..transform };
        let dense = Squaring::new(&precise).evaluate(&batch).unwrap();
        assert_eq!(sparse.cut_off.unwrap().0, count as usize, "{seed}");
        for (index, (&a, &b)) in sparse.values.iter().zip(&dense.values).enumerate() {
            let error = sparse.errors[index / 2] + dense.errors[index / 2];
            assert!(
                (a - b).rounded().abs() <= error && error < 4.0 * tolerance,
                "{seed}: {a:?} {b:?} {error}"
            );
            assert!(a.rounded().abs() > 1e-3);
        }
    }
}

#[test]
fn squaring_in_floats_keeps_its_bound() {
    let readouts = [1e7, 0.3]
        .map(|steps| Readout { steps: steps.into(), on_second_ray: (steps / 3.0).into() });
    let (budget, batch) = (Budget::default(), batch(readouts.len()));
    for seed in 0..4 {
        let chain = &rings(seed, 2, false);
        let [plain, wide] = [false, true].map(|is_wide| {
            let transform = Transform {
                chain,
                readouts: &readouts,
                largest: [1.0; 2],
                tolerance: 1e-9,
                is_wide,
                budget: &budget,
            };
            Squaring::new(&transform).evaluate(&batch).unwrap()
        });
        for (index, (&a, &b)) in plain.values.iter().zip(&wide.values).enumerate() {
            assert!((a - b).rounded().abs() <= plain.errors[index / 2]);
        }
    }
}

#[test]
fn growth_bounds_the_exponential_closely() {
    let budget = Budget::default();
    let tilts = Lanes([0.9, 0.97, 0.99, 1.0, 1.001, 1.01, 1.03, 1.1]);
    // The first is bounded by squaring, the second step by step.
    for (count, steps) in [(2, 1e5), (30, 900.0)] {
        let chain = &rings(1, count, false);
        let factors = Factors { classes: vec![1.0.into(), tilts], marks: vec![1.0.into()] };
        let bounds = Growth::measure(chain, &factors, steps, 1.0.into(), &budget)
            .unwrap()
            .ln_bound(steps, 1.0.into());
        let readouts = [Readout { steps: steps.into(), on_second_ray: 0.0.into() }];
        for lane in 0..LANES {
            let transform = Transform {
                chain,
                readouts: &readouts,
                largest: [1.0 + 50.0 / steps; 2],
                tolerance: 1e-9,
                is_wide: false,
                budget: &budget,
            };
            let classes = vec![Complex::one(), Complex::exact(tilts)];
            let weight = Complex::exact(Lanes::from_fn(|other| f64::from(other == lane)));
            let batch = Batch {
                factors: Factors { classes, marks: vec![Complex::one()] },
                rays: [Complex::one(); 2],
                weights: vec![weight],
            };
            let sums = Evaluator::new(&transform).unwrap().evaluate(&batch).unwrap();
            let truth = sums
                .values
                .iter()
                .map(|value| value.rounded().ln())
                .fold(f64::NEG_INFINITY, f64::max);
            let slack = bounds.0[lane] - truth;
            assert!(
                (-0.1..4.0 + 0.1 * truth.abs()).contains(&slack),
                "{count} {lane}: {truth} {slack}"
            );
        }
    }
}
