//! The algorithms of `solve::qualitative`, over sets: attractors, ASReach, ASParity and EffASParity
//! (Asadi and others, arXiv 2505.04539), with the corrections that `docs/algorithms.md` lists.
//!
//! A subgame is a set of states with a set of live choices. What is left after removing an
//! attractor is a subgame again, so one procedure serves both sides.

use dashu_int::UBig;
use itertools::Itertools;

use super::Halt;
use super::arena::{Arena, Force};
use super::diagram::Bdd;
use crate::mdp::objective::{self, Certainty, Owners, Side, Window};
use crate::model::ModelKind;
use crate::solve::qualitative::{Algorithm, Counters, Schedule, Settings};

/// How many rounds of ASReach go without the attractor of a side that the agent opposes. That costs
/// about as much as this many closures, and pays only if the losses form a long chain.
const ROUNDS_WITHOUT_ATTRACTOR: usize = 8;

/// Its priorities are the states of priority 0, 1, 2 and so on.
pub(crate) type Objective = objective::Objective<Bdd, Vec<Bdd>>;

/// For each event, the choices that the agent may take. A state can have several, all of them good.
pub(super) type Strategy = Vec<Bdd>;

#[derive(Debug)]
pub(crate) struct Solution {
    /// The states in which the objective holds with the certainty that was asked for.
    pub region: Bdd,
    /// By it an agent that is `For` attains the objective in `region`, and one that is `Against`
    /// prevents that outside `region`. It means nothing elsewhere.
    pub(super) strategy: Option<Strategy>,
    pub counters: Counters,
}

impl Arena<'_> {
    /// Finds the states in which the players that are `For` give `objective` the `certainty`.
    pub fn solve(
        self,
        objective: &Objective,
        owners: Owners,
        certainty: Certainty,
        settings: Settings,
    ) -> Result<Solution, Halt> {
        let mut solver = Solver::new(self, owners, settings);
        let region = match (objective, certainty) {
            (Objective::Until { stay, goal }, _) => {
                let positive = solver.positive(stay, goal)?;
                match certainty {
                    Certainty::Positive => positive,
                    Certainty::AlmostSure => solver.almost_sure(positive, goal)?,
                }
            }
            (Objective::WeakUntil { stay, goal }, _) => {
                let violation =
                    Objective::Until { stay: stay - goal, goal: self.states() - &(stay | goal) };
                let solution =
                    self.solve(&violation, owners.opposite(), certainty.dual(), settings)?;
                return Ok(Solution { region: self.states() - &solution.region, ..solution });
            }
            (Objective::Bounded { stay, goal, window }, _) => {
                solver.strategy = None;
                solver.bounded(stay, goal, *window, certainty)?
            }
            (Objective::Parity(priorities), Certainty::AlmostSure) => {
                solver.parity(priorities, Side::For)?
            }
            (Objective::Parity(priorities), Certainty::Positive) => {
                self.states() - &solver.parity(priorities, Side::Against)?
            }
        };
        solver.conclude(region)
    }

    /// The solutions for a positive probability and for probability 1.
    pub fn classify(
        self,
        objective: &Objective,
        owners: Owners,
        settings: Settings,
    ) -> Result<[Solution; 2], Halt> {
        let positive = self.solve(objective, owners, Certainty::Positive, settings)?;
        let Objective::Until { goal, .. } = objective else {
            return Ok([positive, self.solve(objective, owners, Certainty::AlmostSure, settings)?]);
        };
        let mut solver =
            Solver { strategy: positive.strategy.clone(), ..Solver::new(self, owners, settings) };
        let region = solver.almost_sure(positive.region.clone(), goal)?;
        Ok([positive, solver.conclude(region)?])
    }
}

#[derive(Clone)]
struct Subgame {
    states: Bdd,
    /// For each event. What it holds outside `states` means nothing.
    live: Vec<Bdd>,
    /// The states outside it that a live choice could enter, if the environment did not avoid them.
    avoided: Bdd,
}

struct Solver<'a> {
    arena: Arena<'a>,
    owners: Owners,
    algorithm: Algorithm,
    strategy: Option<Strategy>,
    counters: Counters,
    /// How many calls of EffASParity were not made because their bound was 0.
    refusals: u64,
}

impl<'a> Solver<'a> {
    fn new(arena: Arena<'a>, owners: Owners, settings: Settings) -> Self {
        let strategy =
            settings.wants_strategy.then(|| vec![arena.manager().none(); arena.supports.len()]);
        // Only calls that run to their end leave a strategy.
        let algorithm = if strategy.is_some() { Algorithm::Zielonka } else { settings.algorithm };
        Self { arena, owners, algorithm, strategy, counters: Counters::default(), refusals: 0 }
    }

    fn conclude(self, region: Bdd) -> Result<Solution, Halt> {
        self.arena.space.check()?;
        Ok(Solution { region, strategy: self.strategy, counters: self.counters })
    }

    fn whole(&self) -> Subgame {
        let live = vec![self.arena.manager().all(); self.arena.supports.len()];
        Subgame { states: self.arena.states().clone(), live, avoided: self.arena.manager().none() }
    }

    /// Whether one joining choice makes its state join. A state of a dtmc has no other.
    fn agent_helps(&self, side: Side) -> bool {
        self.owners.agent == side || self.arena.space.model().kind == ModelKind::Dtmc
    }

    fn force<'f>(&mut self, side: Side, game: &'f Subgame, attractor: &'f Bdd) -> Force<'f>
    where
        'a: 'f,
    {
        self.counters.oracle_calls += 1;
        Force::new(self.arena, self.owners.environment == side, &game.states, attractor)
    }

    /// The positive attractor of `side` to `target`. Only `candidates` may join it.
    fn attract(
        &mut self,
        side: Side,
        game: &Subgame,
        target: &Bdd,
        candidates: &Bdd,
    ) -> Result<Bdd, Halt> {
        let (attractor, candidates) = (target.clone(), candidates - target);
        if self.owners.agent == side {
            self.forget(&candidates);
        }
        if target.is_empty() || candidates.is_empty() {
            return Ok(attractor);
        }
        if self.agent_helps(side) {
            return self.attract_with_agent(side, game, attractor, candidates);
        }
        let environment_helps = self.owners.environment == side;
        if let Some(all) = self.arena.inevitable(&game.live, environment_helps, target, &candidates)
        {
            self.counters.oracle_calls += 1;
            return self.arena.space.check().map(|()| all);
        }
        self.attract_against_agent(side, game, attractor, candidates)
    }

    /// A state joins with its last choice, so each round asks all events about the newest states.
    fn attract_against_agent(
        &mut self,
        side: Side,
        game: &Subgame,
        mut attractor: Bdd,
        candidates: Bdd,
    ) -> Result<Bdd, Halt> {
        let events = &self.arena.space.events;
        // The choices that have not joined.
        let mut open = events
            .iter()
            .zip(&game.live)
            .map(|(event, live)| &(&candidates & &event.choices) & live)
            .collect_vec();
        let mut joined = attractor.clone();
        while !joined.is_empty() {
            let news =
                if joined.node_count() < attractor.node_count() { &joined } else { &attractor };
            let force = self.force(side, game, &attractor).with_news(news);
            let touched = open.iter_mut().enumerate().map(|(event, open)| {
                let joining = force.joining(event, open);
                *open = &*open - &joining;
                events[event].states_of(&joining)
            });
            let touched = self.arena.manager().union(touched);
            joined = events
                .iter()
                .zip(&open)
                .fold(touched, |rest, (event, open)| &rest - &event.states_of(open));
            attractor = &attractor | &joined;
        }
        self.arena.space.check().map(|()| attractor)
    }

    /// One choice is enough for a state to join, so the events can take turns in any order.
    fn attract_with_agent(
        &mut self,
        side: Side,
        game: &Subgame,
        mut attractor: Bdd,
        candidates: Bdd,
    ) -> Result<Bdd, Halt> {
        let (arena, environment_helps) = (self.arena, self.owners.environment == side);
        // Saturation is far faster than single steps, but does not say by which choice a state joined.
        let is_recorded = self.strategy.is_some() && self.owners.agent == side;
        let parts = arena.space.sets.iter().enumerate();
        let parts =
            parts.flat_map(|(e, sets)| sets.bands.iter().map(move |(band, own)| (*band, e, own)));
        let stepped = parts.filter(|&(band, e, _)| {
            is_recorded || !arena.closure_is_exact(e, band, environment_helps)
        });
        // A sum over many successors is dear while their sets are ragged, so narrow choices go first.
        let stepped = stepped.sorted_by_key(|&(band, ..)| band).collect_vec();
        let bands = stepped.chunk_by(|a, b| a.0 == b.0).collect_vec();
        // A choice joins once the environment cannot avoid both the attractor and these states.
        let avoided = if environment_helps { arena.manager().none() } else { game.avoided.clone() };
        let mut closure = (!is_recorded).then(|| arena.closure(&game.live, environment_helps));
        // Each band is asked until it has nothing to add. `idle` counts those that had nothing.
        let (mut band, mut idle) = (0, 0);
        loop {
            if let Some(closure) = closure.as_mut().filter(|_| idle == 0) {
                self.counters.oracle_calls += 1;
                attractor = &closure.of(&(&attractor | &avoided), &candidates) - &avoided;
            }
            arena.space.check()?;
            if idle == bands.len() {
                return Ok(attractor);
            }
            let before = attractor.clone();
            for &(_, event, choices) in bands[band] {
                let open = &(&(&game.live[event] & choices) & &candidates) - &attractor;
                let joining = self.force(side, game, &attractor).joining(event, &open);
                attractor = &attractor | &arena.space.events[event].states_of(&joining);
                if let Some(strategy) = self.strategy.as_mut().filter(|_| is_recorded) {
                    strategy[event] = &strategy[event] | &joining;
                }
            }
            (band, idle) =
                if attractor == before { ((band + 1) % bands.len(), idle + 1) } else { (band, 0) };
        }
    }

    /// Those of the `candidates` that join in one step.
    fn joining_states(
        &mut self,
        side: Side,
        game: &Subgame,
        attractor: &Bdd,
        candidates: &Bdd,
    ) -> Bdd {
        let (force, agent_helps) = (self.force(side, game, attractor), self.agent_helps(side));
        // No choice has decided these yet: none has joined if the agent helps, and else all have.
        let mut open = candidates.clone();
        for (at, (event, live)) in self.arena.space.events.iter().zip(&game.live).enumerate() {
            let choices = &(&open & &event.choices) & live;
            let joining = force.joining(at, &choices);
            open =
                &open - &event.states_of(&if agent_helps { joining } else { &choices - &joining });
        }
        if agent_helps { candidates - &open } else { open }
    }

    /// What is left without an `attractor` of `side`. `candidates` are those that could join it.
    fn remove(&mut self, side: Side, game: &Subgame, attractor: &Bdd, candidates: &Bdd) -> Subgame {
        self.remove_among(side, game, attractor, candidates, &game.live)
    }

    /// The same, but only the `tested` choices of each event can cease to be live.
    fn remove_among(
        &mut self,
        side: Side,
        game: &Subgame,
        attractor: &Bdd,
        candidates: &Bdd,
        tested: &[Bdd],
    ) -> Subgame {
        let states = &game.states - attractor;
        let avoided = match self.owners.environment == side || self.arena.is_rigid() {
            true => game.avoided.clone(),
            false => &game.avoided | attractor,
        };
        if self.agent_helps(side) || attractor.is_empty() {
            return Subgame { states, live: game.live.clone(), avoided };
        }
        let (force, rest) = (self.force(side, game, attractor), candidates - attractor);
        // The live choices are not cut to the states, which would make each as large as they are.
        let live = game.live.iter().zip(tested).enumerate();
        let live =
            live.map(|(event, (live, tested))| live - &force.joining(event, &(tested & &rest)));
        Subgame { states, live: live.collect(), avoided }
    }

    fn forget(&mut self, states: &Bdd) {
        self.strategy.iter_mut().flatten().for_each(|chosen| *chosen = &*chosen - states);
    }

    /// Lets an agent on `side` take any live choice in `states`, where that is all it must do.
    fn choose_any(&mut self, side: Side, game: &Subgame, states: &Bdd) {
        if self.owners.agent == side {
            self.forget(states);
            let options = self.arena.space.events.iter().zip(&game.live);
            for (chosen, (event, live)) in self.strategy.iter_mut().flatten().zip(options) {
                *chosen = &*chosen | &(&(states & live) & &event.choices);
            }
        }
    }

    /// The attractor to the goal. Among the other `candidates`, an opposing agent stays clear of it.
    fn reach(&mut self, game: &Subgame, goal: &Bdd, candidates: &Bdd) -> Result<Bdd, Halt> {
        let attractor = self.attract(Side::For, game, goal, candidates)?;
        if self.strategy.is_some() && self.owners.agent == Side::Against {
            let rest = self.remove(Side::For, game, &attractor, candidates);
            self.choose_any(Side::Against, &rest, &(candidates - &attractor));
        }
        Ok(attractor)
    }

    fn positive(&mut self, stay: &Bdd, goal: &Bdd) -> Result<Bdd, Halt> {
        self.reach(&self.whole(), goal, stay)
    }

    /// ASReach, from the attractor to the goal. A goal is won whatever follows it.
    fn almost_sure(&mut self, mut positive: Bdd, goal: &Bdd) -> Result<Bdd, Halt> {
        // A side without options loses none by a removal, so it keeps its attractor.
        let has_options = !self.agent_helps(Side::Against)
            || (self.owners.environment == Side::For && !self.arena.is_rigid());
        // A choice whose one successor is lost cannot lead to the goal. It stays live, since most
        // relations are far smaller with all such choices than with some.
        let (whole, branching) = (self.whole(), self.arena.branching());
        let (mut game, mut rounds) = (whole.clone(), 0);
        while positive != game.states {
            self.arena.space.check()?;
            let (candidates, mut lost) = (&positive - goal, &whole.states - &positive);
            rounds += 1;
            // Without the attractor, a state that has no choice left is lost in the next round.
            if self.agent_helps(Side::Against) || rounds > ROUNDS_WITHOUT_ATTRACTOR {
                lost = self.attract(Side::Against, &whole, &lost, &candidates)?;
            }
            game = self.remove_among(
                Side::Against,
                &game,
                &(&lost & &game.states),
                &candidates,
                &branching,
            );
            positive = if has_options {
                self.reach(&game, goal, &game.states)?
            } else {
                game.states.clone()
            };
        }
        Ok(positive)
    }

    fn bounded(
        &mut self,
        stay: &Bdd,
        goal: &Bdd,
        window: Window,
        certainty: Certainty,
    ) -> Result<Bdd, Halt> {
        let region = match (window.to.map(|to| to.checked_sub(window.from)), certainty) {
            (Some(None), _) => self.arena.manager().none(),
            (Some(Some(length)), _) => {
                self.back(goal.clone(), goal, &(stay - goal), certainty, length)?
            }
            (None, Certainty::Positive) => self.positive(stay, goal)?,
            (None, Certainty::AlmostSure) => {
                let positive = self.positive(stay, goal)?;
                self.almost_sure(positive, goal)?
            }
        };
        self.back(region, &self.arena.manager().none(), stay, certainty, window.from)
    }

    /// The winning states `count` steps before `region`: those that have `won`, and `candidates`.
    fn back(
        &mut self,
        mut region: Bdd,
        won: &Bdd,
        candidates: &Bdd,
        certainty: Certainty,
        mut count: u64,
    ) -> Result<Bdd, Halt> {
        let game = self.whole();
        // Brent's method notices that the regions repeat.
        let (mut checkpoint, mut steps, mut limit) = (region.clone(), 0, 1u64);
        while count > 0 {
            let entering = match certainty {
                Certainty::Positive => self.joining_states(Side::For, &game, &region, candidates),
                Certainty::AlmostSure => {
                    candidates
                        - &self.joining_states(
                            Side::Against,
                            &game,
                            &(&game.states - &region),
                            candidates,
                        )
                }
            };
            (region, count, steps) = (won | &entering, count - 1, steps + 1);
            self.arena.space.check()?;
            if region == checkpoint {
                count %= steps;
            } else if steps == limit {
                (checkpoint, steps, limit) = (region.clone(), 0, limit.saturating_mul(2));
            }
        }
        Ok(region)
    }

    /// The states that `side` wins almost surely. `For` wants an even priority, `Against` an odd one.
    fn parity(&mut self, priorities: &[Bdd], side: Side) -> Result<Bdd, Halt> {
        let game = self.whole();
        let size = self.size(&game.states);
        let won =
            self.procedure(priorities, side, game, Schedule::first(self.algorithm, size, None))?;
        // A bound that was too small for the game did no harm unless it ran out.
        if size == usize::MAX && self.refusals > 0 {
            (self.algorithm, self.refusals) = (Algorithm::Zielonka, 0);
            return self.parity(priorities, side);
        }
        Ok(won)
    }

    fn size(&self, states: &Bdd) -> usize {
        let count = match self.algorithm {
            Algorithm::Zielonka => UBig::ONE,
            Algorithm::QuasiPolynomial => self.arena.count(states),
        };
        count.try_into().unwrap_or(usize::MAX)
    }

    /// Each call has fewer priorities than the one before its caller.
    fn procedure(
        &mut self,
        priorities: &[Bdd],
        side: Side,
        mut game: Subgame,
        first: Schedule,
    ) -> Result<Bdd, Halt> {
        self.counters.recursive_calls += 1;
        let mut next = Some(first);
        while let Some(schedule) = next.filter(|_| !game.states.is_empty()) {
            self.arena.space.check()?;
            let is_hostile = |priority: usize| priority.is_multiple_of(2) != (side == Side::For);
            let occurs = |priority: usize| !(&priorities[priority] & &game.states).is_empty();
            let hostile =
                (0..priorities.len()).rfind(|&priority| is_hostile(priority) && occurs(priority));
            let (lower, higher) = priorities.split_at(hostile.map_or(0, |hostile| hostile + 1));
            let highest = &self.arena.manager().union(higher.iter().cloned()) & &game.states;
            self.choose_any(side, &game, &highest);
            let attractor = self.attract(side, &game, &highest, &game.states)?;
            let inner = self.remove(side, &game, &attractor, &game.states);

            let (size, refusals) = (self.size(&inner.states), self.refusals);
            let lost = match schedule.call(size) {
                _ if inner.states.is_empty() => inner.states,
                Some(call) => self.procedure(lower, side.opposite(), inner, call)?,
                None => {
                    self.refusals += 1;
                    self.arena.manager().none()
                }
            };
            next = schedule.after(usize::from(!lost.is_empty()), size, self.refusals == refusals);
            let attractor = self.attract(side.opposite(), &game, &lost, &game.states)?;
            game = self.remove(side.opposite(), &game, &attractor, &game.states);
        }
        Ok(game.states)
    }
}
