//! The lexer of every language. It also undoes typography: curly quotes, minus signs, `≤`, `∧`.

use std::fmt;

use super::Span;
use crate::error::{Error, Errors, Result};

/// Brackets may nest this deep; the limit keeps the parsers' recursion off the end of the stack.
pub(super) const MAX_NESTING: usize = 200;

/// A text, or a line where lines are parsed in batches, may have this many tokens.
const MAX_TOKENS: usize = 8_000_000;

/// The symbols of expressions, which every language has.
const SYMBOLS: &[&str] = &[
    "<=>", "=>", "->", "<=", ">=", "!=", "..", "(", ")", "[", "]", "{", "}", "+", "-", "*", "/",
    "^", "<", ">", "=", "!", "&", "|", "?", ":", ";", ",", ".", "'", "\\",
];

/// Other spellings of symbols.
const SPELLINGS: &[(&str, &str)] = &[
    ("&&", "&"),
    ("||", "|"),
    ("==", "="),
    ("¬", "!"),
    ("∧", "&"),
    ("∨", "|"),
    ("⇒", "=>"),
    ("⇔", "<=>"),
    ("≤", "<="),
    ("≥", ">="),
    ("≠", "!="),
    ("→", "->"),
    ("−>", "->"),
    ("–>", "->"),
    ("−", "-"),
    ("–", "-"),
    ("—", "-"),
    ("‐", "-"),
    ("‑", "-"),
    ("×", "*"),
    ("·", "*"),
    ("’", "'"),
    ("‘", "'"),
    ("′", "'"),
    ("…", ".."),
];

const QUOTES: [char; 4] = ['"', '“', '”', '„'];
/// The hyphen, and what word processors put in its place.
pub const MINUS_SIGNS: [char; 6] = ['-', '−', '–', '—', '‐', '‑'];

/// How a language's tokens differ from the common ones.
#[derive(Clone, Copy, Debug)]
pub struct Dialect {
    /// What starts a comment that runs to the end of the line. `/* */` is always a comment.
    pub comments: &'static [&'static str],
    /// Further symbols. The longest match wins, and these win a tie.
    pub symbols: &'static [&'static str],
    /// Whether line ends outside brackets are [`Token::Newline`]s.
    pub lines: bool,
}

/// A token.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Token<'a> {
    /// A name or a keyword.
    Word(&'a str),
    /// A whole number without a sign.
    Int(i64),
    /// Any other number without a sign.
    Real(f64),
    /// Text in double quotes, without them.
    Quoted(&'a str),
    /// Punctuation or an operator, in its ASCII spelling.
    Symbol(&'static str),
    /// The end of a line that is not blank, in dialects with [`Dialect::lines`].
    Newline,
    /// Text that is no token. The lexer has reported it.
    Invalid,
}

impl Token<'_> {
    /// Whether this is one of the `words`, in any case.
    pub fn is_keyword(self, words: &[&str]) -> bool {
        matches!(self, Token::Word(found) if words.iter().any(|word| word.eq_ignore_ascii_case(found)))
    }
}

impl fmt::Display for Token<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Token::Word(text) | Token::Symbol(text) => write!(out, "`{text}`"),
            Token::Int(number) => write!(out, "`{number}`"),
            Token::Real(number) => write!(out, "`{number:?}`"),
            Token::Quoted(text) => write!(out, "`\"{text}\"`"),
            Token::Newline => out.write_str("the end of the line"),
            Token::Invalid => out.write_str("something unreadable"),
        }
    }
}

/// The tokens of a text, with their places.
pub type Tokens<'a> = Vec<(Token<'a>, Span)>;

/// Splits `text` into tokens, all of which must be valid.
pub fn lex<'a>(text: &'a str, dialect: &Dialect) -> Result<Tokens<'a>> {
    Errors::gather(|errors| lex_from(text, 0, dialect, errors))
}

/// The tokens of `text` from byte `start` on.
pub fn lex_from<'a>(
    text: &'a str,
    mut start: usize,
    dialect: &Dialect,
    errors: &Errors,
) -> Result<Tokens<'a>> {
    let mut tokens = Tokens::new();
    while start < text.len() {
        start = lex_line(text, start, dialect, &mut tokens, errors)?;
    }
    Ok(tokens)
}

/// Appends the tokens from byte `start` up to the next [`Token::Newline`] or the end of `text`, and
/// returns the byte after them. With it, the tokens of a large file need not be held all at once.
pub fn lex_line<'a>(
    text: &'a str,
    mut start: usize,
    dialect: &Dialect,
    tokens: &mut Tokens<'a>,
    errors: &Errors,
) -> Result<usize> {
    let mut depth = 0usize;
    while let Some(first) = text[start..].chars().next() {
        let (token, length) = scan(&text[start..], first, dialect);
        let mut span = Span { start, end: start + length };
        start = span.end;
        if let Err(message) = &token {
            span.end = span.start + first.len_utf8();
            errors.report(Error::at(span, message))?;
        }
        let token = token.unwrap_or(Some(Token::Invalid));
        match token {
            Some(Token::Symbol("(" | "[" | "{")) => depth += 1,
            Some(Token::Symbol(")" | "]" | "}")) => depth = depth.saturating_sub(1),
            Some(Token::Newline) if depth > 0 || at_line_start(tokens) => continue,
            _ => {}
        }
        if depth > MAX_NESTING {
            return Err(Error::limit(
                span,
                format!("brackets are nested more than {MAX_NESTING} deep"),
            ));
        }
        if tokens.len() >= MAX_TOKENS {
            return Err(Error::limit(
                span,
                format!("there are more than {MAX_TOKENS} words and symbols"),
            ));
        }
        tokens.extend(token.map(|token| (token, span)));
        if token == Some(Token::Newline) {
            return Ok(start);
        }
    }
    if dialect.lines && !at_line_start(tokens) {
        tokens.push((Token::Newline, Span { start, end: start }));
    }
    Ok(start)
}

fn at_line_start(tokens: &Tokens<'_>) -> bool {
    matches!(tokens.last(), None | Some((Token::Newline, _)))
}

/// A token, nothing for space or a comment, or what is wrong; and the length in bytes.
type Scanned<'a> = (Result<Option<Token<'a>>, String>, usize);

/// What `rest` starts with.
fn scan<'a>(rest: &'a str, first: char, dialect: &Dialect) -> Scanned<'a> {
    let line_end = || rest.find('\n').unwrap_or(rest.len());
    let (width, after) = (first.len_utf8(), &rest[first.len_utf8()..]);
    match first {
        '\n' => (Ok(dialect.lines.then_some(Token::Newline)), width),
        _ if first.is_whitespace() || is_invisible(first) => (Ok(None), width),
        '∞' => (Ok(Some(Token::Word("inf"))), width),
        _ if first.is_alphabetic() || first == '_' => {
            let length = rest.find(|c| !continues_word(c)).unwrap_or(rest.len());
            (Ok(Some(Token::Word(&rest[..length]))), length)
        }
        '0'..='9' => number(rest),
        '.' if after.starts_with(|c: char| c.is_ascii_digit()) => number(rest),
        _ if dialect.comments.iter().any(|mark| rest.starts_with(mark)) => (Ok(None), line_end()),
        '/' if after.starts_with('*') => match rest[2..].find("*/") {
            Some(length) => (Ok(None), length + "/**/".len()),
            None => (Err("this comment is never closed".into()), rest.len()),
        },
        _ if QUOTES.contains(&first) => {
            match after.char_indices().find(|(_, c)| QUOTES.contains(c) || *c == '\n') {
                None | Some((_, '\n')) => {
                    (Err("this quotation mark is never closed".into()), line_end())
                }
                Some((length, closing)) => {
                    (Ok(Some(Token::Quoted(&after[..length]))), width + length + closing.len_utf8())
                }
            }
        }
        _ => symbol(rest, dialect)
            .unwrap_or_else(|| (Err(format!("unexpected character {first:?}")), width)),
    }
}

/// Whether `character` opens and closes text in quotes.
pub fn is_quotation_mark(character: char) -> bool {
    QUOTES.contains(&character)
}

/// Joined files have byte-order marks inside, pasted text has zero-width spaces, and DOS editors
/// end a file with Ctrl-Z.
pub fn is_invisible(character: char) -> bool {
    matches!(character, '\u{feff}' | '\u{200b}' | '\u{1a}')
}

/// Letters, digits, `_`, and the combining accents with which macOS spells `é`.
fn continues_word(c: char) -> bool {
    c.is_alphanumeric() || c == '_' || ('\u{300}'..='\u{36f}').contains(&c)
}

fn symbol(rest: &str, dialect: &Dialect) -> Option<Scanned<'static>> {
    let plain = SYMBOLS.iter().chain(dialect.symbols).map(|&symbol| (symbol, symbol));
    let (spelling, symbol) = (SPELLINGS.iter().copied().chain(plain))
        .filter(|(spelling, _)| spelling.bytes().next() == rest.bytes().next())
        .filter(|(spelling, _)| rest.starts_with(spelling))
        .max_by_key(|(spelling, _)| spelling.len())?;
    Some((Ok(Some(Token::Symbol(symbol))), spelling.len()))
}

fn number(rest: &str) -> Scanned<'static> {
    let digits_from = |at: usize| at + rest[at..].bytes().take_while(u8::is_ascii_digit).count();
    let mut end = digits_from(0);
    // In `0..5` the dots are a range.
    if rest[end..].starts_with('.') && !rest[end..].starts_with("..") {
        end = digits_from(end + 1);
    }
    if let Some(exponent) = rest[end..].strip_prefix(['e', 'E']) {
        let unsigned = exponent.strip_prefix(|c| c == '+' || MINUS_SIGNS.contains(&c));
        let start = rest.len() - unsigned.unwrap_or(exponent).len();
        if digits_from(start) > start {
            end = digits_from(start);
        }
    }
    let text = &rest[..end];
    let token = match text.parse() {
        Ok(whole) => Token::Int(whole),
        Err(_) => match text.replace(MINUS_SIGNS, "-").parse::<f64>() {
            Ok(real) if real.is_finite() => Token::Real(real),
            _ => return (Err("this number is too large".into()), end),
        },
    };
    (Ok(Some(token)), end)
}
