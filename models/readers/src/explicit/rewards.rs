//! Files of state rewards (`.rew`, `.rewr`, `.srew`) and of impulses (`.rewi`, `.trew`).

use mc_models::chain::{StateId, StateSet};
use mc_models::error::{Error, Result};

use super::Dialect;
use super::lines::{Lines, Numbering, Section};
use super::transitions::{Header, Matrix, announced_transitions};
use crate::listing::{ListedReward, Listing, add_at};

/// An impulse, after the source and the target that it belongs to.
type Entry = ((StateId, StateId), f64);

/// Reads the impulses of the last structure.
///
/// Parallel transitions take the impulses of their pair of states in turn. With fewer impulses than
/// transitions, the tools disagree. PRISM leaves out zeros, and gives what is left to the first
/// transitions. The others have one impulse for each pair, as PRISM had before it named the type.
pub fn read_impulses(lines: &mut Lines<'_>, header: &Header, listing: &mut Listing) -> Result<()> {
    let entries = entries(lines, header, listing.last_reward())?;
    let (order, mut next) = (listing.by_pair(), 0);
    let (mut impulses, mut has_warned) = (Vec::new(), false);
    for given in entries.chunk_by(|a, b| a.0 == b.0) {
        let (pair, first) = given[0];
        let pair_at = |place: usize| order.get(place).map(|&index| listing.pair(index as usize));
        while pair_at(next).is_some_and(|other| other < pair) {
            next += 1;
        }
        let count = (next..).take_while(|&place| pair_at(place) == Some(pair)).count();
        let (parallel, agree) = (&order[next..next + count], given.iter().all(|it| it.1 == first));
        let about = |fault: &str| {
            let [source, target] = [pair.0, pair.1].map(|state| state + header.numbering.first);
            format!("{}: the transition from {source} to {target} {fault}", lines.file())
        };
        if count == 0 && (first != 0.0 || !agree) {
            return Err(Error::input(about("has an impulse, but does not exist")));
        }
        if given.len() > count && !agree {
            return Err(Error::input(about("has two different impulses")));
        }
        let is_shared = agree && !header.is_typed;
        let action = |&index: &u32| listing.transition(index as usize).action;
        let differ = || parallel.iter().any(|index| action(index) != action(&parallel[0]));
        if given.len() < count
            && (first != 0.0 || !agree)
            && !has_warned
            && (!is_shared || differ())
        {
            has_warned = true;
            lines.budget().warn(about(match is_shared {
                true => "has several actions; all get its impulse, but PRISM gives it to the first",
                false => "has more actions than impulses; the first get them, as in PRISM",
            }));
        }
        for (place, &index) in parallel.iter().enumerate() {
            let own = given.get(place).map_or(0.0, |entry| entry.1);
            add_at(&mut impulses, index as usize, if is_shared { first } else { own });
        }
    }
    listing.last_reward().impulses = impulses;
    Ok(())
}

/// The entries by their pairs of states, and then in the order of the file.
fn entries(
    lines: &mut Lines<'_>,
    header: &Header,
    reward: &mut ListedReward,
) -> Result<Vec<Entry>> {
    const EXPECTED: &str = "`SOURCE TARGET IMPULSE`";
    let mut more = start(lines, reward)?;
    let claimed = match header.dialect {
        Dialect::Prism => Some(announced_entries(lines, header.numbering)?),
        Dialect::Mrmc if lines.text().starts_with(char::is_alphabetic) => {
            Some(announced_transitions(lines)?)
        }
        Dialect::Mrmc | Dialect::Storm => None,
    };
    if claimed.is_some() {
        more = lines.advance()?;
    }
    let (mut entries, mut matrix) = (Vec::<Entry>::new(), Matrix::new(header, EXPECTED));
    while more {
        matrix.entries(lines, |source, target, impulse, surplus| {
            if !surplus.is_empty() {
                return Err(lines.expected(EXPECTED, lines.text()));
            }
            if entries.len() == entries.capacity() {
                lines
                    .budget()
                    .reserve("reading impulses", 2.0 * size_of_val(&entries[..]) as f64)?;
            }
            entries.push(((source, target), lines.real(impulse, "an impulse")?));
            Ok(())
        })?;
        more = lines.advance()?;
    }
    entries.sort_by_key(|entry| entry.0);
    let pairs = entries.chunk_by(|a, b| a.0 == b.0).count() as u64;
    if let Some(claimed) = claimed.filter(|&claimed| claimed != pairs) {
        lines.check_count(claimed, entries.len() as u64)?;
    }
    Ok(entries)
}

/// Reads the reward rates of a structure.
pub fn read_rates(lines: &mut Lines<'_>, header: &Header, reward: &mut ListedReward) -> Result<()> {
    let (mut more, mut claimed) = (start(lines, reward)?, None);
    if header.dialect == Dialect::Prism {
        claimed = Some(announced_entries(lines, header.numbering)?);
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
        if let Some(Section::Structure(name)) = Section::headed(comment)
            && !name.is_empty()
        {
            reward.name = name;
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
