//! The index file. `docs/index-format.md` describes it.

mod header;
mod manifest;
mod section;
mod sink;
mod store;
mod writer;

pub use header::{VERSION, is_index};
pub use manifest::{EncoderRecord, Manifest, SegmentRecord};
pub use sink::Sink;
pub use store::{Bytes, Store, StoredVectors};
pub use writer::{OpenSection, Writer};

use crate::error::Error;

/// The error for a part of an index that is not as it was written.
fn damaged(part: impl std::fmt::Display, cause: impl std::fmt::Display) -> Error {
    Error::index(format!("{part}: the index is damaged: {cause}"))
}
