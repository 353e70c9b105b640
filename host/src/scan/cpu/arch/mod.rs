//! The instruction sets. Each is a thin file that implements [`Vector`]; the kernels are written
//! once over that trait.

#[cfg(target_arch = "x86_64")]
pub mod avx2;
#[cfg(target_arch = "x86_64")]
pub mod avx512;
#[cfg(target_arch = "aarch64")]
pub mod neon;
pub mod scalar;

/// The most 64-bit lanes of any [`Vector`].
pub const MAX_LANES: usize = 8;

/// A register of 64-bit lanes, which lies in memory as its words do.
///
/// # Safety
///
/// Every method needs the instruction set of its type, and every pointer must be valid for the
/// words that the method moves. Pointers need only the alignment of `u64`.
pub trait Vector: Copy {
    /// A power of two, at most [`MAX_LANES`].
    const LANES: usize;

    /// Runs `work` in a function of its own that may use this instruction set. The closure, and
    /// whatever it calls, must be `#[inline(always)]`. The compiler allocates registers far better
    /// in several small functions than in one large one.
    #[inline(never)]
    unsafe fn compiled<R>(work: impl FnOnce() -> R) -> R {
        work()
    }

    unsafe fn splat(word: u64) -> Self;
    unsafe fn load(from: *const u64) -> Self;
    /// Loads `count` words, from 1 to `LANES`, and clears the other lanes.
    unsafe fn load_first(from: *const u64, count: usize) -> Self;
    unsafe fn store(self, to: *mut u64);

    unsafe fn and(self, other: Self) -> Self;
    unsafe fn or(self, other: Self) -> Self;
    unsafe fn xor(self, other: Self) -> Self;
    unsafe fn add(self, other: Self) -> Self;
    unsafe fn shift_left(self, bits: u32) -> Self;
    unsafe fn shift_right(self, bits: u32) -> Self;
    unsafe fn popcount(self) -> Self;

    /// The even and the odd lanes of `self` followed by `other`, in order.
    unsafe fn unzip(self, other: Self) -> (Self, Self);
    /// One bit for each lane that is less than that of `limit`. Lanes are below 2^63.
    unsafe fn lanes_below(self, limit: Self) -> u32;
    /// One bit for each lane that is not zero.
    unsafe fn lanes_set(self) -> u32;

    /// Bits of `set` where `self` has a 1, and of `clear` elsewhere.
    #[inline(always)]
    unsafe fn select(self, set: Self, clear: Self) -> Self {
        clear.xor(self.and(set.xor(clear)))
    }

    /// The bits that are set in at least two of the three.
    #[inline(always)]
    unsafe fn majority(self, a: Self, b: Self) -> Self {
        self.and(a).or(self.or(a).and(b))
    }

    /// A full adder in every bit position: (sum, carry).
    #[inline(always)]
    unsafe fn full_add(self, a: Self, b: Self) -> (Self, Self) {
        let differ = a.xor(b);
        (self.xor(differ), a.and(b).or(self.and(differ)))
    }
}
