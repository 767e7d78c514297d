//! Operations leaf by leaf on diagrams over different variables: the ZApply of Lampka & Siegle
//! (2013, section 2.4).

use super::forest::Tag;
use super::{Diagram, Edge, Edges, Forest, Id, Leaf, Level};
use crate::error::Result;

/// An operation on two diagrams.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    /// The sum of functions or of matrices.
    Add,
    /// The product of a function with a function or a matrix. Zero annuls a fault.
    Multiply,
    /// One move of each matrix at once. It is a fault if they change one variable differently, or
    /// if the product of their weights is too small for a double.
    Join,
    /// The first divided by the second, a function, where neither is zero.
    Divide,
    /// The second where the first, a condition, holds: the lazy `&`.
    Then,
    /// The first where it is not zero, and else the second: the lazy `|` of functions.
    Else,
    /// The union of two sets.
    Union,
    /// The states of a set where a function is not zero.
    Filter,
    /// The states of a set where a function is zero.
    Minus,
}

/// A function of two leaves that is applied inside a region.
struct Pointwise<'a> {
    tag: Tag,
    function: &'a dyn Fn(Leaf, Leaf) -> Leaf,
}

impl Forest {
    pub fn apply(&mut self, op: Op, a: &Diagram, b: &Diagram) -> Result<Diagram> {
        self.run(|forest| forest.zip(op, a.root(), b.root()))
    }

    /// `operands` combined by an associative `op`, in a balanced tree to keep the parts small.
    pub fn fold(&mut self, op: Op, mut operands: Vec<Diagram>) -> Result<Diagram> {
        while operands.len() > 1 {
            let join = |pair: &[Diagram]| match pair {
                [a, b] => self.apply(op, a, b),
                _ => Ok(pair[0].clone()),
            };
            operands = operands.chunks(2).map(join).collect::<Result<_>>()?;
        }
        let neutral = if matches!(op, Op::Multiply | Op::Join | Op::Then) {
            Diagram::one
        } else {
            Diagram::zero
        };
        Ok(operands.pop().unwrap_or_else(neutral))
    }

    /// `function` of the functions `a` and `b` where `region` is not zero, and zero elsewhere.
    pub fn pointwise(
        &mut self,
        region: &Diagram,
        [a, b]: [&Diagram; 2],
        function: impl Fn(Leaf, Leaf) -> Leaf,
    ) -> Result<Diagram> {
        let operation = Pointwise { tag: self.fresh_tag(), function: &function };
        self.run(|forest| forest.inside(&operation, [region, a, b].map(Diagram::root)))
    }

    /// The negation of a condition; faults stay.
    pub fn not(&mut self, condition: &Diagram) -> Result<Diagram> {
        self.pointwise(&Diagram::one(), [condition, &Diagram::zero()], |leaf, zero| match leaf {
            Leaf::Fault => Leaf::Fault,
            _ => Leaf::truth(leaf == zero),
        })
    }

    /// 1 wherever a function or a matrix is not zero.
    pub fn pattern(&mut self, diagram: &Diagram) -> Result<Diagram> {
        self.map(diagram, |_| Leaf::truth(true))
    }

    /// A function or a matrix with `function` applied to the leaves other than zero.
    pub fn map(&mut self, diagram: &Diagram, function: impl Fn(Leaf) -> Leaf) -> Result<Diagram> {
        let tag = self.fresh_tag();
        self.run(|forest| forest.map_leaves(tag, diagram.root(), &function))
    }

    pub(super) fn zip(&mut self, op: Op, a: Id, b: Id) -> Result<Id> {
        if let Some(result) = self.immediate(op, a, b) {
            return Ok(result);
        }
        let commutes = matches!(op, Op::Add | Op::Multiply | Op::Join | Op::Union);
        let (a, b) = if commutes && b < a { (b, a) } else { (a, b) };
        let key = (Tag::Apply(op), [a, b, Id::ZERO]);
        if let Some(result) = self.recall(&key) {
            return Ok(result);
        }
        let level = self.level(a).min(self.level(b));
        let variable = level.variable();
        let edges = match (level.is_change(), op) {
            (false, _) => self.zip_sources(op, a, b, variable)?,
            (true, Op::Add) => {
                self.merge(op, &self.changes(a, variable), &self.changes(b, variable))?
            }
            (true, _) => self.join(op, &self.changes(a, variable), &self.changes(b, variable))?,
        };
        let result = match op {
            Op::Union | Op::Filter | Op::Minus => self.branch(level, edges)?,
            _ => self.reduced(level, edges)?,
        };
        Ok(self.remember(key, result))
    }

    /// Sorts `edges` and adds up the children of those with the same label.
    pub(super) fn gather(&mut self, mut edges: Edges) -> Result<Edges> {
        edges.sort_by_key(|edge| edge.label);
        let mut gathered = Edges::new();
        for edge in edges {
            match gathered.last_mut() {
                Some(last) if last.label == edge.label => {
                    last.child = self.zip(Op::Add, last.child, edge.child)?;
                }
                _ => gathered.push(edge),
            }
        }
        Ok(gathered)
    }

    /// The edges of `node`, each with `step` applied to its child.
    pub(super) fn descend(
        &mut self,
        node: Id,
        mut step: impl FnMut(&mut Self, Edge) -> Result<Id>,
    ) -> Result<Edges> {
        let mut edges = Edges::from_slice(&self.edges(node));
        for edge in &mut edges {
            edge.child = step(self, *edge)?;
        }
        Ok(edges)
    }

    /// The result, if it needs no recursion.
    #[inline]
    fn immediate(&mut self, op: Op, a: Id, b: Id) -> Option<Id> {
        use Op::*;
        match (op, a, b) {
            (Add | Else | Union, Id::ZERO, other) | (Add | Else | Union, other, Id::ZERO) => {
                Some(other)
            }
            (Multiply | Join | Divide | Then | Filter | Minus, Id::ZERO, _)
            | (Multiply | Join | Divide | Filter, _, Id::ZERO) => Some(Id::ZERO),
            (Multiply | Join | Then, Id::ONE, other)
            | (Multiply | Join | Divide, other, Id::ONE)
            | (Minus, other, Id::ZERO) => Some(other),
            (Then, Id::FAULT, _) => Some(Id::FAULT),
            (Then, ..) => self.leaf(a).map(|_| b),
            (Union | Else | Filter, ..) if a == b => Some(a),
            (Else | Union, ..) => self.leaf(a).map(|_| a),
            (Filter, ..) => self.leaf(b).map(|_| a),
            (Minus, ..) => (a == b || self.leaf(b).is_some()).then_some(Id::ZERO),
            (Add | Multiply | Join | Divide, ..) => {
                let (a, b) = (self.leaf(a)?.real(), self.leaf(b)?.real());
                let number = match op {
                    Add => a + b,
                    Join if a * b == 0.0 => f64::NAN,
                    Multiply | Join => a * b,
                    _ => a / b,
                };
                Some(self.leaf_node(Leaf::finite(number)))
            }
        }
    }

    /// Visits only the values at which the result can differ from zero.
    fn zip_sources(&mut self, op: Op, a: Id, b: Id, variable: usize) -> Result<Edges> {
        if matches!(op, Op::Add | Op::Else | Op::Union) {
            return self.merge(op, &self.sources(a, variable), &self.sources(b, variable));
        }
        let width = |node| {
            if self.level(node) == Level::source(variable) {
                self.edges(node).len()
            } else {
                usize::MAX
            }
        };
        if matches!(op, Op::Multiply | Op::Join | Op::Divide | Op::Filter) && width(b) < width(a) {
            return self.descend(b, |forest, edge| {
                forest.zip(op, forest.given(a, variable, edge.label), edge.child)
            });
        }
        let mut edges = Edges::from_slice(&self.sources(a, variable));
        for edge in &mut edges {
            edge.child = self.zip(op, edge.child, self.given(b, variable, edge.label))?;
        }
        Ok(edges)
    }

    /// Combines the edges with equal labels, for an `op` to which zero is neutral.
    fn merge(&mut self, op: Op, a: &[Edge], b: &[Edge]) -> Result<Edges> {
        let mut edges = Edges::with_capacity(a.len().max(b.len()));
        let (mut i, mut j) = (0, 0);
        while let (Some(&left), Some(&right)) = (a.get(i), b.get(j)) {
            edges.push(match left.label.cmp(&right.label) {
                std::cmp::Ordering::Less => left,
                std::cmp::Ordering::Greater => right,
                _ => Edge { label: left.label, child: self.zip(op, left.child, right.child)? },
            });
            i += usize::from(left.label <= right.label);
            j += usize::from(right.label <= left.label);
        }
        edges.extend_from_slice(&a[i..]);
        edges.extend_from_slice(&b[j..]);
        Ok(edges)
    }

    /// Combines every change of `a` with every change of `b`.
    fn join(&mut self, op: Op, a: &[Edge], b: &[Edge]) -> Result<Edges> {
        let mut edges = Edges::new();
        for left in a {
            for right in b {
                let child = self.zip(op, left.child, right.child)?;
                edges.push(match (left.label, right.label) {
                    (0, label) | (label, 0) => Edge { label, child },
                    (label, other) if label == other => Edge { label, child },
                    _ => Edge { label: 0, child: self.zip(Op::Multiply, Id::FAULT, child)? },
                });
            }
        }
        self.gather(edges)
    }

    fn inside(&mut self, operation: &Pointwise, operands: [Id; 3]) -> Result<Id> {
        let [region, a, b] = operands;
        if region == Id::ZERO {
            return Ok(Id::ZERO);
        }
        if let [Some(_), Some(a), Some(b)] = operands.map(|node| self.leaf(node)) {
            return Ok(self.leaf_node((operation.function)(a, b)));
        }
        let key = (operation.tag, operands);
        if let Some(result) = self.recall(&key) {
            return Ok(result);
        }
        let level = self.level(region).min(self.level(a)).min(self.level(b));
        let mut edges = Edges::from_slice(&self.sources(region, level.variable()));
        for edge in &mut edges {
            let [a, b] = [a, b].map(|node| self.given(node, level.variable(), edge.label));
            edge.child = self.inside(operation, [edge.child, a, b])?;
        }
        let result = self.reduced(level, edges)?;
        Ok(self.remember(key, result))
    }

    fn map_leaves(&mut self, tag: Tag, node: Id, function: &dyn Fn(Leaf) -> Leaf) -> Result<Id> {
        if let Some(leaf) = self.leaf(node) {
            return Ok(if node == Id::ZERO { node } else { self.leaf_node(function(leaf)) });
        }
        let key = (tag, [node, Id::ZERO, Id::ZERO]);
        if let Some(result) = self.recall(&key) {
            return Ok(result);
        }
        let edges = self.descend(node, |forest, e| forest.map_leaves(tag, e.child, function))?;
        let result = self.reduced(self.level(node), edges)?;
        Ok(self.remember(key, result))
    }
}
