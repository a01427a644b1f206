//! Almost-sure parity: the recursion that ASParity and EffASParity share, on an explicit stack.
//!
//! A procedure sets aside its side's attractor to the highest priorities, and asks where the opponent
//! wins almost surely in the rest. Those states are lost. If there are none, the side wins with
//! positive probability everywhere, and therefore almost surely (Zielonka 1998; the paper).
//!
//! The states of a component stand in one slice, and each subgame is a suffix of it.

use super::almost_sure::{AlmostSureFixpoint, FindLost};
use super::force::Arena;
use super::region::Region;
use super::solver::Solver;
use super::tuning::Tuning;
use super::{Algorithm, Schedule, Settings, Solution};
use crate::base::limits::Timeout;
use crate::mdp::choice_set::ChoiceSet;
use crate::mdp::objective::{Owners, Side};
use crate::mdp::{Mdp, StateId, StateSet};

/// The states that `side` wins almost surely. `For` wants an even priority, `Against` an odd one.
pub(super) fn almost_sure(
    arena: &Arena,
    priorities: &[u32],
    owners: Owners,
    side: Side,
    settings: Settings,
) -> Result<Solution, Timeout> {
    let states = arena.mdp.state_count();
    let mut solver = Solver::new(arena, owners, settings);
    let finder = Recursion::new(arena, priorities, settings.algorithm, side);
    let mut undecided: Vec<StateId> = arena.mdp.states().rev().collect();
    let fixpoint = AlmostSureFixpoint::new(&mut solver, finder, side, &StateSet::all(states));
    let region = fixpoint.run(&mut undecided, 0, false)?;
    let strategy = solver.winning_strategy(side, &region);
    Ok(Solution { region, strategy, counters: solver.counters })
}

/// The states that the environment's side wins almost surely without leaving their part, and
/// without the `dead` choices. An opposing agent loses in a state that has no other choice.
/// The parts must be disjoint.
pub(crate) fn parity_within(
    mdp: &Mdp,
    priorities: &[u32],
    owners: Owners,
    dead: ChoiceSet,
    parts: impl IntoIterator<Item = Vec<StateId>>,
    settings: Settings,
) -> Result<Solution, Timeout> {
    let (arena, side) = (Arena::new(mdp, Tuning::default()), owners.environment);
    let mut solver = Solver::new(&arena, owners, settings);
    solver.dead = dead;
    let finder = Recursion::new(&arena, priorities, settings.algorithm, side);
    let none = StateSet::none(mdp.state_count());
    let region = AlmostSureFixpoint::new(&mut solver, finder, side, &none).run_within(parts)?;
    let strategy = solver.winning_strategy(side, &region);
    Ok(Solution { region, strategy, counters: solver.counters })
}

struct Recursion<'a> {
    priorities: &'a [u32],
    algorithm: Algorithm,
    /// Of the outermost procedure, whose loop is the [`AlmostSureFixpoint`]'s.
    side: Side,
    /// Of the outermost procedure; none once it has ended.
    schedule: Option<Schedule>,
    /// The states of the innermost procedure.
    subgame: Region,
    /// The same, except while an attractor grows.
    rest: Region,
    /// The procedures that wait for a call to return.
    stack: Vec<Frame>,
    /// The choices that are dead only in inner subgames, the innermost last.
    dead_choices: Vec<u32>,
    /// How many calls were not made because their bound was 0.
    skipped_calls: u64,
}

/// A procedure that has been called.
#[derive(Clone, Copy)]
struct Frame {
    side: Side,
    schedule: Schedule,
    /// Where the states begin that it has not removed.
    start: usize,
    /// Where the subgame of its current call begins.
    inner: usize,
    /// How many choices were dead before that subgame was made.
    dead_choices: usize,
    /// How many calls were skipped before its current one.
    skipped_calls: u64,
}

impl FindLost for Recursion<'_> {
    const FINDS_ALL_AT_ONCE: bool = false;

    fn begin(&mut self, solver: &mut Solver, size: usize) {
        solver.counters.recursive_calls += 1;
        let agent_helps = solver.strategy.is_some().then_some(solver.owners.agent == self.side);
        self.schedule = Some(Schedule::first(self.algorithm, size, agent_helps));
    }

    fn find_lost(
        &mut self,
        solver: &mut Solver,
        kept: &Region,
        piece: &mut [StateId],
    ) -> Result<usize, Timeout> {
        while let Some(schedule) = self.schedule {
            self.rest.insert_all(piece);
            let inner = self.remove_highest(solver, self.side, Some(kept), piece)?;
            let inner = &mut piece[inner..];
            self.subgame.insert_all(inner);
            let skipped_calls = self.skipped_calls;
            let found = match self.call(solver, schedule, inner.len()) {
                Some(call) => self.recurse(solver, self.side.opposite(), call, inner)?,
                None => 0,
            };
            self.subgame.remove_all(inner);
            self.rest.remove_all(inner);
            self.restore_choices(solver, 0);
            self.schedule = schedule.after(found, inner.len(), self.skipped_calls == skipped_calls);
            if found > 0 {
                return Ok(found);
            }
        }
        Ok(0)
    }
}

impl<'a> Recursion<'a> {
    fn new(arena: &Arena, priorities: &'a [u32], algorithm: Algorithm, side: Side) -> Self {
        let empty = || arena.region(&StateSet::none(arena.mdp.state_count()));
        Self {
            priorities,
            algorithm,
            side,
            schedule: None,
            subgame: empty(),
            rest: empty(),
            stack: Vec::new(),
            dead_choices: Vec::new(),
            skipped_calls: 0,
        }
    }

    /// The schedule of the call that `caller` makes on `size` states, unless it must find nothing.
    fn call(&mut self, solver: &mut Solver, caller: Schedule, size: usize) -> Option<Schedule> {
        if size == 0 {
            return None;
        }
        let call = caller.call(size);
        *if call.is_some() {
            &mut solver.counters.recursive_calls
        } else {
            &mut self.skipped_calls
        } += 1;
        call
    }

    /// Runs the procedure of `side` on the subgame `states`. Moves the states that it returns
    /// to the end, and gives their number.
    fn recurse(
        &mut self,
        solver: &mut Solver,
        side: Side,
        schedule: Schedule,
        states: &mut [StateId],
    ) -> Result<usize, Timeout> {
        let end = states.len();
        let mut frame =
            Frame { side, schedule, start: 0, inner: 0, dead_choices: 0, skipped_calls: 0 };
        loop {
            (frame.dead_choices, frame.skipped_calls) =
                (self.dead_choices.len(), self.skipped_calls);
            let own = &mut states[frame.start..];
            let removed = self.remove_highest(solver, frame.side, None, own)?;
            self.subgame.remove_all(&own[..removed]);
            frame.inner = frame.start + removed;
            if let Some(schedule) = self.call(solver, frame.schedule, end - frame.inner) {
                self.stack.push(frame);
                frame =
                    Frame { side: frame.side.opposite(), schedule, start: frame.inner, ..frame };
                continue;
            }
            let mut found = 0;
            while !self.resume(solver, &mut frame, states, found)? {
                found = end - frame.start;
                match self.stack.pop() {
                    Some(caller) => frame = caller,
                    None => return Ok(found),
                }
            }
        }
    }

    /// Goes on in `frame` after its call has returned the last `found` of `states`.
    /// Says whether it makes another.
    fn resume(
        &mut self,
        solver: &mut Solver,
        frame: &mut Frame,
        states: &mut [StateId],
        found: usize,
    ) -> Result<bool, Timeout> {
        let is_exact = self.skipped_calls == frame.skipped_calls;
        let next = frame.schedule.after(found, states.len() - frame.inner, is_exact);
        if found == 0 && next.is_none() {
            return Ok(false);
        }
        let own = &mut states[frame.start..];
        self.restore_choices(solver, frame.dead_choices);
        self.subgame.insert_all(own);
        self.rest.insert_all(own);
        if found > 0 {
            own.rotate_right(found);
            let removed = self.remove_attractor(solver, frame.side.opposite(), None, own, found)?;
            self.subgame.remove_all(&own[..removed]);
            frame.start += removed;
        }
        frame.schedule = next.unwrap_or(frame.schedule);
        Ok(next.is_some() && frame.start < states.len())
    }

    /// Removes the attractor of `side` to its highest priorities: all above the opponent's highest,
    /// so that priorities are compressed afresh in each subgame.
    fn remove_highest(
        &mut self,
        solver: &mut Solver,
        side: Side,
        outer: Option<&Region>,
        states: &mut [StateId],
    ) -> Result<usize, Timeout> {
        solver.deadline.check()?;
        let priority = |state: &StateId| self.priorities[state.index()];
        let is_hostile = |priority: &u32| priority.is_multiple_of(2) != (side == Side::For);
        let hostile = states.iter().map(priority).filter(is_hostile).max();
        // From the back, which keeps the others in an order that is good for sweeps.
        let mut highest = states.len();
        for index in (0..states.len()).rev() {
            if Some(priority(&states[index])) <= hostile {
                highest -= 1;
                states.swap(index, highest);
            }
        }
        solver.choose_any(side, &states[..highest]);
        if highest == 0 && outer.is_none() {
            return Ok(0);
        }
        self.remove_attractor(solver, side, outer, states, highest)
    }

    /// Takes from the rest the attractor of `side` to the first `targets` of `states`, and to what
    /// else lies in the `outer` game, if that is given. Returns how many of `states` it has,
    /// which then come first.
    fn remove_attractor(
        &mut self,
        solver: &mut Solver,
        side: Side,
        outer: Option<&Region>,
        states: &mut [StateId],
        targets: usize,
    ) -> Result<usize, Timeout> {
        let within = outer.unwrap_or(&self.subgame);
        self.rest.remove_all(&states[..targets]);
        let on_dead = |choice| self.dead_choices.push(choice as u32);
        Ok(targets
            + solver.remove_attractor(
                side,
                within,
                &mut self.rest,
                &mut states[targets..],
                on_dead,
            )?)
    }

    /// Makes the dead choices of inner subgames live again, except the first `kept`.
    fn restore_choices(&mut self, solver: &mut Solver, kept: usize) {
        self.dead_choices.drain(kept..).for_each(|choice| solver.dead.set(choice as usize, false));
    }
}
