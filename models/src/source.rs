//! Source text and places in it.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

/// A range of bytes in a [`Source`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Span {
    /// The first byte.
    pub start: usize,
    /// One past the last byte.
    pub end: usize,
}

impl Span {
    /// From the start of this span to the end of `last`.
    #[must_use]
    pub fn to(self, last: Span) -> Span {
        Span { start: self.start, end: last.end }
    }
}

impl chumsky::span::Span for Span {
    type Context = ();
    type Offset = usize;

    fn new((): (), range: Range<usize>) -> Self {
        Span { start: range.start, end: range.end }
    }
    fn context(&self) {}
    fn start(&self) -> usize {
        self.start
    }
    fn end(&self) -> usize {
        self.end
    }
}

/// A named text: a file or a formula from the command line. All its lines end with `\n`.
#[derive(Debug)]
pub struct Source {
    name: String,
    text: String,
    /// The offsets of the line ends that were `\r\n`.
    shortened: Vec<usize>,
    /// The offsets of all line ends, once a position has been asked for.
    line_ends: OnceLock<Vec<usize>>,
}

impl Source {
    /// Text that is already decoded. Line ends become `\n`, which changes no line or column.
    pub fn new(name: impl Into<String>, text: impl Into<String>) -> Arc<Self> {
        let (mut text, mut shortened): (String, _) = (text.into(), Vec::new());
        if text.contains('\r') {
            shortened.extend(text.match_indices("\r\n").enumerate().map(|(n, (at, _))| at - n));
            text = text.replace("\r\n", "\n").replace('\r', "\n");
        }
        Arc::new(Self { name: name.into(), text, shortened, line_ends: OnceLock::new() })
    }

    /// The file name, or what stands for it.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The whole text.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// The text of `span`; empty if the span belongs to another source.
    pub fn slice(&self, span: Span) -> &str {
        self.text.get(span.start..span.end).unwrap_or_default()
    }

    /// A span over the whole text.
    pub fn whole(&self) -> Span {
        Span { start: 0, end: self.text.len() }
    }

    /// Where `offset` lies in the text as it was given, with its own line ends.
    pub fn original_offset(&self, offset: usize) -> usize {
        offset + self.shortened.partition_point(|&end| end < offset)
    }

    /// Line and column of a byte offset, both from 1. Columns count characters.
    pub fn position(&self, offset: usize) -> (usize, usize) {
        let Some((number, line)) = self.line_around(offset) else { return (1, 1) };
        (number, self.text[line.start..offset].chars().count() + 1)
    }

    /// `file:line:column`, with which a warning about `span` starts.
    pub fn place(&self, span: Span) -> String {
        let (line, column) = self.position(span.start);
        format!("{}:{line}:{column}", self.name)
    }

    /// The number and the bytes of the line that holds `offset`, if that is a place in this text.
    pub fn line_around(&self, offset: usize) -> Option<(usize, Range<usize>)> {
        self.text.get(offset..)?;
        let index = || self.text.match_indices('\n').map(|(at, _)| at).collect();
        let ends = self.line_ends.get_or_init(index);
        let before = ends.partition_point(|&end| end < offset);
        let start = if before == 0 { 0 } else { ends[before - 1] + 1 };
        Some((before + 1, start..ends.get(before).copied().unwrap_or(self.text.len())))
    }
}
