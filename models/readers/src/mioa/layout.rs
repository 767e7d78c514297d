//! What the place of a token means. The paper's listings number their lines, and only indentation
//! ends a branch in them. This pass drops the numbers and writes out every `end`.

use mc_models::error::{Error, Result};
use mc_models::syntax::{Span, Token, Tokens};

/// The words that start a declaration or a part of one, and so end an effect.
pub const HEADINGS: [&str; 19] = [
    "ioimc",
    "signature",
    "variables",
    "transitions",
    "input",
    "output",
    "internal",
    "markovian",
    "precondition",
    "effect",
    "hide",
    "hiding",
    "parallel",
    "datatype",
    "const",
    "type",
    "label",
    "reward",
    "measure",
];
pub const CLOSERS: [&str; 4] = ["end", "endif", "fi", "od"];

/// Blocks may nest this deep.
const MAX_BLOCKS: usize = 100;

#[derive(Clone, Copy)]
struct Placed<'a> {
    token: Token<'a>,
    span: Span,
    /// Its column, if it is the first of its line and outside brackets.
    indent: Option<usize>,
}

impl Placed<'_> {
    fn is(&self, words: &[&str]) -> bool {
        matches!(self.token, Token::Word(word) if words.iter().any(|w| w.eq_ignore_ascii_case(word)))
    }
}

/// The `tokens` of `text` in a form that has no layout.
pub fn resolved<'a>(text: &str, tokens: &[(Token<'a>, Span)]) -> Result<Tokens<'a>> {
    let placed = placed(text, tokens);
    let (mut rest, mut plain) = (&placed[..], Tokens::with_capacity(tokens.len()));
    while let Some(next) = rest.split_off_first() {
        plain.push((next.token, next.span));
        if next.is(&["effect"]) && rest.first().is_some_and(|t| t.token != Token::Symbol(".")) {
            let colon = usize::from(rest[0].token == Token::Symbol(":"));
            let length = rest.iter().position(|token| token.is(&HEADINGS)).unwrap_or(rest.len());
            close_blocks(text, &rest[colon..length], &mut plain)?;
            rest = &rest[length..];
        }
    }
    Ok(plain)
}

fn placed<'a>(text: &str, mut tokens: &[(Token<'a>, Span)]) -> Vec<Placed<'a>> {
    let has_number = |line: &[(Token<'_>, Span)]| {
        matches!(line, [(Token::Symbol("("), _), (Token::Int(_), _), (Token::Symbol(")"), _), ..])
    };
    let (numbered, mut all) = (has_number(tokens), Vec::<Placed<'a>>::new());
    let (mut end, mut depth) = (0, 0usize);
    while let Some(&(token, span)) = tokens.first() {
        let starts_line = all.is_empty() || text[end..span.start].contains('\n');
        if numbered && starts_line && has_number(tokens) {
            tokens = &tokens[3..];
            continue;
        }
        let indent = (starts_line && depth == 0).then(|| column(text, span.start));
        match token {
            Token::Symbol("(" | "[" | "{") => depth += 1,
            Token::Symbol(")" | "]" | "}") => depth = depth.saturating_sub(1),
            _ => {}
        }
        all.push(Placed { token, span, indent });
        (end, tokens) = (span.end, &tokens[1..]);
    }
    all
}

fn column(text: &str, offset: usize) -> usize {
    const TAB: usize = 8;
    // A file without line ends must not be read again for each of its effects.
    let line: Vec<char> =
        text[..offset].chars().rev().take_while(|&c| c != '\n').take(4096).collect();
    line.iter().rfold(0, |column, &c| if c == '\t' { (column / TAB + 1) * TAB } else { column + 1 })
}

/// Appends an effect. Unless it closes its blocks itself, a block takes the rest of its line and
/// the lines that are indented more.
fn close_blocks<'a>(text: &str, effect: &[Placed<'a>], plain: &mut Tokens<'a>) -> Result<()> {
    let by_indentation = !effect.iter().any(|token| token.is(&CLOSERS));
    let mut line = effect.first().map_or(0, |first| column(text, first.span.start));
    let mut open: Vec<usize> = Vec::new();
    let close = |plain: &mut Tokens<'a>| {
        let end = plain.last().map_or(0, |(_, span)| span.end);
        plain.push((Token::Word("end"), Span { start: end, end }));
    };
    let mut tokens = effect.iter().peekable();
    while let Some(next) = tokens.next() {
        if let Some(indent) = next.indent.filter(|_| by_indentation) {
            line = indent;
            let continues = next.is(&["else", "elif", "then", "do"]);
            while open.pop_if(|&mut start| start > line || (start == line && !continues)).is_some()
            {
                close(plain);
            }
        }
        if next.is(&["else"])
            && let Some(chained) = tokens.next_if(|it| it.is(&["if"]) && it.indent.is_none())
        {
            plain.push((Token::Word("elif"), next.span.to(chained.span)));
            continue;
        }
        if next.is(&["if", "while", "for"]) {
            open.push(line);
        } else if next.is(&CLOSERS) {
            open.pop();
        }
        if open.len() > MAX_BLOCKS {
            let excess = format!("blocks are nested more than {MAX_BLOCKS} deep");
            return Err(Error::limit(next.span, excess));
        }
        plain.push((next.token, next.span));
    }
    open.iter().filter(|_| by_indentation).for_each(|_| close(plain));
    Ok(())
}
