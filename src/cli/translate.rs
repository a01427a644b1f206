//! `rprism translate`.

use super::terminal::{self, Status};

/// Write a model in another format
#[derive(clap::Args)]
pub(super) struct Args {}

pub(super) fn run(_: &Args) -> Status {
    terminal::note("error: `translate` is not supported\n");
    Status::Wrong
}
