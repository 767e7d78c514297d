//! The PRISM language for continuous-time Markov chains.
//!
//! `names` gives the constants, variables and formulas their meaning, `module` turns each module
//! into a process, `system` composes the processes, and `lower` adds labels and rewards.

mod ast;
mod lower;
mod module;
mod names;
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
    let file = Errors::gather(|errors| parse::file(source.text(), errors))?;
    let network = Errors::gather(|errors| lower::network(&file, source, reading, errors))?;
    let unused = network.scope.unused();
    Ok(Model::of_network(network, Vec::new(), unused))
}
