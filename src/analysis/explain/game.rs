//! The game in which a counterexample is sought: that of a qualitative property, without a step
//! bound, and with the side that wants the property to hold as `For`.

use crate::base::limits::Timeout;
use crate::base::text::grouped;
use crate::check::{Claim, Failure, Game, Quantity};
use crate::mdp::objective::{Certainty, Objective, Owners, Window};
use crate::mdp::product::Product;
use crate::mdp::product::product;
use crate::mdp::{Mdp, StateId, StateSet, Strategy};
use crate::solve::qualitative::{self, Settings, Solution};

/// A step bound is written out, as a copy of the model for each step, up to so many transitions.
const MOST_UNROLLED_TRANSITIONS: u64 = 50_000_000;

#[derive(Debug)]
pub(crate) struct QualitativeGame {
    pub mdp: Mdp,
    pub objective: Objective,
    pub owners: Owners,
    pub certainty: Certainty,
    /// The states in which a run has missed the objective, whatever follows.
    pub violating: StateSet,
    pub settings: Settings,
    /// Where the runs that matter begin.
    pub starts: StateSet,
    /// Whether `mdp` has a copy of the model for each step.
    pub counts_steps: bool,
    /// If the agent is held to a policy: which of its choices each state has kept.
    pub fixed_choices: Option<Strategy>,
    /// The model's state behind each of `mdp`, and the number of steps before it.
    origins: Vec<(StateId, u32)>,
}

impl QualitativeGame {
    pub fn new(
        mdp: Mdp,
        objective: Objective,
        owners: Owners,
        certainty: Certainty,
        settings: Settings,
    ) -> Self {
        let violating = match &objective {
            Objective::Until { stay, goal } | Objective::WeakUntil { stay, goal } => {
                !&(stay | goal)
            }
            Objective::Bounded { .. } | Objective::Parity(_) => StateSet::none(mdp.state_count()),
        };
        let settings = Settings { wants_strategy: true, ..settings };
        let (starts, origins) =
            (StateSet::all(mdp.state_count()), mdp.states().map(|state| (state, 0)).collect());
        Self {
            mdp,
            objective,
            owners,
            certainty,
            violating,
            settings,
            starts,
            counts_steps: false,
            fixed_choices: None,
            origins,
        }
    }

    /// For the runs that begin in the model's `starts`.
    pub fn of(
        game: &Game,
        claim: Claim,
        starts: &StateSet,
        settings: Settings,
    ) -> Result<Self, Failure> {
        let (objective, counter) = match &game.target {
            Objective::Bounded { stay, goal, window } => {
                let (counter, stay, goal) =
                    unroll(&game.mdp, stay, goal, *window, starts, settings)?;
                (Objective::Until { stay, goal }, Some(counter))
            }
            unbounded => (unbounded.clone(), None),
        };
        let objective = objective.negated().filter(|_| !claim.has_it).unwrap_or(objective);
        let (owners, certainty) = match claim.has_it {
            true => (claim.owners, claim.certainty),
            false => (claim.owners.opposite(), claim.certainty.dual()),
        };
        let mdp = counter.as_ref().map_or(&game.mdp, |counter| &counter.mdp).clone();
        let mut own = Self::new(mdp, objective, owners, certainty, settings);
        own.starts = game.entries(starts);
        if let Some(counter) = counter {
            let entries = own.starts.iter().filter_map(|state| counter.entry(state));
            own.starts = StateSet::of(own.mdp.state_count(), entries);
            own.origins.iter_mut().for_each(|origin| *origin = counter.origin(origin.0));
            own.counts_steps = true;
        }
        own.origins.iter_mut().for_each(|(state, _)| *state = game.origin(*state).0);
        if let (Objective::Parity(_), Some(memory)) = (&own.objective, &game.memory) {
            own.violating = StateSet::from_fn(game.mdp.state_count(), |state| {
                let (state, current) = memory.product.origin(state);
                let (next, _) = memory.automaton.step(current, memory.alphabet.letter(state));
                memory.automaton.sink(next) == Some(!claim.has_it)
            });
        }
        Ok(own)
    }

    pub fn origin(&self, state: StateId) -> StateId {
        self.origins[state.index()].0
    }

    /// Holds the agent to the optimal policy of the `quantity` from which this game was made.
    pub fn follow(&mut self, quantity: &Quantity) {
        let timed = quantity.values.as_ref().and_then(|values| values.timed_strategy.as_ref());
        self.fixed_choices = match self.counts_steps {
            false => quantity.strategy(),
            true => timed.map(|timed| {
                let mut strategy = Strategy::undecided(self.mdp.state_count());
                for (own, &(state, step)) in self.mdp.states().zip(&self.origins) {
                    timed
                        .get(state, step.into())
                        .into_iter()
                        .for_each(|choice| strategy.set(own, choice));
                }
                strategy
            }),
        };
        if let Some(fixed) = &self.fixed_choices {
            self.mdp = self
                .mdp
                .restrict(|state, position, _| fixed.get(state).is_none_or(|own| own == position));
        }
    }

    /// `mdp` has this game's states, and perhaps other sets or fewer choices.
    pub fn solve(&self, mdp: &Mdp, certainty: Certainty) -> Result<Solution, Timeout> {
        qualitative::solve(mdp, self.objective.as_ref(), self.owners, certainty, self.settings)
    }
}

/// The product with a step counter, and the `stay` and `goal` of the unbounded until on it.
fn unroll(
    mdp: &Mdp,
    stay: &StateSet,
    goal: &StateSet,
    window: Window,
    starts: &StateSet,
    settings: Settings,
) -> Result<(Product, StateSet, StateSet), Failure> {
    /// However small the model, each step costs as much as this many transitions.
    const SMALLEST_COPY: usize = 256;
    let last = window.to.unwrap_or(window.from);
    let copy = mdp.transition_count().max(SMALLEST_COPY) as u64;
    if last.saturating_mul(copy) > MOST_UNROLLED_TRANSITIONS {
        return Err(Failure::skipped(format_args!(
            "a copy of the model for each step passes the limit of {} transitions",
            grouped(MOST_UNROLLED_TRANSITIONS as usize)
        )));
    }
    let (first, last) = (window.from as u32, last as u32);
    let over = last + 1;
    let arrives = |state, step| (first..over).contains(&step) && goal.contains(state);
    let goes_on =
        |state, step| step < last + u32::from(window.to.is_none()) && stay.contains(state);
    let count = |step: u32, state| match goes_on(state, step) && !arrives(state, step) {
        true => (last.min(step + 1), 0),
        false => (over, 0),
    };
    let product = product(mdp, 0, count, |step| step == over, starts, settings.deadline)?;
    let region = |test: &dyn Fn(StateId, u32) -> bool| {
        StateSet::from_fn(product.mdp.state_count(), |state| {
            let (state, step) = product.origin(state);
            test(state, step)
        })
    };
    let (stay, goal) = (region(&goes_on), region(&arrives));
    Ok((product, stay, goal))
}
