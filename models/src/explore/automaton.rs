//! The Markov automaton of a network, and the chain that is left of it once no choice matters.

use super::matrix::Listing;
use super::search::{Halt, Search};
use super::{Chain, earning, initial_states};
use crate::budget::Budget;
use crate::chain::{Imc, Labelling, MarkovAutomaton, Mrm, Needs, StateSet, Transition, Valuations};
use crate::error::Result;
use crate::network::{Choices, Network, Timing};

/// The reachable states of `network` in BFS order, with the vanishing ones after the tangible ones.
pub(super) fn automaton(
    network: &Network,
    needs: &Needs,
    budget: &Budget,
) -> Result<MarkovAutomaton> {
    let (starts, earning) = (initial_states(network, budget)?, earning(network, needs));
    let found = match Search::new(network, &starts, &earning, Listing::Moves, budget).run() {
        Ok(found) => found,
        Err(Halt::Error(error)) => return Err(error),
        Err(Halt::Choice) => unreachable!("no vanishing state is eliminated"),
    };
    // Ordering the states copies everything once.
    let bytes = 2 * (found.matrix.bytes() + size_of_val(&found.packed[..]));
    budget.reserve("exploring", bytes as f64)?;
    let (mut transitions, impulses) = found.matrix.into_listed();
    let activity = |one: &Transition| &network.activities[one.action.index()];
    let vanishing = StateSet::from_fn(transitions.starts.len() - 1, |state| {
        transitions.of(state).first().is_some_and(|one| activity(one).timing != Timing::Timed)
    });
    for one in &mut transitions.list {
        one.action = activity(one).action.unwrap_or(Transition::SILENT);
    }
    let (variables, layout) = (network.variables.clone(), found.packing.layout);
    let mut valuations = Valuations { variables, layout, packed: found.packed };
    let (imc, order) = Imc::ordered(transitions, impulses, &vanishing);
    valuations.packed = order.of_states(&valuations.packed, valuations.layout.words);
    let (valuations, scope) = (Some(valuations), network.scope.clone());
    let labelling = Labelling { valuations, scope, ..Labelling::default() };
    let initial = order.new[..starts.len()].to_vec();
    Ok(MarkovAutomaton { imc, earning, initial, labelling })
}

/// The chain of the tangible states of `automaton`. The flag says whether it serves `needs`, or
/// has made a choice that they can tell.
pub(super) fn eliminate(
    network: &Network,
    automaton: &MarkovAutomaton,
    needs: &Needs,
    budget: &Budget,
) -> Result<(Mrm, bool)> {
    let MarkovAutomaton { imc, initial, labelling, .. } = automaton;
    let closure = imc.closure(budget)?;
    let (transitions, impulses, initial) = closure.chain(initial, budget)?;
    let all = labelling.valuations.as_ref().expect("networks have variables");
    let packed = all.packed[..imc.tangible * all.layout.words].to_vec();
    let chain = Chain {
        rates: transitions.rates(),
        transitions: Some(transitions),
        impulses,
        initial,
        valuations: Valuations {
            variables: all.variables.clone(),
            layout: all.layout.clone(),
            packed,
        },
    };
    let chain = chain.labelled(network, needs, budget)?;
    if network.choices == Choices::Open && closure.has_choices() {
        let counting = StateSet::from_fn(imc.tangible, |_| needs.jumps);
        if needs.choices || closure.real_choice(chain.observed(needs), &counting, budget)?.is_some()
        {
            return Ok((chain, false));
        }
        budget.note(super::NO_CHOICE_MATTERS);
    }
    Ok((chain, true))
}
