//! An index that Python's threads can share. Ids here are the library's: row numbers.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::{PoisonError, RwLock, RwLockReadGuard};

use bitsieve::{AddOptions, BuildOptions, Builder, Metric, Rows, SearchOptions, Shape, Stats};
use numpy::{IntoPyArray, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::distance::Callable;
use crate::failure::{Failure, Result};
use crate::found::{self, Array, ListArrays, Lists, PairArrays};
use crate::options::{self, Build, Search};
use crate::source::{Id, Role, Source};
use crate::work::Work;

/// A scan of fewer 64-bit words ends within a moment and uses one thread, so the caller's does it.
const BRIEF_WORDS: u64 = 1 << 20;

#[pyclass(frozen, module = "bitsieve._native")]
pub struct Index {
    /// Locked only without the GIL, which a holder of the lock may be waiting for.
    state: RwLock<State>,
    shape: Shape,
    metric: Metric,
}

struct State {
    index: bitsieve::Index,
    /// The words that one query is compared with, if a search is a plain scan of codes.
    scanned: Option<u64>,
}

impl State {
    fn new(index: bitsieve::Index) -> Self {
        Self { scanned: scanned(&index), index }
    }
}

fn scanned(index: &bitsieve::Index) -> Option<u64> {
    let info = index.info();
    let words = (info.rows + info.removed).max(1) * info.bits.div_ceil(64) as u64;
    (info.metric == Metric::Hamming && info.index == "flat").then_some(words)
}

impl Index {
    fn new(index: bitsieve::Index) -> Self {
        let (shape, metric) = (index.shape(), index.info().metric);
        Self { state: RwLock::new(State::new(index)), shape, metric }
    }

    /// Work that was abandoned has left the index whole.
    fn state(&self) -> RwLockReadGuard<'_, State> {
        self.state.read().unwrap_or_else(PoisonError::into_inner)
    }

    fn work(&self, threads: Option<NonZeroUsize>) -> Work {
        Work::new(threads, self.metric == Metric::Custom)
    }

    /// Runs `read` where it may use many threads.
    fn read<T: Send>(
        &self,
        py: Python,
        read: impl FnOnce(&bitsieve::Index) -> Result<T> + Send,
    ) -> Result<T> {
        self.work(None).run(py, || read(&self.state().index))
    }

    fn change<T: Send>(
        &self,
        py: Python,
        work: &Work,
        change: impl FnOnce(&mut bitsieve::Index) -> Result<T> + Send,
    ) -> Result<T> {
        work.run(py, || {
            let mut state = self.state.write().unwrap_or_else(PoisonError::into_inner);
            // Even a change that fails may have taken up another writer's rows.
            state.scanned = None;
            let outcome = change(&mut state.index);
            state.scanned = scanned(&state.index);
            outcome
        })
    }

    /// Runs `find` over the whole index, with the `given` options of a search.
    fn join<T: Send>(
        &self,
        given: &Bound<PyDict>,
        report: Option<&Bound<PyDict>>,
        find: impl FnOnce(&bitsieve::Index, &SearchOptions) -> Result<(T, Stats)> + Send,
    ) -> Result<T> {
        let Search { options, threads, .. } = Search::new(given)?;
        let (py, work) = (given.py(), self.work(threads));
        let options = options.progress(work.listener());
        let (found, stats) = work.run(py, || find(&self.state().index, &options))?;
        found::report(py, stats, report)?;
        Ok(found)
    }

    /// `rows` if it is a plain array, else the form that `convert` makes of it.
    fn source(&self, rows: &Bound<PyAny>, convert: &Bound<PyAny>) -> Result<Source> {
        Source::plain(rows, self.shape).unwrap_or_else(|| Source::new(&convert.call1((rows,))?))
    }

    /// All the rows of `source`, and what its reader warns of.
    fn rows(&self, source: Source, role: Role) -> Result<(Rows, Vec<String>)> {
        let mut batches = source.open(Some(self.metric), Some(self.shape), role)?;
        Ok((batches.all()?, batches.warnings()))
    }

    pub fn lend(&self, py: Python, options: BuildOptions) -> Result<BuildOptions> {
        self.read(py, |index| Ok(options.encoder_of(index)?))
    }
}

#[pymethods]
impl Index {
    /// With a `head`, it stops reading once it has that many rows.
    #[staticmethod]
    fn build(
        rows: &Bound<PyAny>,
        ids: Option<Vec<Id>>,
        path: Option<PathBuf>,
        given: &Bound<PyDict>,
        head: Option<usize>,
    ) -> Result<Self> {
        let Build { options, threads, metric, callable, sample_queries } = Build::new(given)?;
        let (py, source) = (rows.py(), Source::new(rows)?);
        let work = Work::new(threads, callable.is_some());
        let (index, warnings) = work.run(py, || {
            let mut batches = source.open(metric, None, Role::Data)?;
            let (shape, mut options) = (batches.shape(), options.progress(work.listener()));
            callable.inspect(|callable| callable.compares(shape));
            if let Some(queries) = sample_queries {
                let queries = queries.open(metric, Some(shape), Role::Queries)?.all()?;
                options = options.sample_queries(queries);
            }
            let mut builder = match path {
                Some(path) => Builder::create(path, shape, &options)?,
                None => Builder::in_memory(shape, &options)?,
            };
            let mut wanted = head.unwrap_or(usize::MAX);
            for rows in batches.named(ids.as_deref(), work.listener()) {
                let rows = rows?;
                builder.add(&rows)?;
                wanted = wanted.saturating_sub(rows.len());
                if wanted == 0 {
                    break;
                }
            }
            let index = builder.finish()?;
            let warnings = [batches.warnings(), index.warnings()?].concat();
            Ok((index, warnings))
        })?;
        found::warn(py, warnings)?;
        Ok(Self::new(index))
    }

    #[staticmethod]
    fn open(py: Python, path: PathBuf, distance: Option<Py<PyAny>>) -> Result<Self> {
        let callable = distance.map(Callable::new);
        let index = Work::new(None, false).run(py, || match &callable {
            Some(callable) => Ok(bitsieve::Index::open_with_distance(path, callable.distance())?),
            None => Ok(bitsieve::Index::open(path)?),
        })?;
        callable.inspect(|callable| callable.compares(index.shape()));
        Ok(Self::new(index))
    }

    /// As JSON, with the `shape` of its rows.
    fn info(&self, py: Python) -> String {
        let mut info = serde_json::json!(py.detach(|| self.state().index.info()));
        info["shape"] = serde_json::json!(self.shape);
        info.to_string()
    }

    fn search<'py>(
        &self,
        queries: &Bound<'py, PyAny>,
        convert: &Bound<PyAny>,
        given: &Bound<PyDict>,
        report: Option<&Bound<PyDict>>,
    ) -> Result<ListArrays<'py>> {
        let Search { options, threads, is_plain } = Search::new(given)?;
        let (py, source) = (queries.py(), self.source(queries, convert)?);
        let search = |index: &bitsieve::Index, queries: &Rows, options: &SearchOptions| {
            let mut lists = Lists::default();
            let stats = index.search_in_batches(queries, options, |batch| {
                lists.extend(batch);
                Ok::<_, Failure>(())
            });
            stats.map(|stats| (lists, stats))
        };
        let brief = match &source {
            Source::Rows(queries) if is_plain => py.detach(|| {
                let state = self.state();
                let words = state.scanned?.saturating_mul(queries.len() as u64);
                (words < BRIEF_WORDS).then(|| search(&state.index, queries, &options))
            }),
            _ => None,
        };
        let (lists, stats) = brief.unwrap_or_else(|| {
            let work = self.work(threads);
            let (found, warnings) = work.run(py, || {
                let (queries, warnings) = self.rows(source, Role::Queries)?;
                let options = options.progress(work.listener());
                Ok((search(&self.state().index, &queries, &options)?, warnings))
            })?;
            found::warn(py, warnings)?;
            Ok(found)
        })?;
        found::report(py, stats, report)?;
        Ok(lists.into_arrays(py))
    }

    fn pairs<'py>(
        &self,
        given: &Bound<'py, PyDict>,
        report: Option<&Bound<PyDict>>,
    ) -> Result<PairArrays<'py>> {
        let (a, b, distances) = self.join(given, report, |index, options| {
            let mut columns = (Vec::new(), Vec::new(), Vec::new());
            let stats = index.pairs(options, |pairs| {
                columns.extend(pairs.iter().map(|it| (it.a as i64, it.b as i64, it.distance)));
                Ok::<_, Failure>(())
            })?;
            Ok((columns, stats))
        })?;
        let py = given.py();
        Ok((a.into_pyarray(py), b.into_pyarray(py), distances.into_pyarray(py)))
    }

    fn groups(
        &self,
        given: &Bound<PyDict>,
        report: Option<&Bound<PyDict>>,
    ) -> Result<Vec<Vec<u64>>> {
        self.join(given, report, |index, options| {
            Ok(index.groups(options).map(|groups| (groups.members, groups.stats))?)
        })
    }

    fn encode<'py>(
        &self,
        rows: &Bound<'py, PyAny>,
        convert: &Bound<PyAny>,
    ) -> Result<Array<'py, u8>> {
        let (py, source) = (rows.py(), self.source(rows, convert)?);
        let (codes, warnings) = self.read(py, |index| {
            let (rows, warnings) = self.rows(source, Role::Data)?;
            Ok((index.encode(&rows)?, warnings))
        })?;
        found::warn(py, warnings)?;
        Ok(codes.into_pyarray(py))
    }

    /// For an index in memory, which has no checksums to test on many threads.
    fn codes<'py>(&self, ids: PyReadonlyArray1<'py, u64>) -> Result<Array<'py, u8>> {
        let (py, ids) = (ids.py(), ids.as_array().to_vec());
        Ok(py.detach(|| self.state().index.codes(ids))?.into_pyarray(py))
    }

    fn names(&self, ids: PyReadonlyArray1<i64>) -> Result<Vec<Id>> {
        let (py, ids) = (ids.py(), ids.as_array().to_vec());
        py.detach(|| {
            let state = self.state();
            ids.into_iter().map(|id| Ok(state.index.name(id as u64)?.into())).collect()
        })
    }

    /// The ids of the rows that have any of `names`, and the names that no row has.
    fn find<'py>(&self, py: Python<'py>, names: Vec<Id>) -> Result<(Array<'py, u64>, Vec<Id>)> {
        let (mut ids, mut unknown) = (Vec::new(), Vec::new());
        py.detach(|| {
            let state = self.state();
            for name in names {
                match state.index.find(&name.name().to_string())? {
                    found if found.is_empty() => unknown.push(name),
                    found => ids.extend(found),
                }
            }
            Ok::<_, Failure>(())
        })?;
        Ok((ids.into_pyarray(py), unknown))
    }

    /// Returns the first id of the new rows, and the one after the last.
    fn add(
        &self,
        rows: &Bound<PyAny>,
        convert: &Bound<PyAny>,
        ids: Option<Vec<Id>>,
        repeats: &str,
    ) -> Result<(u64, u64)> {
        let (py, source, work) = (rows.py(), self.source(rows, convert)?, self.work(None));
        let options =
            AddOptions::new().repeats(options::repeats(repeats)?).progress(work.listener());
        let (ids, warnings) = self.change(py, &work, |index| {
            let mut batches = source.open(Some(self.metric), Some(self.shape), Role::Data)?;
            let added = index.add(batches.named(ids.as_deref(), work.listener()), &options)?;
            Ok((added.ids, [batches.warnings(), index.warnings()?].concat()))
        })?;
        found::warn(py, warnings)?;
        Ok((ids.start, ids.end))
    }

    fn remove(&self, ids: PyReadonlyArray1<u64>) -> Result<()> {
        let (py, ids) = (ids.py(), ids.as_array().to_vec());
        self.change(py, &self.work(None), |index| Ok(index.remove(&ids)?))
    }

    fn compact(&self, py: Python) -> Result<()> {
        self.change(py, &self.work(None), |index| Ok(index.compact()?))
    }

    fn verify(&self, py: Python) -> Result<()> {
        self.read(py, |index| Ok(index.verify()?))
    }

    fn save(&self, py: Python, path: PathBuf) -> Result<()> {
        self.read(py, |index| Ok(index.save(path)?))
    }
}
