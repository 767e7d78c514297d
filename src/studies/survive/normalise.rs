//! Turns TOML as people type or paste it into TOML as its grammar wants it.

const DOUBLE_QUOTES: [char; 4] = ['"', '“', '”', '„'];
const SINGLE_QUOTES: [char; 3] = ['\'', '‘', '’'];

/// `text` with straight quotes, plain spaces and minus signs, a digit on both sides of each decimal
/// point, and quotes around keys that are not ASCII. Lines keep their numbers.
pub(super) fn normalise_toml(text: &str) -> String {
    let (mut normal, mut rest) = (String::new(), text);
    while let Some(first) = rest.chars().next() {
        let (piece, length) = match first {
            '#' => (String::new(), rest.find('\n').unwrap_or(rest.len())),
            '"' | '\'' => verbatim(rest, first),
            _ if DOUBLE_QUOTES.contains(&first) => curly(rest, &DOUBLE_QUOTES),
            _ if SINGLE_QUOTES.contains(&first) => curly(rest, &SINGLE_QUOTES),
            _ if in_word(first) => {
                let length = rest.find(|c| !in_word(c)).unwrap_or(rest.len());
                (word(&rest[..length]), length)
            }
            '\u{feff}' | '\u{200b}' | '\u{1a}' | '\u{a0}' | '\u{202f}' => {
                (" ".into(), first.len_utf8())
            }
            _ => (first.into(), first.len_utf8()),
        };
        normal += &piece;
        rest = &rest[length..];
    }
    normal
}

/// A string in straight quotes, which stays as it is.
fn verbatim(text: &str, quote: char) -> (String, usize) {
    let mut escaped = false;
    let closes = |c| {
        let closes = c == quote && !escaped;
        escaped = c == '\\' && quote == '"' && !escaped;
        closes
    };
    let length = text[1..].find(closes).map_or(text.len(), |end| end + 2);
    (text[..length].to_owned(), length)
}

/// A string that opens with a curly quote and closes with one of `quotes`.
fn curly(text: &str, quotes: &[char]) -> (String, usize) {
    let line = text.lines().next().unwrap_or_default();
    let ends = line
        .char_indices()
        .filter(|(_, c)| quotes.contains(c))
        .map(|(at, c)| (at, at + c.len_utf8()));
    let ends: Vec<(usize, usize)> = ends.collect();
    // The string closes where its inner quotes are paired and TOML may go on.
    let goes_on = |after: &str| after.is_empty() || after.starts_with(['#', '=', ',', ']', '}']);
    let closing =
        ends.iter().skip(1).step_by(2).find(|&&(_, end)| goes_on(line[end..].trim_start()));
    match closing {
        Some(&(start, end)) => {
            (format!("\"{}\"", line[ends[0].1..start].replace('"', "\\\"")), end)
        }
        None => (line.to_owned(), line.len()),
    }
}

fn in_word(c: char) -> bool {
    c.is_alphanumeric() || "_.+-−–∞".contains(c) || ('\u{300}'..='\u{36f}').contains(&c)
}

fn word(text: &str) -> String {
    let plain = text.replace(['−', '–'], "-").replace('∞', "inf");
    match plain.parse::<f64>() {
        Ok(number) if plain.contains('.') || !number.is_finite() => {
            format!("{number:?}").to_lowercase()
        }
        _ if plain.is_ascii() => plain,
        _ => format!("\"{text}\""),
    }
}

#[cfg(test)]
mod tests {
    use super::normalise_toml;

    #[test]
    fn typed_and_pasted_forms_become_toml() {
        assert_eq!(normalise_toml("time\u{a0}= .5 # “it’s”\np = 9.5E−1"), "time = 0.5 \np = 0.95");
        assert_eq!(normalise_toml("störung = ““a” & x=1”"), "\"störung\" = \"“a” & x=1\"");
        assert_eq!(normalise_toml(r#"a = "\"up\" # .5""#), r#"a = "\"up\" # .5""#);
    }
}
