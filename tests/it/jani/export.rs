//! A model that is written as JANI and read again has the same values.

use crate::support::{self, Scratch, assert_near, mc, stdout};

/// Exports `model`, and gives the path and the text.
fn exported(scratch: &Scratch, model: &str, more: &[&str]) -> (String, String) {
    let path = scratch.path("exported.jani");
    stdout(&[&["export", model, "-o", &path], more].concat());
    let text = std::fs::read_to_string(&path).unwrap();
    serde_json::from_str::<serde_json::Value>(&text).expect("it is JSON");
    (path, text)
}

#[test]
fn every_language_comes_back_bisimilar() {
    let scratch = Scratch::new();
    for name in [
        "batch.gspn",
        "tmr.gspn",
        "chart.mfm",
        "tmr.mfm",
        "choose.lares",
        "coverage.lares",
        "forkjoin.spa",
        "spawn.spa",
        "ratevar.mioa",
        "lifo.mioa",
        "fdep.arcade",
        "steps.mrm",
    ] {
        let model = format!("tests/cases/release-1/{name}");
        let (path, _) = exported(&scratch, &model, &[]);
        let [before, after] = [&model, &path].map(|it| support::json(&["info", it]));
        assert_eq!(before["model"]["states"], after["model"]["states"], "{name}");
        let verdict = stdout(&["equiv", &model, &path]);
        assert!(
            !verdict.contains("not bisimilar") && verdict.contains("bisimilar"),
            "{name}: {verdict}"
        );
    }
}

#[test]
fn priorities_and_weights_of_a_net_are_kept() {
    let scratch = Scratch::new();
    let net = scratch.file(
        "net.gspn",
        "place start = 1\nplace fork\nplace a\nplace b\nplace c\n\
         timed go: start -> fork rate 2\n\
         timed late: fork -> c rate 100\n\
         immediate left: fork -> a weight 1 priority 2\n\
         immediate right: fork -> b weight 3 * fork priority 2\n\
         immediate low: fork -> c weight 50 priority 1\n\
         label forking = fork > 0\n",
    );
    let (path, text) = exported(&scratch, &net, &[]);
    assert!(text.contains(r#""type": "ma""#));
    for (formula, value) in
        [("P=?[F b=1]", 0.75), ("P=?[F c=1]", 0.0), ("P=?[F forking]", 0.0), ("T=?[F a+b=1]", 0.5)]
    {
        assert_near(&support::result(&[&path, formula]), value, 1e-6);
    }
}

#[test]
fn operators_labels_rewards_and_initial_states_are_kept() {
    let scratch = Scratch::new();
    let model = scratch.file(
        "m.sm",
        "ctmc module m x : [-3..3]; b : bool;\n\
         [up] x<3 -> mod(x, 3) + pow(2, x+3) + round(x/2 + 2) : (x'=(2*x+2)/2) & (b'=(b <=> x>0));\n\
         [] x>-3 -> log(x+5, 3) + exp(-x) + sqrt(abs(x)) + min(1, 2, x+3) : (x'=x-1);\n\
         endmodule init x=0 | (x=1 & b) endinit\n\
         label \"x\" = b => x>1;\n\
         rewards \"r\" b : 2; [up] true : x+4; [up] b : 0.5; endrewards",
    );
    let (path, _) = exported(&scratch, &model, &[]);
    for formula in ["filter(max, P=?[G<=1 \"x\"], init)", "filter(sum, R{\"r\"}=?[C<=2], init)"] {
        let expected = support::result(&[&model, formula])["value"].as_f64().unwrap();
        assert_near(&support::result(&[&path, formula]), expected, 1e-9 * expected);
    }
}

#[test]
fn an_initial_distribution_becomes_an_immediate_edge() {
    let scratch = Scratch::new();
    let model = scratch.file(
        "m.mrm",
        "state a reward 2\nstate b\nstate c labels done\ninitial a 0.25, b 0.75\n\
         a -> c rate 1 impulse 4\nb -> c rate 2\n",
    );
    let (path, _) = exported(&scratch, &model, &[]);
    assert_near(&support::result(&[&path, "R=?[F done]"]), 0.25 * 6.0, 1e-6);
}

#[test]
fn open_choices_stay_open_unless_they_are_resolved() {
    let (scratch, model) = (Scratch::new(), "tests/cases/jani/gamble.jani");
    let (path, _) = exported(&scratch, model, &[]);
    assert_near(&support::result(&[&path, "Pmin=?[F won]"]), 0.25, 1e-6);
    assert_near(&support::result(&[&path, "Pmax=?[F won]"]), 0.5, 1e-6);
    assert_near(&support::result(&[&path, "R{\"prize\"}max=?[C]"]), 2.0, 2e-6);
    let (path, _) = exported(&scratch, model, &["--resolve", "uniform"]);
    assert_near(&support::result(&[&path, "P=?[F won]"]), 0.375, 1e-6);
}

#[test]
fn a_synchronisation_with_too_many_combinations_is_written_by_its_states() {
    let module = |i| format!("module m{i} [a] x<1 -> (x'=1); [a] x>{i}+1 -> true; endmodule\n");
    let modules: String = (0..20).map(module).collect();
    let scratch = Scratch::new();
    let model =
        scratch.file("m.sm", format!("ctmc global x : [0..1]; label \"end\" = x=1;\n{modules}"));
    let path = scratch.path("m.jani");
    let run = mc(&["export", &model, "-o", &path]).assert().success();
    assert!(String::from_utf8_lossy(&run.get_output().stderr).contains("state by state"));
    assert_near(&support::result(&[&path, "T=?[F end]"]), 1.0, 1e-6);
}
