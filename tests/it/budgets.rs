//! Impulse budgets whose cost depends on the route that `auto` takes.

use crate::support::{Scratch, assert_near, result};

/// Few sums can occur, but their common unit is fine.
#[test]
fn a_fine_unit_of_impulses_is_not_paid_for() {
    let scratch = Scratch::new();
    let text = "state up\nstate down reward 5\nstate dead\nup -> down rate 0.1 impulse 0.01\n\
                down -> up rate 2 impulse 2.5\ndown -> dead rate 0.1";
    let answer = result(&[&scratch.file("cost.mrm", text), "P=?[F[0,1000][0,10] dead]"]);
    // After `k` repairs, the time spent down is Erlang's. The time bound is a hundred times the mean.
    let after = |k: i32| {
        let mean = 2.1 * (10.0 - 0.01 - 2.51 * f64::from(k)) / 5.0;
        let poisson =
            |j: i32| (-mean).exp() * (1..=j).map(|i| mean / f64::from(i)).product::<f64>();
        (20.0f64 / 21.0).powi(k) / 21.0 * (1.0 - (0..=k).map(poisson).sum::<f64>())
    };
    assert_near(&answer, (0..4).map(after).sum(), 1e-6);
    assert_eq!(answer["error_kind"], "bound");
}

/// The impulses of a likely path add up to millions, far beyond the bound.
#[test]
fn sums_far_beyond_the_bound_are_damped() {
    let scratch = Scratch::new();
    let text = "state ok\nstate flap\nstate dead\nok -> flap rate 1e-4\nok -> dead rate 1e-5\n\
                flap -> flap rate 60 impulse 1\nflap -> dead rate 1e-5";
    let model = scratch.file("flap.mrm", text);
    // The first transition is direct, or leads to a failure before the ninth impulse, within minutes.
    let in_time = 1.0 - (-1.1e-4 * 87600.0f64).exp();
    let truth = in_time * (1.0 + 10.0 * (1.0 - (60.0 / 60.00001f64).powi(9))) / 11.0;
    let answer =
        result(&[&model, "P=?[F[0,87600][0,8] dead]", "--engine", "contour", "--epsilon", "1e-10"]);
    assert_near(&answer, truth, 1e-10);
}
