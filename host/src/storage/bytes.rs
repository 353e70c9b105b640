//! The bytes of an open index, starting on a cache line.

use std::fs::File;
use std::io;
use std::ops::Deref;
use std::sync::Arc;

use memmap2::Mmap;

pub enum Bytes {
    Mapped(Mmap),
    Owned(Arc<Buffer>),
}

/// Memory that grows at its end.
#[derive(Clone, Default)]
pub struct Buffer {
    pub(super) bytes: Vec<u8>,
    /// Where in `bytes` the index starts.
    pub(super) start: usize,
}

impl Buffer {
    /// Moves the index to a cache line, if growing has taken it off one.
    pub(super) fn align(&mut self) {
        let length = self.bytes.len() - self.start;
        self.bytes.reserve(64);
        let start = self.bytes.as_ptr().addr().wrapping_neg() % 64;
        if start != self.start {
            self.bytes.resize(self.bytes.len().max(start + length), 0);
            self.bytes.copy_within(self.start..self.start + length, start);
            self.bytes.truncate(start + length);
            self.start = start;
        }
    }
}

pub fn not_regular() -> io::Error {
    io::Error::new(io::ErrorKind::InvalidInput, "an index must be a regular file")
}

impl Bytes {
    pub fn map(file: &File) -> io::Result<Self> {
        if !file.metadata()?.is_file() {
            return Err(not_regular());
        }
        // SAFETY: bitsieve never changes or truncates the committed sections of an index, and the
        // manual tells users not to while it is open. The header is copied before it is read.
        let map = unsafe { Mmap::map(file) }?;
        // Only a hint: with huge pages, scattered reads miss the address cache less often.
        #[cfg(target_os = "linux")]
        let _ = map.advise(memmap2::Advice::HugePage);
        Ok(Self::Mapped(map))
    }
}

impl Deref for Bytes {
    type Target = [u8];

    #[inline(always)]
    fn deref(&self) -> &[u8] {
        match self {
            Self::Mapped(map) => map,
            Self::Owned(buffer) => &buffer.bytes[buffer.start..],
        }
    }
}
