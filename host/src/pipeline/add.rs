//! Adds rows to an index as a further segment.

use super::change::{Change, check_memory};
use super::draft::Draft;
use super::intake::Intake;
use super::methods::{Methods, prepare};
use super::{BuildOptions, Builder, Index, Repeats};
use crate::error::{Error, Result};
use crate::method::Progress;
use crate::objects::Rows;

/// Small segments are merged as they come, up to this many rows and bytes, so that many small
/// additions neither slow searches down nor cost more than a bounded time each.
const MERGED_ROWS: u64 = 1 << 16;
const MERGED_BYTES: u64 = 1 << 25;

/// How to add rows to an index.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct AddOptions {
    repeats: Repeats,
    progress: Progress,
}

impl AddOptions {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// What becomes of a row whose id is taken.
    pub fn repeats(self, repeats: Repeats) -> Self {
        Self { repeats, ..self }
    }

    /// As [`BuildOptions::progress`].
    pub fn progress(self, listener: impl Fn(&str, u64, u64) + Send + Sync + 'static) -> Self {
        Self { progress: Progress::to(std::sync::Arc::new(listener)), ..self }
    }
}

/// What [`Index::add`] did.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Added {
    /// The ids of the new rows.
    pub ids: std::ops::Range<u64>,
    /// How many rows they replaced.
    pub replaced: u64,
}

impl Index {
    /// Adds all of `batches`, such as a [`Reader`](crate::Reader), or on any error none. They are
    /// encoded and indexed by what the build learned; an index that never had a row learns from
    /// them.
    ///
    /// This, [`Self::remove`] and [`Self::compact`] wait for any other writer of the file, start
    /// from what it left, and are durable when they return. Other open indexes keep their view.
    ///
    /// ```
    /// use bitsieve::{AddOptions, BuildOptions, Index, Rows, SearchOptions};
    ///
    /// let mut index = Index::build(&Rows::codes(&[0x00, 0xff], 8)?, &BuildOptions::new())?;
    /// index.remove(&[0])?;
    /// index.compact()?;
    /// assert_eq!(index.add([Rows::codes(&[0x01], 8)], &AddOptions::new())?.ids, 2..3);
    ///
    /// let found = index.search(&Rows::codes(&[0x00], 8)?, &SearchOptions::new())?;
    /// assert_eq!(found.neighbours[0].iter().map(|row| row.id).collect::<Vec<_>>(), [2, 1]);
    /// # Ok::<(), bitsieve::Error>(())
    /// ```
    pub fn add(
        &mut self,
        batches: impl IntoIterator<Item = Result<Rows>>,
        options: &AddOptions,
    ) -> Result<Added> {
        let lock = self.lock()?;
        self.expect_distance()?;
        let (first_id, name) = (self.store.manifest().next_id, self.name.clone());
        if first_id == 0 {
            return self.build_again(batches, options);
        }
        let blame = |error: Error| error.in_index(&name);
        let mut change = Change::begin(self, lock).map_err(blame)?;
        let (methods, draft) = change.parts();
        let keeps_objects = draft.manifest.keeps_objects;
        let mut intake =
            Intake::new(&mut draft.writer, &methods.spec, keeps_objects).map_err(blame)?;
        for rows in batches {
            let rows = rows?;
            let objects = prepare(&methods.spec, &rows, intake.len())?;
            if !rows.is_empty() {
                intake.expect(rows.names.as_ref())?;
                intake.push(&mut draft.writer, &objects, rows.names.as_ref()).map_err(blame)?;
            }
        }
        let ids = first_id..first_id.saturating_add(intake.len());
        let replaced = append(methods, draft, intake, options).map_err(blame)?;
        if !ids.is_empty() {
            change.commit().map_err(blame)?;
        }
        Ok(Added { ids, replaced })
    }

    /// Builds an index that never had a row again, as it was asked for, from `batches`.
    fn build_again(
        &mut self,
        batches: impl IntoIterator<Item = Result<Rows>>,
        AddOptions { repeats, progress }: &AddOptions,
    ) -> Result<Added> {
        let manifest = self.store.manifest().clone();
        let mut options = BuildOptions {
            metric: Some(manifest.metric),
            codes_only: manifest.encoder.is_some() && !manifest.keeps_objects,
            encoder: manifest.encoder.map(|encoder| encoder.name),
            bits: Some(manifest.bits),
            index: Some(manifest.index.name),
            seed: manifest.seed,
            settings: manifest.settings,
            custom: self.custom.clone(),
            recall: manifest.defaults.tuning.map(|tuning| tuning.wanted),
            sample_queries: None,
            lent: None,
            repeats: *repeats,
            progress: progress.clone(),
        };
        if manifest.learned_from > 0 {
            // Its encoder is another index's.
            options = options.encoder_of(self)?;
        }
        let mut builder = Builder::new(self.path.clone(), manifest.shape, &options)?;
        batches.into_iter().try_for_each(|rows| builder.add(&rows?))?;
        *self = builder.finish_holding(true)?;
        let rows = self.store.rows();
        Ok(Added { ids: 0..rows, replaced: rows - self.store.live_rows() })
    }
}

/// Makes `intake` the last segment, and returns how many rows it replaces.
fn append(
    methods: &Methods,
    draft: &mut Draft,
    intake: Intake,
    options: &AddOptions,
) -> Result<u64> {
    let (spec, progress) = (&methods.spec, &options.progress);
    check_memory(methods, &draft.manifest, intake.len())?;
    let segment = intake.finish(&mut draft.writer, spec, methods.encoder.as_deref(), progress)?;
    let Some(segment) = segment else { return Ok(0) };
    let replaced = draft.push_segment(segment, options.repeats)?;

    // Segments of like size merge, as a binary counter carries.
    let (mut merged, mut rows, mut bytes) = (0, 0u64, 0);
    for segment in draft.manifest.segments.iter().rev() {
        bytes += segment.codes.bytes + segment.objects.map_or(0, |objects| objects.data.bytes);
        let fits = rows + segment.rows <= MERGED_ROWS && bytes <= MERGED_BYTES;
        if merged > 0 && !(fits && segment.rows.ilog2() <= rows.ilog2()) {
            break;
        }
        (merged, rows) = (merged + 1, rows + segment.rows);
    }
    if merged > 1 {
        draft.merge_last(merged, spec.prepared)?;
    }
    draft.index_last_segment(methods, progress)?;
    Ok(replaced)
}
