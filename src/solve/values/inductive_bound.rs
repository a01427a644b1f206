//! A guess at the bound on the side of the goal that one rounded step can confirm.
//!
//! The guess is the value of a game in which each step earns a small bonus, which leaves room for
//! rounding. In an end component, or a region that is nearly one, the bonuses would add up without
//! end. So each node also has a *cap*: one successor whose value it may not pass. Such a region then
//! gets one value throughout, which a step confirms without any rounding.
//!
//! At the start the caps lead to an exit, and one changes only for a strict gain, so every chain
//! that is evaluated leaves the sub-MDP. The opponents keep their best moves.

use itertools::Itertools;

use super::arithmetic::{Meter, Number, Row, Stop, mean, terms};
use super::direction::{Direction, Roles};
use super::eliminate::{Chain, Eliminator};
use super::inner::BestResponse;
use super::strategy_iteration::{Move, StrategyIteration, most_rounds, unless_stuck};
use super::sub_mdp::SubMdp;
use crate::mdp::StateId;

struct Node {
    made: Move<f64>,
    bonus: f64,
    /// As a row.
    cap: [(StateId, f64); 1],
    /// Whether the node has the value of its cap, and not its mean with the bonus.
    is_capped: bool,
}

impl Chain<f64> for Vec<Node> {
    fn inside(&self) -> usize {
        self.len()
    }

    #[inline]
    fn row(&self, node: usize) -> &[(StateId, f64)] {
        if self[node].is_capped { &self[node].cap } else { &self[node].made.row }
    }

    #[inline]
    fn bonus(&self, node: usize) -> Option<&f64> {
        (!self[node].is_capped).then_some(&self[node].bonus)
    }
}

struct BonusGame<'a> {
    part: &'a SubMdp<'a>,
    roles: Roles,
    nodes: Vec<Node>,
    /// The values without a bonus, to which an opposing environment replies.
    found: &'a [f64],
    values: Vec<f64>,
    response: BestResponse<f64>,
    meter: &'a mut Meter,
}

/// The values that `search` has found, with a relative `bonus` for each step and these `exits`.
pub(super) fn with_step_bonus(
    part: &SubMdp,
    roles: Roles,
    search: &mut StrategyIteration<f64>,
    bonus: f64,
    exits: &[f64],
) -> Result<Vec<f64>, Stop> {
    let node = |(made, value): (&Move<f64>, &f64)| Node {
        made: made.clone(),
        bonus: roles.goal.sign() * value.noise(bonus),
        cap: [(StateId::default(), 1.0)],
        is_capped: false,
    };
    let nodes = search.moves().iter().zip(&search.values).map(node).collect();
    let values = [&search.values[..part.inside], exits].concat();
    let (found, meter, response) = (&search.values, &mut search.meter, part.response(roles));
    let mut game = BonusGame { part, roles, nodes, found, values, response, meter };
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
            eliminator.solve(&self.nodes, &mut self.values, self.meter)?;
            if !self.apply_caps() && !self.improve()? {
                return Ok(());
            }
        }
        Err(Stop::Stuck)
    }

    /// Gives each node a cap that leads to an exit, and has its value or more, up to rounding.
    fn choose_caps(&mut self) -> Result<(), Stop> {
        let (goal, found, inside) = (self.roles.goal, self.found, self.part.inside);
        let mut is_rooted = (0..found.len()).map(|node| node >= inside).collect_vec();
        let mut pending =
            (0..inside).sorted_by(|&a, &b| goal.order(&found[a], &found[b])).collect_vec();
        let mut tolerated = f64::EPSILON * 16.0;
        while !pending.is_empty() {
            let before = pending.len();
            self.meter.charge(4 * before)?;
            pending.retain(|&node| {
                let row = self.nodes[node].made.row.iter().map(|(target, _)| *target);
                let least = goal.opposite().widen(found[node], tolerated);
                let cap = furthest(goal, row.filter(|target| is_rooted[target.index()]), found);
                if let Some(cap) = cap.filter(|cap| !goal.is_beyond(&least, &found[cap.index()])) {
                    (self.nodes[node].cap[0].0, is_rooted[node]) = (cap, true);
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

    /// The mean with the bonus, and the value of the cap.
    #[inline]
    fn options(&mut self, node: usize) -> (f64, f64) {
        let Node { made, bonus, cap, .. } = &self.nodes[node];
        (mean(terms(&made.row), &self.values, self.meter) + bonus, self.values[cap[0].0.index()])
    }

    /// Lets each node take the lesser of its options. True if that changed something.
    fn apply_caps(&mut self) -> bool {
        let mut has_changed = false;
        for node in 0..self.part.inside {
            let (mean, cap) = self.options(node);
            let Node { bonus, is_capped, .. } = &mut self.nodes[node];
            let (own, other) = if *is_capped { (cap, mean) } else { (mean, cap) };
            let switches = self.roles.goal.is_beyond(
                &own,
                &(other + *bonus / 32.0 + self.roles.goal.sign() * own.noise(2.0 * f64::EPSILON)),
            );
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
        let Roles { agent, environment, goal } = self.roles;
        if environment == goal {
            self.response.refresh(&self.values);
        }
        let (mut has_gained, mut row) = (false, Row::new());
        for node in 0..self.part.inside {
            let (mean_now, cap_now) = self.options(node);
            let Node { made: Move { choice: own, .. }, bonus, .. } = self.nodes[node];
            let mut best = goal.nearest(mean_now, cap_now);
            let mut hurdle = best + bonus / 2.0 + goal.sign() * best.noise(4.0 * f64::EPSILON);
            for choice in if agent == goal { self.part.choices(node) } else { own..own + 1 } {
                let step = self.part.step(node, choice);
                let seen = if environment == goal { &self.values } else { self.found };
                self.response.reply(step, seen, &mut row);
                self.meter.charge(step.problem.work(step.targets.len()))?;
                let Some(cap) =
                    furthest(goal, terms(&row).map(|(target, _)| *target), &self.values)
                else {
                    continue;
                };
                let (mean, limit) =
                    (mean(terms(&row), &self.values, self.meter) + bonus, self.values[cap.index()]);
                if goal.is_beyond(&goal.nearest(mean, limit), &hurdle) {
                    (best, has_gained) = (goal.nearest(mean, limit), true);
                    hurdle = best;
                    let made = Move { choice, row: std::mem::take(&mut row) };
                    self.nodes[node] =
                        Node { made, bonus, cap: [(cap, 1.0)], is_capped: best == limit };
                }
            }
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
