//! Quantiles against closed forms, and their refusals.

use serde_json::Value;

use crate::support::{Scratch, assert_near, assert_refused, json, mc, result, stdout};

/// A unit that fails at rate 2 for good. The reward is its downtime.
const UNIT: &str = "const rate = 2
state up
state down reward 1
up -> down rate rate action fail";

/// Repairs at rate 1, which cost 1 each.
const REPAIRS: &str = "state busy
busy -> busy rate 1 impulse 1 action repair";

/// A third of all paths end well.
const FORK: &str = "state start reward 3
state good
state bad
start -> good rate 1 impulse 1
start -> bad rate 2";

/// Runs a check with the path of a model that has this text.
fn with_model<T>(text: &str, run: impl FnOnce(&str) -> T) -> T {
    run(&Scratch::new().file("model.mrm", text))
}

#[track_caller]
fn assert_quantile(answer: &Value, expected: f64) {
    assert_near(answer, expected, 1e-6 * expected);
    assert!(answer["error"].as_f64().unwrap() <= 1e-6 * expected, "{answer}");
    assert_eq!(answer["error_kind"], "bound");
}

#[track_caller]
fn assert_quantiles(model: &str, cases: &[(&str, f64)]) {
    let formulas: Vec<&str> = cases.iter().map(|case| case.0).collect();
    let answers = with_model(model, |path| json(&[&[path], &formulas[..]].concat()));
    for (index, &(_, expected)) in cases.iter().enumerate() {
        assert_quantile(&answers["results"][index], expected);
    }
}

/// The time by which the unit has failed with probability `p`.
fn failed(p: f64) -> f64 {
    -(-p).ln_1p() / 2.0
}

#[test]
fn time_bounds_of_every_kind() {
    assert_quantiles(
        UNIT,
        &[
            ("quantile(t, P>=0.9[F<=t down])", failed(0.9)),
            ("quantile(min t, P>0.9[up U[0,t) down])", failed(0.9)),
            ("quantile(max t, P<1e-12[F<=t down])", failed(1e-12)),
            ("quantile(t, P=0.3[F<=t down])", failed(0.3)),
            ("quantile(max t, P>=0.99[G<=t up])", failed(0.01)),
            ("quantile(t, P>=0.25[F>=t up])", failed(0.75)),
            ("quantile(t, P>=0.25[X>t down])", failed(0.75)),
            ("quantile(t, P>=0.5[F[t,t] down])", failed(0.5)),
            ("quantile(t, P>=0.1[up U[1,t] down])", failed(1.1 - (-2f64).exp())),
            ("quantile(t, P>=0.9[path{(true,fail)}[0,t] true])", failed(0.9)),
            ("quantile(t, P>=0.9[F<=t/60 down])", 60.0 * failed(0.9)),
            ("quantile(t, P>=0.9[F<=sqrt(t*t*t*t) down])", failed(0.9).sqrt()),
            ("quantile(f, P>=0.9[F<=1/f down])", 1.0 / failed(0.9)),
            ("quantile(rate, P>=0.9[F<=rate down])", failed(0.9)),
            ("quantile(t, R>=0.5*exp(-2)+0.5[C<=t])", 1.0),
        ],
    );
}

#[test]
fn reward_bounds_of_every_kind() {
    // The downtime until time 3 is at most y if the unit lasts for 3 - y.
    assert_quantiles(
        UNIT,
        &[
            ("quantile(y, P>=0.9[F[3,3][0,y] true])", 3.0 - failed(0.1)),
            ("quantile(y, P>=0.9[F[3,3][y,inf) true])", 3.0 - failed(0.9)),
            ("quantile(a, P>=0.5[F[3,3][0,(1-a)*3] true])", failed(0.5) / 3.0),
            ("quantile(t, P>=0.5[F[t,t][0,1] true])", 1.0 + failed(0.5)),
            ("quantile(y, P>=0.002[F[3,3][0,y] true])", 0.0),
            ("quantile(y, P>=1[F[3,3][0,y] true])", 3.0),
        ],
    );
    assert_quantiles(
        FORK,
        &[
            ("quantile(y, P>=0.25[F[0,inf)[0,y] good])", 1.0 + 4f64.ln()),
            ("quantile(y, P>=0.25[start U[0,inf)[y,inf) good])", 1.0 - 0.75f64.ln()),
            ("quantile(y, P>0[F[0,inf)[0,y] good])", 1.0),
        ],
    );
}

#[test]
fn a_budget_of_impulses_has_whole_quantiles() {
    // A Poisson variable with mean 3 is at most 0, 4, 5, 7, 8 with 0.050, 0.815, 0.916, 0.988, 0.996.
    for (p, count) in [(0.04, 0.0), (0.9, 5.0), (0.99, 8.0)] {
        let formula = format!("quantile(y, P<={}[F[0,3](y,inf) true])", 1.0 - p);
        let answer = with_model(REPAIRS, |path| result(&[path, &formula, "--runs", "200000"]));
        assert_eq!(answer["value"], count);
    }
    let model = format!("{REPAIRS}\nstate done\nbusy -> done rate 1");
    assert_quantiles(&model, &[("quantile(y, P>=0.99[F[0,inf)[0,y] done])", 6.0)]);
}

#[test]
fn a_stretch_at_the_threshold_gives_a_wide_bracket_and_a_warning() {
    let model = "state a\nstate b\na -> b rate 1 impulse 2\na -> b rate 2 impulse 3";
    with_model(model, |path| {
        let arguments = [path, "quantile(y, P>=1/3[F[0,inf)[0,y] b])"];
        let answer = result(&arguments);
        [2.0, 3.0].into_iter().for_each(|end| assert_near(&answer, end, 0.55));
        let warnings = mc(&arguments).output().unwrap().stderr;
        assert!(String::from_utf8_lossy(&warnings).contains("could not be decided"));
    });
}

#[test]
fn the_bracket_follows_epsilon_and_has_the_kind_of_its_ends() {
    with_model(UNIT, |path| {
        let formula = "quantile(t, P>=0.9[F<=t down])";
        assert_near(&result(&[path, formula, "--epsilon", "1e-11"]), failed(0.9), 2e-11);
        let sampled = result(&[path, formula, "--engine", "simulation", "--runs", "10000"]);
        assert_near(&sampled, failed(0.9), 0.05);
        assert_eq!(sampled["error_kind"], "confidence");
    });
}

#[test]
fn states_distributions_and_arithmetic() {
    with_model(FORK, |path| {
        let formula = "quantile(t, P>=0.25[F<=t good])";
        let states = result(&[path, formula, "--all-states"])["states"].take();
        assert_near(&states[0], 4f64.ln() / 3.0, 1e-6);
        assert_near(&states[1], 0.0, 0.0);
        assert_eq!(states[2]["value"], "inf");
        assert_near(&result(&[path, &format!("3 * {formula}")]), 4f64.ln(), 2e-6);
        assert_near(&result(&[path, &format!("P=?[F {formula} > 1]")]), 2.0 / 3.0, 1e-6);
    });
    // The quantile of the mixture is not the mean of the quantiles.
    let mixed = format!("{UNIT}\ninitial up 0.5, down 0.5");
    assert_quantiles(&mixed, &[("quantile(t, P>=0.9[F<=t down])", failed(0.8))]);
}

#[test]
fn sweeps_property_files_and_diagrams() {
    let scratch = Scratch::new();
    let model = scratch.file(
        "unit.sm",
        "ctmc const double quantile = 2; module m x : bool; [] !x -> quantile : (x'=true); endmodule",
    );
    let text = "const double p; const T = 5; \"late\": quantile(T, P>=p[F<=T/quantile x])";
    let (properties, table) = (scratch.file("unit.props", text), scratch.path("table.csv"));
    let arguments = [&model, "--props", &properties, "--const", "p=0.25:0.25:0.75", "--symbolic"];
    let answers = json(&arguments);
    for (index, p) in [0.25, 0.5, 0.75].into_iter().enumerate() {
        assert_quantile(&answers["results"][index], 2.0 * failed(p));
    }
    stdout(&[&arguments[..], &["--csv", &table]].concat());
    assert!(std::fs::read_to_string(table).unwrap().contains(",0.69314"));
}

#[test]
fn what_has_no_quantile_is_refused() {
    with_model(FORK, |path| {
        for (formula, words) in [
            (
                "quantile(t, P>=0.5[F<=t good])",
                "fails for every `t`, as the value tends to 3.3333e-1",
            ),
            ("quantile(t, P>=0.3[F>=t good])", "holds for every `t`"),
            ("quantile(t, P>=0.5[F>=t good])", "fails for every `t`"),
            ("quantile(y, P>=0.5[F<=1[0,y] good])", "does not exist"),
            ("quantile(t, P>=1[F<=t !start])", "does not exist"),
            ("quantile(t, P>=1/3[F<=t good])", "tends to the threshold itself"),
            ("quantile(t, P>=0[F<=t good])", "always holds"),
            ("quantile(t, R>=9[C<=t])", "does not exist"),
            ("quantile(t, P>=0.1[F[t,t+1] good])", "need not be monotone in `t`"),
            ("quantile(t, P>=0.1[F[0,t][t,inf) good])", "need not be monotone in `t`"),
            ("quantile(t, P>=0.1[F<=abs(t-1) good])", "not known to be monotone in `t`"),
            ("quantile(max t, P>=0.1[F<=t good])", "`min t`"),
            ("quantile(t, P>=t[F<=t good])", "only in the outermost intervals"),
            ("quantile(t, P>=0.1[F<=t P>0.5[F<=t good]])", "only in the outermost intervals"),
            ("quantile(t, P>=0.1[F<=1 good])", "stands in no time or reward interval"),
            ("quantile(t, P=?[F<=t good])", "a threshold"),
            ("quantile(P>=0.1[F<=1 good])", "needs a variable"),
        ] {
            assert_refused(&[path, formula], &[words]);
        }
        let formula = "quantile(y, P>=0.1[F<=1[0,y] good])";
        assert_refused(&[path, formula, "--engine", "markovian", "--step", "0.1"], &["--step"]);
    });
}
