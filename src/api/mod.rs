//! The public API: from a file to a model, to a state space, to an outcome.
//!
//! Every public method of `Model` and `StateSpace` is here, and `lib.rs` exports all that this
//! module does. The command line and the Python package use nothing else.

mod engine;
mod explain;
mod inspect;
mod literal;
mod model;
mod options;
mod policy;
mod radius;
mod state_space;
mod translate;

pub use self::engine::{Count, Counts, Engine, Size};
pub use self::explain::*;
pub use self::inspect::{Choice, Variable};
pub use self::literal::{Ball, Literal};
pub use self::options::{ExploreOptions, LoadOptions, Progress};
pub use self::policy::*;
pub use self::radius::*;
pub use self::state_space::StateSpace;
pub use self::translate::{Destination, Format, TranslateOptions, Translation};
pub use crate::base::error::{Error, ErrorKind, Problem};
pub use crate::base::limits::{Cancellation, Limit, Stopped};
pub use crate::base::number::Rational;
pub use crate::base::source::Location;
pub use crate::check::{Algorithm, CheckOptions, Class, Number, Outcome};
pub use crate::mdp::uncertainty::{Norm, Oracle, Support, SupportKind};
pub use crate::mdp::{StateId, graph};
pub use crate::model::{Model, Property};
pub use crate::space::builder::{MdpBuilder, Number as NumberId, Weight};
pub use crate::space::learn::{ConfidenceBound, Guarantee};
