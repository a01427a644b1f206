//! Finishes an attractor in linear time, by predecessor lists.
//!
//! A state that does not join at first sight watches its successors. A light one is examined
//! afresh when one of them joins. A heavy one has a gauge for each choice, and counts them down.
//! A free choice depends on unlisted states only through their number, and sets an alarm on that.

use std::collections::BinaryHeap;

use rustc_hash::FxHashMap;

use super::attractor::{Attractor, STATES_PER_POLL};
use super::force::{self, Kind};
use crate::limits::Timeout;
use crate::mdp::{Choice, StateId};
use crate::uncertainty::{Tally, UncertaintySet};

/// Who watches each state.
#[derive(Default)]
pub(super) struct Lists {
    states: Watchers<StateId>,
    edges: Watchers<Edge>,
}

/// A linked list for each candidate, all in one arena.
#[derive(Default)]
struct Watchers<T> {
    /// For each state of the model: [`Self::CLOSED`], [`Self::END`], or its first link.
    heads: Vec<u32>,
    links: Vec<(T, u32)>,
}

impl<T: Copy + Default + PartialEq> Watchers<T> {
    /// The state is no candidate, and never joins.
    const CLOSED: u32 = 0;
    const END: u32 = 1;

    fn open(&mut self, universe: usize, candidates: &[StateId]) {
        if self.heads.is_empty() {
            self.heads = vec![Self::CLOSED; universe];
        }
        candidates.iter().for_each(|state| self.heads[state.index()] = Self::END);
        self.links.resize(2, Default::default());
    }

    fn is_open(&self) -> bool {
        !self.links.is_empty()
    }

    fn close(&mut self, candidates: &[StateId]) {
        if self.is_open() {
            candidates.iter().for_each(|state| self.heads[state.index()] = Self::CLOSED);
            self.links.clear();
        }
    }

    #[inline]
    fn add(&mut self, watched: StateId, watcher: T) {
        let head = &mut self.heads[watched.index()];
        let is_repeated = || *head > Self::END && self.links[*head as usize].0 == watcher;
        if *head != Self::CLOSED && !is_repeated() {
            self.links.push((watcher, *head));
            *head = self.links.len() as u32 - 1;
        }
    }

    /// Takes a watcher off the list of `watched`.
    #[inline]
    fn pop(&mut self, watched: StateId) -> Option<T> {
        let head = self.heads.get_mut(watched.index()).filter(|head| **head > Self::END)?;
        let watcher;
        (watcher, *head) = self.links[*head as usize];
        Some(watcher)
    }
}

/// One successor of the choice of a gauge.
#[derive(Clone, Copy, Default, PartialEq)]
struct Edge {
    gauge: u32,
    position: u32,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Sleeper {
    State(StateId),
    Gauge(u32),
}

/// A choice of a heavy state.
struct Gauge<'a> {
    state: StateId,
    choice: Choice<'a>,
    position: u32,
    /// Where [`Watch::missing`] counts for the state.
    counter: u32,
    has_joined: bool,
    /// Where the choice is too wide to be examined afresh for each successor.
    sums: Option<Box<Sums>>,
}

/// How far a wide set is from having no distribution within the rest.
struct Sums {
    tally: Tally,
    /// The successors that the tally still allows.
    listed: usize,
}

impl Sums {
    fn forbid(&mut self, set: &UncertaintySet, position: usize) {
        self.tally.forbid(set, position);
        self.listed -= 1;
    }
}

struct Watch<'w, 'a> {
    attractor: &'w mut Attractor<'a>,
    lists: &'w mut Lists,
    gauges: Vec<Gauge<'a>>,
    /// For each heavy state, how many more of its choices must join before it does.
    missing: Vec<u32>,
    /// For each layer, who wakes when the rest has fewer than how many of its states.
    alarms: FxHashMap<usize, BinaryHeap<(usize, Sleeper)>>,
}

/// Lets all `candidates` join that can.
pub(super) fn finish(
    attractor: &mut Attractor,
    candidates: &[StateId],
    lists: &mut Lists,
) -> Result<(), Timeout> {
    let arena = attractor.force.arena;
    let mut announced = attractor.joined.len();
    lists.states.open(arena.mdp.state_count(), candidates);
    let (gauges, missing, alarms) = Default::default();
    let mut watch = Watch { attractor, lists, gauges, missing, alarms };
    for (index, &state) in candidates.iter().enumerate() {
        watch.poll(index)?;
        if !watch.attractor.examine(state) {
            if arena.mdp.successors(state).len() <= arena.tuning.light_transitions {
                watch.enrol_light(state);
            } else {
                if !watch.lists.edges.is_open() {
                    watch.lists.edges.open(arena.mdp.state_count(), candidates);
                }
                watch.enrol_heavy(state);
            }
        }
        while let Some(&joined) = watch.attractor.joined.get(announced) {
            announced += 1;
            watch.poll(announced)?;
            watch.announce(joined);
        }
    }
    lists.states.close(candidates);
    lists.edges.close(candidates);
    Ok(())
}

impl<'a> Watch<'_, 'a> {
    fn poll(&self, step: usize) -> Result<(), Timeout> {
        if step.is_multiple_of(STATES_PER_POLL) { self.attractor.deadline.check() } else { Ok(()) }
    }

    fn enrol_light(&mut self, state: StateId) {
        for &successor in self.attractor.force.arena.mdp.successors(state) {
            if successor != state && self.attractor.rest.contains(successor) {
                self.lists.states.add(successor, state);
            }
        }
        self.set_light_alarm(state);
    }

    fn set_light_alarm(&mut self, state: StateId) {
        let (force, rest) = (self.attractor.force, &*self.attractor.rest);
        if force.arena.has_free_sets() {
            let count = rest.count(force.arena.layer_after(state));
            let choices = force.live_choices(state).map(|(_, choice)| choice);
            let free = choices.filter(|&choice| force.arena.kind(choice) == Kind::Free);
            let thresholds = free.map(|choice| force.threshold(rest, state, choice));
            let next = thresholds.filter(|&threshold| threshold <= count).max();
            self.set_alarm(state, next.unwrap_or(0), Sleeper::State(state));
        }
    }

    fn set_alarm(&mut self, state: StateId, threshold: usize, sleeper: Sleeper) {
        if threshold > 0 {
            let layer = self.attractor.force.arena.layer_after(state);
            self.alarms.entry(layer).or_default().push((threshold, sleeper));
        }
    }

    fn enrol_heavy(&mut self, state: StateId) {
        let force = self.attractor.force;
        let (first, counter) = (self.gauges.len() as u32, self.missing.len() as u32);
        for (position, choice) in force.live_choices(state) {
            let sums = self.watch_choice(self.gauges.len() as u32, choice);
            let position = position as u32;
            self.gauges.push(Gauge { state, choice, position, counter, has_joined: false, sums });
        }
        let gauges = first..self.gauges.len() as u32;
        self.missing.push(if force.agent_helps { 1 } else { gauges.len() as u32 });
        gauges.for_each(|gauge| self.read_gauge(gauge, None));
    }

    /// Watches the successors of a choice. A wide choice either gets running sums,
    /// or joins with the first successor that it watches.
    fn watch_choice(&mut self, gauge: u32, choice: Choice) -> Option<Box<Sums>> {
        let (force, rest) = (self.attractor.force, &*self.attractor.rest);
        let (set, kind) = (force.arena.mdp.set(choice.set), force.arena.kind(choice));
        let width = choice.successors.len();
        let is_wide = kind != Kind::Rigid && width > force.arena.tuning.mask_width;
        let mut sums = (is_wide && !force.environment_helps)
            .then(|| Box::new(Sums { tally: set.tally(), listed: width }));
        let taken = (kind == Kind::Wide && force.environment_helps)
            .then(|| force.widest(force.within, choice))
            .flatten();
        for (position, &successor) in choice.successors.iter().enumerate() {
            if !rest.contains(successor) {
                sums.iter_mut().for_each(|sums| sums.forbid(set, position));
            } else if taken.as_ref().is_none_or(|taken| taken.contains(position)) {
                self.lists.edges.add(successor, Edge { gauge, position: position as u32 });
            }
        }
        sums
    }

    /// Tells all who wait for `joined`.
    fn announce(&mut self, joined: StateId) {
        while let Some(state) = self.lists.states.pop(joined) {
            self.examine_again(state);
        }
        while let Some(Edge { gauge, position }) = self.lists.edges.pop(joined) {
            self.read_gauge(gauge, Some(position as usize));
        }
        while let Some(sleeper) = self.wake(joined) {
            match sleeper {
                Sleeper::State(state) => self.examine_again(state),
                Sleeper::Gauge(gauge) => self.read_gauge(gauge, None),
            }
        }
    }

    /// Takes an alarm that is due in the layer of `joined`.
    fn wake(&mut self, joined: StateId) -> Option<Sleeper> {
        let layer = self.attractor.force.arena.layer_of(joined);
        let alarms = self.alarms.get_mut(&layer)?;
        let is_due = alarms.peek()?.0 > self.attractor.rest.count(layer);
        is_due.then(|| alarms.pop()).flatten().map(|(_, sleeper)| sleeper)
    }

    #[inline]
    fn examine_again(&mut self, state: StateId) {
        if self.attractor.rest.contains(state) && !self.attractor.examine(state) {
            self.set_light_alarm(state);
        }
    }

    /// Looks whether a gauge's choice joins, now that it has `lost` the successor at a position.
    fn read_gauge(&mut self, index: u32, lost: Option<usize>) {
        let (force, rest) = (self.attractor.force, &*self.attractor.rest);
        let gauge = &mut self.gauges[index as usize];
        let Gauge { state, choice, position, counter, has_joined, .. } = *gauge;
        if has_joined || !rest.contains(state) {
            return;
        }
        *self.attractor.oracle_calls += 1;
        let count = rest.count(force.arena.layer_after(state));
        let threshold = match &mut gauge.sums {
            Some(sums) => {
                let set = force.arena.mdp.set(choice.set);
                lost.into_iter().for_each(|position| sums.forbid(set, position));
                force::threshold(sums.listed, sums.tally.least_others(set))
            }
            None if force.arena.kind(choice) == Kind::Free => force.threshold(rest, state, choice),
            None if force.choice_joins(rest, state, choice) => usize::MAX,
            None => 0,
        };
        if threshold <= count {
            return self.set_alarm(state, threshold, Sleeper::Gauge(index));
        }
        gauge.has_joined = true;
        self.missing[counter as usize] -= 1;
        if self.missing[counter as usize] == 0 {
            self.attractor.take(state, position as usize);
        }
    }
}
