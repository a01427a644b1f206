//! The probability of an until with bounds on rewards.

use std::sync::Arc;

use crate::base::number::Rational;
use crate::mdp::rewards::RewardModel;

/// A bound on the reward that a run has earned when it enters the goal.
#[derive(Clone, Debug)]
pub(crate) struct RewardBound {
    /// None counts the steps.
    pub rewards: Option<Arc<RewardModel>>,
    pub is_upper: bool,
    pub is_strict: bool,
    pub limit: Rational,
}
