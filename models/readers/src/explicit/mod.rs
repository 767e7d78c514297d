//! The explicit files of MRMC, PRISM and Storm: a `.tra` file and those beside it, or PRISM's `.pexp`,
//! which has them one after the other.
//!
//! They can have gigabytes, so they are streamed. Nothing is allocated on a header's word alone:
//! what grows with the number of states is read after the transitions have been counted.

pub(super) mod companions;
pub(super) mod lines;
mod rewards;
mod states;
#[cfg(test)]
mod tests;
mod transitions;

use std::path::Path;

use mc_models::chain::{Labelling, StateId, StateNames};
use mc_models::error::{Error, Result};

use self::companions::Companions;
use self::lines::{Lines, Section};
use self::transitions::Header;
use super::listing::{ListedReward, Listing};
use super::{Model, Reading, Store};

/// Whose conventions a set of files follows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    /// Headers with keywords; states from 1.
    Mrmc,
    /// Headers of bare numbers; states from 0.
    Prism,
    /// The type of the model for a header, and no counts; states from 0.
    Storm,
}

impl Dialect {
    /// The number of the first state.
    pub fn first_state(self) -> u32 {
        u32::from(self == Dialect::Mrmc)
    }
}

/// Reads the model whose transitions are in `path`.
pub fn read(path: &Path, store: Store<'_>, reading: &Reading) -> Result<Model> {
    let budget = &reading.budget;
    let open = |path: &Path| Lines::open(path, store, budget);
    let mut parts = Parts::read(&mut open(path)?)?;
    let files = Companions::find(path, parts.header.dialect, &|path| store.size(path).is_some());
    for ignored in &files.ignored {
        budget.warn(format!("{} is not read with {}", ignored.display(), path.display()));
    }
    for empty in files.used().filter(|file| store.size(file) == Some(0)) {
        budget.warn(format!("{} is empty", empty.display()));
    }
    for structure in &files.rewards {
        parts.listing.rewards.push(ListedReward::default());
        let sections =
            [(&structure.impulses, Section::Impulses), (&structure.rates, Section::Rates)];
        for (path, section) in sections {
            path.iter().try_for_each(|path| parts.add(section.clone(), &mut open(path)?))?;
        }
    }
    for (path, section) in [(&files.labels, Section::Labels), (&files.values, Section::States)] {
        path.iter().try_for_each(|path| parts.add(section.clone(), &mut open(path)?))?;
    }
    parts.finish(path, reading)
}

/// Reads a `.pexp` file.
pub fn read_combined(path: &Path, store: Store<'_>, reading: &Reading) -> Result<Model> {
    let lines = &mut Lines::open(path, store, &reading.budget)?.in_sections();
    let mut parts = Parts::read(lines)?;
    let (mut name, mut seen) = (String::new(), Vec::new());
    while let Some(section) = lines.next_section() {
        match section {
            Section::Structure(named) => name = named,
            Section::Rates | Section::Impulses => {
                // The two kinds of reward of one structure each have the line with its name.
                let (name, rewards) = (std::mem::take(&mut name), &mut parts.listing.rewards);
                if seen.contains(&section) || rewards.last().is_none_or(|last| last.name != name) {
                    rewards.push(ListedReward { name, ..ListedReward::default() });
                    seen.retain(|it| !matches!(it, Section::Rates | Section::Impulses));
                }
                seen.push(section.clone());
                parts.add(section, lines)?;
            }
            _ if seen.contains(&section) => return Err(lines.error("this section comes twice")),
            _ => {
                seen.push(section.clone());
                parts.add(section, lines)?;
            }
        }
        if lines.advance()? {
            return Err(lines.expected("`# State rewards` or `# Transition rewards`", lines.text()));
        }
    }
    parts.finish(path, reading)
}

/// A model whose transitions are read.
struct Parts {
    header: Header,
    listing: Listing,
    labelling: Labelling,
    /// The states that the file of transitions calls initial.
    initial: Vec<StateId>,
}

impl Parts {
    fn read(lines: &mut Lines<'_>) -> Result<Self> {
        let (mut header, mut listing) = (Header::read(lines)?, Listing::default());
        let initial = transitions::read(lines, &mut header, &mut listing)?;
        let names = StateNames::NumberedFrom(header.numbering.first);
        Ok(Self {
            header,
            listing,
            labelling: Labelling { names, ..Labelling::default() },
            initial,
        })
    }

    /// Reads one more file. Rewards go to the last structure.
    fn add(&mut self, section: Section, lines: &mut Lines<'_>) -> Result<()> {
        let Self { header, listing, .. } = self;
        listing.reserve(header.numbering.states, listing.len() as u64, lines.budget())?;
        match section {
            Section::Labels => states::read_labels(lines, header.numbering, listing)?,
            Section::States => {
                self.labelling.valuations = states::read_values(lines, header.numbering)?
            }
            Section::Rates => rewards::read_rates(lines, header, listing.last_reward())?,
            Section::Impulses => rewards::read_impulses(lines, header, listing)?,
            Section::Structure(_) => unreachable!("a name is no file"),
        }
        Ok(())
    }

    fn finish(mut self, path: &Path, reading: &Reading) -> Result<Model> {
        if !self.initial.is_empty() {
            let labelled = self.listing.labels.entry("init".to_owned()).or_default();
            for states in [&mut *labelled, &mut self.initial] {
                states.sort_unstable();
                states.dedup();
            }
            if !labelled.is_empty() && *labelled != self.initial {
                let file = path.display();
                return Err(Error::input(format!(
                    "{file} and the label `init` name different initial states"
                )));
            }
            *labelled = self.initial;
        }
        self.listing.into_model(self.header.numbering.states as usize, self.labelling, reading)
    }
}
