//! Markov automata: what happens in no time between two states of a chain.

use super::lumping::{Partition, ROUNDING};
use super::{
    Imc, Initial, Labelling, Mrm, Needs, Order, StateId, StateSet, Transition, Transitions,
};
use crate::error::{Cause, Error, Result};
use crate::graph::for_each_scc;
use crate::network::{ActionId, Choices, Role, Type};
use crate::syntax::Span;
use crate::syntax::ast::{self, Expr, Kind};

/// The reachable states of a model, with the vanishing ones and their choices. Without those it is a chain.
#[derive(Clone, Debug)]
pub struct MarkovAutomaton {
    /// States and transitions.
    pub imc: Imc,
    /// For each list of impulses in `imc`, the index of its reward structure.
    pub earning: Vec<usize>,
    /// The initial states, which may be vanishing.
    pub initial: Vec<StateId>,
    /// Names, labels and variables.
    pub labelling: Labelling,
}

/// The immediate actions that follow the delays of a chain.
///
/// One transition of the chain stands for a delay and a sequence of such actions. Formulas over actions
/// can see each of them, and test the vanishing states between them (Kuntz & Haverkort, definition 20).
#[derive(Clone, Debug)]
pub struct Unfolding {
    /// The automaton that the chain was made of, if it has been built. Its tangible states have the
    /// chain's ids.
    pub automaton: Option<MarkovAutomaton>,
    /// What each action is.
    pub roles: Vec<Role>,
    /// How a vanishing state picks its transition.
    pub choices: Choices,
    /// See [`Network::is_interactive`](crate::network::Network::is_interactive).
    pub is_interactive: bool,
}

/// A chain as a formula over actions sees it.
#[derive(Clone, Copy)]
pub struct Steps<'a> {
    /// The chain.
    pub chain: &'a Mrm,
    /// Its automaton, if the formula sees the vanishing states.
    pub automaton: Option<&'a MarkovAutomaton>,
    /// The transitions of the automaton, or else of the chain.
    pub transitions: &'a Transitions,
    /// How a vanishing state picks its transition.
    pub choices: Choices,
}

impl MarkovAutomaton {
    /// Gives the states other ids.
    pub fn renumber(&mut self, order: &Order) {
        self.imc = self.imc.renumbered(order);
        self.initial.iter_mut().for_each(|state| *state = order.new[*state as usize]);
        if let Some(valuations) = &mut self.labelling.valuations {
            valuations.packed = order.of_states(&valuations.packed, valuations.layout.words);
        }
    }
}

impl Mrm {
    /// The states, parted by all that the formulas mention.
    pub(crate) fn observed(&self, needs: &Needs) -> Partition {
        let mut partition = Partition::whole(self.states());
        let Some(names) = &needs.names else {
            partition.split_by_values(&Vec::from_iter((0..self.states()).map(|id| id as f64)), 0.0);
            return partition;
        };
        for kind in
            names.iter().flat_map(|name| [Kind::Name(name.clone()), Kind::Quoted(name.clone())])
        {
            let atom = Expr::new(kind, Span::default());
            // A name that has neither type is an action, or the checker will report it.
            if let Ok(values) =
                self.evaluate(&atom, Type::Bool).or_else(|_| self.evaluate(&atom, Type::Real))
            {
                partition.split_by_values(&values, 0.0);
            }
        }
        for reward in self.rewards.iter().filter(|reward| !reward.rates.is_empty()) {
            partition.split_by_values(&reward.rates, ROUNDING);
        }
        partition
    }

    /// What a pattern that has these `named` actions is matched against. Vanishing states with weights
    /// stay out of sight unless an immediate action is among them.
    pub fn steps(&self, mut named: impl Iterator<Item = ActionId>) -> Result<Steps<'_>> {
        let unsupported = |message| Error::new(Cause::Unsupported, message);
        let seen = self.unfolding.as_deref().filter(|Unfolding { roles, choices, .. }| {
            *choices != Choices::Weighted || named.any(|it| roles[it.index()] == Role::Visible)
        });
        match seen {
            None => {
                let unlisted = || unsupported("the model was built without its actions");
                let transitions = self.transitions.as_ref().ok_or_else(unlisted)?;
                Ok(Steps { chain: self, automaton: None, transitions, choices: Choices::Weighted })
            }
            Some(&Unfolding { automaton: Some(ref automaton), choices, .. }) => {
                let transitions = &automaton.imc.transitions;
                Ok(Steps { chain: self, automaton: Some(automaton), transitions, choices })
            }
            Some(_) => Err(unsupported("the model was built without its immediate actions")),
        }
    }
}

impl Steps<'_> {
    /// The number of states, vanishing ones included.
    pub fn states(&self) -> usize {
        self.transitions.starts.len() - 1
    }

    /// Whether no time passes in `state`.
    pub fn vanishes(&self, state: StateId) -> bool {
        state as usize >= self.chain.states()
    }

    /// Whether the model is an I/O-IMC, whose delays are no actions although they have names.
    pub fn is_interactive(&self) -> bool {
        self.chain.unfolding.as_ref().is_some_and(|unfolding| unfolding.is_interactive)
    }

    /// The states of `set`, and the vanishing ones outside its universe that may lead there in no time.
    pub fn reaching(&self, set: &StateSet) -> StateSet {
        let mut found = StateSet::of(self.states(), set.ids());
        let successors = |state| self.transitions.of(state).iter().map(|one| one.target);
        let (within, roots) = (|state| state >= set.universe(), set.universe()..self.states());
        let Ok(()) = for_each_scc(self.states(), within, roots, successors, |members| {
            let mut next = members.iter().flat_map(|&state| successors(state as usize));
            if next.any(|target| found.contains(target as usize)) {
                members.iter().for_each(|&state| _ = found.insert(state as usize));
            }
            Ok::<_, std::convert::Infallible>(())
        });
        found
    }

    /// One of the open choices, in words.
    pub fn first_choice(&self) -> Option<String> {
        let state =
            (self.chain.states()..self.states()).find(|&it| self.transitions.of(it).len() > 1)?;
        let name = |one: &Transition| {
            self.chain.actions.get(one.action.index()).map_or("tau", String::as_str)
        };
        let names = self.transitions.of(state).iter().map(|one| name(one).to_owned());
        Some(competition(names, &self.labelling().name(state)))
    }

    /// The states where paths begin.
    pub fn initial(&self) -> Vec<StateId> {
        self.automaton.map_or_else(|| self.chain.initial.states(), |it| it.initial.clone())
    }

    /// The names, labels and variables of the states.
    pub fn labelling(&self) -> &Labelling {
        self.automaton.map_or(&self.chain.labelling, |automaton| &automaton.labelling)
    }

    /// The states where `condition` holds.
    pub fn satisfying(&self, condition: &ast::Expr) -> Result<StateSet> {
        let (initial, states) = (Initial::AnyOf(self.initial()), self.states());
        let deadlocks = || StateSet::from_fn(states, |state| self.transitions.of(state).is_empty());
        self.labelling().of(states, &initial, &deadlocks).satisfying(condition)
    }
}

/// The choice between the actions with these `names` in `state`, in words.
pub(super) fn competition(names: impl Iterator<Item = String>, state: &str) -> String {
    let mut names: Vec<String> = names.map(|name| format!("`{name}`")).collect();
    names.sort();
    names.dedup();
    let competitors = match names.split_last() {
        Some((last, others)) if !others.is_empty() => format!("{} and {last}", others.join(", ")),
        _ => format!("several transitions with {}", names.concat()),
    };
    format!("{competitors} compete in the state {state}")
}
