//! Writes a bitstream for the simulated card, and compiles its model ahead of the first search.

use std::path::PathBuf;

use bitsieve_card::Bitstream;
use clap::Parser;

/// Write a bitstream for the simulated card.
#[derive(Parser)]
struct Arguments {
    #[command(flatten)]
    bitstream: Bitstream,
    /// The file to write
    #[arg(short, long)]
    output: PathBuf,
}

fn main() -> anyhow::Result<()> {
    let Arguments { bitstream, output } = Arguments::parse();
    bitstream.compile()?;
    Ok(std::fs::write(output, bitstream.to_bytes())?)
}
