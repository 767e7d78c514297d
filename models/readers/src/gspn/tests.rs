use std::collections::BTreeMap;

use mc_models::error::{Cause, Result};
use mc_models::network::{Network, Start, Step, Timing, Value};
use mc_models::syntax::Source;

use crate::{Form, Model, Reader, Reading, reader};

/// Reads `text` in the language of `extension`.
pub fn read_as(extension: &str, text: &str) -> Result<Model> {
    let source = Source::new(format!("test.{extension}"), text);
    let Some(Reader::Text(read)) = reader(extension) else { panic!("no reader for {extension}") };
    read(&source, &Reading::default()).map_err(|error| error.within(&source))
}

pub fn network(extension: &str, text: &str) -> Network {
    match read_as(extension, text).unwrap_or_else(|error| panic!("{error}")).form {
        Form::Network(network) => *network,
        _ => panic!("a net is a network"),
    }
}

/// Each transition that is enabled in `marking`, with its rate or weight and the next marking.
pub fn firings(net: &Network, marking: &[i32]) -> BTreeMap<String, (f64, Vec<i32>)> {
    let fire = |step: &Step| {
        let Step::Command(command) = step else { panic!("a transition is one command") };
        command.guard.eval(marking).unwrap().truth().then(|| {
            let mut next = marking.to_vec();
            for update in &command.updates {
                next[update.variable.index()] = update.value.eval(marking).unwrap().real() as i32;
            }
            (command.weight.eval(marking).unwrap().real(), next)
        })
    };
    net.activities.iter().filter_map(|a| Some((a.name.clone(), fire(&a.step)?))).collect()
}

/// Asserts that two nets of up to three places agree in all markings of up to four tokens each.
#[track_caller]
pub fn assert_same(net: &Network, gspn: &str) {
    let expected = network("gspn", gspn);
    assert_eq!(net.variables, expected.variables);
    assert!(matches!((&net.start, &expected.start), (Start::State(a), Start::State(b)) if a == b));
    let timings = |net: &Network| net.activities.iter().map(|a| a.timing).collect::<Vec<_>>();
    assert_eq!(timings(net), timings(&expected));
    for code in 0..125 {
        let marking = [code % 5, code / 5 % 5, code / 25];
        assert_eq!(firings(net, &marking), firings(&expected, &marking), "in {marking:?}");
    }
}

#[track_caller]
pub fn assert_refused(extension: &str, text: &str, expected: &str) {
    let message = read_as(extension, text).unwrap_err().to_string();
    assert!(message.contains(expected), "{text}: {message}");
}

fn fire(transition: &str, marking: [i32; 3]) -> Option<(f64, Vec<i32>)> {
    let net = network("gspn", &format!("const K = 2\nplace a, b, c capacity 3\n{transition}"));
    firings(&net, &marking).remove("t")
}

#[test]
fn the_firing_rule() {
    for (arcs, marking, next) in [
        ("K*a + b -> 3*c", [2, 1, 0], Some([0, 0, 3])),
        ("a + a -> b", [1, 0, 0], None),
        ("-> c", [0, 0, 3], None),
        ("c -> c", [0, 0, 3], Some([0, 0, 3])),
        ("a ->", [1, 0, 0], Some([0, 0, 0])),
        ("#a*a -> (#a + 1)*b", [3, 1, 0], Some([0, 5, 0])),
        ("-> (a - 1)*b", [0, 4, 0], Some([0, -1, 0])),
        ("-> a inhibitor 2*b, c", [0, 1, 0], Some([1, 1, 0])),
        ("-> a inhibitor 2*b, c", [0, 2, 0], None),
        ("-> a inhibitor c*b", [0, 2, 0], Some([1, 2, 0])),
        ("a -> a test 2*b", [1, 1, 0], None),
        ("a -> b reset a, b", [3, 4, 1], Some([0, 1, 1])),
        ("a -> b when #a > #b #why not", [1, 1, 0], None),
    ] {
        let fired = fire(&format!("timed t: {arcs}\n  rate 1"), marking);
        assert_eq!(fired.map(|(_, next)| next), next.map(Vec::from), "{arcs}");
    }
}

#[test]
fn server_semantics() {
    for (rest, rate) in [
        ("2*a + b -> rate 0.5", 0.5),
        ("2*a + b -> rate 0.5 servers infinite", 1.5),
        ("2*a + b -> rate 0.5 servers K", 1.0),
        ("b -> rate MAX(a, 1) SERVERS ∞", 28.0),
        ("c*a + b -> rate 1 servers infinite", 4.0),
        ("c*a -> rate 1 servers infinite", 1.0),
        ("-> a rate 2 servers 5 test b", 2.0),
    ] {
        assert_eq!(fire(&format!("timed t: {rest}"), [7, 4, 0]).unwrap().0, rate, "{rest}");
    }
}

#[test]
fn statements_stand_in_any_order_and_no_word_is_reserved() {
    let text = "impulse cost = 2 on go, go when servers > 0\nIMMEDIATE go: rate -> servers priority N\n\
                label both = \"busy\" & rate\u{a0}> 0\nlabel busy = servers > 0\nlabel rate = rate > 0\n\
                reward cost = #servers\nreward = 1\nplace servers, rate = N\nconst N = 3\n\
                measure m = S=?[#rate > 0] # why";
    let net = network("gspn", text);
    assert_eq!(net.activities[0].timing, Timing::Immediate { priority: 3 });
    assert_eq!(firings(&net, &[0, 3])["go"], (1.0, vec![1, 2]));
    assert_eq!(net.scope.labels["both"].eval(&[1, 1]).unwrap(), Value::Bool(true));
    assert_eq!((net.rewards.len(), &net.rewards[0].impulses[0].activities[..]), (2, &[0][..]));
    assert_eq!(read_as("gspn", text).unwrap().measures[0].formula, "S=?[ rate > 0]");
}

#[test]
fn clauses_stay_with_their_transition_across_batches() {
    let lines: String = (0..6000).map(|i| format!("immediate t{i}: a ->\n weight {i}\n")).collect();
    assert_eq!(firings(&network("gspn", &(lines + "place a")), &[1])["t5999"].0, 5999.0);
}

#[test]
fn a_dense_line_counts_towards_the_memory_limit() {
    let mut reading = Reading::default();
    reading.budget.memory = Some(4 << 20);
    let source = Source::new("test.gspn", format!("place {}a", "a,".repeat(10_000)));
    assert_eq!(super::read(&source, &reading).unwrap_err().cause(), Cause::Memory);
}

#[test]
fn errors_name_the_place_and_the_cause() {
    for (text, expected) in [
        ("timed t: queue -> qeueu rate 1", "2:19: unknown place `qeueu`"),
        ("timed t: queue ->", "2:7: this transition has no `rate`"),
        ("timed t: -> rate -1", "finite and not negative"),
        ("timed t: -> rate 0,5", "decimal comma"),
        ("timed t: -> rate 1 rate 2", "this clause twice"),
        ("timed t: -> rate 1 priority 2", "only an `immediate`"),
        ("immediate t: -> (queue/2)*queue", "floor("),
        ("immediate t: ->\nimmediate t: ->", "`t` is declared twice"),
        ("immediate t: -> #comment", "unknown place `comment`"),
        ("place queue", "`queue` is declared twice"),
        ("place p = 3 capacity 2", "exceed this place's capacity"),
        ("place p = queue", "depends on the state"),
        ("place p = 1e10", "between 0 and"),
        ("place p = 1,5", "decimal comma"),
        ("impulse = 1 on t", "unknown transition `t`"),
        ("label a = b\nlabel b = a", "in terms of itself"),
        ("palce p", "did you mean `place`"),
    ] {
        assert_refused("gspn", &format!("place queue\n{text}"), expected);
    }
}
