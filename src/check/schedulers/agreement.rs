//! An until problem as one on a chain, which is exact where all schedulers agree.

use mc_logic::interval::Window;
use mc_models::chain::lumping::{Partition, ROUNDING};
use mc_models::chain::{End, Resolution, StateId, StateSet};
use mc_models::error::Result;

use super::derived::{Derived, Key};
use super::until::Until;
use crate::check::number::Numbers;
use crate::check::regular::from_ends;
use crate::check::until;
use crate::engines::{self, Jumps, Request, Success};

/// What the chain of one scheduler tells about the probability of success.
pub(super) enum Witness {
    /// Every scheduler has these numbers.
    All(Numbers),
    /// One has.
    One(Numbers),
    Nothing,
}

/// Solves the chain of the first choices. Unless `anyway`, it does so only if the others agree.
pub(super) fn witness(
    problem: &Until<'_>,
    window: Window,
    anyway: bool,
    request: &Request<'_>,
) -> Result<Witness> {
    let budget = request.budget;
    let Some((decided, lasting)) = decided(problem, window, request)? else {
        return Ok(Witness::Nothing);
    };
    let (automaton, imc) = (&decided.automaton, decided.automaton.under(Resolution::First));
    let closure = imc.closure(budget)?;
    let ends: Vec<Vec<End>> = decided.starts.iter().map(|&it| closure.ends(it).collect()).collect();
    // A chain has no place for impulses before its first state, and only means of those on a cycle.
    let earns = |&end: &End| closure.impulses(end).iter().any(|&impulse| impulse != 0.0);
    if ends.iter().flatten().any(earns) || (0..imc.impulses.len()).any(|it| closure.is_averaged(it))
    {
        return Ok(Witness::Nothing);
    }

    let tangible = |set: &StateSet| StateSet::from_fn(imc.tangible, |state| set.contains(state));
    let (safe, goal, lasting) =
        (&tangible(&decided.safe), &tangible(&decided.goal), tangible(&lasting));
    let reward = &automaton.rewards[0].rates[..imc.tangible];
    let mut observed = Partition::whole(imc.tangible);
    [safe, goal, &lasting].into_iter().for_each(|set| observed.split_by_set(set));
    observed.split_by_values(reward, ROUNDING);
    let all_agree =
        automaton.real_choice(&closure, observed, &(goal - &lasting), budget)?.is_none();
    if !all_agree && !anyway {
        return Ok(Witness::Nothing);
    }

    let (transitions, impulses) = closure.eliminated(budget)?;
    let jumps = impulses.first().map(|impulses| Jumps { transitions: &transitions, impulses });
    let success =
        if lasting == safe & goal { Success::Occupy } else { Success::EnterOrOccupy(&lasting) };
    let rates = &transitions.rates();
    let chain = engines::Until { rates, reward, jumps, safe, goal, success, window: Window::ALL };
    let engine = problem.engine.filter(|_| all_agree);
    let numbers = from_ends(&ends, |states| {
        let step = request.step.filter(|_| all_agree);
        until::solve(&chain, &[window], engine, &Request { states, step, ..*request })
    })?
    .remove(0);
    Ok(if all_agree { Witness::All(numbers) } else { Witness::One(numbers) })
}

/// `problem` with only safe vanishing states that are no goals, and the goals in which a path
/// succeeds by being there. In the others it does by entering: they are marked, since it has just
/// passed a vanishing goal. There is no such form if it earns an impulse in between.
fn decided(
    problem: &Until<'_>,
    window: Window,
    request: &Request<'_>,
) -> Result<Option<(Derived, StateSet)>> {
    let &Until { automaton, safe, goal, .. } = problem;
    let reward = problem.reward.filter(|_| !window.reward.is_all());
    let key = |state: StateId, has_passed: bool| {
        let (is_goal, vanishes) =
            (goal.contains(state as usize), state as usize >= automaton.tangible);
        if !safe.contains(state as usize) || (is_goal && window.has_origin()) {
            Key::end(is_goal || has_passed)
        } else if (vanishes && is_goal) || (has_passed && !is_goal) {
            Key::Marked(state)
        } else {
            Key::Plain(state)
        }
    };
    let starts = request.states.iter().map(|&state| key(state, false));
    let decided = Derived::new(starts, request.budget, |state, is_marked, node| {
        let vanishes = state >= automaton.tangible;
        node.copy(automaton, reward, state, |target| key(target, is_marked && vanishes));
        node.is_goal = !vanishes && (is_marked || goal.contains(state));
    })?;
    let own = &decided.automaton;
    let marked = &StateSet::from_fn(own.states(), |it| matches!(decided.keys[it], Key::Marked(_)));
    let mut between = marked.iter().filter(|&it| it >= own.tangible).flat_map(|it| own.range(it));
    if own.rewards[0].impulses.as_ref().is_some_and(|each| between.any(|index| each[index] != 0.0))
    {
        return Ok(None);
    }
    drop(between);
    let lasting = &(&decided.safe & &decided.goal) - marked;
    Ok(Some((decided, lasting)))
}
