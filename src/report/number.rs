//! Numbers as people read them: no more digits than the error supports.

/// A double holds no more significant digits than this.
const MAX_DIGITS: i32 = 16;

/// `value` and `error` as text. The value ends at the error's first digit, and the error is rounded
/// up so that it also covers the rounding of the value.
pub(crate) fn with_error(value: f64, error: f64) -> (String, String) {
    if error == 0.0 || !value.is_finite() || !error.is_finite() {
        return (exact(value), exact(error));
    }
    let last = magnitude(error);
    let text = match (value != 0.0).then(|| magnitude(value) - last + 1) {
        Some(digits @ 1..) => significant(value, digits.min(MAX_DIGITS)),
        _ => "0".to_owned(),
    };
    let rounding = (text.parse().unwrap_or(value) - value).abs();
    (text, upwards(error + rounding))
}

/// The shortest text that reads back as `value`.
pub(crate) fn exact(value: f64) -> String {
    if value == 0.0 || !value.is_finite() || is_plain(magnitude(value)) {
        format!("{}", value + 0.0)
    } else {
        format!("{value:e}")
    }
}

/// `value` rounded to at most `digits` significant digits, without trailing zeros.
pub(crate) fn rounded(value: f64, digits: i32) -> String {
    exact(significant(value, digits).parse().unwrap_or(value))
}

/// `value` in five digits, or in as many more as tell it from `other` and from 1.
pub(crate) fn apart_from(value: f64, other: f64) -> String {
    let same_side = |text: &String| {
        let shown = text.parse().unwrap_or(value);
        [other, 1.0].iter().all(|mark| shown.partial_cmp(mark) == value.partial_cmp(mark))
    };
    (5..=MAX_DIGITS).map(|digits| rounded(value, digits)).find(same_side).unwrap_or(exact(value))
}

/// An error in two digits, never less than it is.
pub(crate) fn upwards(error: f64) -> String {
    if error == 0.0 || !error.is_finite() {
        return exact(error);
    }
    let nearest: f64 = format!("{error:.1e}").parse().unwrap_or(error);
    let unit: f64 = format!("1e{}", magnitude(error) - 1).parse().unwrap_or(0.0);
    format!("{:.1e}", if nearest < error { nearest + unit } else { nearest })
}

/// A duration in the unit that suits it.
pub(crate) fn duration(seconds: f64) -> String {
    match seconds {
        ..0.01 => format!("{:.2} ms", seconds * 1e3),
        ..1.0 => format!("{:.0} ms", seconds * 1e3),
        _ => format!("{seconds:.2} s"),
    }
}

/// `count` with its noun: `1 state`, `4 states`.
pub(crate) fn counted(count: impl ToString, noun: &str) -> String {
    let count = count.to_string();
    format!("{count} {noun}{}", if count == "1" { "" } else { "s" })
}

fn significant(value: f64, digits: i32) -> String {
    if value == 0.0 || !value.is_finite() {
        return exact(value);
    }
    let decimals = digits - 1 - magnitude(value);
    if decimals >= 0 && is_plain(magnitude(value)) {
        format!("{value:.*}", decimals as usize)
    } else {
        format!("{value:.*e}", digits as usize - 1)
    }
}

/// The power of ten of the first digit. `log10` rounds up just below a power of ten.
fn magnitude(value: f64) -> i32 {
    format!("{value:e}").rsplit('e').next().and_then(|power| power.parse().ok()).unwrap_or(0)
}

fn is_plain(magnitude: i32) -> bool {
    (-4..12).contains(&magnitude)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn a_value_ends_where_its_error_begins() {
        assert_eq!(with_error(0.01296265338, 2e-7), ("0.0129627".into(), "2.5e-7".into()));
        assert_eq!(with_error(1.23456789e-30, 3e-36).0, "1.234568e-30");
        assert_eq!(with_error(14957.506, 300.0).0, "1.50e4");
        assert_eq!(with_error(3e-9, 1e-6), ("0".into(), "1.1e-6".into()));
        assert_eq!(with_error(f64::INFINITY, 0.0).0, "inf");
    }

    #[test]
    fn rounding_does_not_reach_the_threshold() {
        assert_eq!(apart_from(0.01296265338, 0.2), "0.012963");
        assert_eq!(apart_from(0.199999912, 0.2), "0.1999999");
        assert_eq!(apart_from(0.9999994426, 0.98), "0.999999");
    }

    proptest! {
        #[test]
        fn the_printed_interval_covers_the_computed_one(
            value in -1.0..1.0f64, scale in -40..20i32, error in 1.0..10.0f64, digits in 0..13i32,
        ) {
            let (value, error) = (value * 10f64.powi(scale), error * 10f64.powi(scale - digits));
            let (shown, margin) = with_error(value, error);
            let (shown, margin): (f64, f64) = (shown.parse().unwrap(), margin.parse().unwrap());
            prop_assert!((shown - value).abs() + error <= margin);
            prop_assert!(margin <= 2.2 * error);
        }
    }
}
