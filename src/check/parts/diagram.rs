//! Decision diagrams with one level for each part, and one branch for each class of its states.
//!
//! With two classes everywhere they are the BDDs of fault tree analysis (Rauzy 1993). With more, a
//! part enters with the joint law of all that the condition reads of it.

use hashbrown::HashMap;
use indexmap::IndexSet;
use mc_models::budget::Budget;
use mc_models::error::{Cause, Error, Result};
use mc_models::network::{BinaryOp, Expr, Node, Type, Value};

use crate::numerics::{Bounds, UNIT_ROUNDOFF};

/// A diagram, by its root. Nodes come after their children.
pub(crate) type Root = usize;

#[derive(Clone, PartialEq, Eq, Hash)]
enum Vertex {
    /// A value, by its type and its bits.
    Leaf(u8, u64),
    Branch {
        level: usize,
        children: Box<[Root]>,
    },
}

/// The nodes of some reduced, ordered diagrams.
#[derive(Default)]
pub(crate) struct Diagrams {
    nodes: IndexSet<Vertex>,
    /// The children of all nodes.
    edges: usize,
}

/// One diagram of a condition, with only the nodes that it uses.
pub(crate) struct Condition {
    /// The level and the children of each node. The nodes 0 and 1 are false and true, and have none.
    pub nodes: Vec<(usize, Vec<usize>)>,
    pub root: usize,
}

impl Diagrams {
    pub fn leaf(&mut self, value: Value) -> Root {
        let leaf = match value {
            Value::Bool(truth) => Vertex::Leaf(0, truth.into()),
            Value::Int(number) => Vertex::Leaf(1, number as u64),
            Value::Real(number) => Vertex::Leaf(2, number.to_bits()),
        };
        self.nodes.insert_full(leaf).0
    }

    pub fn branch(&mut self, level: usize, children: Box<[Root]>) -> Root {
        if children.iter().all(|&child| child == children[0]) {
            return children[0];
        }
        self.node(level, children)
    }

    /// The node with these children, without the reduction of [`Diagrams::branch`].
    pub fn node(&mut self, level: usize, children: Box<[Root]>) -> Root {
        self.edges += children.len();
        self.nodes.insert_full(Vertex::Branch { level, children }).0
    }

    /// The level and the children of `root`, unless it is a leaf.
    pub fn children(&self, root: Root) -> Option<(usize, &[Root])> {
        match &self.nodes[root] {
            Vertex::Branch { level, children } => Some((*level, children)),
            Vertex::Leaf(..) => None,
        }
    }

    /// Checks the limits now and then, for an operation whose table has so many `entries`.
    pub fn check(&self, entries: usize, budget: &Budget) -> Result<()> {
        /// What an edge or an entry takes in the tables, with the room that they keep free.
        const BYTES: usize = 80;
        if entries % 1024 != 1023 {
            return Ok(());
        }
        budget.check()?;
        budget.reserve("the diagram of the condition", (BYTES * (self.edges + entries)) as f64)
    }

    fn value(&self, root: Root) -> Option<Value> {
        match self.nodes[root] {
            Vertex::Leaf(0, bits) => Some(Value::Bool(bits == 1)),
            Vertex::Leaf(1, bits) => Some(Value::Int(bits as i64)),
            Vertex::Leaf(_, bits) => Some(Value::Real(f64::from_bits(bits))),
            Vertex::Branch { .. } => None,
        }
    }

    /// The diagram of the outermost operator of `expr`, on the diagrams of its operands.
    pub fn apply(&mut self, expr: &Expr, operands: &[Root], budget: &Budget) -> Result<Root> {
        self.applied(expr, operands, &mut HashMap::new(), budget)
    }

    fn applied(
        &mut self,
        expr: &Expr,
        operands: &[Root],
        known: &mut HashMap<Box<[Root]>, Root>,
        budget: &Budget,
    ) -> Result<Root> {
        if let Some(root) = self.shortcut(expr, operands).or_else(|| known.get(operands).copied()) {
            return Ok(root);
        }
        let top = |&root: &Root| self.children(root).map(|(level, all)| (level, all.len()));
        let Some((level, width)) = operands.iter().filter_map(top).min() else {
            return self.evaluated(expr, operands);
        };
        self.check(known.len(), budget)?;
        let mut children = Vec::with_capacity(width);
        for class in 0..width {
            let below = |&root: &Root| match &self.nodes[root] {
                Vertex::Branch { level: own, children } if *own == level => children[class],
                _ => root,
            };
            let operands: Vec<Root> = operands.iter().map(below).collect();
            children.push(self.applied(expr, &operands, known, budget)?);
        }
        let root = self.branch(level, children.into());
        known.insert(operands.into(), root);
        Ok(root)
    }

    /// The result, where one constant operand decides it.
    fn shortcut(&self, expr: &Expr, operands: &[Root]) -> Option<Root> {
        let truth = |index: usize| self.value(operands[index]).map(Value::truth);
        match expr.node() {
            Node::Binary(op @ (BinaryOp::And | BinaryOp::Or), _) => {
                let index = (0..2).find(|&index| truth(index).is_some())?;
                let decides = truth(index)? == (*op == BinaryOp::Or);
                Some(operands[if decides { index } else { 1 - index }])
            }
            Node::If(_) => Some(operands[if truth(0)? { 1 } else { 2 }]),
            _ => None,
        }
    }

    fn evaluated(&mut self, expr: &Expr, leaves: &[Root]) -> Result<Root> {
        let mut values =
            leaves.iter().map(|&leaf| Expr::constant(self.value(leaf).expect("a leaf")));
        let mut next = || values.next().expect("an operand");
        let folded = match expr.node() {
            Node::Unary(op, _) => Expr::unary(*op, next()),
            Node::Binary(op, _) => Expr::binary(*op, next(), next()),
            Node::Call(function, _) => Expr::call(*function, values.collect()),
            _ => unreachable!("no other node has operands that are all needed"),
        };
        let faulty = || Error::new(Cause::Unsupported, "the condition has no value in some states");
        let value = folded.value().ok_or_else(faulty)?;
        Ok(self.leaf(if expr.ty() == Type::Real { Value::Real(value.real()) } else { value }))
    }

    pub fn condition(&self, root: Root) -> Condition {
        let mut is_used = vec![false; root + 1];
        is_used[root] = true;
        for id in (0..=root).rev() {
            if let (true, Vertex::Branch { children, .. }) = (is_used[id], &self.nodes[id]) {
                children.iter().for_each(|&child| is_used[child] = true);
            }
        }
        let (mut nodes, mut ids) = (vec![(usize::MAX, Vec::new()); 2], vec![0; root + 1]);
        for id in (0..=root).filter(|&id| is_used[id]) {
            ids[id] = match &self.nodes[id] {
                Vertex::Leaf(_, bits) => usize::from(*bits != 0),
                Vertex::Branch { level, children } => {
                    nodes.push((*level, children.iter().map(|&child| ids[child]).collect()));
                    nodes.len() - 1
                }
            };
        }
        Condition { nodes, root: ids[root] }
    }
}

/// The sum of the products of the `pairs`, which is a probability. It is 0 only if each has a factor 0.
pub(crate) fn total_probability(pairs: impl IntoIterator<Item = (Bounds, Bounds)>) -> Bounds {
    let (mut sum, mut rounding) = (Bounds::ZERO, 3.0 * UNIT_ROUNDOFF);
    for (a, b) in pairs {
        rounding += UNIT_ROUNDOFF;
        if a.high > 0.0 && b.high > 0.0 {
            sum.low += a.low * b.low;
            sum.high += (a.high * b.high).max(f64::MIN_POSITIVE);
        }
    }
    let low = if sum.low < f64::MIN_POSITIVE { 0.0 } else { sum.low * (1.0 - rounding) };
    Bounds { low, high: (sum.high * (1.0 + rounding)).min(1.0) }
}

impl Condition {
    pub fn size(&self) -> usize {
        self.nodes.len()
    }

    /// The probability that it has the value `truth`, given that of each class on each level. It is 0
    /// exactly if no combination of possible classes gives that value.
    pub fn probability(&self, truth: bool, laws: &[&[Bounds]]) -> Bounds {
        self.probabilities(truth, laws)[self.root]
    }

    /// The same for each node.
    pub fn probabilities(&self, truth: bool, laws: &[&[Bounds]]) -> Vec<Bounds> {
        let mut values = Vec::with_capacity(self.nodes.len());
        values.extend([!truth, truth].map(|counts| Bounds::point(counts.into())));
        for (level, children) in &self.nodes[2..] {
            let rests = children.iter().map(|&child| values[child]);
            values.push(total_probability(laws[*level].iter().copied().zip(rests)));
        }
        values
    }

    /// Whether it keeps the value `truth` whenever a level makes one of its `moves` between classes.
    pub fn keeps(&self, truth: bool, moves: &[&[(usize, usize)]]) -> bool {
        let mut known = HashMap::new();
        self.nodes[2..].iter().all(|(level, children)| {
            moves[*level].iter().all(|&(from, to)| {
                let (from, to) = if truth { (from, to) } else { (to, from) };
                self.implies(children[from], children[to], &mut known)
            })
        })
    }

    fn implies(&self, a: usize, b: usize, known: &mut HashMap<(usize, usize), bool>) -> bool {
        if a == b || a <= 1 || b <= 1 {
            return a == b || a == 0 || b == 1;
        }
        if let Some(&implies) = known.get(&(a, b)) {
            return implies;
        }
        let (level, children) = std::cmp::min_by_key(&self.nodes[a], &self.nodes[b], |node| node.0);
        let below = |id: usize, class: usize| match &self.nodes[id] {
            (own, children) if own == level => children[class],
            _ => id,
        };
        let implies =
            (0..children.len()).all(|class| self.implies(below(a, class), below(b, class), known));
        known.insert((a, b), implies);
        implies
    }
}
