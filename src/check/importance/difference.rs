//! How much the probability of a condition changes with the law of one part.
//!
//! Subtracting the two probabilities would lose a rare event beside a likely one. But let `f_c` be the
//! condition with that part in class `c`. Then `P(f_c) - P(f_d) = P(f_c & !f_d) - P(f_d & !f_c)`, where
//! both terms are sums of products, and in a coherent system one of them is 0.

use hashbrown::HashMap;
use mc_models::budget::Budget;
use mc_models::error::Result;

use super::{ONE, product};
use crate::check::parts::diagram::{Condition, total_probability};
use crate::numerics::Bounds;

pub(super) struct Differences<'a> {
    condition: &'a Condition,
    laws: &'a [&'a [Bounds]],
    /// For each level, its nodes and the probability of the paths from the root to each.
    levels: Vec<Vec<(usize, Bounds)>>,
    /// For each node, the probabilities that it is false and that it is true.
    values: [Vec<Bounds>; 2],
    known: HashMap<(usize, usize), Bounds>,
}

impl<'a> Differences<'a> {
    pub fn new(condition: &'a Condition, laws: &'a [&'a [Bounds]]) -> Self {
        let mut reached = vec![Bounds::ZERO; condition.size()];
        reached[condition.root] = ONE;
        let mut levels = vec![Vec::new(); laws.len()];
        for (id, (level, children)) in condition.nodes.iter().enumerate().skip(2).rev() {
            levels[*level].push((id, reached[id]));
            for (&class, &child) in laws[*level].iter().zip(children) {
                reached[child] = total_probability([(reached[child], ONE), (reached[id], class)]);
            }
        }
        let values = [false, true].map(|truth| condition.probabilities(truth, laws));
        Self { condition, laws, levels, values, known: HashMap::new() }
    }

    /// The probabilities that the condition is gained and that it is lost, if the part on `level` is
    /// drawn anew from the law `to` instead of the law `from`.
    pub fn between(
        &mut self,
        level: usize,
        to: &[Bounds],
        from: &[Bounds],
        budget: &Budget,
    ) -> Result<[Bounds; 2]> {
        let (mut gains, mut losses) = (Vec::new(), Vec::new());
        let possible =
            |law: &[Bounds]| Vec::from_iter((0..law.len()).filter(|&it| law[it].high > 0.0));
        let (condition, news, olds) = (self.condition, possible(to), possible(from));
        for (node, reached) in self.levels[level].clone() {
            let children = &condition.nodes[node].1;
            for &new in &news {
                for &old in &olds {
                    let weight = product([reached, to[new], from[old]]);
                    gains.push((weight, self.only(children[new], children[old], budget)?));
                    losses.push((weight, self.only(children[old], children[new], budget)?));
                }
            }
        }
        Ok([gains, losses].map(total_probability))
    }

    /// The probability that the node `a` is true and the node `b` false.
    fn only(&mut self, a: usize, b: usize, budget: &Budget) -> Result<Bounds> {
        /// What an entry takes in the table, with the room that it keeps free.
        const BYTES: usize = 80;
        match (a, b) {
            _ if a == b || a == 0 || b == 1 => return Ok(Bounds::ZERO),
            (1, _) => return Ok(self.values[0][b]),
            (_, 0) => return Ok(self.values[1][a]),
            _ => {}
        }
        if let Some(&known) = self.known.get(&(a, b)) {
            return Ok(known);
        }
        if self.known.len() % 1024 == 1023 {
            budget.check()?;
            budget.reserve("the importance of an event", (BYTES * self.known.len()) as f64)?;
        }
        let (nodes, laws) = (&self.condition.nodes, self.laws);
        let level = nodes[a].0.min(nodes[b].0);
        let mut terms = Vec::new();
        for (class, &share) in laws[level].iter().enumerate() {
            let [a, b] =
                [a, b].map(|id| if nodes[id].0 == level { nodes[id].1[class] } else { id });
            terms.push((share, self.only(a, b, budget)?));
        }
        let sum = total_probability(terms);
        self.known.insert((a, b), sum);
        Ok(sum)
    }
}
