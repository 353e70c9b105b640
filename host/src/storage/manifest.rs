//! What an index holds and where, stored as JSON. A field that a release does not know is refused,
//! since ignoring it could change an answer.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::section::Extent;
use crate::method::Given;
use crate::objects::{Metric, Shape};

/// Sections by name.
pub type Extents = BTreeMap<String, Extent>;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Manifest {
    pub metric: Metric,
    /// That of the rows and queries as users give them.
    pub shape: Shape,
    pub bits: usize,
    pub seed: u64,
    /// All that the build was given.
    pub settings: Given,
    pub distance: Extents,
    /// Absent when the rows came as codes.
    pub encoder: Option<MethodRecord>,
    pub index: MethodRecord,
    /// Whether the segments of encoded rows hold their objects.
    pub keeps_objects: bool,
    /// The rows that the index had when its methods learned and it was tuned.
    pub learned_from: u64,
    pub defaults: Defaults,
    /// Rows are counted through the segments in order. None is empty.
    pub segments: Vec<SegmentRecord>,
    /// Ascending lists of the rows that no search may find.
    pub removed: Vec<Extent>,
    /// The id of the next row to be added.
    pub next_id: u64,
    /// Of every byte from the header to the manifest, in use or not.
    pub checksum: u32,
}

/// An encoder or a kind of index, and what it learned.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct MethodRecord {
    pub name: String,
    pub tables: Extents,
}

/// What a search uses unless it says otherwise.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Defaults {
    pub settings: Given,
    pub tuning: Option<Tuning>,
}

/// What a build chose in order to reach a recall.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Tuning {
    /// The recall that was asked for.
    pub wanted: f64,
    /// The recall on the sample queries. It is below `wanted` if no choice reached that.
    pub expected: f64,
    /// The neighbours a query for which both hold.
    pub k: usize,
    /// The number of sample queries.
    pub queries: usize,
    /// The re-rank depth, if one was chosen.
    pub rerank: Option<usize>,
}

/// Rows that were written together.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SegmentRecord {
    pub rows: u64,
    pub first_id: u64,
    /// Each row's id, ascending. Absent when they count up from the first.
    pub ids: Option<Extent>,
    pub codes: Extent,
    pub notes: Option<Extent>,
    pub objects: Option<ColumnRecord>,
    pub names: Option<NamesRecord>,
    /// Those of the kind of index.
    pub arrays: Extents,
}

/// Some bytes for each row.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ColumnRecord {
    pub data: Extent,
    /// Where each row ends. Absent when all are of one size.
    pub ends: Option<Extent>,
}

/// The ids that users gave.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct NamesRecord {
    pub text: ColumnRecord,
    /// For each row a hash of its name above its number, ascending.
    pub lookup: Extent,
    /// A byte for each row: 1 if its name came as an integer.
    pub integers: Extent,
}
