//! An open index: the mapped file, and checked access to what its manifest names.

use std::collections::BTreeMap;
use std::fs::File;
use std::io;
use std::ops::{Deref, Range};

use memmap2::Mmap;

use super::manifest::Manifest;
use super::section::{Extent, Section};
use super::{damaged, header};
use crate::error::{Error, Result};
use crate::objects::{Codes, Metric, Precision, Shape};

/// The bytes of an index, starting on a cache line.
pub enum Bytes {
    Mapped(Mmap),
    /// A buffer, and where in it the index starts.
    Owned(Vec<u8>, usize),
}

impl Bytes {
    pub fn map(file: &File) -> io::Result<Self> {
        if !file.metadata()?.is_file() {
            return Err(io::Error::new(
                io::ErrorKind::InvalidInput,
                "an index must be a regular file",
            ));
        }
        // SAFETY: bitsieve never changes or truncates the committed sections of an index, and the
        // manual tells users not to while it is open.
        let map = unsafe { Mmap::map(file) }?;
        // Only a hint: with huge pages, scattered reads miss the address cache less often.
        #[cfg(target_os = "linux")]
        let _ = map.advise(memmap2::Advice::HugePage);
        Ok(Self::Mapped(map))
    }

    pub fn aligned(mut buffer: Vec<u8>) -> Self {
        let length = buffer.len();
        buffer.reserve_exact(64);
        let start = buffer.as_ptr().addr().wrapping_neg() % 64;
        buffer.resize(start + length, 0);
        buffer.copy_within(..length, start);
        Self::Owned(buffer, start)
    }
}

impl Deref for Bytes {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        match self {
            Self::Mapped(map) => map,
            Self::Owned(buffer, start) => &buffer[*start..],
        }
    }
}

struct Segment {
    rows: Range<u64>,
    codes: Section,
    vectors: Option<Section>,
}

pub struct Store {
    bytes: Bytes,
    manifest: Manifest,
    segments: Vec<Segment>,
    tables: Vec<(String, Section)>,
}

impl Store {
    /// Reads the header and the manifest, and nothing else.
    pub fn open(bytes: Bytes) -> Result<Self> {
        let (manifest, end) = read_manifest(&bytes)?;
        let trusted = matches!(bytes, Bytes::Owned(..));
        let section = |name: &str, extent: Extent, rows: u64, row_bytes: usize| {
            if rows.checked_mul(row_bytes as u64) != Some(extent.bytes) {
                return Err(damaged("manifest", format_args!("the {name} are of the wrong size")));
            }
            Section::new(name.into(), extent, end, trusted)
        };
        let mut segments: Vec<Segment> = Vec::new();
        for record in &manifest.segments {
            let codes =
                section("codes", record.codes, record.rows, 8 * Codes::words_each(manifest.bits))?;
            let vectors = match (record.vectors, manifest.kept()) {
                (Some(extent), Some((_, row_bytes))) => {
                    Some(section("vectors", extent, record.rows, row_bytes)?)
                }
                (None, None) => None,
                _ => return Err(damaged("manifest", "only some rows have vectors")),
            };
            let first = segments.last().map_or(0, |last| last.rows.end);
            segments.push(Segment { rows: first..first + record.rows, codes, vectors });
        }
        let mut tables = Vec::new();
        for (name, &extent) in manifest.encoder.iter().flat_map(|encoder| &encoder.tables) {
            tables.push((name.clone(), section("encoder's tables", extent, extent.bytes / 4, 4)?));
        }
        Ok(Self { bytes, manifest, segments, tables })
    }

    pub fn manifest(&self) -> &Manifest {
        &self.manifest
    }

    pub fn rows(&self) -> u64 {
        self.segments.last().map_or(0, |last| last.rows.end)
    }

    pub fn file_bytes(&self) -> u64 {
        self.bytes.len() as u64
    }

    pub fn tables(&self) -> Result<BTreeMap<String, Vec<f32>>> {
        let table = |(name, section): &(String, Section)| {
            Ok((name.clone(), bytemuck::cast_slice(section.all(&self.bytes)?).to_vec()))
        };
        self.tables.iter().map(table).collect()
    }

    /// Each segment's rows and their codes.
    pub fn codes(&self) -> Result<Vec<(Range<u64>, &[u64])>> {
        let codes = |segment: &Segment| {
            Ok((segment.rows.clone(), bytemuck::cast_slice(segment.codes.all(&self.bytes)?)))
        };
        self.segments.iter().map(codes).collect()
    }

    /// The original vectors, if they were kept.
    pub fn vectors(&self) -> Option<StoredVectors<'_>> {
        let (precision, row_bytes) = self.manifest.kept()?;
        Some(StoredVectors { file: &self.bytes, segments: &self.segments, precision, row_bytes })
    }
}

/// The manifest, and its offset.
fn read_manifest(file: &[u8]) -> Result<(Manifest, u64)> {
    let commit = header::read(file)?;
    let end = commit.manifest_offset.saturating_add(commit.manifest_bytes);
    let Some(json) = file.get(commit.manifest_offset as usize..end as usize) else {
        return Err(damaged(
            format_args!("byte {}", file.len()),
            format_args!("the file is cut off; it had {end} bytes"),
        ));
    };
    if crc32fast::hash(json) != commit.manifest_checksum {
        return Err(damaged("manifest", "it fails its checksum"));
    }
    let manifest: Manifest = serde_json::from_slice(json).map_err(|error| {
        Error::index(format!(
            "manifest: the index needs a newer bitsieve ({})",
            error.to_string().escape_debug()
        ))
    })?;
    let fits = Shape::Codes(manifest.bits).checked().and(manifest.shape().checked());
    if fits.and_then(|shape| Metric::for_shape(Some(manifest.metric), shape)).is_err() {
        return Err(damaged("manifest", "its width, dimension and metric do not fit together"));
    }
    Ok((manifest, commit.manifest_offset))
}

/// The vectors of an index, by row.
#[derive(Clone, Copy)]
pub struct StoredVectors<'a> {
    file: &'a [u8],
    segments: &'a [Segment],
    pub precision: Precision,
    pub row_bytes: usize,
}

impl<'a> StoredVectors<'a> {
    #[inline(always)]
    fn locate(&self, row: u64) -> (&'a Section, usize) {
        let segment =
            &self.segments[self.segments.partition_point(|segment| segment.rows.end <= row)];
        let section = segment.vectors.as_ref().expect("every segment has vectors");
        (section, (row - segment.rows.start) as usize * self.row_bytes)
    }

    /// The bytes of one vector, aligned for its type.
    #[inline(always)]
    pub fn get(&self, row: u64) -> Result<&'a [u8]> {
        let (section, start) = self.locate(row);
        section.part(self.file, start, self.row_bytes)
    }

    #[inline(always)]
    pub fn prefetch(&self, row: u64) {
        let (section, start) = self.locate(row);
        section.prefetch(self.file, start, self.row_bytes);
    }
}
