//! A model whose parameters, conditions and forwards are resolved: the thesis's LARES-BASE. Both
//! semantics start from it.

use indexmap::IndexMap;
use mc_models::network::{Expr, Scope, Value};
use mc_models::syntax::Span;

use super::behaviour::Behaviour;
use super::reaction::Reaction;
use crate::Measure;

/// An instantiated LARES model.
#[derive(Debug, Default)]
pub struct System {
    /// The instance tree in preorder, so the system comes first.
    pub instances: Vec<Instance>,
    pub behaviours: Vec<Behaviour>,
    /// The initial state of each behaviour.
    pub start: Vec<usize>,
    pub guards: Vec<Guard>,
    /// The system's parameters, and the conditions and states as labels with their paths.
    pub scope: Scope,
    pub rewards: IndexMap<String, Reward>,
    pub measures: Vec<Measure>,
}

/// A node of the instance tree.
#[derive(Debug)]
pub struct Instance {
    /// Its name within its parent.
    pub name: String,
    pub definition: String,
    pub parameters: Vec<(String, Value)>,
    pub children: Vec<usize>,
    pub inherited: bool,
    /// The behaviour, if it is one.
    pub behaviour: Option<usize>,
}

/// One conditional reactive of a `guards` statement.
#[derive(Debug)]
pub struct Guard {
    pub condition: Expr,
    pub reaction: Reaction,
    /// The path of the first label that it names.
    pub action: String,
    pub span: Span,
}

/// A reward structure.
#[derive(Clone, Debug, Default)]
pub struct Reward {
    pub rate: Option<Expr>,
    /// It may read the state that is entered.
    pub impulse: Option<Expr>,
    pub span: Span,
}

/// `name` inside the instance at `path`. What the system declares needs no path.
pub fn qualified(path: &str, name: &str) -> String {
    if path.is_empty() { name.to_owned() } else { format!("{path}.{name}") }
}
