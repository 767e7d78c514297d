//! Each composition against the same chain written by other means.

use mc_models::budget::Budget;
use mc_models::chain::{Mrm, Needs, lumping};
use mc_models::error::Result;
use mc_models::network::Value;
use mc_models::syntax::Source;

use crate::{Model, Reading, mfm, mrm};

fn chain(model: Result<Model>) -> Result<Mrm> {
    model?.form.into_chain(&Needs::everything(), &Budget::default())
}

fn read(text: &str) -> Result<Mrm> {
    chain(mfm::read(&Source::new("model.mfm", text), &Reading::default()))
}

/// Asserts that the model has the states of the `.mrm` text, and is bisimilar to it.
#[track_caller]
fn assert_chain(text: &str, listed: &str) {
    let found = read(text).unwrap_or_else(|error| panic!("{error}"));
    let expected = chain(mrm::read(&Source::new("listed", listed), &Reading::default())).unwrap();
    let comparison = lumping::compare(&found, &expected, &Budget::default()).unwrap();
    assert_eq!((comparison.difference, found.states()), (None, expected.states()));
    assert_eq!(
        comparison.rewards.len(),
        expected.rewards.iter().filter(|r| r.flow().iter().any(|&x| x != 0.0)).count()
    );
}

#[track_caller]
fn assert_refused(text: &str, message: &str) {
    let error = read(text).expect_err("the model is wrong").to_string();
    assert!(error.contains(message), "{error}");
}

const QUEUE: &str = "state a\nstate b reward 1\nstate c reward 2
    a -> b rate 2 action put\nb -> c rate 2 action put\nb -> a rate 3 action get\nc -> b rate 3 action get";

#[test]
fn every_formalism_reads_and_writes_a_shared_variable() {
    let producers = [
        "net P(n, l)\n timed put: -> n rate l\nend",
        "algebra P(n, l)\n Run(n) := [n<2] -> (put, l); Run(n+1)\nend",
        "automaton P(n, l)\n state s\n s -> s rate l action put when n<2 do n = n+1\nend",
    ];
    let consumers = [
        "net C\n place q\n timed get: q -> rate 3\nend",
        "algebra C\n Run(q) := [q>0] -> (get, 3); Run(q-1)\nEND # of C",
        "chart C\n state s\n s -> s rate 3 action get when q>0 do q := q-1\nend",
    ];
    for producer in producers {
        for consumer in consumers {
            let text =
                format!("var q: 0..2\n{producer}\n{consumer}\nsystem P(q, 2)\n || C\nreward = q");
            assert_chain(&text, QUEUE);
        }
    }
}

#[test]
fn a_shared_parameter_keeps_its_value_between_processes() {
    assert_chain(
        "var k = 1\nalgebra A(x)\n P(x) := [x=1] -> (a, 1); (b, 2); Q(2)\n Q(x) := (c, 3); R
         R := [x=2] -> (d, 4); P(1)\n System := P(x)\nend\nsystem A(k)\nreward = k",
        "state p reward 1\nstate m reward 1\nstate q reward 2\nstate r reward 2
         p -> m rate 1 action a\nm -> q rate 2 action b\nq -> r rate 3 action c\nr -> p rate 4 action d",
    );
}

const BRANCHING: &str = "chart A\n state s, t, u\n decision d\n s -> d rate 5 action go
    d -> t probability 0.25\n d -> u otherwise\n impulse = 2 on go\n reward = t ? 1 : 0\nend
    net B\n place p = 1\n timed go: p -> rate 7\n impulse = 1 on go\nend\n";

#[test]
fn a_joint_rate_replaces_the_rates_but_keeps_branches_and_impulses() {
    let listed = |rate: f64| {
        let moves = [("t", 0.25), ("u", 0.75)]
            .map(|(to, p)| format!("s -> {to} rate {} action go impulse 3\n", p * rate));
        format!("state s\nstate t reward 1\nstate u\n{}", moves.concat())
    };
    assert_chain(&format!("{BRANCHING}system A |[go rate 8]| B"), &listed(8.0));
    assert_chain(&format!("{BRANCHING}system A |[go]| B"), &listed(35.0));
}

#[test]
fn each_replica_meets_its_partner_at_the_joint_rate() {
    assert_chain(
        "automaton W\n state on, off\n on -> off rate 9 action stop\n reward = on ? 1 : 0\nend
         algebra S\n S := (stop, 1); S\nend\nsystem 2 * W |[stop rate 3]| S",
        "state a reward 2\nstate b reward 1\nstate c reward 1\nstate d\na -> b rate 3 action stop
         a -> c rate 3 action stop\nb -> d rate 3 action stop\nc -> d rate 3 action stop",
    );
}

#[test]
fn branches_see_the_updates_before_them_and_composite_states_cover_their_parts() {
    assert_chain(
        "chart A\n var n: 0..2\n state idle, busy.first, done, busy.second\n decision d, e
         idle -> d rate 4 do n = n+1\n d -> busy probability n/4\n d -> e otherwise do n = n+1
         e -> busy.second probability n/2\n busy.first -> busy.second rate 5\n busy -> done rate 6 do n = 0
         reward = busy ? n : 0\nend\nsystem A",
        "state i\nstate f reward 1\nstate s reward 1\nstate t reward 2\nstate d\ni -> f rate 1
         i -> t rate 3\nf -> s rate 5\nf -> d rate 6\ns -> d rate 6\nt -> d rate 6",
    );
}

#[test]
fn constants_of_an_instance_are_set_by_its_name() {
    let source = Source::new(
        "",
        "net N\n const k = 1\n place p = k\n timed t: p -> rate 1\nend\nsystem a: N || b: N",
    );
    let reading =
        Reading { constants: [("b.k".into(), Value::Int(4))].into(), ..Reading::default() };
    let chain = chain(mfm::read(&source, &reading)).unwrap();
    assert_eq!((chain.states(), chain.labelling.name(0).as_str()), (10, "(a.p=1,b.p=4)"));
}

#[test]
fn mistakes_are_named() {
    let with = |rest: &str| format!("{BRANCHING}{rest}");
    let chart = |body: &str| format!("var x\nchart A\n state s\n{body}\nend\nsystem A");
    assert_refused(BRANCHING, "no line `system");
    assert_refused("net N\n place p\nsystem N", "this net has no line `end`");
    assert_refused(&with("system A |[og]| B"), "did you mean `go`");
    assert_refused(&with("system A |[go weight 2]| B"), "must be timed on both sides");
    assert_refused(&with("system A(1)"), "has 0 parameters, not 1");
    assert_refused(&with("system C"), "unknown submodel `C`");
    assert_refused(&with("system A\nperformance P = cost"), "unknown reward `cost`");
    assert_refused(&with("system 20000 * A"), "more than 10000 instances");
    assert_refused("var p\nnet N\n place p = 2\nend\nsystem N", "`p` is shared");
    assert_refused(&chart("s -> t rate 1"), "unknown state `t`");
    assert_refused(&chart("s -> s"), "needs a `rate`");
    assert_refused(&chart("decision d\ns -> d rate 1\nd -> s probability 0.9"), "add up to 0.9");
    assert_refused(&chart("decision d\ns -> d rate 1\nd -> s probability x"), "not a number");
    assert_refused(&chart("decision d\ns -> d rate 1\nd -> d otherwise"), "form a cycle");
    assert_refused(&chart("s -> s rate 1 do x = x-1"), "which is negative");
}
