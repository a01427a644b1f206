//! Texts and paths in the form that rows store.

use std::path::{Component, Path, PathBuf};

use itertools::Itertools;

/// Replaces control characters by spaces, so that a row is one line and is safe to print.
pub(super) fn one_line(text: &str) -> String {
    text.split(char::is_control).map(str::trim).filter(|part| !part.is_empty()).join(" ")
}

/// The path as rows store it: without `.` and `..` where possible, and with `/` on every system.
pub(super) fn shown(path: &Path) -> String {
    let mut direct = PathBuf::new();
    for component in path.components() {
        match (component, direct.components().next_back()) {
            (Component::CurDir, _) => {}
            (Component::ParentDir, Some(Component::Normal(_))) => drop(direct.pop()),
            _ => direct.push(component),
        }
    }
    one_line(&direct.to_string_lossy().replace(std::path::MAIN_SEPARATOR, "/"))
}
