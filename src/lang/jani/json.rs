//! A flat index of the values in a JSON text.
//!
//! serde_json checks the syntax, but keeps neither the place of a value nor the digits of a
//! number, and its trees recurse. The index has both, and any depth costs it no stack.

use rustc_hash::FxHashMap;
use serde::de::IgnoredAny;

use super::error::{JSON_DEPTH, JaniError, Read};
use crate::base::source::{Source, Span};

/// A value or the name of a member. Those inside an array or object follow it directly.
#[derive(Clone, Copy)]
struct Token {
    start: u32,
    end: u32,
    /// The first token that lies after this value.
    after: u32,
}

pub(super) struct Document<'a> {
    source: &'a Source,
    tokens: Vec<Token>,
    /// What each string with a backslash stands for.
    unescaped: FxHashMap<&'a str, String>,
}

/// Finds a value in its [`Document`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Place(pub(super) u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Form {
    Null,
    Bool(bool),
    Number,
    String,
    Array,
    Object,
}

#[derive(Clone, Copy)]
pub(super) struct Json<'a> {
    document: &'a Document<'a>,
    pub place: Place,
}

impl<'a> Document<'a> {
    pub fn parse(source: &'a Source) -> Read<Self> {
        if u32::try_from(source.text.len()).is_err() {
            return Err(JaniError::unsupported("a file of more than 4 GiB", source.span(0, 0)));
        }
        let mut document = Document { source, tokens: Vec::new(), unescaped: FxHashMap::default() };
        let escaped = document.scan()?;
        serde_json::from_str::<IgnoredAny>(&source.text)
            .map_err(|error| syntax_error(source, 0, &error))?;
        for place in escaped {
            let Token { start, end, .. } = document.tokens[place];
            let quoted = &source.text[start as usize..end as usize];
            if !document.unescaped.contains_key(quoted) {
                let meaning = serde_json::from_str(quoted)
                    .map_err(|error| syntax_error(source, start as usize, &error))?;
                document.unescaped.insert(quoted, meaning);
            }
        }
        Ok(document)
    }

    /// Makes the tokens, and lists the strings with escapes. It need only survive bad syntax.
    fn scan(&mut self) -> Read<Vec<usize>> {
        let bytes = self.source.text.as_bytes();
        let (mut open, mut escaped) = (Vec::new(), Vec::new());
        let (mut position, mut depth) = (0, 0);
        while let Some(&byte) = bytes.get(position) {
            let (start, index) = (position, self.tokens.len());
            position += 1;
            match byte {
                b' ' | b'\t' | b'\n' | b'\r' | b',' | b':' => continue,
                b'}' | b']' => {
                    let Some((opener, outer_depth)) = open.pop() else { break };
                    let token: &mut Token = &mut self.tokens[opener as usize];
                    (token.end, token.after, depth) = (position as u32, index as u32, outer_depth);
                    continue;
                }
                b'{' | b'[' => {
                    open.push((index as u32, depth));
                    let name =
                        self.tokens.last().map(|last| last.start as usize..last.end as usize);
                    let name = name.and_then(|name| bytes.get(name));
                    let continues_chain =
                        matches!(name, Some(b"\"left\"" | b"\"right\"" | b"\"else\""));
                    depth += u32::from(byte == b'[' || !continues_chain);
                    if depth as usize > JSON_DEPTH {
                        return Err(JaniError::TooDeep { at: self.source.span(start, position) });
                    }
                }
                b'"' => {
                    let mut has_escape = false;
                    while let Some(&inner) = bytes.get(position) {
                        position += 1 + usize::from(inner == b'\\');
                        has_escape |= inner == b'\\';
                        if inner == b'"' {
                            break;
                        }
                    }
                    escaped.extend(has_escape.then_some(index));
                }
                _ => {
                    let goes_on = |byte: &u8| byte.is_ascii_alphanumeric() || b"+-.".contains(byte);
                    position += bytes[position..].iter().take_while(|byte| goes_on(byte)).count();
                }
            }
            let after = index as u32 + 1;
            self.tokens.push(Token { start: start as u32, end: position as u32, after });
        }
        Ok(escaped)
    }

    pub fn root(&'a self) -> Json<'a> {
        self.at(Place(0))
    }

    pub fn at(&'a self, place: Place) -> Json<'a> {
        Json { document: self, place }
    }

    pub fn value_count(&self) -> usize {
        self.tokens.len()
    }
}

/// Places an error that serde_json found in the text from `offset` on.
fn syntax_error(source: &Source, offset: usize, error: &serde_json::Error) -> JaniError {
    let text = &source.text;
    let lines = text[offset..].split_inclusive('\n').take(error.line().saturating_sub(1));
    let position = offset + lines.map(str::len).sum::<usize>() + error.column().saturating_sub(1);
    let start = text.floor_char_boundary(position.min(text.trim_end().len().saturating_sub(1)));
    let message = error.to_string();
    let reason = message.split(" at line ").next().unwrap_or_default();
    JaniError::Syntax {
        reason: reason.replace("EOF while parsing", "the text ends inside"),
        at: source.span(start, text.ceil_char_boundary(start + 1)),
    }
}

/// Whether a member means nothing to a reader that does not know it.
pub(super) fn is_remark(member: &str) -> bool {
    member == "comment" || member.starts_with("x-")
}

impl<'a> Json<'a> {
    fn token(self) -> Token {
        self.document.tokens[self.place.0 as usize]
    }

    /// The value as it was written.
    pub fn raw(self) -> &'a str {
        let Token { start, end, .. } = self.token();
        &self.document.source.text[start as usize..end as usize]
    }

    pub fn form(self) -> Form {
        match self.document.source.text.as_bytes()[self.token().start as usize] {
            b'{' => Form::Object,
            b'[' => Form::Array,
            b'"' => Form::String,
            b't' => Form::Bool(true),
            b'f' => Form::Bool(false),
            b'n' => Form::Null,
            _ => Form::Number,
        }
    }

    /// What a message marks: all of a short value, and the most telling part of a long one.
    pub fn span(self) -> Span {
        const LONGEST_MARK: u32 = 120;
        let Token { start, mut end, .. } = self.token();
        if end - start > LONGEST_MARK && matches!(self.form(), Form::Object | Form::Array) {
            match self.get("op").filter(|op| op.form() == Form::String) {
                Some(op) => return op.span(),
                None => end = start + 1,
            }
        }
        self.document.source.span(start as usize, end as usize)
    }

    /// The name of the member whose value this is.
    pub fn name_span(self) -> Span {
        self.document.at(Place(self.place.0.saturating_sub(1))).span()
    }

    pub fn text(self) -> Option<&'a str> {
        let quoted = self.raw();
        let inner = quoted.strip_prefix('"')?.strip_suffix('"')?;
        if inner.bytes().any(|byte| byte == b'\\') {
            return self.document.unescaped.get(quoted).map(String::as_str);
        }
        Some(inner)
    }

    pub fn string(self) -> Read<&'a str> {
        self.text().ok_or_else(|| self.is_not("a string"))
    }

    pub fn is_not(self, wanted: &str) -> JaniError {
        let found = match self.form() {
            Form::Object => "an object".into(),
            Form::Array => "an array".into(),
            _ => format!("`{}`", self.raw().chars().take(40).collect::<String>()),
        };
        JaniError::expected(wanted, &found, self.span())
    }

    /// The elements of an array; for an object, its names and values in turn.
    pub fn children(self) -> impl Iterator<Item = Json<'a>> {
        let (mut next, end) = (self.place.0 + 1, self.token().after);
        std::iter::from_fn(move || {
            let child = (next < end).then(|| self.document.at(Place(next)))?;
            next = child.token().after;
            Some(child)
        })
    }

    pub fn elements(self) -> Read<impl Iterator<Item = Json<'a>>> {
        if self.form() == Form::Array { Ok(self.children()) } else { Err(self.is_not("an array")) }
    }

    /// Empty for anything but an object.
    pub fn members(self) -> impl Iterator<Item = (&'a str, Json<'a>)> {
        let mut children = (self.form() == Form::Object).then(|| self.children());
        std::iter::from_fn(move || {
            let children = children.as_mut()?;
            Some((children.next()?.text()?, children.next()?))
        })
    }

    pub fn get(self, member: &str) -> Option<Json<'a>> {
        self.members().find(|(name, _)| *name == member).map(|(_, value)| value)
    }

    pub fn require(self, member: &'static str) -> Read<Json<'a>> {
        self.get(member).ok_or_else(|| JaniError::Missing { member, at: self.span() })
    }

    pub fn operator(self) -> Option<&'a str> {
        self.get("op")?.text()
    }

    /// The members of an expression, which must be exactly these and `op`.
    pub fn operands<const N: usize>(self, names: [&'static str; N]) -> Read<[Json<'a>; N]> {
        let mut found = [None; N];
        for (name, value) in self.members().filter(|(name, _)| *name != "op") {
            match names.iter().position(|wanted| *wanted == name) {
                Some(position) if found[position].replace(value).is_some() => {
                    let at = value.name_span();
                    return Err(JaniError::Duplicate { kind: "member", name: name.into(), at });
                }
                None if !is_remark(name) => {
                    return Err(JaniError::unknown("member", name, names, value.name_span()));
                }
                _ => {}
            }
        }
        match found.iter().position(Option::is_none) {
            Some(position) => Err(JaniError::Missing { member: names[position], at: self.span() }),
            None => Ok(found.map(|value| value.unwrap_or(self))),
        }
    }

    /// Refuses a member of an operator that is not `known`, because it could change the meaning.
    pub fn check_members(self, known: &[&str]) -> Read<()> {
        let is_known = |name| name == "op" || known.contains(&name) || is_remark(name);
        match self.members().find(|(name, _)| !is_known(name)) {
            Some((name, value)) => {
                Err(JaniError::unsupported(format!("`{name}`"), value.name_span()))
            }
            None => Ok(()),
        }
    }

    /// Every string in this value, at any depth, with the names of members.
    pub fn strings(self) -> impl Iterator<Item = &'a str> {
        (self.place.0..self.token().after).filter_map(|index| self.document.at(Place(index)).text())
    }
}
