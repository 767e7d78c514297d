//! The Markov reward automaton of a network, with its choices.

use super::matrix::Listing;
use super::search::{Halt, Search};
use super::{Built, earning, initial_states, orbits, reward_rates};
use crate::budget::Budget;
use crate::chain::{Labelling, ListedMra, Mra, MraReward, Needs, Size, StateSet};
use crate::chain::{Transition, Valuations};
use crate::error::{Error, Result};
use crate::network::{ActionId, Choices, Network, Role, Timing};

/// The automaton of `network`, or its chain if that serves `needs` as well.
pub(super) fn build(network: &Network, needs: &Needs, budget: &Budget) -> Result<Built> {
    let mut automaton = explore(network, needs, budget)?;
    let has_choices = automaton.has_choices();
    let is_seen =
        automaton.states() > automaton.tangible && (network.shows_vanishing || needs.actions);
    if is_seen && !has_choices && !network.shows_vanishing && network.choices == Choices::Open {
        // Patterns then read it as they do any model with weights.
        let weighted = Network { choices: Choices::Weighted, ..network.clone() };
        return super::build(&weighted, needs, budget);
    }
    if !(is_seen || (needs.choices && has_choices))
        && let Ok(chain) = automaton.chain_for(needs, budget)?
    {
        if has_choices {
            budget.note(super::NO_CHOICE_MATTERS);
        }
        return Ok(Built::Chain(chain.into()));
    }
    if !network.shows_vanishing {
        automaton.size = automaton.uniform_chain(budget)?.size();
    }
    Ok(Built::Automaton(automaton.into()))
}

/// The reachable states of `network`, with all their choices.
pub(super) fn explore(network: &Network, needs: &Needs, budget: &Budget) -> Result<Mra> {
    let (starts, earning) = (initial_states(network, budget)?, earning(network, needs));
    let found = match Search::new(network, &starts, &earning, Listing::Choices, budget).run() {
        Ok(found) => found,
        Err(Halt::Error(error)) => return Err(error),
        Err(Halt::Choice) => unreachable!("no vanishing state is eliminated"),
    };
    // Ordering the states copies the transitions of the vanishing ones.
    budget
        .reserve("exploring", (2 * found.matrix.bytes() + size_of_val(&found.packed[..])) as f64)?;
    let (variables, layout) = (network.variables.clone(), found.packing.layout);
    let valuations = Valuations { variables, layout, packed: found.packed };
    let (rows, mut transitions, impulses) = found.matrix.into_choices();

    let vanishing = StateSet::from_fn(rows.len() - 1, |state| {
        let first = transitions.of(rows[state] as usize).first();
        first.is_some_and(|one| network.activities[one.action.index()].timing != Timing::Timed)
    });
    let (actions, roles, of_activity) = actions(network);
    transitions.list.iter_mut().for_each(|one| one.action = of_activity[one.action.index()]);
    let mut rewards = Vec::new();
    for rules in &network.rewards {
        let mut reward = MraReward { name: rules.name.clone(), ..MraReward::default() };
        if needs.uses_reward(&rules.name) {
            reward.rates = reward_rates(network, rules, &valuations)?;
        }
        rewards.push(reward);
    }
    for (index, each) in earning.into_iter().zip(impulses) {
        rewards[index].impulses = each.iter().any(|&impulse| impulse != 0.0).then_some(each);
    }
    let (valuations, scope) = (Some(valuations), network.scope.clone());
    let labelling = Labelling { valuations, scope, ..Labelling::default() };
    let initial = (0..starts.len() as u32).collect();
    let listed = ListedMra { vanishing, rows, transitions, actions, rewards, initial, labelling };
    let mut automaton = Mra {
        roles,
        shows_vanishing: network.shows_vanishing,
        is_interactive: network.is_interactive(),
        ..listed.unchecked()
    };
    refuse_overflow(&automaton)?;
    if network.choices == Choices::Uniform {
        automaton.resolve_uniformly();
    }
    automaton.refuse_zeno()?;
    if !network.symmetry.classes.is_empty() {
        let valuations = automaton.labelling_of(automaton.tangible).valuations;
        automaton.whole = orbits::whole(network, &valuations.expect("it has variables"), budget)?;
        automaton.size = Size { transitions: None, ..automaton.whole.unwrap_or(automaton.size) };
    }
    Ok(automaton)
}

/// The names and the roles of the actions, and the action of each activity. A silent one that is
/// immediate gets its own name as a hidden action, so that its choice can be shown.
fn actions(network: &Network) -> (Vec<String>, Vec<Role>, Vec<ActionId>) {
    let (mut names, mut roles) = (network.actions.clone(), network.roles());
    let mut of_activity = Vec::new();
    for activity in &network.activities {
        of_activity.push(match activity.action {
            Some(action) => action,
            None if activity.timing == Timing::Timed => Transition::SILENT,
            None => {
                names.push(activity.name.clone());
                roles.push(Role::Hidden);
                ActionId::new(names.len() - 1)
            }
        });
    }
    (names, roles, of_activity)
}

/// Refuses finite rates or weights whose sum is not.
fn refuse_overflow(automaton: &Mra) -> Result<()> {
    // No row has 2^32 entries.
    if automaton.transitions.list.iter().all(|one| one.rate < f64::MAX / f64::from(u32::MAX)) {
        return Ok(());
    }
    let total = |state| automaton.leaving(state).iter().map(|one| one.rate).sum::<f64>();
    (0..automaton.states()).find(|&state| total(state).is_infinite()).map_or(Ok(()), |state| {
        let state = automaton.name(state);
        Err(Error::input(format!("the rates of state {state} add up to more than a double holds")))
    })
}
