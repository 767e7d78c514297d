//! Why two states are not bisimilar, in words.
//!
//! States that were parted in round k have successors that were parted in round k - 1. Following
//! those leads by a shortest way to a difference in labels, rewards or rates.

use super::partition::close;
use super::refinement::Refinement;
use super::signature::Entry;
use super::union::{TOLERANCE, Union};
use crate::chain::{Mrm, StateId};

/// What the chains are called.
pub const ORDINALS: [&str; 2] = ["first", "second"];
/// The longest way whose actions are listed.
const SHOWN: usize = 12;

/// What an explanation draws on. States are those of the union.
pub struct Reason<'a> {
    pub chains: [&'a Mrm; 2],
    pub union: &'a Union,
    pub refinement: &'a Refinement,
}

/// A kind of transition and a block, into which two states move at different rates.
#[derive(Clone, Copy)]
struct Gap {
    rates: [f64; 2],
    /// A transition of the faster state.
    transition: usize,
}

impl Gap {
    fn faster(self) -> usize {
        usize::from(self.rates[1] > self.rates[0])
    }
}

impl Reason<'_> {
    /// Explains the difference between an initial state of each chain.
    pub fn why(&self, mut pair: [StateId; 2]) -> String {
        let (graph, mut way) = (self.union.graph(), Vec::new());
        let difference = loop {
            let round = self.refinement.parting(pair[0], pair[1]).unwrap_or(0);
            let gaps = round.checked_sub(1).map_or(Vec::new(), |before| self.gaps(pair, before));
            if let Some(step) = self.matching_step(&gaps, round) {
                way.push(step[0]);
                pair = step.map(|transition| graph.targets[transition]);
                continue;
            }
            break gaps
                .first()
                .map_or_else(|| self.in_states(pair), |&gap| self.in_rates(gap, round));
        };
        let [a, b] = pair.map(|state| self.name(state));
        match way.len() {
            0 => format!("the models start in {a} and {b}; {difference}"),
            _ => {
                format!("after {}, the models can be in {a} and {b}; {difference}", self.way(&way))
            }
        }
    }

    pub fn name(&self, state: StateId) -> String {
        let name = match (state as usize).checked_sub(self.chains[0].states()) {
            None => self.chains[0].labelling.name(state as usize),
            Some(second) => self.chains[1].labelling.name(second),
        };
        format!("`{name}`")
    }

    /// Where the signatures of `pair` differ, under the partition after `round`.
    fn gaps(&self, pair: [StateId; 2], round: u32) -> Vec<Gap> {
        let (graph, block) =
            (self.union.graph(), |state| self.refinement.block_after(round, state));
        let signatures = pair.map(|state| {
            let mut entries = Vec::new();
            graph.sign(state, block, &mut entries);
            entries
        });
        let gap = |side: usize, transition: usize| {
            let entry = Entry {
                kind: graph.kind(transition),
                block: block(graph.targets[transition]),
                rate: 0.0,
            };
            let rates = signatures.each_ref().map(|entries| {
                entries
                    .binary_search_by_key(&entry.key(), Entry::key)
                    .map_or(0.0, |at| entries[at].rate)
            });
            let gap = Gap { rates, transition };
            (gap.faster() == side && !close(rates[0], rates[1], TOLERANCE)).then_some(gap)
        };
        let all = (0..2).flat_map(|side| graph.range(pair[side]).map(move |one| (side, one)));
        all.filter_map(|(side, transition)| gap(side, transition)).collect()
    }

    /// A transition of each state, of one kind, to states that were parted in the round before.
    /// Labels and rewards are a better reason than rates only if the other state has no answer.
    fn matching_step(&self, gaps: &[Gap], round: u32) -> Option<[usize; 2]> {
        let (graph, first) = (self.union.graph(), gaps.first().filter(|gap| gap.faster() == 0)?);
        let answers = |other: &&Gap| {
            let [a, b] = [first.transition, other.transition];
            other.faster() == 1
                && graph.kind(a) == graph.kind(b)
                && self.refinement.parting(graph.targets[a], graph.targets[b]) == Some(round - 1)
                && (round > 1
                    || first.rates[1] == 0.0 && close(first.rates[0], other.rates[1], TOLERANCE))
        };
        gaps.iter().find(answers).map(|other| [first.transition, other.transition])
    }

    fn in_states(&self, pair: [StateId; 2]) -> String {
        let [a, b] = pair.map(|state| state as usize);
        if let Some((name, set)) =
            self.union.labels.iter().find(|(_, set)| set.contains(a) != set.contains(b))
        {
            return format!(
                "there only the {} has the label `{name}`",
                ORDINALS[usize::from(set.contains(b))]
            );
        }
        match self.union.values.iter().find(|(_, all)| !close(all[a], all[b], TOLERANCE)) {
            Some((what, all)) => {
                let [a, b] = rounded([all[a], all[b]]);
                format!("there the first has the {what} {a} and the second {b}")
            }
            None => format!("there their numbers differ by about {TOLERANCE:e} of their size"),
        }
    }

    fn in_rates(&self, gap: Gap, round: u32) -> String {
        let mut how: String =
            self.action(gap.transition).map(|name| format!(" by `{name}`")).unwrap_or_default();
        for (what, each) in &self.union.impulses {
            how += &format!(" with the {what} {}", each[gap.transition]);
        }
        let target = self.name(self.union.graph().targets[gap.transition]);
        let to = match round {
            1 if self.union.labels.is_empty() && self.union.values.is_empty() => String::new(),
            1 => format!(" to states with the labels and rewards of {target}"),
            _ => format!(" to states that behave like {target}"),
        };
        let (side, rates) = (gap.faster(), rounded(gap.rates));
        let other = match gap.rates[1 - side] {
            0.0 => "does not".to_owned(),
            _ => format!("at rate {}", rates[1 - side]),
        };
        let (this, that) = (ORDINALS[side], ORDINALS[1 - side]);
        format!("from there the {this} moves{how}{to} at rate {}, the {that} {other}", rates[side])
    }

    fn action(&self, transition: usize) -> Option<&String> {
        self.union.actions.get_index(self.union.action_of[transition] as usize)
    }

    fn way(&self, transitions: &[usize]) -> String {
        let names = transitions.iter().map(|&one| Some(format!("`{}`", self.action(one)?)));
        match names.collect::<Option<Vec<_>>>() {
            Some(names) if names.len() <= SHOWN => names.join(", "),
            _ if transitions.len() == 1 => "one transition".to_owned(),
            _ => format!("{} transitions", transitions.len()),
        }
    }
}

/// Two numbers without the digits that rounding has added.
pub fn rounded(numbers: [f64; 2]) -> [String; 2] {
    numbers
        .map(|number| crate::Number(format!("{number:.13e}").parse().unwrap_or(number)).to_string())
}
