//! What SPA, LARES, MIOA and `.mfm` have in common: warnings about slips, choices, and the order of states.

use crate::support::{Scratch, assert_near, mc, result};

/// The lines of the warnings that `mc info` has for a file, without its folder.
fn warnings(path: &str) -> String {
    let run = mc(&["info", path, "--max-states", "2000"]).output().unwrap();
    let text = String::from_utf8(run.stderr).unwrap();
    let lines = text.split("Error:").next().unwrap().lines();
    lines
        .map(|line| line.replace(&format!("Warning: {path}:"), "").trim().to_owned() + "\n")
        .collect()
}

#[track_caller]
fn assert_warns(name: &str, text: &str, expected: &[&str]) {
    let scratch = Scratch::new();
    let found = warnings(&scratch.file(name, text));
    assert_eq!(found.lines().count(), expected.len(), "{found}");
    assert!(found.lines().zip(expected).all(|(line, start)| line.starts_with(start)), "{found}");
}

#[test]
fn slips_in_spa() {
    let text = "const spare = 1; // spare
System := hide tock in Unit |[fail, mend, fial]| Crew
Unit := (fail, 1); (mend, 1); Unit + (tick, 1); Unit
Crew := (fail, 1); (mned, 1); Crew
Crow := (rest, 1); Crow";
    let expected = [
        "5:1: `System` never reaches the process `Crow`",
        "Help: did you mean `Crew`?",
        "1:7: nothing uses the constant `spare`",
        "2:37: the right side has no action `mend`",
        "Help: did you mean `mned`?",
        "2:43: neither side has an action `fial`",
        "Help: did you mean `fail`?",
        "2:16: there is no action `tock` to hide",
        "Help: did you mean `tick`?",
    ];
    assert_warns("m.spa", text, &expected);
}

#[test]
fn slips_in_lares() {
    let text = "Behavior B(pace=1) {
Transitions from up -> down, delay exponential 1
Transitions from dwon if <fix> -> up
}
Module Idle : B {}
System S : B {}";
    let expected = [
        "1:12: nothing uses the parameter `pace`",
        "5:8: nothing uses the definition `Idle`",
        "3:18: no transition leads to `dwon`",
        "Help: did you mean `down`?",
        "3:27: no guard triggers `<fix>`",
    ];
    assert_warns("m.lares", text, &expected);
}

#[test]
fn slips_in_mioa() {
    let text = "ioimc A signature failed! wear = 1 rest = 1
variables s: {up, worn, down} := up  n: Int := 0
transitions markovian wear effect s := worn output failed precondition s = worn effect s := up
ioimc B signature faild? transitions";
    let expected = [
        "4:19: no automaton outputs the input `faild`",
        "Help: did you mean `failed`?",
        "1:36: `rest` has no transition",
        "2:38: nothing uses the variable `n`",
        "2:25: `s` never becomes `down`",
    ];
    assert_warns("m.mioa", text, &expected);
}

#[test]
fn slips_in_mfm() {
    let text = "var k: 0..1
chart C
  state idle, busy.a, busy.b, gone
  idle -> busy rate 1
  busy -> gone rate 1
end
chart D
  state s
end
system C";
    let expected = [
        "3:23: no edge leads to `busy.b`",
        "Help: did you mean `busy.a`?",
        "7:7: nothing uses the submodel `D`",
        "1:5: nothing uses the variable `k`",
    ];
    assert_warns("m.mfm", text, &expected);
}

#[test]
fn a_constant_that_a_formula_uses_is_no_slip() {
    let scratch = Scratch::new();
    let file = scratch.file("m.spa", "const limit = 1; P := (a, 1); stop");
    mc(&[&file, "P=?[F<=limit !P]"]).assert().success().stderr("");
}

#[test]
fn the_models_of_the_first_release_have_no_slips() {
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/cases/release-1");
    let mut checked = 0;
    for entry in std::fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path().to_str().unwrap().to_owned();
        if [".spa", ".lares", ".mioa", ".mfm"].iter().any(|end| path.ends_with(end)) {
            assert_eq!(warnings(&path), "", "{path}");
            checked += 1;
        }
    }
    assert!(checked > 10);
}

/// Programs find the labels and the states of an export by their numbers.
#[test]
fn exports_keep_the_order_of_the_first_release() {
    for (model, line) in [
        ("forkjoin.spa", "actions arrive, redo, a, pass, b"),
        ("tmr.spa", "actions fail, mend, rot, burn, smend"),
        ("chart.mfm", "actions abort, cut, deliver"),
        ("tmr.mfm", "state 1 values 1, 0, 1, 0, 0 labels"),
        ("tmr.mioa", "labels \"Crew.done\", \"Crew.sbad\", down"),
        ("tmr.mioa", "state 14 values 6, 6, 4, 2, 1, 2, 0, false, true"),
        ("fdep.arcade", "state 1 values false, 0, false, 0, true, 0, false, true, 0, false, 0,"),
    ] {
        let scratch = Scratch::new();
        let (model, file) = (format!("tests/cases/release-1/{model}"), scratch.path("m.mrm"));
        mc(&["export", &model, "-o", &file, "--resolve", "uniform"]).assert().success();
        let text = std::fs::read_to_string(file).unwrap();
        assert!(text.lines().any(|it| it.starts_with(line)), "{line} is not in {text}");
    }
}

/// One choice leads to the goal with probability 1/4, the other, of the weighted moves, with 2/3.
#[test]
fn a_question_mark_is_a_choice_beside_the_weighted_moves() {
    let spa = "System := P |[try]| Coin
        P := (*try, ?*); stop + (*a, 2*); Goal + (*b, 1*); stop
        Coin := (*try, 1*); Goal + (*try, 3*); stop
        Goal := (idle, 1); Goal
        label goal = Goal";
    let lares = "Behavior P { Transitions from s if <try> -> t, weight ? -> won, weight 2 -> t, weight 1 }
        Behavior Coin { Transitions from s if <try> -> won, weight 1 if <try> -> t, weight 3 }
        System S : P, Coin { true guards sync{P.<try>, Coin.<try>} Condition goal = P.won | Coin.won }";
    let chart = "chart C\nstate s, won, lost\ndecision d\ns -> d weight ?\nd -> won probability 0.25
        d -> lost otherwise\ns -> won weight 2\ns -> lost weight 1\nend\nsystem C\nlabel goal = C.won";
    let net = "net N\nplace s = 1, won, lost\nimmediate try: s -> lost weight ?
        immediate a: s -> won weight 2\nimmediate b: s -> lost weight 1\nend
        automaton Coin\nstate s, won\ns -> won weight 1 action try\ns -> s weight 3 action try\nend
        system N |[try]| Coin\nlabel goal = N.won = 1 | Coin.won";
    let scratch = Scratch::new();
    for (name, text) in [("m.spa", spa), ("m.lares", lares), ("m.mfm", chart), ("m.mfm", net)] {
        let file = scratch.file(name, text);
        assert_near(&result(&[&file, "Pmin=?[F goal]"]), 1.0 / 4.0, 1e-6);
        assert_near(&result(&[&file, "Pmax=?[F goal]"]), 2.0 / 3.0, 1e-6);
        assert_near(&result(&[&file, "P=?[F goal]", "--resolve", "uniform"]), 11.0 / 24.0, 1e-6);
    }
}

#[test]
fn survivability_is_that_of_the_worst_scheduler() {
    let model = "Down := (call, 1); ((*a, ?*); Up + (*b, ?*); (wait, 1); Up)\nUp := stop";
    let specification = "disasters.out = 'Down'\nservices.up = 'Up'
        require = { disaster = 'out', service = 'up', time = 2, probability = 0.7 }";
    let scratch = Scratch::new();
    let files = [scratch.file("m.spa", model), scratch.file("s.toml", specification)];
    let recovery = result(&["survive", &files[0], &files[1]]);
    assert_near(&recovery, 1.0 - 3.0 * (-2.0f64).exp(), 1e-6);
    assert_eq!(recovery["verdict"], "fails");
}

#[test]
fn listed_states_keep_the_order_of_the_first_release() {
    // A failure of the fan takes more signals than one of the processor, so it comes later.
    let model = "tests/cases/release-1/fdep.arcade";
    let listed = result(&[model, "S=?[down]", "--all-states"]);
    let name = listed["states"][1]["name"].as_str().unwrap();
    assert!(name.starts_with("(fan.failed=false") && name.contains("cpu.failed=true"), "{name}");
}
