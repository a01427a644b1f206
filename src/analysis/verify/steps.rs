//! Until within a window of steps, one step at a time from the last.

use super::qualitative::Verifier;
use super::subgames::{Coalition, Subgames};
use crate::base::limits::{Deadline, Timeout};
use crate::mdp::objective::{Certainty, Objective, Owners, Side, Window};
use crate::mdp::{Mdp, StateId, StateSet};

/// Where, with the `certainty`, the run is in `goal` at a step of `window` and in `stay` before.
pub(super) fn bounded_until(
    mdp: &Mdp,
    (stay, goal, window): (&StateSet, &StateSet, Window),
    owners: Owners,
    certainty: Certainty,
    deadline: Deadline,
) -> Result<StateSet, Timeout> {
    let steps = Steps { mdp, owners, certainty, deadline };
    let region = match window.to {
        Some(to) => steps.back(goal.clone(), stay, goal, to.saturating_sub(window.from))?,
        None => Verifier::new(mdp, Objective::Until { stay, goal }, owners, deadline)
            .region(certainty)?,
    };
    steps.back(region, stay, &StateSet::none(mdp.state_count()), window.from)
}

struct Steps<'a> {
    mdp: &'a Mdp,
    owners: Owners,
    certainty: Certainty,
    deadline: Deadline,
}

impl Steps<'_> {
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
