//! A guess at the bound on the side of the goal that one rounded step can confirm.
//!
//! The guess is the value of a game in which each step earns a small bonus, which leaves room for
//! rounding. In an end component, or a region that is nearly one, the bonuses would add up without
//! end. So each node also has a *cap*: one successor whose value it may not pass. Such a region then
//! gets one value throughout, which a step confirms without any rounding. A move with a reward or
//! a discount is in no such region, and has no cap.
//!
//! At the start the caps lead to an exit, and one changes only for a strict gain, so every chain
//! that is evaluated leaves the sub-MDP. The opponents keep their best moves.

use itertools::Itertools;

use super::arithmetic::{Meter, Number, Stop};
use super::direction::Direction;
use super::eliminate::{Chain, Eliminator};
use super::inner::{BestResponse, Move};
use super::strategy_iteration::{most_rounds, unless_stuck};
use super::sub_mdp::SubMdp;
use crate::mdp::StateId;

struct Node {
    made: Move<f64>,
    bonus: f64,
    /// The bonus and the reward of the move.
    income: f64,
    /// As a row.
    cap: Option<[(StateId, f64); 1]>,
    /// Whether the node has the value of its cap, and not its mean with the bonus.
    is_capped: bool,
}

impl Node {
    fn new(made: Move<f64>, bonus: f64, cap: Option<StateId>, is_capped: bool) -> Self {
        Self {
            income: made.reward + bonus,
            made,
            bonus,
            cap: cap.map(|cap| [(cap, 1.0)]),
            is_capped,
        }
    }
}

struct Nodes {
    nodes: Vec<Node>,
    ending: Option<f64>,
}

impl Chain<f64> for Nodes {
    fn inside(&self) -> usize {
        self.nodes.len()
    }

    #[inline]
    fn row(&self, node: usize) -> &[(StateId, f64)] {
        match &self.nodes[node] {
            Node { cap: Some(cap), is_capped: true, .. } => cap,
            node => &node.made.row,
        }
    }

    #[inline]
    fn bonus(&self, node: usize) -> Option<&f64> {
        (!self.nodes[node].is_capped).then_some(&self.nodes[node].income)
    }

    fn ending(&self) -> Option<&f64> {
        self.ending.as_ref()
    }
}

struct BonusGame<'a> {
    part: &'a SubMdp<'a>,
    goal: Direction,
    chain: Nodes,
    /// The values without a bonus, to which an opposing environment responds.
    found: &'a [f64],
    values: Vec<f64>,
    response: BestResponse<f64>,
    meter: &'a mut Meter,
}

/// The values that strategy iteration has `found` for its `moves`, with a relative `bonus` for each step and these `exits`.
pub(super) fn with_step_bonus(
    part: &SubMdp,
    moves: Vec<Move<f64>>,
    found: &[f64],
    bonus: f64,
    exits: &[f64],
    meter: &mut Meter,
) -> Result<Vec<f64>, Stop> {
    let goal = part.roles.goal;
    let node = |(made, value): (Move<f64>, &f64)| {
        Node::new(made, goal.sign() * bonus * (value.abs() + part.floor), None, false)
    };
    let nodes = moves.into_iter().zip(found).map(node).collect();
    let ending = part.problem.rewards.discount.as_ref().map(|discount| discount.ending.rounded);
    let values = [&found[..part.inside], exits].concat();
    let response = part.response();
    let chain = Nodes { nodes, ending };
    let mut game = BonusGame { part, goal, chain, found, values, response, meter };
    unless_stuck(game.run())?;
    Ok(game.values)
}

impl BonusGame<'_> {
    fn run(&mut self) -> Result<(), Stop> {
        self.choose_caps()?;
        self.response.refresh(self.found);
        self.apply_caps();
        let mut eliminator = Eliminator::default();
        for _ in 0..most_rounds(self.part) {
            eliminator.solve(&self.chain, &mut self.values, self.meter)?;
            if !self.apply_caps() && !self.improve()? {
                return Ok(());
            }
        }
        Err(Stop::Stuck)
    }

    fn needs_cap(&self, made: &Move<f64>) -> bool {
        made.reward == 0.0 && self.chain.ending.is_none()
    }

    /// Gives each node a cap that has its value or more, up to rounding. The caps lead to an exit,
    /// or to a node that needs none.
    fn choose_caps(&mut self) -> Result<(), Stop> {
        let (goal, found) = (self.goal, self.found);
        let is_root =
            |node| self.chain.nodes.get(node).is_none_or(|n: &Node| !self.needs_cap(&n.made));
        let mut is_rooted = (0..found.len()).map(is_root).collect_vec();
        let pending = is_rooted.iter().positions(|is_rooted| !is_rooted);
        let mut pending =
            pending.sorted_by(|&a, &b| goal.order(&found[a], &found[b])).collect_vec();
        let mut tolerated = f64::EPSILON * 16.0;
        while !pending.is_empty() {
            let before = pending.len();
            self.meter.charge(4 * before)?;
            pending.retain(|&node| {
                let row = self.chain.nodes[node].made.row.iter().map(|(target, _)| *target);
                let least = goal.opposite().widen(found[node], found[node].abs(), tolerated);
                let cap = furthest(goal, row.filter(|target| is_rooted[target.index()]), found);
                if let Some(cap) = cap.filter(|cap| !goal.is_beyond(&least, &found[cap.index()])) {
                    (self.chain.nodes[node].cap, is_rooted[node]) = (Some([(cap, 1.0)]), true);
                }
                !is_rooted[node]
            });
            if pending.len() == before {
                tolerated = Some(tolerated * 16.0).filter(|&t| t < 16.0).ok_or(Stop::Stuck)?;
            }
            pending.reverse();
        }
        Ok(())
    }

    /// The worth of the node's move with the bonus, and the value of its cap.
    #[inline]
    fn options(&mut self, node: usize) -> (f64, f64) {
        let Node { made, bonus, cap, .. } = &self.chain.nodes[node];
        let limit = cap.map_or(self.goal.infinity(), |[(cap, _)]| self.values[cap.index()]);
        (made.worth(&self.values, self.meter) + bonus, limit)
    }

    /// Lets each node take the lesser of its options. True if that changed something.
    fn apply_caps(&mut self) -> bool {
        let (goal, mut has_changed) = (self.goal, false);
        for node in 0..self.part.inside {
            let (mean, limit) = self.options(node);
            let Node { bonus, is_capped, .. } = &mut self.chain.nodes[node];
            let (own, other) = if *is_capped { (limit, mean) } else { (mean, limit) };
            let hurdle = other + *bonus / 32.0 + goal.sign() * own.noise(2.0 * f64::EPSILON);
            let switches = goal.is_beyond(&own, &hurdle);
            *is_capped ^= switches;
            has_changed |= switches;
            if has_changed {
                self.values[node] = if switches { other } else { own };
            }
        }
        has_changed
    }

    /// Lets the players that head for the goal switch. True if one gained.
    fn improve(&mut self) -> Result<bool, Stop> {
        let (goal, roles) = (self.goal, self.part.roles);
        if roles.environment == goal {
            self.response.refresh(&self.values);
        }
        let (mut has_gained, mut made) = (false, Move::default());
        for node in 0..self.part.inside {
            let (mean, limit) = self.options(node);
            let Node { made: Move { choice: own, .. }, bonus, .. } = self.chain.nodes[node];
            let mut best = goal.nearest(mean, limit);
            let mut hurdle = best + bonus / 2.0 + goal.sign() * best.noise(4.0 * f64::EPSILON);
            for choice in if roles.agent == goal { self.part.choices(node) } else { own..own + 1 } {
                let step = self.part.step(node, choice);
                let seen = if roles.environment == goal { &self.values } else { self.found };
                self.response.reply(step, seen, goal, &mut made, self.meter)?;
                let row = made.row.iter().map(|(target, _)| *target);
                let cap = furthest(goal, row, &self.values).filter(|_| self.needs_cap(&made));
                let limit = cap.map_or(goal.infinity(), |cap| self.values[cap.index()]);
                let worth = goal.nearest(made.worth(&self.values, self.meter) + bonus, limit);
                if goal.is_beyond(&worth, &hurdle) {
                    (best, hurdle, has_gained) = (worth, worth, true);
                    let made = Move { choice, ..std::mem::take(&mut made) };
                    self.chain.nodes[node] = Node::new(made, bonus, cap, worth == limit);
                }
            }
            self.meter.charge(1)?;
            if has_gained {
                self.values[node] = best;
            }
        }
        Ok(has_gained)
    }
}

fn furthest(
    goal: Direction,
    nodes: impl Iterator<Item = StateId>,
    values: &[f64],
) -> Option<StateId> {
    nodes.min_by(|a, b| goal.order(&values[a.index()], &values[b.index()]))
}
