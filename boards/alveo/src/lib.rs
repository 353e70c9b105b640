//! The Vitis project of the bitsieve accelerator for an Alveo card.
//!
//! A [`Project`] is a [`Card`] and a size. It writes the kernel's Verilog, `kernel.xml`, the Tcl that
//! packages both, the connectivity, and a script for each [`Target`] that calls AMD's tools.

mod card;
mod connectivity;
mod kernel_xml;
mod packaging;
mod project;
mod script;

pub use card::{Card, Resources};
pub use project::Project;
pub use script::Target;
