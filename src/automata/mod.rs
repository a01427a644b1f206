//! Deterministic parity automata, from LTL formulas and from HOA files.
//!
//! `acd` turns a deterministic automaton with any acceptance condition into a parity automaton,
//! `safra` does so for a nondeterministic one, and `reduce` makes the result small.
//! `docs/automata.md` has the method.

mod acd;
mod alphabet;
mod automaton;
mod budget;
mod condition;
mod equivalence;
mod good_prefix;
mod graph;
mod hoa;
mod ltl;
mod parity;
mod partition;
mod product;
mod reduce;
mod safra;
#[cfg(test)]
mod testing;

pub(crate) use automaton::{Automaton, Class};
pub(crate) use budget::AutomatonError;
pub(crate) use good_prefix::good_prefixes;
pub(crate) use hoa::Hoa;
pub(crate) use ltl::{Ltl, from_ltl};

/// The atoms that hold in a state of the model.
pub(crate) type Letter = fixedbitset::FixedBitSet;
