//! Lists of ids, one a line.

use std::path::Path;

use super::input::{self, Input};
use super::text::Lines;
use crate::error::Result;

/// Reads a text file of ids, one a line, for [`SearchOptions::allow`](crate::SearchOptions::allow).
/// The first line may be the heading `id`.
pub fn read_ids(path: impl AsRef<Path>) -> Result<Vec<u64>> {
    read(path.as_ref()).map_err(|error| error.at(input::name(path.as_ref())))
}

fn read(path: &Path) -> Result<Vec<u64>> {
    let mut lines = Lines::new(Input::open(path)?);
    let mut ids = Vec::new();
    while let Some(line) = lines.next()? {
        if !(ids.is_empty() && line.text.eq_ignore_ascii_case("id")) {
            ids.push(
                line.text
                    .parse()
                    .map_err(|_| line.error("is no id: ids are row numbers from 0"))?,
            );
        }
    }
    Ok(ids)
}
