use std::fmt::Write;
use std::path::Path;

use mc_models::budget::Budget;
use mc_models::chain::{Mrm, Needs, StateSet};
use mc_models::output::Sink;
use mc_models::syntax::Source;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

use super::{Format, write};
use crate::Reading;

fn parse(text: &str) -> Mrm {
    let model = crate::mrm::read(&Source::new("test.mrm", text), &Reading::default()).unwrap();
    model.form.into_chain(&Needs::everything(), &Budget::default()).unwrap()
}

fn round_trip(chain: &Mrm, format: Format) -> Mrm {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(if format == Format::Mrm { "m.mrm" } else { "m.tra" });
    write(chain, Sink::Path { path: &path, inputs: &[] }, format, &Budget::default()).unwrap();
    let model = crate::read(&path, &Reading::default()).unwrap();
    model.form.into_chain(&Needs::everything(), &Budget::default()).unwrap()
}

/// A chain with awkward names, parallel transitions, self-loops and rates of every magnitude.
fn random_chain(random: &mut Pcg64) -> Mrm {
    const NAMES: [&str; 7] = ["up", "7", "\"a b\"", "\"#é\"", r#""\u{22}//""#, "rate", "\"x,(y)\""];
    let states = random.random_range(1..8);
    let mut text = format!("rewards {}, \"\"\nvariables {}, on: bool\n", NAMES[2], NAMES[6]);
    text += &format!("const k = -2.5\ninitial s{}\n", states - 1);
    for state in 0..states {
        let (value, on) = (random.random_range(-9..9), random.random::<bool>());
        let (reward, label) = (random.random_range(-2..3), NAMES[random.random_range(0..6)]);
        _ = writeln!(text, "state s{state} values {value}, {on} reward {reward} labels {label}");
    }
    for _ in 0..random.random_range(0..20) {
        let [source, target] = [(); 2].map(|()| random.random_range(0..states));
        let rate = random.random::<f64>() * 10f64.powi(random.random_range(-30..30));
        let [first, second] = [(); 2].map(|()| random.random_range(0..3));
        _ = write!(
            text,
            "s{source} -> s{target} rate {rate:e} impulse {first} impulse{{2}} {second}"
        );
        let action = NAMES.get(random.random_range(0..9));
        _ = writeln!(text, "{}", action.map(|name| format!(" action {name}")).unwrap_or_default());
    }
    parse(&text)
}

#[test]
fn chains_survive_a_round_trip() {
    let mut random = Pcg64::seed_from_u64(1);
    for _ in 0..40 {
        let chain = random_chain(&mut random);
        for format in [Format::Mrm, Format::Prism, Format::Mrmc] {
            let back = round_trip(&chain, format);
            assert_eq!((&back.rates, &back.initial), (&chain.rates, &chain.initial));
            for (name, set) in &chain.labelling.sets {
                assert_eq!(back.labelling.sets[name].set(), set.set());
            }
            assert_eq!(back.rewards.len(), if format == Format::Mrmc { 1 } else { 2 });
            for (back, reward) in back.rewards.iter().zip(&chain.rewards) {
                assert_eq!(back.rates, reward.rates);
                let near = |(a, b): (&f64, f64)| (a - b).abs() <= 1e-14 * (2.0 + b.abs());
                assert!(back.flow().iter().zip(reward.flow()).all(near));
            }
            if format != Format::Mrmc {
                assert_eq!(back.labelling.valuations, chain.labelling.valuations);
                assert_eq!(back.rewards[0].name, "a b");
                assert!(chain.actions.iter().all(|action| back.actions.contains(action)));
            }
            if format == Format::Mrm {
                assert_eq!(
                    (&back.transitions, &back.rewards),
                    (&chain.transitions, &chain.rewards)
                );
                assert_eq!(back.labelling.scope.names, chain.labelling.scope.names);
            }
        }
    }
}

#[test]
fn mrm_keeps_what_vanishing_states_leave_behind() {
    let chain = parse(
        "rewards r initially 2 averaged\nvariables x\nformula big = x > 1\ninitial 0 0.25, 1 0.75\n\
         state 0 values 1\nstate 1 values 2\n0 -> 1 rate 1 impulse 0.5",
    );
    let back = round_trip(&chain, Format::Mrm);
    assert_eq!((back.initial, back.rewards), (chain.initial, chain.rewards));
    assert_eq!(back.labelling.sets["big"].set(), StateSet::of(2, [1]));
}

#[test]
fn names_of_states_become_labels() {
    let back = round_trip(&parse("state idle\nstate busy\nidle -> busy rate 1"), Format::Mrmc);
    assert_eq!(back.labelling.sets["busy"].set(), StateSet::of(2, [1]));
}

#[test]
fn a_stale_companion_stops_the_export() {
    let folder = tempfile::tempdir().unwrap();
    let (path, budget) = (folder.path().join("m.tra"), Budget::default());
    for _ in 0..2 {
        write(
            &parse("state a reward 1"),
            Sink::Path { path: &path, inputs: &[] },
            Format::Prism,
            &budget,
        )
        .unwrap();
    }
    let error = write(
        &parse("state a\nstate b"),
        Sink::Path { path: &path, inputs: &[] },
        Format::Prism,
        &budget,
    )
    .unwrap_err();
    assert!(error.message().contains("m.srew would be read"), "{error}");
    assert_eq!(std::fs::read_to_string(path).unwrap(), "# Transitions (CTMC)\n1 0\n");
}

#[test]
fn text_stays_text_in_dot() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("m.GV");
    let chain = parse("state \"\\N\\u{22}];&lt;\" reward 2\nstate b\nb -> b rate 3 action go");
    write(
        &chain,
        Sink::Path { path: &path, inputs: &[] },
        Format::of(&path).unwrap(),
        &Budget::default(),
    )
    .unwrap();
    let text = std::fs::read_to_string(path).unwrap();
    assert!(text.contains(r#"0 [label="\\N\"];&amp;lt;\nreward 2"];"#), "{text}");
    assert!(text.contains("1 -> 1 [label=\"go, 3\"];"), "{text}");
    assert!(Format::of(Path::new("m.txt")).is_err());
}
