//! One writer at a time. Readers take no lock, since committed bytes never change.

use std::fs::File;
use std::io;
use std::path::Path;

use super::bytes::not_regular;

/// The right to change or replace an index file. The system takes it back if the process dies.
pub struct Lock(File);

impl Lock {
    /// Waits until no other writer has the file at `path`. It is opened for writing if `in_place`.
    pub fn wait(path: &Path, in_place: bool) -> io::Result<Self> {
        loop {
            if !path.metadata()?.is_file() {
                return Err(not_regular());
            }
            let file = File::options().read(true).write(in_place).open(path)?;
            file.lock()?;
            // The writer before may have put a new file in this one's place.
            if is_at(&file, path)? {
                return Ok(Self(file));
            }
        }
    }

    pub fn file(&self) -> &File {
        &self.0
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        // Closing would not do it while a map of the file lives.
        let _ = self.0.unlock();
    }
}

#[cfg(unix)]
fn is_at(file: &File, path: &Path) -> io::Result<bool> {
    use std::os::unix::fs::MetadataExt;
    let (open, named) = (file.metadata()?, path.metadata()?);
    Ok((open.dev(), open.ino()) == (named.dev(), named.ino()))
}

#[cfg(not(unix))]
fn is_at(file: &File, path: &Path) -> io::Result<bool> {
    Ok(file.metadata()?.modified()? == path.metadata()?.modified()?)
}
