//! The minimal cut sets of static gates, as a zero-suppressed diagram (Rauzy 1993).
//!
//! A node of it has the sets without its level's event as its first child, and the rests of those with
//! the event as its second. The leaf false is no set, and true the empty one.

use std::collections::BinaryHeap;

use hashbrown::HashMap;
use indexmap::IndexSet;
use mc_models::budget::Budget;
use mc_models::error::Result;
use mc_models::network::{BinaryOp, Expr, Type, Value, VarId};

use crate::check::parts::diagram::{Condition, Diagrams, Root};

/// A gate in a list. Its inputs may come later, and in a cycle without `Not`; a gate has failed only if
/// that follows from the events.
#[derive(Clone, Debug)]
pub(crate) enum Gate {
    Event(usize),
    AtLeast(usize, Vec<usize>),
    Not(usize),
}

impl Gate {
    pub fn inputs(&self) -> &[usize] {
        match self {
            Gate::Event(_) => &[],
            Gate::AtLeast(_, inputs) => inputs,
            Gate::Not(input) => std::slice::from_ref(input),
        }
    }

    /// The `roots` and all gates below them. But for cycles, each comes after its inputs.
    pub fn below(gates: &[Gate], roots: &[usize]) -> Vec<usize> {
        let (mut seen, mut order) = (vec![false; gates.len()], Vec::new());
        let mut stack: Vec<_> = roots.iter().map(|&root| (root, false)).collect();
        while let Some((id, is_done)) = stack.pop() {
            if is_done {
                order.push(id);
            } else if !std::mem::replace(&mut seen[id], true) {
                stack.push((id, true));
                stack.extend(gates[id].inputs().iter().rev().map(|&input| (input, false)));
            }
        }
        order
    }
}

/// The least sets of events whose failure, with all others working, makes a gate fail.
pub(crate) struct CutSets {
    family: Condition,
    /// The event on each level.
    events: Vec<usize>,
}

impl CutSets {
    pub fn of(gates: &[Gate], top: usize, budget: &Budget) -> Result<Self> {
        let mut diagrams = Diagrams::default();
        let [none, empty] = [false, true].map(|truth| diagrams.leaf(Value::Bool(truth)));
        let (minimal, without) = Default::default();
        let mut builder = Builder { diagrams, none, empty, minimal, without, budget };
        let (order, mut events) = (Gate::below(gates, &[top]), IndexSet::new());
        let (mut roots, mut used) = (vec![none; gates.len()], vec![None; gates.len()]);
        let mut is_changed = true;
        while std::mem::take(&mut is_changed) {
            for &id in &order {
                budget.check()?;
                let inputs: Vec<Root> = gates[id].inputs().iter().map(|&it| roots[it]).collect();
                if used[id].as_ref() == Some(&inputs) {
                    continue;
                }
                roots[id] = match gates[id] {
                    Gate::Event(event) => {
                        builder.diagrams.branch(events.insert_full(event).0, [none, empty].into())
                    }
                    Gate::AtLeast(needed, _) => builder.at_least(needed, &inputs)?,
                    Gate::Not(_) => builder.diagrams.apply(&!operand(), &inputs, budget)?,
                };
                (used[id], is_changed) = (Some(inputs), true);
            }
        }
        let family = builder.minimal(roots[top])?;
        Ok(Self { family: builder.diagrams.condition(family), events: Vec::from_iter(events) })
    }

    /// Their number, if the type can count it.
    pub fn count(&self) -> Option<u128> {
        let mut counts = vec![0u128, 1];
        for (_, children) in &self.family.nodes[2..] {
            counts.push(counts[children[0]].checked_add(counts[children[1]])?);
        }
        Some(counts[self.family.root])
    }

    /// So many of them with the greatest product of their events' `probabilities`.
    pub fn likeliest(
        &self,
        count: usize,
        probabilities: &[f64],
        budget: &Budget,
    ) -> Result<Vec<Vec<usize>>> {
        /// What a set takes until it is printed, for each of its events and for itself.
        const BYTES: usize = 300;
        let nodes = &self.family.nodes;
        let cost =
            |level: usize| -probabilities[self.events[level]].clamp(f64::MIN_POSITIVE, 1.0).ln();
        let mut least = vec![f64::INFINITY, 0.0];
        for (level, children) in &nodes[2..] {
            least.push(least[children[0]].min(cost(*level) + least[children[1]]));
        }
        // Each entry is a path from the root. The bits of floats that are not negative keep their order.
        let entry = |spent: f64, node: usize, path: Vec<usize>| {
            (!(spent + least[node]).abs().to_bits(), spent.to_bits(), node, path)
        };
        let (mut found, mut open, mut size) = (Vec::new(), BinaryHeap::new(), 0);
        open.extend((self.family.root != 0).then(|| entry(0.0, self.family.root, Vec::new())));
        while found.len() < count
            && let Some((_, spent, mut node, mut path)) = open.pop()
        {
            let mut spent = f64::from_bits(spent);
            while node > 1 {
                let (level, children) = &nodes[node];
                let with = [&path[..], &[self.events[*level]]].concat();
                let mut both =
                    [(spent + cost(*level), children[1], with), (spent, children[0], path)];
                both.sort_by(|a, b| (a.0 + least[a.1]).total_cmp(&(b.0 + least[b.1])));
                let [best, other] = both;
                open.extend((other.1 != 0).then(|| entry(other.0, other.1, other.2)));
                (spent, node, path) = best;
            }
            size += path.len() + 1;
            budget.check()?;
            budget.reserve("the cut sets", (BYTES * (size + open.len())) as f64)?;
            path.sort_unstable();
            found.push(path);
        }
        Ok(found)
    }
}

/// Stands for any operand, where only an operator is wanted.
fn operand() -> Expr {
    Expr::variable(VarId::new(0), Type::Bool)
}

struct Builder<'a> {
    diagrams: Diagrams,
    none: Root,
    empty: Root,
    minimal: HashMap<Root, Root>,
    without: HashMap<(Root, Root), Root>,
    budget: &'a Budget,
}

impl Builder<'_> {
    fn at_least(&mut self, needed: usize, inputs: &[Root]) -> Result<Root> {
        let [and, or] =
            [BinaryOp::And, BinaryOp::Or].map(|op| Expr::binary(op, operand(), operand()));
        // For each count, that at least so many of the last inputs have failed.
        let mut counts = vec![self.none; needed + 1];
        counts[0] = self.empty;
        for (before, &input) in inputs.iter().enumerate().rev() {
            for count in
                (needed.saturating_sub(before).max(1)..=needed.min(inputs.len() - before)).rev()
            {
                let with = self.diagrams.apply(&and, &[input, counts[count - 1]], self.budget)?;
                counts[count] = self.diagrams.apply(&or, &[with, counts[count]], self.budget)?;
            }
        }
        Ok(counts[needed])
    }

    fn split(&self, root: Root) -> Option<(usize, Root, Root)> {
        self.diagrams.children(root).map(|(level, children)| (level, children[0], children[1]))
    }

    fn family(&mut self, level: usize, low: Root, high: Root) -> Root {
        if high == self.none { low } else { self.diagrams.node(level, [low, high].into()) }
    }

    /// The minimal solutions of a BDD.
    fn minimal(&mut self, root: Root) -> Result<Root> {
        let Some((level, low, high)) = self.split(root) else { return Ok(root) };
        if let Some(&known) = self.minimal.get(&root) {
            return Ok(known);
        }
        let (low, high) = (self.minimal(low)?, self.minimal(high)?);
        let high = self.without(high, low)?;
        let family = self.family(level, low, high);
        self.minimal.insert(root, family);
        Ok(family)
    }

    /// Those of the `sets` that contain none of the minimal sets `others`.
    fn without(&mut self, sets: Root, others: Root) -> Result<Root> {
        if sets == others || others == self.empty {
            return Ok(self.none);
        }
        let (Some((level, low, high)), Some((other_level, other_low, other_high))) =
            (self.split(sets), self.split(others))
        else {
            return Ok(sets);
        };
        if let Some(&known) = self.without.get(&(sets, others)) {
            return Ok(known);
        }
        self.diagrams.check(self.without.len(), self.budget)?;
        let family = if other_level < level {
            self.without(sets, other_low)?
        } else {
            let (high, others) = match level == other_level {
                true => (self.without(high, other_high)?, other_low),
                false => (high, others),
            };
            let (low, high) = (self.without(low, others)?, self.without(high, others)?);
            self.family(level, low, high)
        };
        self.without.insert((sets, others), family);
        Ok(family)
    }
}
