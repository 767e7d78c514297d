//! Where streamed files come from: the disk or memory, packed or not.

use std::cell::Cell;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use flate2::read::MultiGzDecoder;
use lzma_rust2::XzReader;
use mc_models::error::{Cause, Error};

const BUFFER_BYTES: usize = 1 << 16;
/// A file may unpack to this much, and to `MAX_PACKING` times its own size on top of that. Models
/// pack by a factor below 100; runs of one byte by 1,000 with gzip and by 7,000 with xz.
const MAX_FREE_BYTES: u64 = 256 << 20;
const MAX_PACKING: u64 = 500;
/// The header of an xz file says how much memory to take. `xz -9` asks for 65 MiB.
const MAX_DICTIONARY_KIB: u32 = 256 << 10;
const TAR_BLOCK: usize = 512;

/// The files that a reader can open.
#[derive(Clone, Copy)]
pub enum Store<'a> {
    /// Those of the file system.
    Disk,
    /// These names and contents.
    Memory(&'a [(&'a str, &'a [u8])]),
}

/// The unpacked bytes of a file.
pub(crate) type Stream<'a> = Box<dyn Read + 'a>;

impl<'a> Store<'a> {
    /// The size of the regular file at `path` as it is stored, if there is one.
    pub(crate) fn size(self, path: &Path) -> Option<u64> {
        match self {
            Store::Disk => path.metadata().ok().filter(|it| it.is_file()).map(|it| it.len()),
            Store::Memory(files) => held(files, path).map(|bytes| bytes.len() as u64),
        }
    }

    /// Opens a file, and unpacks gzip and xz. The length is known if the file is not packed.
    pub(crate) fn open(self, path: &Path) -> io::Result<(Stream<'a>, Option<u64>)> {
        let stored: Stream<'a> = match self {
            Store::Disk => Box::new(File::open(path)?),
            Store::Memory(files) => Box::new(held(files, path).ok_or(io::ErrorKind::NotFound)?),
        };
        let (start, stored) = peek(stored)?;
        let is_gzip = start.starts_with(b"\x1f\x8b\x08");
        if !is_gzip && !start.starts_with(b"\xfd7zXZ\0") {
            return Ok((stored, self.size(path)));
        }
        let packed = Rc::new(Cell::new(0));
        let stored = BufReader::new(Counted { stream: stored, count: Rc::clone(&packed) });
        let stream: Stream<'a> = match is_gzip {
            true => Box::new(MultiGzDecoder::new(stored)),
            false => Box::new(XzReader::new_mem_limit(stored, true, MAX_DICTIONARY_KIB)),
        };
        Ok((Box::new(Limited { stream, packed, unpacked: 0 }), None))
    }

    /// Like [`Store::open`], for a text. Storm packs one as an archive of one file.
    pub(crate) fn open_text(
        self,
        path: &Path,
    ) -> io::Result<(impl BufRead + use<'a>, Option<u64>)> {
        let (stream, length) = self.open(path)?;
        let (start, mut stream) = peek(stream)?;
        if length.is_none() && start.get(257..262) == Some(b"ustar") {
            stream = first_member(stream)?;
        }
        Ok((BufReader::with_capacity(BUFFER_BYTES, stream), length))
    }
}

fn held<'a>(files: &[(&str, &'a [u8])], path: &Path) -> Option<&'a [u8]> {
    files.iter().find(|(name, _)| Path::new(name) == path).map(|&(_, bytes)| bytes)
}

/// The first block of `stream`, and the whole stream.
fn peek(mut stream: Stream<'_>) -> io::Result<(Vec<u8>, Stream<'_>)> {
    let mut start = Vec::new();
    stream.by_ref().take(TAR_BLOCK as u64).read_to_end(&mut start)?;
    Ok((start.clone(), Box::new(Cursor::new(start).chain(stream))))
}

/// The contents of the first regular file in a tar archive.
fn first_member(mut archive: Stream<'_>) -> io::Result<Stream<'_>> {
    loop {
        let mut header = tar::Header::new_old();
        archive.read_exact(header.as_mut_bytes())?;
        let size = header.entry_size()?;
        if header.entry_type().is_file() {
            return Ok(Box::new(archive.take(size)));
        }
        let padded = size.checked_next_multiple_of(TAR_BLOCK as u64).unwrap_or(u64::MAX);
        io::copy(&mut archive.by_ref().take(padded), &mut io::sink())?;
    }
}

struct Counted<'a> {
    stream: Stream<'a>,
    count: Rc<Cell<u64>>,
}

impl Read for Counted<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.stream.read(buffer)?;
        self.count.set(self.count.get() + length as u64);
        Ok(length)
    }
}

struct Limited<'a> {
    stream: Stream<'a>,
    packed: Rc<Cell<u64>>,
    unpacked: u64,
}

impl Read for Limited<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.stream.read(buffer)?;
        self.unpacked += length as u64;
        if self.unpacked <= MAX_FREE_BYTES + MAX_PACKING * self.packed.get() {
            return Ok(length);
        }
        let message = format!(
            "it unpacks to more than {} MiB plus {MAX_PACKING} times its size, the limit",
            MAX_FREE_BYTES >> 20
        );
        Err(io::Error::new(io::ErrorKind::FileTooLarge, message))
    }
}

/// `path` without a last extension that only says how it is packed.
pub(crate) fn unpacked_name(path: &Path) -> PathBuf {
    let is_packed =
        |end: &std::ffi::OsStr| ["gz", "xz"].iter().any(|it| end.eq_ignore_ascii_case(it));
    if path.extension().is_some_and(is_packed) { path.with_extension("") } else { path.to_owned() }
}

/// The error of failing to read `file`.
pub(crate) fn unreadable(file: &str, cause: &io::Error) -> Error {
    let kind = if cause.kind() == io::ErrorKind::FileTooLarge { Cause::Size } else { Cause::Input };
    Error::new(kind, format!("cannot read {file}: {cause}"))
}
