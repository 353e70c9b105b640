//! The commands that measure the accelerator.

mod efficiency;
mod resources;

use bitsieve_hdl::Config;
use bitsieve_hdl::exit::{fail, refuse};
use clap::{Args, Parser};

/// Measures the bitsieve accelerator with open tools.
#[derive(Parser)]
#[command(version)]
enum Command {
    /// Simulate a search in Verilator, check it against the oracle, and count its cycles
    Efficiency(efficiency::Options),
    /// Synthesise the kernel for UltraScale+ with yosys, and count what each further lane costs
    Resources(resources::Options),
}

/// The generator's parameters, apart from the lanes.
#[derive(Args)]
struct Shape {
    /// The widest code, in bits
    #[arg(long, default_value_t = 256)]
    bits: usize,
    /// The data-path width [default: enough for --bits, at most 256]
    #[arg(long)]
    word_bits: Option<usize>,
    /// The largest k
    #[arg(long, default_value_t = Config::DEFAULT_MAX_K)]
    max_k: usize,
}

impl Shape {
    fn with_lanes(&self, lanes: usize) -> Config {
        Config::new(lanes, self.bits, self.word_bits, self.max_k).unwrap_or_else(refuse)
    }
}

fn main() {
    let outcome = match Command::parse() {
        Command::Efficiency(options) => efficiency::run(&options),
        Command::Resources(options) => resources::run(&options),
    };
    outcome.unwrap_or_else(fail)
}
