//! LARES (Riedl 2014) and its reward extension LARES.re (Gouberman et al. 2013).
//!
//! The text is parsed (`spelling`, `sublanguages`, `parse`) and instantiated to a [`System`]
//! (`instantiate`, `parameters`, `behaviour`, `interface`, `statements`). From there `lower` and
//! `steps` give the direct semantics, and `terms` and `algebra` the one by process algebra.

mod algebra;
mod ast;
mod behaviour;
mod context;
mod instantiate;
mod interface;
mod lower;
mod parameters;
mod parse;
mod reaction;
mod spelling;
mod statements;
mod steps;
mod sublanguages;
mod system;
mod terms;
mod tree;

use std::sync::Arc;

pub use algebra::to_spa;
pub use system::System;
pub use tree::draw_tree;

use super::{Form, Model, Reading};
use mc_models::error::Result;
use mc_models::syntax::Source;

/// Reads a model.
pub fn read(source: &Arc<Source>, reading: &Reading) -> Result<Model> {
    let system = system(source, reading)?;
    let network = lower::lower(&system, &reading.budget)?;
    Ok(Model { form: Form::Network(Box::new(network)), measures: system.measures })
}

/// Reads a model as far as its instance tree.
pub fn system(source: &Arc<Source>, reading: &Reading) -> Result<System> {
    let (root, beside) = parse::parse(source.text()).map_err(|error| error.within(source))?;
    let context = context::Context::new(source, &reading.budget);
    let system = instantiate::instantiate(&root, &beside, &reading.constants, &context);
    context.finish(system).map_err(|error| error.within(source))
}
