//! Checks every byte of an index, in use or not.

use rayon::prelude::*;

use super::store::Store;
use super::{damaged, header};
use crate::error::Result;

const PIECE_BYTES: usize = 1 << 22;

impl Store {
    /// The manifest was checked on opening. Bytes after it are of a change that never finished.
    pub fn verify(&self) -> Result<()> {
        header::verify(&self.bytes)?;
        let body = header::BYTES..self.commit.manifest_offset as usize;
        let pieces = self.bytes.get(body.clone()).unwrap_or_default().par_chunks(PIECE_BYTES);
        let hashers = pieces.map(|piece| {
            let mut hasher = crc32fast::Hasher::new();
            hasher.update(piece);
            hasher
        });
        let whole = hashers.reduce(crc32fast::Hasher::new, |mut first, second| {
            first.combine(&second);
            first
        });
        if whole.finalize() == self.manifest().checksum {
            return self.removed().map(drop);
        }
        // The sections' own checksums tell where the damage is.
        self.segments().try_for_each(|segment| segment.verify())?;
        self.removed()?;
        let place = format_args!("bytes {} to {}", body.start, body.end);
        Err(damaged(place, "a byte that no search reads has changed; compacting mends it"))
    }
}
