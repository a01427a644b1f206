//! Where the uncertainty hurts: the commands and choices that move a value from its nominal one.
//!
//! The ranking is an [estimate](super::sensitivity). Its first entries are confirmed by solving
//! the game again with just those choices certain.

use std::sync::Arc;

use fixedbitset::FixedBitSet;
use indexmap::IndexMap;
use itertools::Itertools;
use serde::Serialize;
use serde::ser::SerializeMap;

use super::commands::{SourceCommand, Valuation, action_of, deciding_commands, valuation};
use super::sensitivity::{ChoiceShare, Solved, shares};
use crate::base::number;
use crate::base::source::Span;
use crate::check::{Checker, Failure, Game, Number, Payoff, Quantity};
use crate::mdp::objective::{Objective, Owners};
use crate::mdp::rewards::RewardModel;
use crate::mdp::uncertainty::UncertaintySet;
use crate::mdp::{Mdp, SetId, StateId, StateSet};
use crate::model::CommandId;
use crate::solve::values::Sum;
use crate::space::explore::ExplicitModel;

/// How many entries of a ranking are confirmed, and how many are listed.
const CONFIRMED: usize = 3;
const LISTED: usize = 10;
/// How many successors an example lists.
const SUCCESSORS: usize = 20;

/// A value within proven bounds. All three numbers are infinite if it is.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct BoundedValue {
    /// A number with few digits between the bounds.
    pub value: f64,
    /// A proven lower bound.
    pub lower: f64,
    /// A proven upper bound.
    pub upper: f64,
}

impl BoundedValue {
    pub(crate) fn new((lower, upper): (f64, f64)) -> Self {
        let is_open = lower < upper && (upper - lower).is_finite();
        Self {
            value: if is_open { Number::between(lower, upper).real() } else { lower },
            lower,
            upper,
        }
    }

    /// How far the two are proven to lie apart.
    pub(super) fn distance(self, other: Self) -> f64 {
        (self.lower - other.upper).max(other.lower - self.upper).max(0.0)
    }
}

impl Serialize for BoundedValue {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut members = serializer.serialize_map(None)?;
        if self.lower == f64::INFINITY {
            members.serialize_entry("infinite", &true)?;
        } else {
            members.serialize_entry("value", &self.value)?;
            members.serialize_entry("lower", &self.lower)?;
            members.serialize_entry("upper", &self.upper)?;
        }
        members.end()
    }
}

/// What the uncertainty of one command, or of one choice, does to a value.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Loss {
    /// The command. `None` for a single choice, which is then that of the example.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub command: Option<SourceCommand>,
    /// Its share of the gap between the nominal and the robust value. This is an estimate.
    pub estimated_share: f64,
    /// The value if it were certain and all else stayed as it is. Only the first few have it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub if_certain: Option<BoundedValue>,
    /// For a choice whose set was learned, the number of its observations.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub observations: Option<u64>,
    pub(super) example: Example,
}

/// What the environment does to one choice.
#[derive(Clone, Debug, Serialize)]
pub(super) struct Example {
    #[serde(skip)]
    id: StateId,
    pub state: Valuation,
    pub action: Option<String>,
    /// The position among the state's choices.
    pub choice: usize,
    /// Those that lose most come first, then those that gain least.
    pub successors: Vec<Shift>,
}

#[derive(Clone, Debug, Serialize)]
pub(super) struct Shift {
    pub state: Valuation,
    pub nominal: f64,
    pub bent: f64,
}

impl Loss {
    /// The state and the position of the choice, or of the command's choice that matters most.
    pub fn choice(&self) -> (StateId, usize) {
        (self.example.id, self.example.choice)
    }
}

/// Solves one game under other sets.
pub(super) struct GameVariants<'a, 'c> {
    pub space: &'a ExplicitModel,
    pub checker: &'a mut Checker<'c>,
    pub game: &'a Game<Payoff>,
    /// Who maximises the property's value.
    pub owners: Owners,
    pub precision: f64,
}

/// The choices that are certain or uncertain together.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Group {
    /// Those of one line of the model, and so of all copies of a renamed module.
    Command(Span),
    Choice(StateId, usize),
}

struct GroupShare {
    share: f64,
    command: Option<CommandId>,
    /// The game's choice with the largest share, and that share.
    largest: ChoiceShare,
}

impl GameVariants<'_, '_> {
    /// The game on `mdp`, solved in all states.
    pub fn solve(&mut self, mdp: Mdp) -> Result<Quantity, Failure> {
        let all = StateSet::all(self.space.mdp().state_count());
        let mut quantity = self.checker.classify(Game { mdp, ..self.game.clone() }, self.owners)?;
        self.checker.narrow(&mut quantity, &all, self.precision)?;
        Ok(quantity)
    }

    /// The commands, and for explicit or learned models the choices, that matter most in `start`.
    pub fn rank(
        &mut self,
        (robust, nominal): (&Quantity, &Quantity),
        start: StateId,
    ) -> Result<[Vec<Loss>; 2], Failure> {
        let stand_in = self.stand_in(robust.bounds(start).0.is_infinite());
        let solved = stand_in.as_ref().map(|(game, owners)| {
            let mut other = GameVariants { game, owners: *owners, checker: self.checker, ..*self };
            Ok::<_, Failure>((
                other.solve(game.mdp.clone())?,
                other.solve(nominal.game.mdp.clone())?,
            ))
        });
        let solved = solved.transpose()?;
        let (guide, baseline) = solved.as_ref().map_or((robust, nominal), |(a, b)| (a, b));
        let (guide, deadline) = (Solved::new(guide), self.checker.solver_settings().deadline);
        let Some(entry) = self.game.entry(start) else { return Ok(Default::default()) };
        let shares = shares(&guide, &Solved::new(baseline), entry, deadline)?;

        let mut rankings = [Vec::new(), Vec::new()];
        for (ranking, tallies) in rankings.iter_mut().zip(self.tally(&shares)) {
            let first = tallies.into_iter().sorted_by(|a, b| b.1.share.total_cmp(&a.1.share));
            for (group, tally) in first.take(LISTED) {
                let example = self.example(&guide, tally.largest.0)?;
                let index = self.space.mdp().choice_indices(example.id).start + example.choice;
                let confirms = ranking.len() < CONFIRMED;
                ranking.push(Loss {
                    command: tally.command.map(|id| SourceCommand::of(self.space.model(), id)),
                    estimated_share: tally.share,
                    if_certain: confirms
                        .then(|| self.if_certain(group, robust, start))
                        .transpose()?,
                    observations: self
                        .space
                        .observations(index)
                        .filter(|_| tally.command.is_none()),
                    example,
                });
            }
            let robust = BoundedValue::new(robust.bounds(start));
            let gain = |loss: &Loss| loss.if_certain.map_or(-1.0, |value| value.distance(robust));
            ranking.sort_by(|a, b| gain(b).total_cmp(&gain(a)));
        }
        Ok(rankings)
    }

    /// An average or an infinite value is the same in most states, so it does not show what the
    /// environment prefers. This game, with its owners, does.
    fn stand_in(&self, is_infinite: bool) -> Option<(Game<Payoff>, Owners)> {
        let discounted = |rewards| {
            (Payoff::Reward(rewards, Sum::Discounted(number::ratio(999, 1000))), self.owners)
        };
        let (target, owners) = match &self.game.target {
            Payoff::Reward(_, Sum::Until(goal)) if is_infinite => {
                let (stay, goal) = (StateSet::all(goal.universe()), goal.clone());
                (Payoff::Probability(Objective::Until { stay, goal }), self.owners.opposite())
            }
            Payoff::Reward(rewards, _) if is_infinite => discounted(Arc::clone(rewards)),
            Payoff::Average(rewards) => discounted(Arc::clone(rewards)),
            Payoff::Share(states) => {
                let mut rewards = RewardModel::default();
                self.game
                    .mdp
                    .states()
                    .for_each(|s| rewards.states.push(u8::from(states.contains(s)).into()));
                discounted(Arc::new(rewards))
            }
            _ => return None,
        };
        Some((Game { target, ..self.game.clone() }, owners))
    }

    /// Adds up the shares of the game's choices by command, and by the model's choices.
    fn tally(&self, shares: &[ChoiceShare]) -> [IndexMap<Group, GroupShare>; 2] {
        let (model, mut origins) = (self.space.model(), self.space.origins());
        let lists_choices = model.listed.is_some() || self.space.guarantee().is_some();
        let mut tallies: [IndexMap<Group, GroupShare>; 2] = Default::default();
        for &((own, position), share) in shares {
            let state = self.game.origin(own).0;
            let firings = origins.of(state).into_iter().nth(position).unwrap_or_default();
            let commands = deciding_commands(model, &firings).into_iter();
            let commands = commands.map(|id| (Group::Command(model.command(id).span), Some(id)));
            let choice = lists_choices.then_some((Group::Choice(state, position), None));
            for (group, command) in commands.unique_by(|command| command.0).chain(choice) {
                let largest = ((own, position), share);
                let tally = tallies[usize::from(command.is_none())].entry(group);
                let tally = tally.or_insert(GroupShare { share: 0.0, command, largest });
                tally.share += share;
                tally.largest = if share > tally.largest.1 { largest } else { tally.largest };
            }
        }
        tallies
    }

    fn if_certain(
        &mut self,
        group: Group,
        robust: &Quantity,
        start: StateId,
    ) -> Result<BoundedValue, Failure> {
        let (members, mdp) = (self.members(group), &self.game.mdp);
        let points = mdp.sets().iter().map(|set| UncertaintySet::point(set.nominal().clone()));
        let sets = mdp.sets().iter().cloned().chain(points).collect();
        let mdp = mdp.with_choice_sets(sets, |state, position, choice| {
            let index = self.space.mdp().choice_indices(self.game.origin(state).0).start + position;
            Some(SetId::new(choice.set.index() + usize::from(members[index]) * mdp.sets().len()))
        });
        let mut quantity = self.checker.classify(Game { mdp, ..self.game.clone() }, self.owners)?;
        quantity.guess.clone_from(&robust.values);
        let states = StateSet::of(self.space.mdp().state_count(), [start]);
        self.checker.narrow(&mut quantity, &states, self.precision)?;
        Ok(BoundedValue::new(quantity.bounds(start)))
    }

    /// The model's choices in the group, by their index.
    fn members(&self, group: Group) -> FixedBitSet {
        let (model, mdp, mut origins) =
            (self.space.model(), self.space.mdp(), self.space.origins());
        let mut members = FixedBitSet::with_capacity(mdp.choice_count());
        match group {
            Group::Choice(state, position) => {
                members.insert(mdp.choice_indices(state).start + position)
            }
            Group::Command(span) => mdp.states().for_each(|state| {
                for (index, firings) in mdp.choice_indices(state).zip(origins.of(state)) {
                    let mut commands = firings.iter().flat_map(|firing| &firing.commands);
                    members.set(index, commands.any(|&id| model.command(id).span == span));
                }
            }),
        }
        members
    }

    fn example(
        &self,
        guide: &Solved,
        (own, position): (StateId, usize),
    ) -> Result<Example, Failure> {
        let (mdp, origin) = (&self.game.mdp, |state| self.game.origin(state).0);
        let mut shifts: IndexMap<StateId, (f64, f64)> = IndexMap::new();
        for choice in mdp.choices(own).skip(position).take(1) {
            let nominal = mdp.set(choice.set).nominal().probabilities().iter().map(number::nearest);
            shifts.extend(choice.successors.iter().copied().zip(nominal.map(|p| (p, 0.0))));
        }
        for (to, chance) in guide.responses().distribution(own, position)? {
            shifts.entry(to).or_default().1 += chance;
        }
        shifts.sort_by(|_, a, _, b| (a.1 - a.0).total_cmp(&(b.1 - b.0)));
        let shift = |(to, (nominal, bent))| Shift {
            state: valuation(self.space, origin(to)),
            nominal,
            bent,
        };
        let firings =
            self.space.origins().of(origin(own)).into_iter().nth(position).unwrap_or_default();
        Ok(Example {
            id: origin(own),
            state: valuation(self.space, origin(own)),
            action: action_of(self.space.model(), &firings),
            choice: position,
            successors: shifts.into_iter().take(SUCCESSORS).map(shift).collect(),
        })
    }
}
