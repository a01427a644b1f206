//! Whether some path satisfies an objective, however unlikely it is.

use itertools::Itertools;

use super::{Certainty, Objective, Owners, Settings, Side, solve};
use crate::limits::{Deadline, Timeout};
use crate::mdp::{Mdp, SetId, StateId, StateSet, Transitions};
use crate::uncertainty::{Distribution, Support, UncertaintySet};

/// The states from which a path satisfies `objective`, over successors that some distribution
/// can take. That is PRISM's `E [ ]`.
pub(crate) fn possible_paths(
    mdp: &Mdp,
    objective: Objective,
    deadline: Deadline,
) -> Result<StateSet, Timeout> {
    let settings = Settings { deadline, ..Settings::default() };
    let region = |mdp: &Mdp, objective: Objective| {
        let owners = Owners { agent: Side::For, environment: Side::For };
        Ok(solve(mdp, objective, owners, Certainty::Positive, settings)?.region)
    };
    // A finite path has a positive probability. For an infinite one, the agent steers every step.
    let steered = match objective {
        Objective::Until { .. } => region(mdp, objective)?,
        Objective::WeakUntil { stay, goal } => {
            let graph = steerable(mdp, deadline)?;
            let with_hubs = |set: &StateSet, has_hubs: bool| {
                let is_hub = |state: StateId| state.index() >= mdp.state_count();
                let is_member = |state| if is_hub(state) { has_hubs } else { set.contains(state) };
                StateSet::from_fn(graph.state_count(), is_member)
            };
            let (stay, goal) = (&with_hubs(stay, true), &with_hubs(goal, false));
            region(&graph, Objective::WeakUntil { stay, goal })?
        }
        Objective::Parity(priorities) => {
            let graph = steerable(mdp, deadline)?;
            let mut priorities = priorities.to_vec();
            priorities.resize(graph.state_count(), 0);
            region(&graph, Objective::Parity(&priorities))?
        }
    };
    Ok(StateSet::from_fn(mdp.state_count(), |state| steered.contains(state)))
}

/// The model with a certain choice for each possible step. A free step passes through the hub
/// of its layer; the hubs come after the model's states.
fn steerable(mdp: &Mdp, deadline: Deadline) -> Result<Mdp, Timeout> {
    let widest = |set: &UncertaintySet| {
        (!set.is_rigid()).then(|| set.widest(&Support::from_fn(set.width(), |_| true))).flatten()
    };
    let taken: Vec<Option<Support>> = mdp.sets().iter().map(widest).collect();
    let mut transitions = Transitions::default();
    let mut add_state = |targets: &mut dyn Iterator<Item = StateId>| {
        targets.for_each(|target| transitions.push_choice(SetId::new(0), [target]));
        transitions.end_state()
    };
    let (mut layer_size, mut targets) = (None, Vec::new());
    for state in mdp.states() {
        deadline.check()?;
        for choice in mdp.choices(state) {
            if mdp.set(choice.set).is_free() {
                let layer = mdp.free_targets(state);
                layer_size = Some(layer.len());
                targets.push(StateId::new(mdp.state_count() + layer.start / layer.len()));
            } else if let Some(taken) = &taken[choice.set.index()] {
                targets.extend(taken.members().map(|position| choice.successors[position]));
            } else {
                targets.extend(choice.successors);
            }
        }
        targets.sort_unstable();
        add_state(&mut targets.drain(..).dedup()).ok_or(Timeout)?;
    }
    if let Some(size) = layer_size {
        for start in (0..mdp.state_count()).step_by(size) {
            add_state(&mut (start..start + size).map(StateId::new)).ok_or(Timeout)?;
        }
    }
    Ok(Mdp::new(transitions, [UncertaintySet::point(Distribution::certain())]))
}
