//! `.tra` files.

use mc_models::budget::Budget;
use mc_models::chain::Transition;
use mc_models::error::{Cause, Error, Result};

use super::Dialect;
use super::lines::{Lines, Numbering};
use super::rewards::ImpulseTable;
use crate::listing::{LINES_PER_CHECK, Listing, add_at};
use crate::mrm::names::unescape;

/// States that no transition can touch are only the header's word, and must not cost gigabytes.
const MAX_ISOLATED: u64 = 1_000_000;

/// What the first lines of a `.tra` file claim.
pub struct Header {
    pub dialect: Dialect,
    pub numbering: Numbering,
    pub transitions: u64,
}

impl Header {
    pub fn read(lines: &mut Lines<'_>) -> Result<Self> {
        const EXPECTED: &str = "MRMC's header `STATES n` or PRISM's, two numbers";
        let mut kind = None;
        lines.advance_past(|comment| {
            let named = comment.strip_prefix("Transitions (").and_then(|rest| rest.split_once(')'));
            kind = named.map(|(kind, _)| kind.to_owned()).or(kind.take());
        })?;
        if let Some(kind) = kind.filter(|kind| !kind.eq_ignore_ascii_case("ctmc")) {
            let message = format!("{} is of type {kind}, but mc checks CTMCs only", lines.file());
            return Err(Error::new(Cause::Unsupported, message));
        }
        let [first, second, third] = lines.words(2, EXPECTED)?;
        let (dialect, states, transitions) = if !third.is_empty() {
            let help = "three numbers head a nondeterministic model, and mc checks CTMCs only";
            return Err(lines.expected(EXPECTED, lines.text()).help(help));
        } else if first.eq_ignore_ascii_case("states") {
            let states = lines.count(second, "the number of states")?;
            lines.advance()?;
            (Dialect::Mrmc, states, announced_transitions(lines)?)
        } else {
            let states = lines.count(first, EXPECTED)?;
            (Dialect::Prism, states, lines.count(second, "the number of transitions")?)
        };
        if states == 0 {
            return Err(lines.error("a model needs at least one state"));
        }
        let numbering = Numbering { first: dialect.first_state(), states };
        Ok(Self { dialect, numbering, transitions })
    }

    /// Refuses a header that claims far more states than its transitions can connect.
    pub fn check_plausible(&self, file: &str) -> Result<()> {
        let (states, transitions) = (self.numbering.states, self.transitions);
        if states.saturating_sub(transitions.saturating_mul(2)) <= MAX_ISOLATED {
            return Ok(());
        }
        let message = format!(
            "{file}: the header claims {states} states for {transitions} transitions, which \
             leaves more than {MAX_ISOLATED} states isolated, the limit"
        );
        Err(Error::new(Cause::Size, message))
    }
}

/// The number in MRMC's line `TRANSITIONS n`.
pub fn announced_transitions(lines: &Lines<'_>) -> Result<u64> {
    const EXPECTED: &str = "`TRANSITIONS n`";
    match lines.words(2, EXPECTED)? {
        [word, count] if word.eq_ignore_ascii_case("transitions") => {
            lines.count(count, "the number of transitions")
        }
        _ => Err(lines.expected(EXPECTED, lines.text())),
    }
}

/// Reads the lines after the header into `listing`, and returns their number. `impulses` has one
/// table for each reward structure.
pub fn read(
    lines: &mut Lines<'_>,
    header: &Header,
    impulses: &mut [ImpulseTable],
    listing: &mut Listing,
    budget: &Budget,
) -> Result<u64> {
    let (mut count, numbering) = (0u64, header.numbering);
    while lines.advance()? {
        let [source, target, rate, action] = lines.words(3, "`SOURCE TARGET RATE [ACTION]`")?;
        let (source, target) = (lines.state(source, numbering)?, lines.state(target, numbering)?);
        let rate = lines.real(rate, "a rate")?;
        if rate < 0.0 {
            return Err(lines.error(format!("a rate cannot be negative, as {rate} is")));
        }
        let action = match action {
            "" => Transition::SILENT,
            _ if action.parse::<f64>().is_ok() && !action.starts_with(char::is_alphabetic) => {
                return Err(lines.expected("the name of an action", action));
            }
            _ if action.contains('\\') => listing.action(&unescape(action)),
            _ => listing.action(action),
        };
        let index = (rate > 0.0).then(|| listing.add(source, Transition { target, action, rate }));
        for (table, reward) in impulses.iter_mut().zip(&mut listing.rewards) {
            let impulse = table.take(source, target);
            if let Some(index) = index {
                add_at(&mut reward.impulses, index, impulse);
            }
        }
        count += 1;
        if count > header.transitions && count.is_multiple_of(LINES_PER_CHECK as u64) {
            listing.reserve(numbering.states, count, budget)?;
        }
    }
    Ok(count)
}
