//! A multi-formalism model as it is written.

use mc_models::syntax::Span;
use mc_models::syntax::ast::{Expr, Name};

use crate::definitions::Definition;
use crate::gspn::ast::{Earning, Net};
use crate::{Measure, spa};

/// A whole file.
#[derive(Default)]
pub struct File {
    pub common: Declarations,
    pub submodels: Vec<Submodel>,
    pub system: Option<Term>,
    pub performance: Vec<Performance>,
    pub measures: Vec<Measure>,
}

/// What both a file and a chart may declare.
#[derive(Default)]
pub struct Declarations {
    pub definitions: Vec<Definition>,
    pub variables: Vec<Variable>,
    pub labels: Vec<(Name, Expr)>,
    pub earnings: Vec<Earning>,
}

/// `var NAME [: LOW..HIGH] [= INITIAL]`.
pub struct Variable {
    pub name: Name,
    pub range: Option<(Expr, Expr)>,
    pub initial: Option<Expr>,
}

/// A performance variable: the sum of some reward structures.
pub struct Performance {
    pub name: Name,
    pub terms: Vec<Name>,
}

pub struct Submodel {
    pub name: Name,
    pub parameters: Vec<Name>,
    pub body: Body,
}

pub enum Body {
    Net(Net),
    Algebra(spa::ast::Specification),
    Chart(Chart),
}

/// A state chart, or a stochastic automaton.
#[derive(Default)]
pub struct Chart {
    pub common: Declarations,
    pub states: Vec<Name>,
    pub initial: Option<Name>,
    pub decisions: Vec<Name>,
    pub edges: Vec<Edge>,
}

/// `SOURCE, ... -> TARGET` with its clauses.
pub struct Edge {
    pub sources: Vec<Name>,
    pub target: Name,
    pub firing: Firing,
    pub action: Option<Name>,
    pub guards: Vec<Expr>,
    pub updates: Vec<(Name, Expr)>,
    pub span: Span,
}

impl Edge {
    /// Whether it leaves a decision.
    pub fn is_branch(&self) -> bool {
        matches!(self.firing, Firing::Probability(_) | Firing::Otherwise)
    }
}

/// When an edge is taken.
#[derive(Clone)]
pub enum Firing {
    Rate(Expr),
    /// At once, with a weight unless that is `?`, and perhaps a priority.
    Weight(Option<Expr>, Option<Expr>),
    /// With this share of the moves into a decision.
    Probability(Expr),
    /// With the share that the other branches leave.
    Otherwise,
}

/// A composition of instances.
pub enum Term {
    Instance(Instance),
    /// A term, then others with the actions on which each meets all before it.
    Parallel(Box<Term>, Vec<(Vec<SyncAction>, Term)>),
}

/// `[COUNT *] [NAME :] SUBMODEL [(ARGUMENT, ...)]`.
pub struct Instance {
    pub count: Option<Expr>,
    pub name: Option<Name>,
    pub submodel: Name,
    pub arguments: Vec<Expr>,
}

/// An action that two sides take together.
pub struct SyncAction {
    pub action: Name,
    /// Whether the joint value is a `rate` rather than a `weight`, and that value.
    pub joint: Option<(bool, Expr)>,
}
