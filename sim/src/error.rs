//! What can go wrong in a simulation.

use bitsieve_contract::{DecodeError, Outcome};

/// A model that cannot be built, or a kernel that misbehaves.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The cache cannot be written.
    #[error(transparent)]
    Io(#[from] std::io::Error),
    /// Verilator is missing, or it or the C++ compiler failed.
    #[error("cannot build the model with Verilator: {0}")]
    Build(String),
    /// The compiled model cannot be loaded.
    #[error(transparent)]
    Load(#[from] libloading::Error),
    /// The kernel broke a rule of AXI or of the device contract.
    #[error("the kernel broke a rule: {0}")]
    Violation(&'static str),
    /// The kernel did not answer within this many cycles.
    #[error("the kernel did not answer within {0} cycles")]
    Hung(u64),
    /// The result buffer cannot be read.
    #[error(transparent)]
    Results(#[from] DecodeError),
    /// A job of a search ended in neither `Done` nor `Full`.
    #[error("the job ended with {0:?}")]
    Failed(Outcome),
}

/// Fails with `rule` unless it `holds`.
pub(crate) fn require(holds: bool, rule: &'static str) -> Result<(), Error> {
    holds.then_some(()).ok_or(Error::Violation(rule))
}
