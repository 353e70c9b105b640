//! Which rows does a search look at? An index answers with [`Runs`] of stored codes.

mod runs;

use std::ops::Range;

pub use runs::Runs;

use crate::error::{Error, Result};

/// The kinds of index.
const KINDS: [&str; 1] = [DEFAULT_KIND];
pub const DEFAULT_KIND: &str = "flat";

pub fn check_kind(name: &str) -> Result<()> {
    if KINDS.contains(&name) { Ok(()) } else { Err(Error::unknown("kind of index", name, KINDS)) }
}

/// The flat index's answer: every one of `rows` that is `allowed`, as ascending ranges.
pub fn flat(rows: u64, allowed: Option<&[u64]>) -> Result<Vec<Range<u64>>> {
    let Some(allowed) = allowed else {
        return Ok(std::iter::once(0..rows).collect());
    };
    debug_assert!(allowed.is_sorted_by(|a, b| a < b));
    if let Some(id) = allowed.last().filter(|&&id| id >= rows) {
        return Err(Error::data(format!("id {id} is allowed, but the index has only {rows} rows")));
    }
    Ok(allowed.chunk_by(|a, b| a + 1 == *b).map(|run| run[0]..run[0] + run.len() as u64).collect())
}
