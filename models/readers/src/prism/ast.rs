//! A PRISM model as it is written.

use mc_models::syntax::Span;
use mc_models::syntax::ast::{Expr, Name};

use crate::definitions::Definition;

/// The declarations of a file, by kind.
#[derive(Default)]
pub struct File {
    pub definitions: Vec<Definition>,
    pub labels: Vec<(Name, Expr)>,
    pub globals: Vec<Variable>,
    pub modules: Vec<Module>,
    pub rewards: Vec<Rewards>,
    pub inits: Vec<Expr>,
    pub systems: Vec<System>,
}

pub struct Variable {
    pub name: Name,
    pub values: Values,
    pub init: Option<Expr>,
}

pub enum Values {
    Bool,
    Int,
    Range(Expr, Expr),
}

pub struct Module {
    pub name: Name,
    pub content: Content,
}

pub enum Content {
    Own(Body),
    /// Another module, with each first name replaced by the second.
    Copy(Name, Vec<(Name, Name)>),
}

pub struct Body {
    pub variables: Vec<Variable>,
    pub commands: Vec<Command>,
}

/// `[action] guard -> branch + branch;`
pub struct Command {
    pub action: Option<Name>,
    pub guard: Expr,
    pub branches: Vec<Branch>,
    pub span: Span,
}

/// `rate : (x'=1) & (y'=2)`
pub struct Branch {
    pub rate: Option<Expr>,
    pub updates: Vec<(Name, Expr)>,
}

pub struct Rewards {
    pub name: Option<Name>,
    pub items: Vec<RewardItem>,
}

pub struct RewardItem {
    pub earner: Earner,
    pub guard: Expr,
    pub value: Expr,
}

/// What earns a reward.
pub enum Earner {
    State,
    /// The transitions with this action, or those with none.
    Transition(Option<Name>),
}

pub struct System {
    pub name: Option<Name>,
    pub term: Term,
    pub span: Span,
}

/// A process-algebraic expression. Operators apply from left to right.
pub struct Term {
    pub first: Operand,
    pub rest: Vec<Operation>,
}

pub enum Operand {
    Module(Name),
    System(Name),
    Term(Box<Term>),
}

pub enum Operation {
    Parallel(SyncSet, Term),
    Hide(Vec<Name>),
    Rename(Vec<(Name, Name)>),
}

/// The actions on which two processes synchronise.
pub enum SyncSet {
    /// `||`: those that both have.
    Shared,
    /// `|[a,b]|`, and `|||` for none.
    On(Vec<Name>),
}

impl Body {
    /// Every expression in the module.
    pub fn expressions(&self) -> Vec<&Expr> {
        let mut all = Vec::new();
        for variable in &self.variables {
            if let Values::Range(low, high) = &variable.values {
                all.extend([low, high]);
            }
            all.extend(&variable.init);
        }
        for command in &self.commands {
            all.push(&command.guard);
            for branch in &command.branches {
                all.extend(branch.rate.iter().chain(branch.updates.iter().map(|(_, value)| value)));
            }
        }
        all
    }
}
