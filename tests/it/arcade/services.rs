//! Failure modes, crews and costs; the names of states; simulation without a state space.

use super::{assert_values, component};
use crate::support::{Scratch, assert_near, assert_refused, json, mc, result, stdout};

/// Checks `text` and its export to MIOA.
#[track_caller]
fn assert_both(text: &str, expected: &[(&str, f64)]) {
    let scratch = Scratch::new();
    let (file, exported) = (scratch.file("m.arcade", text), scratch.path("m.mioa"));
    stdout(&["export", &file, "-o", &exported]);
    let formulas = expected.iter().map(|it| it.0);
    for model in [&*file, &*exported] {
        let all =
            json(&Vec::from_iter([model, "--epsilon", "1e-9"].into_iter().chain(formulas.clone())));
        for (index, &(_, value)) in expected.iter().enumerate() {
            assert_near(&all["results"][index], value, 1e-8 * value.max(1.0));
        }
    }
}

/// The long-run law of the number of machines that are down, in the M/M/c queue with a finite source.
fn machines_down(machines: u32, crews: u32, ratio: f64) -> Vec<f64> {
    let mut weights = vec![1.0];
    for down in 0..machines {
        let factor = f64::from(machines - down) * ratio / f64::from(crews.min(down + 1));
        weights.push(weights[down as usize] * factor);
    }
    let total: f64 = weights.iter().sum();
    weights.iter().map(|weight| weight / total).collect()
}

#[test]
fn failure_modes_have_their_own_repairs_and_costs() {
    let valves = component("v[1..2]", "erlang(2, 0.2)", "exp(1), erlang(3, 2)")
        + "FAILURE MODE PROBABILITIES: 0.3, 0.7\nREPAIR COSTS: 10, 100\n\
           SYSTEM DOWN: 2 of (v[1..2].down.m2)\n";
    // A cycle is one life and one repair.
    let cycle = 10.0 + 0.3 + 0.7 * 1.5;
    let second = 0.7 * 1.5 / cycle;
    let expected = [
        ("S=?[v_1.down.m1]", 0.3 / cycle),
        ("S=?[down]", second * second),
        ("P=?[!v_2.down U v_2.down.m2]", 0.7),
        ("R{\"cost\"}=?[S]", 2.0 * 73.0 / cycle),
    ];
    assert_both(&valves, &expected);
    assert_values(&valves, &[("S=?[v[2].down.m2]", second)]);
    // Two crews for two valves and a part that never fails: nobody waits.
    let idle = component("x", "exp(0)", "exp(1)") + "RU: r\nCOMPONENTS: x, v[1..2]\nCREWS: 2\n";
    for strategy in ["FCFS", "PP\nPRIORITIES: 3, 1, 2"] {
        assert_both(&format!("{valves}{idle}STRATEGY: {strategy}\n"), &expected);
    }
}

#[test]
fn destruction_is_a_failure_mode_and_conditions_see_modes() {
    let fuse = "COMPONENT: fuse\nTIME-TO-FAILURE: exp(1)\nFAILURE MODE PROBABILITIES: 0.25, 0.75\n";
    let lamp = component("lamp", "exp(0)", "exp(1), exp(5)") + "DESTRUCTIVE FDEP: fuse.down.m1\n";
    let expected = [
        ("P=?[F lamp.down.df]", 0.25),
        ("P=?[F lamp.down.m1]", 0.0),
        ("P=?[fuse fails before lamp]", 0.25),
        ("R{\"cost\"}=?[S]", 0.25 * 5.0 * 7.0),
    ];
    assert_both(&format!("{lamp}REPAIR COSTS: 1, 7\n{fuse}"), &expected);
}

#[test]
fn crews_are_the_servers_of_a_queue() {
    for (crews, strategy) in [
        (1, "FCFS"),
        (2, "FCFS"),
        (3, "PNP\nPRIORITIES: 1, 1, 2, 3, 3"),
        (2, "PP\nPRIORITIES: 1, 1, 2, 2, 2"),
        (7, "FCFS"),
    ] {
        let text = component("m[1..5]", "exp(0.5)", "exp(2)")
            + &format!(
                "REPAIR COST: 30\nOUTAGE COST: 3\nRU: r\nCOMPONENTS: m[1..5]\nSTRATEGY: {strategy}\n\
                 CREWS: {crews}\nCREW COST: 5\nBUSY CREW COST: 11\n\
                 SYSTEM DOWN: 3 of (m[1..5].down)\nDOWNTIME COST: 1000\n"
            );
        let law = machines_down(5, crews, 0.25);
        let mean =
            |most: u32| (0..).zip(&law).map(|(k, p)| f64::from(most.min(k)) * p).sum::<f64>();
        let down: f64 = law[3..].iter().sum();
        let downtime = 1000.0 * down + 3.0 * mean(5);
        let (wages, repairs) =
            (5.0 * f64::from(crews) + 11.0 * mean(crews), 30.0 * 2.0 * mean(crews));
        let expected = [
            ("S=?[down]", down),
            ("R{\"downtime_cost\"}=?[S]", downtime),
            ("R{\"crew_cost\"}=?[S]", wages),
            ("R{\"repair_cost\"}=?[S]", repairs),
            ("R{\"cost\"}=?[S]", downtime + wages + repairs),
        ];
        assert_both(&text, &expected);
    }
}

#[test]
fn crews_follow_their_strategy() {
    let unit = |repair: &str, strategy: &str| {
        component("a, b, c, d", "exp(1)", repair)
            + &format!("RU: r\nCOMPONENTS: a, b, c, d\nCREWS: 2\nSTRATEGY: {strategy}\n")
    };
    let order = |repairs: &str| {
        format!("P=?[prog{{failed_a; failed_b; failed_c; failed_d; {repairs}}} true]")
    };
    let step = 1.0 / (4.0 * 4.0 * 4.0 * 3.0) / 2.0;
    let (arrival, urgency) = (order("repaired_b; repaired_c"), order("repaired_b; repaired_d"));
    assert_values(&unit("exp(1)", "FCFS"), &[(&arrival, step / 3.0), (&urgency, 0.0)]);
    let urgent = unit("exp(1)", "PNP\nPRIORITIES: 1, 1, 1, 2");
    assert_values(&urgent, &[(&arrival, 0.0), (&urgency, step / 3.0)]);
    // The later of two equals gives way, and the two most urgent never wait.
    let preempting = unit("exp(1)", "PP\nPRIORITIES: 1, 1, 1, 2");
    assert_values(&preempting, &[(&order("repaired_a"), step), (&order("repaired_b"), 0.0)]);
    let phased = unit("erlang(2, 4)", "PP\nPRIORITIES: 1, 1, 2, 2");
    assert_values(&phased, &[("S=?[c.down & d.down]", 1.0 / 9.0)]);
}

#[test]
fn a_budget_is_a_reward_bound() {
    // The budget allows for the crew and no repair, so the first cycle must outlast the time.
    let text = component("c", "exp(1)", "exp(2)")
        + "REPAIR COST: 100\nRU: r\nCOMPONENTS: c\nCREW COST: 10\n";
    let scratch = Scratch::new();
    let file = scratch.file("m.arcade", text);
    let kept = 2.0 * (-1.0f64).exp() - (-2.0f64).exp();
    assert_near(&result(&[&file, "P=?[F[1,1]{\"cost\"}[0,105] true]"]), kept, 1e-6);
    assert_near(&result(&[&file, "--select", "cost_rate"]), 10.0 + 100.0 / 1.5, 1e-4);
}

#[test]
fn people_read_what_differs_from_the_start_and_programs_all() {
    let scratch = Scratch::new();
    let arcade = scratch.file("m.arcade", "COMPONENT: a, b\nTIME-TO-FAILURE: exp(1)\n");
    let tree = scratch.file("m.dft", "toplevel T; T and A B; A lambda=1; B lambda=2;");
    for (file, formula, short, full) in [
        (
            &arcade,
            "P=?[F<=1 a.down]",
            "(b.failed=true) ",
            "(a.failed=false,a.worn=0,b.failed=true,b.worn=0)",
        ),
        (&tree, "P=?[F<=1 failed]", "(B=failed) ", "(A=working,B=failed)"),
    ] {
        for storage in [&[][..], &["--symbolic"]] {
            let run =
                |more: &[&str]| stdout(&[&[file, formula, "--all-states"], storage, more].concat());
            let text = run(&[]);
            assert!(text.contains("(start) ") && text.contains(short), "{text}");
            for data in [run(&["--json"]), run(&["--csv", "-"])] {
                assert!(data.contains(full) && !data.contains("(start)"), "{data}");
            }
            let info = |more: &[&str]| stdout(&[&["info", file], storage, more].concat());
            assert!(info(&[]).contains("(start)") && !info(&["--json"]).contains("(start)"));
        }
    }
}

#[test]
fn paths_go_on_until_they_meet_a_choice_that_matters() {
    let victim =
        |name, repair| component(name, "exp(0)", repair) + "DESTRUCTIVE FDEP: power.down\n";
    // The second phase keeps the choice away from the first state.
    let text = component("power", "erlang(2, 1)", "exp(3)")
        + &victim("a", "exp(1)")
        + &victim("b", "exp(2)");
    let scratch = Scratch::new();
    let apart = scratch.file("apart.arcade", &text);
    let queued = scratch.file("queued.arcade", text + "RU: r\nCOMPONENTS: a, b\nSTRATEGY: FCFS\n");
    let sampled = [
        "P=?[F<=1 a.down & b.down]",
        "--engine",
        "simulation",
        "--runs",
        "4000",
        "--max-states",
        "3",
    ];
    for model in [&[&*apart][..], &[&queued, "--resolve", "uniform"]] {
        let answer = json(&[model, &sampled].concat());
        assert_near(&answer["results"][0], 1.0 - 2.0 * (-1.0f64).exp(), 0.03);
    }
    assert_refused(
        &[&[&*queued][..], &sampled].concat(),
        &["open choice between failed_a and failed_b"],
    );

    let early = std::fs::read_to_string(&queued).unwrap().replace("erlang(2, 1)", "exp(1)");
    let run =
        mc(&[&[&*scratch.file("early.arcade", early)][..], &sampled].concat()).assert().code(2);
    assert!(
        String::from_utf8_lossy(&run.get_output().stderr).contains("choice open near its start")
    );
}

#[test]
fn like_components_are_sampled_with_their_costs() {
    let text = component("m[1..4]", "exp(1)", "exp(2)")
        + "REPAIR COST: 3\nRU: r\nCOMPONENTS: m[1..4]\nSTRATEGY: FCFS\nCREWS: 2\nBUSY CREW COST: 1\n";
    let scratch = Scratch::new();
    let (file, formula) = (scratch.file("m.arcade", text), "P=?[F[2,2]{\"cost\"}[0,12] true]");
    let exact = result(&[&file, formula])["value"].as_f64().unwrap();
    let answer =
        json(&[&file, formula, "--engine", "simulation", "--runs", "4000", "--max-states", "3"]);
    assert_near(&answer["results"][0], exact, 0.03);
}

#[test]
fn a_dynamic_tree_is_sampled_without_its_states() {
    let scratch = Scratch::new();
    let tree = "toplevel T; T csp A B C; A lambda=1; B lambda=1 dorm=0; C lambda=1 dorm=0;";
    let (file, formula) = (scratch.file("m.dft", tree), "P=?[F<=2 failed]");
    let sampled =
        result(&[&file, formula, "--engine", "simulation", "--runs", "4000", "--max-states", "2"]);
    assert_near(&sampled, 1.0 - 5.0 * (-2.0f64).exp(), 0.03);
}
