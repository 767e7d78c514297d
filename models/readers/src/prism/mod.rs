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

use mc_models::error::Result;
use mc_models::syntax::Source;

use super::{Form, Model, Reading};

/// Reads a model.
pub fn read(source: &Arc<Source>, reading: &Reading) -> Result<Model> {
    let network = lower::network(&parse::file(source.text())?, source, reading)?;
    Ok(Model { form: Form::Network(Box::new(network)), measures: Vec::new() })
}
