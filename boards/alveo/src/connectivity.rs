//! The linker's configuration: a bank and a die for each compute unit.

use bitsieve_contract::{KERNEL_NAME, MEMORY_PORT};

use crate::Card;

pub const FILE: &str = "connectivity.cfg";

pub fn text(card: &Card, units: usize) -> String {
    // The units keep the linker's own names, by which the host opens them.
    let mut text = format!("[connectivity]\nnk={KERNEL_NAME}:{units}\n");
    for unit in 0..units {
        let name = format!("{KERNEL_NAME}_{}", unit + 1);
        // Two neighbouring banks share a memory controller, so the units are spread out.
        let bank = unit * card.banks / units;
        // The first die also holds the HBM's interconnect, so it is filled last.
        let die = card.dies - 1 - unit % card.dies;
        text += &format!("sp={name}.{MEMORY_PORT}:HBM[{bank}]\nslr={name}:SLR{die}\n");
    }
    text
}
