//! The 6:3 compressor, whose every output is one LUT6.

use rust_hdl::prelude::*;

/// `N` compressors side by side, with registered outputs. `operands` is six fields of `N` bits, so
/// `M` is `6 * N`; bit `i` of the three outputs counts the fields that have bit `i` set.
#[derive(LogicBlock)]
pub struct Compressor<const N: usize, const M: usize> {
    /// The clock.
    pub clock: Signal<In, Clock>,
    /// The bits to count.
    pub operands: Signal<In, Bits<M>>,
    /// Bit 0 of each count.
    pub ones: Signal<Out, Bits<N>>,
    /// Bit 1 of each count.
    pub twos: Signal<Out, Bits<N>>,
    /// Bit 2 of each count.
    pub fours: Signal<Out, Bits<N>>,
    held_ones: DFF<Bits<N>>,
    held_twos: DFF<Bits<N>>,
    held_fours: DFF<Bits<N>>,
    operand: [Signal<Local, Bits<N>>; 6],
    sum: [Signal<Local, Bits<N>>; 2],
    carry: [Signal<Local, Bits<N>>; 2],
    both: Signal<Local, Bits<N>>,
    width: Constant<Bits<8>>,
}

impl<const N: usize, const M: usize> Default for Compressor<N, M> {
    fn default() -> Self {
        const { assert!(M == 6 * N) };
        with_defaults!(Self {
            width: Constant::new(N.to_bits());
            clock, operands, ones, twos, fours, held_ones, held_twos, held_fours, operand, sum,
            carry, both
        })
    }
}

impl<const N: usize, const M: usize> Logic for Compressor<N, M> {
    #[hdl_gen]
    fn update(&mut self) {
        clock!(self, clock, held_ones, held_twos, held_fours);
        for i in 0..6 {
            self.operand[i].next = self.operands.val().get_bits::<N>(i * self.width.val().index());
        }
        // Two full adders, then the sum of their two-bit results.
        for i in 0..2 {
            self.sum[i].next =
                self.operand[i].val() ^ self.operand[i + 2].val() ^ self.operand[i + 4].val();
            self.carry[i].next = (self.operand[i].val() & self.operand[i + 2].val())
                | (self.operand[i + 4].val() & (self.operand[i].val() | self.operand[i + 2].val()));
        }
        self.both.next = self.sum[0].val() & self.sum[1].val();
        self.held_ones.d.next = self.sum[0].val() ^ self.sum[1].val();
        self.held_twos.d.next = self.carry[0].val() ^ self.carry[1].val() ^ self.both.val();
        self.held_fours.d.next = (self.carry[0].val() & self.carry[1].val())
            | (self.both.val() & (self.carry[0].val() | self.carry[1].val()));
        self.ones.next = self.held_ones.q.val();
        self.twos.next = self.held_twos.q.val();
        self.fours.next = self.held_fours.q.val();
    }
}
