//! Queues and memories on top of rust-hdl's RAM.

mod fifo;
mod memory;

pub use fifo::Fifo;
pub(crate) use memory::Memory;
