//! CASPA's process algebra.

use mc_readers::spa;

use super::{assert_mistakes, first_moves, read};
use crate::support::{Scratch, assert_near, json, result, stdout};

#[track_caller]
fn assert_moves(text: &str, expected: &[&str]) {
    assert_eq!(first_moves(&read(spa::read, text).unwrap()), expected, "{text}");
}

#[test]
fn the_queue_has_the_closed_form_of_m_m_1_k() {
    // With the job in service there are up to four, with weights 16, 8, 4, 2 and 1.
    let answer = json(&["papers/riedl-2014/queue.spa"]);
    assert_eq!(answer["model"]["states"], 5);
    for (at, expected) in [1.0 / 31.0, 11.0 / 31.0, 30.0 / 31.0].into_iter().enumerate() {
        assert_near(&answer["results"][at], expected, 1e-6);
    }
    let swept =
        result(&["papers/riedl-2014/queue.spa", "S=?[Server & n=0]", "--const", "capacity=1"]);
    assert_near(&swept, 4.0 / 7.0, 1e-6);
}

#[test]
fn parameters_abbreviate_processes() {
    let scratch = Scratch::new();
    let short = "P(x [2]) := [x<2] (inkr,1); P(x+1) [x>0] -> (dekr,3); P(x-1) [*] (work,x+1); P(x)";
    let long = "P0 := (inkr,1); P1 + (work,1); P0
                P1 := (inkr,1); P2 + (dekr,3); P0 + (work,2); P1
                P2 := (dekr,3); P1 + (work,3); P2";
    let compared =
        stdout(&["equiv", &scratch.file("a.spa", short), &scratch.file("b.spa", long), "--assert"]);
    assert!(compared.contains("dekr"), "{compared}");
}

#[test]
fn synchronisation_multiplies_and_hiding_ends_it() {
    let with = |system| {
        format!("System := {system}  P := (*a,2*); stop + (b,5); stop  Q := (*a,3*); stop")
    };
    assert_moves(&with("P |[a]| Q"), &["(P=stop)@5", "(P=stop,Q=stop)*6"]);
    assert_moves(&with("P |[a, b]| Q"), &["(P=stop,Q=stop)*6"]);
    assert_moves(&with("Q || Q"), &["(Q[1]=stop)*3", "(Q[2]=stop)*3"]);
    assert_moves(&with("(Q |[]| Q) |[a, b]| P"), &["(Q[1]=stop,P=stop)*6", "(Q[2]=stop,P=stop)*6"]);
    assert_moves(&with("(hide a in P) |[a, b]| Q"), &["(P=stop)*2"]);
}

#[test]
fn a_composition_may_follow_a_prefix_or_stand_in_a_choice() {
    let scratch = Scratch::new();
    let text = "Job := (fork,1); Both(2) + Both(4)  Both(r) := Task(r) |[join]| Task(r)
                Task(r) := (work,r); (*join,1*); Done  Done := stop  reward time = 1";
    // The first move has rate 1 + 8. Then follow both tasks at rate 2, or one at rate 4.
    let time = result(&[&scratch.file("m.spa", text), "R=?[F Done]"]);
    assert_near(&time, 1.0 / 9.0 + 0.75 / 9.0 + 8.0 / 9.0 * 0.25, 1e-6);
}

#[test]
fn equal_terms_are_one_state() {
    let scratch = Scratch::new();
    let text =
        "P(n [3]) := [n<3] (a,1); P(n+1) [*] (b,1); (c,1); Q + (d,1); (c,1); Q  Q := (e,1); P(0)";
    assert_eq!(json(&["info", &scratch.file("m.spa", text)])["model"]["states"], 6);
}

#[test]
fn mistakes_name_their_place() {
    let assert = |text, expected| assert_mistakes(spa::read, text, expected);
    assert(
        "P := (a,r); Q + (b,1); P(1)",
        &["m:1:9: unknown parameter", "unknown process `Q`", "0 parameters, not 1"],
    );
    assert("P := Q + (a,1); P  Q := P", &["before any action"]);
    assert("P := Q  Q := P", &["before any action"]);
    assert("P := (a,1); (P || P)", &["m:1:14: this composition contains itself"]);
    assert(
        "P := (a,1); stop |[a]| (*a,1*); stop",
        &["m:1:20: `a` is both Markovian and immediate"],
    );
    assert("S := P(4)  P(n [3]) := stop + stop", &["in its range"]);
    assert("P := stop  throughputmeasure t serv", &["unknown action `serv`"]);
    assert("", &["no process"]);
}
