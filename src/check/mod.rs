//! Answering properties on a state space.
