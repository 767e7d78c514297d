//! What an activity does: guarded commands, combined by choice and synchronisation.
//!
//! Synchronisation stays a tree. Its products are formed in the state at hand, from the operands
//! that are enabled there, and never enumerated beforehand.

use std::collections::BTreeSet;

use super::{BinaryOp, Callback, Expr, Node, Type, Value, VarId};
use crate::syntax::Span;

/// `variable := value`, evaluated in the state that is left.
#[derive(Clone, Debug)]
pub struct Assignment {
    /// The variable that changes.
    pub variable: VarId,
    /// Its new value.
    pub value: Expr,
}

impl Assignment {
    /// The same as assignments to single variables: itself, unless it has a [`Node::Effect`].
    pub fn singly(&self) -> Vec<Assignment> {
        let Node::Effect(effect) = self.value.node() else { return vec![self.clone()] };
        let single = |(index, &variable): (usize, &VarId)| {
            let all = effect.values.clone();
            let own = Callback::new(move |state| Ok(Value::Int(all.call(state)?[index].into())));
            Assignment { variable, value: Expr::interpreted(Type::Int, effect.reads.clone(), own) }
        };
        effect.writes.iter().enumerate().map(single).collect()
    }
}

/// One possible move.
#[derive(Clone, Debug)]
pub struct Command {
    /// When the move is possible.
    pub guard: Expr,
    /// The rate of a timed move or the weight of an immediate one. Zero means no move.
    pub weight: Expr,
    /// Simultaneous assignments.
    pub updates: Vec<Assignment>,
    /// Where the command stands in the network's source.
    pub span: Span,
}

/// A set of moves in each state.
#[derive(Clone, Debug)]
pub enum Step {
    /// One move or none.
    Command(Command),
    /// The moves of the operand, where the condition holds.
    When(Expr, Box<Step>),
    /// The moves of all operands.
    Choice(Vec<Step>),
    /// Like `Choice`, but where [choices are open](super::Choices::Open), the weights decide among
    /// these moves and no scheduler does.
    Distribution(Vec<Step>),
    /// One move of every operand at once: weights multiply and updates join. It is an error if two
    /// of them give one variable different values.
    Sync(Vec<Step>),
    /// Like `Sync`, over those operands that have a move, of which there must be one.
    MaxSync(Vec<Step>),
}

impl Step {
    /// The direct operands.
    pub fn operands(&self) -> &[Step] {
        match self {
            Step::Command(_) => &[],
            Step::When(_, step) => std::slice::from_ref(step),
            Step::Choice(steps)
            | Step::Distribution(steps)
            | Step::Sync(steps)
            | Step::MaxSync(steps) => steps,
        }
    }

    /// How deep steps lie inside each other; 0 for a command.
    pub fn depth(&self) -> usize {
        self.operands().iter().map(|operand| operand.depth() + 1).max().unwrap_or(0)
    }

    /// The number of steps that it consists of.
    pub fn size(&self) -> usize {
        1 + self.operands().iter().map(Step::size).sum::<usize>()
    }

    /// One move of each of `steps` at once. Those that are synchronisations themselves are spliced in.
    pub fn sync(steps: impl IntoIterator<Item = Step>) -> Step {
        let mut operands = Vec::new();
        for step in steps {
            match step {
                Step::Sync(inner) if operands.is_empty() => operands = inner,
                Step::Sync(inner) => operands.extend(inner),
                _ => operands.push(step),
            }
        }
        Step::Sync(operands)
    }

    /// The moves of all `steps`.
    pub fn choice(mut steps: Vec<Step>) -> Step {
        if steps.len() == 1 { steps.remove(0) } else { Step::Choice(steps) }
    }

    /// Whether the evaluator of a language decides on a part of it.
    pub fn is_interpreted(&self) -> bool {
        let own = match self {
            Step::Command(Command { guard, weight, updates, .. }) => {
                let values = updates.iter().map(|update| &update.value);
                [guard, weight].into_iter().chain(values).any(Expr::is_interpreted)
            }
            Step::When(condition, _) => condition.is_interpreted(),
            _ => false,
        };
        own || self.operands().iter().any(Step::is_interpreted)
    }

    /// The condition under which the step has a move.
    pub fn enabled(&self) -> Expr {
        let operands = self.operands().iter().map(Step::enabled);
        match self {
            Step::Command(command) => {
                let moves = Expr::binary(BinaryOp::NotEqual, command.weight.clone(), Expr::int(0));
                Expr::all([command.guard.clone(), moves])
            }
            Step::When(condition, _) => Expr::all([condition.clone()].into_iter().chain(operands)),
            Step::Sync(_) => Expr::all(operands),
            Step::Choice(_) | Step::Distribution(_) | Step::MaxSync(_) => Expr::any(operands),
        }
    }

    /// The same step with its expressions rewritten and its assigned variables renumbered.
    #[must_use]
    pub fn rewritten(
        &self,
        expr: &dyn Fn(&Expr) -> Expr,
        variable: &dyn Fn(VarId) -> VarId,
    ) -> Step {
        let operands =
            || self.operands().iter().map(|step| step.rewritten(expr, variable)).collect();
        match self {
            Step::Command(Command { guard, weight, updates, span }) => {
                let update = |old: &Assignment| Assignment {
                    variable: variable(old.variable),
                    value: expr(&old.value),
                };
                let updates = updates.iter().map(update).collect();
                Step::Command(Command {
                    guard: expr(guard),
                    weight: expr(weight),
                    updates,
                    span: *span,
                })
            }
            Step::When(condition, step) => {
                Step::When(expr(condition), step.rewritten(expr, variable).into())
            }
            Step::Choice(_) => Step::Choice(operands()),
            Step::Distribution(_) => Step::Distribution(operands()),
            Step::Sync(_) => Step::Sync(operands()),
            Step::MaxSync(_) => Step::MaxSync(operands()),
        }
    }

    /// The variables that the step depends on (Lampka & Siegle, section 3.1).
    pub fn dependencies(&self) -> Dependencies {
        let mut found = Dependencies::default();
        self.collect(&mut found);
        found
    }

    fn collect(&self, found: &mut Dependencies) {
        match self {
            Step::Command(command) => {
                command.guard.reads(&mut found.reads);
                command.weight.reads(&mut found.reads);
                for update in &command.updates {
                    update.value.reads(&mut found.reads);
                    found.writes.insert(update.variable);
                    if let Node::Effect(effect) = update.value.node() {
                        found.writes.extend(&effect.writes);
                    }
                }
            }
            Step::When(condition, _) => condition.reads(&mut found.reads),
            _ => {}
        }
        for operand in self.operands() {
            operand.collect(found);
        }
    }
}

/// The dependent variables of a step. All others neither influence it nor change by it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Dependencies {
    /// Variables in guards, weights and the right sides of updates.
    pub reads: BTreeSet<VarId>,
    /// Variables that are assigned.
    pub writes: BTreeSet<VarId>,
}
