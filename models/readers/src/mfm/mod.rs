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

use mc_models::error::{Errors, Result};
use mc_models::syntax::Source;

use super::{Model, Reading};

/// Reads a model.
pub fn read(source: &Arc<Source>, reading: &Reading) -> Result<Model> {
    let file = Errors::gather(|errors| parse::parse(source, &reading.budget, errors))?;
    let network = Errors::gather(|errors| system::lower(&file, source, reading, errors))?;
    Ok(Model::of_network(network, file.measures, Vec::new()))
}
