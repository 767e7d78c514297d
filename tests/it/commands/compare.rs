//! `mc compare`.

use std::collections::HashMap;

use serde_json::Value;

use super::{DEVICE, EXAMPLE, GFS, read, records};
use crate::support::{Scratch, assert_near, assert_refused, json, mc, stdout};

const FORMULA: &str = "P=?[empty U[0,0.5][0,5] !intact]";
const TRUTH: f64 = 0.06394131667797;

/// The results of `mc compare` with these arguments.
fn runs(arguments: &[&str]) -> Vec<Value> {
    json(&[&["compare"], arguments].concat())["results"].as_array().unwrap().clone()
}

#[test]
fn every_engine_climbs_its_ladder() {
    let output = json(&[
        "compare",
        DEVICE,
        FORMULA,
        "--budget",
        "60",
        "--epsilon",
        "1e-5",
        "--engine",
        "sericola=1e-3,sericola=1e-7,sericola=1e-11,picard,paths,discretisation,markovian",
    ]);
    let runs = output["results"].as_array().unwrap();
    assert_near(runs.iter().find(|run| run["reference"] == true).unwrap(), TRUTH, 1e-10);
    for engine in ["picard", "sericola", "paths", "discretisation", "markovian"] {
        let own = runs
            .iter()
            .filter(|run| run["requested_engine"] == engine && run["status"] == "answered");
        let distances: Vec<f64> = own.map(|run| run["distance"].as_f64().unwrap()).collect();
        assert!(distances.len() >= 3 && distances[2] < distances[0], "{engine}: {distances:?}");
    }
}

#[test]
fn an_engine_over_budget_does_not_stop_the_others() {
    let scratch = Scratch::new();
    let (table, page) = (scratch.path("table.csv"), scratch.path("page.html"));
    let engines = "markovian=0.0001,discretisation=0.5,sericola=1e-9";
    let text = stdout(&[
        "compare", DEVICE, FORMULA, "--engine", engines, "--budget", "0.3", "--csv", &table,
        "--html", &page,
    ]);
    let statuses: Vec<_> = records(&read(&table)).iter().map(|row| row["status"].clone()).collect();
    assert_eq!(statuses, ["over_budget", "refused", "answered"], "{text}");
    assert!(text.contains("over budget") && read(&page).contains("Error against time"));
}

#[test]
fn every_engine_but_simulation_gets_the_same_epsilons() {
    // The names are mc's own, so that a new engine is covered too.
    let refusal = mc(&["compare", DEVICE, FORMULA, "--engine", "?"]).output().unwrap().stderr;
    let refusal = String::from_utf8(refusal).unwrap();
    let names = refusal.split_once("there are ").unwrap().1.lines().next().unwrap();
    let runs = runs(&[DEVICE, FORMULA, "--epsilon", "1e-3", "--budget", "0.1"]);
    assert!(names.split(", ").count() >= 8, "{names}");
    for engine in names.split(", ") {
        let own = || runs.iter().filter(|run| run["requested_engine"] == engine);
        let epsilons: Vec<f64> =
            own().filter_map(|run| run["setting"]["epsilon"].as_f64()).collect();
        assert!(own().count() > 0, "{engine}");
        assert_eq!(epsilons, if engine == "simulation" { vec![] } else { vec![1e-3] }, "{engine}");
    }
}

#[test]
fn a_scheme_that_cannot_reach_one_epsilon_answers_at_a_wider_one() {
    let runs = runs(&[DEVICE, EXAMPLE, "--engine", "markovian", "--budget", "1"]);
    let widest = runs.iter().find(|run| run["setting"]["epsilon"].is_number()).unwrap();
    assert_eq!(widest["engine"], "markovian");
    assert_near(widest, 0.01296265338491, 1e-2);
}

#[test]
fn an_engine_that_did_not_run_gets_no_credit() {
    let scratch = Scratch::new();
    let (table, page) = (scratch.path("table.csv"), scratch.path("page.html"));
    let engines = "laplace=1e-6,simulation=1000,auto=1e-9";
    let arguments = [DEVICE, "P=?[F<=1 broken]", "--engine", engines];
    let text =
        stdout(&[&["compare"], &arguments[..], &["--csv", &table, "--html", &page]].concat());
    assert!(text.contains("\nuniformisation instead of laplace "), "{text}");

    let names = |row: &HashMap<String, String>| {
        ["engine", "requested_engine", "answered_by"].map(|column| row[column].clone())
    };
    let expected = [
        ["uniformisation", "laplace", "uniformisation"],
        ["simulation", "simulation", "simulation"],
        ["auto", "auto", "uniformisation"],
    ];
    assert_eq!(records(&read(&table)).iter().map(names).collect::<Vec<_>>(), expected);

    let first = &runs(&arguments)[0];
    assert_eq!([&first["engine"], &first["requested_engine"]], ["uniformisation", "laplace"]);

    let page = read(&page);
    let figures = &page[page.find("<svg").unwrap()..page.rfind("</svg>").unwrap()];
    assert!(figures.contains("simulation") && !figures.contains("laplace"));
}

#[test]
fn memory_is_that_of_each_run() {
    // The 606 states have 1,000 levels in the first run and 10 in the others.
    let (formula, engines) =
        ("P=?[F[0,0.001][0,1] \"service3\"]", "markovian=0.001,markovian=0.1,markovian=0.1");
    let runs = runs(&[
        GFS,
        formula,
        "--const",
        "M=10",
        "--engine",
        engines,
        "--all-states",
        "--budget",
        "60",
    ]);
    let [fine, coarse, again] = [0, 1, 2].map(|run| runs[run]["memory_bytes"].as_f64().unwrap());
    // Three blocks of 8 bytes for each level and state.
    let blocks = 3.0 * 8.0 * 990.0 * 606.0;
    assert!((0.5..1.5).contains(&((fine - coarse) / blocks)), "{fine} and {coarse}");
    assert!(coarse < fine / 10.0 && (again / coarse - 1.0).abs() < 0.2, "{coarse} and {again}");
}

#[test]
fn short_runs_are_repeated_and_say_their_notes_once() {
    let arguments = ["compare", DEVICE, FORMULA, "--engine", "auto=0.01,auto=0.001,auto=0.0001"];
    let runs = runs(&arguments[1..]);
    for run in &runs {
        assert!(run["repeats"].as_u64().unwrap() > 1 || run["seconds"].as_f64().unwrap() >= 0.1);
    }
    let notes = mc(&arguments).arg("--verbose").output().unwrap().stderr;
    assert_eq!(String::from_utf8(notes).unwrap().matches("reward [0,5]").count(), runs.len());
}

#[test]
fn only_untils_are_compared() {
    assert_refused(&["compare", DEVICE, "S=?[intact]"], &["until"]);
    assert_refused(&["compare", DEVICE, "P=?[F<=1 brokn]"], &["did you mean `broken`"]);
    assert_refused(&["compare", DEVICE, FORMULA, "--engine", "picart"], &["did you mean `picard`"]);
}
