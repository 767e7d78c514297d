//! How a grammar fails, and the message for it.
//!
//! Most tokens fail several rules before one takes them. chumsky's `Rich` allocates for each of
//! those failures, and its code is inlined into every rule.

use chumsky::DefaultExpected;
use chumsky::label::LabelError;
use chumsky::util::MaybeRef;
use smallvec::{SmallVec, smallvec};

use super::parse::Input;
use super::{Span, Token};
use crate::error::Error;

/// What the rules expected at the furthest place that one of them reached.
pub struct Failure {
    pub(super) span: Span,
    pub(super) expected: SmallVec<[Expected; 1]>,
}

#[derive(Clone, Copy)]
pub(super) enum Expected {
    /// This word or symbol.
    Text(&'static str),
    /// A kind of thing: `a name`.
    Kind(&'static str),
    /// A whole message, which replaces the list.
    Message(&'static str),
}

impl Failure {
    /// A failure with a message of its own.
    pub fn custom(span: Span, message: &'static str) -> Self {
        Self { span, expected: smallvec![Expected::Message(message)] }
    }

    /// The error that users see.
    pub(super) fn explain(&self, tokens: &[(Token<'_>, Span)]) -> Error {
        let (mut options, mut keywords) = (Vec::new(), Vec::new());
        for &expected in &self.expected {
            match expected {
                Expected::Message(message) => return Error::at(self.span, message),
                Expected::Kind(kind) => options.push(kind.to_owned()),
                Expected::Text(text) => {
                    options.push(format!("`{text}`"));
                    keywords.push(text);
                }
            }
        }
        options.sort();
        options.dedup();
        keywords.retain(|word| word.len() > 2 && word.chars().all(char::is_alphabetic));
        let at = tokens.partition_point(|(_, place)| place.start < self.span.start);
        let found = tokens.get(at).map_or("the end".to_owned(), |(token, _)| token.to_string());
        let message = match options.split_last() {
            None => format!("unexpected {found}"),
            Some((only, [])) => format!("expected {only}, found {found}"),
            Some((last, others)) => {
                format!("expected {} or {last}, found {found}", others.join(", "))
            }
        };
        let error = Error::at(self.span, message);
        if tokens[at.saturating_sub(3)..tokens.len().min(at + 2)].windows(3).any(is_decimal_comma) {
            return error.help("if this is a decimal comma, write a point instead: 0.5");
        }
        match tokens.get(at) {
            Some((Token::Word(found), _)) => error.suggest(found, keywords),
            _ => error,
        }
    }
}

fn is_decimal_comma(tokens: &[(Token<'_>, Span)]) -> bool {
    matches!(tokens, [(Token::Int(_), whole), (Token::Symbol(","), _), (Token::Int(_) | Token::Real(_), fraction)]
        if whole.end + 1 == fraction.start)
}

impl<'a> chumsky::error::Error<'a, Input<'a>> for Failure {
    fn merge(mut self, other: Self) -> Self {
        self.expected.extend_from_slice(&other.expected);
        self
    }
}

impl<'a, L: Label> LabelError<'a, Input<'a>, L> for Failure {
    fn expected_found<E: IntoIterator<Item = L>>(
        labels: E,
        _: Option<MaybeRef<'a, Token<'a>>>,
        span: Span,
    ) -> Self {
        Self { span, expected: labels.into_iter().filter_map(L::expected).collect() }
    }

    fn label_with(&mut self, label: L) {
        self.expected = label.expected().into_iter().collect();
    }
}

/// What chumsky's combinators say that they expect.
trait Label {
    fn expected(self) -> Option<Expected>;
}

impl Label for &'static str {
    fn expected(self) -> Option<Expected> {
        Some(Expected::Kind(self))
    }
}

impl Label for DefaultExpected<'_, Token<'_>> {
    fn expected(self) -> Option<Expected> {
        matches!(self, Self::EndOfInput).then_some(Expected::Kind("the end"))
    }
}
