//! How fast the threads can read memory: the ceiling for a single query.

use std::hint::black_box;

use rayon::prelude::*;

/// Ways to read: one stream, or several at once, which some CPUs fetch faster.
pub const STREAM_COUNTS: [usize; 3] = [1, 2, 4];

/// Reads every byte of `memory` once, each thread taking `streams` stretches side by side.
pub fn read(memory: &[u8], streams: usize) {
    let lines = bytemuck::pod_align_to::<u8, Line>(memory).1;
    let share = lines.len().div_ceil(rayon::current_num_threads()).max(1);
    lines.par_chunks(share).for_each(|lines| {
        black_box(widest_fold(lines, streams));
    });
}

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
struct Line([u64; 8]);

fn widest_fold(lines: &[Line], streams: usize) -> Line {
    #[cfg(target_arch = "x86_64")]
    {
        #[target_feature(enable = "avx512f")]
        fn avx512(lines: &[Line], streams: usize) -> Line {
            fold(lines, streams)
        }
        #[target_feature(enable = "avx2")]
        fn avx2(lines: &[Line], streams: usize) -> Line {
            fold(lines, streams)
        }
        if is_x86_feature_detected!("avx512f") {
            // SAFETY: the CPU has the feature.
            return unsafe { avx512(lines, streams) };
        }
        if is_x86_feature_detected!("avx2") {
            // SAFETY: the CPU has the feature.
            return unsafe { avx2(lines, streams) };
        }
    }
    fold(lines, streams)
}

#[inline(always)]
fn fold(lines: &[Line], streams: usize) -> Line {
    let length = lines.len() / streams;
    let mut sum = Line([0; 8]);
    for at in 0..length {
        for stream in 0..streams {
            for (sum, word) in sum.0.iter_mut().zip(lines[stream * length + at].0) {
                *sum ^= word;
            }
        }
    }
    sum
}
