//! What the expansion of one model shares: its limits, and the mistakes found so far.

use std::cell::{Cell, RefCell};
use std::sync::Arc;

use indexmap::IndexMap;
use mc_models::budget::Budget;
use mc_models::error::{Cause, Error, Result};
use mc_models::syntax::{Source, Span};

/// Statements, set elements and operands that a model may expand to.
const MAX_ITEMS: usize = 4_000_000;
/// After this many mistakes, looking for more helps nobody.
const MAX_MISTAKES: usize = 100;

pub struct Context<'a> {
    pub source: &'a Arc<Source>,
    pub budget: &'a Budget,
    items: Cell<usize>,
    /// By their place, since every instance of a module repeats its mistakes.
    mistakes: RefCell<IndexMap<Option<Span>, Error>>,
    warnings: RefCell<Vec<Span>>,
}

impl<'a> Context<'a> {
    pub fn new(source: &'a Arc<Source>, budget: &'a Budget) -> Self {
        let (items, mistakes, warnings) = Default::default();
        Self { source, budget, items, mistakes, warnings }
    }

    /// Accounts for `items` that the text at `span` expands to.
    pub fn spend(&self, items: usize, span: Span) -> Result<()> {
        self.items.set(self.items.get().saturating_add(items));
        if self.items.get() > MAX_ITEMS {
            let message = format!(
                "the model expands to more than {MAX_ITEMS} statements and operands, the limit"
            );
            return Err(Error::new(Cause::Size, message).or_at(span));
        }
        self.budget.check()
    }

    /// Sets a mistake aside, so that the work can go on. A limit stays an error.
    pub fn note<T>(&self, result: Result<T>) -> Result<Option<T>> {
        match result {
            Ok(value) => Ok(Some(value)),
            Err(error) if error.cause() != Cause::Input => Err(error),
            Err(error) if self.mistakes.borrow().len() >= MAX_MISTAKES => Err(error),
            Err(error) => {
                let error = error.within(self.source);
                self.mistakes.borrow_mut().entry(error.span()).or_insert(error);
                Ok(None)
            }
        }
    }

    /// Sets this mistake aside.
    pub fn report(&self, mistake: Error) -> Result<()> {
        self.note::<()>(Err(mistake)).map(drop)
    }

    /// Whether no mistake has been found.
    pub fn is_clean(&self) -> bool {
        self.mistakes.borrow().is_empty()
    }

    /// Warns once about a place.
    pub fn warn(&self, span: Span, message: &str) {
        let mut warned = self.warnings.borrow_mut();
        if warned.len() < MAX_MISTAKES && !warned.contains(&span) {
            warned.push(span);
            self.budget.warn(Error::at(span, message).within(self.source).to_string());
        }
    }

    /// The outcome of the work, unless it found mistakes.
    pub fn finish<T>(&self, outcome: Result<T>) -> Result<T> {
        let last = outcome.as_ref().err().cloned();
        Error::all(self.mistakes.take().into_values().chain(last))?;
        outcome
    }
}
