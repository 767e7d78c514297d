//! pathCSRL and intSPDL: Cloth's GSM study, the syntax, and the limits.

use serde_json::Value;

use crate::support::{Scratch, assert_near, assert_refused, json, mc, result};

const DEVICE: &str = "papers/cloth-2006/device.mrm";
const GSM: [&str; 3] = ["papers/cloth-2006/gsm.prism", "--props", "papers/cloth-2006/gsm.props"];

/// The results for `formulas`, which may use the definitions of the study.
fn gsm(cells: u32, formulas: &str, flags: &[&str]) -> Vec<Value> {
    let (scratch, study) = (Scratch::new(), include_str!("../../papers/cloth-2006/gsm.props"));
    let definitions = study.split_once("\"move\":").unwrap().0;
    let props = scratch.file("more.props", definitions.to_owned() + formulas);
    let size = format!("M={cells}");
    let arguments = [&[GSM[0], "--props", &props, "--const", &size][..], flags].concat();
    json(&arguments)["results"].as_array().unwrap().clone()
}

fn value(arguments: &[&str]) -> f64 {
    result(&[arguments, &["--epsilon", "1e-10"]].concat())["value"].as_f64().unwrap()
}

#[test]
fn the_gsm_probabilities_are_the_recomputed_ones() {
    let active = "{\"central\" & active & load=0}";
    let rows = [
        ("path{moves}[0,120] true".to_owned(), [0.999999442610, 0.999999442610]),
        ("path{called}[0,2500] true".to_owned(), [0.301344304652, 0.301344304652]),
        (format!("path{{called}}[0,2500] true {active}"), [0.299805523980, 0.300022437658]),
        (format!("path{{overtaken}} true {active}"), [0.019890581393, 0.036624644479]),
        (
            "path{(\"central\",activate) Connected* (!\"central\",Connected)*}[0,600] \"central\""
                .to_owned(),
            [0.001006542526, 0.001006542526],
        ),
        ("path{returns}[0,600] \"central\"".to_owned(), [0.000450774015, 0.000244181021]),
        (format!("path{{bounces}}[0,10] true {active}"), [0.006763298515, 0.005300121664]),
    ];
    let formulas: String = rows.iter().map(|(path, _)| format!("P=?[{path}]\n")).collect();
    for (column, cells) in [2, 3].into_iter().enumerate() {
        for (result, (path, expected)) in
            gsm(cells, &formulas, &["--epsilon", "1e-10"]).iter().zip(&rows)
        {
            let distance = (result["value"].as_f64().unwrap() - expected[column]).abs();
            assert!(distance < 2e-10, "{path}: {result}");
        }
    }
}

#[test]
fn the_steady_state_verdict_turns_at_seven_cells() {
    for (cells, expected, verdict) in
        [(2, 0.9546684244, "fails"), (6, 0.9883895723, "fails"), (7, 0.9900951076, "holds")]
    {
        let steady = &gsm(cells, "S>=0.99[P>=0.3[path{called}[0,2500] true]]", &[])[0];
        assert!((steady["value"].as_f64().unwrap() - expected).abs() < 1e-6, "{steady}");
        assert_eq!(steady["verdict"], verdict);
    }
}

#[test]
fn the_six_formulas_have_their_verdicts() {
    let results = json(&GSM)["results"].take();
    let verdicts: Vec<_> =
        results.as_array().unwrap().iter().map(|it| it["verdict"].clone()).collect();
    assert_eq!(verdicts, ["holds", "holds", "fails", "fails", "fails", "holds"]);
}

#[test]
fn the_ping_pong_product_has_the_published_size() {
    let (scratch, study) = (Scratch::new(), include_str!("../../papers/cloth-2006/gsm.props"));
    let text = study.split_once("\"move\":").unwrap().0.to_owned()
        + "filter(max, P=?[path{bounces}[0,0] true])";
    let arguments = [
        GSM[0],
        "--props",
        &scratch.file("p.props", text),
        "--const",
        "M=10",
        "--verbose",
        "--json",
    ];
    let output = mc(&arguments).assert().success().get_output().clone();
    assert_eq!(serde_json::from_slice::<Value>(&output.stdout).unwrap()["model"]["states"], 3252);
    let notes = String::from_utf8_lossy(&output.stderr);
    // The thesis keeps the start states without a call, each with one transition to the sink.
    let hopeless = 3252 / 4 * 3;
    let size = format!("{} states and {} transitions", 44372 - hopeless, 147175 - hopeless);
    assert!(notes.contains(&size), "{notes}");
}

#[test]
fn the_two_logics_part_at_a_positive_lower_bound() {
    let until = value(&[DEVICE, "P=?[intact U[0.1,0.5] active]"]);
    assert!((value(&[DEVICE, "P=?[intact prog{Act*}[0.1,0.5] active]"]) - until).abs() < 1e-9);
    assert!(value(&[DEVICE, "P=?[path{(intact,Act)*}[0.1,0.5] active]"]) < until - 1e-3);
    let until = value(&[DEVICE, "P=?[intact U[0,0.5][0,20] broken]"]);
    assert!(
        (value(&[DEVICE, "P=?[path{(intact,Act)*}[0,0.5][0,20] broken]"]) - until).abs() < 1e-9
    );
}

#[test]
fn every_engine_serves_a_pattern() {
    let formula = "P=?[path{(empty,Act)* (active,send) (active,send) (empty,Act\\{fail})* (true,fail) \
                   (true,reboot)}[0,0.5][0,30] idle]";
    let exact = value(&[DEVICE, formula]);
    for engine in ["sericola", "markovian", "discretisation", "picard", "paths", "simulation"] {
        let answer = result(&[DEVICE, formula, "--engine", engine, "--epsilon", "2e-3"]);
        assert_eq!(answer["engine"], engine);
        assert_near(&answer, exact, 2e-3);
    }
}

#[test]
fn an_undecided_test_is_covered_from_both_sides() {
    // From `idle` the next state is `active` with probability 0.6 exactly.
    let with = |test: &str| format!("P=?[path{{({test},arrive) + (!({test}),fail)}} true]");
    let answer = result(&[DEVICE, &with("P>=0.6[!sleeping & !broken U<=100 active]")]);
    for outcome in ["true", "false"] {
        assert_near(&answer, value(&[DEVICE, &with(outcome)]), 1.0);
    }
}

#[test]
fn a_net_has_the_names_of_its_transitions_for_actions() {
    let scratch = Scratch::new();
    let net = scratch
        .file("n.gspn", "place p = 1\nplace q\ntimed a: p -> q rate 1\ntimed b: p -> q rate 3\n");
    assert_near(&result(&[&net, "P=?[path{(p=1,b)} true]"]), 0.75, 1e-6);
}

#[test]
fn naming_an_immediate_transition_shows_the_vanishing_markings() {
    let scratch = Scratch::new();
    let text = "place p = 1, v, l, r\ntimed go: p -> v rate 2\nimmediate left: v -> l weight 1\n\
                immediate right: v -> r weight 3\nimpulse cost = 5 on right\n";
    let net = scratch.file("n.gspn", text);
    for (formula, expected) in [
        ("P=?[path{go} r=1]", 0.75),
        ("P=?[path{go (v=1,left)}[0,1] l=1]", 0.25 * (1.0 - (-2.0f64).exp())),
        (
            "P=?[prog{Act*; (left + right)}[0,inf)[0,4] true] + P=?[prog{go; right}[0,inf)[0,5] true]",
            1.0,
        ),
    ] {
        assert_near(&result(&[&net, formula]), expected, 2e-6);
    }
    let looping = scratch.file("l.gspn", format!("{text}immediate again: v -> v weight 1\n"));
    assert_near(&result(&[&looping, "P=?[path{go} r=1]"]), 0.75, 1e-6);
    assert_near(&result(&[&looping, "P=?[path{go again left} true]"]), 0.2 * 0.2, 1e-6);
}

#[test]
fn naming_an_immediate_transition_warns_where_timed_steps_follow_each_other() {
    let warns = |formula| {
        let run = mc(&["tests/cases/formulas/rework.gspn", formula]).assert().success();
        String::from_utf8_lossy(&run.get_output().stderr).contains("names the immediate action")
    };
    assert!(warns("P=?[path{make make + pass} true]"));
    assert!(!warns("P=?[path{make Act* make + pass} true]"));
    assert!(!warns("P=?[path{make make} true]"));
}

#[test]
fn faults_in_patterns_are_named() {
    let scratch = Scratch::new();
    for (text, cause) in [
        ("P=?[path{(true,sned)} true]", "did you mean `send`"),
        ("P=?[path{(true,send) + } true]", "expected"),
        ("path a {b} path b {a*} P=?[path{a} true]", "in terms of itself"),
        ("actions A = {A} P=?[path{A} true]", "in terms of itself"),
        ("automaton a { 1 -> 2 send } P=?[path{a} true]", "`initial`"),
        ("automaton a { initial 1 final 3 1 -> 2 send } P=?[path{a} true]", "unknown node `3`"),
        ("const i = 1 P=?[path{any(i in 1..2){send}} true]", "has a meaning already"),
        ("P=?[path{any(i in 1..1000000000000){eps}} true]", "edges, the limit"),
    ] {
        assert_refused(&[DEVICE, "--props", &scratch.file("p.props", text)], &[cause]);
    }
    let nested = "P>0[path{((".repeat(45);
    assert_refused(&[DEVICE, &nested], &["expected"]);
}

#[test]
fn an_automaton_that_explodes_is_refused() {
    let scratch = Scratch::new();
    let coin = scratch.file("c.mrm", "state s\ns -> s rate 1 action a\ns -> s rate 1 action b\n");
    let formula = format!("P=?[path{{Act* a {}}} false]", "Act ".repeat(40));
    assert_refused(&[&coin, &formula, "--max-states", "5000"], &["5000 states", "automaton"]);
    assert_refused(&[&coin, &formula, "--memory-limit", "2M"], &["automaton", "memory limit"]);
}
