//! `rprism check --policy`.

use std::path::{Path, PathBuf};

use clap::ValueHint;
use serde_json::json;

use super::findings::Answer;
use super::session::Session;
use super::terminal::{OPEN, STRONG};
use crate::api::{CheckOptions, Error, NoPolicy, Outcome, Property, Purpose, StateSpace};
use crate::base::output::PendingFile;
use crate::base::text::counted;

#[derive(Debug, thiserror::Error, miette::Diagnostic)]
enum CallError {
    #[error("`--policy` needs exactly one property, and there are {count}")]
    #[diagnostic(code(rprism::call::policy_properties), help("name one with `--prop`"))]
    Properties { count: usize },
    #[error("`--policy` needs a file, since standard output has the results")]
    #[diagnostic(code(rprism::call::policy_to_output))]
    StandardOutput,
    #[error("`--policy` would overwrite `{name}`, which is an input")]
    #[diagnostic(code(rprism::call::policy_over_input))]
    Overwrites { name: String },
}

#[derive(clap::Args)]
#[group(id = "policy_options")]
pub(super) struct Args {
    /// Write the policy behind the answer: as JSON, a table (.csv) or PRISM's action list (.txt)
    ///
    /// It wins the property, or refutes one that asks about every policy, or attains the value.
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    policy: Option<PathBuf>,
}

impl Args {
    pub fn is_wanted(&self) -> bool {
        self.policy.is_some()
    }

    /// Refuses a call that cannot work, before the model is explored.
    pub fn validate(
        &self,
        properties: &[Property],
        is_input: impl Fn(&Path) -> bool,
    ) -> Result<(), Error> {
        let Some(path) = &self.policy else { return Ok(()) };
        if properties.len() != 1 {
            return Err(Error::plain(CallError::Properties { count: properties.len() }));
        }
        if path == Path::new("-") {
            return Err(Error::plain(CallError::StandardOutput));
        }
        match path.exists() {
            true if is_input(path) => {
                Err(Error::plain(CallError::Overwrites { name: path.display().to_string() }))
            }
            true => Ok(()),
            false => PendingFile::create(path).map(drop).map_err(Error::plain),
        }
    }

    pub fn add_to(
        &self,
        answer: &mut Answer,
        space: &StateSpace,
        options: &CheckOptions,
        session: &Session,
    ) -> Result<(), Error> {
        let Some(path) = &self.policy else { return Ok(()) };
        let (member, line) = match space.policy_behind(&answer.outcome, options) {
            Ok(policy) => {
                session.warn(&policy.save(path)?);
                let (file, rules) = (path.display().to_string(), policy.rules().len());
                let (what, size) =
                    (describe(policy.purpose(), &answer.outcome), counted(rules, "rule"));
                let line = format!("Wrote a policy {what} to {STRONG}{file}{STRONG:#} ({size}).");
                (json!({"file": file, "purpose": policy.purpose(), "rules": rules}), line)
            }
            Err(reason) => (json!({"none": reason.to_string()}), excuse(&reason, path)),
        };
        answer.members.insert("policy".to_owned(), member);
        answer.text += &format!("  {line}\n");
        Ok(())
    }
}

fn describe(purpose: Option<Purpose>, outcome: &Outcome) -> &'static str {
    match purpose {
        Some(Purpose::Wins) | None => "that wins",
        Some(Purpose::Refutes) => "that refutes the property",
        Some(Purpose::AttainsBounds) if outcome.class().is_none() => "that attains this value",
        Some(Purpose::AttainsClass) if outcome.class().is_none() => {
            "under which the value is finite"
        }
        Some(Purpose::AttainsBounds) => "that attains this probability",
        Some(Purpose::AttainsClass) => "that attains the class of the probability",
    }
}

fn excuse(reason: &NoPolicy, path: &Path) -> String {
    let old =
        if path.is_file() { format!(" {} is as it was.", path.display()) } else { String::new() };
    format!("{OPEN}Wrote no policy{OPEN:#}: {reason}.{old}")
}
