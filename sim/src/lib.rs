//! The emitted Verilog, running in Verilator.
//!
//! A [`Model`] is an instance of an emitted design. A [`ComputeUnit`] is the kernel with a
//! [`Memory`] on its AXI4 port and a master on its control port, and a [`SimulatedBoard`] is the
//! ULX3S on a serial port. Models are compiled when first needed and cached, so building this crate
//! needs nothing but Rust.

mod board;
mod control;
mod error;
mod memory;
mod search;
mod slave;
mod timing;
mod unit;
mod verilator;

pub use board::{Noise, SimulatedBoard};
pub use error::Error;
pub use memory::{Memory, Traffic};
pub use search::{Found, Search};
pub use timing::Timing;
pub use unit::ComputeUnit;
use verilator::Pin;
pub use verilator::{Compiled, Model};
