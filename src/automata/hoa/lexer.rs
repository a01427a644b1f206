//! The tokens of a HOA file, read one ahead.

use super::error::{HoaError, Result};
use crate::base::source::{Source, Span};

/// How much of an unexpected token a message quotes.
const QUOTED_CHARACTERS: usize = 40;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Token<'a> {
    /// A name with a colon, which is left out.
    Header(&'a str),
    Name(&'a str),
    /// With its `@`.
    Alias(&'a str),
    Number(u32),
    /// What stands between the quotes, still escaped.
    Quoted(&'a str),
    Symbol(char),
    Body,
    End,
    Abort,
    EndOfFile,
}

#[derive(Clone)]
pub(super) struct Lexer<'a> {
    source: &'a Source,
    /// The bytes of `token`.
    start: usize,
    end: usize,
    previous_end: usize,
    pub token: Token<'a>,
}

impl<'a> Lexer<'a> {
    pub fn new(source: &'a Source) -> Result<Self> {
        let mut lexer = Self { source, start: 0, end: 0, previous_end: 0, token: Token::EndOfFile };
        lexer.advance()?;
        match lexer.skip_aborted()? {
            Some(at) if lexer.token == Token::EndOfFile => Err(HoaError::Aborted { at }),
            _ => Ok(lexer),
        }
    }

    /// Passes each next automaton that ends in `--ABORT--`. Returns the place of the last such end.
    pub fn skip_aborted(&mut self) -> Result<Option<Span>> {
        let (mut ahead, mut last) = (self.clone(), None);
        while !matches!(ahead.token, Token::End | Token::EndOfFile) {
            if ahead.token == Token::Abort {
                last = Some(ahead.advance()?);
                *self = ahead.clone();
            } else if ahead.advance().is_err() {
                // The parser reports this fault, or one before it.
                break;
            }
        }
        Ok(last)
    }

    /// Of the current token.
    pub fn span(&self) -> Span {
        self.source.span(self.start, self.end)
    }

    /// From `start` to the last token that was passed.
    pub fn since(&self, start: Span) -> Span {
        start.to(self.source.span(self.previous_end, self.previous_end))
    }

    /// Passes the current token, and gives its span.
    pub fn advance(&mut self) -> Result<Span> {
        let passed = self.span();
        self.previous_end = self.end;
        self.skip_blanks()?;
        let rest = &self.source.text[self.start..];
        let (token, length) = self.scan(rest)?;
        if token == Token::EndOfFile {
            self.start = self.previous_end;
        }
        (self.token, self.end) = (token, self.start + length);
        Ok(passed)
    }

    pub fn accept(&mut self, symbol: char) -> Result<bool> {
        let is_there = self.token == Token::Symbol(symbol);
        if is_there {
            self.advance()?;
        }
        Ok(is_there)
    }

    pub fn expect(&mut self, symbol: char, expected: &'static str) -> Result<()> {
        if self.accept(symbol)? { Ok(()) } else { Err(self.unexpected(expected)) }
    }

    pub fn number(&mut self, expected: &'static str) -> Result<(u32, Span)> {
        match self.token {
            Token::Number(number) => Ok((number, self.advance()?)),
            _ => Err(self.unexpected(expected)),
        }
    }

    pub fn unexpected(&self, expected: &'static str) -> HoaError {
        let text = self.source.text[self.start..self.end].chars().take(QUOTED_CHARACTERS);
        let found = match self.token {
            Token::EndOfFile => "the end of the file".to_owned(),
            _ => format!("`{}`", text.filter(|c| !c.is_control()).collect::<String>()),
        };
        HoaError::Unexpected { expected, found, at: self.span() }
    }

    /// Moves `start` past white space and comments, which nest.
    fn skip_blanks(&mut self) -> Result<()> {
        let text = self.source.text.as_str();
        self.start = self.end;
        loop {
            self.start = text.len() - text[self.start..].trim_start().len();
            if !text[self.start..].starts_with("/*") {
                return Ok(());
            }
            let unclosed = HoaError::Unclosed { what: "comment", at: self.first_bytes(2) };
            self.start += comment_length(&text.as_bytes()[self.start..]).ok_or(unclosed)?;
        }
    }

    fn first_bytes(&self, length: usize) -> Span {
        self.source.span(self.start, self.start + length)
    }

    fn scan(&self, rest: &'a str) -> Result<(Token<'a>, usize)> {
        let run = |is_part: fn(char) -> bool| {
            &rest[..rest[1..].find(|c| !is_part(c)).map_or(rest.len(), |length| length + 1)]
        };
        let Some(first) = rest.chars().next() else { return Ok((Token::EndOfFile, 0)) };
        Ok(match first {
            '0'..='9' => {
                let digits = run(|c| c.is_ascii_digit());
                let too_large = |_| HoaError::NumberTooLarge { at: self.first_bytes(digits.len()) };
                (Token::Number(digits.parse().map_err(too_large)?), digits.len())
            }
            '@' => (Token::Alias(run(is_in_name)), run(is_in_name).len()),
            'a'..='z' | 'A'..='Z' | '_' => match run(is_in_name) {
                name if rest[name.len()..].starts_with(':') => {
                    (Token::Header(name), name.len() + 1)
                }
                name => (Token::Name(name), name.len()),
            },
            '"' => {
                let unclosed = HoaError::Unclosed { what: "string", at: self.first_bytes(1) };
                let length = quoted_length(&rest[1..]).ok_or(unclosed)?;
                (Token::Quoted(&rest[1..=length]), length + 2)
            }
            _ if rest.starts_with("--BODY--") => (Token::Body, "--BODY--".len()),
            _ if rest.starts_with("--END--") => (Token::End, "--END--".len()),
            _ if rest.starts_with("--ABORT--") => (Token::Abort, "--ABORT--".len()),
            _ => (Token::Symbol(first), first.len_utf8()),
        })
    }
}

fn is_in_name(character: char) -> bool {
    character.is_ascii_alphanumeric() || matches!(character, '_' | '-' | '.')
}

fn comment_length(text: &[u8]) -> Option<usize> {
    let (mut depth, mut length) = (0_usize, 0);
    loop {
        (depth, length) = match text.get(length..length + 2)? {
            b"/*" => (depth + 1, length + 2),
            b"*/" => (depth - 1, length + 2),
            _ => (depth, length + 1),
        };
        if depth == 0 {
            return Some(length);
        }
    }
}

/// The bytes before the closing quote.
fn quoted_length(text: &str) -> Option<usize> {
    let mut is_escaped = false;
    text.bytes().position(|byte| {
        let closes = byte == b'"' && !is_escaped;
        is_escaped = byte == b'\\' && !is_escaped;
        closes
    })
}

pub(super) fn unescape(quoted: &str) -> String {
    let mut characters = quoted.chars();
    std::iter::from_fn(|| match characters.next()? {
        '\\' => characters.next(),
        plain => Some(plain),
    })
    .collect()
}
