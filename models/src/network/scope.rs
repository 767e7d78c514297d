//! The names that a model offers to formulas.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use indexmap::IndexMap;

use super::resolve::call_in_any_case;
use super::{Expr, Resolver, Value};
use crate::error::{Error, Result};
use crate::syntax::Span;
use crate::syntax::ast::{self, Name};
use crate::vanishing::Vanishing;

/// Values for constants, as given by `Options::constants`.
pub type Constants = IndexMap<String, Value>;

/// The meaning of a call, if the function is one that a language adds.
pub type Functions = fn(&dyn Resolver, &Name, &[ast::Expr]) -> Option<Result<Expr>>;

/// Constants, variables, formulas and labels by name.
///
/// Labels have a name space of their own, as in PRISM. A quoted name is looked up there first, a
/// bare name last.
#[derive(Clone, Debug, Default)]
pub struct Scope {
    /// Constants, variables and formulas.
    pub names: IndexMap<String, Expr>,
    /// Labels.
    pub labels: IndexMap<String, Expr>,
    /// The reward structures that are performance variables. At an instant too, their value in a
    /// state includes rate times impulse (Lampka & Siegle 2013, section 4.3).
    pub performance: Vec<String>,
    /// Further spellings, which are looked up last and listed nowhere.
    pub synonyms: IndexMap<String, Expr>,
    /// The actions that some automaton has as an input.
    pub inputs: Vec<String>,
    /// Whether `-a^b` is `(-a)^b`, as in PRISM.
    pub sign_first: bool,
    /// The functions that the language adds.
    pub functions: Option<Functions>,
    /// The vanishing markings of a net, which formulas do not see.
    pub vanishing: Option<Arc<Vanishing>>,
    /// Where the names are defined.
    pub places: IndexMap<String, Span>,
    /// Where the labels are defined.
    pub label_places: IndexMap<String, Span>,
    /// Whether each declared constant has been looked up, in this scope or in a copy.
    used: IndexMap<String, Arc<AtomicBool>>,
    /// The errors in the definitions of names and labels, which their uses repeat.
    faults: IndexMap<String, Error>,
}

impl Scope {
    /// Declares a constant, variable or formula.
    pub fn define(&mut self, name: &Name, meaning: Expr) -> Result<()> {
        if self.names.contains_key(&name.text) {
            return Err(name.declared_twice(""));
        }
        if meaning.value().is_some() {
            self.used.insert(name.text.clone(), Arc::default());
        }
        self.set(name.clone(), meaning);
        Ok(())
    }

    /// Declares a label.
    pub fn define_label(&mut self, name: &Name, condition: Expr) -> Result<()> {
        if self.labels.contains_key(&name.text) {
            return Err(name.declared_twice(""));
        }
        self.set_label(name.clone(), condition);
        Ok(())
    }

    /// Gives `name` a meaning, whether or not it has one.
    pub fn set(&mut self, name: Name, meaning: Expr) {
        self.places.insert(name.text.clone(), name.span);
        self.names.insert(name.text, meaning);
    }

    /// Gives the label `name` a meaning, whether or not it has one.
    pub fn set_label(&mut self, name: Name, condition: Expr) {
        self.label_places.insert(name.text.clone(), name.span);
        self.labels.insert(name.text, condition);
    }

    /// Records the `error` in the definition of `name`, so that its uses do not call it unknown.
    pub fn fail(&mut self, name: &Name, error: &Error) {
        self.faults.insert(name.text.clone(), error.clone());
    }

    /// What `name` means, if anything.
    pub fn find(&self, name: &str, quoted: bool) -> Option<&Expr> {
        if let Some(used) = self.used.get(name) {
            used.store(true, Ordering::Relaxed);
        }
        let (plain, label) = (self.names.get(name), self.labels.get(name));
        let found = if quoted { label.or(plain) } else { plain.or(label) };
        found.or_else(|| self.synonyms.get(name))
    }

    fn meaning(&self, name: &str, quoted: bool, span: Span) -> Result<Expr> {
        let unknown =
            || Error::unknown(span, if quoted { "label" } else { "name" }, name, self.known());
        self.find(name, quoted).cloned().ok_or_else(|| self.fault(name).unwrap_or_else(unknown))
    }

    /// The error in the definition of `name`, if there was one.
    pub fn fault(&self, name: &str) -> Option<Error> {
        self.faults.get(name).cloned()
    }

    /// The declared constants that nothing has looked up so far.
    pub fn unused(&self) -> Vec<String> {
        let unused = self.used.iter().filter(|(_, used)| !used.load(Ordering::Relaxed));
        unused.map(|(name, _)| name.clone()).collect()
    }

    /// Every name, for did-you-means.
    pub fn known(&self) -> impl Iterator<Item = &str> {
        self.names.keys().chain(self.labels.keys()).map(String::as_str)
    }
}

impl Resolver for Scope {
    fn name(&self, name: &str, span: Span) -> Result<Expr> {
        self.meaning(name, false, span)
    }

    fn quoted(&self, name: &str, span: Span) -> Result<Expr> {
        self.meaning(name, true, span)
    }

    fn sign_first(&self) -> bool {
        self.sign_first
    }

    fn call(&self, function: &Name, arguments: &[ast::Expr]) -> Result<Expr> {
        let added = self.functions.and_then(|functions| functions(self, function, arguments));
        added.unwrap_or_else(|| call_in_any_case(self, function, arguments))
    }
}
