//! Enumerating the reachable states of a model.
