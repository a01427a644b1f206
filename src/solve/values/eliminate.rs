//! The values of a Markov chain, by eliminating its states one by one.
//!
//! A pivot is the sum of what leaves a state, never 1 minus what stays (Grassmann, Taksar and
//! Heyman, 1985). Nothing is subtracted, so floats keep their relative precision however slow the
//! chain. The cheapest states go first, until the rest is small and dense enough for a matrix.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use nalgebra::DMatrix;
use smallvec::SmallVec;

use super::arithmetic::{Meter, Number, Stop};
use crate::mdp::StateId;

/// What a node of a chain is worth: a number, or several that are found at once.
pub(in crate::solve) trait Worth<N>: Clone + Default {
    /// That of a run that never leaves the chain. None if there must be no such run.
    const OF_STAYING: Option<Self> = None;

    fn add_times(&mut self, weight: &N, other: &Self, meter: &mut Meter);

    fn add(&mut self, other: &Self);

    fn divide(&mut self, divisor: &N);
}

impl<N: Number> Worth<N> for N {
    #[inline]
    fn add_times(&mut self, weight: &N, other: &Self, meter: &mut Meter) {
        *self += &weight.times(other, meter);
    }

    #[inline]
    fn add(&mut self, other: &Self) {
        *self += other;
    }

    #[inline]
    fn divide(&mut self, divisor: &N) {
        *self = self.over(divisor);
    }
}

/// The rows of the nodes inside. The nodes after them are exits.
pub(in crate::solve) trait Chain<N, V = N> {
    fn inside(&self) -> usize;

    fn row(&self, node: usize) -> &[(StateId, N)];

    /// What is added to the mean of the node's successors.
    fn bonus(&self, node: usize) -> Option<&V>;

    /// The probability that a step ends the run, with the value 0. The rows hold the rest.
    fn ending(&self) -> Option<&N> {
        None
    }
}

/// `value · (exit + Σ weights) = constant + Σ weights · values`, without the node's own loop.
#[derive(Default)]
struct Equation<N, V> {
    node: u32,
    terms: SmallVec<[(u32, N); 3]>,
    exit: N,
    constant: V,
    /// The equations that have a term for this one. Some may be eliminated already.
    users: SmallVec<[u32; 4]>,
    live_users: u32,
    is_eliminated: bool,
}

impl<N: Number, V: Worth<N>> Equation<N, V> {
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

const NONE: u32 = u32::MAX;
/// More terms than this would take gigabytes.
const MOST_TERMS: usize = 40_000_000;
/// The most equations that go into a matrix.
const MOST_DENSE: usize = 2_000;
/// How much faster a term is added in a matrix than in a sparse row.
const MATRIX_ADVANTAGE: usize = 16;

/// Keeps its buffers between chains.
#[derive(Default)]
pub(in crate::solve) struct Eliminator<N, V = N> {
    /// A node with one successor has the value of its anchor, plus an offset. Others are their own.
    anchors: Vec<u32>,
    offsets: Vec<V>,
    equation_of: Vec<u32>,
    equations: Vec<Equation<N, V>>,
    /// For each equation, where its term is in the row at hand.
    slots: Vec<u32>,
    eliminated: Vec<u32>,
    terms: usize,
    roundings: u64,
}

impl<N: Number, V: Worth<N>> Eliminator<N, V> {
    /// Writes the values of the nodes inside, unless it stops.
    ///
    /// Returns a bound on their relative error in floats, which holds if no term is negative and
    /// nothing underflows. By the matrix-tree theorem a value is a quotient of two sums of products
    /// with one entry of each row, so rounding a row by `e` moves it by at most `2e`.
    pub fn solve(
        &mut self,
        chain: &impl Chain<N, V>,
        values: &mut [V],
        meter: &mut Meter,
    ) -> Result<f64, Stop> {
        meter.charge(8 * chain.inside())?;
        self.find_anchors(chain);
        self.set_up(chain, values, meter);
        self.eliminate_cheap_ones(meter)?;
        let keyed =
            |(at, equation): (usize, &Equation<N, V>)| Reverse((equation.fill(), at as u32));
        let left = self.equations.iter().enumerate().filter(|(_, left)| !left.is_eliminated);
        let mut queue: BinaryHeap<_> = left.map(keyed).collect();
        while let Some(Reverse((fill, pivot))) = queue.pop() {
            let equation = &self.equations[pivot as usize];
            if equation.is_eliminated {
                continue;
            }
            if equation.fill() > fill {
                queue.push(keyed((pivot as usize, equation)));
                continue;
            }
            let left = self.equations.len() - self.eliminated.len();
            if let Some(from_float) = N::FROM_FLOAT
                && left <= MOST_DENSE
                && fill as usize * MATRIX_ADVANTAGE > left * left
            {
                self.eliminate_densely(from_float, meter)?;
                break;
            }
            self.eliminate(pivot as usize, meter)?;
            // A successor that has lost a user may be cheaper than its place in the queue says.
            let successors =
                self.equations[pivot as usize].terms.iter().map(|(at, _)| *at as usize);
            let successors = successors.map(|at| (at, &self.equations[at]));
            queue.extend(successors.filter(|(_, next)| next.fill() <= fill).map(keyed));
        }
        self.substitute_back(chain, values, meter)?;
        Ok(2.0 * self.roundings as f64 * f64::EPSILON)
    }

    /// Most equations of a real model go without making the system larger, and need no queue.
    fn eliminate_cheap_ones(&mut self, meter: &mut Meter) -> Result<(), Stop> {
        let mut pending: Vec<u32> = (0..self.equations.len() as u32).collect();
        while let Some(pivot) = pending.pop() {
            let equation = &self.equations[pivot as usize];
            if !equation.is_eliminated && equation.fill() <= 2 {
                pending.extend(equation.terms.iter().map(|(successor, _)| successor));
                self.eliminate(pivot as usize, meter)?;
            }
        }
        Ok(())
    }

    fn find_anchors(&mut self, chain: &impl Chain<N, V>) {
        const ON_PATH: u32 = NONE - 1;
        let inside = chain.inside();
        self.anchors.clear();
        self.anchors.extend((0..inside).map(|n| {
            if chain.row(n).len() == 1 && chain.ending().is_none() { NONE } else { n as u32 }
        }));
        self.offsets.clear();
        self.offsets.resize(inside, V::default());
        let mut path = Vec::new();
        for mut node in 0..inside {
            while self.anchors.get(node) == Some(&NONE) {
                self.anchors[node] = ON_PATH;
                path.push(node);
                node = chain.row(node)[0].0.index();
            }
            // One node of a cycle keeps its equation, which shows that nothing leaves it.
            let anchor = self.anchors.get(node).copied().filter(|&anchor| anchor != ON_PATH);
            let anchor = anchor.unwrap_or(node as u32);
            let mut offset = self.offsets.get(node).cloned().unwrap_or_default();
            while let Some(node) = path.pop() {
                chain.bonus(node).into_iter().for_each(|bonus| offset.add(bonus));
                (self.anchors[node], self.offsets[node]) = (anchor, offset.clone());
            }
        }
    }

    fn set_up(&mut self, chain: &impl Chain<N, V>, values: &[V], meter: &mut Meter) {
        let inside = chain.inside();
        self.equations.clear();
        self.eliminated.clear();
        self.equation_of.resize(inside, 0);
        for node in (0..inside as u32).filter(|&node| self.anchors[node as usize] == node) {
            self.equation_of[node as usize] = self.equations.len() as u32;
            self.equations.push(Equation { node, ..Equation::default() });
        }
        self.slots.clear();
        self.slots.resize(self.equations.len(), NONE);
        // An offset is a sum along a path, and a bonus a sum over its row.
        let has_bonuses = (0..inside).any(|node| chain.bonus(node).is_some());
        (self.terms, self.roundings) = (0, if has_bonuses { 4 * inside as u64 } else { 0 });
        for at in 0..self.equations.len() {
            let node = self.equations[at].node as usize;
            let mut constant = chain.bonus(node).cloned().unwrap_or_default();
            chain.ending().into_iter().for_each(|ending| self.equations[at].exit += ending);
            for (target, weight) in chain.row(node) {
                let anchor =
                    self.anchors.get(target.index()).map_or(target.index(), |&a| a as usize);
                if let Some(offset) = self.offsets.get(target.index()) {
                    constant.add_times(weight, offset, meter);
                }
                // The product notes a weight that has underflowed already.
                let weight = weight.times(&N::ONE, meter);
                if anchor >= inside {
                    constant.add_times(&weight, &values[anchor], meter);
                    self.equations[at].exit += &weight;
                } else {
                    self.add_term(at, self.equation_of[anchor] as usize, weight);
                }
            }
            self.equations[at].constant = constant;
            self.clear_slots(at);
            self.roundings += 4 * (chain.row(node).len() as u64 + 2);
            meter.spent += 16 * chain.row(node).len() as u64;
        }
    }

    /// The slots must be those of the row `at`.
    #[inline]
    fn add_term(&mut self, at: usize, target: usize, weight: N) {
        let terms = &mut self.equations[at].terms;
        if let Some((_, sum)) = terms.get_mut(self.slots[target] as usize) {
            *sum += &weight;
        } else if target != at {
            self.slots[target] = terms.len() as u32;
            terms.push((target as u32, weight));
            self.equations[target].users.push(at as u32);
            self.equations[target].live_users += 1;
            self.terms += 1;
        }
    }

    fn clear_slots(&mut self, at: usize) {
        self.equations[at].terms.iter().for_each(|(target, _)| self.slots[*target as usize] = NONE);
    }

    fn eliminate(&mut self, pivot: usize, meter: &mut Meter) -> Result<(), Stop> {
        let mut solved = std::mem::take(&mut self.equations[pivot]);
        solved.normalise()?;
        solved
            .terms
            .iter()
            .for_each(|(target, _)| self.equations[*target as usize].live_users -= 1);
        for user in std::mem::take(&mut solved.users).into_iter().map(|user| user as usize) {
            let equation = &mut self.equations[user];
            if equation.is_eliminated {
                continue;
            }
            let Some(slot) = equation.terms.iter().position(|(at, _)| *at as usize == pivot) else {
                continue;
            };
            let (_, factor) = equation.terms.swap_remove(slot);
            equation.add_exits_of(&solved, &factor, meter);
            for (slot, (target, _)) in equation.terms.iter().enumerate() {
                self.slots[*target as usize] = slot as u32;
            }
            for (target, weight) in &solved.terms {
                self.add_term(user, *target as usize, factor.times(weight, meter));
            }
            self.clear_slots(user);
            meter.charge(16 + self.equations[user].terms.len() + 2 * solved.terms.len())?;
        }
        self.retire(pivot, solved);
        let is_too_large = self.terms > MOST_TERMS && meter.budget < u64::MAX;
        if is_too_large { Err(Stop::OverBudget) } else { Ok(()) }
    }

    fn retire(&mut self, pivot: usize, solved: Equation<N, V>) {
        self.roundings += (solved.terms.len() as u64 + 4) * (2 * u64::from(solved.live_users) + 2);
        self.equations[pivot] = Equation { is_eliminated: true, ..solved };
        self.eliminated.push(pivot as u32);
    }

    /// Eliminates all equations that are left. Each has a column of a matrix.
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

    fn substitute_back(
        &self,
        chain: &impl Chain<N, V>,
        values: &mut [V],
        meter: &mut Meter,
    ) -> Result<(), Stop> {
        for equation in self.eliminated.iter().rev().map(|&at| &self.equations[at as usize]) {
            let mut value = equation.constant.clone();
            for (target, weight) in &equation.terms {
                let node = self.equations[*target as usize].node as usize;
                value.add_times(weight, &values[node], meter);
            }
            values[equation.node as usize] = value;
            meter.charge(equation.terms.len())?;
        }
        for node in (0..chain.inside()).filter(|&node| self.anchors[node] as usize != node) {
            values[node] = values[self.anchors[node] as usize].clone();
            values[node].add(&self.offsets[node]);
        }
        Ok(())
    }
}
