//! The command, run as a user runs it.

mod bad_input;
mod codes;
mod damage;
mod formats;
mod numpy;
mod public_data;
mod sandbox;
mod usage;
mod vectors;
