//! JANI, the JSON format for networks of automata: reading it and writing it.
//!
//! Text becomes a flat index of JSON values (`json`), whose objects serde decodes (`decode`,
//! `schema`) for `read` to turn into the typed model.

mod decode;
mod error;
mod json;
mod read;
mod schema;
#[cfg(test)]
pub(crate) mod tests;
mod write;

use crate::base::error::{Error, Problem};
use crate::base::source::Sources;
use crate::lang::rewrite::Translation;
use crate::lang::rewrite::error::with_notes;
use crate::model::Model;

/// Whether the text is JSON. No PRISM model starts as JSON does.
pub(crate) fn looks_like_jani(text: &str) -> bool {
    text.trim_start().starts_with(['{', '['])
}

/// Reads a model, with its properties and any warnings.
///
/// `constants` are the texts of `--const`. They only size arrays: the constants stay open.
pub(crate) fn read_model(
    name: &str,
    text: String,
    constants: &[String],
) -> Result<(Model, Vec<Problem>), Error> {
    let mut sources = Sources::default();
    let source = sources.add(name, text);
    let (mut model, extensions, warnings) = json::Document::parse(&source)
        .and_then(|document| read::model(&document, &sources, constants))
        .map_err(|cause| Error::new(cause, &sources))?;
    read::add_extension_properties(&mut model, name, extensions)?;
    Ok((model, warnings.into_iter().map(|warning| Problem::new(warning, &sources)).collect()))
}

/// The model as JANI, with its properties.
pub(crate) fn write(model: &Model) -> Result<Translation, Error> {
    let (text, notes) = with_notes(model, |notes| write::file(model, notes))?;
    Ok(Translation { text, properties: None, notes })
}
