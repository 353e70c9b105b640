//! The blocks of the serial link in rust-hdl's simulator.

use bitsieve_contract::serial::FLAG;
use rust_hdl::prelude::*;

use super::crc::Crc;
use super::inbox::Inbox;
use super::uart::Receiver;
use super::{Board, BoardError};
use crate::Config;
use crate::testbench::{pulse, tick};

/// The standard check string and its CRC-32, low byte first.
const CHECKED: &[u8] = b"123456789\x26\x39\xf4\xcb";

#[test]
fn the_crc_is_zlibs() {
    let mut crc = Crc::default();
    pulse!(crc.clear);
    for (count, &byte) in (1..).zip(CHECKED) {
        crc.octet.next = byte.to_bits();
        pulse!(crc.push);
        for _ in 0..9 {
            tick!(crc);
        }
        assert_eq!(crc.remainder.val() == u64::from(!0xcbf4_3926_u32), count == 9);
        assert_eq!(crc.sound.val(), count == CHECKED.len());
    }
}

#[test]
fn the_receiver_bears_a_sender_three_percent_off() {
    for hundredths_a_bit in [3200, 3300, 3400] {
        let mut receiver = Receiver::new(33);
        let mut received = Vec::new();
        for cycle in 0..2000 {
            let bit = cycle * 100 / hundredths_a_bit;
            receiver.line.next = [0x55_u16, 0, 0xff, 0x81]
                .get(bit / 10)
                .is_none_or(|byte| (byte << 1 | 1 << 9) >> (bit % 10) & 1 == 1);
            tick!(receiver);
            received.extend(receiver.valid.val().then(|| receiver.octet.val().index()));
        }
        assert_eq!(received, [0x55, 0, 0xff, 0x81]);
    }
}

#[test]
fn no_byte_of_a_damaged_or_oversized_frame_leaves_the_inbox() {
    let mut inbox = Inbox::default();
    pulse!(inbox.reset);
    inbox.ready.next = true;
    let mut left = Vec::new();
    for byte in [&CHECKED[1..], &[FLAG], &[0; 2100], &[FLAG], CHECKED, &[FLAG; 6]].concat() {
        inbox.arrival.next = byte.to_bits();
        for cycle in 0..12 {
            inbox.arrived.next = cycle == 0;
            tick!(inbox);
            if inbox.valid.val() {
                left.push((!inbox.at_end.val()).then(|| inbox.octet.val().index() as u8));
            }
        }
    }
    let frames: Vec<Vec<u8>> = (left.split_inclusive(Option::is_none))
        .map(|frame| frame.iter().flatten().copied().collect())
        .collect();
    assert_eq!(frames, [&[], CHECKED]);
}

#[test]
fn illegal_boards_are_refused() {
    for ((lanes, words, mhz, baud), error) in [
        ((256, 4096, 100, 3_000_000), BoardError::Lanes(256)),
        ((32, 64, 100, 3_000_000), BoardError::Words { words: 64, least: 128 }),
        ((32, 1000, 100, 3_000_000), BoardError::Words { words: 1000, least: 128 }),
        ((32, 4096, 110, 3_000_000), BoardError::Clock(110)),
        ((32, 4096, 25, 3_000_000), BoardError::Baud(3_000_000)),
    ] {
        let engine = Config::new(lanes, 256, None, 1).unwrap();
        assert_eq!(Board::new(engine, words, mhz, baud).unwrap_err(), error);
    }
}
