//! Almost-sure parity: the recursion that ASParity and EffASParity share, on an explicit stack.
//!
//! The states of a component stand in one slice, and each subgame is a suffix of it.

use super::almost_sure::{Peeler, Search};
use super::force::Arena;
use super::game::Game;
use super::region::Region;
use super::schedule::Schedule;
use super::{Algorithm, Settings, Solution};
use crate::base::limits::Timeout;
use crate::mdp::objective::{Owners, Side};
use crate::mdp::{StateId, StateSet};

/// The states that `side` wins almost surely. `For` wants an even priority, `Against` an odd one.
pub(super) fn almost_sure(
    arena: &Arena,
    priorities: &[u32],
    owners: Owners,
    side: Side,
    settings: Settings,
) -> Result<Solution, Timeout> {
    let states = arena.mdp.state_count();
    let mut game = Game::new(arena, owners, settings);
    let empty = || arena.region(&StateSet::none(states));
    let search = Parity {
        priorities,
        algorithm: settings.algorithm,
        side,
        schedule: None,
        subgame: empty(),
        rest: empty(),
        stack: Vec::new(),
        buried: Vec::new(),
        refusals: 0,
    };
    let mut undecided: Vec<StateId> = arena.mdp.states().rev().collect();
    let peeler = Peeler::new(&mut game, search, side, &StateSet::all(states));
    let region = peeler.run(&mut undecided, 0, false)?;
    let strategy = game.winning_strategy(side, &region);
    Ok(Solution { region, strategy, counters: game.counters })
}

struct Parity<'a> {
    priorities: &'a [u32],
    algorithm: Algorithm,
    /// Of the outermost procedure, whose loop is the [`Peeler`]'s.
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
    buried: Vec<u32>,
    /// How many calls were not made because their bound was 0.
    refusals: u64,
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
    /// How many choices were buried before that subgame was made.
    buried: usize,
    /// How many calls were refused before its current one.
    refusals: u64,
}

impl Search for Parity<'_> {
    const FINDS_ALL_AT_ONCE: bool = false;

    fn begin(&mut self, game: &mut Game, size: usize) {
        game.counters.recursive_calls += 1;
        let strategist = game.strategy.is_some().then_some(game.owners.agent == self.side);
        self.schedule = Some(Schedule::first(self.algorithm, size, strategist));
    }

    fn find_lost(
        &mut self,
        game: &mut Game,
        kept: &Region,
        piece: &mut [StateId],
    ) -> Result<usize, Timeout> {
        while let Some(schedule) = self.schedule {
            self.rest.insert_all(piece);
            let inner = self.remove_highest(game, self.side, Some(kept), piece)?;
            let inner = &mut piece[inner..];
            self.subgame.insert_all(inner);
            let refusals = self.refusals;
            let found = match self.call(game, schedule, inner.len()) {
                Some(call) => self.recurse(game, self.side.opposite(), call, inner)?,
                None => 0,
            };
            self.subgame.remove_all(inner);
            self.rest.remove_all(inner);
            self.revive(game, 0);
            self.schedule = schedule.after(found, inner.len(), self.refusals == refusals);
            if found > 0 {
                return Ok(found);
            }
        }
        Ok(0)
    }
}

impl Parity<'_> {
    /// The schedule of the call that `caller` makes on `size` states, unless it must find nothing.
    fn call(&mut self, game: &mut Game, caller: Schedule, size: usize) -> Option<Schedule> {
        if size == 0 {
            return None;
        }
        let call = caller.call(size);
        *if call.is_some() { &mut game.counters.recursive_calls } else { &mut self.refusals } += 1;
        call
    }

    /// Runs the procedure of `side` on the subgame `states`. Moves the states that it returns
    /// to the end, and gives their number.
    fn recurse(
        &mut self,
        game: &mut Game,
        side: Side,
        schedule: Schedule,
        states: &mut [StateId],
    ) -> Result<usize, Timeout> {
        let end = states.len();
        let mut frame = Frame { side, schedule, start: 0, inner: 0, buried: 0, refusals: 0 };
        loop {
            (frame.buried, frame.refusals) = (self.buried.len(), self.refusals);
            let own = &mut states[frame.start..];
            let removed = self.remove_highest(game, frame.side, None, own)?;
            self.subgame.remove_all(&own[..removed]);
            frame.inner = frame.start + removed;
            if let Some(schedule) = self.call(game, frame.schedule, end - frame.inner) {
                self.stack.push(frame);
                frame =
                    Frame { side: frame.side.opposite(), schedule, start: frame.inner, ..frame };
                continue;
            }
            let mut found = 0;
            while !self.resume(game, &mut frame, states, found)? {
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
        game: &mut Game,
        frame: &mut Frame,
        states: &mut [StateId],
        found: usize,
    ) -> Result<bool, Timeout> {
        let is_exact = self.refusals == frame.refusals;
        let next = frame.schedule.after(found, states.len() - frame.inner, is_exact);
        if found == 0 && next.is_none() {
            return Ok(false);
        }
        let own = &mut states[frame.start..];
        self.revive(game, frame.buried);
        self.subgame.insert_all(own);
        self.rest.insert_all(own);
        if found > 0 {
            own.rotate_right(found);
            let removed = self.remove_attractor(game, frame.side.opposite(), None, own, found)?;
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
        game: &mut Game,
        side: Side,
        outer: Option<&Region>,
        states: &mut [StateId],
    ) -> Result<usize, Timeout> {
        game.deadline.check()?;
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
        game.choose_any(side, &states[..highest]);
        if highest == 0 && outer.is_none() {
            return Ok(0);
        }
        self.remove_attractor(game, side, outer, states, highest)
    }

    /// Takes from the rest the attractor of `side` to the first `targets` of `states`, and to what
    /// else lies in the `outer` game, if that is given. Returns how many of `states` it has,
    /// which then come first.
    fn remove_attractor(
        &mut self,
        game: &mut Game,
        side: Side,
        outer: Option<&Region>,
        states: &mut [StateId],
        targets: usize,
    ) -> Result<usize, Timeout> {
        let within = outer.unwrap_or(&self.subgame);
        self.rest.remove_all(&states[..targets]);
        let bury = |choice| self.buried.push(choice as u32);
        Ok(targets
            + game.remove_attractor(side, within, &mut self.rest, &mut states[targets..], bury)?)
    }

    /// Brings back all buried choices but the first `kept`.
    fn revive(&mut self, game: &mut Game, kept: usize) {
        self.buried.drain(kept..).for_each(|choice| game.dead.set(choice as usize, false));
    }
}
