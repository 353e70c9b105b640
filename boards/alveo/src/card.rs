//! The descriptions in `cards/`.

use anyhow::Context;
use serde::Deserialize;

const CARDS: [(&str, &str); 2] =
    [("u55c", include_str!("../cards/u55c.toml")), ("u50", include_str!("../cards/u50.toml"))];

/// What a build must know about a card.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Card {
    /// The Vitis platform.
    pub platform: String,
    /// The FPGA's super logic regions. The HBM is attached to the first.
    pub(crate) dies: usize,
    /// HBM pseudo channels.
    pub(crate) banks: usize,
    /// Compute units, unless another number is asked for.
    pub units: usize,
    /// What all units together may read, where the HBM's power supply sets a limit.
    pub(crate) max_read_gb_per_second: Option<f64>,
    /// The whole FPGA, the platform's share included.
    pub resources: Resources,
}

/// Amounts of an FPGA's fabric.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Resources {
    /// Six-input LUTs.
    pub luts: u32,
    /// Registers of one bit.
    pub flip_flops: u32,
    /// Blocks of 36 Kb.
    pub block_rams: u32,
}

impl Card {
    /// The names that [`Card::named`] knows.
    pub fn names() -> [&'static str; CARDS.len()] {
        CARDS.map(|(name, _)| name)
    }

    /// Reads a card's description.
    pub fn named(name: &str) -> anyhow::Result<Self> {
        let (_, text) = CARDS
            .iter()
            .find(|(known, _)| *known == name)
            .with_context(|| format!("there is no card named {name}"))?;
        toml::from_str(text).with_context(|| format!("cannot read cards/{name}.toml"))
    }
}
