//! A lane's first level: XOR and a full adder in one LUT6 for every two bits of the code.

use rust_hdl::prelude::*;

/// Compares 64 bits that went through a [`Recoder`](super::Recoder). A cycle later their distance
/// is `odd` plus twice the number of ones in `twos`.
#[derive(LogicBlock, Default)]
pub struct Carries {
    /// The clock.
    pub clock: Signal<In, Clock>,
    /// Recoded bits of a row.
    pub code: Signal<In, Bits<64>>,
    /// Recoded bits of the query.
    pub query: Signal<In, Bits<64>>,
    /// The carry of each adder in the chain.
    pub twos: Signal<Out, Bits<32>>,
    /// The sum bit of the last adder.
    pub odd: Signal<Out, Bits<1>>,
    held_twos: DFF<Bits<32>>,
    held_odd: DFF<Bits<1>>,
    differs: Signal<Local, Bits<32>>,
    sum_out: Signal<Local, Bits<32>>,
    sum_in: Signal<Local, Bits<32>>,
    unequal: Signal<Local, Bits<32>>,
}

impl Logic for Carries {
    #[hdl_gen]
    fn update(&mut self) {
        clock!(self, clock, held_twos, held_odd);
        self.differs.next = self.code.val().get_bits::<32>(0) ^ self.query.val().get_bits::<32>(0);
        self.sum_out.next =
            self.code.val().get_bits::<32>(32) ^ self.query.val().get_bits::<32>(32);
        self.sum_in.next = self.sum_out.val() << 1;
        // The sum bit flips exactly when an adder's two new bits are unequal. Then the incoming
        // sum bit decides the carry, and otherwise either of the two does.
        self.unequal.next = self.sum_in.val() ^ self.sum_out.val();
        self.held_twos.d.next =
            (self.unequal.val() & self.sum_in.val()) | (!self.unequal.val() & self.differs.val());
        self.held_odd.d.next = self.sum_out.val().get_bits::<1>(31);
        self.twos.next = self.held_twos.q.val();
        self.odd.next = self.held_odd.q.val();
    }
}
