//! The texts that a model and its properties came from, and places in them.
//!
//! All texts share one range of offsets, so a [`Span`] alone finds its file.

use std::ops::Range;
use std::sync::Arc;

use miette::{MietteError, MietteSpanContents, SourceCode, SourceSpan, SpanContents};

/// Of a longer line, as in a generated file, a diagnostic shows only the part that it marks.
const LONGEST_LINE: usize = 240;

/// A range of bytes in one of the [`Sources`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Span {
    pub start: usize,
    pub end: usize,
}

impl Span {
    /// The smallest span that covers both.
    pub fn to(self, other: Span) -> Span {
        Span { start: self.start.min(other.start), end: self.end.max(other.end) }
    }
}

impl From<Span> for SourceSpan {
    fn from(span: Span) -> Self {
        (span.start..span.end).into()
    }
}

/// One text: a file, or the value of an option such as `--prop`.
#[derive(Debug)]
pub(crate) struct Source {
    pub name: String,
    pub text: String,
    offset: usize,
}

impl Source {
    /// The span of the bytes `start..end` of this text.
    pub fn span(&self, start: usize, end: usize) -> Span {
        Span { start: self.offset + start, end: self.offset + end }
    }

    pub fn whole(&self) -> Span {
        self.span(0, self.text.len())
    }

    /// The bytes with a little of their line on each side. None if they are too many to show.
    fn excerpt(&self, bytes: Range<usize>) -> Option<MietteSpanContents<'_>> {
        const MARGIN: usize = 40;
        let (before, after) = (self.text.get(..bytes.start)?, self.text.get(bytes.end..)?);
        let line_start = before.rfind('\n').map_or(0, |newline| newline + 1);
        let line_end = bytes.end + after.find('\n').unwrap_or(after.len());
        let start =
            self.text.ceil_char_boundary(bytes.start.saturating_sub(MARGIN).max(line_start));
        let end = self.text.floor_char_boundary((bytes.end + MARGIN).min(line_end));
        let shown = &self.text[start..end];
        let (line, column) = (before.matches('\n').count(), bytes.start - line_start);
        let lines = shown.lines().count();
        (bytes.len() <= LONGEST_LINE).then(|| {
            MietteSpanContents::new(shown.as_bytes(), (start..end).into(), line, column, lines)
        })
    }
}

/// A place as an editor shows it. Lines and columns count from 1.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Location {
    /// The file, or the option that gave the text.
    pub file: String,
    /// The line in that file.
    pub line: usize,
    /// The character in that line.
    pub column: usize,
}

/// Every text read so far. Cloning is cheap.
#[derive(Clone, Debug, Default)]
pub(crate) struct Sources(Vec<Arc<Source>>);

impl Sources {
    pub fn add(&mut self, name: impl Into<String>, text: impl Into<String>) -> Arc<Source> {
        // The gap keeps the end of one text apart from the start of the next,
        // and leaves offset 0 to `Span::default()`, which lies in no text.
        let offset = self.0.last().map_or(0, |last| last.whole().end) + 1;
        let source = Arc::new(Source { name: name.into(), text: text.into(), offset });
        self.0.push(Arc::clone(&source));
        source
    }

    pub fn iter(&self) -> impl Iterator<Item = &Source> {
        self.0.iter().map(|source| &**source)
    }

    /// Whether both began with the very same text, as a model's and its properties' do.
    pub fn starts_as(&self, other: &Sources) -> bool {
        self.0.first().map(Arc::as_ptr) == other.0.first().map(Arc::as_ptr)
    }

    /// The text that holds all of `span`.
    pub fn find(&self, span: Span) -> Option<&Source> {
        let index = self.0.partition_point(|source| source.offset <= span.start).checked_sub(1)?;
        let source = &self.0[index];
        (span.end <= source.whole().end).then_some(source)
    }

    /// What the user typed at `span`.
    pub fn text(&self, span: Span) -> Option<&str> {
        let source = self.find(span)?;
        source.text.get(span.start - source.offset..span.end - source.offset)
    }

    /// As much of the start of `span` as a diagnostic can mark. None if it lies in no text.
    pub fn markable(&self, span: Span) -> Option<Span> {
        const MOST_LINES: usize = 6;
        let source = self.find(span)?;
        let start = source.text.floor_char_boundary(span.start - source.offset);
        let end =
            source.text.floor_char_boundary((span.end - source.offset).min(start + LONGEST_LINE));
        let cut = source.text[start..end].match_indices('\n').nth(MOST_LINES - 1);
        Some(source.span(start, cut.map_or(end, |(newline, _)| start + newline)))
    }

    pub fn locate(&self, span: Span) -> Option<Location> {
        let source = self.find(span)?;
        let before = source.text.get(..span.start - source.offset)?;
        let line_start = before.rfind('\n').map_or(0, |newline| newline + 1);
        Some(Location {
            file: source.name.clone(),
            line: before.matches('\n').count() + 1,
            column: before[line_start..].chars().count() + 1,
        })
    }
}

impl SourceCode for Sources {
    fn read_span<'a>(
        &'a self,
        span: &SourceSpan,
        lines_before: usize,
        lines_after: usize,
    ) -> Result<Box<dyn SpanContents<'a> + 'a>, MietteError> {
        let (start, end) = (span.offset(), span.offset() + span.len());
        let source = self.find(Span { start, end }).ok_or(MietteError::OutOfBounds)?;
        let local = start - source.offset..end - source.offset;
        let mut found = source.text.read_span(&local.clone().into(), lines_before, lines_after)?;
        if found.data().split(|&byte| byte == b'\n').any(|line| line.len() > LONGEST_LINE) {
            found = Box::new(source.excerpt(local).ok_or(MietteError::OutOfBounds)?);
        }
        Ok(Box::new(MietteSpanContents::new_named(
            source.name.clone(),
            found.data(),
            (found.span().offset() + source.offset, found.span().len()).into(),
            found.line(),
            found.column(),
            found.line_count(),
        )))
    }
}
