//! Numbers and truth values, as spreadsheets save them in any country.
//!
//! A number comes back as text with a decimal point and no separators, for its caller to parse.

use crate::base::number::{Rational, parse_decimal};

/// What may stand between thousands, and never before decimals.
const SPACERS: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];

/// Which sign a file has before decimals, as far as its numbers show.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct DecimalSigns {
    point: bool,
    comma: bool,
}

pub(crate) enum Misread {
    NoNumber,
    Ambiguous,
}

/// `1,234` with either sign.
fn could_be_thousands(text: &str, sign: char) -> bool {
    let is_digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    let Some((first, rest)) = text.trim_start_matches('-').split_once(sign) else { return false };
    (1..=3).contains(&first.len())
        && is_digits(first)
        && !first.starts_with('0')
        && rest.split(sign).all(|group| group.len() == 3 && is_digits(group))
}

/// The decimal sign of a number that leaves no doubt about it.
fn evident_sign(text: &str) -> Option<char> {
    let sign = text.chars().rfind(|sign| matches!(sign, '.' | ','))?;
    (!could_be_thousands(text, sign)).then_some(sign)
}

fn read(text: &str, decimal_sign: char) -> Option<String> {
    let other = if decimal_sign == '.' { ',' } else { '.' };
    let text = text.replace(SPACERS, "").replace('−', "-");
    let (whole, decimals) = text.split_at(text.find(decimal_sign).unwrap_or(text.len()));
    if whole.contains(other) && !could_be_thousands(whole, other) {
        return None;
    }
    Some(whole.replace(other, "") + &decimals.replacen(decimal_sign, ".", 1))
}

impl DecimalSigns {
    pub fn of<'a>(numbers: impl Iterator<Item = &'a str>) -> Self {
        Self::default().and(numbers)
    }

    pub fn and<'a>(self, numbers: impl Iterator<Item = &'a str>) -> Self {
        numbers.filter_map(evident_sign).fold(self, |signs, sign| Self {
            point: signs.point || sign == '.',
            comma: signs.comma || sign == ',',
        })
    }

    /// `is_plain` says that commas separate the file's cells, as in those that rprism writes.
    pub fn real(self, text: &str, is_plain: bool) -> Result<String, Misread> {
        let is_doubtful = |sign| could_be_thousands(text, sign);
        let sign = match (evident_sign(text), self.point, self.comma) {
            (Some(sign), ..) => sign,
            (None, true, false) => '.',
            (None, false, true) => ',',
            (None, false, false) if is_plain && is_doubtful('.') => '.',
            (None, ..) if is_doubtful('.') || is_doubtful(',') => return Err(Misread::Ambiguous),
            (None, ..) => '.',
        };
        read(text, sign).ok_or(Misread::NoNumber)
    }
}

/// A count has no decimals, so `12.313` and `12,313` are both thousands.
#[cfg(any(test, feature = "cli"))]
pub(crate) fn count(text: &str) -> Option<String> {
    let other_than_thousands = if could_be_thousands(text, '.') { ',' } else { '.' };
    read(text, evident_sign(text).unwrap_or(other_than_thousands))
}

pub(crate) fn truth(text: &str) -> Option<bool> {
    const TRUE: [&str; 9] =
        ["true", "1", "yes", "wahr", "vrai", "verdadero", "vero", "waar", "verdadeiro"];
    const FALSE: [&str; 7] = ["false", "0", "no", "falsch", "faux", "falso", "onwaar"];
    let is_among = |words: &[&str]| words.iter().any(|word| word.eq_ignore_ascii_case(text));
    is_among(&TRUE).then_some(true).or(is_among(&FALSE).then_some(false))
}

/// Reads `0.25`, `+1e-3` or `1/3` exactly.
pub(crate) fn parse_fraction(text: &str) -> Option<Rational> {
    let decimal =
        |text: &str| parse_decimal(text.trim().strip_prefix('+').unwrap_or(text.trim())).ok();
    let Some((numerator, denominator)) = text.split_once('/') else { return decimal(text) };
    Some(decimal(numerator)? / decimal(denominator).filter(|number| !number.is_zero())?)
}

/// The shortest decimal that rounds to a float, so that `0.1` is 1/10. None unless it is finite.
pub(crate) fn shortest_decimal(float: f64) -> Option<Rational> {
    parse_decimal(&format!("{float:e}")).ok()
}
