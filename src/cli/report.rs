//! `rprism report`.

use super::terminal::{self, Status};

/// Turn the rows of batches into a table and a plot
#[derive(clap::Args)]
pub(super) struct Args {}

pub(super) fn run(_: &Args) -> Status {
    terminal::note("error: `report` is not supported\n");
    Status::Wrong
}
