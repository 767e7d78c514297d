//! The tokens of LARES, respelled so that the common grammar of expressions can read them.

use mc_models::error::{Errors, Result};
use mc_models::syntax::{Dialect, Span, Token, Tokens, lex_from};

/// The brackets of a label, told apart from comparisons.
pub const OPEN: &str = "⟨";
pub const CLOSE: &str = "⟩";

const DIALECT: Dialect = Dialect {
    comments: &["//", "#"],
    symbols: &["<-", "<−", "<–", "←", "%", OPEN, CLOSE],
    lines: false,
};

pub fn tokens<'a>(text: &'a str, errors: &Errors) -> Result<Tokens<'a>> {
    use Token::{Symbol, Word};
    let mut written = lex_from(text, 0, &DIALECT, errors)?;
    mark_labels(&mut written);
    let mut tokens = Tokens::with_capacity(written.len());
    for (at, &(token, span)) in written.iter().enumerate() {
        let before = tokens.last().map(|&(token, _)| token);
        let respelled = match token {
            Word(_) if matches!(before, Some(Symbol("." | OPEN))) => token,
            Word("AND" | "OR") if is_prefix(before, &written[at + 1..]) => token,
            Word("AND" | "and") => Symbol("&"),
            Word("OR" | "or") => Symbol("|"),
            Word("NOT" | "not") => Symbol("!"),
            // `k oo {...}` compares k with a count.
            Word("oo") => {
                tokens.push((Symbol("<="), span));
                token
            }
            Symbol("←" | "<−" | "<–") => Symbol("<-"),
            _ => token,
        };
        tokens.push((respelled, span));
    }
    Ok(tokens)
}

/// Whether an `AND` or `OR` between these tokens is the operator over a set.
fn is_prefix(before: Option<Token<'_>>, after: &[(Token<'_>, Span)]) -> bool {
    use Token::{Symbol, Word};
    matches!(before, Some(Symbol("=" | "(" | "{" | "," | "&" | "|" | "!")))
        || matches!(
            after,
            [(Symbol("{"), _), ..] | [(Symbol("(" | "["), _), (Word(_), _), (Word("in"), _), ..]
        )
}

/// Respells the brackets of `<name>` and `<name[...]>`.
fn mark_labels(tokens: &mut Tokens<'_>) {
    // For each open square bracket, the `<` that precedes its name.
    let mut open: Vec<Option<usize>> = Vec::new();
    for at in 2..tokens.len() {
        let start = matches!(tokens[at - 2..at], [(Token::Symbol("<"), _), (Token::Word(_), _)]);
        let start = start.then_some(at - 2);
        let label = match tokens[at].0 {
            Token::Symbol("[") => {
                open.push(start);
                None
            }
            Token::Symbol("]") => open.pop().flatten().map(|start| (start, at + 1)),
            _ => start.map(|start| (start, at)),
        };
        if let Some((start, end)) = label
            && matches!(tokens.get(end), Some((Token::Symbol(">"), _)))
        {
            (tokens[start].0, tokens[end].0) = (Token::Symbol(OPEN), Token::Symbol(CLOSE));
        }
    }
}
