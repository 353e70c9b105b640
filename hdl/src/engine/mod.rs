//! The search engine: words in, hits out, and no bus.
//!
//! Besides [`Engine`], the blocks that are proved alone are public.

mod carries;
mod chain;
mod comparator;
mod compressor;
mod feeder;
mod group;
mod lane;
mod picker;
mod recoder;
mod selector;
mod signals;
mod tally;
#[cfg(test)]
mod tests;

pub use carries::Carries;
pub use chain::Engine;
pub use compressor::Compressor;
pub use recoder::Recoder;
pub use selector::Selector;
pub use signals::{Hit, Survivor};
pub use tally::Tally;
