//! Where an index goes while it is written.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use atomic_write_file::AtomicWriteFile;

use super::bytes::{Buffer, Bytes, not_regular};
use super::header::{self, Commit};

/// Files are written in aligned pieces of a huge page. The page cache can then hold them in such
/// pages, and a search that maps them takes few faults.
const PIECE: u64 = 2 << 20;

/// Bytes that grow at the end and can be read back.
pub struct Sink {
    medium: Medium,
    /// The last bytes, which a file has not been given yet.
    pending: Vec<u8>,
    length: u64,
}

enum Medium {
    Memory(Arc<Buffer>),
    /// Takes the place of a path when it is committed, and leaves no trace otherwise.
    Replacement(AtomicWriteFile, PathBuf),
    /// An index that is being changed, or scratch space, and the path of one beside it.
    InPlace(File, PathBuf),
}

impl Sink {
    fn new(medium: Medium, length: u64) -> Self {
        Self { medium, pending: Vec::new(), length }
    }

    pub fn memory() -> Self {
        Self::new(Medium::Memory(Arc::default()), 0)
    }

    pub fn replacing(path: &Path) -> io::Result<Self> {
        // Replace the file that a link leads to, not the link.
        let path = path.canonicalize().or_else(|_| std::path::absolute(path))?;
        if path.metadata().is_ok_and(|found| !found.is_file()) {
            return Err(not_regular());
        }
        let file = AtomicWriteFile::options().read(true).open(&path)?;
        Ok(Self::new(Medium::Replacement(file, path), 0))
    }

    /// Goes on after the first `length` bytes of the index in `file`, and drops any others.
    pub fn in_place(file: File, path: &Path, length: u64) -> io::Result<Self> {
        file.set_len(length)?;
        Ok(Self::new(Medium::InPlace(file, path.into()), length))
    }

    /// Goes on after an index in memory, which is copied if another holds it too.
    pub fn after(buffer: Arc<Buffer>) -> Self {
        let length = (buffer.bytes.len() - buffer.start) as u64;
        Self::new(Medium::Memory(buffer), length)
    }

    /// Temporary room on the same medium.
    pub fn scratch(&self) -> io::Result<Self> {
        let (Medium::Replacement(_, path) | Medium::InPlace(_, path)) = &self.medium else {
            return Ok(Self::memory());
        };
        let file = tempfile::tempfile_in(path.parent().unwrap_or(path))?;
        Ok(Self::new(Medium::InPlace(file, path.clone()), 0))
    }

    pub fn len(&self) -> u64 {
        self.length
    }

    pub fn append(&mut self, mut bytes: &[u8]) -> io::Result<()> {
        if let Medium::Memory(buffer) = &mut self.medium {
            Arc::make_mut(buffer).bytes.extend_from_slice(bytes);
            self.length += bytes.len() as u64;
            return Ok(());
        }
        while !bytes.is_empty() {
            let (now, later) = bytes.split_at(bytes.len().min((PIECE - self.length % PIECE) as _));
            self.pending.extend_from_slice(now);
            self.length += now.len() as u64;
            if self.length.is_multiple_of(PIECE) {
                self.flushed()?;
            }
            bytes = later;
        }
        Ok(())
    }

    /// The file with all bytes in it, or else the memory.
    fn flushed(&mut self) -> io::Result<Held<'_>> {
        let file = match &mut self.medium {
            Medium::Memory(buffer) => return Ok(Held::Memory(buffer)),
            Medium::Replacement(file, _) => file.as_file_mut(),
            Medium::InPlace(file, _) => file,
        };
        if !self.pending.is_empty() {
            write_at(file, self.length - self.pending.len() as u64, &self.pending)?;
            self.pending.clear();
        }
        Ok(Held::File(file))
    }

    pub fn read_at(&mut self, offset: u64, bytes: &mut [u8]) -> io::Result<()> {
        match self.flushed()? {
            Held::File(file) => {
                file.seek(SeekFrom::Start(offset))?;
                file.read_exact(bytes)?;
            }
            Held::Memory(all) => {
                bytes.copy_from_slice(&all.bytes[all.start + offset as usize..][..bytes.len()]);
            }
        }
        Ok(())
    }

    /// All that has been written. Memory is copied if more is appended while this is held.
    pub fn bytes(&mut self) -> io::Result<Bytes> {
        match self.flushed()? {
            Held::File(file) => Bytes::map(file),
            Held::Memory(buffer) => {
                if let Some(buffer) = Arc::get_mut(buffer) {
                    buffer.align();
                }
                Ok(Bytes::Owned(buffer.clone()))
            }
        }
    }

    /// Cuts an index that was being changed back to `length`, and returns it if it is in memory.
    pub fn take_back(&mut self, length: u64) -> Option<Bytes> {
        self.pending.clear();
        match self.flushed().ok()? {
            Held::File(file) => file.set_len(length).ok().and(None),
            Held::Memory(buffer) => {
                let buffer = Arc::make_mut(buffer);
                buffer.bytes.truncate(buffer.start + length as usize);
                self.bytes().ok()
            }
        }
    }

    /// Makes `commit` the index's state, durably.
    pub fn commit(mut self, commit: Commit) -> io::Result<Bytes> {
        let page = header::write(commit);
        let in_place = matches!(self.medium, Medium::InPlace(..));
        match self.flushed()? {
            Held::Memory(buffer) => {
                let buffer = Arc::make_mut(buffer);
                buffer.bytes[buffer.start..][..page.len()].copy_from_slice(&page);
            }
            Held::File(file) if in_place => {
                // What a commit names is on the disk before the commit, and one copy before the next.
                file.sync_all()?;
                for copy in header::COMMITS {
                    write_at(file, copy.start as u64, &page[copy])?;
                    file.sync_data()?;
                }
            }
            Held::File(file) => write_at(file, 0, &page)?,
        }
        let bytes = self.bytes()?;
        if let Medium::Replacement(file, _) = self.medium {
            file.commit()?;
        }
        Ok(bytes)
    }
}

enum Held<'a> {
    File(&'a mut File),
    Memory(&'a mut Arc<Buffer>),
}

fn write_at(file: &mut File, offset: u64, bytes: &[u8]) -> io::Result<()> {
    file.seek(SeekFrom::Start(offset))?;
    file.write_all(bytes)
}
