//! A LARES model as it is written (Riedl 2014, section 2.2).

use mc_models::network::Timing;
use mc_models::syntax::Span;
use mc_models::syntax::ast::{Expr, Name};

use super::reaction::Operator;

/// The forms that LARES adds to expressions. Each is kept as the call of a function whose name
/// nobody can write, so that the common resolver does everything else.
pub mod form {
    /// `AND`: the iterators, then the operands.
    pub const ALL: &str = "AND{}";
    /// `OR`, likewise.
    pub const ANY: &str = "OR{}";
    /// The number of operands that hold, likewise.
    pub const COUNT: &str = "oo{}";
    /// `[condition]` or `[before -> after]`.
    pub const INDICATOR: &str = "[]";
    /// `(i in S, j in T)`: the calls `i(S)` and `j(T)`.
    pub const ITERATORS: &str = "()";
    /// `{a, b}`. Union, intersection and difference are `+`, `*` and `-`.
    pub const SET: &str = "{}";
    /// `{a .. b}`.
    pub const RANGE: &str = "{..}";
}

/// `name` or `name[i, j]`.
#[derive(Clone, Debug)]
pub struct Id {
    pub name: String,
    pub indices: Vec<Expr>,
    pub span: Span,
}

/// A name and its default.
pub type Parameter = (Name, Option<Expr>);

/// A `Behavior`, a `Module` or the `System`.
#[derive(Clone, Debug)]
pub struct Definition {
    pub name: Name,
    pub parameters: Vec<Parameter>,
    pub body: Body,
}

#[derive(Clone, Debug)]
pub enum Body {
    Behaviour(Vec<Expandable<Automaton>>),
    /// The delegates come first, as instances.
    Module(Vec<Expandable<Statement>>),
}

/// A statement, or an `expand` over some.
#[derive(Clone, Debug)]
pub enum Expandable<T> {
    One(T),
    Expand(Expr, Vec<Expandable<T>>),
}

/// A statement of a behaviour.
#[derive(Clone, Debug)]
pub enum Automaton {
    States(Vec<Id>),
    Transitions(Id, Vec<Transition>),
}

#[derive(Clone, Debug)]
pub struct Transition {
    pub label: Option<Id>,
    pub target: Id,
    /// With a rate or a weight, unless that is `?`.
    pub distribution: Option<(Timing, Option<Expr>)>,
    pub span: Span,
}

/// LARES has no priorities.
pub const IMMEDIATE: Timing = Timing::Immediate { priority: 0 };

/// A statement of a module.
#[derive(Clone, Debug)]
pub enum Statement {
    Definition(Definition),
    Instance(Instance),
    Initial(Option<Id>, Vec<Vec<Id>>),
    Condition(Id, Expr),
    Guards(Expr, Vec<Conditional>),
    Forward(Option<Expr>, Id, Vec<Conditional>),
    /// With a time if it is transient.
    Probability(Id, Expr, Option<Expr>),
    Reward(Earned, Id, Expr),
    RewardMeasure(Id, Vec<Expr>, Analysis),
}

#[derive(Clone, Debug)]
pub struct Instance {
    pub name: Id,
    pub definition: Name,
    pub arguments: Vec<(Name, Expr)>,
    pub initially: Option<Id>,
    /// Whether it stands in the list after the colon.
    pub inherited: bool,
}

/// `reactive if condition`.
#[derive(Clone, Debug)]
pub struct Conditional {
    pub reactive: Reactive,
    pub condition: Option<Expr>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum Reactive {
    /// `instance.<label>` or `<label>`.
    Label(Vec<Id>),
    /// An operator, its iterators and its operands.
    Join(Operator, Expr, Vec<Reactive>, Span),
}

/// When a reward is earned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Earned {
    InStates,
    OnTransitions,
}

#[derive(Clone, Debug)]
pub enum Analysis {
    Total,
    Average,
    Discounted(Expr),
}
