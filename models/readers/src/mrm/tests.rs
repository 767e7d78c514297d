use mc_models::chain::{Initial, Mrm, StateSet};
use mc_models::error::{Cause, Result};
use mc_models::network::Value;
use mc_models::syntax::Source;
use proptest::prelude::*;

use super::names::{spell, unescape};
use crate::Reading;

fn read_with(text: &str, reading: &Reading) -> Result<Mrm> {
    let source = Source::new("test.mrm", text);
    let model = super::read(&source, reading).map_err(|error| error.within(&source))?;
    model.form.into_chain(&reading.needs, &reading.budget)
}

fn read(text: &str) -> Mrm {
    read_with(text, &Reading::default()).unwrap()
}

#[test]
fn lines_stand_in_any_order() {
    let chain = read(
        "b -> a rate 2 * mu impulse 3\n INITIAL b\n a -> b rate mu action go\n a -> b rate .5\n\
         a -> a Rate 1E-3\n const mu = nu / 2\n state a labels up reward -4\n state b\n const nu = 3",
    );
    assert_eq!(chain.rates.row(0).collect::<Vec<_>>(), [(0, 0.001), (1, 2.0)]);
    assert_eq!(chain.rates.row(1).collect::<Vec<_>>(), [(0, 3.0)]);
    assert_eq!(chain.transitions.unwrap().of(0).len(), 3);
    assert_eq!(chain.initial, Initial::Distribution(vec![(1, 1.0)]));
    assert_eq!(chain.rewards[0].flow(), [-4.0, 9.0]);
    assert_eq!(chain.labelling.sets["up"].set(), StateSet::of(2, [0]));
}

#[test]
fn given_constants_override_the_file() {
    let mut reading = Reading::default();
    reading.constants.extend([("a".into(), Value::Int(5)), ("c".into(), Value::Real(0.5))]);
    let text = "const a = 1\nconst b = a + c\nconst c\nstate 0\n0 -> 0 rate b";
    assert_eq!(read_with(text, &reading).unwrap().rates.exit(0), 5.5);
}

#[test]
fn files_as_people_save_them() {
    let text = "state „défaut“\r\n\r\n\tdéfaut → défaut RATE 5E−1";
    let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
    let mixed = [b"\xef\xbb\xbf# \xa9 \n", text.as_bytes()].concat();
    let windows = b"state \x93d\xe9faut\x94\rd\xe9faut \x96> d\xe9faut rate .5".to_vec();
    for bytes in [utf16, mixed, windows] {
        let chain = read(Source::decode("test.mrm", &bytes).text());
        assert_eq!((chain.labelling.name(0), chain.rates.exit(0)), ("défaut".into(), 0.5));
    }
}

#[test]
fn keywords_are_ordinary_names() {
    let chain = read("state state\nstate rate labels labels\nstate -> rate rate 1 action action");
    assert_eq!(chain.rates.row(0).collect::<Vec<_>>(), [(1, 1.0)]);
    assert_eq!(chain.actions, ["action"]);
}

#[test]
fn several_rewards_and_initial_states() {
    let chain = read(
        "rewards energy, cost\nlabels never\ninitial a, b\nstate a reward 1 reward{cost} 2\n\
         state b\na -> b rate 2 impulse{2} 5",
    );
    assert_eq!(chain.rewards[0].flow(), [1.0, 0.0]);
    assert_eq!(chain.rewards[1].flow(), [12.0, 0.0]);
    assert_eq!(chain.initial, Initial::AnyOf(vec![0, 1]));
    assert!(chain.labelling.sets["never"].set().is_empty());
}

#[test]
fn errors_name_the_place_and_the_cause() {
    for (text, expected) in [
        ("state a\na -> a rate -1", "2:13: a rate cannot be negative"),
        ("state a\na -> a rate 1/0", "2:13: a rate must be finite"),
        ("state a\na -> a rate 0,5", "decimal comma"),
        ("state a\nstate b\ninitial a 0,5, b 0,5", "decimal comma"),
        ("state a\na -> a", "2:1: this transition has no `rate`"),
        ("state idle\nidle -> idel rate 1", "did you mean `idle`"),
        ("state a\nstate a", "2:7: the state `a` is declared twice"),
        ("state a reward{cost} 1", "rewards cost"),
        ("state a\ninitial a 0.5", "add up to 0.5"),
        ("const a = b\nconst b = a", "in terms of itself"),
        ("const n\nstate a", "Options::constants n="),
        ("variables x\nstate a", "needs one list of `values`"),
        ("state a\na -> a rate 1e308\na -> a rate 1e308", "add up to infinity"),
        ("# nothing", "declares no state"),
    ] {
        let message = read_with(text, &Reading::default()).unwrap_err().to_string();
        assert!(message.contains(expected), "{text}: {message}");
    }
}

#[test]
fn declarations_count_towards_the_memory_limit() {
    let mut reading = Reading::default();
    reading.budget.memory = Some(1 << 20);
    let text: String = (0..10_000).map(|i| format!("const c{i} = {i}\n")).collect();
    assert_eq!(read_with(&text, &reading).unwrap_err().cause(), Cause::Memory);
}

#[test]
fn lines_are_parsed_in_batches() {
    let line = |i| format!("state {i}\n{i} -> 0 rate {i}\n");
    let chain = read(&(0..6000).map(line).collect::<String>());
    assert_eq!((chain.rates.entries(), chain.rates.exit(5999)), (5999, 5999.0));
}

proptest! {
    #[test]
    fn any_text_is_a_name(name in r#"([a-c0-9"“ \n\r#\\é}]|\\u\{|\\u\{41\}){0,8}"#) {
        let chain = read(&format!("state {}", spell(&name)));
        prop_assert_eq!(chain.labelling.name(0), name);
    }
}

#[test]
fn other_backslashes_are_text() {
    assert_eq!(unescape(r"a\b\u{zz}\u{41}"), r"a\b\u{zz}A");
}
