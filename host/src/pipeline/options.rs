//! What a caller may choose. Each choice is honoured or refused when it is used, never ignored.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use super::lent::Lent;
use crate::distance::Custom;
use crate::error::{Error, Result};
use crate::method::{Given, Progress};
use crate::objects::{Metric, Rows};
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
    pub(super) settings: Given,
    pub(super) codes_only: bool,
    pub(super) custom: Option<Custom>,
    pub(super) lent: Option<Arc<Lent>>,
    pub(super) recall: Option<f64>,
    pub(super) sample_queries: Option<Arc<Rows>>,
    pub(super) repeats: Repeats,
    pub(super) progress: Progress,
}

/// What becomes of a row whose id is taken.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Repeats {
    /// It is an error, and nothing changes.
    #[default]
    Refuse,
    /// The earlier row is removed.
    Replace,
    /// Both rows stay.
    Keep,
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

    /// A distance of the caller's own, from a query to a row, in place of a metric. It need not be
    /// symmetric or obey the triangle inequality, but it must not give NaN. It gets
    /// [`Rows::bytes`] as they were given, strings as UTF-8, and points as native `f32`s.
    ///
    /// ```
    /// use bitsieve::{BuildOptions, Index, Rows, SearchOptions};
    ///
    /// let missing = |query: &[u8], row: &[u8]| {
    ///     query.iter().filter(|letter| !row.contains(letter)).count() as f32
    /// };
    /// let words = Rows::bytes(["stone", "sieve", "brick", "river"]);
    /// let index = Index::build(&words, &BuildOptions::new().distance(missing))?;
    /// let found = index.search(&Rows::bytes(["vise"]), &SearchOptions::new().k(1))?;
    /// assert_eq!(found.neighbours[0][0].id, 1);
    /// # Ok::<(), bitsieve::Error>(())
    /// ```
    pub fn distance(self, distance: impl Fn(&[u8], &[u8]) -> f32 + Send + Sync + 'static) -> Self {
        Self { metric: Some(Metric::Custom), custom: Some(Custom(Arc::new(distance))), ..self }
    }

    /// How objects become codes: one of [`Metric::encoders`], by default the first.
    pub fn encoder(self, name: impl Into<String>) -> Self {
        Self { encoder: Some(name.into()), ..self }
    }

    /// The width of the codes that objects become, 1 to 65,536. The default suits the encoder.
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

    /// Chooses the re-rank depth and the index's parameters so that searches find this share of
    /// the nearest 10, or of as many as the setting `k` says. [`Info::tuning`](crate::Info::tuning)
    /// tells what came of it.
    pub fn recall(self, recall: f64) -> Self {
        Self { recall: Some(recall), ..self }
    }

    /// Queries like those to come, for [`Self::recall`] to tune on in place of the rows themselves.
    pub fn sample_queries(self, queries: Rows) -> Self {
        Self { sample_queries: Some(Arc::new(queries)), ..self }
    }

    /// What becomes of a row whose id an earlier row has.
    pub fn repeats(self, repeats: Repeats) -> Self {
        Self { repeats, ..self }
    }

    /// Calls `listener`, from any thread, with the name of a stage of the build, the steps of it
    /// that are done, and the steps in all. It is called often, also when no step has ended, so it
    /// should be quick.
    ///
    /// To stop the work, unwind from it with [`std::panic::resume_unwind`]. Every index then stays
    /// as it was.
    pub fn progress(self, listener: impl Fn(&str, u64, u64) + Send + Sync + 'static) -> Self {
        Self { progress: Progress::to(Arc::new(listener)), ..self }
    }

    /// Leaves the original objects out. The index is far smaller, but cannot re-rank.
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
    pub(super) estimate: bool,
    /// Ascending and without repeats.
    pub(super) allowed: Option<Vec<u64>>,
    pub(super) choice: Choice,
    pub(super) progress: Progress,
    pub(super) settings: Given,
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
    /// By default an index that kept its objects re-ranks as it was tuned to, or else 10 k codes
    /// and at least 200.
    pub fn rerank(self, depth: usize) -> Self {
        Self { rerank: Some(depth), ..self }
    }

    /// Measures the true distance to every row: the ground truth.
    pub fn exact(self) -> Self {
        Self { exact: true, ..self }
    }

    /// Gives the distances that the encoder estimates from the codes, and measures no true ones.
    pub fn estimate(self) -> Self {
        Self { estimate: true, ..self }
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

    /// As [`BuildOptions::progress`], for searches, pairs and groups.
    pub fn progress(self, listener: impl Fn(&str, u64, u64) + Send + Sync + 'static) -> Self {
        Self { progress: Progress::to(Arc::new(listener)), ..self }
    }

    /// A search parameter of the index's kind.
    pub fn set(mut self, name: impl Into<String>, value: impl ToString) -> Self {
        self.settings.insert(name.into(), value.to_string());
        self
    }

    pub(super) fn checked_radius(&self) -> Result<Option<f32>> {
        match self.radius {
            Some(radius) if radius.is_nan() || radius < 0.0 => {
                Err(Error::usage(format!("the radius must be 0 or more, not {radius}")))
            }
            radius => Ok(radius),
        }
    }
}
