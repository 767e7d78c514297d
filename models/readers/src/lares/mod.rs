//! LARES (Riedl 2014) and its reward extension LARES.re (Gouberman et al. 2013).
//!
//! The text is parsed (`spelling`, `sublanguages`, `parse`) and instantiated to a `System`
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
mod slips;
mod spelling;
mod statements;
mod steps;
mod sublanguages;
mod system;
mod terms;
mod tree;

use std::sync::Arc;

use mc_models::error::{Errors, Result};
use mc_models::syntax::Source;

use self::context::Context;
use self::system::System;
use super::slips::Slips;
use super::{Model, Reading, Translation};

/// Reads a model.
pub fn read(source: &Arc<Source>, reading: &Reading) -> Result<Model> {
    let system = system(source, reading)?;
    let mut network = lower::lower(&system, source, &reading.budget)?;
    crate::spa::choices::settle(&mut network, reading);
    Ok(Model::of_network(network, system.measures, Vec::new()))
}

/// The model as the text of an `.spa` file.
pub fn as_spa(source: &Arc<Source>, reading: &Reading) -> Result<Translation> {
    let system = system(source, reading)?;
    let text = algebra::to_spa(&system, &reading.budget)?;
    Ok(Translation { text, constants: system.scope.names.into_keys().collect() })
}

/// The model's instance tree in Graphviz's DOT language.
pub fn as_tree(source: &Arc<Source>, reading: &Reading) -> Result<Translation> {
    let system = system(source, reading)?;
    let text = tree::draw_tree(&system);
    Ok(Translation { text, constants: system.scope.names.into_keys().collect() })
}

fn system(source: &Arc<Source>, reading: &Reading) -> Result<System> {
    let (root, beside) = Errors::gather(|errors| parse::parse(source.text(), errors))?;
    let slips = &Slips::new(source, reading);
    let system = Errors::gather(|errors| {
        instantiate::instantiate(&root, &beside, &reading.constants, &Context::new(slips, errors))
    })?;
    slips::unused(&root, &beside, slips);
    slips::idle(&system, slips);
    Ok(system)
}
