//! The fixed registers of a Vitis `ap_ctrl_hs` kernel: byte offsets, then bit numbers.

/// The size of the control port's address space.
pub const RANGE: u32 = 0x1000;

/// Starts a job and reports its end.
pub const CONTROL: u32 = 0x00;
/// Bit 0 connects [`INTERRUPT_STATUS`] to the `interrupt` pin.
pub const GLOBAL_INTERRUPT_ENABLE: u32 = 0x04;
/// Bit 0 records `ap_done` in [`INTERRUPT_STATUS`], and bit 1 records `ap_ready`.
pub const INTERRUPT_ENABLE: u32 = 0x08;
/// Writing 1 to a bit toggles it.
pub const INTERRUPT_STATUS: u32 = 0x0C;

/// Set by writing 1, cleared when the job ends.
pub const AP_START: u32 = 0;
/// Set when every write of a job has been acknowledged, cleared by reading.
pub const AP_DONE: u32 = 1;
/// Set while no job runs.
pub const AP_IDLE: u32 = 2;
/// Set and cleared with [`AP_DONE`]: the arguments must not change until then.
pub const AP_READY: u32 = 3;
/// While set, the end of a job starts it again.
pub const AUTO_RESTART: u32 = 7;
