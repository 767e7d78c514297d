//! The lines of an `.mrm` file.

use mc_models::syntax::Span;
use mc_models::syntax::ast::{Expr, Name};

use crate::definitions::Definition;

/// A line that is neither a state nor a transition.
#[derive(Clone)]
pub enum Declaration {
    /// `const N = 3`, `formula free = N - queue`.
    Definition(Definition),
    /// `variables queue, up: bool`; the flag marks the Boolean ones.
    Variables(Vec<(Name, bool)>),
    /// `rewards energy, cost`.
    Rewards(Vec<Structure>),
    /// `labels up, down`.
    Labels(Vec<Name>),
    /// `actions fail, repair`.
    Actions(Vec<Name>),
    /// `initial a 0.5, b 0.5`.
    Initial(Vec<(Name, Option<Expr>)>),
}

/// `NAME [initially EXPR] [averaged]`.
#[derive(Clone)]
pub struct Structure {
    pub name: Name,
    pub initially: Option<Expr>,
    pub averaged: bool,
}

/// `state NAME ...`.
pub struct State {
    pub name: Name,
    pub clauses: Vec<StateClause>,
}

/// What may follow the name of a state.
#[derive(Clone)]
pub enum StateClause {
    Reward(Earning),
    Labels(Vec<Name>),
    Values(Vec<Expr>, Span),
}

/// `SOURCE -> TARGET ...`.
pub struct Transition {
    pub source: Name,
    pub target: Name,
    pub clauses: Vec<TransitionClause>,
}

/// What may follow the target of a transition.
#[derive(Clone)]
pub enum TransitionClause {
    Rate(Expr),
    Action(Name),
    Impulse(Earning),
}

/// `[{STRUCTURE}] EXPR`, after `reward` or `impulse`.
#[derive(Clone)]
pub struct Earning {
    /// The name or the position of the reward structure; the first if it is left out.
    pub structure: Option<Name>,
    pub value: Expr,
}
