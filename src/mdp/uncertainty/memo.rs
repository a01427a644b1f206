//! Answers that are found once and then shared between threads.

use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, OnceLock, PoisonError, RwLock};

use rustc_hash::FxHashMap;

use super::Support;

/// A number, or none, for each subset of the successors of a narrow set.
#[derive(Clone, Debug, Default)]
pub(super) struct Table(OnceLock<Arc<[AtomicU32]>>);

impl Table {
    const WIDEST: usize = 10;
    const UNKNOWN: u32 = 0;
    const NONE: u32 = 1;
    const FIRST_NUMBER: u32 = 2;
    pub const LARGEST_NUMBER: u32 = u32::MAX - Self::FIRST_NUMBER;

    /// Threads that race to fill an entry find the same answer, so no ordering is needed.
    #[inline]
    pub fn get(&self, width: usize, mask: u64, find: impl FnOnce() -> Option<u64>) -> Option<u64> {
        if width > Self::WIDEST {
            return find();
        }
        let blank = || (0..1 << width).map(|_| AtomicU32::new(Self::UNKNOWN)).collect();
        let entry = &self.0.get_or_init(blank)[mask as usize];
        let mut code = entry.load(Ordering::Relaxed);
        if code == Self::UNKNOWN {
            code = find().map_or(Self::NONE, |number| number as u32 + Self::FIRST_NUMBER);
            entry.store(code, Ordering::Relaxed);
        }
        code.checked_sub(Self::FIRST_NUMBER).map(u64::from)
    }
}

/// The widest supports of a set that has no closed form.
#[derive(Debug, Default)]
pub(super) struct Memo(RwLock<FxHashMap<Support, Option<Support>>>);

impl Memo {
    /// The first answer to be stored is the one that every caller gets.
    pub fn get(
        &self,
        allowed: &Support,
        find: impl FnOnce() -> Option<Support>,
    ) -> Option<Support> {
        let question = allowed.clone().with_others(0);
        if let Some(known) = self.0.read().unwrap_or_else(PoisonError::into_inner).get(&question) {
            return known.clone();
        }
        let answer = find();
        let mut answers = self.0.write().unwrap_or_else(PoisonError::into_inner);
        answers.entry(question).or_insert(answer).clone()
    }
}
