//! Evidence that a network has no chain: a way into a timeless trap, or a sequence of moves that
//! can be repeated for ever while a variable grows.
//!
//! Larger markings enable at least as much only in a plain Petri net (Karp & Miller 1969). With
//! inhibitors, guards and priorities that has to be proved: the sequence is replayed on all states
//! `s + k d`, `k = 0, 1, ...` at once, and must make the same moves in each of them.

use std::collections::VecDeque;

use indexmap::IndexMap;

use super::enclosure::Enclosure;
use super::moves::{At, Progress, firings, place};
use crate::error::{Cause, Error};
use crate::network::{BinaryOp, Command, Domain, Expr, Network, Node, Step, Timing, describe};

/// How many of the last states of a path are looked at.
const WINDOW: usize = 400;
/// The sequences that are replayed, at most.
const MAX_ATTEMPTS: usize = 200;
/// The vanishing states that are searched to connect two tangible ones, at most.
const MAX_DETOUR: usize = 5000;
/// The moves that a message lists.
const SHOWN: usize = 30;

/// The end of a way from the start, move by move.
pub struct Path {
    /// One more than there are activities.
    states: Vec<Vec<i32>>,
    activities: Vec<usize>,
    /// Whether it begins at the start.
    whole: bool,
}

impl Path {
    /// The path through `length` states, given from the last. Vanishing states may be left out.
    pub fn new(
        network: &Network,
        backwards: impl Iterator<Item = Vec<i32>>,
        length: usize,
    ) -> Self {
        let mut path = Self { states: Vec::new(), activities: Vec::new(), whole: length <= WINDOW };
        for state in backwards.take(WINDOW) {
            match path.states.last() {
                None => path.states.push(state),
                Some(next) if *next == state => {}
                Some(next) => {
                    let Some(moves) = connect(network, &state, next) else {
                        path.whole = false;
                        break;
                    };
                    for (source, activity) in moves {
                        path.states.push(source);
                        path.activities.push(activity);
                    }
                }
            }
        }
        path.states.reverse();
        path.activities.reverse();
        path
    }

    /// How the state at `position` is reached, for a message.
    fn way_to(&self, network: &Network, position: usize) -> String {
        let first = position.saturating_sub(SHOWN);
        match (position, self.whole && first == 0) {
            (0, true) => "that is the initial state".to_owned(),
            (0, false) => "that state is reachable".to_owned(),
            (_, whole) => {
                let names = names(network, &self.activities[first..position]);
                format!("that state is reached by {}{names}", if whole { "" } else { "..., " })
            }
        }
    }
}

/// The moves from `from` to `to` through vanishing states, last first, each with its source.
fn connect(network: &Network, from: &[i32], to: &[i32]) -> Option<Vec<(Vec<i32>, usize)>> {
    let mut origins = IndexMap::from([(from.to_vec(), None)]);
    let mut waiting = VecDeque::from([0]);
    while let Some(source) = waiting.pop_front().filter(|&source| source < MAX_DETOUR) {
        let found = firings(network, origins.get_index(source)?.0, Progress::Maximal).ok()?;
        let passable =
            |activity: usize| source == 0 || network.activities[activity].timing != Timing::Timed;
        for firing in found.into_iter().filter(|firing| passable(firing.activity)) {
            if firing.target == to {
                let way = std::iter::successors(Some((source, firing.activity)), |&(state, _)| {
                    origins[state]
                });
                return way
                    .map(|(state, activity)| Some((origins.get_index(state)?.0.clone(), activity)))
                    .collect();
            }
            if !origins.contains_key(&firing.target) {
                waiting.push_back(origins.len());
                origins.insert(firing.target, Some((source, firing.activity)));
            }
        }
    }
    None
}

/// The error for a path that ends in a timeless trap.
pub fn trap(network: &Network, path: &Path) -> Error {
    let last = path.activities.len();
    let state = &path.states[last];
    let cycle = connect(network, state, state).unwrap_or_default();
    let activities: Vec<usize> = cycle.iter().rev().map(|&(_, activity)| activity).collect();
    let such_as = if cycle.is_empty() {
        String::new()
    } else {
        format!(", such as {}", names(network, &activities))
    };
    let state = describe(&network.variables, state);
    let message =
        format!("timeless trap: from state {state} on, only immediate moves happen{such_as}");
    located(network, message, &activities).help(path.way_to(network, last))
}

/// The error for a path of which a part can be repeated for ever, if one is found.
pub fn unbounded(network: &Network, path: &Path) -> Option<Error> {
    let last = path.activities.len();
    let parts =
        (1..=last.min(WINDOW)).flat_map(|length| (length..=last).map(move |end| end - length..end));
    let growing = parts.filter_map(|part| {
        Some((growth(network, &path.states[part.start], &path.states[part.end])?, part))
    });
    // An early part makes a short witness, but only a late one may be past all thresholds.
    let mut growing: Vec<_> = growing.take(WINDOW * MAX_ATTEMPTS).collect();
    growing.sort_by_key(|(_, part)| part.start.min(last - part.end) + part.len());
    let (slopes, part) = growing
        .into_iter()
        .take(MAX_ATTEMPTS)
        .find(|(slopes, part)| part.clone().all(|at| repeats(network, path, at, slopes, None)))?;
    let variable = &network.variables[slopes.iter().position(|&slope| slope != 0.0)?].name;
    let (state, activities) =
        (describe(&network.variables, &path.states[part.start]), &path.activities[part.clone()]);
    let message = format!(
        "the model is unbounded: `{variable}` grows without limit, since from state {state} the sequence {} can be repeated for ever",
        names(network, activities)
    );
    let error = located(network, message, activities).help(path.way_to(network, part.start));
    Some(error.with_cause(Cause::Unbounded))
}

/// The index of a variable that takes more than `count` values, if a walk from `start` proves it.
pub fn exceeding(network: &Network, start: &[i32], count: usize) -> Option<usize> {
    let is_wide = |&id: &usize| {
        let (low, high) = network.variables[id].domain.bounds();
        low.abs_diff(high) as usize >= count
    };
    let wide: Vec<usize> = (0..start.len()).filter(is_wide).collect();
    let distance =
        |to: &[i32]| wide.iter().map(|&id| u64::from(to[id].abs_diff(start[id]))).sum::<u64>();
    let mut path = Path { states: vec![start.to_vec()], activities: Vec::new(), whole: true };
    while !wide.is_empty() && path.states.len() < WINDOW {
        let mut moves = firings(network, path.states.last()?, Progress::Maximal).ok()?;
        moves.retain(|firing| !path.states.contains(&firing.target));
        let furthest = moves.into_iter().max_by_key(|firing| distance(&firing.target))?;
        path.states.push(furthest.target);
        path.activities.push(furthest.activity);
    }
    let (last, times) = (path.activities.len(), count as f64);
    (0..last).rev().find_map(|first| {
        let changes = path.states[first].iter().zip(&path.states[last]);
        let slopes: Vec<f64> = changes.map(|(&a, &b)| f64::from(b) - f64::from(a)).collect();
        let fits = |state: &[i32]| {
            network.variables.iter().zip(state).zip(&slopes).all(|((variable, &value), slope)| {
                let (low, high) = variable.domain.bounds();
                (f64::from(low)..=f64::from(high)).contains(&(f64::from(value) + times * slope))
            })
        };
        let goes_on = |at: usize| {
            fits(&path.states[at + 1]) && repeats(network, &path, at, &slopes, Some(times))
        };
        slopes.iter().position(|&slope| slope != 0.0).filter(|_| (first..last).all(goes_on))
    })
}

/// The change from one state to another, if there is one and the domains let it go on for ever.
fn growth(network: &Network, from: &[i32], to: &[i32]) -> Option<Vec<f64>> {
    let allowed =
        network.variables.iter().zip(from.iter().zip(to)).all(|(variable, (a, b))| match variable
            .domain
        {
            Domain::Integer => true,
            Domain::Natural => a <= b,
            _ => a == b,
        });
    (allowed && from != to)
        .then(|| from.iter().zip(to).map(|(&a, &b)| f64::from(b) - f64::from(a)).collect())
}

/// Whether the move `at` of `path` is possible shifted by `k slopes`, for every `k` up to `times`.
fn repeats(network: &Network, path: &Path, at: usize, slopes: &[f64], times: Option<f64>) -> bool {
    let (activity, from, to) =
        (path.activities[at], &path.states[at][..], &path.states[at + 1][..]);
    let ray = |state: &[i32]| -> Vec<_> {
        state
            .iter()
            .zip(slopes)
            .map(|(&value, &slope)| Enclosure::ray(value.into(), slope))
            .collect()
    };
    let (sources, targets) = (ray(from), ray(to));
    let up_to = |ray: &Enclosure| {
        let Some(end) = times.map(|times| ray.low + times * ray.slope) else { return *ray };
        Enclosure::between(ray.low.min(end), ray.low.max(end))
    };
    let passed: Vec<_> = sources.iter().map(up_to).collect();
    let (activity, at) = (&network.activities[activity], At { network, state: from });
    let mut rivals = network
        .activities
        .iter()
        .filter(|other| other.timing.priority() > activity.timing.priority());
    let arrives = |joint_move: &Vec<&Command>| {
        let mut reached = sources.clone();
        for update in joint_move.iter().flat_map(|command| &command.updates) {
            reached[update.variable.index()] = Enclosure::of(&update.value, &sources);
        }
        reached == targets
            && at.join(joint_move).is_ok()
            && takes_part(&activity.step, joint_move, &passed)
    };
    rivals.all(|rival| enabled(&rival.step, &passed) == Some(false))
        && at.joint_moves(&activity.step).is_ok_and(|joint_moves| joint_moves.iter().any(arrives))
}

/// Whether the members of `joint_move` in `step` form one of its moves in all of `states`.
fn takes_part(step: &Step, joint_move: &[&Command], states: &[Enclosure]) -> bool {
    let moves = |operand| takes_part(operand, joint_move, states);
    match step {
        Step::Command(command) => {
            joint_move.iter().any(|member| std::ptr::eq(*member, command))
                && enabled(step, states) == Some(true)
        }
        Step::When(condition, inner) => {
            Enclosure::of(condition, states).truth() == Some(true) && moves(inner)
        }
        Step::Choice(any) | Step::Distribution(any) => any.iter().any(moves),
        Step::Sync(all) => all.iter().all(moves),
        Step::MaxSync(any) => {
            any.iter().any(moves)
                && any.iter().all(|one| moves(one) || enabled(one, states) == Some(false))
        }
    }
}

/// Whether `step` has a move in all of `states`, or in none.
fn enabled(step: &Step, states: &[Enclosure]) -> Option<bool> {
    let Step::Command(command) = step else {
        return Enclosure::of(&step.enabled(), states).truth();
    };
    match (Enclosure::of(&command.guard, states).truth(), is_not_zero(&command.weight, states)) {
        (Some(false), _) | (_, Some(false)) => Some(false),
        (guard, weight) => guard.and(weight),
    }
}

/// Sees more than the enclosure: `1 / x` comes as close to zero as one likes.
fn is_not_zero(weight: &Expr, states: &[Enclosure]) -> Option<bool> {
    Enclosure::of(weight, states).truth().or_else(|| match weight.node() {
        Node::Binary(BinaryOp::Multiply | BinaryOp::Divide, factors) => {
            factors.iter().all(|factor| is_not_zero(factor, states) == Some(true)).then_some(true)
        }
        _ => None,
    })
}

fn names(network: &Network, activities: &[usize]) -> String {
    let name = |&activity: &usize| format!("`{}`", network.activities[activity].name);
    let more = (activities.len() > SHOWN).then(|| "...".to_owned());
    activities.iter().take(SHOWN).map(name).chain(more).collect::<Vec<_>>().join(", ")
}

/// An error that points at the first of `activities`.
fn located(network: &Network, message: String, activities: &[usize]) -> Error {
    match activities.first() {
        Some(&first) => {
            Error::at(place(&network.activities[first].step), message).within(&network.source)
        }
        None => Error::input(message),
    }
}
