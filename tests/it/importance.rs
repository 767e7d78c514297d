//! Cut sets and importance: against brute force, closed forms and formulas on the whole chain.

use std::collections::BTreeSet;
use std::fmt::Write;

use mc::{Importance, Measured, Mission, Model, ModelSpec, Options};
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

use crate::support::{Scratch, assert_near, assert_refused, json, stdout};
use crate::trees::plain;

fn study(name: &str, text: &str, mission: Mission) -> Importance {
    let options = Options::default().resolve_uniformly(true);
    let found = ModelSpec::text(name, text).importance(&mission, &options);
    found.unwrap_or_else(|error| panic!("{error}\n{text}"))
}

/// Asserts that `found` has six digits of `expected`, which has eleven, and that its error is honest.
#[track_caller]
fn assert_digits(found: Option<Measured>, expected: f64, context: &str) {
    let Some(Measured { value, error, .. }) = found else {
        return assert!(expected.is_nan(), "{expected} is missing in\n{context}");
    };
    let is_near = (value - expected).abs() <= error + 1e-11 * expected.abs();
    let is_right = value == expected || is_near && error <= 1e-6 * expected.abs();
    assert!(is_right, "{value:e} ± {error:e} for {expected:e} in\n{context}");
}

/// Voting gates on independent events. Elements are numbered with the events first.
struct Static {
    /// The probability that each event has failed, and that it has not.
    laws: Vec<[f64; 2]>,
    gates: Vec<(usize, Vec<usize>)>,
    /// A trigger and its victim.
    dependencies: Vec<(usize, usize)>,
    text: String,
}

impl Static {
    /// Events are repaired in the long run, and may be victims otherwise.
    fn random(seed: u64, time: f64) -> Self {
        let dice = &mut Pcg64Mcg::seed_from_u64(seed);
        let (mut laws, mut gates, mut text) = (Vec::new(), Vec::new(), String::new());
        for id in 0..dice.random_range(2..9) {
            let rate = dice.random_range(0.1..1.0) * [1.0, 1.0, 1e-4, 1e-13].choose(dice).unwrap();
            let (law, attributes) = match time {
                f64::INFINITY => {
                    ([rate / (rate + 2.0), 2.0 / (rate + 2.0)], format!("lambda={rate:e} repair=2"))
                }
                _ if dice.random_bool(0.2) => ([rate, 1.0 - rate], format!("prob={rate:e}")),
                _ => ([-(-rate * time).exp_m1(), (-rate * time).exp()], format!("lambda={rate:e}")),
            };
            writeln!(text, "e{id} {attributes};").unwrap();
            laws.push(law);
        }
        let mut all = Vec::from_iter(0..laws.len());
        for _ in 0..dice.random_range(1..7) {
            let count = dice.random_range(1..4);
            let mut inputs: Vec<usize> =
                all[..all.len() - 1].choose_multiple(dice, count).copied().collect();
            inputs.push(all.len() - 1);
            let needed = dice.random_range(1..=inputs.len());
            let names: String = inputs.iter().map(|input| format!(" e{input}")).collect();
            writeln!(text, "e{} vot{needed}{names};", all.len()).unwrap();
            gates.push((needed, inputs));
            all.push(all.len());
        }
        let mut dependencies = Vec::new();
        for index in 0..if time.is_finite() { dice.random_range(0..3) } else { 0 } {
            let (trigger, victim) = (*all.choose(dice).unwrap(), dice.random_range(0..laws.len()));
            if trigger >= laws.len() || trigger < victim {
                writeln!(text, "d{index} fdep e{trigger} e{victim};").unwrap();
                dependencies.push((trigger, victim));
            }
        }
        writeln!(text, "toplevel e{};", all.len() - 1).unwrap();
        Self { laws, gates, dependencies, text }
    }

    fn fails(&self, set: usize) -> bool {
        let mut failed = set;
        for _ in 0..=self.dependencies.len() {
            for (index, (needed, inputs)) in self.gates.iter().enumerate() {
                let count = inputs.iter().filter(|&&input| failed >> input & 1 == 1).count();
                failed |= usize::from(count >= *needed) << (self.laws.len() + index);
            }
            self.dependencies.iter().for_each(|(from, to)| failed |= (failed >> from & 1) << to);
        }
        failed >> (self.laws.len() + self.gates.len() - 1) & 1 == 1
    }

    fn probability(&self, holds: impl Fn(usize) -> bool) -> f64 {
        let weight = |set: usize| -> f64 {
            self.laws.iter().enumerate().map(|(id, law)| law[!set >> id & 1]).product()
        };
        (0..1 << self.laws.len()).filter(|&set| holds(set)).map(weight).sum::<f64>() + 0.0
    }
}

fn bits(names: &[String]) -> usize {
    names.iter().map(|name| 1 << name[1..].parse::<usize>().unwrap()).sum()
}

#[test]
fn static_trees_agree_with_brute_force() {
    for seed in 0..75 {
        let time = if seed % 3 == 0 { f64::INFINITY } else { 1.5 };
        let tree = Static::random(seed, time);
        let (found, text) = (study("t.dft", &tree.text, Mission::default().time(time)), &tree.text);
        let top = tree.probability(|set| tree.fails(set));
        assert_digits(Some(found.probability), top, text);
        assert_eq!(found.events.len(), tree.laws.len());
        for event in &found.events {
            let bit = bits(std::slice::from_ref(&event.name));
            let (own, failed) = (
                tree.probability(|set| set & bit != 0),
                tree.probability(|set| tree.fails(set | bit)),
            );
            let working = tree.probability(|set| tree.fails(set & !bit));
            let critical = tree.probability(|set| tree.fails(set | bit) && !tree.fails(set & !bit));
            assert_digits(Some(event.probability), own, text);
            assert_digits(event.risk_achievement, failed / top, text);
            assert_digits(event.risk_reduction, top / working, text);
            if event.is_dependent {
                // Within a cycle of dependencies the difference is taken by subtraction.
                let Measured { value, error, .. } = event.birnbaum.unwrap();
                assert!(
                    (value - critical).abs() <= error + 1e-11 * critical && error < 1e-9,
                    "{text}"
                );
            } else {
                assert_digits(event.birnbaum, critical, text);
                assert_digits(event.fussell_vesely, critical * own / top, text);
            }
        }
        let events = 0..tree.laws.len();
        let is_minimal = |&set: &usize| {
            tree.fails(set)
                && events.clone().all(|id| set >> id & 1 == 0 || !tree.fails(set ^ 1 << id))
        };
        let minimal: BTreeSet<usize> = (0..1 << events.len()).filter(is_minimal).collect();
        assert_eq!(found.cut_set_count, Some(minimal.len() as u128), "{text}");
        assert_eq!(BTreeSet::from_iter(found.cut_sets.iter().map(|it| bits(&it.events))), minimal);
        for set in &found.cut_sets {
            let own = bits(&set.events);
            assert_digits(Some(set.probability), tree.probability(|it| it & own == own), text);
            assert!(!set.is_conservative);
        }
        let first = study("t.dft", text, Mission::default().time(time).cut_sets(2));
        assert_eq!(first.cut_sets.len(), minimal.len().min(2));
        for (own, all) in first.cut_sets.iter().zip(&found.cut_sets) {
            assert_digits(Some(own.probability), all.probability.value, text);
        }
    }
}

/// Compares with formulas on the whole model. `ask` makes one of a condition, `label` names an event,
/// and those for which `is_plain` is false have a label with another meaning.
fn assert_agrees_with_formulas(
    found: &Importance,
    model: ModelSpec,
    ask: impl Fn(&str) -> String,
    label: impl Fn(&str) -> String,
    is_plain: impl Fn(&String) -> bool,
    context: &str,
) {
    let model =
        Model::new(model, Options::default().resolve_uniformly(true).epsilon(1e-10)).unwrap();
    let value = |condition: &str| model.check(&ask(condition)).unwrap().value.unwrap();
    let agrees = |found: Option<Measured>, expected: f64| {
        let Measured { value, error, .. } = found.unwrap();
        let is_near = value == expected
            || (value - expected).abs() <= error + 1e-8 * expected.abs().max(1e-1);
        assert!(
            is_near && error <= 1e-6 * value.abs().max(1.0),
            "{found:?} for {expected} in\n{context}"
        );
    };
    let (top, all) = (label(""), value(&label("")));
    agrees(Some(found.probability), all);
    for event in found.events.iter().filter(|event| is_plain(&event.name)) {
        let name = label(&event.name);
        let own = value(&name);
        agrees(Some(event.probability), own);
        if own > 0.0 && all > 0.0 {
            let failed = value(&format!("{top} & {name}")) / own;
            let working = value(&format!("{top} & !{name}")) / (1.0 - own);
            agrees(event.birnbaum, failed - working);
            agrees(event.fussell_vesely, 1.0 - working / all);
            agrees(event.risk_achievement, failed / all);
            agrees(event.risk_reduction, all / working);
        }
    }
    let condition = |events: &[String]| {
        events.iter().fold("true".to_owned(), |all, event| format!("{all} & {}", label(event)))
    };
    let mut any = "false".to_owned();
    for set in &found.cut_sets {
        write!(any, " | {}", condition(&set.events)).unwrap();
        if set.events.iter().all(&is_plain) {
            agrees(Some(set.probability), value(&condition(&set.events)));
            let without_top = value(&format!("!{top} & {}", condition(&set.events)));
            assert!(set.is_conservative || without_top == 0.0, "{set:?} in\n{context}");
        }
    }
    assert_eq!(value(&format!("{top} & !({any})")), 0.0, "a cut set is missing in\n{context}");
}

#[test]
fn dynamic_trees_agree_with_formulas() {
    let mut conservative = 0;
    for seed in 0..14 {
        let text = plain::Tree::random(seed).galileo();
        let found = study("t.dft", &text, Mission::default().time(1.0).cut_sets(1000));
        let dependencies = text.lines().filter(|line| line.contains("pdep"));
        let victims: Vec<&str> = dependencies.flat_map(|it| it.split([' ', ';']).skip(3)).collect();
        assert_agrees_with_formulas(
            &found,
            ModelSpec::text("t.dft", &text),
            |condition| format!("P=?[F=1 {condition}]"),
            |name| if name.is_empty() { "failed".into() } else { format!("{name}_failed") },
            |name| !victims.contains(&&**name),
            &text,
        );
        conservative += usize::from(found.cut_sets.iter().any(|set| set.is_conservative));
    }
    assert!(conservative >= 4, "{conservative} trees have conservative cut sets");
}

#[test]
fn arcade_agrees_with_formulas() {
    let parts = "COMPONENT: d[1..3]\nTIME-TO-FAILURE: exp(0.2)\nTIME-TO-REPAIR: exp(1)\n\
                 COMPONENT: a, b\nTIME-TO-FAILURE: exp(0.1)\nTIME-TO-REPAIR: erlang(2, 3)\n\
                 RU: crew\nCOMPONENTS: d[1..3]\nSTRATEGY: FCFS\nSYSTEM DOWN: ";
    for (down, count, conservative) in [
        ("2 of (d[1..3].down) | a.down & b.down", 4, 0),
        ("!(2 of (d_1.up, d_2.up, a.up & b.up))", 5, 0),
        ("d_1.down & a.up | d_2.down & b.down", 2, 1),
        ("d_1.down", 1, 0),
    ] {
        let text = format!("{parts}{down}\n");
        for (mission, operator) in
            [(Mission::default(), "S=?["), (Mission::default().time(2.0), "P=?[F=2 ")]
        {
            let found = study("t.arcade", &text, mission);
            assert_eq!((found.cut_set_count, found.is_repaired), (Some(count), true), "{down}");
            assert_eq!(found.cut_sets.iter().filter(|it| it.is_conservative).count(), conservative);
            assert!(found.events.iter().all(|it| it.is_dependent == it.name.starts_with('d')));
            assert_agrees_with_formulas(
                &found,
                ModelSpec::text("t.arcade", &text),
                |condition| format!("{operator}{condition}]"),
                |name| if name.is_empty() { "down".into() } else { format!("{name}.down") },
                |_| true,
                &text,
            );
        }
    }
}

#[test]
fn a_priority_gate_keeps_its_dynamic_value() {
    let found = study(
        "t.dft",
        "toplevel S; S pand A B; A lambda=1; B lambda=1;",
        Mission::default().time(1.0),
    );
    let each = 1.0 - (-1f64).exp();
    assert_digits(Some(found.probability), each * each / 2.0, "the top event");
    assert_digits(found.events[0].birnbaum, each / 2.0, "A");
    assert_digits(Some(found.cut_sets[0].probability), each * each, "both");
    assert!(found.cut_sets[0].is_conservative);
}

#[test]
fn a_cut_set_that_needs_no_dynamic_gate_is_not_conservative() {
    let tree = "toplevel S; S or A G; G pand A B; A lambda=1; B lambda=1;";
    let sets = study("t.dft", tree, Mission::default().time(1.0)).cut_sets;
    assert!(sets.len() == 1 && !sets[0].is_conservative, "{sets:?}");
}

#[test]
fn an_order_that_only_events_can_tell_is_left_to_chance() {
    let scratch = Scratch::new();
    let tree = "toplevel S; S csp A B; F fdep T A B; A lambda=0; B lambda=1; T lambda=1;";
    let found = json(&["importance", &scratch.file("t.dft", tree), "--time", "1"]);
    assert_eq!(found["random_order"], true);
    assert_near(&found["probability"], 1.0 - (-1f64).exp(), 1e-6);
    // The cold spare is woken, and ages, only if the primary is hit first.
    assert_eq!(found["events"][1]["name"], "B");
    assert_near(&found["events"][1]["probability"], 0.5 * (1.0 - 2.0 * (-1f64).exp()), 1e-6);
}

#[test]
fn too_many_cut_sets_give_the_most_likely() {
    let mut tree =
        "toplevel S; S and".to_owned() + &String::from_iter((0..40).map(|it| format!(" g{it}")));
    for gate in 0..40 {
        let rare = if gate == 7 { 0.09 } else { 0.01 };
        write!(tree, "; g{gate} or a{gate} b{gate}; a{gate} prob={rare}; b{gate} prob=0.1")
            .unwrap();
    }
    let scratch = Scratch::new();
    let file = scratch.file("t.dft", tree);
    let found = json(&["importance", &file, "--cut-sets", "2"]);
    assert_eq!(
        (&found["cut_set_count"], &found["truncated"]),
        (&(1u64 << 40).into(), &true.into())
    );
    assert_near(&found["cut_sets"][0]["probability"], 1e-40, 1e-46);
    assert_near(&found["cut_sets"][1]["probability"], 9e-41, 1e-46);
    assert!(stdout(&["importance", &file]).contains("Only the 100 most likely of 1099511627776"));
}

#[test]
fn names_stay_text() {
    let scratch = Scratch::new();
    let tree = r#"toplevel "<b>"; "<b>" or "=1+1" "</svg><script>&"; "=1+1" lambda=1; "</svg><script>&" lambda=2;"#;
    let file = scratch.file("t.dft", tree);
    let page = stdout(&["importance", &file, "--time", "1", "--html", "-"]);
    assert!(!page.contains("<script") && !page.contains("<b>"));
    assert!(page.contains(">&lt;/svg&gt;&lt;script&gt;&amp;</text>"));
    assert_eq!(page.matches("</svg>").count(), 2);
    let table = stdout(&["importance", &file, "--time", "1", "--csv", "-"]);
    assert!(
        table.contains("1,cut_set,'=1+1,probability,0.63212") && !table.contains(",=1"),
        "{table}"
    );
}

#[test]
fn what_has_no_answer_is_refused() {
    assert_refused(&["importance", "tests/cases/trees/and.dft"], &["never repaired", "--time"]);
    assert_refused(&["importance", "papers/cloth-2006/device.mrm"], &["mc importance", ".dft"]);
    let race = ["importance", "tests/cases/trees/fdep-pand-race.dft", "--time", "1"];
    assert_refused(&race, &["order", "--resolve uniform"]);
    let scratch = Scratch::new();
    let file = scratch.file("t.arcade", "COMPONENT: a\nTIME-TO-FAILURE: exp(1)\n");
    assert_refused(&["importance", &file], &["SYSTEM DOWN"]);
}
