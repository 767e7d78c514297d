//! The values of options, as people type them or paste them from documents.

use std::ffi::OsString;
use std::time::Duration;

use clap::builder::PossibleValuesParser;

const DASHES: [char; 6] = ['-', '−', '–', '—', '‐', '‑'];

/// Undoes what word processors do to a command: dashes for hyphens, and curly quotes, which the
/// shell neither removes nor keeps words together with.
pub(super) fn untangle(arguments: impl IntoIterator<Item = OsString>) -> Vec<OsString> {
    let arguments: Vec<OsString> = arguments.into_iter().collect();
    let (mut plain, mut rest) = (Vec::new(), arguments.as_slice());
    while let Some(first) = rest.first() {
        let is_file = std::path::Path::new(first).exists();
        let normal = if is_file { None } else { unquoted(rest).or_else(|| option(first)) };
        let (argument, used) =
            normal.map_or((first.clone(), 1), |(text, used)| (text.into(), used));
        plain.push(argument);
        rest = &rest[used..];
    }
    plain
}

/// The text of the quotation that `words` start with, and the number of its words.
fn unquoted(words: &[OsString]) -> Option<(String, usize)> {
    let first = words.first()?.to_str()?;
    let closing = match first.chars().next()? {
        '‘' => '’',
        '\'' => '\'',
        // A formula may well begin with a label in quotes.
        '“' if !starts_with_label(first) => '”',
        _ => return None,
    };
    let last = words.iter().position(|word| word.to_string_lossy().ends_with(closing))?;
    let parts: Vec<_> = words[..=last].iter().map(|word| word.to_string_lossy()).collect();
    let whole = parts.join(" ");
    let mut inside = whole.chars();
    inside.next().and(inside.next_back())?;
    Some((inside.as_str().to_owned(), last + 1))
}

/// Whether the first quotation in `text` holds a plain name.
fn starts_with_label(text: &str) -> bool {
    let is_name = |name: &str| name.chars().all(|c| c.is_alphanumeric() || "_. ".contains(c));
    text.trim_start_matches('“').split_once('”').is_some_and(|(name, _)| is_name(name))
}

/// An option whose hyphens have become dashes.
fn option(word: &OsString) -> Option<(String, usize)> {
    let word = word.to_str()?;
    let rest = word.trim_start_matches(DASHES);
    let (name, value) = rest.split_at(rest.find('=').unwrap_or(rest.len()));
    let is_name = name.starts_with(|c: char| c.is_ascii_alphabetic())
        && name.chars().all(|c| c.is_ascii_alphabetic() || DASHES.contains(&c));
    let hyphens = if name.len() == 1 { "-" } else { "--" };
    (is_name && rest.len() < word.len() && !word[..word.len() - value.len()].is_ascii())
        .then(|| (format!("{hyphens}{}{value}", name.replace(DASHES, "-")), 1))
}

/// A finite number above zero, or a fraction of two: `1e-9`, `1/256`.
pub(super) fn positive(text: &str) -> Result<f64, String> {
    if text.contains(',') {
        return Err("write numbers with a decimal point and no comma: 0.5, 1000".into());
    }
    let number = |text: &str| {
        text.trim().replace(DASHES, "-").parse::<f64>().map_err(|_| "expected a number")
    };
    let value = match text.split_once('/') {
        Some((above, below)) => number(above)? / number(below)?,
        None => number(text)?,
    };
    if value > 0.0 && value.is_finite() { Ok(value) } else { Err("it must be above 0".into()) }
}

/// A time from 0 on, or `inf`.
pub(super) fn time(text: &str) -> Result<f64, String> {
    match text.trim().parse::<f64>() {
        Ok(time) if time == 0.0 || time == f64::INFINITY => Ok(time.abs()),
        _ => positive(text).map_err(|_| "expected a time from 0 on, or inf".into()),
    }
}

/// A whole number above zero: `1000000`, `1e6`.
pub(super) fn count(text: &str) -> Result<u64, String> {
    match positive(text)? {
        value if value.fract() == 0.0 => Ok(value as u64),
        _ => Err("expected a whole number".into()),
    }
}

/// Seconds, or a number with a unit: `90`, `1.5m`, `2h`.
pub(super) fn duration(text: &str) -> Result<Duration, String> {
    let (number, unit) = with_unit(text)?;
    let seconds = match unit.as_str() {
        "ms" => 1e-3,
        "" | "s" => 1.0,
        "m" | "min" => 60.0,
        "h" => 3600.0,
        _ => return Err("the units are ms, s, m and h".into()),
    };
    Ok(Duration::try_from_secs_f64(number * seconds).unwrap_or(Duration::MAX))
}

/// Bytes, or a number with a unit: `500M`, `2GB`, `1.5GiB`.
pub(super) fn size(text: &str) -> Result<u64, String> {
    let (number, unit) = with_unit(text)?;
    let prefix = unit.strip_suffix('b').unwrap_or(&unit);
    let (prefix, base) = prefix.strip_suffix('i').map_or((prefix, 1e3), |prefix| (prefix, 1024.0));
    let power = ["", "k", "m", "g", "t"].iter().position(|&known| known == prefix);
    let power = power.ok_or("the units are kB, MB, GB and TB, or KiB, MiB, GiB and TiB")?;
    Ok((number * f64::powi(base, power as i32)) as u64)
}

fn with_unit(text: &str) -> Result<(f64, String), String> {
    let number = text.trim_end_matches(char::is_alphabetic);
    Ok((positive(number)?, text[number.len()..].to_lowercase()))
}

/// The names that `--engine` takes.
pub(super) fn engine() -> PossibleValuesParser {
    PossibleValuesParser::new(mc::Options::engine_names())
}

/// `NAME` or `NAME=X`.
pub(super) fn engine_at(text: &str) -> Result<(String, Option<f64>), String> {
    let (name, value) = text.split_once('=').map_or((text, None), |(name, x)| (name, Some(x)));
    Ok((name.trim().to_owned(), value.map(positive).transpose()?))
}

/// `I/N`.
pub(super) fn shard(text: &str) -> Result<(usize, usize), String> {
    let numbers = text.split_once('/').map(|(i, n)| (i.trim().parse(), n.trim().parse()));
    let Some((Ok(index), Ok(count))) = numbers else {
        return Err("expected I/N, such as 2/8".into());
    };
    if count == 0 || index > count {
        return Err("I must be from 1 to N; 0 stands for N".into());
    }
    Ok((index, count))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn untangled(command: &str) -> Vec<OsString> {
        untangle(command.split(' ').map(OsString::from))
    }

    #[test]
    fn pasted_commands_are_normalised() {
        assert_eq!(
            untangled("—all‑states –o -–const=T=−1"),
            ["--all-states", "-o", "--const=T=−1"]
        );
        assert_eq!(untangled("‘P=?[a U b]’ “S=?[“up”]” x"), ["P=?[a U b]", "S=?[“up”]", "x"]);
        assert_eq!(untangled("“a”&“b” −1 -h ‘open"), ["“a”&“b”", "−1", "-h", "‘open"]);
    }

    #[test]
    fn numbers_take_units() {
        assert_eq!(size("1.5GiB"), Ok(3 << 29));
        assert_eq!(size("2 gb"), Ok(2_000_000_000));
        assert_eq!(duration("1.5m"), Ok(Duration::from_secs(90)));
        assert_eq!(count("1e6"), Ok(1_000_000));
        assert_eq!(positive("1E−3"), Ok(0.001));
        assert!(positive("0,5").unwrap_err().contains("decimal point"));
        assert!(["nan", "inf", "0", "-1", "1/0"].iter().all(|text| positive(text).is_err()));
    }
}
