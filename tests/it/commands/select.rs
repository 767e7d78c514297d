//! `--select`.

use super::DECAY;
use crate::support::{Scratch, assert_refused, json};

fn formulas(arguments: &[&str]) -> Vec<String> {
    let results = json(arguments)["results"].as_array().unwrap().clone();
    results.iter().map(|result| result["formula"].as_str().unwrap().to_owned()).collect()
}

#[test]
fn properties_are_picked_by_name_or_position() {
    let scratch = Scratch::new();
    let model = scratch.file("m.mrm", DECAY);
    let text =
        "\"soon\": P>0.5[F<=1 done]\n\"bad\": S=?[nowhere]\nS=?[done]\n\"late\": !\"soon\"\n";
    let start = [&model, "--props", &scratch.file("m.props", text), "--select"];
    assert_eq!(formulas(&[&start[..], &["late,3"]].concat()), ["S=?[done]", "!\"soon\""]);
    assert_refused(&[&start[..], &["lat"]].concat(), &["--select", "did you mean `late`"]);
    assert_refused(&[&start[..], &["5"]].concat(), &["there are soon, bad, late"]);
    let short = scratch.file("short.props", "\"p\": S=?[done]");
    assert_refused(&[&model, "--props", &short, "--select", "2"], &["there are p"]);
    assert_refused(&[&model, "S=?[done]", "--select", "soon"], &["no such property"]);
}

#[test]
fn a_measure_that_is_not_selected_is_no_obstacle() {
    let scratch = Scratch::new();
    let net = std::fs::read_to_string("tests/nets/queue.gspn").unwrap();
    let model =
        scratch.file("m.gspn", net + "\nmeasure odd = P=?[F F ?]\nmeasure full = S=?[free=0]\n");
    assert_refused(&[&model], &["odd"]);
    assert_eq!(formulas(&[&model, "--select", "full"]), ["S=?[free=0]"]);
    let loaded = mc::Model::load_with(&model, mc::Options::default().select(["full"])).unwrap();
    assert_eq!(loaded.measures().unwrap().len(), 1);
}
