//! Encoders: they turn objects into codes whose Hamming distances follow the true ones.

mod hyperplanes;
mod isph;
mod rp;
mod settings;
mod space;

use std::collections::BTreeMap;

pub use settings::Settings;

use crate::error::{Error, Result};
use crate::isa::Isa;
use crate::objects::{Codes, Metric, Vectors};

const METHODS: [&Method; 2] = [&rp::METHOD, &isph::METHOD];

/// What training found, by name. An index stores it whole.
pub type Tables = BTreeMap<String, Vec<f32>>;

/// What an encoder is made for.
#[derive(Clone, Copy)]
pub struct Spec {
    pub metric: Metric,
    pub dimensions: usize,
    pub bits: usize,
}

/// A way of encoding.
pub struct Method {
    pub name: &'static str,
    /// Reads the method's settings, before any data is.
    pub configure: fn(&mut Settings) -> Result<Trainer>,
    /// Makes the encoder from what its trainer returned, which may come from a damaged file.
    pub load: fn(Spec, Tables) -> Result<Box<dyn Encoder>>,
}

/// Learns from a sample of the rows, given a seed.
pub type Trainer = Box<dyn FnOnce(Spec, &Vectors, u64) -> Tables + Send>;

pub trait Encoder: Send + Sync {
    /// The same codes for any `isa`, batch and number of threads.
    fn encode(&self, isa: Isa, vectors: &Vectors) -> Codes;
}

impl Method {
    pub fn named(name: &str) -> Result<&'static Method> {
        let known = METHODS.into_iter().find(|method| method.name == name);
        known.ok_or_else(|| Error::unknown("encoder", name, METHODS.map(|method| method.name)))
    }

    pub fn default_for(metric: Metric) -> &'static Method {
        if metric == Metric::Cosine { &rp::METHOD } else { &isph::METHOD }
    }
}

/// Takes the table `name`, which must have `length` finite values.
fn take_table(tables: &mut Tables, name: &str, length: usize) -> Result<Vec<f32>> {
    let table = tables
        .remove(name)
        .filter(|table| table.len() == length && table.iter().all(|value| value.is_finite()));
    table.ok_or_else(|| Error::index(format!("the encoder's {name} table is missing or damaged")))
}

#[cfg(test)]
mod tests;
