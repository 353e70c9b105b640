//! Compiles emitted Verilog into a shared object, and drives its pins.

mod build;
mod model;

pub(crate) use model::Pin;
pub use model::{Compiled, Model};
