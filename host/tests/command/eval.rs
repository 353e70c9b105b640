//! `bitsieve eval`.
