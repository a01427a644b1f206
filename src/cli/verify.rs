//! `rprism verify`.

use super::terminal::{self, Status};

/// Check a property under a given policy
#[derive(clap::Args)]
pub(super) struct Args {}

pub(super) fn run(_: &Args) -> Status {
    terminal::note("error: `verify` is not supported\n");
    Status::Wrong
}
