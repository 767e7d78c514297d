//! The order of the variables in the diagrams.
//!
//! Diagrams stay small if the variables that a move depends on lie close together. Starting from the
//! order of declaration, FORCE (Aloul, Markov & Sakallah 2003) moves each variable to the centre of
//! its groups, and sifting then shortens the groups further.

use std::collections::{BTreeMap, BTreeSet};

use crate::network::{Network, Step, VarId};

/// The visits to members of groups that each of the two searches may make.
const EFFORT: usize = 1 << 24;

/// A place for each variable; place 0 is at the root.
#[derive(Clone, Debug)]
pub struct Order {
    variables: Vec<VarId>,
    places: Vec<usize>,
}

/// Sets of variables that belong together, with how much that matters.
struct Groups {
    groups: Vec<(Vec<usize>, f64)>,
    /// The groups of each variable.
    containing: Vec<Vec<usize>>,
}

impl Order {
    /// A good order for `network`.
    pub fn of(network: &Network) -> Self {
        let groups = Groups::of(network);
        let declared = Self::new(VarId::range(0..network.variables.len()).collect());
        let candidates =
            [groups.sift(declared.clone()), groups.sift(groups.force(declared.clone()))];
        // Modellers keep related variables together in ways that the dependencies do not show.
        let clearly_better = |best: Self, next: Self| {
            if groups.cost(&next) < 0.9 * groups.cost(&best) { next } else { best }
        };
        candidates.into_iter().fold(declared, clearly_better)
    }

    pub fn new(variables: Vec<VarId>) -> Self {
        let mut places = vec![0; variables.len()];
        variables.iter().enumerate().for_each(|(place, &id)| places[id.index()] = place);
        Self { variables, places }
    }

    /// The variable at each place.
    pub fn variables(&self) -> &[VarId] {
        &self.variables
    }

    pub fn place(&self, variable: VarId) -> usize {
        self.places[variable.index()]
    }

    pub fn places<'a>(&self, variables: impl IntoIterator<Item = &'a VarId>) -> BTreeSet<usize> {
        variables.into_iter().map(|&variable| self.place(variable)).collect()
    }

    /// A state of the network as a path of a diagram.
    pub fn path(&self, state: &[i32]) -> Vec<i32> {
        self.variables.iter().map(|&variable| state[variable.index()]).collect()
    }

    /// The inverse of [`Order::path`].
    pub fn state(&self, path: &[i32]) -> Vec<i32> {
        self.places.iter().map(|&place| path[place]).collect()
    }

    fn swap(&mut self, a: usize, b: usize) {
        self.places.swap(self.variables[a].index(), self.variables[b].index());
        self.variables.swap(a, b);
    }
}

impl Groups {
    fn of(network: &Network) -> Self {
        let mut weights = BTreeMap::new();
        network.activities.iter().for_each(|activity| collect(&activity.step, &mut weights));
        let groups: Vec<(Vec<usize>, f64)> = weights.into_iter().collect();
        let mut containing = vec![Vec::new(); network.variables.len()];
        for (index, (members, _)) in groups.iter().enumerate() {
            members.iter().for_each(|&member| containing[member].push(index));
        }
        Self { groups, containing }
    }

    fn cost(&self, order: &Order) -> f64 {
        (0..self.groups.len()).map(|group| self.span(group, order)).sum()
    }

    /// The weighted distance between the first and the last member of a group.
    fn span(&self, group: usize, order: &Order) -> f64 {
        let (members, weight) = &self.groups[group];
        let places = members.iter().map(|&member| order.places[member]);
        let (top, bottom) = places.fold((usize::MAX, 0), |(a, b), at| (a.min(at), b.max(at)));
        weight * (bottom - top) as f64
    }

    fn force(&self, mut order: Order) -> Order {
        let size: usize = self.groups.iter().map(|(members, _)| members.len()).sum();
        let mut best = (self.cost(&order), order.clone());
        for _ in 0..(EFFORT / size.max(1)).min(100) {
            let centre = |members: &[usize]| {
                members.iter().map(|&m| order.places[m] as f64).sum::<f64>() / members.len() as f64
            };
            let centres: Vec<f64> =
                self.groups.iter().map(|(members, _)| centre(members)).collect();
            let pull = |(variable, groups): (usize, &Vec<usize>)| {
                let weights = groups.iter().map(|&group| self.groups[group].1);
                let moment: f64 = weights.clone().zip(groups).map(|(w, &g)| w * centres[g]).sum();
                if groups.is_empty() { variable as f64 } else { moment / weights.sum::<f64>() }
            };
            let pulls: Vec<f64> = self.containing.iter().enumerate().map(pull).collect();
            let mut variables = order.variables.clone();
            variables.sort_by(|&a, &b| pulls[a.index()].total_cmp(&pulls[b.index()]));
            if variables == order.variables {
                break;
            }
            order = Order::new(variables);
            if self.cost(&order) < best.0 {
                best = (self.cost(&order), order.clone());
            }
        }
        best.1
    }

    /// Moves each variable in turn to its best place, until none moves.
    fn sift(&self, mut order: Order) -> Order {
        let (count, mut effort, mut moved) = (order.variables.len(), 0, true);
        while std::mem::take(&mut moved) {
            for variable in 0..count {
                if effort > EFFORT {
                    return order;
                }
                let start = order.places[variable];
                let (mut at, mut cost, mut best) = (start, 0.0, (-1e-9, start));
                for next in (0..start).rev().chain(1..count) {
                    cost += self.swap(&mut order, [at, next], &mut effort);
                    at = next;
                    if cost < best.0 - 1e-9 {
                        best = (cost, at);
                    }
                }
                (best.1..at).rev().for_each(|place| order.swap(place, place + 1));
                moved |= best.1 != start;
            }
        }
        order
    }

    /// Swaps two neighbours, and tells what that adds to the cost. A group with both stays as it is.
    fn swap(&self, order: &mut Order, [a, b]: [usize; 2], effort: &mut usize) -> f64 {
        let [first, second] = [a, b].map(|at| &self.containing[order.variables[at].index()]);
        let groups = first.iter().chain(second);
        *effort += 1 + groups.clone().map(|&group| self.groups[group].0.len()).sum::<usize>();
        let cost =
            |order: &Order| groups.clone().map(|&group| self.span(group, order)).sum::<f64>();
        let before = cost(order);
        order.swap(a, b);
        cost(order) - before
    }
}

/// Adds the groups of `step`. What changes together is bound more tightly than what is only read,
/// since it is what invariants are made of.
fn collect(step: &Step, weights: &mut BTreeMap<Vec<usize>, f64>) {
    if !matches!(step, Step::Choice(_) | Step::Distribution(_)) {
        let found = step.dependencies();
        for (group, weight) in [(&found.reads | &found.writes, 0.5), (found.writes, 1.0)] {
            if group.len() > 1 {
                let members = group.iter().map(|&variable| variable.index()).collect();
                let known = weights.entry(members).or_insert(0.0);
                *known = f64::max(*known, weight / (group.len() - 1) as f64);
            }
        }
    }
    step.operands().iter().for_each(|operand| collect(operand, weights));
}
