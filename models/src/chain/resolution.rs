//! The chain that is left of a Markov automaton under one scheduler, and whether the others agree.

use indexmap::IndexSet;

use super::automaton::competition;
use super::lumping::{Partition, ROUNDING};
use super::{
    Imc, ImmediateClosure, Labelling, Mra, Mrm, Needs, Order, Reward, StateId, StateNames,
};
use super::{
    Initial, MarkovAutomaton, Rates, StateSet, Transition, Transitions, Unfolding, Valuations,
};
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::network::{Choices, Role};

/// A way to make every choice.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Resolution {
    /// Each state takes its first row.
    First,
    /// Each row has the same chance, so the graph keeps every edge.
    Uniform,
}

impl Mra {
    /// The transitions of each state under `resolution`, with the impulses of the structures that have any.
    pub fn under(&self, resolution: Resolution) -> Imc {
        let each: Vec<_> = self.rewards.iter().filter_map(|it| it.impulses.as_ref()).collect();
        let mut transitions = Transitions { starts: vec![0], list: Vec::new() };
        let mut impulses = vec![Vec::new(); each.len()];
        for state in 0..self.states() {
            let rows = self.rows_of(state);
            let count = if resolution == Resolution::First { 1 } else { rows.len() };
            for row in rows.take(count) {
                let own = self.transitions.of(row);
                let total = if count > 1 { own.iter().map(|one| one.rate).sum() } else { 1.0 };
                transitions
                    .list
                    .extend(own.iter().map(|&it| Transition { rate: it.rate / total, ..it }));
                for (kept, all) in impulses.iter_mut().zip(&each) {
                    kept.extend_from_slice(&all[self.transitions.range(row)]);
                }
            }
            transitions.starts.push(transitions.list.len() as u32);
        }
        Imc { tangible: self.tangible, transitions, impulses }
    }

    /// Gives each choice the same chance, so that none is left.
    pub fn resolve_uniformly(&mut self) {
        let starts = (0..=self.states()).map(|id| self.transitions.starts[self.rows[id] as usize]);
        let starts = starts.collect();
        for row in self.choosing().flat_map(|state| self.rows_of(state)).collect::<Vec<_>>() {
            let range = self.transitions.range(row);
            let own = &mut self.transitions.list[range];
            let total: f64 = own.iter().map(|one| one.rate).sum();
            own.iter_mut().for_each(|one| one.rate /= total);
        }
        (self.transitions.starts, self.rows) = (starts, (0..=self.states() as u32).collect());
    }

    /// A state whose choice can be told from the blocks of the tangible states in `observed`, from the
    /// impulses, or from the number of transitions that the `counting` states take within their block.
    ///
    /// `closure` is that of [`Resolution::First`], whose chain is lumped. If each row then leads to
    /// each block with the probability that the first does, every scheduler has the same quotient.
    pub fn real_choice(
        &self,
        closure: &ImmediateClosure<'_>,
        observed: Partition,
        counting: &StateSet,
        budget: &Budget,
    ) -> Result<Option<usize>> {
        if !self.has_choices() {
            return Ok(None);
        }
        let each: Vec<_> = self.rewards.iter().filter_map(|it| it.impulses.as_ref()).collect();
        let blocks = closure.blocks(observed, counting, budget)?;
        // For each block and each vector of impulses on the way there, those and the probability.
        let outcomes = |row: usize| {
            let total: f64 = self.transitions.of(row).iter().map(|one| one.rate).sum();
            let mut all: Vec<(StateId, Vec<f64>, f64)> = Vec::new();
            for index in self.transitions.range(row) {
                let Transition { target, rate, .. } = self.transitions.list[index];
                all.extend(closure.ends(target).map(|end| {
                    let earned = each
                        .iter()
                        .zip(closure.impulses(end))
                        .map(|(own, later)| own[index] + later);
                    (blocks[end.target as usize], earned.collect(), rate / total * end.probability)
                }));
            }
            all.sort_by(|a, b| a.partial_cmp(b).expect("impulses and probabilities are finite"));
            all.dedup_by(|next, kept| {
                let same = next.0 == kept.0 && are_close(&next.1, &kept.1);
                kept.2 += if same { next.2 } else { 0.0 };
                same
            });
            all
        };
        for state in self.choosing() {
            budget.check()?;
            let mut rows = self.rows_of(state).map(outcomes);
            let first = rows.next().expect("a state has a row");
            let agrees = |other: Vec<(StateId, Vec<f64>, f64)>| {
                other.len() == first.len()
                    && other.iter().zip(&first).all(|(a, b)| {
                        // A single outcome has the probability 1, however that was rounded.
                        a.0 == b.0
                            && are_close(&a.1, &b.1)
                            && (first.len() == 1 || are_close(&[a.2], &[b.2]))
                    })
            };
            if !rows.all(agrees) {
                return Ok(Some(state));
            }
        }
        Ok(None)
    }

    /// The chain of the tangible states, or else a state whose choice `needs` can tell.
    pub fn chain_for(&self, needs: &Needs, budget: &Budget) -> Result<Result<Mrm, usize>> {
        let imc = self.under(Resolution::First);
        let closure = imc.closure(budget)?;
        let chain = self.chain_of(&closure, budget)?;
        let counting = StateSet::from_fn(self.tangible, |_| needs.jumps);
        let choice = self.real_choice(&closure, chain.observed(needs), &counting, budget)?;
        Ok(choice.map_or(Ok(chain), Err))
    }

    /// The chain of the tangible states, for a purpose that has no use for choices.
    pub fn into_chain(self, needs: &Needs, budget: &Budget) -> Result<Mrm> {
        let chain = self.chain_for(needs, budget)?.map_err(|state| self.refusal(state))?;
        if self.shows_vanishing && self.states() > self.tangible {
            budget.warn("a chain has no vanishing states, so their labels are left out");
        }
        Ok(chain)
    }

    /// The chain of the tangible states if each choice has the same chance.
    pub fn uniform_chain(&self, budget: &Budget) -> Result<Mrm> {
        self.chain_of(&self.under(Resolution::Uniform).closure(budget)?, budget)
    }

    /// The error of a purpose that needs a chain, and cannot do with the choice in `state`.
    fn refusal(&self, state: usize) -> Error {
        Error::input(format!("a nondeterministic choice matters: {}", self.choice(state)))
            .help("decide it in the model, or give each the same chance with `Options::resolve_uniformly`")
    }

    /// The choice in `state`, in words.
    pub fn choice(&self, state: usize) -> String {
        competition(self.rows_of(state).map(|row| self.actions_of(row)), &self.name(state))
    }

    /// What a pattern is matched against: all states and transitions, as the unfolding of a chain
    /// whose own rates are left out.
    pub fn for_patterns(&self) -> Mrm {
        let earns = |&index: &usize| self.rewards[index].impulses.is_some();
        let (actions, mut imc) =
            (self.declared_actions().to_vec(), self.under(Resolution::Uniform));
        for one in imc.transitions.list.iter_mut().filter(|it| it.action.index() >= actions.len()) {
            one.action = Transition::SILENT;
        }
        let automaton = MarkovAutomaton {
            imc,
            earning: (0..self.rewards.len()).filter(earns).collect(),
            initial: self.initial.states(),
            labelling: self.labelling_of(self.states()),
        };
        let unfolding = Unfolding {
            automaton: Some(automaton),
            roles: self.roles.clone(),
            choices: Choices::Open,
            is_interactive: self.is_interactive,
        };
        Mrm {
            rates: Rates::from_rows(self.tangible, |_, _| {}),
            transitions: None,
            actions,
            rewards: self.tangible_rewards().collect(),
            initial: Initial::AnyOf(
                self.initial
                    .states()
                    .into_iter()
                    .filter(|&it| (it as usize) < self.tangible)
                    .collect(),
            ),
            labelling: self.labelling_of(self.tangible),
            unfolding: Some(unfolding.into()),
            whole: self.whole,
        }
    }

    /// The reward structures without their impulses.
    fn tangible_rewards(&self) -> impl Iterator<Item = Reward> {
        self.rewards.iter().map(|reward| Reward {
            name: reward.name.clone(),
            rates: reward.rates.iter().copied().take(self.tangible).collect(),
            impulses: None,
        })
    }

    fn chain_of(&self, closure: &ImmediateClosure<'_>, budget: &Budget) -> Result<Mrm> {
        let (transitions, impulses, initial) = closure.chain(&self.initial.states(), budget)?;
        let mut impulses = impulses.into_iter();
        let rewards = self.tangible_rewards().zip(&self.rewards).map(|(reward, own)| Reward {
            impulses: own.impulses.as_ref().and_then(|_| impulses.next().flatten()),
            ..reward
        });
        Ok(Mrm {
            rates: transitions.rates(),
            transitions: Some(transitions),
            actions: self.declared_actions().to_vec(),
            rewards: rewards.collect(),
            initial,
            labelling: self.labelling_of(self.tangible),
            unfolding: None,
            whole: self.whole,
        })
    }

    /// The actions without the names that silent activities have been given.
    pub fn declared_actions(&self) -> &[String] {
        let silent = self.roles.iter().rev().take_while(|&&role| role == Role::Hidden).count();
        &self.actions[..self.actions.len() - if self.is_interactive { 0 } else { silent }]
    }

    /// The names, labels and variables of this many first states.
    pub fn labelling_of(&self, states: usize) -> Labelling {
        let (all, kept) = (&self.labelling, &self.listed[..states]);
        let names = match (&all.names, &all.valuations) {
            (names, _) if self.tangible == self.states() => names.clone(),
            (StateNames::Values, Some(_)) => StateNames::Values,
            _ => StateNames::Listed(IndexSet::from_iter((0..kept.len()).map(|it| self.name(it)))),
        };
        let valuations = all.valuations.as_ref().map(|Valuations { variables, layout, packed }| {
            let of = |&state: &StateId| &packed[state as usize * layout.words..][..layout.words];
            let packed = kept.iter().flat_map(of).copied().collect();
            Valuations { variables: variables.clone(), layout: layout.clone(), packed }
        });
        let mut labelling =
            Labelling { names, valuations, scope: all.scope.clone(), ..Labelling::default() };
        let new = Order::listing(self.listed.clone()).new;
        for (name, label) in &all.sets {
            let members = label.ids().into_iter().map(|state| new[state as usize]);
            labelling.add_label(
                name.clone(),
                states,
                members.filter(|&it| (it as usize) < states).collect(),
            );
        }
        labelling
    }
}

/// Whether the numbers may be the same ones, added up in another order.
pub(super) fn are_close(a: &[f64], b: &[f64]) -> bool {
    a.iter().zip(b).all(|(x, y)| (x - y).abs() <= ROUNDING * x.abs().min(y.abs()))
}
