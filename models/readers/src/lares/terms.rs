//! The product terms of a guard, each of which becomes one action of the process algebra (Riedl
//! 2014, section 3.5.4 and appendix D).
//!
//! The reactive part is enumerated as minterms. The conditions are cut into disjoint products by
//! Shannon expansion, one behaviour at a time.

use std::collections::{BTreeMap, BTreeSet};

use mc_models::budget::Budget;
use mc_models::error::{Cause, Error, Result};
use mc_models::network::{BinaryOp, Expr, Node, Timing, VarId};

use super::ast::IMMEDIATE;
use super::behaviour::Behaviour;
use super::reaction::{Operator, Reaction, Trigger};
use super::system::Guard;

/// The literals in all cases that the expansion of one guard may try.
const MAX_LITERALS: usize = 1 << 22;

/// One way in which a guard fires.
#[derive(Clone, Default)]
pub struct Term {
    /// The states in which each behaviour that it involves agrees.
    pub states: BTreeMap<usize, Vec<usize>>,
    /// Whether each label that it names is on offer, by behaviour and label.
    pub literals: BTreeMap<(usize, usize), bool>,
}

impl Term {
    /// The labels of `behaviour` that move.
    pub fn moving(&self, behaviour: usize) -> impl Iterator<Item = usize> {
        let own = self.literals.range((behaviour, 0)..(behaviour + 1, 0));
        own.filter(|(_, offered)| **offered).map(|(&(_, label), _)| label)
    }

    pub fn timing(&self, behaviours: &[Behaviour]) -> Timing {
        let moving = self.literals.iter().filter(|(_, offered)| **offered);
        let mut timings = moving
            .filter_map(|(&(behaviour, label), _)| behaviours[behaviour].labels[label].timing);
        timings.next().unwrap_or(IMMEDIATE)
    }

    fn states_of(&self, behaviour: &Behaviour) -> Vec<usize> {
        let restricted = self.states.get(&(behaviour.variable.index())).cloned();
        restricted.unwrap_or_else(|| (0..behaviour.states.len()).collect())
    }
}

/// A part of the state space, with what remains there of the conditions: first the guard's own,
/// then those of the triggers.
struct Case {
    term: Term,
    conditions: Vec<Expr>,
}

pub fn terms(guard: &Guard, behaviours: &[Behaviour], budget: &Budget) -> Result<Vec<Term>> {
    let (mut found, mut tried) = (Vec::new(), 0);
    for variant in guard.reaction.variants()? {
        let triggers = variant.triggers();
        let own = triggers.iter().map(|trigger| &trigger.condition);
        let conditions = [&guard.condition].into_iter().chain(own).map(decide).collect();
        let mut cases = vec![Case { term: Term::default(), conditions }];
        while let Some(case) = cases.pop() {
            tried += case.conditions.len() + case.term.states.len();
            if tried > MAX_LITERALS {
                let message = format!(
                    "the minterms of this guard have more than {MAX_LITERALS} literals, the limit of the translation to SPA"
                );
                return Err(Error::new(Cause::Size, message)
                    .help("mc checks the LARES model itself without enumerating them"));
            }
            budget.check()?;
            let mut offers =
                triggers.iter().zip(&case.conditions[1..]).map(|(one, when)| case.offer(one, when));
            if truth(&case.conditions[0]) == Some(false)
                || holds(&variant, &mut offers) == Some(false)
            {
                continue;
            }
            match case.split(&triggers, behaviours) {
                Some(parts) => cases.extend(parts.into_iter().rev()),
                None if case.term.literals.values().any(|&offered| offered) => {
                    found.push(case.term)
                }
                None => {}
            }
        }
    }
    Ok(found)
}

impl Case {
    /// Whether the trigger is on offer, if that is settled.
    fn offer(&self, trigger: &Trigger, condition: &Expr) -> Option<bool> {
        match (truth(condition), self.term.literals.get(&(trigger.behaviour, trigger.label))) {
            (Some(false), _) | (_, Some(false)) => Some(false),
            (Some(true), Some(true)) => Some(true),
            _ => None,
        }
    }

    /// The cases for the next open question; `None` if there is none.
    fn split(&self, triggers: &[&Trigger], behaviours: &[Behaviour]) -> Option<Vec<Self>> {
        let mut read = BTreeSet::new();
        if let Some(open) = self.conditions.iter().find(|condition| truth(condition).is_none()) {
            open.reads(&mut read);
            return Some(
                read.first().map_or(Vec::new(), |&id| self.by_state(&behaviours[id.index()])),
            );
        }
        let mut named = triggers.iter().zip(&self.conditions[1..]);
        let (trigger, _) =
            named.find(|(trigger, condition)| self.offer(trigger, condition).is_none())?;
        let behaviour = &behaviours[trigger.behaviour];
        let sources: BTreeSet<_> =
            behaviour.labels[trigger.label].transitions.iter().map(|one| one.source).collect();
        let (offering, others) =
            self.term.states_of(behaviour).into_iter().partition(|state| sources.contains(state));
        let sides: [(bool, Vec<usize>); 2] = [(true, offering), (false, others)];
        let case = |(offered, states)| {
            let mut term = self.term.clone();
            term.states.insert(trigger.behaviour, states);
            term.literals.insert((trigger.behaviour, trigger.label), offered);
            Self { term, conditions: self.conditions.clone() }
        };
        Some(sides.into_iter().filter(|(_, states)| !states.is_empty()).map(case).collect())
    }

    /// States that leave the same conditions stay together.
    fn by_state(&self, behaviour: &Behaviour) -> Vec<Self> {
        let mut groups = Vec::<(Vec<Expr>, Vec<usize>)>::new();
        for state in self.term.states_of(behaviour) {
            let value = |id: VarId| (id == behaviour.variable).then(|| Expr::int(state as i64));
            let rest: Vec<Expr> =
                self.conditions.iter().map(|one| decide(&one.substitute(&value))).collect();
            match groups.iter_mut().find(|(known, _)| *known == rest) {
                Some((_, states)) => states.push(state),
                None => groups.push((rest, vec![state])),
            }
        }
        let case = |(conditions, states)| {
            let mut term = self.term.clone();
            term.states.insert(behaviour.variable.index(), states);
            Self { term, conditions }
        };
        groups.into_iter().map(case).collect()
    }
}

/// The formula of a variant in three-valued logic, given the values of its triggers in order.
fn holds(variant: &Reaction, offers: &mut dyn Iterator<Item = Option<bool>>) -> Option<bool> {
    let Reaction::Join(operator, operands) = variant else { return offers.next().flatten() };
    let values: Vec<_> = operands.iter().map(|operand| holds(operand, offers)).collect();
    let least = values.iter().filter(|value| **value == Some(true)).count();
    let most = values.iter().filter(|value| **value != Some(false)).count();
    let (low, high) = match operator {
        Operator::Sync => (values.len(), values.len()),
        Operator::Choose => (1, 1),
        Operator::MaxSync | Operator::Choice => (1, values.len()),
    };
    if most < low || least > high {
        Some(false)
    } else {
        (least >= low && most <= high).then_some(true)
    }
}

fn truth(condition: &Expr) -> Option<bool> {
    condition.value().map(|value| value.truth())
}

/// Settles each k-out-of-n whose open operands no longer matter.
fn decide(condition: &Expr) -> Expr {
    match condition.node() {
        Node::Binary(BinaryOp::LessOrEqual, [needed, count]) => match (range(needed), range(count))
        {
            ((_, most), (least, _)) if most <= least => Expr::bool(true),
            ((least, _), (_, most)) if least > most => Expr::bool(false),
            _ => condition.clone(),
        },
        Node::Binary(op @ (BinaryOp::And | BinaryOp::Or), [a, b]) => {
            Expr::binary(*op, decide(a), decide(b))
        }
        Node::Unary(op, operand) => Expr::unary(*op, decide(operand)),
        _ => condition.clone(),
    }
}

/// Bounds on a count.
fn range(count: &Expr) -> (f64, f64) {
    match count.node() {
        Node::Constant(value) => (value.real(), value.real()),
        Node::Binary(BinaryOp::Add, [a, b]) => {
            let (a, b) = (range(a), range(b));
            (a.0 + b.0, a.1 + b.1)
        }
        Node::If([_, a, b]) => {
            let (a, b) = (range(a), range(b));
            (a.0.min(b.0), a.1.max(b.1))
        }
        _ => (f64::NEG_INFINITY, f64::INFINITY),
    }
}
