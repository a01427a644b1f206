//! The file that a batch adds its rows to, and resumes from.

use std::fs::{File, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::{Row, csv, jsonl, read_rows};
use crate::api::{Error, Problem};
use crate::base::output::{self, WriteError};

#[derive(Debug, thiserror::Error, miette::Diagnostic)]
enum FileError {
    #[error("cannot tell from its name which format `{}` should have", path.display())]
    #[diagnostic(code(rprism::rows::extension), help("end the name with `.jsonl` or `.csv`"))]
    Extension { path: PathBuf },
    #[error("another batch is writing to `{}`", path.display())]
    #[diagnostic(
        code(rprism::rows::busy),
        help("give each shard a file of its own; `rprism report` merges them")
    )]
    Busy { path: PathBuf },
}

#[derive(Clone, Debug)]
pub(crate) enum Format {
    JsonLines,
    Csv { columns: Vec<String> },
}

impl Format {
    /// With room for everything that `rows` hold.
    pub(super) fn csv(rows: &[Row]) -> Self {
        Format::Csv { columns: csv::columns(rows) }
    }

    pub fn lines(&self, rows: &[Row]) -> String {
        let line = |row| match self {
            Format::JsonLines => jsonl::line(row),
            Format::Csv { columns } => csv::line(row, columns),
        };
        rows.iter().map(line).collect()
    }

    pub(super) fn whole_file(&self, rows: &[Row]) -> String {
        match self {
            Format::JsonLines => self.lines(rows),
            Format::Csv { columns } => csv::header(columns) + &self.lines(rows),
        }
    }
}

pub(crate) struct ResultFile {
    path: PathBuf,
    file: File,
    format: Format,
    /// Up to the end of the last whole row. None for a device or a pipe.
    length: Option<u64>,
}

impl ResultFile {
    /// Opens or creates the file, and leaves in it those of its rows that `filter` keeps.
    /// Returns them too, and a warning if a last line was cut short.
    pub fn open(
        path: &Path,
        filter: impl FnOnce(&mut Vec<Row>),
    ) -> Result<(Self, Vec<Row>, Option<Problem>), Error> {
        let is_stream = path.metadata().is_ok_and(|metadata| !metadata.is_file());
        let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
        let is_csv = extension == "csv";
        if !(is_csv || is_stream || extension == "jsonl" || extension == "ndjson") {
            return Err(Error::plain(FileError::Extension { path: path.to_owned() }));
        }
        let file = open_locked(path, is_stream)?;
        let (mut rows, warning) = if is_stream { Default::default() } else { read_rows(path)? };
        filter(&mut rows);
        let format = if is_csv { Format::csv(&rows) } else { Format::JsonLines };
        let text = format.whole_file(&rows);
        let mut this = Self { path: path.to_owned(), file, format, length: None };
        if is_stream { this.write(&text) } else { this.rewrite(&text) }?;
        Ok((this, rows, warning))
    }

    /// Makes `text` the file's content. Only then can rows be added: a spreadsheet may have
    /// changed the encoding or the separators.
    fn rewrite(&mut self, text: &str) -> Result<(), Error> {
        let present = std::fs::read(&self.path).map_err(|cause| self.error(cause))?;
        if let Some(rest) = text.as_bytes().strip_prefix(&present[..]) {
            self.file.write_all(rest).map_err(|cause| self.error(cause))?;
        } else if present.starts_with(text.as_bytes()) {
            self.file.set_len(text.len() as u64).map_err(|cause| self.error(cause))?;
        } else {
            output::write_file(&self.path, |file| file.write_all(text.as_bytes()))
                .map_err(Error::plain)?;
            self.file = open_locked(&self.path, false)?;
        }
        self.length = Some(text.len() as u64);
        Ok(())
    }

    /// Hands the rows to the system at once, so that they outlast this process.
    pub fn append(&mut self, rows: &[Row]) -> Result<(), Error> {
        self.write(&self.format.lines(rows))
    }

    fn write(&mut self, text: &str) -> Result<(), Error> {
        if let Err(cause) = self.file.write_all(text.as_bytes()) {
            // If this fails too, the next call drops the half line.
            let _ = self.length.map(|length| self.file.set_len(length));
            return Err(self.error(cause));
        }
        self.length = self.length.map(|length| length + text.len() as u64);
        Ok(())
    }

    /// A network drive may report a full disk only now.
    pub fn close(self) -> Result<(), Error> {
        self.length.map_or(Ok(()), |_| self.file.sync_data()).map_err(|cause| self.error(cause))
    }

    fn error(&self, cause: io::Error) -> Error {
        Error::plain(WriteError { path: self.path.clone(), cause })
    }
}

/// Opens the file to append, and keeps other batches out for as long as it is open.
fn open_locked(path: &Path, is_stream: bool) -> Result<File, Error> {
    let opened = File::options().append(true).create(true).open(path);
    let file = opened.map_err(|cause| Error::plain(WriteError { path: path.to_owned(), cause }))?;
    // On Windows a lock would keep out this process's own reading too.
    // Some cluster file systems have no locks, and a batch must still run there.
    match (cfg!(unix) && !is_stream).then(|| file.try_lock()) {
        Some(Err(TryLockError::WouldBlock)) => {
            Err(Error::plain(FileError::Busy { path: path.to_owned() }))
        }
        _ => Ok(file),
    }
}
