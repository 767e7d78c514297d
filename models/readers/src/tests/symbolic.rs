//! Decision diagrams of models with awkward ranges, starts and sizes.

use std::collections::BTreeMap;

use mc_models::budget::Budget;
use mc_models::chain::{Mrm, Needs};
use mc_models::error::Result;
use mc_models::explore::explore;
use mc_models::network::Network;
use mc_models::symbolic::{Numbered, Space};
use mc_models::syntax::Source;

use crate::{Form, Reading, gspn, prism};

fn network(text: &str) -> Network {
    let read = if text.starts_with("ctmc") { prism::read } else { gspn::read };
    match read(&Source::new("model", text), &Reading::default()).unwrap().form {
        Form::Network(network) => *network,
        _ => unreachable!("both languages have variables"),
    }
}

fn build(text: &str) -> Result<Space> {
    Space::build(network(text), &Needs::default(), &Budget::default())
}

fn assert_like_sparse(text: &str) {
    let sparse = explore(&network(text), &Needs::default(), &Budget::default()).unwrap();
    let numbered = Numbered::new(build(text).unwrap(), &Budget::default()).unwrap();
    assert_eq!(numbered.states(), sparse.states());
    assert_eq!(numbered.initial().states().len(), sparse.initial.states().len());
    let valuations = sparse.labelling.valuations.as_ref().unwrap();
    let expected = by_values(&sparse, |state| valuations.values(state));
    let chain = numbered.to_sparse(&Budget::default()).unwrap();
    let found = by_values(&chain, |state| numbered.values(state));
    assert!(found.keys().eq(expected.keys()));
    for (found, expected) in found.values().zip(expected.values()) {
        assert!((found / expected - 1.0).abs() <= 2e-10, "{found} is not {expected}");
    }
}

/// The rates between states that are named by the values of their variables.
fn by_values(chain: &Mrm, values: impl Fn(usize) -> Vec<i32>) -> BTreeMap<[Vec<i32>; 2], f64> {
    let mut rates = BTreeMap::new();
    for state in 0..chain.states() {
        for (target, rate) in chain.rates.row(state) {
            rates.insert([values(state), values(target)], rate);
        }
    }
    rates
}

#[test]
fn values_far_apart_and_far_away_are_found() {
    assert_like_sparse("ctmc module m x: [0..2000000000]; [] x<300000 -> (x'=x+1000); endmodule");
    assert_like_sparse("ctmc module m x: [-3000..5]; [] x>-2500 -> 2: (x'=x-1); endmodule");
    assert_like_sparse("place a = 1\nplace b\ntimed t: a -> 700*b rate 1\ntimed u: b -> rate 2");
}

#[test]
fn many_initial_states_are_a_set() {
    assert_like_sparse(
        "ctmc module m x: [0..9]; y: [0..9]; [] x<y -> (x'=x+1); endmodule init x+y=7 endinit",
    );
}

#[test]
fn cycles_of_vanishing_states_are_summed_however_rarely_they_are_left() {
    assert_like_sparse(
        "place a = 1\nplace b\nplace c\nplace d\nplace e\nplace f
         timed t: a -> b rate 1\ntimed back: e -> a rate 2\ntimed home: f -> a rate 3
         immediate i: b -> c\nimmediate j: c -> d\nimmediate k: d -> b
         immediate l: c -> e weight 1e-30\nimmediate m: d -> f weight 1e-40",
    );
}

#[test]
fn a_guard_over_all_variables_costs_its_partial_sums() {
    let total = (0..24).map(|i| format!("x{i}")).collect::<Vec<_>>().join("+");
    let module = |i| format!("module m{i} x{i}: [0..1]; [] x{i}=0 & go -> (x{i}'=1); endmodule\n");
    let modules: String = (0..24).map(module).collect();
    let space = build(&format!("ctmc formula go = {total} < 3;\n{modules}")).unwrap();
    assert_eq!(space.size().states, Some(1 + 24 + 24 * 23 / 2 + 24 * 23 * 22 / 6));
}

#[test]
fn counts_go_beyond_64_bits() {
    let module = |i| format!("module m{i} x{i}: [0..2]; [] x{i}<2 -> (x{i}'=x{i}+1); endmodule\n");
    let space = build(&format!("ctmc {}", (0..60).map(module).collect::<String>())).unwrap();
    assert_eq!(space.size().states, Some(3u128.pow(60)));
    assert_eq!(space.size().transitions, Some(60 * 2 * 3u128.pow(59)));
    assert_eq!(space.count(&space.deadlocks().unwrap()), 1);
}

#[test]
fn unbounded_nets_and_bad_updates_are_refused_with_their_cause() {
    let message = |text| build(text).err().unwrap().message().to_owned();
    assert!(message("place p\ntimed t: -> p rate 1").contains("unbounded"));
    let overflow = message("ctmc module m x: [0..3]; [] true -> (x'=x+1); endmodule");
    assert_eq!(overflow, "`x` would become 4, outside its range [0..3], in state (x=3)");
}
