//! `bitsieve encode`.

use std::path::PathBuf;

use anyhow::Result;
use bitsieve::Index;
use npyz::WriterBuilder;

use crate::messages::report_read;
use crate::output::{Output, refuse_overwrite};
use crate::search::open_like;

#[derive(clap::Args)]
pub struct Arguments {
    /// The index whose encoder is used
    index: PathBuf,
    /// Rows like the index's; - is standard input
    data: PathBuf,
    /// Where to write uint8 rows, most significant bit first, as numpy.packbits does
    #[arg(short, long, value_name = "CODES.npy")]
    output: PathBuf,
}

pub fn run(Arguments { index, data, output }: Arguments) -> Result<()> {
    refuse_overwrite(&output, [index.as_path(), data.as_path()])?;
    let index = Index::open(index)?;
    let mut reader = open_like(&index, &data)?;
    let mut output = Output::open(Some(&output))?;
    let mut codes = Vec::new();
    for batch in &mut reader {
        codes.extend(index.encode(&batch?)?);
    }
    let row_bytes = index.info().bits.div_ceil(8);
    let shape = [(codes.len() / row_bytes) as u64, row_bytes as u64];
    output.write(|out| {
        let mut array =
            npyz::WriteOptions::new().default_dtype().shape(&shape).writer(out).begin_nd()?;
        array.extend(codes)?;
        array.finish()
    })?;
    output.finish()?;
    report_read(&reader, shape[0]);
    Ok(())
}
