//! Each block around the engine in rust-hdl's simulator, against a plain model.

mod jobs;
mod masters;
mod registers;
