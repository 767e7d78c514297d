//! Multi-formalism models (Lampka & Siegle 2013, section 2.3): submodels in several formalisms,
//! composed by shared variables and joint activities, and performance variables on the whole.

mod ast;
mod chart;
mod declarations;
mod instance;
mod offers;
mod parse;
mod symmetry;
mod system;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use mc_models::error::{Errors, Result};
use mc_models::syntax::Source;

use super::slips::Slips;
use super::{Model, Reading};

/// Reads a model.
pub fn read(source: &Arc<Source>, reading: &Reading) -> Result<Model> {
    let file = Errors::gather(|errors| parse::parse(source, &reading.budget, errors))?;
    let (mut network, replication) =
        Errors::gather(|errors| system::lower(&file, source, reading, errors))?;
    crate::spa::choices::settle(&mut network, reading);
    replication.declare(&mut network, reading)?;
    warn_of_unused(&file, &Slips::new(source, reading));
    Ok(Model::of_network(network, file.measures, Vec::new()))
}

fn warn_of_unused(file: &ast::File, slips: &Slips<'_>) {
    slips.unused("submodel", file.submodels.iter().map(|submodel| &submodel.name));
    let mut declarations = vec![&file.common];
    for submodel in &file.submodels {
        slips.unused("parameter", &submodel.parameters);
        if let ast::Body::Chart(chart) = &submodel.body {
            declarations.push(&chart.common);
        }
    }
    for own in declarations {
        slips.unused_constants(&own.definitions);
        slips.unused("variable", own.variables.iter().map(|variable| &variable.name));
    }
}
