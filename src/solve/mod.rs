//! The solvers. They take a robust MDP and sets of states, and know no syntax and no I/O.

pub(crate) mod qualitative;
pub(crate) mod rppi;
pub(crate) mod values;
