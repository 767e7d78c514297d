//! A MIOA specification as it is written.

use mc_models::syntax::Span;
use mc_models::syntax::ast::{Expr, Kind, Name};

use crate::Measure;
use crate::definitions::Definition;

/// The declarations of a file, by kind.
#[derive(Default)]
pub struct Specification {
    pub constants: Vec<Definition>,
    pub types: Vec<(Name, Type)>,
    pub datatypes: Vec<Datatype>,
    pub automata: Vec<Automaton>,
    pub compositions: Vec<Composition>,
    /// The hidden outputs of the automaton or composition of this name.
    pub hidings: Vec<(Name, Vec<Selector>)>,
    pub labels: Vec<Label>,
    pub rewards: Vec<Reward>,
    pub measures: Vec<Measure>,
}

#[derive(Clone)]
pub enum Type {
    Bool,
    Int,
    Nat,
    Real,
    /// A range, some symbols, or the name of a type.
    Set(Set),
    /// A set without parts stands for the indices that `create` gives the initial value.
    Array(Set, Box<Type>),
    Queue(Expr, Box<Type>),
}

/// A union of values.
#[derive(Clone)]
pub struct Set {
    pub parts: Vec<Part>,
    pub span: Span,
}

#[derive(Clone)]
pub enum Part {
    /// `{idle, disk[1..N]}`.
    Symbols(Vec<(Name, Option<(Expr, Expr)>)>),
    /// `1..N`.
    Between(Expr, Expr),
    /// The name of a type, or a value.
    One(Expr),
}

pub struct Datatype {
    pub name: Name,
    /// Each with the types of its arguments and of its result.
    pub functions: Vec<(Name, Vec<Type>, Type)>,
    pub axioms: Vec<Axiom>,
}

/// `condition -> left = right`. Without a right side, the left one is undefined.
#[derive(Clone)]
pub struct Axiom {
    pub condition: Option<Expr>,
    pub left: Expr,
    pub right: Option<Expr>,
}

pub struct Automaton {
    pub name: Name,
    /// There is one copy for each value of the parameter.
    pub parameter: Option<(Name, Set)>,
    pub signature: Vec<Declared>,
    pub variables: Vec<(Name, Type, Expr)>,
    pub rules: Vec<Rule>,
}

pub struct Composition {
    pub name: Name,
    pub signature: Vec<Declared>,
    pub parts: Vec<Name>,
}

/// The part that an action plays for an automaton.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Direction {
    /// It happens when another automaton outputs it.
    Input,
    /// It happens at once, and all that have it as an input take part.
    Output,
    /// It happens at once, and no other automaton takes part.
    Internal,
    /// It happens after an exponential time, and no other automaton takes part.
    Delay,
}

/// An entry of a signature.
#[derive(Clone)]
pub struct Declared {
    pub direction: Direction,
    pub actions: Selector,
    pub rate: Option<Expr>,
}

/// Some of the actions of one name.
#[derive(Clone)]
pub struct Selector {
    pub name: Name,
    /// Each is `set`, `name`, `name: set` or `count: Int`.
    pub indices: Vec<(Set, Option<Set>)>,
}

/// What the paper calls a transition.
#[derive(Clone)]
pub struct Rule {
    pub direction: Direction,
    pub actions: Selector,
    pub rate: Option<Expr>,
    pub precondition: Option<Expr>,
    pub effect: Vec<Statement>,
}

#[derive(Clone)]
pub enum Statement {
    Assign(Expr, Expr),
    /// `insert(x, queue)` or `remove(queue)`, which change the queue.
    Update(Expr),
    Let(Name, Expr),
    /// The first block whose condition holds, or else the last.
    If(Vec<(Expr, Vec<Statement>)>, Vec<Statement>),
    While(Expr, Vec<Statement>),
    For(Name, Set, Vec<Statement>),
}

pub struct Label {
    pub name: Name,
    /// There is one label for each value of the parameter.
    pub parameter: Option<(Name, Set)>,
    pub condition: Expr,
}

pub struct Reward {
    pub name: Name,
    pub value: Expr,
    /// The actions that earn it; without any it is earned per unit of time.
    pub actions: Vec<Selector>,
}

impl Automaton {
    /// The values that its effects assign to `variable` as a whole.
    pub fn assigned_to(&self, variable: &str) -> Vec<&Expr> {
        let mut open: Vec<&Statement> = self.rules.iter().flat_map(|rule| &rule.effect).collect();
        let mut values = Vec::new();
        while let Some(statement) = open.pop() {
            match statement {
                Statement::Assign(Expr { kind: Kind::Name(name), .. }, value)
                    if name == variable =>
                {
                    values.push(value)
                }
                Statement::If(arms, otherwise) => {
                    open.extend(arms.iter().flat_map(|(_, block)| block).chain(otherwise))
                }
                Statement::While(_, body) | Statement::For(_, _, body) => open.extend(body),
                _ => {}
            }
        }
        values
    }
}

impl Set {
    /// The expression that the set consists of, if it is only that.
    pub fn single(&self) -> Option<&Expr> {
        match &self.parts[..] {
            [Part::One(expr)] => Some(expr),
            _ => None,
        }
    }
}
