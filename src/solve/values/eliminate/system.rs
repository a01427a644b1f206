//! Sparse elimination in a range of equations.
//!
//! An equation whose terms and users all lie in one half of the range touches no other half, so the
//! halves go first, side by side. The cut depends only on the chain, and so does the result.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use nalgebra::DMatrix;
use smallvec::SmallVec;

use super::Worth;
use crate::solve::values::arithmetic::{Meter, Number, Stop};

/// `value · (exit + Σ weights) = constant + Σ weights · values`, without the node's own loop.
#[derive(Default)]
pub(super) struct Equation<N, V> {
    pub node: u32,
    pub terms: SmallVec<[(u32, N); 3]>,
    pub exit: N,
    pub constant: V,
    /// The equations that have a term for this one. Some may be eliminated already.
    users: SmallVec<[u32; 4]>,
    live_users: u32,
    is_eliminated: bool,
    /// It has a term or a user outside the system at hand, so it must wait for a larger one.
    is_shared: bool,
}

impl<N: Number, V: Worth<N>> Equation<N, V> {
    pub fn of(node: u32) -> Self {
        Self { node, ..Self::default() }
    }

    fn is_eligible(&self) -> bool {
        !(self.is_eliminated | self.is_shared)
    }

    /// How many terms its elimination may add (Markowitz).
    fn fill(&self) -> u32 {
        self.live_users.saturating_mul(self.terms.len() as u32)
    }

    /// Scales what leaves the node to a sum of 1, and returns the divisor.
    #[inline]
    fn normalise(&mut self) -> Result<N, Stop> {
        let mut total = self.exit.clone();
        self.terms.iter().for_each(|(_, weight)| total += weight);
        if total == N::default() {
            (self.exit, self.constant) = (N::ONE, V::OF_STAYING.ok_or(Stop::Stuck)?);
            return Ok(N::ONE);
        }
        let weights = self.terms.iter_mut().map(|(_, weight)| weight);
        weights.chain([&mut self.exit]).for_each(|weight| *weight = weight.over(&total));
        self.constant.divide(&total);
        Ok(total)
    }

    /// Adds the known part of a `solved` equation, whose node had the weight `factor` here.
    #[inline]
    fn add_exits_of(&mut self, solved: &Self, factor: &N, meter: &mut Meter) {
        self.exit += &factor.times(&solved.exit, meter);
        self.constant.add_times(factor, &solved.constant, meter);
    }
}

pub(super) const NONE: u32 = u32::MAX;
/// More terms than this would take gigabytes.
const MOST_TERMS: usize = 40_000_000;
/// The most equations that go into a matrix.
const MOST_DENSE: usize = 2_000;
/// How much faster a term is added in a matrix than in a sparse row.
const MATRIX_ADVANTAGE: usize = 16;
/// A system of this many equations is cut in two halves, which two threads reduce.
const LEAST_SPLIT: usize = if cfg!(test) { 8 } else { 1 << 16 };
/// A half leaves an equation with more fill than this, since a shared one may be much cheaper.
const MOST_LOCAL_FILL: u32 = 1 << 11;

/// What has been done to a system.
#[derive(Default)]
pub(super) struct Log {
    /// In order.
    pub eliminated: Vec<u32>,
    pub roundings: u64,
    terms: usize,
}

impl Log {
    pub fn clear(&mut self) {
        self.eliminated.clear();
        (self.roundings, self.terms) = (0, 0);
    }

    fn append(&mut self, later: Log) {
        self.eliminated.extend(later.eliminated);
        self.roundings += later.roundings;
        self.terms += later.terms;
    }
}

/// The equations from `first` on. Terms and users name them by their number among all.
pub(super) struct System<'a, N, V> {
    first: usize,
    pub equations: &'a mut [Equation<N, V>],
    /// For each equation, where its term is in the row at hand.
    slots: &'a mut [u32],
    pub log: &'a mut Log,
}

impl<'a, N: Number, V: Worth<N>> System<'a, N, V> {
    pub fn whole(
        equations: &'a mut [Equation<N, V>],
        slots: &'a mut [u32],
        log: &'a mut Log,
    ) -> Self {
        Self { first: 0, equations, slots, log }
    }

    pub fn eliminate_all(&mut self, meter: &mut Meter) -> Result<(), Stop> {
        if self.equations.len() >= LEAST_SPLIT {
            self.reduce_halves(meter)?;
            self.equations.iter_mut().for_each(|equation| equation.is_shared = false);
        }
        let count = self.equations.len();
        self.eliminate_sparsely(meter, |fill, log| {
            let left = count - log.eliminated.len();
            N::FROM_FLOAT.is_some()
                && left <= MOST_DENSE
                && fill as usize * MATRIX_ADVANTAGE > left * left
        })?;
        match N::FROM_FLOAT.filter(|_| self.log.eliminated.len() < count) {
            Some(from_float) => self.eliminate_densely(from_float, meter),
            None => Ok(()),
        }
    }

    fn reduce_halves(&mut self, meter: &mut Meter) -> Result<(), Stop> {
        let (first, middle, start) = (self.first, self.equations.len() / 2, meter.clone());
        let (equations, slots) =
            (self.equations.split_at_mut(middle), self.slots.split_at_mut(middle));
        let reduce = |first, equations: &mut _, slots: &mut _| {
            let (mut log, mut meter) = (Log::default(), start.clone());
            let outcome = System { first, equations, slots, log: &mut log }.reduce(&mut meter);
            (outcome, log, meter)
        };
        let halves = rayon::join(
            || reduce(first, equations.0, slots.0),
            || reduce(first + middle, equations.1, slots.1),
        );
        for (outcome, log, own) in <[_; 2]>::from(halves) {
            meter.spent += own.spent - start.spent;
            meter.has_underflowed |= own.has_underflowed;
            self.log.append(log);
            outcome?;
        }
        meter.charge(0)
    }

    /// Eliminates the cheap equations that touch no other system.
    fn reduce(&mut self, meter: &mut Meter) -> Result<(), Stop> {
        if self.equations.len() >= LEAST_SPLIT {
            self.reduce_halves(meter)?;
        }
        let own = self.first..self.first + self.equations.len();
        for equation in self.equations.iter_mut().filter(|equation| !equation.is_eliminated) {
            let mut others = equation.terms.iter().map(|(at, _)| at).chain(&equation.users);
            equation.is_shared = others.any(|&other| !own.contains(&(other as usize)));
        }
        self.eliminate_sparsely(meter, |fill, _| fill > MOST_LOCAL_FILL)
    }

    /// Eliminates the equation of least fill until that is `too_much`.
    fn eliminate_sparsely(
        &mut self,
        meter: &mut Meter,
        too_much: impl Fn(u32, &Log) -> bool,
    ) -> Result<(), Stop> {
        self.eliminate_cheap_ones(meter)?;
        let first = self.first;
        let keyed =
            |(at, equation): (usize, &Equation<N, V>)| Reverse((equation.fill(), at as u32));
        let left = self.equations.iter().enumerate().filter(|(_, left)| left.is_eligible());
        let mut queue: BinaryHeap<_> = left.map(keyed).collect();
        while let Some(Reverse((fill, pivot))) = queue.pop() {
            let equation = &self.equations[pivot as usize];
            if !equation.is_eligible() {
                continue;
            }
            if equation.fill() > fill {
                queue.push(keyed((pivot as usize, equation)));
                continue;
            }
            if too_much(fill, self.log) {
                break;
            }
            self.eliminate(pivot as usize, meter)?;
            // A successor that has lost a user may be cheaper than its place in the queue says.
            let successors =
                self.equations[pivot as usize].terms.iter().map(|(at, _)| *at as usize - first);
            let successors = successors.map(|at| (at, &self.equations[at]));
            queue.extend(successors.filter(|(_, next)| next.fill() <= fill).map(keyed));
        }
        Ok(())
    }

    /// Most equations of a real model go without making the system larger, and need no queue.
    fn eliminate_cheap_ones(&mut self, meter: &mut Meter) -> Result<(), Stop> {
        let first = self.first as u32;
        let mut pending: Vec<u32> = (0..self.equations.len() as u32).collect();
        while let Some(pivot) = pending.pop() {
            let equation = &self.equations[pivot as usize];
            if equation.is_eligible() && equation.fill() <= 2 {
                pending.extend(equation.terms.iter().map(|(successor, _)| successor - first));
                self.eliminate(pivot as usize, meter)?;
            }
        }
        Ok(())
    }

    /// Both are positions in this system. The slots must be those of the row `at`.
    #[inline]
    pub fn add_term(&mut self, at: usize, target: usize, weight: N) {
        let terms = &mut self.equations[at].terms;
        if let Some((_, sum)) = terms.get_mut(self.slots[target] as usize) {
            *sum += &weight;
        } else if target != at {
            self.slots[target] = terms.len() as u32;
            terms.push(((self.first + target) as u32, weight));
            self.equations[target].users.push((self.first + at) as u32);
            self.equations[target].live_users += 1;
            self.log.terms += 1;
        }
    }

    /// Gives each term of a row the slot that `slot_of` makes of its position.
    #[inline]
    fn set_slots(&mut self, at: usize, slot_of: impl Fn(u32) -> u32) {
        for ((target, _), position) in self.equations[at].terms.iter().zip(0..) {
            if let Some(slot) = self.slots.get_mut((*target as usize).wrapping_sub(self.first)) {
                *slot = slot_of(position);
            }
        }
    }

    pub fn clear_slots(&mut self, at: usize) {
        self.set_slots(at, |_| NONE);
    }

    fn eliminate(&mut self, pivot: usize, meter: &mut Meter) -> Result<(), Stop> {
        let (first, mut solved) = (self.first, std::mem::take(&mut self.equations[pivot]));
        solved.normalise()?;
        for (target, _) in &solved.terms {
            self.equations[*target as usize - first].live_users -= 1;
        }
        for user in std::mem::take(&mut solved.users).into_iter().map(|user| user as usize - first)
        {
            let equation = &mut self.equations[user];
            if equation.is_eliminated {
                continue;
            }
            let is_pivot = |(at, _): &(u32, N)| *at as usize == first + pivot;
            let Some(slot) = equation.terms.iter().position(is_pivot) else { continue };
            let (_, factor) = equation.terms.swap_remove(slot);
            equation.add_exits_of(&solved, &factor, meter);
            self.set_slots(user, |position| position);
            for (target, weight) in &solved.terms {
                self.add_term(user, *target as usize - first, factor.times(weight, meter));
            }
            self.clear_slots(user);
            meter.charge(16 + self.equations[user].terms.len() + 2 * solved.terms.len())?;
        }
        self.retire(pivot, solved);
        let is_too_large = self.log.terms > MOST_TERMS && meter.budget < u64::MAX;
        if is_too_large { Err(Stop::OverBudget) } else { Ok(()) }
    }

    fn retire(&mut self, pivot: usize, solved: Equation<N, V>) {
        self.log.roundings +=
            (solved.terms.len() as u64 + 4) * (2 * u64::from(solved.live_users) + 2);
        self.equations[pivot] = Equation { is_eliminated: true, ..solved };
        self.log.eliminated.push((self.first + pivot) as u32);
    }

    /// Eliminates all equations that are left in the whole system. Each has a column of a matrix.
    fn eliminate_densely(
        &mut self,
        from_float: fn(f64) -> N,
        meter: &mut Meter,
    ) -> Result<(), Stop> {
        let is_left = |&at: &usize| !self.equations[at].is_eliminated;
        let left: Vec<usize> = (0..self.equations.len()).filter(is_left).collect();
        left.iter().zip(0..).for_each(|(&at, index)| self.slots[at] = index);
        let mut weights = DMatrix::<f64>::zeros(left.len(), left.len());
        for (index, &at) in left.iter().enumerate() {
            for (target, weight) in &self.equations[at].terms {
                weights[(self.slots[*target as usize] as usize, index)] = weight.to_float();
            }
        }
        for (index, &pivot) in left.iter().enumerate() {
            let (mut own, mut others) = weights.columns_range_pair_mut(index, index + 1..);
            let (mut onward, later) = (own.rows_range_mut(index + 1..), &left[index + 1..]);
            let terms = later.iter().zip(onward.iter()).filter(|(_, weight)| **weight > 0.0);
            let terms = terms.map(|(&at, &weight)| (at as u32, from_float(weight))).collect();
            let mut solved = std::mem::take(&mut self.equations[pivot]);
            (solved.terms, solved.live_users) = (terms, later.len() as u32);
            onward /= solved.normalise()?.to_float();
            let least = solved.terms.iter().map(|(_, w)| w.to_float()).fold(1.0, f64::min);
            for (mut column, &user) in others.column_iter_mut().zip(later) {
                let factor = column[index];
                if factor > 0.0 {
                    column.rows_range_mut(index + 1..).axpy(factor, &onward, 1.0);
                    meter.has_underflowed |= factor * least < f64::MIN_POSITIVE;
                    self.equations[user].add_exits_of(&solved, &from_float(factor), meter);
                    meter.charge(2 + 3 * later.len() / MATRIX_ADVANTAGE)?;
                }
            }
            self.retire(pivot, solved);
        }
        Ok(())
    }
}
