//! From bytes to source text. All files that are read whole are decoded here.

use std::path::Path;
use std::sync::Arc;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::error::{Cause, Error, Result};
use crate::source::Source;

/// Larger files are refused before they are read. Explicit files are streamed and have no limit.
const MAX_FILE_BYTES: u64 = 256 << 20;

impl Source {
    /// Reads and decodes a file.
    pub fn read(path: &Path) -> Result<Arc<Self>> {
        use std::io::Read;
        let name = path.display().to_string();
        let unreadable = |cause| Error::input(format!("cannot read {name}: {cause}"));
        let too_large = || {
            let message = format!("{name} is larger than {} MiB, the limit", MAX_FILE_BYTES >> 20);
            Error::new(Cause::Size, message)
        };
        let file = std::fs::File::open(path).map_err(unreadable)?;
        if file.metadata().map_err(unreadable)?.len() > MAX_FILE_BYTES {
            return Err(too_large());
        }
        // Pipes and devices have no length to ask for.
        let mut bytes = Vec::new();
        file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes).map_err(unreadable)?;
        if bytes.len() as u64 > MAX_FILE_BYTES {
            return Err(too_large());
        }
        Ok(Self::decode(name, &bytes))
    }

    /// Decodes UTF-8, UTF-16 with or without a byte-order mark, or else Windows-1252.
    pub fn decode(name: impl Into<String>, bytes: &[u8]) -> Arc<Self> {
        let text = match marked_encoding(bytes) {
            Some(encoding) if encoding != UTF_8 => encoding.decode(bytes).0.into_owned(),
            _ => decode_bytes(bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes)),
        };
        Self::new(name, text)
    }
}

/// UTF-8, with any byte that does not fit it read as Windows-1252. A file may mix the two.
pub fn decode_bytes(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.push_str(&WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0);
    }
    text
}

/// The encoding that the first bytes give away: a byte-order mark, or the zero half of an ASCII
/// character in UTF-16.
pub fn marked_encoding(bytes: &[u8]) -> Option<&'static Encoding> {
    match (Encoding::for_bom(bytes), bytes) {
        (Some((encoding, _)), _) => Some(encoding),
        (None, [1..=255, 0, ..]) => Some(UTF_16LE),
        (None, [0, 1..=255, ..]) => Some(UTF_16BE),
        (None, _) => None,
    }
}
