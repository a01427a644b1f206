//! `rprism batch`.

use super::terminal::{self, Status};

/// Check many models, each in a process of its own
#[derive(clap::Args)]
pub(super) struct Args {}

pub(super) fn run(_: &Args) -> Status {
    terminal::note("error: `batch` is not supported\n");
    Status::Wrong
}
