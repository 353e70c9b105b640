//! The top level for the ULX3S: the engine, a RAM of codes and a serial link.
//!
//! ```text
//! receiver ─► inbox ─► parser ─► store ─► engine ─► page      (the last three: searcher)
//!                        └─► responder ◄─────────────┘
//! transmitter ◄─ framer ◄────────┘
//! ```

mod board;
mod crc;
mod framer;
mod inbox;
mod parser;
mod pll;
mod responder;
mod searcher;
mod store;
#[cfg(test)]
mod tests;
mod top;
mod uart;

pub use board::{Board, BoardError};
pub use top::led;
