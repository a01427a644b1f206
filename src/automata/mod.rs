//! Deterministic parity automata, from LTL formulas and from HOA files.
