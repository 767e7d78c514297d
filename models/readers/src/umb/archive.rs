//! The files in a UMB archive, and the arrays in them.

use std::io::{self, Read};
use std::ops::Range;
use std::path::Path;

use indexmap::IndexMap;
use mc_models::budget::Budget;
use mc_models::error::{Error, Result};
use serde_json::Value;

use crate::Store;
use crate::store::unreadable;

/// Bytes between two looks at the budget: some milliseconds' work.
const PIECE_BYTES: u64 = 1 << 20;
/// What a member takes besides its contents, generously.
const BYTES_PER_MEMBER: usize = 512;

pub struct Archive {
    file: String,
    members: IndexMap<String, Vec<u8>>,
}

/// An array of whole numbers. If its file is absent, all are 0.
#[derive(Clone, Copy)]
pub struct Integers<'a> {
    bytes: &'a [u8],
    width: usize,
}

/// An array of floats or fractions. If its file is absent, all are 0.
#[derive(Clone, Copy)]
pub struct Reals<'a> {
    bytes: &'a [u8],
    /// Only a float has 8 bytes.
    width: usize,
}

/// The range of each index. If its file is absent, that is the index itself.
pub struct Ranges<'a>(Option<Integers<'a>>);

impl Archive {
    pub fn read(path: &Path, store: Store<'_>, budget: &Budget) -> Result<Self> {
        let file = path.display().to_string();
        let (stream, _) = store.open(path).map_err(|cause| unreadable(&file, &cause))?;
        let damaged = |cause: io::Error| match cause.kind() {
            io::ErrorKind::FileTooLarge => unreadable(&file, &cause),
            // The cause would quote the bytes that it took for a header.
            _ => Error::input(format!("{file} is no UMB archive, or is damaged or cut short")),
        };
        let (mut archive, mut members) = (tar::Archive::new(stream), IndexMap::new());
        let (task, mut held, mut long_name) = (format!("unpacking {file}"), 0, None);
        // Raw entries keep the library from reading names and sparse maps beyond the budget.
        for entry in archive.entries().map_err(damaged)?.raw(true) {
            let (mut entry, mut bytes) = (entry.map_err(damaged)?, Vec::new());
            held += BYTES_PER_MEMBER;
            budget.reserve(&task, held as f64 + 2.0 * entry.size() as f64)?;
            while entry.by_ref().take(PIECE_BYTES).read_to_end(&mut bytes).map_err(damaged)? > 0 {
                budget.check()?;
            }
            if bytes.len() as u64 != entry.size() {
                return Err(damaged(io::ErrorKind::UnexpectedEof.into()));
            }
            held += bytes.len();
            let kind = entry.header().entry_type();
            if kind.is_gnu_longname() {
                long_name = Some(text(&bytes).trim_end_matches('\0').to_owned());
            } else if kind.is_pax_local_extensions() {
                let mut records = tar::PaxExtensions::new(&bytes).map_while(io::Result::ok);
                let path = records.find(|record| record.key_bytes() == b"path");
                long_name = path.map(|record| text(record.value_bytes()));
            } else {
                let name = long_name.take().unwrap_or_else(|| text(&entry.path_bytes()));
                if kind.is_file() {
                    members.insert(name.trim_start_matches(['.', '/']).to_owned(), bytes);
                } else if !kind.is_dir() && !kind.is_pax_global_extensions() {
                    // Skipping it would turn its contents into zeros.
                    return Err(Error::input(format!("{file}: {name:?} is not a regular file")));
                }
            }
        }
        // The checksum of a packed file comes last.
        io::copy(&mut archive.into_inner().take(PIECE_BYTES), &mut io::sink()).map_err(damaged)?;
        Ok(Self { file, members })
    }

    pub fn file(&self) -> &str {
        &self.file
    }

    /// The bytes of all members.
    pub fn size(&self) -> usize {
        self.members.values().map(Vec::len).sum()
    }

    pub fn get(&self, name: &str) -> Option<&[u8]> {
        self.members.get(name).map(Vec::as_slice)
    }

    /// The place of the member `name` in the archive.
    pub fn position(&self, name: &str) -> Option<usize> {
        self.members.get_index_of(name)
    }

    pub fn error(&self, member: &str, message: impl std::fmt::Display) -> Error {
        Error::input(format!("{}: {member}: {message}", self.file))
    }

    /// The member `name`, which must have `count` entries of `width` bytes; empty if it is absent.
    pub fn array(&self, name: &str, count: usize, width: usize) -> Result<&[u8]> {
        match (self.get(name), count as u128 * width as u128) {
            (Some(bytes), wanted) if bytes.len() as u128 != wanted => Err(self.error(
                name,
                format!("there are {} bytes, but the index announces {wanted}", bytes.len()),
            )),
            (bytes, _) => Ok(bytes.unwrap_or_default()),
        }
    }

    pub fn integers(&self, name: &str, count: usize, width: usize) -> Result<Integers<'_>> {
        Ok(Integers { bytes: self.array(name, count, width)?, width })
    }

    /// The indices below `count` whose bits are set, in ascending order.
    pub fn ones(&self, name: &str, count: usize) -> Result<Vec<u32>> {
        let bytes = self.array(name, count.div_ceil(64), 8)?;
        let is_set = |&index: &usize| bytes[index / 8] >> (index % 8) & 1 == 1;
        Ok((0..count.min(8 * bytes.len())).filter(is_set).map(|index| index as u32).collect())
    }

    /// The member `name`, whose entries have the type that the index describes as `ty`.
    pub fn reals(&self, name: &str, count: usize, ty: &Value) -> Result<Reals<'_>> {
        let width = match (ty["type"].as_str(), ty["size"].as_u64()) {
            (Some("double"), None | Some(64)) => 8,
            (Some("rational"), None) => 16,
            (Some("rational"), Some(bits @ 128..=0xffff_ffff)) if bits % 128 == 0 => {
                bits as usize / 8
            }
            _ if self.get(name).is_none() => 8,
            _ => return Err(self.error(name, format!("mc reads doubles and rationals, not {ty}"))),
        };
        let reals = Reals { bytes: self.array(name, count, width)?, width };
        match (0..reals.bytes.len() / width).find(|&index| !reals.get(index).is_finite()) {
            Some(index) => Err(self.error(name, format!("entry {index} is not a finite number"))),
            None => Ok(reals),
        }
    }

    /// The member `name`, which deals out `total` things among `count` indices.
    pub fn ranges(&self, name: &str, count: usize, total: usize) -> Result<Ranges<'_>> {
        let ends = self.get(name).map(|_| self.integers(name, count + 1, 8)).transpose()?;
        let covers = |ends: Integers<'_>| {
            let all = (0..=count).map(|index| ends.get(index));
            ends.get(0) == 0 && ends.get(count) == total as u64 && all.is_sorted()
        };
        match ends {
            Some(ends) if !covers(ends) => {
                Err(self.error(name, format!("it does not rise from 0 to {total}")))
            }
            None if count != total => Err(self.error(name, "it is missing")),
            _ => Ok(Ranges(ends)),
        }
    }
}

impl Integers<'_> {
    pub fn get(&self, index: usize) -> u64 {
        let bytes = self.bytes.get(index * self.width..(index + 1) * self.width);
        bytes.unwrap_or_default().iter().rev().fold(0, |sum, &byte| sum << 8 | u64::from(byte))
    }
}

impl Reals<'_> {
    pub fn is_absent(&self) -> bool {
        self.bytes.is_empty()
    }

    pub fn get(&self, index: usize) -> f64 {
        match self.bytes.get(index * self.width..(index + 1) * self.width) {
            None => 0.0,
            Some(bytes) => bytes.try_into().map_or_else(|_| fraction(bytes), f64::from_le_bytes),
        }
    }
}

impl Ranges<'_> {
    pub fn get(&self, index: usize) -> Range<usize> {
        let range = |ends: Integers<'_>| ends.get(index) as usize..ends.get(index + 1) as usize;
        self.0.map_or(index..index + 1, range)
    }
}

pub fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).into_owned()
}

/// A signed numerator over an unsigned denominator, either of which may be beyond the floats.
fn fraction(bytes: &[u8]) -> f64 {
    let (above, below) = bytes.split_at(bytes.len() / 2);
    let is_negative = above[above.len() - 1] >= 0x80;
    let (mut magnitude, mut carry) = (above.to_vec(), true);
    if is_negative {
        for byte in &mut magnitude {
            (*byte, carry) = (!*byte).overflowing_add(carry.into());
        }
    }
    let ((above, up), (below, down)) = (leading(&magnitude), leading(below));
    // In two steps, since the power alone may be out of range where the product is not.
    let half = 16f64.powi(up - down);
    (if is_negative { -above } else { above }) / below * half * half
}

/// The 16 leading bytes of a number, and how many bytes lie below them.
fn leading(bytes: &[u8]) -> (f64, i32) {
    let end = bytes.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1);
    let start = end.saturating_sub(size_of::<u128>());
    let top = bytes[start..end].iter().rev().fold(0, |sum, &byte| sum << 8 | u128::from(byte));
    (top as f64, start as i32)
}
