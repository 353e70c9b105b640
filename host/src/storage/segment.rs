//! Checked access to the rows that were written together.

use std::collections::BTreeMap;
use std::ops::Range;

use bytemuck::Pod;

use super::column::Column;
use super::damaged;
use super::manifest::{ColumnRecord, Manifest, SegmentRecord};
use super::names::StoredNames;
use super::section::{Opener, Section};
use crate::error::Result;
use crate::method::Tables;
use crate::objects::{Name, Shape};

/// A segment's sections, known to lie within the file and to have the right sizes.
pub struct Sections {
    pub rows: Range<u64>,
    pub first_id: u64,
    ids: Option<Section>,
    codes: Column,
    notes: Option<Section>,
    objects: Option<Column>,
    names: Option<StoredNames>,
    arrays: BTreeMap<String, Section>,
}

impl Sections {
    pub fn open(
        opener: Opener,
        manifest: &Manifest,
        record: &SegmentRecord,
        first_row: u64,
    ) -> Result<Self> {
        let rows = record.rows;
        if rows == 0 || record.objects.is_some() != manifest.keeps_objects {
            return Err(damaged("manifest", "a segment lacks its rows or their objects"));
        }
        let column = |name, record, shape| Column::open(opener, name, record, rows, shape);
        let codes = ColumnRecord { data: record.codes, ends: None };
        let codes = column("codes", codes, Shape::Codes(manifest.bits))?;
        let objects = record.objects.map(|objects| match objects.ends {
            None => column("vectors", objects, Shape::Vectors(manifest.shape.dimensions())),
            Some(_) => column("objects", objects, Shape::Bytes),
        });
        let notes =
            record.notes.map(|notes| opener.sized("notes", notes, rows, (notes.bytes / rows) as _));
        let array =
            |(name, &extent): (&String, _)| Ok((name.clone(), opener.open("tables", extent)?));
        Ok(Self {
            rows: first_row..first_row + rows,
            first_id: record.first_id,
            ids: record.ids.map(|ids| opener.sized("ids", ids, rows, 8)).transpose()?,
            codes,
            notes: notes.transpose()?,
            objects: objects.transpose()?,
            names: record.names.map(|names| StoredNames::open(opener, names, rows)).transpose()?,
            arrays: record.arrays.iter().map(array).collect::<Result<_>>()?,
        })
    }
}

/// A segment of an open index. Its methods count rows from its own first.
#[derive(Clone, Copy)]
pub struct Segment<'a> {
    pub(super) file: &'a [u8],
    pub(super) sections: &'a Sections,
}

impl<'a> Segment<'a> {
    /// The number of its first row in the whole index.
    #[inline(always)]
    pub fn first_row(&self) -> u64 {
        self.sections.rows.start
    }

    /// At least 1. Removed rows count.
    #[inline(always)]
    pub fn len(&self) -> usize {
        (self.sections.rows.end - self.sections.rows.start) as usize
    }

    /// One code after another.
    #[inline]
    pub fn codes(&self) -> Result<&'a [u64]> {
        self.sections.codes.data.all(self.file).map(bytemuck::cast_slice)
    }

    /// What the encoder stored beside each code, one note after another.
    pub fn notes(&self) -> Result<&'a [u8]> {
        self.sections.notes.as_ref().map_or(Ok(&[]), |notes| notes.all(self.file))
    }

    /// Rows that came as codes are their own objects.
    #[inline(always)]
    fn objects(&self) -> &'a Column {
        self.sections.objects.as_ref().unwrap_or(&self.sections.codes)
    }

    /// The prepared object, aligned for its values. A vector's length tells its precision, which
    /// is the same throughout a segment.
    #[inline(always)]
    pub fn object(&self, row: usize) -> Result<&'a [u8]> {
        self.objects().get(self.file, row)
    }

    /// Starts fetching an object, and returns its length.
    #[inline(always)]
    pub fn prefetch_object(&self, row: usize) -> usize {
        self.objects().prefetch(self.file, row)
    }

    /// The bytes in an object; where they vary, the mean.
    pub fn object_bytes(&self) -> usize {
        self.objects().row_bytes
    }

    /// An array of the kind of index, checked whole. It starts on a cache line.
    pub fn array<T: Pod>(&self, name: &str) -> Result<&'a [T]> {
        let array = self.lazy_array::<T>(name)?;
        Ok(bytemuck::cast_slice(array.section.all(self.file)?))
    }

    /// As [`Self::array`], but only the parts that are read are checked.
    pub fn lazy_array<T: Pod>(&self, name: &str) -> Result<LazyArray<'a, T>> {
        let section = self.sections.arrays.get(name);
        let section = section.filter(|section| section.len().is_multiple_of(size_of::<T>()));
        let section = section.ok_or_else(|| Tables::damaged(name))?;
        Ok(LazyArray { file: self.file, section, values: std::marker::PhantomData })
    }

    /// Checks the arrays, and the `codes` with their notes if asked to.
    pub fn preload(&self, codes: bool) -> Result<()> {
        if codes {
            self.codes().and(self.notes())?;
        }
        self.sections.arrays.values().try_for_each(|array| array.all(self.file).map(drop))
    }

    /// Checks every section.
    pub fn verify(&self) -> Result<()> {
        self.preload(true)?;
        let Sections { ids, objects, names, .. } = self.sections;
        let mut rest = objects
            .iter()
            .flat_map(Column::sections)
            .chain(names.iter().flat_map(StoredNames::sections))
            .chain(ids);
        rest.try_for_each(|section| section.all(self.file).map(drop))
    }

    pub fn id(&self, row: usize) -> Result<u64> {
        let counted = self.sections.first_id.wrapping_add(row as u64);
        self.sections.ids.as_ref().map_or(Ok(counted), |ids| ids.word(self.file, row))
    }

    pub fn row_of(&self, id: u64) -> Result<Option<usize>> {
        let row = match &self.sections.ids {
            Some(ids) => ids.first_from(self.file, id)?,
            None => id.wrapping_sub(self.sections.first_id) as usize,
        };
        Ok((row < self.len() && self.id(row)? == id).then_some(row))
    }

    pub fn has_names(&self) -> bool {
        self.sections.names.is_some()
    }

    /// The id that the row came with, or else its own.
    pub fn name(&self, row: usize) -> Result<Name<'a>> {
        match &self.sections.names {
            Some(names) => names.get(self.file, row),
            None => Ok(Name::Integer(self.id(row)?.into())),
        }
    }

    /// The rows whose name reads as `name`.
    pub fn rows_named(&self, name: &str) -> Result<Vec<usize>> {
        if let Some(names) = &self.sections.names {
            return names.find(self.file, name);
        }
        let id = name.parse::<u64>().ok().filter(|id| id.to_string() == name);
        Ok(id.map_or(Ok(None), |id| self.row_of(id))?.into_iter().collect())
    }

    /// Each row whose name a later one of this segment has too, with the next such row.
    pub fn repeated_names(&self) -> Result<Vec<(usize, usize)>> {
        self.sections.names.as_ref().map_or(Ok(Vec::new()), |names| names.repeats(self.file))
    }
}

/// An array whose parts are checked when they are first read.
#[derive(Clone, Copy)]
pub struct LazyArray<'a, T> {
    file: &'a [u8],
    section: &'a Section,
    values: std::marker::PhantomData<T>,
}

impl<'a, T: Pod> LazyArray<'a, T> {
    /// A range that is not within the array is an error, not a panic.
    #[inline(always)]
    pub fn get(&self, range: Range<usize>) -> Result<&'a [T]> {
        let [start, length] = [range.start, range.end.wrapping_sub(range.start)]
            .map(|count| count.saturating_mul(size_of::<T>()));
        self.section.part(self.file, start, length).map(bytemuck::cast_slice)
    }
}
