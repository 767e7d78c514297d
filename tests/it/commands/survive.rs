//! `mc survive`, on a model whose answers have closed forms.

use serde_json::Value;

use super::{decayed, read, records};
use crate::support::{Scratch, assert_near, assert_refused, json, mc};

/// In the long run the states have the shares 4/7, 1/7 and 2/7.
const MODEL: &str = "state up\nstate dented reward 1\nstate wrecked reward 4\n\
    up -> dented rate 1\nup -> wrecked rate 1\ndented -> up rate 4\nwrecked -> up rate 2\n";

fn specification(scratch: &Scratch, bounds: &[&str]) -> String {
    let sets = "[disasters]\nhit = '!up'\n[services]\nfull = 'up'\n";
    let require = |bounds| format!("[[require]]\ndisaster = 'hit'\nservice = 'full'\n{bounds}\n");
    scratch.file("spec.toml", sets.to_owned() + &bounds.iter().map(require).collect::<String>())
}

fn assess(model: &str, bounds: &[&str]) -> Value {
    let scratch = Scratch::new();
    json(&["survive", &scratch.file("model.mrm", model), &specification(&scratch, bounds)])
}

#[track_caller]
fn assert_shortest(result: &Value, truth: f64) {
    let [after, by] =
        ["shortest_time_above", "shortest_time"].map(|key| result[key].as_f64().unwrap());
    assert!(after <= truth && truth <= by && by - after <= 1e-3 * by, "{truth} and {result}");
}

#[test]
fn the_worst_state_decides() {
    let output = assess(MODEL, &["time = 2\nprobability = 0.9", "time = 1\nprobability = 0.95"]);
    let [met, missed] = [0, 1].map(|index| &output["results"][index]);
    assert_near(met, decayed(2.0, 2.0), 1e-6);
    assert_eq!(
        [&met["name"], &met["worst_state"], &met["verdict"]],
        ["hit/full", "wrecked", "holds"]
    );
    assert_shortest(met, -f64::ln(0.1) / 2.0);
    assert_shortest(missed, -f64::ln(0.05) / 2.0);
    assert_eq!([&missed["verdict"], &output["verdict"]], ["fails", "fails"]);
    assert_near(&output["long_run"], 5.0 / 7.0, 1e-6);
}

#[test]
fn a_reward_bound_caps_the_probability() {
    let output = assess(
        MODEL,
        &["time = 3\nreward = 2\nprobability = 0.7", "reward = 2\nprobability = 0.5"],
    );
    assert_near(&output["results"][0], decayed(2.0, 0.5), 1e-6);
    assert_eq!(output["results"][0]["shortest_time"], "inf");
    assert_shortest(&output["results"][1], f64::ln(2.0) / 2.0);
}

#[test]
fn certainty_comes_from_the_graph() {
    let output = assess(MODEL, &["probability = 1", "time = 100\nprobability = 1"]);
    assert_eq!([0, 1].map(|index| &output["results"][index]["verdict"]), ["holds", "fails"]);
    assert_eq!(output["results"][0]["shortest_time"], "inf");
}

#[test]
fn a_disaster_that_does_not_recur_has_no_long_run() {
    let once = "state down\nstate up\ndown -> up rate 1e-4\n";
    let output = assess(once, &["probability = 0.5"]);
    assert!(output["long_run"].is_null());
    assert_shortest(&output["results"][0], f64::ln(2.0) * 1e4);
}

#[test]
fn reports_and_status() {
    let scratch = Scratch::new();
    let (model, page, table) =
        (scratch.file("m.mrm", MODEL), scratch.path("p.html"), scratch.path("t.csv"));
    let file = specification(&scratch, &["time = 3\nreward = 2\nprobability = 0.7"]);
    mc(&["survive", &model, &file, "--assert", "--all-states", "--html", &page, "--csv", &table])
        .assert()
        .code(1);
    let rows = records(&read(&table));
    let verdicts: Vec<_> =
        rows.iter().map(|row| (&row["state"][..], &row["verdict"][..])).collect();
    assert_eq!(verdicts, [("", "fails"), ("dented", "holds"), ("wrecked", "fails")]);
    assert_eq!(read(&page).matches("<svg").count(), 2, "a curve and a heat map");
}

#[test]
fn nothing_is_vacuously_survivable() {
    let scratch = Scratch::new();
    let model = scratch.file("model.mrm", MODEL);
    let good = read(&specification(&scratch, &["time = 2\nprobability = 0.9"]));
    for (from, to, words) in [
        ("'!up'", "'up & dented'", "no reachable state"),
        ("'!up'", "'wreked'", "did you mean `wrecked`"),
        ("disaster = 'hit'", "disaster = 'hot'", "unknown disaster"),
        ("0.9", "90", "not in [0,1]"),
        ("0.9", "0,9", "decimal comma"),
        ("time = 2", "time = -2", "0 or more"),
        ("time", "tme", "did you mean `time`"),
        ("probability = 0.9", "", "no `probability`"),
        (&good[good.find("[[").unwrap()..], "", "requires nothing"),
    ] {
        assert_refused(
            &["survive", &model, &scratch.file("bad.toml", good.replace(from, to))],
            &[words],
        );
    }
}

/// The first result for a disaster and the service `init`, within time 2.
fn recovery(name: &str, model: &str, disaster: &str) -> Value {
    let scratch = Scratch::new();
    let good = read(&specification(&scratch, &["time = 2\nprobability = 0.5"]));
    let spec = scratch.file("s.toml", good.replace("!up", disaster).replace("'up'", "'init'"));
    json(&["survive", &scratch.file(name, model), &spec])["results"][0].take()
}

#[test]
fn the_initial_state_need_not_reach_a_disaster() {
    let two_repairs = 1.0 - 3.0 * (-2.0f64).exp();
    let mioa = "ioimc A signature mend = 1 variables q: Queue[2: {a, b}] := empty transitions
                markovian mend precondition !is_empty(q) effect remove(q)";
    let lares = "Behavior B { State ok, one, two Transitions from two -> one, delay exponential 1
                 Transitions from one -> ok, delay exponential 1 } System S : B {}";
    let arcade = "COMPONENT: a, b\nTIME-TO-FAILURE: exp(0)\nTIME-TO-REPAIR: exp(1)\n\
                  RU: r\nCOMPONENTS: a, b\nSTRATEGY: FCFS";
    let mfm =
        "var bad\nautomaton M\nstate s\ns -> s rate 1 when bad > 0 do bad = bad - 1\nend\nsystem M";
    let prism = "ctmc module m ok: [0..2] init 2; bad: [0..2];
                 [] bad > 0 -> 1: (bad'=bad-1) & (ok'=ok+1); endmodule";
    for (name, model, disaster, states) in [
        ("m.gspn", "place ok = 2, bad\ntimed mend: bad -> ok rate 1", "bad >= 1", 2),
        ("m.gspn", "place bad, order\ntimed mend: bad + order -> rate 1", "bad = 2", 1),
        (
            "m.gspn",
            "place ok = 2, bad\ntimed f: ok -> bad rate 0\ntimed m: bad -> ok rate 1",
            "ok = 0",
            1,
        ),
        ("m.prism", prism, "bad = 2", 1),
        ("m.spa", "P(n [2]) := [n > 0] -> (mend, 1); P(n - 1)", "n = 2", 1),
        ("m.lares", lares, "B.two", 1),
        ("m.mfm", mfm, "bad = 2", 1),
        ("m.mioa", mioa, "q.length = 2", 4),
        ("m.arcade", arcade, "a.down & b.down", 2),
    ] {
        let result = recovery(name, model, disaster);
        assert_near(&result, two_repairs, 1e-6);
        assert_eq!(result["disaster_states"], states, "{model}");
    }
}

#[test]
fn a_disaster_needs_finitely_many_states_and_some() {
    let scratch = Scratch::new();
    let good = read(&specification(&scratch, &["probability = 0.5"])).replace("'up'", "'n = 0'");
    for (name, model, words) in [
        ("m.gspn", "place n\ntimed mend: n -> rate 1", "nothing bounds `n`"),
        ("m.spa", "P(n [2]) := [n > 0] -> (mend, 1); P(n - 1)", "no reachable state"),
    ] {
        let spec = scratch.file("s.toml", good.replace("!up", "n > 2"));
        assert_refused(&["survive", &scratch.file(name, model), &spec], &[words]);
    }
}

#[test]
fn a_disaster_may_strike_where_no_time_passes() {
    let automaton = "ma module m b: [0..2]; w: [0..2];
        [slow] b>0 & w=0 -> (w'=1); [fast] b>0 & w=0 -> (w'=2);
        <> w=1 & b>0 -> 1: (w'=0) & (b'=b-1); <> w=2 & b>0 -> 3: (w'=0) & (b'=b-1); endmodule";
    assert_near(&recovery("m.ma", automaton, "b = 2 & w = 0"), 1.0 - 3.0 * (-2.0f64).exp(), 1e-6);

    let scratch = Scratch::new();
    let good = read(&specification(&scratch, &["probability = 0.5"]));
    let spec = scratch.file("s.toml", good.replace("!up", "bad = 2").replace("'up'", "'init'"));
    let net =
        "place ok = 2, bad, busy\nimmediate start: bad -> busy\ntimed mend: busy -> ok rate 1";
    assert_refused(&["survive", &scratch.file("m.gspn", net), &spec], &["leave them at once"]);
}

#[test]
fn the_search_for_a_shortest_time_ends_in_a_safe_range() {
    let scratch = Scratch::new();
    let net = "place p = 1, v, a, b, done\ntimed go: p -> v rate 9
        immediate sure: v -> a weight ?\nimmediate risky: v -> b weight ?
        timed ta: a -> done rate 1\ntimed tb: b -> done rate 5\ntimed back: b -> v rate 5
        reward cost = a + 3*b";
    let good = read(&specification(&scratch, &["time = 2\nreward = 1\nprobability = 0.5"]));
    let spec = scratch.file("s.toml", good.replace("!up", "p = 1").replace("'up'", "'done = 1'"));
    let result = &json(&["survive", &scratch.file("m.gspn", net), &spec])["results"][0];
    assert_eq!((&result["verdict"], &result["shortest_time"]), (&"undecided".into(), &Value::Null));
}
