//! Markov automata: what happens in no time between two states of a chain.

use super::{Imc, Initial, Labelling, Mrm, Order, StateId, StateSet, Transition, Transitions};
use crate::error::{Cause, Error, Result};
use crate::network::{ActionId, Choices, Role};
use crate::syntax::ast;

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
    /// Whether a cycle of immediate transitions has kept it from being built.
    pub cyclic: bool,
    /// What each action is.
    pub roles: Vec<Role>,
    /// How a vanishing state picks its transition.
    pub choices: Choices,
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
            Some(Unfolding { cyclic: true, .. }) => Err(unsupported(
                "a pattern cannot name an immediate action in a model that has a cycle of them",
            )),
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
        self.choices != Choices::Weighted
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

/// The refusal of the choice between the transitions `competing` in the state called `state`.
pub fn nondeterminism(state: &str, competing: &[Transition], actions: &[String]) -> Error {
    let mut names: Vec<String> =
        competing.iter().map(|option| format!("`{}`", actions[option.action.index()])).collect();
    names.sort();
    names.dedup();
    let competitors = match names.split_last() {
        Some((last, others)) if !others.is_empty() => format!("{} and {last}", others.join(", ")),
        _ => format!("several transitions with {}", names.concat()),
    };
    Error::input(format!(
        "a nondeterministic choice matters: {competitors} compete in the state {state}"
    ))
    .help("decide it in the model, or give each the same chance with `Options::resolve_uniformly`")
}
