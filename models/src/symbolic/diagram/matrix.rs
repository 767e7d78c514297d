//! Diagrams as matrices: assignments, products, sums over rows and transposition.

use std::collections::BTreeMap;

use hashbrown::HashMap;

use super::forest::Tag;
use super::{Diagram, Edge, Edges, Forest, Id, Leaf, Level, Op, REASSIGNED};
use crate::error::Result;

/// Rewrites the edges of a change level, whose children are rewritten already.
type Rewrite<'a> = &'a dyn Fn(&mut Edges);

impl Forest {
    /// The matrix that, inside `region`, adds the function `change` to `variable`.
    pub fn assignment(
        &mut self,
        region: &Diagram,
        variable: usize,
        change: &Diagram,
    ) -> Result<Diagram> {
        // Relabelling 0 leaves zero to mean "outside the region".
        let labels =
            self.pointwise(region, [change, &Diagram::zero()], |change, zero| {
                match change.real().abs() <= i32::MAX.into() {
                    true if change == zero => Leaf::Number(REASSIGNED.into()),
                    true => change,
                    false => Leaf::Fault,
                }
            })?;
        let tag = self.fresh_tag();
        self.run(|forest| forest.insert_change(tag, labels.root(), variable, &mut HashMap::new()))
    }

    /// `matrix` with one path for each pair of states, once it will not be synchronised any more.
    pub fn settle(&mut self, matrix: &Diagram) -> Result<Diagram> {
        self.rewrite_changes(matrix, &|edges| {
            edges.iter_mut().filter(|edge| edge.label == REASSIGNED).for_each(|e| e.label = 0);
        })
    }

    /// The diagonal of a settled matrix, as a function.
    pub fn diagonal(&mut self, matrix: &Diagram) -> Result<Diagram> {
        self.rewrite_changes(matrix, &|edges| edges.retain(|edge| edge.label == 0))
    }

    /// A settled matrix without its diagonal.
    pub fn off_diagonal(&mut self, matrix: &Diagram) -> Result<Diagram> {
        let tag = self.fresh_tag();
        self.run(|forest| forest.drop_loops(tag, matrix.root()))
    }

    /// The sum of each row, as a function.
    pub fn row_sums(&mut self, matrix: &Diagram) -> Result<Diagram> {
        self.run(|forest| forest.abstract_changes(Tag::RowSums, Op::Add, matrix.root()))
    }

    /// The sum of a function over all known values.
    pub fn total(&mut self, function: &Diagram) -> Result<f64> {
        let leaves = self.leaves(function);
        leaves.into_iter().try_fold(0.0, |sum, value| {
            let states = self.map(function, |leaf| Leaf::truth(leaf.real() == value))?;
            Ok(sum + value * self.count(&states) as f64)
        })
    }

    /// 1 where a row has an entry that `counts`, and 0 elsewhere.
    pub fn rows_with(
        &mut self,
        matrix: &Diagram,
        counts: impl Fn(Leaf) -> bool,
    ) -> Result<Diagram> {
        let entries = self.map(matrix, |leaf| Leaf::truth(counts(leaf)))?;
        let tag = self.fresh_tag();
        self.run(|forest| forest.abstract_changes(tag, Op::Else, entries.root()))
    }

    /// The product of two settled matrices. With a function as `b`, it scales the columns of `a`.
    pub fn product(&mut self, a: &Diagram, b: &Diagram) -> Result<Diagram> {
        self.run(|forest| forest.multiply(a.root(), b.root()))
    }

    /// The product of a settled matrix and a column vector.
    pub fn times_vector(&mut self, matrix: &Diagram, vector: &Diagram) -> Result<Diagram> {
        let scaled = self.product(matrix, vector)?;
        self.row_sums(&scaled)
    }

    /// The transpose of a settled matrix, over the known values.
    pub fn transpose(&mut self, matrix: &Diagram) -> Result<Diagram> {
        let tag = self.fresh_tag();
        self.run(|forest| forest.reverse(tag, matrix.root()))
    }

    fn insert_change(
        &mut self,
        tag: Tag,
        labels: Id,
        variable: usize,
        splits: &mut HashMap<Id, Edges>,
    ) -> Result<Id> {
        let key = (tag, [labels, Id::ZERO, Id::ZERO]);
        if let Some(result) = self.recall(&key) {
            return Ok(result);
        }
        let level = self.level(labels).min(Level::change(variable));
        let edges = match level.is_change() {
            true => self.split(labels, splits)?,
            false => {
                self.descend(labels, |f, e| f.insert_change(tag, e.child, variable, splits))?
            }
        };
        let result = self.reduced(level, edges)?;
        Ok(self.remember(key, result))
    }

    /// For each leaf of the function `labels`, where it is taken. Faults come under the label 0.
    fn split(&mut self, labels: Id, splits: &mut HashMap<Id, Edges>) -> Result<Edges> {
        let only = |label, child| Ok(smallvec::smallvec![Edge { label, child }]);
        match self.leaf(labels) {
            Some(_) if labels == Id::ZERO || labels == Id::FAULT => return only(0, labels),
            Some(leaf) => return only(leaf.real() as i32, Id::ONE),
            None if splits.contains_key(&labels) => return Ok(splits[&labels].clone()),
            None => {}
        }
        let mut parts: BTreeMap<i32, Edges> = BTreeMap::new();
        for edge in self.edges(labels).iter() {
            for part in self.split(edge.child, splits)? {
                let rest = Edge { label: edge.label, child: part.child };
                parts.entry(part.label).or_default().push(rest);
            }
        }
        let mut edges = Edges::new();
        for (label, part) in parts {
            edges.push(Edge { label, child: self.reduced(self.level(labels), part)? });
        }
        splits.insert(labels, edges.clone());
        Ok(edges)
    }

    fn rewrite_changes(&mut self, matrix: &Diagram, rewrite: Rewrite) -> Result<Diagram> {
        let tag = self.fresh_tag();
        self.run(|forest| forest.rewritten(tag, matrix.root(), rewrite))
    }

    fn rewritten(&mut self, tag: Tag, node: Id, rewrite: Rewrite) -> Result<Id> {
        let (level, key) = (self.level(node), (tag, [node, Id::ZERO, Id::ZERO]));
        if let Some(result) = self.leaf(node).map(|_| node).or_else(|| self.recall(&key)) {
            return Ok(result);
        }
        let mut edges = self.descend(node, |forest, e| forest.rewritten(tag, e.child, rewrite))?;
        if level.is_change() {
            rewrite(&mut edges);
            edges = self.gather(edges)?;
        }
        let result = self.reduced(level, edges)?;
        Ok(self.remember(key, result))
    }

    fn drop_loops(&mut self, tag: Tag, node: Id) -> Result<Id> {
        let (level, key) = (self.level(node), (tag, [node, Id::ZERO, Id::ZERO]));
        if let Some(result) = self.leaf(node).map(|_| Id::ZERO).or_else(|| self.recall(&key)) {
            return Ok(result);
        }
        let edges = self.descend(node, |forest, edge| {
            if level.is_change() && edge.label != 0 {
                Ok(edge.child)
            } else {
                forest.drop_loops(tag, edge.child)
            }
        })?;
        let result = self.reduced(level, edges)?;
        Ok(self.remember(key, result))
    }

    pub(super) fn abstract_changes(&mut self, tag: Tag, op: Op, node: Id) -> Result<Id> {
        let (level, key) = (self.level(node), (tag, [node, Id::ZERO, Id::ZERO]));
        if let Some(result) = self.leaf(node).map(|_| node).or_else(|| self.recall(&key)) {
            return Ok(result);
        }
        let edges = self.descend(node, |forest, e| forest.abstract_changes(tag, op, e.child))?;
        let result = if level.is_change() {
            edges.iter().try_fold(Id::ZERO, |sum, edge| self.zip(op, sum, edge.child))?
        } else {
            self.reduced(level, edges)?
        };
        Ok(self.remember(key, result))
    }

    fn multiply(&mut self, a: Id, b: Id) -> Result<Id> {
        if self.leaf(a).is_some() || self.leaf(b).is_some() {
            return self.zip(Op::Multiply, a, b);
        }
        let key = (Tag::Product, [a, b, Id::ZERO]);
        if let Some(result) = self.recall(&key) {
            return Ok(result);
        }
        let variable = self.level(a).min(self.level(b)).variable();
        let mut rows = Edges::from_slice(&self.sources(a, variable));
        for row in &mut rows {
            let mut changes = Edges::new();
            for first in self.changes(row.child, variable) {
                let onward = self.given(b, variable, row.label.wrapping_add(first.label));
                for second in self.changes(onward, variable) {
                    let child = self.multiply(first.child, second.child)?;
                    changes.push(Edge { label: first.label.wrapping_add(second.label), child });
                }
            }
            let changes = self.gather(changes)?;
            row.child = self.branch(Level::change(variable), changes)?;
        }
        let result = self.reduced(Level::source(variable), rows)?;
        Ok(self.remember(key, result))
    }

    fn reverse(&mut self, tag: Tag, node: Id) -> Result<Id> {
        let key = (tag, [node, Id::ZERO, Id::ZERO]);
        if let Some(result) = self.leaf(node).map(|_| node).or_else(|| self.recall(&key)) {
            return Ok(result);
        }
        let variable = self.level(node).variable();
        let mut columns: BTreeMap<i32, Edges> = BTreeMap::new();
        for row in self.sources(node, variable).iter() {
            for change in self.changes(row.child, variable) {
                let target = row.label.wrapping_add(change.label);
                if self.knows(variable, target) {
                    let child = self.reverse(tag, change.child)?;
                    let back = Edge { label: change.label.wrapping_neg(), child };
                    columns.entry(target).or_default().push(back);
                }
            }
        }
        let mut rows = Edges::new();
        for (label, changes) in columns {
            let changes = self.gather(changes)?;
            rows.push(Edge { label, child: self.branch(Level::change(variable), changes)? });
        }
        let result = self.reduced(Level::source(variable), rows)?;
        Ok(self.remember(key, result))
    }
}
