//! The first page of an index: what the file is, and two copies of the commit that says where the
//! manifest lies.

use super::damaged;
use crate::error::{Error, Result};

/// The newest format that this release reads, and the one that it writes.
pub const VERSION: u32 = 1;
pub const BYTES: usize = 4096;

const MAGIC: &[u8; 12] = b"\x89bitsieve\r\n\x1A";
/// In sectors of their own, so that a torn write spoils one at most.
pub const COMMITS: [std::ops::Range<usize>; 2] = [1024..1056, 2048..2080];

/// Whether a file that starts with `head` is meant to be an index, even if a byte of its mark is
/// damaged or the file ends within it.
pub fn is_index(head: &[u8]) -> bool {
    let wrong = head.iter().zip(MAGIC).filter(|(a, b)| a != b).count();
    !head.is_empty() && wrong <= usize::from(head.len() >= MAGIC.len())
}

/// A state of the index. The manifest is the last thing that belongs to it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Commit {
    pub generation: u64,
    pub manifest_offset: u64,
    pub manifest_bytes: u64,
    pub manifest_checksum: u32,
}

impl Commit {
    fn to_bytes(self) -> Vec<u8> {
        let numbers = [self.generation, self.manifest_offset, self.manifest_bytes];
        let mut bytes: Vec<u8> = numbers.into_iter().flat_map(u64::to_le_bytes).collect();
        bytes.extend(self.manifest_checksum.to_le_bytes());
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        bytes
    }

    fn from_bytes(bytes: &[u8]) -> Option<Self> {
        // A writer may be changing them, so they are read once.
        let words = bytemuck::pod_read_unaligned::<[u64; 4]>(bytes);
        let [generation, manifest_offset, manifest_bytes, checksums] = words;
        let commit = Self {
            generation,
            manifest_offset,
            manifest_bytes,
            manifest_checksum: checksums as u32,
        };
        (commit.to_bytes() == bytemuck::bytes_of(&words)).then_some(commit)
    }
}

pub fn write(commit: Commit) -> Vec<u8> {
    let mut page = [&MAGIC[..], &VERSION.to_le_bytes()].concat();
    for copy in COMMITS {
        page.resize(copy.start, 0);
        page.extend(commit.to_bytes());
    }
    page.resize(BYTES, 0);
    page
}

/// Checks that both commits of a header that [`read`] took are whole, and that the rest is zero.
pub fn verify(file: &[u8]) -> Result<()> {
    if let Some(copy) =
        COMMITS.into_iter().find(|at| Commit::from_bytes(&file[at.clone()]).is_none())
    {
        return Err(damaged(
            format_args!("byte {}", copy.start),
            "a copy of its commit fails its checksum",
        ));
    }
    let is_used = |at: &usize| COMMITS.iter().any(|copy| copy.contains(at));
    match (MAGIC.len() + size_of_val(&VERSION)..BYTES).find(|at| !is_used(at) && file[*at] != 0) {
        Some(at) => Err(damaged(format_args!("byte {at}"), "its header has changed")),
        None => Ok(()),
    }
}

/// The newest whole commit of `file`.
pub fn read(file: &[u8]) -> Result<Commit> {
    if !is_index(file) {
        let cause = if file.is_empty() {
            "the file is empty"
        } else {
            "byte 0: this is not a bitsieve index"
        };
        return Err(Error::index(cause));
    }
    if let Some(&version) = file.get(MAGIC.len()..).and_then(<[u8]>::first_chunk) {
        match u32::from_le_bytes(version) {
            _ if !file.starts_with(MAGIC) => return Err(damaged("header", "its mark is wrong")),
            0 => return Err(damaged("header", "its version is 0")),
            1..=VERSION => {}
            newer => {
                return Err(Error::index(format!(
                    "header: the index has format version {newer}, but this bitsieve reads up to {VERSION}; use a newer one"
                )));
            }
        }
    }
    if file.len() < BYTES {
        return Err(damaged("header", format_args!("the file is cut off at byte {}", file.len())));
    }
    let commits = COMMITS.into_iter().filter_map(|copy| Commit::from_bytes(&file[copy]));
    commits
        .max_by_key(|commit| commit.generation)
        .ok_or_else(|| damaged("header", "no commit passes its checksum"))
}
