//! Writing a file whole or not at all.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use tempfile::NamedTempFile;

use crate::base::sync::lock;

/// The temporary files that are being written, for an exit that runs no destructors.
static UNFINISHED: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

#[derive(Debug, thiserror::Error, miette::Diagnostic)]
#[error("cannot write `{}`: {cause}", path.display())]
#[diagnostic(code(rprism::output::write))]
pub(crate) struct WriteError {
    pub path: PathBuf,
    pub cause: io::Error,
}

/// A file that takes its name only in [`PendingFile::finish`]. Dropped, it leaves nothing.
pub(crate) struct PendingFile {
    path: PathBuf,
    writer: BufWriter<File>,
    /// None for a device or a pipe, which cannot be replaced and is written directly.
    temporary: Option<Temporary>,
}

struct Temporary {
    file: Option<NamedTempFile>,
    path: PathBuf,
}

impl Drop for Temporary {
    fn drop(&mut self) {
        drop(self.file.take());
        lock(&UNFINISHED).retain(|path| *path != self.path);
    }
}

impl PendingFile {
    pub fn create(path: &Path) -> Result<Self, WriteError> {
        Self::open(path).map_err(|cause| WriteError { path: path.to_owned(), cause })
    }

    fn open(path: &Path) -> io::Result<Self> {
        let existing = path.metadata().ok();
        if existing.as_ref().is_some_and(|metadata| !metadata.is_file()) {
            let writer = BufWriter::new(File::options().write(true).open(path)?);
            return Ok(Self { path: path.to_owned(), writer, temporary: None });
        }
        // Through a symbolic link, the file behind it is the one to replace.
        let path = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        let folder = path.parent().filter(|parent| !parent.as_os_str().is_empty());
        let file = tempfile::Builder::new()
            .prefix(".rprism-")
            .make_in(folder.unwrap_or(Path::new(".")), |name| File::create_new(name))?;
        if let Some(metadata) = existing {
            file.as_file().set_permissions(metadata.permissions())?;
        }
        let writer = BufWriter::with_capacity(1 << 16, file.as_file().try_clone()?);
        let name = file.path().to_owned();
        let listed = name.clone();
        lock(&UNFINISHED).push(listed);
        Ok(Self { path, writer, temporary: Some(Temporary { file: Some(file), path: name }) })
    }

    /// Says which file a failed write was meant for.
    pub fn error(&self, cause: io::Error) -> WriteError {
        WriteError { path: self.path.clone(), cause }
    }

    pub fn finish(mut self) -> Result<(), WriteError> {
        self.writer.flush().map_err(|cause| self.error(cause))?;
        match self.temporary.as_mut().and_then(|temporary| temporary.file.take()) {
            Some(file) => file.persist(&self.path).map(drop).map_err(|e| self.error(e.error)),
            None => Ok(()),
        }
    }
}

impl Write for PendingFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.writer.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.writer.flush()
    }
}

/// Writes the file at `path` with `write`, whole or not at all.
pub(crate) fn write_file(
    path: &Path,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<(), WriteError> {
    let mut file = PendingFile::create(path)?;
    write(&mut file).map_err(|cause| file.error(cause))?;
    file.finish()
}

/// Removes every unfinished file, before the process ends on a signal or for want of memory.
#[cfg(feature = "cli")]
pub(crate) fn discard_unfinished() {
    if let Ok(paths) = UNFINISHED.try_lock() {
        for path in paths.iter() {
            // Nothing more can be done for a file that will not go.
            let _ = std::fs::remove_file(path);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failed_write_keeps_the_old_file_and_leaves_no_other() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("out.txt");
        write_file(&path, |file| file.write_all(b"old")).unwrap();
        let failure = write_file(&path, |file| {
            file.write_all(b"new")?;
            Err(io::ErrorKind::StorageFull.into())
        });
        assert!(failure.is_err());
        assert_eq!(std::fs::read_to_string(&path).unwrap(), "old");
        assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 1);
    }
}
