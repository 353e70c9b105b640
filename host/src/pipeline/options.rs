//! What a caller may choose. Each choice is honoured or refused when it is used, never ignored.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::Duration;

use crate::objects::Metric;
use crate::scan::{Backend, Choice};

/// How to build an index.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct BuildOptions {
    pub(super) metric: Option<Metric>,
    pub(super) encoder: Option<String>,
    pub(super) bits: Option<usize>,
    pub(super) index: Option<String>,
    pub(super) seed: u64,
    pub(super) settings: BTreeMap<String, String>,
    pub(super) codes_only: bool,
}

impl BuildOptions {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// The true distance. The default is `hamming` for codes and `l2` for vectors.
    pub fn metric(self, metric: Metric) -> Self {
        Self { metric: Some(metric), ..self }
    }

    /// How vectors become codes: `rp` or `isph`. The default suits the metric.
    pub fn encoder(self, name: impl Into<String>) -> Self {
        Self { encoder: Some(name.into()), ..self }
    }

    /// The width of the codes that vectors become, 1 to 65,536. The default is 512.
    pub fn bits(self, bits: usize) -> Self {
        Self { bits: Some(bits), ..self }
    }

    /// The kind of index. The default, `flat`, scans every row.
    pub fn index(self, kind: impl Into<String>) -> Self {
        Self { index: Some(kind.into()), ..self }
    }

    /// The same rows and seed give the same index. The default is 0.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// A method's own parameter, such as `center` for `rp`.
    pub fn set(mut self, name: impl Into<String>, value: impl ToString) -> Self {
        self.settings.insert(name.into(), value.to_string());
        self
    }

    /// Leaves the original vectors out. The index is far smaller, but cannot re-rank.
    pub fn codes_only(self) -> Self {
        Self { codes_only: true, ..self }
    }
}

/// What to search for, and where.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct SearchOptions {
    pub(super) k: Option<usize>,
    pub(super) radius: Option<f32>,
    pub(super) rerank: Option<usize>,
    pub(super) exact: bool,
    /// Ascending and without repeats.
    pub(super) allowed: Option<Vec<u64>>,
    pub(super) choice: Choice,
    pub(super) settings: BTreeMap<String, String>,
}

impl SearchOptions {
    /// The defaults: the nearest 10.
    pub fn new() -> Self {
        Self::default()
    }

    /// The most neighbours a query, at least 1. The default is 10, or no limit with a radius.
    pub fn k(self, k: usize) -> Self {
        Self { k: Some(k), ..self }
    }

    /// Only rows at this distance or nearer, measured as the results are.
    pub fn radius(self, radius: f32) -> Self {
        Self { radius: Some(radius), ..self }
    }

    /// Ranks the nearest `depth` codes again by the true distance; 0 returns code distances.
    /// By default an index that kept its vectors re-ranks 10 k codes, and at least 200.
    pub fn rerank(self, depth: usize) -> Self {
        Self { rerank: Some(depth), ..self }
    }

    /// Measures the true distance to every row: the ground truth.
    pub fn exact(self) -> Self {
        Self { exact: true, ..self }
    }

    /// Searches only these ids.
    pub fn allow(self, ids: impl IntoIterator<Item = u64>) -> Self {
        let mut ids = Vec::from_iter(ids);
        ids.sort_unstable();
        ids.dedup();
        Self { allowed: Some(ids), ..self }
    }

    /// What scans the codes.
    pub fn backend(mut self, backend: Backend) -> Self {
        self.choice.backend = backend;
        self
    }

    /// A CPU kernel (`avx512`, `avx2`, `neon` or `scalar`), or OpenCL devices by number or part of
    /// a name, with commas between. [`devices`](crate::devices) lists them. [`Backend::Auto`] uses
    /// a named device however small the job. For [`Backend::Uart`] it is `PORT` or `PORT@BAUD`, by
    /// default `BITSIEVE_DEVICE`.
    pub fn device(mut self, name: impl Into<String>) -> Self {
        self.choice.device = Some(name.into());
        self
    }

    /// The file that FPGA cards are programmed with. The default is `BITSIEVE_BITSTREAM`.
    pub fn bitstream(mut self, path: impl Into<PathBuf>) -> Self {
        self.choice.bitstream = Some(path.into());
        self
    }

    /// The most bytes of codes to keep on each OpenCL device; more are streamed through it.
    pub fn device_memory(mut self, bytes: u64) -> Self {
        self.choice.memory = Some(bytes);
        self
    }

    /// How long an OpenCL device may take to answer before it counts as hung. The default is 20 s.
    pub fn device_timeout(mut self, timeout: Duration) -> Self {
        self.choice.timeout = Some(timeout);
        self
    }

    /// A search parameter of the index's kind.
    pub fn set(mut self, name: impl Into<String>, value: impl ToString) -> Self {
        self.settings.insert(name.into(), value.to_string());
        self
    }
}
