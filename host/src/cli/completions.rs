//! `bitsieve completions`.

use anyhow::Result;
use clap::CommandFactory;

use super::output::Output;

#[derive(clap::Args)]
pub struct Arguments {
    /// The shell to print a script for
    shell: clap_complete::Shell,
}

pub fn run(Arguments { shell }: Arguments) -> Result<()> {
    // The generator panics on a failed write, so it writes to memory.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut super::Arguments::command(), "bitsieve", &mut script);
    Output::open(None)?.write(&script)
}
