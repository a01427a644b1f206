//! Finds out how a file's bytes encode its text.

use super::InputError;

/// UTF-16 or UTF-32.
#[derive(Clone, Copy)]
struct Wide {
    unit_bytes: usize,
    is_big_endian: bool,
}

impl Wide {
    /// UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
    const ALL: [Wide; 4] = [
        Wide { unit_bytes: 4, is_big_endian: false },
        Wide { unit_bytes: 4, is_big_endian: true },
        Wide { unit_bytes: 2, is_big_endian: false },
        Wide { unit_bytes: 2, is_big_endian: true },
    ];

    fn of(bytes: &[u8]) -> Option<Wide> {
        let marked = Wide::ALL.into_iter().find(|wide| wide.has_mark(bytes));
        marked.or_else(|| {
            let candidates = bytes.contains(&0).then_some(Wide::ALL)?;
            candidates.into_iter().find(|wide| wide.is_mostly_ascii(bytes))
        })
    }

    fn units(self, bytes: &[u8]) -> impl Iterator<Item = u32> {
        let append = |unit: u32, byte: &u8| unit << 8 | u32::from(*byte);
        bytes.chunks_exact(self.unit_bytes).map(move |unit| match self.is_big_endian {
            true => unit.iter().fold(0, append),
            false => unit.iter().rev().fold(0, append),
        })
    }

    fn has_mark(self, bytes: &[u8]) -> bool {
        self.units(bytes).next() == Some(0xfeff)
    }

    /// Every format that rprism reads is mostly ASCII, which shows the encoding without a mark.
    fn is_mostly_ascii(self, bytes: &[u8]) -> bool {
        let sample = &bytes[..bytes.len().min(1 << 16)];
        let ascii = self.units(sample).filter(|unit| matches!(unit, 9..=13 | 32..=126)).count();
        2 * ascii * self.unit_bytes > sample.len()
    }

    fn decode(self, name: &str, bytes: &[u8]) -> Result<String, InputError> {
        let units = self.units(bytes);
        let (encoding, characters): (_, Box<dyn Iterator<Item = Option<char>>>) =
            match self.unit_bytes {
                2 => {
                    let decoded = char::decode_utf16(units.map(|unit| unit as u16));
                    ("UTF-16", Box::new(decoded.map(Result::ok)))
                }
                _ => ("UTF-32", Box::new(units.map(char::from_u32))),
            };
        // A tool that knows no better may have appended a line end of one byte.
        let leftover = &bytes[bytes.len() - bytes.len() % self.unit_bytes..];
        let cut_short = (!leftover.iter().all(u8::is_ascii_whitespace)).then_some(None);
        let mut text = String::with_capacity(bytes.len() / self.unit_bytes);
        for character in characters.chain(cut_short) {
            let Some(character) = character else {
                let line = text.matches('\n').count() + 1;
                return Err(InputError::Damaged { name: name.into(), encoding, line });
            };
            text.push(character);
        }
        Ok(text)
    }
}

pub(super) fn to_text(name: &str, bytes: Vec<u8>) -> Result<String, InputError> {
    let binary = |what, advice| InputError::Binary { name: name.into(), what, advice };
    if let Some((what, advice)) = known_binary_format(&bytes) {
        return Err(binary(what, Some(advice.into())));
    }
    let text = match Wide::of(&bytes) {
        Some(wide) => wide.decode(name, &bytes)?,
        None => narrow(bytes),
    };
    if text.contains('\0') || has_many_controls(&text) {
        let zero = text.split('\n').position(|line| line.contains('\0'));
        let advice = zero.map(|line| format!("line {} holds a zero byte", line + 1));
        return Err(binary("a binary file", advice));
    }
    Ok(text)
}

pub(super) fn is_wide(head: &[u8]) -> bool {
    Wide::of(head).is_some()
}

/// Decodes a text that is not wide.
pub(super) fn narrow(bytes: Vec<u8>) -> String {
    String::from_utf8(bytes).unwrap_or_else(|error| mixed(error.as_bytes()))
}

fn has_many_controls(text: &str) -> bool {
    let sample = &text.as_bytes()[..text.len().min(4096)];
    let controls = sample.iter().filter(|byte| matches!(byte, 1..=8 | 14..=25 | 28..=31)).count();
    controls > 2 + sample.len() / 50
}

fn known_binary_format(bytes: &[u8]) -> Option<(&'static str, &'static str)> {
    const UNPACK: &str = "unpack it first";
    const SAVE: &str = "save it as plain text";
    match bytes {
        [0x1f, 0x8b, ..] => Some(("a gzip archive", UNPACK)),
        [0xfd, b'7', b'z', b'X', b'Z', ..] => Some(("an xz archive", UNPACK)),
        [b'P', b'K', 3, 4, ..] => {
            Some(("a zip archive or an office document", "unpack it, or save it as plain text"))
        }
        [b'%', b'P', b'D', b'F', b'-', ..] => Some(("a PDF document", SAVE)),
        [b'{', b'\\', b'r', b't', b'f', ..] => Some(("an RTF document", SAVE)),
        _ => None,
    }
}

/// Keeps what is valid UTF-8, and reads every other byte as Windows-1252, which includes Latin-1.
fn mixed(bytes: &[u8]) -> String {
    const FROM_0X80: &str = "€\u{81}‚ƒ„…†‡ˆ‰Š‹Œ\u{8d}Ž\u{8f}\u{90}‘’“”•–—˜™š›œ\u{9d}žŸ";
    let legacy = |&byte: &u8| match byte {
        0x80..0xa0 => FROM_0X80.chars().nth(usize::from(byte - 0x80)).unwrap_or(byte.into()),
        _ => byte.into(),
    };
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.extend(chunk.invalid().iter().map(legacy));
    }
    text
}
