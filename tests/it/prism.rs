//! PRISM models from text to answer, with and without lumping.

use crate::support::{Scratch, assert_near, assert_refused, json, mc, result};

const GFS: &str = "papers/cloth-2006/gfs.prism";
const UNITS: i32 = 10;
const FAIL: f64 = 0.3;
const REPAIR: f64 = 0.7;

/// Independent units, all with the same rates unless `spread` scales those of each.
fn units(spread: f64) -> String {
    let module = |id| {
        let pace = 1.0 + spread * f64::from(id);
        format!(
            "module u{id} x{id} : [0..1]; [] x{id}=0 -> {FAIL}*{pace} : (x{id}'=1);
               [] x{id}=1 -> {REPAIR}*{pace} : (x{id}'=0); endmodule\n"
        )
    };
    let modules: String = (0..UNITS).map(module).collect();
    let down = (0..UNITS).map(|id| format!("x{id}")).collect::<Vec<_>>().join("+");
    format!("ctmc {modules} formula down = {down}; rewards true : down; [] true : 2; endrewards")
}

/// Whether the notes of `--verbose`, in whatever words, name the size of the counting chain.
fn names_the_quotient(notes: &[u8]) -> bool {
    let blocks = (UNITS + 1).to_string();
    String::from_utf8_lossy(notes).split_whitespace().any(|word| word == blocks)
}

#[test]
fn the_file_system_has_its_published_size() {
    let model = &json(&["info", GFS, "--const", "M=80"])["model"];
    assert_eq!((&model["states"], &model["transitions"]), (&38406.into(), &260885.into()));
}

#[test]
fn independent_units_have_their_closed_forms() {
    let scratch = Scratch::new();
    let model = scratch.file("units.SM", units(0.0));
    let down = FAIL * (1.0 - (-2.0f64).exp());
    let all_down = down.powi(UNITS);
    assert_near(&result(&[&model, "P=?[F=2 down=10]"]), all_down, 1e-6 * all_down);
    assert_near(&result(&[&model, "R=?[I=2]"]), 10.0 * down, 1e-5);
    assert_near(&result(&[&model, "R=?[S]"]), 10.0 * (FAIL + 4.0 * FAIL * REPAIR), 2e-5);
}

#[test]
fn a_long_horizon_is_solved_on_the_quotient_if_there_is_one() {
    const TIME: f64 = 1500.0;
    let scratch = Scratch::new();
    for (spread, is_lumpable) in [(0.0, true), (0.01, false)] {
        let model = scratch.file("units.sm", units(spread));
        let arguments = [&model, "R=?[C<=1500]", "--json", "--all-states", "--verbose"];
        let output = mc(&arguments).assert().success().get_output().clone();
        assert_eq!(names_the_quotient(&output.stderr), is_lumpable, "{output:?}");
        let answer: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
        for state in answer["results"][0]["states"].as_array().unwrap() {
            let earned = |id| {
                let pace = 1.0 + spread * f64::from(id);
                let start =
                    f64::from(state["name"].as_str().unwrap().contains(&format!("x{id}=1")));
                let time_down = FAIL * TIME + (start - FAIL) / pace;
                time_down + 2.0 * pace * (REPAIR * time_down + FAIL * (TIME - time_down))
            };
            let expected: f64 = (0..UNITS).map(earned).sum();
            assert_near(state, expected, 1e-6 * expected);
        }
    }
}

#[test]
fn a_reward_bound_on_the_quotient_agrees_with_the_counting_chain() {
    let scratch = Scratch::new();
    let whole = scratch.file("units.sm", units(0.0).replace("[] true : 2;", ""));
    let counter = scratch.file(
        "counter.sm",
        "ctmc module m down : [0..10];
           [] down<10 -> 0.3*(10-down) : (down'=down+1); [] down>0 -> 0.7*down : (down'=down-1);
         endmodule rewards true : down; endrewards",
    );
    let formula = "P=?[down<9 U[0,50][0,120] down=8]";
    let run = mc(&[&whole, formula, "--verbose"]).assert().success();
    assert!(names_the_quotient(&run.get_output().stderr), "{run:?}");
    let expected = result(&[&counter, formula, "--epsilon", "1e-12"])["value"].as_f64().unwrap();
    assert_near(&result(&[&whole, formula]), expected, 1e-6);
    mc(&["equiv", &whole, &counter]).assert().success();
}

#[test]
fn refusals_name_their_cause() {
    let scratch = Scratch::new();
    let module = "module m x : [0..2]; [] true -> (x'=x+1); endmodule";
    assert_refused(&["info", &scratch.file("a.prism", format!("mdp {module}"))], &["`mdp`"]);
    assert_refused(&["info", &scratch.file("b.prism", format!("ctmc {module}"))], &["(x=2)"]);
    assert_refused(&["info", GFS], &["--const M="]);
    assert_refused(&["info", GFS, "--const", "M=80", "--max-states", "1000"], &["1000 states"]);
}
