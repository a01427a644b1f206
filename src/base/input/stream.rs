//! Files that may be compressed, or too large to hold as one text: explicit models and data.

use std::fmt;
use std::io::{self, BufReader, Read};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use miette::{Diagnostic, LabeledSpan, Severity};

use super::{InputError, MOST_BYTES, encoding, normalise};
use crate::base::error::{Error, Problem};
use crate::base::source::{Sources, Span};

/// An archive may always unpack to [`MOST_BYTES`], and beyond that to this many times its size.
pub(super) const MOST_EXPANSION: u64 = 100;
pub(super) const LINE_MEBIBYTES: usize = 16;
const CHUNK_BYTES: u64 = 1 << 18;

/// A range of bytes in the decoded text. An empty one stands for the rest of its line.
pub(crate) type Place = Range<usize>;

/// Something that can be read more than once, so that an error can go back for its line.
#[derive(Clone)]
pub(crate) struct Input {
    name: String,
    content: Content,
}

#[derive(Clone)]
enum Content {
    File(PathBuf),
    Bytes(Arc<Vec<u8>>),
}

impl fmt::Debug for Input {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Input").field(&self.name).finish()
    }
}

impl Input {
    /// `-` is standard input. That, like any pipe, is kept in memory.
    pub fn open(path: &Path) -> Result<Self, InputError> {
        let content = match path != Path::new("-") && path.is_file() {
            true => super::open(path).map(|_| Content::File(path.to_owned()))?,
            false => Content::Bytes(Arc::new(super::read_bytes(path, MOST_BYTES)?)),
        };
        let input = Self { name: super::name_of(path), content };
        input.refuse_bomb().map(|()| input)
    }

    /// Unpacking is far faster than reading, so a small archive is first unpacked to nowhere.
    fn refuse_bomb(&self) -> Result<(), InputError> {
        const SMALL_ARCHIVE: u64 = 8 << 20;
        let mut bytes = self.bytes()?;
        if bytes.is_compressed()
            && bytes.left <= SMALL_ARCHIVE * MOST_EXPANSION
            && let Err(cause) = io::copy(&mut bytes, &mut io::sink())
            && let limit @ InputError::Expands { .. } = bytes.explain(cause)
        {
            return Err(limit);
        }
        Ok(())
    }

    pub fn of_text(name: &str, text: String) -> Self {
        Self { name: name.to_owned(), content: Content::Bytes(Arc::new(text.into_bytes())) }
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn path(&self) -> Option<&Path> {
        match &self.content {
            Content::File(path) => Some(path),
            Content::Bytes(_) => None,
        }
    }

    /// Its bytes, unpacked if they are gzip or xz.
    pub fn bytes(&self) -> Result<Unpacked<'_>, InputError> {
        let (mut raw, length): (Box<dyn Read>, _) = match &self.content {
            Content::Bytes(bytes) => (Box::new(&bytes[..]), bytes.len() as u64),
            Content::File(path) => super::open(path).map(|(file, n)| (Box::new(file) as _, n))?,
        };
        let (name, mut magic) = (&self.name, Vec::new());
        let unreadable = |cause| InputError::Unreadable { name: name.clone(), cause };
        raw.by_ref().take(6).read_to_end(&mut magic).map_err(unreadable)?;
        let raw = BufReader::with_capacity(1 << 16, io::Cursor::new(magic.clone()).chain(raw));
        let (reader, archive): (Box<dyn Read>, _) = match magic[..] {
            [0x1f, 0x8b, ..] => (Box::new(flate2::bufread::MultiGzDecoder::new(raw)), Some("gzip")),
            [0xfd, b'7', b'z', b'X', b'Z', 0] => {
                let kibibytes = (MOST_BYTES >> 10) as u32;
                (Box::new(lzma_rust2::XzReader::new_mem_limit(raw, true, kibibytes)), Some("xz"))
            }
            _ => (Box::new(raw), None),
        };
        let limit =
            archive.map_or(length, |_| MOST_BYTES.max(length.saturating_mul(MOST_EXPANSION)));
        Ok(Unpacked { name, reader, archive, left: limit })
    }

    /// Up to `length` of its first bytes: those that can be read.
    pub fn head(&self, length: u64) -> Vec<u8> {
        let mut head = Vec::new();
        // Whoever reads on will meet the same error.
        let _ = self.bytes().map(|bytes| bytes.take(length).read_to_end(&mut head));
        head
    }

    /// All of its text, within the limit on file size.
    pub fn text(&self) -> Result<String, InputError> {
        let mut bytes = self.bytes()?;
        let stated = if bytes.archive.is_some() { 0 } else { bytes.left };
        let read = super::read_stream(&self.name, &mut bytes, stated, MOST_BYTES);
        let read = read.map_err(|error| match error {
            InputError::Unreadable { cause, .. } => bytes.explain(cause),
            other => other,
        });
        super::decode(&self.name, read?)
    }

    pub fn lines(&self) -> Result<Lines<'_>, Error> {
        let mut lines = Lines { input: Some(self), ..Lines::of_text("") };
        match encoding::is_wide(&self.head(1 << 12)) {
            true => lines.chunk = self.text().map_err(Error::plain)?.into(),
            false => lines.bytes = Some(self.bytes().map_err(Error::plain)?),
        }
        Ok(lines)
    }

    /// An error that points at a place in the text.
    pub fn error(&self, cause: impl Diagnostic + Send + Sync + 'static, at: Place) -> Error {
        let (sources, at) = self.excerpt(at);
        Error::new(Placed { cause, at }, &sources)
    }

    pub fn warning(&self, cause: impl Diagnostic + Send + Sync + 'static, at: Place) -> Problem {
        self.error(cause, at).first().clone()
    }

    /// The line of a place with its neighbours. Empty lines stand for all before them.
    fn excerpt(&self, at: Place) -> (Sources, Span) {
        let (mut sources, mut before, mut skipped) = (Sources::default(), None::<String>, 0);
        let Ok(mut lines) = self.lines() else { return (sources, Span::default()) };
        while let Ok(Some(Line { text, start })) = lines.advance() {
            if at.start > start + text.len() {
                skipped += usize::from(before.is_some());
                text.clone_into(before.get_or_insert_default());
                continue;
            }
            let mut shown =
                "\n".repeat(skipped) + &before.map(|line| line + "\n").unwrap_or_default();
            let (from, to) = (at.start.saturating_sub(start), at.end.saturating_sub(start));
            let to = if from < to { to.min(text.len()) } else { text.len() };
            let (from, to) = (shown.len() + from, shown.len() + to);
            shown += text;
            if let Ok(Some(after)) = lines.advance() {
                shown = shown + "\n" + after.text;
            }
            let span = sources.add(&self.name, shown + "\n").span(from, to);
            return (sources, span);
        }
        (sources, Span::default())
    }
}

/// The bytes of an [`Input`].
pub(crate) struct Unpacked<'a> {
    name: &'a str,
    reader: Box<dyn Read + 'a>,
    archive: Option<&'static str>,
    left: u64,
}

impl Unpacked<'_> {
    pub fn is_compressed(&self) -> bool {
        self.archive.is_some()
    }

    /// How many more bytes there can be.
    pub fn most_left(&self) -> u64 {
        self.left
    }

    pub fn explain(&self, cause: io::Error) -> InputError {
        let name = self.name.to_owned();
        match (self.archive, cause.kind()) {
            (None, _) => InputError::Unreadable { name, cause },
            (_, io::ErrorKind::FileTooLarge) => InputError::Expands { name },
            (Some(archive), _) => InputError::Archive { name, archive, cause },
        }
    }
}

impl Read for Unpacked<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.reader.read(buffer)?;
        if self.archive.is_some() {
            self.left = self.left.checked_sub(length as u64).ok_or(io::ErrorKind::FileTooLarge)?;
        }
        Ok(length)
    }
}

/// One line, without its end.
#[derive(Clone, Copy)]
pub(crate) struct Line<'a> {
    pub text: &'a str,
    pub start: usize,
}

impl Line<'_> {
    pub fn place(&self) -> Place {
        self.place_of(self.text.trim())
    }

    /// `part` is a slice of the line's text.
    pub fn place_of(&self, part: &str) -> Place {
        let within = part.as_ptr().addr().wrapping_sub(self.text.as_ptr().addr());
        let start = self.start + if within <= self.text.len() { within } else { 0 };
        start..start + part.len()
    }
}

/// The lines of a text, decoded as [`decode`](super::decode) does, a chunk at a time.
pub(crate) struct Lines<'a> {
    input: Option<&'a Input>,
    /// None once all have been read.
    bytes: Option<Unpacked<'a>>,
    /// The start of a line whose end has not been read.
    unfinished: Vec<u8>,
    /// Reported after the whole lines before it.
    failure: Option<InputError>,
    chunk: std::borrow::Cow<'a, str>,
    chunk_start: usize,
    /// Where the latest line and the next one start in the chunk.
    latest: usize,
    next: usize,
}

impl<'a> Lines<'a> {
    /// The lines of a text that is decoded already. Reading them cannot fail.
    pub fn of_text(text: &'a str) -> Self {
        let (input, bytes, failure, unfinished) = (None, None, None, Vec::new());
        Self {
            input,
            bytes,
            unfinished,
            failure,
            chunk: text.into(),
            chunk_start: 0,
            latest: 0,
            next: 0,
        }
    }

    #[inline]
    pub fn next(&mut self) -> Result<Option<Line<'_>>, Error> {
        let (input, latest) = (self.input, self.chunk_start + self.latest);
        self.advance().map_err(|error| match input {
            Some(input) if matches!(error, InputError::Archive { .. }) => {
                input.error(error, latest..latest)
            }
            _ => Error::plain(error),
        })
    }

    /// Makes the latest line the next one again.
    pub fn step_back(&mut self) {
        self.next = self.latest;
    }

    #[inline]
    fn advance(&mut self) -> Result<Option<Line<'_>>, InputError> {
        while self.next >= self.chunk.len() {
            if self.bytes.is_none() {
                return self.failure.take().map_or(Ok(None), Err);
            }
            self.read_chunk();
        }
        let rest = &self.chunk[self.next..];
        let text = &rest[..rest.bytes().position(|byte| byte == b'\n').unwrap_or(rest.len())];
        (self.latest, self.next) = (self.next, self.next + text.len() + 1);
        Ok(Some(Line { text, start: self.chunk_start + self.latest }))
    }

    #[cold]
    fn read_chunk(&mut self) {
        let Some(reader) = &mut self.bytes else { return };
        let mut bytes = std::mem::take(&mut self.unfinished);
        bytes.reserve(CHUNK_BYTES as usize);
        let read =
            reader.by_ref().take(CHUNK_BYTES.max(bytes.len() as u64)).read_to_end(&mut bytes);
        // A `\r` ends a line only if no further part of a line end follows.
        let lone_return = || bytes.windows(2).rposition(|two| two[0] == b'\r' && two[1] != b'\r');
        let end = bytes.iter().rposition(|&byte| byte == b'\n').or_else(lone_return);
        let mut whole = end.map_or(0, |end| end + 1);
        let is_last = matches!(read, Ok(0));
        self.failure = read.err().map(|cause| reader.explain(cause));
        if bytes.len() - whole > LINE_MEBIBYTES << 20 {
            self.failure = Some(InputError::LongLine { name: reader.name.to_owned() });
        } else if is_last {
            whole = bytes.len();
        }
        self.bytes.take_if(|_| is_last || self.failure.is_some());
        self.unfinished = bytes.split_off(whole);
        let text = encoding::narrow(bytes);
        self.chunk_start += self.chunk.len();
        self.chunk = if super::is_normal(&text) { text } else { normalise(&text) }.into();
        (self.latest, self.next) = (0, 0);
    }
}

/// An error, with the place that a reader has found for it.
#[derive(Debug, thiserror::Error)]
#[error("{cause}")]
struct Placed<D> {
    cause: D,
    at: Span,
}

impl<D: Diagnostic> Diagnostic for Placed<D> {
    fn code(&self) -> Option<Box<dyn fmt::Display + '_>> {
        self.cause.code()
    }

    fn severity(&self) -> Option<Severity> {
        self.cause.severity()
    }

    fn help(&self) -> Option<Box<dyn fmt::Display + '_>> {
        self.cause.help()
    }

    fn labels(&self) -> Option<Box<dyn Iterator<Item = LabeledSpan> + '_>> {
        Some(Box::new(std::iter::once(LabeledSpan::underline(self.at))))
    }
}
