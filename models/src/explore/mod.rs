//! From a network to its Markov automaton, or to the chain of its tangible states.
//!
//! `moves` is the plain semantics, one state at a time. The explorer proper compiles the activities
//! (`program`) and runs them on 64 packed states at once (`generator`, `joint`, `writer`). A `chunk`
//! of states passes through that and the `table` of known states, and ends as rows of the `matrix`.
//! `search` deals the chunks out.
//!
//! The vanishing states are kept, as an `automaton`, only if a formula can see them or a choice among
//! them may matter. Otherwise each chunk eliminates its own (`closure`) and forgets them. Where the
//! `choices` do matter, the automaton is the result.

mod automaton;
mod choices;
mod chunk;
mod closure;
mod enclosure;
mod generator;
mod graph;
mod guard_prefilter;
mod joint;
mod matrix;
mod moves;
mod orbits;
mod packing;
mod program;
mod ranges;
mod region;
mod search;
mod start;
mod table;
#[cfg(test)]
mod tests;
mod witness;
mod writer;

pub use enclosure::Enclosure;
pub use graph::{Arrow, Graph, graph};
pub use moves::{Firing, Move, Progress, firings, moves};
pub use orbits::small_quotient;
pub use ranges::{has_range_of, is_unbounded_early, outgrows_memory, reward_range};
pub use region::Region;
pub use start::initial_states;
pub(crate) use witness::exceeding;

use rayon::prelude::*;

use crate::budget::Budget;
use crate::chain::{
    Impulses, Initial, Labelling, Mra, Mrm, Needs, Rates, Reward, Transitions, Unfolding,
    Valuations,
};
use crate::error::{Cause, Error, Result};
use crate::network::{Choices, Network, RewardRules, Role, compiled, describe};
use automaton::automaton;
use matrix::Listing;
use moves::At;
use search::{Halt, Search};

const NO_CHOICE_MATTERS: &str =
    "the order of simultaneous immediate actions does not matter to the formulas";

/// The listed states of a model.
pub enum Built {
    /// No choice is left that the formulas can tell, and they see no vanishing state.
    Chain(Box<Mrm>),
    /// The vanishing states are kept, with their choices.
    Automaton(Box<Mra>),
}

/// The chain of the reachable tangible states of `network`, numbered by BFS. A choice that `needs`
/// can tell is refused.
pub fn explore(network: &Network, needs: &Needs, budget: &Budget) -> Result<Mrm> {
    match with_choices(network, needs, budget)? {
        Built::Chain(chain) => Ok(*chain),
        Built::Automaton(automaton) => automaton.into_chain(needs, budget),
    }
}

/// The chain of `network` if that serves `needs`, and otherwise its automaton.
pub fn with_choices(network: &Network, needs: &Needs, budget: &Budget) -> Result<Built> {
    build(network, needs, budget).map_err(|error| match error.cause() {
        Cause::Memory | Cause::Size
            if !network.needs_automaton()
                && error.diagnostics().iter().all(|it| it.help.is_none()) =>
        {
            error.help("`Options::symbolic` stores states as decision diagrams, and may cope")
        }
        _ => error,
    })
}

/// The chain of `network`, if `refusal` is about the size of its symbolic form and the sparse one fits.
/// It can: it uses symmetry, and a queue makes diagrams large.
pub fn sparse_after(
    refusal: Error,
    network: &Network,
    needs: &Needs,
    budget: &Budget,
) -> Result<Built> {
    let is_too_large = |error: &Error| matches!(error.cause(), Cause::Memory | Cause::Size);
    if !is_too_large(&refusal) {
        return Err(refusal);
    }
    budget.warn("the symbolic form exceeds a limit, so the sparse one is tried");
    build(network, needs, budget)
        .map_err(|error| if is_too_large(&error) { refusal } else { error })
}

fn build(network: &Network, needs: &Needs, budget: &Budget) -> Result<Built> {
    for class in &network.symmetry.classes {
        budget.note(format!("interchangeable: {}", class.names.join(", ")));
    }
    if network.needs_automaton() {
        return choices::build(network, needs, budget);
    }
    let is_interactive = network.is_interactive();
    let choices = if is_interactive { network.choices } else { Choices::Weighted };
    let (roles, is_weighted) = (network.roles(), choices == Choices::Weighted);
    let is_seen = needs.actions && (!is_weighted || names_immediate(network, &roles, needs));
    let mut unfolding = Unfolding { automaton: None, roles, choices, is_interactive };
    if is_seen && !is_weighted {
        let built = automaton(network, needs, budget)?;
        if built.imc.has_cycle() {
            return choices::build(network, needs, budget);
        }
        unfolding.automaton = Some(built);
    } else if is_seen && !needs.speculative {
        // Only the formulas that name an immediate action have to do without an answer.
        match automaton(network, needs, budget) {
            Ok(built) => unfolding.automaton = Some(built),
            Err(error) if error.cause() == Cause::Memory => budget
                .warn("the vanishing states do not fit into memory, so no pattern can see them"),
            Err(error) => return Err(error),
        }
        // A cycle may be a timeless trap, which the other search finds and shows.
        if unfolding.automaton.as_ref().is_some_and(|built| built.imc.has_cycle())
            && let Err(Halt::Error(error)) = eliminate_on_the_fly(network, needs, budget)
        {
            return Err(error);
        }
    }
    let eliminate = |built: &_| automaton::eliminate(network, built, needs, budget);
    let (chain, serves) = match &unfolding.automaton {
        Some(built) => eliminate(built)?,
        None => match eliminate_on_the_fly(network, needs, budget) {
            Ok(chain) => (chain.labelled(network, needs, budget)?, true),
            Err(Halt::Choice) => match automaton(network, needs, budget)? {
                built if built.imc.has_cycle() => return choices::build(network, needs, budget),
                built => eliminate(&built)?,
            },
            Err(Halt::Error(error)) => return Err(error),
        },
    };
    if !serves {
        let size = chain.size();
        drop((chain, unfolding));
        return Ok(Built::Automaton(
            Mra { size, ..choices::explore(network, needs, budget)? }.into(),
        ));
    }
    Ok(Built::Chain(Mrm { unfolding: is_seen.then(|| unfolding.into()), ..chain }.into()))
}

/// Whether the formulas may mention an immediate action.
fn names_immediate(network: &Network, roles: &[Role], needs: &Needs) -> bool {
    // Formulas spell `a[1]` as `a_1`.
    let is_mentioned = |action: &String| {
        let spelled = action.replace(['[', ','], "_").replace(']', "");
        needs.names.as_ref().is_none_or(|names| names.contains(action) || names.contains(&spelled))
    };
    let mut actions = network.actions.iter().zip(roles);
    actions.any(|(action, role)| *role == Role::Visible && is_mentioned(action))
}

/// The indices of the reward structures that are used and have impulses.
fn earning(network: &Network, needs: &Needs) -> Vec<usize> {
    let earns = |rules: &RewardRules| needs.uses_reward(&rules.name) && !rules.impulses.is_empty();
    (0..network.rewards.len()).filter(|&index| earns(&network.rewards[index])).collect()
}

/// The tangible states of a network and their transitions.
struct Chain {
    rates: Rates,
    transitions: Option<Transitions>,
    /// Those of the [`earning`] structures.
    impulses: Vec<Option<Impulses>>,
    initial: Initial,
    valuations: Valuations,
}

fn eliminate_on_the_fly(network: &Network, needs: &Needs, budget: &Budget) -> Result<Chain, Halt> {
    if needs.order && !network.roles.is_empty() {
        return Err(Halt::Choice);
    }
    let (starts, earning) = (initial_states(network, budget)?, earning(network, needs));
    let lists = needs.actions || (needs.impulses && !earning.is_empty());
    let listing = if lists { Listing::Transitions } else { Listing::Nothing };
    let found = Search::new(network, &starts, &earning, listing, budget).run()?;

    let variables = network.variables.clone();
    let valuations = Valuations { variables, layout: found.packing.layout, packed: found.packed };
    let bytes =
        found.matrix.bytes() + size_of_val(&valuations.packed[..]) * (1 + network.rewards.len());
    budget.reserve("exploring", bytes as f64)?;
    let (rates, transitions, impulses) = found.matrix.finish();
    let impulses = impulses.into_iter().zip(&found.entry.impulses);
    let impulses = impulses.map(|(own, entry)| with_entry(own, entry, starts.len())).collect();
    let initial = Initial::after(found.entry.entries(0), starts.len());
    Ok(Chain { rates, transitions, impulses, initial, valuations })
}

impl Chain {
    /// Adds the names, the labels and the reward rates.
    fn labelled(self, network: &Network, needs: &Needs, budget: &Budget) -> Result<Mrm> {
        let Self { rates, transitions, impulses, initial, valuations } = self;
        refuse_overflow(&rates, network, &valuations)?;
        let mut rewards = Vec::new();
        for rules in &network.rewards {
            let mut reward = Reward { name: rules.name.clone(), ..Reward::default() };
            if needs.uses_reward(&rules.name) {
                reward.rates = reward_rates(network, rules, &valuations)?;
            }
            rewards.push(reward);
        }
        for (index, impulses) in earning(network, needs).into_iter().zip(impulses) {
            rewards[index].impulses = impulses;
        }
        let whole = orbits::whole(network, &valuations, budget)?;
        let (valuations, scope) = (Some(valuations), network.scope.clone());
        let labelling = Labelling { valuations, scope, ..Labelling::default() };
        let actions = network.actions.clone();
        Ok(Mrm { rates, transitions, actions, rewards, initial, labelling, unfolding: None, whole })
    }
}

/// Refuses finite rates whose sum is not.
fn refuse_overflow(rates: &Rates, network: &Network, valuations: &Valuations) -> Result<()> {
    match (0..rates.states())
        .into_par_iter()
        .with_min_len(1 << 14)
        .find_first(|&state| !rates.exit(state).is_finite())
    {
        None => Ok(()),
        Some(state) => {
            let state = describe(&network.variables, &valuations.values(state));
            Err(Error::input(format!(
                "the rates of state {state} add up to more than a double holds"
            )))
        }
    }
}

/// `own` with the impulses on the way to the first tangible state; `None` if all are zero.
fn with_entry(own: Impulses, entry: &Impulses, starts: usize) -> Option<Impulses> {
    let on_entry = entry.each.as_deref().unwrap_or_default();
    let varies = entry.averaged || on_entry.iter().any(|impulse| *impulse != on_entry[0]);
    let all = Impulses {
        initial: entry.flow[0] / starts as f64,
        averaged: own.averaged || varies,
        ..own
    };
    let mut numbers = all.flow.iter().chain(all.each.iter().flatten());
    (all.initial != 0.0 || all.averaged || numbers.any(|&number| number != 0.0)).then_some(all)
}

/// The reward per unit of time in every state.
fn reward_rates(
    network: &Network,
    rules: &RewardRules,
    valuations: &Valuations,
) -> Result<Vec<f64>> {
    let mut total: Option<Vec<f64>> = None;
    for rule in &rules.rates {
        let explain = |state: usize| {
            let at = At { network, state: &valuations.values(state) };
            at.reward(&rule.value, rule.span)
                .err()
                .unwrap_or_else(|| at.error(rule.span, "the rewards overflow"))
        };
        let mut values = compiled::values(&rule.value, &valuations.layout, &valuations.packed)
            .map_err(|(state, _)| explain(state))?;
        values
            .iter_mut()
            .zip(total.iter().flatten())
            .for_each(|(value, earlier)| *value += earlier);
        if let Some(state) = values.iter().position(|value| !value.is_finite()) {
            return Err(explain(state));
        }
        total = Some(values);
    }
    Ok(total.unwrap_or_else(|| vec![0.0; valuations.packed.len() / valuations.layout.words]))
}
