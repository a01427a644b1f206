//! What learning is asked for, and what it then guarantees.

use std::fmt;

use serde::Serialize;

use crate::base::error::Error;
use crate::base::input::Input;
use crate::base::text::{counted, grouped};
use crate::model::Model;

const DEFAULT_CONFIDENCE: f64 = 0.95;

/// A choice with fewer observations than this is reported as having little data.
pub(super) const LITTLE_DATA: u64 = 30;

/// The kind of set that is learned for a choice.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize)]
#[non_exhaustive]
pub enum ConfidenceBound {
    /// A Clopper–Pearson interval for each successor.
    #[default]
    #[serde(rename = "intervals")]
    Intervals,
    /// An L1 ball around the frequencies, by the inequality of Weissman and others.
    L1,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Learning {
    /// A log of steps. A table of counts is a model, and needs none.
    pub data: Option<Input>,
    pub confidence: Option<f64>,
    pub bound: Option<ConfidenceBound>,
}

#[derive(Debug, thiserror::Error, miette::Diagnostic)]
enum OptionError {
    #[error("the confidence must lie between 0 and 1, but is {0}")]
    #[diagnostic(code(rprism::option::confidence), help("for 99%, write `--confidence 0.99`"))]
    Confidence(f64),
    #[error("`--confidence` and `--bound` need observations, but there are none")]
    #[diagnostic(
        code(rprism::option::no_data),
        help("add `--data FILE`, or give a table of counts as the model")
    )]
    NoData,
}

impl Learning {
    /// The confidence, if there is anything to learn from.
    pub fn validate(&self, model: &Model) -> Result<Option<f64>, Error> {
        let has_counts = model.listed.as_ref().is_some_and(|listed| listed.counts.is_some());
        match self.confidence.unwrap_or(DEFAULT_CONFIDENCE) {
            wrong if !(wrong > 0.0 && wrong < 1.0) => {
                Err(Error::plain(OptionError::Confidence(wrong)))
            }
            confidence if has_counts || self.data.is_some() => Ok(Some(confidence)),
            _ if self.confidence.is_none() && self.bound.is_none() => Ok(None),
            _ => Err(Error::plain(OptionError::NoData)),
        }
    }
}

/// What holds of sets that were learned from data. It displays as a few sentences.
///
/// The counts are of choices with several successors, since the others have nothing to learn.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Guarantee {
    /// With at least this probability, every learned set holds its choice's true distribution.
    pub confidence: f64,
    /// The kind of the sets.
    pub bound: ConfidenceBound,
    /// The number of steps that were observed.
    pub observations: u64,
    /// The choices whose set was learned.
    pub choices_with_data: usize,
    /// Those among them with fewer than 30 observations.
    pub choices_with_little_data: usize,
    /// The choices that keep the set that the model gives them.
    pub choices_without_data: usize,
}

impl fmt::Display for Guarantee {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let sets = match self.bound {
            ConfidenceBound::Intervals => "Clopper-Pearson intervals",
            ConfidenceBound::L1 => "L1 balls",
        };
        let (choices, steps) = (
            counted(self.choices_with_data, "choice"),
            counted(self.observations as usize, "observation"),
        );
        writeln!(f, "Learned {sets} for {choices} from {steps}.")?;
        writeln!(
            f,
            "With confidence {}, every learned set holds the true distribution of its choice,",
            self.confidence
        )?;
        writeln!(
            f,
            "if the steps of a choice are independent and its successors are those listed."
        )?;
        let (little, none) =
            (grouped(self.choices_with_little_data), grouped(self.choices_without_data));
        write!(
            f,
            "Choices with fewer than {LITTLE_DATA} observations: {little}. With no data: {none}"
        )?;
        f.write_str(if self.choices_without_data == 0 {
            "."
        } else {
            "; they keep their own sets, on trust."
        })
    }
}
