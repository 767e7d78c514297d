use std::collections::BTreeMap;

use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

use super::*;

type Edge = (usize, usize, f64);

fn lumped(states: usize, edges: &[Edge], marked: &[usize]) -> Quotient {
    let mut rows = vec![Vec::new(); states];
    edges.iter().for_each(|&(from, to, rate)| rows[from].push((to as StateId, rate)));
    let rates = Rates::from_rows(states, |state, row| row.extend(&rows[state]));
    let mut initial = Partition::whole(states);
    initial.split_by_set(&StateSet::from_fn(states, |state| marked.contains(&state)));
    lump(&rates, initial, Patience::ENDLESS, &Budget::default()).unwrap().unwrap()
}

/// Blocks numbered in the order of their first states.
fn numbered<T: Ord>(keys: impl Iterator<Item = T>) -> Vec<u32> {
    let mut numbers = BTreeMap::new();
    keys.map(|key| {
        let next = numbers.len() as u32;
        *numbers.entry(key).or_insert(next)
    })
    .collect()
}

/// The definition, iterated in whole tenths.
fn by_definition(states: usize, edges: &[Edge]) -> Vec<u32> {
    (0..states).fold(numbered((0..states).map(|state| state == 0)), |blocks, _| {
        let mut tenths = vec![BTreeMap::<u32, u32>::new(); states];
        for &(from, to, rate) in edges {
            *tenths[from].entry(blocks[to]).or_default() += (rate * 10.0).round() as u32;
        }
        numbered(blocks.iter().zip(tenths))
    })
}

#[test]
fn the_blocks_are_those_of_exact_arithmetic_in_any_order_of_states() {
    let mut merged = 0;
    for seed in 0..300 {
        let mut rng = Pcg64::seed_from_u64(seed);
        // Copies of a small chain, whose rates are scattered over the copies of their targets.
        let (small, copies) = (rng.random_range(2..9), rng.random_range(1..5));
        let (states, mut edges) = (small * copies, Vec::new());
        for _ in 0..2 * small {
            let [from, to] = [(); 2].map(|()| rng.random_range(0..small));
            for copy in (0..copies).flat_map(|copy| [copy].repeat(1 + (from + to) % 4)) {
                let target = if to == 0 { 0 } else { to + small * rng.random_range(0..copies) };
                edges.push((from + small * copy, target, [0.1, 0.7][to % 2]));
            }
        }
        let expected = by_definition(states, &edges);
        let mut new: Vec<usize> = (0..states).collect();
        new.shuffle(&mut rng);
        edges.iter_mut().for_each(|edge| *edge = (new[edge.0], new[edge.1], edge.2));
        let quotient = lumped(states, &edges, &[new[0]]);
        assert_eq!(numbered(new.iter().map(|&state| quotient.blocks[state])), expected, "{seed}");
        merged += states - quotient.rates.states();
    }
    assert!(merged > 1000);
}

#[test]
fn rounding_does_not_part_states_but_a_small_rate_beside_a_large_one_does() {
    let mut edges = vec![(0, 2, 100.0)];
    edges.extend((2..1002).map(|to| (1, to, 0.1)));
    let quotient = lumped(1002, &edges, &[]);
    assert_eq!(quotient.rates.row(0).collect::<Vec<_>>(), [(1, 100.0)]);
    assert_eq!(quotient.rates.states(), 2);
    let stiff = [(0, 2, 1e9), (1, 2, 1e9), (0, 3, 1e-9), (1, 3, 2e-9), (2, 6, 1.0)];
    assert_eq!(lumped(7, &stiff, &[6]).blocks, [0, 1, 2, 3, 3, 3, 4]);
}

#[test]
fn a_long_line_takes_one_round_a_state_but_little_work() {
    let states = 50_000;
    let line = Rates::from_rows(states, |state, row| {
        row.extend(state.checked_sub(1).map(|to| (to as u32, 1.0)))
    });
    let attempt = |blocks, passes| {
        lump(&line, Partition::whole(states), Patience { blocks, passes }, &Budget::default())
            .unwrap()
    };
    assert_eq!(attempt(states, 3.0).unwrap().rates, line);
    assert!(attempt(states / 2, 3.0).is_none() && attempt(states, 1.0).is_none());
}
