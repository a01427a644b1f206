//! `rprism radius`.

use super::terminal::{self, Status};

/// Find the radius at which a property breaks
#[derive(clap::Args)]
pub(super) struct Args {}

pub(super) fn run(_: &Args) -> Status {
    terminal::note("error: `radius` is not supported\n");
    Status::Wrong
}
