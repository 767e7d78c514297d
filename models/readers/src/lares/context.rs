//! What the expansion of one model shares: its limits, and the errors found so far.

use std::cell::Cell;

use mc_models::error::{Error, Errors, Result};
use mc_models::syntax::Span;

use crate::slips::Slips;

/// Statements, set elements and operands that a model may expand to.
const MAX_ITEMS: usize = 4_000_000;
/// A path or a copied list of parameters takes the memory of an item for this many bytes or values.
pub const BYTES_PER_ITEM: usize = 64;
pub const VALUES_PER_ITEM: usize = 16;

pub struct Context<'a> {
    pub slips: &'a Slips<'a>,
    pub errors: &'a Errors,
    items: Cell<usize>,
}

impl<'a> Context<'a> {
    pub fn new(slips: &'a Slips<'a>, errors: &'a Errors) -> Self {
        Self { slips, errors, items: Cell::new(0) }
    }

    /// Accounts for `items` that the text at `span` expands to.
    pub fn spend(&self, items: usize, span: Span) -> Result<()> {
        self.items.set(self.items.get().saturating_add(items));
        if self.items.get() > MAX_ITEMS {
            let message =
                format!("the model expands to more than {MAX_ITEMS} statements and operands");
            return Err(Error::limit(span, message));
        }
        self.slips.reading.budget.check()
    }
}
