//! Names in mc's own formats. In quotes they hold any text:
//! `\u{22}` stands for the character with that code.

use std::borrow::Cow;
use std::fmt::Write;

use chumsky::prelude::*;
use mc_models::syntax::ast::Name;
use mc_models::syntax::parse::*;
use mc_models::syntax::{Token, is_quotation_mark};

const ESCAPE: &str = "\\u{";

/// Words with dots between them, a whole number, or any text in quotes.
pub fn name<'a>() -> Rule<'a, Name> {
    let part = token("a name", |found| match found {
        Token::Word(word) => Some(word.to_owned()),
        Token::Int(number) => Some(number.to_string()),
        Token::Quoted(text) => Some(unescape(text)),
        _ => None,
    });
    let dot = any().filter(|found| *found == Token::Symbol("."));
    named(part.clone().foldl(dot.ignore_then(part).repeated(), |name, part| name + "." + &part))
}

/// The text that `quoted` stands for.
pub fn unescape(quoted: &str) -> String {
    let mut pieces = quoted.split(ESCAPE);
    let mut text = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let escaped = piece.split_once('}').and_then(|(code, rest)| {
            Some((char::from_u32(u32::from_str_radix(code, 16).ok()?)?, rest))
        });
        match escaped {
            Some((character, rest)) => text.extend([character].into_iter().chain(rest.chars())),
            None => text.extend([ESCAPE, piece]),
        }
    }
    text
}

/// `name` as a file spells it: bare if it is a plain word or number, and otherwise in quotes.
pub fn spell(name: &str) -> Cow<'_, str> {
    let word = name.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_')
        && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    let number = name == "0" || !name.starts_with(['0', '+']) && name.parse::<u32>().is_ok();
    if word || number {
        return name.into();
    }
    let text = escape(name, |_, character| is_quotation_mark(character) || character.is_control());
    format!("\"{text}\"").into()
}

/// `name` with escapes for the characters that `awkward` picks by their offset and value.
pub fn escape(name: &str, awkward: impl Fn(usize, char) -> bool) -> String {
    let mut text = String::new();
    for (at, character) in name.char_indices() {
        if awkward(at, character) || name[at..].starts_with(ESCAPE) {
            // Writing to a string cannot fail.
            _ = write!(text, "{ESCAPE}{:x}}}", u32::from(character));
        } else {
            text.push(character);
        }
    }
    text
}
