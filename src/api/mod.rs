//! The library's front door: from a file to a model, to a state space, to an outcome.

mod load;
mod options;
mod state_space;

pub use options::ExploreOptions;
pub use state_space::StateSpace;
