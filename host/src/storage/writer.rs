//! Writes an index front to back: sections, then the manifest, then the header that points to it.

use super::header::{self, Commit};
use super::manifest::Manifest;
use super::section::{ALIGNMENT, Checksums, Extent};
use super::sink::Sink;
use super::store::Bytes;
use crate::error::Result;

/// The block of a section that is always read whole.
const BULK_BLOCK: usize = 1 << 16;
/// The least block of a section read row by row: its checksums then take under 1% of it.
const MIN_ROW_BLOCK: usize = 512;

pub struct Writer {
    sink: Sink,
    length: u64,
}

/// The section that is being written. There is one at a time.
pub struct OpenSection {
    extent: Extent,
    checksums: Checksums,
}

impl Writer {
    pub fn new(sink: Sink) -> Result<Self> {
        let mut writer = Self { sink, length: 0 };
        writer.append(&[0; header::BYTES])?;
        Ok(writer)
    }

    pub fn sink(&mut self) -> &mut Sink {
        &mut self.sink
    }

    fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.length += bytes.len() as u64;
        Ok(self.sink.append(bytes)?)
    }

    /// Starts a section that is read whole or, given `row_bytes`, a row at a time.
    pub fn begin(&mut self, row_bytes: Option<usize>) -> Result<OpenSection> {
        self.append(&vec![0; (self.length.next_multiple_of(ALIGNMENT) - self.length) as usize])?;
        let block = row_bytes.map_or(BULK_BLOCK, |bytes| MIN_ROW_BLOCK.next_multiple_of(bytes));
        let extent = Extent { offset: self.length, bytes: 0, block: block as u64 };
        Ok(OpenSection { extent, checksums: Checksums::new(block) })
    }

    pub fn write(&mut self, section: &mut OpenSection, bytes: &[u8]) -> Result<()> {
        debug_assert_eq!(section.extent.offset + section.extent.bytes, self.length);
        section.checksums.update(bytes);
        section.extent.bytes += bytes.len() as u64;
        self.append(bytes)
    }

    pub fn end(&mut self, section: OpenSection) -> Result<Extent> {
        self.append(bytemuck::cast_slice(&section.checksums.finish()))?;
        Ok(section.extent)
    }

    /// Writes a whole section.
    pub fn section(&mut self, bytes: &[u8]) -> Result<Extent> {
        let mut section = self.begin(None)?;
        self.write(&mut section, bytes)?;
        self.end(section)
    }

    pub fn commit(mut self, manifest: &Manifest) -> Result<Bytes> {
        let json = serde_json::to_vec(manifest).expect("a manifest has only string keys");
        let commit = Commit {
            generation: 1,
            manifest_offset: self.length,
            manifest_bytes: json.len() as u64,
            manifest_checksum: crc32fast::hash(&json),
        };
        self.append(&json)?;
        Ok(self.sink.commit(&header::write(commit))?)
    }
}
