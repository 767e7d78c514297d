//! The Markov automaton of a network, and the chain that is left of it once no choice matters.

use super::matrix::Listing;
use super::search::{Halt, Search};
use super::{Chain, earning, initial_states};
use crate::budget::Budget;
use crate::chain::lumping::{Partition, ROUNDING};
use crate::chain::{
    Cycle, Imc, Impulses, Initial, Labelling, MarkovAutomaton, Mrm, Needs, StateId, StateSet,
    Transition, Valuations, nondeterminism,
};
use crate::error::{Error, Result};
use crate::network::{Choices, Network, Timing, Type, describe};
use crate::syntax::Span;
use crate::syntax::ast::{Expr, Kind};

/// The reachable states of `network` in BFS order, with the vanishing ones after the tangible ones.
/// The inner error is a cycle of immediate transitions.
pub fn automaton(
    network: &Network,
    needs: &Needs,
    budget: &Budget,
) -> Result<Result<MarkovAutomaton>> {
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
    let (imc, order) = match Imc::ordered(transitions, impulses, &vanishing) {
        Ok(ordered) => ordered,
        Err(cycle) => return Ok(Err(timeless(network, &cycle, &valuations))),
    };
    valuations.packed = order.of_states(&valuations.packed, valuations.layout.words);
    let (valuations, scope) = (Some(valuations), network.scope.clone());
    let labelling = Labelling { valuations, scope, ..Labelling::default() };
    let initial = order.new[..starts.len()].to_vec();
    Ok(Ok(MarkovAutomaton { imc, earning, initial, labelling }))
}

fn timeless(network: &Network, cycle: &Cycle, valuations: &Valuations) -> Error {
    const SHOWN: usize = 12;
    let name = |step: &Transition| {
        format!("`{}`", network.actions.get(step.action.index()).map_or("tau", String::as_str))
    };
    let names: Vec<String> = cycle.transitions.iter().take(SHOWN).map(name).collect();
    let more = if cycle.transitions.len() > SHOWN { ", ..." } else { "" };
    let state = describe(&network.variables, &valuations.values(cycle.start as usize));
    Error::input(format!(
        "a cycle of immediate actions lets no time pass: {}{more} can repeat from the state {state}",
        names.join(", ")
    ))
    .help("the effect of an output or internal action must make its precondition false in the end")
}

/// The chain of the tangible states of `automaton`. An open choice that `needs` can tell is refused.
pub(super) fn eliminate(
    network: &Network,
    automaton: &MarkovAutomaton,
    needs: &Needs,
    budget: &Budget,
) -> Result<Mrm> {
    let MarkovAutomaton { imc, initial, labelling, .. } = automaton;
    let closure = imc.closure(budget)?;
    let (transitions, each) = closure.eliminated(budget)?;
    let mut first: Vec<_> = initial.iter().flat_map(|&state| closure.ends(state)).collect();
    first.sort_by_key(|end| end.target);
    let with_initial = |(index, each): (usize, Vec<f64>)| {
        let earned = first.iter().map(|&end| end.probability * closure.impulses(end)[index]);
        let initial = earned.sum::<f64>() / initial.len() as f64;
        match Impulses::of(&transitions, each) {
            None if initial == 0.0 => None,
            None => {
                Some(Impulses { flow: vec![0.0; imc.tangible], initial, ..Impulses::default() })
            }
            Some(impulses) => Some(Impulses { initial, ..impulses }),
        }
    };
    let impulses = each.into_iter().enumerate().map(with_initial).collect();
    let entry = first.chunk_by(|a, b| a.target == b.target);
    let entry = entry.map(|ends| (ends[0].target, ends.iter().map(|end| end.probability).sum()));

    let all = labelling.valuations.as_ref().expect("networks have variables");
    let packed = all.packed[..imc.tangible * all.layout.words].to_vec();
    let chain = Chain {
        rates: transitions.rates(),
        transitions: Some(transitions),
        impulses,
        initial: starting(entry, initial.len()),
        valuations: Valuations {
            variables: all.variables.clone(),
            layout: all.layout.clone(),
            packed,
        },
    };
    let chain = chain.labelled(network, needs, budget)?;
    if network.choices == Choices::Open && closure.has_choices() {
        let counting = StateSet::from_fn(imc.tangible, |_| needs.jumps);
        if let Some(state) = closure.real_choice(observed(&chain, needs), &counting, budget)? {
            let competing = imc.transitions.of(state);
            return Err(nondeterminism(&labelling.name(state), competing, &network.actions));
        }
        budget.note("the order of simultaneous immediate actions does not matter to the formulas");
    }
    Ok(chain)
}

/// Where a chain starts whose network has this many initial states, given the first tangible ones.
pub(super) fn starting(first: impl Iterator<Item = (StateId, f64)>, starts: usize) -> Initial {
    if starts == 1 {
        Initial::Distribution(first.collect())
    } else {
        Initial::AnyOf(first.map(|(state, _)| state).collect())
    }
}

/// The states, parted by all that the formulas mention.
fn observed(chain: &Mrm, needs: &Needs) -> Partition {
    let mut partition = Partition::whole(chain.states());
    let Some(names) = &needs.names else {
        partition.split_by_values(&Vec::from_iter((0..chain.states()).map(|id| id as f64)), 0.0);
        return partition;
    };
    for kind in names.iter().flat_map(|name| [Kind::Name(name.clone()), Kind::Quoted(name.clone())])
    {
        let atom = Expr::new(kind, Span::default());
        // A name that has neither type is an action, or the checker will report it.
        if let Ok(values) =
            chain.evaluate(&atom, Type::Bool).or_else(|_| chain.evaluate(&atom, Type::Real))
        {
            partition.split_by_values(&values, 0.0);
        }
    }
    for reward in chain.rewards.iter().filter(|reward| !reward.rates.is_empty()) {
        partition.split_by_values(&reward.rates, ROUNDING);
    }
    partition
}
