//! A set that a library user brings, known only by its oracle.

use std::sync::Arc;

use super::memo::Memo;
use super::{Distribution, Oracle, Support};

/// Holds the oracle to its contract: whatever it returns, the solvers get a support that
/// has the right width, is not empty, lies within what was allowed, and never changes.
#[derive(Debug)]
pub(crate) struct Custom {
    nominal: Distribution,
    oracle: Arc<dyn Oracle>,
    memo: Memo,
}

impl Custom {
    pub(super) fn new(nominal: Distribution, oracle: Arc<dyn Oracle>) -> Self {
        Self { nominal, oracle, memo: Memo::default() }
    }

    pub(super) fn widest(&self, allowed: &Support) -> Option<Support> {
        let nominal = self.nominal.probabilities();
        let all = Support::all(nominal.len());
        // A set is never empty, so one that claims to be gets its nominal support.
        let nominal_support = || Support::from_fn(all.width(), |at| !nominal[at].is_zero());
        let whole =
            self.memo.get(&all, || Some(self.ask(&all, &all).unwrap_or_else(nominal_support)))?;
        if whole.members().all(|position| allowed.contains(position)) {
            return Some(whole);
        }
        self.memo.get(allowed, || self.ask(allowed, &whole))
    }

    fn ask(&self, allowed: &Support, whole: &Support) -> Option<Support> {
        let answer = self.oracle.widest(&allowed.clone().with_others(0))?;
        let is_member = |at| answer.contains(at) && allowed.contains(at) && whole.contains(at);
        Some(Support::from_fn(whole.width(), is_member)).filter(|s| s.members().next().is_some())
    }
}
