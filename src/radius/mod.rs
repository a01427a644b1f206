//! The largest radius that a property survives.
