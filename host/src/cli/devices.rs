//! `bitsieve devices`.

use std::path::PathBuf;
use std::time::Instant;

use anyhow::{Result, ensure};
use bitsieve_contract::oracle;
use rand::prelude::*;

use super::messages::grouped;
use super::output::Output;
use crate::{Backend, BuildOptions, Device, Index, Rows, SearchOptions};

/// The rows grow until a search takes this long, or they are this many.
const TIMING_SECONDS: f64 = 0.2;
const MAX_TIMING_ROWS: usize = 1 << 22;
const TIMING_QUERIES: usize = 256;

#[derive(clap::Args)]
pub struct Arguments {
    /// Test each against the naive search, and measure its speed
    #[arg(long)]
    check: bool,
    /// The file that FPGA cards are programmed with [default: BITSIEVE_BITSTREAM]
    #[arg(long, value_name = "FILE")]
    bitstream: Option<PathBuf>,
}

pub fn run(Arguments { check, bitstream }: Arguments) -> Result<()> {
    let mut output = Output::open(None)?;
    output.line("backend\tdevice\tname\tstatus")?;
    let (mut failures, mut has_card) = (0, false);
    for device in crate::devices(bitstream.as_deref()) {
        let mut options = SearchOptions::new().backend(device.backend).device(&device.id);
        if device.needs_bitstream {
            options = bitstream.iter().fold(options, SearchOptions::bitstream);
            has_card = true;
        }
        let status = match &device.problem {
            Some(problem) => {
                // A machine without OpenCL is sound. An FPGA that does not start is not.
                failures += usize::from(
                    check && (device.needs_bitstream || device.backend == Backend::Uart),
                );
                format!("cannot be used: {problem}")
            }
            None if !check => "ready".into(),
            None => verify(&device, &options)
                .and_then(|()| measure(&device, &options))
                .unwrap_or_else(|error| {
                    failures += 1;
                    format!("FAILED: {error}")
                }),
        };
        output
            .line(format_args!("{}\t{}\t{}\t{status}", device.backend, device.id, device.name))?;
    }
    ensure!(has_card || bitstream.is_none(), "a bitstream was given, but no FPGA card was found");
    ensure!(failures == 0, "the check failed on {failures} of the devices");
    Ok(())
}

fn random_codes(rows: usize, bytes: usize, seed: u64) -> Vec<u8> {
    let mut codes = vec![0; rows * bytes];
    SmallRng::seed_from_u64(seed).fill_bytes(&mut codes);
    codes
}

/// Top-k and radius searches, from codes so narrow that ties abound to the widest that is usual.
fn verify(device: &Device, options: &SearchOptions) -> Result<()> {
    for bytes in [1, device.max_bits.min(200) / 8, device.max_bits.min(1024) / 8] {
        let bits = 8 * bytes;
        let (rows, queries) = (random_codes(1501, bytes, 1), random_codes(37, bytes, 2));
        let index = Index::build(&Rows::codes(&rows, bits)?, &BuildOptions::new())?;
        for (k, radius) in [(10, bits), (300, bits), (usize::MAX, bits * 3 / 7)] {
            let results = index.search(
                &Rows::codes(&queries, bits)?,
                &options.clone().k(k).radius(radius as f32),
            )?;
            for (query, found) in queries.chunks(bytes).zip(results.neighbours) {
                let found: Vec<_> = found.iter().map(|row| (row.distance as u32, row.id)).collect();
                let expected = oracle::nearest(rows.chunks(bytes), query, k, radius as u32);
                ensure!(found == expected, "wrong neighbours for codes of {bits} bits");
            }
        }
    }
    Ok(())
}

/// The speed with the codes already on the device.
fn measure(device: &Device, options: &SearchOptions) -> Result<String> {
    let bytes = device.max_bits.min(256) / 8;
    let queries = Rows::codes(&random_codes(TIMING_QUERIES, bytes, 3), 8 * bytes)?;
    let mut rows = 1 << 8;
    loop {
        let index = Index::build(
            &Rows::codes(&random_codes(rows, bytes, 4), 8 * bytes)?,
            &BuildOptions::new(),
        )?;
        if device.backend != Backend::Cpu {
            index.search(&Rows::codes(&vec![0; bytes], 8 * bytes)?, options)?;
        }
        let start = Instant::now();
        index.search(&queries, options)?;
        let seconds = start.elapsed().as_secs_f64();
        if seconds >= TIMING_SECONDS || rows >= MAX_TIMING_ROWS {
            let rate = grouped(((rows * TIMING_QUERIES) as f64 / seconds / 1e3) as u64 * 1000);
            return Ok(format!("passed; {rate} comparisons of {} bits a second", 8 * bytes));
        }
        rows = (rows * if seconds < TIMING_SECONDS / 16.0 { 16 } else { 4 }).min(MAX_TIMING_ROWS);
    }
}
