//! A quick pass over the tokens of a text. It enforces the limits before pest recurses, and finds
//! the next item after a syntax error.

use std::ops::Range;

use super::error::{ITEM_TOKENS, SyntaxError};
use crate::base::limits::EXPRESSION_DEPTH;
use crate::base::source::{Source, Span};

#[derive(Clone, Copy, Debug)]
pub(super) struct Token<'a> {
    pub text: &'a str,
    pub start: usize,
    pub starts_line: bool,
}

impl Token<'_> {
    pub fn end(&self) -> usize {
        self.start + self.text.len()
    }

    pub fn span(&self, source: &Source) -> Span {
        source.span(self.start, self.end())
    }
}

pub(super) const QUOTES: [char; 6] = ['"', '“', '”', '„', '«', '»'];

/// The tokens from the offset `from` on, without spaces and comments.
pub(super) fn tokens(text: &str, from: usize) -> impl Iterator<Item = Token<'_>> {
    let mut start = from;
    std::iter::from_fn(move || {
        let mut starts_line = start == 0;
        loop {
            let rest = text.get(start..)?;
            let first = rest.chars().next()?;
            if is_space(first) {
                starts_line |= first == '\n';
                start += first.len_utf8();
            } else if rest.starts_with("//") {
                start += rest.find('\n').unwrap_or(rest.len());
            } else {
                let token = Token { text: &rest[..token_length(rest, first)], start, starts_line };
                start = token.end();
                return Some(token);
            }
        }
    })
}

/// Where to point if something is missing at the end of a text.
pub(super) fn last_token(source: &Source) -> Span {
    tokens(&source.text, 0).last().map_or(source.span(0, 0), |token| token.span(source))
}

/// The name in `"name":`, if that stands at the offset.
pub(super) fn property_name(text: &str, start: usize) -> Option<&str> {
    let mut tokens = tokens(text, start);
    let name = tokens.next()?.text.strip_prefix(is_quote)?.strip_suffix(is_quote)?;
    (tokens.next()?.text == ":").then_some(name)
}

/// The names of the properties in a file, also of those that do not parse.
pub(super) fn property_names(text: &str) -> impl Iterator<Item = &str> {
    let mut previous = ";";
    let starts = tokens(text, 0).filter(move |token| {
        matches!(std::mem::replace(&mut previous, token.text), ";" | "]") || token.starts_line
    });
    starts.filter_map(|token| property_name(text, token.start))
}

fn is_quote(character: char) -> bool {
    QUOTES.contains(&character) || matches!(character, '‘' | '’')
}

/// Includes the invisible characters that word processors and web pages leave in pasted text.
fn is_space(character: char) -> bool {
    character.is_whitespace() || matches!(character, '\u{200b}' | '\u{2060}' | '\u{feff}')
}

/// Makes every unusual space between tokens a plain one, so that the grammar need not know them.
pub(super) fn with_plain_spaces(text: String) -> String {
    let is_unusual = |character: char| !character.is_ascii() && is_space(character);
    if text.is_ascii() || !text.contains(is_unusual) {
        return text;
    }
    let (mut plain, mut end) = (String::with_capacity(text.len()), 0);
    let mut push = |gap: &str, token| {
        plain.extend(gap.chars().map(|space| if is_unusual(space) { ' ' } else { space }));
        plain.push_str(token);
    };
    for token in tokens(&text, 0) {
        push(&text[end..token.start], token.text);
        end = token.end();
    }
    push(&text[end..], "");
    plain
}

fn token_length(rest: &str, first: char) -> usize {
    let bytes = rest.as_bytes();
    let word_end = |from: usize| {
        let is_part = |byte: &&u8| byte.is_ascii_alphanumeric() || **byte == b'_';
        from + bytes[from..].iter().take_while(is_part).count()
    };
    match bytes {
        [b'0'..=b'9', ..] => match (word_end(0), &bytes[word_end(0)..]) {
            (whole, [b'.', b'0'..=b'9', ..]) => word_end(whole + 1),
            (whole, _) => whole,
        },
        [b'a'..=b'z' | b'A'..=b'Z' | b'_' | b'$', ..] => word_end(1),
        [b'<', b'=', b'>', ..] => 3,
        [b'<' | b'>' | b'!' | b'=' | b':', b'=', ..] | [b'-' | b'=', b'>', ..] => 2,
        [b'&', b'&', ..] | [b'|', b'|', ..] | [b'.', b'.', ..] | [b'=', b'?', ..] => 2,
        _ if first == '‘' => quoted_length(rest, first, &['’']),
        _ if QUOTES.contains(&first) => quoted_length(rest, first, &QUOTES),
        _ => first.len_utf8(),
    }
}

/// A quote that is not closed is a token by itself.
fn quoted_length(rest: &str, opening: char, closing: &[char]) -> usize {
    let mut inside = rest.char_indices().skip(1);
    match inside.find(|(_, next)| *next == '\n' || *next == opening || closing.contains(next)) {
        Some((at, last)) if closing.contains(&last) => at + last.len_utf8(),
        _ => opening.len_utf8(),
    }
}

/// An open bracket, or the `?` of a conditional whose `:` is still to come.
#[derive(Default)]
struct Level {
    is_conditional: bool,
    /// The length of the current `a => b => …`.
    implications: u32,
    /// The length of the current `a ^ b ^ …`.
    powers: u32,
}

/// A stretch of text from the token after one `;` to the next `;`.
pub(super) struct Statement {
    pub bytes: Range<usize>,
    /// How deeply it nests.
    pub depth: u32,
}

/// Refuses what would overflow pest's stack, or fill the memory with its tree.
pub(super) fn check_limits(source: &Source) -> Result<(), SyntaxError> {
    for_each_statement(source, drop)
}

/// Also checks the limits.
pub(super) fn for_each_statement(
    source: &Source,
    mut visit: impl FnMut(Statement),
) -> Result<(), SyntaxError> {
    let (mut level, mut outer) = (Level::default(), Vec::new());
    let (mut prefixes, mut length, mut start, mut deepest) = (0, 0, 0, 0);
    for token in tokens(&source.text, 0) {
        if length == 0 {
            (start, deepest) = (token.start, 0);
        }
        let is_prefix = matches!(token.text.as_bytes(), [b'!' | b'-' | b'X' | b'F' | b'G']);
        prefixes = if is_prefix { prefixes + 1 } else { 0 };
        length += 1;
        match token.text.as_bytes() {
            [b';'] => {
                visit(Statement { bytes: start..token.end(), depth: deepest });
                outer.clear();
                (level, length) = (Level::default(), 0);
            }
            [sign @ (b'(' | b'[' | b'{' | b'?')] => {
                let inner = Level { is_conditional: *sign == b'?', ..Level::default() };
                outer.push(std::mem::replace(&mut level, inner));
            }
            [b')' | b']' | b'}'] => level = outer.pop().unwrap_or_default(),
            [b':'] if level.is_conditional => {
                level = outer.pop().unwrap_or_default();
                (level.implications, level.powers) = (0, 0);
            }
            [b'^'] => level.powers += 1,
            b"=>" if !token.starts_line => level.implications += 1,
            [b',' | b':'] => (level.implications, level.powers) = (0, 0),
            [b'+' | b'-' | b'*' | b'/' | b'&' | b'|' | b'=' | b'<' | b'>', ..] => level.powers = 0,
            // A property needs no `;`, so a new line may start a new one.
            _ if token.starts_line => (level.implications, level.powers) = (0, 0),
            _ => {}
        }
        let at = || token.span(source);
        let depth = (outer.len() as u32).max(prefixes).max(level.implications).max(level.powers);
        deepest = deepest.max(depth);
        if depth > EXPRESSION_DEPTH {
            return Err(SyntaxError::TooDeep { at: at() });
        }
        if length > ITEM_TOKENS {
            return Err(SyntaxError::TooLong { at: at() });
        }
    }
    Ok(())
}

/// The text without its comments, on one line.
pub(super) fn on_one_line(text: &str) -> String {
    let (mut line, mut end) = (String::new(), 0);
    for token in tokens(text, 0) {
        if end > 0 {
            line.push_str(if token.starts_line { " " } else { &text[end..token.start] });
        }
        line.push_str(token.text);
        end = token.end();
    }
    line
}
