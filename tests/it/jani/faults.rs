//! Faulty and hostile files get a message with the place and the cause.

use serde_json::{Value, json};

use super::*;
use crate::support::{assert_refused, mc};

/// A CTMC with `x` from 0 to 3, an array of two cells, and this edge.
fn around(edge: Value) -> Value {
    let cells = variable("cells", json!({"kind": "array", "base": range(3)}), "(av 0 0)");
    model("ctmc", &[variable("x", range(3), "0"), cells], &[automaton("m", &[edge])])
}

fn assigning(text: &str) -> Value {
    around(edge("", "(< x 3)", "1", &[("1", text)]))
}

#[track_caller]
fn assert_faulty(model: &Value, words: &str) {
    let scratch = Scratch::new();
    assert_refused(&[&write(&scratch, model, &[]), "S=?[true]"], &["model.jani:1:", words]);
}

#[test]
fn faults_of_the_model_are_named() {
    let fine = assigning("x := (+ x 1)");
    for (model, words) in [
        (with(fine.clone(), json!({"type": "mdp"})), "of type `mdp`"),
        (with(fine.clone(), json!({"jani-version": 2})), "version 1"),
        (with(fine.clone(), json!({"restrict-initial": {"exp": e("(= x 1)")}})), "do not satisfy"),
        (with(fine, json!({"system": {"elements": [{"automaton": "n"}]}})), "unknown automaton"),
        (assigning("x := cell"), "did you mean `cells`?"),
        (assigning("x := true"), "expected a number, found a condition"),
        (assigning("x := (<= x 1)"), "JANI writes it `≤`"),
        (assigning("x := 1; x := 2"), "assigned twice"),
        (assigning("cells := (av 1 2 3)"), "keeps the length"),
        (assigning("x := (trc (nondet i (= i 1)))"), "`nondet` only in"),
        (assigning("x := (+ x 2)"), "outside its range"),
        (assigning("x := (+ x 1); (aa cells x) := 1"), "index lies outside"),
        (assigning("x := (+ x 1); (aa cells 0) := (aa cells x)"), "index lies outside"),
        (assigning("x := 1; (aa cells x) := 1; (aa cells 1) := 2"), "another assignment"),
        (
            around(edge("", "(= (aa cells x) 0)", "1", &[("1", "x := (+ x 1)")])),
            "index lies outside",
        ),
        (around(edge("", "true", "", &[("1", "x := 1")])), "needs a `rate`"),
        (around(edge("b", "true", "1", &[("1", "x := 1")])), "unknown action"),
        (around(edge("", "true", "1", &[("0.5", "x := 1"), ("0.4", "")])), "add up to 0.9"),
        (
            around(edge("", "true", "1", &[("0.5", "x := 1"), ("(/ 1 (+ x 2))", "")])),
            "do not add up",
        ),
    ] {
        assert_faulty(&model, words);
    }
}

#[test]
fn a_location_gives_values_to_transient_variables_only() {
    for assignment in ["x := 1", "cells := (av 1 1)", "(aa cells 0) := 1"] {
        let mut model = assigning("x := (+ x 1)");
        model["automata"][0]["locations"][0]["transient-values"] = json!(assignments(assignment));
        assert_faulty(&model, "not transient");
    }
}

#[test]
fn a_long_run_that_counts_steps_unasked_gets_a_warning() {
    let scratch = Scratch::new();
    let warns = |property: Value| {
        let output = mc(&[&write(&scratch, &assigning("x := (+ x 1)"), &[property])]).output();
        String::from_utf8(output.unwrap().stderr).unwrap().contains("on each step")
    };
    assert!(warns(e("(Smin x)")));
    assert!(!warns(with(e("(Smin x)"), json!({"accumulate": ["time"]}))));
}

#[test]
fn an_index_is_checked_only_where_it_is_used() {
    let guard = "(∧ (< x 2) (= (aa cells x) 0))";
    let model = around(edge("", guard, "1", &[("1", "x := (+ x 1); (aa cells x) := (+ x 1)")]));
    assert_values(&model, &[(e("(Pmin (F (= cells (av 1 2))))"), 1.0)]);
}

#[test]
fn broken_json_has_a_line_and_a_column() {
    let scratch = Scratch::new();
    for (text, words) in [
        ("", "expected a JSON value"),
        ("{\n  \"type\": \"ctmc\",\n}", "m.jani:3:1"),
        ("{\"type\": \"ctmc\" \"name\": 1}", "m.jani:1:17"),
        ("{\"type\": \"ctmc", "never closed"),
        ("{\"type\": \"\\é\"}", "no valid escape"),
        ("{\"type\": 1e999}", "expected a JSON value"),
        ("{\"type\": \"ma\", \"type\": \"ma\"}", "twice"),
        ("{} {}", "expected the end of the file"),
        ("[]", "expected an object"),
        (&"[".repeat(200_000), "nested more than"),
    ] {
        assert_refused(&["info", &scratch.file("m.jani", text)], &[words]);
    }
}

#[test]
fn small_files_that_expand_without_end_meet_a_limit() {
    let defined = |body: &str| {
        let parameters = json!([{"name": "n", "type": "int"}]);
        let function =
            json!({"name": "f", "type": "int", "parameters": parameters, "body": e(body)});
        with(assigning("x := (call f x)"), json!({"functions": [function]}))
    };
    let doubling: Vec<String> = (0..40).map(|index| format!("x := (+ x x) @ {index}")).collect();
    for model in [
        defined("(call f n)"),
        defined("(call f (+ n n))"),
        assigning("cells := (ac i 1000000000000 0)"),
        assigning(&doubling.join(";")),
    ] {
        assert_faulty(&model, "the limit");
    }
}

#[test]
fn a_long_flat_sum_is_read() {
    let terms = 5000;
    let sum =
        format!("{}1{}", r#"{"op":"+","left":"#.repeat(terms), r#","right":"x"}"#.repeat(terms));
    let text = around(edge("", "(< x 2)", "SUM", &[("1", "x := (+ x 1)")])).to_string();
    let scratch = Scratch::new();
    let path = scratch.file("m.jani", text.replace("\"SUM\"", &sum));
    assert_near(&support::result(&[&path, "T=?[F x=2]"]), 1.0 + 1.0 / 5001.0, 1e-6);
}

#[test]
fn a_property_that_is_refused_leaves_the_others() {
    let model =
        with(assigning("x := (+ x 1)"), json!({"constants": [{"name": "T", "type": "real"}]}));
    let properties = [
        json!({"op": "Emin", "exp": "x", "step-instant": 2}),
        json!({"op": "Emin", "exp": "x", "time-instant": "T"}),
        e("(Smin (= y 3))"),
        e("(CVaRmin x)"),
        e("(Smin (= x 3))"),
    ];
    let scratch = Scratch::new();
    let run = mc(&[&write(&scratch, &model, &properties)]).assert().code(2);
    let errors = String::from_utf8_lossy(&run.get_output().stderr);
    for words in ["`step-instant`", "`T` has no value", "unknown name `y`", "`CVaRmin`"] {
        assert!(errors.contains(words), "`{words}` is missing from:\n{errors}");
    }
    assert!(String::from_utf8_lossy(&run.get_output().stdout).contains("p4: S=?[x=3]"));
}

#[test]
fn a_misspelt_key_gets_a_warning() {
    let model = around(with(edge("", "true", "1", &[("1", "")]), json!({"gaurd": {"exp": false}})));
    let scratch = Scratch::new();
    let run = mc(&["info", &write(&scratch, &model, &[])]).assert().success();
    assert!(String::from_utf8_lossy(&run.get_output().stderr).contains("did you mean `guard`?"));
}
