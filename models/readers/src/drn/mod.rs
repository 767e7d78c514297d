//! DRN, Storm's explicit text format, for CTMCs and Markov automata.

mod header;
mod valuations;

use std::path::Path;

use mc_models::chain::{Labelling, StateId, StateNames, Transition};
use mc_models::error::Result;
use mc_models::syntax::is_quotation_mark;

use self::header::Header;
use self::valuations::Comments;
use crate::explicit::lines::Lines;
use crate::listing::{LINES_PER_CHECK, Listing, ROUNDING_TOLERANCE, add_at};
use crate::mrm::names::unescape;
use crate::{Model, Reading, Store};

/// What Storm calls the action of a choice that has none.
pub(crate) const NO_ACTION: &str = "__NOLABEL__";

/// Reads a model.
pub fn read(path: &Path, store: Store<'_>, reading: &Reading) -> Result<Model> {
    let budget = &reading.budget;
    let mut lines = Lines::open(path, store, budget)?;
    let header = Header::read(&mut lines)?;
    let mut body = Body { header: &header, listing: Listing::default(), state: None, choices: 0 };
    let states = header.numbering.states;
    body.listing.reserve_claimed(lines.file(), states, 0, budget)?;
    let (mut comments, mut read) = (Comments::default(), 0);
    while lines.advance_one()? {
        let text = lines.text();
        match text.split_once(char::is_whitespace).unwrap_or((text, "")) {
            ("", _) => comments.read(lines.whole(), body.states()),
            (word, rest) if word.eq_ignore_ascii_case("state") => body.state(&lines, rest)?,
            (word, rest) if word.eq_ignore_ascii_case("action") => body.action(&lines, rest)?,
            _ => body.transition(&lines)?,
        }
        read += 1;
        if read % LINES_PER_CHECK == 0 || text.len() > LINES_PER_CHECK {
            body.listing.reserve(states, body.listing.len() as u64, budget)?;
        }
    }
    body.end_state(&lines)?;
    lines.check_count(states, body.states() as u64)?;
    if let (Some(claimed), true) = (header.choices, header.is_automaton) {
        lines.check_count(claimed, body.choices)?;
    }
    let mut listing = body.listing;
    if !header.is_automaton {
        listing.warn_of_joined_actions(lines.file(), reading);
    }
    let names = header.reward_names(listing.rewards.len());
    listing.rewards.resize_with(names.len().max(listing.rewards.len()), Default::default);
    listing.rewards.iter_mut().zip(names).for_each(|(reward, name)| reward.name = name);
    let (names, valuations) = (StateNames::NumberedFrom(0), comments.finish(states as usize));
    let labelling = Labelling { names, valuations, ..Labelling::default() };
    listing.into_model(states as usize, labelling, reading)
}

/// The lines after `@model`.
struct Body<'a> {
    header: &'a Header,
    listing: Listing,
    state: Option<State>,
    choices: u64,
}

/// The state whose transitions are being read.
struct State {
    id: StateId,
    exit: Option<f64>,
    choice: Option<Choice>,
}

struct Choice {
    /// The index of its first transition.
    first: usize,
    /// Whether time passes. In an automaton only a state's first choice can be a delay.
    is_delay: bool,
    /// A transition with its action.
    pattern: Transition,
    impulses: Vec<f64>,
}

impl Body<'_> {
    fn states(&self) -> usize {
        self.state.as_ref().map_or(0, |state| state.id as usize + 1)
    }

    /// `state 3 !2.5 [1, 0] init "all up"`.
    fn state(&mut self, lines: &Lines<'_>, text: &str) -> Result<()> {
        self.end_state(lines)?;
        let (number, mut rest) = first_word(text);
        let id = lines.state(number, self.header.numbering)?;
        if id as usize != self.states() {
            return Err(lines.expected(&format!("state {}", self.states()), number));
        }
        let mut exit = None;
        if let Some(marked) = rest.strip_prefix('!') {
            let (rate, after) = first_word(marked);
            (exit, rest) = (Some(self.header.not_negative(lines, rate, "an exit rate")?), after);
        } else if self.header.is_automaton {
            return Err(lines.expected("an exit rate like `!2.5`, or `!0`", rest));
        }
        let (rates, labels) = self.rewards(lines, rest)?;
        for (reward, rate) in self.listing.rewards.iter_mut().zip(rates) {
            add_at(&mut reward.rates, id as usize, rate);
        }
        if labels.matches(is_quotation_mark).count() % 2 == 1 {
            return Err(lines.error("a quotation mark is never closed"));
        }
        for (index, piece) in labels.split(is_quotation_mark).enumerate() {
            match index % 2 {
                0 => piece.split_whitespace().for_each(|name| self.label(name, id)),
                _ => self.label(piece, id),
            }
        }
        self.state = Some(State { id, exit, choice: None });
        Ok(())
    }

    fn label(&mut self, name: &str, state: StateId) {
        self.listing.labels.entry(unescape(name)).or_default().push(state);
    }

    /// `action repair [0, 1]`. A choice without a label has its number in the place of one.
    fn action(&mut self, lines: &Lines<'_>, text: &str) -> Result<()> {
        let (name, rest) = first_word(text);
        let (impulses, rest) = self.rewards(lines, rest)?;
        if !rest.is_empty() {
            return Err(lines.expected("the end of the line", rest));
        }
        let is_first = self.state.as_ref().is_none_or(|state| state.choice.is_none());
        if !is_first && !self.header.is_automaton {
            return Err(lines.error("a state of a CTMC has only one `action`"));
        }
        self.end_choice(lines)?;
        let action = match name {
            NO_ACTION => Transition::SILENT,
            _ if name.bytes().all(|byte| byte.is_ascii_digit()) => Transition::SILENT,
            _ => self.listing.action(&unescape(name)),
        };
        let state = self.state.as_mut().ok_or_else(|| lines.expected("`state 0`", lines.text()))?;
        let is_delay = !self.header.is_automaton || is_first && state.exit != Some(0.0);
        let pattern = Transition { target: state.id, action, rate: 0.0 };
        state.choice = Some(Choice { first: self.listing.len(), is_delay, pattern, impulses });
        self.choices += 1;
        Ok(())
    }

    /// `4 : 0.5`, a rate in a CTMC and a probability in an automaton.
    fn transition(&mut self, lines: &Lines<'_>) -> Result<()> {
        let expected = || lines.expected("`state`, `action` or `TARGET : VALUE`", lines.text());
        let (target, value) = lines.text().split_once(':').ok_or_else(expected)?;
        if self.state.as_ref().is_none_or(|state| state.choice.is_none()) {
            self.action(lines, NO_ACTION)?;
        }
        let Some(State { id, choice: Some(choice), .. }) = &self.state else {
            unreachable!("an action has begun a choice");
        };
        let target = lines.state(target.trim(), self.header.numbering)?;
        let what = if self.header.is_automaton { "a probability" } else { "a rate" };
        let rate = self.header.not_negative(lines, value.trim(), what)?;
        let index = self.listing.add(*id, Transition { target, rate, ..choice.pattern });
        for (reward, &impulse) in self.listing.rewards.iter_mut().zip(&choice.impulses) {
            add_at(&mut reward.impulses, index, impulse);
        }
        Ok(())
    }

    /// The numbers in the brackets that `text` may start with, and what follows them.
    fn rewards<'t>(&mut self, lines: &Lines<'_>, text: &'t str) -> Result<(Vec<f64>, &'t str)> {
        let Some(opened) = text.strip_prefix('[') else { return Ok((Vec::new(), text)) };
        let (list, rest) = opened.split_once(']').ok_or_else(|| lines.expected("`]`", ""))?;
        let values = list.split(',').map(|word| self.header.real(lines, word.trim(), "a reward"));
        let values: Vec<f64> = values.collect::<Result<_>>()?;
        if self.listing.rewards.is_empty() {
            if values.len() > self.header.most_rewards() {
                let error = lines.error("there are more rewards than `@reward_models` has names");
                return Err(error.help("if this is a decimal comma, write a point instead: 0.5"));
            }
            self.listing.rewards.resize_with(values.len(), Default::default);
            self.listing.reserve(self.header.numbering.states, 0, lines.budget())?;
        }
        let (known, found) = (self.listing.rewards.len(), values.len());
        if found != known {
            return Err(lines.error(format!("there are {found} rewards here, but {known} above")));
        }
        Ok((values, rest.trim_start()))
    }

    fn end_choice(&mut self, lines: &Lines<'_>) -> Result<()> {
        let Some(State { id, exit, choice: Some(choice) }) = &self.state else { return Ok(()) };
        let fault = |what: String| lines.error(format!("before this line, state {id} has {what}"));
        if self.header.is_automaton {
            let exit = exit.filter(|_| choice.is_delay);
            return self.listing.end_distribution(choice.first, exit).map_err(fault);
        }
        let sum = self.listing.sum_from(choice.first);
        match exit.filter(|exit| (exit - sum).abs() > ROUNDING_TOLERANCE * exit) {
            Some(exit) => {
                Err(fault(format!("the exit rate {exit}, but rates that add up to {sum}")))
            }
            None => Ok(()),
        }
    }

    fn end_state(&mut self, lines: &Lines<'_>) -> Result<()> {
        if self.state.as_ref().is_some_and(|it| it.choice.is_none() && it.exit > Some(0.0)) {
            self.action(lines, NO_ACTION)?;
        }
        self.end_choice(lines)
    }
}

fn first_word(text: &str) -> (&str, &str) {
    let text = text.trim_start();
    let (word, rest) = text.split_at(text.find(char::is_whitespace).unwrap_or(text.len()));
    (word, rest.trim_start())
}
