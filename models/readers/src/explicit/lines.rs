//! The lines of a file of any size, decoded one at a time, and the numbers on them.

use std::fmt::Display;
use std::io::{self, BufRead, BufReader};
use std::ops::Range;
use std::path::Path;

use encoding_rs::UTF_8;
use encoding_rs_io::DecodeReaderBytesBuilder;
use mc_models::budget::Budget;
use mc_models::chain::StateId;
use mc_models::error::{Cause, Error, Result};
use mc_models::syntax::{
    MINUS_SIGNS, decode_bytes, is_invisible, is_quotation_mark, marked_encoding,
};

use crate::Store;
use crate::listing::LINES_PER_CHECK;
use crate::mrm::names::unescape;
use crate::store::unreadable;

const MAX_LINE_BYTES: usize = 16 << 20;
/// A message quotes this many characters, so that it fits a line.
const MAX_QUOTED: usize = 60;

/// A file that is read line by line.
pub struct Lines<'a> {
    file: String,
    input: Box<dyn BufRead + 'a>,
    budget: &'a Budget,
    bytes: Vec<u8>,
    text: String,
    /// The part of `text` before its comment.
    content: Range<usize>,
    number: u64,
    after_return: bool,
    read: u64,
    length: Option<u64>,
    has_sections: bool,
    /// The section whose heading has ended the lines for now.
    next_section: Option<Section>,
}

/// What PRISM announces with a comment.
#[derive(Clone, PartialEq)]
pub enum Section {
    States,
    Labels,
    /// The name of the reward structure that the next section belongs to.
    Structure(String),
    Rates,
    Impulses,
}

impl Section {
    pub fn headed(comment: &str) -> Option<Self> {
        const STRUCTURE: &str = "reward structure";
        if comment.get(..STRUCTURE.len()).is_some_and(|it| it.eq_ignore_ascii_case(STRUCTURE)) {
            let name = comment.split(is_quotation_mark).nth(1).unwrap_or_default();
            return Some(Self::Structure(unescape(name)));
        }
        let words: Vec<String> =
            comment.split_whitespace().take(3).map(str::to_lowercase).collect();
        match words.join(" ").as_str() {
            "states" => Some(Self::States),
            "labels" => Some(Self::Labels),
            "state rewards" => Some(Self::Rates),
            "transition rewards" => Some(Self::Impulses),
            _ => None,
        }
    }
}

/// How a file numbers the states.
#[derive(Clone, Copy)]
pub struct Numbering {
    /// The number of the first state.
    pub first: u32,
    /// How many there are.
    pub states: u64,
}

impl<'a> Lines<'a> {
    pub fn open(path: &Path, store: Store<'a>, budget: &'a Budget) -> Result<Self> {
        let file = path.display().to_string();
        let open = || -> io::Result<(Box<dyn BufRead + 'a>, _)> {
            let (mut input, length) = store.open_text(path)?;
            Ok(match marked_encoding(input.fill_buf()?) {
                Some(encoding) if encoding != UTF_8 => {
                    let decoded =
                        DecodeReaderBytesBuilder::new().encoding(Some(encoding)).build(input);
                    (Box::new(BufReader::new(decoded)), None)
                }
                _ => (Box::new(input), length),
            })
        };
        let (input, length) = open().map_err(|cause| unreadable(&file, &cause))?;
        let (bytes, text) = (Vec::new(), String::new());
        Ok(Self {
            file,
            input,
            budget,
            bytes,
            text,
            content: 0..0,
            number: 0,
            after_return: false,
            read: 0,
            length,
            has_sections: false,
            next_section: None,
        })
    }

    /// Makes the heading of each [`Section`] look like the end of the file.
    pub fn in_sections(self) -> Self {
        Self { has_sections: true, ..self }
    }

    /// Goes on past the heading that has ended the lines, if one has.
    pub fn next_section(&mut self) -> Option<Section> {
        self.next_section.take()
    }

    /// Moves to the next line that holds more than a comment; false at the end of the file.
    pub fn advance(&mut self) -> Result<bool> {
        self.advance_past(|_| {})
    }

    /// Like [`Lines::advance`], and shows the comments after `#` on the way to `comment`.
    pub fn advance_past(&mut self, mut comment: impl FnMut(&str)) -> Result<bool> {
        while self.advance_one()? {
            if !self.text().is_empty() {
                return Ok(true);
            }
            if let Some(text) = self.comment() {
                comment(text);
            }
        }
        Ok(false)
    }

    /// Moves to the next line, whatever it holds.
    pub fn advance_one(&mut self) -> Result<bool> {
        if self.next_section.is_some() {
            return Ok(false);
        }
        self.number += 1;
        if self.number.is_multiple_of(LINES_PER_CHECK as u64) {
            self.budget.progress("reading the model", self.read, self.length)?;
        }
        let found = self.read_line()?;
        self.text.clear();
        match std::str::from_utf8(&self.bytes) {
            Ok(text) if text.is_ascii() => self.text.push_str(text.trim_end_matches('\u{1a}')),
            _ => self.text.extend(decode_bytes(&self.bytes).chars().filter(|&c| !is_invisible(c))),
        }
        let bytes = self.text.as_bytes();
        let starts_comment = |&at: &usize| {
            (bytes[at] == b'#' || bytes[at] == b'/' && bytes.get(at + 1) == Some(&b'/'))
                && (at == 0 || bytes[at - 1].is_ascii_whitespace())
        };
        let content =
            self.text[..(0..bytes.len()).find(starts_comment).unwrap_or(bytes.len())].trim_end();
        self.content = content.len() - content.trim_start().len()..content.len();
        if self.has_sections && self.content.is_empty() {
            self.next_section = self.comment().and_then(Section::headed);
        }
        Ok(found && self.next_section.is_none())
    }

    /// Reads up to the next `\n`, `\r\n` or `\r`.
    fn read_line(&mut self) -> Result<bool> {
        self.bytes.clear();
        loop {
            let buffer = self.input.fill_buf().map_err(|cause| unreadable(&self.file, &cause))?;
            if buffer.is_empty() {
                return Ok(!self.bytes.is_empty());
            }
            let skipped = usize::from(std::mem::take(&mut self.after_return) && buffer[0] == b'\n');
            let rest = &buffer[skipped..];
            let end = rest.iter().position(|&byte| byte == b'\n' || byte == b'\r');
            self.bytes.extend_from_slice(&rest[..end.unwrap_or(rest.len())]);
            self.after_return = end.is_some_and(|end| rest[end] == b'\r');
            let taken = skipped + end.map_or(rest.len(), |end| end + 1);
            self.input.consume(taken);
            self.read += taken as u64;
            if self.bytes.len() > MAX_LINE_BYTES {
                let (place, limit) = (self.place(), MAX_LINE_BYTES >> 20);
                let message = format!("{place}: this line is longer than {limit} MiB, the limit");
                return Err(Error::new(Cause::Size, message));
            }
            if end.is_some() {
                return Ok(true);
            }
        }
    }

    /// The line without its comment.
    pub fn text(&self) -> &str {
        &self.text[self.content.clone()]
    }

    /// The line with its spaces and its comment.
    pub fn whole(&self) -> &str {
        &self.text
    }

    /// What follows the `#` that starts the line.
    pub fn comment(&self) -> Option<&str> {
        self.text.trim().strip_prefix('#').map(str::trim_start)
    }

    /// The words of the line, of which there must be `least` to `N`; missing ones are empty.
    pub fn words<const N: usize>(&self, least: usize, expected: &str) -> Result<[&str; N]> {
        let text = self.text();
        // Splitting bytes is faster than splitting characters, but misses the vertical tab.
        let plain = text.is_ascii() && !text.contains('\x0b');
        let (mut bytes, mut characters) = (text.split_ascii_whitespace(), text.split_whitespace());
        let mut next = || if plain { bytes.next() } else { characters.next() };
        let words: [&str; N] = std::array::from_fn(|_| next().unwrap_or_default());
        if words[least - 1].is_empty() || next().is_some() {
            return Err(self.expected(expected, self.text()));
        }
        Ok(words)
    }

    /// A whole number that is not negative.
    pub fn count(&self, word: &str, what: &str) -> Result<u64> {
        word.parse().map_err(|_| self.expected(what, word))
    }

    /// The state that has the number `word`.
    pub fn state(&self, word: &str, Numbering { first, states }: Numbering) -> Result<StateId> {
        let number = self.count(word, "the number of a state")?;
        let state = number.checked_sub(first.into()).filter(|&state| state < states);
        state.map(|state| state as StateId).ok_or_else(|| {
            let last = states + u64::from(first) - 1;
            self.error(format!("there is no state {number}; the states are {first} to {last}"))
        })
    }

    /// A finite number, which may be a fraction as in PRISM's exact exports.
    pub fn real(&self, word: &str, what: &str) -> Result<f64> {
        let parse = |text: &str| text.replace(MINUS_SIGNS, "-").parse::<f64>().ok();
        let value = word.parse().ok().or_else(|| match word.split_once('/') {
            Some((above, below)) => Some(parse(above)? / parse(below)?),
            None => parse(word),
        });
        match value {
            Some(value) if value.is_finite() => Ok(value),
            Some(value) => Err(self.error(format!("{what} must be finite, not {value}"))),
            None if parse(&word.replacen(',', ".", 1)).is_some() => Err(self
                .expected(what, word)
                .help("if this is a decimal comma, write a point instead: 0.5")),
            None => Err(self.expected(what, word)),
        }
    }

    /// `value`, which is `what`, unless it is negative.
    pub fn not_negative(&self, value: f64, what: &str) -> Result<f64> {
        if value < 0.0 {
            return Err(self.error(format!("{what} cannot be negative, as {value} is")));
        }
        Ok(value)
    }

    /// Whether the type of model that Storm calls `kind` is a Markov automaton rather than a CTMC.
    pub fn is_automaton(&self, kind: &str) -> Result<bool> {
        match kind.to_lowercase().split_whitespace().collect::<String>().as_str() {
            "ctmc" => Ok(false),
            "ma" | "markovautomaton" => Ok(true),
            "dtmc" | "mdp" | "pomdp" | "ctmdp" | "smg" | "s2pg" => Err(self
                .unsupported(&format!("models of type {kind}"))
                .help("it checks CTMCs and Markov automata")),
            _ => Err(self.expected("the type of the model, `ctmc` or `ma`", kind)),
        }
    }

    /// The error that this line has `what`.
    pub fn unsupported(&self, what: &str) -> Error {
        Error::new(Cause::Unsupported, format!("{}: mc does not read {what}", self.place()))
    }

    /// An error about something other than `what` on this line.
    pub fn expected(&self, what: &str, found: &str) -> Error {
        let shown: String = found.chars().take(MAX_QUOTED).collect();
        let shown = shown.replace(char::is_control, " ");
        self.error(match found {
            "" => format!("expected {what}"),
            _ => format!("expected {what}, found `{shown}`"),
        })
    }

    /// An error on this line.
    pub fn error(&self, message: impl Display) -> Error {
        Error::input(format!("{}: {message}", self.place()))
    }

    /// Refuses a file that has not as many entries as its header claims.
    pub fn check_count(&self, claimed: u64, found: u64) -> Result<()> {
        if claimed == found {
            return Ok(());
        }
        let message =
            format!("{}: the header announces {claimed} entries, but {found} follow", self.file);
        let help = if found < claimed { "is the file cut short?" } else { "correct the header" };
        Err(Error::input(message).help(help))
    }

    /// The name of the file.
    pub fn file(&self) -> &str {
        &self.file
    }

    pub fn budget(&self) -> &'a Budget {
        self.budget
    }

    fn place(&self) -> String {
        format!("{}:{}", self.file, self.number)
    }
}
