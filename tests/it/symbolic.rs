//! `--symbolic` against the sparse path and closed forms, and multi-formalism models.

use nalgebra::{DMatrix, DVector};
use serde_json::Value;

use crate::support::{Scratch, assert_near, assert_refused, json, mc, result};

const RUNNING: &str = "papers/lampka-siegle-2013/running.mfm";
const BOTH: [&[&str]; 2] = [&[], &["--symbolic"]];

/// Three queues in a row with a self-loop, impulses, and two ways to end.
const LINE: &str = "ctmc const int n; const double crash;
    module line
      a: [0..n]; b: [0..n]; c: [0..n]; over: [0..2];
      [in] over=0 & a<n -> 1.5: (a'=a+1);
      [] over=0 & a>0 & b<n -> 2+a/n: (a'=a-1) & (b'=b+1);
      [] over=0 & b>0 & c<n -> 2.5: (b'=b-1) & (c'=c+1);
      [out] over=0 & c>0 -> 3: (c'=c-1);
      [out] b=1 -> 0.5: true;
      [] over=0 & a+b>2 -> crash: (over'=1) + crash*c: (over'=2);
    endmodule
    rewards \"r\" true: a+b; [out] true: 2; endrewards";

/// Asserts that both paths give results of one kind whose error bars overlap.
fn assert_same_results(arguments: &[&str]) {
    let [sparse, symbolic] = BOTH.map(|flag| json(&[arguments, flag].concat()));
    assert_eq!(sparse["model"], symbolic["model"]);
    let results = |all: &Value| all["results"].as_array().unwrap().clone();
    assert!(!results(&sparse).is_empty());
    for (a, b) in results(&sparse).iter().zip(results(&symbolic)) {
        assert_eq!((&a["verdict"], &a["error_kind"]), (&b["verdict"], &b["error_kind"]), "{a} {b}");
        let numbers = |key: &str| a[key].as_f64().zip(b[key].as_f64());
        match numbers("value").zip(numbers("error")) {
            Some(((x, y), (e, f))) => assert!((x - y).abs() <= e + f + 1e-14 * x.abs(), "{a} {b}"),
            None => assert_eq!(a["value"], b["value"]),
        }
    }
}

#[test]
fn every_operator_agrees_with_the_sparse_path() {
    let scratch = Scratch::new();
    let model = scratch.file("line.prism", LINE);
    let formulas = [
        "P=?[X[0.1,2] a=1]",
        "filter(avg, P=?[X b=1])",
        "P=?[c<2 U[0.5,2] b=2]",
        "P=?[F over=2]",
        "S=?[over=1 | a=0]",
        "P>0.1[F<=1 P<0.5[G<=1 a>0]]",
        "R=?[I=1]",
        "R=?[C<=2]",
        "R=?[S]",
        "R=?[F a=3]",
        "Var=?[I=1]",
        "filter(count, \"deadlock\" | \"init\")",
    ];
    for constants in ["n=4,crash=0.25", "n=17,crash=0"] {
        assert_same_results(&[&[model.as_str(), "--const", constants], &formulas[..]].concat());
    }
}

#[test]
fn vanishing_states_and_their_impulses_agree_with_the_sparse_path() {
    let models = ["gouberman-2013/figure1.lares", "riedl-2014/pms.lares", "riedl-2014/queue.spa"];
    models.iter().for_each(|model| assert_same_results(&[&format!("papers/{model}")]));
}

#[test]
fn other_questions_convert_to_the_sparse_form_and_say_so() {
    let scratch = Scratch::new();
    let model = scratch.file("line.prism", LINE);
    let (bounded, path) =
        ("P=?[F[0,1][0,3] P>0.2[X c=1]]", "P=?[path{(true,in) (true,in)}[0,1] a=2]");
    let arguments = [&model, bounded, path, "--const", "n=2,crash=1"];
    assert_same_results(&arguments);
    let run = mc(&arguments).arg("--symbolic").assert().success();
    assert!(String::from_utf8_lossy(&run.get_output().stderr).contains("needs the sparse form"));
}

#[test]
fn info_counts_what_cannot_be_solved() {
    let scratch = Scratch::new();
    let machine = "automaton M\n state up, down\n up -> down rate 1\n down -> up rate 9\nend\n";
    // Replicas would be lumped.
    let model = scratch.file("many.mfm", format!("{machine}system {}", ["M"; 50].join(" || ")));
    let info = json(&["info", &model, "--symbolic"]);
    assert_eq!(info["model"]["states"], 1u64 << 50);
    assert_eq!(info["model"]["transitions"], 50u64 << 50);
    assert_eq!(info["bottom_components"][0]["states"], 1u64 << 50);
    assert_eq!(info["largest_exit_rate"].as_f64(), Some(450.0));
    assert_refused(&[&model, "S=?[M[1].up]", "--symbolic"], &["mc info --symbolic"]);
    assert_refused(&["info", &model, "--memory-limit", "20MB"], &["--symbolic"]);
}

#[test]
fn info_is_the_same_on_both_paths() {
    let scratch = Scratch::new();
    let model = scratch.file("line.prism", LINE);
    let [mut sparse, mut symbolic] =
        BOTH.map(|flag| json(&[&["info", &model, "--const", "n=4,crash=0.25"], flag].concat()));
    for info in [&mut sparse, &mut symbolic] {
        info["deadlocks"]["first"].take();
    }
    assert_eq!(sparse, symbolic);
}

/// The generator of the running example, written out by hand. The state (K, L) is `3 K + L`.
fn running_example() -> DMatrix<f64> {
    let mut q = DMatrix::zeros(9, 9);
    for (k, l) in (0..9).map(|state| (state / 3, state % 3)) {
        let moves = [
            (k < 2, (k + 1, l), f64::from(k + 1)),
            (l < 2, (k, l + 1), 1.5 * f64::from(l + 1)),
            (k > 0, (k - 1, l), 3.0),
            (l > 0, (k, l - 1), 4.0),
            ((k, l) == (1, 1), (0, 0), 5.0),
            ((k, l) == (2, 2), (0, 0), 2.0),
        ];
        for (_, to, rate) in moves.into_iter().filter(|one| one.0) {
            let (from, to) = ((3 * k + l) as usize, (3 * to.0 + to.1) as usize);
            q[(from, to)] += rate;
            q[(from, from)] -= rate;
        }
    }
    q
}

#[test]
fn avail_of_the_running_example_matches_the_matrix_exponential() {
    let q = running_example();
    let avail =
        DVector::from_fn(9, |state, _| f64::from(state / 3 == 0) + f64::from(state % 3 == 0));
    let mean = |time: f64, of: &DVector<f64>| ((&q * time).exp() * of)[0];
    let variance = |time| mean(time, &avail.component_mul(&avail)) - mean(time, &avail).powi(2);
    // The last column of the exponential of [Q r; 0 0] holds the integral.
    let mut extended = q.clone().resize(10, 10, 0.0);
    extended.view_mut((0, 9), (9, 1)).copy_from(&avail);
    let expected = [
        ("Avail.mean", mean(30.0, &avail)),
        ("Avail.variance", variance(30.0)),
        ("Avail.mean(0.5)", mean(0.5, &avail)),
        ("Avail.variance(0.5)", variance(0.5)),
        ("Avail.mean[0,2]", (extended * 2.0).exp()[(0, 9)] / 2.0),
    ];
    for flag in BOTH {
        let all = json(&[&[RUNNING], flag].concat());
        assert_eq!(all["model"]["states"], 9);
        for (index, (name, value)) in expected.iter().enumerate() {
            assert_eq!(all["results"][index]["name"], *name);
            assert_near(&all["results"][index], *value, 2e-6);
        }
    }
}

#[test]
fn a_performance_variable_counts_rate_times_impulse_at_an_instant() {
    let scratch = Scratch::new();
    let model = scratch.file(
        "repair.mfm",
        "automaton M\n state up, down\n up -> down rate 1\n down -> up rate 3 action repair\nend
         system M\nreward loss = 2 when M.down\nimpulse fee = 5 on repair\nperformance Cost = loss + fee",
    );
    let (down, cost) = (0.25 * (1.0 - (-2.0f64).exp()), 2.0 + 3.0 * 5.0);
    for flag in BOTH {
        let value = |formula| result(&[&[model.as_str(), formula], flag].concat());
        assert_near(&value("R{\"Cost\"}=?[I=0.5]"), cost * down, 1e-5);
        assert_near(&value("Var{\"Cost\"}=?[I=0.5]"), cost * cost * down * (1.0 - down), 1e-4);
        assert_near(&value("Var{\"Cost\"}=?[S]"), cost * cost * 0.25 * 0.75, 1e-4);
        assert_near(&value("R{\"fee\"}=?[I=0.5]"), 0.0, 0.0);
    }
}

#[test]
fn automata_and_architectures_agree_with_the_sparse_path() {
    let scratch = Scratch::new();
    let stack = scratch.file(
        "stack.mioa",
        "datatype S functions nil: -> S  push: Bool * S -> S  size: S -> Int\n\
         axioms size(nil) = 0; size(push(x, s)) = 1 + size(s)\n\
         ioimc: A signature: markovian: grow = 1, clear = 1 variables: s: S := nil transitions:\n\
         markovian: grow precondition: size(s) < 3 effect: s := push(grow > 1, s); grow := 2 * grow\n\
         markovian: clear effect: s := nil; grow := 1\nlabel down = size(s) = 3",
    );
    let (raid, figure_8) =
        ("papers/kuntz-haverkort/raid.arcade", "papers/kuntz-haverkort/figure8.mioa");
    let pattern = "P=?[disk_1 fails before disk_2 within [0,5000]]";
    for model in [raid, figure_8] {
        assert_same_results(&[model, "S=?[down]", pattern, "--const", "N=3"]);
    }
    assert_same_results(&[&stack, "S=?[down]", "P=?[F<=1 grow = 4]"]);

    let orbits = json(&[raid, "S=?[down]", "--const", "N=20", "--symbolic"]);
    assert_eq!(orbits["model"], json(&[raid, "S=?[down]", "--const", "N=20"])["model"]);

    let machine =
        |it| format!("COMPONENT: m{it}\nTIME-TO-FAILURE: exp({it})\nTIME-TO-REPAIR: exp(9)\n");
    let farm = scratch.file("farm.arcade", (1..=40).map(machine).collect::<String>());
    let info = mc(&["info", &farm, "--symbolic"]).assert().success().stderr("");
    assert!(String::from_utf8_lossy(&info.get_output().stdout).contains("1099511627776 states"));
}

#[test]
fn an_architecture_that_fits_only_in_the_sparse_form_is_not_refused() {
    let scratch = Scratch::new();
    let part =
        |it| format!("COMPONENT: c{it}\nTIME-TO-FAILURE: exp({it})\nTIME-TO-REPAIR: exp(9)\n");
    let parts: String = (1..=6).map(part).collect();
    let queue = scratch
        .file("q.arcade", parts + "RU: r\nCOMPONENTS: c1, c2, c3, c4, c5, c6\nSTRATEGY: FCFS\n");
    assert_same_results(&[&queue, "S=?[c1.down]", "--memory-limit", "2M"]);
    let raid = "papers/kuntz-haverkort/raid.arcade";
    assert_same_results(&[raid, "--const", "N=3", "--max-states", "8"]);
    assert_refused(
        &[raid, "--const", "N=3", "--max-states", "7", "--symbolic"],
        &["than 7 states"],
    );
}

#[test]
fn an_open_choice_is_not_resolved_by_the_diagrams() {
    let scratch = Scratch::new();
    let automaton = "ioimc: A signature: output: left!, right! markovian: go = 1 variables: s: 0..3 := 0\n\
        transitions: markovian: go precondition: s = 0 effect: s := 1\n\
        output: left! precondition: s = 1 effect: s := 2\noutput: right! precondition: s = 1 effect: s := ";
    let choice = scratch.file("choice.mioa", format!("{automaton}3"));
    assert_refused(&[&choice, "P=?[F s = 2]", "--symbolic"], &["`left` and `right` compete"]);
    assert_near(
        &result(&[&choice, "P=?[F s = 2]", "--symbolic", "--resolve", "uniform"]),
        0.5,
        1e-6,
    );
    let cycle = scratch.file("cycle.mioa", format!("{automaton}1"));
    assert_refused(&[&cycle, "P=?[F s = 2]", "--symbolic"], &["a cycle of immediate actions"]);
}

#[test]
fn a_pattern_sees_immediate_transitions_between_renumbered_states() {
    let scratch = Scratch::new();
    let net = scratch.file(
        "n.gspn",
        "place a = 2, b, c\ntimed t: a -> b rate 1\nimmediate i: b -> c\ntimed u: c -> a rate 3\n",
    );
    assert_same_results(&[
        &net,
        "P=?[path{t i t i} c = 2]",
        "filter(avg, P=?[path{t i} a = 0], c = 1)",
    ]);
}
