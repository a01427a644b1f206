//! Robust polytopic policy iteration, the baseline for almost-sure reachability.
