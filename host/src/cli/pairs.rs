//! `bitsieve pairs`.

use std::io::Write;
use std::time::{Duration, Instant};

use crate::Pair;
use anyhow::{Result, bail};

use crate::cli::fields::{self, Fields};
use crate::cli::input::{self, Role};
use crate::cli::messages::{Usage, grouped, note};
use crate::cli::output::{Format, Output};
use crate::cli::progress::Progress;
use crate::cli::results::Layout;
use crate::cli::{destination, device, source, stats};

const RERANK_HELP: &str = "Measure the true distance to each row's nearest N codes, and to more while they yield pairs; 0 gives code distances [default: 64]";
/// Text goes to the output in pieces of about this size.
const PIECE_BYTES: usize = 1 << 16;

#[derive(clap::Args)]
#[command(mut_arg("rerank", |rerank| rerank.help(RERANK_HELP)))]
#[command(mut_arg("set", |set| set.help("For DATA, a parameter as for build")))]
pub struct Arguments {
    /// Rows at this distance or nearer are a pair
    #[arg(long, value_name = "R", allow_negative_numbers = true)]
    radius: f32,
    /// Print the groups that chains of pairs connect, a row a line
    #[arg(long)]
    groups: bool,
    #[command(flatten)]
    source: source::Flags,
    #[command(flatten)]
    destination: destination::Flags,
    #[command(flatten)]
    device: device::Flags,
    #[command(flatten)]
    input: input::Flags,
}

/// Lines of results on their way to the output.
struct Lines<'a> {
    output: Output,
    fields: Fields<'a>,
    /// What stands before each field, and then after the last.
    between: Vec<String>,
    pending: Vec<u8>,
}

impl<'a> Lines<'a> {
    fn new(output: Output, format: Format, fields: Fields<'a>, columns: &[&str]) -> Self {
        let before = |(at, column)| match (format, at) {
            (Format::Tsv, 0) => String::new(),
            (Format::Tsv, _) => "\t".into(),
            (Format::Jsonl, 0) => format!("{{\"{column}\":"),
            (Format::Jsonl, _) => format!(",\"{column}\":"),
        };
        let (header, end) = match format {
            Format::Tsv => (columns.join("\t") + "\n", "\n"),
            Format::Jsonl => (String::new(), "}\n"),
        };
        let between = columns.iter().enumerate().map(before).chain([end.into()]).collect();
        Self { output, fields, between, pending: header.into() }
    }

    /// Starts a field.
    fn column(&mut self, column: usize) -> &mut Vec<u8> {
        self.pending.extend(self.between[column].as_bytes());
        &mut self.pending
    }

    fn pair(&mut self, pair: &Pair) -> Result<()> {
        self.fields.id(self.column(0), pair.a)?;
        self.fields.id(self.column(1), pair.b)?;
        fields::distance(self.column(2), pair.distance);
        self.end_line()
    }

    fn member(&mut self, group: u64, id: u64) -> Result<()> {
        fields::integer(self.column(0), group);
        self.fields.id(self.column(1), id)?;
        self.end_line()
    }

    fn end_line(&mut self) -> Result<()> {
        if self.column(self.between.len() - 1).len() >= PIECE_BYTES {
            self.output.write(|out| out.write_all(&self.pending))?;
            self.pending.clear();
        }
        Ok(())
    }

    fn finish(mut self) -> Result<()> {
        self.output.write(|out| out.write_all(&self.pending))?;
        self.output.finish()
    }
}

fn counted(count: usize, noun: &str) -> String {
    format!("{} {noun}{}", grouped(count as u64), if count == 1 { "" } else { "s" })
}

pub fn run(arguments: Arguments) -> Result<()> {
    let Layout::Text(format) = arguments.destination.layout(true)? else {
        bail!(Usage("pairs are written as text, but the output's name asks for an array".into()));
    };
    let inputs = arguments.device.bitstream.as_deref().into_iter().chain([&*arguments.source.path]);
    let (output, stats_output) = arguments.destination.open(&inputs.collect::<Vec<_>>())?;
    let progress = Progress::new();
    let options = arguments.device.options().radius(arguments.radius).progress(progress.listener());
    let (source, options) = arguments.source.open(&arguments.input, Role::Sole, options)?;
    arguments.input.finish()?;

    let index = &source.index;
    let columns: &[_] = if arguments.groups { &["group", "id"] } else { &["a", "b", "distance"] };
    let mut lines = Lines::new(output, format, Fields::new(format, index), columns);
    let start = Instant::now();
    let (searched, time, summary) = if arguments.groups {
        let groups = index.groups(&options)?;
        let time = start.elapsed();
        for (group, members) in (0..).zip(&groups.members) {
            members.iter().try_for_each(|&id| lines.member(group, id))?;
        }
        let rows = counted(groups.members.iter().map(Vec::len).sum(), "row");
        (groups.stats, time, format!("{rows} in {}", counted(groups.members.len(), "group")))
    } else {
        let (mut writing, mut count) = (Duration::ZERO, 0);
        let searched = index.pairs(&options, |pairs| {
            let paused = Instant::now();
            pairs.iter().try_for_each(|pair| lines.pair(pair))?;
            (writing, count) = (writing + paused.elapsed(), count + pairs.len());
            anyhow::Ok(())
        })?;
        (searched, start.elapsed() - writing, counted(count, "pair"))
    };
    drop(progress);
    lines.finish()?;
    // Held back until now, so that a failure prints its one line and nothing else.
    source.report();
    note(summary);
    let rows = index.info().rows;
    stats::report(stats_output, &searched, rows, rows, time.as_secs_f64())
}
