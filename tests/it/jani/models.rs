//! Each feature on a model whose values are known in closed form.

use serde_json::{Value, json};

use super::*;

/// `x` counts up to 3 at rate 2, and `cost` is 5 per unit of time and `x + 1` for a step.
fn counter() -> Value {
    let step = edge("", "(< x 3)", "2", &[("1", "x := (+ x 1); cost := (+ x 1)")]);
    let locations =
        json!([{"name": "l", "transient-values": assignments("cost := 5; full := (= x 3)")}]);
    let variables = [
        variable("x", range(3), "0"),
        transient("cost", "real", "0"),
        transient("full", "bool", "false"),
    ];
    model("ctmc", &variables, &[with(automaton("m", &[step]), json!({"locations": locations}))])
}

fn bounded(path: &str, bounds: Value) -> Value {
    json!({"op": "Pmin", "exp": with(e(path), bounds)})
}

fn until(op: &str, reward: &str, accumulate: &[&str], goal: &str) -> Value {
    json!({"op": op, "exp": e(reward), "accumulate": accumulate, "reach": e(goal)})
}

#[test]
fn paths_take_bounds_on_time_steps_and_rewards() {
    let first_by = |time: f64| 1.0 - (-2.0 * time).exp();
    let cost = |accumulate, bounds| json!({"reward-bounds": [{"exp": "cost", "accumulate": [accumulate], "bounds": bounds}]});
    assert_values(
        &counter(),
        &[
            (
                bounded("(F (> x 0))", json!({"time-bounds": {"upper": e("(/ 1 2)")}})),
                first_by(0.5),
            ),
            (bounded("(G (= x 0))", json!({"time-bounds": {"upper": 1}})), 1.0 - first_by(1.0)),
            (
                bounded("(U (= x 0) (= x 1))", json!({"time-bounds": {"lower": 1}})),
                1.0 - first_by(1.0),
            ),
            (
                bounded("(W (= x 0) false)", json!({"time-bounds": {"upper": 1}})),
                1.0 - first_by(1.0),
            ),
            (bounded("(F (> x 0))", cost("time", json!({"upper": 5}))), first_by(1.0)),
            (bounded("(F full)", cost("steps", json!({"upper": 6}))), 1.0),
            (bounded("(F full)", cost("steps", json!({"upper": 6, "upper-exclusive": true}))), 0.0),
            (bounded("(F full)", json!({"step-bounds": {"upper": 2}})), 0.0),
            (bounded("(F full)", json!({"step-bounds": {"upper": 3}})), 1.0),
            (e("(Pmax (R (= x 1) (< x 2)))"), 1.0),
            (e("(Pmax (= x 0))"), 1.0),
            (e("(= (Pmin (F full)) 1)"), 1.0),
            (e("(> 0.5 (Pmin (F full)))"), 0.0),
            (e("(≠ (Pmin (F full)) 1)"), 0.0),
            (e("(- 3 (Pmin (F (deadlock))))"), 2.0),
            (e("(filter count (> x 0) true)"), 3.0),
            (e("(filter max x (¬ full))"), 2.0),
            (e("(filter ∃ (∧ (initial) full) true)"), 0.0),
        ],
    );
}

#[test]
fn paths_may_be_nested_and_quantified() {
    assert_values(
        &counter(),
        &[
            (e("(Pmin (F (∧ (= x 1) (F full))))"), 1.0),
            (e("(Pmin (∧ (F (= x 1)) (G (< x 3))))"), 0.0),
            (e("(Pmin (¬ (F full)))"), 0.0),
            (e("(∀ (F full))"), 1.0),
            (e("(∃ (G (¬ full)))"), 0.0),
        ],
    );
}

#[test]
fn rewards_are_accumulated_as_the_property_says() {
    let at = |op: &str, accumulate: &[&str]| json!({"op": "Emax", "exp": e(op), "accumulate": accumulate, "time-instant": 1});
    assert_values(
        &counter(),
        &[
            (until("Emin", "1", &["time"], "full"), 1.5),
            (until("Emin", "1", &["steps"], "full"), 3.0),
            (until("Emin", "cost", &["time"], "full"), 7.5),
            (until("Emin", "cost", &["steps"], "full"), 6.0),
            (until("Emin", "cost", &["steps", "time"], "full"), 13.5),
            (until("Emin", "cost", &["exit"], "full"), 15.0),
            // A step earns after its assignments, and an exit before them.
            (until("Emin", "(* x x)", &["steps"], "full"), 14.0),
            (until("Emin", "(* x x)", &["exit"], "full"), 5.0),
            (at("cost", &["time"]), 5.0),
            (at("(ite (= x 0) 1 0)", &[]), (-2.0f64).exp()),
            (json!({"op": "Emin", "exp": "cost", "accumulate": ["steps"]}), 6.0),
            (e("(Smin full)"), 1.0),
            (e("(Smax cost)"), 5.0),
        ],
    );
}

#[test]
fn operators_agree_on_constants_and_on_variables() {
    let cases = [
        ("(% v 4)", 1.0),
        ("(% (+ v 0.5) 4)", 1.5),
        ("(trc (/ v 2))", -3.0),
        ("(floor (/ v 2))", -4.0),
        ("(ceil (/ v 2))", -3.0),
        ("(sgn v)", -1.0),
        ("(abs v)", 7.0),
        ("(pow 2 v)", 1.0 / 128.0),
        ("(log (- 1 v) 2)", 3.0),
        ("(min v (max v 2))", -7.0),
        ("(ite (⇒ (< v 0) (≥ v 0)) 1 2)", 2.0),
        ("(ite (= (av v 1) (av -7 1)) 1 2)", 1.0),
        ("(aa (aa (av (av 1 2) (av 3 4)) (+ v 8)) (+ v 7))", 3.0),
        ("(aa (ac i 9 (* i v)) (- 0 v))", -49.0),
        ("(call factorial (+ v 11))", 24.0),
        ("(+ (cos 0) (floor (log 1000 10)))", 4.0),
    ];
    let factorial = json!({
        "name": "factorial", "type": "int", "parameters": [{"name": "n", "type": "int"}],
        "body": e("(ite (≤ n 1) 1 (* n (call factorial (- n 1))))"),
    });
    let ty = json!({"kind": "bounded", "base": "int", "lower-bound": -7, "upper-bound": -6});
    // A variable that no edge assigns is folded.
    for edges in [vec![], vec![edge("", "true", "1", &[("1", "v := v")])]] {
        let model = model("ctmc", &[variable("v", ty.clone(), "-7")], &[automaton("m", &edges)]);
        let model = with(model, json!({"functions": [factorial]}));
        assert_values(&model, &cases.map(|(text, value)| (e(text), value)));
    }
}

#[test]
fn rates_and_probabilities_multiply_in_a_synchronisation() {
    let variables = [variable("x", range(2), "0"), variable("y", range(2), "0")];
    let left =
        automaton("left", &[edge("a", "(= x 0)", "2", &[("0.25", "x := 1"), ("0.75", "x := 2")])]);
    let right =
        [edge("a", "true", "1", &[("1", "y := 1")]), edge("a", "true", "3", &[("1", "y := 2")])];
    assert_values(
        &model("ctmc", &variables, &[left, automaton("right", &right)]),
        &[
            (e("(Pmin (F (∧ (= x 1) (= y 2))))"), 0.25 * 0.75),
            (until("Emin", "1", &["time"], "(> x 0)"), 1.0 / 8.0),
        ],
    );
}

#[test]
fn assignment_indices_pass_values_between_automata() {
    let array = json!({"kind": "array", "base": range(9)});
    let variables = [
        variable("x", range(9), "1"),
        variable("y", range(9), "2"),
        variable("cells", array, "(av 0 0 0)"),
        transient("wire", "int", "0"),
    ];
    let send = [("0.5", "wire := 1 @ -1; x := y"), ("0.5", "x := y; (aa cells 0) := 4")];
    let receive = [("1", "y := x; (aa cells (+ wire 1)) := (+ (+ x y) wire) @ 1; x := 9 @ 2")];
    let automata = [
        automaton("sender", &[edge("a", "(= x 1)", "1", &send)]),
        automaton("receiver", &[edge("a", "true", "1", &receive)]),
    ];
    assert_values(
        &model("ctmc", &variables, &automata),
        &[
            (e("(Pmin (F (∧ (= x 9) (= y 1))))"), 1.0),
            (e("(Pmin (F (= cells (av 0 0 4))))"), 0.5),
            (e("(Pmin (F (= cells (av 4 3 0))))"), 0.5),
            (until("Emin", "wire", &["steps"], "(= x 9)"), 0.5),
        ],
    );
}

#[test]
fn instances_have_their_own_locations_and_variables() {
    let go = |from: &str, to: &str, rate: i32, text| {
        let destinations = json!([{"location": to, "assignments": assignments(text)}]);
        json!({"location": from, "rate": {"exp": rate}, "destinations": destinations})
    };
    let unit = json!({
        "name": "unit", "variables": [variable("has_failed", json!("bool"), "false")],
        "locations": [{"name": "up"}, {"name": "down"}], "initial-locations": ["up"],
        "edges": [go("up", "down", 1, "has_failed := true"), go("down", "up", 1, ""), go("down", "up", 2, "")],
    });
    let mut model = model("ctmc", &[], &[unit]);
    model["system"] = json!({"elements": [{"automaton": "unit"}, {"automaton": "unit"}]});
    let scratch = Scratch::new();
    let path = write(&scratch, &model, &[]);
    let output = support::json(&[&path, "S=?[unit[0].down & unit[1].up & unit[1].has_failed]"]);
    assert_eq!(output["model"]["states"], 9);
    assert_near(&output["results"][0], 0.25 * 0.75, 1e-6);
}

#[test]
fn input_enabling_adds_a_loop_where_no_edge_is_enabled() {
    let variables = [variable("x", range(3), "0"), variable("y", range(1), "0")];
    let automata = [
        automaton("active", &[edge("a", "(< x 3)", "2", &[("1", "x := (+ x 1)")])]),
        automaton("passive", &[edge("a", "(= y 0)", "4", &[("1", "y := 1")])]),
    ];
    let mut model = model("ctmc", &variables, &automata);
    assert_values(&model, &[(e("(Pmin (F (= x 3)))"), 0.0)]);
    model["system"]["elements"][1]["input-enable"] = json!(["a"]);
    assert_values(&model, &[(until("Emin", "1", &["time"], "(= x 3)"), 0.125 + 0.5 + 0.5)]);
}

#[test]
fn a_restriction_selects_the_initial_states() {
    let mut model = counter();
    model["variables"][0].as_object_mut().unwrap().remove("initial-value");
    model["restrict-initial"] = json!({"exp": e("(∨ (= x 1) (= x 2))")});
    let time = until("Emin", "1", &["time"], "full");
    let over = |fun: &str| with(e(&format!("(filter {fun} 0 (initial))")), json!({"values": time}));
    assert_values(&model, &[(over("min"), 0.5), (over("max"), 1.0), (over("sum"), 1.5)]);
}

#[test]
fn a_sweep_reaches_bounds_and_constants_that_depend_on_it() {
    let constants = json!([
        {"name": "T", "type": "real"},
        {"name": "R", "type": "real"},
        {"name": "twice", "type": "real", "value": e("(* 2 R)")},
    ]);
    let model = with(counter(), json!({"constants": constants}));
    let scratch = Scratch::new();
    let by = |time| bounded("(F (> x 0))", json!({"time-bounds": {"upper": time}}));
    for (property, sweep) in [(by("T"), "T=0.5:0.5:1"), (by("twice"), "R=0.25:0.25:0.5")] {
        let output = support::json(&[&write(&scratch, &model, &[property]), "--const", sweep]);
        assert_near(&output["results"][0], 1.0 - (-1.0f64).exp(), 1e-6);
        assert_near(&output["results"][1], 1.0 - (-2.0f64).exp(), 1e-6);
    }
}

#[test]
fn a_scheduler_picks_edges_and_chance_picks_destinations() {
    let variables = [variable("x", range(4), "0"), transient("prize", "real", "0")];
    let edges = [
        edge("", "(= x 0)", "", &[("0.25", "x := 1; prize := 8"), ("0.75", "x := 2")]),
        edge("", "(= x 0)", "", &[("0.5", "x := 1"), ("0.5", "x := 3; prize := 1")]),
        edge("", "(= x 0)", "100", &[("1", "x := 4")]),
        edge("", "(= x 3)", "", &[("1", "x := 2")]),
        edge("", "(∧ (> x 0) (< x 3))", "x", &[("1", "x := 4")]),
    ];
    assert_values(
        &model("ma", &variables, &[automaton("m", &edges)]),
        &[
            (e("(Pmin (F (= x 1)))"), 0.25),
            (e("(Pmax (F (= x 1)))"), 0.5),
            // Formulas see a state in which no time passes.
            (e("(Pmax (F (= x 3)))"), 0.5),
            (until("Emin", "1", &["time"], "(= x 4)"), 0.625),
            (until("Emax", "1", &["time"], "(= x 4)"), 0.75),
            (until("Emin", "prize", &["steps"], "(= x 4)"), 0.5),
            (until("Emax", "prize", &["steps"], "(= x 4)"), 2.0),
        ],
    );
}

#[test]
fn a_scheduler_selects_a_number_after_chance_has_moved() {
    let select = |constraint| {
        let [one, two] =
            [1, 2].map(|y| format!("y := {y}; x := (trc (nondet i {constraint})) @ 1"));
        let edges = [edge("", "(= y 0)", "", &[("0.5", &one), ("0.5", &two)])];
        let variables = [variable("x", range(9), "9"), variable("y", range(2), "0")];
        model("ma", &variables, &[automaton("m", &edges)])
    };
    let mean = |op| until(op, "x", &["steps"], "(> y 0)");
    let closed = select("(∧ (≤ y i) (≤ i 4))");
    let matches = e("(Pmax (F (= x (* 2 y))))");
    assert_values(&closed, &[(mean("Emin"), 1.5), (mean("Emax"), 4.0), (matches, 1.0)]);
    // The number is real, so 0.5 lies above 0.
    assert_values(&select("(∧ (< 0 i) (< i 3))"), &[(mean("Emin"), 0.0), (mean("Emax"), 2.0)]);
}

#[test]
fn files_are_read_as_people_save_them() {
    let scratch = Scratch::new();
    let path = write(&scratch, &counter(), &[until("Emin", "1", &["time"], "(≥ x 3)")]);
    let text = std::fs::read_to_string(path).unwrap();
    let utf16: Vec<u8> =
        format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let variants = [
        format!("\u{feff}{text}").into_bytes(),
        text.replace(',', ",\r\n\t").replace('≥', "\\u2265").into_bytes(),
        utf16,
    ];
    for bytes in variants {
        assert_near(&support::result(&[&scratch.file("saved.JANI", bytes)]), 1.5, 1e-6);
    }
}
