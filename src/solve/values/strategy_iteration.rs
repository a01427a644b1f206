//! Strategy iteration on a sub-MDP, in floats or exactly (Hoffman and Karp, 1966; Condon, 1993).
//!
//! The players that head for the goal start from a strategy that makes progress whatever the others
//! do, and switch only for a strict gain, after the others have responded in full. Their strategy
//! then keeps making progress, so end components need no search of their own.
//!
//! Progress is a step towards an exit or, for the total reward, a step with a reward. A run that
//! never leaves then earns without end, so the opponents always respond in a way that leaves.

use super::arithmetic::{Meter, Number, Stop};
use super::direction::{Direction, Roles};
use super::eliminate::{Chain, Eliminator};
use super::inner::{BestResponse, Move, Respond};
use super::sub_mdp::SubMdp;
use crate::mdp::StateId;

/// The Markov chain of one move in each node.
struct Profile<N> {
    moves: Vec<Move<N>>,
    /// What each node earns, if some node does.
    incomes: Vec<N>,
    ending: Option<N>,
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
        self.incomes.get(node)
    }

    fn ending(&self) -> Option<&N> {
        self.ending.as_ref()
    }
}

impl<N> Profile<N> {
    /// The nodes from which no path leads to an exit.
    fn trapped(&self) -> Vec<usize> {
        const END: u32 = u32::MAX;
        let inside = self.moves.len();
        // The edges into each node form a linked list. All exits count as one node.
        let (mut first, mut edges) = (vec![END; inside + 1], Vec::new());
        for (node, made) in self.moves.iter().enumerate() {
            for (target, _) in &made.row {
                let first = &mut first[target.index().min(inside)];
                edges.push((node, std::mem::replace(first, edges.len() as u32)));
            }
        }
        let (mut leaves, mut pending) = (vec![false; inside], vec![inside]);
        while let Some(target) = pending.pop() {
            let mut edge = first[target];
            while let Some(&(node, next)) = edges.get(edge as usize) {
                pending.extend((!std::mem::replace(&mut leaves[node], true)).then_some(node));
                edge = next;
            }
        }
        (0..inside).filter(|&node| !leaves[node]).collect()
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
    /// What each node earns on top of its move, or nothing.
    bonuses: Vec<N>,
    /// For each choice, if only the environment heads for the goal: the distribution that it holds.
    held: Vec<Move<N>>,
    response: BestResponse<N>,
    eliminator: Eliminator<N>,
    reply: Move<N>,
}

/// Whether `a` lies beyond `b` by more than `margin`.
#[inline]
fn clears<N: Number>(direction: Direction, a: &N, b: &N, mut margin: N) -> bool {
    margin += direction.pick(a, b);
    margin < *direction.pick(b, a)
}

/// What a pass over the nodes asks of the players.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Pass {
    /// Both respond to the values.
    Greedy,
    /// The players that head for the goal make progress, and the others try to prevent it.
    Progress,
    /// Their opponents head for an exit, against the moves as they are.
    Escape,
}

impl<'a, N: Respond> StrategyIteration<'a, N> {
    /// The values of the exits are given. The others are a hint, which is used where `is_hinted`.
    /// If it does not lie strictly short of its own image under one step, the iteration may get
    /// stuck, or end at other values than those of the game.
    pub fn start(
        part: &'a SubMdp<'a>,
        side: Direction,
        values: Vec<N>,
        is_hinted: impl Fn(&N) -> bool,
        meter: Meter,
    ) -> Result<Self, Stop> {
        let roles = part.roles;
        let is_held =
            roles.environment == roles.goal && roles.agent != roles.goal && part.has_uncertainty;
        let ending = part.problem.rewards.discount.as_ref().map(|d| N::of(&d.ending).clone());
        let moves = vec![Move::default(); part.inside];
        let mut search = Self {
            part,
            roles,
            values,
            meter,
            side,
            threshold: 0.0,
            profile: Profile { moves, incomes: Vec::new(), ending },
            bonuses: Vec::new(),
            held: vec![Move::default(); if is_held { part.choice_count() } else { 0 }],
            response: part.response(),
            eliminator: Eliminator::default(),
            reply: Move::default(),
        };
        search.response.refresh(&search.values);
        // Under a discount every run ends, so any start will do.
        let is_discounted = search.profile.ending.is_some();
        for node in 0..part.inside {
            if is_discounted || is_hinted(&search.values[node]) {
                search.adopt_best(node, Pass::Greedy)?;
            }
        }
        if !is_discounted {
            let mut pending = search.profile.trapped();
            pending.retain(|&node| !(search.is_total() && is_hinted(&search.values[node])));
            search.attract(pending, Pass::Progress)?;
        }
        Ok(search)
    }

    /// Whether the players that head for the goal would gladly stay in a cycle with rewards.
    fn is_total(&self) -> bool {
        self.part.has_rewards && self.roles.goal == Direction::Up
    }

    /// Lets the players choose anew in a node.
    fn adopt_best(&mut self, node: usize, pass: Pass) -> Result<(), Stop> {
        let Roles { agent, environment, goal, .. } = self.roles;
        let own = self.profile.moves[node].choice;
        let is_fixed = |player| pass == Pass::Escape && player == goal;
        let sees_rewards = pass == Pass::Greedy || (pass == Pass::Progress && self.is_total());
        let only = match pass {
            _ if is_fixed(agent) => Some(own),
            Pass::Greedy if self.held.is_empty() => self.quick_choice(node),
            _ => None,
        };
        let mut best = None;
        for choice in only.map_or(self.part.choices(node), |choice| choice..choice + 1) {
            let (step, side) = (self.part.step(node, choice), self.side);
            let Self { response, values, reply, meter, .. } = self;
            match self.held.get(choice).filter(|_| is_fixed(environment)) {
                Some(held) => reply.clone_from(held),
                None if sees_rewards => _ = response.reply(step, values, side, reply, meter)?,
                None => _ = response.reply_without_rewards(step, values, side, reply, meter)?,
            }
            reply.choice = choice;
            if let Some(held) = self.held.get_mut(choice) {
                held.clone_from(reply);
            }
            let worth =
                if sees_rewards { reply.worth(values, meter) } else { reply.mean(values, meter) };
            if best.as_ref().is_none_or(|best| agent.is_beyond(&worth, best)) {
                best = Some(worth);
                std::mem::swap(&mut self.profile.moves[node], reply);
            }
        }
        self.meter.charge(1)
    }

    /// The agent's best choice, if that is quicker to find than the environment's reply to each.
    fn quick_choice(&mut self, node: usize) -> Option<usize> {
        let mut best: Option<(N, usize)> = None;
        for choice in self.part.choices(node) {
            let worth =
                N::quick_worth(&mut self.response, self.part.step(node, choice), &self.values)?;
            if best.as_ref().is_none_or(|(best, _)| self.roles.agent.is_beyond(&worth, best)) {
                best = Some((worth, choice));
            }
        }
        best.map(|(_, choice)| choice)
    }

    /// Gives the `pending` nodes moves that lead to the others. The players see marks in place of
    /// values, chosen so that those who must make progress prefer the nodes that are settled.
    fn attract(&mut self, mut pending: Vec<usize>, pass: Pass) -> Result<(), Stop> {
        if pending.is_empty() {
            return Ok(());
        }
        let goal = self.roles.goal;
        let mover = if pass == Pass::Escape { goal.opposite() } else { goal };
        let rewards_count = pass == Pass::Progress && self.is_total();
        // With 0 for what is not settled, a move is worth 0 only if it makes no progress at all.
        let (settled, unsettled) = (mover.pick(N::MINUS_ONE, N::ONE), N::default());
        let marks = vec![settled.clone(); self.values.len()];
        let values = std::mem::replace(&mut self.values, marks);
        pending.iter().for_each(|&node| self.values[node] = unsettled.clone());
        while !pending.is_empty() {
            self.response.refresh(&self.values);
            let (mut left, mut found) = (Vec::new(), Vec::new());
            for &node in pending.iter() {
                self.adopt_best(node, pass)?;
                let Move { row, reward, .. } = &self.profile.moves[node];
                let arrives = row.iter().any(|(target, _)| self.values[target.index()] == settled);
                match arrives || (rewards_count && *reward > N::default()) {
                    // Free support sees the values of the last refresh, so they must not change.
                    true if !self.part.layers.is_empty() => found.push(node),
                    true => self.values[node] = settled.clone(),
                    false => left.push(node),
                }
            }
            found.into_iter().for_each(|node| self.values[node] = settled.clone());
            if left.len() == pending.len() {
                self.values = values;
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

    /// Finds the values of the moves. See [`Eliminator::solve`] for the result.
    pub fn evaluate(&mut self) -> Result<f64, Stop> {
        let opponents_can_choose = self.can_choose(self.roles.goal.opposite());
        if self.is_total() && self.profile.ending.is_none() && opponents_can_choose {
            self.attract(self.profile.trapped(), Pass::Escape)?;
        }
        let Profile { moves, incomes, .. } = &mut self.profile;
        incomes.clear();
        if self.part.has_rewards || !self.bonuses.is_empty() {
            incomes.extend(moves.iter().map(|made| made.reward.clone()));
            incomes.iter_mut().zip(&self.bonuses).for_each(|(income, bonus)| *income += bonus);
        }
        self.eliminator.solve(&self.profile, &mut self.values, &mut self.meter)
    }

    fn can_choose(&self, direction: Direction) -> bool {
        let has_choices = self.part.choice_count() > self.part.inside;
        (self.roles.agent == direction && has_choices)
            || (self.roles.environment == direction && self.part.has_uncertainty)
    }

    /// Lets the players that push in these directions switch until none can gain. The first
    /// responds in full to each switch of the second.
    fn equilibrate(&mut self, directions: &[Direction]) -> Result<(), Stop> {
        let active: Vec<_> = directions.iter().copied().filter(|&d| self.can_choose(d)).collect();
        'rounds: for _ in 0..most_rounds(self.part) {
            self.evaluate()?;
            for &direction in &active {
                // A gain may be passed on at once, unless an opponent has yet to respond to it.
                let is_in_place = direction == active[0] && self.part.layers.is_empty();
                if self.improve(direction, is_in_place)? {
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
            let held = self.held[self.part.choices(node)].iter();
            let worths = held.map(|made| (made.worth(&self.values, &mut self.meter), made));
            if let Some((_, best)) = worths.min_by(|a, b| self.roles.agent.order(&a.0, &b.0)) {
                self.profile.moves[node].clone_from(best);
            }
        }
        Ok(())
    }

    /// True if a player that pushes in `direction` has gained.
    fn improve(&mut self, direction: Direction, is_in_place: bool) -> Result<bool, Stop> {
        self.response.refresh(&self.values);
        let mut has_gained = false;
        for node in 0..self.part.inside {
            let current = self.profile.moves[node].worth(&self.values, &mut self.meter);
            let better = self.switch(node, direction, &current)?;
            has_gained |= better.is_some();
            // Once something has changed the values are found anew, so they may serve as scratch.
            if is_in_place && has_gained {
                let mut worth = better.unwrap_or(current);
                self.bonuses.get(node).into_iter().for_each(|bonus| worth += bonus);
                self.values[node] = worth;
            }
            self.meter.charge(1)?;
        }
        Ok(has_gained)
    }

    /// The least gain over `worth` that counts.
    #[inline]
    fn least_gain(&self, worth: &N) -> N {
        worth.noise_above(self.threshold, self.part.floor)
    }

    /// Makes the best switch in `direction`, if it beats the `current` worth, and returns its worth.
    fn switch(
        &mut self,
        node: usize,
        direction: Direction,
        current: &N,
    ) -> Result<Option<N>, Stop> {
        let Roles { agent, environment, goal, .. } = self.roles;
        let (own, noise) = (self.profile.moves[node].choice, self.least_gain(current));
        let may_choose = agent == direction || direction == goal;
        let (mut best, mut is_blocked) = (None::<(N, Move<N>)>, false);
        for choice in if may_choose { self.part.choices(node) } else { own..own + 1 } {
            let step = self.part.step(node, choice);
            if agent == direction {
                let is_uncertain = step.problem.is_uncertain(step.targets.len());
                if choice == own && !(is_uncertain && environment == direction) {
                    continue;
                }
                let quick = match self.held.get(choice) {
                    Some(held) => Some(held.worth(&self.values, &mut self.meter)),
                    None => N::quick_worth(&mut self.response, step, &self.values),
                };
                self.meter.spent += step.targets.len() as u64;
                if quick.is_some_and(|worth| !clears(direction, &worth, current, noise.clone())) {
                    continue;
                }
            }
            let margin = self.respond(node, choice, direction)?;
            let mut margin = if choice == own { margin } else { N::default() };
            margin += &noise;
            let worth = self.reply.worth(&self.values, &mut self.meter);
            let gains = clears(direction, &worth, current, margin);
            // An opposing agent takes any choice that gains nothing. The rest still get a response,
            // since the environment holds a distribution for each.
            is_blocked |= agent != direction && !gains;
            if gains && best.as_ref().is_none_or(|(best, _)| agent.is_beyond(&worth, best)) {
                best = Some((worth, std::mem::take(&mut self.reply)));
            }
        }
        Ok(best.filter(|_| !is_blocked).map(|(worth, made)| {
            self.profile.moves[node] = made;
            worth
        }))
    }

    /// Puts the environment's move for a choice in `reply`, and returns its margin.
    fn respond(&mut self, node: usize, choice: usize, direction: Direction) -> Result<N, Stop> {
        let (step, side) = (self.part.step(node, choice), self.side);
        let mut margin = N::default();
        self.reply.choice = choice;
        if self.held.is_empty() || direction == self.roles.goal {
            margin =
                self.response.reply(step, &self.values, side, &mut self.reply, &mut self.meter)?;
        }
        if !self.held.is_empty() {
            if direction == self.roles.goal {
                let [new, old] = [&self.reply, &self.held[choice]]
                    .map(|made| made.worth(&self.values, &mut self.meter));
                margin += &self.least_gain(&old);
                if clears(direction, &new, &old, std::mem::take(&mut margin)) {
                    std::mem::swap(&mut self.held[choice], &mut self.reply);
                }
            }
            self.reply.clone_from(&self.held[choice]);
        }
        Ok(margin)
    }
}

impl StrategyIteration<'_, f64> {
    /// Lets both players switch at once, wherever that changes a node by more than the relative
    /// `threshold`, and returns in how many nodes they did. This is Newton's method (Pollatschek and
    /// Avi-Itzhak, 1969): mostly much faster than taking turns, but with no guarantee of progress.
    pub fn switch_together(&mut self, threshold: f64) -> Result<usize, Stop> {
        self.response.refresh(&self.values);
        let (mut switches, mut estimates) = (0, vec![0.0; self.part.inside]);
        self.part.estimate(0, &mut estimates, &mut self.response, &self.values);
        for (node, best) in estimates.into_iter().enumerate() {
            let current = self.profile.moves[node].worth(&self.values, &mut self.meter);
            if (best - current).abs() > current.noise_above(threshold, self.part.floor) {
                self.adopt_best(node, Pass::Greedy)?;
                switches += 1;
            }
        }
        if switches > 0 && self.profile.ending.is_none() && !self.is_total() {
            self.attract(self.profile.trapped(), Pass::Progress)?;
        }
        Ok(switches)
    }

    /// Lets the environment hold its best response in the choices that the agent does not take.
    pub fn refresh_held(&mut self) -> Result<(), Stop> {
        for node in 0..if self.held.is_empty() { 0 } else { self.part.inside } {
            for choice in
                self.part.choices(node).filter(|&at| at != self.profile.moves[node].choice)
            {
                let step = self.part.step(node, choice);
                if step.problem.is_uncertain(step.targets.len()) {
                    self.response.reply(
                        step,
                        &self.values,
                        self.side,
                        &mut self.held[choice],
                        &mut self.meter,
                    )?;
                }
            }
        }
        Ok(())
    }

    /// A guess at the bound short of the goal: the values if each step has a relative `cost`.
    pub fn with_step_cost(&mut self, cost: f64, tolerance: f64) -> Result<Vec<f64>, Stop> {
        let (part, short) = (self.part, self.roles.goal.opposite());
        let found = (self.values.clone(), self.profile.moves.clone(), self.held.clone());
        let cost = |value: &f64| short.sign() * value.noise_above(cost, part.floor);
        self.bonuses = self.values[..part.inside].iter().map(cost).collect();
        // The strategy that was found will do, unless it takes needlessly many steps.
        let mut outcome = self.equilibrate(&[short]);
        let differs =
            |(new, old): (&f64, &f64)| (new - old).abs() > old.noise_above(tolerance, part.floor);
        if self.values.iter().zip(&found.0).any(differs) {
            outcome = outcome.and_then(|()| self.equilibrate(&[short, self.roles.goal]));
        }
        let guess = std::mem::take(&mut self.values);
        (self.values, self.profile.moves, self.held) = found;
        self.bonuses.clear();
        unless_stuck(outcome).map(|()| guess)
    }
}

/// Floats may switch in a circle.
pub(super) fn most_rounds(part: &SubMdp) -> usize {
    100 + 4 * part.choice_count()
}

/// The values at which an iteration got stuck are still worth trying.
pub(super) fn unless_stuck(outcome: Result<(), Stop>) -> Result<(), Stop> {
    if outcome == Err(Stop::Stuck) { Ok(()) } else { outcome }
}
