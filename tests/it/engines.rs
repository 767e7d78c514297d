//! The engines by name: published figures, refusals, and independence of the thread count.

use crate::support::{Scratch, assert_near, assert_refused, result};
use crate::until::DEVICE;

const SHORT: &str = "P=?[empty U[0,0.5][0,5] !intact]";
const TWO_PHASES: &str = "P=?[empty U[1,5](20,50] !intact]";
const SAFE_GOAL: &str = "P=?[intact U[1,2][50,100] active]";
const GFS: &str = "papers/cloth-2006/gfs.prism";

#[test]
fn every_engine_reaches_the_default_epsilon() {
    for (engine, kind) in [
        ("picard", "estimate"),
        ("sericola", "bound"),
        ("contour", "bound"),
        ("paths", "bound"),
        ("discretisation", "estimate"),
        ("markovian", "estimate"),
        ("laplace", "estimate"),
    ] {
        let answer = result(&[DEVICE, SHORT, "--engine", engine]);
        assert_near(&answer, 0.06394131667797, 1e-6);
        assert_eq!(
            (answer["engine"].as_str(), answer["error_kind"].as_str()),
            (Some(engine), Some(kind))
        );
    }
}

#[test]
fn fixed_steps_give_the_published_figures_and_no_error() {
    for (engine, step, published) in [
        ("picard", "0.025", 0.0596981944),
        ("discretisation", "0.001", 0.0641119638),
        ("markovian", "0.1", 0.0635997638),
    ] {
        let answer =
            result(&[DEVICE, SHORT, "--engine", engine, "--step", step, "--epsilon", "1e-10"]);
        assert_near(&answer, published, 1e-9);
        assert!(answer["error"].is_null() && answer["error_kind"] == "none");
    }
}

#[test]
fn a_heavy_path_weight_gives_a_wide_but_honest_bound() {
    let answer = result(&[DEVICE, SHORT, "--engine", "paths", "--weight", "0.01"]);
    assert!(answer["error"].as_f64().unwrap() > 1e-3);
    assert_near(&answer, 0.06394131667797, 0.05);
}

#[test]
fn simulation_is_seeded_and_covers_the_truth() {
    let run = |seed, threads| {
        let flags =
            ["--engine", "simulation", "--runs", "50000", "--seed", seed, "--threads", threads];
        result(&[&[DEVICE, TWO_PHASES], &flags[..]].concat())
    };
    let answer = run("1", "1");
    assert_near(&answer, 0.01296265338491, 2e-3);
    assert_eq!(answer["error_kind"], "confidence");
    assert_eq!(answer["value"], run("1", "2")["value"]);
    assert_ne!(answer["value"], run("2", "1")["value"]);
}

#[test]
fn the_file_system_agrees_across_engines_and_threads() {
    let formula = "P=?[F[0,0.1][0,0.15] \"service1\"]";
    let run = |engine, threads| {
        result(&[
            GFS,
            formula,
            "--const",
            "M=4",
            "--engine",
            engine,
            "--threads",
            threads,
            "--epsilon",
            "1e-4",
        ])
    };
    let exact = run("sericola", "1");
    assert_eq!(exact["value"], run("sericola", "2")["value"]);
    for engine in ["laplace", "auto"] {
        let answer = run(engine, "2");
        let allowed = exact["error"].as_f64().unwrap() + answer["error"].as_f64().unwrap();
        assert!(
            (answer["value"].as_f64().unwrap() - exact["value"].as_f64().unwrap()).abs() <= allowed
        );
    }
}

#[test]
fn an_engine_that_cannot_says_which_can() {
    assert_refused(
        &[DEVICE, SAFE_GOAL, "--engine", "picard"],
        &["picard", "lower bound", "sericola"],
    );
    assert_refused(
        &[DEVICE, SHORT, "--engine", "discretisation", "--step", "0.25"],
        &["coarse", "0.1"],
    );
    assert_refused(
        &[DEVICE, SHORT, "--engine", "sericola", "--step", "0.1"],
        &["--step", "picard"],
    );
    let scratch = Scratch::new();
    let model = scratch.file("roots.mrm", "state a reward sqrt(2)\nstate b reward 1\nstate c reward sqrt(3)\nstate d\na -> b rate 1\nb -> c rate 1\nc -> d rate 1");
    assert_refused(
        &[&model, "P=?[F[0,1][0,1.2] d]", "--engine", "discretisation", "--step", "0.01"],
        &["unit", "sericola"],
    );
}

#[test]
fn work_beyond_the_memory_limit_is_refused_beforehand() {
    let formula = "P=?[F[0,20][0,150] \"service3\"]";
    let flags = ["--const", "M=10", "--engine", "sericola", "--memory-limit", "50M"];
    assert_refused(&[&[GFS, formula], &flags[..]].concat(), &["needs about", "contour"]);
}
