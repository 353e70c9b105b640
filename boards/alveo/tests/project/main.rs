//! The generated projects, checked as far as they can be without AMD's tools.

mod command;
mod fit;
mod kernel_xml;
mod sandbox;
mod vitis;
