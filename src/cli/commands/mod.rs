//! One module for each subcommand.

pub(super) mod batch;
pub(super) mod check;
pub(super) mod manual;
pub(super) mod radius;
pub(super) mod report;
pub(super) mod translate;
pub(super) mod verify;
