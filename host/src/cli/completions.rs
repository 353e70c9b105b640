//! `bitsieve completions`.

use std::io::Write;

use anyhow::Result;
use clap::CommandFactory;

use crate::cli::output::Output;

#[derive(clap::Args)]
pub struct Arguments {
    /// The shell to print a script for
    shell: clap_complete::Shell,
}

pub fn run(Arguments { shell }: Arguments) -> Result<()> {
    // The generator panics on a failed write, so it writes to memory.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut crate::cli::Arguments::command(), "bitsieve", &mut script);
    let mut output = Output::open(None)?;
    output.write(|out| out.write_all(&script))?;
    output.finish()
}
