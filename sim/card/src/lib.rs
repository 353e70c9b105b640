//! A simulated FPGA card, as an OpenCL driver (an ICD).
//!
//! Its compute units are the emitted `bitsieve_kernel` in Verilator, each with a bank of memory and
//! reached only through its AXI ports. The driver moves bytes and writes registers; it computes
//! nothing. It refuses what XRT refuses, and `docs/simulated-card.md` lists its settings.
//!
//! Every `extern "C"` function here has the safety contract of the OpenCL call that it serves.

#![allow(unsafe_op_in_unsafe_fn)]

mod bitstream;
mod buffer;
mod context;
mod dispatch;
mod event;
mod handle;
mod info;
mod kernel;
mod platform;
mod program;
mod queue;
mod settings;
mod unit;

pub use bitstream::Bitstream;
