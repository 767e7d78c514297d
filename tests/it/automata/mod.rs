//! Models with nondeterministic choices.

mod random;

use mc::{Model, Options};

use crate::support::{Scratch, assert_near, assert_refused, json, mc, result, stdout};

/// After a delay the model takes a slow or a fast way.
const CHOICE: &str = "tests/cases/automata/choice.mioa";
/// A surge destroys two boards, of which either may be repaired first.
const SURGE: &str = "tests/cases/automata/surge.arcade";
/// The sure way is slower than the risky one, which is best only when little time is left.
const DEADLINE: &str = "tests/cases/automata/deadline.ma";

const SLOW: f64 = 0.26424111765711533;
const FAST: f64 = 0.4730743724267685;

fn stderr(arguments: &[&str]) -> String {
    String::from_utf8_lossy(&mc(arguments).assert().success().get_output().stderr).into_owned()
}

#[test]
fn a_threshold_must_hold_under_every_scheduler() {
    for (formula, verdict, value) in [
        ("P>0.25[F<=1 done]", "holds", SLOW),
        ("P>0.3[F<=1 done]", "fails", SLOW),
        ("P<0.3[F<=1 done]", "fails", FAST),
        ("P<0.5[F<=1 done]", "holds", FAST),
        ("Pmax>0.3[F<=1 done]", "holds", FAST),
        ("P=1[F done]", "holds", 1.0),
    ] {
        let answer = result(&[CHOICE, formula]);
        assert_eq!(answer["verdict"], verdict, "{formula}");
        assert_near(&answer, value, 1e-6);
    }
}

#[test]
fn a_value_that_depends_on_the_scheduler_shows_its_range() {
    assert_refused(
        &[CHOICE, "P=?[F<=1 done]"],
        &["from 0.26424", "to 0.47307", "`Pmax=?`", "--resolve uniform"],
    );
    assert_refused(&[CHOICE, "T=?[F done]"], &["from 1.33333", "to 2", "`Tmin=?`"]);
    assert_refused(&[DEADLINE, "T=?[F done]"], &["to inf"]);
    assert_near(
        &result(&[CHOICE, "P=?[F<=1 done]", "--resolve", "uniform"]),
        SLOW.midpoint(FAST),
        1e-6,
    );
    assert_near(&result(&[DEADLINE, "P=?[F done]", "--resolve", "uniform"]), 0.75, 1e-6);
}

#[test]
fn only_some_languages_show_their_vanishing_states() {
    assert_eq!(result(&[CHOICE, "Pmax=?[F s=1]", "Pmax=?[F<=1 done]"])["value"], 0.0);
    assert_eq!(result(&[DEADLINE, "Pmin=?[F s=1]"])["value"], 1.0);
    assert_near(&result(&[CHOICE, "Pmax=?[X<=1 s=3]"]), 1.0 - (-1.0f64).exp(), 1e-6);
    assert_eq!(result(&[CHOICE, "Pmin=?[X s=3]"])["value"], 0.0);
    assert_eq!(result(&[DEADLINE, "Pmin=?[X s=1]"])["value"], 1.0);
}

#[test]
fn the_scheduler_is_shown_in_the_names_of_the_model() {
    let scratch = Scratch::new();
    let path = scratch.path("best.csv");
    let text = stdout(&[CHOICE, "Tmin=?[F done]", "--scheduler", "--scheduler-csv", &path]);
    assert!(text.lines().any(|line| line.contains("right") && line.ends_with("(s=1)")), "{text}");
    let csv = std::fs::read_to_string(&path).unwrap();
    assert!(
        csv.starts_with("name,formula,state,from,from_reward,choice\n")
            && csv.ends_with(",0,0,right\n"),
        "{csv}"
    );
    assert_refused(
        &[CHOICE, "Tmin=?[F done]", "--scheduler-csv", &path, "--csv", &path],
        &["best.csv"],
    );

    let model = Model::load_with(DEADLINE, Options::default().scheduler(true)).unwrap();
    let decisions = model.check("Pmax=?[F<=2 done]").unwrap().scheduler;
    let choices: Vec<_> =
        decisions.iter().map(|it| (it.state.as_str(), it.choice.as_str())).collect();
    assert_eq!(choices, [("(s=1)", "sure"), ("(s=1)", "risky")]);
    // The scheduler switches where both ways are equally good in the time that is left.
    let left = 2.0 - decisions[1].from;
    assert!(((1.0 - (-left).exp()) - 0.5 * (1.0 - (-10.0 * left).exp())).abs() < 1e-2, "{left}");
}

#[test]
fn info_counts_the_choices_and_names_one() {
    let choices = &json(&["info", CHOICE])["choices"];
    assert_eq!((&choices["count"], &choices["competing"]), (&1.into(), &["left", "right"].into()));
    assert!(stdout(&["info", SURGE]).contains("choices "));
    assert_eq!(json(&["info", SURGE])["model"], json(&[SURGE, "Smax=?[a.down]"])["model"]);
    assert_eq!(json(&["info", DEADLINE])["model"], json(&[DEADLINE, "Pmax=?[F done]"])["model"]);
}

#[test]
fn a_cycle_is_refused_only_if_it_can_last_for_ever() {
    let scratch = Scratch::new();
    let model = |back: &str| {
        let commands = format!(
            "<> s=0 -> 1: (s'=1);\n[on] s=1 -> (s'=2);\n[back] s=2 -> {back};\n[out] s=2 -> (s'=4);"
        );
        scratch.file("cycle.ma", format!("ma\nmodule m\ns: [0..4];\n{commands}\nendmodule\nrewards\n[on] true: 1;\nendrewards"))
    };
    assert_refused(
        &[&model("(s'=1)"), "Pmax=?[F s=4]"],
        &["lets no time pass", "`on`, `back`", "(s=1)", "reached by"],
    );
    let leaky = model("0.75: (s'=1) + 0.25: (s'=3)");
    assert_near(&result(&[&leaky, "Rmax=?[F s>=3]"]), 4.0, 1e-5);
    assert_near(
        &result(&[&leaky, "Pmax=?[path{Act* back}[0,1] true]"]),
        1.0 - (-1.0f64).exp(),
        1e-6,
    );
}

#[test]
fn each_combination_of_synchronised_commands_is_one_choice() {
    let module = |x: &str| {
        format!(
            "module {x}m\n{x}: [0..2];\n[a] {x}=0 -> 0.25: ({x}'=1) + 0.75: ({x}'=2);\n[a] {x}=0 -> 0.5: ({x}'=1) + 0.5: ({x}'=2);\nendmodule\n"
        )
    };
    let scratch = Scratch::new();
    let model = scratch.file("joint.ma", format!("ma\n{}{}", module("x"), module("y")));
    assert_near(&result(&[&model, "Pmin=?[F x=1 & y=2]"]), 0.125, 1e-7);
    assert_near(&result(&[&model, "Pmax=?[F x=1 & y=2]"]), 0.375, 1e-7);
    assert_eq!(json(&["info", &model])["choices"]["competing"].as_array().unwrap().len(), 4);
}

#[test]
fn the_weighted_transitions_of_a_net_are_one_choice() {
    let scratch = Scratch::new();
    let text = "place p = 1, v, l, r, q\ntimed go: p -> v rate 2\nimmediate left: v -> l weight 1\n\
                immediate right: v -> r weight 3\nimmediate quit: v -> q weight ?\n";
    let net = scratch.file("open.gspn", text);
    assert_near(&result(&[&net, "Pmax=?[F r=1]"]), 0.75, 1e-6);
    assert_eq!(result(&[&net, "Pmin=?[F r=1]"])["value"], 0.0);
    assert_near(&result(&[&net, "P=?[F r=1]", "--resolve", "uniform"]), 0.375, 1e-6);
    assert_near(&result(&[&net, "P=?[F<=1 p=0]"]), 1.0 - (-2.0f64).exp(), 1e-6);
}

#[test]
fn symmetry_keeps_the_extremes() {
    let scratch = Scratch::new();
    let text = std::fs::read_to_string(SURGE).unwrap().replace("a, b", "a, b, c, d");
    let model = scratch.file("four.arcade", text);
    assert!(stderr(&[&model, "Smax=?[a.down]", "--verbose"]).contains("interchangeable: c, d"));
    for formula in ["Smin=?[a.down]", "Smax=?[a.down]"] {
        let (reduced, whole) = (json(&[&model, formula]), json(&[&model, formula, "--all-states"]));
        let [a, b] = [&reduced, &whole].map(|it| it["results"][0]["value"].as_f64().unwrap());
        assert!((a - b).abs() < 1e-6 && reduced["model"] == whole["model"], "{a}, {b}");
    }
}

#[test]
fn choices_that_a_formula_cannot_tell_leave_it_every_engine() {
    // Until `a` is down, it fails at the rate 0.3.
    for engine in ["auto", "sericola", "picard"] {
        let answer = result(&[SURGE, "P=?[F<=5 a.down]", "Smax=?[a.down]", "--engine", engine]);
        assert_near(&answer, 1.0 - (-1.5f64).exp(), 1e-5);
    }
    assert!(stderr(&[CHOICE, "Pmax=?[F<=1 done]", "--engine", "picard"]).contains("not used"));
    assert!(stderr(&[CHOICE, "Pmax=?[F<=1 done]", "--symbolic"]).contains("--symbolic"));
}

#[test]
fn patterns_keep_the_choices() {
    let late = "path{go right}[1,2] true";
    let lasting = result(&[CHOICE, "Pmax=?[prog{right!}[1,2] true]"]);
    assert_near(&lasting, 1.0 - (-2.0f64).exp(), 1e-6);
    assert_near(
        &result(&[CHOICE, &format!("Pmax=?[{late}]")]),
        (-1.0f64).exp() - (-2.0f64).exp(),
        1e-6,
    );
    assert_eq!(result(&[CHOICE, &format!("Pmin=?[{late}]")])["value"], 0.0);
    assert_near(&result(&[CHOICE, "Pmax=?[path{go Act Act}[0,1] done]"]), FAST, 1e-6);
    assert_refused(&[CHOICE, &format!("P=?[{late}]")], &["from 0 to 0.23254"]);
}

#[test]
fn sweeps_quantiles_and_nested_formulas_follow_their_direction() {
    let swept = json(&[CHOICE, "Pmin=?[F<=T done]", "Pmax=?[F<=T done]", "--const", "T=0:1:1"]);
    assert_near(&swept["results"][2], SLOW, 1e-6);
    assert_near(&swept["results"][3], FAST, 1e-6);
    assert_near(&result(&[CHOICE, &format!("quantile(t, P>={SLOW}[F<=t done])")]), 1.0, 1e-4);
    assert_near(&result(&[CHOICE, &format!("quantile(t, Pmax>={FAST}[F<=t done])")]), 1.0, 1e-4);
    // Only the fast way and the end are sure to be done in time that often.
    assert_near(&result(&[CHOICE, "Pmin=?[F<=1 P>0.9[F<=1 done]]"]), SLOW, 1e-6);
    assert_eq!(result(&[CHOICE, "filter(count, P>0.4[F<=1 done])"])["value"], 3.0);
}

/// The risky way is fast and earns an impulse, but half of the time it leads back.
const RETRY: &str = "place p = 1, v, a, b, done
    timed go: p -> v rate 2
    immediate sure: v -> a weight ?
    immediate risky: v -> b weight ?
    timed ta: a -> done rate 1
    timed tb: b -> done rate 5
    timed back: b -> p rate 5
    impulse tries = 1 on risky
    reward cost = a + 3*b
    reward both = a + 3*b
    impulse both = 1 on risky
    impulse refund = -1 on risky
    label g = done=1";

#[test]
fn a_bound_on_impulses_has_a_least_and_a_greatest_value() {
    let scratch = Scratch::new();
    let net = scratch.file("retry.gspn", RETRY);
    // A risky try under the bound 1.5 succeeds with `tried`, and leaves no room for a second one.
    let (sure, tried) = (1.0 - (-1.5f64).exp(), 0.5 * (1.0 - (-5.0f64 / 3.0).exp()));
    for (formula, expected) in [
        (r#"Pmin=?[F{"tries"}[0,2] g]"#, 0.75),
        (r#"Pmin=?[F{"tries"}<2 g]"#, 0.5),
        (r#"Pmax=?[F{"tries"}[2,2] g]"#, 0.5),
        (r#"Pmax=?[F{"tries"}>2 g]"#, 0.25),
        (r#"Pmax=?[G{"tries"}[0,2] !g]"#, 0.25),
        (r#"Pmax=?[X[0,1]{"tries"}[1,1] b=1]"#, 1.0 - (-2.0f64).exp()),
        (r#"Pmax=?[F{"both"}<=1.5 g]"#, sure),
        (r#"Pmin=?[F{"both"}<=1.5 g]"#, tried),
        (r#"Pmax=?[G{"both"}<=1.5 !g]"#, 1.0 - tried),
        (r#"quantile(y, P>=0.9[F{"tries"}<=y g])"#, 4.0),
    ] {
        let answer = result(&[&net, formula]);
        assert_near(&answer, expected, 1e-5);
        assert!(answer["error"].as_f64().unwrap() < 1e-5, "{answer}");
    }
    // A structure that is not asked for may have negative impulses.
    assert_eq!(result(&[&net, "quantile(t, Rmax>=0.5[C<=t])"])["error_kind"], "bound");
}

#[test]
fn the_scheduler_may_depend_on_the_reward_and_on_the_pattern() {
    let scratch = Scratch::new();
    let net = scratch.file("retry.gspn", RETRY);
    let lines = |model: &str, formula: &str| {
        let model = Model::load_with(model, Options::default().scheduler(true)).unwrap();
        model.check(formula).unwrap().scheduler
    };
    let counted = lines(&net, r#"Pmax=?[F{"tries"}[2,2] g]"#);
    let counted = Vec::from_iter(counted.iter().map(|it| (it.from_reward, it.choice.as_str())));
    assert_eq!(counted, [(0.0, "risky"), (2.0, "sure")]);

    let cases = lines(&net, "Pmax=?[path{go risky back go sure ta} g]");
    assert_eq!(Vec::from_iter(cases.iter().map(|it| &it.choice)), ["risky", "sure"]);
    assert!(cases[1].state.ends_with("case 2: as after ... risky back go"), "{cases:?}");
    assert_eq!(lines(&net, "Pmax=?[X b=1]")[0].choice, "risky");

    // At the reward rate 2, the switch of the deadline comes at twice the time.
    let text = std::fs::read_to_string(DEADLINE).unwrap() + "rewards true: 2; endrewards";
    let paid = lines(&scratch.file("paid.ma", text), "Pmax=?[F[0,inf)[0,4] done]");
    assert!(paid[1].from == 0.0 && (paid[1].from_reward - 2.616).abs() < 0.02, "{paid:?}");
}

#[test]
fn the_refusal_names_a_choice_that_matters() {
    let scratch = Scratch::new();
    let text = "ma\nmodule m\ns: [0..3];\n[this] s=0 -> (s'=1);\n[that] s=0 -> (s'=1);\n\
                [win] s=1 -> (s'=2);\n[lose] s=1 -> (s'=3);\nendmodule";
    let model = scratch.file("late.ma", text);
    assert_refused(&[&model, "P=?[F s=2]"], &["`lose` and `win` compete in the state (s=1)"]);
}

#[test]
fn the_graph_tells_whether_a_share_of_time_is_0_or_1() {
    let scratch = Scratch::new();
    let text = "ma\nmodule m\ns: [0..2];\n<> s=0 -> 1e-20: (s'=1);\n[a] s=1 -> (s'=2);\n\
                [b] s=1 -> (s'=0);\n<> s=2 -> 1: (s'=0);\nendmodule";
    let model = scratch.file("rare.ma", text);
    assert_eq!(result(&[&model, "S>=1[s=0]"])["verdict"], "fails");
    assert_eq!(result(&[&model, "Smax>=1[s=0]"])["verdict"], "holds");
}

#[test]
fn what_needs_a_chain_says_so() {
    let scratch = Scratch::new();
    assert_refused(
        &["export", CHOICE, "-o", &scratch.path("chain.mrm")],
        &["`left` and `right` compete"],
    );
    assert_refused(&["equiv", CHOICE, CHOICE], &["nondeterministic"]);
}
