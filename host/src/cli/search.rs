//! `bitsieve search`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use bitsieve::{Backend, Builder, Index, Metric, Neighbour, Reader, Rows, SearchOptions, Shape};

use crate::build;
use crate::messages::{Usage, described, grouped, note, report_read};
use crate::output::{Format, Output, refuse_overwrite};

#[derive(clap::Args)]
pub struct Arguments {
    /// An index, or a file as for build, which is then indexed in memory with the defaults
    #[arg(value_name = "INDEX|DATA")]
    data: PathBuf,
    /// Codes or vectors like the index's; - is standard input
    queries: PathBuf,
    /// The most neighbours a query [default: 10, or no limit with --radius]
    #[arg(short)]
    k: Option<usize>,
    /// Only rows at this distance or nearer
    #[arg(long, value_name = "R", allow_negative_numbers = true)]
    radius: Option<f32>,
    /// Rank the best N codes again by the true distance; 0 gives code distances [default: 10 k, at least 200]
    #[arg(long, value_name = "N")]
    rerank: Option<usize>,
    /// Measure the true distance to every row: the ground truth
    #[arg(long, conflicts_with = "rerank")]
    exact: bool,
    /// Give the distances that the encoder estimates from the codes, and measure no true ones
    #[arg(long, conflicts_with = "exact")]
    estimate: bool,
    /// Search only the ids in this file, one a line
    #[arg(long, value_name = "IDS")]
    allow: Option<PathBuf>,
    /// hamming, l2 or cosine; an index has its own [default: hamming for codes, l2 for vectors]
    #[arg(long, value_name = "M")]
    metric: Option<Metric>,
    /// What scans the codes: auto, cpu, opencl or uart. Only auto falls back to the CPU
    #[arg(long, default_value = "auto")]
    backend: Backend,
    /// A CPU kernel, or OpenCL devices by number or part of a name (see `bitsieve devices`); for uart,
    /// PORT or PORT@BAUD [default for uart: BITSIEVE_DEVICE]
    #[arg(long, value_name = "D")]
    device: Option<String>,
    /// The file that FPGA cards are programmed with [default: BITSIEVE_BITSTREAM]
    #[arg(long, value_name = "FILE")]
    bitstream: Option<PathBuf>,
    /// The most megabytes of codes to keep on an OpenCL device; more are streamed
    #[arg(long, value_name = "MB", value_parser = positive)]
    device_memory: Option<f64>,
    /// How long an OpenCL device may take to answer before it counts as hung [default: 20]
    #[arg(long, value_name = "SECONDS", value_parser = positive)]
    device_timeout: Option<f64>,
    /// A method's own parameter; for DATA, as for build
    #[arg(long, value_name = "NAME=VALUE", value_parser = build::setting)]
    set: Vec<(String, String)>,
    /// Write the results here instead of to standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// How the results are written
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    /// Write what ran, the time and the work to this file as JSON
    #[arg(long, value_name = "FILE")]
    stats: Option<PathBuf>,
}

fn positive(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|&value| value > 0.0 && value <= 1e9)
        .ok_or("it must be a number above 0, up to 1e9")
}

impl Arguments {
    fn check_files(&self) -> Result<()> {
        let inputs = [
            Some(self.data.as_path()),
            Some(&self.queries),
            self.allow.as_deref(),
            self.bitstream.as_deref(),
        ];
        let inputs = inputs.into_iter().flatten();
        if inputs.clone().filter(|path| *path == Path::new("-")).count() > 1 {
            bail!(Usage("only one file can be standard input".into()));
        }
        if let Some(output) = &self.output {
            refuse_overwrite(output, inputs.clone().chain(self.stats.as_deref()))?;
        }
        self.stats.iter().try_for_each(|stats| refuse_overwrite(stats, inputs.clone()))
    }

    fn options(&self, allowed: Option<Vec<u64>>) -> SearchOptions {
        let mut options = SearchOptions::new().backend(self.backend);
        options = self.k.into_iter().fold(options, SearchOptions::k);
        options = self.radius.into_iter().fold(options, SearchOptions::radius);
        options = self.rerank.into_iter().fold(options, SearchOptions::rerank);
        options = self.device.iter().fold(options, SearchOptions::device);
        options = self.bitstream.iter().fold(options, SearchOptions::bitstream);
        options = self
            .device_memory
            .map(|megabytes| (megabytes * 1e6) as u64)
            .into_iter()
            .fold(options, SearchOptions::device_memory);
        options = self
            .device_timeout
            .map(Duration::from_secs_f64)
            .into_iter()
            .fold(options, SearchOptions::device_timeout);
        options = allowed.into_iter().fold(options, SearchOptions::allow);
        if self.estimate {
            options = options.estimate();
        }
        if self.exact { options.exact() } else { options }
    }

    /// The index, and the reader of the file that it was made from, if any.
    fn index(&self, options: &mut SearchOptions) -> Result<(Index, Option<Reader>)> {
        if Index::is_index(&self.data) {
            let index = Index::open(&self.data)?;
            let own = index.info().metric;
            if let Some(metric) = self.metric.filter(|&metric| metric != own) {
                bail!(Usage(format!(
                    "{}: the index was built for {own}, not {metric}",
                    self.data.display()
                )));
            }
            for (name, value) in build::distinct(&self.set)? {
                *options = std::mem::take(options).set(name, value);
            }
            index.preload()?;
            return Ok((index, None));
        }
        let mut reader = Reader::open(&self.data, self.metric)?;
        let mut build = build::options(self.metric, &self.set)?;
        if self.exact && !matches!(reader.shape(), Shape::Codes(_)) {
            // No code will be read, so spend nothing on them.
            build = build.bits(1);
        }
        let builder = Builder::in_memory(reader.shape(), &build)?;
        Ok((build::feed(&mut reader, builder)?, Some(reader)))
    }
}

/// Opens a file of rows that must be like those of `index`.
pub fn open_like(index: &Index, path: &Path) -> Result<Reader> {
    let reader = Reader::open(path, Some(index.info().metric))?;
    if reader.shape() != index.shape() {
        bail!(
            "{}: these are {}, but the index holds {}",
            reader.name(),
            reader.shape(),
            index.shape()
        );
    }
    Ok(reader)
}

pub fn run(arguments: Arguments) -> Result<()> {
    arguments.check_files()?;
    let allowed = arguments.allow.as_ref().map(bitsieve::read_ids).transpose()?;
    let allowed_count = allowed.as_ref().map(|ids| ids.len() as u64);
    let mut options = arguments.options(allowed);
    let mut output = Output::open(arguments.output.as_deref())?;
    let stats_output =
        arguments.stats.as_deref().map(|path| Output::open(Some(path))).transpose()?;
    let (index, data) = arguments.index(&mut options)?;
    let mut reader = open_like(&index, &arguments.queries)?;
    let queries: Rows = reader.read_all()?;
    let rows = index.info().rows;

    // Held back until there are results, so that a failure prints its one line and nothing else.
    let mut introduction = Some(|output: &mut Output| {
        match &data {
            Some(data) => report_read(data, rows),
            None => note(format_args!(
                "{}: {}",
                arguments.data.display(),
                described(rows, index.shape())
            )),
        }
        report_read(&reader, queries.len() as u64);
        if let (Some(path), Some(count)) = (&arguments.allow, allowed_count) {
            note(format_args!("{}: {} ids to search", path.display(), grouped(count)));
        }
        let header =
            if arguments.format == Format::Tsv { "query\trank\tid\tdistance\n" } else { "" };
        output.write(|out| out.write_all(header.as_bytes()))
    });
    let (start, mut writing, mut next_query) = (Instant::now(), Duration::ZERO, 0);
    let stats = index.search_in_batches(&queries, &options, |batch| {
        let paused = Instant::now();
        introduction.take().map(|introduce| introduce(&mut output)).transpose()?;
        for neighbours in batch {
            output.write(|out| write_neighbours(out, arguments.format, next_query, &neighbours))?;
            next_query += 1;
        }
        writing += paused.elapsed();
        anyhow::Ok(())
    })?;
    let seconds = (start.elapsed() - writing).as_secs_f64();
    introduction.map(|introduce| introduce(&mut output)).transpose()?;
    output.finish()?;
    if let Some(warning) = &stats.warning {
        note(format_args!("warning: {warning}"));
    }

    let Some(mut output) = stats_output else { return Ok(()) };
    let mean = |total: u64| total as f64 / queries.len().max(1) as f64;
    let mut object = serde_json::json!({
        "backend": stats.backend.to_string(),
        "device": stats.device,
        "queries": queries.len(),
        "rows": rows,
        "search_seconds": seconds,
        "distance_evaluations": mean(stats.distance_evaluations),
        "candidates": mean(stats.candidates),
    });
    if let Some(cycles) = stats.device_cycles {
        object["device_cycles"] = cycles.into();
    }
    if stats.bytes_to_device > 0 {
        object["bytes_to_device"] = stats.bytes_to_device.into();
        object["bytes_from_device"] = stats.bytes_from_device.into();
    }
    output.line(object)?;
    output.finish()
}

fn write_neighbours(
    out: &mut (impl Write + ?Sized),
    format: Format,
    query: usize,
    neighbours: &[Neighbour],
) -> io::Result<()> {
    for (Neighbour { id, distance, .. }, rank) in neighbours.iter().zip(1u64..) {
        // Whole numbers read the same either way, and integers are printed much faster.
        let whole = *distance as u16;
        let distance: &dyn std::fmt::Display =
            if f32::from(whole) == *distance { &whole } else { distance };
        match format {
            Format::Tsv => writeln!(out, "{query}\t{rank}\t{id}\t{distance}")?,
            Format::Jsonl => writeln!(
                out,
                r#"{{"query":{query},"rank":{rank},"id":{id},"distance":{distance}}}"#
            )?,
        }
    }
    Ok(())
}
