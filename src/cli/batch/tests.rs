//! From a job's answer, or its crash, to its rows.

use std::sync::Arc;
use std::time::Duration;

use serde_json::{Value, json};

use super::job::{Instance, Job};
use super::process::{ProcessOutput, StartError};
use super::reference::Reference;
use super::reply::Reply;
use super::resume::CompletedRows;
use super::rows::{Row, Status};
use crate::api::{Algorithm, Class, Error};

fn job(asked: Option<&[&str]>) -> Job {
    let asked = asked.map(|all| all.iter().map(|&one| one.to_owned()).collect());
    let instance = Arc::new(Instance { model: "-m.prism".into(), asked, ..Instance::default() });
    Job { instance, ball: None, algorithm: Algorithm::Zielonka, options: Arc::default() }
}

fn rows(job: &Job, status: Option<std::process::ExitStatus>, output: &str) -> Vec<Row> {
    let stderr = b"last words\n".to_vec();
    let process = ProcessOutput { status, stdout: output.into(), stderr, time: Duration::ZERO };
    Reply::of(&process, false).rows(job, job.instance.asked.as_deref().unwrap_or_default())
}

fn answered(job: &Job, answer: Value) -> Vec<Row> {
    rows(job, Some(Default::default()), &answer.to_string())
}

fn statuses(rows: &[Row]) -> Vec<Status> {
    rows.iter().map(|row| row.status).collect()
}

fn agrees(reference: Reference, result: Value) -> Option<bool> {
    reference.agrees(result.as_object().unwrap(), 1e-6)
}

#[test]
fn a_row_agrees_by_verdict_by_value_or_else_by_class() {
    let half = Reference::Number { lower: 0.5, upper: 0.5, class: Some(Class::Between) };
    assert_eq!(agrees(Reference::Verdict(true), json!({"holds": true})), Some(true));
    assert_eq!(agrees(Reference::Verdict(true), json!({"holds": false})), Some(false));
    assert_eq!(agrees(Reference::Verdict(true), json!({"skipped": "rewards"})), None);
    assert_eq!(agrees(half, json!({"class": "between", "value": 0.5000004})), Some(true));
    assert_eq!(agrees(half, json!({"class": "between", "value": 0.5000006})), Some(false));
    assert_eq!(agrees(half, json!({"class": "between", "range": [0.5, 0.6]})), Some(false));
    assert_eq!(agrees(half, json!({"class": "between"})), Some(true));
    assert_eq!(agrees(half, json!({"class": "one"})), Some(false));
    assert_eq!(agrees(half, json!({"skipped": "rewards"})), None);
}

#[test]
fn a_reward_agrees_by_value_or_else_by_being_finite() {
    let five = Reference::Number { lower: 5.0, upper: 5.0, class: Some(Class::Between) };
    assert_eq!(agrees(five, json!({"infinite": false, "value": 5.000001})), Some(true));
    assert_eq!(agrees(five, json!({"infinite": false, "value": 5.1})), Some(false));
    assert_eq!(agrees(five, json!({"infinite": false})), Some(true));
    assert_eq!(agrees(five, json!({"infinite": true})), Some(false));
    assert_eq!(agrees(Reference::Infinite, json!({"infinite": true})), Some(true));
    assert_eq!(agrees(Reference::Infinite, json!({"infinite": false, "value": 5})), Some(false));
}

#[test]
fn the_precision_is_relative() {
    let tiny = Reference::Number { lower: 1e-12, upper: 1e-12, class: Some(Class::Between) };
    assert_eq!(agrees(tiny, json!({"value": 2e-12})), Some(false));
    assert_eq!(agrees(tiny, json!({"value": 1.0000001e-12})), Some(true));
}

#[test]
fn a_limit_costs_only_the_rows_that_it_stopped() {
    let results = json!([
        {"property": "a", "holds": true},
        {"property": "b", "skipped": "reward properties are not supported"},
        {"property": "c", "skipped": "out of time", "limit": "time"},
        {"property": "d", "skipped": "out of memory", "limit": "memory"},
        {"property": "e", "skipped": "too many states", "limit": "states"},
    ]);
    let rows = answered(&job(None), json!({"results": results, "stopped": {"limit": "time"}}));
    use Status::*;
    assert_eq!(statuses(&rows), [Ok, Skipped, Timeout, Memory, Skipped]);
    assert!(rows.iter().all(|row| row.reason.is_some() == (row.status != Ok)));
}

#[test]
fn a_job_without_an_answer_has_a_row_for_each_property() {
    let job = job(Some(&["a", "b"]));
    assert_eq!(statuses(&rows(&job, None, "")), [Status::Timeout; 2]);
    let crashed = rows(&job, Some(Default::default()), "{\"results\": [");
    assert_eq!(statuses(&crashed), [Status::Error; 2]);
    assert!(crashed[1].reason.as_ref().unwrap().ends_with("last words"));
    let early = answered(&job, json!({"results": [], "stopped": {"limit": "memory"}}));
    assert_eq!(statuses(&early), [Status::Memory; 2]);
}

#[test]
fn a_job_is_finished_only_with_all_of_its_rows() {
    let results = json!({"results": [{"property": "P=1 [F a]"}, {"property": "P=1 [F b]"}]});
    for job in [job(None), job(Some(&["Pmax=? [F a]", "Pmax=?\n  [F b]"]))] {
        let rows = answered(&job, results.clone());
        let mut completed = CompletedRows::default();
        assert!(!completed.is_finished(&job));
        completed.add(rows[..1].to_vec());
        assert!(!completed.is_finished(&job));
        assert_eq!(completed.add(rows.clone()), rows[1..]);
        assert!(completed.is_finished(&job));
    }
}

#[test]
fn no_file_name_reads_as_an_option() {
    let arguments = job(None).arguments(&["-x<1".to_owned()]);
    assert_eq!(std::path::Path::new(&arguments[0]), std::path::Path::new("./-m.prism"));
    assert_eq!(arguments.last().unwrap(), "--prop=-x<1");
}

#[test]
fn a_job_that_cannot_start() {
    let error = Error::plain(StartError(std::io::ErrorKind::OutOfMemory.into()));
    insta::assert_snapshot!(error.render(false));
}
