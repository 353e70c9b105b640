//! Builds an index from a stream of rows: train the encoder, encode, train the kind, index, tune.

use std::path::{Path, PathBuf};

use super::draft::{Draft, site};
use super::intake::Intake;
use super::methods::{Methods, prepare};
use super::recipe::Recipe;
use super::{BuildOptions, Index, memory, tune};
use crate::error::{Error, Result, path_name};
use crate::index::Target;
use crate::isa::Isa;
use crate::objects::{Objects, Rows, Shape};
use crate::storage::{Lock, Sink, Writer};

/// Builds an [`Index`] from batches of rows, in little memory.
///
/// ```
/// use bitsieve::{BuildOptions, Builder, Index, Reader};
/// # let folder = tempfile::tempdir()?;
/// # let (hashes, path) = (folder.path().join("hashes.txt"), folder.path().join("hashes.idx"));
/// # std::fs::write(&hashes, "ff00\n0101\n")?;
///
/// let reader = Reader::open(&hashes, None)?;
/// let mut builder = Builder::create(&path, reader.shape(), &BuildOptions::new())?;
/// for batch in reader {
///     builder.add(&batch?)?;
/// }
/// builder.finish()?;
/// assert_eq!(Index::open(&path)?.info().rows, 2);
/// # Ok::<(), bitsieve::Error>(())
/// ```
pub struct Builder {
    path: Option<PathBuf>,
    options: BuildOptions,
    recipe: Recipe,
    /// Prepared by the distance.
    sample_queries: Option<Objects>,
    writer: Writer,
    intake: Intake,
    /// A failed write leaves the file with part of a batch.
    failure: Option<Error>,
}

impl Builder {
    /// Starts an index of rows of `shape` that will replace `path` when it is finished. Until
    /// then, and after any failure, `path` stays as it is.
    pub fn create(path: impl AsRef<Path>, shape: Shape, options: &BuildOptions) -> Result<Self> {
        Self::new(Some(path.as_ref().into()), shape, options)
    }

    /// Starts an index of rows of `shape` in memory.
    pub fn in_memory(shape: Shape, options: &BuildOptions) -> Result<Self> {
        Self::new(None, shape, options)
    }

    pub(super) fn new(path: Option<PathBuf>, shape: Shape, options: &BuildOptions) -> Result<Self> {
        let recipe = Recipe::new(shape, options)?;
        let sample_queries = options.sample_queries.as_ref().map(|queries| {
            let prepared = prepare(&recipe.spec, queries, 0);
            prepared.map(|queries| queries.into_owned()).map_err(|error| error.at("sample queries"))
        });
        let sample_queries = sample_queries.transpose()?;
        let start = || {
            let mut writer =
                Writer::new(path.as_deref().map_or_else(|| Ok(Sink::memory()), Sink::replacing)?)?;
            let intake = Intake::new(&mut writer, &recipe.spec, recipe.manifest.keeps_objects)?;
            Ok::<_, Error>((writer, intake))
        };
        let (writer, intake) = start().map_err(|error| error.at(name(path.as_deref())))?;
        let options = options.clone();
        Ok(Self { path, options, recipe, sample_queries, writer, intake, failure: None })
    }

    /// Appends `rows`. Their numbers follow on from those before. Rows that are refused leave the
    /// builder as it was.
    pub fn add(&mut self, rows: &Rows) -> Result<()> {
        let objects = prepare(&self.recipe.spec, rows, self.intake.len())?;
        if self.failure.is_none() && !rows.is_empty() {
            self.intake.expect(rows.names.as_ref())?;
            let written = self.intake.push(&mut self.writer, &objects, rows.names.as_ref());
            self.failure = written.err().map(|error| error.at(name(self.path.as_deref())));
        }
        self.failure.clone().map_or(Ok(()), Err)
    }

    /// Encodes and indexes the rows, and returns the index. A file is durable by then.
    pub fn finish(self) -> Result<Index> {
        self.finish_holding(false)
    }

    /// `locked` says that the caller holds the lock of the file that this replaces.
    pub(super) fn finish_holding(self, locked: bool) -> Result<Index> {
        if let Some(error) = self.failure {
            return Err(error);
        }
        let (path, custom) = (self.path.clone(), self.options.custom.clone());
        let commit = |Draft { writer, manifest }| {
            // Without it, a compaction that is under way would put the old rows back. A path that
            // cannot be opened has no such writer.
            let _lock = path.as_deref().filter(|_| !locked).map(|path| Lock::wait(path, false));
            writer.commit(manifest)
        };
        let bytes = self.draft().and_then(commit);
        let bytes = bytes.map_err(|error| error.in_index(&name(path.as_deref())))?;
        Index::load(bytes, path, custom)
    }

    fn draft(self) -> Result<Draft> {
        let Self { options, recipe, sample_queries, mut writer, mut intake, .. } = self;
        let Recipe { spec, encoding, indexing, k, mut manifest } = recipe;
        let progress = &options.progress;
        if let Some((kind, plan)) = &indexing {
            memory::check(kind.name, &**plan, intake.len())?;
        }
        intake.close(&mut writer)?;
        manifest.learned_from = match &options.lent {
            Some(lent) if intake.len() == 0 => lent.learned_from,
            _ => intake.len(),
        };
        let mut methods = Methods { spec, encoder: None, index: None };
        if let (Some((method, trainer)), Some(record)) = (encoding, &mut manifest.encoder) {
            let tables = match &options.lent {
                Some(lent) => &lent.tables,
                None => {
                    let sample = intake.sample(&mut writer, &methods.spec)?;
                    &trainer(&methods.spec, &sample, Isa::chosen()?, progress)?
                }
            };
            record.tables = writer.tables(tables)?;
            methods.encoder = Some((method.load)(&methods.spec, tables)?);
        }
        let segment =
            intake.finish(&mut writer, &methods.spec, methods.encoder.as_deref(), progress)?;
        manifest.distance = writer.tables(&methods.spec.distance_tables)?;
        let mut draft = Draft { writer, manifest };
        if let Some(segment) = segment {
            draft.push_segment(segment, options.repeats)?;
        }

        let target =
            options.recall.map(|recall| Target { recall, k, queries: sample_queries.as_ref() });
        if let Some((kind, plan)) = indexing {
            let tables = plan.train(&site(&methods, &draft.preview()?, progress)?, target)?;
            draft.manifest.index.tables = draft.writer.tables(&tables)?;
            methods.index = Some((kind, (kind.load)(&methods.spec, &tables)?));
            draft.index_last_segment(&methods, progress)?;
        }
        if let Some(target) = target {
            let index = Index::new(draft.preview()?, methods, None, None);
            draft.manifest.defaults = tune::choose(&index, target, progress)?;
        }
        Ok(draft)
    }
}

/// How errors name the index at `path`.
pub fn name(path: Option<&Path>) -> String {
    path.map_or("index".into(), path_name)
}
