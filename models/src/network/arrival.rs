//! Impulses that depend on the state that is entered.
//!
//! An [`ImpulseRule`] sees only the state that is left. So activities are split until, in each
//! state, all moves of one agree on the variables that matter. The new values are then expressions
//! over the old ones.

use std::collections::{BTreeMap, BTreeSet};

use hashbrown::HashSet;

use super::{Activity, Expr, ImpulseRule, Network, Step, Type, VarId};
use crate::budget::Budget;
use crate::error::{Cause, Error, Result};
use crate::syntax::Span;

/// Added to a variable's index, it reads the state that is entered.
const ENTERED: usize = 1 << 30;
/// The parts into which one synchronisation may be split.
const MAX_PARTS: usize = 1 << 14;
/// What a node of an expression takes.
const NODE_BYTES: f64 = 80.0;

/// `expr` in the state that is entered. Its variables must be whole numbers.
pub fn on_arrival(expr: &Expr) -> Expr {
    expr.substitute(&|id| Some(Expr::variable(VarId::new(id.index() | ENTERED), Type::Int)))
}

/// The variable that `id` reads in the state that is entered, if [`on_arrival`] made it.
pub fn entered(id: VarId) -> Option<VarId> {
    id.index().checked_sub(ENTERED).map(VarId::new)
}

/// An impulse whose value may hold parts made by [`on_arrival`].
pub struct Arrival {
    /// An index into [`Network::rewards`].
    pub structure: usize,
    /// The names of the activities that earn it, if not all do.
    pub only: Option<Vec<String>>,
    /// The reward.
    pub value: Expr,
    /// Where it stands.
    pub span: Span,
}

/// Adds `impulses` to a network that has none yet, and no open choices. Parts of an activity keep its name and action.
pub fn add_impulses(network: &mut Network, impulses: &[Arrival], budget: &Budget) -> Result<()> {
    let Some(first) = impulses.first() else { return Ok(()) };
    let read_on_arrival = |impulse: &Arrival| {
        let mut reads = BTreeSet::new();
        impulse.value.reads(&mut reads);
        reads.into_iter().filter_map(entered).collect::<BTreeSet<_>>()
    };
    let each: Vec<_> = impulses.iter().map(read_on_arrival).collect();
    let watched = each.iter().flatten().copied().collect();
    let (mut effects, mut bytes) = (Vec::new(), 0.0);
    for activity in std::mem::take(&mut network.activities) {
        budget.check()?;
        for part in split(&activity.step, &watched).map_err(|error| error.or_at(first.span))? {
            network.activities.push(Activity {
                step: part.step,
                name: activity.name.clone(),
                ..activity
            });
            effects.push(part.effect);
        }
    }
    for (impulse, watched) in impulses.iter().zip(&each) {
        let rule = |activities: Vec<usize>, effect: &Effect| {
            let after =
                |id| Some(effect.get(&id).cloned().unwrap_or(Expr::variable(id, Type::Int)));
            let value = impulse.value.substitute(&|id| after(entered(id)?));
            ImpulseRule { activities, value, span: impulse.span }
        };
        let (mut rules, mut bystanders) = (Vec::new(), Vec::new());
        for (index, (activity, effect)) in network.activities.iter().zip(&effects).enumerate() {
            if impulse.only.as_ref().is_some_and(|names| !names.contains(&activity.name)) {
                continue;
            }
            if effect.keys().any(|id| watched.contains(id)) {
                bytes += NODE_BYTES * f64::from(impulse.value.size());
                budget.reserve("placing transition rewards", bytes)?;
                budget.check()?;
                rules.push(rule(vec![index], effect));
            } else {
                bystanders.push(index);
            }
        }
        rules.push(rule(bystanders, &Effect::new()));
        network.rewards[impulse.structure].impulses.extend(rules);
    }
    Ok(())
}

/// The new values of the watched variables that may change.
type Effect = BTreeMap<VarId, Expr>;

/// Moves that have the same effect in each state.
#[derive(Clone)]
struct Part {
    step: Step,
    effect: Effect,
}

impl Part {
    /// Adds to `effect` that of this part, where it moves.
    fn overlay(&self, effect: &mut Effect) {
        let moves = self.step.enabled();
        for (&id, value) in &self.effect {
            let otherwise = effect.remove(&id).unwrap_or(Expr::variable(id, Type::Int));
            effect.insert(id, Expr::if_else(moves.clone(), value.clone(), otherwise));
        }
    }
}

fn split(step: &Step, watched: &BTreeSet<VarId>) -> Result<Vec<Part>> {
    if step.dependencies().writes.is_disjoint(watched) {
        return Ok(vec![Part { step: step.clone(), effect: Effect::new() }]);
    }
    let each = step.operands().iter().map(|operand| split(operand, watched));
    let each = each.collect::<Result<Vec<_>>>()?;
    match step {
        Step::Command(command) => {
            let updates = command.updates.iter().filter(|one| watched.contains(&one.variable));
            let effect = updates.map(|one| (one.variable, one.value.clone())).collect();
            Ok(vec![Part { step: step.clone(), effect }])
        }
        Step::When(condition, _) => {
            let when = |part: Part| Part {
                step: Step::When(condition.clone(), Box::new(part.step)),
                ..part
            };
            Ok(each.into_iter().flatten().map(when).collect())
        }
        Step::Choice(_) | Step::Distribution(_) => Ok(merge_exclusive(each.concat())),
        Step::Sync(_) | Step::MaxSync(_) => {
            let count = each.iter().fold(1usize, |count, parts| count.saturating_mul(parts.len()));
            if count > MAX_PARTS {
                let message = format!(
                    "a synchronisation has more than {MAX_PARTS} outcomes that transition rewards tell apart, the limit"
                );
                return Err(Error::new(Cause::Size, message));
            }
            Ok((0..count).map(|number| combination(step, &each, number)).collect())
        }
    }
}

/// The synchronisation of one part of `each` operand; the digits of `number` say which.
fn combination(step: &Step, each: &[Vec<Part>], mut number: usize) -> Part {
    let maximal = matches!(step, Step::MaxSync(_));
    let (mut steps, mut conditions, mut effect) = (Vec::new(), Vec::new(), Effect::new());
    for (operand, parts) in step.operands().iter().zip(each) {
        let (digit, part) = (number % parts.len(), &parts[number % parts.len()]);
        number /= parts.len();
        if maximal && parts.len() > 1 {
            // An operand that cannot move stays out once, with its first part.
            let absent = (digit == 0).then(|| !operand.enabled());
            conditions.push(Expr::any([part.step.enabled()].into_iter().chain(absent)));
        }
        if maximal {
            part.overlay(&mut effect)
        } else {
            effect.extend(part.effect.clone())
        }
        steps.push(part.step.clone());
    }
    let step = if maximal {
        Step::When(Expr::all(conditions), Box::new(Step::MaxSync(steps)))
    } else {
        Step::Sync(steps)
    };
    Part { step, effect }
}

/// Joins alternatives that ask for different values of one variable, and so never compete.
fn merge_exclusive(parts: Vec<Part>) -> Vec<Part> {
    // Each member deepens the expression for the effect.
    const MAX_MEMBERS: usize = 64;
    let mut merged = Vec::new();
    let mut groups: Vec<(VarId, HashSet<i64>, Vec<Part>)> = Vec::new();
    for part in parts {
        let Some((variable, value)) = part.step.enabled().pinned().first().copied() else {
            merged.push(part);
            continue;
        };
        let fits = |(own, values, _): &&mut (VarId, HashSet<i64>, _)| {
            *own == variable && !values.contains(&value) && values.len() < MAX_MEMBERS
        };
        match groups.iter_mut().find(fits) {
            Some((_, values, members)) => {
                values.insert(value);
                members.push(part);
            }
            None => groups.push((variable, HashSet::from([value]), vec![part])),
        }
    }
    for (_, _, members) in groups {
        let mut effect = Effect::new();
        members.iter().for_each(|member| member.overlay(&mut effect));
        merged.push(Part {
            step: Step::Choice(members.into_iter().map(|one| one.step).collect()),
            effect,
        });
    }
    merged
}
