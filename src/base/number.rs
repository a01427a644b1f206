//! Exact numbers: reading them, writing them, and enclosing them in floats.

use dashu_base::{Approximation, BitTest, Sign, UnsignedAbs};
use dashu_int::{IBig, UBig};

use crate::base::limits::NUMBER_BITS;

/// An exact fraction of any size.
pub type Rational = dashu_ratio::RBig;

pub(crate) fn ratio(numerator: i64, denominator: u64) -> Rational {
    Rational::from_parts(numerator.into(), denominator.into())
}

pub(crate) fn is_negative(number: &Rational) -> bool {
    number.sign() == Sign::Negative && !number.is_zero()
}

/// The size that [`NUMBER_BITS`] limits.
pub(crate) fn bits(number: &Rational) -> usize {
    number.numerator().bit_len() + number.denominator().bit_len()
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum DecimalError {
    Malformed,
    /// Past [`NUMBER_BITS`].
    TooLarge,
}

/// Reads `12`, `-0.5`, `.5` or `1E-2` exactly.
pub(crate) fn parse_decimal(text: &str) -> Result<Rational, DecimalError> {
    const MOST_DIGITS: usize = NUMBER_BITS / 4;
    let all_digits = |part: &str| !part.is_empty() && part.bytes().all(|b| b.is_ascii_digit());
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let digits = format!("{}{fraction}", whole.strip_prefix('-').unwrap_or(whole));
    if !all_digits(&digits) || !all_digits(exponent.strip_prefix(['+', '-']).unwrap_or(exponent)) {
        return Err(DecimalError::Malformed);
    }
    let exponent = exponent.parse::<i32>().map_err(|_| DecimalError::TooLarge)?;
    if digits.len() + exponent.unsigned_abs() as usize > MOST_DIGITS {
        return Err(DecimalError::TooLarge);
    }
    let magnitude: IBig = digits.parse().map_err(|_| DecimalError::Malformed)?;
    let numerator = if whole.starts_with('-') { -magnitude } else { magnitude };
    let shift = i64::from(exponent) - fraction.len() as i64;
    let scale = UBig::from(10u8).pow(shift.unsigned_abs() as usize);
    Ok(if shift < 0 { Rational::from_parts(numerator, scale) } else { (numerator * scale).into() })
}

/// The number's decimal digits, if they end.
pub(crate) fn to_decimal(number: &Rational) -> Option<String> {
    let denominator = number.denominator();
    let twos = denominator.trailing_zeros().unwrap_or(0);
    let (mut rest, mut fives) = (denominator >> twos, 0);
    while &rest % 5u8 == 0 {
        rest /= 5u8;
        fives += 1;
    }
    if !rest.is_one() {
        return None;
    }
    let places = twos.max(fives);
    let scaled = number.numerator().unsigned_abs() * UBig::from(10u8).pow(places) / denominator;
    let digits = scaled.to_string();
    let padded = "0".repeat((places + 1).saturating_sub(digits.len())) + &digits;
    let (whole, fraction) = padded.split_at(padded.len() - places);
    let sign = if is_negative(number) { "-" } else { "" };
    let point = if places == 0 { "" } else { "." };
    Some(format!("{sign}{whole}{point}{fraction}"))
}

/// The number as a person writes it, exactly: `3`, `0.25` or `1/3`.
pub(crate) fn show(number: &Rational) -> String {
    to_decimal(number).unwrap_or_else(|| number.to_string())
}

/// The number for a message: exactly if that is short, and otherwise as the nearest float.
pub(crate) fn abridge(number: &Rational) -> String {
    const LONGEST: usize = 40;
    Some(show(number))
        .filter(|exact| exact.len() <= LONGEST)
        .unwrap_or_else(|| format!("about {:?}", nearest(number)))
}

/// The nearest float.
pub(crate) fn nearest(number: &Rational) -> f64 {
    number.to_f64().value()
}

/// The closest floats below and above the number. They are equal if it is a float.
pub(crate) fn enclose(number: &Rational) -> (f64, f64) {
    match number.to_f64() {
        Approximation::Exact(float) => (float, float),
        Approximation::Inexact(float, Sign::Positive) => (float.next_down(), float),
        Approximation::Inexact(float, Sign::Negative) => (float, float.next_up()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn decimals_are_read_exactly() {
        assert_eq!(parse_decimal("0.1"), Ok(ratio(1, 10)));
        assert_eq!(parse_decimal("-.5"), Ok(ratio(-1, 2)));
        assert_eq!(parse_decimal("1.25E+2"), Ok(ratio(125, 1)));
        assert_eq!(parse_decimal("1e999999999"), Err(DecimalError::TooLarge));
        assert_eq!(parse_decimal("1e"), Err(DecimalError::Malformed));
    }

    #[test]
    fn numbers_are_shown_exactly() {
        let shown = [ratio(3, 1), ratio(-1, 40), ratio(1, 3), ratio(0, 1)].map(|n| show(&n));
        assert_eq!(shown, ["3", "-0.025", "1/3", "0"]);
    }

    #[test]
    fn floats_enclose_the_number() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let scale = Rational::from(UBig::from(10u8).pow(random.usize(0..340)));
            let number = ratio(random.i64(-999..999), random.u64(1..999)) / scale;
            let (below, above) = enclose(&number);
            assert!(Rational::try_from(below).unwrap() <= number, "{number}");
            assert!(number <= Rational::try_from(above).unwrap(), "{number}");
            assert!(above <= below.next_up());
        }
    }
}
