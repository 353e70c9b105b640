//! What an index holds and where, stored as JSON. A field that a release does not know is refused,
//! since ignoring it could change an answer.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::section::Extent;
use crate::objects::{Metric, Precision, Shape};

#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Manifest {
    /// The kind of index.
    pub index: String,
    pub metric: Metric,
    pub bits: usize,
    /// Absent when the rows came as codes.
    pub encoder: Option<EncoderRecord>,
    /// Rows are numbered through the segments in order.
    pub segments: Vec<SegmentRecord>,
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct EncoderRecord {
    pub name: String,
    pub dimensions: usize,
    pub seed: u64,
    pub settings: BTreeMap<String, String>,
    /// Arrays of 32-bit floats.
    pub tables: BTreeMap<String, Extent>,
    /// The type of every segment's vectors. Absent when they were left out.
    pub kept: Option<Precision>,
}

/// Rows that were written together.
#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SegmentRecord {
    pub rows: u64,
    pub codes: Extent,
    pub vectors: Option<Extent>,
}

impl Manifest {
    /// What the rows and the queries are.
    pub fn shape(&self) -> Shape {
        self.encoder
            .as_ref()
            .map_or(Shape::Codes(self.bits), |encoder| Shape::Vectors(encoder.dimensions))
    }

    /// The type of the stored vectors and the bytes in one.
    pub fn kept(&self) -> Option<(Precision, usize)> {
        let encoder = self.encoder.as_ref()?;
        encoder.kept.map(|precision| (precision, encoder.dimensions * precision.bytes()))
    }
}
