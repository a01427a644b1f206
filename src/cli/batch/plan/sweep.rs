//! Lists and ranges of values, for constants and for radii.

use std::num::NonZeroUsize;

use itertools::Itertools;
use miette::Diagnostic;

use super::MOST_JOBS;
use crate::api::{Error, ExploreOptions, Model, Norm};
use crate::base::number::{self, Rational, parse_decimal};
use crate::base::text::counted;
use crate::cli::batch::text::one_line;

/// A constant, and each value that it is to take.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Sweep {
    pub(super) name: String,
    pub(super) values: Vec<String>,
}

/// It has no span: the caller adds one if the text came from a manifest.
#[derive(Debug, thiserror::Error, Diagnostic)]
pub(crate) enum SweepError {
    #[error("`{text}` is not NAME=VALUE")]
    #[diagnostic(
        code(rprism::batch::constant),
        help("write N=2,p=0.5, or a range such as N=10:10:50; the decimal sign is a point")
    )]
    Constant { text: String },
    #[error("`{text}` is not one value")]
    #[diagnostic(
        code(rprism::batch::value),
        help("the decimal sign is a point, and a manifest lists several values as [1, 2, 3]")
    )]
    Value { text: String },
    #[error("`{text}` is not a range that has values")]
    #[diagnostic(code(rprism::batch::range), help("write LOW:STEP:HIGH, as in 10:10:50"))]
    Range { text: String },
    #[error("the range `{text}` passes the limit of {}", counted(MOST_JOBS, "value"))]
    #[diagnostic(code(rprism::limit::range))]
    TooLong { text: String },
}

impl Sweep {
    /// Reads `N=10:10:50,p=0.5`.
    pub fn read_all(text: &str) -> Result<Vec<Sweep>, SweepError> {
        let settings = text.split(',').filter(|setting| !setting.trim().is_empty());
        let read = |setting: &str| {
            let wrong = || SweepError::Constant { text: setting.to_owned() };
            let (name, values) = setting.split_once('=').ok_or_else(wrong)?;
            Ok(Sweep { name: one_line(name), values: read_values(values)? })
        };
        settings.map(read).collect()
    }
}

/// Reads one value, or a range.
pub(super) fn read_values(text: &str) -> Result<Vec<String>, SweepError> {
    let text = one_line(text);
    match range(&text) {
        Some(values) => values,
        None if text.contains(':') || text.contains("..") => Err(SweepError::Range { text }),
        None if text.is_empty() || text.contains([',', ';']) => Err(SweepError::Value { text }),
        None => Ok(vec![text]),
    }
}

/// The values of `low:high` or `low:step:high`, exactly. None if the text has another shape.
fn range(text: &str) -> Option<Result<Vec<String>, SweepError>> {
    let numbers = text.split(':').map(|number| parse_decimal(number.trim()).ok());
    let (low, step, high) = match &numbers.collect::<Option<Vec<_>>>()?[..] {
        [low, high] => (low.clone(), Rational::ONE, high.clone()),
        [low, step, high] => (low.clone(), step.clone(), high.clone()),
        _ => return None,
    };
    let steps = (!step.is_zero()).then(|| (high - &low) / &step);
    let Some(steps) = steps.filter(|steps| !number::is_negative(steps)) else {
        return Some(Err(SweepError::Range { text: text.to_owned() }));
    };
    Some(match usize::try_from(steps.floor()) {
        Ok(steps @ ..MOST_JOBS) => Ok((0..=steps)
            .map(|done| number::show(&(&low + &step * Rational::from(done))))
            .collect()),
        _ => Err(SweepError::TooLong { text: text.to_owned() }),
    })
}

/// Reads `L1:0.5`, `L1:0.1:0.1:0.5`, or `nominal` for no ball.
pub(crate) fn read_balls(text: &str) -> Result<Vec<Option<String>>, Error> {
    let text = one_line(text);
    if ["nominal", "none"].iter().any(|word| text.eq_ignore_ascii_case(word)) {
        return Ok(vec![None]);
    }
    let parts =
        text.split_once(':').map(|(norm, radius)| (Norm::parse(norm.trim()), radius.trim()));
    let radii = parts.and_then(|(_, radius)| range(radius)).transpose().map_err(Error::plain)?;
    if radii.is_none() || matches!(parts, Some((None, _))) {
        check_syntax(&text)?;
    }
    let Some((Some(norm), radius)) = parts else { return Ok(vec![Some(text)]) };
    let radii = radii.unwrap_or_else(|| vec![radius.to_owned()]);
    Ok(radii.iter().map(|radius| Some(format!("{norm}:{radius}"))).collect_vec())
}

/// Refuses a ball that no job could read. Names in its radius are left to the job, which has the model.
fn check_syntax(ball: &str) -> Result<(), Error> {
    let model = Model::parse("", "mdp module m x : bool; endmodule")?;
    let read = model.explore(&ExploreOptions::new().robust(ball).threads(NonZeroUsize::MIN));
    let is_of_syntax = |error: &Error| {
        let code = error.code().map(|code| code.to_string()).unwrap_or_default();
        code.starts_with("rprism::option::") || code.starts_with("rprism::syntax::")
    };
    read.err().filter(is_of_syntax).map_or(Ok(()), Err)
}
