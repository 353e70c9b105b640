//! The command that emits the accelerator's Verilog.

use std::path::PathBuf;

use anyhow::Context;
use bitsieve_contract::{KERNEL_NAME, VERSION, serial};
use bitsieve_hdl::exit::{fail, refuse};
use bitsieve_hdl::ulx3s::Board;
use bitsieve_hdl::{Config, kernel_verilog};
use clap::Parser;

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
    /// Write the top level for the ULX3S as one Verilog file, and print its facts as a line of JSON
    Ulx3s {
        /// Queries compared with each code at once (1 to 255)
        #[arg(long, default_value_t = 32, value_parser = clap::value_parser!(u8).range(1..))]
        lanes: u8,
        /// The widest code (1 to 4096), rounded up to whole data-path words
        #[arg(long, default_value_t = 256)]
        bits: usize,
        /// The words of RAM for queries and rows, a power of two
        #[arg(long, default_value_t = 4096)]
        words: usize,
        /// The clock in MHz: a multiple of 25 up to 200
        #[arg(long, default_value_t = 100)]
        mhz: u32,
        /// The speed of the serial line (115200 to 3000000)
        #[arg(long, default_value_t = serial::BAUD)]
        baud: u32,
        /// The Verilog file
        #[arg(short, long)]
        output: PathBuf,
    },
}

fn main() {
    let (verilog, facts, output) = match Command::parse() {
        Command::Emit { lanes, bits, word_bits, max_k, output } => {
            let config = Config::new(lanes, bits, word_bits, max_k).unwrap_or_else(refuse);
            (kernel_verilog(&config), kernel_facts(&config), output)
        }
        Command::Ulx3s { lanes, bits, words, mhz, baud, output } => {
            if !serial::BAUDS.contains(&baud) {
                let (least, most) = serial::BAUDS.into_inner();
                return refuse(format!("the baud rate must be from {least} to {most}, not {baud}"));
            }
            let config = Config::new(lanes.into(), bits, None, Config::DEFAULT_MAX_K);
            let board = Board::new(config.unwrap_or_else(refuse), words, mhz, baud);
            let board = board.unwrap_or_else(refuse);
            let facts = serde_json::json!({
                "lanes": lanes,
                "bits": board.facts().max_bits,
                "words": words,
                "mhz": mhz,
                "baud": baud,
            });
            (board.verilog(), facts, output)
        }
    };
    std::fs::write(&output, &verilog.text)
        .with_context(|| format!("cannot write {}", output.display()))
        .unwrap_or_else(fail);
    println!("{facts}");
}

fn kernel_facts(config: &Config) -> serde_json::Value {
    let design = config.design();
    let words = design.max_bits / design.word_bits;
    let comparisons: serde_json::Value = match design.lanes % words {
        0 => (design.lanes / words).into(),
        _ => (f64::from(design.lanes) / f64::from(words)).into(),
    };
    serde_json::json!({
        "top": KERNEL_NAME,
        "contract_version": VERSION,
        "lanes": design.lanes,
        "bits": design.max_bits,
        "word_bits": design.word_bits,
        "max_k": design.max_k,
        "min_capacity": design.min_capacity,
        "comparisons_per_cycle": comparisons,
    })
}
