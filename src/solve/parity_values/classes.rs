//! The classes of states that have the same value under a strategy, and who wins inside each.
//!
//! A choice is an *exit* if the environment can leave the class by it without loss, or must leave.
//! The qualitative solver finds where the environment wins almost surely without leaving the class,
//! if it counts each exit as a win. In the other states of the class the agent can do better.
//!
//! The classes come from floats, but no bound depends on their being right.

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::ParityGame;
use crate::base::limits::Timeout;
use crate::base::number::Rational;
use crate::mdp::choice_set::ChoiceSet;
use crate::mdp::uncertainty::{Shape, Support};
use crate::mdp::{Choice, StateId, StateSet, Strategy};
use crate::solve::derived::{Extension, Halt, Reachability, bound};
use crate::solve::qualitative::{self, Settings, Solution};
use crate::solve::values::{Direction, Values};

pub(super) struct ValueClasses<'a> {
    game: &'a ParityGame<'a>,
    exits: ChoiceSet,
    /// The classes in which some choice is no exit.
    classes: Vec<Vec<StateId>>,
    /// Where the environment wins inside its class, and the agent's strategy for the rest.
    inside: Solution,
}

impl<'a> ValueClasses<'a> {
    pub fn new(game: &'a ParityGame, values: &Values, agent: Direction) -> Result<Self, Timeout> {
        let (mdp, order) = (game.mdp, ClassOrder::new(game, values, agent));
        let (mut exits, mut dead) = (ChoiceSet::none(mdp), ChoiceSet::none(mdp));
        let mut classes = Vec::new();
        for class in order.sorted.chunk_by(|&a, &b| order.rank(a) == order.rank(b)) {
            let mut can_stay = false;
            for &state in class {
                game.deadline.check()?;
                for choice in mdp.choices(state) {
                    let is_exit = !order.stays(state, choice);
                    exits.set(choice.index, is_exit);
                    dead.set(choice.index, is_exit);
                    can_stay |= !is_exit;
                }
            }
            classes.extend(can_stay.then(|| class.iter().copied().sorted().rev().collect_vec()));
        }
        let settings = Settings { wants_strategy: true, ..game.settings() };
        let inside = qualitative::parity_within(
            mdp,
            &game.priorities,
            game.owners,
            dead,
            classes.clone(),
            settings,
        )?;
        Ok(Self { game, exits, classes, inside })
    }

    /// Adopts the choices that win inside a class. True if that changes the strategy.
    pub fn switch(&self, strategy: &mut Strategy) -> bool {
        let before = strategy.clone();
        for &state in self.classes.iter().flatten() {
            if let Some(position) = self.inside.strategy.as_ref().and_then(|won| won.get(state)) {
                strategy.set(state, position);
            }
        }
        *strategy != before
    }

    /// A game whose value is at least the agent's.
    ///
    /// Take the states of a class in which the environment wins. As long as the agent takes no exit,
    /// the environment can keep the play among them and win. So the agent gains if it may instead go
    /// straight to any of their exits, by way of a hub, and if it wins every play that avoids the
    /// lost states. When no choice is left to improve, it gains nothing by that.
    pub fn relaxed_game(&self) -> Result<Reachability, Halt> {
        let (game, mdp) = (self.game, self.game.mdp);
        let is_exit = |choice: &Choice| self.exits.contains(choice.index);
        let stays = |state| mdp.choices(state).any(|choice| !is_exit(&choice));
        let has_exit = |state| mdp.choices(state).any(|choice| is_exit(&choice));
        let members = |class: &Vec<StateId>| {
            class.iter().copied().filter(|&state| self.inside.region.contains(state)).collect_vec()
        };
        let groups = self.classes.iter().map(members).collect_vec();
        // After the model's states come a lost one, the hubs, and the copies that hold the exits.
        let sink = StateId::new(mdp.state_count());
        let mut hubs = FxHashMap::default();
        for (group, hub) in groups.iter().zip(sink.index() + 1..) {
            hubs.extend(group.iter().filter(|&&s| stays(s)).map(|&s| (s, StateId::new(hub))));
        }

        let mut model = Extension::new(mdp);
        for state in mdp.states() {
            match hubs.get(&state) {
                Some(&hub) => model.push_edge(hub),
                None if !game.between.contains(state) => model.push_edge(state),
                None => model.push_choices(mdp.choices(state)),
            }
            model.end_state(state)?;
        }
        model.push_sink()?;
        let mut copies = Vec::new();
        for group in &groups {
            model.push_edge(sink);
            for &state in group.iter().filter(|&&state| has_exit(state)) {
                if stays(state) {
                    copies.push(state);
                    model.push_edge(StateId::new(sink.index() + groups.len() + copies.len()));
                } else {
                    model.push_edge(state);
                }
            }
            model.end_state(StateId::default())?;
        }
        for state in copies {
            model.push_choices(mdp.choices(state).filter(is_exit));
            model.end_state(state)?;
        }
        let model = model.finish();
        let goal = StateSet::of(model.state_count(), game.lost.iter().chain([sink]));
        Ok(Reachability::new(model, &goal, game.owners.opposite(), true, game.settings())?)
    }
}

/// The states by their value, the worst for the agent first.
struct ClassOrder<'a> {
    game: &'a ParityGame<'a>,
    values: &'a Values,
    agent: Direction,
    /// The states between the regions.
    sorted: Vec<StateId>,
    /// The class of each state. The lost states come before all others, and the won ones after.
    ranks: Vec<u32>,
    /// Under free support, for each layer: its lowest rank, and how many of its states have that.
    lowest: Vec<(u32, usize)>,
}

impl<'a> ClassOrder<'a> {
    /// States whose bounds overlap share a class, so states of equal value always do.
    fn new(game: &'a ParityGame, values: &'a Values, agent: Direction) -> Self {
        let on = |side, state| agent.sign() * bound(values, state, side);
        let worse = agent.opposite();
        let mut sorted = game.between.iter().collect_vec();
        sorted.sort_by(|&a, &b| on(worse, a).total_cmp(&on(worse, b)));
        let mut ranks = vec![0; game.mdp.state_count()];
        game.won.iter().for_each(|state| ranks[state.index()] = u32::MAX);
        let (mut rank, mut end) = (0, f64::NEG_INFINITY);
        for &state in &sorted {
            rank += u32::from(on(worse, state) > end);
            (ranks[state.index()], end) = (rank, end.max(on(agent, state)));
        }
        let lowest = |layer: &[u32]| {
            let least = layer.iter().copied().min().unwrap_or(0);
            (least, layer.iter().filter(|&&rank| rank == least).count())
        };
        let lowest = ranks.chunks(game.mdp.layer_size()).map(lowest).collect();
        Self { game, values, agent, sorted, ranks, lowest }
    }

    fn rank(&self, state: StateId) -> u32 {
        self.ranks[state.index()]
    }

    /// Whether the environment can stay in the class, and would lose by leaving it.
    fn stays(&self, state: StateId, choice: Choice) -> bool {
        let (mdp, own) = (self.game.mdp, self.rank(state));
        let (set, rank) = (mdp.set(choice.set), |at: usize| self.rank(choice.successors[at]));
        if set.is_rigid() {
            return (0..set.width()).all(|at| rank(at) == own);
        }
        let class = Support::from_fn(set.width(), |at| rank(at) == own);
        if set.is_free() {
            let (least, count) = self.lowest[mdp.free_targets(state).start / mdp.layer_size()];
            let listed = class.members().count();
            return least == own && set.widest(&class.with_others(count - listed)).is_some();
        }
        if set.widest(&class).is_none() {
            return false;
        }
        let all = Support::all(set.width());
        let widest = set.widest(&all);
        match set.shape() {
            _ if widest.is_some_and(|widest| widest.members().all(|at| rank(at) >= own)) => true,
            // Only a polytope can tie a worse successor to a better one. Ties go to leaving.
            Shape::Polytope(polytope) => {
                let level = self.agent.sign() * bound(self.values, state, self.agent);
                let worth = |(at, &target)| match class.contains(at) {
                    true => level.next_up(),
                    false => self.agent.sign() * bound(self.values, target, self.agent.opposite()),
                };
                let gains = choice.successors.iter().enumerate().map(worth);
                let gains = gains.map(|worth| Rational::try_from(-worth).unwrap_or_default());
                let best = polytope.maximiser(&gains.collect_vec(), &all);
                best.iter().enumerate().all(|(at, mass)| mass.is_zero() || class.contains(at))
            }
            _ => false,
        }
    }
}
