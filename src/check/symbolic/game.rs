//! Path formulas and rewards as objectives on diagrams.

use itertools::Itertools;

use super::{SymbolicChecker, unsupported};
use crate::automata::{Automaton, Letter};
use crate::base::text::counted;
use crate::check::error::Failure;
use crate::check::game::Claim;
use crate::check::lower::{Lowered, priorities};
use crate::check::ltl::{Definition, Language, objective_of_sinks};
use crate::check::{Algorithm, reason_to_skip};
use crate::mdp::objective::{self, Certainty, Owners, Side};
use crate::model::{Expr, Kind, Path, Query, RewardKind, RewardSource, Steps, Type};
use crate::solve::qualitative::Settings;
use crate::symbolic::{Arena, Bdd, Objective, Product, Solution, SymbolicModel};

/// Each is a set of its own, and the parity solvers recurse as deep as there are priorities.
const MOST_PRIORITIES: usize = 1 << 10;
const MOST_LETTERS: usize = 1 << 14;

pub(super) struct Game {
    pub target: Objective,
    /// The path formula holds on the runs that miss the target.
    pub is_negated: bool,
    pub memory: Option<Memory>,
}

/// An automaton, and the model's product with it.
pub(super) struct Memory {
    pub product: Product,
    pub automaton: Automaton,
    pub atoms: Vec<Expr>,
    pub letters: Vec<Letter>,
    /// The states that show each letter.
    pub showing: Vec<Bdd>,
}

impl Memory {
    fn entering_sink(&self, accepting: bool) -> Bdd {
        let next = |memory, letter| self.automaton.step(memory, letter).0;
        self.product
            .select(&self.showing, |m, l| self.automaton.sink(next(m, l)) == Some(accepting))
    }

    fn priorities(&self) -> Vec<Bdd> {
        let priority = |memory, letter| self.automaton.step(memory, letter).1;
        let edges =
            (0..self.automaton.state_count() as u32).cartesian_product(0..self.letters.len());
        let highest = edges.map(|(memory, letter)| priority(memory, letter)).max().unwrap_or(0);
        let states = |own| self.product.select(&self.showing, |m, l| priority(m, l) == own);
        (0..=highest).map(states).collect()
    }
}

impl Game {
    pub fn arena<'a>(&'a self, space: &'a SymbolicModel) -> Arena<'a> {
        Arena::new(space, self.memory.as_ref().map(|memory| &memory.product))
    }

    /// Who works for the target, if `owners` says who works for the path formula.
    pub fn owners(&self, owners: Owners) -> Owners {
        if self.is_negated { owners.opposite() } else { owners }
    }
}

impl SymbolicChecker<'_> {
    /// Where each query in the expression holds, and `"init"` and `"deadlock"`.
    pub(super) fn answers_in<'e>(
        &mut self,
        expr: &'e Expr,
    ) -> Result<Vec<(&'e Expr, Bdd)>, Failure> {
        let (mut answers, mut pending, mut seen) = (Vec::new(), vec![expr], Default::default());
        while let Some(expr) = pending.pop() {
            match expr.kind() {
                _ if !expr.needs_state_space() || !expr.is_first_visit(&mut seen) => {}
                Kind::Query(query) if expr.ty() != Type::Bool => {
                    return Err(match **query {
                        Query::Unsupported { .. } => Failure::skipped(reason_to_skip(query)),
                        _ => unsupported("the value of a query inside an expression"),
                    });
                }
                Kind::Query(_) | Kind::Initial | Kind::Deadlock => {
                    answers.push((expr, self.region(expr)?))
                }
                kind => kind.for_each_operand(&mut |operand| pending.push(operand)),
            }
        }
        Ok(answers)
    }

    pub(super) fn game(&mut self, path: &Path) -> Result<Game, Failure> {
        if self.options.algorithm == Algorithm::Rppi {
            return Err(unsupported("RPPI"));
        }
        if path.without_negations().0.as_reward_bounded().is_some() {
            return Err(unsupported("reward bounds"));
        }
        let (lowered, is_negated) = self.lower(path)?;
        let target = match lowered {
            Lowered::OnModel(objective::Objective::Parity(rank)) => {
                Objective::Parity(self.priorities(rank)?)
            }
            Lowered::OnModel(until) => until.map(Bdd::clone, |_| Vec::new()),
            Lowered::OnProduct(language) => return self.product_game(language, is_negated),
        };
        Ok(Game { target, is_negated, memory: None })
    }

    fn priorities(&mut self, rank: &Expr) -> Result<Vec<Bdd>, Failure> {
        let all = self.all();
        let parts = self.partition(rank, &all)?;
        let ranks =
            parts.iter().map(|(rank, _)| rank.floor().try_into().unwrap_or(0)).collect_vec();
        let mut sets = Vec::new();
        for (priority, (_, states)) in priorities(&ranks).into_iter().zip(&parts) {
            let priority = priority as usize;
            sets.resize(sets.len().max(priority + 1), self.space.none());
            sets[priority] = &sets[priority] | states;
        }
        if sets.len() > MOST_PRIORITIES {
            return Err(unsupported(format_args!(
                "priorities that change their parity more than {}",
                counted(MOST_PRIORITIES, "time")
            )));
        }
        Ok(sets)
    }

    pub(super) fn product_game(
        &mut self,
        language: Language<Bdd>,
        is_negated: bool,
    ) -> Result<Game, Failure> {
        let memory = self.memory(language)?;
        let simple = objective_of_sinks(&memory.automaton, memory.product.states(), |sink| {
            memory.entering_sink(sink)
        });
        let (target, misses) =
            simple.unwrap_or_else(|| (Objective::Parity(memory.priorities()), false));
        Ok(Game { target, is_negated: is_negated != misses, memory: Some(memory) })
    }

    fn memory(&self, language: Language<Bdd>) -> Result<Memory, Failure> {
        let mut letters = vec![(Letter::with_capacity(language.atoms.len()), self.all())];
        for (atom, region) in language.regions.iter().enumerate() {
            let halves = letters.iter().flat_map(|(letter, states)| {
                let mut with = letter.clone();
                with.insert(atom);
                [(letter.clone(), states - region), (with, states & region)]
            });
            letters = halves.filter(|(_, states)| !states.is_empty()).collect();
            if letters.len() > MOST_LETTERS {
                let most = counted(MOST_LETTERS, "combination");
                return Err(unsupported(format_args!(
                    "state formulas that occur in more than {most}"
                )));
            }
        }
        self.space.check()?;
        let (letters, showing): (Vec<_>, Vec<_>) = letters.into_iter().unzip();
        let automaton = language.automaton(&letters, self.deadline)?;
        let product = Product::with_automaton(self.space, &automaton, &showing);
        Ok(Memory { product, automaton, atoms: language.atoms, letters, showing })
    }

    pub(super) fn solve(
        &mut self,
        arena: Arena,
        target: &Objective,
        owners: Owners,
        certainty: Certainty,
    ) -> Result<Solution, Failure> {
        let settings = Settings { wants_strategy: false, ..self.solver_settings() };
        let solution = arena.solve(target, owners, certainty, settings)?;
        self.counters += solution.counters;
        Ok(solution)
    }

    /// The model's states in which the claim holds.
    pub(super) fn holding(
        &mut self,
        arena: Arena,
        target: &Objective,
        claim: Claim,
    ) -> Result<Bdd, Failure> {
        let region =
            arena.entering(&self.solve(arena, target, claim.owners, claim.certainty)?.region);
        Ok(if claim.has_it { region } else { &self.all() - &region })
    }

    /// The states in which the path formula has probability 0, and 1.
    pub(super) fn zero_and_one(
        &mut self,
        path: &Path,
        owners: Owners,
    ) -> Result<(Bdd, Bdd), Failure> {
        let game = self.game(path)?;
        let arena = game.arena(self.space);
        let settings = Settings { wants_strategy: false, ..self.solver_settings() };
        let [positive, surely] =
            arena.classify(&game.target, game.owners(owners), settings)?.map(|solution| {
                self.counters += solution.counters;
                arena.entering(&solution.region)
            });
        let never = &self.all() - &positive;
        Ok(if game.is_negated { (surely, never) } else { (never, surely) })
    }

    /// Where some path satisfies the formula, or `violates` it.
    pub(super) fn some_path(&mut self, path: &Path, violates: bool) -> Result<Bdd, Failure> {
        let game = self.game(path)?;
        let both = Owners { agent: Side::For, environment: Side::For };
        let claim = Claim::new(game.is_negated != violates, both, Certainty::Positive, true);
        self.holding(game.arena(self.space).steered(), &game.target, claim)
    }

    /// Where a reward is finite. A player that is `For` maximises it.
    pub(super) fn finite(
        &mut self,
        source: &RewardSource,
        kind: &RewardKind,
        owners: Owners,
    ) -> Result<Bdd, Failure> {
        let (space, all) = (self.space, self.all());
        let earnings = space.earnings(source)?;
        let path = match kind {
            RewardKind::Until(path) => path,
            RewardKind::Discounted { factor, steps } => {
                let is_discounted = self.discount(factor)?.is_some();
                return match steps {
                    Some(steps) => self.step_count(steps).map(|_| all),
                    None if is_discounted => Ok(all),
                    None => self.finite(source, &RewardKind::Total, owners),
                };
            }
            RewardKind::Cumulative(steps) | RewardKind::Instant(steps) => {
                return self.step_count(steps).map(|_| all);
            }
            RewardKind::LongRun => return Ok(all),
            RewardKind::Total => {
                space.refuse_negative(&earnings.negative)?;
                let (product, recurs) = space.recurring(&earnings)?;
                let claim = Claim { owners, certainty: Certainty::Positive, has_it: false };
                return self.holding(Arena::new(space, Some(&product)), &recurs, claim);
            }
        };
        let (memory, goal) = match path {
            Path::Eventually(Steps::Any, goal) if let Path::State(goal) = &**goal => {
                (None, self.region(goal)?)
            }
            _ => {
                let language = self.ltl(path, Definition::GoodPrefixes)?;
                let memory = self.memory(language)?;
                let goal = memory.entering_sink(true);
                (Some(memory.product), goal)
            }
        };
        let arena = Arena::new(space, memory.as_ref());
        let negative = &(arena.states() & &earnings.negative) - &goal;
        let target = Objective::Until { stay: arena.states().clone(), goal };
        // A negative reward is harmless where neither player can keep the target away.
        if !negative.is_empty() {
            let both = Owners { agent: Side::Against, environment: Side::Against };
            let sure = self.solve(arena, &target, both, Certainty::AlmostSure)?.region;
            space.refuse_negative(&arena.origins(&(&negative - &sure)))?;
        }
        let claim =
            Claim { owners: owners.opposite(), certainty: Certainty::AlmostSure, has_it: true };
        self.holding(arena, &target, claim)
    }
}
