//! Writes an index front to back: sections, then the manifest, then the header that points to it.

use super::bytes::Bytes;
use super::header::{self, Commit};
use super::manifest::{ColumnRecord, Extents, Manifest, NamesRecord};
use super::names::lookup;
use super::section::{ALIGNMENT, Checksums, Extent};
use super::sink::Sink;
use super::store::Store;
use crate::error::Result;
use crate::method::Tables;
use crate::objects::Names;

/// How a section will be read, which decides how many bytes one checksum covers.
#[derive(Clone, Copy)]
pub enum Reading {
    Whole,
    Parts,
    /// A row of this many bytes at a time.
    Rows(usize),
}

impl Reading {
    fn block(self) -> usize {
        match self {
            Self::Whole => 1 << 16,
            Self::Parts => 1 << 12,
            // The checksums take at most a thirty-second of the section.
            Self::Rows(bytes) => 128usize.next_multiple_of(bytes),
        }
    }
}

pub struct Writer {
    sink: Sink,
    /// Of all that follows the header.
    checksum: crc32fast::Hasher,
    generation: u64,
}

/// The section that is being written. There is one at a time.
pub struct OpenSection {
    extent: Extent,
    checksums: Checksums,
}

impl OpenSection {
    pub fn offset(&self) -> u64 {
        self.extent.offset
    }
}

impl Writer {
    /// Starts an index in an empty `sink`.
    pub fn new(mut sink: Sink) -> Result<Self> {
        sink.append(&[0; header::BYTES])?;
        Ok(Self { sink, checksum: crc32fast::Hasher::new(), generation: 1 })
    }

    /// Goes on in a `sink` whose bytes after the header have `checksum`.
    pub(super) fn resume(sink: Sink, generation: u64, checksum: crc32fast::Hasher) -> Self {
        Self { sink, checksum, generation }
    }

    pub fn sink(&mut self) -> &mut Sink {
        &mut self.sink
    }

    fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.checksum.update(bytes);
        Ok(self.sink.append(bytes)?)
    }

    pub fn begin(&mut self, reading: Reading) -> Result<OpenSection> {
        let offset = self.sink.len().next_multiple_of(ALIGNMENT);
        self.append(&vec![0; (offset - self.sink.len()) as usize])?;
        let extent = Extent { offset, bytes: 0, block: reading.block() as u64 };
        Ok(OpenSection { extent, checksums: Checksums::new(reading.block()) })
    }

    pub fn write(&mut self, section: &mut OpenSection, bytes: &[u8]) -> Result<()> {
        debug_assert_eq!(section.extent.offset + section.extent.bytes, self.sink.len());
        section.extent.bytes += bytes.len() as u64;
        // In pieces, so that each is still in the cache for its second checksum and its copy.
        bytes.chunks(1 << 18).try_for_each(|piece| {
            section.checksums.update(piece);
            self.append(piece)
        })
    }

    pub fn end(&mut self, section: OpenSection) -> Result<Extent> {
        self.append(bytemuck::cast_slice(&section.checksums.finish()))?;
        Ok(section.extent)
    }

    /// Writes a whole section.
    pub fn section(&mut self, values: &[impl bytemuck::Pod], reading: Reading) -> Result<Extent> {
        let mut section = self.begin(reading)?;
        self.write(&mut section, bytemuck::cast_slice(values))?;
        self.end(section)
    }

    pub fn tables(&mut self, tables: &Tables) -> Result<Extents> {
        let write =
            |(name, bytes): (&str, _)| Ok((name.into(), self.section(bytes, Reading::Parts)?));
        tables.iter().map(write).collect()
    }

    pub fn names(&mut self, names: &Names) -> Result<NamesRecord> {
        let data = self.section(names.text().bytes(), Reading::Parts)?;
        let ends = Some(self.section(names.text().ends(), Reading::Parts)?);
        let lookup = self.section(&lookup(names)?, Reading::Parts)?;
        let integers = self.section(names.integers(), Reading::Parts)?;
        Ok(NamesRecord { text: ColumnRecord { data, ends }, lookup, integers })
    }

    /// The index as it would be if `manifest` were committed now.
    pub fn preview(&mut self, manifest: &Manifest) -> Result<Store> {
        Store::preview(self.sink.bytes()?, manifest.clone())
    }

    pub fn commit(mut self, mut manifest: Manifest) -> Result<Bytes> {
        manifest.checksum = self.checksum.clone().finalize();
        let json = serde_json::to_vec(&manifest).expect("a manifest has only string keys");
        let commit = Commit {
            generation: self.generation,
            manifest_offset: self.sink.len(),
            manifest_bytes: json.len() as u64,
            manifest_checksum: crc32fast::hash(&json),
        };
        self.append(&json)?;
        Ok(self.sink.commit(commit)?)
    }
}
