//! The symbolic engine: sets of states as decision diagrams, which are never enumerated.
//!
//! The typed model becomes a list of *events*, each a relation with exact weights. The solvers are
//! those of `solve::qualitative`, written over sets. `docs/engines.md` has the method.

mod arena;
mod auto;
mod diagram;
mod encoding;
mod event;
mod groups;
mod order;
mod policy;
mod product;
mod radius;
mod rewards;
mod solver;
mod space;
mod supports;
mod translate;
mod word;

use std::fmt;

pub(crate) use arena::Arena;
pub(crate) use auto::{Either, explore_either};
pub(crate) use diagram::Bdd;
pub(crate) use policy::Rules;
pub(crate) use product::Product;
pub(crate) use radius::Resizing;
pub(crate) use solver::{Objective, Solution};
pub(crate) use space::{Size, SymbolicModel};

use crate::base::error::Error;
use crate::base::limits::Limit;

/// Why the engine gives no answer.
#[derive(Debug)]
pub(crate) enum Halt {
    /// The model or the property is wrong.
    Wrong(Error),
    /// A sentence that names what the engine cannot do.
    Unsupported(String),
    Stopped(Limit),
}

impl Halt {
    pub fn unsupported(what: impl fmt::Display) -> Self {
        Halt::Unsupported(format!("the symbolic engine does not support {what}"))
    }
}

impl From<Error> for Halt {
    fn from(error: Error) -> Self {
        match error.stopped() {
            Some(stopped) => Halt::Stopped(stopped.limit),
            None => Halt::Wrong(error),
        }
    }
}
