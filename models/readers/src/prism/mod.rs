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
use mc_models::syntax::ast::SIGN_FIRST;

use super::convention::Convention;
use super::{Model, Reading};

const POWER_FIRST: &str =
    "`-a^b` is read as `-(a^b)`, since the model is faulty with PRISM's `(-a)^b`";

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
    let lower = |convention, reading: &Reading| {
        let sign_first = convention == Convention::Tool;
        Errors::gather(|errors| lower::network(&file, source, reading, sign_first, errors))
    };
    let mut convention = Convention::Tool;
    if let Some(span) = warnings::signed_power(&file) {
        // A range such as [-2^4..2^4], or a rate such as 2 - -x^2, has only mc's own reading.
        convention = Convention::choose(reading, lower)?;
        warn(span, if convention == Convention::Tool { SIGN_FIRST } else { POWER_FIRST });
    }
    let network = lower(convention, reading)?;
    let unused = network.scope.unused();
    Ok(Model::of_network(network, Vec::new(), unused))
}
