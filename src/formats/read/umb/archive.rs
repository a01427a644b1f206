//! The files of a UMB archive, and the arrays in them.

use std::io::{self, Read};
use std::ops::Range;

use dashu_int::{IBig, UBig};
use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::index::Type;
use crate::base::error::Error;
use crate::base::input::{Input, InputError};
use crate::base::limits::NUMBER_BITS;
use crate::base::number::Rational;
use crate::formats::read::error::ImportError;
use crate::space::builder::{MdpBuilder, Number};

pub(super) struct Archive<'a> {
    name: &'a str,
    files: FxHashMap<String, Vec<u8>>,
}

impl<'a> Archive<'a> {
    pub fn read(input: &'a Input) -> Result<Self, Error> {
        let mut archive = Self { name: input.name(), files: FxHashMap::default() };
        let mut bytes = input.bytes().map_err(Error::plain)?;
        let (is_compressed, most) = (bytes.is_compressed(), bytes.most_left());
        let mut current = String::from("its first entry");
        let mut unpack = || -> io::Result<()> {
            for entry in tar::Archive::new(&mut bytes).entries()? {
                let mut entry = entry?;
                let path = String::from_utf8_lossy(&entry.path_bytes()).into_owned();
                current = format!("`{path}`");
                if is_compressed && entry.size() > most {
                    return Err(io::ErrorKind::FileTooLarge.into());
                }
                if entry.header().entry_type().is_file() {
                    let mut content = Vec::new();
                    if (entry.read_to_end(&mut content)? as u64) < entry.size() {
                        return Err(io::ErrorKind::UnexpectedEof.into());
                    }
                    archive.files.insert(path.trim_start_matches(['.', '/']).to_owned(), content);
                }
            }
            // A missing file stands for zeros, so only the end shows that none was lost.
            match io::copy(&mut bytes, &mut io::sink())? {
                0 if !is_compressed => Err(io::ErrorKind::UnexpectedEof.into()),
                _ => Ok(()),
            }
        };
        match unpack().map_err(|cause| (cause.kind(), bytes.explain(cause))) {
            Ok(()) => Ok(archive),
            Err((_, limit @ InputError::Expands { .. })) => Err(Error::plain(limit)),
            Err((io::ErrorKind::UnexpectedEof, _)) => {
                Err(archive.damaged(format!("it is cut off, in or after {current}")))
            }
            Err(_) => Err(archive.damaged(format!("it cannot be unpacked, in or after {current}"))),
        }
    }

    pub fn damaged(&self, cause: String) -> Error {
        Error::plain(ImportError::Umb { name: self.name.to_owned(), cause })
    }

    pub fn file(&self, path: &str) -> Option<&[u8]> {
        self.files.get(path).map(Vec::as_slice)
    }

    pub fn missing(&self, path: &str) -> Error {
        self.damaged(format!("`{path}` is missing"))
    }

    /// A file of `count` entries of `width` bytes. None if it is absent.
    pub fn array(&self, path: &str, count: usize, width: usize) -> Result<Option<&[u8]>, Error> {
        match self.file(path) {
            Some(bytes) if count.checked_mul(width) != Some(bytes.len()) => {
                Err(self.damaged(format!(
                    "`{path}` has {} bytes, but the index promises {count} entries of {width}",
                    bytes.len()
                )))
            }
            found => Ok(found),
        }
    }

    /// The members of a set of so many states.
    pub fn set(&self, path: &str, states: usize) -> Result<impl Iterator<Item = usize>, Error> {
        let bytes = self.array(path, states.div_ceil(64), 8)?.unwrap_or_default();
        Ok((0..states.min(8 * bytes.len()))
            .filter(|state| bytes[state / 8] >> (state % 8) & 1 == 1))
    }

    /// Divides `total` things among `count` owners. If the file is absent, each owns one.
    pub fn ranges(&self, path: &str, count: usize, total: usize) -> Result<Ranges<'_>, Error> {
        let Some(bytes) = self.array(path, count.saturating_add(1), 8)? else {
            return if count == total { Ok(Ranges(None)) } else { Err(self.missing(path)) };
        };
        let starts = || (0..=count).map(|index| word(bytes, index, 8));
        let falls =
            starts().tuple_windows().position(|(start, next)| start > next).map(|at| at + 1);
        let ends =
            [(0, 0), (count, total)].into_iter().find(|&(at, due)| word(bytes, at, 8) != due);
        match falls.or(ends.map(|(at, _)| at)) {
            Some(at) => Err(self.damaged(format!(
                "`{path}` must rise from 0 to {total}, but its entry {at} is {}",
                word(bytes, at, 8)
            ))),
            None => Ok(Ranges(Some(bytes))),
        }
    }

    /// The numbers of a file with `count` entries: two for each, if they are intervals.
    /// Empty if the file is absent.
    pub fn numbers(
        &self,
        path: &str,
        count: usize,
        ty: &Type,
        builder: &mut MdpBuilder,
    ) -> Result<Vec<Number>, Error> {
        let (ends, name) =
            (1 + usize::from(ty.is_interval()), ty.name.trim_end_matches("-interval"));
        let width = match (name, ty.size.map(|size| (size / ends / 8, size % (ends * 64)))) {
            ("double", None | Some((8, 0))) => 8,
            ("rational", None) => 16,
            ("rational", Some((width, 0)))
                if width % 16 == 0 && (1..=NUMBER_BITS / 8).contains(&width) =>
            {
                width
            }
            _ => {
                return Err(self.damaged(format!(
                    "`{path}` has numbers of a type or size that UMB does not allow"
                )));
            }
        };
        let mut known = FxHashMap::default();
        let entries =
            self.array(path, count, ends * width)?.unwrap_or_default().chunks_exact(width);
        let number = |(position, bytes): (usize, &'_ [u8])| {
            if let Ok(float) = bytes.try_into() {
                return Ok(builder.float(f64::from_le_bytes(float)));
            }
            if let Some(&number) = known.get(bytes) {
                return Ok(number);
            }
            let (numerator, denominator) = bytes.split_at(width / 2);
            let denominator =
                Some(UBig::from_le_bytes(denominator)).filter(|number| !number.is_zero());
            let denominator = denominator.ok_or_else(|| {
                self.damaged(format!("entry {} of `{path}` divides by zero", position / ends))
            })?;
            let number =
                builder.exact(Rational::from_parts(IBig::from_le_bytes(numerator), denominator));
            known.insert(Box::<[u8]>::from(bytes), number);
            Ok(number)
        };
        entries.enumerate().map(number).collect()
    }
}

/// Entry `index` of an array of unsigned integers of `width` bytes.
#[inline]
pub(super) fn word(bytes: &[u8], index: usize, width: usize) -> usize {
    let mut whole = [0; 8];
    whole[..width].copy_from_slice(&bytes[index * width..][..width]);
    u64::from_le_bytes(whole).try_into().unwrap_or(usize::MAX)
}

/// Where each owner's things begin, checked to rise within their total.
pub(super) struct Ranges<'a>(Option<&'a [u8]>);

impl Ranges<'_> {
    #[inline]
    pub fn of(&self, owner: usize) -> Range<usize> {
        self.0.map_or(owner..owner + 1, |bytes| word(bytes, owner, 8)..word(bytes, owner + 1, 8))
    }
}
