//! The PRISM language for continuous-time Markov chains, and Storm's Markov automata in it.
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
mod warnings;

use std::sync::Arc;

use mc_models::error::{Errors, Result};
use mc_models::syntax::Source;

use super::{Model, Reading};

/// Reads a model.
pub fn read(source: &Arc<Source>, reading: &Reading) -> Result<Model> {
    let file = Errors::gather(|errors| parse::file(source.text(), errors))?;
    let warn = |span, text| reading.budget.warn(format!("{}: {text}", source.place(span)));
    for span in warnings::missing_rates(&file) {
        warn(
            span,
            "a summand has no rate and gets 1, which PRISM refuses; is `+` meant to be `&`?",
        );
    }
    let lower = |sign_first| {
        Errors::gather(|errors| lower::network(&file, source, reading, sign_first, errors))
    };
    let network = match (lower(true), warnings::signed_power(&file)) {
        (network, None) => network?,
        (Ok(network), Some(span)) => {
            warn(span, "`-a^b` is read as `(-a)^b`, as in PRISM; brackets say which is meant");
            network
        }
        // A range such as [-2^4..2^4] has only the reading of mc's own languages.
        (Err(error), Some(span)) => {
            let network = lower(false).map_err(|_| error)?;
            warn(
                span,
                "`-a^b` is read as `-(a^b)`, since the model is faulty with PRISM's `(-a)^b`",
            );
            network
        }
    };
    let unused = network.scope.unused();
    Ok(Model::of_network(network, Vec::new(), unused))
}
