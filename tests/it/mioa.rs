//! MIOA, and the closing of I/O-IMCs.

use crate::support::{Scratch, assert_near, assert_refused, json, mc, result};

const FIGURE_5: &str = include_str!("../../papers/kuntz-haverkort/figure5.mioa");

/// An automaton with these variables, which does `effect` once, at rate 1.
fn once(declarations: &str, variables: &str, effect: &str) -> String {
    format!(
        "{declarations}\nioimc: A\n signature:\n  markovian: go = 1\n variables:\n  over: Bool := false\n  {variables}\n \
         transitions:\n  markovian: go\n  precondition: !over\n  effect:\n   over := true\n{effect}\n"
    )
}

#[track_caller]
fn assert_value(text: &str, formula: &str, expected: f64) {
    let scratch = Scratch::new();
    assert_near(
        &result(&[&scratch.file("m.mioa", text), formula]),
        expected,
        1e-6 * expected.max(1.0),
    );
}

#[track_caller]
fn assert_fault(text: &str, words: &[&str]) {
    let scratch = Scratch::new();
    assert_refused(&[&scratch.file("m.mioa", text), "P=?[F true]"], words);
}

#[test]
fn figure_5_loads_as_printed_once_its_rate_has_a_value() {
    let listing = FIGURE_5.replace(" = 1/2000", "");
    let lines = (1..).zip(listing.lines().skip(2));
    let numbered: String =
        lines.map(|(number, line)| format!("{:5}{line}\n", format!("({number})"))).collect();
    let scratch = Scratch::new();
    let file = scratch.file("m.mioa", numbered);
    assert_refused(&["info", &file], &["the rate `λ` has no value", "--const λ="]);
    assert_near(&result(&[&file, "P=?[F<=1 DOWN]", "--const", "λ=2"]), 1.0 - (-2.0f64).exp(), 1e-6);
}

#[test]
fn composition_synchronises_and_hiding_parts() {
    let repairer = "ioimc: R signature: input: failed? output: repaired! markovian: mu = 1/500\n\
        variables: s: 0..2 := 0 transitions: input: failed? effect: s := 1\n\
        markovian: mu precondition: s = 1 effect: s := 2\n\
        output: repaired! precondition: s = 2 effect: s := 0\n";
    let both = format!("{FIGURE_5}{repairer}");
    assert_value(&format!("{both}ioimc: S parallel IOIMC2MIOA R"), "S=?[DOWN]", 0.2);
    assert_value(
        &format!("{both}ioimc: H hide failed! in IOIMC2MIOA\nparallel H || R"),
        "S=?[DOWN]",
        1.0,
    );
    // The hidden `up!` is still a step, and the delays are none.
    assert_value(&both, "P=?[prog{failed!; repaired!; Act; test(i1); failed!} DOWN]", 1.0);
    assert_value(&both, "P=?[prog{failed!; repaired!; failed!} true]", 0.0);
    assert_value(&both, "P=?[path{(UP,λ) failed mu repaired} S>0.1[DOWN] & i2]", 1.0);
    let scratch = Scratch::new();
    let file = scratch.file("m.mioa", both);
    assert_refused(&[&file, "P=?[prog{Act*; up!} true]"], &["`up` is hidden"]);
    assert_refused(&[&file, "P=?[prog{mu} true]"], &["`mu` is a delay"]);
}

#[test]
fn statements_end_by_indentation_or_by_a_word() {
    let variables = "n: Int := 0  a: Array[3: Int[0..9]] := 1  q: Queue[3: Int] := empty";
    let indented = "   for i in 1..3\n    a(i) := a(i) + i\n    if i = 1\n     skip\n    else if i = 2\n     insert(i, q)\n    \
        else\n     q := insert(q, 7)\n   while !is_empty(q) do\n    n := 10*n + head(q)\n    remove(q)\n   n := n + sum(i in 1..3: a[i])";
    let worded = "for i in 1..3 do a := put(a, i, get(a, i) + i)\nif i = 2 then insert(i, q) else if i = 3 then\n\
        insert(7, q) fi od\nwhile 7 ∈ q do let h := head(q); n := 10*n + h; remove(q) end n := n + 9";
    for effect in [indented, worded] {
        assert_value(&once("", variables, effect), "P=?[F n = 36 & a[3] = 4 & q.length = 0]", 1.0);
    }
}

#[test]
fn rates_may_be_variables_and_actions_indexed() {
    let faster = "ioimc: A signature: markovian: r = 1 variables: n: Nat := 0\n\
        transitions: markovian: r precondition: n < 3 effect: n := n + 1; r := 2 * r\n\
        reward cost = r\nreward cost = 10 on r";
    assert_value(faster, "T=?[F n = 3]", 1.75);
    assert_value(faster, "R=?[F r = 8]", 33.0);
    let race = "const N = 3\nioimc: Runner(k: 1..N) signature: output: won(k)! markovian: run = k\n\
        variables: s: 0..2 := 0 transitions: markovian: run precondition: s = 0 effect: s := 1\n\
        output: won(k)! precondition: s = 1 effect: s := 2\n\
        ioimc: Judge signature: input: won(N : Int)? variables: first: 0..N := 0\n\
        transitions: input: won(i)? effect: if first = 0 then first := i\n\
        label in_goal(k: 1..N) = Runner[k].s = 2";
    for formula in
        ["P=?[F first = 2]", "P=?[prog{won[2]!} in_goal[2]]", "P=?[prog{won_2} Runner[2].s = 2]"]
    {
        assert_value(race, formula, 1.0 / 3.0);
    }
}

const STACK: &str = "datatype Stack\n functions\n  nil: -> Stack\n  push: Int × Stack → Stack\n  pop: Stack -> Stack\n  \
    top: Stack -> Int\n  size: Stack -> Int\n  without: Stack * Int -> Stack\n  spin: Int -> Int\n axioms\n  \
    pop(push(x, s)) = s\n  top(push(x, s)) = x\n  size(nil) = 0\n  size(push(x, s)) = 1 + size(s)\n  \
    without(push(x, s), x) = s\n  x != y -> without(push(x, s), y) = push(x, without(s, y))\n  spin(x) = spin(x)\n \
    sideconditions\n  top(nil) = ⊥";

#[test]
fn datatypes_are_rewritten_by_their_axioms() {
    let text = format!(
        "{STACK}\nioimc: A signature: markovian: put(2: Int) = 1, take = 4 variables: s: Stack := nil transitions:\n\
         markovian: put(i) precondition: size(s) < 2 effect: s := push(i, s)\n\
         markovian: take precondition: s != nil effect: s := pop(s)\n\
         label two_on_top = s != nil & top(s) = 2\nlabel odd = s = push(1, push(2, nil)) & without(s, 2) = push(1, nil)"
    );
    assert_value(&text, "S=?[two_on_top]", 3.0 / 14.0);
    assert_value(&text, "S=?[odd]", 1.0 / 28.0);
    let scratch = Scratch::new();
    assert_eq!(json(&["info", &scratch.file("m.mioa", text)])["model"]["states"], 7);
    for (effect, cause) in [
        ("s := push(top(s), s)", "`top(nil)` is undefined"),
        ("s := pop(s)", "no axiom applies to `pop(nil)`"),
        ("s := push(true, s)", "expected a whole number"),
        ("s := push(spin(1), s)", "endless loop"),
    ] {
        assert_fault(&once(STACK, "s: Stack := nil", &format!("   {effect}")), &[cause]);
    }
}

#[test]
fn whatever_tells_symbols_apart_ends_their_symmetry() {
    let scratch = Scratch::new();
    let system = |effect: &str| {
        format!(
            "type T = {{a, b, c}}\nioimc: A signature: markovian: set(T) = 1, reset = 2\n\
             variables: on: Array[T: Bool] := false  next: Array[T: T | {{none}}] := none transitions:\n\
             markovian: set(i) precondition: !on[i] effect: on[i] := true\n\
             markovian: reset effect: {effect}\nlabel two = count(i in T: on[i]) = 2"
        )
        .replace("  next: Array[T: T | {none}] := none", if effect.contains("next") { " next: Array[T: T | {none}] := none" } else { "" })
    };
    for effect in [
        "on := false",
        "on[a] := false",
        "let more := true; for i in T do if on[i] & more then on[i] := false; more := false end end",
        "on := false\nmarkovian: set(i) precondition: on[i] effect: next[i] := i",
    ] {
        let file = scratch.file("m.mioa", system(effect));
        for formula in ["P=?[F[1,1] two]", "P=?[F[1,1] on.b]", "P=?[path{Act set_c} two]"] {
            let (reduced, flat) =
                (json(&[&file, formula]), json(&[&file, formula, "--all-states"]));
            assert_eq!(reduced["model"], flat["model"], "{effect}");
            let [a, b] = [&reduced, &flat].map(|it| it["results"][0]["value"].as_f64().unwrap());
            assert!((a - b).abs() < 2e-6, "{effect}, {formula}: {a} and {b}");
        }
    }
}

#[test]
fn a_choice_is_refused_only_if_the_formula_can_tell() {
    let scratch = Scratch::new();
    let file = scratch.file(
        "m.mioa",
        "ioimc: A signature: output: left!, right! markovian: go = 1, idle = 1 variables: s: 0..4 := 0 transitions:\n\
         markovian: go precondition: s = 0 effect: s := 1\nmarkovian: idle precondition: s = 2\n\
         output: left! precondition: s = 1 effect: s := 2\noutput: right! precondition: s = 1 effect: s := 3\n\
         label chosen = s > 1\nlabel went_left = s = 2",
    );
    assert_near(&result(&[&file, "T=?[F chosen]"]), 1.0, 1e-6);
    assert_near(
        &result(&[&file, "P=?[prog{left + right}[0,1] true]"]),
        1.0 - (-1.0f64).exp(),
        1e-6,
    );
    for formula in [
        "P=?[F went_left]",
        "P=?[prog{left} true]",
        "P=?[F deadlock]",
        "P=?[F chosen & P>0[X true]]",
    ] {
        assert_refused(
            &[&file, formula],
            &["a nondeterministic choice matters", "--resolve uniform"],
        );
        assert_near(&result(&[&file, formula, "--resolve", "uniform"]), 0.5, 1e-6);
    }
}

#[test]
fn faults_in_effects_name_the_place_and_the_state() {
    let variables = "n: 0..3 := 0  q: Queue[2: Int] := empty  a: Array[2: Bool] := false";
    for (effect, cause) in [
        ("while true do skip", "endless loop"),
        ("for i in 1..3 do insert(i, q)", "queue overflow: [1,2,3] exceeds the capacity of 2"),
        ("n := head(q)", "the queue is empty"),
        ("n := n + 4", "expected a whole number in 0..3, found 4"),
        ("a(3) := true", "an index that is a whole number in 1..2, found 3"),
        ("if n then skip", "expected true or false, found 0"),
    ] {
        assert_fault(
            &once("", variables, &format!("   {effect}")),
            &["m.mioa:13", cause, "`go` of A(over=true"],
        );
    }
}

#[test]
fn faults_in_signatures_and_compositions_are_named() {
    let speaker = |name: &str| format!("ioimc: {name} signature: output: a! transitions:\n");
    for (text, cause) in [
        (speaker("A") + &speaker("B"), "`a` is an output of both `A` and `B`"),
        (speaker("A") + "output: b!", "does not declare `b` as an output"),
        (speaker("A") + "input: a?", "does not declare `a` as an input"),
        (speaker("A") + "output: a!", "a cycle of immediate actions lets no time pass: `a`"),
        (speaker("A") + "hide b!", "unknown action `b`"),
        (speaker("A") + "parallel A, A", "twice"),
        (speaker("A") + "parallel A, B", "unknown automaton `B`"),
        (speaker("A") + "output: a! effect: x := 1", "unknown name `x`"),
        (speaker("A") + "output: a! effect: " + &"if true then ".repeat(500), "nested more than"),
        (
            "ioimc: A signature: input: a? transitions: input: a? precondition: true".into(),
            "always enabled",
        ),
        (
            "ioimc: A signature: input: a(1..2)? transitions: input: a(3)?".into(),
            "no action with these indices",
        ),
        (
            "ioimc: A variables: a: Array[2000000000: Bool] := false transitions:".into(),
            "the limit",
        ),
        (once("", "q: Queue[1: {x}] := empty", "   insert(1, q)"), "expected one of [x], found 1"),
        (once("", "", "label l = over reward r = 1 on go(l + 1)"), "unknown name `l`"),
        (String::new(), "declares no automaton"),
    ] {
        assert_fault(&text, &[cause]);
    }
}

#[test]
fn vanishing_states_do_not_count_against_the_limit_on_states() {
    let scratch = Scratch::new();
    let model = scratch.file(
        "m.mioa",
        "ioimc: A signature: markovian: fill = 1 internal: drain variables: n: Int := 0 transitions:\n\
         markovian: fill effect: n := 40000\ninternal: drain precondition: n > 1 effect: n := n - 1",
    );
    let value = result(&[&model, "P=?[F<=1 n = 1]", "--max-states", "2"]);
    assert_near(&value, 1.0 - (-1.0f64).exp(), 1e-6);
}

#[test]
fn a_real_that_never_changes_is_a_constant() {
    let model = |effect| once("", "pace: Real := 2", effect);
    for effect in ["   pace := 2", "   if !over then pace := 3", "   pace := pace * 1"] {
        assert_value(&model(effect), "P=?[F<=pace over]", 1.0 - (-2.0f64).exp());
        let scratch = Scratch::new();
        json(&[&scratch.file("m.mioa", model(effect)), "P=?[F over]", "--const", "pace=2"]);
    }
    assert_value(&model("   pace := 3"), "P=?[F<=1 pace = 3]", 1.0 - (-1.0f64).exp());
}

#[test]
fn marks_tell_the_kinds_of_actions_in_a_signature_without_headings() {
    let text = "ioimc A signature a! t; lam = 2 variables x: 0..3 := 0 transitions
                  Markovian lam precondition x = 0 effect x := 1;
                  Internal t precondition x = 1 effect x := 2;
                  Output a precondition x = 2 effect x := 3;
                ioimc B signature a? variables seen: Bool := false transitions
                  Input a effect seen := true";
    assert_value(text, "T=?[F seen]", 0.5);
}

#[test]
fn create_makes_arrays() {
    for (variables, effect, holds) in [
        ("z: Array[Bool] := put(create(2, 3), 3, true)", "skip", "!z[2] & z[3]"),
        ("z: Array[3: 5..9] := 7", "z := put(create(1, 3), 2, 9)", "z[1] = 5 & z[2] = 9"),
        ("z: Array[{u, v}] := create(1, 2)", "z(upper(z)) := v", "z[1] = u & z[2] = v"),
    ] {
        let text = once("", variables, &format!("   {effect}"));
        assert_value(&text, &format!("P=?[F over & {holds}]"), 1.0);
    }
    assert_fault(&once("", "z: Array[Bool] := false", ""), &["no indices", "create(1, N)"]);
}

#[test]
fn one_run_reports_every_wrong_name_and_no_consequence() {
    let text = "const N = nine
        type T = Bol
        ioimc: A
          signature: markovian: go = 1
          variables: up: Bool := true  t: T := true  n: 0..N := 0  m: 0..1 := zero
                     q: Queue[2: Bool] := empty
          transitions:
            markovian: go precondition: upp & t & n > 0 effect: mm := 1; insert(up, qq)
            markovian: og
        label l = A.dwn | A.t
        reward r = 1 on gone";
    let scratch = Scratch::new();
    let run = mc(&["info", &scratch.file("m.mioa", text)]).assert().code(2);
    let message = String::from_utf8_lossy(&run.get_output().stderr);
    let names = ["nine", "Bol", "zero", "upp", "mm", "qq", "og", "A.dwn", "gone"];
    assert_eq!(message.matches("Error:").count(), names.len(), "{message}");
    assert!(names.iter().all(|name| message.contains(&format!("`{name}`"))), "{message}");
}
