//! What LARES says about mistakes.

use mc_readers::lares;

use crate::support::{Scratch, assert_refused};

const LIBRARY: &str =
    "Behavior B(r=1) { Transitions from a if <t> -> b, delay exponential r if <i> -> b, weight 1 }
Module M : B { Behavior Inner { State x } Condition up = B.a  Initial I = B.a }
";

#[track_caller]
fn assert_mistakes(system: &str, expected: &[&str]) {
    super::assert_mistakes(lares::read, &format!("{LIBRARY}{system}"), expected);
}

#[test]
fn unknown_and_invisible_names_are_reported_together_and_once() {
    assert_mistakes(
        "System S : B {
           expand (i in {1 .. 9}) { Instance m[i] of M  m[i].upp guards B.<t> }
           Instance x of Inner
           Instance y of M(s=1)
           Condition c = m[1].B.a & z.up & x.anything
           c guards m[1].<t>
           Initial i = m[2].J
         }",
        &[
            "m:4:57: unknown condition or state `upp` in `m[1]`",
            "m:5:26: `Inner` is not visible here",
            "`M` has no parameter `s`",
            "m:7:26: `m[1].B.a` is not visible here",
            "unknown instance `z`",
            "m:8:21: unknown guard label `t` in `m[1]`",
            "unknown `Initial` or state `J`",
        ],
    );
}

#[test]
fn cycles_are_refused() {
    assert_mistakes(
        "System S : B { Condition p = q  Condition q = !p  forward <f> to sync{<f>, B.<t>}
                        StateReward r = 2 * r  p guards <f> }",
        &[
            "`q` is defined in terms of itself, through `p`",
            "`f` is defined in",
            "`r` is defined in",
        ],
    );
    assert_mistakes("System S(a=b, b=a) : B { }", &["defined in terms of itself"]);
}

#[test]
fn endless_and_explosive_expansions_meet_a_limit() {
    let endless =
        "Module R(n) { Instance a of R(n=n+1) Instance b of R(n=n+1) } System S : R(n=0) { }";
    assert_mistakes(endless, &["m:3:29: the instantiation of `R` does not end"]);
    assert_mistakes("System S : B { expand (i in {1 .. 1000000000000}) { } }", &["the limit"]);
    let doubling = "System S : B { forward <f[0]> to B.<t>
        expand (i in {1 .. 99}) { forward <f[i]> to choose{<f[i-1]>, <f[i-1]>} } }";
    assert_mistakes(doubling, &["the limit"]);
}

#[test]
fn timed_and_immediate_transitions_do_not_synchronise() {
    for reactive in
        ["sync{X.<t>, Y.<i>}", "maxsync{X.<t>, Y.<i>}", "maxsync{choose{X.<t>, Y.<i>}, X.<t>}"]
    {
        let system = format!("System S : X <- B, Y <- B {{ true guards {reactive} }}");
        assert_mistakes(
            &system,
            &["m:3:41: the timed `X.<t>` cannot synchronise with the immediate `Y.<i>`"],
        );
    }
    let both =
        "Behavior C { Transitions from a if <g> -> a, weight 1 if <g> -> a, delay exponential 1 }";
    assert_mistakes(&format!("{both} System S : C {{ }}"), &["`<g>` guards both"]);
}

#[test]
fn other_mistakes_name_their_cause() {
    assert_mistakes("", &["no `System`"]);
    assert_mistakes("System S { }", &["no instance of a `Behavior`"]);
    assert_mistakes("System S(n) : B { }", &["`n` has no value"]);
    assert_mistakes("System S : B, B { }", &["`B` is declared twice"]);
    assert_mistakes("System S : B(r=-1) { }", &["m:1:69: the rate is -1"]);
    assert_mistakes("Module N(k) : B { } System S : N { }", &["the parameter `k` has no value"]);
    assert_mistakes("System S : B { StateReward r = [B.a -> B.b] }", &["expected a state reward"]);
    assert_mistakes("System S : B { true guards B.t }", &["m:3:32: expected"]);
}

#[test]
fn a_timeless_trap_points_at_its_guard() {
    let scratch = Scratch::new();
    let text =
        "Behavior B { Transitions from a -> b, delay exponential 1 Transitions from b if <g> -> b }
                System S : B {
                  B.b guards B.<g> }";
    assert_refused(&[&scratch.file("m.lares", text), "S=?[B.a]"], &["m.lares:3", "timeless"]);
}
