//! `bitsieve pairs`.
