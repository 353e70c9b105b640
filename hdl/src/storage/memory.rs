//! A RAM whose depth is chosen when the design is generated.

use std::ops::{Deref, DerefMut};

use rust_hdl::prelude::*;

/// rust-hdl's RAM takes its depth from a const parameter. This one has the ports of the deepest,
/// and the Verilog of the smallest that holds `depth` entries. A read takes one cycle and returns
/// what was there before a write in the same cycle.
pub struct Memory<T: Synth> {
    ram: RAM<T, 16>,
    address_bits: usize,
}

impl<T: Synth> Memory<T> {
    pub fn new(depth: usize) -> Self {
        Self { ram: RAM::default(), address_bits: clog2(depth).max(1) }
    }
}

impl<T: Synth> Deref for Memory<T> {
    type Target = RAM<T, 16>;

    fn deref(&self) -> &Self::Target {
        &self.ram
    }
}

impl<T: Synth> DerefMut for Memory<T> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.ram
    }
}

impl<T: Synth> Logic for Memory<T> {
    fn update(&mut self) {}

    fn hdl(&self) -> Verilog {
        macro_rules! by_address_bits {
            ($($bits:literal)*) => {
                match self.address_bits {
                    $($bits => RAM::<T, $bits>::default().hdl(),)*
                    _ => self.ram.hdl(),
                }
            };
        }
        by_address_bits!(1 2 3 4 5 6 7 8 9 10 11 12 13 14 15)
    }
}

impl<T: Synth> Block for Memory<T> {
    fn connect_all(&mut self) {
        self.ram.connect_all();
    }

    fn update_all(&mut self) {
        let highest = self.read_address.val().index().max(self.write_address.val().index());
        // In Verilog such an address would read an unknown value.
        assert!(highest >> self.address_bits == 0, "address {highest} is beyond the memory");
        self.ram.update_all();
    }

    fn has_changed(&self) -> bool {
        self.ram.has_changed()
    }

    fn accept(&self, name: &str, probe: &mut dyn Probe) {
        probe.visit_start_scope(name, self);
        self.read_address.accept("read_address", probe);
        self.read_clock.accept("read_clock", probe);
        self.read_data.accept("read_data", probe);
        self.write_address.accept("write_address", probe);
        self.write_clock.accept("write_clock", probe);
        self.write_data.accept("write_data", probe);
        self.write_enable.accept("write_enable", probe);
        probe.visit_end_scope(name, self);
    }
}
