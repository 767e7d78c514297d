//! PRISM models from text to answer, with and without lumping.

use crate::nets::assert_warns;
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

#[test]
fn a_sign_binds_tighter_than_a_power_in_prism_alone() {
    let scratch = Scratch::new();
    let prism = scratch.file(
        "a.sm",
        "ctmc const d = 2; formula square = d^2; formula signed = -d^2;
         module m x : [0..1]; [] x=0 -> 1 : (x'=1); endmodule",
    );
    let native =
        scratch.file("a.gspn", "const d = 2\nformula square = d^2\nformula signed = -d^2\nplace x");
    let file = scratch.file("a.props", "formula own = d^2; formula both = -d^2; -own + 10*both");
    for (formula, in_prism, elsewhere) in [
        ("signed", 4.0, -4.0),
        ("-d^2 + x", 4.0, -4.0),
        ("--d^2", 4.0, 4.0),
        ("-(-d^2)", -4.0, 4.0),
        ("-(d^2)", -4.0, -4.0),
        ("-square", -4.0, -4.0),
        ("1 - d^2", -3.0, -3.0),
        ("-(d + P=?[F true])^2", 9.0, -9.0),
    ] {
        let formula = format!("0 + {formula}");
        assert_near(&result(&[&prism, &formula]), in_prism, 0.0);
        assert_near(&result(&[&native, &formula]), elsewhere, 0.0);
    }
    assert_near(&result(&[&prism, "--props", &file]), 36.0, 0.0);
    assert_near(&result(&[&prism, "P=?[F<=-d^2 x=1]"]), 1.0 - (-4f64).exp(), 1e-6);

    let range = scratch.file("b.sm", "ctmc module m x : [-2^4..2^4] init 0; endmodule");
    assert_warns(&["info", &range], "b.sm:1:20: `-a^b` is read as `-(a^b)`");
}

#[test]
fn a_model_that_is_faulty_with_the_sign_first_is_read_the_other_way() {
    let scratch = Scratch::new();
    for (rate, step, reward, time) in [
        ("2 - -x^2", "1", "1", 1.0),
        ("1", "2 + -1^2", "1", 3.0),
        ("1", "1", "exp(-(20*x)^2)", 3.0),
    ] {
        let text = format!(
            "ctmc module m x : [0..3] init 0; [] x<3 -> {rate} : (x'=x + (x=0 ? 1 : {step})); endmodule
             rewards true : {reward}; endrewards"
        );
        let model = scratch.file("a.sm", text);
        assert_near(&result(&[&model, "T=?[F x=3]"]), time, 1e-5);
        assert_warns(&["info", &model, "--symbolic"], "is read as `-(a^b)`");
    }
    let text = "ctmc module m x : [0..3]; [] x<3 -> 5 + -x^2 : (x'=x+1); endmodule";
    let sound = scratch.file("b.sm", text);
    assert_near(&result(&[&sound, "T=?[F x=3]"]), 1.0 / 5.0 + 1.0 / 6.0 + 1.0 / 9.0, 1e-6);
    assert_warns(&[&sound, "P=?[F -x^2 > 1]"], "in a formula about this model, `-a^b` is read");
}

#[test]
fn a_sign_binds_tighter_than_storms_remainder() {
    let scratch = Scratch::new();
    for (term, value) in [("-x%3", 2.0), ("-(x%3)", -1.0), ("--x%3", 1.0), ("0 - x%3", -1.0)] {
        let text =
            format!("ctmc module m x : [0..1] init 1; <> x=1 -> 9 + {term} : (x'=0); endmodule");
        assert_near(
            &result(&[&scratch.file("a.sm", text), "T=?[F x=0]"]),
            1.0 / (9.0 + value),
            1e-7,
        );
    }
}

#[test]
fn names_that_look_like_values_are_the_models() {
    let scratch = Scratch::new();
    let model = scratch.file(
        "a.sm",
        "ctmc const double INF = 2; const inf = 3; const bool TRUE = false; const ma = 1;
         module m infinity : [0..1]; [] infinity=0 & !TRUE -> ma : (infinity'=1); endmodule",
    );
    for (bound, time) in [
        ("<=INF", 2.0),
        ("<=INF/4", 0.5),
        ("[0,inf]", 3.0),
        ("[0,inf)", f64::INFINITY),
        ("<=infinity", f64::INFINITY),
        ("[0,Inf]", f64::INFINITY),
    ] {
        let formula = format!("P=?[F{bound} infinity=1]");
        assert_near(&result(&[&model, &formula]), 1.0 - (-time).exp(), 1e-6);
    }
}

#[test]
fn a_summand_without_a_rate_gets_a_warning() {
    let scratch = Scratch::new();
    let text = "ctmc module m x : bool; y : bool;\n[] !x -> 50 : (x'=true) + (y'=true); endmodule";
    assert_warns(&["info", &scratch.file("a.sm", text)], "a.sm:2:1: a summand has no rate");
}

#[test]
fn a_range_may_exceed_32_bits() {
    let scratch = Scratch::new();
    for range in ["[0..2^40]", "[-1e12..1e12] init 0", "[-5..10000000000] init 0", "int"] {
        let text = format!("ctmc module m x : {range}; <> x<4 -> 1+x%2 : (x'=x+1); endmodule");
        assert_near(&result(&[&scratch.file("a.pm", text), "T=?[F x=4]"]), 3.0, 1e-5);
    }
}

#[test]
fn flat_chains_of_operators_may_have_any_length() {
    const TERMS: usize = 2500;
    let scratch = Scratch::new();
    let chain = |term: &dyn Fn(usize) -> String| (1..=TERMS).map(term).collect::<String>();
    let sum = chain(&|i| format!(" {} {i}*x", if i % 3 == 0 { '-' } else { '+' }));
    let total = (1..=TERMS).map(|i| if i % 3 == 0 { -(i as f64) } else { i as f64 }).sum();
    let cases = chain(&|i| format!("x*777 <= {i} ? {i} : "));
    for (expr, value) in [
        (format!("0{sum}"), total),
        (format!("{cases}0"), 777.0),
        (format!("3{}", chain(&|_| " * x".into())), 3.0),
        (format!("{}x=2 ? 1 : 5", chain(&|_| "x=1 => ".into())), 5.0),
        (format!("{}x=1 ? 7 : 1", chain(&|_| "x=2 <=> ".into())), 7.0),
    ] {
        let text = format!("ctmc module m x : [0..1] init 1; [] x=1 -> {expr} : (x'=0); endmodule");
        let model = scratch.file("a.sm", text);
        assert_near(&result(&[&model, "T=?[F x=0]"]), 1.0 / value, 1e-6 / value);
        assert_near(&result(&[&model, &expr]), value, 0.0);
    }
}

#[test]
fn a_counter_that_is_too_wide_for_diagrams_is_refused_at_once() {
    let scratch = Scratch::new();
    let counter = |end: &str| {
        let text = format!(
            "ctmc module m x : [0..2000000000]; b : bool; [] !b -> (b'=true);
               [] b & x<{end} -> (x'=x+2) & (b'=false); [] x>1 -> (x'=x-2); endmodule"
        );
        scratch.file("counter.sm", text)
    };
    assert_refused(&["info", &counter("2000000000"), "--symbolic"], &["`x` takes more than"]);
    assert_eq!(json(&["info", &counter("2000"), "--symbolic"])["model"]["states"], 2002);
}

#[test]
fn the_commands_of_a_markov_automaton_are_choices_with_distributions() {
    let scratch = Scratch::new();
    let text = "ma module m s : [0..4]; <> s=0 -> 2 : (s'=1);
          [a] s=1 -> 0.25 : (s'=2) + 0.75 : (s'=3); [] s=1 -> 0.1 : (s'=2) + 0.9 : (s'=3);
          <> s=1 -> 100 : (s'=4); endmodule
        module n b : bool; [a] !b -> 0.5 : (b'=true) + 0.5 : true; endmodule
        rewards [a] true : 8; s=0 : 1; endrewards";
    let model = scratch.file("a.ma", text);
    for (formula, value) in [
        ("Pmax=?[F s=2]", 0.25),
        ("Pmin=?[F s=2]", 0.1),
        ("Pmax=?[F s=2 & b]", 0.125),
        ("Pmax=?[F s=4]", 0.0),
        ("Tmin=?[F s=1]", 0.5),
        ("Rmax=?[F s>1]", 8.5),
    ] {
        assert_near(&result(&[&model, formula]), value, 1e-5);
    }
    let faulty = |old, new| scratch.file("b.ma", text.replace(old, new));
    assert_refused(&["info", &faulty("0.75", "1.75")], &["add up to 2"]);
    assert_refused(&["info", &faulty("[a] !b", "<a> !b")], &["`a` stands both"]);
}
