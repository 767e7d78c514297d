//! The two meanings of `#`: it starts a comment, but Petri nets also write `#place` for tokens.

use mc_models::syntax::is_quotation_mark;

/// The keywords that an expression follows.
const BEFORE_OPERAND: [&str; 6] = ["rate", "weight", "priority", "servers", "when", "capacity"];

/// `text` with a space for each `#` that touches a name where an operand is due. The others start
/// comments. All offsets stay as they are.
pub fn without_marks(text: &str) -> String {
    let mut plain = String::with_capacity(text.len());
    for line in text.split_inclusive('\n') {
        let (start, mut quoted) = (plain.len(), false);
        for (at, character) in line.char_indices() {
            quoted ^= is_quotation_mark(character);
            if character != '#' || quoted {
                plain.push(character);
            } else if starts_name(&line[at + 1..]) && operand_is_due(&plain[start..]) {
                plain.push(' ');
            } else {
                plain.push_str(&line[at..]);
                break;
            }
        }
    }
    plain
}

fn starts_name(text: &str) -> bool {
    text.starts_with(|c: char| c.is_alphabetic() || c == '_' || is_quotation_mark(c))
}

fn operand_is_due(before: &str) -> bool {
    let before = before.trim_end();
    let in_word = |c: char| c.is_alphanumeric() || c == '_';
    match before.rsplit(|c| !in_word(c)).next().unwrap_or_default() {
        "" if before.ends_with("*/") => false,
        "" => {
            before.ends_with(|c| !")]}.".contains(c) && !is_quotation_mark(c))
                && !is_open_weight(before)
        }
        word => BEFORE_OPERAND.iter().any(|keyword| keyword.eq_ignore_ascii_case(word)),
    }
}

/// Whether `text` ends with `weight ?`.
fn is_open_weight(text: &str) -> bool {
    let word = text.strip_suffix('?').and_then(|rest| rest.split_whitespace().next_back());
    word.is_some_and(|word| word.eq_ignore_ascii_case("weight"))
}
