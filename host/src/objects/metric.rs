//! The names of the distances.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::Shape;
use crate::error::{Error, Result};

/// How the distance between two rows is measured.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Metric {
    /// The number of bits in which two codes differ.
    Hamming,
    /// The Euclidean distance, not squared.
    L2,
    /// One minus the cosine of the angle. A vector of zeros is at 1 from everything.
    Cosine,
}

impl Metric {
    const ALL: [Self; 3] = [Self::Hamming, Self::L2, Self::Cosine];

    fn name(self) -> &'static str {
        match self {
            Self::Hamming => "hamming",
            Self::L2 => "l2",
            Self::Cosine => "cosine",
        }
    }

    /// The metric for rows of `shape`: the `chosen` one if it fits them, else their usual one.
    pub(crate) fn for_shape(chosen: Option<Self>, shape: Shape) -> Result<Self> {
        match (chosen, shape) {
            (None | Some(Self::Hamming), Shape::Codes(_)) => Ok(Self::Hamming),
            (None, Shape::Vectors(_)) => Ok(Self::L2),
            (Some(metric @ (Self::L2 | Self::Cosine)), Shape::Vectors(_)) => Ok(metric),
            (Some(metric), _) => {
                Err(Error::data(format!("these are {shape}, which {metric} does not compare")))
            }
        }
    }
}

impl fmt::Display for Metric {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl FromStr for Metric {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let known = Self::ALL.into_iter().find(|metric| metric.name() == name);
        known.ok_or_else(|| Error::unknown("metric", name, Self::ALL.map(Self::name)))
    }
}
