//! Reading XML within limits, and finding things in it.

use std::ops::Range;

use mc_models::budget::Budget;
use mc_models::error::{Cause, Error, Result};
use mc_models::syntax::ast::Name;
use mc_models::syntax::{Source, Span};
use roxmltree::{Document, Node, ParsingOptions};

/// Elements may nest this deep; the parser recurses.
const MAX_NESTING: usize = 200;
/// The parser compares each attribute of an element with all the others.
const MAX_ATTRIBUTES: usize = 1000;
/// What the tree and the net take for one byte of text, roughly.
const BYTES_PER_BYTE: f64 = 20.0;

/// Parses `source` and hands its root, which must be a `tag`, to `read`.
pub fn with_root<T>(
    source: &Source,
    tag: &str,
    budget: &Budget,
    read: impl FnOnce(Node<'_, '_>) -> Result<T>,
) -> Result<T> {
    budget.reserve("reading the net", source.text().len() as f64 * BYTES_PER_BYTE)?;
    let text = without_declaration(source.text());
    check_limits(&text)?;
    let options = ParsingOptions { allow_dtd: true, ..ParsingOptions::default() };
    let document = Document::parse_with_options(&text, options)
        .map_err(|cause| Error::input(format!("{} is not valid XML: {cause}", source.name())))?;
    match document.root_element() {
        root if is(root, tag) => read(root),
        root => Err(Error::at(place(root), format!("expected the element <{tag}>"))),
    }
}

/// Blanks `<?xml ...?>` and what surrounds the document. The text is decoded already, and XML allows
/// not even a blank line before the declaration.
fn without_declaration(text: &str) -> String {
    let blank = |c: char| c.is_whitespace() || mc_models::syntax::is_invisible(c);
    let mut rest = text.trim_start_matches(blank);
    if rest.starts_with("<?xml") {
        rest = rest.split_once("?>").map_or(rest, |(_, after)| after);
    }
    let before = text[..text.len() - rest.len()].bytes();
    let before: String = before.map(|byte| if byte == b'\n' { '\n' } else { ' ' }).collect();
    before + rest.trim_end_matches(blank)
}

fn check_limits(text: &str) -> Result<()> {
    const OPAQUE: [(&str, &str); 3] = [("<!--", "-->"), ("<![CDATA[", "]]>"), ("<?", "?>")];
    let (mut start, mut depth) = (0, 0usize);
    while let Some(offset) = text[start..].find('<') {
        start += offset;
        let (rest, span) = (&text[start..], Span { start, end: start + 1 });
        if let Some((open, close)) = OPAQUE.iter().find(|(open, _)| rest.starts_with(open)) {
            start += rest[open.len()..].find(close).map_or(rest.len(), |end| open.len() + end);
            continue;
        }
        let (tag, attributes) = leading_tag(rest);
        start += tag.len();
        match tag.as_bytes() {
            [_, b'!', .., b'['] => {
                return Err(Error::at(span, "mc reads no XML that declares entities of its own"));
            }
            [_, b'/', ..] => depth = depth.saturating_sub(1),
            [_, b'!', ..] | [.., b'/', b'>'] => {}
            _ => depth += 1,
        }
        let excess = if depth > MAX_NESTING {
            format!("elements are nested more than {MAX_NESTING} deep")
        } else if attributes > MAX_ATTRIBUTES {
            format!("this element has more than {MAX_ATTRIBUTES} attributes")
        } else {
            continue;
        };
        return Err(Error::limit(span, excess));
    }
    Ok(())
}

/// The start of `text` up to the first `>` or `[` outside quotes, and the number of attributes in it.
fn leading_tag(text: &str) -> (&str, usize) {
    let (mut quote, mut attributes) = (None, 0);
    for (at, byte) in text.bytes().enumerate() {
        match (quote, byte) {
            (None, b'>' | b'[') => return (&text[..=at], attributes),
            (None, b'"' | b'\'') => (quote, attributes) = (Some(byte), attributes + 1),
            _ if quote == Some(byte) => quote = None,
            _ => {}
        }
    }
    (text, attributes)
}

/// Whether `node` is an element named `tag`, in any case and name space.
pub fn is(node: Node<'_, '_>, tag: &str) -> bool {
    node.tag_name().name().eq_ignore_ascii_case(tag)
}

/// The elements named `tag` directly inside `node`.
pub fn children<'a, 'i>(node: Node<'a, 'i>, tag: &str) -> impl Iterator<Item = Node<'a, 'i>> {
    node.children().filter(move |&child| is(child, tag))
}

/// The first of [`children`].
pub fn child<'a, 'i>(node: Node<'a, 'i>, tag: &str) -> Option<Node<'a, 'i>> {
    children(node, tag).next()
}

/// An attribute that is not blank.
pub fn attribute(node: Node<'_, '_>, name: &str) -> Option<Name> {
    let found = node.attributes().find(|found| found.name().eq_ignore_ascii_case(name))?;
    trimmed(found.value(), found.range())
}

/// An attribute that must be there.
pub fn required(node: Node<'_, '_>, name: &str) -> Result<Name> {
    let missing = || Error::at(place(node), format!("this element needs the attribute `{name}`"));
    attribute(node, name).ok_or_else(missing)
}

/// The text directly inside `node`, unless it is blank.
pub fn text(node: Node<'_, '_>) -> Option<Name> {
    let pieces = node.children().filter(Node::is_text).filter_map(|piece| piece.text());
    trimmed(&pieces.collect::<String>(), node.range())
}

/// Where the name of an element stands.
pub fn place(node: Node<'_, '_>) -> Span {
    let start = node.range().start;
    let name = node.document().input_text()[start..].find([' ', '\t', '\n', '>']);
    Span { start, end: start + name.unwrap_or(0) }
}

/// The error that the file has `what` at `span`.
pub fn unsupported(span: Span, what: &str) -> Error {
    Error::new(Cause::Unsupported, format!("mc does not read {what}")).or_at(span)
}

fn trimmed(text: &str, Range { start, end }: Range<usize>) -> Option<Name> {
    let text = text.trim();
    (!text.is_empty()).then(|| Name { text: text.to_owned(), span: Span { start, end } })
}
