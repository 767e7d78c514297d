//! From a module's variables and commands to domains and steps.

use std::ops::Range;

use mc_models::error::{Error, Errors, Result};
use mc_models::network::compose::Process;
use mc_models::network::{
    Activity, Assignment, BinaryOp, Callback, Command, Domain, Expr, Function, Node, Resolver,
    Scope, Step, Timing, Type, VarId,
};
use mc_models::syntax::Span;
use mc_models::syntax::ast::{Expr as Written, Name};

use super::ast::{self, Branch, Values};
use super::names::Local;

/// By how much the probabilities of a command may miss 1, as in PRISM.
const ROUND_OFF: f64 = 1e-5;

/// The domain and the initial value of a variable.
pub fn domain(variable: &ast::Variable, names: &impl Resolver) -> Result<(Domain, i32)> {
    let whole = |expr: &Written| {
        let value = names.whole(expr)?;
        i32::try_from(value)
            .map_err(|_| Error::at(expr.span, format!("{value} does not fit a variable's 32 bits")))
    };
    let domain = match &variable.values {
        Values::Bool => Domain::Bool,
        Values::Int => Domain::Integer,
        Values::Range(from, to) => range(from, to, names)?,
    };
    let default = match (&variable.values, &variable.init) {
        (Values::Range(from, _), None) => whole(from)?,
        _ => 0,
    };
    let Some(init) = &variable.init else { return Ok((domain, default)) };
    let initial = match domain {
        Domain::Bool => names.condition(init).and(names.constant(init))?.truth().into(),
        _ => whole(init)?,
    };
    let (low, high) = domain.bounds();
    if !(low..=high).contains(&initial) {
        let message = format!("the initial value {initial} is outside the range [{low}..{high}]");
        return Err(Error::at(init.span, message));
    }
    Ok((domain, initial))
}

/// An end beyond 32 bits is a way to write that there is none.
fn range(from: &Written, to: &Written, names: &impl Resolver) -> Result<Domain> {
    let end = |expr| match names.real(expr)? {
        beyond if beyond.abs() > f64::from(u32::MAX) => Ok(beyond as i64),
        _ => names.whole(expr),
    };
    let (low, high, span) = (end(from)?, end(to)?, from.span.to(to.span));
    if low > high {
        return Err(Error::at(span, format!("the range [{low}..{high}] is empty")));
    }
    let (least, most) = (i64::from(i32::MIN), i64::from(i32::MAX));
    match (low, high) {
        _ if low > most || high < least => {
            Err(Error::at(span, "no value of this range fits a variable's 32 bits"))
        }
        (0, _) if high > most => Ok(Domain::Natural),
        _ if low <= least && high > most => Ok(Domain::Integer),
        _ => Ok(Domain::Range(low.max(least) as i32, high.min(most) as i32)),
    }
}

/// What the commands of one module may read and write.
pub struct Context<'a> {
    pub names: &'a Local<'a>,
    pub scope: &'a Scope,
    /// The global variables and the module's own.
    pub writable: [Range<VarId>; 2],
    /// Whether commands in square brackets are immediate, and have probabilities.
    pub is_automaton: bool,
}

impl Context<'_> {
    /// The module's behaviour. A faulty command keeps its action, and never moves.
    pub fn process(&self, errors: &Errors) -> Result<Process> {
        let (instance, mut process) = (self.names.instance, Process::default());
        for (number, command) in (1..).zip(&instance.body.commands) {
            let timing = match self.is_automaton && !command.is_markovian {
                true => Timing::Immediate { priority: 1 },
                false => Timing::Timed,
            };
            let step =
                errors.note(self.command(command, timing))?.unwrap_or(Step::Choice(Vec::new()));
            let action = command.action.as_ref().map(|action| &*instance.renamed(action).text);
            let name = action
                .map_or_else(|| format!("{} command {number}", instance.name.text), String::from);
            process.add(action, [Activity { name, action: None, timing, step }]);
        }
        Ok(process)
    }

    fn command(&self, command: &ast::Command, timing: Timing) -> Result<Step> {
        let mut guard = self.names.condition(&command.guard)?;
        let branch = |branch| self.branch(branch, command.span);
        let mut branches: Vec<Command> =
            command.branches.iter().map(branch).collect::<Result<_>>()?;
        if timing != Timing::Timed {
            guard = Expr::all([guard, add_up_to_one(&branches, command.span)]);
        }
        if branches.len() == 1 {
            return Ok(Step::Command(Command { guard, ..branches.remove(0) }));
        }
        let steps = branches.into_iter().map(Step::Command).collect();
        let join = if timing == Timing::Timed { Step::Choice } else { Step::Distribution };
        Ok(Step::When(guard, Box::new(join(steps))))
    }

    fn branch(&self, branch: &Branch, span: Span) -> Result<Command> {
        let weight =
            branch.rate.as_ref().map_or(Ok(Expr::int(1)), |rate| self.names.number(rate))?;
        let mut updates: Vec<Assignment> = Vec::new();
        for (name, value) in &branch.updates {
            let (variable, ty) = self.target(name)?;
            if updates.iter().any(|earlier| earlier.variable == variable) {
                return Err(Error::at(name.span, format!("`{}` is updated twice", name.text)));
            }
            // A quotient is real by its type, but will do wherever its value is whole.
            let value = self.names.typed(value, if ty == Type::Int { Type::Real } else { ty })?;
            updates.push(Assignment { variable, value });
        }
        Ok(Command { guard: Expr::bool(true), weight, updates, span })
    }

    fn target(&self, written: &Name) -> Result<(VarId, Type)> {
        let (name, module) = (self.names.instance.renamed(written), &self.names.instance.name.text);
        let meaning = self.scope.name(&name.text, name.span)?;
        // Variables are the first names in the scope; a formula may stand for one, but is none.
        let position = self.scope.names.get_index_of(&name.text);
        let objection = match *meaning.node() {
            Node::Variable(id) if position == Some(id.index()) => {
                if self.writable.iter().any(|range| range.contains(&id)) {
                    return Ok((id, meaning.ty()));
                }
                "belongs to another module"
            }
            _ => "is not a variable",
        };
        let message = format!("`{module}` cannot update `{}`, which {objection}", name.text);
        Err(Error::at(written.span, message))
    }
}

/// A condition that is an error wherever the weights of `branches` are no distribution.
fn add_up_to_one(branches: &[Command], span: Span) -> Expr {
    let total = Expr::sum(branches.iter().map(|branch| branch.weight.clone()));
    let excess = Expr::binary(BinaryOp::Subtract, total.clone(), Expr::int(1));
    let distance = Expr::call(Function::Abs, vec![excess]);
    let explain = move |state: &[i32]| {
        let total = total.eval(state).map_or(f64::NAN, |total| total.real());
        Error::at(span, format!("the probabilities add up to {total}, not to 1"))
            .help("in an `ma`, a command with rates starts with `<>`")
    };
    let misses = Expr::binary(BinaryOp::Greater, distance, Expr::real(ROUND_OFF));
    Expr::unless(misses, Callback::new(explain))
}
