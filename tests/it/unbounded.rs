//! Models with infinitely many states, and simulation without a state space, against closed forms
//! and against the same models with bounds.

use std::f64::consts::E;

use mc::{ErrorKind, Model, ModelSpec, Options, StateCount, Verdict};
use serde_json::Value;

use crate::support::{Scratch, assert_near, assert_refused, json, result, stdout};

/// A birth-death process from `start`, with the rewards `n` and `busy` and an impulse for each birth.
fn birth_death(range: &str, start: u32, birth: &str, death: &str) -> String {
    format!(
        "ctmc module m n : {range} init {start};
           [birth] true -> {birth} : (n'=n+1); [] n>0 -> {death} : (n'=n-1); endmodule
         rewards \"n\" true : n; endrewards
         rewards \"busy\" n>0 : 1; endrewards
         rewards \"births\" [birth] true : 1; endrewards"
    )
}

/// Asserts the value and the kind of error of each formula, to epsilon.
#[track_caller]
fn assert_values(model: &str, flags: &[&str], cases: &[(&str, f64, &str)]) {
    let scratch = Scratch::new();
    let file = scratch.file("m.sm", model);
    let formulas: Vec<&str> = cases.iter().map(|case| case.0).collect();
    let output = json(&[&[file.as_str()], &formulas[..], flags].concat());
    for (index, &(_, expected, kind)) in cases.iter().enumerate() {
        let found = &output["results"][index];
        assert_near(found, expected, 1e-6 * expected);
        assert_eq!(found["error_kind"], kind, "{found}");
        assert!(found["error"].as_f64().unwrap() <= 1.01e-6 * expected, "{found}");
        assert!(found["truncated_to"].is_u64(), "{found}");
    }
}

#[test]
fn infinitely_many_servers_hold_a_poisson_number() {
    let mean = 2.0 * (1.0 - 1.0 / E);
    let cases = [
        ("P=?[F[1,1] n=0]", (-mean).exp(), "bound"),
        ("P=?[G[1,1] n=0]", (-mean).exp(), "bound"),
        ("P=?[G<=1 n=0]", E.powi(-2), "bound"),
        ("P=?[X<=1 n=1]", 1.0 - E.powi(-2), "bound"),
        ("P=?[F[1,1] n=30]", (1..=30).fold((-mean).exp(), |p, k| p * mean / f64::from(k)), "bound"),
        ("R{\"busy\"}=?[I=1]", 1.0 - (-mean).exp(), "bound"),
        ("R{\"births\"}=?[C<=3]", 6.0, "bound"),
        ("R{\"births\"}=?[D=0.5]", 4.0, "bound"),
        ("R{\"n\"}=?[I=1]", mean, "estimate"),
        ("R{\"n\"}=?[C<=1]", 2.0 / E, "estimate"),
        ("Var{\"n\"}=?[I=1]", mean, "estimate"),
        ("S=?[n=0]", E.powi(-2), "estimate"),
        ("R{\"n\"}=?[S]", 2.0, "estimate"),
    ];
    assert_values(&birth_death("int", 0, "2", "n"), &[], &cases);
}

#[test]
fn a_stable_queue_has_its_geometric_law() {
    let cases = [
        ("S=?[n>=20]", 0.9f64.powi(20), "estimate"),
        ("R{\"n\"}=?[S]", 9.0, "estimate"),
        ("P=?[F n=0]", 1.0, "bound"),
        ("T=?[F n=0]", 1.0, "estimate"),
        // The gambler's ruin, which ends on both sides.
        ("P=?[n>0 U n=5]", (1.0 / 0.9 - 1.0) / (0.9f64.powi(-5) - 1.0), "bound"),
    ];
    assert_values(&birth_death("int", 1, "9", "10"), &[], &cases);
}

#[test]
fn a_yule_process_is_geometric() {
    let cases = [
        ("P=?[F[2,2] n=10]", E.powi(-2) * (1.0 - E.powi(-2)).powi(9), "bound"),
        ("R{\"n\"}=?[I=2]", E * E, "estimate"),
    ];
    assert_values(&birth_death("int", 1, "n", "0"), &[], &cases);
}

#[test]
fn what_leaves_for_ever_makes_an_estimate_or_a_refusal() {
    let (model, limit) = (birth_death("int", 1, "2", "1"), ["--max-states", "5000"]);
    assert_values(&model, &limit, &[("P=?[F n=0]", 0.5, "estimate")]);
    let scratch = Scratch::new();
    let file = scratch.file("m.sm", model);
    let late = scratch.file("late.sm", birth_death("int", 0, "1", "(n<200 ? 2 : 0.5)"));
    assert_refused(&[&late, "S=?[n=0]", limit[0], limit[1]], &["does not settle"]);
    for formula in ["S=?[n=0]", "R{\"n\"}=?[S]", "T=?[F n=0]"] {
        assert_refused(&[&file, formula, limit[0], limit[1]], &["does not settle"]);
    }
    // No path runs away here: those that seem to are on their way to the goal.
    assert_refused(&[&file, "P=?[F n=0 | n=9000]", limit[0], limit[1]], &["between"]);
    let faint = birth_death("int", 1, "2", "1").replace("true : n;", "true : 1e-12*n;");
    let faint = scratch.file("faint.sm", faint);
    assert_refused(&[&faint, "R{\"n\"}=?[S]", limit[0], limit[1]], &["does not settle"]);
}

#[test]
fn an_inner_estimate_is_treated_like_an_outer_one() {
    let scratch = Scratch::new();
    let (formula, limit) = ("P=?[F<=2 S>0.4[n=0]]", ["--max-states", "1000"]);
    let stable = scratch.file("m.sm", birth_death("int", 0, "1", "2"));
    let text = stdout(&[&stable, formula, limit[0], limit[1]]);
    assert!(text.contains("value    1.0") && text.contains("(estimate)"), "{text}");
    let late = scratch.file("late.sm", birth_death("int", 0, "1", "(n<150 ? 2 : 0.25)"));
    assert_refused(&[&late, formula, limit[0], limit[1]], &["does not settle"]);
}

#[test]
fn an_explosion_is_answered_only_where_it_does_not_matter() {
    let model = birth_death("int", 1, "n*n", "0");
    let two_steps = 1.0 - (4.0 / E - E.powi(-4)) / 3.0;
    assert_values(&model, &[], &[("P=?[F<=1 n=3]", two_steps, "bound")]);
    // This rate overflows long before a search would suspect the model.
    let doubling = birth_death("int", 0, "pow(2,n)", "0");
    assert_values(&doubling, &[], &[("P=?[F<=1 n=2]", (1.0 - 1.0 / E).powi(2), "bound")]);
    let scratch = Scratch::new();
    let file = scratch.file("m.sm", model);
    assert_refused(&[&file, "P=?[F[1,1] n>1]", "--max-states", "60"], &["not settle", "between"]);
    assert_refused(&[&file, "R{\"n\"}=?[I=1]", "--max-states", "60"], &["not settle"]);
}

/// Two queues in a row, between which a job may be sent back at once.
fn net(room: &str) -> String {
    format!(
        "place a, b, sorting
         timed arrive: -> a rate 1 when {room}
         timed first: a -> sorting rate 4
         immediate on: sorting -> b weight 3
         immediate back: sorting -> a weight 1
         timed second: b -> rate 2 servers infinite
         reward cost = a + 2*b
         impulse returns = 1 on back"
    )
}

const ON_THE_NET: [&str; 9] = [
    "P=?[a<3 U[1,2] b>=2]",
    "P=?[b<2 W<=2 a=2]",
    "P=?[F[0,2]{\"cost\"}[0,1.5] b=2]",
    "P=?[F[2,2]{\"returns\"}[1,2] a=0]",
    "P=?[X[0.5,1] a=1]",
    "R{\"returns\"}=?[C[1,2]]",
    "R{\"cost\"}=?[A<=2]",
    "R{\"cost\"}=?[D=2]",
    "R{\"returns\"}=?[F b=2]",
];

/// Asserts that the open net has the results of one with room for 22 jobs, which it all but never
/// fills, and returns them.
fn assert_like_the_closed_net(formulas: &[&str], flags: &[&str], tolerance: f64) -> Value {
    let scratch = Scratch::new();
    let results = |room: &str, flags: &[&str]| {
        json(&[&[scratch.file("m.gspn", net(room)).as_str()], formulas, flags].concat())
    };
    let (open, closed) = (results("true", flags), results("a+b<22", &["--epsilon", "1e-8"]));
    assert_eq!(closed["model"]["states"], 23 * 24 / 2);
    for index in 0..formulas.len() {
        let (found, expected) = (&open["results"][index], &closed["results"][index]);
        let number = |result: &Value, key: &str| result[key].as_f64().unwrap();
        let distance = (number(found, "value") - number(expected, "value")).abs();
        assert!(distance <= number(found, "error") + 2e-8, "{found} {expected}");
        assert!(number(found, "error") <= tolerance, "{found}");
    }
    open
}

#[test]
fn an_open_net_is_the_limit_of_closed_ones() {
    let more = [
        "P=?[F<=1 b>0 & P>0.3[F<=0.5 a=2]]",
        "P=?[path{(true,Act)* (b>0,second)}[0,2] a>0]",
        "S=?[a>b]",
        "quantile(t, P>=0.5[F<=t a+b=3])",
        "filter(max, P=?[F<=1 b=2], \"init\")",
    ];
    let open = assert_like_the_closed_net(&[&ON_THE_NET[..], &more].concat(), &[], 2e-5);
    assert_eq!(open["model"]["infinite"], true);
    assert!(open["model"]["states"].is_null());
}

#[test]
fn an_open_net_is_simulated_alike_on_any_threads() {
    let values = |threads: &str| -> Vec<Value> {
        let flags = ["--engine", "simulation", "--runs", "4000", "--threads", threads];
        let output = assert_like_the_closed_net(&ON_THE_NET, &flags, 0.15);
        let results = output["results"].as_array().unwrap();
        assert!(results.iter().all(|result| result["engine"] == "simulation"));
        results.iter().map(|result| result["value"].clone()).collect()
    };
    assert_eq!(values("1"), values("3"));
}

#[test]
fn the_region_follows_the_mass() {
    // `y` stays near `x`, which counts about 200 events. A box would hold 80,000 states.
    let model = "ctmc module m x : int init 0; y : int init 0;
        [] true -> 1 : (x'=x+1); [] y<x -> x-y : (y'=y+1); endmodule";
    let scratch = Scratch::new();
    let found = result(&[&scratch.file("m.sm", model), "P=?[F[200,200] x=y]", "--epsilon", "1e-3"]);
    assert_near(&found, 1.0 / E, 1e-3);
    assert!(found["truncated_to"].as_u64().unwrap() < 12_000, "{found}");
}

#[test]
fn a_huge_range_is_truncated_and_a_small_one_is_counted() {
    let model = |most: u32| {
        birth_death(&format!("[0..{most}]"), 0, "2", "n")
            .replace("] true -> 2", &format!("] n<{most} -> 2"))
    };
    let case = ("R{\"n\"}=?[I=1]", 2.0 * (1.0 - 1.0 / E), "bound");
    assert_values(&model(2_000_000_000), &["--memory-limit", "1G"], &[case]);
    let scratch = Scratch::new();
    let whole = json(&[&scratch.file("m.sm", model(5000)), "P=?[F<=1 n=3]"]);
    assert_eq!(whole["model"]["states"], 5001);
    assert!(whole["results"][0].get("truncated_to").is_none());
}

#[test]
fn what_needs_all_states_says_so() {
    let scratch = Scratch::new();
    let file = scratch.file("m.sm", birth_death("int", 0, "2", "n"));
    assert_refused(&["info", &file], &["unbounded", "`n` grows"]);
    assert_refused(&[&file, "filter(max, P=?[F<=1 n=0])"], &["needs all states"]);
    assert_refused(&[&file, "P=?[F<=1 n=2]", "--all-states"], &["too many states"]);
    assert_refused(&[&file, "P=?[F<=1 m=2]"], &["unknown", "`m`"]);
    let text = stdout(&[&file, "P=?[F<=1 n=2]"]);
    assert!(text.contains("infinitely many states") && text.contains("truncated to 3 states"));
}

#[test]
fn sweeps_and_the_library_truncate_too() -> Result<(), mc::Error> {
    let (scratch, text) = (Scratch::new(), birth_death("int", 0, "2", "n"));
    let empty = |time: f64| (-2.0 * (1.0 - (-time).exp())).exp();
    let sweep = json(&[&scratch.file("m.sm", &text), "P=?[F[T,T] n=0]", "--const", "T=1:1:3"]);
    (0..3).for_each(|at| assert_near(&sweep["results"][at], empty(at as f64 + 1.0), 1e-6));

    let spec = ModelSpec::text("m.sm", text);
    let model = Model::new(spec.clone(), Options::default())?;
    let answer = model.check("P>0.28[F[1,1] n=0]")?;
    assert_eq!((answer.verdict, answer.error_kind), (Some(Verdict::Holds), ErrorKind::Bound));
    assert!(answer.truncated_to.is_some() && model.states() == u128::MAX);
    let mut count = None;
    spec.sweep(&mc::Sweep::default().formula("n=0"), &Options::default(), |event| {
        if let mc::SweepEvent::Built(size) = event {
            count = Some(size.count);
        }
    })?;
    assert_eq!(count, Some(StateCount::Infinite));
    Ok(())
}

/// 40 parts that finish at rate 1. Then they all move at once, in one of 2^40 ways.
fn many_parts() -> String {
    let copies: String =
        (1..40).map(|i| format!("module p{i} = p0 [x0=x{i}] endmodule\n")).collect();
    let sum: Vec<String> = (0..40).map(|i| format!("x{i}")).collect();
    format!(
        "ctmc module p0 x0 : [0..1]; [] x0=0 -> 1 : (x0'=1);
           [toss] x0=1 -> 0.25 : (x0'=0) + 0.75 : true; endmodule
         {copies} formula done = {}; rewards true : done; endrewards",
        sum.join("+")
    )
}

#[test]
fn a_simulation_needs_no_states() {
    let scratch = Scratch::new();
    let file = scratch.file("m.sm", many_parts());
    let harmonic: f64 = (1..=40).map(|k| 1.0 / f64::from(k)).sum();
    let cases = [
        ("P=?[F<=4 done=40]", (1.0 - E.powi(-4)).powi(40), "confidence"),
        ("R=?[I=1]", 40.0 * (1.0 - 1.0 / E), "confidence"),
        ("T=?[F done=40]", harmonic, "estimate"),
    ];
    for (formula, expected, kind) in cases {
        let flags = ["--engine", "simulation", "--runs", "2000", "--max-states", "1000"];
        let output = json(&[&[&file, formula][..], &flags].concat());
        assert_near(&output["results"][0], expected, 0.1 * expected);
        assert_eq!(output["results"][0]["error_kind"], kind);
    }
}

#[test]
fn sampled_paths_end_in_loops_and_show_faults() {
    let scratch = Scratch::new();
    let sampled = |name: &str, commands: &str, formula: &str| {
        let text = format!("ctmc module m n : [0..9]; {commands} endmodule");
        let flags = "--engine simulation --runs 2000 --max-states 2".split(' ');
        [scratch.file(name, text), formula.into()]
            .into_iter()
            .chain(flags.map(String::from))
            .collect::<Vec<_>>()
    };
    let ends = "[] n=0 -> 1 : (n'=1) + 3 : (n'=2); [] n=1 -> 1 : true;";
    for (formula, expected) in [("P=?[F n=2]", 0.75), ("P=?[G !\"deadlock\"]", 0.25)] {
        let arguments = sampled("ends.sm", ends, formula);
        assert_near(&result(&Vec::from_iter(arguments.iter().map(String::as_str))), expected, 0.05);
    }
    let arguments = sampled("ends.sm", ends, "P=?[F n=2]");
    let model = &json(&Vec::from_iter(arguments.iter().map(String::as_str)))["model"];
    assert!(model["states"] == 3 && model["transitions"].is_u64(), "{model}");
    let arguments = sampled("bad.sm", "[] true -> 1 : (n'=n+1);", "P=?[F<=50 n<0]");
    assert_refused(&Vec::from_iter(arguments.iter().map(String::as_str)), &["outside its range"]);
}

#[test]
fn an_infinite_automaton_is_answered_up_to_its_goal() {
    let text = "ma module m n : int init 0; asked : bool;
        <> !asked -> 1 : (asked'=true);
        [one] asked -> (n'=n+1) & (asked'=false); [two] asked -> (n'=n+2) & (asked'=false); endmodule";
    let scratch = Scratch::new();
    let file = scratch.file("m.ma", text);
    assert_near(&result(&[&file, "Tmin=?[F n>=6]"]), 3.0, 1e-5);
    assert_near(&result(&[&file, "Tmax=?[F n>=6]"]), 6.0, 1e-5);
    assert_refused(&[&file, "Smax=?[n=1]"], &["unbounded"]);
}

#[test]
fn exploring_stops_where_the_formulas_are_decided() {
    let scratch = Scratch::new();
    let file = scratch.file("m.gspn", net("a+b<40"));
    let formulas = ["P=?[a+b<5 U[1,2] b=2]", "R{\"returns\"}=?[F a+b>=4]", "P=?[a+b<6 W<=3 b=2]"];
    let whole = json(&[&[file.as_str()][..], &formulas].concat());
    let cut = json(&[&[&file, "--no-count", "--max-states", "30"][..], &formulas].concat());
    assert!(cut["model"]["states"].is_null() && whole["model"]["states"] == 41 * 42 / 2);
    for index in 0..formulas.len() {
        let value = |output: &Value| output["results"][index]["value"].as_f64().unwrap();
        assert!((value(&cut) / value(&whole) - 1.0).abs() < 2e-6, "{cut} {whole}");
    }
    stdout(&[&file, formulas[0], "--csv", "-", "--max-states", "30"]);
    assert_eq!(result(&[&file, "P=?[a=0 U[1,2] \"deadlock\"]", "--no-count"])["value"], 0.0);
}
