//! Finds the models in a folder.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use itertools::Itertools;
use walkdir::WalkDir;

use super::extensions::{has_extension, is_property_file, is_table, language_of, unpacked};
use super::{Language, PlanError, Settings, index};
use crate::api::{Error, Problem};
use crate::base::input::InputError;
use crate::cli::batch::job::Instance;
use crate::cli::batch::rows::Status;

/// Whether the path is a folder, a model or an index, and so no manifest.
pub(super) fn holds_models(path: &Path) -> bool {
    path.is_dir()
        || (path.exists() && (language_of(path).is_some() || is_index(path) || is_table(path)))
}

fn is_index(path: &Path) -> bool {
    has_extension(path, &["json"])
}

/// The instances of a folder, an index or a model.
pub(super) fn instances(
    path: &Path,
    run: &Settings,
    problems: &mut Vec<Problem>,
) -> Result<Vec<Instance>, Error> {
    let mut read_index = |path: &Path| {
        index::read(path, run).unwrap_or_else(|error| {
            problems.extend(error.problems().cloned());
            let place = error.first().location().map(|at| format!(" (line {})", at.line));
            let reason = format!("{error}{}", place.unwrap_or_default());
            Some(vec![unrunnable(path, Status::Error, reason)])
        })
    };
    let no_models = || Error::plain(PlanError::NoModels { folder: path.to_owned() });
    if !path.is_dir() && is_index(path) {
        return read_index(path).ok_or_else(no_models);
    } else if !path.is_dir() {
        let folder = path.parent().unwrap_or(Path::new(""));
        let beside = Path::new(".").join(folder).read_dir().into_iter().flatten().flatten();
        let beside = beside.map(|entry| folder.join(entry.file_name())).sorted().collect_vec();
        return Ok(vec![FolderFiles::of(&beside).instance(path, run)]);
    }
    let files = files_under(path)?;
    let indexes = files.iter().filter(|file| file.file_name().is_some_and(|n| n == "index.json"));
    let listed = indexes.filter_map(|index| read_index(index)).collect_vec();
    if !listed.is_empty() {
        return Ok(listed.concat());
    }
    let mut folders: BTreeMap<_, Vec<PathBuf>> = BTreeMap::new();
    for file in &files {
        folders.entry(file.parent()).or_default().push(file.clone());
    }
    let found = folders.values().flat_map(|files| FolderFiles::of(files).instances(run));
    Some(found.collect_vec()).filter(|found| !found.is_empty()).ok_or_else(no_models)
}

pub(super) fn unrunnable(model: &Path, status: Status, reason: String) -> Instance {
    Instance { model: model.to_owned(), unrunnable: Some((status, reason)), ..Instance::default() }
}

/// In the order of their names, and without hidden ones such as `.git`.
fn files_under(folder: &Path) -> Result<Vec<PathBuf>, Error> {
    let walk = WalkDir::new(folder).follow_links(true).sort_by_file_name().into_iter();
    let visible = walk.filter_entry(|entry| {
        entry.depth() == 0 || !entry.file_name().as_encoded_bytes().starts_with(b".")
    });
    let mut files = Vec::new();
    for entry in visible {
        match entry {
            Ok(entry) => files.extend(entry.file_type().is_file().then(|| entry.into_path())),
            Err(error) => {
                let path = error.path().unwrap_or(folder).to_owned();
                // A cyclic link is ignored, and a broken one counts as a missing file.
                match error.into_io_error() {
                    Some(_) if !path.exists() => files.push(path),
                    Some(cause) => {
                        let name = path.display().to_string();
                        return Err(Error::plain(InputError::Unreadable { name, cause }));
                    }
                    None => {}
                }
            }
        }
    }
    Ok(files)
}

/// The files of one folder, by their names without the extension.
struct FolderFiles<'a> {
    models: BTreeMap<String, Vec<&'a Path>>,
    property_files: BTreeMap<String, &'a Path>,
}

fn stem(path: &Path) -> String {
    unpacked(path).file_stem().unwrap_or_default().to_string_lossy().into_owned()
}

impl<'a> FolderFiles<'a> {
    fn of(files: &'a [PathBuf]) -> Self {
        let named = files.iter().map(|file| (stem(file), file.as_path()));
        let models = named.clone().filter(|(_, file)| language_of(file).is_some());
        Self {
            models: models.into_group_map().into_iter().collect(),
            property_files: named.filter(|(_, file)| is_property_file(file)).collect(),
        }
    }

    /// Of the files of one model, one with properties runs: in the preferred language, or else a program.
    fn instances(&self, run: &Settings) -> Vec<Instance> {
        let is_preferred =
            |model: &Path| language_of(model) == Some(run.preferred.unwrap_or_default());
        let best = |same_stem: &Vec<&Path>| {
            let all = same_stem.iter().map(|model| self.instance(model, run));
            all.min_set_by_key(|one| {
                (
                    one.unrunnable.is_some(),
                    !is_preferred(&one.model),
                    language_of(&one.model) == Some(Language::Explicit),
                )
            })
        };
        self.models.values().flat_map(best).collect()
    }

    fn instance(&self, model: &Path, run: &Settings) -> Instance {
        let is_jani = language_of(model) == Some(Language::Jani);
        let property_file = match is_jani {
            true => self.own_property_file(model),
            false => self.shared_property_file(model),
        };
        let is_told = run.property_file.is_some() || !run.properties.is_empty();
        if !is_jani && !is_told && property_file.is_none() && model.exists() {
            return unrunnable(
                model,
                Status::Skipped,
                "no property file lies beside it".to_owned(),
            );
        }
        let property_file = property_file.map(Path::to_owned);
        Instance { model: model.to_owned(), property_file, ..Instance::default() }
    }

    /// A JANI file uses the property file of its name, unless a PRISM model has that name too.
    fn own_property_file(&self, model: &Path) -> Option<&'a Path> {
        let mut same_stem = self.models.get(&stem(model))?.iter();
        let is_alone = !same_stem.any(|other| language_of(other) == Some(Language::Prism));
        self.property_files.get(&stem(model)).copied().filter(|_| is_alone)
    }

    /// For `coin.2.prism`, that is `coin.2.props`, or `coin.props`, or one that is alone in the
    /// folder and is named after no model.
    fn shared_property_file(&self, model: &Path) -> Option<&'a Path> {
        let name = stem(model);
        let ends = name.rmatch_indices(['.', '-', '_']).map(|(end, _)| end);
        let mut starts = [name.len()].into_iter().chain(ends).map(|end| &name[..end]);
        let named = starts.find_map(|start| self.property_files.get(start));
        let only = self.property_files.iter().exactly_one().ok();
        let unclaimed = only.filter(|(name, _)| !self.models.contains_key(*name));
        named.or(unclaimed.map(|(_, file)| file)).copied()
    }
}
