//! Sets that hold a true distribution with a given probability, from the counts of its successors.
//!
//! Floats find each bound. It is then moved outward, by more than their error and by less than
//! 1e-9, to a short decimal. Past a billion observations of a choice it may move a little further.

use std::f64::consts::LN_2;

use statrs::function::beta::checked_beta_reg;

use crate::base::number::{self, Rational};
use crate::mdp::uncertainty::Interval;

/// Beyond this many observations of one choice, floats no longer resolve the beta distribution.
pub(super) const MOST_OBSERVATIONS: u64 = 10_000_000_000;

/// More than rounding to 11 significant digits moves a number, relative to it.
const MARGIN: f64 = 3e-10;

fn decimal(float: f64) -> Rational {
    number::parse_decimal(&format!("{float:.10e}")).unwrap_or_default()
}

/// The two-sided interval of Clopper and Pearson (1934), which misses with probability `error`
/// at most.
pub(super) fn clopper_pearson(hits: u64, trials: u64, error: f64) -> Interval {
    let low = least_probability(hits, trials, error / 2.0);
    Interval { low, high: Rational::ONE - least_probability(trials - hits, trials, error / 2.0) }
}

/// Below this probability, `hits` or more are less likely than `tail`. It is a quantile of a beta
/// distribution. The margin is relative, so a successor that was seen can never vanish.
fn least_probability(hits: u64, trials: u64, tail: f64) -> Rational {
    if hits == 0 {
        return Rational::ZERO;
    }
    let (hits, trials) = (hits as f64, trials as f64);
    // The distribution is computed from logarithms of the size n·ln(n), which mostly cancel.
    let tail = tail * (1.0 - 8.0 * f64::EPSILON * trials * (trials + 1.0).ln());
    // By Markov's inequality, the quantile is at least `tail` times the frequency.
    let (mut below, mut above) = (tail * hits / trials, hits / trials);
    while above > below * (1.0 + MARGIN / 16.0) {
        let middle = below.sqrt() * above.sqrt();
        let is_rarer = checked_beta_reg(hits, trials - hits + 1.0, middle).is_ok_and(|p| p < tail);
        *if is_rarer { &mut below } else { &mut above } = middle;
    }
    decimal(below * (1.0 - MARGIN))
}

/// The L1 distance that the frequencies pass with probability `error` at most (Weissman,
/// Ordentlich, Seroussi, Verdú and Weinberger, 2003).
pub(super) fn weissman_radius(successors: usize, trials: u64, error: f64) -> Rational {
    let k = successors as f64;
    // ln(2^k − 2), without the power.
    let subsets = k * LN_2 + (-(1.0 - k).exp2()).ln_1p();
    let radius = (2.0 * (subsets - error.ln()) / trials as f64).sqrt();
    // No two distributions are further apart than 2.
    decimal((radius * (1.0 + MARGIN)).min(2.0))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn intervals_lie_just_outside_the_exact_ones() {
        // Hits, trials, error and the lower bound, from SciPy's `beta.ppf`.
        let known = [
            (1, 1, 0.05, 0.025),
            (1, 1000000, 1e-07, 5.0000001249998794e-14),
            (43, 495, 0.01, 0.05736494598689433),
            (20, 20, 0.025, 0.8032403202953746),
            (999, 1000, 1e-12, 0.968670256640253),
            (500000, 1000000, 0.4, 0.4995786895633369),
            (300000000, 1000000000, 0.0001, 0.2999436215523362),
            (500000000, 1000000000, 0.025, 0.49996455981118865),
            (999999998, 1000000000, 0.05, 0.9999999927753123),
            (7, 10000000000, 0.05, 2.814363051968142e-10),
            (2, 100000000, 0.01, 1.034945472120082e-09),
        ];
        for (hits, trials, error, exact) in known {
            let low = number::nearest(&clopper_pearson(hits, trials, error).low);
            assert!(0.0 < low && low < exact && exact - low < 1e-9, "{hits} of {trials}: {low}");
        }
        let never = clopper_pearson(0, 20, 0.025);
        assert!(
            never.low.is_zero() && (number::nearest(&never.high) - 0.196_759_679_7).abs() < 1e-9
        );
    }

    #[test]
    fn the_radius_of_a_wide_choice_does_not_overflow() {
        let radius = number::nearest(&weissman_radius(5000, 1_000_000, 0.05));
        let exact = (2.0 * (5000.0 * LN_2 - 0.05f64.ln()) / 1e6).sqrt();
        assert!(exact < radius && radius < exact + 1e-9);
    }
}
