//! Plain loops, for the compiler to vectorise.

use super::{Kernel, LANES, Slab, Words};

#[derive(Clone, Copy)]
pub struct Portable;

impl Kernel for Portable {
    const QUERIES: usize = 2;
    type Sums = [i32; LANES];

    #[inline(always)]
    fn run<R>(self, work: impl FnOnce() -> R) -> R {
        work()
    }

    #[inline(always)]
    fn zero(self) -> Self::Sums {
        [0; LANES]
    }

    #[inline(always)]
    fn add<const Q: usize>(self, sums: &mut [Self::Sums; Q], slab: &Slab, queries: &[Words; Q]) {
        for (sums, query) in sums.iter_mut().zip(queries) {
            let query: [[[i8; 4]; 2]; 4] = bytemuck::cast(*query);
            let mut short = [[0i16; 4]; LANES];
            for (line, [low, high]) in slab.iter().zip(query) {
                for (short, bytes) in short.iter_mut().zip(line.as_chunks::<4>().0) {
                    for at in 0..4 {
                        short[at] += i16::from(bytes[at] & 15) * i16::from(low[at])
                            + i16::from(bytes[at] >> 4) * i16::from(high[at]);
                    }
                }
            }
            for (sum, short) in sums.iter_mut().zip(short) {
                *sum += short.into_iter().map(i32::from).sum::<i32>();
            }
        }
    }

    #[inline(always)]
    fn products(self, sums: Self::Sums) -> [i32; LANES] {
        sums
    }

    #[inline(always)]
    fn at_most(self, values: [f32; LANES], limit: f32) -> u16 {
        (0..LANES).fold(0, |mask, lane| mask | u16::from(values[lane] <= limit) << lane)
    }
}
