//! The branches and the uncertainty set of commands that fire together.
//!
//! This needs exact arithmetic, so the expander keeps each result for later states.

use std::sync::{Mutex, MutexGuard};

use rustc_hash::{FxBuildHasher, FxHashMap};
use smallvec::SmallVec;

use super::DefaultSet;
use super::change::{Branches, Change};
use super::error::{ExploreError, Fault, MOST_BRANCHES};
use super::program::Program;
use super::registry::{DescribedId, Recipe, Registry, Uncertainty, WeightsId};
use super::weights::{Described, describe, weigh};
use crate::base::source::Span;
use crate::base::sync::lock;
use crate::mdp::SetId;
use crate::mdp::uncertainty::PolytopeError;
use crate::model::{Annotation, Command, Evaluator, SetDescription, Value};

/// The branches of one command. There can be a move for each state, so the usual ones need no memory
/// of their own.
pub(super) type Factor<'p> = SmallVec<[&'p Change; 2]>;
/// The positions of the updates that a command can take.
type Kept = SmallVec<[usize; 2]>;

/// A combination of commands whose probabilities are known.
#[derive(Debug)]
pub(super) struct Move<'p> {
    /// The product of the commands that have a single branch, and of the first few others.
    pub first: Branches,
    /// The branches of each remaining command.
    pub factors: Vec<Factor<'p>>,
    pub branches_always_differ: bool,
    pub recipe: Recipe,
    /// Its set, where its branches differ.
    pub set: SetId,
    /// If it has two branches: its set where they lead to one state, once that has happened.
    pub collapsed_set: Option<SetId>,
    commands: Vec<(usize, Kept)>,
}

#[derive(Clone)]
struct Evaluated {
    kept: Kept,
    weights: WeightsId,
    annotation: Option<DescribedId>,
}

/// Builds moves for one thread, and enters their sets in the shared registry.
pub(super) struct MoveBuilder<'p> {
    program: &'p Program,
    registry: &'p Mutex<Registry>,
    /// The commands whose numbers are the same in every state.
    constant: FxHashMap<usize, Evaluated>,
}

impl<'p> MoveBuilder<'p> {
    pub fn new(program: &'p Program, registry: &'p Mutex<Registry>) -> Self {
        Self { program, registry, constant: FxHashMap::default() }
    }

    fn registry(&self) -> MutexGuard<'p, Registry> {
        lock(self.registry)
    }

    /// No commands make the self-loop of a deadlock.
    pub fn build(&mut self, commands: &[usize], state: &[u64]) -> Result<Move<'p>, Fault> {
        let program = self.program;
        let values = program.layout.unpack(state);
        let state = program.constants.in_state(&values);
        let evaluated: Vec<Evaluated> = commands
            .iter()
            .map(|&command| self.evaluate(command, state))
            .collect::<Result<_, _>>()?;
        let written: Vec<&Command> = commands.iter().map(|&c| program.command(c)).collect();
        let first = written.first().map(|command| command.span);
        if evaluated.iter().fold(1, |all: usize, e| all.saturating_mul(e.kept.len()))
            > MOST_BRANCHES
        {
            return Err(Fault::new(ExploreError::TooManyBranches, first));
        }
        self.check_writes(&written, &evaluated)?;
        check_polytope_is_alone(&written)?;
        let annotations = evaluated.iter().map(|evaluated| evaluated.annotation);
        let uncertainty = match self.shared_uncertainty(written.iter().copied().zip(annotations))? {
            Some(own) => own,
            None => self.default_uncertainty(state).map_err(|error| Fault::new(error, first))?,
        };

        let mut registry = self.registry();
        let weights =
            evaluated.iter().fold(Registry::CERTAIN, |all, e| registry.product(all, e.weights));
        let recipe = Recipe { weights, uncertainty };
        let set = registry.set(recipe).map_err(|error| refuse_set(error, &written))?;
        drop(registry);

        let (mut certain, mut factors) = (Change::default(), Vec::new());
        for (&command, evaluated) in commands.iter().zip(&evaluated) {
            let changes = &program.commands[command].changes;
            match evaluated.kept[..] {
                [only] => certain.absorb(&changes[only]),
                _ => factors.push(evaluated.kept.iter().map(|&kept| &changes[kept]).collect()),
            }
        }
        let branches_always_differ = factors.is_empty()
            || commands.iter().all(|&command| program.commands[command].changes_always_differ);
        let commands =
            commands.iter().copied().zip(evaluated.into_iter().map(|e| e.kept)).collect();
        let first = multiply_out(certain, &mut factors, program.layout.words());
        Ok(Move {
            first,
            factors,
            branches_always_differ,
            recipe,
            set,
            collapsed_set: None,
            commands,
        })
    }

    /// The set of a choice that mixes several moves, or in which branches share a successor.
    pub fn merge(&self, parts: &[&Move], successor_of_branch: &[usize]) -> Result<SetId, Fault> {
        let mut written = Vec::new();
        for part in parts {
            for &(position, _) in &part.commands {
                let command = self.program.command(position);
                let annotation = match part.recipe.uncertainty {
                    Uncertainty::Annotated(id) if command.annotation.is_some() => Some(id),
                    _ => None,
                };
                written.push((command, annotation));
            }
        }
        let commands: Vec<&Command> = written.iter().map(|(command, _)| *command).collect();
        if parts.len() > 1
            && let Some(owner) = commands.iter().position(|command| polytope_of(command).is_some())
        {
            let other = commands[if owner == 0 { commands.len() - 1 } else { 0 }].span;
            let at = annotation_span(commands[owner]);
            return Err(Fault::new(ExploreError::PolytopeInMixture { at, other }, None));
        }
        let uncertainty = self.shared_uncertainty(written)?.unwrap_or(parts[0].recipe.uncertainty);
        let weights: Vec<_> = parts.iter().map(|part| part.recipe.weights).collect();
        let set = self.registry().merged_set(&weights, uncertainty, successor_of_branch);
        set.map_err(|error| refuse_set(error, &commands))
    }

    /// Says why a move's compiled changes failed in `state`.
    pub fn diagnose(&self, failed: &Move, state: &[u64]) -> Fault {
        let Program { model, layout, constants, .. } = self.program;
        let values = layout.unpack(state);
        for (position, kept) in &failed.commands {
            let command = self.program.command(*position);
            for assignment in kept.iter().flat_map(|&update| &command.updates[update].assignments) {
                let field = layout.field(assignment.variable);
                let variable = &model.variables[assignment.variable.index()];
                let error = match constants.in_state(&values).integer(&assignment.value) {
                    Ok(value) if field.encode(value).is_some() => continue,
                    Ok(value) => ExploreError::OutOfRange {
                        name: variable.name.clone(),
                        value: Value::of_variable(variable.domain.ty(), value),
                        low: field.low,
                        high: field.high(),
                        at: assignment.span,
                    },
                    Err(error) => error.into(),
                };
                return Fault::new(error, Some(command.span));
            }
        }
        Fault::new(ExploreError::Disagreement, None)
    }

    fn evaluate(&mut self, position: usize, state: Evaluator) -> Result<Evaluated, Fault> {
        if let Some(known) = self.constant.get(&position) {
            return Ok(known.clone());
        }
        let command = self.program.command(position);
        let weighed =
            weigh(command, state).map_err(|error| Fault::new(error, Some(command.span)))?;
        let mut registry = self.registry();
        registry.warn(weighed.warning);
        let evaluated = Evaluated {
            kept: Kept::from_slice(&weighed.kept),
            weights: registry.weights(weighed.weights),
            annotation: weighed.described.map(|described| registry.described(described)),
        };
        if self.program.commands[position].inputs.is_empty() {
            self.constant.insert(position, evaluated.clone());
        }
        Ok(evaluated)
    }

    fn default_uncertainty(&self, state: Evaluator) -> Result<Uncertainty, ExploreError> {
        let described = match &self.program.default_set {
            DefaultSet::Exact => Described::Exact,
            DefaultSet::Described(annotation) => describe(annotation, 0, state)?,
            DefaultSet::Custom(_) => Described::Custom,
        };
        Ok(Uncertainty::Default(self.registry().described(described)))
    }

    /// The uncertainty that the commands of one choice bring, on which they must agree.
    fn shared_uncertainty<'c>(
        &self,
        commands: impl IntoIterator<Item = (&'c Command, Option<DescribedId>)>,
    ) -> Result<Option<Uncertainty>, Fault> {
        let mut own = commands.into_iter().filter_map(|(command, annotation)| match annotation {
            Some(id) => Some((command, Uncertainty::Annotated(id))),
            None => command.has_intervals().then_some((command, Uncertainty::Intervals)),
        });
        let Some((first, uncertainty)) = own.next() else { return Ok(None) };
        let Some((second, other)) = own.find(|(_, other)| *other != uncertainty) else {
            return Ok(Some(uncertainty));
        };
        let model = &self.program.model;
        let action = first.action.filter(|_| first.action == second.action);
        let commands = match action {
            Some(action) => format!("two `[{}]` commands", model.actions[action.index()]),
            None => "two commands".to_owned(),
        };
        let (at, second) = (annotation_span(first), annotation_span(second));
        let error = match (uncertainty, other) {
            (Uncertainty::Intervals, _) => {
                ExploreError::BesideIntervals { commands, at: second, intervals: at }
            }
            (_, Uncertainty::Intervals) => {
                ExploreError::BesideIntervals { commands, at, intervals: second }
            }
            _ => ExploreError::Conflict { commands, at, second },
        };
        Err(Fault::new(error, None))
    }

    /// JANI lets synchronised edges write any variable, but not the same one.
    fn check_writes(&self, commands: &[&Command], evaluated: &[Evaluated]) -> Result<(), Fault> {
        if commands.len() < 2 {
            return Ok(());
        }
        let mut writers = FxHashMap::with_capacity_and_hasher(commands.len(), FxBuildHasher);
        for (writer, (command, evaluated)) in commands.iter().zip(evaluated).enumerate() {
            for write in evaluated.kept.iter().flat_map(|&kept| &command.updates[kept].assignments)
            {
                let &mut (first, at) =
                    writers.entry(write.variable).or_insert((writer, write.span));
                if first != writer {
                    let name = self.program.model.variables[write.variable.index()].name.clone();
                    let error = ExploreError::WrittenTwice { name, at, second: write.span };
                    return Err(Fault::new(error, None));
                }
            }
        }
        Ok(())
    }
}

/// Takes factors from the front for as long as their product stays small. The first varies fastest.
fn multiply_out(certain: Change, factors: &mut Vec<Factor>, words: usize) -> Branches {
    const MOST_WORDS: usize = 16;
    /// With more factors than this, the others take nearly all the time anyway.
    const MOST_FACTORS: usize = 6;
    if factors.len() > MOST_FACTORS {
        return Branches::new(&[certain], words);
    }
    let mut product = vec![certain];
    while let Some(factor) = factors.first()
        && (product.len() == 1 && words <= 2 || product.len() * factor.len() * words <= MOST_WORDS)
    {
        let both = |(later, earlier): (&&Change, &Change)| {
            let mut both = earlier.clone();
            both.absorb(later);
            both
        };
        product = itertools::iproduct!(factor, &product).map(both).collect();
        factors.remove(0);
    }
    Branches::new(&product, words)
}

fn annotation_span(command: &Command) -> Span {
    command.annotation.as_ref().map_or(command.span, |annotation| annotation.span)
}

fn polytope_of(command: &Command) -> Option<&Annotation> {
    command.annotation.as_ref().filter(|a| matches!(a.set, SetDescription::Polytope(_)))
}

/// In a product with several other updates, `$1` would not be the probability of any one branch.
fn check_polytope_is_alone(commands: &[&Command]) -> Result<(), Fault> {
    for (owner, annotation) in
        commands.iter().enumerate().filter_map(|(i, c)| Some((i, polytope_of(c)?)))
    {
        let mut others = commands.iter().enumerate().filter(|(other, _)| *other != owner);
        if let Some((_, other)) = others.find(|(_, other)| other.updates.len() > 1) {
            let error = ExploreError::PolytopeInProduct { at: annotation.span, other: other.span };
            return Err(Fault::new(error, None));
        }
    }
    Ok(())
}

fn refuse_set(error: PolytopeError, commands: &[&Command]) -> Fault {
    let annotation = commands.iter().find_map(|command| polytope_of(command));
    let error = match (error, annotation.map(|annotation| &annotation.set)) {
        (PolytopeError::NominalOutside { constraint }, Some(SetDescription::Polytope(all))) => {
            ExploreError::NominalOutside { at: all[constraint].span }
        }
        _ => {
            let first = commands.first().map(|command| command.span).unwrap_or_default();
            ExploreError::EmptySet { at: annotation.map_or(first, |annotation| annotation.span) }
        }
    };
    Fault::new(error, None)
}
