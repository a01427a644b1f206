//! A `.tra` file with the files beside it, as PRISM or Storm writes them, and PRISM's `.pexp`,
//! which has the same sections in one file.
//!
//! PRISM starts each section with counts. Storm starts its `.tra` with the model's type instead.

mod sections;
mod transitions;

use std::path::{Path, PathBuf};

use itertools::Itertools;

use self::sections::{Reading, Section};
use super::{COMPRESSIONS, without_compression};
use crate::base::error::Error;
use crate::base::input::{self, Input};
use crate::model::Model;

/// Whether a file with these first lines holds transitions.
pub(super) fn starts_so(lines: &[&str]) -> bool {
    let is_numeric = |line: &str| line.starts_with(|first: char| first.is_ascii_digit());
    let mut content = lines.iter().filter(|line| !line.starts_with('#'));
    match (content.next(), content.next()) {
        _ if lines.iter().any(|line| line.starts_with("# Transitions")) => true,
        (Some(first), _) if is_numeric(first) => {
            let mut counts = first.split_whitespace();
            (2..=4).contains(&counts.clone().count())
                && counts.all(|count| count.parse::<u64>().is_ok())
        }
        (Some(kind), Some(next)) => {
            kind.bytes().all(|byte| byte.is_ascii_alphabetic()) && is_numeric(next)
        }
        _ => false,
    }
}

pub(super) fn read(input: &Input) -> Result<Model, Error> {
    let mut reading = Reading::of(input)?;
    // A file that has its own sections takes nothing from its neighbours.
    let groups =
        input.path().filter(|_| !reading.has_sections()).map(files_beside).unwrap_or_default();
    for group in &groups {
        reading.end_structure();
        for (section, path) in group {
            reading.add_file(&Input::open(path).map_err(Error::plain)?, *section)?;
        }
    }
    let mut model = reading.finish(input)?;
    for (_, path) in groups.iter().flatten() {
        model.sources.add(input::name_of(path), "");
    }
    Ok(model)
}

/// The files of the same stem: first those without a number, and then those of each number in turn.
fn files_beside(path: &Path) -> Vec<Vec<(Section, PathBuf)>> {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let (plain, own_compression) = name.split_at(without_compression(&name).len());
    let (stem, own_extension) = plain.rsplit_once('.').unwrap_or((plain, ""));
    if own_extension.eq_ignore_ascii_case("pexp") {
        return Vec::new();
    }
    let find = |number: &str, extensions: &[&str]| {
        let compressions = [own_compression, ""].into_iter().chain(COMPRESSIONS).unique();
        let names = extensions.iter().cartesian_product(compressions.collect_vec());
        let mut paths =
            names.map(|(own, packed)| path.with_file_name(format!("{stem}{number}.{own}{packed}")));
        paths.find(|other| other != path && input::exists(other))
    };
    let all: [(_, &[_]); 4] = [
        (Section::States, &["sta"]),
        (Section::Labels, &["lab"]),
        (Section::StateRewards, &["srew", "state.rew"]),
        (Section::TransitionRewards, &["trew", "trans.rew"]),
    ];
    let group = |number: &str, kinds: &[(Section, &[&str])]| {
        kinds
            .iter()
            .filter_map(|(section, extensions)| Some((*section, find(number, extensions)?)))
            .collect_vec()
    };
    // `robot2.srew` belongs to `robot2.tra`, if there is one.
    let numbers = (1..)
        .map(|number: u32| number.to_string())
        .take_while(|number| find(number, &["tra"]).is_none());
    let numbered =
        numbers.map(|number| group(&number, &all[2..])).take_while(|found| !found.is_empty());
    std::iter::once(group("", &all)).chain(numbered).collect()
}
