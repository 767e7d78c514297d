//! JANI (<https://jani-spec.org>), for CTMCs and Markov automata.
//!
//! `json` keeps the place of each value. `declarations` and `expression` give names their meaning,
//! `automaton` reads the edges, and `system` and `joint` compose them to activities. `properties`
//! writes each property as a formula, and `lower` runs all this in order.

mod automaton;
mod context;
mod datum;
mod declarations;
pub mod export;
mod expression;
mod joint;
mod json;
mod lower;
mod properties;
mod rewards;
mod selection;
mod spelling;
mod system;

use std::sync::Arc;

use mc_models::error::{Errors, Result};
use mc_models::syntax::Source;

use super::{Model, Reading};

/// The stack for walking the deepest expression that is admitted, in an unoptimised build.
const STACK_BYTES: usize = 16 << 20;

/// Reads a model.
pub fn read(source: &Arc<Source>, reading: &Reading) -> Result<Model> {
    let document = json::Document::parse(source.text(), &reading.budget)?;
    stacker::maybe_grow(STACK_BYTES, 2 * STACK_BYTES, || {
        Errors::gather(|errors| lower::model(document.root(), source, reading, errors))
    })
}
