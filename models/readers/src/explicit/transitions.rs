//! `.tra` files.

use mc_models::chain::{StateId, Transition};
use mc_models::error::{Cause, Error, Result};
use mc_models::network::ActionId;

use super::Dialect;
use super::lines::{Lines, Numbering};
use crate::listing::{LINES_PER_CHECK, Listing, MAX_ISOLATED};
use crate::mrm::names::unescape;

/// What the first lines of a `.tra` file claim.
pub struct Header {
    pub dialect: Dialect,
    pub numbering: Numbering,
    /// The number of transitions; Storm's files claim none.
    transitions: Option<u64>,
    /// Whether the type of the model is named, as it is by the PRISM that keeps parallel transitions.
    pub is_typed: bool,
    is_automaton: bool,
}

impl Header {
    pub fn read(lines: &mut Lines<'_>) -> Result<Self> {
        const EXPECTED: &str = "MRMC's header `STATES n`, PRISM's two numbers or Storm's `ctmc`";
        let mut kind = None;
        lines.advance_past(|comment| {
            let named = comment.strip_prefix("Transitions (").and_then(|rest| rest.split_once(')'));
            kind = named.map(|(kind, _)| kind.to_owned()).or(kind.take());
        })?;
        if let Some(kind) = kind.as_ref().filter(|kind| !kind.eq_ignore_ascii_case("ctmc")) {
            let message =
                format!("{} is of type {kind}, but mc reads only PRISM's CTMCs", lines.file());
            return Err(Error::new(Cause::Unsupported, message));
        }
        let ([first, second, third], mut is_automaton) = (lines.words(1, EXPECTED)?, false);
        let (dialect, states, transitions) = if !third.is_empty() {
            let help =
                "three numbers head PRISM's nondeterministic models, which are in discrete time";
            return Err(lines.expected(EXPECTED, lines.text()).help(help));
        } else if first.eq_ignore_ascii_case("states") {
            let states = lines.count(second, "the number of states")?;
            lines.advance()?;
            (Dialect::Mrmc, states, Some(announced_transitions(lines)?))
        } else if second.is_empty() && first.starts_with(char::is_alphabetic) {
            is_automaton = lines.is_automaton(first)?;
            (Dialect::Storm, u64::from(StateId::MAX - 1), None)
        } else {
            let states = lines.count(first, EXPECTED)?;
            (Dialect::Prism, states, Some(lines.count(second, "the number of transitions")?))
        };
        if states == 0 {
            return Err(lines.error("a model needs at least one state"));
        }
        let numbering = Numbering { first: dialect.first_state(), states };
        Ok(Self { dialect, numbering, transitions, is_typed: kind.is_some(), is_automaton })
    }

    /// Refuses far more states than this many transitions can connect, or more than fit.
    fn admit(&self, transitions: u64, lines: &Lines<'_>, listing: &Listing) -> Result<()> {
        let (states, file) = (self.numbering.states, lines.file());
        if states.saturating_sub(transitions.saturating_mul(2)) <= MAX_ISOLATED {
            return listing.reserve_claimed(file, states, transitions, lines.budget());
        }
        let message = format!(
            "{file} claims {states} states for {transitions} transitions, which leaves more than \
             {MAX_ISOLATED} states isolated, the limit"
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

/// Reads the lines after the header into `listing`, and returns the states that they call initial.
pub fn read(
    lines: &mut Lines<'_>,
    header: &mut Header,
    listing: &mut Listing,
) -> Result<Vec<StateId>> {
    if let Some(claimed) = header.transitions {
        header.admit(claimed, lines, listing)?;
    }
    let mut initial = Vec::new();
    match header.is_automaton {
        true => read_choices(lines, header.numbering, listing)?,
        false => read_rates(lines, header, listing, &mut initial)?,
    }
    let count = listing.len() as u64;
    match header.transitions {
        // A header may count the lines, or the pairs of states that they connect.
        Some(claimed) if count > claimed && listing.connected_pairs() as u64 == claimed => {
            let file = lines.file();
            lines.budget().warn(format!("{file} repeats transitions; their rates are added up"));
        }
        Some(claimed) => lines.check_count(claimed, count)?,
        None => {
            let last = listing.pairs().map(|(source, target)| source.max(target)).max();
            let last = last.ok_or_else(|| lines.expected("a transition", ""))?;
            header.numbering.states = u64::from(last) + 1;
            header.admit(count, lines, listing)?;
        }
    }
    Ok(initial)
}

fn read_rates(
    lines: &mut Lines<'_>,
    header: &Header,
    listing: &mut Listing,
    initial: &mut Vec<StateId>,
) -> Result<()> {
    let (numbering, mut matrix) =
        (header.numbering, Matrix::new(header, "`SOURCE TARGET RATE [ACTION]`"));
    while lines.advance()? {
        if header.dialect == Dialect::Prism && lines.text().split_whitespace().next() == Some("-") {
            let [_, state, _] = lines.words(2, "`- STATE -`")?;
            initial.push(lines.state(state, numbering)?);
            continue;
        }
        matrix.entries(lines, |source, target, rate, name| {
            let rate = lines.not_negative(lines.real(rate, "a rate")?, "a rate")?;
            if name.parse::<f64>().is_ok() && !name.starts_with(char::is_alphabetic) {
                return Err(lines.expected("the name of an action", name));
            }
            let action = action(name, listing);
            add(source, Transition { target, action, rate }, lines, listing)
        })?;
    }
    Ok(())
}

/// Storm's Markov automata: `STATE !` before rates, `STATE ACTION` before probabilities, and a line
/// `* TARGET VALUE` for each of those.
fn read_choices(lines: &mut Lines<'_>, numbering: Numbering, listing: &mut Listing) -> Result<()> {
    let mut more = lines.advance()?;
    while more {
        let [state, name] = lines.words(2, "`STATE !` or `STATE ACTION`")?;
        let (source, first, is_delay) =
            (lines.state(state, numbering)?, listing.len(), name == "!");
        let action = if is_delay { Transition::SILENT } else { action(name, listing) };
        let what = if is_delay { "a rate" } else { "a probability" };
        more = lines.advance()?;
        while more && lines.text().starts_with('*') {
            let [_, target, value] = lines.words(3, "`* TARGET VALUE`")?;
            let (target, rate) = (lines.state(target, numbering)?, lines.real(value, what)?);
            let rate = lines.not_negative(rate, what)?;
            add(source, Transition { target, action, rate }, lines, listing)?;
            more = lines.advance()?;
        }
        if listing.len() == first {
            return Err(lines.expected("`* TARGET VALUE`", lines.text()));
        }
        if !is_delay {
            let fault = |what| lines.error(format!("before this line, state {source} has {what}"));
            listing.end_distribution(first, None).map_err(fault)?;
        }
    }
    Ok(())
}

fn action(name: &str, listing: &mut Listing) -> ActionId {
    match name {
        "" => Transition::SILENT,
        _ if name.contains('\\') => listing.action(&unescape(name)),
        _ => listing.action(name),
    }
}

fn add(
    source: StateId,
    transition: Transition,
    lines: &Lines<'_>,
    listing: &mut Listing,
) -> Result<()> {
    match listing.add(source, transition) {
        count if count.is_multiple_of(LINES_PER_CHECK) => {
            listing.reserve(0, count as u64, lines.budget())
        }
        _ => Ok(()),
    }
}

/// The lines of a matrix: `SOURCE TARGET VALUE [ACTION]` each, or PRISM's rows,
/// `SOURCE VALUE:TARGET[:ACTION] ...`.
pub struct Matrix {
    numbering: Numbering,
    expected: &'static str,
    /// Whether the lines may still be rows.
    has_rows: bool,
}

impl Matrix {
    pub fn new(header: &Header, expected: &'static str) -> Self {
        Self { numbering: header.numbering, expected, has_rows: header.dialect == Dialect::Prism }
    }

    /// Passes the source, target, value and action of each entry on this line to `take`.
    pub fn entries(
        &mut self,
        lines: &Lines<'_>,
        mut take: impl FnMut(StateId, StateId, &str, &str) -> Result<()>,
    ) -> Result<()> {
        let (state, mut words) =
            (|word| lines.state(word, self.numbering), lines.text().split_whitespace());
        let has_rows = self.has_rows && words.clone().nth(1).is_none_or(|word| word.contains(':'));
        if has_rows {
            let source = state(words.next().unwrap_or_default())?;
            return words.try_for_each(|word| {
                let expected = || lines.expected("`VALUE:TARGET`", word);
                let (value, rest) = word.split_once(':').ok_or_else(expected)?;
                let (target, action) = rest.split_once(':').unwrap_or((rest, ""));
                take(source, state(target)?, value, action)
            });
        }
        let [source, target, value, action] = lines.words(3, self.expected)?;
        let (source, target) = (state(source)?, state(target)?);
        self.has_rows = false;
        take(source, target, value, action)
    }
}
