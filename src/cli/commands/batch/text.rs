//! Rows and the summary of a batch, for a person.

use std::path::Path;

use itertools::Itertools;

use super::Summary;
use crate::base::text::{counted, grouped};
use crate::cli::batch::{Row, Status, StatusCounts};
use crate::cli::json;
use crate::cli::terminal::{BAD, FAINT, GOOD, OPEN, STRONG};
use crate::cli::text;

pub(super) fn is_failure(row: &Row) -> bool {
    row.agrees == Some(false) || !matches!(row.status, Status::Ok | Status::Skipped)
}

/// Rows of one job.
pub(super) fn job(rows: &[&Row]) -> String {
    let Some(first) = rows.first() else { return String::new() };
    let states = first.states.as_ref().map(|states| text::counted(json::digits(states), "state"));
    let cost =
        states.into_iter().chain(first.seconds.map(|time| format!("{time:.3} s"))).join(", ");
    let cost = if cost.is_empty() { cost } else { format!(" {FAINT}({cost}){FAINT:#}") };
    let warnings = first.warnings.iter().map(|words| format!("  {OPEN}warning{OPEN:#}: {words}\n"));
    let line = |row: &&Row| match row.asked() {
        "" => format!("  {}\n", answer(row)),
        asked => format!("  {asked}: {}\n", answer(row)),
    };
    // What ended the whole job is said once.
    let has_one_reason = first.states.is_none() && rows.iter().map(|row| &row.reason).all_equal();
    let lines: String = match has_one_reason && rows.len() > 1 {
        true => format!("  {}\n", answer(first)),
        false => rows.iter().map(line).chain(warnings).collect(),
    };
    format!("{STRONG}{}{STRONG:#}{cost}\n{lines}", first.title())
}

fn answer(row: &Row) -> String {
    let found = match (&row.reason, row.answer()) {
        (Some(reason), _) if row.status == Status::Error => format!("{BAD}error{BAD:#}, {reason}"),
        (Some(reason), _) => format!("{OPEN}{}{OPEN:#}, {reason}", row.status),
        (None, Some(answer)) => answer,
        (None, None) => "no property".to_owned(),
    };
    match (row.agrees, &row.reference) {
        (Some(true), _) => format!("{found}, {GOOD}agrees{GOOD:#}"),
        (Some(false), Some(other)) => format!("{found}, {BAD}disagrees{BAD:#} with {other}"),
        _ => found,
    }
}

pub(super) fn summary(summary: &Summary, file: Option<&Path>) -> String {
    let &Summary { jobs, earlier, unfinished, seconds, counts } = summary;
    let StatusCounts { rows, ok, skipped, timeout, memory, error, agree, disagree } = counts;
    let kinds = [
        (ok, GOOD, Status::Ok),
        (skipped, OPEN, Status::Skipped),
        (timeout, BAD, Status::Timeout),
        (memory, BAD, Status::Memory),
        (error, BAD, Status::Error),
    ];
    let kinds = kinds.into_iter().filter(|&(count, _, status)| count > 0 || status == Status::Ok);
    let kinds =
        kinds.map(|(count, style, status)| format!("{style}{} {status}{style:#}", grouped(count)));
    let (rows, finished) = (counted(rows, "row"), counted(jobs - unfinished, "job"));
    let mut lines =
        vec![format!("{rows} of {finished} in {seconds:.1} s: {}.", kinds.format(", "))];
    if agree + disagree > 0 {
        let style = if disagree > 0 { BAD } else { GOOD };
        let (agree, all) = (grouped(agree), counted(agree + disagree, "published result"));
        lines.push(format!("{style}{agree} of {all} agree.{style:#}"));
    }
    lines.extend(file.map(|file| match earlier {
        0 => format!("The rows are in {}.", file.display()),
        _ => format!(
            "The rows are in {}, which had {} already.",
            file.display(),
            counted(earlier, "job")
        ),
    }));
    if unfinished > 0 {
        let advice = if file.is_some() { " The same call again goes on from here." } else { "" };
        lines.push(format!(
            "{OPEN}Interrupted{OPEN:#} with {} to go.{advice}",
            counted(unfinished, "job")
        ));
    } else if earlier > 0 && timeout + memory + error > 0 {
        lines.push("`--retry` runs again what is not ok.".to_owned());
    }
    lines.join("\n") + "\n"
}
