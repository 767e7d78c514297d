//! What holds in the states: `.lab` and `.sta` files.

use hashbrown::HashMap;
use mc_models::chain::{StateSet, Valuations};
use mc_models::error::{Error, Result};
use mc_models::network::{Domain, Variable};
use mc_models::syntax::{MINUS_SIGNS, is_quotation_mark};

use super::lines::{Lines, Numbering};
use crate::listing::{BYTES_PER_VALUE, Listing, pack};
use crate::mrm::names::unescape;

/// Reads labels in either dialect: MRMC's and Storm's has `#DECLARATION`, PRISM's starts with `0="name"`.
pub fn read_labels(
    lines: &mut Lines<'_>,
    numbering: Numbering,
    listing: &mut Listing,
) -> Result<()> {
    let is =
        |lines: &Lines<'_>, mark| lines.comment().is_some_and(|c| c.eq_ignore_ascii_case(mark));
    while lines.advance_one()? && lines.text().is_empty() && !is(lines, "declaration") {}
    // The index of each label by the word that stands for it.
    let mut words = HashMap::new();
    let mut declare = |word: &str, name: &str| {
        let entry = listing.labels.entry(unescape(name));
        words.insert(word.to_owned(), entry.index());
        entry.or_default();
    };
    if is(lines, "declaration") {
        while !is(lines, "end") {
            lines.text().split_whitespace().for_each(|name| declare(name, name));
            if !lines.advance_one()? {
                return Err(lines.expected("`#END` after the names of the labels", ""));
            }
        }
    } else {
        let mut pieces = lines.text().split(is_quotation_mark);
        while let Some(piece) = pieces.next().filter(|piece| !piece.is_empty()) {
            let number = piece.trim().strip_suffix('=').map(str::trim_end);
            let (number, name) = number.zip(pieces.next()).ok_or_else(|| {
                lines.expected("`#DECLARATION` or labels like `0=\"init\"`", lines.text())
            })?;
            declare(number, name);
        }
    }
    while lines.advance()? {
        let text = lines.text();
        let (state, labels) =
            text.split_once(|c: char| c == ':' || c.is_whitespace()).unwrap_or((text, ""));
        let state = lines.state(state, numbering)?;
        for word in labels.trim_start().trim_start_matches(':').split_whitespace() {
            let index = words.get(word).ok_or_else(|| {
                (lines.error(format!("the label `{word}` is not declared")))
                    .suggest(word, words.keys().map(String::as_str))
            })?;
            listing.labels[*index].push(state);
        }
    }
    Ok(())
}

/// Reads the line `(x,y)`, and a line `3:(1,true)` for each state.
pub fn read_values(lines: &mut Lines<'_>, numbering: Numbering) -> Result<Option<Valuations>> {
    lines.advance()?;
    let names = tuple(lines.text())
        .ok_or_else(|| lines.expected("variables like `(x,y)`", lines.text()))?;
    let variable = |name| Variable::new(unescape(name), Domain::Integer);
    let mut variables: Vec<Variable> = names.into_iter().map(variable).collect();
    let (states, width) = (numbering.states as usize, variables.len());
    lines.budget().reserve("reading the states", BYTES_PER_VALUE * states as f64 * width as f64)?;
    // Held in the file's order until it is known to be complete, so memory follows the file's size.
    let (mut values, mut order, mut seen) = (Vec::new(), Vec::new(), StateSet::empty(states));
    while lines.advance()? {
        let parts = lines.text().split_once(':');
        let (number, row) = (parts.and_then(|(number, row)| Some((number.trim(), tuple(row)?))))
            .filter(|(_, row)| row.len() == width)
            .ok_or_else(|| {
                lines.expected(&format!("`STATE:(...)` with {width} values"), lines.text())
            })?;
        let state = lines.state(number, numbering)?;
        if !seen.insert(state as usize) {
            return Err(lines.error(format!("state {number} is listed twice")));
        }
        for (variable, word) in variables.iter_mut().zip(row) {
            let truth = ["false", "true"].iter().position(|t| t.eq_ignore_ascii_case(word));
            if order.is_empty() && truth.is_some() {
                variable.domain = Domain::Bool;
            }
            let value = match variable.domain {
                Domain::Bool => truth.map(|truth| truth as i32),
                _ => word.parse().or_else(|_| word.replace(MINUS_SIGNS, "-").parse()).ok(),
            };
            let unfit = || lines.expected(&format!("a value for `{}`", variable.name), word);
            values.push(value.ok_or_else(unfit)?);
        }
        order.push(state as usize);
    }
    if let Some(missing) = (!&seen).iter().next() {
        return Err(Error::input(format!("{}: state {missing} is missing", lines.file())));
    }
    if !order.is_sorted() && width > 0 {
        let mut sorted = vec![0; values.len()];
        for (state, row) in order.into_iter().zip(values.chunks(width)) {
            sorted[state * width..][..width].copy_from_slice(row);
        }
        values = sorted;
    }
    Ok(pack(variables, &values))
}

fn tuple(text: &str) -> Option<Vec<&str>> {
    let inner = text.trim().strip_prefix('(')?.strip_suffix(')')?;
    Some(inner.split_terminator(',').map(str::trim).collect())
}
