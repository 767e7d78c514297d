//! The figures of Riedl and of Gouberman et al., as papers/ lists them.

use std::fs;

use mc_models::explore::{Progress, graph};
use mc_models::network::Value;
use mc_readers::{Form, Reading};

use crate::support::{Scratch, assert_near, assert_refused, json, mc, result, stdout};

const PAPERS: [&str; 2] = ["riedl-2014", "gouberman-2013"];

/// The rows of a table that both papers have: the model's path, its constant and the other cells.
fn rows(table: &str) -> Vec<(String, String, Vec<String>)> {
    let mut all = Vec::new();
    for paper in PAPERS {
        let folder = format!("{}/papers/{paper}", env!("CARGO_MANIFEST_DIR"));
        for line in fs::read_to_string(format!("{folder}/{table}")).unwrap().lines().skip(1) {
            let mut cells: Vec<String> = line.split(',').map(str::to_owned).collect();
            all.push((format!("{folder}/{}", cells.remove(0)), cells.remove(0), cells));
        }
    }
    all
}

fn with<'a>(arguments: &[&'a str], constant: &'a str) -> Vec<&'a str> {
    if constant.is_empty() {
        arguments.to_vec()
    } else {
        [arguments, &["--const", constant]].concat()
    }
}

#[test]
fn the_state_spaces_have_their_recomputed_sizes() {
    for (model, constant, cells) in rows("sizes.csv") {
        let given = constant
            .split_once('=')
            .map(|(name, n)| (name.to_owned(), Value::Int(n.parse().unwrap())));
        let reading = Reading { constants: given.into_iter().collect(), ..Reading::default() };
        let Form::Network(network) = mc_readers::read(model.as_ref(), &reading).unwrap().form
        else {
            panic!()
        };
        let [all, urgent] = [Progress::Ignored, Progress::Maximal]
            .map(|one| graph(&network, one, &reading.budget).unwrap());
        let chain = Form::Network(network).into_chain(&reading.needs, &reading.budget).unwrap();
        let sizes = [
            all.states.len(),
            all.edges.len(),
            urgent.states.len(),
            chain.states(),
            chain.rates.entries(),
        ];
        assert_eq!(sizes.map(|size| size.to_string()), cells[..5], "{model} {constant}");
    }
}

#[test]
fn the_declared_measures_have_their_recomputed_values() {
    for group in rows("measures.csv").chunk_by(|a, b| (&a.0, &a.1) == (&b.0, &b.1)) {
        let answer = json(&with(&[&group[0].0, "--epsilon", "1e-9"], &group[0].1));
        let results = answer["results"].as_array().unwrap();
        assert_eq!(results.len(), group.len());
        for (result, (.., cells)) in results.iter().zip(group) {
            let expected: f64 = cells[1].parse().unwrap();
            assert_eq!(result["name"], *cells[0]);
            assert_near(result, expected, 2e-9 * expected);
        }
    }
}

#[test]
fn the_value_functions_are_those_of_gouberman_tables_1_and_2() {
    let first = [
        525.71, 514.60, 514.60, 525.50, 525.13, 525.13, 503.49, 514.02, 514.02, 524.67, 524.67,
        524.55, 523.84,
    ];
    let second = [437.13, 399.66, 418.36, 418.36, 0.0, 0.0, 408.89, 0.0];
    for (figure, mut published) in [(1, first.to_vec()), (2, second.to_vec())] {
        let answer =
            result(&[&format!("papers/gouberman-2013/figure{figure}.lares"), "--all-states"]);
        let states = answer["states"].as_array().unwrap().iter();
        let mut values: Vec<f64> = states
            .map(|state| (state["value"].as_f64().unwrap() * 100.0).round() / 100.0)
            .collect();
        values.sort_by(f64::total_cmp);
        published.sort_by(f64::total_cmp);
        assert_eq!(values, published);
    }
}

#[test]
fn both_semantics_are_bisimilar_on_every_example() {
    let scratch = Scratch::new();
    let spa = &scratch.path("second.spa");
    for (model, constant, _) in rows("sizes.csv") {
        stdout(&with(&["export", &model, "-o", spa], &constant));
        stdout(&with(&["equiv", &model, spa, "--assert"], &constant));
    }
}

#[test]
fn the_translation_keeps_the_measures_and_tells_models_apart() {
    let scratch = Scratch::new();
    let spa = &scratch.path("second.spa");
    stdout(&["export", "papers/gouberman-2013/figure1.lares", "-o", spa]);
    assert_near(&json(&[spa])["results"][1], 6.72899750875, 1e-5);
    stdout(&["export", "papers/riedl-2014/lqn.lares", "-o", spa, "--const", "n=0"]);
    mc(&["equiv", "papers/riedl-2014/mlqn.lares", spa, "--const", "n=0", "--assert"])
        .assert()
        .code(1);
    assert_refused(&["export", "papers/riedl-2014/queue.spa", "-o", spa], &["only a .lares model"]);
    assert_refused(
        &["export", "papers/riedl-2014/lqn.lares", "-o", spa, "--const", "m=0"],
        &["`m`"],
    );
}

#[test]
fn the_instance_tree_and_the_reachability_graph_are_drawn() {
    let scratch = Scratch::new();
    let draw = |format| {
        let path = scratch.path("picture.dot");
        stdout(&["export", "papers/gouberman-2013/figure2.lares", "-o", &path, "--format", format]);
        fs::read_to_string(path).unwrap()
    };
    let tree = draw("tree");
    assert_eq!((tree.matches(" -> ").count(), tree.matches("B(mu=2.0)").count()), (7, 3), "{tree}");
    let graph = draw("graph");
    let states = graph.lines().filter(|line| line.contains("C1.B="));
    assert_eq!(
        (states.clone().count(), states.filter(|line| line.contains("dashed")).count()),
        (18, 10)
    );
}
