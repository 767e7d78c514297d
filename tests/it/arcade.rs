//! Arcade, and the RAID study of Kuntz & Haverkort.

mod replicas;
mod services;

use crate::support::{Scratch, assert_near, assert_refused, json, mc, result, stdout};

const RAID: &str = "papers/kuntz-haverkort/raid.arcade";
const FIGURE_8: &str = "papers/kuntz-haverkort/figure8.mioa";
const PROPS: &str = "papers/kuntz-haverkort/raid.props";

#[track_caller]
fn assert_values(text: &str, expected: &[(&str, f64)]) {
    let scratch = Scratch::new();
    let file = scratch.file("m.arcade", text);
    for (formula, value) in expected {
        assert_near(&result(&[&file, formula, "--epsilon", "1e-9"]), *value, 1e-8 * value.max(1.0));
    }
}

fn component(name: &str, failure: &str, repair: &str) -> String {
    format!("COMPONENT: {name}\nTIME-TO-FAILURE: {failure}\nTIME-TO-REPAIR: {repair}\n")
}

#[test]
fn the_raid_with_four_disks_has_the_recomputed_figures() {
    let expected =
        [4.99937484377e-4, 0.393582841238, 0.088852155485, 0.107990969911, 0.356747601570];
    for model in [RAID, FIGURE_8] {
        let answer = json(&[model, "--props", PROPS, "--const", "N=4"]);
        assert_eq!(answer["model"]["states"], 130);
        for (index, value) in expected.into_iter().enumerate() {
            assert_near(&answer["results"][index], value, 1e-6 * value);
        }
    }
}

#[test]
fn the_raid_with_ten_disks_is_solved_on_its_orbits() {
    for model in [RAID, FIGURE_8] {
        let answer = json(&[
            model,
            "S=?[down]",
            "P=?[F<=1000 down]",
            "--const",
            "N=10",
            "--max-states",
            "100",
        ]);
        assert_eq!(answer["model"]["states"], 19_728_202);
        assert_near(&answer["results"][0], 5.01155320470e-4, 1e-9);
        assert_near(&answer["results"][1], 0.394318809987, 1e-6);
    }
    assert_eq!(json(&["info", RAID, "--const", "N=5"])["model"]["states"], 652);
}

#[test]
fn symmetry_changes_neither_values_nor_sizes() {
    let scratch = Scratch::new();
    let parts = component("a1, a2, a3", "erlang(2, 1)", "exp(3)")
        + &component("b1, b2", "exp(0.5)", "erlang(2, 4)");
    let fan = "COMPONENT: fan[1..2]\nOPERATIONAL MODES: (normal, degraded)\nNORMAL-TO-DEGRADED: b1 & b2\n\
               TIME-TO-FAILURE: exp(0.1), exp(2)\nTIME-TO-REPAIR: exp(1)\n";
    for rest in [
        "RU: r\nCOMPONENTS: a1, ..., a3, b1, b2\nSTRATEGY: FCFS\n",
        "RU: r\nCOMPONENTS: a1, a2, a3, b1, b2\nSTRATEGY: PNP\nPRIORITIES: 1, 1, 2, 2, 2\n",
        &format!(
            "{fan}RU: r\nCOMPONENTS: b1, b2, fan[1..2]\nSTRATEGY: PP\nPRIORITIES: 1, 1, 2, 2\n"
        ),
    ] {
        let file = scratch
            .file("m.arcade", format!("{parts}{rest}SYSTEM DOWN: 2 of (a1, ..., a3) | b1 & b2"));
        for formula in [
            "S=?[down]",
            "P=?[a1.down U<=1 down | b2.down]",
            "P=?[a2 fails after b1 within [0.5,2]]",
        ] {
            let (reduced, flat) =
                (json(&[&file, formula]), json(&[&file, formula, "--all-states"]));
            assert_eq!(reduced["model"], flat["model"]);
            let [a, b] = [&reduced, &flat].map(|it| it["results"][0]["value"].as_f64().unwrap());
            assert!((a - b).abs() < 2e-6, "{formula}: {a} and {b}");
        }
    }
    assert_near(&result(&[RAID, "filter(count, !down)", "--const", "N=4"]), 5.0, 0.0);
}

#[test]
fn erlang_times_have_their_distribution_and_their_mean() {
    let reached = 1.0 - (-2.0f64).exp() * (1.0 + 2.0 + 2.0);
    let expected = [("P=?[F<=1 c.down]", reached), ("S=?[c.down]", 0.4 / 1.9)];
    assert_values(&component("c", "erlang(3, 2)", "Erlang(2, 5)"), &expected);
}

#[test]
fn repair_strategies_agree_with_chains_written_out() {
    let parts = component("a", "exp(1)", "exp(2)") + &component("b", "exp(3)", "exp(5)");
    let unit = |strategy: &str| {
        format!("{parts}REPAIR UNIT: r\nCOMPONENTS: a, b\nREPAIR STRATEGY: {strategy}\n")
    };
    assert_values(&unit("DEDICATED"), &[("S=?[a.down & b.down]", 1.0 / 3.0 * 3.0 / 8.0)]);
    assert_values(&unit("preemptive priority\nPRIORITIES: 1, 2"), &[("S=?[b.down]", 3.0 / 8.0)]);

    // With two components a priority that interrupts nothing has no say. With three it picks the next.
    let scratch = Scratch::new();
    let queue = scratch.file(
        "q.mrm",
        "state o\nstate a\nstate b\nstate ab\nstate ba\no -> a rate 1\no -> b rate 3\na -> o rate 2\nb -> o rate 5\n\
         a -> ab rate 3\nb -> ba rate 1\nab -> b rate 2\nba -> a rate 5\n",
    );
    let b_down =
        result(&[&queue, "S=?[b | ab | ba]", "--epsilon", "1e-12"])["value"].as_f64().unwrap();
    for strategy in ["FCFS", "non-preemptive priority\nPRIORITIES: 1, 2"] {
        assert_values(&unit(strategy), &[("S=?[b.down]", b_down)]);
    }
    let three = component("a, b, c", "exp(1)", "exp(1)") + "RU: r\nCOMPONENTS: a, b, c\nSTRATEGY: ";
    let order =
        |repairs: &str| format!("P=?[prog{{failed_a; failed_b; failed_c; {repairs}}} true]");
    let (arrival, urgency) = (order("repaired_a; repaired_b"), order("repaired_a; repaired_c"));
    let all = 1.0 / 3.0 * 1.0 / 3.0 * 1.0 / 2.0;
    assert_values(&format!("{three}FCFS"), &[(&arrival, all / 2.0), (&urgency, 0.0)]);
    assert_values(
        &format!("{three}PNP\nPRIORITIES: 1, 2, 3"),
        &[(&arrival, 0.0), (&urgency, all / 2.0)],
    );
    assert_values(&format!("{three}PP\nPRIORITIES: 1, 2, 3"), &[(&order("repaired_c"), all)]);
}

#[test]
fn spares_take_over_in_their_order() {
    let system = |idle: f64| {
        format!(
            "COMPONENT: main\nTIME-TO-FAILURE: exp(2)\nCOMPONENT: s1, s2\nOPERATIONAL MODES: (inactive, active)\n\
             TIME-TO-FAILURES: exp({idle}), exp(2)\nSMU: m\nCOMPONENTS: main, s1, s2\n\
             SYSTEM DOWN: main.down AND s1.down AND s2.down"
        )
    };
    assert_values(&system(0.0), &[("T=?[F down]", 1.5), ("P=?[s2 fails before s1]", 0.0)]);
    assert_values(&system(1.0), &[("T=?[F down]", 1.0 / 4.0 + 1.0 / 3.0 + 1.0 / 2.0)]);
}

#[test]
fn modes_and_dependencies_follow_other_components() {
    let power = "COMPONENT: power\nTIME-TO-FAILURE: exp(1)\nCOMPONENT: c\n";
    let off = format!(
        "{power}OPERATIONAL MODES: (on, off)\nON-TO-OFF: power.down\nTIME-TO-FAILURE: exp(3)"
    );
    assert_values(&off, &[("P=?[F c.down]", 0.75)]);
    let both = format!(
        "{power}OPERATIONAL MODES: (degraded, normal) (on, off)\nNORMAL-TO-DEGRADED: power.down\n\
         ON-TO-OFF: power.down & power.up\nTIME-TO-FAILURES: exp(4), exp(0)"
    );
    assert_values(&both, &[("T=?[F c.down]", 1.25)]);
    let destroyed = format!("{power}TIME-TO-FAILURE: exp(3)\nDESTRUCTIVE FDEP: power.down");
    assert_values(&destroyed, &[("T=?[F c.down]", 0.25), ("P=?[power fails before c]", 0.25)]);
}

#[test]
fn simultaneous_failures_are_refused_only_where_their_order_matters() {
    let scratch = Scratch::new();
    let victim =
        |name, repair| component(name, "exp(0)", repair) + "DESTRUCTIVE FDEP: power.down\n";
    let text =
        component("power", "exp(1)", "exp(3)") + &victim("a", "exp(1)") + &victim("b", "exp(2)");
    let apart = scratch.file("apart.arcade", &text);
    assert_near(&result(&[&apart, "P=?[F<=1 a.down & b.down]"]), 1.0 - (-1.0f64).exp(), 1e-6);
    assert_near(&result(&[&apart, "P=?[power fails before b]"]), 1.0, 1e-6);
    let order = "P=?[a fails before b]";
    assert_refused(&[&apart, order], &["the value ranges from 0 to 1", "--resolve uniform"]);
    assert_near(&result(&[&apart, order, "--resolve", "uniform"]), 0.5, 1e-6);

    let queued = scratch.file("queued.arcade", text + "RU: r\nCOMPONENTS: a, b\nSTRATEGY: FCFS\n");
    assert_near(&result(&[&queued, "S=?[power.down]"]), 0.25, 1e-6);
    assert_refused(&[&queued, "S=?[a.down]"], &["nondeterministic"]);
}

#[test]
fn the_exported_automata_mean_the_same() {
    let scratch = Scratch::new();
    let exported = scratch.path("raid.mioa");
    stdout(&["export", RAID, "-o", &exported, "--const", "N=3"]);
    assert!(std::fs::read_to_string(&exported).unwrap().contains("Queue[3: Like_disk_1]"));
    stdout(&["equiv", RAID, &exported, "--const", "N=3", "--assert"]);
    assert_eq!(json(&[&exported])["results"][0]["name"], "unavailability");
    assert_refused(&["export", FIGURE_8, "-o", &exported], &["only an Arcade model"]);
}

#[test]
fn the_graph_of_an_architecture_is_its_chain() {
    let scratch = Scratch::new();
    let [graph, chain] = ["graph", "dot"].map(|format| {
        let file = scratch.path(&format!("{format}.dot"));
        stdout(&["export", RAID, "-o", &file, "--format", format, "--const", "N=2"]);
        std::fs::read_to_string(file).unwrap()
    });
    assert_eq!(graph, chain);
}

#[test]
fn faults_in_templates_are_named() {
    let (scratch, a) = (Scratch::new(), component("a, b", "exp(1)", "exp(1)"));
    for (rest, cause) in [
        ("TIME-TO-FAILRE: exp(1)", "did you mean `TIME TO FAILURE`"),
        ("TIME-TO-FAILURE: exp(1)", "declared twice"),
        ("COMPONENT: c", "needs the field `TIME-TO-FAILURE`"),
        ("COMPONENT: c\nTIME-TO-FAILURE: exp(-1)", "not negative"),
        ("COMPONENT: c\nTIME-TO-FAILURE: exp(0,5)", "decimal comma"),
        ("COMPONENT: c\nTIME-TO-FAILURE: exp(1), exp(2)", "1 in all"),
        ("COMPONENT: c[1..99999999]", "the limit"),
        ("DESTRUCTIVE FDEP: a.down", "cannot depend on itself"),
        ("OPERATIONAL MODES: (inactive, active)", "no spare"),
        ("OPERATIONAL MODES: (on, off)", "`ON-TO-OFF`"),
        ("STRATEGY: FCFS", "belongs under `REPAIR UNIT`"),
        ("RU: r\nCOMPONENTS: a, c\nSTRATEGY: FCFS", "unknown component `c`"),
        ("RU: r\nCOMPONENTS: a, a\nSTRATEGY: FCFS", "has a repair unit already"),
        ("RU: r\nCOMPONENTS: a, b\nSTRATEGY: LIFO", "unknown repair strategy"),
        ("RU: r\nCOMPONENTS: a, b\nSTRATEGY: PP\nPRIORITIES: 1", "2 components, but 1"),
        ("FAILURE MODE PROBABILITIES: 0.3, 0.6", "add up to 0.9,"),
        ("FAILURE MODE PROBABILITIES: 1.5, -0.5", "not negative"),
        (
            "FAILURE MODE PROBABILITIES: 0.5, 0.5\nREPAIR COSTS: 1, 2, 3",
            "each of m1, m2, but found 3",
        ),
        ("FAILURE MODE PROBABILITIES: 0.5, 0.5\nSYSTEM DOWN: a.down.m3", "it has m1, m2"),
        ("SYSTEM DOWN: a.down.m1", "no failure mode `m1`"),
        ("REPAIR COSTS: 1, 2", "one cost of repair"),
        ("OUTAGE COST: -1", "not negative"),
        ("DOWNTIME COST: 1", "belongs under `SYSTEM DOWN`"),
        ("COMPONENT: c\nTIME-TO-FAILURE: exp(1)\nREPAIR COST: 1", "`TIME-TO-REPAIR`"),
        ("RU: r\nCOMPONENTS: a, b\nSTRATEGY: FCFS\nCREWS: 0", "at least 1 crew"),
        ("RU: r\nCOMPONENTS: a, b\nSTRATEGY: DEDICATED\nCREWS: 2", "a crew for each"),
        ("SYSTEM DOWN: 3 of (a.down, b.down)", "from 1 to 2"),
    ] {
        assert_refused(
            &["info", &scratch.file("m.arcade", format!("{a}{rest}"))],
            &["m.arcade:", cause],
        );
    }
}

#[test]
fn a_long_shared_queue_fits_into_little_memory() {
    // The disks are a birth-death process, whose first two states are up.
    let (disks, ratio) = (100, 1.0 / 8000.0);
    let (mut term, mut total) = (1.0, 1.0);
    for down in 0..disks {
        term *= f64::from(disks - down) * ratio;
        total += term;
    }
    let up = (1.0 + f64::from(disks) * ratio) / total * 2000.0 / 2001.0;
    let answer = result(&[RAID, "S=?[down]", "--const", "N=100", "--memory-limit", "10M"]);
    assert_near(&answer, 1.0 - up, 1e-12);
}

#[test]
fn formulas_and_conditions_spell_components_alike() {
    let text = component("u[1..3]", "exp(1)", "exp(3)") + "SYSTEM DOWN: 2 of (u[1..3].down)\n";
    let each =
        [("S=?[u[1].down]", 0.25), ("S=?[u_2.up]", 0.75), ("S=?[u[1].up & u[3].down]", 0.1875)];
    assert_values(&text, &each);
    let text = component("u[1..3]", "exp(1)", "exp(3)") + "SYSTEM DOWN: u[1].down & u[1+1].up\n";
    assert_values(&text, &[("S=?[down]", 0.1875)]);
}

#[test]
fn one_run_reports_every_wrong_name_and_no_consequence() {
    let text = component("a, b", "exp(lamda)", "exp(mu)")
        + "RU: r\nCOMPONENTS: a, b\nSTRATEGY: FCFS\nSMU: s\nCOMPONENTS: aa, bb\n"
        + "SYSTEM DOWN: c.down & !(a.down | d.up)\n";
    let scratch = Scratch::new();
    let run = mc(&["info", &scratch.file("m.arcade", text)]).assert().code(2);
    let message = String::from_utf8_lossy(&run.get_output().stderr);
    let names = ["lamda", "mu", "aa", "bb", "c", "d"];
    assert_eq!(message.matches("Error:").count(), names.len(), "{message}");
    assert!(names.iter().all(|name| message.contains(&format!("`{name}`"))), "{message}");
}
