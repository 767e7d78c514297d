//! Arcade's `SYSTEM DOWN` as a tree, from the label `down` and those of the components.

use indexmap::IndexMap;
use mc_models::budget::Budget;
use mc_models::chain::Needs;
use mc_models::error::{Cause, Error, Result};
use mc_models::network::{BinaryOp, Constants, Expr, Network, Node, UnaryOp, Value};
use mc_readers::Form;

use super::TreeElement;
use super::system::{Outline, System};
use crate::check::importance::Gate;
use crate::job::Loader;

const TOP: &str = "down";
const SUFFIX: &str = ".down";

pub(super) struct Arcade<'a> {
    loader: Loader<'a>,
    constants: &'a Constants,
    budget: &'a Budget,
    /// The label of each basic event.
    labels: Vec<String>,
}

impl<'a> Arcade<'a> {
    /// The model of `loader`, whose `network` has all labels.
    pub fn new(
        network: &Network,
        loader: Loader<'a>,
        constants: &'a Constants,
        budget: &'a Budget,
    ) -> Result<(Self, Outline)> {
        let mut labels = network.scope.labels.clone();
        let down = labels.shift_remove(TOP).ok_or_else(|| {
            Error::input("the model has no top event").help("state it with `SYSTEM DOWN:`")
        })?;
        labels.retain(|label, _| label.contains(SUFFIX));
        let negations = labels.values().map(|condition| !condition.clone()).collect();
        let gates = (0..labels.len()).map(Gate::Event).collect();
        let mut walk = Walk { labels: &labels, negations, gates };
        let top = walk.gate(&down, true)?;
        let gates = walk.gates;
        let name = |label: &String| label.strip_suffix(SUFFIX).unwrap_or(label).to_owned();
        let events: Vec<String> = labels.keys().map(name).collect();
        let is_doubtful = gates.iter().map(|gate| matches!(gate, Gate::Not(_))).collect();
        let tree = drawn(&gates, top, &events);
        let system = Self { loader, constants, budget, labels: labels.into_keys().collect() };
        Ok((system, Outline { events, gates, top, is_doubtful, tree }))
    }

    /// A network in which only the components of the `events` are told from their like.
    fn network(&self, events: &[usize]) -> Result<(Network, Vec<Expr>)> {
        let labels = events.iter().map(|&event| &self.labels[event]);
        let names = labels.clone().cloned().chain([TOP.to_owned()]).collect();
        let needs = Needs { names: Some(names), rewards: Some(Vec::new()), ..Needs::default() };
        let Form::Network(network) = self.loader.read(self.constants, &needs, self.budget)?.form
        else {
            unreachable!("Arcade is lowered to a network")
        };
        let conditions = labels.map(|label| network.scope.labels[label].clone()).collect();
        Ok((*network, conditions))
    }
}

impl System for Arcade<'_> {
    fn observing(&self, events: &[usize]) -> Result<(Network, Expr, Vec<Expr>)> {
        let (network, conditions) = self.network(events)?;
        let top = network.scope.labels[TOP].clone();
        Ok((network, top, conditions))
    }

    fn with_all_of(&self, events: &[usize]) -> Result<(Network, Expr)> {
        self.network(events).map(|(network, conditions)| (network, Expr::all(conditions)))
    }
}

struct Walk<'a> {
    labels: &'a IndexMap<String, Expr>,
    negations: Vec<Expr>,
    /// They begin with the basic events.
    gates: Vec<Gate>,
}

impl Walk<'_> {
    /// The gate for `condition` having the value `truth`. Only basic events are negated in it.
    fn gate(&mut self, condition: &Expr, truth: bool) -> Result<usize> {
        let other =
            || Error::new(Cause::Unsupported, "`SYSTEM DOWN` is too large to be read as a tree");
        let gate = match (condition.node(), self.event(condition)) {
            (Node::Constant(value), _) => {
                Gate::AtLeast(usize::from(value.truth() != truth), Vec::new())
            }
            (_, Some((event, is_down))) if is_down == truth => return Ok(event),
            (_, Some((event, _))) => Gate::Not(event),
            (Node::Unary(UnaryOp::Not, operand), _) => return self.gate(operand, !truth),
            (Node::Binary(op @ (BinaryOp::And | BinaryOp::Or), _), _) => {
                let operands = self.operands(condition, *op);
                let needed = if *op == BinaryOp::Or { 1 } else { operands.len() };
                self.vote(needed, &operands, truth)?
            }
            (Node::Binary(BinaryOp::GreaterOrEqual, [sum, needed]), _) => {
                let Some(Value::Int(mut needed)) = needed.value() else { return Err(other()) };
                let mut counted = Vec::new();
                for term in self.operands(sum, BinaryOp::Add) {
                    match term.node() {
                        Node::Constant(Value::Int(number)) => needed -= number,
                        Node::If([it, one, zero])
                            if [one, zero] == [&Expr::int(1), &Expr::int(0)] =>
                        {
                            counted.push(it);
                        }
                        _ => return Err(other()),
                    }
                }
                self.vote(needed.max(0) as usize, &counted, truth)?
            }
            _ => return Err(other()),
        };
        self.gates.push(gate);
        Ok(self.gates.len() - 1)
    }

    /// The basic event that `condition` is about, and whether it says that it has occurred.
    fn event(&self, condition: &Expr) -> Option<(usize, bool)> {
        let down = self.labels.values().position(|it| it == condition);
        let up = || self.negations.iter().position(|it| it == condition);
        down.map(|event| (event, true)).or_else(|| Some((up()?, false)))
    }

    fn vote(&mut self, needed: usize, conditions: &[&Expr], truth: bool) -> Result<Gate> {
        let inputs = conditions.iter().map(|it| self.gate(it, truth)).collect::<Result<_>>()?;
        let needed = if truth { needed } else { (conditions.len() + 1).saturating_sub(needed) };
        Ok(Gate::AtLeast(needed, inputs))
    }

    /// The operands of a run of `op`.
    fn operands<'e>(&self, expr: &'e Expr, op: BinaryOp) -> Vec<&'e Expr> {
        match expr.node() {
            Node::Binary(own, both) if *own == op && self.event(expr).is_none() => {
                both.iter().flat_map(|it| self.operands(it, op)).collect()
            }
            _ => vec![expr],
        }
    }
}

/// The gates below `top`, with that one first.
fn drawn(gates: &[Gate], top: usize, events: &[String]) -> Vec<TreeElement> {
    let order: Vec<usize> = Gate::below(gates, &[top]).into_iter().rev().collect();
    let mut places = vec![0; gates.len()];
    order.iter().enumerate().for_each(|(place, &id)| places[id] = place);
    let element = |&id: &usize| {
        let name = if id == top { "SYSTEM DOWN" } else { "" }.to_owned();
        let (name, kind) = match &gates[id] {
            Gate::Event(event) => (events[*event].clone(), "event".into()),
            Gate::AtLeast(needed, inputs) => (name, TreeElement::vote(*needed, inputs.len())),
            Gate::Not(_) => (name, "not".into()),
        };
        TreeElement {
            name,
            kind,
            inputs: gates[id].inputs().iter().map(|&it| places[it]).collect(),
        }
    };
    order.iter().map(element).collect()
}
