//! Chooses what scans, and keeps devices open from one search to the next.

use std::sync::{Mutex, PoisonError};

use super::accelerator::{Accelerator, Request, Work};
use super::{Backend, Hit, Wanted, cpu};
use crate::error::Result;
use crate::index::Runs;
use crate::isa::Isa;

/// What the user asked for.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Choice {
    pub backend: Backend,
    pub device: Option<String>,
}

/// The devices that an index last used, with its codes perhaps still on them.
#[derive(Default)]
pub struct Connection(Mutex<Option<(Choice, Box<dyn Accelerator>)>>);

/// Does the scans of one search.
pub struct Scanner<'a> {
    choice: &'a Choice,
    connection: &'a Connection,
    bits: usize,
    isa: Isa,
    device: String,
    work: Work,
}

impl<'a> Scanner<'a> {
    pub fn new(choice: &'a Choice, connection: &'a Connection, bits: usize) -> Result<Self> {
        let isa = match (choice.backend, &choice.device) {
            (Backend::Auto | Backend::Cpu, Some(name)) => Isa::named(name)?,
            _ => Isa::chosen()?,
        };
        Ok(Self { choice, connection, bits, isa, device: isa.name().into(), work: Work::default() })
    }

    /// The instruction set for the host's share of the work.
    pub fn isa(&self) -> Isa {
        self.isa
    }

    /// The backend and the device that did the scans, and their work.
    pub fn report(self) -> (Backend, String, Work) {
        let backend =
            if self.choice.backend == Backend::Auto { Backend::Cpu } else { self.choice.backend };
        (backend, self.device, self.work)
    }

    /// The hits of each query, in order.
    pub fn scan(&mut self, runs: &Runs, queries: &[u64], wanted: Wanted) -> Result<Vec<Vec<Hit>>> {
        if runs.len() == 0 || matches!(self.choice.backend, Backend::Auto | Backend::Cpu) {
            return Ok(cpu::scan(self.isa, runs, queries, wanted));
        }
        let mut connection = self.connection.0.lock().unwrap_or_else(PoisonError::into_inner);
        let mut accelerator = match connection.take().filter(|(choice, _)| choice == self.choice) {
            Some((_, accelerator)) => accelerator,
            None => open(self.choice)?,
        };
        let hits =
            accelerator.scan(Request { runs, bits: self.bits, queries, wanted }, &mut self.work)?;
        self.device = accelerator.name();
        *connection = Some((self.choice.clone(), accelerator));
        Ok(hits)
    }
}

fn open(choice: &Choice) -> Result<Box<dyn Accelerator>> {
    match choice.backend {
        Backend::Auto | Backend::Cpu => unreachable!("the CPU needs no opening"),
    }
}
