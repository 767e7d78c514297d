//! Generalised stochastic Petri nets: mc's text format `.gspn`, and the lowering that the importers
//! of other tools' nets share with it.

pub mod ast;
mod choices;
mod firing;
pub(super) mod foreign;
mod lower;
mod marks;
mod parse;
#[cfg(test)]
pub(super) mod tests;

use std::sync::Arc;

pub(super) use firing::{binary, count, immediate};
pub use lower::lower;
pub(super) use lower::rewards;
pub use parse::parse;
pub(super) use parse::{earning, formula};

use super::{Model, Reading};
use mc_models::error::{Error, Errors, Result};
use mc_models::network::Network;
use mc_models::syntax::Source;
use mc_models::vanishing::Vanishing;

/// Reads a model.
pub fn read(source: &Arc<Source>, reading: &Reading) -> Result<Model> {
    let net = Errors::gather(|errors| parse(source, source.whole(), &reading.budget, errors))?;
    model(net, Network::new(source), reading)
}

/// The model that is `net` alone, added to an empty `network`.
pub(super) fn model(net: ast::Net, network: Network, reading: &Reading) -> Result<Model> {
    let mut network = self::network(&net, network, reading)?;
    network.scope.performance = net.performance;
    network.scope.vanishing = Vanishing::of(&network).map(Arc::new);
    let unused = network.scope.unused();
    Ok(Model::of_network(network, net.measures, unused))
}

/// The network of that model.
pub(super) fn network(net: &ast::Net, network: Network, reading: &Reading) -> Result<Network> {
    if net.places.is_empty() {
        return Err(Error::input(format!("{} declares no place", network.source.name())));
    }
    let network = Errors::gather(|errors| lower::with_weights(net, network, reading, errors))?;
    choices::open(net, network, reading)
}
