//! A model checker and translator for robust Markov decision processes.

#![allow(dead_code, unused_imports)]

mod api;
mod automata;
mod batch;
mod check;
pub mod cli;
mod error;
mod explain;
mod explore;
mod export;
mod index;
mod input;
mod jani;
mod limits;
mod mdp;
mod model;
mod number;
mod output;
mod policy;
mod print;
mod prism;
mod radius;
mod rppi;
mod solve;
mod source;
mod uncertainty;
mod values;
mod verify;

pub use api::{ExploreOptions, StateSpace};
pub use check::{Algorithm, CheckOptions, Class, Outcome};
pub use error::{Error, Problem};
pub use limits::{Limit, Stopped};
pub use mdp::StateId;
pub use mdp::graph;
pub use model::{Model, Property};
pub use number::Rational;
pub use source::Location;
pub use uncertainty::{Oracle, Support, SupportKind};
