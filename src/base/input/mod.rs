//! The one way in for every file: reads it, and decodes it to text whose line ends are `\n`.

mod encoding;
mod stream;
#[cfg(test)]
mod tests;

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Mutex;

pub(crate) use stream::{Input, Line, Lines, Place};
use stream::{LINE_MEBIBYTES, MOST_EXPANSION};

use crate::base::error::did_you_mean;
use crate::base::sync::lock;

/// How large a file may be, in MiB.
pub(crate) const FILE_MEBIBYTES: u64 = 256;
const MOST_BYTES: u64 = FILE_MEBIBYTES << 20;

#[derive(Debug, thiserror::Error, miette::Diagnostic)]
pub(crate) enum InputError {
    #[error("there is no file `{name}`")]
    #[diagnostic(code(rprism::input::missing))]
    Missing {
        name: String,
        #[help]
        similar: Option<String>,
    },
    #[error("`{name}` is a folder, not a file")]
    #[diagnostic(
        code(rprism::input::folder),
        help("name a file in it, or check all of its models with `rprism batch`")
    )]
    Folder { name: String },
    #[error("cannot read `{name}`: {cause}")]
    #[diagnostic(code(rprism::input::unreadable))]
    Unreadable { name: String, cause: io::Error },
    #[error("`{name}` passes the file size limit of {FILE_MEBIBYTES} MiB")]
    #[diagnostic(code(rprism::limit::file_size))]
    TooLarge { name: String },
    #[error(
        "`{name}` unpacks past the limit of {FILE_MEBIBYTES} MiB and {MOST_EXPANSION} times its size"
    )]
    #[diagnostic(
        code(rprism::limit::file_size),
        help("if that is as it should be, unpack it first")
    )]
    Expands { name: String },
    #[error("`{name}` has a line that passes the limit of {LINE_MEBIBYTES} MiB")]
    #[diagnostic(code(rprism::limit::line_length))]
    LongLine { name: String },
    #[error("the {archive} archive `{name}` is cut off or damaged: {cause}")]
    #[diagnostic(code(rprism::input::archive), help("copy or download it again"))]
    Archive { name: String, archive: &'static str, cause: io::Error },
    #[error("`{name}` is {what}, not text")]
    #[diagnostic(code(rprism::input::binary))]
    Binary {
        name: String,
        what: &'static str,
        #[help]
        advice: Option<String>,
    },
    #[error("`{name}` starts as {encoding}, but is damaged in line {line}")]
    #[diagnostic(code(rprism::input::encoding), help("save it again, as UTF-8"))]
    Damaged { name: String, encoding: &'static str, line: usize },
}

/// Reads and decodes a file. `-` is standard input.
pub(crate) fn read(path: &Path) -> Result<String, InputError> {
    read_at_most(path, MOST_BYTES)
}

/// The same for a file of a kind that rprism writes, which must open however large it came out.
pub(crate) fn read_stored(path: &Path) -> Result<String, InputError> {
    read_at_most(path, path.metadata().map_or(0, |metadata| metadata.len()).max(MOST_BYTES))
}

/// The paths that the process has tried to read, once somebody wants to know.
static PATHS: Mutex<Option<Vec<PathBuf>>> = Mutex::new(None);

/// Starts to log the paths that are read or looked for.
#[cfg(feature = "cli")]
pub(crate) fn log_paths() {
    *lock(&PATHS) = Some(Vec::new());
}

#[cfg(feature = "cli")]
pub(crate) fn logged_paths() -> Vec<PathBuf> {
    lock(&PATHS).clone().unwrap_or_default()
}

fn log(path: &Path) {
    lock(&PATHS)
        .iter_mut()
        .filter(|paths| !paths.iter().any(|known| known == path))
        .for_each(|paths| paths.push(path.to_owned()));
}

fn read_at_most(path: &Path, most_bytes: u64) -> Result<String, InputError> {
    decode(&name_of(path), read_bytes(path, most_bytes)?)
}

/// What diagnostics call the file.
pub(crate) fn name_of(path: &Path) -> String {
    if path == Path::new("-") { "standard input".to_owned() } else { path.display().to_string() }
}

/// Whether there is such a file, which is logged as one that was looked for.
pub(crate) fn exists(path: &Path) -> bool {
    log(path);
    path.is_file()
}

fn read_bytes(path: &Path, most_bytes: u64) -> Result<Vec<u8>, InputError> {
    if path == Path::new("-") {
        return read_stream(&name_of(path), io::stdin().lock(), 0, most_bytes);
    }
    let (file, length) = open(path)?;
    read_stream(&name_of(path), file, length, most_bytes)
}

/// The file, and the length that it states.
fn open(path: &Path) -> Result<(File, u64), InputError> {
    log(path);
    let name = name_of(path);
    if path.is_dir() {
        return Err(InputError::Folder { name });
    }
    match File::open(path) {
        Ok(file) => {
            let length = file.metadata().map_or(0, |metadata| metadata.len());
            Ok((file, length))
        }
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => {
            Err(InputError::Missing { name, similar: similar_file(path) })
        }
        Err(cause) => Err(InputError::Unreadable { name, cause }),
    }
}

/// A pipe or a device states no length, so the limit also applies to what arrives.
fn read_stream(
    name: &str,
    stream: impl Read,
    stated_length: u64,
    most_bytes: u64,
) -> Result<Vec<u8>, InputError> {
    if stated_length > most_bytes {
        return Err(InputError::TooLarge { name: name.into() });
    }
    let unreadable = |cause| InputError::Unreadable { name: name.into(), cause };
    let mut bytes = Vec::new();
    bytes.try_reserve_exact(stated_length as usize).map_err(|cause| unreadable(cause.into()))?;
    stream.take(most_bytes + 1).read_to_end(&mut bytes).map_err(unreadable)?;
    if bytes.len() as u64 > most_bytes {
        return Err(InputError::TooLarge { name: name.into() });
    }
    Ok(bytes)
}

fn similar_file(path: &Path) -> Option<String> {
    const MOST_ENTRIES: usize = 10_000;
    let folder = path.parent().filter(|parent| !parent.as_os_str().is_empty());
    let entries = folder.unwrap_or(Path::new(".")).read_dir().ok()?.take(MOST_ENTRIES);
    let names: Vec<String> =
        entries.filter_map(|entry| entry.ok()?.file_name().into_string().ok()).collect();
    did_you_mean(path.file_name()?.to_str()?, names.iter().map(String::as_str))
}

/// Decodes UTF-8, UTF-16, UTF-32 or Windows-1252, and normalises the text.
pub(crate) fn decode(name: &str, bytes: Vec<u8>) -> Result<String, InputError> {
    let text = encoding::to_text(name, bytes)?;
    Ok(if is_normal(&text) { text } else { normalise(&text) })
}

fn is_normal(text: &str) -> bool {
    text.is_ascii() && !text.contains('\r') && !text.ends_with(END_OF_FILE)
}

/// Ctrl-Z, which DOS tools append.
const END_OF_FILE: char = '\u{1a}';

/// Drops the byte-order mark, and makes every line end `\n`.
pub(crate) fn normalise(text: &str) -> String {
    let text = text.trim_start_matches('\u{feff}').trim_end_matches(END_OF_FILE);
    let mut normal = String::with_capacity(text.len());
    let mut rest = text;
    while let Some((line, after)) = rest.split_once('\r') {
        normal.push_str(line);
        normal.push('\n');
        // A file that was converted twice has `\r\r\n`.
        rest = after.strip_prefix('\n').or(after.strip_prefix("\r\n")).unwrap_or(after);
    }
    normal.push_str(rest);
    normal
}
