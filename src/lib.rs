//! A model checker for robust Markov decision processes: does a guarantee survive the error in a
//! model's probabilities, even where a transition can vanish?
//!
//! ```
//! use rprism::{CheckOptions, ExploreOptions, Model};
//!
//! let model = Model::load("qcomp-models/mdp/rover/rover.prism")?;
//! let space = model.explore(&ExploreOptions::new().robust("L1:0.1"))?;
//! let property = model.property("P=1 [F goal]")?;
//! let (outcome, policy) = space.synthesise(&property, &CheckOptions::new())?;
//! assert_eq!(outcome.holds(), Some(true));
//! for rule in policy?.rules() {
//!     println!("in {:?}, take {}", rule.values(), rule.action());
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! A robust MDP has a *set* of distributions for each choice. The agent picks the choice, and the
//! environment then picks a distribution from its set, afresh at each step.
//!
//! | To | Use |
//! |---|---|
//! | Read a model, with its constants | [`Model::load_with`], [`LoadOptions`] |
//! | Build one state by state | [`MdpBuilder`] |
//! | Enumerate its states, with a ball around each choice | [`Model::explore`], [`ExploreOptions`] |
//! | Check a property | [`Model::property`], [`StateSpace::check`], [`Outcome`] |
//! | Get a policy, or check one | [`StateSpace::policy`], [`StateSpace::load_policy`], [`Policy::verify`] |
//! | Find the radius at which a property breaks | [`StateSpace::radius_with`] |
//! | Explain an outcome | [`StateSpace::explain`] |
//! | Read labels and probabilities | [`StateSpace::labelled`], [`StateSpace::choices`] |
//! | Write another format | [`Model::translate`] |
//! | Watch or end a run from another thread | [`Progress`], [`Cancellation`] |
//! | Bring your own kind of set | [`Oracle`], [`ExploreOptions::custom_sets`] |
//! | Run petgraph's algorithms on the states | [`StateSpace::graph`] |
//!
//! Bad input is an [`Error`], which is a [`miette::Diagnostic`] and can [render](Error::render)
//! itself with the source line marked. A property that is false or undecided is not an error.

#![cfg_attr(not(test), warn(clippy::unwrap_used, clippy::expect_used, clippy::panic))]
// clippy.toml lists what does I/O. Only the modules that allow it below may.
#![cfg_attr(
    not(test),
    warn(clippy::disallowed_methods, clippy::print_stdout, clippy::print_stderr)
)]

mod analysis;
mod api;
mod automata;
mod base;
mod check;
#[cfg(feature = "cli")]
#[allow(clippy::disallowed_methods)]
pub mod cli;
mod formats;
mod lang;
mod mdp;
mod model;
mod solve;
mod space;
mod symbolic;

pub use api::*;

#[cfg(doctest)]
#[doc = include_str!("../docs/library.md")]
struct LibraryPage;
