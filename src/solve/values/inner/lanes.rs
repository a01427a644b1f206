//! The corners of a set of at most three successors, laid out for vector instructions.

use crate::solve::values::direction::Direction;

const LANES: usize = 8;

/// For each successor, its probability at each corner. Corners are repeated to fill the rows.
#[derive(Clone, Debug, Default)]
#[repr(align(32))]
pub(in crate::solve::values) struct Lanes([[f64; LANES]; Lanes::WIDTH]);

#[inline(always)]
fn max(a: f64, b: f64) -> f64 {
    Direction::Up.furthest(a, b)
}

impl Lanes {
    pub const WIDTH: usize = 3;

    /// Each probability is multiplied by `sign`. None if the `corners` do not fit.
    pub fn new(corners: &[f64], width: usize, sign: f64) -> Option<Self> {
        let most_corners = if width < Self::WIDTH { 2 } else { LANES };
        if width > Self::WIDTH || corners.len() > most_corners * width {
            return None;
        }
        let mut lanes = Self::default();
        for (lane, corner) in (0..LANES).zip(corners.chunks_exact(width).cycle()) {
            lanes.0.iter_mut().zip(corner).for_each(|(row, p)| row[lane] = sign * p);
        }
        Some(lanes)
    }

    /// [`Self::greatest_mean`] for a set of one or two successors.
    #[inline(always)]
    pub fn greatest_of_segment(&self, x: f64, y: f64) -> f64 {
        let [p, q, _] = &self.0;
        max(p[0] * x + q[0] * y, p[1] * x + q[1] * y)
    }

    /// The greatest mean of three values at any corner, up to rounding.
    #[inline(always)]
    pub fn greatest_mean(&self, x: f64, y: f64, z: f64) -> f64 {
        let [p, q, r] = &self.0;
        let mut means = [0.0; LANES];
        for (at, mean) in means.iter_mut().enumerate() {
            *mean = p[at] * x + q[at] * y + r[at] * z;
        }
        let [a, b, c, d, e, f, g, h] = means;
        max(max(max(a, e), max(c, g)), max(max(b, f), max(d, h)))
    }

    /// [`Self::greatest_mean`] by the same operations in the same order, so with the same result.
    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx")]
    #[inline]
    pub fn greatest_mean_with_avx(&self, x: f64, y: f64, z: f64) -> f64 {
        use std::arch::x86_64::*;
        let [p, q, r] = &self.0;
        let means = |at: usize| {
            let term = |row: &[f64; LANES], value| {
                let row = _mm256_setr_pd(row[at], row[at + 1], row[at + 2], row[at + 3]);
                _mm256_mul_pd(row, _mm256_set1_pd(value))
            };
            _mm256_add_pd(_mm256_add_pd(term(p, x), term(q, y)), term(r, z))
        };
        let four = _mm256_max_pd(means(4), means(0));
        let two = _mm_max_pd(_mm256_extractf128_pd::<1>(four), _mm256_castpd256_pd128(four));
        _mm_cvtsd_f64(_mm_max_sd(_mm_unpackhi_pd(two, two), two))
    }
}
