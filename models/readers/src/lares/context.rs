//! What the expansion of one model shares: its limits, and the errors found so far.

use std::cell::{Cell, RefCell};
use std::sync::Arc;

use mc_models::budget::Budget;
use mc_models::error::{Error, Errors, Result};
use mc_models::syntax::{Source, Span};

/// Statements, set elements and operands that a model may expand to.
const MAX_ITEMS: usize = 4_000_000;
/// A path or a copied list of parameters takes the memory of an item for this many bytes or values.
pub const BYTES_PER_ITEM: usize = 64;
pub const VALUES_PER_ITEM: usize = 16;

pub struct Context<'a> {
    source: &'a Arc<Source>,
    budget: &'a Budget,
    pub errors: &'a Errors,
    items: Cell<usize>,
    warnings: RefCell<Vec<Span>>,
}

impl<'a> Context<'a> {
    pub fn new(source: &'a Arc<Source>, budget: &'a Budget, errors: &'a Errors) -> Self {
        Self { source, budget, errors, items: Cell::new(0), warnings: RefCell::default() }
    }

    /// Accounts for `items` that the text at `span` expands to.
    pub fn spend(&self, items: usize, span: Span) -> Result<()> {
        self.items.set(self.items.get().saturating_add(items));
        if self.items.get() > MAX_ITEMS {
            let message =
                format!("the model expands to more than {MAX_ITEMS} statements and operands");
            return Err(Error::limit(span, message));
        }
        self.budget.check()
    }

    /// Warns once about a place.
    pub fn warn(&self, span: Span, message: &str) {
        let mut warned = self.warnings.borrow_mut();
        if warned.len() < Errors::MAX && !warned.contains(&span) {
            warned.push(span);
            self.budget.warn(Error::at(span, message).within(self.source).to_string());
        }
    }
}
