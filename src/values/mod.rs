//! Probabilities within proven bounds.
