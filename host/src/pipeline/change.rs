//! Changes an index. A change is written beside the old state and takes effect at once and whole,
//! or not at all.

use std::path::Path;
use std::sync::OnceLock;

use super::draft::Draft;
use super::methods::Methods;
use super::{Index, memory};
use crate::error::{Error, Result, path_name};
use crate::method::{Progress, Settings};
use crate::scan::Connection;
use crate::storage::{Bytes, Lock, Manifest, Sink, Store, Writer};

impl Index {
    /// Removes the rows that have `ids`, which [`Self::find`] gives for a name. If one is not in
    /// the index, none is removed. They take up room until the index is compacted.
    pub fn remove(&mut self, ids: &[u64]) -> Result<()> {
        let lock = self.lock()?;
        let rows: Vec<u64> = self.blame(ids.iter().map(|&id| self.live_row(id)).collect())?;
        if rows.is_empty() {
            return Ok(());
        }
        let removed = Change::begin(self, lock).and_then(|mut change| {
            change.parts().1.remove(rows)?;
            change.commit()
        });
        self.blame(removed)
    }

    /// Writes the index again as one segment, without its removed rows. No id changes. It needs
    /// room for the new file beside the old.
    pub fn compact(&mut self) -> Result<()> {
        let _lock = self.lock()?;
        self.expect_distance()?;
        let sink = self.path.as_deref().map_or_else(|| Ok(Sink::memory()), Sink::replacing);
        let compacted = sink.map_err(Error::from).and_then(|sink| self.compacted(sink));
        self.adopt(self.blame(compacted.and_then(Store::open))?);
        Ok(())
    }

    fn compacted(&self, sink: Sink) -> Result<Bytes> {
        let (store, methods, mut writer) = (&self.store, &self.methods, Writer::new(sink)?);
        let mut manifest = Manifest { removed: Vec::new(), ..store.manifest().clone() };
        check_memory(methods, &manifest, store.live_rows())?;
        let records = manifest.encoder.iter_mut().chain([&mut manifest.index]);
        for extents in records.map(|record| &mut record.tables).chain([&mut manifest.distance]) {
            *extents = writer.tables(&store.tables(extents)?)?;
        }
        let segment = store.copy(self.live()?.ranges(), methods.spec.prepared, &mut writer)?;
        manifest.segments = segment.into_iter().collect();
        let mut draft = Draft { writer, manifest };
        draft.index_last_segment(methods, &Progress::default())?;
        draft.writer.commit(draft.manifest)
    }

    /// Writes a copy of the index to `path`, which it replaces whole or not at all. Later changes
    /// of this index do not reach the copy.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        let save = || {
            let sink = Sink::replacing(path)?;
            // As when a build ends.
            let _lock = Lock::wait(path, false);
            self.store.save(sink)
        };
        save().map_err(|error| Error::from(error).at(path_name(path)))
    }

    /// Checks every byte of the index against its checksums.
    pub fn verify(&self) -> Result<()> {
        self.blame(self.store.verify())
    }

    /// Waits for other writers of the file, and takes up the state that they left.
    pub(super) fn lock(&mut self) -> Result<Option<Lock>> {
        let Some(path) = self.path.clone() else { return Ok(None) };
        let locked = Lock::wait(&path, true).and_then(|lock| Ok((Bytes::map(lock.file())?, lock)));
        let (bytes, lock) = self.blame(locked.map_err(Error::from))?;
        *self = Self::load(bytes, Some(path), self.custom.clone())?;
        Ok(Some(lock))
    }

    /// Takes a later state of the same index.
    fn adopt(&mut self, store: Store) {
        (self.store, self.live, self.connection) = (store, OnceLock::new(), Connection::default());
    }
}

pub fn check_memory(methods: &Methods, manifest: &Manifest, rows: u64) -> Result<()> {
    let Some((kind, _)) = &methods.index else { return Ok(()) };
    let plan = (kind.configure)(&methods.spec, &mut Settings::new(&manifest.settings))?;
    memory::check(kind.name, &*plan, rows)
}

/// A change in place. Dropped before it is committed, it takes back what it wrote.
pub struct Change<'a> {
    index: &'a mut Index,
    /// Absent once it is committed.
    draft: Option<Draft>,
    /// That of the state before.
    length: u64,
    _lock: Option<Lock>,
}

impl<'a> Change<'a> {
    pub fn begin(index: &'a mut Index, lock: Option<Lock>) -> Result<Self> {
        let (manifest, length) = (index.store.manifest().clone(), index.store.file_bytes());
        let writer = index.store.resume(lock.as_ref().zip(index.path.as_deref()))?;
        Ok(Self { index, draft: Some(Draft { writer, manifest }), length, _lock: lock })
    }

    pub fn parts(&mut self) -> (&Methods, &mut Draft) {
        (&self.index.methods, self.draft.as_mut().expect("it is not committed"))
    }

    pub fn commit(mut self) -> Result<()> {
        let Draft { writer, manifest } = self.draft.take().expect("it is not committed");
        self.index.adopt(Store::open(writer.commit(manifest)?)?);
        Ok(())
    }
}

impl Drop for Change<'_> {
    fn drop(&mut self) {
        let Some(mut draft) = self.draft.take() else { return };
        // If this fails the old state still holds, and the next change drops the rest.
        if let Some(memory) = draft.writer.sink().take_back(self.length) {
            self.index.store.give_back(memory);
        }
    }
}
