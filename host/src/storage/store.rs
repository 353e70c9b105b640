//! An open index: the mapped file, and checked access to what its manifest names.

use std::ops::Range;
use std::path::Path;
use std::sync::OnceLock;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::bytes::Bytes;
use super::damaged;
use super::header::{self, Commit};
use super::lock::Lock;
use super::manifest::{Extents, Manifest};
use super::section::Opener;
use super::segment::{Sections, Segment};
use super::sink::Sink;
use super::writer::Writer;
use crate::error::{Error, Result};
use crate::method::Tables;
use crate::objects::{Metric, Objects, Shape};

/// Its methods count rows through all segments, removed ones included.
pub struct Store {
    pub(super) bytes: Bytes,
    pub(super) commit: Commit,
    manifest: Manifest,
    opener: Opener,
    segments: Vec<Sections>,
    removed: OnceLock<Result<Vec<u64>>>,
}

impl Store {
    /// Reads the header and the manifest, and nothing else.
    pub fn open(bytes: Bytes) -> Result<Self> {
        let commit = header::read(&bytes)?;
        let manifest = read_manifest(&bytes, commit)?;
        let trusted = matches!(bytes, Bytes::Owned(..));
        Self::new(bytes, commit, manifest, trusted)
    }

    /// An index that is still being written. Only a change in place has older bytes to distrust.
    pub(super) fn preview(bytes: Bytes, manifest: Manifest) -> Result<Self> {
        let commit = Commit { manifest_offset: bytes.len() as u64, ..Commit::default() };
        let trusted = matches!(bytes, Bytes::Owned(..)) || bytes[0] == 0;
        Self::new(bytes, commit, manifest, trusted)
    }

    fn new(bytes: Bytes, commit: Commit, manifest: Manifest, trusted: bool) -> Result<Self> {
        let opener = Opener { end: commit.manifest_offset, trusted };
        let mut segments: Vec<Sections> = Vec::new();
        for record in &manifest.segments {
            let first_row = segments.last().map_or(0, |last| last.rows.end);
            segments.push(Sections::open(opener, &manifest, record, first_row)?);
        }
        Ok(Self { bytes, commit, manifest, opener, segments, removed: OnceLock::new() })
    }

    /// A writer that goes on after this state, in the locked file at a path or else in memory. That
    /// memory is the writer's, and this store is of no use, until [`Self::give_back`].
    pub fn resume(&mut self, file: Option<(&Lock, &Path)>) -> Result<Writer> {
        let mut checksum = crc32fast::Hasher::new_with_initial(self.manifest.checksum);
        let length = self.file_bytes();
        checksum.update(&self.bytes[self.commit.manifest_offset as usize..length as usize]);
        let sink = match (file, &mut self.bytes) {
            (Some((lock, path)), _) => Sink::in_place(lock.file().try_clone()?, path, length)?,
            (None, Bytes::Owned(buffer)) => Sink::after(std::mem::take(buffer)),
            (None, Bytes::Mapped(_)) => unreachable!("a mapped index has a path"),
        };
        Ok(Writer::resume(sink, self.commit.generation.saturating_add(1), checksum))
    }

    /// Copies this state to an empty `sink`, checksums and all.
    pub fn save(&self, mut sink: Sink) -> std::io::Result<()> {
        sink.append(&[0; header::BYTES])?;
        sink.append(&self.bytes[header::BYTES..self.file_bytes() as usize])?;
        sink.commit(self.commit).map(drop)
    }

    /// Takes back the memory of a change that was given up.
    pub fn give_back(&mut self, memory: Bytes) {
        self.bytes = memory;
    }

    pub fn manifest(&self) -> &Manifest {
        &self.manifest
    }

    pub fn rows(&self) -> u64 {
        self.segments.last().map_or(0, |last| last.rows.end)
    }

    /// The rows that have not been removed.
    pub fn live_rows(&self) -> u64 {
        let removed = self.manifest.removed.iter().map(|list| list.bytes / 8);
        removed.fold(self.rows(), u64::saturating_sub)
    }

    /// Up to the end of the manifest.
    pub fn file_bytes(&self) -> u64 {
        self.commit.manifest_offset + self.commit.manifest_bytes
    }

    pub fn tables(&self, extents: &Extents) -> Result<Tables> {
        extents.iter().try_fold(Tables::default(), |tables, (name, &extent)| {
            Ok(tables.with(name, self.opener.open("tables", extent)?.all(&self.bytes)?.to_vec()))
        })
    }

    /// The rows of the manifest's `list`-th list of removed ones.
    pub fn removed_list(&self, list: usize) -> Result<&[u64]> {
        let extent = self.manifest.removed[list];
        let section = self.opener.sized("removed rows", extent, extent.bytes / 8, 8)?;
        Ok(bytemuck::cast_slice(section.all(&self.bytes)?))
    }

    /// All removed rows, ascending.
    pub fn removed(&self) -> Result<&[u64]> {
        let merge = || {
            let lists = (0..self.manifest.removed.len()).map(|list| self.removed_list(list));
            let mut rows = lists.collect::<Result<Vec<_>>>()?.concat();
            rows.sort();
            let sound = rows.is_sorted_by(|a, b| a < b) && rows.last() < Some(&self.rows());
            sound.then_some(rows).ok_or_else(|| damaged("manifest", "a removed row is not there"))
        };
        self.removed.get_or_init(merge).as_deref().map_err(Error::clone)
    }

    /// Looks `row` up without reading all lists.
    pub fn is_removed(&self, row: u64) -> Result<bool> {
        if let Some(Ok(all)) = self.removed.get() {
            return Ok(all.binary_search(&row).is_ok());
        }
        for &extent in &self.manifest.removed {
            let list = self.opener.sized("removed rows", extent, extent.bytes / 8, 8)?;
            let at = list.first_from(&self.bytes, row)?;
            if at < list.len() / 8 && list.word(&self.bytes, at)? == row {
                return Ok(true);
            }
        }
        Ok(false)
    }

    pub fn segments(&self) -> impl ExactSizeIterator<Item = Segment<'_>> + Clone {
        (0..self.segments.len()).map(|at| self.segment(at))
    }

    #[inline(always)]
    pub fn segment(&self, at: usize) -> Segment<'_> {
        Segment { file: &self.bytes, sections: &self.segments[at] }
    }

    /// The segment that holds `row`, and its place there.
    #[inline(always)]
    pub fn locate(&self, row: u64) -> (usize, usize) {
        let at = self.segments.partition_point(|segment| segment.rows.end <= row);
        (at, (row - self.segments[at].rows.start) as usize)
    }

    /// Each segment's rows and their codes.
    pub fn codes(&self) -> Result<Vec<(Range<u64>, &[u64])>> {
        self.segments().map(|all| Ok((all.sections.rows.clone(), all.codes()?))).collect()
    }

    /// See [`Segment::object`].
    #[inline(always)]
    pub fn object(&self, row: u64) -> Result<&[u8]> {
        let (segment, row) = self.locate(row);
        self.segment(segment).object(row)
    }

    #[inline(always)]
    pub fn prefetch_object(&self, row: u64) -> usize {
        let (segment, row) = self.locate(row);
        self.segment(segment).prefetch_object(row)
    }

    /// A copy of the objects of `rows`, which have the `prepared` shape.
    pub fn pick(&self, prepared: Shape, rows: impl IntoIterator<Item = u64>) -> Result<Objects> {
        let mut objects = Objects::empty(prepared);
        rows.into_iter().try_for_each(|row| self.object(row).map(|object| objects.push(object)))?;
        Ok(objects)
    }

    pub fn id(&self, row: u64) -> Result<u64> {
        let (segment, row) = self.locate(row);
        self.segment(segment).id(row)
    }

    /// Whether each row's id is its number, as it is until rows are compacted away.
    pub fn ids_are_rows(&self) -> bool {
        self.manifest.next_id == self.rows()
    }

    /// The row that has `id`, removed or not.
    pub fn row_of(&self, id: u64) -> Result<Option<u64>> {
        let after = self.segments.partition_point(|segment| segment.first_id <= id);
        let Some(segment) = after.checked_sub(1).map(|at| self.segment(at)) else {
            return Ok(None);
        };
        Ok(segment.row_of(id)?.map(|row| segment.first_row() + row as u64))
    }
}

/// One random row from each of `count` equal stretches of `rows`, or all if they are fewer.
/// `stream` picks one of the seed's independent sequences.
pub fn spread_sample(rows: u64, count: usize, seed: u64, stream: u64) -> Vec<u64> {
    let count = rows.min(count as u64);
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    random.set_stream(stream);
    (0..count).map(|at| random.random_range(at * rows / count..(at + 1) * rows / count)).collect()
}

fn read_manifest(file: &[u8], commit: Commit) -> Result<Manifest> {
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
    let fits = Shape::Codes(manifest.bits).checked().and(manifest.shape.checked());
    let agrees = match manifest.encoder {
        Some(_) => !matches!(manifest.shape, Shape::Codes(_)),
        None => manifest.shape == Shape::Codes(manifest.bits) && !manifest.keeps_objects,
    };
    if !agrees || fits.and_then(|shape| Metric::for_shape(Some(manifest.metric), shape)).is_err() {
        return Err(damaged("manifest", "its width, dimension and metric do not fit together"));
    }
    Ok(manifest)
}
