use mc_models::chain::{Initial, Mrm, StateSet};
use mc_models::error::{Cause, Result};

use crate::Reading;

/// Reads the first of `files`, which are written to one folder.
fn read(files: &[(&str, impl AsRef<[u8]>)]) -> Result<Mrm> {
    let (folder, reading) = (tempfile::tempdir().unwrap(), Reading::default());
    for (name, content) in files {
        std::fs::write(folder.path().join(name), content).unwrap();
    }
    let model = crate::read(&folder.path().join(files[0].0), &reading)?;
    model.form.into_chain(&reading.needs, &reading.budget)
}

const MRMC: &str = "STATES 3\nTRANSITIONS 3\n2 1 4\n1 2 0.5\n2 3 1E-3\n";
const PRISM: &str = "# Transitions (CTMC)\n2 3\n0 1 1/4 go\n0 1 .5\n1 0 2 back\n";

#[test]
fn mrmc_files() {
    let chain = read(&[
        ("m.tra", MRMC),
        ("m.lab", "# DECLARATION\nup down\nnever\n#END\n1 up\n2 up down\n3\n"),
        ("m.rewr", "2 7"),
        ("m.rewi", "TRANSITIONS 1\n2 1 3"),
    ])
    .unwrap();
    assert_eq!(chain.rates.row(1).collect::<Vec<_>>(), [(0, 4.0), (2, 0.001)]);
    assert_eq!(chain.rewards[0].flow(), [0.0, 19.0, 0.0]);
    assert_eq!(chain.labelling.sets["up"].set(), StateSet::of(3, [0, 1]));
    assert!(chain.labelling.sets["never"].set().is_empty());
    assert_eq!((chain.labelling.name(0), chain.initial.states()), ("1".into(), vec![0]));
}

#[test]
fn prism_files() {
    let chain = read(&[
        ("m.tra", PRISM),
        ("m.lab", "# Labels\n0=\"init\" 1=\"deadlock\" 2=\"all up\"\n1: 0 2\n"),
        ("m.sta", "(x,on)\n1:(-3,true)\n0:(5,false)\n"),
        ("m1.srew", "# Reward structure \"power\"\n# State rewards\n2 1\n1 6\n"),
        ("m2.trew", "# Reward structure: \"cost\"\n2 1\n0 1 4\n"),
    ])
    .unwrap();
    assert_eq!(
        (chain.rates.exit(0), &chain.actions[..]),
        (0.75, &["go".into(), "back".into()][..])
    );
    assert_eq!(chain.initial, Initial::Distribution(vec![(1, 1.0)]));
    assert_eq!(chain.labelling.sets["all up"].set(), StateSet::of(2, [1]));
    let rewards: Vec<_> = chain.rewards.iter().map(|r| (r.name.as_str(), r.flow())).collect();
    assert_eq!(rewards, [("power", vec![0.0, 6.0]), ("cost", vec![1.0, 0.0])]);
    let mut values = [0; 2];
    chain.labelling.valuations.unwrap().read(1, &mut values);
    assert_eq!(values, [-3, 1]);
}

#[test]
fn numbered_rewards_of_another_model_are_left_alone() {
    let files = [("m.tra", PRISM), ("m1.tra", PRISM), ("m1.srew", "2 1\n1 6\n")];
    assert!(read(&files).unwrap().rewards.is_empty());
}

#[test]
fn files_as_people_save_them() {
    let clean = read(&[("m.tra", MRMC)]).unwrap().rates;
    let utf16 = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>();
    for content in [
        format!("\u{feff}{MRMC}\u{1a}").into_bytes(),
        MRMC.replace('\n', "\r\n\r\n").replace(' ', "\t").to_lowercase().into_bytes(),
        MRMC.replace('\n', " # note\r").replace('-', "−").into_bytes(),
        MRMC.replace("2 1 4", "2 1 1\n2 1 3").into_bytes(),
        utf16(MRMC.trim_end()),
        utf16(&format!("\u{feff}{MRMC}")),
    ] {
        let labels = b"#DECLARATION\nd\xe9faut\n#END\n3 d\xe9faut".to_vec();
        let chain = read(&[("m.TRA", content), ("m.LAB", labels)]).unwrap();
        assert_eq!(chain.rates, clean);
        assert_eq!(chain.labelling.sets["défaut"].set(), StateSet::of(3, [2]));
    }
}

#[test]
fn headers_are_not_trusted() {
    let huge = read(&[("m.tra", "STATES 4000000000\nTRANSITIONS 1\n1 2 1")]).unwrap_err();
    assert_eq!(huge.cause(), Cause::Size);
    let files =
        [("m.tra", "4000000000 4000000000\n0 1 1"), ("m.srew", "4000000000 1\n3999999999 1")];
    assert!(read(&files).unwrap_err().message().contains("4000000000 entries, but 1 follow"));
}

#[test]
fn errors_name_the_place_and_the_cause() {
    for (tra, companion, expected) in [
        ("", None, "m.tra:1: expected MRMC's header"),
        ("2 1\r\n\r\n0 1 -1", None, "m.tra:3: a rate cannot be negative"),
        ("2 1\n0 1 nan", None, "must be finite"),
        ("2 1\n0 1 0,5", None, "decimal comma"),
        ("2 1\n0 1 1 000", None, "the name of an action"),
        ("2 1\n0 1 1\n1 0 1", None, "announces 1 entries, but 2 follow"),
        ("2 2 2\n0 0 1 1", None, "nondeterministic"),
        ("# Transitions (DTMC)\n1 0", None, "of type DTMC"),
        ("STATES 2\nTRANSITIONS 1\n0 1 1", None, "no state 0; the states are 1 to 2"),
        (MRMC, Some(("m.lab", "#DECLARATION\ndown\n#END\n1 dwon")), "did you mean `down`"),
        (MRMC, Some(("m.lab", "#DECLARATION\nup\n1 up")), "`#END`"),
        (MRMC, Some(("m.rew", "1 2\n1 3")), "m.rew:2: state 1 has two different rewards"),
        (MRMC, Some(("m.rewi", "3 1 2")), "from 3 to 1 has an impulse, but does not exist"),
        (MRMC, Some(("m.rewi", "1 2 2\n1 2 3")), "two different impulses"),
        (PRISM, Some(("m.srew", "5 0")), "for 5 states, but the model has 2"),
        (PRISM, Some(("m.sta", "(x)\n0:(1)")), "state 1 is missing"),
        (PRISM, Some(("m.sta", "(x)\n0:(1)\n1:(true)")), "a value for `x`"),
    ] {
        let files: Vec<_> = [("m.tra", tra)].into_iter().chain(companion).collect();
        let message = read(&files).unwrap_err().to_string();
        assert!(message.contains(expected), "{tra}: {message}");
    }
}
