//! Assignments. Those of a higher index read what the lower ones wrote, which is substituted,
//! so that all become simultaneous.

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;
use smallvec::{SmallVec, smallvec};

use super::array::{Index, OUT_OF_BOUNDS};
use super::bounds::unless_outside;
use super::shaped::Shaped;
use super::{Cell, Reader};
use crate::base::source::Span;
use crate::lang::jani::error::{JaniError, Read};
use crate::lang::jani::json::Json;
use crate::lang::jani::schema;
use crate::lang::rewrite::build;
use crate::lang::rewrite::product::ASSIGNED_TWICE;
use crate::lang::rewrite::syntactic::is_same;
use crate::model::{Assignment, Comparison, Expr, Function, Type, Update, Weight};

/// What the assignments of lower indices have done so far.
#[derive(Default)]
pub(super) struct Step {
    pub written: IndexMap<Cell, (Expr, Span), FxBuildHasher>,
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

/// The last value of each transient variable that an update assigns. For a reward that
/// synchronised edges assign at once, that is the sum.
pub(super) type Transients = Vec<(usize, Expr)>;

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
    pub(super) fn update(
        &mut self,
        targets: &[&Target],
        mut weight: Weight,
    ) -> Read<(Update, Transients)> {
        let mut ordered = Vec::new();
        for target in targets {
            ordered
                .extend(target.assignments.iter().map(|assignment| (target.instance, assignment)));
        }
        ordered.sort_by_key(|(_, assignment)| assignment.index);
        self.step = Some(Step::default());
        let mut transients = IndexMap::<_, _, FxBuildHasher>::default();
        for level in ordered.chunk_by(|(_, one), (_, other)| one.index == other.index) {
            let mut writes = Writes::default();
            for (instance, assignment) in level {
                self.environment.instance = Some(*instance);
                self.assign(assignment, &mut writes)?;
            }
            let mut values = Vec::with_capacity(writes.len());
            for (cell, writes) in writes {
                let value = self.new_value(cell, &writes, &mut weight)?;
                if let Cell::Transient(index) = cell {
                    transients.insert(index, self.earned(index, &writes, &value)?);
                }
                values.push((cell, (value, writes[0].at)));
            }
            self.take_effect(values);
        }
        let assignments = targets.iter().filter_map(|target| target.moves.clone()).collect();
        let mut update = Update { weight, assignments, rewards: Vec::new() };
        for (cell, (value, span)) in self.step.take().into_iter().flat_map(|step| step.written) {
            match cell {
                Cell::Variable(variable) => {
                    update.assignments.push(Assignment { variable, value, span })
                }
                Cell::Real(index) => {
                    let real = &self.model.reals[index];
                    for (variable, term) in [
                        (real.numerator, Function::Numerator),
                        (real.denominator, Function::Denominator),
                    ] {
                        let value = build::call(term, &[&value], value.span())?;
                        update.assignments.push(Assignment { variable, value, span });
                    }
                }
                Cell::Transient(index) if self.transients[index].starts_at_zero() => {
                    self.transients[index].is_assigned_by_edges = true;
                    update.rewards.push((self.reward_of(index), transients[&index].clone()));
                }
                Cell::Transient(_) | Cell::Constant(_) => {}
            }
        }
        Ok((update, transients.into_iter().collect()))
    }

    /// Lets the rest of the step see these values.
    pub(super) fn take_effect(&mut self, values: Vec<(Cell, (Expr, Span))>) {
        self.epochs += 1;
        let step = self.step.get_or_insert_default();
        step.written.extend(values);
        step.epoch = self.epochs;
    }

    /// What a higher index reads. Nothing need ever read a transient variable, so its bounds are
    /// checked along with the `weight` of the update.
    fn new_value(&mut self, cell: Cell, writes: &[Write], weight: &mut Weight) -> Read<Expr> {
        let at = writes[0].at;
        let certain: Option<SmallVec<[_; 1]>> = writes.iter().map(Write::certain).collect();
        let value = match (cell, certain.as_deref()) {
            (_, Some(&[only])) => only.clone(),
            (Cell::Transient(_), Some(&[first, ref others @ ..])) => {
                let differing = others.iter().filter(|other| !is_same(first, other));
                let agreements = differing.map(|other| build::equals(first, other, at));
                let agree = build::all(agreements.collect::<Result<Vec<_>, _>>()?, at)?;
                let fault = build::fault(ASSIGNED_TWICE, first.ty(), first, at)?;
                build::cases(vec![(agree, first.clone())], fault, at)?
            }
            _ => one_of(writes, self.load(cell, at)?)?,
        };
        let Some(bounds) =
            self.bounds.get(&cell).filter(|ends| ends.iter().any(Option::is_some)).cloned()
        else {
            return Ok(value);
        };
        let what = self.describe(cell);
        if let Cell::Real(_) = cell {
            return self.checked(value, &bounds, &what);
        }
        let (Weight::Probability(chance) | Weight::Interval { high: chance, .. }) = weight;
        for written in certain.as_deref().unwrap_or(&[&value]) {
            if let Some(is_within) = self.within(written, &bounds)? {
                let is_impossible = build::equals(chance, &build::int(0, at), at)?;
                *chance = unless_outside(
                    build::any([is_impossible, is_within], at)?,
                    chance.clone(),
                    &what,
                )?;
            }
        }
        Ok(value)
    }

    /// As in Storm, the rewards of synchronised edges add up.
    fn earned(&self, transient: usize, writes: &[Write], value: &Expr) -> Read<Expr> {
        let certain: Option<Vec<_>> = writes.iter().map(|write| write.certain().cloned()).collect();
        match certain.filter(|all| all.len() > 1 && self.transients[transient].starts_at_zero()) {
            Some(all) => Ok(build::sum(all, writes[0].at)?),
            None => Ok(value.clone()),
        }
    }

    /// The name of a cell, for a message.
    pub(super) fn describe(&self, cell: Cell) -> String {
        let name = match cell {
            Cell::Constant(id) => &self.model.constants[id.index()].name,
            Cell::Variable(id) => &self.model.variables[id.index()].name,
            Cell::Real(index) => &self.model.reals[index].formula.name,
            Cell::Transient(index) => &self.transients[index].name,
        };
        format!("`{name}`")
    }

    fn type_of(&self, cell: Cell) -> Type {
        match cell {
            Cell::Constant(id) => self.model.constants[id.index()].ty,
            Cell::Variable(id) => self.model.variables[id.index()].domain.ty(),
            Cell::Real(_) => Type::Real,
            Cell::Transient(index) => self.transients[index].ty,
        }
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
        let first = match cells.first() {
            None | Some(Cell::Constant(_)) => {
                return Err(JaniError::expected("a variable", "a constant", at));
            }
            Some(first) => *first,
        };
        if let (Some(selections), Cell::Variable(variable)) = (&mut self.selections, first) {
            selections.assigned = Some((assignment.value, variable));
        }
        let (ty, value_at) = (self.type_of(first), self.at(assignment.value).span());
        let value = self.value(self.at(assignment.value), ty)?;
        let instance = self.environment.instance.unwrap_or_default();
        for part in self.parts(&cells, &indices, at)? {
            let value = match part.cells.has_fixed_shape_of(&value) {
                true => Some(value.clone()),
                false => self.fitted(&value, name, &cells, indices.len(), value_at)?,
            };
            let Some(value) = value else { break };
            part.cells.zip(&value, value_at, &mut |&cell, value| {
                if let Cell::Transient(index) = cell {
                    self.transients[index].is_assigned_by_destinations |=
                        self.step.is_some() && !assignment.is_of_edge;
                }
                let ty = self.type_of(cell);
                value.require(ty)?;
                let value = match part.outside {
                    Some(index) => build::fault(OUT_OF_BOUNDS, ty, index, index.span())?,
                    None => value.clone(),
                };
                let write =
                    Write { cases: smallvec![(part.condition.clone(), value)], at, instance };
                self.spend(usize::from(!indices.is_empty()), at)?;
                add_write(writes.entry(cell).or_default(), write)
            })?;
        }
        Ok(())
    }

    /// The value, padded for the part of an array that `depth` indices select. None if the array
    /// needs more room first, which it gets when the file is read again.
    fn fitted(
        &mut self,
        value: &Shaped<Expr>,
        name: Json,
        cells: &Shaped<Cell>,
        depth: usize,
        at: Span,
    ) -> Read<Option<Shaped<Expr>>> {
        let text = name.string()?;
        let Some((declaration, filler)) =
            self.scopes().find_map(|scope| scope.arrays.get(text)).cloned()
        else {
            return Err(JaniError::expected("a single value", "an array", at));
        };
        let mut capacities = Vec::new();
        cells.widen(&mut capacities, 0);
        let mut needed = capacities.clone();
        value.widen(&mut needed, depth);
        if needed.len() > capacities.len() {
            return Err(JaniError::expected("a single value", "an array", at));
        }
        if needed == capacities && cells.length().is_some() {
            return self.pad(value, &capacities[depth..], &filler, at).map(Some);
        }
        let known = self.capacities.entry(declaration).or_insert_with(|| needed.clone());
        known.iter_mut().zip(needed).for_each(|(known, needed)| *known = needed.max(*known));
        self.has_grown = true;
        Ok(None)
    }

    /// The parts of `cells` that the indices may select.
    fn parts<'s>(
        &mut self,
        cells: &'s Shaped<Cell>,
        indices: &'s [Index],
        at: Span,
    ) -> Read<Vec<Part<'s>>> {
        let mut parts = vec![Part { cells, condition: build::truth(true, at), outside: None }];
        for index in indices {
            for outer in std::mem::take(&mut parts) {
                let elements = outer.cells.elements(at)?;
                let Some(first) = elements.first() else {
                    return Err(JaniError::unsupported("an index into an empty array", at));
                };
                let known =
                    if outer.outside.is_some() { Some(first) } else { index.within(outer.cells) };
                if let Some(cells) = known {
                    parts.push(Part { cells, ..outer });
                    continue;
                }
                self.spend(2 * elements.len(), at)?;
                let narrowed = |condition| build::all([outer.condition.clone(), condition], at);
                // The first element carries the error for an index that selects none.
                let length = match outer.cells.length() {
                    Some(&length) => self.load(length, at)?,
                    None => build::int(elements.len() as i64, at),
                };
                let ends = [
                    build::compare(&index.expr, Comparison::Less, &build::int(0, at), at)?,
                    build::compare(&index.expr, Comparison::AtLeast, &length, at)?,
                ];
                let condition = narrowed(build::any(ends, at)?)?;
                parts.push(Part { cells: first, condition, outside: Some(&index.expr) });
                for (position, cells) in elements.iter().enumerate() {
                    let condition = narrowed(index.is(position)?)?;
                    parts.push(Part { cells, condition, outside: None });
                }
            }
        }
        Ok(parts)
    }
}

struct Part<'s> {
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
