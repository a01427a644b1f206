//! The solvers. They take a robust MDP and sets of states, and know no syntax and no I/O.

pub(crate) mod average;
mod derived;
pub(crate) mod parity_values;
pub(crate) mod qualitative;
pub(crate) mod rppi;
#[cfg(test)]
mod testing;
pub(crate) mod values;
