//! Fault trees: how they are written, what is refused, and random ones against a plain interpreter.

pub mod plain;

use crate::support::{Scratch, assert_near, assert_refused, json, mc, result};

fn unreliability(tree: &str, arguments: &[&str]) -> serde_json::Value {
    let scratch = Scratch::new();
    result(&[&[&scratch.file("t.dft", tree), "P=?[F<=1 failed]"], arguments].concat())
}

#[test]
fn random_trees_agree_with_a_plain_interpreter() {
    let formulas = ["Pmin=?[F<=1 \"failed\"]", "Pmax=?[F<=1 \"failed\"]", "Tmin=?[F \"failed\"]"];
    let (scratch, mut open) = (Scratch::new(), 0);
    for seed in 0..120 {
        let tree = plain::Tree::random(seed);
        let files =
            [scratch.file("t.dft", tree.galileo()), scratch.file("t.drn", tree.automaton())];
        let [found, expected] = files.map(|file| json(&[&[&*file], &formulas[..]].concat()));
        for index in 0..formulas.len() {
            let [found, expected] = [&found, &expected].map(|output| &output["results"][index]);
            let number =
                |result: &serde_json::Value, key: &str| result[key].as_f64().unwrap_or(0.0);
            let distance = (number(found, "value") - number(expected, "value")).abs();
            let is_near = distance <= number(found, "error") + number(expected, "error") + 1e-14;
            assert!(is_near, "{found}\nfor {expected}\nin seed {seed}:\n{}", tree.galileo());
        }
        let ends = [0, 1].map(|index| expected["results"][index]["value"].as_f64().unwrap());
        open += usize::from(ends[1] - ends[0] > 1e-5);
    }
    assert!(open >= 2, "the order of failures mattered in {open} trees only");
}

#[test]
fn names_and_values_may_be_written_freely() {
    let tree = "/* two lines\n */ param rate; toplevel main-system;\nmain-system 2of2\n pump.1 \"valve B\";\n\
                pump.1 lambda = 2 * rate dorm=0; \"valve B\" lambda=(rate + 0.5) cov=1";
    let both = (1.0 - (-1f64).exp()).powi(2);
    assert_near(&unreliability(tree, &["--const", "rate=0.5"]), both, 1e-6);
}

#[test]
fn the_keyword_of_a_spare_gate_gives_the_missing_dormancy() {
    let tree = |gate| format!("toplevel S; S {gate} A B; A lambda=1; B lambda=1;");
    let (cold, hot) = (1.0 - 2.0 * (-1f64).exp(), (1.0 - (-1f64).exp()).powi(2));
    assert_near(&unreliability(&tree("csp"), &[]), cold, 1e-6);
    assert_near(&unreliability(&tree("hsp"), &[]), hot, 1e-6);
    let scratch = Scratch::new();
    let run = mc(&[&scratch.file("t.dft", tree("wsp"))]).assert().success();
    assert!(String::from_utf8_lossy(&run.get_output().stderr).contains("`B` has no `dorm`"));
}

#[test]
fn a_repaired_tree_declares_its_unavailability() {
    let scratch = Scratch::new();
    let tree = "toplevel S; S and A B; A lambda=1 repair=9; B lambda=1 repair=9;";
    let results = json(&[&scratch.file("t.dft", tree)])["results"].take();
    assert_eq!(
        (&results[0]["name"], &results[1]["name"]),
        (&"mttf".into(), &"unavailability".into())
    );
    // Two units in parallel last (3 lambda + mu) / (2 lambda^2).
    assert_near(&results[0], 6.0, 1e-5);
    assert_near(&results[1], 0.01, 1e-7);
}

#[test]
fn bad_trees_are_refused_at_their_line() {
    let scratch = Scratch::new();
    for (line, words) in [
        ("S or A G;\nG and B S;", "cycle"),
        ("S or A Bb;", "`B`"),
        ("A lambda=2; S or A B;", "twice"),
        ("S 2of3 A B;", "2 inputs"),
        ("S wsp G H; G or A B; H and A B;", "overlap"),
        ("S and G H; G wsp A B; H wsp A B;", "primary"),
        ("S or A C; C shape=2 rate=1;", "Weibull"),
        ("S or A C; C lambda=-1;", "not negative"),
        ("S or A C; C lambda=1 dorm=2;", "between 0 and 1"),
        ("S pand A C; C lambda=1 repair=1;", "static gates"),
        ("S or A G; G and A B; F fdep A G;", "no basic event"),
        ("S seq A B;", "top event"),
        ("S nand A B;", "gate `nand`"),
    ] {
        let file = scratch.file("t.dft", format!("A lambda=1; B lambda=1;\ntoplevel S; {line}\n"));
        let place = if words == "cycle" { "t.dft:" } else { "t.dft:2:" };
        assert_refused(&[&file], &[place, words]);
    }
}
