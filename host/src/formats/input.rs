//! The bytes of a file or of standard input, gunzipped if need be.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;

use flate2::read::MultiGzDecoder;

use crate::error::{Error, Result};

/// How much of the start is read ahead to tell the format.
const HEAD_BYTES: u64 = 1 << 17;

/// How errors name `path`, on one line.
pub fn name(path: &Path) -> String {
    if path == Path::new("-") { "standard input".into() } else { crate::error::path_name(path) }
}

pub struct Input {
    head: Cursor<Vec<u8>>,
    rest: Box<dyn Read + Send>,
    extension: String,
    /// Another handle on a regular file that is not compressed, and its length.
    plain: Option<(File, u64)>,
    consumed: u64,
}

impl Input {
    pub fn open(path: &Path) -> Result<Self> {
        let name = path.to_string_lossy().to_lowercase();
        let extension = name.trim_end_matches(".gz").rsplit_once('.').map_or("", |(_, end)| end);
        let input = if path == Path::new("-") {
            Self::new(Box::new(io::stdin()), extension, None)?
        } else {
            let file = File::open(path)?;
            let metadata = file.metadata()?;
            let plain = metadata.is_file().then_some((file.try_clone()?, metadata.len()));
            Self::new(Box::new(file), extension, plain)?
        };
        if input.head().starts_with(&[0x1F, 0x8B, 0x08]) {
            return Self::new(Box::new(Gunzip(MultiGzDecoder::new(input))), extension, None);
        }
        Ok(input)
    }

    fn new(
        mut rest: Box<dyn Read + Send>,
        extension: &str,
        plain: Option<(File, u64)>,
    ) -> Result<Self> {
        let mut head = Vec::new();
        rest.by_ref().take(HEAD_BYTES).read_to_end(&mut head)?;
        Ok(Self { head: Cursor::new(head), rest, extension: extension.into(), plain, consumed: 0 })
    }

    /// The first bytes, however many have been read.
    pub fn head(&self) -> &[u8] {
        self.head.get_ref()
    }

    /// In lower case, without the dot and any `.gz`.
    pub fn extension(&self) -> &str {
        &self.extension
    }

    /// The bytes that are left, if that is known.
    pub fn remaining(&self) -> Option<u64> {
        self.plain.as_ref().map(|(_, length)| length.saturating_sub(self.consumed))
    }

    /// Reads `count` bytes, or fewer at the end.
    pub fn take_bytes(&mut self, count: usize) -> Result<Vec<u8>> {
        let mut bytes = Vec::with_capacity(count.min(2 * super::BATCH_BYTES));
        self.take(count as u64).read_to_end(&mut bytes)?;
        Ok(bytes)
    }

    /// Reads `count` bytes of a header.
    pub fn header_bytes(&mut self, count: usize) -> Result<Vec<u8>> {
        let bytes = self.take_bytes(count)?;
        if bytes.len() < count {
            return Err(Error::data(format!(
                "byte {}: the file is cut off in its header",
                self.consumed
            )));
        }
        Ok(bytes)
    }

    /// All that is left, for reading out of order: mapped if it can be, else read.
    pub fn into_rest(mut self) -> Result<Box<dyn std::ops::Deref<Target = [u8]> + Send>> {
        if let Some((file, _)) = &self.plain {
            // SAFETY: as for any mapped file, it must not be changed while it is read.
            return Ok(Box::new(unsafe {
                memmap2::MmapOptions::new().offset(self.consumed).map(file)
            }?));
        }
        Ok(Box::new(self.take_bytes(usize::MAX)?))
    }
}

impl Read for Input {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = match self.head.read(buffer)? {
            0 => self.rest.read(buffer)?,
            count => count,
        };
        self.consumed += count as u64;
        Ok(count)
    }
}

/// Says where a gzip stream broke.
struct Gunzip(MultiGzDecoder<Input>);

impl Read for Gunzip {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).map_err(|error| {
            let at = self.0.get_ref().consumed;
            let message = format!("by byte {at}: the gzip data is cut off or damaged ({error})");
            io::Error::new(error.kind(), message)
        })
    }
}
