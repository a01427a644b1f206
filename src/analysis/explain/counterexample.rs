//! Counterexamples: a path, and the violation or the trap in which it ends. A trap is a set of
//! states that the run cannot leave, and in which the objective fails.
//!
//! A *baseline* is the same model with smaller sets, in which the game is won. The agent is then
//! shown doing what wins there, so that the counterexample turns on what the larger sets add.

use fixedbitset::FixedBitSet;

use super::game::QualitativeGame;
use super::subgame::{Move, Preference, Subgame};
use super::trace::{Allowed, PathSearch, Trace};
use super::trap::{Confinement, Trap};
use crate::base::limits::Timeout;
use crate::mdp::objective::{Certainty, Objective, Side};
use crate::mdp::uncertainty::UncertaintySet;
use crate::mdp::{Choice, Mdp, StateId, StateSet};
use crate::solve::qualitative::{self, Solution};

#[derive(Clone, Debug)]
pub(crate) struct Counterexample {
    /// It ends in a violating state, or in the trap.
    pub trace: Trace,
    pub trap: Option<Trap>,
    /// The choices, by their index, that lose even in the baseline. A trap need not hold them.
    pub unsafe_choices: FixedBitSet,
}

impl Counterexample {
    pub fn moves(&self) -> impl Iterator<Item = &Move> {
        self.trace.moves.iter().chain(self.trap.iter().flat_map(|trap| &trap.bends))
    }
}

/// A model with smaller sets in which the game is won, and its solution.
#[derive(Clone, Copy)]
pub(crate) struct Baseline<'a> {
    pub mdp: &'a Mdp,
    pub solution: &'a Solution,
}

pub(crate) struct CounterexampleSearch<'a> {
    pub game: &'a QualitativeGame,
    /// The game's model, perhaps with other sets.
    pub mdp: &'a Mdp,
    /// Where the game is lost on `mdp`.
    pub losing: &'a StateSet,
    /// Only where the environment is `Against`.
    pub baseline: Option<Baseline<'a>>,
}

type Found = Result<Option<(Trace, Option<Trap>)>, Timeout>;

impl CounterexampleSearch<'_> {
    /// None if the game is won from all `starts`.
    pub fn find(&self, starts: &StateSet) -> Result<Option<Counterexample>, Timeout> {
        let starts = starts & self.losing;
        let Some(first) = starts.iter().next() else { return Ok(None) };
        let unsafe_choices = self.unsafe_choices();
        let found = match self.game.certainty {
            Certainty::AlmostSure => self.with_some_probability(&starts, &unsafe_choices)?,
            Certainty::Positive => self.almost_surely(first)?,
        };
        Ok(found.map(|(trace, mut trap)| {
            // Such a trap holds whatever the environment does.
            if let (Some(trap), Side::For) = (&mut trap, self.game.owners.environment) {
                trap.bends.clear();
            }
            Counterexample { trace, trap, unsafe_choices }
        }))
    }

    fn agent_helps(&self) -> bool {
        self.game.owners.agent == Side::For
    }

    fn unsafe_choices(&self) -> FixedBitSet {
        let mut unsafe_choices = FixedBitSet::with_capacity(self.mdp.choice_count());
        let matters = self.agent_helps() && self.game.certainty == Certainty::AlmostSure;
        if let Some(Baseline { mdp, solution }) = self.baseline.filter(|_| matters) {
            let won = Subgame::new(mdp, solution.region.clone());
            for state in (&solution.region & self.losing).iter() {
                let choices = mdp.choices(state).filter(|&choice| !won.encloses(state, choice));
                unsafe_choices.extend(choices.map(|choice| choice.index));
            }
        }
        unsafe_choices
    }

    /// The index of the choice that a solution on `mdp`, or on one with other sets, takes.
    fn chosen(&self, solution: &Solution, state: StateId) -> Option<usize> {
        Some(self.mdp.choice_indices(state).start + solution.strategy.as_ref()?.get(state)?)
    }

    /// The environment stays near the nominal distribution, unless it helps the agent or the
    /// baseline has free support already. Then only its widest support shows what is new.
    fn preference(&self) -> Preference {
        let spreads = |baseline: Baseline| baseline.mdp.sets().iter().any(UncertaintySet::is_free);
        let is_parity = matches!(self.game.objective, Objective::Parity(_));
        let holds_unaided = self.game.owners.environment == Side::For && !is_parity;
        match holds_unaided || self.baseline.is_some_and(spreads) {
            true => Preference::Widest,
            false => Preference::Nominal,
        }
    }

    fn confinement<'f>(
        &'f self,
        subgame: &'f Subgame,
        allowed: Allowed<'f>,
        preference: Preference,
    ) -> Confinement<'f> {
        Confinement { subgame, allowed, preference, violating: &self.game.violating }
    }

    fn path_search<'r>(
        &'r self,
        allowed: Allowed<'r>,
        subgames: &'r [&'r Subgame<'r>],
    ) -> PathSearch<'r> {
        PathSearch {
            allowed,
            through: self.losing,
            subgames,
            deadline: self.game.settings.deadline,
        }
    }

    /// Where probability 1 is asked for: a path to a state of probability 0.
    fn with_some_probability(&self, starts: &StateSet, unsafe_choices: &FixedBitSet) -> Found {
        let is_safe = |choice: Choice| !unsafe_choices.contains(choice.index);
        let safe_game =
            (!unsafe_choices.is_clear()).then(|| self.mdp.restrict(|_, _, c| is_safe(c)));
        let positive =
            self.game.solve(safe_game.as_ref().unwrap_or(self.mdp), Certainty::Positive)?;
        let zero = Subgame::new(self.mdp, !&positive.region);

        let nth_safe = |state, n| {
            self.mdp.choice_indices(state).filter(|&at| !unsafe_choices.contains(at)).nth(n)
        };
        let with_a_chance = |state| nth_safe(state, positive.strategy.as_ref()?.get(state)?);
        let proven = |state| self.chosen(self.baseline?.solution, state);
        let best_try = |state, choice: Choice| {
            let best = match (self.agent_helps(), &self.game.objective) {
                (true, Objective::WeakUntil { .. }) => {
                    proven(state).or_else(|| with_a_chance(state))
                }
                (true, _) => with_a_chance(state).or_else(|| proven(state)),
                (false, _) => with_a_chance(state),
            };
            best.or_else(|| nth_safe(state, 0)) == Some(choice.index)
        };
        let is_open = |state| match self.game.objective {
            Objective::Until { .. } => self.agent_helps() && zero.states.contains(state),
            _ => false,
        };
        let inside =
            |state, c: Choice| if is_open(state) { is_safe(c) } else { best_try(state, c) };
        let on_the_way = |state, choice: Choice| {
            !self.game.violating.contains(state) && (!self.agent_helps() || inside(state, choice))
        };

        // An environment that helps avoids the states of probability 0 for as long as it can.
        let (whole, nonzero) =
            (Subgame::whole(self.mdp), Subgame::new(self.mdp, positive.region.clone()));
        let trace = |targets: &StateSet| {
            if self.game.owners.environment == Side::For {
                let trace =
                    self.path_search(&on_the_way, &[&nonzero, &whole]).shortest(starts, targets)?;
                if trace.is_some() {
                    return Ok(trace);
                }
            }
            self.path_search(&on_the_way, &[&whole]).shortest(starts, targets)
        };
        match &self.game.objective {
            Objective::WeakUntil { .. } => {
                Ok(trace(&self.game.violating)?.map(|trace| (trace, None)))
            }
            Objective::Until { .. } | Objective::Bounded { .. } => {
                let confinement = self.confinement(&zero, &inside, self.preference());
                let mut targets = StateSet::none(starts.universe());
                confinement.for_each_innermost(|trap| trap.iter().for_each(|&s| targets.insert(s)));
                Ok(trace(&targets)?.and_then(|trace| self.ending(trace, confinement)))
            }
            Objective::Parity(priorities) => self.cycle(priorities, &zero.states, &inside, &trace),
        }
    }

    /// The trace with the trap in which it ends, unless it ends in a violating state.
    fn ending(&self, trace: Trace, confinement: Confinement) -> Option<(Trace, Option<Trap>)> {
        let is_violating = self.game.violating.contains(trace.end);
        let trap = if is_violating { None } else { Some(confinement.around(trace.end)?) };
        Some((trace, trap))
    }

    /// Where any positive probability would do: the run is in a trap from its `start`.
    fn almost_surely(&self, start: StateId) -> Found {
        let lost = Subgame::new(self.mdp, self.losing.clone());
        let bad_policy = match self.agent_helps() {
            true => None,
            false => Some(self.game.solve(self.mdp, Certainty::Positive)?),
        };
        let first = |state| self.mdp.choice_indices(state).start;
        let allowed = |state, choice: Choice| {
            let chosen = |bad_policy| self.chosen(bad_policy, state).unwrap_or(first(state));
            !self.game.violating.contains(state)
                && bad_policy.as_ref().is_none_or(|bad_policy| chosen(bad_policy) == choice.index)
        };
        let (starts, subgames) = (StateSet::of(self.mdp.state_count(), [start]), [&lost]);
        let trace =
            |targets: &StateSet| self.path_search(&allowed, &subgames).shortest(&starts, targets);
        let at_once = Trace { moves: Vec::new(), end: start };
        let enclosed = |preference| {
            self.ending(at_once.clone(), self.confinement(&lost, &allowed, preference))
        };

        let priorities = match &self.game.objective {
            Objective::Until { .. } | Objective::Bounded { .. } => {
                return Ok(enclosed(self.preference()));
            }
            Objective::WeakUntil { .. } => {
                let Some(trace) = trace(&self.game.violating)? else { return Ok(None) };
                // An environment that keeps to the nominal distribution might never get there.
                return Ok(enclosed(Preference::Widest).map(|(_, trap)| (trace, trap)));
            }
            Objective::Parity(priorities) => priorities,
        };
        // The trap must use a distribution that the baseline lacks: either to keep the run inside,
        // or to win from the states in which the agent wins on the baseline.
        let (mut approach, mut proof) = (at_once.clone(), None);
        if let Some(baseline) = self.baseline {
            let needs_larger_sets =
                |trap: &Trap| trap.bends.iter().any(|bend| bend.is_beyond(baseline.mdp));
            let found = enclosed(self.preference());
            if found.as_ref().is_some_and(|(_, trap)| trap.as_ref().is_some_and(needs_larger_sets))
            {
                return Ok(found);
            }
            let certainty = Certainty::AlmostSure;
            let won =
                self.solve_within(baseline.mdp, priorities, self.losing, &allowed, certainty)?;
            (approach, proof) = (trace(&won.region)?.unwrap_or(approach), Some(won));
        }
        let one_choice = |state, choice: Choice| {
            let chosen = bad_policy.as_ref().or(proof.as_ref()).and_then(|s| self.chosen(s, state));
            !self.game.violating.contains(state) && chosen.unwrap_or(first(state)) == choice.index
        };
        let halfway = StateSet::of(self.mdp.state_count(), [approach.end]);
        let trace = |targets: &StateSet| {
            let rest = self.path_search(&one_choice, &subgames).shortest(&halfway, targets)?;
            Ok(rest.map(|rest| Trace { moves: [&*approach.moves, &rest.moves].concat(), ..rest }))
        };
        self.cycle(priorities, self.losing, &one_choice, &trace)
    }

    /// A trace to states that the environment can cycle through, the highest priority being odd.
    /// It must win `region` almost surely against `allowed`, which has one choice in each state.
    fn cycle(
        &self,
        priorities: &[u32],
        region: &StateSet,
        allowed: Allowed,
        trace: &dyn Fn(&StateSet) -> Result<Option<Trace>, Timeout>,
    ) -> Found {
        let priority = |state: &StateId| priorities[state.index()];
        let mut subgame = Subgame::new(self.mdp, region.clone());
        while !subgame.states.is_empty() {
            // What is left of the even cycles without their highest priority.
            let mut below_top = StateSet::none(region.universe());
            for preference in [self.preference(), Preference::Widest] {
                let confinement = self.confinement(&subgame, allowed, preference);
                let mut odd = StateSet::none(region.universe());
                confinement.for_each_innermost(|cycle| {
                    let top = cycle.iter().map(priority).max().unwrap_or_default();
                    if top % 2 == 1 || self.game.violating.contains(cycle[0]) {
                        cycle.iter().for_each(|&state| odd.insert(state));
                    } else if preference == Preference::Widest {
                        let lower = cycle.iter().filter(|state| priority(state) < top);
                        lower.for_each(|&state| below_top.insert(state));
                    }
                });
                if let Some((trace, mut trap)) =
                    trace(&odd)?.and_then(|r| self.ending(r, confinement))
                {
                    if let Some(trap) = &mut trap {
                        trap.top = trap.states.iter().rev().copied().max_by_key(priority);
                    }
                    return Ok(Some((trace, trap)));
                }
            }
            let won =
                self.solve_within(self.mdp, priorities, &below_top, allowed, Certainty::Positive);
            subgame = Subgame::new(self.mdp, !&won?.region);
        }
        Ok(None)
    }

    /// Solves the parity game in which the agent follows `allowed`, and leaving `region` wins.
    fn solve_within(
        &self,
        mdp: &Mdp,
        priorities: &[u32],
        region: &StateSet,
        allowed: Allowed,
        certainty: Certainty,
    ) -> Result<Solution, Timeout> {
        let mdp = mdp.restrict(|state, _, choice| region.contains(state) && allowed(state, choice));
        let priority = |state| match region.contains(state) {
            true if self.game.violating.contains(state) => 1,
            true => priorities[state.index()],
            false => 0,
        };
        let priorities: Vec<u32> = mdp.states().map(priority).collect();
        let QualitativeGame { owners, settings, .. } = *self.game;
        qualitative::solve(&mdp, Objective::Parity(&priorities), owners, certainty, settings)
    }
}
