//! `bitsieve build`.

use std::path::{Path, PathBuf};
use std::time::Instant;

use crate::{BuildOptions, Builder, Index, Info, Metric, Reader, Repeats, Rows};
use anyhow::{Result, bail};

use crate::cli::input::{self, Role};
use crate::cli::messages::{Usage, grouped, in_file, note, report_read};
use crate::cli::output::refuse_overwrite;
use crate::cli::progress::Progress;

#[derive(clap::Args)]
pub struct Arguments {
    /// Codes, vectors, strings, series or sets: .npy, hex, CSV, JSON Lines, Parquet, a folder and more; - is standard input
    data: PathBuf,
    /// The index to write; one that is there is replaced only on success
    #[arg(short, long, value_name = "INDEX")]
    output: PathBuf,
    /// hamming, l2, cosine, jaccard, weighted-jaccard, emd, edit, dtw, chamfer, shape-context or kl [default: hamming for codes, l2 for vectors]
    #[arg(long, value_name = "M")]
    metric: Option<Metric>,
    /// How objects become codes: learned, rp, isph, bolsh, aa, itq, sign, minhash, weighted-minhash, emd or dbh [default: suits the metric]
    #[arg(long, value_name = "E")]
    encoder: Option<String>,
    /// The width of the codes that objects become, 1 to 65536 [default: suits the encoder]
    #[arg(long, value_name = "B")]
    bits: Option<usize>,
    /// flat scans every code; or mih, lsh, permutation, e2lsh, lattice, kmeans, hkm, dbh, dbh-hierarchical or vptree
    #[arg(long, value_name = "KIND", default_value = "flat")]
    index: String,
    /// Choose the index's parameters and the re-rank depth for this recall@10 (recall@N with --set k=N)
    #[arg(long, value_name = "R")]
    recall: Option<f64>,
    /// Queries like those to come, for --recall to tune on in place of the data's own rows
    #[arg(long, value_name = "FILE", requires = "recall")]
    sample_queries: Option<PathBuf>,
    /// The same data and seed give the same index
    #[arg(long, value_name = "S", default_value_t = 0)]
    seed: u64,
    /// A parameter of the distance, the encoder or the index, such as tables=8; an unknown name lists the known ones
    #[arg(long, value_name = "NAME=VALUE", value_parser = setting)]
    set: Vec<(String, String)>,
    /// Leave the original objects out: a far smaller index that cannot re-rank
    #[arg(long)]
    codes_only: bool,
    /// Let a row replace an earlier one with its id, which is otherwise an error
    #[arg(long)]
    replace: bool,
    #[command(flatten)]
    input: input::Flags,
}

pub fn setting(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text.split_once('=').ok_or("a setting is written NAME=VALUE")?;
    Ok((name.into(), value.into()))
}

/// Refuses a name that is set twice, since one value would be ignored.
pub fn distinct(settings: &[(String, String)]) -> Result<&[(String, String)], Usage> {
    let repeats = |at: &usize| settings[..*at].iter().any(|earlier| earlier.0 == settings[*at].0);
    match (0..settings.len()).find(repeats) {
        Some(at) => Err(Usage(format!("the setting {:?} is given twice", settings[at].0))),
        None => Ok(settings),
    }
}

/// The options that `search` also has, for a file that it indexes in memory.
pub fn options(metric: Option<Metric>, settings: &[(String, String)]) -> Result<BuildOptions> {
    let options = metric.into_iter().fold(BuildOptions::new(), BuildOptions::metric);
    Ok(distinct(settings)?.iter().fold(options, |options, (name, value)| options.set(name, value)))
}

/// The batches of `reader`, counted on `progress`.
pub fn counted<'a>(
    reader: &'a mut Reader,
    progress: &Progress,
) -> impl Iterator<Item = crate::Result<Rows>> + use<'a> {
    let (listener, mut rows) = (progress.listener(), 0);
    reader.inspect(move |batch| {
        rows += batch.as_ref().map_or(0, Rows::len) as u64;
        listener("reading", rows, 0);
    })
}

/// Feeds all of `reader` to `builder`.
pub fn feed(reader: &mut Reader, mut builder: Builder, progress: &Progress) -> Result<Index> {
    let fed = counted(reader, progress).try_for_each(|batch| builder.add(&batch?));
    in_file(reader.name(), fed.and_then(|()| builder.finish()))
}

impl Arguments {
    fn options(&self) -> Result<BuildOptions> {
        let mut options = options(self.metric, &self.set)?.index(&self.index).seed(self.seed);
        options = self.encoder.iter().fold(options, BuildOptions::encoder);
        options = self.bits.into_iter().fold(options, BuildOptions::bits);
        options = self.recall.into_iter().fold(options, BuildOptions::recall);
        options = if self.replace { options.repeats(Repeats::Replace) } else { options };
        Ok(if self.codes_only { options.codes_only() } else { options })
    }
}

pub fn run(arguments: Arguments) -> Result<()> {
    let Arguments { data, output, metric, sample_queries, input, .. } = &arguments;
    if output == Path::new("-") {
        bail!(Usage(
            "an index is a file that is mapped, so it cannot go to standard output".into()
        ));
    }
    refuse_overwrite(output, [data.as_path()].into_iter().chain(sample_queries.as_deref()))?;
    let (start, progress) = (Instant::now(), Progress::new());
    let mut options = arguments.options()?.progress(progress.listener());
    let role = if sample_queries.is_some() { Role::Data } else { Role::Sole };
    let mut reader = input.open(data, *metric, role)?;
    if let Some(path) = sample_queries {
        let shape = reader.shape();
        let usual =
            if matches!(shape, crate::Shape::Codes(_)) { Metric::Hamming } else { Metric::L2 };
        let mut queries = input.open_like(path, metric.unwrap_or(usual), shape, Role::Queries)?;
        options = options.sample_queries(queries.read_all()?);
    }
    input.finish()?;
    let builder = Builder::create(output, reader.shape(), &options)?;
    let index = feed(&mut reader, builder, &progress)?;
    drop(progress);

    let (info, name) = (index.info(), output.display());
    report_read(&reader, info.added);
    let kind = if info.index == "flat" { String::new() } else { format!(", {} index", info.index) };
    let codes = info.encoder.as_ref().map(|name| format!(", {name} codes of {} bits", info.bits));
    let (bytes, seconds) = (grouped(info.bytes), start.elapsed().as_secs_f64());
    let (metric, codes) = (info.metric, codes.unwrap_or_default());
    note(format_args!("{name}: {metric}{kind}{codes}, {bytes} bytes, built in {seconds:.2} s"));
    for line in tuning(&info).into_iter().chain(index.warnings()?) {
        note(format_args!("{name}: {line}"));
    }
    Ok(())
}

/// What `--recall` chose and expects.
fn tuning(info: &Info) -> Vec<String> {
    let Some(tuning) = &info.tuning else { return Vec::new() };
    let (k, expected, wanted) = (tuning.k, tuning.expected, tuning.wanted);
    if tuning.queries == 0 {
        let why = if info.rows < 2 { "there are too few rows" } else { "the search is exact" };
        return vec![format!("nothing to tune for recall@{k}: {why}")];
    }
    let settings = info.search_settings.iter().map(|(name, value)| format!("--set {name}={value}"));
    let chosen: Vec<_> =
        settings.chain(tuning.rerank.map(|depth| format!("--rerank {depth}"))).collect();
    let mut lines = vec![format!(
        "chose {}; expect recall@{k} of {expected:.3}, as on {} sample queries",
        chosen.join(" "),
        grouped(tuning.queries as u64)
    )];
    if expected < wanted {
        lines.push(format!(
            "warning: recall {wanted} cannot be reached with these settings; \
             try more tables or bits, or --index flat"
        ));
    }
    lines
}
