//! What all languages share: source text, tokens, parser building blocks and expressions.
//!
//! A front end names its [`Dialect`], calls [`lex_from`], and runs a chumsky grammar made of the pieces
//! in [`parse`] and [`grammar`] over the tokens.

pub mod ast;
pub mod chains;
mod decoding;
mod failure;
pub mod grammar;
mod lexer;
pub mod order;
pub mod parse;
mod recovery;

pub use crate::source::{Source, Span};
pub use decoding::{decode_bytes, marked_encoding};
pub use lexer::{
    Dialect, MINUS_SIGNS, Token, Tokens, is_invisible, is_quotation_mark, lex, lex_from, lex_line,
};
