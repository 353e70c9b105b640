//! When the simulated bus is willing to move.

use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};

/// The delays of every AXI channel around a kernel.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Timing {
    /// Cycles from a read's address to its first beat, and from a write's last beat to its response.
    pub latency: u64,
    /// The chance, in each cycle, that a channel begins a pause.
    pub pause_chance: f64,
    /// The longest pause, in cycles.
    pub longest_pause: u32,
    /// Decides the pauses.
    pub seed: u64,
}

impl Timing {
    /// A bus with this latency that never pauses.
    pub fn steady(latency: u64) -> Self {
        Self { latency, pause_chance: 0.0, longest_pause: 1, seed: 0 }
    }
}

/// The pauses of one channel.
pub(crate) struct Pauses {
    timing: Timing,
    random: SmallRng,
    left: u32,
}

impl Pauses {
    pub fn new(timing: Timing, channel: u64) -> Self {
        let random = SmallRng::seed_from_u64(timing.seed.rotate_left(8) ^ channel);
        Self { timing, random, left: 0 }
    }

    /// Whether the channel may move in the next cycle.
    pub fn next_is_open(&mut self) -> bool {
        if self.left > 0 {
            self.left -= 1;
        } else if self.random.random_bool(self.timing.pause_chance) {
            self.left = self.random.random_range(1..=self.timing.longest_pause);
        }
        self.left == 0
    }
}
