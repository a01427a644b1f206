//! Many checks in one call: which jobs there are, a process for each, their rows, and reports.
//!
//! Only the jobs parse models, so a model that crashes or hangs cannot stop the batch.

mod inputs;
mod job;
mod plan;
mod process;
mod reference;
mod reply;
pub(crate) mod report;
mod resume;
mod rows;
mod scheduler;
#[cfg(test)]
mod tests;
mod text;

pub(crate) use job::Job;
pub(crate) use plan::{Language, Plan, Settings, Shard, Sweep, read_balls};
pub(crate) use process::{JOB_FLAG, Launcher};
pub(crate) use resume::{CompletedRows, StatusCounts};
pub(crate) use rows::{Format, ResultFile, Row, Status, read_rows};
pub(crate) use scheduler::{Event, run_jobs};
