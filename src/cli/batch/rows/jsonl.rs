//! Rows as JSON Lines.

use serde_json::{Deserializer, Value};

use super::{Contents, Row, RowError};
use crate::base::source::Source;
use crate::cli::json::{self, Object};

/// How every row that rprism writes starts.
const OPENING: &str = "{\"model\":";

pub(super) fn line(row: &Row) -> String {
    json::to_line(&row.members().into())
}

/// Also reads rows that an editor has spread over several lines.
pub(super) fn parse(source: &Source) -> Result<Contents, RowError> {
    let text = source.text.trim_end();
    let mut objects = Deserializer::from_str(text).into_iter::<Object>();
    let mut contents = Contents::default();
    loop {
        let rest = text[objects.byte_offset()..].trim_start();
        let start = text.len() - rest.len();
        match objects.next() {
            None => return Ok(contents),
            Some(Ok(Object(members))) => {
                let at = source.span(start, objects.byte_offset());
                contents.rows.push(Row::from_members(members, at)?);
            }
            Some(Err(cause)) => {
                // Another program's file must not pass for a cut row, and be replaced.
                let is_ours = rest.starts_with(OPENING) || OPENING.starts_with(rest);
                // `Object` takes a number that is cut short for a wrong one, and `Value` does not.
                let is_cut = serde_json::from_str::<Value>(rest).is_err_and(|cause| cause.is_eof());
                if is_cut && !rest.contains('\n') && (is_ours || start > 0) {
                    return Ok(Contents { is_cut: true, ..contents });
                }
                let length = rest.find('\n').unwrap_or(rest.len());
                let at = source.span(start, start + length);
                return Err(RowError::Malformed { cause: cause.to_string(), at });
            }
        }
    }
}
