//! The stochastic process algebra of the tool CASPA (Riedl 2014, section 3.5.1).

pub mod ast;
pub(crate) mod choices;
mod components;
pub(crate) mod moves;
mod observers;
mod parse;
mod processes;
mod slips;

use std::sync::Arc;

pub use parse::parse;

use self::components::Builder;
use self::observers::{Occurrences, observe};
use self::processes::Processes;
use super::definitions::define_all;
use super::slips::Slips;
use super::{Model, Reading};
use mc_models::error::{Errors, Result};
use mc_models::network::{Activity, Network, VarId};
use mc_models::syntax::Source;

/// Reads a model.
pub fn read(source: &Arc<Source>, reading: &Reading) -> Result<Model> {
    let parse = |errors: &Errors| parse(source, source.whole(), &reading.budget, errors);
    let specification = Errors::gather(parse)?;
    let mut network =
        Errors::gather(|errors| lower(&specification, Network::new(source), reading, errors))?;
    choices::settle(&mut network, reading);
    let unused = network.scope.unused();
    Ok(Model::of_network(network, specification.measures, unused))
}

/// Adds `specification` to a `network` that has the constants and shared variables of a model around
/// it. A parameter with the name of a shared variable is that variable.
pub fn lower(
    specification: &ast::Specification,
    mut network: Network,
    reading: &Reading,
    errors: &Errors,
) -> Result<Network> {
    errors.note(define_all(&specification.constants, &reading.constants, &mut network.scope))?;
    let (constants, source) = (network.scope.clone(), &Arc::clone(&network.source));
    let (processes, budget) =
        (&Processes::new(specification, &constants, errors)?, &reading.budget);
    errors.stop()?;
    let shared = VarId::new(network.variables.len());
    let (components, open) = (Vec::new(), Vec::new());
    let (root, slips) = (processes.root(specification.span)?, &Slips::new(source, reading));
    slips::unreached(processes, root.process, slips);
    slips.unused_constants(&specification.constants);
    let mut builder = Builder { processes, slips, network, shared, components, open, items: 0 };
    let moves = builder.compose(root)?;
    let Builder { mut network, components, .. } = builder;
    for (action, activity) in moves::close(moves, moves::INTERNAL, &mut network) {
        network.activities.push(Activity { action, ..activity });
    }
    let occurrences = Occurrences::name(&components, processes, &mut network);
    observe(specification, processes, &occurrences, &mut network, budget, errors)?;
    Ok(network)
}
