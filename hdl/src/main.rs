//! The command that emits the accelerator's Verilog.

use std::path::PathBuf;

use anyhow::Context;
use bitsieve_contract::{KERNEL_NAME, VERSION};
use bitsieve_hdl::{Config, kernel_verilog};
use clap::error::ErrorKind;
use clap::{CommandFactory, Parser};

/// Generates the bitsieve accelerator.
#[derive(Parser)]
#[command(version)]
enum Command {
    /// Write the Vitis RTL kernel as one Verilog file, and print its facts as a line of JSON
    Emit {
        /// Queries compared with each code at once (1 to 1024)
        #[arg(long)]
        lanes: usize,
        /// The widest code (1 to 4096), rounded up to whole data-path words
        #[arg(long)]
        bits: usize,
        /// The data-path width: 64, 128, 256 or 512 [default: enough for --bits, at most 256]
        #[arg(long)]
        word_bits: Option<usize>,
        /// The largest k (1 to 65535)
        #[arg(long, default_value_t = Config::DEFAULT_MAX_K)]
        max_k: usize,
        /// The Verilog file
        #[arg(short, long)]
        output: PathBuf,
    },
}

fn main() -> anyhow::Result<()> {
    let Command::Emit { lanes, bits, word_bits, max_k, output } = Command::parse();
    let config = Config::new(lanes, bits, word_bits, max_k)
        .unwrap_or_else(|error| Command::command().error(ErrorKind::InvalidValue, error).exit());
    let verilog = kernel_verilog(&config);
    std::fs::write(&output, &verilog.text)
        .with_context(|| format!("cannot write {}", output.display()))?;

    let design = config.design();
    let words = design.max_bits / design.word_bits;
    let comparisons: serde_json::Value = match design.lanes % words {
        0 => (design.lanes / words).into(),
        _ => (f64::from(design.lanes) / f64::from(words)).into(),
    };
    let facts = serde_json::json!({
        "top": KERNEL_NAME,
        "contract_version": VERSION,
        "lanes": design.lanes,
        "bits": design.max_bits,
        "word_bits": design.word_bits,
        "max_k": design.max_k,
        "min_capacity": design.min_capacity,
        "comparisons_per_cycle": comparisons,
    });
    println!("{facts}");
    Ok(())
}
