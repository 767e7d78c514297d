//! A PRISM model as it is written.

use mc_models::syntax::Span;
use mc_models::syntax::ast::{Expr, Name};

use crate::definitions::Definition;

/// The declarations of a file, by kind.
#[derive(Default)]
pub struct File {
    /// Whether its type is `ma`.
    pub is_automaton: bool,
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
    /// Whether it starts with Storm's `<action>`, so that it has rates in any type of model.
    pub is_markovian: bool,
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

impl File {
    /// The modules that are no copies.
    pub fn bodies(&self) -> impl Iterator<Item = &Body> {
        self.modules.iter().filter_map(|module| match &module.content {
            Content::Own(body) => Some(body),
            Content::Copy(..) => None,
        })
    }

    /// Every expression in the file.
    pub fn expressions(&self) -> Vec<&Expr> {
        let mut all: Vec<_> = self.bodies().flat_map(Body::expressions).collect();
        all.extend(self.definitions.iter().filter_map(|definition| definition.parts().1));
        all.extend(self.labels.iter().map(|(_, condition)| condition).chain(&self.inits));
        all.extend(self.globals.iter().flat_map(Variable::expressions));
        let items = self.rewards.iter().flat_map(|rewards| &rewards.items);
        all.extend(items.flat_map(|item| [&item.guard, &item.value]));
        all
    }
}

impl Variable {
    fn expressions(&self) -> Vec<&Expr> {
        let mut all = Vec::new();
        if let Values::Range(low, high) = &self.values {
            all.extend([low, high]);
        }
        all.extend(&self.init);
        all
    }
}

impl Body {
    /// Every expression in the module.
    pub fn expressions(&self) -> Vec<&Expr> {
        let mut all: Vec<_> = self.variables.iter().flat_map(Variable::expressions).collect();
        for command in &self.commands {
            all.push(&command.guard);
            for branch in &command.branches {
                all.extend(branch.rate.iter().chain(branch.updates.iter().map(|(_, value)| value)));
            }
        }
        all
    }
}
