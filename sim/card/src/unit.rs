//! A compute unit: the Verilated kernel and its bank.

use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};

use bitsieve_contract::{Job, VERSION};
use bitsieve_sim::{Compiled, ComputeUnit, Error, Timing};
use opencl_sys::{CL_MEM_OBJECT_ALLOCATION_FAILURE, CL_OUT_OF_RESOURCES};
use parking_lot::{FairMutex, Mutex};

use crate::handle::Outcome;
use crate::settings::{Fault, SETTINGS};

const PAGE: usize = 4096;
/// The memory's latency in cycles.
const LATENCY: u64 = 100;
/// The cycles between chances for the host to reach the bank.
const SLICE: u64 = 2000;

pub struct Unit {
    /// From 1.
    pub number: usize,
    hardware: FairMutex<ComputeUnit>,
    /// Held from a job's start to its end.
    busy: Mutex<()>,
    used_bytes: AtomicUsize,
    next_address: AtomicU64,
}

impl Unit {
    pub fn new(number: usize, design: &Compiled) -> Self {
        let hardware =
            ComputeUnit::new(design.instantiate(number as u64, None), Timing::steady(LATENCY));
        Self {
            number,
            hardware: FairMutex::new(hardware),
            busy: Mutex::new(()),
            used_bytes: 0.into(),
            // Above 4 GiB, so that the high words of addresses matter.
            next_address: ((number as u64) << 40).into(),
        }
    }

    /// The address of a new buffer. Like real memory, it does not start as zeros.
    pub fn allocate(&self, bytes: usize) -> Outcome<u64> {
        let pages = bytes.next_multiple_of(PAGE);
        let take = |used: usize| Some(used + pages).filter(|&used| used <= SETTINGS.bank_bytes);
        if SETTINGS.strikes(Fault::Allocation)
            || self.used_bytes.fetch_update(Relaxed, Relaxed, take).is_err()
        {
            return Err(CL_MEM_OBJECT_ALLOCATION_FAILURE);
        }
        let address = self.next_address.fetch_add(pages as u64, Relaxed);
        self.hardware.lock().memory().insert(address, vec![0xA5; bytes]);
        Ok(address)
    }

    pub fn free(&self, address: u64) {
        let bytes = self.hardware.lock().memory().remove(address).map_or(0, |bytes| bytes.len());
        self.used_bytes.fetch_sub(bytes.next_multiple_of(PAGE), Relaxed);
    }

    /// Lets `copy` at the buffer that starts at `address`, even while a job runs.
    pub fn access(&self, address: u64, copy: impl FnOnce(&mut [u8])) {
        copy(
            self.hardware.lock().memory().buffer(address).expect("a buffer outlives its commands"),
        );
    }

    pub fn is_busy(&self) -> bool {
        self.busy.is_locked()
    }

    /// Runs a job on the codes, queries and results at `addresses`.
    pub fn run(&self, addresses: [u64; 3], job: &Job) -> Outcome<()> {
        let _busy = self.busy.lock();
        let strikes = |fault| job.query_count > 0 && SETTINGS.strikes(fault);
        if strikes(Fault::Lost) {
            SETTINGS.lost.store(true, Relaxed);
            return Err(CL_OUT_OF_RESOURCES);
        }
        if strikes(Fault::Hang) {
            loop {
                std::thread::park();
            }
        }
        self.hardware.lock().memory().fail_at(strikes(Fault::BusError).then_some(addresses[0]));
        let cycles = self.simulate(addresses, job).map_err(|error| {
            eprintln!("simulated card: {error}");
            CL_OUT_OF_RESOURCES
        })?;
        SETTINGS.log(self.number, "job", cycles);
        if SETTINGS.strikes(Fault::Version) {
            self.access(addresses[2], |status| {
                status[4..8].copy_from_slice(&(VERSION + 1).to_le_bytes())
            });
        }
        Ok(())
    }

    fn simulate(&self, addresses: [u64; 3], job: &Job) -> Result<u64, Error> {
        self.hardware.lock().start(addresses, job)?;
        let start = self.hardware.lock().cycle();
        loop {
            let mut hardware = self.hardware.lock();
            match hardware.wait(SLICE) {
                Err(Error::Hung(_)) => {}
                ended => return ended.map(|()| hardware.cycle() - start),
            }
        }
    }
}
