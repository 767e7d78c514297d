//! The sparse form of a symbolic chain, for the methods that need single transitions.
//!
//! The diagrams have merged parallel transitions and forgotten their actions, so the sparse explorer
//! builds the chain, and its states are then given the numbers that they have here.

use super::numbered::Numbered;
use crate::budget::Budget;
use crate::chain::{Mrm, Order, Rates, StateId};
use crate::error::{Error, Result};
use crate::explore::explore;

impl Numbered {
    /// The same chain as a sparse matrix, with the same numbers for its states.
    pub fn to_sparse(&self, budget: &Budget) -> Result<Mrm> {
        let space = self.space();
        let transitions = space.size().transitions.unwrap_or(u128::MAX);
        budget.reserve("the sparse form", 24.0 * (transitions as f64 + self.states() as f64))?;
        let mut chain = explore(&space.network, &space.needs, budget)?;
        let mut valuations = chain.labelling.valuations.take().expect("networks have variables");
        let number = |state| self.offsets.number(&space.order.path(&valuations.values(state)));
        let new: Vec<StateId> = (0..chain.states())
            .map(number)
            .collect::<Option<_>>()
            .filter(|new: &Vec<_>| new.len() == self.states())
            .ok_or_else(|| Error::input("the sparse and the symbolic state space differ"))?;
        let order = Order { old: Order::listing(new.clone()).new, new };

        valuations.packed = order.of_states(&valuations.packed, valuations.layout.words);
        chain.labelling.valuations = Some(valuations);
        chain.initial = self.initial();
        chain.rates = Rates::from_rows(self.states(), |state, row| {
            let old = chain.rates.row(order.old[state] as usize);
            row.extend(old.map(|(target, rate)| (order.new[target], rate)));
        });
        renumber_rewards(&mut chain, &order);
        chain.transitions = chain.transitions.map(|all| order.renumbered(&all));
        if let Some(automaton) = chain.unfolding.as_mut().and_then(|it| it.automaton.as_mut()) {
            let vanishing = self.states() as StateId..automaton.imc.states() as StateId;
            automaton.renumber(&Order::listing(order.old.into_iter().chain(vanishing).collect()));
        }
        Ok(chain)
    }
}

fn renumber_rewards(chain: &mut Mrm, order: &Order) {
    // A structure that nothing asks for is empty.
    for reward in chain.rewards.iter_mut().filter(|reward| !reward.rates.is_empty()) {
        reward.rates = order.of_states(&reward.rates, 1);
        let Some(impulses) = &mut reward.impulses else { continue };
        impulses.flow = order.of_states(&impulses.flow, 1);
        if let (Some(each), Some(transitions)) = (&mut impulses.each, &chain.transitions) {
            *each = order.of_transitions(each, transitions);
        }
    }
}
