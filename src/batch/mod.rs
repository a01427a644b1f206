//! Many checks in one call: which jobs there are, a process for each, their rows, and reports.
//!
//! Nothing here reads a model. That is left to the jobs, so that no model can end a batch.

mod job;
mod ledger;
mod plan;
mod pool;
mod process;
mod reference;
mod reply;
pub(crate) mod report;
mod rows;
#[cfg(test)]
mod tests;

pub(crate) use job::Job;
pub(crate) use ledger::{Ledger, Tally};
pub(crate) use plan::{Language, Plan, Settings, Shard, Sweep, read_balls};
pub(crate) use pool::{Event, run_jobs};
pub(crate) use process::{JOB_FLAG, Launcher};
pub(crate) use rows::{Format, ResultFile, Row, Status, read_rows};
