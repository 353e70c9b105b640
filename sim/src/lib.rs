//! The emitted Verilog, running in Verilator.
//!
//! A [`Model`] is any emitted design, reached through its pins. A [`ComputeUnit`] is the kernel
//! with a [`Memory`] on its AXI4 port and a master on its control port. Models are compiled when
//! first needed and cached, so building this crate needs nothing but Rust.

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
pub use verilator::{Compiled, Model, Pin};
