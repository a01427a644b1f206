//! Assignments. Those of a higher index read what the lower ones wrote, which is substituted,
//! so that all become simultaneous.

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;
use smallvec::{SmallVec, smallvec};

use super::array::{Index, OUT_OF_BOUNDS, Shaped};
use super::{Cell, Reader};
use crate::base::source::Span;
use crate::lang::jani::error::{JaniError, Read};
use crate::lang::jani::schema;
use crate::lang::rewrite::build;
use crate::lang::rewrite::product::ASSIGNED_TWICE;
use crate::model::{Assignment, Comparison, Expr, Update, Weight};

/// What the assignments of lower indices have done so far.
pub(super) struct Step {
    written: IndexMap<Cell, (Expr, Span), FxBuildHasher>,
    /// Equal only for steps that have written the same.
    pub epoch: usize,
}

impl Step {
    pub fn value_of(&self, cell: Cell) -> Option<&Expr> {
        self.written.get(&cell).map(|(value, _)| value)
    }

    pub fn is_untouched(&self) -> bool {
        self.written.is_empty()
    }
}

/// What one assignment, or the locations of one automaton, write to one cell.
pub(super) struct Write {
    /// A value for each of some conditions that exclude each other.
    pub cases: SmallVec<[(Expr, Expr); 1]>,
    pub at: Span,
    pub instance: usize,
}

impl Write {
    /// Its value, if it writes one in every state.
    pub fn certain(&self) -> Option<&Expr> {
        let (condition, value) = self.cases.first()?;
        build::is_truth(condition, true).then_some(value)
    }
}

pub(super) type Writes = IndexMap<Cell, SmallVec<[Write; 1]>, FxBuildHasher>;

/// A destination with its names resolved.
pub(super) struct Target {
    pub instance: usize,
    /// The assignment to the location, if it changes.
    pub moves: Option<Assignment>,
    pub assignments: Vec<schema::Assignment>,
}

/// The value of the write that applies. It is an error if two do.
pub(super) fn one_of(writes: &[Write], otherwise: Expr) -> Read<Expr> {
    let Some(at) = writes.last().map(|last| last.at) else { return Ok(otherwise) };
    let mut cases: Vec<_> = writes.iter().flat_map(|write| write.cases.iter().cloned()).collect();
    if writes.len() > 1 {
        let int = |value| build::int(value, at);
        let counts = cases
            .iter()
            .map(|(applies, _)| build::cases(vec![(applies.clone(), int(1))], int(0), at));
        let count = build::sum(counts.collect::<Result<Vec<_>, _>>()?, at)?;
        let witness = if count.is_constant() { &otherwise } else { &count };
        let fault = build::fault(ASSIGNED_TWICE, otherwise.ty(), witness, at)?;
        cases.insert(0, (build::compare(&count, Comparison::Greater, &int(1), at)?, fault));
    }
    Ok(build::cases(cases, otherwise, at)?)
}

impl Reader<'_> {
    /// The update that takes all these destinations at once.
    pub(super) fn update(&mut self, targets: &[&Target], weight: Weight) -> Read<Update> {
        let mut ordered = Vec::new();
        for target in targets {
            ordered
                .extend(target.assignments.iter().map(|assignment| (target.instance, assignment)));
        }
        ordered.sort_by_key(|(_, assignment)| assignment.index);
        self.step = Some(Step { written: IndexMap::default(), epoch: 0 });
        for level in ordered.chunk_by(|(_, one), (_, other)| one.index == other.index) {
            let mut writes = Writes::default();
            for (instance, assignment) in level {
                self.environment.instance = Some(*instance);
                self.assign(assignment, &mut writes)?;
            }
            self.take_effect(writes)?;
        }
        let assignments = targets.iter().filter_map(|target| target.moves.clone()).collect();
        let mut update = Update { weight, assignments, rewards: Vec::new() };
        for (cell, (value, span)) in self.step.take().into_iter().flat_map(|step| step.written) {
            match cell {
                Cell::Variable(variable) => {
                    update.assignments.push(Assignment { variable, value, span })
                }
                Cell::Transient(index) if self.transients[index].starts_at_zero() => {
                    self.transients[index].is_assigned_by_edges = true;
                    update.rewards.push((self.reward_of(index), value));
                }
                Cell::Transient(_) | Cell::Constant(_) => {}
            }
        }
        Ok(update)
    }

    fn take_effect(&mut self, writes: Writes) -> Read<()> {
        let mut values = Vec::with_capacity(writes.len());
        for (cell, writes) in writes {
            values.push((cell, (self.new_value(cell, &writes)?, writes[0].at)));
        }
        self.epochs += 1;
        if let Some(step) = &mut self.step {
            step.written.extend(values);
            step.epoch = self.epochs;
        }
        Ok(())
    }

    fn new_value(&self, cell: Cell, writes: &[Write]) -> Read<Expr> {
        let at = writes[0].at;
        let certain: Option<SmallVec<[_; 1]>> = writes.iter().map(Write::certain).collect();
        let value = match (cell, certain.as_deref()) {
            (_, Some(&[only])) => only.clone(),
            // As in Storm, the rewards of synchronised edges add up.
            (Cell::Transient(index), Some(all)) if self.transients[index].starts_at_zero() => {
                build::sum(all.iter().copied().cloned(), at)?
            }
            _ => one_of(writes, self.load(cell, at)?)?,
        };
        let Cell::Variable(id) = cell else { return Ok(value) };
        let Some((comparison, bound)) = self.half_bounds.get(&id) else { return Ok(value) };
        let reason = "the value lies outside the bounds of its variable";
        let fault = build::fault(reason, value.ty(), &self.variable(id, at), at)?;
        Ok(build::cases(vec![(build::compare(&value, *comparison, bound, at)?, value)], fault, at)?)
    }

    /// Adds what one assignment writes.
    pub(super) fn assign(
        &mut self,
        assignment: &schema::Assignment,
        writes: &mut Writes,
    ) -> Read<()> {
        let target = self.at(assignment.r#ref);
        let at = target.span();
        let (name, indices) = self.indices(target)?;
        let cells = self.cells(name)?;
        let ty = match cells.first() {
            Some(Cell::Variable(id)) => self.model.variables[id.index()].domain.ty(),
            Some(Cell::Transient(index)) => self.transients[*index].ty,
            Some(Cell::Constant(_)) => {
                return Err(JaniError::expected("a variable", "a constant", at));
            }
            None => return Err(JaniError::unsupported("assigning to an empty array", at)),
        };
        let value = self.value(self.at(assignment.value), ty)?;
        let instance = self.environment.instance.unwrap_or_default();
        for selection in self.selections(&cells, &indices, at)? {
            let value_at = self.at(assignment.value).span();
            selection.cells.zip(&value, value_at, &mut |&cell, value| {
                value.require(ty)?;
                let value = match selection.outside {
                    Some(index) => build::fault(OUT_OF_BOUNDS, ty, index, index.span())?,
                    None => value.clone(),
                };
                let write =
                    Write { cases: smallvec![(selection.condition.clone(), value)], at, instance };
                self.spend(usize::from(!indices.is_empty()), at)?;
                add_write(writes.entry(cell).or_default(), write)
            })?;
        }
        Ok(())
    }

    /// The parts of `cells` that the indices may select.
    fn selections<'s>(
        &mut self,
        cells: &'s Shaped<Cell>,
        indices: &'s [Index],
        at: Span,
    ) -> Read<Vec<Selection<'s>>> {
        let mut selections =
            vec![Selection { cells, condition: build::truth(true, at), outside: None }];
        for index in indices {
            for outer in std::mem::take(&mut selections) {
                let elements = outer.cells.elements(at)?;
                let Some(first) = elements.first() else {
                    return Err(JaniError::unsupported("an index into an empty array", at));
                };
                let known =
                    if outer.outside.is_some() { Some(first) } else { index.within(elements) };
                if let Some(cells) = known {
                    selections.push(Selection { cells, ..outer });
                    continue;
                }
                self.spend(2 * elements.len(), at)?;
                let narrowed = |condition| build::all([outer.condition.clone(), condition], at);
                // The first element carries the error for an index that selects none.
                let beyond = |comparison, bound| {
                    build::compare(&index.expr, comparison, &build::int(bound, at), at)
                };
                let ends = [
                    beyond(Comparison::Less, 0)?,
                    beyond(Comparison::AtLeast, elements.len() as i64)?,
                ];
                let condition = narrowed(build::any(ends, at)?)?;
                selections.push(Selection { cells: first, condition, outside: Some(&index.expr) });
                for (position, cells) in elements.iter().enumerate() {
                    let condition = narrowed(index.is(position)?)?;
                    selections.push(Selection { cells, condition, outside: None });
                }
            }
        }
        Ok(selections)
    }
}

struct Selection<'s> {
    cells: &'s Shaped<Cell>,
    condition: Expr,
    /// The index that is out of bounds under the condition, if that is what it says.
    outside: Option<&'s Expr>,
}

fn add_write(writes: &mut SmallVec<[Write; 1]>, write: Write) -> Read<()> {
    match writes.last_mut().filter(|earlier| earlier.instance == write.instance) {
        Some(earlier) if earlier.certain().and(write.certain()).is_some() => {
            return Err(JaniError::AssignedTwice { first: earlier.at, second: write.at });
        }
        Some(same_assignment) if same_assignment.at == write.at => {
            same_assignment.cases.extend(write.cases)
        }
        _ => writes.push(write),
    }
    Ok(())
}
