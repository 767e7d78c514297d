//! A symbolic chain with numbered states, so that vectors over them can be stored.

use super::blocks::Blocks;
use super::diagram::{Diagram, Forest, Offsets, Op};
use super::space::{Set, Space};
use crate::budget::Budget;
use crate::chain::{Impulses, Initial, Reward, StateId, StateSet};
use crate::error::Result;
use crate::network::{Type, describe, describe_fully};
use crate::syntax::ast;

/// A [`Space`] whose states are numbered from 0, in the order of the paths of its diagram.
pub struct Numbered {
    space: Space,
    pub(super) offsets: Offsets,
    /// The rates between different states.
    moves: Diagram,
}

impl Numbered {
    /// Numbers the states of `space`, if two vectors over them fit the `budget`.
    pub fn new(space: Space, budget: &Budget) -> Result<Self> {
        let states = space.size().states.unwrap_or(u128::MAX);
        budget
            .admit_states(u64::try_from(states).unwrap_or(u64::MAX))
            .and_then(|()| budget.reserve("solving", 18.0 * states as f64))
            .map_err(|error| {
                error.help(
                    "checking needs vectors over all states; \
                     `ModelSpec::info` on decision diagrams does not",
                )
            })?;
        let mut forest = space.forest();
        let (offsets, moves) =
            (Offsets::new(&forest, &space.chain.states), forest.off_diagonal(&space.chain.rates)?);
        drop(forest);
        Ok(Self { space, offsets, moves })
    }

    /// The chain as diagrams.
    pub fn space(&self) -> &Space {
        &self.space
    }

    /// The number of states.
    pub fn states(&self) -> usize {
        self.offsets.states()
    }

    /// The values of the variables in `state`.
    pub fn values(&self, state: usize) -> Vec<i32> {
        self.space.order.state(&self.offsets.state(state as StateId))
    }

    /// The name of `state`.
    pub fn name(&self, state: usize) -> String {
        describe(&self.space.network.variables, &self.values(state))
    }

    /// The name of `state` for programs.
    pub fn full_name(&self, state: usize) -> String {
        describe_fully(&self.space.network.variables, &self.values(state))
    }

    /// Where the chain starts.
    pub fn initial(&self) -> Initial {
        let mut weights = Vec::new();
        self.offsets.runs(&self.space.forest(), &self.space.chain.entry, |states, weight| {
            weights.extend(states.map(|state| (state as StateId, weight)));
        });
        match self.space.chain.starts {
            1 => Initial::Distribution(weights),
            _ => Initial::AnyOf(weights.into_iter().map(|(state, _)| state).collect()),
        }
    }

    /// The numbers of the states in `set`.
    pub fn members(&self, set: &Set) -> StateSet {
        self.offsets.members(&self.space.forest(), &set.0)
    }

    /// The same numbers as a list, at a cost that depends on `set` alone.
    pub fn ids(&self, set: &Set) -> impl Iterator<Item = StateId> {
        let mut runs = Vec::new();
        self.offsets.runs(&self.space.forest(), &set.0, |states, _| runs.push(states));
        runs.into_iter().flatten().map(|state| state as StateId)
    }

    /// The value of a numerical expression in every state.
    pub fn numbers(&self, expr: &ast::Expr) -> Result<Vec<f64>> {
        let function = self.space.function(expr, Type::Real)?;
        Ok(self.vector(&self.space.forest(), &function))
    }

    /// A reward structure, with its impulses as flows.
    pub fn reward(&self, index: usize) -> Result<Reward> {
        let (mut forest, chain) = (self.space.forest(), &self.space.chain);
        let earnings = &chain.rewards[index];
        forest.budget().reserve("storing rewards", 16.0 * self.states() as f64)?;
        let impulses = match earnings.flow.is_zero() && earnings.entry.is_zero() {
            true => None,
            false => Some(Impulses {
                flow: self.vector(&forest, &earnings.flow),
                initial: forest.total(&earnings.entry)? / chain.starts as f64,
                ..Impulses::default()
            }),
        };
        let name = self.space.network.rewards[index].name.clone();
        Ok(Reward { name, rates: self.vector(&forest, &earnings.rates), impulses })
    }

    /// The rate of each state's self-loops.
    pub fn loops(&self) -> Result<Vec<f64>> {
        let mut forest = self.space.forest();
        let loops = forest.diagonal(&self.space.chain.rates)?;
        Ok(self.vector(&forest, &loops))
    }

    /// The greatest number of other states that one state moves to.
    pub fn widest_row(&self) -> Result<usize> {
        let mut forest = self.space.forest();
        let pattern = forest.pattern(&self.moves)?;
        Ok(forest.greatest_row_sum(&self.space.chain.states, &pattern) as usize)
    }

    /// The rates between different states, ready for products with vectors.
    pub fn blocks(&self) -> Result<Blocks> {
        Blocks::new(&self.space.forest(), &self.offsets, &self.moves, None)
    }

    /// [`Numbered::blocks`] with bands of about `states` states.
    #[cfg(test)]
    pub(super) fn blocks_of(&self, states: u32) -> Result<Blocks> {
        Blocks::new(&self.space.forest(), &self.offsets, &self.moves, Some(states))
    }

    /// `from`, and the ends of the paths from there whose other states are all in `through`.
    pub fn reachable(&self, from: &StateSet, through: &StateSet) -> Result<StateSet> {
        let (graph, mut forest) = (self.space.graph()?, self.space.forest());
        let [from, through] = self.operands(&mut forest, from, through)?;
        let found = graph.reachable(&mut forest, &from, &through)?;
        Ok(self.offsets.members(&forest, &found))
    }

    /// `targets`, and the states with a path to them whose other states are all in `through`.
    pub fn reaching(&self, targets: &StateSet, through: &StateSet) -> Result<StateSet> {
        let (graph, mut forest) = (self.space.graph()?, self.space.forest());
        let [targets, through] = self.operands(&mut forest, targets, through)?;
        let found = graph.reaching(&mut forest, &targets, &through)?;
        Ok(self.offsets.members(&forest, &found))
    }

    /// The start of a search as a set, and the states that it may pass as a function.
    fn operands(
        &self,
        forest: &mut Forest,
        start: &StateSet,
        through: &StateSet,
    ) -> Result<[Diagram; 2]> {
        let (start, through) =
            (self.offsets.subset(forest, start)?, self.offsets.subset(forest, through)?);
        let everywhere = forest.apply(Op::Minus, &self.space.chain.states, &through)?.is_zero();
        Ok([start, if everywhere { Diagram::one() } else { through }])
    }

    fn vector(&self, forest: &Forest, function: &Diagram) -> Vec<f64> {
        let mut vector = vec![0.0; self.states()];
        self.offsets.runs(forest, function, |states, value| vector[states].fill(value));
        vector
    }
}
