//! From a module's variables and commands to domains and steps.

use std::ops::Range;

use mc_models::error::{Error, Errors, Result};
use mc_models::network::compose::Process;
use mc_models::network::{
    Assignment, Command, Domain, Expr, Node, Resolver, Scope, Step, Type, VarId,
};
use mc_models::syntax::Span;
use mc_models::syntax::ast::{Expr as Written, Name};

use super::ast::{self, Branch, Values};
use super::names::Local;
use super::system::timed;

/// The domain and the initial value of a variable.
pub fn domain(variable: &ast::Variable, names: &impl Resolver) -> Result<(Domain, i32)> {
    let whole = |expr: &Written| {
        let value = names.whole(expr)?;
        i32::try_from(value)
            .map_err(|_| Error::at(expr.span, format!("{value} does not fit a variable's 32 bits")))
    };
    let (domain, default) = match &variable.values {
        Values::Bool => (Domain::Bool, 0),
        Values::Int => (Domain::Integer, 0),
        Values::Range(from, to) => match (whole(from)?, whole(to)?) {
            (low, high) if low <= high => (Domain::Range(low, high), low),
            (low, high) => {
                let message = format!("the range [{low}..{high}] is empty");
                return Err(Error::at(from.span.to(to.span), message));
            }
        },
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

/// What the commands of one module may read and write.
pub struct Context<'a> {
    pub names: &'a Local<'a>,
    pub scope: &'a Scope,
    /// The global variables and the module's own.
    pub writable: [Range<VarId>; 2],
}

impl Context<'_> {
    /// The module's behaviour. A faulty command keeps its action, and never moves.
    pub fn process(&self, errors: &Errors) -> Result<Process> {
        let (instance, mut process) = (self.names.instance, Process::default());
        for (number, command) in (1..).zip(&instance.body.commands) {
            let step = errors.note(self.command(command))?.unwrap_or(Step::Choice(Vec::new()));
            match command.action.as_ref().map(|action| &instance.renamed(action).text) {
                Some(action) => process.add(Some(action), [timed(action.clone(), step)]),
                None => {
                    let name = format!("{} command {number}", instance.name.text);
                    process.add(None, [timed(name, step)]);
                }
            }
        }
        Ok(process)
    }

    fn command(&self, command: &ast::Command) -> Result<Step> {
        let guard = self.names.condition(&command.guard)?;
        if let [only] = &command.branches[..] {
            return self.branch(guard, only, command.span);
        }
        let branch = |branch| self.branch(Expr::bool(true), branch, command.span);
        let branches = command.branches.iter().map(branch).collect::<Result<_>>()?;
        Ok(Step::When(guard, Box::new(Step::Choice(branches))))
    }

    fn branch(&self, guard: Expr, branch: &Branch, span: Span) -> Result<Step> {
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
        Ok(Step::Command(Command { guard, weight, updates, span }))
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
