//! Strategy iteration on a part, in floats or exactly.
//!
//! The players that head for the goal start from a strategy that leaves the part for sure, and
//! switch only for a strict gain, after the others have replied in full. That keeps their strategy
//! leaving, so end components need no search of their own.

use itertools::Itertools;

use super::arithmetic::{Meter, Number, Row, Stop, mean, terms};
use super::direction::{Direction, Roles};
use super::eliminate::{Chain, Eliminator};
use super::part::Part;
use super::rules::Responder;
use crate::mdp::StateId;

/// What both players do in a node.
#[derive(Clone, Default)]
struct Move<N> {
    choice: u32,
    row: Row<N>,
    /// The successor whose value the node has, where that is less than the mean with the bonus.
    shortcut: Option<[(StateId, N); 1]>,
}

#[derive(Clone)]
struct Profile<N> {
    moves: Vec<Move<N>>,
    /// For each node, or empty.
    bonuses: Vec<N>,
}

impl<N> Chain<N> for Profile<N> {
    fn inside(&self) -> usize {
        self.moves.len()
    }

    #[inline]
    fn row(&self, node: usize) -> &[(StateId, N)] {
        let Move { row, shortcut, .. } = &self.moves[node];
        shortcut.as_ref().map_or(row, |shortcut| shortcut)
    }

    #[inline]
    fn bonus(&self, node: usize) -> Option<&N> {
        self.bonuses.get(node).filter(|_| self.moves[node].shortcut.is_none())
    }
}

pub(super) struct Search<'a, N> {
    part: &'a Part<'a>,
    roles: Roles,
    /// Of all nodes.
    pub values: Vec<N>,
    pub meter: Meter,
    /// The side to which a stand-in for an irrational distribution errs.
    side: Direction,
    /// A relative gain that rounding cannot feign.
    threshold: f64,
    has_shortcuts: bool,
    profile: Profile<N>,
    /// For each choice, if only the environment heads for the goal: the distribution that it holds.
    held: Vec<Row<N>>,
    responder: Responder<N>,
    eliminator: Eliminator<N>,
    reply: Row<N>,
}

/// Whether `a` lies beyond `b` by more than `margin`.
#[inline]
fn clears<N: Number>(direction: Direction, a: &N, b: &N, mut margin: N) -> bool {
    margin += direction.pick(a, b);
    margin < *direction.pick(b, a)
}

impl<'a, N: Number> Search<'a, N> {
    /// The values of the exits are given. The others are a hint, which is used where `is_hinted`:
    /// there it must lie strictly short of its own image under one step.
    pub fn start(
        part: &'a Part<'a>,
        roles: Roles,
        side: Direction,
        values: Vec<N>,
        is_hinted: impl Fn(&N) -> bool,
        meter: Meter,
    ) -> Result<Self, Stop> {
        let is_held =
            roles.environment == roles.goal && roles.agent != roles.goal && part.has_uncertainty;
        let mut search = Self {
            part,
            roles,
            values,
            meter,
            side,
            threshold: 0.0,
            has_shortcuts: false,
            profile: Profile { moves: vec![Move::default(); part.inside], bonuses: Vec::new() },
            held: vec![Row::new(); if is_held { part.choice_count() } else { 0 }],
            responder: part.responder(roles),
            eliminator: Eliminator::default(),
            reply: Row::new(),
        };
        let (hinted, rest): (Vec<_>, _) =
            (0..part.inside).partition(|&n| is_hinted(&search.values[n]));
        search.responder.refresh(&search.values);
        hinted.into_iter().try_for_each(|node| search.adopt_best(node))?;
        search.attract(rest)?;
        Ok(search)
    }

    /// Lets both players reply to the values, whatever they did before.
    fn adopt_best(&mut self, node: usize) -> Result<(), Stop> {
        let mut best = None;
        for choice in self.part.choices(node) {
            let step = self.part.step(node, choice);
            N::reply(&mut self.responder, step, &self.values, self.side, &mut self.reply)?;
            if let Some(held) = self.held.get_mut(choice) {
                held.clone_from(&self.reply);
            }
            let worth = mean(terms(&self.reply), &self.values, &mut self.meter);
            if best.as_ref().is_none_or(|best| self.roles.agent.is_beyond(&worth, best)) {
                best = Some(worth);
                self.profile.moves[node].choice = choice as u32;
                std::mem::swap(&mut self.profile.moves[node].row, &mut self.reply);
            }
        }
        self.meter.charge(1)
    }

    /// Gives the `pending` nodes moves that lead to the others, whatever the opponents do.
    fn attract(&mut self, mut pending: Vec<usize>) -> Result<(), Stop> {
        if pending.is_empty() {
            return Ok(());
        }
        let mark = |direction: Direction| direction.pick(N::default(), N::ONE);
        let (settled, unsettled) = (mark(self.roles.goal), mark(self.roles.goal.opposite()));
        let marks = vec![settled.clone(); self.values.len()];
        let values = std::mem::replace(&mut self.values, marks);
        pending.iter().for_each(|&node| self.values[node] = unsettled.clone());
        while !pending.is_empty() {
            self.responder.refresh(&self.values);
            let (mut left, mut found) = (Vec::new(), Vec::new());
            for &node in pending.iter() {
                self.adopt_best(node)?;
                let row = &self.profile.moves[node].row;
                match row.iter().any(|(target, _)| self.values[target.index()] == settled) {
                    // Free support sees the values of the last refresh, so they must not change.
                    true if !self.part.layers.is_empty() => found.push(node),
                    true => self.values[node] = settled.clone(),
                    false => left.push(node),
                }
            }
            found.into_iter().for_each(|node| self.values[node] = settled.clone());
            if left.len() == pending.len() {
                return Err(Stop::Stuck);
            }
            // Going back and forth settles a chain in two rounds, whichever way it runs.
            left.reverse();
            pending = left;
        }
        self.values = values;
        Ok(())
    }

    /// The position of the agent's choice among those of each node.
    pub fn strategy(&mut self) -> Vec<usize> {
        let choose = |node: usize| {
            let choices = self.part.choices(node);
            // The environment may have gained in the agent's choice, if another was as good.
            let held = self.held.get(choices.clone()).unwrap_or_default().iter();
            let worths = held.map(|row| mean(terms(row), &self.values, &mut self.meter));
            let best = worths.position_min_by(|a, b| self.roles.agent.order(a, b));
            best.unwrap_or(self.profile.moves[node].choice as usize - choices.start)
        };
        (0..self.part.inside).map(choose).collect()
    }

    /// Finds the values of the moves as they are. See [`Eliminator::solve`] for the result.
    pub fn evaluate(&mut self) -> Result<f64, Stop> {
        self.eliminator.solve(&self.profile, &mut self.values, &mut self.meter)
    }

    fn has_a_say(&self, direction: Direction) -> bool {
        let has_choices = self.part.choice_count() > self.part.inside;
        (self.roles.agent == direction && has_choices)
            || (self.roles.environment == direction && self.part.has_uncertainty)
    }

    /// Lets the players that push in these directions switch until none can gain. The first
    /// replies in full to each switch of the second.
    fn equilibrate(&mut self, directions: &[Direction]) -> Result<(), Stop> {
        let mut active: Vec<_> =
            directions.iter().copied().filter(|&d| self.has_a_say(d)).collect();
        if active.is_empty() && self.has_shortcuts {
            active.push(self.roles.goal);
        }
        // Floats may switch in a circle.
        'rounds: for _ in 0..100 + 4 * self.part.choice_count() {
            self.evaluate()?;
            for &direction in &active {
                // A gain may be passed on at once, unless an opponent has yet to reply to it.
                let is_in_place = self.part.layers.is_empty() || self.has_shortcuts;
                if self.pass(direction, is_in_place && direction == active[0])? {
                    continue 'rounds;
                }
            }
            return Ok(());
        }
        Err(Stop::Stuck)
    }

    /// Finds the values of the game.
    pub fn optimise(&mut self, threshold: f64) -> Result<(), Stop> {
        self.threshold = threshold;
        self.equilibrate(&[self.roles.goal.opposite(), self.roles.goal])
    }

    /// True if a player that pushes in `direction` has gained.
    fn pass(&mut self, direction: Direction, is_in_place: bool) -> Result<bool, Stop> {
        self.responder.refresh(&self.values);
        let mut has_gained = false;
        for node in 0..self.part.inside {
            let (current, has_changed) = self.refit(node);
            let better = self.switch(node, direction, &current)?;
            has_gained |= has_changed || better.is_some();
            // Once something has changed the values are found anew, so they may serve as scratch.
            if is_in_place && (has_gained || self.has_shortcuts) {
                self.values[node] = better.unwrap_or(current);
            }
            self.meter.charge(1)?;
        }
        Ok(has_gained)
    }

    /// What a row is worth to a node, and the shortcut that makes it so, if any.
    ///
    /// With a bonus at every step, circling in an end component would pay without end. So a row
    /// is worth no more than its furthest successor.
    #[inline]
    fn worth(&self, node: usize, row: &[(StateId, N)], mut mean: N) -> (N, Option<StateId>) {
        self.profile.bonuses.get(node).into_iter().for_each(|bonus| mean += bonus);
        let value = |target: &StateId| &self.values[target.index()];
        if self.has_shortcuts
            && let Some(top) =
                terms(row).map(|t| t.0).min_by(|a, b| self.roles.goal.order(value(a), value(b)))
            && !self.roles.goal.is_beyond(value(top), &mean)
        {
            return (value(top).clone(), Some(*top));
        }
        (mean, None)
    }

    /// What the node's move is worth now, and whether a new shortcut has changed that notably.
    #[inline]
    fn refit(&mut self, node: usize) -> (N, bool) {
        let (goal, made) = (self.roles.goal, &self.profile.moves[node]);
        let mean = mean(terms(&made.row), &self.values, &mut self.meter);
        let (worth, top) = self.worth(node, &made.row, mean);
        let own = &self.values[node];
        let differs = |old: &N| {
            Direction::BOTH.iter().any(|&d| clears(d, &worth, old, old.noise(self.threshold)))
        };
        // A tie changes nothing, for it could close a circle of shortcuts.
        let has_changed = match &made.shortcut {
            Some([(old, _)]) if differs(&self.values[old.index()]) => true,
            Some([(old, _)]) => return (self.values[old.index()].clone(), false),
            None if top.is_some() && goal.is_beyond(own, &worth) => differs(own),
            None => return (worth, false),
        };
        self.profile.moves[node].shortcut = top.map(|top| [(top, N::ONE)]);
        (worth, has_changed)
    }

    /// Makes the best switch in `direction`, if it beats `current`, and returns its worth.
    fn switch(
        &mut self,
        node: usize,
        direction: Direction,
        current: &N,
    ) -> Result<Option<N>, Stop> {
        let Roles { agent, environment, goal } = self.roles;
        let own = self.profile.moves[node].choice as usize;
        let choices = if agent == direction || direction == goal {
            self.part.choices(node)
        } else {
            own..own + 1
        };
        let mut best: Option<(N, usize, Option<StateId>)> = None;
        let (mut best_row, mut is_blocked) = (Row::new(), false);
        for choice in choices {
            let step = self.part.step(node, choice);
            let certain = N::certain(step.rule);
            if choice == own
                && agent == direction
                && (certain.is_some() || environment != direction)
            {
                continue;
            }
            if let Some(probabilities) = certain
                && agent == direction
                && self.profile.bonuses.is_empty()
            {
                let worth =
                    mean(step.targets.iter().zip(probabilities), &self.values, &mut self.meter);
                if !clears(direction, &worth, current, current.noise(self.threshold)) {
                    continue;
                }
            }
            let margin = self.answer(node, choice, direction)?;
            let mean = mean(terms(&self.reply), &self.values, &mut self.meter);
            let (worth, top) = self.worth(node, &self.reply, mean);
            let mut margin = if choice == own { margin } else { N::default() };
            margin += &current.noise(self.threshold);
            let gains = clears(direction, &worth, current, margin);
            // An opposing agent takes any choice that gains nothing. The rest are still answered,
            // since the environment holds a distribution for each.
            is_blocked |= agent != direction && !gains;
            if gains && best.as_ref().is_none_or(|(best, ..)| agent.is_beyond(&worth, best)) {
                best = Some((worth, choice, top));
                std::mem::swap(&mut best_row, &mut self.reply);
            }
        }
        Ok(best.filter(|_| !is_blocked).map(|(worth, choice, top)| {
            let shortcut = top.map(|top| [(top, N::ONE)]);
            self.profile.moves[node] = Move { choice: choice as u32, row: best_row, shortcut };
            worth
        }))
    }

    /// Puts the environment's distribution for a choice in `reply`, and returns its margin.
    fn answer(&mut self, node: usize, choice: usize, direction: Direction) -> Result<N, Stop> {
        let step = self.part.step(node, choice);
        let mut margin = N::default();
        if self.held.is_empty() || direction == self.roles.goal {
            margin = N::reply(&mut self.responder, step, &self.values, self.side, &mut self.reply)?;
            self.meter.spent += step.rule.work(step.targets.len()) as u64;
        }
        if let Some(held) = self.held.get_mut(choice) {
            if direction == self.roles.goal {
                let [new, old] = [&self.reply, &*held]
                    .map(|row| mean(terms(row), &self.values, &mut self.meter));
                margin += &old.noise(self.threshold);
                if clears(direction, &new, &old, std::mem::take(&mut margin)) {
                    std::mem::swap(held, &mut self.reply);
                }
            }
            self.reply.clone_from(held);
        }
        Ok(margin)
    }
}

impl Search<'_, f64> {
    /// Values that lie to `side` of those that were found, by a relative `bonus` for each step,
    /// with other values at the `exits`. They are likely to pass for a bound.
    pub fn shifted(
        &mut self,
        side: Direction,
        bonus: f64,
        exits: &[f64],
    ) -> Result<Vec<f64>, Stop> {
        let (inside, goal) = (self.part.inside, self.roles.goal);
        let found = (self.values.clone(), self.profile.clone(), self.held.clone());
        let bonuses = self.values[..inside].iter().map(|value| side.sign() * value.noise(bonus));
        self.profile.bonuses = bonuses.collect();
        self.values[inside..].copy_from_slice(exits);
        self.has_shortcuts = side == goal;
        // Short of the goal, the strategy that was found is the proof, so only its opponents move.
        let outcome = self.equilibrate(&[goal.opposite(), goal][..1 + usize::from(side == goal)]);
        let shifted = std::mem::take(&mut self.values);
        (self.values, self.profile, self.held) = found;
        self.has_shortcuts = false;
        match outcome {
            Ok(()) | Err(Stop::Stuck) => Ok(shifted),
            Err(stop) => Err(stop),
        }
    }
}
