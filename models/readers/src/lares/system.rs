//! A model whose parameters, conditions and forwards are resolved: the thesis's LARES-BASE. Both
//! semantics start from it.

use std::sync::Arc;

use indexmap::IndexMap;
use mc_models::network::{Expr, Value};
use mc_models::syntax::{Source, Span};

use super::behaviour::Behaviour;
use super::reaction::Reaction;
use crate::Measure;

/// An instantiated LARES model.
#[derive(Debug)]
pub struct System {
    pub(super) source: Arc<Source>,
    /// The instance tree in preorder, so the system comes first.
    pub(super) instances: Vec<Instance>,
    pub(super) behaviours: Vec<Behaviour>,
    /// The initial state of each behaviour.
    pub(super) start: Vec<usize>,
    pub(super) guards: Vec<Guard>,
    /// Conditions and states by their paths.
    pub(super) labels: IndexMap<String, Expr>,
    pub(super) rewards: IndexMap<String, Reward>,
    pub(super) measures: Vec<Measure>,
}

impl System {
    pub(super) fn new(source: &Arc<Source>) -> Self {
        let (instances, behaviours, start, guards, labels, rewards, measures) = Default::default();
        let source = Arc::clone(source);
        Self { source, instances, behaviours, start, guards, labels, rewards, measures }
    }

    /// The names that `--const` can set.
    pub fn parameters(&self) -> impl Iterator<Item = &str> {
        self.instances[0].parameters.iter().map(|(name, _)| name.as_str())
    }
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
