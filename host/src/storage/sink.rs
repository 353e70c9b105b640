//! Where an index goes while it is written.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use atomic_write_file::AtomicWriteFile;

use super::store::Bytes;

/// Bytes that grow at the end and can be read back.
pub enum Sink {
    Memory(Vec<u8>),
    /// Takes the place of a path when it is committed, and leaves no trace otherwise.
    Replacement(AtomicWriteFile, PathBuf),
    /// Has no name, and vanishes when dropped.
    Scratch(File),
}

impl Sink {
    pub fn replacing(path: &Path) -> io::Result<Self> {
        // Replace the file that a link leads to, not the link.
        let path = path.canonicalize().or_else(|_| std::path::absolute(path))?;
        if path.metadata().is_ok_and(|found| !found.is_file()) {
            return Err(io::Error::new(
                io::ErrorKind::InvalidInput,
                "an index must be a regular file",
            ));
        }
        Ok(Self::Replacement(AtomicWriteFile::options().read(true).open(&path)?, path))
    }

    /// Temporary room on the same medium.
    pub fn scratch(&self) -> io::Result<Self> {
        match self {
            Self::Replacement(_, path) => {
                Ok(Self::Scratch(tempfile::tempfile_in(path.parent().unwrap_or(path))?))
            }
            _ => Ok(Self::Memory(Vec::new())),
        }
    }

    fn medium(&mut self) -> Result<&mut File, &mut Vec<u8>> {
        match self {
            Self::Memory(bytes) => Err(bytes),
            Self::Replacement(file, _) => Ok(file.as_file_mut()),
            Self::Scratch(file) => Ok(file),
        }
    }

    pub fn append(&mut self, bytes: &[u8]) -> io::Result<()> {
        match self.medium() {
            Ok(file) => file.seek(SeekFrom::End(0)).and_then(|_| file.write_all(bytes))?,
            Err(memory) => memory.extend_from_slice(bytes),
        }
        Ok(())
    }

    pub fn read_at(&mut self, offset: u64, bytes: &mut [u8]) -> io::Result<()> {
        match self.medium() {
            Ok(file) => file.seek(SeekFrom::Start(offset)).and_then(|_| file.read_exact(bytes))?,
            Err(memory) => bytes.copy_from_slice(&memory[offset as usize..][..bytes.len()]),
        }
        Ok(())
    }

    /// Writes `header` over the first bytes, and makes a replacement durable and visible.
    pub fn commit(mut self, header: &[u8]) -> io::Result<Bytes> {
        let bytes = match self.medium() {
            Ok(file) => {
                file.rewind()?;
                file.write_all(header)?;
                Bytes::map(file)?
            }
            Err(memory) => {
                memory[..header.len()].copy_from_slice(header);
                Bytes::aligned(std::mem::take(memory))
            }
        };
        if let Self::Replacement(file, _) = self {
            file.commit()?;
        }
        Ok(bytes)
    }
}
