//! Keys, values and messages as text, for files and for `--set` alike.

/// The keys whose values are words from a list. Their case does not matter, unlike a path's.
const CHOICES: [&str; 9] =
    ["body", "device", "driver", "forward", "kind", "planner", "scan_mode", "source", "up"];
pub(super) const DECIMAL_POINT: &str = "write a decimal point, not a comma, as in 0.25";

/// Whether the dotted `key` is `outer` or a part of it.
pub(super) fn within(key: &str, outer: &str) -> bool {
    key.strip_prefix(outer).is_some_and(|rest| rest.is_empty() || rest.starts_with(['.', '[']))
}

pub(super) fn is_choice(key: &str) -> bool {
    key.rsplit('.').next().is_some_and(|name| CHOICES.contains(&name))
}

/// Whether `value` begins like `0,25`.
pub(super) fn has_decimal_comma(value: &str) -> bool {
    let is_digit = |letter: char| letter.is_ascii_digit();
    value
        .split_once(',')
        .is_some_and(|(whole, rest)| whole.trim_start().parse::<i64>().is_ok() && rest.starts_with(is_digit))
}

/// Serde's message in a user's words.
pub(super) fn plain(message: &str) -> String {
    [
        ("unknown field", "unknown key"),
        ("unknown variant", "unknown choice"),
        ("invalid length", "the list has the length"),
        ("missing field", "missing key"),
        ("expected f64", "expected a number"),
        ("expected u64", "expected a whole number from 0 up"),
        ("expected u32", "expected a whole number from 0 up"),
        ("expected u8", "expected a whole number from 0 to 255"),
    ]
    .into_iter()
    .fold(message.trim().to_owned(), |text, (jargon, words)| text.replace(jargon, words))
}
