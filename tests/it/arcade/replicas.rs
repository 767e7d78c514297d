//! Lumped replicas of `.mfm` and like components of Arcade, against the unreduced models.

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::component;
use crate::support::{Scratch, assert_near, json, mc};

/// Compares each formula with its value on all states. Tells whether the first used a symmetry.
#[track_caller]
fn agrees_with_whole(file: &str, formulas: &[&str], more: &[&str]) -> bool {
    let whole = json(&[&[file, "--all-states"], formulas, more].concat());
    let mut is_lumped = None;
    for (index, formula) in formulas.iter().enumerate() {
        let run = mc(&[&[file, formula, "--json", "--verbose"], more].concat()).assert().success();
        let reduced: serde_json::Value = serde_json::from_slice(&run.get_output().stdout).unwrap();
        is_lumped.get_or_insert(
            String::from_utf8_lossy(&run.get_output().stderr).contains("interchangeable"),
        );
        assert_eq!(reduced["model"], whole["model"], "{formula}");
        let [a, b] = [&reduced["results"][0], &whole["results"][index]]
            .map(|it| it["value"].as_f64().unwrap());
        assert!((a - b).abs() <= 2e-6 * b.max(1.0), "{file}, {formula}: {a} and {b}");
    }
    is_lumped.unwrap()
}

fn random_system(dice: &mut Pcg64Mcg) -> String {
    let [a, b, c, d, e] = [0; 5].map(|_| dice.random_range(0.2..3.0));
    let (machines, fitters) = (dice.random_range(3..5), dice.random_range(1..3));
    let joint = ["fix", "fix rate 2", "fix rate 1 + (M[3].up ? 4 : 0)"][dice.random_range(0..3)];
    let worn = ["rate 2", "weight 2"][dice.random_range(0..2)];
    format!(
        "var k: 0..9\nautomaton M\n const pace = {a}\n state up, worn, out\n\
         up -> worn rate pace * (1 + k)\n worn -> up {worn}\n worn -> out {worn} do k = k + 1\n\
         out -> up rate {b} action fix do k = k - 1\n out -> out rate {c} action fix\n\
         reward own = {d} when up\n impulse own = 1 on fix\nend\n\
         automaton F\n state idle, tired\n idle -> tired rate 1 action fix\n tired -> idle rate {e}\nend\n\
         system {machines} * M |[{joint}]| {fitters} * F\n\
         label many = k >= 2\nlabel first = M[1].out\nreward second = 1 when M[2].up\n\
         impulse last = 1 on \"M[2].fix\"\nperformance Both = own + last\n"
    )
}

#[test]
fn replicas_agree_with_the_whole_model() {
    let formulas = [
        "S=?[many]",
        "P=?[!first U<=1 many & M[2].up]",
        "P=?[F<=1 k=1 & P>0.3[X many]]",
        "R{\"own\"}=?[C<=1]",
        "R{\"second\"}=?[S]",
        "R{\"last\"}=?[S]",
        "Var{\"Both\"}=?[S]",
        "P=?[path{(true,Act)* (many,fix)}[0,1] true]",
    ];
    let scratch = Scratch::new();
    for seed in 0..6 {
        let file =
            scratch.file(&format!("{seed}.mfm"), random_system(&mut Pcg64Mcg::seed_from_u64(seed)));
        assert!(agrees_with_whole(&file, &formulas, &[]));
        agrees_with_whole(&file, &formulas[..1], &["--const", "M[2].pace=9"]);
    }
}

#[test]
fn thirty_replicas_take_31_states() {
    let automaton = "automaton M\n state up, out\n up -> out rate 0.01 do k = k + 1\n out -> up rate 1 do k = k - 1\nend";
    let net = "net M\n place up = 1\n place out\n timed fail: up -> out + k rate 0.01\n timed fix: out + k -> up rate 1\nend";
    let (scratch, p) = (Scratch::new(), 1.0 / 101.0f64);
    let few = (1.0 - p).powi(28) * ((1.0 - p).powi(2) + 30.0 * p * (1.0 - p) + 435.0 * p * p);
    for (range, submodel) in [(": 0..30", automaton), ("", net)] {
        let file = scratch.file("m.mfm", format!("var k{range}\n{submodel}\nsystem 30 * M\n"));
        for storage in [&[][..], &["--symbolic"]] {
            let answer = json(&[&[&file, "S=?[k>=3]", "--max-states", "31"], storage].concat());
            assert_eq!(answer["model"]["states"], 1 << 30);
            assert_near(&answer["results"][0], 1.0 - few, 1e-8);
        }
        assert_eq!(json(&["info", &file])["reduced_states"], 31);
    }
}

#[test]
fn replicas_leave_an_infinite_model_to_truncation() {
    let text =
        "var k\nautomaton M\n state a, b\n a, b -> b rate 1 do k = k + 1\nend\nsystem 3 * M\n";
    let scratch = Scratch::new();
    let answer = json(&[&scratch.file("m.mfm", text), "P=?[F<=1 k>=2]"]);
    assert_near(&answer["results"][0], 1.0 - 4.0 * (-3.0f64).exp(), 1e-6);
}

#[test]
fn like_components_with_modes_and_crews_agree_with_the_whole_model() {
    let scratch = Scratch::new();
    for (seed, strategy) in
        (0..).zip(["FCFS", "PP\nPRIORITIES: 1, 1, 1, 2", "PNP\nPRIORITIES: 2, 2, 2, 1"])
    {
        let mut dice = Pcg64Mcg::seed_from_u64(seed);
        let [a, b, c] = [0; 3].map(|_| dice.random_range(0.2..3.0));
        let text = component("v[1..3]", &format!("exp({a})"), &format!("exp({b}), erlang(2, {c})"))
            + "FAILURE MODE PROBABILITIES: 0.4, 0.6\nREPAIR COSTS: 1, 5\n"
            + &component("w", "exp(1)", "exp(2)")
            + &format!(
                "RU: r\nCOMPONENTS: v[1..3], w\nSTRATEGY: {strategy}\nCREWS: {}\n",
                2 - seed / 2
            )
            + "SYSTEM DOWN: 2 of (v[1..3].down.m2, w.down)\n";
        let formulas = ["S=?[down]", "P=?[F<=1 v[1].down.m1 & down]", "R{\"cost\"}=?[C<=2]"];
        assert!(agrees_with_whole(&scratch.file("m.arcade", text), &formulas, &[]));
    }
}
