//! The explicit files of MRMC and PRISM: a `.tra` file and those beside it.
//!
//! They can have gigabytes, so they are streamed. Nothing is allocated on a header's word alone:
//! what grows with the number of states is read after the transitions have been counted.

pub(super) mod companions;
mod lines;
mod rewards;
mod states;
#[cfg(test)]
mod tests;
mod transitions;

use std::path::Path;

use mc_models::budget::Budget;
use mc_models::chain::{Initial, Labelling, Mrm, StateNames};
use mc_models::error::Result;

use self::companions::Companions;
use self::lines::Lines;
use self::rewards::ImpulseTable;
use self::transitions::Header;
use super::listing::{ListedReward, Listing, declare};
use super::{Model, Reading};

/// Whose conventions a set of files follows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    /// Headers with keywords; states from 1.
    Mrmc,
    /// Headers of bare numbers; states from 0.
    Prism,
}

impl Dialect {
    /// The number of the first state.
    pub fn first_state(self) -> u32 {
        u32::from(self == Dialect::Mrmc)
    }
}

/// Reads the model whose transitions are in `path`.
pub fn read(path: &Path, Reading { needs, budget, .. }: &Reading) -> Result<Model> {
    let mut lines = Lines::open(path, budget)?;
    let header = Header::read(&mut lines)?;
    header.check_plausible(lines.file())?;
    let files = Companions::find(path, header.dialect, &Path::is_file);
    for ignored in &files.ignored {
        budget.warn(format!("{} is not read with {}", ignored.display(), path.display()));
    }
    for empty in files.used().filter(|file| file.metadata().is_ok_and(|found| found.len() == 0)) {
        budget.warn(format!("{} is empty", empty.display()));
    }
    let mut listing = Listing::default();
    listing.rewards.resize_with(files.rewards.len(), ListedReward::default);
    listing.reserve(header.numbering.states, header.transitions, budget)?;

    let count = read_transitions(&mut lines, &header, &files, &mut listing, budget)?;
    let labelling = read_states(&header, &files, &mut listing, budget)?;
    let (states, initial) = (header.numbering.states as usize, initial(&listing));
    let chain = listing.finish(states, initial, labelling, needs, budget)?;
    check_surplus(&lines, &header, count, &chain, budget)?;
    Ok(Model::of_chain(chain, Vec::new(), Vec::new()))
}

fn read_transitions(
    lines: &mut Lines<'_>,
    header: &Header,
    files: &Companions,
    listing: &mut Listing,
    budget: &Budget,
) -> Result<u64> {
    let mut tables = Vec::new();
    for (files, reward) in files.rewards.iter().zip(&mut listing.rewards) {
        tables.push(match &files.impulses {
            Some(path) => ImpulseTable::read(Lines::open(path, budget)?, header, reward, budget)?,
            None => ImpulseTable::default(),
        });
    }
    let count = transitions::read(lines, header, &mut tables, listing, budget)?;
    lines.check_count(header.transitions, count.min(header.transitions))?;
    tables.into_iter().try_for_each(|table| table.finish(header.numbering))?;
    Ok(count)
}

fn read_states(
    header: &Header,
    files: &Companions,
    listing: &mut Listing,
    budget: &Budget,
) -> Result<Labelling> {
    let numbering = header.numbering;
    for (files, reward) in files.rewards.iter().zip(&mut listing.rewards) {
        if let Some(path) = &files.rates {
            rewards::read_rates(Lines::open(path, budget)?, header, reward)?;
        }
    }
    if let Some(path) = &files.labels {
        states::read_labels(Lines::open(path, budget)?, numbering, listing)?;
    }
    let names = StateNames::NumberedFrom(numbering.first);
    let mut labelling = Labelling { names, ..Labelling::default() };
    if let Some(path) = &files.values {
        labelling.valuations = states::read_values(Lines::open(path, budget)?, numbering, budget)?;
    }
    if let Some(valuations) = &labelling.valuations {
        declare(&valuations.variables, &mut labelling.scope);
    }
    Ok(labelling)
}

fn initial(listing: &Listing) -> Initial {
    let mut states = listing.labels.get("init").cloned().unwrap_or_default();
    states.sort_unstable();
    states.dedup();
    match states[..] {
        [] => Initial::Distribution(vec![(0, 1.0)]),
        [only] => Initial::Distribution(vec![(only, 1.0)]),
        _ => Initial::AnyOf(states),
    }
}

/// A header may count the lines, or the pairs of states that they connect.
fn check_surplus(
    lines: &Lines<'_>,
    header: &Header,
    count: u64,
    chain: &Mrm,
    budget: &Budget,
) -> Result<()> {
    if count > header.transitions && chain.rates.entries() as u64 == header.transitions {
        budget.warn(format!("{} repeats transitions; their rates are added up", lines.file()));
        return Ok(());
    }
    lines.check_count(header.transitions, count)
}
