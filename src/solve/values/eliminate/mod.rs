//! The values of a Markov chain, by eliminating its states one by one.
//!
//! A pivot is the sum of what leaves a state, never 1 minus what stays (Grassmann, Taksar and
//! Heyman, 1985). Nothing is subtracted, so floats keep their relative precision however slow the
//! chain. The cheapest states go first, until the rest is small and dense enough for a matrix.

mod system;

use self::system::{Equation, Log, NONE, System};
use super::arithmetic::{Meter, Number, Stop};
use crate::mdp::StateId;

/// What a node of a chain is worth: a number, or several that are found at once.
pub(in crate::solve) trait Worth<N>: Clone + Default + Send {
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
    log: Log,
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
        System::whole(&mut self.equations, &mut self.slots, &mut self.log).eliminate_all(meter)?;
        self.substitute_back(chain, values, meter)?;
        Ok(2.0 * self.log.roundings as f64 * f64::EPSILON)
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
        self.log.clear();
        self.equation_of.resize(inside, 0);
        for node in (0..inside as u32).filter(|&node| self.anchors[node as usize] == node) {
            self.equation_of[node as usize] = self.equations.len() as u32;
            self.equations.push(Equation::of(node));
        }
        self.slots.clear();
        self.slots.resize(self.equations.len(), NONE);
        // An offset is a sum along a path, and a bonus a sum over its row.
        let has_bonuses = (0..inside).any(|node| chain.bonus(node).is_some());
        self.log.roundings = if has_bonuses { 4 * inside as u64 } else { 0 };
        let mut system = System::whole(&mut self.equations, &mut self.slots, &mut self.log);
        for at in 0..system.equations.len() {
            let node = system.equations[at].node as usize;
            let mut constant = chain.bonus(node).cloned().unwrap_or_default();
            chain.ending().into_iter().for_each(|ending| system.equations[at].exit += ending);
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
                    system.equations[at].exit += &weight;
                } else {
                    system.add_term(at, self.equation_of[anchor] as usize, weight);
                }
            }
            system.equations[at].constant = constant;
            system.clear_slots(at);
            system.log.roundings += 4 * (chain.row(node).len() as u64 + 2);
            meter.spent += 16 * chain.row(node).len() as u64;
        }
    }

    fn substitute_back(
        &self,
        chain: &impl Chain<N, V>,
        values: &mut [V],
        meter: &mut Meter,
    ) -> Result<(), Stop> {
        for equation in self.log.eliminated.iter().rev().map(|&at| &self.equations[at as usize]) {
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
