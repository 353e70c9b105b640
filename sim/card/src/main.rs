//! Writes a bitstream for the simulated card, and compiles its model ahead of the first search.

use std::path::PathBuf;

use anyhow::Context;
use bitsieve_card::Bitstream;
use bitsieve_hdl::exit::{fail, refuse};
use clap::Parser;

/// Writes a bitstream for the simulated card. sim/with-card calls this with BITSIEVE_CARD_DESIGN.
#[derive(Parser)]
#[command(version)]
struct Arguments {
    #[command(flatten)]
    bitstream: Bitstream,
    /// The file to write
    #[arg(short, long)]
    output: PathBuf,
}

fn main() {
    let Arguments { bitstream, output } = Arguments::parse();
    bitstream.config().unwrap_or_else(refuse);
    bitstream.compile().unwrap_or_else(fail);
    std::fs::write(&output, bitstream.to_bytes())
        .with_context(|| format!("cannot write {}", output.display()))
        .unwrap_or_else(fail)
}
