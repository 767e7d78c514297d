//! Reward rules as functions of the state (Lampka & Siegle 2013, sections 4.2 and 4.3).

use std::collections::BTreeSet;

use super::diagram::{Diagram, Forest, Leaf, Op};
use super::encode::Encoder;
use super::order::Order;
use super::reach::Reached;
use crate::error::{Error, Result};
use crate::network::{Expr, Network, RewardRules, describe};
use crate::syntax::Span;

/// Evaluates expressions in reachable states.
pub struct Evaluator<'a> {
    pub network: &'a Network,
    pub order: &'a Order,
    pub forest: &'a mut Forest,
}

impl Evaluator<'_> {
    /// The value of `expr` in `states`, computed once for each marking of the variables that it reads.
    /// `further` gives meanings to the variables beyond the network's.
    pub fn function(
        &mut self,
        expr: &Expr,
        span: Span,
        states: &Diagram,
        further: &[Diagram],
    ) -> Result<Diagram> {
        let mut reads = BTreeSet::new();
        expr.reads(&mut reads);
        reads.retain(|&id| id.index() < self.network.variables.len());
        let markings = self.forest.project(states, &self.order.places(&reads))?;
        let function =
            Encoder::new(self.forest, self.order, &markings).with(further).function(expr)?;
        let Some(path) = self.first_with(states, &function, |leaf| leaf == Leaf::Fault)? else {
            return self.forest.apply(Op::Multiply, &markings, &function);
        };
        let mut state = self.order.state(&path);
        let shown = describe(&self.network.variables, &state);
        state.extend(further.iter().map(|set| self.forest.value(set, &path) as i32));
        Err(match expr.eval(&state) {
            Err(fault) => fault.located(span, &shown),
            Ok(_) => Error::at(span, format!("no value in state {shown}")),
        })
    }

    /// The reward per unit of time in the `tangible` states.
    pub fn rates(&mut self, rules: &RewardRules, tangible: &Diagram) -> Result<Diagram> {
        let terms = rules.rates.iter().map(|rule| self.reward(&rule.value, rule.span, tangible));
        let terms = terms.collect::<Result<_>>()?;
        let sum = self.forest.fold(Op::Add, terms)?;
        self.refuse_overflow(&sum, tangible, "rewards")?;
        Ok(sum)
    }

    /// In each reachable state, the sum over its moves of rate or weight times impulse.
    pub fn gains(&mut self, rules: &RewardRules, reached: &Reached) -> Result<Diagram> {
        let mut terms = Vec::new();
        for rule in &rules.impulses {
            for class in &reached.classes {
                let own =
                    rule.activities.iter().filter(|a| class.activities.binary_search(a).is_ok());
                let own: BTreeSet<usize> = own.copied().collect();
                let sums = own.iter().map(|&a| self.forest.row_sums(&reached.activities[a]));
                let sums = sums.collect::<Result<_>>()?;
                let weights = self.forest.fold(Op::Add, sums)?;
                let weights = self.forest.apply(Op::Multiply, &class.allowed, &weights)?;
                let firing = self.forest.apply(Op::Filter, &reached.states, &weights)?;
                if !firing.is_zero() {
                    let impulse = self.reward(&rule.value, rule.span, &firing)?;
                    terms.push(self.forest.apply(Op::Multiply, &weights, &impulse)?);
                }
            }
        }
        self.forest.fold(Op::Add, terms)
    }

    /// Refuses a sum of finite `terms` that is not finite in one of `states`.
    pub fn refuse_overflow(&mut self, sum: &Diagram, states: &Diagram, terms: &str) -> Result<()> {
        let Some(path) = self.first_with(states, sum, |leaf| leaf == Leaf::Fault)? else {
            return Ok(());
        };
        let state = self.describe(&path);
        Err(Error::input(format!(
            "the {terms} of state {state} add up to more than a double holds"
        )))
    }

    pub fn describe(&self, path: &[i32]) -> String {
        describe(&self.network.variables, &self.order.state(path))
    }

    fn reward(&mut self, expr: &Expr, span: Span, states: &Diagram) -> Result<Diagram> {
        let source = &self.network.source;
        let function = self.function(expr, span, states, &[]).map_err(|e| e.within(source))?;
        let Some(path) = self.first_with(states, &function, |leaf| !leaf.real().is_finite())?
        else {
            return Ok(function);
        };
        let message = format!("the reward is not finite in state {}", self.describe(&path));
        Err(Error::at(span, message).within(source))
    }

    /// The first of `states` where `function` has a leaf that is `wanted`, zero aside.
    fn first_with(
        &mut self,
        states: &Diagram,
        function: &Diagram,
        wanted: impl Fn(Leaf) -> bool,
    ) -> Result<Option<Vec<i32>>> {
        let marked = self.forest.map(function, |leaf| Leaf::truth(wanted(leaf)))?;
        let found = self.forest.apply(Op::Filter, states, &marked)?;
        Ok(self.forest.first(&found))
    }
}
