//! `bitsieve search`.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use crate::{Index, SearchOptions};
use anyhow::{Result, bail};

use crate::cli::input::{self, Role};
use crate::cli::messages::{Usage, grouped, in_file, note, report_read};
use crate::cli::results::{Layout, Results};
use crate::cli::source::Unknown;
use crate::cli::{destination, device, source, stats};

const OUTPUT_HELP: &str =
    "Write the results here instead of to standard output; .npy and .ivecs get row numbers";
const DEFAULT_K: usize = 10;
const PRELOAD_QUERIES: usize = 64;

#[derive(clap::Args)]
#[command(mut_arg("output", |output| output.help(OUTPUT_HELP)))]
pub struct Arguments {
    #[command(flatten)]
    source: source::Flags,
    /// Rows like the index's; - is standard input
    queries: PathBuf,
    /// The most neighbours a query [default: 10, or no limit with --radius]
    #[arg(short)]
    k: Option<usize>,
    /// Only rows at this distance or nearer
    #[arg(long, value_name = "R", allow_negative_numbers = true)]
    radius: Option<f32>,
    /// Give the distances that the encoder estimates from the codes, and measure no true ones
    #[arg(long, conflicts_with = "exact")]
    estimate: bool,
    /// Search only the ids in this file, one a line
    #[arg(long, value_name = "IDS")]
    allow: Option<PathBuf>,
    #[command(flatten)]
    destination: destination::Flags,
    #[command(flatten)]
    device: device::Flags,
    #[command(flatten)]
    input: input::Flags,
}

impl Arguments {
    fn inputs(&self) -> Result<Vec<&Path>> {
        let optional = self.allow.iter().chain(&self.device.bitstream);
        let inputs = [&self.source.path, &self.queries].into_iter().chain(optional);
        let inputs: Vec<_> = inputs.map(PathBuf::as_path).collect();
        if inputs.iter().filter(|path| **path == Path::new("-")).count() > 1 {
            bail!(Usage("only one file can be standard input".into()));
        }
        Ok(inputs)
    }

    fn options(&self) -> SearchOptions {
        let mut options = self.k.into_iter().fold(self.device.options(), SearchOptions::k);
        options = self.radius.into_iter().fold(options, SearchOptions::radius);
        if self.estimate { options.estimate() } else { options }
    }
}

/// The ids that the file at `path` allows, and a note on them. An id that is not in the index may
/// have been removed, so it is passed over; but not a row number that was never given out.
fn allowed(index: &Index, path: &Path) -> Result<(Vec<u64>, String)> {
    let (ids, unknown) = source::read_ids(index, path)?;
    let (info, name) = (index.info(), path.display());
    let rows = info.added;
    let was_given = |id: &str| info.has_ids || id.parse().is_ok_and(|id: u64| id < rows);
    if let Some(Unknown { line, name: id }) = unknown.iter().find(|id| !was_given(&id.name)) {
        bail!(
            "{name}: line {line}: the id {id:?} is no row number of an index that has had {rows} rows"
        );
    }
    let mut remark = format!("{name}: {} ids to search", grouped(ids.len() as u64));
    if let Some(Unknown { line, name: id }) = unknown.first() {
        let count = grouped(unknown.len() as u64);
        remark +=
            &format!("; warning: {count} more are not in the index, first {id:?} on line {line}");
    }
    Ok((ids, remark))
}

pub fn run(arguments: Arguments) -> Result<()> {
    let k = arguments.k.or(arguments.radius.is_none().then_some(DEFAULT_K));
    let layout = arguments.destination.layout(k.is_some())?;
    let (output, stats_output) = arguments.destination.open(&arguments.inputs()?)?;
    let (source, mut options) =
        arguments.source.open(&arguments.input, Role::Data, arguments.options())?;
    let (index, info) = (&source.index, source.index.info());
    let mut reader =
        arguments.input.open_like(&arguments.queries, info.metric, index.shape(), Role::Queries)?;
    arguments.input.finish()?;
    let queries = reader.read_all()?;
    // A few queries read only a small part of an index's tables.
    if info.index == "flat" || queries.len() >= PRELOAD_QUERIES {
        index.preload()?;
    }
    let mut remarks = Vec::new();
    if let Some(path) = &arguments.allow {
        let (ids, remark) = allowed(index, path)?;
        options = options.allow(ids);
        remarks.push(remark);
    }
    if info.has_ids && !matches!(layout, Layout::Text(_)) {
        remarks.push("the array holds row numbers from 0, not the rows' own ids".into());
    }

    // Held back until there are results, so that a failure prints its one line and nothing else.
    let mut introduction = Some(|| {
        source.report();
        report_read(&reader, queries.len() as u64);
        remarks.iter().for_each(note);
    });
    let mut results = Results::new(output, layout, index, queries.len(), k.unwrap_or(0));
    let (start, mut writing, mut next_query) = (Instant::now(), Duration::ZERO, 0);
    let searched = index.search_in_batches(&queries, &options, |batch| {
        let paused = Instant::now();
        introduction.take().inspect(|introduce| introduce());
        for neighbours in batch {
            results.push(queries.name(next_query), &neighbours)?;
            next_query += 1;
        }
        writing += paused.elapsed();
        anyhow::Ok(())
    });
    let (searched, seconds) = (in_file(reader.name(), searched)?, start.elapsed() - writing);
    introduction.inspect(|introduce| introduce());
    results.finish()?;
    stats::report(stats_output, &searched, queries.len() as u64, info.rows, seconds.as_secs_f64())
}
