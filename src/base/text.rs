//! Counts and long texts as they appear in messages.

/// `1,234,567`.
pub(crate) fn grouped(count: usize) -> String {
    let digits = count.to_string();
    let groups = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy);
    groups.collect::<Vec<_>>().join(",")
}

/// `1 state` or `1,200 states`, for a noun whose plural adds an s.
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{} {noun}{}", grouped(count), if count == 1 { "" } else { "s" })
}

/// At most `width` characters, the last of which is `…` if some are missing.
pub(crate) fn clip(text: &str, width: usize) -> String {
    let is_hidden = |c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}');
    let printable = text.chars().map(|c| if is_hidden(c) { ' ' } else { c });
    match text.chars().nth(width) {
        None => printable.collect(),
        Some(_) => printable.take(width.saturating_sub(1)).chain(['…']).collect(),
    }
}
