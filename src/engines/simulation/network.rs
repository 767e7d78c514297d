//! The paths of a network, without its states.
//!
//! Each alternative of an activity is a *channel*, whose weight is that of all its moves together.
//! After a move only the channels that read a changed variable are weighed again, and a tree of
//! sums picks the next one (Gibson & Bruck 2000). The moves of a synchronisation are never listed:
//! each operand picks its own.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use mc_models::error::{Cause, Error, Result};
use mc_models::explore::{Progress, firings};
use mc_models::network::{Choices, Effect, Expr, ImpulseRule, Network, Node, Step, describe};
use rand::Rng;
use rand_pcg::Pcg64Mcg;

use super::choices;
use super::term::Term;
use super::walker::{Jumps, Path};

/// A path is given up after so many moves that no time bound ends, a few tenths of a second.
const MAX_MOVES: u64 = 1 << 22;
/// After so many moves in a row that change nothing, a state is examined for a way out.
const IDLE_MOVES: u32 = 32;
/// The cost of a move in jumps of a chain: some for itself, and one for so many operators that it
/// has to evaluate. They only set the default number of runs. Fitted to the CPU time of a move in a
/// model of gene expression (80 ns) and in a ring of 40 parts (140 ns), where a jump took 13 ns.
const JUMPS_TO_MOVE: u64 = 6;
const OPERATORS_PER_JUMP: f64 = 18.0;

/// What a path is watched for.
pub(super) struct Watch<'a> {
    pub safe: &'a Expr,
    pub goal: &'a Expr,
    pub reward: &'a Expr,
    pub impulses: &'a [ImpulseRule],
    /// Whether the reward has a bound, and so must not be negative.
    pub is_bounded: bool,
    /// Whether time ends every path.
    pub has_horizon: bool,
}

/// A network, made ready for sampling.
pub(super) struct Channels<'a> {
    network: &'a Network,
    watch: Watch<'a>,
    channels: Vec<Channel>,
    /// The impulses of each activity.
    impulses: Vec<Vec<Term>>,
    /// The trees of the priorities, from the highest to that of the timed channels.
    trees: Vec<Tree>,
    /// Whether a state is safe, whether it is a goal, and its reward.
    watched: [Term; 3],
    /// For each variable the channels that read it, and after their numbers the `watched` terms.
    readers: Vec<Vec<u32>>,
    bounds: Vec<(f64, f64)>,
    /// The cost of a move in jumps of a chain.
    effort: u64,
}

struct Channel {
    part: Part,
    activity: usize,
    /// Where its tree begins among the sums, and its node there.
    base: usize,
    leaf: usize,
}

/// A binary tree of sums. Node 1 is the root, and node `i` has the children `2i` and `2i + 1`.
struct Tree {
    base: usize,
    /// The number of leaves, which is also the node of the first.
    leaves: usize,
    /// The channel of the first leaf.
    first: usize,
}

/// A [`Step`] with its expressions compiled.
enum Part {
    Command { guard: Term, weight: Term, updates: Vec<(usize, Term)>, effects: Vec<Arc<Effect>> },
    When(Term, Box<Part>),
    Choice(Vec<Part>),
    Sync(Vec<Part>),
    MaxSync(Vec<Part>),
}

/// A state, and all that has been computed from it. NaN stands for a fault.
#[derive(Clone, Default)]
pub(super) struct Marking {
    values: Vec<i32>,
    sums: Vec<f64>,
    watched: [f64; 3],
}

/// The memory that a path works in.
#[derive(Default)]
pub(super) struct Scratch {
    marking: Marking,
    updates: Vec<(usize, f64)>,
    /// The readers of what a move has changed, and for each reader whether it is among them.
    stale: Vec<u32>,
    is_stale: Vec<bool>,
}

pub(super) struct Position<'a> {
    channels: &'a Channels<'a>,
    scratch: &'a mut Scratch,
    mean_stay: f64,
    /// The moves since the start, or since time last passed if there is a horizon.
    moves: u64,
    idle: u32,
}

impl<'a> Channels<'a> {
    pub fn new(network: &'a Network, watch: Watch<'a>) -> Self {
        let mut levels = BTreeMap::from([(None, Vec::new())]);
        for (activity, own) in network.activities.iter().enumerate() {
            let level = levels.entry(own.timing.priority()).or_default();
            level.extend(alternatives(&own.step).into_iter().map(|step| (activity, step)));
        }
        let (mut channels, mut trees, mut base) = (Vec::new(), Vec::new(), 0);
        let (mut reads, mut writes) = (Vec::new(), Vec::new());
        for level in levels.into_values().rev() {
            let leaves = level.len().max(1);
            trees.push(Tree { base, leaves, first: channels.len() });
            for (leaf, (activity, step)) in (leaves..).zip(level) {
                channels.push(Channel { part: Part::new(&step), activity, base, leaf });
                reads.push(weighed_by(&step));
                writes.push(step.dependencies().writes);
            }
            base += 2 * leaves;
        }
        let watched = [watch.safe, watch.goal, watch.reward];
        reads.extend(watched.map(|expr| vec![expr.clone()]));

        let mut readers = vec![Vec::new(); network.variables.len()];
        let mut operators = vec![0.0; network.variables.len()];
        for (reader, exprs) in reads.iter().enumerate() {
            let mut variables = BTreeSet::new();
            exprs.iter().for_each(|expr| expr.reads(&mut variables));
            let size: f64 = exprs.iter().map(|expr| f64::from(expr.size())).sum();
            for variable in variables {
                readers[variable.index()].push(reader as u32);
                operators[variable.index()] += size;
            }
        }
        let evaluated: f64 = writes.iter().flatten().map(|id| operators[id.index()]).sum();
        let mut impulses: Vec<Vec<Term>> = network.activities.iter().map(|_| Vec::new()).collect();
        for rule in watch.impulses {
            rule.activities.iter().for_each(|&id| impulses[id].push(Term::new(&rule.value)));
        }
        let bounds = network.variables.iter().map(|variable| variable.domain.bounds());
        Self {
            network,
            effort: JUMPS_TO_MOVE
                + (evaluated / OPERATORS_PER_JUMP) as u64 / channels.len().max(1) as u64,
            channels,
            impulses,
            trees,
            watched: watched.map(Term::new),
            watch,
            readers,
            bounds: bounds.map(|(low, high)| (low.into(), high.into())).collect(),
        }
    }

    /// The state with these `values`.
    pub fn marking(&self, values: Vec<i32>) -> Marking {
        let sums = vec![0.0; self.trees.iter().map(|tree| 2 * tree.leaves).sum()];
        let mut marking = Marking { values, sums, watched: [0.0; 3] };
        (0..self.channels.len() + self.watched.len()).for_each(|it| self.refresh(it, &mut marking));
        marking
    }

    /// A path that begins in the tangible state `start`.
    pub fn path<'p>(&'p self, start: &Marking, scratch: &'p mut Scratch) -> Result<Position<'p>> {
        scratch.marking.values.clone_from(&start.values);
        scratch.marking.sums.clone_from(&start.sums);
        scratch.marking.watched = start.watched;
        scratch.is_stale.resize(self.channels.len() + self.watched.len(), false);
        let mut path = Position { channels: self, scratch, mean_stay: 0.0, moves: 0, idle: 0 };
        path.arrive()?;
        Ok(path)
    }

    #[inline]
    fn refresh(&self, reader: usize, marking: &mut Marking) {
        let Some(Channel { part, base, leaf, .. }) = self.channels.get(reader) else {
            let index = reader - self.channels.len();
            marking.watched[index] = self.watched[index].value(&marking.values);
            return;
        };
        let (sums, mut node) = (&mut marking.sums[*base..], *leaf);
        let mut sum = part.weight(&marking.values);
        if sum == sums[node] {
            return;
        }
        // Each sum is formed anew, so no rounding builds up along a path.
        while node > 1 {
            sums[node] = sum;
            sum += sums[node ^ 1];
            node /= 2;
        }
        sums[1] = sum;
    }

    /// What is wrong in a state, in the words of the explorer where that has any.
    #[cold]
    fn fault(&self, values: &[i32]) -> Error {
        if let Err(error) = firings(self.network, values, Progress::Maximal) {
            return error;
        }
        let (state, Watch { safe, goal, .. }) =
            (describe(&self.network.variables, values), &self.watch);
        if let Err(fault) = safe.eval(values).and(goal.eval(values)) {
            return Error::input(format!("{fault} in state {state}"));
        }
        let or_negative =
            if self.watch.is_bounded { ", or is negative under a reward bound," } else { "" };
        Error::input(format!(
            "a reward or a sum of rates is not a finite number{or_negative} in state {state}"
        ))
    }

    fn is_valid(&self, reward: f64) -> bool {
        reward.is_finite() && (reward >= 0.0 || !self.watch.is_bounded)
    }
}

impl Tree {
    #[inline]
    fn total(&self, marking: &Marking) -> f64 {
        marking.sums[self.base + 1]
    }

    /// A channel with a positive weight, by that weight.
    #[inline]
    fn pick(&self, marking: &Marking, random: &mut Pcg64Mcg) -> usize {
        let (sums, mut node) = (&marking.sums[self.base..], 1);
        let mut rest = random.random::<f64>() * sums[1];
        while node < self.leaves {
            let left = sums[2 * node];
            let is_right = rest >= left && sums[2 * node + 1] > 0.0;
            rest -= if is_right { left } else { 0.0 };
            node = 2 * node + usize::from(is_right);
        }
        self.first + node - self.leaves
    }
}

impl Position<'_> {
    /// Makes one move of a `tree`, and returns its impulse.
    #[inline]
    fn fire(&mut self, tree: &Tree, random: &mut Pcg64Mcg) -> Result<f64> {
        let (all, Scratch { marking, updates, stale, is_stale }) =
            (self.channels, &mut *self.scratch);
        if !tree.total(marking).is_finite() {
            return Err(all.fault(&marking.values));
        }
        let channel = &all.channels[tree.pick(marking, random)];
        let earned = all.impulses[channel.activity].iter().map(|term| term.value(&marking.values));
        let impulse = earned.fold(0.0, |sum, impulse| sum + impulse);
        updates.clear();
        channel.part.pick(&marking.values, random, updates);
        let is_sound = |(place, &(variable, value)): (usize, &(usize, f64))| {
            let (low, high) = all.bounds[variable];
            let agrees = |&(other, same): &(usize, f64)| other != variable || same == value;
            (low..=high).contains(&value)
                && f64::from(value as i32) == value
                && updates[..place].iter().all(agrees)
        };
        if !(all.is_valid(impulse) && updates.iter().enumerate().all(is_sound)) {
            return Err(all.fault(&marking.values));
        }
        self.idle += 1;
        for &(variable, value) in updates.iter() {
            if std::mem::replace(&mut marking.values[variable], value as i32) != value as i32 {
                self.idle = 0;
                for &reader in &all.readers[variable] {
                    if !std::mem::replace(&mut is_stale[reader as usize], true) {
                        stale.push(reader);
                    }
                }
            }
        }
        for reader in stale.drain(..) {
            is_stale[reader as usize] = false;
            all.refresh(reader as usize, marking);
        }
        self.moves += 1;
        if self.moves > MAX_MOVES {
            let message = format!("a sampled path has not ended after {MAX_MOVES} moves");
            return Err(
                Error::new(Cause::Unsupported, message).help("give the formula a time bound")
            );
        }
        Ok(impulse)
    }

    /// Takes note of a tangible state.
    #[inline]
    fn arrive(&mut self) -> Result<()> {
        let (all, marking) = (self.channels, &self.scratch.marking);
        let (exit, [safe, goal, reward]) =
            (all.trees[all.trees.len() - 1].total(marking), marking.watched);
        if !((exit + safe + goal).is_finite() && all.is_valid(reward)) {
            return Err(all.fault(&marking.values));
        }
        let is_stuck = self.idle == IDLE_MOVES && self.only_idles()?;
        self.mean_stay = if is_stuck { f64::INFINITY } else { exit.recip() };
        if all.watch.has_horizon {
            self.moves = 0;
        }
        Ok(())
    }

    /// Whether all moves of the state lead back to it, and none can earn anything.
    #[cold]
    fn only_idles(&self) -> Result<bool> {
        let (all, values) = (self.channels, &self.scratch.marking.values);
        let found = firings(all.network, values, Progress::Maximal)?;
        Ok(found.iter().all(|it| it.target == *values && all.impulses[it.activity].is_empty()))
    }
}

impl Path for Position<'_> {
    #[inline]
    fn is_goal(&self) -> bool {
        self.scratch.marking.watched[1] != 0.0
    }

    #[inline]
    fn is_ready(&self) -> bool {
        self.is_goal() && self.least() == 0.0
    }

    #[inline]
    fn least(&self) -> f64 {
        if self.scratch.marking.watched[0] != 0.0 { 0.0 } else { f64::INFINITY }
    }

    #[inline]
    fn reward(&self) -> f64 {
        self.scratch.marking.watched[2]
    }

    #[inline]
    fn mean_stay(&self) -> f64 {
        self.mean_stay
    }

    #[inline]
    fn jump(&mut self, random: &mut Pcg64Mcg, jumps: &mut Jumps<'_>) -> Result<f64> {
        let all = self.channels;
        let (timed, immediate) = all.trees.split_last().expect("the timed channels have a tree");
        let (mut next, mut impulse) = (Some(timed), 0.0);
        let mut may_choose = all.network.choices == Choices::Open;
        while let Some(tree) = next {
            impulse += self.fire(tree, random)?;
            jumps.add(all.effort)?;
            next = immediate.iter().find(|tree| tree.total(&self.scratch.marking) != 0.0);
            // Each immediate move of an I/O-IMC has the weight 1, and is a choice of its own.
            if may_choose && next.is_some_and(|tree| tree.total(&self.scratch.marking) > 1.0) {
                choices::admit(all.network, &all.impulses, &self.scratch.marking.values)?;
                may_choose = false;
            }
        }
        self.arrive()?;
        Ok(impulse)
    }
}

impl Part {
    fn new(step: &Step) -> Self {
        let operands = || step.operands().iter().map(Self::new).collect();
        match step {
            Step::Command(command) => {
                let (mut updates, mut effects) = (Vec::new(), Vec::new());
                for update in &command.updates {
                    match update.value.node() {
                        Node::Effect(effect) => effects.push(Arc::clone(effect)),
                        _ => updates.push((update.variable.index(), Term::new(&update.value))),
                    }
                }
                let (guard, weight) = (Term::new(&command.guard), Term::new(&command.weight));
                Self::Command { guard, weight, updates, effects }
            }
            Step::When(condition, inner) => {
                Self::When(Term::new(condition), Self::new(inner).into())
            }
            _ if step.operands().len() == 1 => Self::new(&step.operands()[0]),
            Step::Sync(_) => Self::Sync(operands()),
            Step::MaxSync(_) => Self::MaxSync(operands()),
            _ => Self::Choice(operands()),
        }
    }

    /// The weight of all moves together. A bad weight counts only if its partners can move.
    fn weight(&self, state: &[i32]) -> f64 {
        match self {
            Self::Command { guard, weight, .. } => match guard.value(state) {
                1.0 => Some(weight.value(state)).filter(|it| *it >= 0.0).map_or(f64::NAN, f64::abs),
                other => other,
            },
            Self::When(condition, inner) => match condition.value(state) {
                1.0 => inner.weight(state),
                other => other,
            },
            Self::Choice(parts) => parts.iter().fold(0.0, |sum, part| sum + part.weight(state)),
            Self::Sync(parts) => {
                let mut weights = parts.iter().map(|part| part.weight(state));
                let product = weights.try_fold(1.0, |all, own| (own != 0.0).then_some(all * own));
                product.unwrap_or(0.0)
            }
            Self::MaxSync(parts) => {
                let weights = parts.iter().map(|part| part.weight(state));
                weights.filter(|&own| own != 0.0).reduce(|all, own| all * own).unwrap_or(0.0)
            }
        }
    }

    /// Adds the updates of one move, which is picked by its weight. There must be one.
    fn pick(&self, state: &[i32], random: &mut Pcg64Mcg, found: &mut Vec<(usize, f64)>) {
        match self {
            Self::Command { updates, effects, .. } => {
                found.extend(updates.iter().map(|(variable, term)| (*variable, term.value(state))));
                for Effect { writes, values, .. } in effects.iter().map(Arc::as_ref) {
                    let Ok(values) = values.call(state) else {
                        return found.push((writes[0].index(), f64::NAN));
                    };
                    let all = writes.iter().map(|id| id.index()).zip(values);
                    let changed = all.filter(|&(variable, value)| state[variable] != value);
                    found.extend(changed.map(|(variable, value)| (variable, value.into())));
                }
            }
            Self::When(_, inner) => inner.pick(state, random, found),
            Self::Choice(parts) => {
                // Each operand replaces the one at hand with its share of the weight so far.
                let (mut picked, mut sum) = (&parts[0], 0.0);
                for part in parts {
                    let own = part.weight(state);
                    if own > 0.0 && (sum == 0.0 || random.random::<f64>() * (sum + own) < own) {
                        picked = part;
                    }
                    sum += own;
                }
                picked.pick(state, random, found);
            }
            Self::Sync(parts) => parts.iter().for_each(|part| part.pick(state, random, found)),
            Self::MaxSync(parts) => {
                for part in parts.iter().filter(|part| part.weight(state) > 0.0) {
                    part.pick(state, random, found);
                }
            }
        }
    }
}

/// Steps that are no choices, and together have the moves of `step`.
fn alternatives(step: &Step) -> Vec<Step> {
    let inner = || step.operands().iter().flat_map(alternatives);
    match step {
        Step::When(condition, _) => {
            inner().map(|it| Step::When(condition.clone(), it.into())).collect()
        }
        Step::Sync(operands) | Step::MaxSync(operands) if operands.len() != 1 => vec![step.clone()],
        Step::Command(_) => vec![step.clone()],
        _ => inner().collect(),
    }
}

/// The expressions that the weight of `step` depends on.
fn weighed_by(step: &Step) -> Vec<Expr> {
    let mut exprs: Vec<Expr> = step.operands().iter().flat_map(weighed_by).collect();
    match step {
        Step::Command(command) => exprs.extend([command.guard.clone(), command.weight.clone()]),
        Step::When(condition, _) => exprs.push(condition.clone()),
        _ => {}
    }
    exprs
}
