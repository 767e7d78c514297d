//! `mc distribution`, against closed forms and against the checker.

use mc::{Matrices, Model, ModelSpec, Options, Snapshot};
use rand::{Rng, SeedableRng};

use super::{DECAY, decayed, records};
use crate::support::{Scratch, assert_refused, stdout};

const LONG_RUN: f64 = f64::INFINITY;

fn snapshot(model: impl Into<ModelSpec>, time: f64) -> Snapshot {
    model.into().distribution(&[time], &Options::default()).unwrap().snapshots.remove(0)
}

#[track_caller]
fn assert_covers(found: &Snapshot, state: usize, expected: f64, slack: f64) {
    let (value, error) = (found.values[state], found.errors[state]);
    assert!(
        (value - expected).abs() <= error + slack,
        "{state}: {value} ± {error} is not {expected}"
    );
    assert!(error <= 1e-6 * value.max(1e-20), "{state}: {value} ± {error}");
}

#[test]
fn the_table_has_times_states_and_variables() {
    let scratch = Scratch::new();
    let text = "variables x\nstate start values 4\nstate done values 5\nstart -> done rate 2";
    let rows =
        records(&stdout(&["distribution", &scratch.file("m.mrm", text), "--time", "0,1/2,inf"]));
    let done: Vec<_> = rows.iter().filter(|row| row["state"] == "done").collect();
    assert_eq!((rows.len(), done.len()), (6, 3));
    for (row, (time, expected)) in
        done.iter().zip([("0", 0.0), ("0.5", decayed(2.0, 0.5)), ("inf", 1.0)])
    {
        let [value, error] = ["value", "error"].map(|column| row[column].parse::<f64>().unwrap());
        assert_eq!([&row["time"], &row["x"], &row["error_kind"]], [time, "5", "bound"]);
        assert!((value - expected).abs() <= error && error < 1e-9, "{row:?}");
    }
    let several = scratch.file("several.mrm", format!("{DECAY}initial start, done"));
    assert_refused(&["distribution", &several, "--time", "1"], &["2 initial states"]);
}

#[test]
fn random_reducible_chains_agree_with_the_checker() {
    let mut random = rand_pcg::Pcg64::seed_from_u64(7);
    for _ in 0..12 {
        let states = random.random_range(2..9);
        let mut text = format!("initial s0 0.25, s{} 0.75\n", states - 1);
        text.extend((0..states).map(|state| format!("state s{state}\n")));
        for _ in 0..random.random_range(1..2 * states) {
            let [source, target] = [(); 2].map(|()| random.random_range(0..states));
            text += &format!("s{source} -> s{target} rate 1e{}\n", random.random_range(-4..3));
        }
        let spec = ModelSpec::text("m.mrm", text);
        let model = Model::new(spec.clone(), Options::default()).unwrap();
        for (time, question) in [(0.7, "P=?[F=0.7 "), (3e4, "P=?[F=3e4 "), (LONG_RUN, "S=?[")] {
            let found = snapshot(spec.clone(), time);
            for state in 0..states {
                let answer = model.check(&format!("{question}s{state}]")).unwrap();
                assert_covers(&found, state, answer.value.unwrap(), answer.error.unwrap());
            }
        }
    }
}

/// Twelve independent parts have too much fill-in for elimination, and a product form.
#[test]
fn an_iterated_distribution_keeps_the_digits_of_rare_states() {
    const PARTS: usize = 12;
    let (fail, repair) = (|part: usize| 0.01 * (part + 1) as f64, 2.0);
    let flips = (0..1usize << PARTS).flat_map(|state| {
        let rate = move |part| if state >> part & 1 == 1 { repair } else { fail(part) };
        (0..PARTS).map(move |part| (state, state ^ 1 << part, rate(part)))
    });
    let model = ModelSpec::from(Matrices::new(1 << PARTS, flips).unwrap());
    for time in [0.5, LONG_RUN] {
        let found = snapshot(model.clone(), time);
        for state in 0..1 << PARTS {
            let down =
                |part| fail(part) / (fail(part) + repair) * decayed(fail(part) + repair, time);
            let of = |part| if state >> part & 1 == 1 { down(part) } else { 1.0 - down(part) };
            let expected: f64 = (0..PARTS).map(of).product();
            assert_covers(&found, state, expected, 1e-14 * expected);
        }
    }
}

/// The weights of this queue span 3,000 orders of magnitude.
#[test]
fn an_overloaded_queue_does_not_overflow() {
    const LAST: usize = 3000;
    let moves = (0..LAST).flat_map(|jobs| [(jobs, jobs + 1, 10.0), (jobs + 1, jobs, 1.0)]);
    let found = snapshot(Matrices::new(LAST + 1, moves).unwrap(), LONG_RUN);
    for free in 0..=LAST {
        let expected = 0.9 * 0.1f64.powi(free as i32);
        assert_covers(&found, LAST - free, expected, 1e-13 * expected);
    }
}

#[test]
fn a_variable_does_not_hide_a_column() {
    let scratch = Scratch::new();
    let model = scratch.file("m.mrm", "variables value, time, time_\nstate only values 4, 5, 6");
    let row = &records(&stdout(&["distribution", &model, "--time", "0"]))[0];
    let cells = ["value", "time", "value_", "time_", "time__"].map(|column| &row[column]);
    assert_eq!(cells, ["1", "0", "4", "5", "6"]);
}
