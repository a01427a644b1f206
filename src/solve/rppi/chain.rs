//! Policy evaluation: the values of the Markov chain that two policies leave.
//!
//! The elimination never subtracts, so a discount factor of 1 − 10⁻⁵⁰ does no harm.

use crate::base::limits::{Deadline, Timeout};
use crate::mdp::StateId;
use crate::solve::values::arithmetic::Meter;
use crate::solve::values::eliminate::{Chain, Eliminator, Worth};

/// A move must be better by this share to replace another.
const TIE: f64 = 1e-10;
/// And by this much, since floats lose their digits near 10⁻³⁰⁸.
const NEGLIGIBLE: f64 = 1e-280;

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
}

impl Worth<f64> for Value {
    const OF_STAYING: Option<Self> = Some(Value::ZERO);

    fn add_times(&mut self, weight: &f64, other: &Self, _: &mut Meter) {
        *self = self.plus(*weight, *other);
    }

    fn add(&mut self, other: &Self) {
        *self = self.plus(1.0, *other);
    }

    fn divide(&mut self, divisor: &f64) {
        *self = Value { won: self.won / divisor, lost: self.lost / divisor };
    }
}

/// The edges of all nodes, and where those of each node begin.
#[derive(Default)]
struct Rows {
    edges: Vec<(StateId, f64)>,
    starts: Vec<usize>,
}

impl Chain<f64, Value> for Rows {
    fn inside(&self) -> usize {
        self.starts.len() - 1
    }

    fn row(&self, node: usize) -> &[(StateId, f64)] {
        &self.edges[self.starts[node]..self.starts[node + 1]]
    }

    fn bonus(&self, _: usize) -> Option<&Value> {
        None
    }
}

/// A chain that is written node by node. It keeps its buffers from one chain to the next.
#[derive(Default)]
pub(super) struct Evaluation {
    rows: Rows,
    /// Of the nodes, and then of the exits.
    values: Vec<Value>,
    eliminator: Eliminator<f64, Value>,
}

impl Evaluation {
    pub fn reset(&mut self, size: usize) {
        self.rows.edges.clear();
        self.rows.starts.splice(.., [0]);
        self.values.splice(.., std::iter::repeat_n(Value::default(), size));
    }

    pub fn add_edge(&mut self, to: usize, weight: f64) {
        self.rows.edges.extend((weight > 0.0).then_some((StateId::new(to), weight)));
    }

    /// Adds an edge to a state outside the chain, whose value is known.
    pub fn add_exit(&mut self, value: Value, weight: f64) {
        self.add_edge(self.values.len(), weight);
        self.values.push(value);
    }

    pub fn end_node(&mut self) {
        self.rows.starts.push(self.rows.edges.len());
    }

    /// The values of the nodes come first.
    pub fn solve(&mut self, deadline: Deadline) -> Result<&[Value], Timeout> {
        // Without a budget, and with a value for staying, only the clock can stop it.
        let meter = &mut Meter::new(u64::MAX, deadline);
        self.eliminator.solve(&self.rows, &mut self.values, meter).map_err(|_| Timeout)?;
        Ok(&self.values)
    }
}
