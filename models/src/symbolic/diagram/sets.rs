//! Making sets of states, looking into diagrams and counting.

use std::collections::BTreeSet;

use hashbrown::HashMap;

use super::forest::Tag;
use super::{Diagram, Edge, Edges, Forest, Id, Level, Op, with_stack};
use crate::error::Result;

impl Forest {
    /// All combinations of the listed values, which ascend, of each variable.
    pub fn cube<V: AsRef<[i32]>>(&mut self, values: &[V]) -> Result<Diagram> {
        self.run(|forest| {
            values.iter().enumerate().rev().try_fold(Id::ONE, |child, (variable, values)| {
                let edges = values.as_ref().iter().map(|&label| Edge { label, child }).collect();
                forest.branch(Level::source(variable), edges)
            })
        })
    }

    /// The set of the listed states.
    pub fn set_of(&mut self, states: &[Vec<i32>]) -> Result<Diagram> {
        let singleton = |state: &Vec<i32>| self.cube(&state.chunks(1).collect::<Vec<_>>());
        let singletons = states.iter().map(singleton).collect::<Result<_>>()?;
        self.fold(Op::Union, singletons)
    }

    /// The least state of `set`, unless it is empty.
    pub fn first(&self, set: &Diagram) -> Option<Vec<i32>> {
        self.pick(set, |_| 0)
    }

    /// A state of `set`, unless it is empty. `choose` is given the number of edges of each branch.
    pub fn pick(&self, set: &Diagram, choose: impl Fn(usize) -> usize) -> Option<Vec<i32>> {
        let (mut node, mut state) = (set.root(), Vec::new());
        while self.leaf(node).is_none() {
            let edges = self.edges(node);
            let edge = edges[choose(edges.len())];
            state.push(edge.label);
            node = edge.child;
        }
        (node != Id::ZERO).then_some(state)
    }

    /// The value of `function` in `state`.
    pub fn value(&self, function: &Diagram, state: &[i32]) -> f64 {
        let follow = |node, (variable, &value)| self.given(node, variable, value);
        let end = state.iter().enumerate().fold(function.root(), follow);
        self.leaf(end).expect("a function has source levels only").real()
    }

    /// The combinations of values that `variables` have in `set`: its activity-local markings.
    pub fn project(&mut self, set: &Diagram, variables: &BTreeSet<usize>) -> Result<Diagram> {
        let tag = self.fresh_tag();
        self.run(|forest| forest.keep_only(tag, set.root(), variables))
    }

    /// The leaves of `diagram` other than zero.
    pub fn leaves(&self, diagram: &Diagram) -> Vec<f64> {
        let nodes = self.below([diagram.root()]);
        let leaves = nodes.ones().filter_map(|index| self.leaf(Id(index as u32)));
        leaves.map(|leaf| leaf.real()).filter(|&leaf| leaf != 0.0).collect()
    }

    /// The number of states of a set, or of entries of a settled matrix; at most `u128::MAX`.
    pub fn count(&self, diagram: &Diagram) -> u128 {
        with_stack(self.variables(), || self.paths(diagram.root(), 0, &mut HashMap::new()))
    }

    /// The paths from `node` to leaves other than zero, skipped variables from `first` on included.
    fn paths(&self, node: Id, first: usize, known: &mut HashMap<Id, u128>) -> u128 {
        let level = self.level(node);
        let below = match known.get(&node) {
            Some(&count) => count,
            None if level == Level::LEAF => (node != Id::ZERO).into(),
            None => {
                let count = |edge: &Edge| self.paths(edge.child, level.variable() + 1, known);
                let sum = self.edges(node).iter().map(count).fold(0, u128::saturating_add);
                *known.entry(node).or_insert(sum)
            }
        };
        let skipped = (first..self.variables()).take_while(|&v| Level::source(v) < level);
        skipped.fold(below, |count, v| count.saturating_mul(self.values(v).len() as u128))
    }

    fn keep_only(&mut self, tag: Tag, set: Id, variables: &BTreeSet<usize>) -> Result<Id> {
        let (level, key) = (self.level(set), (tag, [set, Id::ZERO, Id::ZERO]));
        if variables.last().is_none_or(|&last| level.variable() > last) {
            return Ok(if set == Id::ZERO { Id::ZERO } else { Id::ONE });
        }
        if let Some(result) = self.recall(&key) {
            return Ok(result);
        }
        let edges: Edges = self.descend(set, |f, edge| f.keep_only(tag, edge.child, variables))?;
        let result = if variables.contains(&level.variable()) {
            self.branch(level, edges)?
        } else {
            edges.iter().try_fold(Id::ZERO, |all, e| self.zip(Op::Union, all, e.child))?
        };
        Ok(self.remember(key, result))
    }
}
