//! The one rule behind every attractor, for all states at once: which choices let a side enter a
//! set of states with positive probability?

use std::cell::OnceCell;

use dashu_int::UBig;

use super::diagram::{Bdd, Closure, Direction, Manager, Role, Step};
use super::product::Product;
use super::space::SymbolicModel;
use super::supports::{NARROW_BITS, Sets, Supports};

/// The game graph: a model or a product, with the supports of its sets.
#[derive(Clone, Copy)]
pub(crate) struct Arena<'a> {
    pub(super) space: &'a SymbolicModel,
    pub(super) product: Option<&'a Product>,
    pub(super) supports: &'a [Supports],
    /// Whether the environment may pick any one successor that some distribution takes.
    is_steered: bool,
}

impl<'a> Arena<'a> {
    pub fn new(space: &'a SymbolicModel, product: Option<&'a Product>) -> Self {
        Self { space, product, supports: &space.supports, is_steered: false }
    }

    /// The arena in which a path exists where both players can give it a positive probability.
    pub fn steered(self) -> Self {
        Self { is_steered: true, ..self }
    }

    pub(super) fn with_supports(self, supports: &'a [Supports]) -> Self {
        Self { supports, ..self }
    }

    pub fn states(&self) -> &'a Bdd {
        self.product.map_or(self.space.states(), Product::states)
    }

    /// The model's states that lie under some of its own.
    pub fn origins(&self, states: &Bdd) -> Bdd {
        let memory = self.product.map_or(0..0, |product| product.slots.clone());
        states.without(&self.space.encoding.cube(memory))
    }

    /// The model's states from which a run begins in `region`.
    pub fn entering(&self, region: &Bdd) -> Bdd {
        self.product.map_or(region.clone(), |product| self.origins(&product.entries(region)))
    }

    /// All that has the memory of one of the states.
    pub(super) fn layers_of(&self, states: &Bdd) -> Bdd {
        let encoding = &self.space.encoding;
        if states.is_empty() {
            states.clone()
        } else {
            states.without(&encoding.cube(encoding.slots(Role::State)))
        }
    }

    pub(super) fn manager(&self) -> &'a Manager {
        &self.space.encoding.manager
    }

    /// Whether the environment has no say in any support.
    pub(super) fn is_rigid(&self) -> bool {
        !self.is_steered && self.supports.iter().all(Supports::is_rigid)
    }

    /// The number of states in a set.
    pub(super) fn count(&self, states: &Bdd) -> UBig {
        let memory = self.product.map_or(0..0, |product| product.slots.clone());
        states.count_over(|slot| {
            memory.contains(&slot) || self.manager().roles()[slot] == Role::State
        })
    }

    /// A choice of the event joins as soon as one of these transitions leads into the attractor.
    fn deciding(&self, event: usize, environment_helps: bool) -> Bdd {
        let supports = &self.supports[event];
        match (environment_helps, self.is_steered) {
            (true, true) => supports.possible.clone(),
            (true, false) => supports.usable.clone(),
            (false, true) => self.manager().none(),
            (false, false) => supports.essential.clone(),
        }
    }

    /// Whether a choice of the event joins only by one of its [`Arena::deciding`] transitions.
    fn is_plain(&self, event: usize, environment_helps: bool) -> bool {
        let supports = &self.supports[event];
        let is_plain = if environment_helps {
            self.is_steered || !supports.has_polytopes()
        } else {
            !self.is_steered && !supports.has_optional()
        };
        is_plain && supports.free.is_empty() && self.product.is_none()
    }

    /// Whether [`Arena::closure`] sums what the event's choices in a band would lose.
    fn has_threshold(&self, event: usize, band: usize, environment_helps: bool) -> bool {
        let is_opposed = !(environment_helps || self.is_steered);
        is_opposed && band == NARROW_BITS && self.supports[event].has_optional()
    }

    /// Whether [`Arena::closure`] takes every choice of the event and the band that joins.
    pub(super) fn closure_is_exact(
        &self,
        event: usize,
        band: usize,
        environment_helps: bool,
    ) -> bool {
        self.is_plain(event, environment_helps)
            || (self.has_threshold(event, band, environment_helps)
                && self.supports[event].free.is_empty()
                && self.product.is_none())
    }

    /// It finds a part of the attractor of a side that the agent helps, by these choices of each event.
    /// If the environment does not help, the set that is closed may hold states that it must avoid.
    pub(super) fn closure(&self, choices: &[Bdd], environment_helps: bool) -> Closure<'a> {
        let (mut steps, mut thresholds) = (Vec::new(), Vec::new());
        for (at, (event, choices)) in self.space.events.iter().zip(choices).enumerate() {
            let keeping = self.product.map(|product| choices & &product.keeping[at]);
            let choices = keeping.as_ref().unwrap_or(choices);
            let relation = &self.deciding(at, environment_helps) & choices;
            steps.push((event.states_of(&relation), &event.frame));
            for (band, own) in &self.space.sets[at].bands {
                if self.has_threshold(at, *band, environment_helps) {
                    thresholds.push(self.supports[at].threshold(event, &(choices & own)));
                }
            }
        }
        Closure::new(self.manager(), &steps, thresholds, Direction::Backward)
    }

    /// For each event, a set that has all its choices in which chance or the environment has a say.
    pub(super) fn branching(&self) -> Vec<Bdd> {
        let events = self.space.sets.iter().zip(self.supports);
        let branching = |(sets, supports): (&Sets, &Supports)| match self.is_steered {
            true => self.manager().all(),
            false => &sets.summaries.filter(|set| !set.width().is_one()) | &supports.free,
        };
        events.map(branching).collect()
    }

    /// The attractor of a side that the agent opposes with these choices of each event.
    /// None unless single transitions decide it.
    pub(super) fn inevitable(
        &self,
        choices: &[Bdd],
        environment_helps: bool,
        target: &Bdd,
        candidates: &Bdd,
    ) -> Option<Bdd> {
        let steps = self.space.events.iter().zip(choices).enumerate().map(|(at, (event, own))| {
            self.is_plain(at, environment_helps)
                .then(|| (&self.deciding(at, environment_helps) & own, &event.frame))
        });
        Some(target.inevitable(&steps.collect::<Option<Vec<_>>>()?, candidates))
    }
}

/// One side's view of a subgame, of which its attractor has taken a part.
pub(super) struct Force<'a> {
    arena: Arena<'a>,
    environment_helps: bool,
    subgame: &'a Bdd,
    attractor: &'a Bdd,
    /// The part of it that the choices which are asked about have not been tested against.
    news: &'a Bdd,
    /// The states of the subgame outside the attractor,
    rest: OnceCell<Bdd>,
    /// and those that the environment must avoid: all others, or if it helps, all outside the subgame.
    barred: OnceCell<Bdd>,
}

impl<'a> Force<'a> {
    pub fn new(
        arena: Arena<'a>,
        environment_helps: bool,
        subgame: &'a Bdd,
        attractor: &'a Bdd,
    ) -> Self {
        let (rest, barred) = Default::default();
        Self { arena, environment_helps, subgame, attractor, news: attractor, rest, barred }
    }

    /// For choices that did not join the attractor without the states `news`.
    pub fn with_news(self, news: &'a Bdd) -> Self {
        Self { news, ..self }
    }

    fn rest(&self) -> &Bdd {
        self.rest.get_or_init(|| self.subgame - self.attractor)
    }

    fn barred(&self) -> &Bdd {
        self.barred
            .get_or_init(|| if self.environment_helps { !self.subgame } else { !self.rest() })
    }

    /// The event's choices `within` that join the attractor. They must be able to stay in the subgame.
    pub fn joining(&self, event: usize, within: &Bdd) -> Bdd {
        match self.arena.product {
            _ if within.is_empty() => within.clone(),
            None => self.joining_in_layer(event, within),
            Some(product) => {
                let advanced = self.joining_in_layer(event, &product.advance(event, within));
                product.retreat(event, &advanced, within)
            }
        }
    }

    /// The same, as if no step changed the memory.
    fn joining_in_layer(&self, at: usize, within: &Bdd) -> Bdd {
        let arena = self.arena;
        let (event, supports) = (&arena.space.events[at], &arena.supports[at]);
        let entering = |relation: &Bdd, set: &Bdd| {
            Step { relation, frame: &event.frame, within }.choices(set, Direction::Backward)
        };
        let free = &supports.free & within;
        let free_entering = |set: &Bdd| match free.is_empty() {
            true => free.clone(),
            false => &free & &arena.layers_of(set),
        };
        if arena.is_steered && !self.environment_helps {
            let staying = &entering(&supports.possible, self.rest()) | &free_entering(self.rest());
            return &(within & &event.choices) - &staying;
        }
        let mut joining = entering(&arena.deciding(at, self.environment_helps), self.news);
        if self.environment_helps {
            if supports.has_polytopes() && !arena.is_steered {
                joining = &joining
                    | &supports.polytopes_can_take(event, self.attractor, self.barred(), within);
            }
            return &joining | &free_entering(self.attractor);
        }
        if supports.has_optional() {
            let affected = if self.news == self.attractor {
                within.clone()
            } else {
                entering(&supports.possible, self.news)
            };
            joining = &joining | &supports.cannot_avoid(event, self.barred(), &affected);
        }
        if !free.is_empty() {
            let whole = [arena.manager().all()];
            for layer in arena.product.map_or(&whole[..], |product| &product.layers) {
                let allowed = arena.count(&(self.rest() & layer));
                let forced =
                    supports.free_cannot_avoid(event, self.barred(), &allowed, &(&free & layer));
                joining = &joining | &forced;
            }
        }
        joining
    }
}
