//! The explorer against the plain semantics, with vanishing states eliminated by iteration.

use std::collections::{BTreeMap, BTreeSet};

use crate::budget::Budget;
use crate::chain::{Initial, Mrm, Needs, Transition};
use crate::explore::{Arrow, Graph, Progress, explore, graph};
use crate::network::ActionId;
use crate::network::Network;
use crate::network::random::Dice;

/// Where some probability mass or rate ends up, and the impulses of the first structure on the way.
#[derive(Default)]
struct Arrival {
    tangible: BTreeMap<usize, f64>,
    impulse: f64,
}

struct Plain<'a> {
    network: &'a Network,
    graph: Graph,
}

impl Plain<'_> {
    fn arrows(&self, state: usize) -> &[Arrow] {
        let edges = &self.graph.edges;
        let start = |state| edges.partition_point(|arrow| arrow.source < state);
        &edges[start(state)..start(state + 1)]
    }

    fn has_trap(&self) -> bool {
        let mut stuck = self.graph.vanishing.clone();
        let frees = |stuck: &[bool], arrow: &Arrow| stuck[arrow.source] && !stuck[arrow.target];
        while let Some(arrow) = self.graph.edges.iter().find(|arrow| frees(&stuck, arrow)) {
            stuck[arrow.source] = false;
        }
        stuck.contains(&true)
    }

    fn impulse(&self, arrow: &Arrow) -> f64 {
        let rule = &self.network.rewards[0].impulses[0];
        let value = rule.value.eval(&self.graph.states[arrow.source]).unwrap().real();
        if rule.activities.contains(&arrow.activity) { value } else { 0.0 }
    }

    fn settle(&self, state: usize, mass: f64, arrival: &mut Arrival) {
        let mut moving = BTreeMap::from([(state, mass)]);
        while moving.values().sum::<f64>() > 1e-14 * mass {
            for (state, mass) in std::mem::take(&mut moving) {
                if !self.graph.vanishing[state] {
                    *arrival.tangible.entry(state).or_default() += mass;
                    continue;
                }
                let total: f64 = self.arrows(state).iter().map(|arrow| arrow.weight).sum();
                for arrow in self.arrows(state) {
                    *moving.entry(arrow.target).or_default() += mass * arrow.weight / total;
                    arrival.impulse += mass * arrow.weight / total * self.impulse(arrow);
                }
            }
        }
    }

    /// The timed moves of `state`; with an `action`, only those that carry it.
    fn row(&self, state: usize, action: Option<ActionId>) -> Arrival {
        let mut arrival = Arrival::default();
        for arrow in self.arrows(state) {
            let own = self.network.activities[arrow.activity].action.unwrap_or(Transition::SILENT);
            if action.is_none_or(|action| action == own) {
                arrival.impulse += arrow.weight * self.impulse(arrow);
                self.settle(arrow.target, arrow.weight, &mut arrival);
            }
        }
        arrival
    }

    fn assert_same(&self, chain: &Mrm) {
        let valuations = chain.labelling.valuations.as_ref().unwrap();
        let id = |state| self.graph.states.get_index_of(&valuations.values(state)).unwrap();
        let ids: Vec<usize> = (0..chain.states()).map(id).collect();
        let tangible = (0..self.graph.states.len()).filter(|&state| !self.graph.vanishing[state]);
        assert_eq!(BTreeSet::from_iter(ids.clone()), tangible.collect());
        assert_eq!(BTreeSet::from_iter(&ids).len(), ids.len());
        let assert_row = |found: Vec<(usize, f64)>, mut expected: Arrival| {
            for (target, rate) in found {
                *expected.tangible.entry(ids[target]).or_default() -= rate;
            }
            expected.tangible.values().for_each(|&rest| assert_close(rest, 0.0));
        };
        let impulses = chain.rewards[0].impulses.as_ref();
        let Initial::Distribution(initial) = &chain.initial else { panic!("one initial state") };
        let mut entry = Arrival::default();
        self.settle(0, 1.0, &mut entry);
        assert_close(impulses.map_or(0.0, |impulses| impulses.initial), entry.impulse);
        assert_row(initial.iter().map(|&(state, mass)| (state as usize, mass)).collect(), entry);
        for (state, &id) in ids.iter().enumerate() {
            let expected = self.row(id, None);
            let reward = self.network.rewards[0].rates[0].value.eval(&self.graph.states[id]);
            assert_eq!(chain.rewards[0].rates[state], reward.unwrap().real());
            assert_close(impulses.map_or(0.0, |impulses| impulses.flow[state]), expected.impulse);
            assert_row(chain.rates.row(state).collect(), expected);
            let Some(listed) = &chain.transitions else { continue };
            let each = |index: usize| impulses.map_or(0.0, |all| all.each.as_ref().unwrap()[index]);
            for action in [ActionId::new(0), ActionId::new(1), Transition::SILENT] {
                let own = listed.range(state).filter(|&index| listed.list[index].action == action);
                let expected = self.row(id, Some(action));
                let earned = own.clone().map(|index| listed.list[index].rate * each(index));
                assert_close(earned.sum(), expected.impulse);
                let own = own.map(|index| listed.list[index]);
                assert_row(own.map(|one| (one.target as usize, one.rate)).collect(), expected);
            }
        }
    }
}

#[track_caller]
fn assert_close(found: f64, expected: f64) {
    assert!((found - expected).abs() <= 1e-8 * (1.0 + expected.abs()), "{found} is not {expected}");
}

#[test]
fn random_networks_have_the_chain_or_the_fault_of_the_plain_semantics() {
    let (mut faults, mut traps, mut states, mut vanishing) = (0, 0, 0, 0);
    for seed in 0..240 {
        let network = Dice::new(seed).network(seed as usize % 3);
        let needs = if seed % 2 == 0 { Needs::everything() } else { Needs::default() };
        let found = explore(&network, &needs, &Budget::default());
        let Ok(graph) = graph(&network, Progress::Maximal, &Budget::default()) else {
            assert!(found.is_err(), "seed {seed}");
            faults += 1;
            continue;
        };
        let plain = Plain { network: &network, graph };
        if plain.has_trap() {
            assert!(found.unwrap_err().message().starts_with("timeless trap"), "seed {seed}");
            traps += 1;
        } else {
            plain.assert_same(&found.unwrap());
            states += plain.graph.states.len();
            vanishing += plain.graph.vanishing.iter().filter(|&&is| is).count();
        }
    }
    let seen = [faults, traps, states / 1000, vanishing / 100];
    assert!(seen.iter().all(|&count| count >= 3), "the networks are too dull: {seen:?}");
}
