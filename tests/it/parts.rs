//! Independent parts against their product, and against closed forms.

use std::fmt::Write;

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

use crate::support::{Scratch, assert_near, json, result};

/// Nine modules of three states, and a condition that reads some of them several times.
fn random_model(seed: u64) -> String {
    let mut dice = Pcg64Mcg::seed_from_u64(seed);
    let mut text = String::from("ctmc\n");
    for m in 0..9 {
        let [first, second, back] = [0; 3].map(|_| 10f64.powf(dice.random_range(-1.0..0.3)));
        let back = if seed.is_multiple_of(2) { 0.0 } else { back };
        writeln!(text, "module m{m} x{m} : [0..2]; [] x{m}=0 -> {first} : (x{m}'=1);").unwrap();
        writeln!(
            text,
            "[] x{m}=1 -> {second} : (x{m}'=2); [] x{m}=2 -> {back} : (x{m}'=0); endmodule"
        )
        .unwrap();
    }
    let mut term = |first: usize| {
        let [a, b, c] = [0; 3].map(|_| first + dice.random_range(0..4));
        match dice.random_range(0..3) {
            0 => format!("(x{a}=2 & x{b}>0)"),
            1 => format!("(x{a} + x{b} + x{c} >= 4)"),
            _ => format!("(max(x{a}, x{b}) = 2 & (x{c}>0 | x{a}=2))"),
        }
    };
    writeln!(text, "label \"down\" = {} | {} | {};", term(0), term(1), term(5)).unwrap();
    text
}

#[test]
fn parts_agree_with_their_product() {
    let formulas =
        ["S=?[down]", "P=?[F=0.7 down]", "P=?[F<=1.5 down]", "P=?[G<=0.1 !down]", "T=?[F down]"];
    let scratch = Scratch::new();
    for seed in 0..6 {
        let file = scratch.file("m.sm", random_model(seed));
        let run = |more: &[&str]| json(&[&[&*file], &formulas[..], more].concat());
        // A named engine needs the product, although it has no use here.
        let (apart, whole) = (run(&[]), run(&["--engine", "sericola"]));
        assert_eq!(apart["model"], whole["model"]);
        for index in 0..formulas.len() {
            let (found, expected) = (&apart["results"][index], &whole["results"][index]);
            assert!(found["engine"] == "parts" && expected["engine"] != "parts", "{found}");
            let number = |result: &serde_json::Value, key: &str| result[key].as_f64().unwrap();
            let distance = (number(found, "value") - number(expected, "value")).abs();
            let error = number(found, "error");
            assert!(
                distance <= error + number(expected, "error"),
                "seed {seed}: {found} {expected}"
            );
            assert!(error <= 1e-6 * number(found, "value"), "seed {seed}: {found}");
        }
    }
}

#[test]
fn a_rare_vote_among_many_keeps_its_digits() {
    let names: Vec<String> = (0..60).map(|index| format!("e{index}")).collect();
    let events: String = names.iter().map(|name| format!("{name} lambda=1e-3;\n")).collect();
    let scratch = Scratch::new();
    let file =
        scratch.file("t.dft", format!("toplevel S; S 59of60 {};\n{events}", names.join(" ")));
    let p = -(-1e-3f64).exp_m1();
    let rare = p.powi(59) * (p + 60.0 * (1.0 - p));
    assert_near(&result(&[&file, "P=?[F<=1 failed]"]), rare, 1e-6 * rare);
    let mean: f64 = (2..=60).map(|working| 1e3 / f64::from(working)).sum();
    assert_near(&result(&[&file]), mean, 1e-6 * mean);
    assert_eq!(result(&[&file, "P>0[F<=1e-9 failed]"])["verdict"], "holds");
    assert_eq!(result(&[&file, "P=?[F failed]"])["error"], 0.0);
}
