//! Cycles of immediate transitions that a scheduler can follow for ever: the end components among
//! the vanishing states.

use std::collections::VecDeque;

use indexmap::IndexMap;

use super::{Mra, StateId, Transition};
use crate::error::{Error, Result};
use crate::graph::for_each_scc;

/// The transitions that a message lists of a path.
const SHOWN: usize = 12;

/// Fails unless every scheduler leaves the vanishing states with probability 1.
pub fn refuse(automaton: &Mra) -> Result<()> {
    let (states, tangible) = (automaton.states(), automaton.tangible);
    let successors = |state| automaton.leaving(state).iter().map(|one| one.target);
    // Successors tend to come later, so most searches end at once.
    let roots = (tangible..states).rev();
    for_each_scc(
        states,
        |state| state >= tangible,
        roots,
        successors,
        |members| match members {
            &[only] if successors(only as usize).all(|next| next != only) => Ok(()),
            _ => match staying(automaton, members) {
                rows if rows.is_empty() => Ok(()),
                rows => Err(describe(automaton, &rows)),
            },
        },
    )
}

/// The largest set of `members` in which each has a row that stays in the set, with such a row each.
fn staying(automaton: &Mra, members: &[StateId]) -> IndexMap<StateId, usize> {
    // By target, each row that leads there, with its state's position in `members`.
    let mut into = Vec::new();
    let mut open: Vec<Vec<usize>> = vec![Vec::new(); members.len()];
    for (position, &state) in members.iter().enumerate() {
        for row in automaton.rows_of(state as usize) {
            let targets = automaton.transitions.of(row).iter().map(|one| one.target);
            if targets.clone().all(|target| members.binary_search(&target).is_ok()) {
                open[position].push(row);
                into.extend(targets.map(|target| (target, position, row)));
            }
        }
    }
    into.sort_unstable();
    let mut lost: Vec<usize> = (0..members.len()).filter(|&it| open[it].is_empty()).collect();
    while let Some(state) = lost.pop().map(|position| members[position]) {
        let first = into.partition_point(|&(target, ..)| target < state);
        for &(_, position, row) in into[first..].iter().take_while(|it| it.0 == state) {
            if let Some(index) = open[position].iter().position(|&own| own == row) {
                open[position].remove(index);
                lost.extend(open[position].is_empty().then_some(position));
            }
        }
    }
    let rows = members.iter().zip(open);
    rows.filter_map(|(&state, rows)| Some((state, *rows.first()?))).collect()
}

fn describe(automaton: &Mra, rows: &IndexMap<StateId, usize>) -> Error {
    let (mut path, mut state) = (IndexMap::new(), *rows.keys().next().expect("a state stays"));
    while !path.contains_key(&state) {
        let next = &automaton.transitions.of(rows[&state])[0];
        path.insert(state, next);
        state = next.target;
    }
    let cycle = path.into_iter().skip_while(|&(source, _)| source != state);
    let cycle: Vec<&Transition> = cycle.map(|(_, transition)| transition).collect();
    let names = |path: &[&Transition]| {
        Vec::from_iter(path.iter().map(|one| format!("`{}`", automaton.action(one)))).join(", ")
    };
    let more = if cycle.len() > SHOWN { ", ..." } else { "" };
    let way = way_to(automaton, state);
    let way = match way.len().saturating_sub(SHOWN) {
        _ if way.is_empty() => String::new(),
        0 => format!("that state is reached by {}; ", names(&way)),
        first => format!("that state is reached by ..., {}; ", names(&way[first..])),
    };
    let message = format!(
        "a cycle of immediate actions lets no time pass: {}{more} can repeat from the state {}",
        names(&cycle[..cycle.len().min(SHOWN)]),
        automaton.name(state as usize)
    );
    Error::input(message)
        .help(format!("{way}whatever is chosen, immediate actions must come to an end"))
}

/// A shortest path from an initial state to `goal`; empty if there is none.
fn way_to(automaton: &Mra, goal: StateId) -> Vec<&Transition> {
    let mut waiting = VecDeque::from(automaton.initial.states());
    let mut origins: hashbrown::HashMap<StateId, Option<(StateId, &Transition)>> =
        waiting.iter().map(|&state| (state, None)).collect();
    while let Some(state) = waiting.pop_front().filter(|_| !origins.contains_key(&goal)) {
        for one in automaton.leaving(state as usize) {
            origins.entry(one.target).or_insert_with(|| {
                waiting.push_back(one.target);
                Some((state, one))
            });
        }
    }
    let origin = |state| origins.get(&state).copied().flatten();
    let steps = std::iter::successors(origin(goal), |&(before, _)| origin(before));
    let mut way: Vec<_> = steps.map(|(_, transition)| transition).collect();
    way.reverse();
    way
}
