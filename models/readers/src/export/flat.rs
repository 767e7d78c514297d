//! A chain or an automaton as DRN and UMB have it: states with choices, and choices with branches.

use std::ops::Range;

use mc_models::budget::Budget;
use mc_models::chain::{Labelling, Mra, StateId, StateSet, Transition, Transitions, Valuations};
use mc_models::error::Result;

use super::contents::{Contents, is_averaged, start_losses};
use super::labels::{Labels, Members, declared, loses_names, with_names};

pub struct Flat<'a> {
    pub budget: &'a Budget,
    pub is_automaton: bool,
    pub vanishing: StateSet,
    /// Where each state's choices start, and where the last one's end.
    pub choices: Vec<u32>,
    /// The rates or weights of each choice, by ascending target. Storm takes each target once, and no
    /// choice without a branch.
    pub branches: Transitions,
    pub actions: &'a [String],
    pub rewards: Vec<FlatReward<'a>>,
    /// The labels, with `init`.
    pub labels: Labels<'a>,
    pub valuations: Option<&'a Valuations>,
    /// What has been lost on the way here.
    losses: Vec<&'static str>,
}

pub struct FlatReward<'a> {
    pub name: &'a str,
    pub rates: Vec<f64>,
    /// The impulse of each branch.
    pub impulses: Vec<f64>,
}

const MEANS: &str = "hold the mean impulse of several transitions; that keeps expected rewards, \
                     but not reward bounds";

impl<'a> Flat<'a> {
    pub fn of_chain(contents: &'a Contents<'a>) -> Result<Self> {
        let (chain, states) = (contents.chain, contents.chain.states());
        let mut members = contents.labels.members.clone();
        members.entry("deadlock").or_insert_with(|| chain.deadlocks().ids());
        let members = with_names(members, &chain.labelling, chain.initial.states());
        let mut flat =
            Self::new(states, members, &chain.labelling, &chain.actions, contents.budget);
        flat.reserve(contents.transitions.list.len(), chain.rewards.len())?;
        let losses = start_losses(&chain.initial, &chain.rewards).into_iter();
        let losses = losses.chain([(chain.rewards.iter().any(is_averaged), MEANS)]);
        flat.losses.extend(losses.filter(|(lost, _)| *lost).map(|(_, loss)| loss));
        flat.rewards = chain
            .rewards
            .iter()
            .map(|it| FlatReward::new(&it.name, it.rates.clone(), states))
            .collect();
        for state in 0..states {
            let impulse = |reward, index| contents.impulse(&chain.rewards[reward], state, index);
            flat.add_choice(
                contents.moves(state).map(|(index, &one)| (index, one)).collect(),
                impulse,
            );
            flat.choices.push(state as u32 + 1);
        }
        Ok(flat)
    }

    /// The states keep the order in which they were listed or found.
    pub fn of_automaton(automaton: &'a Mra, budget: &'a Budget) -> Result<Self> {
        let Mra { listed, labelling, transitions, rewards, .. } = automaton;
        let renumbered =
            |ids: Vec<StateId>| ids.into_iter().map(|id| listed[id as usize]).collect();
        let mut members =
            declared(labelling, |it| Ok(renumbered(automaton.satisfying(it)?.ids())), budget)?;
        let stuck = (0..automaton.tangible).filter(|&id| transitions.of(id).is_empty());
        members.entry("deadlock").or_insert_with(|| stuck.map(|id| listed[id]).collect());
        let members = with_names(members, labelling, renumbered(automaton.initial.states()));
        let mut flat =
            Self::new(automaton.states(), members, labelling, &automaton.actions, budget);
        flat.reserve(transitions.list.len(), rewards.len())?;
        flat.is_automaton = true;
        if !automaton.shows_vanishing {
            flat.losses
                .push("show vanishing states to formulas, which this model's language does not");
        }
        let mut ids = vec![0; listed.len()];
        listed.iter().enumerate().for_each(|(id, &state)| ids[state as usize] = id);
        for reward in rewards {
            let rates = ids.iter().filter_map(|&id| reward.rates.get(id).copied()).collect();
            flat.rewards.push(FlatReward::new(&reward.name, rates, ids.len()));
        }
        let impulse = |reward: usize, index: usize| {
            rewards[reward].impulses.as_ref().map_or(0.0, |each| each[index])
        };
        for (state, &id) in ids.iter().enumerate() {
            if id >= automaton.tangible {
                flat.vanishing.insert(state);
            }
            for row in automaton.rows_of(id) {
                let moved =
                    |one: &Transition| Transition { target: listed[one.target as usize], ..*one };
                flat.add_choice(
                    transitions.range(row).zip(transitions.of(row).iter().map(moved)).collect(),
                    impulse,
                );
            }
            flat.choices.push(flat.branches.starts.len() as u32 - 1);
        }
        Ok(flat)
    }

    fn new(
        states: usize,
        members: Members<'a>,
        labelling: &'a Labelling,
        actions: &'a [String],
        budget: &'a Budget,
    ) -> Self {
        let lost_names =
            loses_names(labelling).then_some("do not hold the names of so many states");
        Self {
            budget,
            is_automaton: false,
            vanishing: StateSet::empty(states),
            choices: vec![0],
            branches: Transitions { starts: vec![0], list: Vec::new() },
            actions,
            rewards: Vec::new(),
            labels: Labels::new(states, members),
            valuations: labelling.valuations.as_ref(),
            losses: Vec::from_iter(lost_names),
        }
    }

    /// Room for the branches and their impulses, and for one array of a file.
    fn reserve(&self, transitions: usize, rewards: usize) -> Result<()> {
        let bytes = size_of::<Transition>() + (rewards + 1) * size_of::<f64>();
        self.budget.reserve("exporting", (transitions + self.states()) as f64 * bytes as f64)
    }

    /// Adds a choice of the current state. `moves` have the indices that `impulse` knows them by.
    fn add_choice(
        &mut self,
        mut moves: Vec<(usize, Transition)>,
        impulse: impl Fn(usize, usize) -> f64,
    ) {
        if moves.is_empty() {
            let target = self.choices.len() as StateId - 1;
            self.branches.list.push(Transition { target, action: Transition::SILENT, rate: 1.0 });
            self.rewards.iter_mut().for_each(|reward| reward.impulses.push(0.0));
            self.lose(
                "have no deadlocks; each gets a self-loop and the label `deadlock`, as in Storm",
            );
        }
        moves.sort_by_key(|(_, one)| one.target);
        for parallel in moves.chunk_by(|a, b| a.1.target == b.1.target) {
            let mut merged =
                Transition { rate: parallel.iter().map(|it| it.1.rate).sum(), ..parallel[0].1 };
            if parallel.iter().any(|it| it.1.action != merged.action) {
                merged.action = Transition::SILENT;
                self.lose("hold no actions of parallel transitions");
            }
            self.branches.list.push(merged);
            for reward in 0..self.rewards.len() {
                let (value, is_mean) =
                    mean(parallel.iter().map(|it| (impulse(reward, it.0), it.1.rate)));
                self.rewards[reward].impulses.push(value);
                if is_mean {
                    self.lose(MEANS);
                }
            }
        }
        self.branches.starts.push(self.branches.list.len() as u32);
    }

    fn lose(&mut self, what: &'static str) {
        if !self.losses.contains(&what) {
            self.losses.push(what);
        }
    }

    /// Warns of what files of this `format` cannot hold, given whether they hold only one action and
    /// one impulse for each choice.
    pub fn warn_of_losses(&self, format: &str, by_choice: bool) {
        let mut losses = self.losses.clone();
        if by_choice && !self.has_choice_actions() {
            losses
                .push("hold one action for all delays of a state; those that differ are left out");
        }
        if by_choice
            && !losses.contains(&MEANS)
            && !self.rewards.iter().all(|it| self.has_choice_impulses(it))
        {
            losses.push(MEANS);
        }
        losses.iter().for_each(|loss| self.budget.warn(format!("{format} files {loss}")));
    }

    pub fn states(&self) -> usize {
        self.vanishing.universe()
    }

    pub fn all_choices(&self) -> Range<usize> {
        0..self.branches.starts.len() - 1
    }

    pub fn choices_of(&self, state: usize) -> Range<usize> {
        self.choices[state] as usize..self.choices[state + 1] as usize
    }

    /// The sum of the rates or weights of `choice`.
    pub fn total(&self, choice: usize) -> f64 {
        self.branches.of(choice).iter().map(|one| one.rate).sum()
    }

    /// 0 for a vanishing state.
    pub fn exit(&self, state: usize) -> f64 {
        if self.vanishing.contains(state) { 0.0 } else { self.total(self.choices[state] as usize) }
    }

    /// The first branch of `choice`, if all have its action.
    pub fn shared_action(&self, choice: usize) -> Option<&Transition> {
        let branches = self.branches.of(choice);
        branches.first().filter(|first| branches.iter().all(|one| one.action == first.action))
    }

    pub fn has_choice_actions(&self) -> bool {
        self.all_choices().all(|choice| self.shared_action(choice).is_some())
    }

    /// The mean impulse of `choice`, and whether its branches differ.
    pub fn impulse(&self, reward: &FlatReward<'_>, choice: usize) -> (f64, bool) {
        mean(
            self.branches
                .range(choice)
                .map(|it| (reward.impulses[it], self.branches.list[it].rate)),
        )
    }

    pub fn has_choice_impulses(&self, reward: &FlatReward<'_>) -> bool {
        self.all_choices().all(|choice| !self.impulse(reward, choice).1)
    }
}

impl<'a> FlatReward<'a> {
    fn new(name: &'a str, mut rates: Vec<f64>, states: usize) -> Self {
        rates.resize(states, 0.0);
        Self { name, rates, impulses: Vec::new() }
    }
}

/// The mean of values with weights, and whether they differ.
pub fn mean(terms: impl Iterator<Item = (f64, f64)> + Clone) -> (f64, bool) {
    let first = terms.clone().next().map_or(0.0, |(value, _)| value);
    if terms.clone().all(|(value, _)| value == first) {
        return (first, false);
    }
    let total: f64 = terms.clone().map(|(_, weight)| weight).sum();
    (terms.map(|(value, weight)| value * (weight / total)).sum(), true)
}
