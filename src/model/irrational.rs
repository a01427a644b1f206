//! Functions whose results are irrational as a rule, and the cases in which they are not.

use dashu_base::{BitTest, Inverse, UnsignedAbs};
use dashu_int::UBig;

use crate::base::number::{self, Rational};

type OfFloat = fn(f64) -> f64;

/// JANI's trigonometric and hyperbolic functions.
const FLOAT_FUNCTIONS: [(&str, OfFloat); 24] = [
    ("sin", f64::sin),
    ("cos", f64::cos),
    ("tan", f64::tan),
    ("cot", |x| x.tan().recip()),
    ("sec", |x| x.cos().recip()),
    ("csc", |x| x.sin().recip()),
    ("asin", f64::asin),
    ("acos", f64::acos),
    ("atan", f64::atan),
    ("acot", |x| x.recip().atan()),
    ("asec", |x| x.recip().acos()),
    ("acsc", |x| x.recip().asin()),
    ("sinh", f64::sinh),
    ("cosh", f64::cosh),
    ("tanh", f64::tanh),
    ("coth", |x| x.tanh().recip()),
    ("sech", |x| x.cosh().recip()),
    ("csch", |x| x.sinh().recip()),
    ("asinh", f64::asinh),
    ("acosh", f64::acosh),
    ("atanh", f64::atanh),
    ("acoth", |x| x.recip().atanh()),
    ("asech", |x| x.recip().acosh()),
    ("acsch", |x| x.recip().asinh()),
];

/// A function of one argument that is computed in floats.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct FloatFunction(u8);

impl FloatFunction {
    pub fn named(name: &str) -> Option<Self> {
        FLOAT_FUNCTIONS.iter().position(|(known, _)| *known == name).map(|index| Self(index as u8))
    }

    pub fn name(self) -> &'static str {
        FLOAT_FUNCTIONS[usize::from(self.0)].0
    }

    pub fn apply(self, argument: f64) -> f64 {
        FLOAT_FUNCTIONS[usize::from(self.0)].1(argument)
    }
}

/// The root of a positive number, if it is rational.
pub(super) fn exact_root(base: &Rational, degree: &UBig) -> Option<Rational> {
    let degree = usize::try_from(degree).ok().filter(|_| *base > Rational::ZERO)?;
    let root = |term: &UBig| {
        let root = if degree < term.bit_len() { term.nth_root(degree) } else { UBig::ONE };
        (root.is_one() && term.is_one() || !root.is_one() && root.pow(degree) == *term)
            .then_some(root)
    };
    let numerator = root(&base.numerator().unsigned_abs())?;
    Some(Rational::from_parts(numerator.into(), root(base.denominator())?))
}

/// The logarithm, if it is rational.
///
/// It is so exactly if both numbers are powers of one fraction. Then Euclid's algorithm on the
/// two exponents, which divides the larger number by the smaller, ends at 1.
pub(super) fn exact_logarithm(number: &Rational, base: &Rational) -> Option<Rational> {
    if *number <= Rational::ZERO || *base <= Rational::ZERO || base.is_one() {
        return None;
    }
    // Each value is at least 1, and equals `number^powers[0] * base^powers[1]`.
    let at_least_one = |value: &Rational, powers: [i64; 2]| match *value < Rational::ONE {
        true => (value.clone().inv(), powers.map(|power| -power)),
        false => (value.clone(), powers),
    };
    let (mut larger, mut smaller) = (at_least_one(number, [1, 0]), at_least_one(base, [0, 1]));
    while !larger.0.is_one() {
        if larger.0 < smaller.0 {
            std::mem::swap(&mut larger, &mut smaller);
        }
        let ((dividend, above), (divisor, below)) = (&larger, &smaller);
        let divides = (dividend.numerator() % divisor.numerator()).is_zero()
            && (dividend.denominator() % divisor.denominator()).is_zero();
        if !divides {
            return None;
        }
        larger = (dividend / divisor, [above[0] - below[0], above[1] - below[1]]);
    }
    let [of_number, of_base] = larger.1;
    Some(number::ratio(-of_base * of_number.signum(), of_number.unsigned_abs()))
}

#[cfg(test)]
mod tests {
    use itertools::iproduct;

    use super::*;
    use crate::base::number::ratio;

    #[test]
    fn powers_of_one_fraction_have_exact_roots_and_logarithms() {
        let power = |base: &Rational, exponent: i64| {
            let whole = (0..exponent.abs()).fold(Rational::ONE, |product, _| product * base);
            if exponent < 0 { whole.inv() } else { whole }
        };
        for (root, m, n) in iproduct!([ratio(10, 1), ratio(3, 2), ratio(4, 9)], -7..8, 1..8) {
            let (number, base) = (power(&root, m), power(&root, n));
            assert_eq!(exact_logarithm(&number, &base), Some(ratio(m, n as u64)));
            assert_eq!(exact_logarithm(&number, &base.clone().inv()), Some(ratio(-m, n as u64)));
            assert_eq!(exact_logarithm(&(number * ratio(7, 1)), &base), None);
            assert_eq!(exact_root(&base, &UBig::from(n as u64)), Some(root));
            assert_eq!(exact_root(&base, &UBig::from(n as u64 * 5)), None);
        }
    }
}
