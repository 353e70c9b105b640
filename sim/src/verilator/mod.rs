//! Compiles emitted Verilog into a shared object, and drives its pins.

mod build;
mod model;

pub use model::{Compiled, Model, Pin};
