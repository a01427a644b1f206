//! Until within a window of steps, one step at a time from the last.

use std::collections::BTreeSet;

use itertools::Itertools;

use super::qualitative::Verifier;
use super::subgames::{Coalition, Subgames};
use crate::base::limits::{Deadline, Timeout};
use crate::mdp::objective::{Certainty, Objective, Owners, Side, Window};
use crate::mdp::{Mdp, StateId, StateSet, TimedStrategy};

#[derive(Clone, Copy)]
pub(super) struct Steps<'a> {
    pub mdp: &'a Mdp,
    pub owners: Owners,
    pub certainty: Certainty,
    /// The agent is held to this where it has a rule. The window must then have an end.
    pub follows: Option<&'a TimedStrategy>,
    pub deadline: Deadline,
}

impl Steps<'_> {
    /// Where, with the certainty, the run is in `goal` at a step of `window` and in `stay` before.
    pub fn until(
        &self,
        stay: &StateSet,
        goal: &StateSet,
        window: Window,
    ) -> Result<StateSet, Timeout> {
        let Self { mdp, owners, certainty, follows, deadline } = *self;
        debug_assert!(follows.is_none() || window.to.is_some());
        let mut region = match window.to {
            Some(_) => goal.clone(),
            None => Verifier::new(mdp, Objective::Until { stay, goal }, owners, deadline)
                .region(certainty)?,
        };
        // Between two of these steps, neither the policy nor the goal changes.
        let end = window.to.unwrap_or(window.from);
        let changes =
            follows.iter().flat_map(|timed| mdp.states().flat_map(|state| timed.changes(state)));
        let cuts: BTreeSet<u64> =
            changes.map(|(step, _)| step.min(end)).chain([0, window.from, end]).collect();
        let nowhere = StateSet::none(mdp.state_count());
        for (&to, &from) in cuts.iter().rev().tuple_windows() {
            let restricted = follows.map(|timed| {
                mdp.restrict(|state, position, _| {
                    timed.get(state, from).is_none_or(|own| own == position)
                })
            });
            let steps = Steps { mdp: restricted.as_ref().unwrap_or(mdp), ..*self };
            region = steps.back(
                region,
                stay,
                if from < window.from { &nowhere } else { goal },
                to - from,
            )?;
        }
        Ok(region)
    }

    /// The states that win `count` steps before those of `region` do. Those of `goal` always win.
    fn back(
        &self,
        mut region: StateSet,
        stay: &StateSet,
        goal: &StateSet,
        mut count: u64,
    ) -> Result<StateSet, Timeout> {
        // To enter the region surely is to stay in it; to have no chance is to stay outside.
        let is_sure = self.certainty == Certainty::AlmostSure;
        let coalition = Coalition::on(if is_sure { Side::For } else { Side::Against }, self.owners);
        let mut subgames = Subgames::new(self.mdp, StateSet::none(self.mdp.state_count()));
        subgames.push_empty();
        let mut stale: Vec<StateId> = self.mdp.states().collect();
        stale.iter().filter(|&&s| region.contains(s) == is_sure).for_each(|&s| subgames.insert(s));
        // The regions repeat sooner or later, and Brent's method finds their period.
        let (mut saved, mut since, mut horizon) = (region.clone(), 0, 1u64);
        while count > 0 && !stale.is_empty() {
            self.deadline.check()?;
            stale.retain(|&state| {
                let wins = goal.contains(state)
                    || (stay.contains(state) && subgames.keeps(state, coalition) == is_sure);
                wins != region.contains(state)
            });
            subgames.forget_needs();
            for &state in &stale {
                if region.contains(state) {
                    region.remove(state)
                } else {
                    region.insert(state)
                }
                if subgames.contains(state) {
                    subgames.remove(state)
                } else {
                    subgames.insert(state)
                }
            }
            stale = subgames.affected_by(&stale);
            stale.sort_unstable();
            stale.dedup();
            (count, since) = (count - 1, since + 1);
            if region == saved {
                count %= since;
            } else if since == horizon {
                (saved, since, horizon) = (region.clone(), 0, horizon.saturating_mul(2));
            }
        }
        Ok(region)
    }
}
