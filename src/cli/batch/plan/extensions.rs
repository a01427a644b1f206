//! What a file is, going by its name.

use std::path::Path;

use super::Language;

/// This includes the extensions of other model types, whose rows then say that they are skipped.
const PRISM_MODELS: [&str; 7] = ["prism", "pm", "nm", "sm", "ma", "smg", "rprism"];
const PROPERTY_FILES: [&str; 6] = ["props", "prop", "pctl", "prctl", "csl", "properties"];

pub(super) fn has_extension(path: &Path, extensions: &[&str]) -> bool {
    path.extension().is_some_and(|own| extensions.iter().any(|one| own.eq_ignore_ascii_case(one)))
}

pub(super) fn language_of(path: &Path) -> Option<Language> {
    let prism = has_extension(path, &PRISM_MODELS).then_some(Language::Prism);
    prism.or(has_extension(path, &["jani"]).then_some(Language::Jani))
}

pub(super) fn is_property_file(path: &Path) -> bool {
    has_extension(path, &PROPERTY_FILES)
}
