//! The command, run as a user runs it.

mod bad_input;
mod card;
mod cases;
mod code_indexes;
mod codes;
mod conformance;
mod damage;
mod distance_indexes;
mod distances;
mod encoders;
mod eval;
mod formats;
mod numpy;
mod opencl;
mod pairs;
mod public_data;
mod sandbox;
mod saved_text;
mod usage;
mod vector_indexes;
mod vectors;
mod writers;
