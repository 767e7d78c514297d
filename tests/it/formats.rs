//! Explicit files, exports and Petri nets, through the binary.

use crate::support::{Scratch, assert_near, assert_refused, json, mc, result, stdout};

const DEVICE: &str = "papers/cloth-2006/device.mrm";
const NETS: [&str; 3] =
    ["tests/nets/queue.gspn", "tests/nets/queue.pnml", "tests/nets/queue.pnpro"];

#[test]
fn exports_give_the_same_answer() {
    let scratch = Scratch::new();
    for (name, format) in [("a.mrm", "mrm"), ("b.tra", "prism"), ("c.tra", "mrmc")] {
        let path = scratch.path(name);
        mc(&["export", DEVICE, "-o", &path, "--format", format]).assert().success();
        assert_near(&result(&[&path, "P=?[empty U[1,5](20,50] !intact]"]), 0.01296265338, 1e-6);
    }
}

/// The long-run law of the queue with room for `capacity` jobs, a birth-death process.
fn queue_law(capacity: u32) -> Vec<f64> {
    let mut weights = vec![1.0];
    for jobs in 1..=capacity {
        weights.push(weights[weights.len() - 1] * 2.0 / (2.25 * f64::from(jobs.min(2))));
    }
    let total: f64 = weights.iter().sum();
    weights.iter().map(|weight| weight / total).collect()
}

#[test]
fn a_queue_in_three_formats_has_its_closed_form() {
    for net in NETS {
        assert_near(&result(&[net, "S=?[free=0]", "--const", "K=6"]), queue_law(6)[6], 1e-6);
    }
}

#[test]
fn measures_and_impulses_of_immediate_transitions() {
    let law = queue_law(4);
    let jobs = (0..).zip(&law).map(|(jobs, share)| f64::from(jobs) * share).sum();
    // A job is retried a third of a time on average.
    let retries = 2.0 * (1.0 - law[4]) / 3.0;
    assert_near(&result(&[NETS[0]]), jobs, 1e-6);
    assert_near(&result(&[NETS[0], "R{\"retries\"}=?[S]"]), retries, 1e-6);
    let indices = json(&[NETS[2]]);
    for (index, expected) in [jobs, law[4], retries].into_iter().enumerate() {
        assert_near(&indices["results"][index], expected, 1e-6);
    }
}

#[test]
fn the_file_system_is_the_same_as_a_net() {
    let (net, modules) = ("papers/cloth-2006/gfs.gspn", "papers/cloth-2006/gfs.prism");
    let model = &json(&["info", net])["model"];
    assert_eq!((&model["states"], &model["transitions"]), (&38406.into(), &260885.into()));
    mc(&["equiv", net, modules, "--const", "M=80"]).assert().success();
}

#[test]
fn hopeless_input_is_refused() {
    let scratch = Scratch::new();
    let brackets = "(".repeat(200_000);
    for (name, text, cause) in [
        ("huge.tra", "STATES 4000000000\nTRANSITIONS 1\n1 2 1".to_owned(), "4000000000 states"),
        ("deep.mrm", format!("const a = {brackets}1"), "nested more than 200"),
        ("deep.gspn", format!("place a = {brackets}1"), "nested more than 200"),
        ("long.gspn", format!("place a = {}1", "-".repeat(200_000)), "nested more than 2000"),
        ("deep.pnml", "<pnml>".repeat(200_000), "nested more than 200"),
    ] {
        assert_refused(&["info", &scratch.file(name, text)], &[name, cause]);
    }
}

/// Parallel transitions with their own actions and impulses, a deadlock, variables and awkward names.
const AWKWARD: &str = r##"
rewards zeal, "a b"
variables x, on: bool
state s values -3, true reward 2 labels "all up", "#1"
state t values 70000, false reward{"a b"} 1.5
state u values 0, true labels end
s -> t rate 2 action go impulse 5
s -> t rate 3 action run
s -> u rate 1e-3 impulse{"a b"} 7
t -> s rate 0.25 action go impulse 1
"##;

#[test]
fn every_format_keeps_expectations_labels_and_variables() {
    let scratch = Scratch::new();
    let model = scratch.file("awkward.mrm", AWKWARD);
    let formulas =
        ["R=?[F end]", "R{\"a b\"}=?[C<=2]", "P=?[F=1 \"all up\" & \"#1\" & s & x=-3 & on]"];
    let expected = json(&[&[model.as_str()], &formulas[..]].concat());
    for name in ["m.tra", "m.pexp", "m.drn", "m.umb"] {
        let path = scratch.path(name);
        mc(&["export", &model, "-o", &path]).assert().success();
        let found = json(&[&[path.as_str()], &formulas[..]].concat());
        for index in 0..formulas.len() {
            let value = expected["results"][index]["value"].as_f64().unwrap();
            let distance = (found["results"][index]["value"].as_f64().unwrap() - value).abs();
            assert!(distance <= 2e-6 * value, "{name}: {} is {value}", formulas[index]);
        }
    }
    for name in ["m.tra", "m.pexp"] {
        mc(&["equiv", &model, &scratch.path(name), "--assert"]).assert().success();
        let text = std::fs::read_to_string(scratch.path(name)).unwrap();
        assert!(text.starts_with("# Transitions (CTMC)\n"), "{text}");
    }
}

#[test]
fn parallel_transitions_of_an_untyped_file_share_their_impulse() {
    let scratch = Scratch::new();
    scratch.file("m.trew", "2 1\n0 1 5\n");
    let model = scratch.file("m.tra", "2 2\n0 1 2 a\n0 1 3 b\n");
    assert_near(&result(&[&model, "R=?[F deadlock]"]), 5.0, 1e-5);
    let run = mc(&[&model, "R=?[F deadlock]"]).assert().success();
    assert!(
        String::from_utf8_lossy(&run.get_output().stderr).contains("PRISM gives it to the first")
    );
}

#[test]
fn a_label_for_every_state_takes_little_memory() {
    const STATES: usize = 40_000;
    let scratch = Scratch::new();
    let text: String =
        (0..STATES).map(|state| format!("state {state} labels l{state}\n")).collect();
    let model = scratch.file("m.mrm", text + "0 -> 7 rate 2\n");
    // As bit sets, the labels would take 200 MB.
    let (copy, limit) = (scratch.path("m.tra"), "--memory-limit=40M");
    mc(&["export", &model, "-o", &copy, limit]).assert().success();
    assert_near(&result(&[&copy, "T=?[F l7]", limit]), 0.5, 1e-6);
}

#[test]
fn faulty_explicit_files_are_refused_with_their_place() {
    let scratch = Scratch::new();
    let drn = |kind: &str, body: &str| format!("@type: {kind}\n@nr_states\n2\n@model\n{body}");
    for (name, text, cause) in [
        ("a.tra", "5000000000 5000000000\n0 1 1".to_owned(), "a.tra claims 5000000000 states"),
        ("b.tra", "ctmc\n0 4000000000 1".to_owned(), "b.tra claims 4000000001 states"),
        ("c.tra", "dtmc\n0 0 1".to_owned(), "c.tra:1: mc does not read models of type dtmc"),
        ("d.tra", "ma\n0 a\n* 1 0.5\n1 !\n* 0 1".to_owned(), "add up to 0.5"),
        (
            "a.pexp",
            "2 1\n0 1 1\n# Labels\n0=\"a\"\n# Labels\n".to_owned(),
            "a.pexp:5: this section",
        ),
        ("b.pexp", "2 1\n- 1 -\n0 1 1\n# Labels\n0=\"init\"\n0: 0".to_owned(), "different initial"),
        ("a.drn", drn("MDP", ""), "of type MDP"),
        ("b.drn", drn("CTMC", "state 0 !1\naction 0\n1 : 1\n"), "cut short"),
        ("c.drn", drn("CTMC", "state 0 !2\naction 0\n1 : 1\nstate 1 !0"), "the exit rate 2"),
        ("d.drn", drn("CTMC", "state 1 !0\n"), "d.drn:5: expected state 0"),
        ("e.drn", drn("CTMC\n@parameters\np", ""), "parameters"),
        ("a.umb", "{}".to_owned(), "no UMB archive"),
    ] {
        assert_refused(&["info", &scratch.file(name, text)], &[name, cause]);
    }
    let whole = std::fs::read("tests/cases/explicit/repair.umb").unwrap();
    assert_refused(&["info", &scratch.file("cut.umb", &whole[..whole.len() / 2])], &["cut short"]);
}

/// The header of a tar archive's member.
fn member(name: &str, size: u64) -> Vec<u8> {
    let mut header = vec![0; 512];
    header[..name.len()].copy_from_slice(name.as_bytes());
    header[124..135].copy_from_slice(format!("{size:011o}").as_bytes());
    header[148..157].copy_from_slice(b"        0");
    let sum: u32 = header.iter().map(|&byte| u32::from(byte)).sum();
    header[148..155].copy_from_slice(format!("{sum:06o}\0").as_bytes());
    header
}

#[test]
fn archives_are_not_trusted() {
    let scratch = Scratch::new();
    let huge = scratch.file("huge.umb", member("branch-to-target.bin", 8_000_000_000));
    assert_refused(
        &["info", &huge, "--memory-limit=1G"],
        &["unpacking", "huge.umb", "memory limit"],
    );
    let system = r#"{"format-version": 1, "transition-system": {"time": "stochastic", "#;
    for (index, cause) in [
        ("[".repeat(100_000), "recursion limit"),
        (format!(r##"{system}"#states": 4000000000}}}}"##), "too small for 4000000000 #states"),
        (
            format!(r##"{system}"#states": 2, "#choices": 2, "#branches": 3}}}}"##),
            "choice-to-branches",
        ),
    ] {
        let mut bytes = [member("index.json", index.len() as u64), index.into_bytes()].concat();
        bytes.resize(bytes.len().next_multiple_of(512), 0);
        assert_refused(&["info", &scratch.file("m.umb", bytes)], &["m.umb", cause]);
    }
}

#[test]
fn the_language_goes_by_the_content() {
    let scratch = Scratch::new();
    for net in &NETS[1..] {
        let copy = scratch.file("net.xml", std::fs::read(net).unwrap());
        assert_near(&result(&[&copy, "S=?[free=0]", "--const", "K=6"]), queue_law(6)[6], 1e-6);
    }
    let page = scratch.file("page.xml", "<?xml version='1.0'?><!-- <pnml> --><html/>");
    assert_refused(&["info", &page], &["root element"]);
    assert_refused(&["model.csl"], &["file of properties", "--props"]);
}

/// After the first batch, lines of a known shape skip the grammar.
#[test]
fn a_long_mrm_file_is_read_as_it_is_written() {
    const STATES: usize = 6000;
    let scratch = Scratch::new();
    let name = |state: usize| {
        if state.is_multiple_of(3) { state.to_string() } else { format!("s{state}") }
    };
    let (mut states, mut transitions) = (String::new(), String::new());
    for state in 0..STATES {
        let (own, next, on) = (name(state), name((7 * state + 1) % STATES), state % 2 == 0);
        let label = ["rate", "labels", "\"a b\""][state % 5 % 3];
        let (value, action) = (state as i32 % 11 - 1, ["impulse", "go"][state % 7 % 2]);
        states +=
            &format!("state {own} values {value}, {on} reward{{b}} {state}.5 labels {label}\n");
        transitions += &format!("{own} -> {next} rate {} action {action}", state + 1);
        transitions += &format!(" impulse{{{}}} {state}.25\n", ["a", "b"][state % 2]);
    }
    let text = format!("variables x, on: bool\nrewards a, b\n{states}{transitions}");
    let printed = stdout(&["export", &scratch.file("m.mrm", &text), "-o", "-", "--format", "mrm"]);
    assert!(printed.ends_with(&format!("\n{states}\n{transitions}")));
    let faulty = scratch.file("faulty.mrm", text + "s1 -> s3 rate 1 action go impulse{a} 0.5\n");
    assert_refused(&["info", &faulty], &["unknown state `s3`", &format!(":{}:7", 2 * STATES + 3)]);
}

#[test]
fn an_automaton_keeps_its_choices() {
    let scratch = Scratch::new();
    let modules = "ma module m x: [0..3];
        [slow] x=0 -> (x'=1); [fast] x=0 -> 0.5: (x'=1) + 0.5: (x'=2);
        <> x=1 -> 0.5: (x'=3); <> x=2 -> 4: (x'=3); endmodule
        label \"done\" = x=3;
        rewards \"cost\" [slow] true: 1; [fast] true: 4; x>0: x; endrewards";
    for model in [&scratch.file("m.ma", modules), "tests/cases/explicit/choice.drn"] {
        for copy in ["m.drn", "m.umb"].map(|name| scratch.path(name)) {
            mc(&["export", model, "-o", &copy]).assert().success();
            assert_near(&result(&[&copy, "Rmin=?[F done]"]), 3.0, 1e-5);
            assert_near(&result(&[&copy, "Rmax=?[F done]"]), 5.25, 1e-5);
        }
        assert_refused(
            &["export", model, "-o", &scratch.path("m.tra")],
            &["choice", "drn and umb"],
        );
    }
}
