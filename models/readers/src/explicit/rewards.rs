//! Files of state rewards (`.rew`, `.rewr`, `.srew`) and of impulses (`.rewi`, `.trew`).

use mc_models::budget::Budget;
use mc_models::chain::{StateId, StateSet};
use mc_models::error::{Error, Result};
use mc_models::syntax::is_quotation_mark;

use super::Dialect;
use super::lines::{Lines, Numbering};
use super::transitions::{Header, announced_transitions};
use crate::listing::{ListedReward, add_at};
use crate::mrm::names::unescape;

/// The impulses of one structure by source and target, which parallel transitions share.
#[derive(Default)]
pub struct ImpulseTable {
    file: String,
    entries: Vec<Entry>,
    /// Where the search for the next transition starts: both files are usually in the same order.
    next: usize,
}

struct Entry {
    edge: (StateId, StateId),
    impulse: f64,
    taken: bool,
}

impl ImpulseTable {
    pub fn read(
        mut lines: Lines<'_>,
        header: &Header,
        reward: &mut ListedReward,
        budget: &Budget,
    ) -> Result<Self> {
        let (mut entries, numbering) = (Vec::new(), header.numbering);
        let mut more = start(&mut lines, reward)?;
        let claimed = match header.dialect {
            Dialect::Prism => Some(announced_entries(&lines, numbering)?),
            Dialect::Mrmc if lines.text().starts_with(char::is_alphabetic) => {
                Some(announced_transitions(&lines)?)
            }
            Dialect::Mrmc => None,
        };
        if claimed.is_some() {
            more = lines.advance()?;
        }
        while more {
            let [source, target, impulse] = lines.words(3, "`SOURCE TARGET IMPULSE`")?;
            let edge = (lines.state(source, numbering)?, lines.state(target, numbering)?);
            if entries.len() == entries.capacity() {
                budget.reserve("reading impulses", 2.0 * size_of_val(&entries[..]) as f64)?;
            }
            entries.push(Entry { edge, impulse: lines.real(impulse, "an impulse")?, taken: false });
            more = lines.advance()?;
        }
        let listed = entries.len() as u64;
        entries.sort_unstable_by_key(|entry| entry.edge);
        let mut table = Self { file: lines.file().to_owned(), entries, next: 0 };
        let differ =
            |pair: &&[Entry]| pair[0].edge == pair[1].edge && pair[0].impulse != pair[1].impulse;
        if let Some(pair) = table.entries.windows(2).find(differ) {
            return Err(table.error(&pair[0], numbering, "has two different impulses"));
        }
        table.entries.dedup_by_key(|entry| entry.edge);
        if let Some(claimed) = claimed.filter(|&claimed| claimed != table.entries.len() as u64) {
            lines.check_count(claimed, listed)?;
        }
        Ok(table)
    }

    /// The impulse of the transitions from `source` to `target`.
    pub fn take(&mut self, source: StateId, target: StateId) -> f64 {
        let edge = (source, target);
        let expected = self.entries.get(self.next).is_some_and(|entry| entry.edge == edge);
        let search = || self.entries.binary_search_by_key(&edge, |entry| entry.edge).ok();
        let Some(index) = expected.then_some(self.next).or_else(search) else { return 0.0 };
        self.next = index + 1;
        self.entries[index].taken = true;
        self.entries[index].impulse
    }

    /// Refuses an impulse that no transition has taken.
    pub fn finish(self, numbering: Numbering) -> Result<()> {
        match self.entries.iter().find(|entry| !entry.taken && entry.impulse != 0.0) {
            Some(entry) => Err(self.error(entry, numbering, "has an impulse, but does not exist")),
            None => Ok(()),
        }
    }

    fn error(&self, entry: &Entry, numbering: Numbering, fault: &str) -> Error {
        let (source, target) = (entry.edge.0 + numbering.first, entry.edge.1 + numbering.first);
        Error::input(format!("{}: the transition from {source} to {target} {fault}", self.file))
    }
}

/// Reads the reward rates of a structure.
pub fn read_rates(mut lines: Lines<'_>, header: &Header, reward: &mut ListedReward) -> Result<()> {
    let (mut more, mut claimed) = (start(&mut lines, reward)?, None);
    if header.dialect == Dialect::Prism {
        claimed = Some(announced_entries(&lines, header.numbering)?);
        more = lines.advance()?;
    }
    let (mut seen, mut listed) = (StateSet::empty(header.numbering.states as usize), 0);
    while more {
        let [number, value] = lines.words(2, "`STATE REWARD`")?;
        let state = lines.state(number, header.numbering)? as usize;
        let value = lines.real(value, "a reward")?;
        if seen.insert(state) {
            add_at(&mut reward.rates, state, value);
        } else if reward.rates.get(state).copied().unwrap_or(0.0) != value {
            return Err(lines.error(format!("state {number} has two different rewards")));
        }
        listed += 1;
        more = lines.advance()?;
    }
    let unmet = claimed.filter(|&claimed| claimed != seen.count() as u64);
    unmet.map_or(Ok(()), |claimed| lines.check_count(claimed, listed))
}

/// Moves to the first line, past PRISM's comment `# Reward structure "name"`.
fn start(lines: &mut Lines<'_>, reward: &mut ListedReward) -> Result<bool> {
    lines.advance_past(|comment| {
        let rest = comment.strip_prefix("Reward structure");
        if let Some(name) = rest.and_then(|rest| rest.split(is_quotation_mark).nth(1)) {
            reward.name = unescape(name);
        }
    })
}

/// The second number of PRISM's header `STATES ENTRIES`.
fn announced_entries(lines: &Lines<'_>, numbering: Numbering) -> Result<u64> {
    let [states, entries] = lines.words(2, "the header `STATES ENTRIES`")?;
    match lines.count(states, "the number of states")? {
        states if states == numbering.states => lines.count(entries, "the number of entries"),
        states => Err(lines.error(format!(
            "this header is for {states} states, but the model has {}",
            numbering.states
        ))),
    }
}
