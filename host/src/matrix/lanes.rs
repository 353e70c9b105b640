//! The one vector operation that a matrix product needs, for each instruction set.

#[cfg(target_arch = "x86_64")]
use std::arch::x86_64::*;

/// A register of floats.
///
/// # Safety
/// Every method needs the CPU to have the type's instructions, and a pointer to have `WIDTH` floats
/// behind it.
pub trait Lanes: Copy {
    const WIDTH: usize;
    unsafe fn splat(value: f32) -> Self;
    unsafe fn load(from: *const f32) -> Self;
    unsafe fn store(self, to: *mut f32);
    /// `self + a * b`, rounded once.
    unsafe fn add_product(self, a: Self, b: Self) -> Self;
}

macro_rules! lanes {
    ($type:ty, $width:literal, $splat:expr, $fused:expr) => {
        impl Lanes for $type {
            const WIDTH: usize = $width;

            #[inline(always)]
            unsafe fn splat(value: f32) -> Self {
                // SAFETY: the caller's promise.
                #[allow(unused_unsafe)]
                unsafe {
                    $splat(value)
                }
            }

            #[inline(always)]
            unsafe fn load(from: *const f32) -> Self {
                // SAFETY: the caller's promise.
                unsafe { from.cast::<Self>().read_unaligned() }
            }

            #[inline(always)]
            unsafe fn store(self, to: *mut f32) {
                // SAFETY: the caller's promise.
                unsafe { to.cast::<Self>().write_unaligned(self) }
            }

            #[inline(always)]
            unsafe fn add_product(self, a: Self, b: Self) -> Self {
                // SAFETY: the caller's promise.
                #[allow(unused_unsafe)]
                unsafe {
                    $fused(a, b, self)
                }
            }
        }
    };
}

#[cfg(target_arch = "x86_64")]
lanes!(__m512, 16, _mm512_set1_ps, _mm512_fmadd_ps);
#[cfg(target_arch = "x86_64")]
lanes!(__m256, 8, _mm256_set1_ps, _mm256_fmadd_ps);
// The compiler makes NEON of this one.
lanes!([f32; 4], 4, |value| [value; 4], fused);

#[inline(always)]
fn fused(a: [f32; 4], b: [f32; 4], mut sums: [f32; 4]) -> [f32; 4] {
    for lane in 0..4 {
        sums[lane] = a[lane].mul_add(b[lane], sums[lane]);
    }
    sums
}
