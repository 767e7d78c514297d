//! The costs of downtime, crews and repairs, as rewards.

use mc_models::network::BinaryOp;
use mc_models::syntax::ast::{Expr, Name};

use super::Translator;
use super::repair::phases;
use crate::Measure;
use crate::arcade::architecture::{Component, Costs, Number};
use crate::arcade::tree::*;
use crate::mioa::ast::{Reward, Selector, Specification};

/// A reward per unit of time or, with actions, an impulse on them.
type Term = (Expr, Vec<Selector>);

/// `cost * amount` per unit of time, unless that is 0.
fn priced(cost: Number, amount: Expr) -> Option<Term> {
    (cost.value() > 0.0)
        .then(|| (binary(real(cost.value()), BinaryOp::Multiply, amount), Vec::new()))
}

impl Translator<'_> {
    /// Adds a structure for each kind of cost, and before them one for their sum.
    pub(super) fn add_costs(&self, all: &mut Specification) {
        let Some(costs) = &self.system.costs else { return };
        let kinds = [
            ("downtime_cost", self.downtime_costs(costs)),
            ("crew_cost", self.crew_costs(costs)),
            (
                "repair_cost",
                (0..self.classes.len()).filter_map(|it| self.repair_cost(it)).collect(),
            ),
        ];
        let sum = ("cost", kinds.iter().flat_map(|(_, terms)| terms.clone()).collect());
        for (title, mut terms) in [sum].into_iter().chain(kinds) {
            if terms.is_empty() {
                terms.push((int(0), Vec::new()));
            }
            let reward = |(value, actions)| Reward { name: self.title(title), value, actions };
            all.rewards.extend(terms.into_iter().map(reward));
        }
        all.measures.push(Measure::translated(self.title("cost_rate"), "R{cost}=?[S]".to_owned()));
    }

    fn title(&self, text: &str) -> Name {
        Name::new(text, self.first(0).0.span)
    }

    fn count_down(&self, class: usize) -> Expr {
        self.over("count", class, name("c.failed"))
    }

    /// A `cost` for each component that is down.
    fn while_down(&self, cost: fn(&Component) -> Number) -> impl Iterator<Item = Term> {
        (0..self.classes.len())
            .filter_map(move |it| priced(cost(self.first(it).1), self.count_down(it)))
    }

    fn downtime_costs(&self, costs: &Costs) -> Vec<Term> {
        let system = priced(Number::of(costs.downtime), if_else(name("down"), int(1), int(0)));
        system.into_iter().chain(self.while_down(|it| it.outage_cost)).collect()
    }

    /// No crew idles while a component of its unit waits.
    fn crew_costs(&self, costs: &Costs) -> Vec<Term> {
        let mut terms =
            Vec::from_iter((costs.crews > 0.0).then(|| (real(costs.crews), Vec::new())));
        terms.extend(self.while_down(|it| it.busy_cost));
        for (index, unit) in self.system.repair_units.iter().enumerate() {
            let down = self.queued_in(index).into_iter().map(|class| self.count_down(class));
            let busy = call("min", [int(unit.crews), joined(BinaryOp::Add, down.collect())]);
            terms.extend(priced(unit.busy_cost, busy));
        }
        terms
    }

    /// An impulse does not know the index of its action. But repairs end one at a time, so the
    /// component is the one whose phases are all done.
    fn repair_cost(&self, class: usize) -> Option<Term> {
        let (component, mode) = (self.first(class).1, name("c.mode"));
        if component.repair_costs.is_empty() {
            return None;
        }
        let mut cost = picked(&mode, component.repair_costs.iter().map(|it| real(it.value())));
        if component.repair_costs.len() > 1 {
            let mended = component.queued.map_or(name("c.mended"), |(unit, _)| {
                item(&format!("{}.mended", self.system.repair_units[unit].name.text), "c")
            });
            let is_done = equal(mended, phases(component, &mode));
            cost = self.over("sum", class, if_else(is_done, cost, int(0)));
        }
        let indices = vec![(self.union([class]), None)];
        Some((cost, vec![Selector { name: self.title("repaired"), indices }]))
    }
}
