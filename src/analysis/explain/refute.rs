//! Finding how a contest is lost: a path, and the trap or the violation in which it ends.
//!
//! A *reference* is the same model with smaller sets, in which the contest is won. The agent is
//! then shown doing what wins there, so that the refutation turns on what the larger sets add.

use fixedbitset::FixedBitSet;

use super::game::{Contest, restrict};
use super::route::{Plan, Roads, Route};
use super::subgame::{Manner, Move, Zone};
use super::trap::{Fence, Trap};
use crate::base::limits::Timeout;
use crate::mdp::objective::{Certainty, Objective, Side};
use crate::mdp::uncertainty::UncertaintySet;
use crate::mdp::{Choice, Mdp, StateId, StateSet};
use crate::solve::qualitative::{self, Solution};

#[derive(Clone, Debug)]
pub(crate) struct Refutation {
    /// It ends in a broken state, or in the trap.
    pub route: Route,
    pub trap: Option<Trap>,
    /// The choices, by their index, that lose even in the reference. A trap need not hold them.
    pub reckless: FixedBitSet,
}

impl Refutation {
    pub fn moves(&self) -> impl Iterator<Item = &Move> {
        self.route.moves.iter().chain(self.trap.iter().flat_map(|trap| &trap.bends))
    }
}

/// A model in which the contest is won from the starts, and how.
#[derive(Clone, Copy)]
pub(crate) struct Reference<'a> {
    pub mdp: &'a Mdp,
    pub solution: &'a Solution,
}

pub(crate) struct Refuter<'a> {
    pub contest: &'a Contest,
    /// The contest's model, perhaps with other sets.
    pub mdp: &'a Mdp,
    /// Where the contest is lost on `mdp`.
    pub losing: &'a StateSet,
    /// Only where the environment is `Against`.
    pub reference: Option<Reference<'a>>,
}

type Found = Result<Option<(Route, Option<Trap>)>, Timeout>;

impl Refuter<'_> {
    /// None if the contest is won from all `starts`.
    pub fn refute(&self, starts: &StateSet) -> Result<Option<Refutation>, Timeout> {
        let starts = starts & self.losing;
        let Some(first) = starts.iter().next() else { return Ok(None) };
        let reckless = self.reckless_choices();
        let found = match self.contest.certainty {
            Certainty::AlmostSure => self.with_some_probability(&starts, &reckless)?,
            Certainty::Positive => self.almost_surely(first)?,
        };
        Ok(found.map(|(route, mut trap)| {
            // Such a trap holds whatever the environment does.
            if let (Some(trap), Side::For) = (&mut trap, self.contest.owners.environment) {
                trap.bends.clear();
            }
            Refutation { route, trap, reckless }
        }))
    }

    fn agent_helps(&self) -> bool {
        self.contest.owners.agent == Side::For
    }

    fn reckless_choices(&self) -> FixedBitSet {
        let mut reckless = FixedBitSet::with_capacity(self.mdp.choice_count());
        let matters = self.agent_helps() && self.contest.certainty == Certainty::AlmostSure;
        if let Some(Reference { mdp, solution }) = self.reference.filter(|_| matters) {
            let won = Zone::new(mdp, solution.region.clone());
            for state in (&solution.region & self.losing).iter() {
                let choices = mdp.choices(state).filter(|&choice| !won.encloses(state, choice));
                reckless.extend(choices.map(|choice| choice.index));
            }
        }
        reckless
    }

    /// The index of the choice that a solution on `mdp`, or on one with other sets, takes.
    fn chosen(&self, solution: &Solution, state: StateId) -> Option<usize> {
        Some(self.mdp.choice_indices(state).start + solution.strategy.as_ref()?.get(state)?)
    }

    /// Spreading mass is news only if the reference cannot, and else no sign of what is new.
    fn manner(&self) -> Manner {
        let spreads =
            |reference: Reference| reference.mdp.sets().iter().any(UncertaintySet::is_free);
        let is_parity = matches!(self.contest.aim, Objective::Parity(_));
        let holds_unaided = self.contest.owners.environment == Side::For && !is_parity;
        match holds_unaided || self.reference.is_some_and(spreads) {
            true => Manner::Widest,
            false => Manner::Sparing,
        }
    }

    fn fence<'f>(&'f self, zone: &'f Zone, plan: Plan<'f>, manner: Manner) -> Fence<'f> {
        Fence { zone, plan, manner, broken: &self.contest.broken }
    }

    fn roads<'r>(&'r self, plan: Plan<'r>, zones: &'r [&'r Zone<'r>]) -> Roads<'r> {
        Roads { plan, through: self.losing, zones, deadline: self.contest.settings.deadline }
    }

    /// Where probability 1 is asked for: a path to where no probability is left.
    fn with_some_probability(&self, starts: &StateSet, reckless: &FixedBitSet) -> Found {
        let is_careful = |choice: Choice| !reckless.contains(choice.index);
        let careful = (!reckless.is_clear()).then(|| restrict(self.mdp, |_, c| is_careful(c)));
        let hope = self.contest.solve(careful.as_ref().unwrap_or(self.mdp), Certainty::Positive)?;
        let hopeless = Zone::new(self.mdp, !&hope.region);

        let nth_careful =
            |state, n| self.mdp.choice_indices(state).filter(|&at| !reckless.contains(at)).nth(n);
        let hoped = |state| nth_careful(state, hope.strategy.as_ref()?.get(state)?);
        let proven = |state| self.chosen(self.reference?.solution, state);
        let best_try = |state, choice: Choice| {
            let best = match (self.agent_helps(), &self.contest.aim) {
                (true, Objective::WeakUntil { .. }) => proven(state).or_else(|| hoped(state)),
                (true, _) => hoped(state).or_else(|| proven(state)),
                (false, _) => hoped(state),
            };
            best.or_else(|| nth_careful(state, 0)) == Some(choice.index)
        };
        let is_open = |state| match self.contest.aim {
            Objective::Until { .. } => self.agent_helps() && hopeless.states.contains(state),
            _ => false,
        };
        let inside =
            |state, c: Choice| if is_open(state) { is_careful(c) } else { best_try(state, c) };
        let on_the_way = |state, choice: Choice| {
            !self.contest.broken.contains(state) && (!self.agent_helps() || inside(state, choice))
        };

        // An environment that helps takes no risk that it could avoid, unless that leads nowhere.
        let (whole, hopeful) = (Zone::whole(self.mdp), Zone::new(self.mdp, hope.region.clone()));
        let route = |targets: &StateSet| {
            if self.contest.owners.environment == Side::For {
                let route =
                    self.roads(&on_the_way, &[&hopeful, &whole]).shortest(starts, targets)?;
                if route.is_some() {
                    return Ok(route);
                }
            }
            self.roads(&on_the_way, &[&whole]).shortest(starts, targets)
        };
        match &self.contest.aim {
            Objective::WeakUntil { .. } => {
                Ok(route(&self.contest.broken)?.map(|route| (route, None)))
            }
            Objective::Until { .. } | Objective::Bounded { .. } => {
                let fence = self.fence(&hopeless, &inside, self.manner());
                let mut targets = StateSet::none(starts.universe());
                fence.for_each_innermost(|trap| trap.iter().for_each(|&s| targets.insert(s)));
                Ok(route(&targets)?.and_then(|route| self.ending(route, fence)))
            }
            Objective::Parity(priorities) => {
                self.cycle(priorities, &hopeless.states, &inside, &route)
            }
        }
    }

    /// The route with the trap in which it ends, unless it ends in a broken state.
    fn ending(&self, route: Route, fence: Fence) -> Option<(Route, Option<Trap>)> {
        let is_broken = self.contest.broken.contains(route.end);
        let trap = if is_broken { None } else { Some(fence.around(route.end)?) };
        Some((route, trap))
    }

    /// Where any positive probability would do: the run is in a trap from its `start`.
    fn almost_surely(&self, start: StateId) -> Found {
        let lost = Zone::new(self.mdp, self.losing.clone());
        let spoiler = match self.agent_helps() {
            true => None,
            false => Some(self.contest.solve(self.mdp, Certainty::Positive)?),
        };
        let first = |state| self.mdp.choice_indices(state).start;
        let plan = |state, choice: Choice| {
            let chosen = |spoiler| self.chosen(spoiler, state).unwrap_or(first(state));
            !self.contest.broken.contains(state)
                && spoiler.as_ref().is_none_or(|spoiler| chosen(spoiler) == choice.index)
        };
        let (starts, zones) = (StateSet::of(self.mdp.state_count(), [start]), [&lost]);
        let route = |targets: &StateSet| self.roads(&plan, &zones).shortest(&starts, targets);
        let at_once = Route { moves: Vec::new(), end: start };
        let enclosed = |manner| self.ending(at_once.clone(), self.fence(&lost, &plan, manner));

        let priorities = match &self.contest.aim {
            Objective::Until { .. } | Objective::Bounded { .. } => {
                return Ok(enclosed(self.manner()));
            }
            Objective::WeakUntil { .. } => {
                let Some(route) = route(&self.contest.broken)? else { return Ok(None) };
                // A sparing environment might never get there.
                return Ok(enclosed(Manner::Widest).map(|(_, trap)| (route, trap)));
            }
            Objective::Parity(priorities) => priorities,
        };
        // The trap must show what the reference lacks: either to close it, or to win within it
        // from where the reference would lose to the agent.
        let (mut approach, mut proof) = (at_once.clone(), None);
        if let Some(reference) = self.reference {
            let is_news = |trap: &Trap| trap.bends.iter().any(|bend| bend.is_beyond(reference.mdp));
            let found = enclosed(self.manner());
            if found.as_ref().is_some_and(|(_, trap)| trap.as_ref().is_some_and(is_news)) {
                return Ok(found);
            }
            let certainty = Certainty::AlmostSure;
            let won =
                self.solve_within(reference.mdp, priorities, self.losing, &plan, certainty)?;
            (approach, proof) = (route(&won.region)?.unwrap_or(approach), Some(won));
        }
        let one_choice = |state, choice: Choice| {
            let chosen = spoiler.as_ref().or(proof.as_ref()).and_then(|s| self.chosen(s, state));
            !self.contest.broken.contains(state) && chosen.unwrap_or(first(state)) == choice.index
        };
        let halfway = StateSet::of(self.mdp.state_count(), [approach.end]);
        let route = |targets: &StateSet| {
            let rest = self.roads(&one_choice, &zones).shortest(&halfway, targets)?;
            Ok(rest.map(|rest| Route { moves: [&*approach.moves, &rest.moves].concat(), ..rest }))
        };
        self.cycle(priorities, self.losing, &one_choice, &route)
    }

    /// A route to states that the environment can cycle through, the highest priority being odd.
    /// It must win `region` almost surely against `plan`, which has one choice in each state.
    fn cycle(
        &self,
        priorities: &[u32],
        region: &StateSet,
        plan: Plan,
        route: &dyn Fn(&StateSet) -> Result<Option<Route>, Timeout>,
    ) -> Found {
        let priority = |state: &StateId| priorities[state.index()];
        let mut zone = Zone::new(self.mdp, region.clone());
        while !zone.states.is_empty() {
            // What is left of the even cycles without their highest priority.
            let mut below_top = StateSet::none(region.universe());
            for manner in [self.manner(), Manner::Widest] {
                let fence = self.fence(&zone, plan, manner);
                let mut odd = StateSet::none(region.universe());
                fence.for_each_innermost(|cycle| {
                    let top = cycle.iter().map(priority).max().unwrap_or_default();
                    if top % 2 == 1 || self.contest.broken.contains(cycle[0]) {
                        cycle.iter().for_each(|&state| odd.insert(state));
                    } else if manner == Manner::Widest {
                        let lower = cycle.iter().filter(|state| priority(state) < top);
                        lower.for_each(|&state| below_top.insert(state));
                    }
                });
                if let Some((route, mut trap)) = route(&odd)?.and_then(|r| self.ending(r, fence)) {
                    if let Some(trap) = &mut trap {
                        trap.top = trap.states.iter().rev().copied().max_by_key(priority);
                    }
                    return Ok(Some((route, trap)));
                }
            }
            let won =
                self.solve_within(self.mdp, priorities, &below_top, plan, Certainty::Positive);
            zone = Zone::new(self.mdp, !&won?.region);
        }
        Ok(None)
    }

    /// Solves the parity game in which the agent follows `plan`, and leaving `region` wins.
    fn solve_within(
        &self,
        mdp: &Mdp,
        priorities: &[u32],
        region: &StateSet,
        plan: Plan,
        certainty: Certainty,
    ) -> Result<Solution, Timeout> {
        let mdp = restrict(mdp, |state, choice| region.contains(state) && plan(state, choice));
        let priority = |state| match region.contains(state) {
            true if self.contest.broken.contains(state) => 1,
            true => priorities[state.index()],
            false => 0,
        };
        let priorities: Vec<u32> = mdp.states().map(priority).collect();
        let Contest { owners, settings, .. } = *self.contest;
        qualitative::solve(&mdp, Objective::Parity(&priorities), owners, certainty, settings)
    }
}
