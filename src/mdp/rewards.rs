//! Rewards as the solvers see them: exact numbers on states, choices and transitions.

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use crate::base::number::Rational;

/// A number for each state, choice or transition. Few of them differ, so each is held once.
#[derive(Clone, Debug, Default)]
pub(crate) struct Column {
    pub distinct: IndexSet<Rational, FxBuildHasher>,
    /// Positions in `distinct`. Empty stands for 0 everywhere.
    pub entries: Vec<u32>,
}

impl Column {
    pub fn push(&mut self, number: Rational) {
        let repeated = self.entries.last().filter(|&&last| self.distinct[last as usize] == number);
        let entry = repeated.copied().unwrap_or_else(|| self.distinct.insert_full(number).0 as u32);
        self.entries.push(entry);
    }

    pub fn is_zero(&self) -> bool {
        self.distinct.iter().all(Rational::is_zero)
    }

    /// None for 0.
    pub fn earned(&self, index: usize) -> Option<&Rational> {
        Some(&self.distinct[*self.entries.get(index)? as usize]).filter(|reward| !reward.is_zero())
    }
}

/// One reward structure. A step earns the rewards of the state that it leaves, of its choice, and
/// of the transition that the environment takes.
#[derive(Clone, Debug, Default)]
pub(crate) struct RewardModel {
    pub states: Column,
    pub choices: Column,
    /// In the order of `Mdp::all_successors`. A successor that only free support adds earns none.
    pub transitions: Column,
}
