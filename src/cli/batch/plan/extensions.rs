//! What a file is, going by its name.

use std::path::{Path, PathBuf};

use super::Language;

/// This includes the extensions of other model types, whose rows then say that they are skipped.
const PRISM_MODELS: [&str; 7] = ["prism", "pm", "nm", "sm", "ma", "smg", "rprism"];
const PROPERTY_FILES: [&str; 6] = ["props", "prop", "pctl", "prctl", "csl", "properties"];

pub(super) fn has_extension(path: &Path, extensions: &[&str]) -> bool {
    path.extension().is_some_and(|own| extensions.iter().any(|one| own.eq_ignore_ascii_case(one)))
}

/// The path without `.gz` or `.xz`.
pub(super) fn unpacked(path: &Path) -> PathBuf {
    if has_extension(path, &["gz", "xz"]) { path.with_extension("") } else { path.to_owned() }
}

pub(super) fn language_of(path: &Path) -> Option<Language> {
    let languages: [(&[&str], _); 3] = [
        (&PRISM_MODELS, Language::Prism),
        (&["jani"], Language::Jani),
        (&["drn", "tra", "umb", "pexp"], Language::Explicit),
    ];
    let path = unpacked(path);
    languages.into_iter().find(|(own, _)| has_extension(&path, own)).map(|(_, language)| language)
}

/// A folder's tables may be logs or results, so one is a model only if it is named as one.
pub(super) fn is_table(path: &Path) -> bool {
    has_extension(&unpacked(path), &["csv", "tsv"])
}

pub(super) fn is_property_file(path: &Path) -> bool {
    has_extension(path, &PROPERTY_FILES)
}
