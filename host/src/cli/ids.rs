//! The rows that a user's list of ids names, for `--allow` and `remove`.

use std::path::Path;

use anyhow::{Result, bail};

use super::messages::{counted, grouped};
use super::paths::refuse_literal;
use crate::Index;
use crate::formats::{file_name, read_names};

pub struct List {
    /// The file, as messages name it.
    pub name: String,
    /// Those of the rows that were found, ascending.
    pub ids: Vec<u64>,
    /// The line and the text of each id that the index lacks.
    pub unknown: Vec<(u64, String)>,
}

impl List {
    pub fn read(index: &Index, path: &Path) -> Result<Self> {
        refuse_literal(path, "the id")?;
        let exists = |name: &str| index.find(name).is_ok_and(|ids| !ids.is_empty());
        let (mut ids, mut unknown) = (Vec::new(), Vec::new());
        for (line, name) in read_names(path, exists)? {
            match index.find(&name)? {
                found if found.is_empty() => unknown.push((line, name)),
                found => ids.extend(found),
            }
        }
        ids.sort_unstable();
        ids.dedup();
        Ok(Self { name: file_name(path), ids, unknown })
    }
}

/// The ids that the file at `path` allows, and a note on them. An id that is not in the index may
/// have been removed, so it is passed over; but not a row number that was never given out.
pub fn allowed(index: &Index, path: &Path) -> Result<(Vec<u64>, String)> {
    let (List { name, ids, unknown }, info) = (List::read(index, path)?, index.info());
    let was_given = |id: &str| info.has_ids || id.parse().is_ok_and(|id: u64| id < info.added);
    if let Some((line, id)) = unknown.iter().find(|(_, id)| !was_given(id)) {
        let rows = counted(info.added, "row");
        bail!(
            "{name}: line {line}: the id {id:?} is no row number of an index that has had {rows}"
        );
    }
    let mut remark = format!("{name}: {} to search", counted(ids.len() as u64, "id"));
    if let Some((line, id)) = unknown.first() {
        let count = grouped(unknown.len() as u64);
        remark += &format!("; warning: {count} more not in the index, first {id:?} on line {line}");
    }
    Ok((ids, remark))
}
