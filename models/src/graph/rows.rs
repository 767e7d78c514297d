//! Weighted edges in compressed sparse rows (CSR), and their impulses.

use std::cmp::Ordering;
use std::ops::Range;

use crate::network::ActionId;

/// A move, or a bundle of paths through vanishing states.
#[derive(Clone, Copy, Debug, Default)]
pub struct Edge {
    /// Where it leads.
    pub target: u32,
    /// Edges with different actions are never joined.
    pub action: ActionId,
    /// Its impulses.
    pub earning: Earning,
    /// The moves of one state that have the same number here belong to one choice.
    pub choice: u32,
    /// A rate, weight or probability.
    pub weight: f64,
}

/// Edges by the state that they leave.
pub struct Rows {
    /// Where each row starts in `edges`, and where the last one ends.
    pub starts: Vec<usize>,
    /// The edges.
    pub edges: Vec<Edge>,
}

impl Default for Rows {
    fn default() -> Self {
        Self { starts: vec![0], edges: Vec::new() }
    }
}

impl Rows {
    /// The number of rows.
    pub fn states(&self) -> usize {
        self.starts.len() - 1
    }

    /// Removes all rows.
    pub fn clear(&mut self) {
        self.starts.truncate(1);
        self.edges.clear();
    }

    /// The indices of the edges of `row`.
    #[inline]
    pub fn range(&self, row: usize) -> Range<usize> {
        self.starts[row]..self.starts[row + 1]
    }

    /// The edges of `row`.
    #[inline]
    pub fn row(&self, row: usize) -> &[Edge] {
        &self.edges[self.range(row)]
    }

    /// Ends the row that the last edges belong to.
    #[inline]
    pub fn close(&mut self) {
        self.starts.push(self.edges.len());
    }

    /// The first row with an edge to `target`.
    pub fn first_into(&self, target: usize) -> Option<usize> {
        let edge = self.edges.iter().position(|edge| edge.target as usize == target)?;
        Some(self.starts.partition_point(|&start| start <= edge) - 1)
    }
}

/// A vector in [`Earnings`]; the default is zero.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Earning(u32);

impl Earning {
    /// No impulse at all.
    pub const NOTHING: Self = Self(0);
}

/// Vectors of impulses, with one entry for each reward structure that has impulses.
pub struct Earnings {
    values: Vec<f64>,
    /// For each structure, whether different impulses have been replaced by their mean.
    pub averaged: Vec<bool>,
}

impl Earnings {
    /// Room for vectors of this many entries.
    pub fn new(structures: usize) -> Self {
        Self { values: vec![0.0; structures], averaged: vec![false; structures] }
    }

    fn structures(&self) -> usize {
        self.averaged.len()
    }

    /// The memory that the vectors take.
    pub fn bytes(&self) -> usize {
        size_of_val(&self.values[..])
    }

    /// Forgets all vectors but zero.
    pub fn clear(&mut self) {
        self.values.truncate(self.structures());
    }

    /// The entries of a vector.
    #[inline]
    pub fn get(&self, earning: Earning) -> &[f64] {
        &self.values[earning.0 as usize..][..self.structures()]
    }

    /// Adds to one entry of a vector that nothing else refers to, or of zero.
    #[inline]
    pub fn credit(&mut self, earning: &mut Earning, structure: usize, impulse: f64) {
        if impulse == 0.0 {
            return;
        }
        if *earning == Earning::NOTHING {
            *earning = Earning(self.values.len() as u32);
            self.values.resize(self.values.len() + self.structures(), 0.0);
        }
        self.values[earning.0 as usize + structure] += impulse;
    }

    /// The impulses of one move after another.
    #[inline]
    pub fn sum(&mut self, a: Earning, b: Earning) -> Earning {
        match (a.0, b.0) {
            (0, _) => b,
            (_, 0) => a,
            _ => self.combine(a, b, |a, b| a + b),
        }
    }

    /// The mean impulse of a loop that is taken `times` times on average.
    pub fn repeated(&mut self, earning: Earning, times: f64) -> Earning {
        self.note_mean(earning, Earning::NOTHING);
        self.combine(earning, earning, |impulse, _| impulse * times)
    }

    /// Makes `edge` stand for itself and a parallel one.
    #[inline]
    pub fn absorb(&mut self, edge: &mut Edge, other: Edge) {
        let total = edge.weight + other.weight;
        if self.order(edge.earning, other.earning).is_ne() {
            self.note_mean(edge.earning, other.earning);
            let (p, q) = (edge.weight / total, other.weight / total);
            let mean = |a, b| if a == b { a } else { p * a + q * b };
            edge.earning = self.combine(edge.earning, other.earning, mean);
        }
        edge.weight = total;
    }

    /// Sorts `edges` and joins those with the same target and action. With `apart`, those with
    /// different impulses stay apart; otherwise they get their mean. A structure that is averaged
    /// already keeps none apart: on a cycle, nearly every path has a mean of its own.
    pub fn merge(&mut self, edges: &mut Vec<Edge>, apart: bool) {
        let key = |edge: &Edge| (edge.target, edge.action);
        edges.sort_unstable_by(|a, b| {
            let by_impulse = || {
                self.order_exact(a.earning, b.earning)
                    .then_with(|| self.order(a.earning, b.earning))
            };
            key(a).cmp(&key(b)).then_with(by_impulse).then_with(|| a.weight.total_cmp(&b.weight))
        });
        edges.dedup_by(|next, kept| {
            let same = key(next) == key(kept)
                && !(apart && self.order_exact(next.earning, kept.earning).is_ne());
            if same {
                self.absorb(kept, *next);
            }
            same
        });
    }

    #[inline]
    fn order(&self, a: Earning, b: Earning) -> Ordering {
        if a == b {
            return Ordering::Equal;
        }
        let mut entries = self.get(a).iter().zip(self.get(b)).map(|(a, b)| a.total_cmp(b));
        entries.find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
    }

    /// The order by the structures that are not averaged.
    #[inline]
    fn order_exact(&self, a: Earning, b: Earning) -> Ordering {
        let entries = self.get(a).iter().zip(self.get(b)).zip(&self.averaged);
        let mut exact =
            entries.filter(|(_, averaged)| !**averaged).map(|((a, b), _)| a.total_cmp(b));
        exact.find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
    }

    fn note_mean(&mut self, a: Earning, b: Earning) {
        for (structure, averaged) in self.averaged.iter_mut().enumerate() {
            *averaged |=
                self.values[a.0 as usize + structure] != self.values[b.0 as usize + structure];
        }
    }

    fn combine(&mut self, a: Earning, b: Earning, entry: impl Fn(f64, f64) -> f64) -> Earning {
        let combined = Earning(self.values.len() as u32);
        for structure in 0..self.structures() {
            let (a, b) = (self.get(a)[structure], self.get(b)[structure]);
            self.values.push(entry(a, b));
        }
        combined
    }
}
