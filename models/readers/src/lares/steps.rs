//! Reactions as steps, which the explorer evaluates in the state at hand (Riedl 2014, 3.4.3).
//!
//! The thesis enumerates the minterms of a variant. Only one of them can hold in a state, and it
//! moves exactly the labels on offer: so a variant is its formula as a condition on a maximal
//! synchronisation of the behaviours. Where the operators already mean that, they are kept.

use indexmap::IndexMap;
use mc_models::error::Result;
use mc_models::network::{Assignment, BinaryOp, Command, Expr, Step, Timing};
use mc_models::syntax::Span;

use super::ast::IMMEDIATE;
use super::behaviour::{Behaviour, Transition};
use super::interface::indicator;
use super::reaction::{Operator, Reaction, Trigger};
use crate::spa::choices;

/// The command that takes `transition`.
pub fn command(behaviour: &Behaviour, transition: &Transition) -> Command {
    let value = Expr::int(transition.target as i64);
    Command {
        guard: behaviour.is_in(transition.source),
        weight: if transition.is_open { choices::mark() } else { Expr::real(transition.value) },
        updates: vec![Assignment { variable: behaviour.variable, value }],
        span: transition.span,
    }
}

/// `step` where `condition` holds.
pub fn when(condition: Expr, step: Step) -> Step {
    if condition == Expr::bool(true) { step } else { Step::When(condition, Box::new(step)) }
}

/// Lowers the reaction of one guard.
pub struct Steps<'a> {
    pub behaviours: &'a [Behaviour],
    /// The guard, which is blamed for its moves.
    pub span: Span,
}

impl Steps<'_> {
    /// The moves of `reaction` by timing: timed where a timed label is on offer, otherwise immediate.
    pub fn by_timing(&self, reaction: &Reaction) -> Result<Vec<(Timing, Step)>> {
        let mut all = Vec::new();
        if reaction.triggers().is_empty() {
            return Ok(all);
        }
        if let Reaction::Join(Operator::Choice, choices) = reaction {
            for choice in choices {
                all.extend(self.by_timing(choice)?);
            }
        } else if reaction.first(Timing::Timed).is_none() {
            all.push((IMMEDIATE, self.satisfied(reaction)?));
        } else if reaction.is_surely_timed() {
            all.push((Timing::Timed, self.satisfied(reaction)?));
        } else {
            for variant in reaction.variants()? {
                let timed =
                    variant.triggers().into_iter().filter(|one| one.timing == Some(Timing::Timed));
                let timed = Expr::any(timed.map(|trigger| self.on_offer(trigger)));
                let step = self.satisfied(&variant)?;
                all.push((Timing::Timed, when(timed.clone(), step.clone())));
                all.push((IMMEDIATE, when(!timed, step)));
            }
        }
        Ok(all)
    }

    /// The moves of the variants that hold.
    fn satisfied(&self, reaction: &Reaction) -> Result<Step> {
        let Reaction::Join(operator, operands) = reaction else {
            return Ok(self.offered(reaction));
        };
        let each = || operands.iter().map(|one| self.satisfied(one)).collect::<Result<Vec<_>>>();
        Ok(match operator {
            Operator::Choice => Step::Choice(each()?),
            _ if !reaction.has_choice() && reaction.is_eager() => self.offered(reaction),
            Operator::Sync if reaction.is_disjoint() => Step::Sync(each()?),
            Operator::MaxSync | Operator::Choose
                if reaction.has_choice() && reaction.is_disjoint() =>
            {
                let operands = operands.iter().map(|operand| self.outcomes(operand));
                some_hold(*operator, &operands.collect::<Result<Vec<_>>>()?)
            }
            _ => {
                let variants = reaction.variants()?;
                Step::Choice(
                    variants.iter().map(|one| when(self.holds(one), self.offered(one))).collect(),
                )
            }
        })
    }

    /// Every behaviour takes one of its transitions whose label `variant` names, if it has one.
    fn offered(&self, variant: &Reaction) -> Step {
        let mut named = IndexMap::<usize, IndexMap<usize, Vec<Expr>>>::new();
        for trigger in variant.triggers() {
            let conditions = named.entry(trigger.behaviour).or_default().entry(trigger.label);
            conditions.or_default().push(trigger.condition.clone());
        }
        let choice = |(behaviour, labels): (usize, IndexMap<usize, Vec<Expr>>)| {
            let behaviour = &self.behaviours[behaviour];
            let mut commands = Vec::new();
            for (label, conditions) in labels {
                let condition = Expr::any(conditions);
                commands.extend(behaviour.labels[label].transitions.iter().map(|transition| {
                    let own = command(behaviour, transition);
                    let guard = Expr::all([own.guard, condition.clone()]);
                    Step::Command(Command { guard, span: self.span, ..own })
                }));
            }
            joined(Step::Choice, commands)
        };
        joined(Step::MaxSync, named.into_iter().map(choice).collect())
    }

    fn on_offer(&self, trigger: &Trigger) -> Expr {
        let behaviour = &self.behaviours[trigger.behaviour];
        let transitions = &behaviour.labels[trigger.label].transitions;
        let sources = Expr::any(transitions.iter().map(|one| behaviour.is_in(one.source)));
        Expr::all([trigger.condition.clone(), sources])
    }

    /// The formula of a variant.
    fn holds(&self, variant: &Reaction) -> Expr {
        let each = variant.operands().iter().map(|operand| self.holds(operand));
        match variant {
            Reaction::Trigger(trigger) => self.on_offer(trigger),
            Reaction::Join(Operator::Sync, _) => Expr::all(each),
            Reaction::Join(Operator::Choose, _) => {
                Expr::binary(BinaryOp::Equal, Expr::sum(each.map(indicator)), Expr::int(1))
            }
            Reaction::Join(..) => Expr::any(each),
        }
    }

    fn outcomes(&self, operand: &Reaction) -> Result<Outcomes> {
        let (mut failing, mut idle) = (Vec::new(), Vec::new());
        for variant in operand.variants()? {
            let offered = self.offered(&variant);
            idle.push(indicator(!offered.enabled()));
            if !variant.is_eager() {
                failing.push(when(!self.holds(&variant), offered));
            }
        }
        // The variants that offer nothing are one move, so that they do not multiply.
        let (guard, weight) = (Expr::bool(true), Expr::sum(idle));
        failing.push(Step::Command(Command {
            guard,
            weight,
            updates: Vec::new(),
            span: self.span,
        }));
        Ok(Outcomes { holding: self.satisfied(operand)?, failing: joined(Step::Choice, failing) })
    }
}

/// What the variants of an operand add to a move.
struct Outcomes {
    holding: Step,
    failing: Step,
}

/// `maxsync` or `choose` over operands with choices, by halves instead of by variants.
fn some_hold(operator: Operator, operands: &[Outcomes]) -> Step {
    if let [only] = operands {
        return only.holding.clone();
    }
    let none = |half: &[Outcomes]| Step::Sync(half.iter().map(|one| one.failing.clone()).collect());
    let either = |one: &Outcomes| Step::Choice(vec![one.holding.clone(), one.failing.clone()]);
    let (left, right) = operands.split_at(operands.len() / 2);
    let rest = match operator {
        Operator::Choose => none(right),
        _ => Step::Sync(right.iter().map(either).collect()),
    };
    Step::Choice(vec![
        Step::Sync(vec![some_hold(operator, left), rest]),
        Step::Sync(vec![none(left), some_hold(operator, right)]),
    ])
}

fn joined(operator: fn(Vec<Step>) -> Step, mut steps: Vec<Step>) -> Step {
    if steps.len() == 1 { steps.remove(0) } else { operator(steps) }
}
