//! Problems on which a method's own convergence deceives. An engine must be right within its error,
//! or refuse and name the cause.

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;
use serde_json::Value;

use crate::support::{Scratch, assert_near, assert_refused, json, mc, result};

/// The result of `engine`, unless it does not converge.
#[track_caller]
fn attempt(model: &str, path: &str, engine: &str, epsilon: f64) -> Option<Value> {
    let scratch = Scratch::new();
    let (file, formula) = (scratch.file("model.mrm", model), format!("P=?[{path}]"));
    let flags = ["--json", "--engine", engine, "--epsilon", &epsilon.to_string()];
    let output = mc(&[&file, &formula]).args(flags).output().unwrap();
    if output.status.success() {
        return Some(serde_json::from_slice::<Value>(&output.stdout).unwrap()["results"][0].take());
    }
    let message = String::from_utf8_lossy(&output.stderr);
    let causes = ["steep rise", "narrower than", "too coarse for", "graze"];
    assert!(causes.iter().any(|cause| message.contains(cause)), "{model}\n{path}\n{message}");
    None
}

/// Tightens epsilon until `engine` refuses, and counts its answers, which must cover the `truth`.
#[track_caller]
fn answers(model: &str, path: &str, engine: &str, epsilons: &[f64], truth: f64) -> usize {
    for (count, &epsilon) in epsilons.iter().enumerate() {
        let Some(answer) = attempt(model, path, engine, epsilon) else { return count };
        let distance = (answer["value"].as_f64().unwrap() - truth).abs();
        let error = answer["error"].as_f64().unwrap();
        assert!(distance <= error + 1e-10, "{answer} excludes {truth} in\n{model}");
    }
    epsilons.len()
}

fn exact(model: &str, path: &str) -> f64 {
    attempt(model, path, "sericola", 1e-11).unwrap()["value"].as_f64().unwrap()
}

#[test]
fn levels_do_not_blur_a_narrow_window_away() {
    // The reward at time 1 is 1 less the time to boot, so the window holds 0.86 of the mass.
    let model = "state boot\nstate up reward 1\nboot -> up rate 200";
    let truth = (-0.02f64).exp() - (-2.0f64).exp();
    assert_eq!(answers(model, "F[1,1][0.99,0.9999] up", "markovian", &[0.3], truth), 0);
    assert_eq!(answers(model, "F[1,1.002][1,1] up", "markovian", &[0.1], -(-0.4f64).exp_m1()), 0);
}

#[test]
fn levels_notice_a_steep_rise_at_the_bound() {
    // Levels count about half of a narrow peak that lies just below the bound.
    let model = "state boot\nstate up reward 1\nstate other\n\
                 boot -> up rate 0.1\nboot -> other rate 99.9";
    for bound in [0.9, 0.95, 0.98, 1.0] {
        let truth = 1e-3 * ((-100.0 * (1.0f64 - bound)).exp() - (-100.0f64).exp());
        let (path, epsilons) = (format!("F[1,1][0,{bound}] up"), [0.1, 1e-3, 3e-4, 1e-4]);
        assert!(answers(model, &path, "markovian", &epsilons, truth) >= 1);
    }
}

#[test]
fn the_inversion_is_honest_between_close_kinks() {
    let model = "state boot reward 200\nstate eco reward 100\nstate normal reward 101\nstate broken\n\
                 boot -> eco rate 30\nboot -> normal rate 30\n\
                 eco -> broken rate 1.5e-5\nnormal -> broken rate 1.5e-5";
    // By quadrature of the closed form.
    let (path, truth) = ("F[0,1000][0,100970] broken", 0.014885498855928);
    assert_eq!(answers(model, path, "laplace", &[1e-4, 1e-6], truth), 1);
}

#[test]
fn grids_do_not_overlook_a_small_reward_rate() {
    let model = |small: f64| {
        format!(
            "state asleep reward {small}\nstate active reward 1\nstate sent\n\
             asleep -> active rate 0.5\nactive -> sent rate 1.5"
        )
    };
    for engine in ["picard", "discretisation"] {
        let path = "F[0,2][0,0.5] sent";
        // By a one-dimensional integral.
        assert_eq!(answers(&model(0.001), path, engine, &[0.05, 1e-6], 0.3102634984228878), 1);
        assert_eq!(answers(&model(0.5), path, engine, &[1e-6], exact(&model(0.5), path)), 1);
    }
}

#[test]
fn the_discretisation_minds_open_ends_of_time() {
    // Paths that stay in `a` touch a corner of each window.
    let (early, late) = (-(-0.5f64).exp_m1(), -(-2.0f64).exp_m1());
    for (after, path, truth) in [
        (1, "F(0.5,1][0,1] true", early),
        (1, "F[0.5,1][0,1] a", 1.0 - early),
        (4, "F[0,2)[4,inf) true", late),
        (4, "F[0,2][4,inf) a", 1.0 - late),
    ] {
        let model = format!("state a reward 2\nstate b reward {after}\na -> b rate 1");
        assert_eq!(answers(&model, path, "discretisation", &[1e-6], truth), 1, "{path}");
    }
}

#[test]
fn the_bound_holds_between_nearly_equal_rates() {
    let model = |low: &str, high: &str| {
        format!("state a reward {low}\nstate b reward {high}\na -> b rate 1\nb -> a rate 2")
    };
    // Taking 3 from both rates and dividing by their gap gives a well-conditioned twin.
    let check = |gap: f64, time: f64, share: f64, ends: &str| {
        let path = |y: String| format!("F[{time},{time}]{} a", ends.replace('Y', &y));
        let truth = exact(&model("0", "1"), &path(share.to_string()));
        let bound = format!("3 * {time} + {share} * {gap:e}");
        let close = model("3", &format!("3 + {gap:e}"));
        let answer = attempt(&close, &path(bound), "sericola", 1e-9).unwrap();
        assert_near(&answer, truth, 1.0);
        assert_eq!(answer["error_kind"], "bound");
        answer["error"].as_f64().unwrap()
    };
    for (gap, most) in [(1e-12, 0.02), (1e-9, 2e-5), (1e-6, 2e-8)] {
        for (time, share) in [(1.0, 0.1), (0.7, 0.2), (0.7, 0.65), (0.3, 0.1)] {
            for ends in ["[0,Y]", "[Y,inf)"] {
                assert!(check(gap, time, share, ends) < most, "{gap} {time} {share} {ends}");
            }
        }
    }
    // This bound compares as equal to the lower ray, whose atom then is wrongly in `[Y,inf)`.
    assert!(check(1e-12, 1.0, 0.02, "[0,Y]") < 0.05);
    assert!(check(1e-12, 1.0, 0.02, "[Y,inf)") < 0.5);
}

/// A ring with chords, in which the last state and some others are goals.
fn random_model(dice: &mut Pcg64Mcg, rewards: &[f64], exponents: [f64; 2]) -> String {
    let (states, mut lines) = (dice.random_range(3..=5), Vec::new());
    for state in 0..states {
        let is_goal = state == states - 1 || (state > 0 && dice.random_bool(0.3));
        let (reward, label) = (rewards.choose(dice).unwrap(), if is_goal { "g" } else { "other" });
        lines.push(format!("state s{state} reward {reward} labels {label}"));
        for target in [(state + 1) % states, dice.random_range(0..states)] {
            // The greater of two exponents, so that most paths get somewhere.
            let [a, b] = [(); 2].map(|()| dice.random_range(exponents[0]..exponents[1]));
            lines.push(format!("s{state} -> s{target} rate {:e}", 10f64.powf(a.max(b))));
        }
    }
    lines.join("\n")
}

#[test]
fn estimates_cover_the_truth_on_stiff_models() {
    let (mut answered, mut refused) = (0, 0);
    for seed in 0..30 {
        let dice = &mut Pcg64Mcg::seed_from_u64(seed);
        let rewards = [[0.0, 1.0, 2.0], [0.001, 1.0, 1.0], [1.0, 1.001, 2.0]][seed as usize % 3];
        let model = random_model(dice, &rewards, [-6.0, 2.0]);
        let offset = [-1.0, 1.0].choose(dice).unwrap() * 10f64.powf(dice.random_range(-3.0..-0.2));
        let (y, wider) = (1.0 + offset, 1.5 + offset);
        let windows =
            [format!("[1,1][0,{y}]"), format!("[0.5,1][{y},inf)"), format!("[1,1][{y},{wider}]")];
        let window = windows.choose(dice).unwrap().clone();
        for (engine, window, epsilons) in [
            ("laplace", format!("[0,1][0,{y}]"), [1e-3, 1e-6]),
            ("markovian", window, [1e-2, 1e-6]),
        ] {
            let path = format!("F{window} g");
            let count = answers(&model, &path, engine, &epsilons, exact(&model, &path));
            answered += count;
            refused += usize::from(count < epsilons.len());
        }
    }
    assert!(answered >= 80 && refused >= 3, "{answered} answers, {refused} refusals");
}

#[test]
fn grids_cover_the_truth_for_unlike_reward_rates() {
    let mut answered = 0;
    for seed in 0..24 {
        let dice = &mut Pcg64Mcg::seed_from_u64(seed);
        let rewards = [[0.0, 1.0, 2.0], [0.05, 1.0, 1.0], [0.04, 0.5, 1.0]][seed as usize % 3];
        let model = random_model(dice, &rewards, [-1.5, 0.0]);
        let window =
            *["(0,1)(0,1)", "[1,1][0,0.5)", "(0.5,1][0,0.5]", "[0,1)[1,inf)"].choose(dice).unwrap();
        for (engine, window) in [("picard", "[0,1][0,0.5]"), ("discretisation", window)] {
            let path = format!("F{window} g");
            answered += answers(&model, &path, engine, &[2e-3], exact(&model, &path));
        }
    }
    assert!(answered >= 44, "{answered} answers");
}

#[test]
fn a_simulation_plans_the_same_runs_on_any_threads() {
    let scratch = Scratch::new();
    let model = "state a reward 2\nstate b\na -> b rate 1\nb -> a rate 3\nb -> b rate 1e9";
    let (file, path) = (scratch.file("model.mrm", model), "F[1,2][1.5,2] b");
    let formula = format!("P=?[{path}]");
    let run = |threads| {
        let flags = ["--engine", "simulation", "--epsilon", "5e-3", "--threads", threads];
        json(&[&[&file, &formula, "--all-states"], &flags[..]].concat())["results"][0].take()
    };
    let answer = run("1");
    assert_near(&answer, exact(model, path), 5e-3);
    assert_eq!(answer["states"], run("2")["states"]);
}

#[test]
fn a_long_path_stays_on_its_ray() {
    let scratch = Scratch::new();
    let model = "state a reward 0.1\nstate b reward 0.1\na -> b rate 1e4\nb -> a rate 1e4";
    let (file, formula) = (scratch.file("model.mrm", model), "P=?[F[3,3][0.3,0.3] a]");
    assert_near(&result(&[&file, formula, "--engine", "simulation", "--runs", "200"]), 0.5, 0.12);
}

#[test]
fn a_simulation_of_endless_paths_is_refused() {
    let scratch = Scratch::new();
    let model = "state a reward 1\nstate b\na -> b rate 100\nb -> a rate 100";
    let (file, formula) = (scratch.file("model.mrm", model), "P=?[F[1e9,1e9][0,5e8] a]");
    assert_refused(&[&file, formula, "--engine", "simulation"], &["too long", "--runs"]);
}
