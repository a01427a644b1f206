//! A hash of the files that a job read, by which a resumed batch knows that a row is stale.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, BufRead, BufReader};
use std::path::{Path, PathBuf};

/// FNV-1a with 64 bits. Result files store it, so it must never change.
#[derive(Clone, Copy)]
struct Fnv(u64);

impl Fnv {
    const EMPTY: Fnv = Fnv(0xcbf2_9ce4_8422_2325);

    fn then(self, bytes: &[u8]) -> Fnv {
        let step = |hash: u64, &byte: &u8| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
        Fnv(bytes.iter().fold(self.0, step))
    }

    fn of_file(path: &Path) -> io::Result<Fnv> {
        let (mut file, mut hash) =
            (BufReader::with_capacity(1 << 16, File::open(path)?), Fnv::EMPTY);
        while let bytes @ [_, ..] = file.fill_buf()? {
            let length = bytes.len();
            hash = hash.then(bytes);
            file.consume(length);
        }
        Ok(hash)
    }
}

/// Reads each file once, when it is first asked about.
#[derive(Default)]
pub(super) struct FileHashes(HashMap<PathBuf, u64>);

impl FileHashes {
    /// One hash for the contents of these files, in their order. A missing file has a hash too.
    pub fn of<'a>(&mut self, files: impl IntoIterator<Item = &'a Path>) -> String {
        let mut all = Fnv::EMPTY;
        for path in files {
            // Reading a pipe would take its content from the job.
            let read = || path.is_file().then(|| Fnv::of_file(path).ok()).flatten();
            let own =
                self.0.entry(path.to_owned()).or_insert_with(|| read().map_or(0, |hash| hash.0));
            all = all.then(&own.to_le_bytes());
        }
        // With the prefix, no spreadsheet takes it for a number.
        format!("fnv:{:016x}", all.0)
    }
}
