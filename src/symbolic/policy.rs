//! From a strategy on diagrams to rules for the states that it can reach.

use std::sync::Arc;

use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Halt;
use super::arena::Arena;
use super::diagram::{Assignment, Bdd, Direction, Role, Step};
use super::event::Event;
use super::solver::{Solution, Strategy};
use super::space::SymbolicModel;
use crate::base::limits::Deadline;
use crate::base::text::counted;
use crate::mdp::objective::Side;
use crate::space::explore::{ExplicitModel, Firing, Settings, StateTest, explore};

/// A file of more would take gigabytes.
const MOST_RULES: usize = 1 << 22;

/// By the values of a state: for each memory, what fires there. Nothing does in a deadlock.
pub(crate) type Rules = FxHashMap<Vec<i64>, Vec<(u32, Option<Firing>)>>;

impl Arena<'_> {
    /// In each state, the strategy of the first solution that an agent on this side wins there.
    pub fn rules(&self, solutions: &[Solution], agent: Side) -> Result<Rules, Halt> {
        let (strategy, events) = (self.deterministic(solutions, agent), &self.space.events);
        let reached = self.reached(&strategy)?;
        let memory = self.product.map_or(0..0, |product| product.slots.clone());
        let mut rules = Rules::default();
        for (event, chosen) in events.iter().zip(&strategy) {
            let slots = memory.clone().chain(self.space.encoding.slots(Role::State));
            let slots = slots.chain(event.choice_slots.iter().copied()).sorted().collect_vec();
            for member in (chosen & &reached).members(&slots, usize::MAX) {
                let rule = (member.number(memory.clone()) as u32, firing(event, &member));
                rules.entry(self.space.encoding.values(&member)).or_default().push(rule);
            }
        }
        Ok(rules)
    }

    /// One choice for each state that has any: the least of the first event.
    fn deterministic(&self, solutions: &[Solution], agent: Side) -> Strategy {
        let events = &self.space.events;
        let (mut strategy, mut open) =
            (vec![self.manager().none(); events.len()], self.states().clone());
        for solution in solutions {
            let won = if agent == Side::For { solution.region.clone() } else { !&solution.region };
            for (at, allowed) in solution.strategy.iter().flatten().enumerate() {
                let chosen = events[at].choice_slots.iter().fold(
                    &(allowed & &won) & &open,
                    |chosen, &slot| {
                        let low = &chosen - &self.manager().current(slot);
                        &low | &(&chosen - &events[at].states_of(&low))
                    },
                );
                open = &open - &events[at].states_of(&chosen);
                strategy[at] = &strategy[at] | &chosen;
            }
        }
        strategy
    }

    /// The states that runs under the strategy reach, up to the first that it has no choice for.
    fn reached(&self, strategy: &Strategy) -> Result<Bdd, Halt> {
        let (initial, all) = (self.space.initial(), self.manager().all());
        let mut reached = self.product.map_or(initial.clone(), |product| product.entries(initial));
        let mut news = reached.clone();
        while !news.is_empty() {
            let successors = self.space.events.iter().enumerate().map(|(at, event)| {
                let taken = &strategy[at] & &news;
                let taken =
                    self.product.map_or(taken.clone(), |product| product.advance(at, &taken));
                let step = Step { relation: &event.transitions, frame: &event.frame, within: &all };
                let anywhere =
                    self.layers_of(&event.states_of(&(&taken & &self.supports[at].free)));
                &step.states(&taken, Direction::Forward) | &(&anywhere & self.states())
            });
            news = &self.manager().union(successors) - &reached;
            reached = &reached | &news;
            if self.count(&reached) > MOST_RULES.into() {
                let most = counted(MOST_RULES, "state");
                return Err(Halt::unsupported(format_args!(
                    "a policy that reaches more than {most}"
                )));
            }
        }
        self.space.check().map(|()| reached)
    }
}

fn firing(event: &Event, choice: &Assignment) -> Option<Firing> {
    let participants = event.origins.first()?.participants.iter();
    let taken =
        participants.filter_map(|offers| offers.iter().find(|(_, own)| own.contains(choice)));
    let offers = taken.map(|(offer, _)| offer).collect_vec();
    let commands = offers.iter().map(|offer| offer.command).collect();
    Some(Firing { action: offers.first()?.action, commands })
}

impl SymbolicModel {
    /// The explicit model in which only the states that have a rule are explored further.
    pub fn fragment(&self, rules: &Rules, deadline: Deadline) -> Result<ExplicitModel, Halt> {
        let states: FxHashSet<Vec<i64>> = rules.keys().cloned().collect();
        let only = Some(StateTest(Arc::new(move |values| states.contains(values))));
        let settings = Settings { only, deadline, ..self.settings.clone() };
        explore(self.model().clone(), &settings).map_err(Halt::from)
    }

    /// The first of the sets that holds the state with these values.
    pub fn position_among(&self, sets: &[Bdd], values: &[i64]) -> Option<usize> {
        let state = self.encoding.assignment(values);
        sets.iter().position(|set| set.contains(&state))
    }
}
