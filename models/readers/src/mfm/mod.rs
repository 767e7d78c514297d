//! Multi-formalism models (Lampka & Siegle 2013, section 2.3): submodels in several formalisms,
//! composed by shared variables and joint activities, and performance variables on the whole.

mod ast;
mod chart;
mod declarations;
mod instance;
mod offers;
mod parse;
mod system;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use mc_models::error::Result;
use mc_models::syntax::Source;

use super::{Form, Model, Reading};

/// Reads a model.
pub fn read(source: &Arc<Source>, reading: &Reading) -> Result<Model> {
    let file = parse::parse(source, &reading.budget)?;
    let network = system::lower(&file, source, reading)?;
    Ok(Model { form: Form::Network(Box::new(network)), measures: file.measures })
}
