//! Policy evaluation: the linear system of a Markov chain.
//!
//! Unknowns are eliminated, the cheapest first, until the rest is small or dense enough for a
//! matrix. A pivot is the sum of what leaves a node, so nothing is ever subtracted, and a
//! discount factor of 1 − 10⁻⁵⁰ does no harm.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use nalgebra::{DMatrix, DVector};

use crate::base::limits::{Deadline, Timeout};

/// A move must be better by this share to replace another.
const TIE: f64 = 1e-10;
/// And by this much, since floats lose their digits near 10⁻³⁰⁸.
const NEGLIGIBLE: f64 = 1e-280;
/// The most unknowns that go into a matrix.
const MOST_DENSE: usize = 2_000;
const NONE: usize = usize::MAX;

/// A probability and its complement, each with its own digits: one of them is often tiny.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Value {
    pub won: f64,
    pub lost: f64,
}

impl Value {
    pub const ONE: Value = Value { won: 1.0, lost: 0.0 };
    pub const ZERO: Value = Value { won: 0.0, lost: 1.0 };

    pub fn is_one(self) -> bool {
        self.lost == 0.0
    }

    /// Whether it is the greater, by more than a tie.
    pub fn exceeds(self, other: Value) -> bool {
        let exceeds = |more: f64, less: f64| more > less * (1.0 + TIE) + NEGLIGIBLE;
        match self.won + other.won < 1.0 {
            true => exceeds(self.won, other.won),
            false => exceeds(other.lost, self.lost),
        }
    }

    pub fn plus(self, weight: f64, other: Value) -> Value {
        Value { won: self.won + weight * other.won, lost: self.lost + weight * other.lost }
    }

    /// Scales what leaves a node, `self` and `onward`, to a sum of 1, and returns the divisor.
    /// A node that nothing leaves never reaches the goal.
    fn normalise(&mut self, onward: f64) -> f64 {
        let total = self.won + self.lost + onward;
        if total == 0.0 {
            *self = Value::ZERO;
            return 1.0;
        }
        *self = Value { won: self.won / total, lost: self.lost / total };
        total
    }
}

/// A node's value is the weighted mean of its successors' values. Its own loop is left out.
#[derive(Default)]
struct Equation {
    terms: Vec<(usize, f64)>,
    /// The weighted values of the successors outside the chain; later, the node's value.
    known: Value,
    /// The equations that have had a term for this node.
    users: Vec<usize>,
    live_users: usize,
    is_eliminated: bool,
}

impl Equation {
    /// How many terms its elimination may add.
    fn cost(&self) -> usize {
        self.live_users * self.terms.len()
    }
}

/// Keeps its buffers from one chain to the next.
#[derive(Default)]
pub(super) struct Chain {
    equations: Vec<Equation>,
    size: usize,
    /// For each node, where its term is in the equation at hand.
    slots: Vec<usize>,
    eliminated: Vec<usize>,
}

impl Chain {
    /// Begins a chain with `size` nodes and no edges.
    pub fn reset(&mut self, size: usize) {
        if self.equations.len() < size {
            self.equations.resize_with(size, Equation::default);
            self.slots.resize(size, NONE);
        }
        for equation in &mut self.equations[..size] {
            equation.terms.clear();
            equation.users.clear();
            (equation.known, equation.live_users, equation.is_eliminated) = Default::default();
        }
        self.eliminated.clear();
        self.size = size;
    }

    /// At most once for each pair of nodes.
    pub fn add_edge(&mut self, from: usize, to: usize, weight: f64) {
        if from != to && weight > 0.0 {
            self.equations[from].terms.push((to, weight));
            self.equations[to].users.push(from);
            self.equations[to].live_users += 1;
        }
    }

    /// Adds an edge to a node outside the chain, whose value is known.
    pub fn add_exit(&mut self, from: usize, value: Value, weight: f64) {
        let known = &mut self.equations[from].known;
        *known = known.plus(weight, value);
    }

    /// Valid after [`Chain::solve`].
    pub fn value(&self, node: usize) -> Value {
        self.equations[node].known
    }

    pub fn solve(&mut self, deadline: Deadline) -> Result<(), Timeout> {
        if self.size == 1 {
            self.equations[0].known.normalise(0.0);
            return Ok(());
        }
        self.thin_out(deadline)?;
        self.solve_densely(deadline)?;
        while let Some(node) = self.eliminated.pop() {
            let Equation { terms, known, .. } = &self.equations[node];
            let add =
                |sum: Value, &(next, weight): &(usize, f64)| sum.plus(weight, self.value(next));
            self.equations[node].known = terms.iter().fold(*known, add);
        }
        Ok(())
    }

    /// Eliminates nodes for as long as that is cheaper than a step in a matrix.
    fn thin_out(&mut self, deadline: Deadline) -> Result<(), Timeout> {
        const MATRIX_ADVANTAGE: usize = 16;
        const POLLED_COST: usize = 1 << 10;
        let entry = |chain: &Self, node: usize| Reverse((chain.equations[node].cost(), node));
        let mut queue: BinaryHeap<_> = (0..self.size).map(|node| entry(self, node)).collect();
        while let Some(Reverse((queued_cost, node))) = queue.pop() {
            let (cost, left) = (self.equations[node].cost(), self.size - self.eliminated.len());
            if cost > queued_cost {
                queue.push(entry(self, node));
                continue;
            }
            if left <= MOST_DENSE && cost * MATRIX_ADVANTAGE > left * left {
                break;
            }
            if cost > POLLED_COST {
                deadline.check()?;
            }
            self.eliminate(node);
        }
        Ok(())
    }

    fn eliminate(&mut self, pivot: usize) {
        let mut equation = std::mem::take(&mut self.equations[pivot]);
        let total = equation.known.normalise(equation.terms.iter().map(|(_, weight)| weight).sum());
        for (next, weight) in &mut equation.terms {
            *weight /= total;
            self.equations[*next].live_users -= 1;
        }
        for &user in &equation.users {
            if !self.equations[user].is_eliminated {
                self.substitute(user, pivot, &equation);
            }
        }
        self.equations[pivot] = Equation { is_eliminated: true, ..equation };
        self.eliminated.push(pivot);
    }

    /// Replaces the user's term for the pivot by the pivot's own `equation`.
    fn substitute(&mut self, user: usize, pivot: usize, equation: &Equation) {
        let terms = &mut self.equations[user].terms;
        let Some(slot) = terms.iter().position(|&(node, _)| node == pivot) else { return };
        let (_, share) = terms.swap_remove(slot);
        terms.iter().enumerate().for_each(|(slot, &(node, _))| self.slots[node] = slot);
        self.add_exit(user, equation.known, share);
        for &(next, weight) in &equation.terms {
            match self.slots[next] {
                NONE => self.add_edge(user, next, share * weight),
                slot => self.equations[user].terms[slot].1 += share * weight,
            }
        }
        self.equations[user].terms.iter().for_each(|&(node, _)| self.slots[node] = NONE);
    }

    /// Finds the values of the nodes that are left. Each has a column of the matrix.
    fn solve_densely(&mut self, deadline: Deadline) -> Result<(), Timeout> {
        let nodes: Vec<_> = (0..self.size).filter(|&n| !self.equations[n].is_eliminated).collect();
        let count = nodes.len();
        let mut weights = DMatrix::<f64>::zeros(count, count);
        nodes.iter().enumerate().for_each(|(index, &node)| self.slots[node] = index);
        for (index, &node) in nodes.iter().enumerate() {
            for &(next, weight) in &self.equations[node].terms {
                weights[(self.slots[next], index)] = weight;
            }
        }
        nodes.iter().for_each(|&node| self.slots[node] = NONE);

        for (index, &pivot) in nodes.iter().enumerate() {
            deadline.check()?;
            let (mut own, mut later) = weights.columns_range_pair_mut(index, index + 1..);
            let mut onward = own.rows_range_mut(index + 1..);
            onward /= self.equations[pivot].known.normalise(onward.sum());
            for (mut column, &user) in later.column_iter_mut().zip(&nodes[index + 1..]) {
                let share = column[index];
                if share > 0.0 {
                    column.rows_range_mut(index + 1..).axpy(share, &onward, 1.0);
                    self.add_exit(user, self.value(pivot), share);
                }
            }
        }
        let (mut won, mut lost) = (DVector::zeros(count), DVector::zeros(count));
        for (index, &node) in nodes.iter().enumerate().rev() {
            // The entries up to `index` are still 0, and so hide the used part of the column.
            let (column, known) = (weights.column(index), self.value(node));
            (won[index], lost[index]) =
                (known.won + column.dot(&won), known.lost + column.dot(&lost));
            self.equations[node].known = Value { won: won[index], lost: lost[index] };
        }
        Ok(())
    }
}
