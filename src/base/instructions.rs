//! Instructions that not every processor of an architecture has, picked at run time.

/// Runs `work` with AVX2 and the bit counts of its generation, if the processor has them. Only code
/// that is inlined into `work` gains, so mark the closure `#[inline(always)]`.
///
/// No result can change: the compiler neither fuses nor reorders operations on floats.
#[inline(always)]
#[allow(unsafe_code)]
pub(crate) fn with_best_instructions<T>(work: impl FnOnce() -> T) -> T {
    #[cfg(target_arch = "x86_64")]
    if x86::has_avx2() {
        // SAFETY: the processor has every feature that the function enables.
        return unsafe { x86::with_avx2(work) };
    }
    work()
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::is_x86_feature_detected as has;

    #[inline]
    pub fn has_avx2() -> bool {
        has!("avx2") && has!("bmi1") && has!("bmi2") && has!("lzcnt") && has!("popcnt")
    }

    #[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt")]
    pub fn with_avx2<T>(work: impl FnOnce() -> T) -> T {
        work()
    }
}
