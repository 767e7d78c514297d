//! Fuses a delay with the immediate moves that must follow it, so that the vanishing states between
//! them are never built. This is for formulas that do not look at actions.
//!
//! A delay leaves a tangible state, where no immediate move is enabled. Afterwards only one can be that
//! reads a variable which the delay has changed. If there is just one, no choice is lost by taking it
//! at once where its guard holds.

use std::collections::{BTreeMap, BTreeSet};

use mc_models::network::{ActionId, Expr, Node, Value, VarId};

use super::lower::Move;
use super::unroll::{and, is_false, is_small};

/// The immediate moves after one delay. The signals of a component take one or two.
const MAX_FUSED: usize = 4;
/// The moves whose guards are rewritten for one delay, which keeps the work linear.
const MAX_CANDIDATES: usize = 64;

struct Fusion<'a> {
    immediate: &'a [Move],
    /// The actions that earn an impulse, and so must stay moves of their own.
    earning: &'a BTreeSet<ActionId>,
    /// For each variable, the immediate moves whose conditions read it.
    readers: BTreeMap<VarId, Vec<usize>>,
    fused: Vec<Move>,
}

/// Rewrites the `timed` moves, and drops the `immediate` ones if no vanishing state is left.
pub fn fuse(
    timed: &mut Vec<Move>,
    immediate: &mut Vec<Move>,
    earning: &BTreeSet<ActionId>,
    initial: &[i32],
) {
    let mut readers: BTreeMap<VarId, Vec<usize>> = BTreeMap::new();
    for (index, one) in immediate.iter().enumerate() {
        let mut reads = BTreeSet::new();
        one.guard.reads(&mut reads);
        one.fails.reads(&mut reads);
        reads.into_iter().for_each(|id| readers.entry(id).or_default().push(index));
    }
    let (mut fusion, mut all_tangible) =
        (Fusion { immediate, earning, readers, fused: Vec::new() }, true);
    for one in timed.drain(..) {
        let candidates = fusion.affected_by(&one);
        all_tangible &= fusion.add(one, candidates, MAX_FUSED);
    }
    *timed = fusion.fused;
    let is_idle = |one: &Move| {
        let is_off =
            |it: &Expr| !it.is_interpreted() && matches!(it.eval(initial), Ok(Value::Bool(false)));
        is_off(&one.fails) && is_off(&one.guard)
    };
    if all_tangible && immediate.iter().all(is_idle) {
        immediate.clear();
    }
}

impl Fusion<'_> {
    fn affected_by(&self, one: &Move) -> BTreeSet<usize> {
        let written = one.updates.iter().flat_map(|(id, value)| match value.node() {
            Node::Effect(effect) => &effect.writes,
            _ => std::slice::from_ref(id),
        });
        written.filter_map(|id| self.readers.get(id)).flatten().copied().collect()
    }

    /// Adds the timed move `first`, after which only `candidates` can be enabled, fused with up to
    /// `more` of them. Tells whether it then always ends in a tangible state.
    fn add(&mut self, first: Move, candidates: BTreeSet<usize>, more: usize) -> bool {
        match self.possible_after(&first, candidates).as_deref() {
            Some([]) => {
                self.fused.push(first);
                true
            }
            Some(&[(index, ref next)]) if more > 0 && !self.earning.contains(&next.action) => {
                let follows = and(&first.enabled(), &and(&!next.fails.clone(), &next.guard));
                let mut both =
                    Move { guard: follows.clone(), fails: Expr::bool(false), ..first.clone() };
                both.updates.extend(next.updates.clone());
                self.fused.push(Move { guard: and(&first.guard, &!follows), ..first });
                let mut candidates = self.affected_by(next);
                candidates.insert(index);
                self.add(both, candidates, more - 1) && is_false(&next.fails)
            }
            _ => {
                self.fused.push(first);
                false
            }
        }
    }

    /// The one of `candidates` that may be enabled after `first`, if any, in terms of the state before
    /// it. There is no answer if there are several, or if they cannot be put in those terms.
    fn possible_after(
        &self,
        first: &Move,
        candidates: BTreeSet<usize>,
    ) -> Option<Vec<(usize, Move)>> {
        let is_plain = |one: &Move| {
            let mut parts =
                [&one.guard, &one.weight, &one.fails].into_iter().chain(one.updates.values());
            parts.all(|part| !part.is_interpreted() && is_small(part))
        };
        if candidates.len() > MAX_CANDIDATES || !(candidates.is_empty() || is_plain(first)) {
            return None;
        }
        let pinned: BTreeMap<VarId, i64> = first.guard.pinned().into_iter().collect();
        let value = |id| {
            first.updates.get(&id).cloned().or_else(|| pinned.get(&id).map(|&it| Expr::int(it)))
        };
        let after = |expr: &Expr| expr.substitute(&value);
        let mut possible = Vec::new();
        for index in candidates {
            let next = Some(&self.immediate[index]).filter(|next| is_plain(next))?;
            let (guard, fails) = (after(&next.guard), after(&next.fails));
            if is_false(&guard) && is_false(&fails) {
                continue;
            }
            if !possible.is_empty() {
                return None;
            }
            let updates = next.updates.iter().map(|(&id, value)| (id, after(value))).collect();
            possible.push((
                index,
                Some(Move { guard, fails, updates, ..next.clone() }).filter(is_plain)?,
            ));
        }
        Some(possible)
    }
}
