//! The size of a chain of which only one state for each orbit of its symmetry has been built.

use super::Built;
use super::chunk::{Chunk, Programs};
use super::closure::{Stop, Terms};
use super::matrix::Listing;
use super::packing::Packing;
use crate::budget::Budget;
use crate::chain::{Mrm, Needs, Size, Valuations};
use crate::error::{Cause, Result};
use crate::network::compiled::LANES;
use crate::network::{Choices, Network};

/// Beyond this many vanishing states for each delay, counting would undo the reduction.
const MAX_STATES_PER_DELAY: usize = 256;
/// States of up to this many words are counted in full blocks.
const NARROW_WORDS: usize = 2;

/// The chain of the orbits of `network`, if it is quick to build and serves better than the whole
/// model in any form: because that is far larger, or has more states than the budget allows.
pub fn small_quotient(network: &Network, needs: &Needs, budget: &Budget) -> Result<Option<Mrm>> {
    /// About a second of exploration.
    const MAX_ORBITS: u64 = 1 << 20;
    /// The vectors of a whole model with this many states an orbit outweigh the quotient's matrix.
    const MIN_GAIN: u64 = 64;
    if network.symmetry.classes.is_empty() {
        return Ok(None);
    }
    let allowed = budget.max_states.unwrap_or(u64::MAX);
    let glance = Budget { max_states: Some(allowed.min(MAX_ORBITS)), ..budget.clone() };
    let chain = match super::with_choices(network, needs, &glance) {
        Err(error) if matches!(error.cause(), Cause::Size | Cause::Memory) => return Ok(None),
        Ok(Built::Automaton(_)) => return Ok(None),
        Ok(Built::Chain(chain)) => *chain,
        Err(error) => return Err(error),
    };
    let enough = allowed.min(MIN_GAIN * chain.states() as u64);
    Ok(chain.size().states.is_none_or(|whole| whole > enough.into()).then_some(chain))
}

/// The size of the whole chain, if `valuations` are those of a quotient. Every state of an orbit has
/// as many successors as the one that stands for it.
pub fn whole(network: &Network, valuations: &Valuations, budget: &Budget) -> Result<Option<Size>> {
    let Some(mut orbits) = network.symmetry.orbits() else { return Ok(None) };
    let packing = Packing::new(&network.variables, &[]);
    assert_eq!(packing.layout, valuations.layout, "symmetric networks have bounded variables");
    let mut chunk = Chunk::new(&Programs::new(network, &[], &packing, Listing::Nothing));
    let terms =
        Terms { apart: false, choices: Choices::Weighted, crowd: 0, symmetry: None, budget };
    let add = |sum: Option<u128>, term: Option<u128>| sum?.checked_add(term?);
    let mut size = Size { states: Some(0), transitions: Some(0) };
    let words = packing.layout.words;
    // Wide states have many moves, and without the symmetry each has a target of its own.
    for block in valuations.packed.chunks((LANES * NARROW_WORDS / words).clamp(1, LANES) * words) {
        budget.check()?;
        let mut targets = None;
        if size.transitions.is_some() {
            chunk.load(block);
            targets = match chunk.count_targets(terms, MAX_STATES_PER_DELAY) {
                Err(Stop::Budget(error)) => return Err(error),
                counted => counted.ok(),
            };
        }
        for (row, state) in block.chunks(words).enumerate() {
            let orbit = orbits.size(&packing.layout.values(state));
            let each = targets.as_ref().and_then(|targets| targets.get(row));
            size.states = add(size.states, orbit);
            let transitions =
                each.zip(orbit).and_then(|(&each, orbit)| orbit.checked_mul(each as u128));
            size.transitions = add(size.transitions, transitions);
        }
    }
    Ok(Some(size))
}
