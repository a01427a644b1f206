//! Strategy iteration on a sub-MDP, in floats or exactly (Hoffman and Karp, 1966; Condon, 1993).
//!
//! The players that head for the goal start from a strategy that leaves the part for sure, and
//! switch only for a strict gain, after the others have replied in full. That keeps their strategy
//! leaving, so end components need no search of their own.

use super::arithmetic::{Meter, Number, Row, Stop, mean, terms};
use super::direction::{Direction, Roles};
use super::eliminate::{Chain, Eliminator};
use super::inner::{BestResponse, Respond};
use super::sub_mdp::SubMdp;
use crate::mdp::StateId;

/// What both players do in a node.
#[derive(Clone, Default)]
pub(super) struct Move<N> {
    pub choice: usize,
    pub row: Row<N>,
}

#[derive(Clone)]
struct Profile<N> {
    moves: Vec<Move<N>>,
    /// For each node, or empty.
    bonuses: Vec<N>,
}

impl<N: Number> Chain<N> for Profile<N> {
    fn inside(&self) -> usize {
        self.moves.len()
    }

    #[inline]
    fn row(&self, node: usize) -> &[(StateId, N)] {
        &self.moves[node].row
    }

    #[inline]
    fn bonus(&self, node: usize) -> Option<&N> {
        self.bonuses.get(node)
    }
}

pub(super) struct StrategyIteration<'a, N> {
    part: &'a SubMdp<'a>,
    roles: Roles,
    /// Of all nodes.
    pub values: Vec<N>,
    pub meter: Meter,
    /// The side to which a fraction in place of an irrational probability errs.
    side: Direction,
    /// A relative gain that rounding cannot feign.
    threshold: f64,
    profile: Profile<N>,
    /// For each choice, if only the environment heads for the goal: the distribution that it holds.
    held: Vec<Row<N>>,
    response: BestResponse<N>,
    eliminator: Eliminator<N>,
    reply: Row<N>,
}

/// Whether `a` lies beyond `b` by more than `margin`.
#[inline]
fn clears<N: Number>(direction: Direction, a: &N, b: &N, mut margin: N) -> bool {
    margin += direction.pick(a, b);
    margin < *direction.pick(b, a)
}

impl<'a, N: Respond> StrategyIteration<'a, N> {
    /// The values of the exits are given. The others are a hint, which is used where `is_hinted`:
    /// there it must lie strictly short of its own image under one step.
    pub fn start(
        part: &'a SubMdp<'a>,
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
            profile: Profile { moves: vec![Move::default(); part.inside], bonuses: Vec::new() },
            held: vec![Row::new(); if is_held { part.choice_count() } else { 0 }],
            response: part.response(roles),
            eliminator: Eliminator::default(),
            reply: Row::new(),
        };
        let (hinted, rest): (Vec<_>, _) =
            (0..part.inside).partition(|&n| is_hinted(&search.values[n]));
        search.response.refresh(&search.values);
        hinted.into_iter().try_for_each(|node| search.adopt_best(node))?;
        search.attract(rest)?;
        Ok(search)
    }

    /// Lets both players reply to the values, whatever they did before.
    fn adopt_best(&mut self, node: usize) -> Result<(), Stop> {
        let mut best = None;
        for choice in self.part.choices(node) {
            let step = self.part.step(node, choice);
            N::reply(&mut self.response, step, &self.values, self.side, &mut self.reply)?;
            if let Some(held) = self.held.get_mut(choice) {
                held.clone_from(&self.reply);
            }
            let worth = mean(terms(&self.reply), &self.values, &mut self.meter);
            if best.as_ref().is_none_or(|best| self.roles.agent.is_beyond(&worth, best)) {
                best = Some(worth);
                self.profile.moves[node].choice = choice;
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
            self.response.refresh(&self.values);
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

    pub fn moves(&self) -> &[Move<N>] {
        &self.profile.moves
    }

    /// Finds the values of the moves as they are. See [`Eliminator::solve`] for the result.
    pub fn evaluate(&mut self) -> Result<f64, Stop> {
        self.eliminator.solve(&self.profile, &mut self.values, &mut self.meter)
    }

    fn can_choose(&self, direction: Direction) -> bool {
        let has_choices = self.part.choice_count() > self.part.inside;
        (self.roles.agent == direction && has_choices)
            || (self.roles.environment == direction && self.part.has_uncertainty)
    }

    /// Lets the players that push in these directions switch until none can gain. The first
    /// replies in full to each switch of the second.
    fn equilibrate(&mut self, directions: &[Direction]) -> Result<(), Stop> {
        let active: Vec<_> = directions.iter().copied().filter(|&d| self.can_choose(d)).collect();
        'rounds: for _ in 0..most_rounds(self.part) {
            self.evaluate()?;
            for &direction in &active {
                // A gain may be passed on at once, unless an opponent has yet to reply to it.
                let is_in_place = direction == active[0] && self.part.layers.is_empty();
                if self.pass(direction, is_in_place)? {
                    continue 'rounds;
                }
            }
            return Ok(());
        }
        Err(Stop::Stuck)
    }

    /// Finds the values of the game, and moves that attain them.
    pub fn optimise(&mut self, threshold: f64) -> Result<(), Stop> {
        self.threshold = threshold;
        self.equilibrate(&[self.roles.goal.opposite(), self.roles.goal])?;
        // The environment may have gained in the agent's choice, if another was as good.
        for node in (0..self.part.inside).filter(|_| !self.held.is_empty()) {
            let worth = |choice: usize| {
                (mean(terms(&self.held[choice]), &self.values, &mut self.meter), choice)
            };
            let best = self
                .part
                .choices(node)
                .map(worth)
                .min_by(|a, b| self.roles.agent.order(&a.0, &b.0));
            if let Some((_, choice)) = best {
                self.profile.moves[node] = Move { choice, row: self.held[choice].clone() };
            }
        }
        Ok(())
    }

    /// True if a player that pushes in `direction` has gained.
    fn pass(&mut self, direction: Direction, is_in_place: bool) -> Result<bool, Stop> {
        self.response.refresh(&self.values);
        let mut has_gained = false;
        for node in 0..self.part.inside {
            let current = mean(terms(&self.profile.moves[node].row), &self.values, &mut self.meter);
            let better = self.switch(node, direction, &current)?;
            has_gained |= better.is_some();
            // Once something has changed the values are found anew, so they may serve as scratch.
            if is_in_place && has_gained {
                let mut worth = better.unwrap_or(current);
                self.profile.bonus(node).into_iter().for_each(|bonus| worth += bonus);
                self.values[node] = worth;
            }
            self.meter.charge(1)?;
        }
        Ok(has_gained)
    }

    /// Makes the best switch in `direction`, if it beats the `current` mean, and returns its mean.
    fn switch(
        &mut self,
        node: usize,
        direction: Direction,
        current: &N,
    ) -> Result<Option<N>, Stop> {
        let Roles { agent, environment, goal } = self.roles;
        let (own, noise) = (self.profile.moves[node].choice, current.noise(self.threshold));
        let may_choose = agent == direction || direction == goal;
        let (mut best, mut is_blocked) = (None::<(N, Move<N>)>, false);
        for choice in if may_choose { self.part.choices(node) } else { own..own + 1 } {
            let step = self.part.step(node, choice);
            if agent == direction {
                let is_no_gain = match N::certain(step.problem) {
                    Some(probabilities) if choice != own => {
                        let terms = step.targets.iter().zip(probabilities);
                        !clears(
                            direction,
                            &mean(terms, &self.values, &mut self.meter),
                            current,
                            noise.clone(),
                        )
                    }
                    certain => choice == own && (certain.is_some() || environment != direction),
                };
                if is_no_gain {
                    continue;
                }
            }
            let margin = self.answer(node, choice, direction)?;
            let mut margin = if choice == own { margin } else { N::default() };
            margin += &noise;
            let worth = mean(terms(&self.reply), &self.values, &mut self.meter);
            let gains = clears(direction, &worth, current, margin);
            // An opposing agent takes any choice that gains nothing. The rest are still answered,
            // since the environment holds a distribution for each.
            is_blocked |= agent != direction && !gains;
            if gains && best.as_ref().is_none_or(|(best, _)| agent.is_beyond(&worth, best)) {
                best = Some((worth, Move { choice, row: std::mem::take(&mut self.reply) }));
            }
        }
        Ok(best.filter(|_| !is_blocked).map(|(worth, made)| {
            self.profile.moves[node] = made;
            worth
        }))
    }

    /// Puts the environment's distribution for a choice in `reply`, and returns its margin.
    fn answer(&mut self, node: usize, choice: usize, direction: Direction) -> Result<N, Stop> {
        let step = self.part.step(node, choice);
        let mut margin = N::default();
        if self.held.is_empty() || direction == self.roles.goal {
            margin = N::reply(&mut self.response, step, &self.values, self.side, &mut self.reply)?;
            self.meter.spent += step.problem.work(step.targets.len()) as u64;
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

impl StrategyIteration<'_, f64> {
    /// A guess at the bound short of the goal: the values if each step costs a relative `cost`.
    pub fn with_step_cost(&mut self, cost: f64, tolerance: f64) -> Result<Vec<f64>, Stop> {
        let (inside, short) = (self.part.inside, self.roles.goal.opposite());
        let found = (self.values.clone(), self.profile.clone(), self.held.clone());
        let costs = self.values[..inside].iter().map(|value| short.sign() * value.noise(cost));
        self.profile.bonuses = costs.collect();
        // The strategy that was found will do, unless it takes needlessly many steps.
        let mut outcome = self.equilibrate(&[short]);
        if self
            .values
            .iter()
            .zip(&found.0)
            .any(|(new, old)| (new - old).abs() > old.noise(tolerance))
        {
            outcome = outcome.and_then(|()| self.equilibrate(&[short, self.roles.goal]));
        }
        let with_step_cost = std::mem::take(&mut self.values);
        (self.values, self.profile, self.held) = found;
        unless_stuck(outcome).map(|()| with_step_cost)
    }
}

/// Floats may switch in a circle.
pub(super) fn most_rounds(part: &SubMdp) -> usize {
    100 + 4 * part.choice_count()
}

/// The values at which a search got stuck are still worth trying.
pub(super) fn unless_stuck(outcome: Result<(), Stop>) -> Result<(), Stop> {
    if outcome == Err(Stop::Stuck) { Ok(()) } else { outcome }
}
