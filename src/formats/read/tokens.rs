//! The words and numbers that DRN and `.tra` share.

use rustc_hash::FxHashMap;

use super::error::ImportError;
use crate::base::error::Error;
use crate::base::input::{Input, Line};
use crate::base::table::numerals::parse_fraction;
use crate::model::ModelKind;
use crate::space::builder::{MdpBuilder, Number, Weight};

/// What is left of a line.
#[derive(Clone, Copy)]
pub(super) struct Cursor<'a> {
    input: &'a Input,
    pub line: Line<'a>,
    pub rest: &'a str,
}

impl<'a> Cursor<'a> {
    #[inline]
    pub fn new(input: &'a Input, line: Line<'a>) -> Self {
        Self { input, line, rest: line.text.trim_ascii() }
    }

    /// An error at a part of the line, or at all of it if the part is empty.
    pub fn error_at(&self, part: &str, error: ImportError) -> Error {
        let place = if part.is_empty() { self.line.place() } else { self.line.place_of(part) };
        self.input.error(error, place)
    }

    pub fn error(&self, error: ImportError) -> Error {
        self.error_at("", error)
    }

    /// The text before byte `length`. Spaces after it are passed over.
    #[inline]
    fn take(&mut self, length: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(length);
        self.rest = rest.trim_ascii_start();
        taken
    }

    #[inline]
    pub fn until(&mut self, is_end: impl Fn(u8) -> bool) -> &'a str {
        self.take(self.rest.bytes().position(is_end).unwrap_or(self.rest.len()))
    }

    #[inline]
    pub fn word(&mut self) -> &'a str {
        self.until(|byte| byte.is_ascii_whitespace())
    }

    /// A word, or any text in quotes.
    pub fn name(&mut self) -> Result<&'a str, Error> {
        let Some(quoted) = self.rest.strip_prefix('"') else { return Ok(self.word()) };
        let length = quoted.find('"').ok_or_else(|| self.expected("a closing quote"))?;
        Ok(&self.take(length + 2)[1..=length])
    }

    #[inline]
    pub fn eat(&mut self, start: &str) -> bool {
        self.rest.starts_with(start) && !self.take(start.len()).is_empty()
    }

    #[inline]
    pub fn expect(&mut self, start: &str, wanted: &'static str) -> Result<(), Error> {
        if self.eat(start) { Ok(()) } else { Err(self.expected(wanted)) }
    }

    pub fn expected(&self, wanted: &'static str) -> Error {
        self.error_at(self.rest, ImportError::Expected(wanted))
    }

    #[inline]
    pub fn end(&self) -> Result<(), Error> {
        if self.rest.is_empty() { Ok(()) } else { Err(self.expected("the end of the line")) }
    }

    /// A whole number of 0 or more.
    #[inline]
    pub fn natural(&mut self, wanted: &'static str) -> Result<usize, Error> {
        let word = self.until(|byte| byte.is_ascii_whitespace() || byte == b':' || byte == b'=');
        word.parse().map_err(|_| self.error_at(word, ImportError::Expected(wanted)))
    }

    /// The number of one of `count` states.
    #[inline]
    pub fn state(&mut self, count: usize) -> Result<usize, Error> {
        let before = *self;
        match self.natural("the number of a state")? {
            index if index < count => Ok(index),
            index => Err(self
                .error_at({ before }.word(), ImportError::Index { what: "state", index, count })),
        }
    }
}

/// Reads each distinct text of a number once.
#[derive(Default)]
pub(super) struct NumberTexts(FxHashMap<Box<str>, Number>);

impl NumberTexts {
    /// Lets a name stand for a number.
    pub fn define(&mut self, name: &str, number: Number) {
        self.0.insert(name.into(), number);
    }

    #[inline]
    pub fn number(
        &mut self,
        cursor: &mut Cursor,
        builder: &mut MdpBuilder,
    ) -> Result<Number, Error> {
        let text = cursor.until(|byte| byte.is_ascii_whitespace() || byte == b',' || byte == b']');
        if let Some(&known) = self.0.get(text) {
            return Ok(known);
        }
        // Storm puts the fractions of a parametric export in parentheses.
        let exact = parse_fraction(&text.replace(['(', ')'], ""));
        let number = builder
            .exact(exact.ok_or_else(|| cursor.error_at(text, ImportError::Expected("a number")))?);
        self.define(text, number);
        Ok(number)
    }

    /// `0.5` or `[0.4, 0.6]`.
    #[inline]
    pub fn weight(
        &mut self,
        cursor: &mut Cursor,
        builder: &mut MdpBuilder,
    ) -> Result<Weight, Error> {
        if !cursor.eat("[") {
            return self.number(cursor, builder).map(Weight::Probability);
        }
        let low = self.number(cursor, builder)?;
        cursor.expect(",", "a comma and the upper bound")?;
        let high = self.number(cursor, builder)?;
        cursor.expect("]", "`]`").map(|()| Weight::Interval(low, high))
    }

    /// A number, which an interval model writes as `[2, 2]`.
    #[inline]
    pub fn reward(
        &mut self,
        cursor: &mut Cursor,
        builder: &mut MdpBuilder,
    ) -> Result<Number, Error> {
        match self.weight(cursor, builder)? {
            Weight::Probability(reward) => Ok(reward),
            Weight::Interval(low, high) if low == high => Ok(low),
            _ => Err(cursor.error(ImportError::Unsupported("rewards that are intervals".into()))),
        }
    }
}

/// The kind that a header names, with or without intervals.
pub(super) fn kind_named(name: &str) -> Result<ModelKind, ImportError> {
    match name.to_lowercase().as_str() {
        "mdp" | "imdp" => Ok(ModelKind::Mdp),
        "dtmc" | "idtmc" => Ok(ModelKind::Dtmc),
        other => Err(ImportError::ModelType { found: other.to_owned() }),
    }
}

/// A count in a header, and where it stands.
#[derive(Clone, Copy)]
pub(super) struct Promise {
    pub count: usize,
    pub offset: usize,
}

impl Promise {
    pub fn read(cursor: &mut Cursor) -> Result<Self, Error> {
        let offset = cursor.line.place_of(cursor.rest).start;
        Ok(Self { count: cursor.natural("a count")?, offset })
    }

    pub fn check(self, input: &Input, what: &'static str, found: usize) -> Result<(), Error> {
        let Self { count: promised, offset } = self;
        let place = || offset..offset + promised.to_string().len();
        if promised == found {
            Ok(())
        } else {
            Err(input.error(ImportError::Count { what, promised, found }, place()))
        }
    }
}
