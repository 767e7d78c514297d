//! The symbolic chain against the sparse one.

use std::collections::BTreeMap;

use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

use super::order::Order;
use super::reach::ALLOWANCE;
use super::{Leaving, Numbered, Space};
use crate::budget::Budget;
use crate::chain::{Initial, Mrm, Needs, StateSet};
use crate::explore::explore;
use crate::network::VarId;
use crate::network::random::Dice;

#[track_caller]
fn assert_close(found: f64, expected: f64) {
    assert!(
        (found - expected).abs() <= 1e-10 * (1.0 + expected.abs()),
        "{found} is not {expected}"
    );
}

/// Compares everything with `sparse`, whose states are matched by their values alone.
fn assert_same(space: Space, sparse: &Mrm, band_size: u32) -> Numbered {
    assert_eq!(space.size().states, Some(sparse.states() as u128));
    assert_eq!(space.size().transitions, Some(sparse.rates.entries() as u128));
    assert_close(space.largest_exit_rate(), sparse.rates.largest_exit());
    let numbered = Numbered::new(space, &Budget::default()).unwrap();
    let by_values: BTreeMap<_, _> =
        (0..numbered.states()).map(|s| (numbered.values(s), s)).collect();
    let valuations = sparse.labelling.valuations.as_ref().unwrap();
    let number: Vec<usize> =
        (0..sparse.states()).map(|s| by_values[&valuations.values(s)]).collect();
    let (matrix, mut rates) = (numbered.blocks_of(band_size).unwrap(), BTreeMap::new());
    for entry in matrix.bands.iter().flat_map(|band| matrix.entries(band)) {
        assert!(rates.insert((entry.row as usize, entry.column as usize), entry.rate).is_none());
    }
    let (loops, leaving) = (numbered.loops().unwrap(), Leaving::new(&matrix));
    for (state, &row) in number.iter().enumerate() {
        assert_close(leaving.of(row), sparse.rates.leaving(state));
        for (target, rate) in sparse.rates.row(state) {
            let found = rates.remove(&(row, number[target]));
            assert_close(if target == state { loops[row] } else { found.unwrap() } / rate, 1.0);
        }
    }
    assert!(rates.is_empty());
    for (index, expected) in sparse.rewards.iter().enumerate() {
        let found = numbered.reward(index).unwrap();
        let flows = (found.flow(), expected.flow());
        for (state, &row) in number.iter().enumerate() {
            assert_close(found.rates[row], expected.rates[state]);
            assert_close(flows.0[row], flows.1[state]);
        }
        let [found, expected] =
            [&found, expected].map(|r| r.impulses.as_ref().map_or(0.0, |i| i.initial));
        assert_close(found, expected);
    }
    assert_eq!(numbered.initial().states().len(), sparse.initial.states().len());
    if let (Initial::Distribution(found), Initial::Distribution(expected)) =
        (numbered.initial(), &sparse.initial)
    {
        let found = BTreeMap::from_iter(found);
        expected
            .iter()
            .for_each(|&(s, mass)| assert_close(found[&(number[s as usize] as u32)], mass));
    }
    numbered
}

/// The fixed point of the edges `(a, b)` that lead from a member `a` to `b`.
fn closure(mut set: StateSet, edges: &[(usize, usize)]) -> StateSet {
    while edges.iter().fold(false, |grown, &(a, b)| grown | (set.contains(a) && set.insert(b))) {}
    set
}

fn assert_searches_agree(numbered: &Numbered, rng: &mut Pcg64) {
    let (states, sparse) = (numbered.states(), numbered.to_sparse(&Budget::default()).unwrap());
    let edges: Vec<_> =
        (0..states).flat_map(|s| sparse.rates.row(s).map(move |(t, _)| (s, t))).collect();
    let start = StateSet::from_fn(states, |_| rng.random_bool(0.1));
    let through = StateSet::from_fn(states, |_| rng.random_bool(0.7));
    let forward: Vec<_> = edges.iter().copied().filter(|&(s, _)| through.contains(s)).collect();
    let backward: Vec<_> = forward.iter().map(|&(s, t)| (t, s)).collect();
    assert_eq!(numbered.reachable(&start, &through).unwrap(), closure(start.clone(), &forward));
    assert_eq!(numbered.reaching(&start, &through).unwrap(), closure(start, &backward));

    let ahead: Vec<_> =
        (0..states).map(|s| closure(StateSet::of(states, [s as u32]), &edges)).collect();
    let recurs = |state: usize| ahead[state].iter().all(|later| ahead[later].contains(state));
    let (absorbing, others) = numbered.space().bsccs().unwrap();
    let mut found = numbered.members(&absorbing);
    assert!(found.iter().all(|state| ahead[state].count() == 1));
    for component in others.iter().map(|set| numbered.members(set)) {
        assert!(component.iter().all(|state| ahead[state] == component && found.insert(state)));
    }
    assert_eq!(found, StateSet::from_fn(states, recurs));
}

#[test]
fn random_networks_have_the_chain_or_the_fault_of_the_sparse_explorer() {
    let (mut refused, mut states, needs, budget) = (0, 0, Needs::everything(), Budget::default());
    for seed in 0..100 {
        let (network, mut rng) =
            (Dice::new(seed).network(seed as usize % 3), Pcg64::seed_from_u64(seed));
        let sparse = explore(&network, &needs, &budget);
        if sparse.as_ref().is_ok_and(|chain| chain.states() > 200) {
            continue;
        }
        let mut variables: Vec<VarId> = Order::of(&network).variables().to_vec();
        if rng.random_bool(0.5) {
            variables.shuffle(&mut rng);
        }
        let allowance = if seed % 4 == 0 { 0 } else { ALLOWANCE };
        match (
            Space::build_with(network, Order::new(variables), allowance, &needs, &budget),
            sparse,
        ) {
            (Ok(space), Ok(sparse)) => {
                let numbered = assert_same(space, &sparse, rng.random_range(1..40));
                assert_searches_agree(&numbered, &mut rng);
                states += sparse.states();
            }
            (Err(found), Err(expected)) => {
                assert_eq!(found.cause(), expected.cause());
                refused += 1;
            }
            (found, expected) => panic!("{:?} against {:?}", found.err(), expected.err()),
        }
    }
    assert!(refused >= 3 && states >= 1000, "the networks are too dull: {refused}, {states}");
}
