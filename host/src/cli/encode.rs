//! `bitsieve encode`.

use std::io::Write;
use std::path::PathBuf;

use crate::Index;
use anyhow::Result;

use crate::cli::input::{self, Role};
use crate::cli::messages::{in_file, report_read};
use crate::cli::output::{Output, refuse_overwrite};
use crate::cli::progress::Progress;
use crate::cli::{build, npy};

#[derive(clap::Args)]
pub struct Arguments {
    /// The index whose encoder is used
    index: PathBuf,
    /// Rows like the index's; - is standard input
    data: PathBuf,
    /// Where to write uint8 rows, most significant bit first, as numpy.packbits does
    #[arg(short, long, value_name = "CODES.npy")]
    output: PathBuf,
    #[command(flatten)]
    input: input::Flags,
}

pub fn run(Arguments { index, data, output, input }: Arguments) -> Result<()> {
    refuse_overwrite(&output, [index.as_path(), data.as_path()])?;
    let index = Index::open(index)?;
    let mut reader = input.open_like(&data, index.info().metric, index.shape(), Role::Sole)?;
    input.finish()?;
    let mut output = Output::open(Some(&output))?;
    let progress = Progress::new();
    let codes = index.encode_all(build::counted(&mut reader, &progress));
    drop(progress);
    let (codes, row_bytes) = (in_file(reader.name(), codes)?, index.info().bits.div_ceil(8));
    let rows = codes.len() / row_bytes;
    let header = npy::header("|u1", [rows, row_bytes]);
    output.write(|out| out.write_all(&header).and_then(|()| out.write_all(&codes)))?;
    output.finish()?;
    report_read(&reader, rows as u64);
    Ok(())
}
