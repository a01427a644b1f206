//! What each stage's own error type becomes at the edge of the library.

use std::fmt;
use std::sync::Arc;

use miette::{
    Diagnostic, GraphicalReportHandler, GraphicalTheme, LabeledSpan, Severity, SourceCode,
};

use crate::base::limits::Stopped;
use crate::base::source::{Location, Sources, Span};

/// One error or warning, together with the text that it points into.
#[derive(Clone, Debug)]
pub struct Problem {
    cause: Arc<dyn Diagnostic + Send + Sync>,
    sources: Sources,
}

impl Problem {
    pub(crate) fn new(cause: impl Diagnostic + Send + Sync + 'static, sources: &Sources) -> Self {
        Self { cause: Arc::new(cause), sources: sources.clone() }
    }

    /// Where the problem lies, if it lies in a text.
    pub fn location(&self) -> Option<Location> {
        let label = self.labels()?.min_by_key(|label| !label.primary())?;
        self.sources.locate(Span { start: label.offset(), end: label.offset() })
    }

    /// The report for a person, with the source line marked.
    pub fn render(&self, colour: bool) -> String {
        let theme =
            if colour { GraphicalTheme::unicode() } else { GraphicalTheme::unicode_nocolor() };
        let handler = GraphicalReportHandler::new_themed(theme).with_width(100).with_links(false);
        let mut report = String::new();
        match handler.render_report(&mut report, self) {
            Ok(()) => report,
            Err(fmt::Error) => format!("{self}\n"),
        }
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.cause, f)
    }
}

impl std::error::Error for Problem {}

impl Diagnostic for Problem {
    fn code(&self) -> Option<Box<dyn fmt::Display + '_>> {
        self.cause.code()
    }

    fn severity(&self) -> Option<Severity> {
        self.cause.severity()
    }

    fn help(&self) -> Option<Box<dyn fmt::Display + '_>> {
        self.cause.help()
    }

    fn source_code(&self) -> Option<&dyn SourceCode> {
        Some(&self.sources)
    }

    fn labels(&self) -> Option<Box<dyn Iterator<Item = LabeledSpan> + '_>> {
        // What rprism made up itself, such as a default guard, has no place to mark.
        Some(Box::new(self.cause.labels()?.filter_map(|label| {
            let whole = Span { start: label.offset(), end: label.offset() + label.len() };
            let (text, span) = (label.label().map(str::to_owned), self.sources.markable(whole)?);
            Some(match label.primary() {
                true => LabeledSpan::new_primary_with_span(text, span),
                false => LabeledSpan::new_with_span(text, span),
            })
        })))
    }
}

/// What kind of thing went wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A file cannot be read or written.
    Io,
    /// A text is not in its format, or its names or types are wrong.
    Syntax,
    /// The model is wrong in some state, or a constant lacks its value.
    Model,
    /// A property does not fit the model.
    Property,
    /// A policy is malformed, or does not fit the model.
    Policy,
    /// An option has a bad value, such as a negative precision.
    Option,
    /// The target format cannot hold the model.
    Translation,
    /// A limit was passed, or the run was cancelled.
    Limit,
    /// None of these.
    Other,
}

/// Why a call failed: one [`Problem`], or several independent ones.
#[derive(Clone, Debug)]
pub struct Error {
    first: Problem,
    rest: Vec<Problem>,
    stopped: Option<Stopped>,
}

impl From<Stopped> for Error {
    fn from(stopped: Stopped) -> Self {
        Self { stopped: Some(stopped), ..Self::plain(stopped) }
    }
}

impl Error {
    pub(crate) fn new(cause: impl Diagnostic + Send + Sync + 'static, sources: &Sources) -> Self {
        Self { first: Problem::new(cause, sources), rest: Vec::new(), stopped: None }
    }

    /// An error that points into no text.
    pub(crate) fn plain(cause: impl Diagnostic + Send + Sync + 'static) -> Self {
        Self::new(cause, &Sources::default())
    }

    /// Fails with all of `causes`, if there are any.
    pub(crate) fn unless_empty<D: Diagnostic + Send + Sync + 'static>(
        causes: impl IntoIterator<Item = D>,
        sources: &Sources,
    ) -> Result<(), Self> {
        let mut problems = causes.into_iter().map(|cause| Problem::new(cause, sources));
        problems
            .next()
            .map_or(Ok(()), |first| Err(Self { first, rest: problems.collect(), stopped: None }))
    }

    /// Adds the problems of `other` after those of this error.
    pub(crate) fn and(mut self, other: Self) -> Self {
        self.rest.push(other.first);
        self.rest.extend(other.rest);
        self
    }

    /// The kind of its first problem. [`Diagnostic::code`] tells it more finely.
    pub fn kind(&self) -> ErrorKind {
        // Every code is `rprism::STAGE::NAME`, and is as stable as the rest of the API.
        let code = self.code().map(|code| code.to_string()).unwrap_or_default();
        match code.split("::").nth(1).unwrap_or_default() {
            "input" | "output" => ErrorKind::Io,
            "syntax" | "resolve" | "types" | "jani" | "hoa" | "import" | "table" => {
                ErrorKind::Syntax
            }
            "explore" | "evaluate" | "uncertainty" | "build" | "learn" => ErrorKind::Model,
            "check" => ErrorKind::Property,
            "policy" => ErrorKind::Policy,
            "option" | "call" => ErrorKind::Option,
            "translate" | "export" => ErrorKind::Translation,
            "limit" => ErrorKind::Limit,
            _ => ErrorKind::Other,
        }
    }

    /// Which limit ended the call, if nothing was wrong with its input.
    pub fn stopped(&self) -> Option<Stopped> {
        self.stopped
    }

    /// The problem that was found first.
    pub fn first(&self) -> &Problem {
        &self.first
    }

    /// Every problem, in the order found.
    pub fn problems(&self) -> impl Iterator<Item = &Problem> {
        std::iter::once(&self.first).chain(&self.rest)
    }

    /// The reports of all problems, for a person.
    pub fn render(&self, colour: bool) -> String {
        self.problems().map(|problem| problem.render(colour)).collect::<Vec<_>>().join("\n")
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.first.fmt(f)
    }
}

impl std::error::Error for Error {}

impl Diagnostic for Error {
    fn code(&self) -> Option<Box<dyn fmt::Display + '_>> {
        self.first.code()
    }

    fn help(&self) -> Option<Box<dyn fmt::Display + '_>> {
        self.first.help()
    }

    fn source_code(&self) -> Option<&dyn SourceCode> {
        self.first.source_code()
    }

    fn labels(&self) -> Option<Box<dyn Iterator<Item = LabeledSpan> + '_>> {
        self.first.labels()
    }

    fn related(&self) -> Option<Box<dyn Iterator<Item = &dyn Diagnostic> + '_>> {
        Some(Box::new(self.rest.iter().map(|problem| problem as &dyn Diagnostic)))
    }
}

/// A help line that names the candidate closest to a misspelt name, if one is close.
pub(crate) fn did_you_mean<'a>(
    typed: &str,
    candidates: impl IntoIterator<Item = &'a str>,
) -> Option<String> {
    const LONGEST_NAME: usize = 100;
    if typed.len() > LONGEST_NAME {
        return None;
    }
    let lowered = typed.to_lowercase();
    let tolerated = (typed.chars().count() + 1) / 3;
    candidates
        .into_iter()
        .filter(|candidate| *candidate != typed && candidate.len() <= LONGEST_NAME)
        .map(|candidate| (strsim::osa_distance(&lowered, &candidate.to_lowercase()), candidate))
        .filter(|(distance, _)| *distance <= tolerated)
        .min()
        .map(|(_, closest)| format!("did you mean `{closest}`?"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[derive(Debug, thiserror::Error, Diagnostic)]
    #[error("two places")]
    struct TwoPlaces(#[label("here")] Span, #[label("and from here on")] Span);

    #[test]
    fn only_the_marked_parts_of_a_very_long_line_are_shown() {
        let mut sources = Sources::default();
        let text = format!("first line\n{}wrong{}", "é ".repeat(50_000), " x".repeat(50_000));
        let wrong = text.find("wrong").unwrap();
        let source = sources.add("generated", text);
        let places =
            TwoPlaces(source.span(wrong, wrong + 5), source.span(wrong + 900, wrong + 90_000));
        let problem = Problem::new(places, &sources);
        assert_eq!(problem.location().map(|at| (at.line, at.column)), Some((2, 100_001)));
        insta::assert_snapshot!(problem.render(false));
    }
}
