//! An AXI4-Lite master for the kernel's control port.

use bitsieve_contract::CONTROL_PORT;

use crate::error::require;
use crate::timing::Pauses;
use crate::{Error, Model, Pin, Timing};

/// A channel on which the master offers one value at a time.
struct Outgoing {
    payload: Pin,
    valid: Pin,
    ready: Pin,
    pending: Option<u32>,
    pauses: Pauses,
}

/// A channel on which the master awaits a response.
struct Incoming {
    response: Pin,
    valid: Pin,
    ready: Pin,
    awaited: bool,
    pauses: Pauses,
}

/// Runs one access at a time. A write's address and data pause apart, so either may come first.
pub(crate) struct ControlMaster {
    /// Write address, write data and read address.
    outgoing: [Outgoing; 3],
    /// Write response and read data.
    incoming: [Incoming; 2],
    strobes: Pin,
    read_data: Pin,
    last_read: u32,
}

impl ControlMaster {
    pub fn new(model: &Model, timing: Timing) -> Self {
        let pin =
            |channel: &str, signal: &str| model.pin(&format!("{CONTROL_PORT}_{channel}{signal}"));
        Self {
            outgoing: [("aw", "addr", 10), ("w", "data", 11), ("ar", "addr", 12)].map(
                |(name, payload, id)| Outgoing {
                    payload: pin(name, payload),
                    valid: pin(name, "valid"),
                    ready: pin(name, "ready"),
                    pending: None,
                    pauses: Pauses::new(timing, id),
                },
            ),
            incoming: [("b", 13), ("r", 14)].map(|(name, id)| Incoming {
                response: pin(name, "resp"),
                valid: pin(name, "valid"),
                ready: pin(name, "ready"),
                awaited: false,
                pauses: Pauses::new(timing, id),
            }),
            strobes: pin("w", "strb"),
            read_data: pin("r", "data"),
            last_read: 0,
        }
    }

    pub fn begin_write(&mut self, offset: u32, value: u32) {
        self.outgoing[0].pending = Some(offset);
        self.outgoing[1].pending = Some(value);
        self.incoming[0].awaited = true;
    }

    pub fn begin_read(&mut self, offset: u32) {
        self.outgoing[2].pending = Some(offset);
        self.incoming[1].awaited = true;
    }

    pub fn busy(&self) -> bool {
        self.incoming.iter().any(|channel| channel.awaited)
    }

    pub fn last_read(&self) -> u32 {
        self.last_read
    }

    pub fn reset(&mut self) {
        self.outgoing.iter_mut().for_each(|channel| channel.pending = None);
        self.incoming.iter_mut().for_each(|channel| channel.awaited = false);
    }

    /// Sets the kernel's inputs for the coming edge.
    pub fn drive(&mut self, model: &mut Model) {
        model.set(self.strobes, 0xF_u8);
        for channel in &mut self.outgoing {
            let offered = model.is_high(channel.valid);
            let offer = channel.pending.filter(|_| offered || channel.pauses.next_is_open());
            model.set(channel.valid, offer.is_some());
            model.set(channel.payload, offer.unwrap_or(0));
        }
        for channel in &mut self.incoming {
            model.set(channel.ready, channel.pauses.next_is_open());
        }
    }

    /// Takes the transfers of the coming edge.
    pub fn sample(&mut self, model: &Model) -> Result<(), Error> {
        let asking = self.outgoing.iter().any(|channel| channel.pending.is_some());
        for channel in self.incoming.iter_mut().filter(|channel| model.is_high(channel.valid)) {
            require(channel.awaited && !asking, "a control response came before its request")?;
            require(model.get(channel.response) == 0, "a control access failed")?;
            if model.is_high(channel.ready) {
                channel.awaited = false;
                self.last_read = model.get(self.read_data) as u32;
            }
        }
        for channel in &mut self.outgoing {
            if model.is_high(channel.valid) && model.is_high(channel.ready) {
                channel.pending = None;
            }
        }
        Ok(())
    }
}
