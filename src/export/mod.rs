//! Writing a state space in the formats that other tools read.
