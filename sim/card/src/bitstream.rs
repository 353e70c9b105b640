//! The card's stand-in for an xclbin: it names a design instead of holding one.

use anyhow::{Context, Result, ensure};
use bitsieve_hdl::{Config, kernel_verilog};
use bitsieve_sim::Compiled;
use serde::{Deserialize, Serialize};

const MAGIC: &[u8] = b"bitsieve simulated bitstream\n";
const MAX_UNITS: usize = 32;

/// A design for the simulated card.
#[derive(clap::Args, Serialize, Deserialize)]
pub struct Bitstream {
    /// Compute units, each with a bank of its own
    #[arg(long, default_value_t = 2)]
    pub(crate) units: usize,
    /// Queries that a unit scans at once
    #[arg(long, default_value_t = 8)]
    lanes: usize,
    /// The widest code, in bits
    #[arg(long, default_value_t = 1024)]
    bits: usize,
    /// The largest k that the device selects itself
    #[arg(long, default_value_t = Config::DEFAULT_MAX_K)]
    max_k: usize,
}

impl Bitstream {
    /// The contents of its file.
    pub fn to_bytes(&self) -> Vec<u8> {
        [MAGIC, &serde_json::to_vec(self).expect("it is plain numbers")].concat()
    }

    pub(crate) fn from_bytes(bytes: &[u8]) -> Result<Self> {
        Ok(serde_json::from_slice(bytes.strip_prefix(MAGIC).context("not a bitstream")?)?)
    }

    /// The design of each unit, if every parameter is legal.
    pub fn config(&self) -> Result<Config> {
        ensure!((1..=MAX_UNITS).contains(&self.units), "a card has 1 to {MAX_UNITS} units");
        Ok(Config::new(self.lanes, self.bits, None, self.max_k)?)
    }

    /// Emits the kernel's Verilog and compiles it, or finds that done.
    pub fn compile(&self) -> Result<Compiled> {
        Ok(Compiled::new(&kernel_verilog(&self.config()?), false)?)
    }
}
