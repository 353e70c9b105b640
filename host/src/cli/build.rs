//! `bitsieve build`.

use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::Result;
use bitsieve::{BuildOptions, Builder, Index, Metric, Reader};

use crate::messages::{Usage, grouped, note, report_read};
use crate::output::refuse_overwrite;

#[derive(clap::Args)]
pub struct Arguments {
    /// Codes (.npy, hex text) or vectors (.npy, .fvecs, .bvecs, IDX), perhaps gzipped; - is standard input
    data: PathBuf,
    /// The index to write; one that is there is replaced only on success
    #[arg(short, long, value_name = "INDEX")]
    output: PathBuf,
    /// hamming, l2 or cosine [default: hamming for codes, l2 for vectors]
    #[arg(long, value_name = "M")]
    metric: Option<Metric>,
    /// How vectors become codes: rp or isph [default: isph for l2, rp for cosine]
    #[arg(long, value_name = "E")]
    encoder: Option<String>,
    /// The width of the codes that vectors become, 1 to 65536 [default: 512]
    #[arg(long, value_name = "B")]
    bits: Option<usize>,
    /// The kind of index: flat scans every row
    #[arg(long, value_name = "KIND", default_value = "flat")]
    index: String,
    /// Choose the index's parameters and the re-rank depth for this recall@10 (with --set k=N, @N)
    #[arg(long, value_name = "R")]
    recall: Option<f64>,
    /// The same data and seed give the same index
    #[arg(long, value_name = "S", default_value_t = 0)]
    seed: u64,
    /// An encoder's own parameter: center=false for rp, d=NUMBER for isph
    #[arg(long, value_name = "NAME=VALUE", value_parser = setting)]
    set: Vec<(String, String)>,
    /// Leave the original vectors out: a far smaller index that cannot re-rank
    #[arg(long)]
    codes_only: bool,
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

/// Feeds all of `reader` to `builder`.
pub fn feed(reader: &mut Reader, mut builder: Builder) -> Result<Index> {
    for batch in reader {
        builder.add(&batch?)?;
    }
    Ok(builder.finish()?)
}

pub fn run(arguments: Arguments) -> Result<()> {
    let Arguments { data, output, metric, .. } = &arguments;
    if output == Path::new("-") {
        return Err(Usage(
            "an index is a file that is mapped, so it cannot go to standard output".into(),
        )
        .into());
    }
    refuse_overwrite(output, [data.as_path()])?;
    let mut options =
        options(*metric, &arguments.set)?.index(&arguments.index).seed(arguments.seed);
    options = arguments.encoder.iter().fold(options, BuildOptions::encoder);
    options = arguments.bits.into_iter().fold(options, BuildOptions::bits);
    options = arguments.recall.into_iter().fold(options, BuildOptions::recall);
    if arguments.codes_only {
        options = options.codes_only();
    }

    let start = Instant::now();
    let mut reader = Reader::open(data, *metric)?;
    let builder = Builder::create(output, reader.shape(), &options)?;
    let info = feed(&mut reader, builder)?.info();
    report_read(&reader, info.rows);
    let encoded = info
        .encoder
        .map(|name| format!(", {name} codes of {} bits", info.bits))
        .unwrap_or_default();
    let (bytes, seconds) = (grouped(info.bytes), start.elapsed().as_secs_f64());
    note(format_args!(
        "{}: {}{encoded}, {bytes} bytes, built in {seconds:.2} s",
        output.display(),
        info.metric
    ));
    Ok(())
}
