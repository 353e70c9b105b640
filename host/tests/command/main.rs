//! The command, run as a user runs it.

mod bad_input;
mod card;
mod codes;
mod conformance;
mod damage;
mod formats;
mod numpy;
mod opencl;
mod public_data;
mod sandbox;
mod usage;
mod vectors;
